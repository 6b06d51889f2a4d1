// Geometric multigrid for the operator of stencil.h, rediscretised on ever coarser graphs.
#ifndef VETCH_RADIATION_MULTIGRID_H
#define VETCH_RADIATION_MULTIGRID_H

#include "radiation/stencil.h"

typedef struct _n_VetchMultigrid *VetchMultigrid;

// All are collective. The graph and the model must outlive the object. `small` says that the graph is so much smaller
// than the mesh that a cycle may visit the level below it twice.
PETSC_INTERN PetscErrorCode VetchMultigridCreate(const VetchGraph *graph, const VetchRadiationModel *model, bool small,
                                                 VetchMultigrid *multigrid);
// Call when the graph's media have changed. `shift` is as for the stencil.
PETSC_INTERN PetscErrorCode VetchMultigridSetUp(VetchMultigrid multigrid, PetscReal shift);
// Not collective. Where a cycle finds its right-hand side and leaves its solution.
PETSC_INTERN void VetchMultigridGetArrays(VetchMultigrid multigrid, VetchMoments **rhs, const VetchMoments **solution);
// One cycle from a zero guess: a fixed linear map.
PETSC_INTERN PetscErrorCode VetchMultigridCycle(VetchMultigrid multigrid);
PETSC_INTERN PetscErrorCode VetchMultigridDestroy(VetchMultigrid *multigrid);

#endif

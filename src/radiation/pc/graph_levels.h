// Geometric multigrid for the operator of stencil.h, rediscretised on ever coarser graphs.
#ifndef VETCH_RADIATION_PC_GRAPH_LEVELS_H
#define VETCH_RADIATION_PC_GRAPH_LEVELS_H

#include "radiation/pc/stencil.h"

typedef struct _n_VetchGraphLevels *VetchGraphLevels;

// All are collective. The media, their graph and the model must outlive the object. `small` says that the graph is so
// much smaller than the mesh that a cycle may visit the level below it twice.
PETSC_INTERN PetscErrorCode VetchGraphLevelsCreate(const VetchMedia *media, const VetchRadiationModel *model,
                                                   bool small, VetchGraphLevels *multigrid);
// Call when the media have changed. `shift` is as for the stencil.
PETSC_INTERN PetscErrorCode VetchGraphLevelsSetUp(VetchGraphLevels multigrid, PetscReal shift);
// Not collective. Where a cycle finds its right-hand side and leaves its solution.
PETSC_INTERN void VetchGraphLevelsGetArrays(VetchGraphLevels multigrid, VetchMomentVector **rhs,
                                            const VetchMomentVector **solution);
// One cycle from a zero guess: a fixed linear map.
PETSC_INTERN PetscErrorCode VetchGraphLevelsCycle(VetchGraphLevels multigrid);
PETSC_INTERN PetscErrorCode VetchGraphLevelsDestroy(VetchGraphLevels *multigrid);

#endif

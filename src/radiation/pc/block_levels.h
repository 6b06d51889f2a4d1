// The multigrid cycle of the ap flux, on the operator of stencil.h (docs/method/implicit.md, "The linear solve"). It
// smooths only on the way up, so no level of blocks computes a residual. The finest levels are the mesh's blocks,
// halved as long as that pays; graph_levels.h then takes over.
#ifndef VETCH_RADIATION_PC_BLOCK_LEVELS_H
#define VETCH_RADIATION_PC_BLOCK_LEVELS_H

#include "radiation/transport/coefficients.h"

typedef struct _n_VetchCycle *VetchCycle;

// Collective. The mesh, the model and the coefficients must outlive the object.
PETSC_INTERN PetscErrorCode VetchCycleCreate(DM dm, const VetchRadiationModel *model,
                                             const VetchCoefficients *coefficients, VetchCycle *cycle);
// Collective. Arrays have one field, in 1/cm like the shift; the absorption is the part that the gas keeps. Does
// nothing if the coefficients are those of the last set-up, and the rest nearly so.
PETSC_INTERN PetscErrorCode VetchCycleSetUp(VetchCycle cycle, PetscReal shift, const PetscReal absorption[],
                                            const PetscReal extinction[]);
// Not collective. Where a block's right-hand side goes: its rows times its cell width along x, over a unit.
PETSC_INTERN float *VetchCycleRightSide(VetchCycle cycle, PetscInt block);
// Collective. The moments come out as single-precision multiples of the unit, which is a power of two.
PETSC_INTERN PetscErrorCode VetchCycleApply(VetchCycle cycle, PetscReal unit, PetscReal moments[]);
PETSC_INTERN PetscErrorCode VetchCycleDestroy(VetchCycle *cycle);

#endif

// The fine levels of the multigrid: relaxation of the operator of stencil.h on whole rows of a block's cells.
#ifndef VETCH_RADIATION_PC_SMOOTHER_H
#define VETCH_RADIATION_PC_SMOOTHER_H

#include "radiation/transport/coefficients.h"

typedef struct _n_VetchSmoother *VetchSmoother;

// Collective. For two or three dimensions. The model and the coefficients must outlive the object. `coarse` says that
// the cells are groups of the mesh's own.
PETSC_INTERN PetscErrorCode VetchSmootherCreate(DM dm, const VetchRadiationModel *model,
                                                const VetchCoefficients *coefficients, bool coarse,
                                                VetchSmoother *smoother);
// Collective. Arrays have one field, in 1/cm like the shift; the absorption is the part that the gas keeps.
PETSC_INTERN PetscErrorCode VetchSmootherSetUp(VetchSmoother smoother, PetscReal shift, const PetscReal absorption[],
                                               const PetscReal extinction[]);
// Collective. Improves the moments, and leaves them as single-precision multiples of the unit. The right-hand side is
// in that unit: per volume, times the block's cell width along x.
PETSC_INTERN PetscErrorCode VetchSmootherRelax(VetchSmoother smoother, PetscReal unit, const float rhs[],
                                               PetscReal moments[]);
PETSC_INTERN PetscErrorCode VetchSmootherDestroy(VetchSmoother *smoother);

#endif

// Carries mass fractions to an adapted mesh. The mesh transfers every field by volume, which conserves X dV where
// rho X dV should be. These two calls, before and after, put that right. They make no new extrema, and fractions that
// add up to 1 keep that sum.
#ifndef VETCH_SCALARS_REGRID_H
#define VETCH_SCALARS_REGRID_H

#include "mesh/mesh.h"

// Collective. On the old mesh, fills `carried`, which has count + 1 fields: rho X of each scalar, and the block's
// level.
PETSC_INTERN PetscErrorCode VetchScalarsPrepareRegrid(const VetchGrid *grid, int count, Vec gas, Vec fractions,
                                                      Vec carried);
// Collective. On the new mesh, corrects the fractions. All three vectors must be as VetchMeshTransfer() left them, but
// of the gas only the density is read. Blocks whose level has not changed are not touched.
PETSC_INTERN PetscErrorCode VetchScalarsFinishRegrid(const VetchGrid *grid, int count, Vec gas, Vec carried,
                                                     Vec fractions);

#endif

// Between PETSc's vectors and the system's arrays. A vector holds E, f and e for each cell in turn, in the system's
// units, which make the largest near 1. The arrays are in cgs, and hold one field of a block after another.
#ifndef VETCH_RADIATION_SYSTEM_UNKNOWNS_H
#define VETCH_RADIATION_SYSTEM_UNKNOWNS_H

#include "radiation/system/system.h"

// Not collective. `unknowns` and `residual` are a whole vector's array, and the other arrays are one block's.
PETSC_INTERN void VetchSystemUnpack(const VetchSystem *sys, const PetscReal unknowns[], PetscInt block,
                                    PetscReal moments[], PetscReal gas[]);
PETSC_INTERN void VetchSystemUnpackGas(const VetchSystem *sys, const PetscReal unknowns[], PetscInt block,
                                       PetscReal gas[]);
PETSC_INTERN void VetchSystemPack(const VetchSystem *sys, const PetscReal moments[], const PetscReal gas[],
                                  PetscInt block, PetscReal unknowns[]);
PETSC_INTERN void VetchSystemAddPacked(const VetchSystem *sys, const PetscReal moments[], const PetscReal gas[],
                                       PetscInt block, PetscReal unknowns[]);
// Rows have no unit, but may be multiplied by their weights.
PETSC_INTERN void VetchSystemPackRows(const VetchSystem *sys, PetscInt block, const PetscReal rows[], bool weighted,
                                      PetscReal residual[]);

// Collective. Packs the point, or compares some unknowns with it.
PETSC_INTERN PetscErrorCode VetchSystemGetPoint(const VetchSystem *sys, Vec unknowns);
PETSC_INTERN PetscErrorCode VetchSystemIsAt(const VetchSystem *sys, Vec unknowns, PetscBool *same);

#endif

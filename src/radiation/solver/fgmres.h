// The default KSP: GMRES, flexible (Saad 1993) for the ap flux, on a VetchSystem with its multigrid, the basis held in
// single precision.
#ifndef VETCH_RADIATION_SOLVER_FGMRES_H
#define VETCH_RADIATION_SOLVER_FGMRES_H

#include "radiation/system/system.h"

#define VETCH_KSP_TYPE "vetch"

PETSC_INTERN PetscErrorCode VetchKrylovRegister(void);
// Whether the last solve ended short of its tolerance because rounding kept the residual from falling. Its reason is
// then KSP_DIVERGED_BREAKDOWN, but its solution is the best that it found. False for a KSP of another type.
PETSC_INTERN PetscErrorCode VetchKrylovHasStalled(KSP ksp, PetscBool *stalled);
// These do nothing to a KSP of another type.
PETSC_INTERN PetscErrorCode VetchKrylovSetFromOptions(KSP ksp);
// The system's Jacobian and multigrid stand in for the KSP's operator and PC.
PETSC_INTERN PetscErrorCode VetchKrylovSetSystem(KSP ksp, VetchSystem *system);
// Returns the basis's memory until the next solve.
PETSC_INTERN PetscErrorCode VetchKrylovRest(KSP ksp);

#endif

// The KSP type "vetch": GMRES with its basis in single precision, on a VetchSystem and its preconditioner. For the ap
// flux it is the flexible variant (Saad 1993).
#ifndef VETCH_RADIATION_SOLVER_FGMRES_H
#define VETCH_RADIATION_SOLVER_FGMRES_H

#include "radiation/solver/precondition.h"

#define VETCH_KSP_TYPE "vetch"

PETSC_INTERN PetscErrorCode VetchKrylovConstruct(KSP ksp);
// Whether the last solve ended short of its tolerance because rounding kept the residual from falling. Its reason is
// then KSP_DIVERGED_BREAKDOWN, but its solution is the best that it found. False for a KSP of another type.
PETSC_INTERN PetscErrorCode VetchKrylovHasStalled(KSP ksp, PetscBool *stalled);
// These do nothing to a KSP of another type.
PETSC_INTERN PetscErrorCode VetchKrylovSetFromOptions(KSP ksp);
// The preconditioner and its system's Jacobian stand in for the KSP's PC and operator. It may be NULL.
PETSC_INTERN PetscErrorCode VetchKrylovSetPreconditioner(KSP ksp, VetchPreconditioner *preconditioner);
// Returns the basis's memory until the next solve.
PETSC_INTERN PetscErrorCode VetchKrylovReturnPages(KSP ksp);

#endif

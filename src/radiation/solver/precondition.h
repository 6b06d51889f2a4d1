// The default preconditioner of a VetchSystem's Jacobian: one multigrid cycle for the moments, with the gas eliminated,
// and then each cell's gas row. The multigrids of pc/ know nothing of the system, and the system nothing of them. This
// joins the two: it gives them their coefficients, and takes the residual's weights off their right-hand sides.
#ifndef VETCH_RADIATION_SOLVER_PRECONDITION_H
#define VETCH_RADIATION_SOLVER_PRECONDITION_H

#include "radiation/pc/block_levels.h"
#include "radiation/pc/scalar.h"
#include "radiation/system/system.h"

// The hlle flux has neither multigrid, and must not apply this.
typedef struct {
  VetchSystem  *system;
  VetchCycle    cycle;          // for the ap flux, and else NULL
  VetchScalarPC scalar;         // for the balanced flux
  bool          scalar_is_set;  // it has been set up at the system's point, or near enough
  PetscLogEvent event;
} VetchPreconditioner;

// All are collective unless they say otherwise. The system must outlive the preconditioner.
PETSC_INTERN PetscErrorCode VetchPreconditionerCreate(VetchSystem *system, VetchPreconditioner **pre);
PETSC_INTERN PetscErrorCode VetchPreconditionerDestroy(VetchPreconditioner **pre);

// ---- Set-up ----

// Call at each new point. The ap flux's multigrid is brought up to date, and `estimate` becomes its solution for the
// unweighted residual there, in the system's `change`. For the other fluxes it is NULL.
PETSC_INTERN PetscErrorCode VetchPreconditionerSetPoint(VetchPreconditioner *pre, Vec residual,
                                                        const PetscReal **estimate);
// Not collective. The Jacobian has changed much, so the scalar multigrid is set up again before its next use.
PETSC_INTERN void VetchPreconditionerExpire(VetchPreconditioner *pre);
// Not collective. The part of the absorption that the gas keeps, at the point, in a work array of the system.
PETSC_INTERN const PetscReal *VetchKeptAbsorption(const VetchSystem *sys);

// ---- Applying it to weighted rows ----

PETSC_INTERN PetscErrorCode VetchPreconditionerApply(VetchPreconditioner *pre, Vec residual, Vec change);
// For rows in the Krylov basis's form: single precision, as the fields of each block. Solves for the moments alone, and
// leaves them in the system's `change`.
PETSC_INTERN PetscErrorCode VetchPreconditionerApplySingle(VetchPreconditioner *pre, const float rows[]);
// The same for the balanced flux in double precision, once the caller has written the energy rows into this array.
PETSC_INTERN PetscReal     *VetchPreconditionerEnergyRows(const VetchPreconditioner *pre);
PETSC_INTERN PetscErrorCode VetchPreconditionerApplyToEnergyRows(VetchPreconditioner *pre);

#endif

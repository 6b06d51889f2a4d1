// The preconditioner of the balanced flux's energy rows, on an operator with one unknown per cell: Vetch's scalar
// multigrid, or any of PETSc's.
#ifndef VETCH_RADIATION_PC_SCALAR_H
#define VETCH_RADIATION_PC_SCALAR_H

#include <petscpc.h>

#include "multigrid/multigrid.h"

// The caller sets the first three members, and zeroes the rest.
typedef struct {
  DM               dm;
  const PetscBool *periodic;
  PC               other;  // one of PETSc's to use in place of the multigrid, or NULL; it may change before a set-up
  VetchMultigrid   multigrid;  // made on first use
  // For the other PC, whose solution is E over the unit and over the column's scale
  Mat       matrix;
  Vec       rhs, solution, column_scale;
  PetscReal unit;
} VetchScalarPC;

// All are collective. `unit` is a typical size of E.
PETSC_INTERN PetscErrorCode VetchScalarPCSetUp(VetchScalarPC *pc, VetchOperator A, PetscReal unit);
// Both arrays have one field, and the right-hand side is per unit volume.
PETSC_INTERN PetscErrorCode VetchScalarPCApply(const VetchScalarPC *pc, const PetscReal rhs[], PetscReal E[]);
PETSC_INTERN PetscErrorCode VetchScalarPCClear(VetchScalarPC *pc);

#endif

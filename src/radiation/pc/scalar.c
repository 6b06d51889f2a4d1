#include "radiation/pc/scalar.h"

#define LEAST_COLUMN_SCALE 1e-30  // keeps the matrix regular where the reference is 0

// The matrix acts on E over the operator's reference, so that algebraic multigrid finds constants smooth. The box's
// length makes its entries dimensionless.
static PetscErrorCode SetUpOther(VetchScalarPC *pc, VetchOperator A) {
  const VetchGrid *grid;
  PetscReal       *scale;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(pc->dm, &grid));
  PetscCall(VetchOperatorAssemble(pc->dm, pc->periodic, (VetchOperator){A.fill, A.ctx, NULL}, &pc->matrix));
  if (!pc->rhs) PetscCall(MatCreateVecs(pc->matrix, &pc->solution, &pc->rhs));
  if (!pc->column_scale) PetscCall(VecDuplicate(pc->solution, &pc->column_scale));
  PetscCall(VecGetArrayWrite(pc->column_scale, &scale));
  for (PetscInt i = 0, count = grid->num_blocks * grid->block_cells; i < count; i++)
    scale[i] = A.reference ? A.reference[i] / pc->unit + LEAST_COLUMN_SCALE : 1;
  PetscCall(VecRestoreArrayWrite(pc->column_scale, &scale));
  PetscCall(MatDiagonalScale(pc->matrix, NULL, pc->column_scale));
  PetscCall(MatScale(pc->matrix, VetchLongestSide(&grid->spec)));
  PetscCall(PCSetOperators(pc->other, pc->matrix, pc->matrix));
  PetscCall(PCSetUp(pc->other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchScalarPCSetUp(VetchScalarPC *pc, VetchOperator A, PetscReal unit) {
  PetscFunctionBeginUser;
  pc->unit = unit;
  if (!pc->other && !pc->multigrid) PetscCall(VetchMultigridCreate(pc->dm, pc->periodic, &pc->multigrid));
  PetscCall(pc->other ? SetUpOther(pc, A) : VetchMultigridSetUp(pc->multigrid, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The assembled rows are integrals over a cell, in units of a base cell's volume.
static PetscErrorCode ApplyOther(const VetchScalarPC *pc, const PetscReal rhs[], PetscReal E[]) {
  const VetchGrid *grid;
  const PetscReal *solution;
  PetscReal       *rows;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(pc->dm, &grid));
  PetscCall(VecGetArrayWrite(pc->rhs, &rows));
  for (PetscInt b = 0, n = grid->block_cells; b < grid->num_blocks; b++) {
    const PetscReal factor = ldexp(VetchLongestSide(&grid->spec) / pc->unit, -grid->spec.dim * grid->blocks[b].level);
    for (PetscInt i = b * n; i < (b + 1) * n; i++) rows[i] = factor * rhs[i];
  }
  PetscCall(VecRestoreArrayWrite(pc->rhs, &rows));
  PetscCall(PCApply(pc->other, pc->rhs, pc->solution));
  PetscCall(VecPointwiseMult(pc->solution, pc->solution, pc->column_scale));
  PetscCall(VecGetArrayRead(pc->solution, &solution));
  for (PetscInt i = 0, count = grid->num_blocks * grid->block_cells; i < count; i++) E[i] = pc->unit * solution[i];
  PetscCall(VecRestoreArrayRead(pc->solution, &solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchScalarPCApply(const VetchScalarPC *pc, const PetscReal rhs[], PetscReal E[]) {
  return pc->other ? ApplyOther(pc, rhs, E) : VetchMultigridCycle(pc->multigrid, rhs, E);
}

PetscErrorCode VetchScalarPCClear(VetchScalarPC *pc) {
  PetscFunctionBeginUser;
  PetscCall(VetchMultigridDestroy(&pc->multigrid));
  PetscCall(MatDestroy(&pc->matrix));
  PetscCall(VecDestroy(&pc->rhs));
  PetscCall(VecDestroy(&pc->solution));
  PetscCall(VecDestroy(&pc->column_scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

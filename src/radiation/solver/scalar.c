// The preconditioner of the balanced flux's energy rows: Vetch's scalar multigrid, or any of PETSc's on the same
// operator. That is the Jacobian but for the work of the force and the slopes of the opacities.
#include "radiation/system/system.h"

static PetscReal StretchAt(const VetchSystem *sys, PetscInt cell) {
  return sys->stretched_cells ? sys->stretch[cell] : 1;
}

static void FillOperator(void *ctx, PetscInt b, const VetchBlockOperator *part) {
  const VetchSystem *sys = ctx;
  const PetscInt     n = sys->grid->block_cells;
  const PetscReal   *cells = VetchCells(sys, b, 0), *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                  shift = sys->shift;
  PetscReal *restrict sink = part->sink;
  VetchBalancedFillOperator(sys->balanced, b, part);
  for (PetscInt i = 0; i < n; i++)
    sink[i] = shift + StretchAt(sys, b * n + i) * VetchResponseAt(cells, n, i).kept * absorption[i];
}

// The errors that transport leaves have the shape of the rays' light. It goes where the
// trial absorption does, and is NULL without rays.
static const PetscReal *Reference(const VetchSystem *sys) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal least = sys->faintest / VETCH_RAY_CONTRAST;
  if (sys->model->closure != VETCH_CLOSURE_VET) return NULL;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *rays = VetchPart(sys, sys->closure, VETCH_CLOSURE_FIELDS, b) + VETCH_CLOSURE_RAY_ENERGY * n;
    PetscReal *restrict reference = VetchPart(sys, sys->trial.absorption, 1, b);
    for (PetscInt i = 0; i < n; i++) reference[i] = rays[i] + least;
  }
  return sys->trial.absorption;
}

// The matrix acts on E over the reference, so that algebraic multigrid finds constants smooth.
static PetscErrorCode SetUpOther(VetchSystem *sys, VetchOperator A) {
  VetchScalarSolver *scalar = &sys->scalar;
  PetscReal         *unit;

  PetscFunctionBeginUser;
  PetscCall(VetchOperatorAssemble(sys->dm, sys->periodic, (VetchOperator){A.fill, A.ctx, NULL}, &scalar->matrix));
  if (!scalar->rhs) PetscCall(MatCreateVecs(scalar->matrix, &scalar->answer, &scalar->rhs));
  if (!scalar->unit) PetscCall(VecDuplicate(scalar->answer, &scalar->unit));
  PetscCall(VecGetArrayWrite(scalar->unit, &unit));
  for (PetscInt c = 0; c < sys->num_cells; c++) unit[c] = A.reference ? A.reference[c] / sys->unit + 1e-30 : 1;
  PetscCall(VecRestoreArrayWrite(scalar->unit, &unit));
  PetscCall(MatDiagonalScale(scalar->matrix, NULL, scalar->unit));
  PetscCall(MatScale(scalar->matrix, VetchLongestSide(&sys->grid->spec)));
  PetscCall(PCSetOperators(scalar->other, scalar->matrix, scalar->matrix));
  PetscCall(PCSetUp(scalar->other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(VetchSystem *sys) {
  VetchScalarSolver  *scalar = &sys->scalar;
  const VetchOperator A = {FillOperator, sys, Reference(sys)};

  PetscFunctionBeginUser;
  if (!scalar->other && !scalar->multigrid) PetscCall(VetchMultigridCreate(sys->dm, sys->periodic, &scalar->multigrid));
  PetscCall(scalar->other ? SetUpOther(sys, A) : VetchMultigridSetUp(scalar->multigrid, A));
  scalar->current = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The assembled rows are integrals, in units of a base cell's volume.
static PetscErrorCode ApplyOther(const VetchSystem *sys, const PetscReal rhs[], PetscReal E[]) {
  const VetchScalarSolver *scalar = &sys->scalar;
  const VetchGrid         *grid = sys->grid;
  const PetscReal         *answer;
  PetscReal               *rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(scalar->rhs, &rows));
  for (PetscInt b = 0, c = 0; b < grid->num_blocks; b++) {
    const PetscReal factor = ldexp(VetchLongestSide(&grid->spec) / sys->unit, -grid->spec.dim * grid->blocks[b].level);
    for (PetscInt i = 0; i < grid->block_cells; i++, c++) rows[c] = factor * rhs[c];
  }
  PetscCall(VecRestoreArrayWrite(scalar->rhs, &rows));
  PetscCall(PCApply(scalar->other, scalar->rhs, scalar->answer));
  PetscCall(VecPointwiseMult(scalar->answer, scalar->answer, scalar->unit));
  PetscCall(VecGetArrayRead(scalar->answer, &answer));
  for (PetscInt c = 0; c < sys->num_cells; c++) E[c] = sys->unit * answer[c];
  PetscCall(VecRestoreArrayRead(scalar->answer, &answer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchScalarSolve(VetchSystem *sys) {
  const PetscInt n = sys->grid->block_cells;
  PetscReal     *E = sys->trial.moments, *rhs = sys->trial.absorption;

  PetscFunctionBeginUser;
  if (!sys->scalar.current) PetscCall(SetUp(sys));
  PetscCall(PetscLogEventBegin(sys->cycle_event, 0, 0, 0, 0));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *weight = VetchCells(sys, b, VETCH_CELL_ENERGY_WEIGHT);
#pragma GCC ivdep
    for (PetscInt i = 0; i < n; i++) rhs[b * n + i] = StretchAt(sys, b * n + i) * E[b * n + i] / weight[i];
  }
  PetscCall(sys->scalar.other ? ApplyOther(sys, rhs, E) : VetchMultigridCycle(sys->scalar.multigrid, rhs, E));
  PetscCall(PetscLogEventEnd(sys->cycle_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchScalarSolverClear(VetchScalarSolver *scalar) {
  PetscFunctionBeginUser;
  PetscCall(VetchMultigridDestroy(&scalar->multigrid));
  PetscCall(MatDestroy(&scalar->matrix));
  PetscCall(VecDestroy(&scalar->rhs));
  PetscCall(VecDestroy(&scalar->answer));
  PetscCall(VecDestroy(&scalar->unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

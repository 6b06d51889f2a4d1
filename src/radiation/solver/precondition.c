// The default preconditioner: a multigrid cycle for the radiation, and then each cell's gas row.
#include "radiation/system/system.h"

// It is left where the trial absorption goes.
PetscErrorCode VetchSystemKeptAbsorption(const VetchSystem *sys, const PetscReal **absorption) {
  const PetscInt n = sys->grid->block_cells;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *cells = VetchCells(sys, b, 0), *all = VetchPart(sys, sys->point.absorption, 1, b);
    PetscReal *restrict kept = VetchPart(sys, sys->trial.absorption, 1, b);
    for (PetscInt i = 0; i < n; i++) kept[i] = all[i] * VetchResponseAt(cells, n, i).kept;
  }
  *absorption = sys->trial.absorption;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// For the first of a block's rows of a vector.
VETCH_INLINE void Shorten(int num_moments, PetscInt n, PetscReal factor, const PetscReal *restrict packed,
                          bool with_gas, float *restrict rows) {
  for (PetscInt i = 0; i < n; i++, packed += num_moments + 1) {
#pragma GCC unroll 5
    for (int f = 0; f < num_moments + with_gas; f++) rows[f * n + i] = (float)(factor * packed[f]);
  }
}

PetscErrorCode VetchSystemShorten(const VetchSystem *sys, Vec residual, PetscReal factor, float rows[]) {
  const PetscReal *r;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(residual, &r));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const size_t first = VetchFieldOffset(sys->grid, sys->num_unknowns, b, 0);
    VETCH_BY_MOMENTS(sys, Shorten, sys->grid->block_cells, factor, r + first, true, rows + first);
  }
  PetscCall(VecRestoreArrayRead(residual, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemPropose(VetchSystem *sys, Vec residual) {
  const PetscReal *absorption = NULL, *r;

  PetscFunctionBeginUser;
  PetscCall(VetchSystemKeptAbsorption(sys, &absorption));
  PetscCall(VetchCycleSetUp(sys->cycle, sys->shift / sys->mean_stretch, absorption, sys->point.extinction));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sys->largest_row, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  const PetscReal unit = VetchUnitNear(sys->largest_row) / VETCH_HEADROOM;
  PetscCall(VecGetArrayRead(residual, &r));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    Shorten(VETCH_RAD_FIELDS, sys->grid->block_cells, sys->grid->blocks[b].dx[0] / unit,
            VetchPart(sys, r, sys->num_unknowns, b), false, VetchCycleRightSide(sys->cycle, b));
  }
  PetscCall(VecRestoreArrayRead(residual, &r));
  PetscCall(PetscLogEventBegin(sys->cycle_event, 0, 0, 0, 0));
  PetscCall(VetchCycleApply(sys->cycle, unit, sys->trial.moments));
  PetscCall(PetscLogEventEnd(sys->cycle_event, 0, 0, 0, 0));
  sys->proposed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The rows may be the right-hand side's own memory.
static void Unweigh(const VetchSystem *sys, PetscInt b, const float rows[]) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *energy = VetchCells(sys, b, VETCH_CELL_ENERGY_WEIGHT),
                  *flux = VetchCells(sys, b, VETCH_CELL_FLUX_WEIGHT),
                  width = sys->grid->blocks[b].dx[0] / sys->change_unit;
  float *rhs = VetchCycleRightSide(sys->cycle, b);
#pragma GCC ivdep
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal scale[2] = {width / energy[i], width / flux[i]};
#pragma GCC unroll 4
    for (int f = 0; f < VETCH_RAD_FIELDS; f++) rhs[f * n + i] = (float)(scale[f != VETCH_RAD_ENERGY] * rows[f * n + i]);
  }
}

static PetscErrorCode CycleMoments(VetchSystem *sys, const float rows[]) {
  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(sys->cycle_event, 0, 0, 0, 0));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    Unweigh(sys, b,
            rows ? rows + VetchFieldOffset(sys->grid, sys->num_unknowns, b, 0) : VetchCycleRightSide(sys->cycle, b));
  PetscCall(VetchCycleApply(sys->cycle, sys->change_unit, sys->trial.moments));
  sys->proposed = PETSC_FALSE;
  PetscCall(PetscLogEventEnd(sys->cycle_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemCycle(VetchSystem *sys, const float rows[]) {
  if (!sys->balanced) return CycleMoments(sys, rows);
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const float *own = rows + VetchFieldOffset(sys->grid, sys->num_unknowns, b, 0);
    PetscReal   *E = VetchMomentsOf(sys, &sys->trial, b);
    for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++) E[i] = own[i];
  }
  return VetchScalarSolve(sys);
}

void VetchSystemAnswerGas(const VetchSystem *sys, PetscInt b, const PetscReal energy[], PetscReal *restrict gas) {
  const PetscReal *cells = VetchCells(sys, b, 0), *absorption = VetchPart(sys, sys->point.absorption, 1, b);
  for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++) {
    const PetscReal weight = cells[VETCH_CELL_GAS_WEIGHT * n + i];
    gas[i] = (gas[i] + weight * absorption[i] * energy[i]) / (weight * VetchResponseAt(cells, n, i).diagonal);
  }
}

static void TakeRow(const VetchSystem *sys, const PetscReal residual[], PetscInt b, int row,
                    PetscReal *restrict values) {
  const PetscInt   stride = sys->num_unknowns;
  const PetscReal *rows = VetchPart(sys, residual, stride, b) + row;
  for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++) values[i] = rows[stride * i];
}

PetscErrorCode VetchSystemPrecondition(VetchSystem *sys, Vec residual, Vec change) {
  const PetscReal *r;
  PetscReal       *u, *gas = sys->scratch;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(residual, &r));
  PetscCall(VecGetArrayWrite(change, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    if (sys->balanced) TakeRow(sys, r, b, VETCH_RAD_ENERGY, VetchMomentsOf(sys, &sys->trial, b));
    else
      Shorten(VETCH_RAD_FIELDS, sys->grid->block_cells, 1, VetchPart(sys, r, sys->num_unknowns, b), false,
              VetchCycleRightSide(sys->cycle, b));
  }
  PetscCall(sys->balanced ? VetchScalarSolve(sys) : CycleMoments(sys, NULL));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *moments = VetchMomentsOf(sys, &sys->trial, b);
    TakeRow(sys, r, b, sys->num_moments, gas);
    VetchSystemAnswerGas(sys, b, moments, gas);
    VetchSystemPack(sys, moments, gas, b, u);
  }
  PetscCall(VecRestoreArrayRead(residual, &r));
  PetscCall(VecRestoreArrayWrite(change, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

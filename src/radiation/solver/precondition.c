// The default preconditioner: a multigrid cycle for the radiation, and then each cell's gas row.
#include "radiation/system/system.h"

// It is left where the trial absorption goes.
PetscErrorCode VetchSystemKeptAbsorption(const VetchSystem *sys, const PetscReal **absorption) {
  const PetscInt n = sys->grid->block_cells;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *slope = VetchCells(sys, b, VETCH_CELL_COOLING_SLOPE),
                    *all = VetchPart(sys, sys->point.absorption, 1, b), shift = sys->shift;
    PetscReal *restrict kept = VetchPart(sys, sys->trial.absorption, 1, b);
    for (PetscInt i = 0; i < n; i++) kept[i] = all[i] * VetchResponseOf(shift, slope[i]).kept;
  }
  *absorption = sys->trial.absorption;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// For a block's rows of a vector.
static void Shorten(PetscInt n, PetscReal factor, const PetscReal *restrict packed, int num_fields,
                    float *restrict rows) {
  for (PetscInt i = 0; i < n; i++, packed += VETCH_UNKNOWNS) {
#pragma GCC unroll 5
    for (int f = 0; f < VETCH_UNKNOWNS; f++) {
      if (f < num_fields) rows[f * n + i] = (float)(factor * packed[f]);
    }
  }
}

PetscErrorCode VetchSystemShorten(const VetchSystem *sys, Vec residual, PetscReal factor, float rows[]) {
  const PetscReal *r;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(residual, &r));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    Shorten(sys->grid->block_cells, factor, VetchPart(sys, r, VETCH_UNKNOWNS, b), VETCH_UNKNOWNS,
            rows + VetchFieldOffset(sys->grid, VETCH_UNKNOWNS, b, 0));
  }
  PetscCall(VecRestoreArrayRead(residual, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemPropose(VetchSystem *sys, Vec residual) {
  const PetscReal *absorption = NULL, *r;

  PetscFunctionBeginUser;
  PetscCall(VetchSystemKeptAbsorption(sys, &absorption));
  PetscCall(VetchCycleSetUp(sys->cycle, sys->shift, absorption, sys->point.extinction));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sys->largest_row, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  const PetscReal unit = VetchUnitNear(sys->largest_row) / VETCH_HEADROOM;
  PetscCall(VecGetArrayRead(residual, &r));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    Shorten(sys->grid->block_cells, sys->grid->blocks[b].dx[0] / unit, VetchPart(sys, r, VETCH_UNKNOWNS, b),
            VETCH_RAD_FIELDS, VetchCycleRightSide(sys->cycle, b));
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
  const PetscReal *weights = VetchCells(sys, b, VETCH_CELL_ENERGY_WEIGHT),
                  width = sys->grid->blocks[b].dx[0] / sys->change_unit;
  float *rhs = VetchCycleRightSide(sys->cycle, b);
#pragma GCC ivdep
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal scale[2] = {width / weights[i], width / weights[n + i]};
#pragma GCC unroll 4
    for (int f = 0; f < VETCH_RAD_FIELDS; f++) rhs[f * n + i] = (float)(scale[VetchWeightOf(f)] * rows[f * n + i]);
  }
}

PetscErrorCode VetchSystemCycle(VetchSystem *sys, const float rows[]) {
  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(sys->cycle_event, 0, 0, 0, 0));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    Unweigh(sys, b,
            rows ? rows + VetchFieldOffset(sys->grid, VETCH_UNKNOWNS, b, 0) : VetchCycleRightSide(sys->cycle, b));
  PetscCall(VetchCycleApply(sys->cycle, sys->change_unit, sys->trial.moments));
  sys->proposed = PETSC_FALSE;
  PetscCall(PetscLogEventEnd(sys->cycle_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchSystemAnswerGas(const VetchSystem *sys, PetscInt b, const PetscReal energy[], PetscReal *restrict gas) {
  const PetscReal *weight = VetchCells(sys, b, VETCH_CELL_GAS_WEIGHT),
                  *slope = VetchCells(sys, b, VETCH_CELL_COOLING_SLOPE),
                  *absorption = VetchPart(sys, sys->point.absorption, 1, b), shift = sys->shift;
  for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++)
    gas[i] = (gas[i] / weight[i] + absorption[i] * energy[i]) / VetchResponseOf(shift, slope[i]).diagonal;
}

PetscErrorCode VetchSystemPrecondition(VetchSystem *sys, Vec residual, Vec change) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *r;
  PetscReal       *u, *gas = sys->scratch;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(residual, &r));
  PetscCall(VecGetArrayWrite(change, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    Shorten(n, 1, VetchPart(sys, r, VETCH_UNKNOWNS, b), VETCH_RAD_FIELDS, VetchCycleRightSide(sys->cycle, b));
  PetscCall(VetchSystemCycle(sys, NULL));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *moments = VetchPart(sys, sys->trial.moments, VETCH_RAD_FIELDS, b),
                    *rows = VetchPart(sys, r, VETCH_UNKNOWNS, b) + VETCH_UNKNOWN_GAS;
    for (PetscInt i = 0; i < n; i++) gas[i] = rows[VETCH_UNKNOWNS * i];
    VetchSystemAnswerGas(sys, b, moments, gas);
    VetchSystemPack(sys, moments, gas, b, u);
  }
  PetscCall(VecRestoreArrayRead(residual, &r));
  PetscCall(VecRestoreArrayWrite(change, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

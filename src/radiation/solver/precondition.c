#include "radiation/solver/precondition.h"

#include "radiation/system/cells.h"
#include "radiation/system/equations.h"
#include "radiation/system/unknowns.h"

PetscErrorCode VetchPreconditionerCreate(VetchSystem *sys, VetchPreconditioner **result) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(result));
  VetchPreconditioner *pre = *result;
  *pre = (VetchPreconditioner){.system = sys, .scalar = {.dm = sys->dm, .periodic = sys->periodic}};
  PetscCall(PetscLogEventRegister("VetchCycle", PETSC_OBJECT_CLASSID, &pre->event));
  if (sys->model->method.flux == VETCH_FLUX_AP)
    PetscCall(VetchCycleCreate(sys->dm, sys->model, &sys->coefficients, &pre->cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchPreconditionerDestroy(VetchPreconditioner **pre) {
  PetscFunctionBeginUser;
  if (!*pre) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchScalarPCClear(&(*pre)->scalar));
  PetscCall(VetchCycleDestroy(&(*pre)->cycle));
  PetscCall(PetscFree(*pre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The balanced flux ----

// Of the system's two work arrays that leave its `change` alone, the first is for right-hand sides and the second for
// what a set-up reads.
PetscReal *VetchPreconditionerEnergyRows(const VetchPreconditioner *pre) {
  return VetchWork(pre->system, pre->system->num_moments);
}
static PetscReal *SetUpArray(const VetchSystem *sys) { return VetchWork(sys, sys->num_moments + 1); }

// The Jacobian, but for the work of the force and the opacities' derivatives. Each row is multiplied by its cell's
// stretch, which makes the operator conservative.
static void FillOperator(void *ctx, PetscInt b, const VetchBlockOperator *part) {
  const VetchSystem *sys = ctx;
  const VetchCells   c = VetchCellsOf(sys, b);
  const PetscReal    shift = sys->shift;
  const bool         stretched = sys->stretched_cells;
  PetscReal         *sink = part->sink;
  VetchBalancedFillOperator(sys->balanced, b, part);
  for (PetscInt i = 0; i < c.count; i++)
    sink[i] = shift + (stretched ? c.stretch[i] : 1) * VetchResponseAt(&c, i).kept * c.absorption[i];
}

// The errors that transport hardly damps have the shape of the rays' E. NULL without rays.
static const PetscReal *Reference(const VetchSystem *sys) {
  const PetscReal least = sys->scale_floor / VETCH_RAY_CONTRAST;
  if (sys->model->closure != VETCH_CLOSURE_VET) return NULL;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *rays =
        sys->closure + VetchFieldOffset(sys->grid, VETCH_CLOSURE_FIELDS, b, VETCH_CLOSURE_RAY_ENERGY);
    PetscReal *reference = VetchPart(sys, SetUpArray(sys), 1, b);
    for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++) reference[i] = rays[i] + least;
  }
  return SetUpArray(sys);
}

void VetchPreconditionerExpire(VetchPreconditioner *pre) { pre->scalar_is_set = false; }

PetscErrorCode VetchPreconditionerApplyToEnergyRows(VetchPreconditioner *pre) {
  VetchSystem *sys = pre->system;
  const bool   stretched = sys->stretched_cells;
  PetscReal   *rhs = VetchPreconditionerEnergyRows(pre);

  PetscFunctionBeginUser;
  if (!pre->scalar_is_set)
    PetscCall(VetchScalarPCSetUp(&pre->scalar, (VetchOperator){FillOperator, sys, Reference(sys)}, sys->unit));
  pre->scalar_is_set = true;
  PetscCall(PetscLogEventBegin(pre->event, 0, 0, 0, 0));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchCells c = VetchCellsOf(sys, b);
    PetscReal       *rows = VetchPart(sys, rhs, 1, b);
#pragma GCC ivdep
    for (PetscInt i = 0; i < c.count; i++) rows[i] = (stretched ? c.stretch[i] : 1) * rows[i] / c.weight.energy[i];
  }
  PetscCall(VetchScalarPCApply(&pre->scalar, rhs, sys->change));
  PetscCall(PetscLogEventEnd(pre->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The ap flux ----

const PetscReal *VetchKeptAbsorption(const VetchSystem *sys) {
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchCells c = VetchCellsOf(sys, b);
    PetscReal       *kept = VetchPart(sys, SetUpArray(sys), 1, b);
    for (PetscInt i = 0; i < c.count; i++) kept[i] = c.absorption[i] * VetchResponseAt(&c, i).kept;
  }
  return SetUpArray(sys);
}

static void RoundRows(PetscInt n, PetscReal factor, const PetscReal *restrict cell, float *restrict rhs) {
  for (PetscInt i = 0; i < n; i++, cell += VETCH_MAX_UNKNOWNS) {
#pragma GCC unroll 4
    for (int f = 0; f < VETCH_RAD_FIELDS; f++) rhs[f * n + i] = (float)(factor * cell[f]);
  }
}

// Copies a block's radiation rows from a vector's array to the cycle's right-hand side.
static void LoadRightSide(const VetchPreconditioner *pre, PetscInt b, PetscReal factor, const PetscReal residual[]) {
  RoundRows(pre->system->grid->block_cells, factor, VetchPart(pre->system, residual, VETCH_MAX_UNKNOWNS, b),
            VetchCycleRightSide(pre->cycle, b));
}

// The largest of this rank's radiation rows, times its cell's width.
static PetscReal LargestRow(const VetchSystem *sys, const PetscReal residual[]) {
  PetscReal largest = 0;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *cell = VetchPart(sys, residual, VETCH_MAX_UNKNOWNS, b);
    PetscReal        of_row[VETCH_RAD_FIELDS] = {0};
    for (PetscInt i = 0; i < sys->grid->block_cells; i++, cell += VETCH_MAX_UNKNOWNS) {
#pragma omp simd
      for (int f = 0; f < VETCH_RAD_FIELDS; f++) of_row[f] = VetchMax(of_row[f], fabs(cell[f]));
    }
    for (int f = 0; f < VETCH_RAD_FIELDS; f++) largest = VetchMax(largest, sys->grid->blocks[b].dx[0] * of_row[f]);
  }
  return largest;
}

PetscErrorCode VetchPreconditionerSetPoint(VetchPreconditioner *pre, Vec residual, const PetscReal **estimate) {
  VetchSystem     *sys = pre->system;
  const PetscReal *r;

  PetscFunctionBeginUser;
  *estimate = NULL;
  if (!pre->cycle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      VetchCycleSetUp(pre->cycle, sys->shift / sys->mean_stretch, VetchKeptAbsorption(sys), sys->point.extinction));
  PetscCall(VecGetArrayRead(residual, &r));
  PetscReal largest = LargestRow(sys, r);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  const PetscReal unit = VetchUnitNear(largest) / VETCH_HEADROOM;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) LoadRightSide(pre, b, sys->grid->blocks[b].dx[0] / unit, r);
  PetscCall(VecRestoreArrayRead(residual, &r));
  PetscCall(PetscLogEventBegin(pre->event, 0, 0, 0, 0));
  PetscCall(VetchCycleApply(pre->cycle, unit, sys->change));
  PetscCall(PetscLogEventEnd(pre->event, 0, 0, 0, 0));
  sys->change_is_estimate = true;
  *estimate = sys->change;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Sets a block's right-hand side from weighted rows, which may be in that right-hand side's own memory.
static void Unweigh(const VetchPreconditioner *pre, PetscInt b, const float rows[]) {
  const VetchCells c = VetchCellsOf(pre->system, b);
  const PetscReal  width = pre->system->grid->blocks[b].dx[0] / pre->system->change_unit;
  const PetscInt   n = c.count;
  float           *rhs = VetchCycleRightSide(pre->cycle, b);
#pragma GCC ivdep
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal on_energy = width / c.weight.energy[i], on_flux = width / c.weight.flux[0][i];
#pragma GCC unroll 4
    for (int f = 0; f < VETCH_RAD_FIELDS; f++)
      rhs[f * n + i] = (float)((f == VETCH_RAD_ENERGY ? on_energy : on_flux) * rows[f * n + i]);
  }
}

// NULL means that the weighted rows are in the cycle's right-hand side.
static PetscErrorCode ApplyCycle(VetchPreconditioner *pre, const float rows[]) {
  VetchSystem *sys = pre->system;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(pre->event, 0, 0, 0, 0));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    Unweigh(pre, b,
            rows ? rows + VetchFieldOffset(sys->grid, sys->num_unknowns, b, 0) : VetchCycleRightSide(pre->cycle, b));
  PetscCall(VetchCycleApply(pre->cycle, sys->change_unit, sys->change));
  sys->change_is_estimate = false;
  PetscCall(PetscLogEventEnd(pre->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Either ----

PetscErrorCode VetchPreconditionerApplySingle(VetchPreconditioner *pre, const float rows[]) {
  const VetchSystem *sys = pre->system;
  if (!sys->balanced) return ApplyCycle(pre, rows);
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const float *from = rows + VetchFieldOffset(sys->grid, sys->num_unknowns, b, VETCH_RAD_ENERGY);
    PetscReal   *to = VetchPart(sys, VetchPreconditionerEnergyRows(pre), 1, b);
    for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++) to[i] = from[i];
  }
  return VetchPreconditionerApplyToEnergyRows(pre);
}

// Copies one row of each of a block's cells out of a vector's array.
static void TakeRow(const VetchSystem *sys, const PetscReal residual[], PetscInt b, int row,
                    PetscReal *restrict values) {
  const PetscInt   stride = sys->num_unknowns;
  const PetscReal *rows = VetchPart(sys, residual, stride, b) + row;
  for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++) values[i] = rows[stride * i];
}

PetscErrorCode VetchPreconditionerApply(VetchPreconditioner *pre, Vec residual, Vec change) {
  const VetchSystem *sys = pre->system;
  const PetscReal   *r;
  PetscReal         *u, *gas = VetchScratch(sys, 0);

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(residual, &r));
  PetscCall(VecGetArrayWrite(change, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    if (sys->balanced) TakeRow(sys, r, b, VETCH_RAD_ENERGY, VetchPart(sys, VetchPreconditionerEnergyRows(pre), 1, b));
    else LoadRightSide(pre, b, 1, r);
  }
  PetscCall(sys->balanced ? VetchPreconditionerApplyToEnergyRows(pre) : ApplyCycle(pre, NULL));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *moments = VetchPart(sys, sys->change, sys->num_moments, b);
    TakeRow(sys, r, b, sys->num_moments, gas);
    VetchGasSolveChange(sys, b, moments, gas);
    VetchSystemPack(sys, moments, gas, b, u);
  }
  PetscCall(VecRestoreArrayRead(residual, &r));
  PetscCall(VecRestoreArrayWrite(change, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The residual.
#include "radiation/system/system.h"

PetscErrorCode VetchSystemMovePoint(VetchSystem *sys, Vec unknowns, PetscBool settle, PetscReal tolerance) {
  const PetscInt n = sys->grid->block_cells;
  const bool     varies = sys->model->opacity_depends_on_temperature;
  PetscReal     *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    PetscReal *gas = VetchCells(sys, b, VETCH_CELL_GAS),
              *packed = VetchPart(sys, u, VETCH_UNKNOWNS, b) + VETCH_UNKNOWN_GAS;
    VetchSystemUnpack(sys, u, b, VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b), gas);
    if (settle) PetscCall(VetchGasSettle(sys, b, sys->lagged ? 0 : tolerance));
    if (varies && (sys->lagged || !settle)) PetscCall(VetchGasOpacity(sys, b, gas, &sys->point));

    for (PetscInt i = 0; i < n; i++) {
      packed[VETCH_UNKNOWNS * i] = gas[i] * (1 / sys->gas_unit);
      gas[i] =
          packed[VETCH_UNKNOWNS * i] * sys->gas_unit;  // the same but for underflow, which must not tell the two apart
    }
  }
  PetscCall(VecRestoreArray(unknowns, &u));
  PetscCall(VetchSystemFindFronts(sys));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) PetscCall(VetchGasLinearize(sys, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Leaves the rows in the scratch fields.
static void SetRows(const VetchSystem *sys, PetscInt b, const VetchEvaluation *at, const PetscReal terms[],
                    const PetscReal absorption[], const PetscReal gas[]) {
  const VetchEos   eos = sys->model->eos;
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *moments = VetchPart(sys, at->moments, VETCH_RAD_FIELDS, b);
  const PetscReal *force = terms + VETCH_TERM_FORCE * n, *base = cells + VETCH_CELL_LIGHT_BASE * n;
  const PetscReal  shift = sys->shift, implicit = sys->model->method.implicit_work;
  PetscReal *restrict rows = sys->scratch;

#pragma GCC ivdep
  for (PetscInt i = 0; i < n; i++) {
    const VetchResponse response = VetchResponseOf(shift, cells[VETCH_CELL_COOLING_SLOPE * n + i]);
    const PetscReal     glow = VetchThermalAt(eos, cells[VETCH_CELL_DENSITY * n + i], gas[i]).glow,
                    moving = VetchShiftAt(cells, moments, n, i);
    const PetscReal q = absorption[i] * (moments[i] - glow + implicit * moving),
                    late = absorption[i] * (1 - implicit) * moving;
    const PetscReal gain = shift * (gas[i] - cells[VETCH_CELL_GAS_BASE * n + i]) - cells[VETCH_CELL_HEATING * n + i];
    rows[i] = shift * (moments[i] - base[i]) + terms[i] + VetchWorkAt(cells, force, n, i) -
              cells[VETCH_CELL_EMISSION * n + i] + late + response.kept * q + response.returned * gain;
    rows[VETCH_UNKNOWN_GAS * n + i] = gain - q;
  }
  for (PetscInt i = n; i < VETCH_RAD_FIELDS * n; i++)
    rows[i] = shift * (moments[i] - base[i]) + terms[i] + force[i - n];
}

// Evaluates the moments and, if they depend on the gas, the opacities.
static PetscErrorCode LoadTrial(VetchSystem *sys, const PetscReal u[]) {
  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    PetscReal *gas = VetchScratch(sys, VETCH_UNKNOWN_GAS);
    VetchSystemUnpack(sys, u, b, VetchPart(sys, sys->trial.moments, VETCH_RAD_FIELDS, b), gas);
    if (sys->model->opacity_depends_on_temperature) PetscCall(VetchGasOpacity(sys, b, gas, &sys->trial));
    PetscCall(VetchFrontClear(sys, b, gas, &sys->trial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  VetchSystem     *sys;
  bool             at_point;
  const PetscReal *unknowns;
  PetscReal       *residual;
} Request;

static PetscReal LargestOf(PetscInt count, const PetscReal values[]) {
  PetscReal largest = 0;
#pragma omp simd reduction(max : largest) simdlen(32)
  for (PetscInt i = 0; i < count; i++) largest = VetchMax(largest, fabs(values[i]));
  return largest;
}

static void FinishBlock(void *ctx, PetscInt b, PetscReal terms[]) {
  const Request         *request = ctx;
  VetchSystem           *sys = request->sys;
  const VetchEvaluation *at = request->at_point ? &sys->point : &sys->trial;
  const PetscReal       *absorption = (sys->model->opacity_depends_on_temperature ? at : &sys->point)->absorption;

  SetRows(sys, b, at, terms, VetchPart(sys, absorption, 1, b),
          request->at_point ? VetchCells(sys, b, VETCH_CELL_GAS) : VetchSystemGasOf(sys, request->unknowns, b));
  VetchSystemStoreRows(sys, b, sys->scratch, !request->at_point, request->residual);
  sys->largest_row = VetchMax(sys->largest_row, sys->grid->blocks[b].dx[0] *
                                                    LargestOf(VETCH_RAD_FIELDS * sys->grid->block_cells, sys->scratch));
}

PetscErrorCode VetchSystemResidual(VetchSystem *sys, PetscBool at_point, Vec unknowns, Vec residual) {
  const VetchEvaluation *at = at_point ? &sys->point : &sys->trial;
  const PetscReal       *extinction = (sys->model->opacity_depends_on_temperature ? at : &sys->point)->extinction;
  Request                request = {.sys = sys, .at_point = at_point};

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(unknowns, &request.unknowns));

  PetscCall(VecGetArrayWrite(residual, &request.residual));
  sys->proposed = PETSC_FALSE;
  sys->largest_row = 0;
  if (!at_point) PetscCall(LoadTrial(sys, request.unknowns));
  PetscCall(VetchTransportApply(
      sys->transport, (VetchTransportInput){at->moments, extinction, PETSC_FALSE, sys->t},
      (VetchTransportOutput){at_point ? sys->terms : NULL, at_point ? &sys->edge : NULL, FinishBlock, &request}));
  PetscCall(VecRestoreArrayRead(unknowns, &request.unknowns));

  PetscCall(VecRestoreArrayWrite(residual, &request.residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

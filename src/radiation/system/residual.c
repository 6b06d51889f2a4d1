// The residual.
#include "radiation/system/system.h"

PetscErrorCode VetchSystemTransport(const VetchSystem *sys, const PetscReal moments[], const PetscReal extinction[],
                                    PetscBool homogeneous, VetchTransportOutput output) {
  return VetchTransportApply(
      sys->transport, (VetchTransportInput){moments, extinction, VetchStretch(sys), homogeneous, sys->t}, output);
}

static PetscErrorCode SettleGas(const VetchSystem *sys, PetscInt b, PetscBool settle, PetscReal tolerance,
                                PetscReal unknowns[]) {
  PetscReal *gas = VetchCells(sys, b, VETCH_CELL_GAS),
            *packed = VetchPart(sys, unknowns, sys->num_unknowns, b) + sys->num_moments;

  PetscFunctionBeginUser;
  if (settle) PetscCall(VetchGasSettle(sys, b, sys->lagged ? 0 : tolerance));
  if (sys->model->opacity_depends_on_temperature && (sys->lagged || !settle))
    PetscCall(VetchGasOpacity(sys, b, gas, &sys->point));
  for (PetscInt i = 0; i < sys->grid->block_cells; i++, packed += sys->num_unknowns) {
    *packed = gas[i] * (1 / sys->gas_unit);
    gas[i] = *packed * sys->gas_unit;  // the same but for underflow, which must not tell the two apart
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemMovePoint(VetchSystem *sys, Vec unknowns, PetscBool settle, PetscReal tolerance) {
  const bool has_laws = sys->balanced && sys->balanced->kept_extinction;
  PetscReal *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    VetchSystemUnpack(sys, u, b, VetchMomentsOf(sys, &sys->point, b), VetchCells(sys, b, VETCH_CELL_GAS));
  // Moving gas sees the flux, which follows from the new E.
  if (has_laws && sys->moving)
    PetscCall(VetchSystemTransport(sys, sys->point.moments, sys->point.extinction, PETSC_FALSE,
                                   (VetchTransportOutput){.terms = sys->terms}));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) PetscCall(SettleGas(sys, b, settle, tolerance, u));
  PetscCall(VecRestoreArray(unknowns, &u));
  PetscCall(VetchSystemFindFronts(sys));
  if (sys->balanced && (!has_laws || sys->model->opacity_depends_on_temperature))
    PetscCall(VetchBalancedKeepLaws(sys->balanced, sys->point.extinction));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) PetscCall(VetchGasLinearize(sys, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Leaves the rows in the scratch fields.
static void SetRows(const VetchSystem *sys, PetscInt b, const VetchEvaluation *at, const PetscReal terms[],
                    const PetscReal absorption[], const PetscReal gas[]) {
  const VetchRadiationModel model = *sys->model;
  const PetscInt            n = sys->grid->block_cells;
  const PetscReal          *cells = VetchCells(sys, b, 0), *moments = VetchMomentsOf(sys, at, b),
                  *flux = VetchFluxOf(sys, moments, terms);
  const PetscReal *force = terms + VETCH_TERM_FORCE * n, *base = cells + VETCH_CELL_LIGHT_BASE * n,
                  *shift = cells + VETCH_CELL_SHIFT * n;
  PetscReal *rows = sys->scratch, *gas_row = VetchScratch(sys, sys->num_moments);

#pragma GCC ivdep
  for (PetscInt i = 0; i < n; i++) {
    const VetchExchange x = VetchExchangeAt(&model, cells, n, i, absorption[i], moments[i],
                                            VetchShiftAt(cells, moments, flux, n, i), gas[i]);
    rows[i] = shift[i] * (moments[i] - base[i]) + terms[i] + VetchWorkAt(cells, force, n, i) -
              cells[VETCH_CELL_EMISSION * n + i] + VetchAbsorbed(x, VetchResponseAt(cells, n, i));
    gas_row[i] = x.gain - x.q;
  }
  for (PetscInt f = n; f < sys->num_moments * n; f += n) {
#pragma GCC ivdep
    for (PetscInt i = 0; i < n; i++)
      rows[f + i] = shift[i] * (moments[f + i] - base[f + i]) + terms[f + i] + force[f - n + i];
  }
}

// Evaluates the moments and, if they depend on the gas, the opacities.
static PetscErrorCode LoadTrial(VetchSystem *sys, const PetscReal u[]) {
  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    PetscReal *gas = VetchScratch(sys, sys->num_moments);
    VetchSystemUnpack(sys, u, b, VetchMomentsOf(sys, &sys->trial, b), gas);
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
  if (sys->cycle)
    sys->largest_row =
        VetchMax(sys->largest_row,
                 sys->grid->blocks[b].dx[0] * LargestOf(VETCH_RAD_FIELDS * sys->grid->block_cells, sys->scratch));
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
  PetscCall(VetchSystemTransport(
      sys, at->moments, extinction, PETSC_FALSE,
      (VetchTransportOutput){at_point ? sys->terms : NULL, at_point ? &sys->edge : NULL, FinishBlock, &request}));
  PetscCall(VecRestoreArrayRead(unknowns, &request.unknowns));

  PetscCall(VecRestoreArrayWrite(residual, &request.residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

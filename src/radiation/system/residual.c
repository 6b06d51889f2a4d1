// Moves the linearisation point, and evaluates the rows of system.h there or elsewhere.
#include "radiation/system/cells.h"
#include "radiation/system/equations.h"
#include "radiation/system/unknowns.h"

enum { ROWS, TRIAL_GAS = VETCH_MAX_UNKNOWNS };  // scratch fields

PetscErrorCode VetchSystemTransport(const VetchSystem *sys, const PetscReal moments[], const PetscReal extinction[],
                                    PetscBool homogeneous, VetchTransportOutput output) {
  const VetchTransportInput input = {moments, extinction, VetchStretchOrNull(sys), homogeneous, sys->t};
  return VetchTransportApply(sys->transport, input, output);
}

// ---- The point ----

// Brings a block's gas and opacities to the point's moments, and writes that gas back into the unknowns.
static PetscErrorCode MoveGas(const VetchSystem *sys, PetscInt b, PetscBool solve, PetscReal tolerance,
                              PetscReal unknowns[]) {
  PetscReal *gas = VetchCellsOf(sys, b).gas;
  PetscReal *packed = VetchPart(sys, unknowns, sys->num_unknowns, b) + sys->num_moments;

  PetscFunctionBeginUser;
  if (solve) PetscCall(VetchGasSolve(sys, b, sys->lagged_emission ? 0 : tolerance));
  if (sys->model->opacity_depends_on_temperature && (sys->lagged_emission || !solve))
    PetscCall(VetchGasOpacity(sys, b, gas, &sys->point));
  for (PetscInt i = 0; i < sys->grid->block_cells; i++, packed += sys->num_unknowns) {
    *packed = gas[i] * (1 / sys->gas_unit);
    gas[i] = *packed * sys->gas_unit;  // so that VetchSystemIsAt() still finds the two equal after an underflow
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemMovePoint(VetchSystem *sys, Vec unknowns, PetscBool solve_gas, PetscReal tolerance) {
  const bool has_laws = sys->balanced && sys->balanced->kept_extinction;
  PetscReal *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    VetchSystemUnpack(sys, u, b, VetchPart(sys, sys->point.moments, sys->num_moments, b), VetchCellsOf(sys, b).gas);
  // The row of moving gas depends on f, which the balanced flux must first find from the new E.
  if (has_laws && sys->moving)
    PetscCall(VetchSystemTransport(sys, sys->point.moments, sys->point.extinction, PETSC_FALSE,
                                   (VetchTransportOutput){.terms = sys->terms}));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) PetscCall(MoveGas(sys, b, solve_gas, tolerance, u));
  PetscCall(VecRestoreArray(unknowns, &u));
  PetscCall(VetchSystemFindFronts(sys));
  if (sys->balanced && (!has_laws || sys->model->opacity_depends_on_temperature))
    PetscCall(VetchBalancedKeepLaws(sys->balanced, sys->point.extinction));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) PetscCall(VetchGasLinearize(sys, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The rows ----

// One evaluation of the residual.
typedef struct {
  const VetchSystem *sys;
  bool               at_point;
  VetchEvaluation    at;
  const PetscReal   *unknowns;
  PetscReal         *residual;
} Evaluation;

// Leaves a block's rows in the scratch.
static void SetRows(const Evaluation *e, PetscInt b, PetscReal block_terms[], const PetscReal gas[]) {
  const VetchSystem        *sys = e->sys;
  const VetchRadiationModel model = *sys->model;
  const VetchCells          c = VetchCellsOf(sys, b);
  const VetchMomentArrays   rad =
      VetchMomentArraysOf(sys, VetchPart(sys, e->at.moments, sys->num_moments, b), block_terms);
  const VetchTermArrays terms = VetchTermArraysOf(block_terms, c.count);
  const VetchRowArrays  rows = VetchRowArraysOf(sys->num_moments, VetchScratch(sys, ROWS), c.count);
  const PetscReal      *absorption = VetchPart(sys, e->at.absorption, 1, b);

#pragma GCC ivdep
  for (PetscInt i = 0; i < c.count; i++) {
    const VetchExchange x =
        VetchExchangeAt(&model, &c, i, absorption[i], rad.energy[i], VetchComovingAt(&c, &rad, i), gas[i]);
    rows.energy[i] = c.shift[i] * (rad.energy[i] - c.rad_base.energy[i]) + terms.div_flux[i] +
                     VetchWorkAt(&c, terms.force, i) - c.emission[i] + VetchRadiationLoss(x, VetchResponseAt(&c, i));
    rows.gas[i] = x.gain - x.q;
  }
  if (sys->balanced) return;
  for (int k = 0; k < 3; k++) {
#pragma GCC ivdep
    for (PetscInt i = 0; i < c.count; i++)
      rows.flux[k][i] =
          c.shift[i] * (rad.flux[k][i] - c.rad_base.flux[k][i]) + terms.div_pressure[k][i] + terms.force[k][i];
  }
}

static void FinishBlock(void *ctx, PetscInt b, PetscReal terms[]) {
  const Evaluation  *e = ctx;
  const VetchSystem *sys = e->sys;
  PetscReal         *trial_gas = VetchScratch(sys, TRIAL_GAS);

  if (!e->at_point) VetchSystemUnpackGas(sys, e->unknowns, b, trial_gas);
  SetRows(e, b, terms, e->at_point ? VetchCellsOf(sys, b).gas : trial_gas);
  VetchSystemPackRows(sys, b, VetchScratch(sys, ROWS), !e->at_point, e->residual);
}

// Opacities that do not depend on the gas stay the point's.
static PetscErrorCode LoadTrial(const VetchSystem *sys, const PetscReal unknowns[], VetchEvaluation *at) {
  PetscReal *gas = VetchScratch(sys, TRIAL_GAS);

  PetscFunctionBeginUser;
  *at = sys->model->opacity_depends_on_temperature ? sys->trial : sys->point;
  at->moments = sys->trial.moments;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    VetchSystemUnpack(sys, unknowns, b, VetchPart(sys, at->moments, sys->num_moments, b), gas);
    if (!sys->model->opacity_depends_on_temperature) continue;
    PetscCall(VetchGasOpacity(sys, b, gas, at));
    PetscCall(VetchFrontLimitExtinction(sys, b, gas, at));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemResidual(VetchSystem *sys, PetscBool at_point, Vec unknowns, Vec residual) {
  Evaluation                 e = {.sys = sys, .at_point = at_point, .at = sys->point};
  const VetchTransportOutput output = {
      .terms = at_point ? sys->terms : NULL, .edge = at_point ? &sys->edge : NULL, .finish = FinishBlock, .ctx = &e};

  PetscFunctionBeginUser;
  sys->change_is_estimate = false;
  PetscCall(VecGetArrayRead(unknowns, &e.unknowns));
  PetscCall(VecGetArrayWrite(residual, &e.residual));
  if (!at_point) PetscCall(LoadTrial(sys, e.unknowns, &e.at));
  PetscCall(VetchSystemTransport(sys, e.at.moments, e.at.extinction, PETSC_FALSE, output));
  PetscCall(VecRestoreArrayRead(unknowns, &e.unknowns));
  PetscCall(VecRestoreArrayWrite(residual, &e.residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

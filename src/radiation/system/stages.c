// The start and the end of a stage.
//
// The two stages of second order weigh their rates by 1 - g and g, with g = 1 - sqrt(1/2). Two backward Euler steps
// solve the same first stage, and weigh them by g and 1 - g. So a cell goes over to first order by moving time from the
// first stage to the second, which is then "stretched". Its faces do the same, for its neighbours too, and so energy is
// conserved.
#include "radiation/system/equations.h"
#include "radiation/system/step.h"
#include "radiation/system/step_arrays.h"

PetscErrorCode VetchSystemBeginStage(VetchSystem *sys, PetscReal elapsed, PetscReal span) {
  const PetscReal share = elapsed / sys->step->dt, shift = 1 / (VETCH_C * span);
  const bool      stretched = sys->stretched_cells;
  VetchStepArrays arrays;

  PetscFunctionBeginUser;
  sys->t = sys->step->t + elapsed;
  sys->shift = shift;
  PetscCall(VetchStepAccess(sys->step, false, &arrays));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchCells     c = VetchCellsOf(sys, b);
    const VetchStepCells s = VetchStepCellsOf(sys, &arrays, b);
    for (PetscInt i = 0; i < c.count; i++)
      c.density[i] = (1 - share) * s.gas_before.density[i] + share * s.gas.density[i];
    for (PetscInt i = 0; i < c.count; i++) c.shift[i] = stretched ? shift / c.stretch[i] : shift;
    if (sys->order == 2) PetscCall(VetchGasOpacity(sys, b, c.gas, &sys->point));
  }
  PetscCall(VetchStepAccess(sys->step, true, &arrays));
  if (!sys->balanced) PetscFunctionReturn(PETSC_SUCCESS);
  const VetchBalancedInput stage = {.t = sys->t,
                                    .span = VETCH_C * span,
                                    .step = VETCH_C * sys->step->dt,
                                    .moving = sys->moving,
                                    .has_rays = sys->model->closure == VETCH_CLOSURE_VET,
                                    .cautious = sys->step->caution > 0,
                                    .closure = sys->closure,
                                    .start = sys->fields,
                                    .stretch = VetchStretchOrNull(sys)};
  PetscCall(VetchBalancedBeginStage(sys->balanced, stage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// In a cell, a stage counts for duration + moved (stretch - 1). Both are times multiplied by c.
typedef struct {
  PetscReal duration, moved;
} Timing;

// Adds a block's rates at the point to the step's integrals.
static void Integrate(const VetchSystem *sys, PetscInt b, Timing timing) {
  const VetchRadiationModel model = *sys->model;
  const VetchCells          c = VetchCellsOf(sys, b);
  const bool                stretched = sys->stretched_cells;
  PetscReal                *span = VetchScratch(sys, 0);

  for (PetscInt i = 0; i < c.count; i++)
    span[i] = timing.duration + (stretched ? timing.moved * (c.stretch[i] - 1) : 0);
#pragma GCC ivdep
  for (PetscInt i = 0; i < c.count; i++) {
    for (int k = 0; k < 3; k++) c.impulse[k][i] += span[i] * (1 / VETCH_C) * c.terms.force[k][i];
    const VetchExchange x =
        VetchExchangeAt(&model, &c, i, c.absorption[i], c.rad.energy[i], VetchComovingAt(&c, &c.rad, i), c.gas[i]);
    c.work[i] += span[i] * VetchWorkAt(&c, c.terms.force, i);
    c.absorbed[i] += span[i] * VetchRadiationLoss(x, VetchResponseAt(&c, i));
  }
  if (model.method.implicit_work) return;
  for (PetscInt i = 0; i < c.count; i++)
    c.explicit_heat[i] += span[i] * c.absorption[i] * VetchComovingAt(&c, &c.rad, i);
}

static void AddEdgeFlow(VetchEdgeFlow *sum, PetscReal span, VetchEdgeFlow flow) {
  sum->net += span * flow.net;
  sum->gross += span * flow.gross;
  sum->leaking += span * flow.leaking;
}

// Moves one unknown's base on, for the next stage. A stretched cell's moves by less.
static void AdvanceBase(const VetchSystem *sys, PetscInt b, PetscReal advance, const PetscReal now[],
                        PetscReal *restrict base) {
  const PetscReal *stretch = VetchPart(sys, sys->stretch, 1, b);
  const bool       stretched = sys->stretched_cells;
  for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++)
    base[i] += (stretched ? advance - (stretch[i] - 1) : advance) * (now[i] - base[i]);
}

static void AdvanceBases(const VetchSystem *sys, PetscInt b, PetscReal advance) {
  const VetchCells c = VetchCellsOf(sys, b);
  AdvanceBase(sys, b, advance, c.gas, c.gas_base);
  AdvanceBase(sys, b, advance, c.rad.energy, c.rad_base.energy);
  for (int k = 0; k < 3; k++) AdvanceBase(sys, b, advance, c.rad.flux[k], c.rad_base.flux[k]);
}

// A face takes the greater stretch of its two cells. So it may give back more of the first stage's flux than
// AdvanceBase() has allowed for, and the difference goes into the base.
static void ReturnFaceFluxes(void *ctx, PetscInt b, PetscReal stretched_terms[]) {
  const VetchSystem    *sys = ctx;
  const VetchCells      c = VetchCellsOf(sys, b);
  const VetchTermArrays stretched = VetchTermArraysOf(stretched_terms, c.count);
  const PetscReal       span = 1 / sys->shift;
  for (PetscInt i = 0; i < c.count; i++)
    c.rad_base.energy[i] += span * c.stretch[i] * (stretched.div_flux[i] - c.terms.div_flux[i]);
  for (int k = 0; k < sys->num_moments - 1; k++) {
    for (PetscInt i = 0; i < c.count; i++)
      c.rad_base.flux[k][i] += span * c.stretch[i] * (stretched.div_pressure[k][i] - c.terms.div_pressure[k][i]);
  }
}

PetscErrorCode VetchSystemEndStage(VetchSystem *sys, PetscReal duration, PetscReal advance) {
  const bool   last = advance == 0;
  const Timing timing = {.duration = VETCH_C * duration, .moved = (last ? 1 : -1) / sys->shift};

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    // The gas may hold far more energy than the radiation, so what is left of its row is solved exactly.
    if (sys->model->opacity_depends_on_temperature && !sys->lagged_emission) PetscCall(VetchGasSolve(sys, b, 0));
    Integrate(sys, b, timing);
    if (!last) AdvanceBases(sys, b, advance);
  }
  sys->rounding_excess_integral += timing.duration * sys->rounding_excess;
  AddEdgeFlow(&sys->edge_integral, timing.duration, sys->edge);
  if (last || !sys->stretched_cells) PetscFunctionReturn(PETSC_SUCCESS);
  VetchEdgeFlow stretched;
  PetscCall(VetchSystemTransport(sys, sys->point.moments, sys->point.extinction, PETSC_FALSE,
                                 (VetchTransportOutput){.edge = &stretched, .finish = ReturnFaceFluxes, .ctx = sys}));
  AddEdgeFlow(&sys->edge_integral, timing.moved, stretched);
  AddEdgeFlow(&sys->edge_integral, -timing.moved, sys->edge);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The start and the end of a stage.
//
// Two stages of second order weigh their rates by 1 - g and g. Two backward Euler steps solve the same first stage,
// and weigh them by g and 1 - g. So a cell goes over to first order by moving time from the first stage to the second,
// which it then stretches. Its faces do the same, for its neighbours too, and so energy is conserved.
#include "radiation/system/step_arrays.h"

PetscErrorCode VetchSystemBeginStage(VetchSystem *sys, PetscReal elapsed, PetscReal span) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal  share = elapsed / sys->step->dt, stage_shift = 1 / (VETCH_C * span);
  const PetscReal *stretch = VetchStretch(sys);
  VetchStepArrays  arrays;

  PetscFunctionBeginUser;
  sys->t = sys->step->t + elapsed;
  sys->shift = stage_shift;
  PetscCall(VetchStepAccess(sys->step, false, &arrays));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchStepArrays a = VetchStepBlock(sys, &arrays, b);
    PetscReal *density = VetchCells(sys, b, VETCH_CELL_DENSITY), *shift = VetchCells(sys, b, VETCH_CELL_SHIFT);
    for (PetscInt i = 0; i < n; i++)
      density[i] = (1 - share) * a.gas_before[VETCH_GAS_DENSITY * n + i] + share * a.gas[VETCH_GAS_DENSITY * n + i];
    for (PetscInt i = 0; i < n; i++) shift[i] = stretch ? stage_shift / stretch[b * n + i] : stage_shift;
    if (sys->order == 2) PetscCall(VetchGasOpacity(sys, b, VetchCells(sys, b, VETCH_CELL_GAS), &sys->point));
  }
  PetscCall(VetchStepAccess(sys->step, true, &arrays));
  if (sys->balanced) {
    PetscCall(VetchBalancedBeginStage(
        sys->balanced, (VetchBalancedInput){sys->t, VETCH_C * span, VETCH_C * sys->step->dt, sys->moving,
                                            sys->model->closure == VETCH_CLOSURE_VET, sys->step->caution > 0,
                                            sys->closure, sys->cells, stretch}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A stage lasts for its duration, plus the time moved for each unit of stretch beyond 1. Both are distances here.
typedef struct {
  PetscReal duration, moved;
} Timing;

static void Integrate(const VetchSystem *sys, PetscInt b, Timing timing) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *force = VetchPart(sys, sys->terms, VETCH_TERM_FIELDS, b) + VETCH_TERM_FORCE * n;
  const PetscReal *E = VetchMomentsOf(sys, &sys->point, b), *flux = VetchPointFlux(sys, b),
                  *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                  *stretch = VetchPart(sys, sys->stretch, 1, b);
  const bool                stretched = sys->stretched_cells;
  const VetchRadiationModel model = *sys->model;
  PetscReal                *cells = VetchCells(sys, b, 0), *restrict span = sys->scratch;
  for (PetscInt i = 0; i < n; i++) span[i] = timing.duration + (stretched ? timing.moved * (stretch[i] - 1) : 0);
#pragma GCC ivdep
  for (PetscInt i = 0; i < n; i++) {
    for (int k = 0; k < 3; k++) cells[(VETCH_CELL_IMPULSE + k) * n + i] += span[i] * (1 / VETCH_C) * force[k * n + i];
    const VetchExchange x = VetchExchangeAt(&model, cells, n, i, absorption[i], E[i],
                                            VetchShiftAt(cells, E, flux, n, i), cells[VETCH_CELL_GAS * n + i]);
    cells[VETCH_CELL_WORK * n + i] += span[i] * VetchWorkAt(cells, force, n, i);
    cells[VETCH_CELL_ABSORBED * n + i] += span[i] * VetchAbsorbed(x, VetchResponseAt(cells, n, i));
  }
  for (PetscInt i = 0; i < n && !sys->model->method.implicit_work; i++)
    cells[VETCH_CELL_LATE_HEAT * n + i] += span[i] * absorption[i] * VetchShiftAt(cells, E, flux, n, i);
}

static void AddEdgeFlow(VetchEdgeFlow *sum, PetscReal span, VetchEdgeFlow flow) {
  sum->net += span * flow.net;
  sum->gross += span * flow.gross;
  sum->leaking += span * flow.leaking;
}

// A stretched cell's base moves on by less.
static void AdvanceBase(const VetchSystem *sys, PetscInt b, PetscReal advance, const PetscReal now[],
                        PetscReal *restrict base) {
  const PetscReal *stretch = VetchPart(sys, sys->stretch, 1, b);
  const bool       stretched = sys->stretched_cells;
  for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++)
    base[i] += (stretched ? advance - (stretch[i] - 1) : advance) * (now[i] - base[i]);
}

// A face that is stretched more than its cell has given back more of the first stage's flux.
static void ReturnFaceFluxes(void *ctx, PetscInt b, PetscReal stretched_terms[]) {
  const VetchSystem *sys = ctx;
  const PetscInt     n = sys->grid->block_cells;
  const PetscReal   *stretch = VetchPart(sys, sys->stretch, 1, b),
                  *terms = VetchPart(sys, sys->terms, VETCH_TERM_FIELDS, b), span = 1 / sys->shift;
  PetscReal *restrict base = VetchCells(sys, b, VETCH_CELL_LIGHT_BASE);
  for (PetscInt f = 0; f < sys->num_moments * n; f += n) {
    for (PetscInt i = 0; i < n; i++) base[f + i] += span * stretch[i] * (stretched_terms[f + i] - terms[f + i]);
  }
}

PetscErrorCode VetchSystemEndStage(VetchSystem *sys, PetscReal duration, PetscReal advance) {
  const PetscInt n = sys->grid->block_cells;
  const Timing   timing = {VETCH_C * duration, (advance > 0 ? -1 : 1) / sys->shift};

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    // The gas may hold far more energy than the light, so what is left of its row is solved exactly.
    if (sys->model->opacity_depends_on_temperature && !sys->lagged) PetscCall(VetchGasSettle(sys, b, 0));
    Integrate(sys, b, timing);
    if (advance == 0) continue;
    PetscReal *light = VetchCells(sys, b, VETCH_CELL_LIGHT_BASE);
    AdvanceBase(sys, b, advance, VetchCells(sys, b, VETCH_CELL_GAS), VetchCells(sys, b, VETCH_CELL_GAS_BASE));
    AdvanceBase(sys, b, advance, VetchMomentsOf(sys, &sys->point, b), light);
    for (int k = 0; k < 3; k++)
      AdvanceBase(sys, b, advance, VetchPointFlux(sys, b) + k * n, light + (VETCH_RAD_FLUX + k) * n);
  }
  sys->unsolved_integral += timing.duration * sys->unsolved;
  AddEdgeFlow(&sys->edge_integral, timing.duration, sys->edge);
  if (advance == 0 || !sys->stretched_cells) PetscFunctionReturn(PETSC_SUCCESS);
  VetchEdgeFlow stretched;
  PetscCall(VetchSystemTransport(sys, sys->point.moments, sys->point.extinction, PETSC_FALSE,
                                 (VetchTransportOutput){NULL, &stretched, ReturnFaceFluxes, sys}));
  AddEdgeFlow(&sys->edge_integral, timing.moved, stretched);
  AddEdgeFlow(&sys->edge_integral, -timing.moved, sys->edge);
  PetscFunctionReturn(PETSC_SUCCESS);
}

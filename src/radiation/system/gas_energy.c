// The gas row, which each cell solves alone. Solving it after every change of the radiation leaves Newton's method a
// concave problem in E, on which it converges from any guess.
#include "radiation/system/system.h"

#define MAX_SETTLE_ITERATIONS 80
#define SLOPE_STEP 1e-7  // relative, in the internal energy

// Scratch fields. The first few are left to callers.
enum { TEMPERATURE = VETCH_MAX_UNKNOWNS, LIGHT, BALANCED, LOW, HIGH, LAST, LAST_MISS };

PetscErrorCode VetchGasOpacity(const VetchSystem *sys, PetscInt b, const PetscReal gas[], const VetchEvaluation *into) {
  const VetchRadiationModel *model = sys->model;
  const VetchEos             eos = model->eos;
  const PetscInt             n = sys->grid->block_cells;
  const PetscReal *density = VetchCells(sys, b, VETCH_CELL_DENSITY), *skin = VetchCells(sys, b, VETCH_CELL_SKIN);
  PetscReal       *T = VetchScratch(sys, TEMPERATURE), *absorption = VetchPart(sys, into->absorption, 1, b),
            *extinction = VetchPart(sys, into->extinction, 1, b);

  PetscFunctionBeginUser;
  if (sys->held) {
    PetscCall(PetscArraymove(absorption, VetchPart(sys, sys->point.absorption, 1, b), n));
    PetscCall(PetscArraymove(extinction, VetchPart(sys, sys->point.extinction, 1, b), n));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < n; i++) T[i] = VetchThermalAt(eos, density[i], gas[i]).temperature;
  PetscCall(model->opacity(model->ctx, &sys->grid->blocks[b], sys->t, density, T, absorption, extinction));
  for (PetscInt i = 0; i < n; i++) extinction[i] *= skin[i];
  if (eos.type == VETCH_EOS_ISOTHERMAL) PetscCall(PetscArrayzero(absorption, n));  // it re-emits all at once
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The radiation energy that the gas row sees.
static void SetLight(const VetchSystem *sys, PetscInt b, PetscReal *restrict light) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *E = VetchMomentsOf(sys, &sys->point, b),
                  *flux = VetchPointFlux(sys, b);
  const PetscReal implicit = sys->model->method.implicit_work;
  for (PetscInt i = 0; i < n; i++) light[i] = E[i] + implicit * VetchShiftAt(cells, E, flux, n, i);
}

// The gas row's solution at the present opacity.
static void Balance(const VetchSystem *sys, PetscInt b, PetscReal *restrict result) {
  const VetchEos   eos = sys->model->eos;
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *light = VetchScratch(sys, LIGHT);
  const PetscReal *absorption = VetchPart(sys, sys->point.absorption, 1, b);
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal span = 1 / cells[VETCH_CELL_SHIFT * n + i], depth = span * absorption[i];
    const PetscReal supply =
        cells[VETCH_CELL_GAS_BASE * n + i] + span * cells[VETCH_CELL_HEATING * n + i] + depth * light[i];
    result[i] = VetchBalancedEnergy(eos, cells[VETCH_CELL_DENSITY * n + i], depth, supply);
  }
}

// Whatever the opacity, the solution lies between the energies that transparent and opaque gas would reach. An update
// that leaves that range starts again from its edge.
static void Bracket(const VetchSystem *sys, PetscInt b, PetscReal gas[]) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *light = VetchScratch(sys, LIGHT);
  PetscReal       *low = VetchScratch(sys, LOW), *high = VetchScratch(sys, HIGH);
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal transparent = VetchMax(
        cells[VETCH_CELL_GAS_BASE * n + i] + cells[VETCH_CELL_HEATING * n + i] / cells[VETCH_CELL_SHIFT * n + i], 0);
    const PetscReal opaque = VetchEosInternal(sys->model->eos, cells[VETCH_CELL_DENSITY * n + i],
                                              sqrt(sqrt(VetchMax(light[i], 0) / VETCH_A_RAD)));
    low[i] = VetchMin(transparent, opaque);
    high[i] = VetchMax(transparent, opaque);
    gas[i] = VetchMin(VetchMax(gas[i], low[i]), high[i]);
  }
}

// One secant step towards the energy that Balance() leaves alone, or a bisection if that leaves the bracket or has
// been slow. Returns whether all cells had converged.
static bool Refine(const VetchSystem *sys, int iteration, PetscReal tolerance, PetscReal gas[]) {
  const PetscReal *balanced = VetchScratch(sys, BALANCED);
  PetscReal       *low = VetchScratch(sys, LOW), *high = VetchScratch(sys, HIGH), *last = VetchScratch(sys, LAST),
            *last_miss = VetchScratch(sys, LAST_MISS);
  bool done = true;
  for (PetscInt i = 0; i < sys->grid->block_cells; i++) {
    const PetscReal e = gas[i], miss = VetchMax(balanced[i], 0) - e;
    if (fabs(miss) <= tolerance * e || high[i] - low[i] <= 1e-14 * e || !isfinite(miss)) continue;
    done = false;
    *(miss > 0 ? &low[i] : &high[i]) = e;
    const PetscReal secant = iteration ? e - miss * (e - last[i]) / (miss - last_miss[i]) : e + miss;
    const bool      trusted = secant >= low[i] && secant <= high[i] && (iteration < 6 || iteration % 2);
    const bool      closer = iteration < 6 && e + miss >= low[i] && e + miss <= high[i];
    gas[i] = trusted ? secant : closer ? e + miss : low[i] > 0 ? sqrt(low[i]) * sqrt(high[i]) : high[i] / 16;
    last[i] = e;
    last_miss[i] = miss;
  }
  return done;
}

PetscErrorCode VetchGasSettle(const VetchSystem *sys, PetscInt b, PetscReal tolerance) {
  const PetscInt n = sys->grid->block_cells;
  PetscReal     *gas = VetchCells(sys, b, VETCH_CELL_GAS), *balanced = VetchScratch(sys, BALANCED);

  PetscFunctionBeginUser;
  SetLight(sys, b, VetchScratch(sys, LIGHT));
  if (!sys->model->opacity_depends_on_temperature || sys->held || tolerance == 0) {
    Balance(sys, b, balanced);
    PetscCall(PetscArraycpy(gas, balanced, n));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Bracket(sys, b, gas);
  for (int iteration = 0;; iteration++) {
    PetscCall(VetchGasOpacity(sys, b, gas, &sys->point));
    Balance(sys, b, balanced);
    if (iteration == MAX_SETTLE_ITERATIONS || Refine(sys, iteration, tolerance, gas)) break;
  }
  for (PetscInt i = 0; i < n; i++) gas[i] = balanced[i] > 0 ? gas[i] : balanced[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The opacities are callbacks, so their slopes come from differences.
static PetscErrorCode AddOpacitySlopes(const VetchSystem *sys, PetscInt b) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *gas = VetchCells(sys, b, VETCH_CELL_GAS), *density = VetchCells(sys, b, VETCH_CELL_DENSITY);
  PetscReal       *warmer = VetchScratch(sys, BALANCED), *light = VetchScratch(sys, LIGHT);
  PetscReal       *cooling = VetchCells(sys, b, VETCH_CELL_COOLING_SLOPE),
            *extinction = VetchCells(sys, b, VETCH_CELL_EXTINCTION_SLOPE);

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n; i++) warmer[i] = gas[i] * (1 + SLOPE_STEP);
  PetscCall(VetchGasOpacity(sys, b, warmer, &sys->trial));
  PetscCall(VetchFrontClear(sys, b, warmer, &sys->trial));
  SetLight(sys, b, light);
  for (PetscInt i = 0, c = b * n; i < n; i++, c++) {
    const PetscReal per_step = gas[i] > 1e-290 ? 1 / (warmer[i] - gas[i]) : 0;
    const PetscReal imbalance = light[i] - VetchThermalAt(sys->model->eos, density[i], gas[i]).glow;
    cooling[i] -= (sys->trial.absorption[c] - sys->point.absorption[c]) * per_step * imbalance;
    extinction[i] = (sys->trial.extinction[c] - sys->point.extinction[c]) * per_step;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGasLinearize(const VetchSystem *sys, PetscInt b) {
  const VetchEos   eos = sys->model->eos;
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *gas = VetchCells(sys, b, VETCH_CELL_GAS), *density = VetchCells(sys, b, VETCH_CELL_DENSITY);
  const PetscReal *absorption = VetchPart(sys, sys->point.absorption, 1, b), linearized = !sys->lagged;
  PetscReal *restrict cooling = VetchCells(sys, b, VETCH_CELL_COOLING_SLOPE);

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n; i++)
    cooling[i] = linearized * absorption[i] * VetchThermalAt(eos, density[i], gas[i]).dglow;
  if (sys->model->opacity_depends_on_temperature && !sys->frozen) PetscCall(AddOpacitySlopes(sys, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Coming from above, Newton's method overshoots to negative light where gas and light are tightly coupled. The gas
// energy that it proposes is good there, and its glow is the better guess. In equilibrium that is below a third of
// the old light; holding to this elsewhere lets a solution that really is negative be reached.
PetscErrorCode VetchGasCurbOvershoot(const VetchSystem *sys, Vec unknowns) {
  const PetscInt n = sys->grid->block_cells;
  PetscReal     *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *cells = VetchCells(sys, b, 0), *E = VetchMomentsOf(sys, &sys->point, b);
    PetscReal       *own = VetchPart(sys, u, sys->num_unknowns, b);
    for (PetscInt i = 0; i < n; i++, own += sys->num_unknowns) {
      if (own[VETCH_RAD_ENERGY] >= 0 || E[i] <= 0 ||
          cells[VETCH_CELL_COOLING_SLOPE * n + i] < cells[VETCH_CELL_SHIFT * n + i])
        continue;
      const PetscReal glow =
          VetchThermalAt(sys->model->eos, cells[VETCH_CELL_DENSITY * n + i], sys->gas_unit * own[sys->num_moments])
              .glow;
      if (glow > 0) own[VETCH_RAD_ENERGY] = VetchMin(glow, E[i] / 3) / sys->unit;
    }
  }
  PetscCall(VecRestoreArray(unknowns, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

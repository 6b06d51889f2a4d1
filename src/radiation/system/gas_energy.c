// The gas row (Menon et al. 2022, equation 40), which each cell solves alone. Solving it after every change of the
// radiation leaves Newton's method a concave problem in E, on which it converges from any guess.
#include "radiation/system/cells.h"
#include "radiation/system/equations.h"

// The search for the root where the opacity depends on the temperature. These are chosen.
#define MAX_ITERATIONS 80
#define FREE_ITERATIONS 6        // after so many, every second iteration bisects
#define NARROWEST_BRACKET 1e-14  // relative; what is left is rounding
#define DESCENT 16               // the factor by which bisection falls while the bracket starts at 0

#define SLOPE_STEP 1e-7      // the relative change of e in a finite difference: near the square root of the rounding
#define LEAST_ENERGY 1e-290  // below this, that change would underflow

// Scratch fields
enum {
  TEMPERATURE = VETCH_SCRATCH_GAS_ENERGY,
  INCIDENT,  // the radiation energy that the gas row sees
  ROOT,      // of the gas row at the present opacity
  LOW,       // these two bracket the solution
  HIGH,
  LAST_GAS,  // the iterate before, and by how much its root differed from it
  LAST_MISS,
  WARMER_GAS,
  END
};
_Static_assert((int)END <= VETCH_SCRATCH_FRONT_OPACITY, "the scratch fields must fit");

PetscErrorCode VetchGasOpacity(const VetchSystem *sys, PetscInt b, const PetscReal gas[], const VetchEvaluation *into) {
  const VetchRadiationModel *model = sys->model;
  const VetchEos             eos = model->eos;
  const VetchCells           c = VetchCellsOf(sys, b);
  PetscReal                 *T = VetchScratch(sys, TEMPERATURE);
  PetscReal *absorption = VetchPart(sys, into->absorption, 1, b), *extinction = VetchPart(sys, into->extinction, 1, b);

  PetscFunctionBeginUser;
  if (sys->held_opacity) {
    PetscCall(PetscArraymove(absorption, c.absorption, c.count));
    PetscCall(PetscArraymove(extinction, c.extinction, c.count));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < c.count; i++) T[i] = VetchThermalAt(eos, c.density[i], gas[i]).temperature;
  PetscCall(model->opacity(model->ctx, &sys->grid->blocks[b], sys->t, c.density, T, absorption, extinction));
  for (PetscInt i = 0; i < c.count; i++) extinction[i] *= c.skin[i];
  // Isothermal gas re-emits at once all that it absorbs, and so only scatters.
  if (eos.type == VETCH_EOS_ISOTHERMAL) PetscCall(PetscArrayzero(absorption, c.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The solution ----

static void SetIncident(const VetchSystem *sys, PetscInt b, PetscReal *restrict incident) {
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal  implicit = sys->model->method.implicit_work;
  for (PetscInt i = 0; i < c.count; i++) incident[i] = c.rad.energy[i] + implicit * VetchComovingAt(&c, &c.rad, i);
}

static void SolveAtFixedOpacity(const VetchSystem *sys, PetscInt b, PetscReal *restrict root) {
  const VetchEos   eos = sys->model->eos;
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal *incident = VetchScratch(sys, INCIDENT);
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal span = 1 / c.shift[i], depth = span * c.absorption[i];
    const PetscReal supply = c.gas_base[i] + span * c.heating[i] + depth * incident[i];
    root[i] = VetchImplicitGasEnergy(eos, c.density[i], depth, supply);
  }
}

// Whatever the opacity, the solution lies between the energies that transparent and opaque gas would reach. A guess
// outside that range is moved to its edge.
static void Bracket(const VetchSystem *sys, PetscInt b) {
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal *incident = VetchScratch(sys, INCIDENT);
  PetscReal       *low = VetchScratch(sys, LOW), *high = VetchScratch(sys, HIGH);
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal transparent = VetchMax(c.gas_base[i] + c.heating[i] / c.shift[i], 0);
    const PetscReal opaque = VetchEosInternal(sys->model->eos, c.density[i], VetchRadiationTemperature(incident[i]));
    low[i] = VetchMin(transparent, opaque);
    high[i] = VetchMax(transparent, opaque);
    c.gas[i] = VetchClamp(c.gas[i], low[i], high[i]);
  }
}

// One step towards the energy that is the root at its own opacity. It is a secant step if that stays in the bracket,
// else a step to the root if that does, and else a bisection of the logarithm. Returns whether all cells had converged.
static bool Iterate(const VetchSystem *sys, int iteration, PetscReal tolerance, PetscReal gas[]) {
  const PetscReal *root = VetchScratch(sys, ROOT);
  PetscReal       *low = VetchScratch(sys, LOW), *high = VetchScratch(sys, HIGH);
  PetscReal       *last = VetchScratch(sys, LAST_GAS), *last_miss = VetchScratch(sys, LAST_MISS);
  const bool       early = iteration < FREE_ITERATIONS;
  bool             done = true;
  for (PetscInt i = 0; i < sys->grid->block_cells; i++) {
    const PetscReal e = gas[i], miss = VetchMax(root[i], 0) - e;
    if (fabs(miss) <= tolerance * e || high[i] - low[i] <= NARROWEST_BRACKET * e || !isfinite(miss)) continue;
    done = false;
    if (miss > 0) low[i] = e;
    else high[i] = e;
    const PetscReal secant = iteration ? e - miss * (e - last[i]) / (miss - last_miss[i]) : e + miss;
    if (secant >= low[i] && secant <= high[i] && (early || iteration % 2)) gas[i] = secant;
    else if (early && e + miss >= low[i] && e + miss <= high[i]) gas[i] = e + miss;
    else gas[i] = low[i] > 0 ? sqrt(low[i]) * sqrt(high[i]) : high[i] / DESCENT;
    last[i] = e;
    last_miss[i] = miss;
  }
  return done;
}

PetscErrorCode VetchGasSolve(const VetchSystem *sys, PetscInt b, PetscReal tolerance) {
  const PetscInt n = sys->grid->block_cells;
  PetscReal     *gas = VetchCellsOf(sys, b).gas, *root = VetchScratch(sys, ROOT);

  PetscFunctionBeginUser;
  SetIncident(sys, b, VetchScratch(sys, INCIDENT));
  if (!sys->model->opacity_depends_on_temperature || sys->held_opacity || tolerance == 0) {
    SolveAtFixedOpacity(sys, b, root);
    PetscCall(PetscArraycpy(gas, root, n));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Bracket(sys, b);
  for (int iteration = 0;; iteration++) {
    PetscCall(VetchGasOpacity(sys, b, gas, &sys->point));
    SolveAtFixedOpacity(sys, b, root);
    if (iteration == MAX_ITERATIONS || Iterate(sys, iteration, tolerance, gas)) break;
  }
  // The bracket stops at 0, but a root below that must stand, or energy would be created.
  for (PetscInt i = 0; i < n; i++) gas[i] = root[i] > 0 ? gas[i] : root[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The linearisation ----

// The opacities are callbacks, so their derivatives come from finite differences.
static PetscErrorCode AddOpacitySlopes(const VetchSystem *sys, PetscInt b) {
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal *warmer_absorption = VetchPart(sys, sys->trial.absorption, 1, b);
  const PetscReal *warmer_extinction = VetchPart(sys, sys->trial.extinction, 1, b);
  PetscReal       *warmer = VetchScratch(sys, WARMER_GAS), *incident = VetchScratch(sys, INCIDENT);

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < c.count; i++) warmer[i] = c.gas[i] * (1 + SLOPE_STEP);
  PetscCall(VetchGasOpacity(sys, b, warmer, &sys->trial));
  PetscCall(VetchFrontLimitExtinction(sys, b, warmer, &sys->trial));
  SetIncident(sys, b, incident);
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal per_step = c.gas[i] > LEAST_ENERGY ? 1 / (warmer[i] - c.gas[i]) : 0;
    const PetscReal excess = incident[i] - VetchThermalAt(sys->model->eos, c.density[i], c.gas[i]).planck_energy;
    c.cooling_slope[i] -= (warmer_absorption[i] - c.absorption[i]) * per_step * excess;
    c.extinction_slope[i] = (warmer_extinction[i] - c.extinction[i]) * per_step;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGasLinearize(const VetchSystem *sys, PetscInt b) {
  const VetchEos   eos = sys->model->eos;
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal  linearized = !sys->lagged_emission;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < c.count; i++)
    c.cooling_slope[i] = linearized * c.absorption[i] * VetchThermalAt(eos, c.density[i], c.gas[i]).planck_slope;
  if (sys->model->opacity_depends_on_temperature && !sys->lagged_opacity) PetscCall(AddOpacitySlopes(sys, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchGasSolveChange(const VetchSystem *sys, PetscInt b, const PetscReal energy[], PetscReal *restrict gas) {
  const VetchCells c = VetchCellsOf(sys, b);
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal weight = c.weight.gas[i];
    gas[i] = (gas[i] + weight * c.absorption[i] * energy[i]) / (weight * VetchResponseAt(&c, i).diagonal);
  }
}

// Coming from above, Newton's method overshoots to negative E where gas and radiation are tightly coupled. The gas
// energy that it gives is good there, so a T^4 is the better guess. In equilibrium that is below a third of the old E.
// Holding to this bound elsewhere lets a solution that really is negative be reached.
PetscErrorCode VetchGasLimitOvershoot(const VetchSystem *sys, Vec unknowns) {
  PetscReal *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchCells c = VetchCellsOf(sys, b);
    PetscReal       *cell = VetchPart(sys, u, sys->num_unknowns, b);
    for (PetscInt i = 0; i < c.count; i++, cell += sys->num_unknowns) {
      if (cell[VETCH_RAD_ENERGY] >= 0 || c.rad.energy[i] <= 0 || c.cooling_slope[i] < c.shift[i]) continue;
      const PetscReal gas = sys->gas_unit * cell[sys->num_moments];
      const PetscReal planck_energy = VetchThermalAt(sys->model->eos, c.density[i], gas).planck_energy;
      if (planck_energy > 0) cell[VETCH_RAD_ENERGY] = VetchMin(planck_energy, c.rad.energy[i] / 3) / sys->unit;
    }
  }
  PetscCall(VecRestoreArray(unknowns, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

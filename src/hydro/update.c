// From a block's gains to its next state: gravity, the choice of internal energy, the fall-back and the floors.
#include "hydro/energy.h"
#include "hydro/hydro_impl.h"
#include "physics/exchange.h"

// The radiation's force does its work at the mean of the velocities before and after this stage, but adds its
// momentum at the end. The difference is heat. Where the force holds the gas up, it makes good the kinetic energy
// that this stage takes from the gas's heat, so it is counted here already.
static void FindOwedHeat(const Workspace *work, const BlockStep *step) {
  const ptrdiff_t cells = work->cells;
  memset(work->owed, 0, cells * sizeof *work->owed);
  for (int axis = 0; axis < 3 && step->rates; axis++) {
    const PetscReal *force = step->rates + (VETCH_RATE_FORCE + axis) * cells, *gain = work->gain[FLUX_MOMENTUM + axis];
    const PetscReal *density = step->gas, *momentum = step->gas + (VETCH_GAS_MOMENTUM + axis) * cells;
#pragma omp simd
    for (ptrdiff_t c = 0; c < cells; c++)
      work->owed[c] += VetchSplittingHeat(step->dt * force[c], momentum[c] / density[c],
                                          (momentum[c] + gain[c]) / (density[c] + work->gain[FLUX_MASS][c]));
  }
}

// With `bare` there is neither gravity nor radiation.
VETCH_KERNEL void UpdateCell(VetchEos eos, bool bare, const Workspace *work, const PetscReal *old, PetscReal *next,
                             ptrdiff_t c) {
  enum { X = VETCH_GAS_MOMENTUM, Y, Z };
  const ptrdiff_t   n = work->cells;
  PetscReal *const *gain = work->gain;
  const PetscReal   density = old[0] + gain[FLUX_MASS][c], x = old[X * n] + gain[FLUX_MOMENTUM][c];
  const PetscReal   y = old[Y * n] + gain[FLUX_MOMENTUM + 1][c], z = old[Z * n] + gain[FLUX_MOMENTUM + 2][c];
  const PetscReal   old_total = old[VETCH_GAS_ENERGY * n], old_internal = old[VETCH_GAS_INTERNAL * n];
  const PetscReal   old_pressure = VetchEosPressure(eos, old[0], old_internal);

  const int held = eos.type == VETCH_EOS_ISOTHERMAL, heated = !bare && !held;

  EnergyBudget       cell = {.density = density,
                             .kinetic = SumOfSquares(x, y, z) / (2 * density),
                             .total = old_total + (gain[FLUX_ENERGY][c] + gain[FLUX_SURPLUS][c]),
                             .surplus = old[0] * work->surplus[c] + gain[FLUX_SURPLUS][c],
                             .adiabatic = CompressAdiabatically(old_internal + gain[FLUX_INTERNAL][c], gain[FLUX_VOLUME][c],
                                                                old_pressure, old_pressure / (old_internal + VETCH_TINY))};
  const Surroundings around = {work->strain[c], work->shock_strain[c], work->peak_internal[c], bare ? 0 : work->fall[c],
                               bare ? 0 : work->light.trapped[c]};
  if (heated) cell.kinetic -= work->owed[c];
  if (heated) work->given[c] = ShareWithRadiation(&cell, around);
  const PetscReal internal =
      held ? VetchEosInternal(eos, density, eos.temperature) : ChooseInternalEnergy(cell, around);
  const PetscReal total = held ? cell.kinetic + internal : cell.total;

  next[0] = density;
  next[X * n] = x;
  next[Y * n] = y;
  next[Z * n] = z;
  next[VETCH_GAS_ENERGY * n] = total;
  next[VETCH_GAS_INTERNAL * n] = internal;
  if (held) work->given[c] = total - cell.total;
}

VETCH_KERNEL void UpdateCells(VetchEos eos, bool bare, const Workspace *work, const BlockStep *step) {
  const ptrdiff_t cells = work->cells;
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) UpdateCell(eos, bare, work, step->gas + c, step->next + c, c);
  if (eos.type == VETCH_EOS_ISOTHERMAL) AddToLedger(step, VETCH_TALLY_ENERGY_HELD, SumOf(work->given, cells));
  else if (step->radiation)
    for (ptrdiff_t c = 0; c < cells; c++)
      step->next_radiation[VETCH_RAD_ENERGY * cells + c] =
          step->radiation[VETCH_RAD_ENERGY * cells + c] + work->given[c];
}

// 1 for a cell that is unphysical or not finite, or was so nearly emptied that its velocity is mostly error. A sound
// cell's total energy may be negative, by gravity's truncation error or by the heat that radiation owes it.
VETCH_KERNEL PetscReal Doubt(const PetscReal *old, const PetscReal *next, ptrdiff_t n, PetscReal least_total) {
  const int sound = (next[0] > old[0] / 20) & (next[VETCH_GAS_INTERNAL * n] >= 0) &
                    (next[VETCH_GAS_ENERGY * n] >= least_total) &
                    (next[VETCH_GAS_ENERGY * n] + next[0] + next[VETCH_GAS_INTERNAL * n] <= PETSC_MAX_REAL);
  return sound ? 0 : 1;
}

static void MarkDoubtfulCells(ptrdiff_t cells, const BlockStep *step, PetscReal least_total) {
  const PetscReal *old = step->gas, *next = step->next;
  PetscReal        count = 0;
#pragma omp simd reduction(+ : count)
  for (ptrdiff_t c = 0; c < cells; c++) count += Doubt(old + c, next + c, cells, least_total);
  step->outcome->doubtful = (PetscBool)(count > 0);
  if (count == 0) return;
  for (ptrdiff_t c = 0; c < cells; c++) {
    if (step->first_order[c] || Doubt(old + c, next + c, cells, least_total) == 0) continue;
    step->first_order[c] = 1;
    step->outcome->stale = PETSC_TRUE;
  }
}

void VetchHydroUpdate(VetchHydro hydro, const BlockStep *step) {
  VetchEos eos = hydro->model.eos;
  if (IsBare(hydro)) {
    VETCH_SPECIALIZE_FOR_EOS(eos, UpdateCells(eos, true, &hydro->work, step));
  } else {
    if (step->potential) VetchHydroAddGravity(hydro, step);
    FindOwedHeat(&hydro->work, step);
    VETCH_SPECIALIZE_FOR_EOS(eos, UpdateCells(eos, false, &hydro->work, step));
    if (step->potential) VetchHydroFindUnresolvedMass(hydro, step);
  }
  MarkDoubtfulCells(hydro->work.cells, step, IsBare(hydro) ? 0 : -PETSC_MAX_REAL);
}

// The added gas has the cell's velocity and temperature. A cell with no mass left restarts at rest and cold.
static void RaiseDensity(const VetchHydroModel *model, PetscReal *gas, ptrdiff_t n) {
  const PetscReal scale = gas[0] > 0 ? model->density_floor / gas[0] : 0;
  const PetscReal T =
      gas[0] > 0 ? VetchEosTemperature(model->eos, gas[0], VetchMax(gas[VETCH_GAS_INTERNAL * n], 0)) : 0;
  gas[0] = model->density_floor;
  for (int axis = 0; axis < 3; axis++) gas[(VETCH_GAS_MOMENTUM + axis) * n] *= scale;
  gas[VETCH_GAS_INTERNAL * n] = VetchEosInternal(model->eos, gas[0], T);
  gas[VETCH_GAS_ENERGY * n] = gas[VETCH_GAS_INTERNAL * n] + KineticEnergy(gas, n);
}

static void ApplyFloorsToCell(const VetchHydroModel *model, const BlockStep *step, PetscReal *gas, ptrdiff_t n) {
  const PetscReal density = gas[0], total = gas[VETCH_GAS_ENERGY * n];
  if (model->density_floor > 0 && density < model->density_floor) RaiseDensity(model, gas, n);
  if (model->temperature_floor > 0) {
    const PetscReal least = VetchEosInternal(model->eos, gas[0], model->temperature_floor);
    if (gas[VETCH_GAS_INTERNAL * n] < least) {
      gas[VETCH_GAS_ENERGY * n] += least - gas[VETCH_GAS_INTERNAL * n];
      gas[VETCH_GAS_INTERNAL * n] = least;
    }
  }
  step->outcome->tally.term[VETCH_TALLY_MASS_FLOORS] += (gas[0] - density) * step->block->cell_volume;
  AddToLedger(step, VETCH_TALLY_ENERGY_FLOORS, gas[VETCH_GAS_ENERGY * n] - total);
}

static const char *Diagnose(const PetscReal *gas, ptrdiff_t n) {
  if (gas[0] <= 0) return "the hydro step left no mass in the cell";
  for (int field = 0; field < VETCH_GAS_FIELDS; field++)
    if (!isfinite(gas[field * n])) return "the hydro step gave a value that is not finite";
  return gas[VETCH_GAS_INTERNAL * n] < 0 ? "the hydro step left a negative internal energy" : NULL;
}

void VetchHydroApplyFloors(VetchHydro hydro, const BlockStep *step, VetchFault *fault) {
  const VetchHydroModel *model = &hydro->model;
  const int              cells = hydro->work.cells;
  if (model->density_floor > 0 || model->temperature_floor > 0)
    for (int c = 0; c < cells; c++) ApplyFloorsToCell(model, step, step->next + c, cells);
  if (!step->outcome->doubtful) return;
  for (int c = 0; c < cells && !fault->cause; c++) {
    const char *cause = Diagnose(step->next + c, cells);
    if (cause) *fault = (VetchFault){.cause = cause, .block = step->index, .cell = c};
  }
}

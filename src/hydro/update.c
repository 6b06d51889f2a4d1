// From a block's gains to its next state: gravity, the choice of internal energy, the fall-back and the floors.
#include "hydro/energy.h"
#include "hydro/hydro_impl.h"
#include "physics/exchange.h"

// A cell that keeps less than one part in so many of its mass has a velocity that is mostly error. The value is chosen.
enum { MOST_RAREFACTION = 20 };

// The radiation's force does its work at the mean of the velocities before and after this stage, but adds its
// momentum at the end. The radiation stage gives the difference to the gas as heat. Where the force holds the gas up,
// that heat replaces what this stage turns into kinetic energy, so the choice of internal energy counts it already.
static void FindSplittingHeat(const Workspace *work, const BlockStep *step) {
  const ptrdiff_t cells = work->cells;
  memset(work->splitting_heat, 0, cells * sizeof *work->splitting_heat);
  for (int axis = 0; axis < 3 && step->rates; axis++) {
    const PetscReal *force = step->rates + (VETCH_RATE_FORCE + axis) * cells, *gain = work->gain[FLUX_MOMENTUM + axis];
    const PetscReal *density = step->gas, *momentum = step->gas + (VETCH_GAS_MOMENTUM + axis) * cells;
#pragma omp simd
    for (ptrdiff_t c = 0; c < cells; c++)
      work->splitting_heat[c] += VetchSplittingHeat(step->dt * force[c], momentum[c] / density[c],
                                                    (momentum[c] + gain[c]) / (density[c] + work->gain[FLUX_MASS][c]));
  }
}

// With `gas_only` there is neither gravity nor radiation.
VETCH_INLINE void UpdateCell(VetchEos eos, bool gas_only, const Workspace *work, const BlockStep *step, ptrdiff_t c) {
  const bool        isothermal = eos.type == VETCH_EOS_ISOTHERMAL;
  PetscReal *const *gain = work->gain;
  const GasCell     old = LoadGas(step->gas + c, work->cells);
  GasCell           next = {.density = old.density + gain[FLUX_MASS][c]};
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; axis++) next.momentum[axis] = old.momentum[axis] + gain[FLUX_MOMENTUM + axis][c];

  const PetscReal pressure = VetchEosPressure(eos, old.density, old.internal);
  const PetscReal advected = old.internal + gain[FLUX_INTERNAL][c], grueneisen = pressure / (old.internal + VETCH_TINY);

  EnergyBudget budget = {.density = next.density,
                         .kinetic = KineticEnergy(next),
                         .total = old.total + (gain[FLUX_ENERGY][c] + gain[FLUX_SURPLUS][c]),
                         .surplus = old.density * work->surplus[c] + gain[FLUX_SURPLUS][c],
                         .adiabatic = CompressAdiabatically(advected, gain[FLUX_VOLUME][c], pressure, grueneisen)};

  const Surroundings around = {.strain = work->strain[c],
                               .shock_strain = work->shock_strain[c],
                               .peak_internal = work->peak_internal[c],
                               .potential_drop = gas_only ? 0 : work->potential_drop[c],
                               .trapped = gas_only ? 0 : work->radiation.trapped[c]};
  if (isothermal) {
    next.internal = VetchEosInternal(eos, next.density, eos.temperature);
    next.total = budget.kinetic + next.internal;
    work->energy_held[c] = next.total - budget.total;
  } else {
    if (!gas_only) {
      budget.kinetic -= work->splitting_heat[c];
      work->radiation_gain[c] = ShareWithRadiation(&budget, around);
    }
    next.internal = ChooseInternalEnergy(budget, around);
    next.total = budget.total;
  }
  StoreGas(next, step->next + c, work->cells);
}

VETCH_INLINE void UpdateCells(VetchEos eos, bool gas_only, const Workspace *work, const BlockStep *step) {
  const ptrdiff_t cells = work->cells;
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) UpdateCell(eos, gas_only, work, step, c);
  if (eos.type == VETCH_EOS_ISOTHERMAL) {
    AddToLedger(step, VETCH_TALLY_ENERGY_HELD, SumOf(work->energy_held, cells));
  } else if (step->radiation) {
    const PetscReal *E = step->radiation + VETCH_RAD_ENERGY * cells;
    PetscReal       *next_E = step->next_radiation + VETCH_RAD_ENERGY * cells;
    for (ptrdiff_t c = 0; c < cells; c++) next_E[c] = E[c] + work->radiation_gain[c];
  }
}

// 1 for a cell that is unphysical, not finite or nearly emptied, and else 0. A sound cell's total energy may be
// negative, by gravity's truncation error or by the splitting heat that it has yet to receive.
VETCH_INLINE PetscReal HasFailed(const PetscReal *old, const PetscReal *next, ptrdiff_t size, PetscReal least_total) {
  const GasCell gas = LoadGas(next, size);
  const int     sound = (gas.density > LoadGas(old, size).density / MOST_RAREFACTION) & (gas.internal >= 0) &
                    (gas.total >= least_total) & (gas.total + gas.density + gas.internal <= PETSC_MAX_REAL);
  return sound ? 0 : 1;
}

static void DropFailedCellsToFirstOrder(ptrdiff_t cells, const BlockStep *step, PetscReal least_total) {
  const PetscReal *old = step->gas, *next = step->next;
  PetscReal        count = 0;
#pragma omp simd reduction(+ : count)
  for (ptrdiff_t c = 0; c < cells; c++) count += HasFailed(old + c, next + c, cells, least_total);
  step->outcome->suspect = (PetscBool)(count > 0);
  if (count == 0) return;
  for (ptrdiff_t c = 0; c < cells; c++) {
    if (step->first_order[c] || HasFailed(old + c, next + c, cells, least_total) == 0) continue;
    step->first_order[c] = 1;
    step->outcome->stale = PETSC_TRUE;
  }
}

void VetchHydroUpdate(VetchHydro hydro, const BlockStep *step) {
  VetchEos eos = hydro->model.eos;
  if (IsGasOnly(hydro)) {
    VETCH_SPECIALIZE_FOR_EOS(eos, UpdateCells(eos, true, &hydro->work, step));
  } else {
    if (step->potential) VetchHydroAddGravity(hydro, step);
    FindSplittingHeat(&hydro->work, step);
    VETCH_SPECIALIZE_FOR_EOS(eos, UpdateCells(eos, false, &hydro->work, step));
    if (step->potential) VetchHydroFindUnresolvedMass(hydro, step);
  }
  DropFailedCellsToFirstOrder(hydro->work.cells, step, IsGasOnly(hydro) ? 0 : -PETSC_MAX_REAL);
}

// The added gas has the cell's velocity and temperature. A cell with no mass left restarts at rest and cold.
static GasCell RaiseDensity(const VetchHydroModel *model, GasCell gas) {
  const PetscReal scale = gas.density > 0 ? model->density_floor / gas.density : 0;
  const PetscReal T = gas.density > 0 ? VetchEosTemperature(model->eos, gas.density, VetchMax(gas.internal, 0)) : 0;
  gas.density = model->density_floor;
  for (int axis = 0; axis < 3; axis++) gas.momentum[axis] *= scale;
  gas.internal = VetchEosInternal(model->eos, gas.density, T);
  gas.total = gas.internal + KineticEnergy(gas);
  return gas;
}

static void ApplyFloorsToCell(const VetchHydroModel *model, const BlockStep *step, PetscReal *cell, ptrdiff_t size) {
  const GasCell old = LoadGas(cell, size);
  GasCell       gas = old;
  if (model->density_floor > 0 && gas.density < model->density_floor) gas = RaiseDensity(model, gas);
  if (model->temperature_floor > 0) {
    const PetscReal least = VetchEosInternal(model->eos, gas.density, model->temperature_floor);
    if (gas.internal < least) {
      gas.total += least - gas.internal;
      gas.internal = least;
    }
  }
  StoreGas(gas, cell, size);
  step->outcome->tally.term[VETCH_TALLY_MASS_FLOORS] += (gas.density - old.density) * step->block->cell_volume;
  AddToLedger(step, VETCH_TALLY_ENERGY_FLOORS, gas.total - old.total);
}

// What is wrong with a cell, or NULL.
static const char *Diagnose(GasCell gas) {
  const bool finite = isfinite(gas.density) && isfinite(gas.momentum[0]) && isfinite(gas.momentum[1]) &&
                      isfinite(gas.momentum[2]) && isfinite(gas.total) && isfinite(gas.internal);
  if (gas.density <= 0) return "the hydro step left no mass in the cell";
  if (!finite) return "the hydro step gave a value that is not finite";
  return gas.internal < 0 ? "the hydro step left a negative internal energy" : NULL;
}

void VetchHydroApplyFloors(VetchHydro hydro, const BlockStep *step, VetchFault *fault) {
  const VetchHydroModel *model = &hydro->model;
  const int              cells = hydro->work.cells;
  if (model->density_floor > 0 || model->temperature_floor > 0)
    for (int c = 0; c < cells; c++) ApplyFloorsToCell(model, step, step->next + c, cells);
  if (!step->outcome->suspect) return;
  for (int c = 0; c < cells && !fault->cause; c++) {
    const char *cause = Diagnose(LoadGas(step->next + c, cells));
    if (cause) *fault = (VetchFault){.cause = cause, .block = step->index, .cell = c};
  }
}

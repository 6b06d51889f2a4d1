// The two energies of a cell. The total is conserved, but in cold, fast gas what is left of it after the kinetic
// energy is mostly truncation error. There the internal energy follows its own adiabatic equation, and the
// difference, surplus = total - kinetic - internal, moves with the gas until there is enough heat to take it up.
#ifndef VETCH_HYDRO_ENERGY_H
#define VETCH_HYDRO_ENERGY_H

#include "hydro/pointwise.h"
#include "physics/trapping.h"

// Gas is cold if its heat is below this share of its kinetic energy: above Mach 21 for gamma = 5/3.
#define VETCH_COLD_SHARE 4e-3

// The flow around a cell. Velocity differences are taken between its two neighbours on each axis.
typedef struct {
  PetscReal strain;         // the sum of their squares, and of the second differences'
  PetscReal shock_strain;   // the part of that sum which is compression in a shock
  PetscReal peak_internal;  // of the cell and its neighbours
  // The potential's difference across the cell, erg/g, as far as the gas is not an atmosphere at rest. Gravity's work
  // on the mass fluxes differs from the kinetic energy that it gives by up to this, per unit of mass that passes.
  PetscReal fall;
  PetscReal trapped;  // the energy of the radiation that is trapped in the cell
} Surroundings;

// A cell after a step, with two estimates of its internal energy.
typedef struct {
  PetscReal density, kinetic, total, surplus;
  PetscReal adiabatic;  // from the internal energy's own equation, which knows no shocks
} EnergyBudget;

// Adds the work of compressing by the given share of the volume, at the mean of the old and new pressures.
VETCH_KERNEL PetscReal CompressAdiabatically(PetscReal advected, PetscReal compression, PetscReal old_pressure,
                                             PetscReal grueneisen) {
  const PetscReal internal =
      (advected + compression * old_pressure / 2) / VetchMax(1 - compression * grueneisen / 2, 0.25);
  return VetchMax(internal, VetchMax(advected, 0) / 10);
}

// Trapped radiation takes its share of all the heat that is not adiabatic, be it a shock's or truncation error, which
// could otherwise swamp the little that the gas holds. Returns that energy, and takes it out of the budget.
VETCH_KERNEL PetscReal ShareWithRadiation(EnergyBudget *cell, Surroundings around) {
  const PetscReal heat = cell->adiabatic + around.trapped;
  const int       cold = heat <= VetchMax(VETCH_COLD_SHARE * cell->kinetic, cell->density * around.fall);
  const PetscReal share = cold ? 0 : VetchTrappedShare(around.trapped, cell->adiabatic);
  const PetscReal kept = fabs(cell->surplus) <= heat / 2 ? 0 : cell->surplus;
  const PetscReal given = VetchMax(share * (cell->total - cell->kinetic - kept - cell->adiabatic), -around.trapped / 2);
  cell->total -= given;
  cell->surplus -= share * (cell->surplus - kept);
  return given;
}

// The error of the conserved estimate is of order density * (strain + fall), whatever the bulk speed, so even cold gas
// uses it where the flow is resolved or shocked. A negative result means that the step failed in this cell.
VETCH_KERNEL PetscReal ChooseInternalEnergy(EnergyBudget cell, Surroundings around) {
  const PetscReal thermal = cell.total - cell.kinetic, conserved = thermal - cell.surplus;
  const PetscReal noise = cell.density * around.strain, fall = cell.density * around.fall;
  const PetscReal heat = VetchMax(cell.adiabatic, around.peak_internal) + around.trapped;
  const int       cold = (heat <= VETCH_COLD_SHARE * (cell.kinetic + noise)) | (cell.adiabatic + around.trapped < fall);
  const int trusted = (noise + fall < cell.adiabatic / 30) | (around.shock_strain > (around.strain + around.fall) / 10);
  const int credible = conserved > VetchMax(cell.adiabatic / 2, 1e-10 * cell.kinetic);
  const int absorbs = fabs(cell.surplus) <= (cold ? 1e-3 : 0.5) * conserved;
  const PetscReal internal = absorbs ? thermal : conserved;
  const PetscReal rounded = internal > -1e-14 * heat ? VetchMax(internal, 0) : internal;
  // Gravity's error, or one that the radiation could not make good, may exceed the heat of gas that is not cold too.
  const int swamped = (fall > cell.adiabatic / 30) | (around.trapped > cell.adiabatic);
  return ((cold & !(trusted & credible)) | (swamped & !credible)) ? cell.adiabatic : rounded;
}

// After a transfer between meshes, which conserves both energies but not the kinetic one. `fall` is the
// density times the potential's difference across the cell.
VETCH_KERNEL PetscReal ResyncInternalEnergy(PetscReal internal, PetscReal kinetic, PetscReal total, PetscReal fall) {
  const PetscReal thermal = total - kinetic;
  if (internal < VetchMax(VETCH_COLD_SHARE * kinetic, fall))
    return fabs(thermal - internal) < 1e-3 * internal ? thermal : internal;
  return thermal > internal / 100 ? thermal : internal;
}

#endif

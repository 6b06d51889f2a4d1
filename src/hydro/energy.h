// The dual-energy method: a cell carries both its total and its internal energy.
//
// The total is conserved, but in cold, fast gas what is left of it after the kinetic energy is mostly truncation error.
// There the internal energy follows its own adiabatic equation. The difference, surplus = total - kinetic - internal,
// moves with the gas until there is enough heat to take it up. See "Cold, fast gas" in docs/method/hydro.md.
#ifndef VETCH_HYDRO_ENERGY_H
#define VETCH_HYDRO_ENERGY_H

#include "hydro/pointwise.h"
#include "physics/trapping.h"

// All of these thresholds are chosen, not derived.

// Gas is cold if its heat is below this share of its kinetic energy: above Mach 21 for gamma = 5/3.
#define VETCH_COLD_SHARE 4e-3
// A surplus becomes heat once it is below this share of the internal energy, in cold gas and in any other.
#define VETCH_COLD_SURPLUS_SHARE 1e-3
#define VETCH_WARM_SURPLUS_SHARE 0.5
// The total energy resolves an internal energy that is this many times its truncation error.
#define VETCH_RESOLVED_RATIO 30
// A cell is in a shock if compression in shocks is at least one part in this many of its strain.
#define VETCH_SHOCK_STRAIN_RATIO 10
// An internal energy below this share of the kinetic has lost most of its digits in the subtraction.
#define VETCH_LEAST_CONSERVED_SHARE 1e-10
// A negative internal energy within this share of the heat nearby is rounding, and not a failure.
#define VETCH_ROUNDING_SHARE 1e-14

// The flow around a cell. Velocity differences are taken between its two neighbours on each axis.
typedef struct {
  PetscReal strain;         // the sum of their squares, and of the second differences', cm^2/s^2
  PetscReal shock_strain;   // the part of that sum which is compression in a shock
  PetscReal peak_internal;  // the greatest internal energy of the cell and its neighbours
  // The potential's difference across the cell, erg/g, as far as the gas is not an atmosphere at rest. Gravity's work
  // on the mass fluxes differs from the kinetic energy that it gives by up to this, per unit of mass that passes.
  PetscReal potential_drop;
  PetscReal trapped;  // the energy of the radiation that is trapped in the cell
} Surroundings;

// A cell after a step, with two estimates of its internal energy. All are per unit volume.
typedef struct {
  PetscReal density, kinetic, total, surplus;
  PetscReal adiabatic;  // from the internal energy's own equation, which knows no shocks
} EnergyBudget;

// Adds the work of compressing by the given share of the volume, at the mean of the old and new pressures. The new one
// is the Grueneisen parameter, gamma - 1, times the result. The two bounds are chosen, and only keep the result finite
// and positive where a cell's volume changes severalfold in one step.
VETCH_INLINE PetscReal CompressAdiabatically(PetscReal advected, PetscReal compression, PetscReal old_pressure,
                                             PetscReal grueneisen) {
  const PetscReal least_divisor = 0.25, most_cooling = 10;
  const PetscReal internal =
      (advected + compression * old_pressure / 2) / VetchMax(1 - compression * grueneisen / 2, least_divisor);
  return VetchMax(internal, VetchMax(advected, 0) / most_cooling);
}

// Trapped radiation takes its share of all the heat that is not adiabatic, be it a shock's or truncation error, which
// could otherwise swamp the little that the gas holds. Returns that energy, and takes it out of the budget. If it is
// negative, it is at most half of what the radiation has.
VETCH_INLINE PetscReal ShareWithRadiation(EnergyBudget *cell, Surroundings around) {
  const PetscReal heat = cell->adiabatic + around.trapped;
  const int       cold = heat <= VetchMax(VETCH_COLD_SHARE * cell->kinetic, cell->density * around.potential_drop);
  const PetscReal share = cold ? 0 : VetchTrappedShare(around.trapped, cell->adiabatic);
  const PetscReal kept = fabs(cell->surplus) <= VETCH_WARM_SURPLUS_SHARE * heat ? 0 : cell->surplus;
  const PetscReal given = VetchMax(share * (cell->total - cell->kinetic - kept - cell->adiabatic), -around.trapped / 2);
  cell->total -= given;
  cell->surplus -= share * (cell->surplus - kept);
  return given;
}

// Chooses between the adiabatic estimate and the conserved one. The error of the second is of order density * (strain +
// potential_drop), whatever the bulk speed, so even cold gas uses it where the flow is resolved or shocked. A negative
// result means that the step failed in this cell. Conditions are joined by & and |, as branches would not vectorise.
VETCH_INLINE PetscReal ChooseInternalEnergy(EnergyBudget cell, Surroundings around) {
  const PetscReal thermal = cell.total - cell.kinetic, conserved = thermal - cell.surplus;
  const PetscReal flow_error = cell.density * around.strain, gravity_error = cell.density * around.potential_drop;
  const PetscReal heat = VetchMax(cell.adiabatic, around.peak_internal) + around.trapped;
  const PetscReal tolerated_error = cell.adiabatic / VETCH_RESOLVED_RATIO;

  const int cold =
      (heat <= VETCH_COLD_SHARE * (cell.kinetic + flow_error)) | (cell.adiabatic + around.trapped < gravity_error);
  const int resolved = flow_error + gravity_error < tolerated_error;
  const int shocked = around.shock_strain > (around.strain + around.potential_drop) / VETCH_SHOCK_STRAIN_RATIO;
  // A shock only adds heat, so a conserved estimate far below the adiabatic one is wrong.
  const int plausible = conserved > VetchMax(cell.adiabatic / 2, VETCH_LEAST_CONSERVED_SHARE * cell.kinetic);
  // Gravity's error, or one that the radiation could not take up, may exceed the heat of gas that is not cold too.
  const int error_dominates = (gravity_error > tolerated_error) | (around.trapped > cell.adiabatic);
  const int use_adiabatic = (cold & !((resolved | shocked) & plausible)) | (error_dominates & !plausible);

  const int absorbs_surplus =
      fabs(cell.surplus) <= (cold ? VETCH_COLD_SURPLUS_SHARE : VETCH_WARM_SURPLUS_SHARE) * conserved;
  const PetscReal internal = absorbs_surplus ? thermal : conserved;
  const PetscReal rounded = internal > -VETCH_ROUNDING_SHARE * heat ? VetchMax(internal, 0) : internal;
  return use_adiabatic ? cell.adiabatic : rounded;
}

// The internal energy after a transfer between meshes, which conserves both energies but not the kinetic one. Gas that
// is not cold takes what the total leaves, unless that would cool it by more than a chosen factor.
VETCH_INLINE PetscReal ResyncInternalEnergy(GasCell gas, PetscReal potential_drop) {
  const PetscReal most_cooling = 100, kinetic = KineticEnergy(gas), thermal = gas.total - kinetic;
  if (gas.internal < VetchMax(VETCH_COLD_SHARE * kinetic, gas.density * potential_drop))
    return fabs(thermal - gas.internal) < VETCH_COLD_SURPLUS_SHARE * gas.internal ? thermal : gas.internal;
  return thermal > gas.internal / most_cooling ? thermal : gas.internal;
}

#endif

// Equations of state, in cgs. Energies are per unit volume, and the pressure is always that of an ideal gas (Menon et
// al. 2022, equation 6).
#ifndef VETCH_PHYSICS_EOS_H
#define VETCH_PHYSICS_EOS_H

#include <math.h>
#include <vetch/types.h>

typedef enum { VETCH_EOS_IDEAL, VETCH_EOS_ISOTHERMAL, VETCH_EOS_CUBIC } VetchEosType;

typedef struct {
  VetchEosType type;
  PetscReal    gamma;
  PetscReal    gas_constant;  // k_B / (mu m_H), erg/g/K
  PetscReal    temperature;   // of isothermal gas, whose internal energy is that of ideal gas at this temperature
  PetscReal    alpha;         // cubic gas has the heat capacity alpha T^3, erg/cm^3/K
} VetchEos;

static inline PetscReal VetchEosTemperature(VetchEos eos, PetscReal density, PetscReal internal) {
  if (eos.type == VETCH_EOS_ISOTHERMAL) return eos.temperature;
  if (eos.type == VETCH_EOS_CUBIC) return sqrt(sqrt(4 * internal / eos.alpha));
  return (eos.gamma - 1) * internal / (density * eos.gas_constant);
}

static inline PetscReal VetchEosInternal(VetchEos eos, PetscReal density, PetscReal T) {
  if (eos.type == VETCH_EOS_CUBIC) return eos.alpha * T * T * T * T / 4;
  return density * eos.gas_constant * (eos.type == VETCH_EOS_ISOTHERMAL ? eos.temperature : T) / (eos.gamma - 1);
}

static inline PetscReal VetchEosPressure(VetchEos eos, PetscReal density, PetscReal internal) {
  if (eos.type == VETCH_EOS_IDEAL) return (eos.gamma - 1) * internal;
  return density * eos.gas_constant * VetchEosTemperature(eos, density, internal);
}

// The pressure's change, to first order, with those of the density and the internal energy. At T = 0, where cubic gas
// has no such derivative, it is 0.
static inline PetscReal VetchEosPressureChange(VetchEos eos, PetscReal density, PetscReal internal,
                                               PetscReal density_change, PetscReal internal_change) {
  if (eos.type == VETCH_EOS_IDEAL) return (eos.gamma - 1) * internal_change;
  const PetscReal warming = eos.type == VETCH_EOS_CUBIC && internal > 0 ? internal_change / (4 * internal) : 0;
  return eos.gas_constant * VetchEosTemperature(eos, density, internal) * (density_change + density * warming);
}

// The internal energy gained per unit of relative compression.
static inline PetscReal VetchEosCompressionHeat(VetchEos eos, PetscReal density, PetscReal internal) {
  return eos.type == VETCH_EOS_ISOTHERMAL ? internal : internal + VetchEosPressure(eos, density, internal);
}

// The density times the square of the sound speed.
static inline PetscReal VetchEosBulkModulus(VetchEos eos, PetscReal density, PetscReal internal) {
  return VetchEosPressureChange(eos, density, internal, density, VetchEosCompressionHeat(eos, density, internal));
}

#endif

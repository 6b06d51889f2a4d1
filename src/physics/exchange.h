// The mixed-frame four-force of Menon et al. (2022), section 2.1, regrouped. With beta = v / c, f = F_r / c and the
// drift u = (I + T).beta,
//
//   G = sigma (f - u E),   G^0 = kappa (E_0 - a T^4) + beta.G,   E_0 = E - 2 beta.f + beta.u E,
//
// where sigma is the extinction, kappa the absorption and E_0 the comoving energy. The first part of G^0 heats the gas
// and the second is work.
#ifndef VETCH_PHYSICS_EXCHANGE_H
#define VETCH_PHYSICS_EXCHANGE_H

#include "physics/bounds.h"
#include "physics/eos.h"

// E_0 - E, given beta.u and beta.f
static inline PetscReal VetchComovingShift(PetscReal beta_drift, PetscReal energy, PetscReal beta_flux) {
  return beta_drift * energy - 2 * beta_flux;
}

// The radiation's impulse along one axis does its work at the mean of the velocities before and after the hydro
// stage, but is added to the second. This is by how much the work exceeds the kinetic energy gained.
static inline PetscReal VetchSplittingHeat(PetscReal impulse, PetscReal before, PetscReal after) {
  return impulse * (before - after) / 2;
}

typedef struct {
  PetscReal temperature;
  PetscReal glow, dglow;  // a T^4, and its derivative by the internal energy
} VetchThermal;

// Gas that an iteration has left without energy is at T = 0.
static inline VetchThermal VetchThermalAt(VetchEos eos, PetscReal density, PetscReal internal) {
  const PetscReal T = VetchEosTemperature(eos, density, internal > 0 ? internal : 0), aT3 = VETCH_A_RAD * T * T * T;
  const PetscReal ideal = 4 * aT3 / VetchEosInternal(eos, density, 1),
                  cubic = internal >= 0 ? 4 * VETCH_A_RAD / eos.alpha : 0;
  return (VetchThermal){T, aT3 * T, eos.type == VETCH_EOS_CUBIC ? cubic : ideal};
}

// Of the energy that gas absorbs in a stage, the shares that it keeps and gives back. The two sum to 1.
typedef struct {
  PetscReal diagonal;  // of the gas row, kept positive where the opacity rises steeply
  PetscReal kept, returned;
} VetchResponse;

static inline PetscReal VetchLimitedSlope(PetscReal shift, PetscReal cooling_slope) {
  return VetchMax(cooling_slope, -0.75 * shift);
}

static inline VetchResponse VetchResponseOf(PetscReal shift, PetscReal cooling_slope) {
  const PetscReal slope = VetchLimitedSlope(shift, cooling_slope), diagonal = shift + slope, inverse = 1 / diagonal;
  return (VetchResponse){diagonal, shift * inverse, slope * inverse};
}

// Solves e + depth a T(e)^4 = supply for the internal energy e.
static inline PetscReal VetchBalancedEnergy(VetchEos eos, PetscReal density, PetscReal depth, PetscReal supply) {
  const PetscReal positive = supply > 0 ? supply : 1, capacity = VetchEosInternal(eos, density, 1);
  // Each term alone bounds T from above, and the root lies within 28% of the lower bound: six Newton steps suffice.
  const PetscReal stored = positive / capacity, radiated = sqrt(sqrt(positive / (depth * VETCH_A_RAD)));
  const PetscReal ratio = stored / radiated, p = ratio > 1 ? 1 / ratio : 1, r = ratio > 1 ? 1 : ratio,
                  q = r * r * r * r;
  PetscReal x = 1;
#pragma GCC unroll 6
  for (int i = 0; i < 6; i++) x -= (p * x + q * x * x * x * x - 1) / (p + 4 * q * x * x * x);
  const PetscReal share = eos.type == VETCH_EOS_CUBIC ? 1 / (1 + depth * VETCH_A_RAD / capacity) : p * x;
  return supply > 0 ? share * supply : supply;
}

#endif

// The exchange of energy and momentum between gas and radiation: the mixed-frame four-force of Menon et al. (2022),
// equations 7 and 8, regrouped. With beta = v / c, f = F_r / c and the drift u = (I + T).beta,
//
//   G = sigma (f - u E),   G^0 = kappa (E_0 - a T^4) + beta.G,   E_0 = E - 2 beta.f + beta.u E,
//
// where sigma is the extinction and kappa the absorption, both in 1/cm, and E_0 is the comoving energy density. The
// first part of G^0, called q, heats the gas, and the second is work.
#ifndef VETCH_PHYSICS_EXCHANGE_H
#define VETCH_PHYSICS_EXCHANGE_H

#include "bounds.h"
#include "physics/eos.h"

// E_0 - E, given beta.u and beta.f
static inline PetscReal VetchComovingCorrection(PetscReal beta_drift, PetscReal energy, PetscReal beta_flux) {
  return beta_drift * energy - 2 * beta_flux;
}

// The radiation's impulse along one axis does its work at the mean of the velocities before and after the hydro
// stage, but is added to the second. This is by how much the work exceeds the kinetic energy gained.
static inline PetscReal VetchSplittingHeat(PetscReal impulse, PetscReal before, PetscReal after) {
  return impulse * (before - after) / 2;
}

typedef struct {
  PetscReal temperature;
  PetscReal planck_energy;  // a T^4
  PetscReal planck_slope;   // its derivative by the internal energy
} VetchThermal;

// Gas that an iteration has left without energy is at T = 0.
static inline VetchThermal VetchThermalAt(VetchEos eos, PetscReal density, PetscReal internal) {
  const PetscReal T = VetchEosTemperature(eos, density, internal > 0 ? internal : 0), aT3 = VETCH_A_RAD * T * T * T;
  const PetscReal ideal = 4 * aT3 / VetchEosInternal(eos, density, 1),
                  cubic = internal >= 0 ? 4 * VETCH_A_RAD / eos.alpha : 0;
  return (VetchThermal){T, aT3 * T, eos.type == VETCH_EOS_CUBIC ? cubic : ideal};
}

// (E / a)^(1/4), or 0 for negative E.
static inline PetscReal VetchRadiationTemperature(PetscReal energy) {
  return sqrt(sqrt(VetchMax(energy, 0) / VETCH_A_RAD));
}

// How gas responds to radiation in an implicit stage, in which de/d(ct) = shift (e - base). The cooling slope is
// -dq/de.
typedef struct {
  PetscReal diagonal;  // shift plus the slope: the derivative of the gas's equation by e
  // Of the energy that the gas absorbs, the shares that it keeps and emits again. They sum to 1, and the first is what
  // implicit Monte Carlo calls the Fleck factor.
  PetscReal kept, returned;
} VetchResponse;

// Where the opacity rises steeply with temperature the slope is negative. It may cancel at most this share of the
// shift, so that the diagonal stays positive. The value is chosen, and does not change the solution.
#define VETCH_MOST_NEGATIVE_SLOPE 0.75

static inline PetscReal VetchLimitedSlope(PetscReal shift, PetscReal cooling_slope) {
  return VetchMax(cooling_slope, -VETCH_MOST_NEGATIVE_SLOPE * shift);
}

static inline VetchResponse VetchResponseOf(PetscReal shift, PetscReal cooling_slope) {
  const PetscReal slope = VetchLimitedSlope(shift, cooling_slope), diagonal = shift + slope, inverse = 1 / diagonal;
  return (VetchResponse){diagonal, shift * inverse, slope * inverse};
}

// Solves e + depth a T(e)^4 = supply for the internal energy e, which is a backward Euler step of the gas with
// depth = kappa c dt. A supply that is not positive is returned as it is.
static inline PetscReal VetchImplicitGasEnergy(VetchEos eos, PetscReal density, PetscReal depth, PetscReal supply) {
  const PetscReal positive = supply > 0 ? supply : 1, capacity = VetchEosInternal(eos, density, 1);
  // Each term alone bounds T from above. In units of the lesser bound, T is the root x of p x + q x^4 = 1. It lies
  // between 0.72 and 1, and so six Newton steps suffice.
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

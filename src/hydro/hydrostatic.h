// Hydrostatic gas between two points. With theta = p / rho, it obeys d ln p = -d(potential) / theta. The formulas here
// integrate that exactly if theta is linear in the potential, as it is in every polytrope, isothermal and adiabatic
// gas included. For any other smooth stratification they are of second order.
#ifndef VETCH_HYDRO_HYDROSTATIC_H
#define VETCH_HYDRO_HYDROSTATIC_H

#include "hydro/pointwise.h"

// (a - b) / ln(a / b) for a, b >= 0, by the continued fraction of atanh, which vectorises and needs no care at a = b.
// It is exact to rounding up to a ratio of 3, good to 1e-8 at 8, and beyond that stays between a and b.
VETCH_INLINE PetscReal LogMean(PetscReal a, PetscReal b) {
  enum { TERMS = 13 };
  const PetscReal sum = a + b + VETCH_TINY, square = PetscSqr((a - b) / sum);
  PetscReal       above = 2 * TERMS + 1, below = 1;
#pragma GCC unroll 13
  for (int k = TERMS; k > 0; k--) {
    const PetscReal next = (2 * k - 1) * above - k * k * square * below;
    below = above;
    above = next;
  }
  return sum * above / (2 * below);
}

// exp(x), by the continued fraction of tanh. It is exact to rounding for |x| <= 1, and good to 1e-11 up to 2.
VETCH_INLINE PetscReal ExpOfSmall(PetscReal x) {
  enum { TERMS = 6 };
  const PetscReal half = x / 2;
  PetscReal       above = 2 * TERMS + 1, below = 1;
#pragma GCC unroll 6
  for (int k = TERMS; k > 0; k--) {
    const PetscReal next = (2 * k - 1) * above + half * half * below;
    below = above;
    above = next;
  }
  return (above + half * below) / (above - half * below);
}

// The gas about a cell's centre, taken as a polytrope.
typedef struct {
  PetscReal theta;  // at the centre, erg/g
  PetscReal lapse;  // its change per unit of potential: 0 in isothermal gas, and 1/gamma - 1 in adiabatic gas
} Polytrope;

// The pressure where the potential is higher by `rise`, over that at the centre. The bounds only keep the result
// finite in cells that are too cold to use it.
VETCH_INLINE PetscReal HydrostaticRatio(Polytrope gas, PetscReal rise) {
  const PetscReal most_ratio = 8, most_exponent = 2;  // the ranges in which LogMean() and ExpOfSmall() are accurate
  const PetscReal theta = VetchClamp(gas.theta + gas.lapse * rise, gas.theta / most_ratio, most_ratio * gas.theta);
  return ExpOfSmall(VetchClamp(-rise / LogMean(gas.theta, theta), -most_exponent, most_exponent));
}

// By how much the pressure falls from one point to another, if the gas between them is a polytrope at rest. Any
// multiple of the pressure may stand in for it.
VETCH_INLINE PetscReal HydrostaticDrop(PetscReal pressure_from, PetscReal pressure_to, PetscReal theta_from,
                                       PetscReal theta_to, PetscReal rise) {
  return LogMean(pressure_from, pressure_to) * rise / LogMean(theta_from, theta_to);
}

// The most scale heights that a cell may span along an axis for an atmosphere in it to be held at rest. The value is
// chosen.
#define VETCH_MOST_SCALE_HEIGHTS 1.5

#endif

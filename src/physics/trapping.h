// Radiation that cannot diffuse out of a cell while sound crosses it. On the scale of the mesh it acts as part of the
// gas, with gamma = 4/3, and it has no diffusion left there to smooth a shock (docs/method/hydro.md, "Trapped
// radiation").
#ifndef VETCH_PHYSICS_TRAPPING_H
#define VETCH_PHYSICS_TRAPPING_H

#include <float.h>
#include <vetch/types.h>

#include "bounds.h"

// The bulk modulus of trapped radiation, per unit of its energy density: gamma (gamma - 1).
#define VETCH_RADIATION_MODULUS (4.0 / 9)

// The share of the energy density E that is trapped in a cell of this optical depth. A wave of frequency w, whose light
// diffuses in the time t, feels the share (wt)^2 / (1 + (wt)^2) of the radiation's modulus. For the mesh's shortest
// waves, with the wavenumber 2 / dx, wt is 3 depth / 2 times the radiation's sound speed over c. The depth is
// bounded so that its square cannot overflow.
static inline PetscReal VetchTrapping(PetscReal E, PetscReal density, PetscReal depth) {
  const PetscReal held = VETCH_RADIATION_MODULUS * VetchMax(E, 0) * PetscSqr(1.5 * VetchMin(depth, 1e30));
  return held / (held + density * (VETCH_C * VETCH_C));
}

// Of heat that is added to gas and its trapped radiation, the share that goes to the radiation if both warm alike. The
// 4 is from E = a T^4.
static inline PetscReal VetchTrappedShare(PetscReal trapped, PetscReal internal) {
  return 4 * trapped / (4 * trapped + internal + DBL_MIN);
}

#endif

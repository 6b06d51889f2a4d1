// The local closures. Each fills the fields of VetchClosureField for one cell.
#ifndef VETCH_PHYSICS_CLOSURE_H
#define VETCH_PHYSICS_CLOSURE_H

#include <math.h>
#include <vetch/types.h>

#include "physics/fields.h"

typedef enum { VETCH_CLOSURE_VET, VETCH_CLOSURE_EDDINGTON, VETCH_CLOSURE_M1, VETCH_CLOSURE_FIXED } VetchClosureType;

typedef struct {
  PetscReal field[VETCH_CLOSURE_FIELDS];
} VetchClosure;

// The escape ratio of light with this Eddington factor along a face's normal. It is exact for light that fills a cone
// about the normal evenly, and so is 1/2 for isotropic light and 1 for a beam.
static inline PetscReal VetchEscapeRatio(PetscReal factor) { return (1 + sqrt(fmax(12 * factor - 3, 1))) / 4; }

// A diagonal tensor.
static inline VetchClosure VetchClosureFixed(const PetscReal diagonal[3]) {
  VetchClosure closure = {{0}};
  for (int axis = 0; axis < 3; axis++) {
    closure.field[VETCH_CLOSURE_TENSOR + axis] = diagonal[axis];
    closure.field[VETCH_CLOSURE_ESCAPE + axis] = VetchEscapeRatio(diagonal[axis]);
  }
  return closure;
}

static inline VetchClosure VetchClosureEddington(void) {
  return VetchClosureFixed((const PetscReal[]){1. / 3, 1. / 3, 1. / 3});
}

// Returns |F|/(cE), limited to 1, and the flux's direction. Both are 0 where there is no light or no flux.
static inline PetscReal VetchReducedFlux(PetscReal energy, const PetscReal flux[3], PetscReal direction[3]) {
  const PetscReal size = hypot(hypot(flux[0], flux[1]), flux[2]);
  const int       lit = energy > 0 && size > 0;
  for (int axis = 0; axis < 3; axis++) direction[axis] = lit ? flux[axis] / size : 0;
  return lit ? fmin(size / (VETCH_C * energy), 1) : 0;
}

// M1 light is isotropic in a frame that moves along the flux at this fraction of c, so I ~ (1 - beta.n)^-4.
static inline PetscReal VetchM1FrameSpeed(PetscReal reduced_flux) {
  return 3 * reduced_flux / (2 + sqrt(4 - 3 * reduced_flux * reduced_flux));
}

// Levermore's (1984) closure, as in equations 70 and 71 of Menon et al. (2022). Its Eddington factor,
// (3 + 4 f^2) / (5 + 2 sqrt(4 - 3 f^2)), equals (1 + 2 beta f) / 3.
static inline VetchClosure VetchClosureM1(PetscReal energy, const PetscReal flux[3]) {
  PetscReal       n[3];
  const PetscReal f = VetchReducedFlux(energy, flux, n), beamed = f * VetchM1FrameSpeed(f);
  VetchClosure    closure = {{0}};
  for (int i = 0; i < 3; i++) {
    for (int j = i; j < 3; j++) {
      closure.field[VETCH_CLOSURE_TENSOR + VetchTensorIndex(i, j)] = (i == j) * (1 - beamed) / 3 + beamed * n[i] * n[j];
    }
    closure.field[VETCH_CLOSURE_ESCAPE + i] = VetchEscapeRatio(closure.field[VETCH_CLOSURE_TENSOR + i]);
  }
  return closure;
}

#endif

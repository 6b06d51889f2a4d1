// Minima, maxima and the minmod limiter. Unlike fmin() and fmax(), these are single vector instructions.
// gives its second argument if either is NaN.
#ifndef VETCH_BOUNDS_H
#define VETCH_BOUNDS_H

#include <petscsys.h>

#include "inline.h"

VETCH_INLINE PetscReal VetchMin(PetscReal a, PetscReal b) { return a < b ? a : b; }
VETCH_INLINE PetscReal VetchMax(PetscReal a, PetscReal b) { return a > b ? a : b; }
VETCH_INLINE PetscReal VetchClamp(PetscReal x, PetscReal least, PetscReal most) {
  return VetchMin(VetchMax(x, least), most);
}

// The one nearer to 0, or 0 if their signs differ.
VETCH_INLINE PetscReal VetchMinmod(PetscReal a, PetscReal b) { return VetchClamp(a, VetchMin(b, 0), VetchMax(b, 0)); }

#endif

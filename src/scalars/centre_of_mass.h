// Dividing a coarse cell or face into two halves of unequal mass, without changing the mass of a scalar in it.
#ifndef VETCH_SCALARS_CENTRE_OF_MASS_H
#define VETCH_SCALARS_CENTRE_OF_MASS_H

#include <petscmath.h>

// The halves lie at side = -1 and 1, and their centre of mass between. Returns the factor on the slope for one half.
// Its mean by mass is 0, which conserves the scalar, and it lies within -1 and 1, which keeps the limiter's bounds.
static inline PetscReal VetchOffsetFromCentreOfMass(PetscReal side, PetscReal centre) {
  return (side - centre) / (1 + fabs(centre));
}

#endif

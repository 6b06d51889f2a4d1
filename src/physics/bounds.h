// Unlike fmin() and fmax(), these are single vector instructions.
#ifndef VETCH_PHYSICS_BOUNDS_H
#define VETCH_PHYSICS_BOUNDS_H

#include <petscsys.h>

__attribute__((always_inline)) static inline PetscReal VetchMin(PetscReal a, PetscReal b) { return a < b ? a : b; }
__attribute__((always_inline)) static inline PetscReal VetchMax(PetscReal a, PetscReal b) { return a > b ? a : b; }
__attribute__((always_inline)) static inline PetscReal VetchClamp(PetscReal x, PetscReal least, PetscReal most) {
  return VetchMin(VetchMax(x, least), most);
}

#endif

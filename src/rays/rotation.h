// Random rotations that depend on two numbers alone, and so are the same on every rank and after a restart.
#ifndef VETCH_RAYS_ROTATION_H
#define VETCH_RAYS_ROTATION_H

#include <math.h>

#include "base/random.h"
#include "rays/angles.h"

typedef struct {
  PetscReal q[4];  // a unit quaternion
} VetchRotation;

// The next number in [0, 1), from the upper 53 bits of a draw.
static inline PetscReal VetchNextUniform(uint64_t *state) {
  const uint64_t bits = VetchSplitMix(*state);
  *state += VETCH_SPLITMIX_STEP;
  return ldexp((PetscReal)(bits >> 11), -53);
}

// Uniform over all rotations (Shoemake 1992). The seed is scrambled first, so that no two share any of their draws.
static inline VetchRotation VetchRotationDraw(PetscInt seed, PetscInt64 counter) {
  uint64_t        state = VetchSplitMix((uint64_t)seed) + (uint64_t)counter;
  const PetscReal share = VetchNextUniform(&state);
  const PetscReal first = 2 * PETSC_PI * VetchNextUniform(&state), second = 2 * PETSC_PI * VetchNextUniform(&state);
  return (VetchRotation){{sqrt(share) * cos(first), sqrt(share) * sin(first), sqrt(1 - share) * cos(second),
                          sqrt(1 - share) * sin(second)}};
}

static inline VetchDirection VetchRotate(VetchRotation rotation, VetchDirection direction) {
  const PetscReal *q = rotation.q, *v = q + 1, *n = direction.n, along = v[0] * n[0] + v[1] * n[1] + v[2] * n[2];
  VetchDirection   turned = direction;
  for (int i = 0; i < 3; i++) {
    const int j = (i + 1) % 3, k = (i + 2) % 3;
    turned.n[i] = (2 * q[0] * q[0] - 1) * n[i] + 2 * along * v[i] + 2 * q[0] * (v[j] * n[k] - v[k] * n[j]);
  }
  return turned;
}

#endif

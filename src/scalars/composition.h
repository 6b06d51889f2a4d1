// Keeps mass fractions that add up to 1 doing so. A limiter treats each by itself, so their slopes no longer cancel.
// The cure is to flatten the rising or the falling ones, whichever outweigh the others. A flatter slope is still within
// its limiter's bounds. Fractions with any other sum are unrelated, and are left alone.
#ifndef VETCH_SCALARS_COMPOSITION_H
#define VETCH_SCALARS_COMPOSITION_H

#include <stdbool.h>

#include "bounds.h"

// Chosen: far above the rounding errors that a sum gathers in a long run, and far below an agreement by chance.
#define VETCH_COMPOSITION_TOLERANCE 1e-10

// Whether a cell's fractions, which are `stride` apart, add up to 1.
static inline bool VetchIsComposition(int count, const PetscReal fraction[], ptrdiff_t stride) {
  PetscReal sum = 0;
  for (int k = 0; k < count; k++) sum += fraction[k * stride];
  return count > 1 && fabs(sum - 1) <= VETCH_COMPOSITION_TOLERANCE;
}

// Makes the slopes add up to 0, to rounding. That allowance keeps the slope of a trace which is too rare to show in
// the digits of the other fractions.
static inline void VetchCancelSlopes(int count, PetscReal slope[], ptrdiff_t stride) {
  PetscReal rise = 0, fall = 0;
  for (int k = 0; k < count; k++) {
    rise += VetchMax(slope[k * stride], 0);
    fall += VetchMax(-slope[k * stride], 0);
  }
  const PetscReal allowed = VetchMin(rise, fall) + PETSC_MACHINE_EPSILON, greater = VetchMax(rise, fall);
  if (greater <= allowed) return;
  for (int k = 0; k < count; k++)
    if ((slope[k * stride] > 0) == (rise > fall)) slope[k * stride] *= allowed / greater;
}

#endif

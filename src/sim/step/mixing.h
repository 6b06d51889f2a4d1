// Anderson's (1965) acceleration of an iteration x -> g(x), for a caller whose g may change on the way.
#ifndef VETCH_SIM_STEP_MIXING_H
#define VETCH_SIM_STEP_MIXING_H

#include <petscvec.h>
#include <stdbool.h>

#include "compat.h"

#define VETCH_MIXING_DEPTH 8

// It starts zeroed. Each pair holds a change of the residual g - x and the change of g that went with it, and the
// former are orthonormal.
typedef struct {
  Vec  residual_change[VETCH_MIXING_DEPTH], result_change[VETCH_MIXING_DEPTH];
  int  count;             // of pairs
  Vec  residual, result;  // the last
  bool comparable;        // those came from the present g
} VetchMixing;

// All are collective.
// Overwrites the result g(x) with a better next x, and the residual with what is expected of that.
PETSC_INTERN PetscErrorCode VetchMixingAdvance(VetchMixing *mixing, Vec residual, Vec result);
PETSC_INTERN PetscErrorCode VetchMixingClear(VetchMixing *mixing);

#endif

// The change of E_r in an iteration of the search for equilibrium, and a guess at where it leads. Both calls are
// collective, and compare the radiation with its copy from the start of the last try. The ledger's sums must be
// current.
#ifndef VETCH_SIM_STEP_STEADY_LIGHT_H
#define VETCH_SIM_STEP_STEADY_LIGHT_H

#include "sim/step/mixing.h"
#include "state/module.h"

// The largest relative change.
PETSC_INTERN PetscErrorCode VetchMeasureChangeOfLight(const VetchContext *context, PetscReal *change);
// Replaces E_r by the light that the rays should see next, as the last few iterations suggest.
PETSC_INTERN PetscErrorCode VetchExtrapolateLight(const VetchContext *context, VetchMixing *mixing);

#endif

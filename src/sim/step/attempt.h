// One try at a step. A try that fails is undone and explained. Calls are collective.
#ifndef VETCH_SIM_STEP_ATTEMPT_H
#define VETCH_SIM_STEP_ATTEMPT_H

#include "sim/object.h"

// Advances the fields from the present time, but not the clock. The caller gives the step's length and kind; on return
// `ok` and `why` are the same on all ranks. If the try fails, the state is as it was.
PETSC_INTERN PetscErrorCode VetchAttemptStep(Vetch vetch, VetchAttempt *attempt);
// Takes back a try that succeeded.
PETSC_INTERN PetscErrorCode VetchUndoStep(Vetch vetch);
// Sets the radiation's force to that after a step of dt with the gas held in place, and changes no other field.
PETSC_INTERN PetscErrorCode VetchForeseeForce(Vetch vetch, PetscReal dt);
// Brings the sources of light to the present time, outside any step. A bad value ends the run.
PETSC_INTERN PetscErrorCode VetchUpdateSources(Vetch vetch);

#endif

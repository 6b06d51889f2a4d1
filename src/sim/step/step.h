// A step that survives setbacks: it is tried again with more caution, and then in shorter parts. VetchStep() is in
// vetch.h.
#ifndef VETCH_SIM_STEP_STEP_H
#define VETCH_SIM_STEP_STEP_H

#include "sim/object.h"

// Collective. Does what comes between the set-up and the first step, unless it is done.
PETSC_INTERN PetscErrorCode VetchStart(Vetch vetch);

#endif

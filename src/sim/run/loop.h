// Stepping to the end of a run, with its snapshots and its history.
#ifndef VETCH_SIM_RUN_LOOP_H
#define VETCH_SIM_RUN_LOOP_H

#include "sim/object.h"

// Not collective. Whether the clock has reached -ts_max_time or -ts_max_steps.
PETSC_INTERN bool VetchHasEnded(Vetch vetch);
// Collective. Steps until the run ends or is told to stop. It writes files only if asked.
PETSC_INTERN PetscErrorCode VetchRunToEnd(Vetch vetch, bool write);

#endif

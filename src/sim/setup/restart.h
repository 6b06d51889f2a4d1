// Continuing from the snapshot of -restart. Both calls are collective.
#ifndef VETCH_SIM_SETUP_RESTART_H
#define VETCH_SIM_SETUP_RESTART_H

#include "sim/object.h"

// Refuses a snapshot whose mesh or physics the settings do not fit, and adopts its blocks.
PETSC_INTERN PetscErrorCode VetchCheckRestart(Vetch vetch);
// Takes the ledger, the mesh and the fields from it. The modules are not yet told.
PETSC_INTERN PetscErrorCode VetchLoadRestart(Vetch vetch);

#endif

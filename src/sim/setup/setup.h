// The mesh and the state from which a run starts. VetchSetUp() is in vetch.h. Calls are collective.
#ifndef VETCH_SIM_SETUP_SETUP_H
#define VETCH_SIM_SETUP_SETUP_H

#include "sim/object.h"

// Sums the state after a change from outside, which the ledger counts as part of the initial amounts.
PETSC_INTERN PetscErrorCode VetchRebaseLedger(Vetch vetch);
// Drops the mesh and the run so far, and keeps the settings.
PETSC_INTERN PetscErrorCode VetchReset(Vetch vetch);

#endif

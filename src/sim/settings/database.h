// Each simulation has an options database of its own: its defaults, with the user's options on top.
#ifndef VETCH_SIM_SETTINGS_DATABASE_H
#define VETCH_SIM_SETTINGS_DATABASE_H

#include "sim/object.h"

// Collective. Builds the context's database from the defaults and, if asked, the user's options.
PETSC_INTERN PetscErrorCode VetchMergeOptions(Vetch vetch, bool with_user);
// Not collective. Tells the global database which of the user's options were read.
PETSC_INTERN PetscErrorCode VetchReportUsedOptions(Vetch vetch);
// Collective. Refuses the options that nothing has read: the user's only if the simulation is the whole program.
PETSC_INTERN PetscErrorCode VetchCheckOptionsAreKnown(Vetch vetch);

#endif

// Reading the options: the modules' and the driver's own.
#ifndef VETCH_SIM_SETTINGS_READ_H
#define VETCH_SIM_SETTINGS_READ_H

#include "sim/object.h"

// Collective. Takes the defaults and, if asked, the user's options on top of them.
PETSC_INTERN PetscErrorCode VetchReadSettings(Vetch vetch, bool with_user);

#endif

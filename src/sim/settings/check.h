// What the driver's settings must hold once options and callbacks are all in. Both calls are collective.
#ifndef VETCH_SIM_SETTINGS_CHECK_H
#define VETCH_SIM_SETTINGS_CHECK_H

#include "sim/object.h"

// Refuses a box or a clock that is missing or absurd, and a kind of run that the physics does not allow.
PETSC_INTERN PetscErrorCode VetchCheckSettings(Vetch vetch);
// Refuses an option that names a column which the run lacks. The modules must have been configured.
PETSC_INTERN PetscErrorCode VetchCheckNamedColumns(Vetch vetch);

#endif

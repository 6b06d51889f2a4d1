// What a simulation prints as it goes. VetchMonitorProgress() is in vetch.h.
#ifndef VETCH_SIM_REPORT_PROGRESS_H
#define VETCH_SIM_REPORT_PROGRESS_H

#include "sim/object.h"

// Collective. Reports an iteration of the search for equilibrium, or with a change of NaN its start, if
// VetchMonitorProgress() is among the monitors.
PETSC_INTERN PetscErrorCode VetchShowSearch(Vetch vetch, PetscReal change);

#endif

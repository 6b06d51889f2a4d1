// The hydro stage as a module. It moves the gas under the fields "potential", "radiation" and "rad_rates" where the run
// has them, and leaves its mass fluxes in the field "mass_flux" if a module has declared one. Calls are collective.
#ifndef VETCH_HYDRO_MODULE_H
#define VETCH_HYDRO_MODULE_H

#include "state/module.h"

PETSC_INTERN const VetchModuleType VetchHydroModule;

// The longest stable step from the present state, at time t; PETSC_MAX_REAL if nothing limits it. A run with radiation
// gives its extinction, and otherwise NULL.
PETSC_INTERN PetscErrorCode VetchFindStableStep(VetchContext *context, PetscReal t, Vec extinction, PetscReal *dt);
// Whether a step of dt from the present state, at time t, would change any cell, or what its gas carries, by more than
// a fraction.
PETSC_INTERN PetscErrorCode VetchFindWhetherGasFlows(VetchContext *context, PetscReal t, PetscReal dt,
                                                     PetscReal tolerance, bool *flows);

#endif

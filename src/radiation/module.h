// The implicit stage as a module. It has the fields "radiation", laid out as VetchRadField, and "rad_rates", as
// VetchRateField. It takes "closure", and "emission", "direct" and "surface_heating" where the run has them. Calls are
// not collective unless marked.
#ifndef VETCH_RADIATION_MODULE_H
#define VETCH_RADIATION_MODULE_H

#include <petscts.h>

#include "material/gas.h"

PETSC_INTERN const VetchModuleType VetchRadiationModule;

// Says in a try at a step what the hydro stage must know of this one.
PETSC_INTERN void VetchAnnounceImplicitStage(const VetchContext *context, VetchAttempt *attempt);
// Collective. Makes the solves assume another gas, or keep the opacities with which each step begins.
PETSC_INTERN PetscErrorCode VetchSetImplicitModel(VetchContext *context, VetchGasModel gas, bool lag_opacity);
// Lets the force that the last solve found outlast the undoing of its try.
PETSC_INTERN PetscErrorCode VetchKeepRadiationForce(VetchContext *context);
// Keeps the imbalance of the last solve if it is the greatest so far, and warns if it is large.
PETSC_INTERN PetscErrorCode VetchNoteImbalance(VetchContext *context);
// The energy of the radiation in the box, when it was last measured.
PETSC_INTERN PetscReal VetchRadiationEnergy(const VetchContext *context);
// Whether a linear solver has iterated. Only then has PETSc read all of its options.
PETSC_INTERN bool           VetchHasSolvedImplicitly(const VetchContext *context);
PETSC_INTERN PetscErrorCode VetchGetImplicitTS(const VetchContext *context, TS *ts);

#endif

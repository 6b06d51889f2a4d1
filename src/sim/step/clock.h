// The length of the next step. Calls are collective unless marked.
#ifndef VETCH_SIM_STEP_CLOCK_H
#define VETCH_SIM_STEP_CLOCK_H

#include "sim/object.h"

// A step that ends exactly at `end`, which is the present time plus dt but for rounding.
typedef struct {
  PetscReal dt, end;
  bool      adjustable;  // the stability limit chose it, and it may be cut short
} VetchPlan;

// Finds vetch->step_limit, the longest stable step from the present state, at time t. Bad opacities or gravity clear
// *ok on all ranks.
PETSC_INTERN PetscErrorCode VetchUpdateStepLimit(Vetch vetch, PetscReal t, bool *ok, VetchComplaint *why);
// The same at the present time, found only if the state has changed.
PETSC_INTERN PetscErrorCode VetchGetStepLimit(Vetch vetch, PetscReal *limit);
// Not collective. The time of the next snapshot after time t; infinite if there is none.
PETSC_INTERN PetscReal      VetchNextOutputTime(Vetch vetch, PetscReal t);
PETSC_INTERN PetscErrorCode VetchPlanStep(Vetch vetch, VetchPlan *plan);

#endif

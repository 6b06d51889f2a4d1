// What a run that cannot go on says about the cell at fault.
#ifndef VETCH_SIM_STEP_DIAGNOSIS_H
#define VETCH_SIM_STEP_DIAGNOSIS_H

#include "state/module.h"

// Not collective. Adds a cell's place and state to a complaint, and the likely cause of its trouble.
PETSC_INTERN PetscErrorCode VetchDescribeCell(const VetchContext *context, PetscInt block, PetscInt cell,
                                              VetchComplaint *why);
// Collective. The same on all ranks, for the cell that its signals cross soonest.
PETSC_INTERN PetscErrorCode VetchDescribeFastestCell(const VetchContext *context, VetchComplaint *why);

#endif

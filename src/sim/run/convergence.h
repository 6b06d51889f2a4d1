// Convergence studies: the same run again and again, each time with cells and steps of half the size.
#ifndef VETCH_SIM_RUN_CONVERGENCE_H
#define VETCH_SIM_RUN_CONVERGENCE_H

#include "sim/object.h"

// Collective. Leaves the errors and orders in vetch->convergence. Only the last run writes files.
PETSC_INTERN PetscErrorCode VetchRunConvergenceStudy(Vetch vetch);

#endif

// Errors against an exact solution at the cells' centres.
#ifndef VETCH_SIM_REPORT_ERRORS_H
#define VETCH_SIM_REPORT_ERRORS_H

#include "state/module.h"

// Both are relative to the same norm of the solution, or absolute if that is 0 everywhere.
typedef struct {
  PetscReal l1, max;
} VetchErrorNorms;

// Collective. The column must have an exact solution.
PETSC_INTERN PetscErrorCode VetchMeasureError(const VetchContext *context, const VetchComponent *column,
                                              VetchErrorNorms *norms);

#endif

// Printing for the views of a simulation. Calls are collective.
#ifndef VETCH_SIM_REPORT_PRINT_H
#define VETCH_SIM_REPORT_PRINT_H

#include "sim/object.h"

// Replaces a NULL viewer by standard output.
PETSC_INTERN PetscErrorCode VetchChooseViewer(Vetch vetch, PetscViewer *viewer);
// As PetscViewerASCIIPrintf(), whose %g would put a point after each whole number.
PETSC_INTERN PetscErrorCode VetchPrint(PetscViewer viewer, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
// Prints the warnings that have not been printed yet.
PETSC_INTERN PetscErrorCode VetchPrintNewWarnings(Vetch vetch, PetscViewer viewer);

#endif

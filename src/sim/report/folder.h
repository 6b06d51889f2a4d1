// The output folder: which files in it are results, and when they may be replaced.
#ifndef VETCH_SIM_REPORT_FOLDER_H
#define VETCH_SIM_REPORT_FOLDER_H

#include "sim/object.h"

typedef struct {
  char text[PETSC_MAX_PATH_LEN + 64];
} VetchPath;

// Not collective. The path of a file in the output folder.
PETSC_INTERN VetchPath VetchOutputPath(Vetch vetch, const char name[]);
// Collective. Refuses an output folder that holds another run's results, unless they may be replaced.
PETSC_INTERN PetscErrorCode VetchCheckFolder(Vetch vetch);
// Collective. Creates the folder, and removes or sets aside the results that this run replaces.
PETSC_INTERN PetscErrorCode VetchPrepareFolder(Vetch vetch);
// Not collective. Rank 0 removes the results whose names match a shell pattern, and returns an errno value.
PETSC_INTERN int VetchRemoveResults(Vetch vetch, const char pattern[]);

#endif

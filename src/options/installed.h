// Finding the presets and example problems that come with Vetch.
#ifndef VETCH_OPTIONS_INSTALLED_H
#define VETCH_OPTIONS_INSTALLED_H

#include "compat.h"

// Not collective. Looks for a name such as "anderson", "shadow.opts" or "petsc-options/paper.opts" in the data folder
// beside the running program, and then in the one under the installation prefix.
PETSC_INTERN PetscBool VetchFindInstalled(const char name[], char path[PETSC_MAX_PATH_LEN]);

#endif

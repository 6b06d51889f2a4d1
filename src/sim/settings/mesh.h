// The options of the mesh and its refinement, and the choice of blocks. The readers are collective.
#ifndef VETCH_SIM_SETTINGS_MESH_H
#define VETCH_SIM_SETTINGS_MESH_H

#include "sim/object.h"

PETSC_INTERN PetscErrorCode VetchReadBox(Vetch vetch);
// Call once the modules have declared the columns that a criterion can name.
PETSC_INTERN PetscErrorCode VetchReadRefinement(Vetch vetch);
// Chooses the blocks of the mesh, unless the user has.
PETSC_INTERN void VetchChooseBlocks(Vetch vetch);

#endif

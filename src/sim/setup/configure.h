// From the settings to modules that are ready for a mesh.
#ifndef VETCH_SIM_SETUP_CONFIGURE_H
#define VETCH_SIM_SETUP_CONFIGURE_H

#include "sim/object.h"

// Collective. Reads the input files, creates the solvers and checks all that needs no mesh, unless that is done. It
// makes nothing whose size grows with the mesh.
PETSC_INTERN PetscErrorCode VetchConfigure(Vetch vetch);

#endif

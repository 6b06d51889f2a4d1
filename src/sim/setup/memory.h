// Whether a mesh fits in the memory of the machines that run it, and in PETSc's index type.
#ifndef VETCH_SIM_SETUP_MEMORY_H
#define VETCH_SIM_SETUP_MEMORY_H

#include "sim/object.h"

// Not collective. About the most that a run needs, in bytes over all ranks.
PETSC_INTERN double VetchMemoryNeeded(Vetch vetch, double cells);
// Collective. Whether so many cells can be numbered and, if `in_memory`, held.
PETSC_INTERN PetscErrorCode VetchMeshFits(Vetch vetch, double cells, bool in_memory, bool *fits, VetchComplaint *why);

#endif

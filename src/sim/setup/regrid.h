// Moving the state to the mesh that the criteria ask for. Calls are collective.
#ifndef VETCH_SIM_SETUP_REGRID_H
#define VETCH_SIM_SETUP_REGRID_H

#include "sim/object.h"

// As VetchProposeMesh(), but a mesh that is too large is dropped, with a complaint.
PETSC_INTERN PetscErrorCode VetchProposeFittingMesh(Vetch vetch, bool at_start, DM *adapted, bool *fits,
                                                    VetchComplaint *why);
// Adapts the mesh by at most one level. What that adds to the accounts is left for the caller to post in the ledger,
// even if the run fails here.
PETSC_INTERN PetscErrorCode VetchRegrid(Vetch vetch, bool at_start, bool *changed);
// The same, and posts it together with any gains of the step before it.
PETSC_INTERN PetscErrorCode VetchRegridAndPost(Vetch vetch, bool at_start, bool *changed);

#endif

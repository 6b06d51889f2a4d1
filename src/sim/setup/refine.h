// The refinement criteria, as marks on the blocks.
#ifndef VETCH_SIM_SETUP_REFINE_H
#define VETCH_SIM_SETUP_REFINE_H

#include "sim/object.h"

// Collective. Refines and coarsens by one level, as the criteria ask; *adapted is NULL if nothing would change. At the
// start of a run it only refines, and looks closer.
PETSC_INTERN PetscErrorCode VetchProposeMesh(Vetch vetch, bool at_start, DM *adapted);

// The rest is not collective.
// About the part of the box that a formula of -refine_where gives the finest level at the start.
PETSC_INTERN PetscReal VetchSampleRefinedFraction(Vetch vetch);
// Whether that formula is a number at a point; and at the centres of this rank's cells, at the start.
PETSC_INTERN bool VetchCheckRegionAt(Vetch vetch, const VetchPoint *point, VetchComplaint *why);
PETSC_INTERN bool VetchCheckRegionOnMesh(Vetch vetch, VetchComplaint *why);

#endif

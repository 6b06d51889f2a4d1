// Makes the coarser network whose nodes are the aggregates of a finer one.
#ifndef VETCH_MULTIGRID_CONTRACT_H
#define VETCH_MULTIGRID_CONTRACT_H

#include "multigrid/network.h"

// Not collective. Appends the aggregates to a network, with the sums of their members' equations, and renumbers the
// parents to match. Each is in the box of its first member. Links to outer nodes stay as they are.
PETSC_INTERN PetscErrorCode VetchContract(const VetchNetwork *fine, PetscInt parent[], PetscInt num_parents,
                                          VetchNetwork *coarse);
// Collective. The last step in making a coarser network, once it is connected: adds the aggregates' own resistance to
// the links between them.
PETSC_INTERN PetscErrorCode VetchLengthenLinks(VetchNetwork *coarse, const VetchGhosts *ghosts);

#endif

// Chooses which nodes of a network merge into aggregates, in each of which the correction to u is uniform.
#ifndef VETCH_MULTIGRID_AGGREGATE_H
#define VETCH_MULTIGRID_AGGREGATE_H

#include "multigrid/network.h"

// Not collective. Chooses aggregates of at most `most` nodes, mostly within the nodes' boxes, which are numbered below
// num_boxes. Numbers them from 0, and gives each node its parent or VETCH_LEFT_OUT. `rescaled` says that the network
// has been through VetchRescale().
PETSC_INTERN PetscErrorCode VetchAggregate(const VetchNetwork *fine, PetscInt num_boxes, int most, bool rescaled,
                                           PetscInt parent[], PetscInt *num_parents);

#endif

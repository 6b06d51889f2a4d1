// Makes a coarser network by merging nodes into aggregates, in each of which the correction to u is uniform.
#ifndef VETCH_MULTIGRID_AGGREGATE_H
#define VETCH_MULTIGRID_AGGREGATE_H

#include "multigrid/network.h"

// Not collective. Chooses aggregates of at most `most` nodes, mostly within the nodes' boxes, which are numbered below
// num_boxes. Numbers them from 0, and gives each node its parent or VETCH_LEFT_OUT. `rescaled` says that
// the network has been through VetchRescale().
PETSC_INTERN PetscErrorCode VetchAggregate(const VetchNetwork *fine, PetscInt num_boxes, int most, bool rescaled,
                                           PetscInt parent[], PetscInt *num_parents);
// Not collective. Appends the aggregates to a network, with the sums of their members' equations, and renumbers the
// parents to match. Each is in the box of its first member. Links to outer nodes stay as they are.
PETSC_INTERN PetscErrorCode VetchContract(const VetchNetwork *fine, PetscInt parent[], PetscInt num_parents,
                                          VetchNetwork *coarse);
// Collective. Ends the making of a coarser network, once it is connected: adds the aggregates' own resistance to the
// links between them.
PETSC_INTERN PetscErrorCode VetchLengthenLinks(VetchNetwork *coarse, const VetchGhosts *ghosts);
// Collective. Changes the unknown of each overrated node to u / scale. The caller frees the scales, which are NULL if
// all of this rank's are 1.
PETSC_INTERN PetscErrorCode VetchRescale(VetchNetwork *network, const VetchGhosts *ghosts, PetscReal **scale);

// Not collective. Judges a reference by a block's network: of the inner links across which it jumps, how many more
// have lopsided rates with it than without it.
PETSC_INTERN PetscInt VetchReferenceHarm(const VetchNetwork *block, const PetscReal reference[]);

// Whether a node whose links add up to these rates has a much lower u than its neighbours in any smooth error.
static inline bool VetchIsOverrated(VetchExchangeRates sum) { return sum.out > VETCH_LOPSIDED * sum.in; }

#endif

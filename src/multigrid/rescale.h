// Detects and corrects a poor reference field, with which the smooth errors are not uniform in u = x / reference.
#ifndef VETCH_MULTIGRID_RESCALE_H
#define VETCH_MULTIGRID_RESCALE_H

#include "multigrid/network.h"

// Whether a node whose links add up to these rates has a much lower u than its neighbours in any smooth error.
static inline bool VetchIsBadlyScaled(VetchLinkRates sum) { return sum.out > VETCH_DOMINANT_RATIO * sum.in; }

// Collective. Changes the unknown of each badly scaled node to u / scale. The caller frees the scales, which are NULL
// if all of this rank's are 1.
PETSC_INTERN PetscErrorCode VetchRescale(VetchNetwork *network, const VetchGhosts *ghosts, PetscReal **scale);

// Not collective. A good reference makes the two rates of a link alike. Of a block's inner links across which it jumps,
// this counts those that it makes very unequal, less those that it makes alike.
PETSC_INTERN PetscInt VetchReferenceMisfit(const VetchNetwork *block, const PetscReal reference[]);

#endif

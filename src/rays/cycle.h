// The directions of successive traces. Each trace has an even set of its own, and so has each aligned run of 2, 4, 8,
// ... traces, up to a whole cycle. The mean over a cycle is then as good as one trace with all its directions.
#ifndef VETCH_RAYS_CYCLE_H
#define VETCH_RAYS_CYCLE_H

#include "rays/angles.h"

// The traces in a cycle: a power of two, and at most `most`.
PETSC_INTERN PetscInt VetchCycleLength(PetscInt pairs, PetscInt most);
// Not collective. Fills directions[trace][pair] with one of each opposite pair. Each trace starts from a HEALPix set,
// has equal weights, and gives isotropic light its exact second moments.
PETSC_INTERN PetscErrorCode VetchCycleFill(PetscInt pairs, PetscInt length, VetchDirection directions[]);

#endif

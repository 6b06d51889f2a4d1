// Small steps that every exchange between ranks begins with.
#ifndef VETCH_MESH_PARALLEL_H
#define VETCH_MESH_PARALLEL_H

#include <petscsf.h>

#include "compat.h"

// Collective. Each rank has `count` items, which are numbered in rank order. Gives the number of this rank's first,
// and the total.
PETSC_INTERN PetscErrorCode VetchCountAcrossRanks(MPI_Comm comm, PetscInt64 count, PetscInt64 *first,
                                                  PetscInt64 *total);
// Collective. A star forest with contiguous leaves, which takes over remote[].
PETSC_INTERN PetscErrorCode VetchStarForestCreate(MPI_Comm comm, PetscInt num_roots, PetscInt num_leaves,
                                                  PetscSFNode remote[], PetscSF *sf);
// Not collective. A committed MPI type of `count` items, which the caller frees.
PETSC_INTERN PetscErrorCode VetchContiguousTypeCreate(size_t count, MPI_Datatype item, MPI_Datatype *type);

#endif

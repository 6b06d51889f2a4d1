// Copies of other ranks' entries of a distributed array.
#ifndef VETCH_MULTIGRID_GHOSTS_H
#define VETCH_MULTIGRID_GHOSTS_H

#include <petscsf.h>

#include "compat.h"

typedef struct {
  PetscInt     count;
  PetscInt64   global_owned;  // the whole array's length
  PetscSFNode *owners;
  PetscSF      sf;  // NULL if no rank has ghosts
} VetchGhosts;

// All are collective. A rank owns `owned` entries and wants the `count` given ones, which may be its own or repeat.
// Each gets its place in `local`: its index, `owned` plus the number of its ghost, or -1 if its index is negative.
PETSC_INTERN PetscErrorCode VetchGhostsCreate(MPI_Comm comm, PetscInt owned, PetscInt count, const PetscSFNode wanted[],
                                              PetscInt local[], VetchGhosts *ghosts);
PETSC_INTERN PetscErrorCode VetchGhostsFill(const VetchGhosts *ghosts, MPI_Datatype type, const void *owned,
                                            void *copies);
PETSC_INTERN PetscErrorCode VetchGhostsClear(VetchGhosts *ghosts);

#endif

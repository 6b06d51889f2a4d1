// Moves a network from each group of ranks to the group's first, once messages would cost more than the work.
#ifndef VETCH_MULTIGRID_GATHER_H
#define VETCH_MULTIGRID_GATHER_H

#include "multigrid/network.h"

// Where the entries of an array lie once they are gathered. It starts zeroed.
typedef struct {
  MPI_Comm     group;
  PetscMPIInt  count, start, total;  // of this rank's entries, and of the group's
  PetscMPIInt *counts, *starts;      // of each rank's
} VetchGather;

// All are collective. `nodes` then serves to move values between the two networks. This rank has num_boxes boxes.
PETSC_INTERN PetscErrorCode VetchNetworkGather(MPI_Comm comm, MPI_Comm group, PetscInt num_boxes,
                                               const VetchNetwork *spread, const VetchGhosts *spread_ghosts,
                                               VetchGather *nodes, VetchNetwork *gathered, VetchGhosts *ghosts);
PETSC_INTERN PetscErrorCode VetchGatherValues(const VetchGather *gather, MPI_Datatype type, const void *spread,
                                              void *gathered);
PETSC_INTERN PetscErrorCode VetchScatterValues(const VetchGather *gather, MPI_Datatype type, const void *gathered,
                                               void *spread);
PETSC_INTERN PetscErrorCode VetchGatherClear(VetchGather *gather);

#endif

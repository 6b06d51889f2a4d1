// Numbers the entries that a rank needs of the others, and copies them by a star forest.
#include "multigrid/ghosts.h"

#include <petsc/private/hashmapij.h>

// Numbers the distinct entries of other ranks in the order of their first mention.
static PetscErrorCode NumberGhosts(PetscMPIInt rank, PetscInt owned, PetscInt count, const PetscSFNode wanted[],
                                   PetscInt local[], PetscInt *num_ghosts) {
  PetscHMapIJ numbers;

  PetscFunctionBeginUser;
  PetscCall(PetscHMapIJCreate(&numbers));
  for (PetscInt i = 0; i < count; i++) {
    local[i] = wanted[i].index < 0 ? -1 : wanted[i].index;
    if (wanted[i].index < 0 || wanted[i].rank == rank) continue;
    const PetscHashIJKey key = {wanted[i].rank, wanted[i].index};
    PetscCall(PetscHMapIJGet(numbers, key, &local[i]));
    if (local[i] >= 0) continue;
    local[i] = owned + (*num_ghosts)++;
    PetscCall(PetscHMapIJSet(numbers, key, local[i]));
  }
  PetscCall(PetscHMapIJDestroy(&numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGhostsCreate(MPI_Comm comm, PetscInt owned, PetscInt count, const PetscSFNode wanted[],
                                 PetscInt local[], VetchGhosts *ghosts) {
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  *ghosts = (VetchGhosts){0};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(NumberGhosts(rank, owned, count, wanted, local, &ghosts->count));
  PetscCall(PetscMalloc1(ghosts->count, &ghosts->owners));
  for (PetscInt i = 0; i < count && ghosts->count; i++) {
    if (local[i] >= owned) ghosts->owners[local[i] - owned] = wanted[i];
  }
  PetscInt64 totals[2] = {owned, ghosts->count};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPIU_INT64, MPI_SUM, comm));
  ghosts->global_owned = totals[0];
  if (!totals[1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFCreate(comm, &ghosts->sf));
  PetscCall(
      PetscSFSetGraph(ghosts->sf, owned, ghosts->count, NULL, PETSC_COPY_VALUES, ghosts->owners, PETSC_USE_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGhostsFill(const VetchGhosts *ghosts, MPI_Datatype type, const void *owned, void *copies) {
  PetscFunctionBeginUser;
  if (!ghosts->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(ghosts->sf, type, owned, copies, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(ghosts->sf, type, owned, copies, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGhostsClear(VetchGhosts *ghosts) {
  PetscFunctionBeginUser;
  PetscCall(PetscSFDestroy(&ghosts->sf));
  PetscCall(PetscFree(ghosts->owners));
  *ghosts = (VetchGhosts){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

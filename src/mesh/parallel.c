// Counts over ranks, star forests and MPI types.
#include "mesh/parallel.h"

PetscErrorCode VetchCountAcrossRanks(MPI_Comm comm, PetscInt64 count, PetscInt64 *first, PetscInt64 *total) {
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Scan(&count, first, 1, MPIU_INT64, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(&count, total, 1, MPIU_INT64, MPI_SUM, comm));
  *first -= count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchStarForestCreate(MPI_Comm comm, PetscInt num_roots, PetscInt num_leaves, PetscSFNode remote[],
                                     PetscSF *sf) {
  PetscFunctionBeginUser;
  PetscCall(PetscSFCreate(comm, sf));
  PetscCall(PetscSFSetGraph(*sf, num_roots, num_leaves, NULL, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(*sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchContiguousTypeCreate(size_t count, MPI_Datatype item, MPI_Datatype *type) {
  PetscFunctionBeginUser;
  PetscCheck(count <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "MPI cannot count %zu items", count);
  PetscCallMPI(MPI_Type_contiguous((int)count, item, type));
  PetscCallMPI(MPI_Type_commit(type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

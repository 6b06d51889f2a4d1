// The ways to make a mesh and its vectors.
#include "mesh/forest.h"

PetscErrorCode VetchMeshCreate(MPI_Comm comm, const VetchMeshSpec *given, DM *dm) {
  VetchBrick   brick;
  VetchForest *forest;
  VetchLeaf   *leaves;
  PetscMPIInt  rank, num_ranks;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshCheckSpec(comm, given));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &num_ranks));
  const VetchMeshSpec spec = VetchMeshSpecCompleted(given);
  const PetscInt64    total = VetchCountBaseBlocks(&spec), first = VetchShareStart(total, num_ranks, rank);
  const PetscInt      count = (PetscInt)(VetchShareStart(total, num_ranks, rank + 1) - first);
  PetscCall(VetchBrickCreate(comm, &spec, &brick));
  PetscCall(PetscMalloc1(count, &leaves));
  for (PetscInt i = 0; i < count; i++) leaves[i] = VetchBrickBaseLeaf(brick, first + i);
  PetscCall(VetchForestCreate(comm, &spec, brick, count, leaves, &forest));
  PetscCall(PetscFree(leaves));
  PetscCall(VetchBrickDestroy(&brick));
  PetscCall(VetchMeshWrap(forest, 1, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshCreateFromLeaves(MPI_Comm comm, const VetchMeshSpec *given, PetscInt num_leaves,
                                         const VetchLeaf leaves[], DM *dm) {
  VetchBrick   brick;
  VetchForest *forest;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshCheckSpec(comm, given));
  const VetchMeshSpec spec = VetchMeshSpecCompleted(given);
  PetscCall(VetchMeshCheckTiling(comm, &spec, num_leaves, leaves));
  PetscCall(VetchBrickCreate(comm, &spec, &brick));
  PetscCall(VetchForestCreate(comm, &spec, brick, num_leaves, leaves, &forest));
  PetscCall(VetchBrickDestroy(&brick));
  PetscCheck(forest, comm, PETSC_ERR_USER_INPUT, "Some of the given blocks share a face but differ by two levels");
  PetscCall(VetchMeshWrap(forest, 1, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshGetGrid(DM dm, const VetchGrid **grid) {
  VetchForest *forest;

  PetscFunctionBeginUser;
  *grid = NULL;
  PetscCall(VetchMeshGetForest(dm, &forest));
  *grid = &forest->grid;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFields(DM dm, PetscInt num_fields) {
  const VetchGrid *grid;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  PetscCheck(num_fields > 0, grid->comm, PETSC_ERR_ARG_OUTOFRANGE, "A cell needs at least one field");
  PetscCall(VetchMeshCheckSize(grid->comm, &grid->spec, (double)grid->global_blocks, num_fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshClone(DM dm, PetscInt num_fields, DM *clone) {
  PetscFunctionBeginUser;
  PetscCall(CheckFields(dm, num_fields));
  PetscCall(DMClone(dm, clone));
  VetchMeshSetFields(*clone, num_fields);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshHalve(DM dm, DM *halved) {
  VetchForest *forest, *coarse;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetForest(dm, &forest));
  PetscCall(VetchForestHalve(forest, &coarse));
  PetscCall(VetchMeshWrap(coarse, 1, halved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshCreateVector(DM dm, PetscInt num_fields, Vec *vec) {
  const VetchGrid *grid;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  PetscCall(CheckFields(dm, num_fields));
  const PetscInt per_block = num_fields * grid->block_cells;
  PetscCall(VecCreate(grid->comm, vec));
  PetscCall(VecSetSizes(*vec, grid->num_blocks * per_block, (PetscInt)grid->global_blocks * per_block));
  PetscCall(VecSetType(*vec, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

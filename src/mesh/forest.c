// Builds a forest from its leaves. A new mesh, a regrid and a restart all come this way, and so agree on the partition.
#include "mesh/forest.h"

PetscErrorCode VetchForestShare(const VetchForest *forest, int width, PetscInt values[]) {
  MPI_Datatype type;
  PetscInt    *ghost_values;

  PetscFunctionBeginUser;
  if (!forest->ghost_sf) PetscFunctionReturn(PETSC_SUCCESS);
  ghost_values = values ? values + (size_t)width * forest->grid.num_blocks : NULL;
  PetscCall(VetchContiguousTypeCreate(width, MPIU_INT, &type));
  PetscCall(PetscSFBcastBegin(forest->ghost_sf, type, values, ghost_values, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(forest->ghost_sf, type, values, ghost_values, MPI_REPLACE));
  PetscCallMPI(MPI_Type_free(&type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Sends this rank's stretch of the curve to the ranks that own it.
static PetscErrorCode ShareOutLeaves(VetchForest *forest, PetscInt num_leaves, const VetchLeaf leaves[]) {
  VetchGrid   *grid = &forest->grid;
  PetscInt64   first;
  PetscSFNode *owners;
  PetscSF      sf;
  MPI_Datatype type;

  PetscFunctionBeginUser;
  PetscCall(VetchCountAcrossRanks(grid->comm, num_leaves, &first, &grid->global_blocks));
  grid->first_block = VetchShareStart(grid->global_blocks, forest->num_ranks, grid->rank);
  grid->num_blocks =
      (PetscInt)(VetchShareStart(grid->global_blocks, forest->num_ranks, grid->rank + 1) - grid->first_block);
  PetscCall(PetscMalloc1(grid->num_blocks, &forest->leaves));
  PetscCall(PetscMalloc1(num_leaves, &owners));
  for (PetscInt i = 0; i < num_leaves; i++) {
    const VetchBlockRef owner = VetchShareOwner(grid->global_blocks, forest->num_ranks, first + i);
    owners[i] = (PetscSFNode){.rank = owner.rank, .index = owner.index};
  }
  PetscCall(VetchStarForestCreate(grid->comm, grid->num_blocks, num_leaves, owners, &sf));
  PetscCall(VetchContiguousTypeCreate(sizeof(VetchLeaf), MPI_UNSIGNED_CHAR, &type));
  PetscCall(PetscSFReduceBegin(sf, type, leaves, forest->leaves, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(sf, type, leaves, forest->leaves, MPI_REPLACE));
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddGhosts(VetchForest *forest) {
  const VetchGrid *grid = &forest->grid;
  PetscInt         num_ghosts;
  VetchLeaf       *ghosts, *own = forest->leaves;
  PetscSFNode     *owners;

  PetscFunctionBeginUser;
  PetscCall(VetchOctreeGetGhosts(forest->octree, &num_ghosts, &ghosts, &forest->ghost_owners));
  forest->num_slots = grid->num_blocks + num_ghosts;
  if (forest->num_ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(forest->num_slots, &forest->leaves));
  PetscCall(PetscArraycpy(forest->leaves, own, grid->num_blocks));
  PetscCall(PetscMalloc1(num_ghosts, &owners));
  for (PetscInt i = 0; i < num_ghosts; i++) {
    forest->leaves[grid->num_blocks + i] = ghosts[i];
    owners[i] = (PetscSFNode){.rank = forest->ghost_owners[i].rank, .index = forest->ghost_owners[i].index};
    forest->ghosts_before += owners[i].rank < grid->rank;
  }
  PetscCall(VetchStarForestCreate(grid->comm, grid->num_blocks, num_ghosts, owners, &forest->ghost_sf));
  PetscCall(PetscFree(ghosts));
  PetscCall(PetscFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static VetchBlock BlockOfLeaf(const VetchMeshSpec *spec, const VetchLeaf *leaf) {
  VetchBlock block = {.level = leaf->level, .cell_volume = 1};
  for (int axis = 0; axis < 3; axis++) {
    const PetscInt64 cells = VetchBlocksAlong(spec, axis, leaf->level) * spec->block[axis];
    block.index[axis] = leaf->index[axis];
    block.lower[axis] = VetchBlockEdge(spec, axis, leaf->level, leaf->index[axis]);
    block.dx[axis] = (spec->upper[axis] - spec->lower[axis]) / (PetscReal)cells;
    block.cell_volume *= block.dx[axis];
  }
  return block;
}

// Makes the blocks and their faces. They are balanced only if they are on all ranks.
static PetscErrorCode MakeBlocks(VetchForest *forest, PetscBool *balanced) {
  VetchGrid *grid = &forest->grid;
  struct {
    int level, unbalanced;
  } greatest = {0, 0};

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(grid->num_blocks, &grid->blocks));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    grid->blocks[b] = BlockOfLeaf(&grid->spec, &forest->leaves[b]);
    greatest.level = PetscMax(greatest.level, grid->blocks[b].level);
  }
  PetscCall(VetchForestConnect(forest, balanced));
  greatest.unbalanced = !*balanced;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &greatest, 2, MPI_INT, MPI_MAX, grid->comm));
  grid->finest_level = greatest.level;
  *balanced = greatest.unbalanced ? PETSC_FALSE : PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchForestCreate(MPI_Comm comm, const VetchMeshSpec *spec, VetchBrick brick, PetscInt num_leaves,
                                 const VetchLeaf leaves[], VetchForest **result) {
  VetchForest *forest;
  PetscBool    balanced;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&forest));
  PetscCall(PetscCommDuplicate(comm, &forest->grid.comm, NULL));
  PetscCallMPI(MPI_Comm_rank(comm, &forest->grid.rank));
  PetscCallMPI(MPI_Comm_size(comm, &forest->num_ranks));
  forest->grid.spec = *spec;
  forest->grid.block_cells = spec->block[0] * spec->block[1] * spec->block[2];
  forest->brick = brick;
  forest->id = VetchBrickNewId(brick);
  PetscCall(ShareOutLeaves(forest, num_leaves, leaves));
  PetscCall(VetchOctreeCreate(brick, forest->grid.num_blocks, forest->leaves, &forest->octree));
  PetscCall(AddGhosts(forest));
  PetscCall(MakeBlocks(forest, &balanced));
  if (!balanced) PetscCall(VetchForestDestroy(&forest));
  *result = forest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchForestHalve(const VetchForest *forest, VetchForest **halved) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(halved));
  **halved = *forest;
  (*halved)->borrowed = PETSC_TRUE;
  PetscCall(PetscArrayzero((*halved)->indicator_halo, PETSC_STATIC_ARRAY_LENGTH(forest->indicator_halo)));
  VetchGrid *grid = &(*halved)->grid;
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    grid->spec.cells[axis] /= 2;
    grid->spec.block[axis] /= 2;
    grid->block_cells /= 2;
  }
  PetscCall(PetscMalloc1(grid->num_blocks, &grid->blocks));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    grid->blocks[b] = BlockOfLeaf(&grid->spec, &forest->leaves[b]);
    PetscCall(PetscArraycpy(grid->blocks[b].face, forest->grid.blocks[b].face, 6));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchForestDestroy(VetchForest **handle) {
  VetchForest *forest = *handle;

  PetscFunctionBeginUser;
  if (!forest) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(forest->indicator_halo); i++)
    PetscCall(VetchHaloDestroy(&forest->indicator_halo[i]));
  PetscCall(PetscFree(forest->grid.blocks));
  if (!forest->borrowed) {
    PetscCall(PetscFree(forest->changes));
    PetscCall(PetscFree(forest->across));
    PetscCall(PetscFree(forest->contacts));
    PetscCall(PetscFree(forest->first_contact));
    PetscCall(PetscSFDestroy(&forest->ghost_sf));
    PetscCall(PetscFree(forest->ghost_owners));
    PetscCall(PetscFree(forest->leaves));
    PetscCall(VetchOctreeDestroy(&forest->octree));
    PetscCall(PetscCommDestroy(&forest->grid.comm));
  }
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Decides what becomes of each block. Refinement and its balance come first; a family then coarsens only where that
// keeps the balance, so no decision is undone, and a mesh that will not change is known before anything is built.
#include "mesh/forest.h"

// Collective. Sets change[] to 1 in the slots that refine.
static PetscErrorCode DecideRefinement(const VetchForest *forest, const VetchMark marks[], PetscInt change[],
                                       PetscBool *any) {
  const VetchGrid *grid = &forest->grid;

  PetscFunctionBeginUser;
  *any = PETSC_FALSE;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    change[b] = marks[b] == VETCH_MARK_REFINE && grid->blocks[b].level < grid->spec.max_level;
    if (change[b]) *any = PETSC_TRUE;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, any, 1, MPIU_BOOL, MPI_LOR, grid->comm));
  if (!*any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchOctreeBalance(forest->octree, change));
  PetscCall(VetchForestShare(forest, 1, change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Whether a block may merge with its siblings: it does not refine, and no block beside it is or will be finer.
static bool MayCoarsen(const VetchForest *forest, const PetscInt change[], PetscInt b) {
  const VetchBlock *block = &forest->grid.blocks[b];
  if (block->level == 0 || change[b]) return false;
  for (int face = 0; face < 6; face++) {
    if (block->face[face].kind == VETCH_FACE_FINER) return false;
    if (block->face[face].kind == VETCH_FACE_SAME && change[forest->across[b][face][0]]) return false;
  }
  return true;
}

// Siblings all touch, at their parent's centre, so each rank that holds one sees them all.
static bool FamilyAgrees(const VetchForest *forest, const PetscInt eligible[], PetscInt b) {
  const VetchLeaf *leaf = &forest->leaves[b], parent = VetchLeafParent(*leaf);
  int              members = 1 << VetchLeafChildNumber(*leaf);
  for (PetscInt c = forest->first_contact[b]; c < forest->first_contact[b + 1]; c++) {
    const PetscInt   slot = forest->contacts[c].slot;
    const VetchLeaf *other = &forest->leaves[slot];
    if (eligible[slot] && other->level == leaf->level && VetchLeafContains(&parent, other))
      members |= 1 << VetchLeafChildNumber(*other);
  }
  return members == (1 << (1 << forest->grid.spec.dim)) - 1;
}

// Collective. Sets change[] to -1 for the local blocks that coarsen.
static PetscErrorCode DecideCoarsening(const VetchForest *forest, const VetchMark marks[], PetscInt change[]) {
  PetscInt *eligible;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(forest->num_slots, &eligible));
  for (PetscInt b = 0; b < forest->grid.num_blocks; b++)
    eligible[b] = marks[b] == VETCH_MARK_COARSEN && MayCoarsen(forest, change, b);
  PetscCall(VetchForestShare(forest, 1, eligible));
  for (PetscInt b = 0; b < forest->grid.num_blocks; b++)
    if (eligible[b] && FamilyAgrees(forest, eligible, b)) change[b] = -1;
  PetscCall(PetscFree(eligible));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// How many leaves a block adds to the new curve. Of a family that coarsens, the first child adds the parent.
static int CountNewLeaves(const VetchForest *forest, PetscInt b, PetscInt change) {
  if (change < 0) return VetchLeafChildNumber(forest->leaves[b]) == 0;
  return change > 0 ? 1 << forest->grid.spec.dim : 1;
}

// Lists the new leaves, which start at a position on the new curve, and where each old block goes.
static void ListNewLeaves(const VetchForest *forest, const PetscInt change[], PetscInt64 position, VetchLeaf leaves[],
                          VetchBlockChange changes[]) {
  for (PetscInt b = 0; b < forest->grid.num_blocks; b++) {
    const VetchLeaf leaf = forest->leaves[b];
    const int       count = CountNewLeaves(forest, b, change[b]);
    changes[b] = (VetchBlockChange){(int)change[b], count ? position : position - 1};
    for (int child = 0; child < count; child++)
      *leaves++ = change[b] > 0 ? VetchLeafChild(leaf, child) : change[b] < 0 ? VetchLeafParent(leaf) : leaf;
    position += count;
  }
}

static PetscErrorCode BuildAdapted(const VetchForest *forest, const PetscInt change[], VetchForest **adapted) {
  const VetchGrid  *grid = &forest->grid;
  PetscInt          count = 0;
  PetscInt64        first, total;
  VetchLeaf        *leaves;
  VetchBlockChange *changes;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < grid->num_blocks; b++) count += CountNewLeaves(forest, b, change[b]);
  PetscCall(VetchCountAcrossRanks(grid->comm, count, &first, &total));
  PetscCall(VetchMeshCheckSize(grid->comm, &grid->spec, (double)total, 1));
  PetscCall(PetscMalloc1(count, &leaves));
  PetscCall(PetscMalloc1(grid->num_blocks, &changes));
  ListNewLeaves(forest, change, first, leaves, changes);
  PetscCall(VetchForestCreate(grid->comm, &grid->spec, forest->brick, count, leaves, adapted));
  PetscCall(PetscFree(leaves));
  PetscCheck(*adapted, grid->comm, PETSC_ERR_PLIB, "The adapted mesh is not balanced");
  (*adapted)->source_id = forest->id;
  (*adapted)->changes = changes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchForestAdapt(const VetchForest *forest, const VetchMark marks[], PetscBool always,
                                VetchForest **adapted) {
  PetscInt *change;
  PetscBool any_refined, changed = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(VETCH_MeshAdapt, 0, 0, 0, 0));
  *adapted = NULL;
  PetscCall(PetscCalloc1(forest->num_slots, &change));
  PetscCall(DecideRefinement(forest, marks, change, &any_refined));
  PetscCall(DecideCoarsening(forest, marks, change));
  for (PetscInt b = 0; b < forest->grid.num_blocks; b++)
    if (change[b]) changed = PETSC_TRUE;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &changed, 1, MPIU_BOOL, MPI_LOR, forest->grid.comm));
  if (changed || always) {
    PetscCall(BuildAdapted(forest, change, adapted));
    (*adapted)->changed = changed;
    (*adapted)->any_refined = any_refined;
  }
  PetscCall(PetscFree(change));
  PetscCall(PetscLogEventEnd(VETCH_MeshAdapt, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

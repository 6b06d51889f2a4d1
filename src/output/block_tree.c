// Builds the leaves' ancestors level by level across the ranks, and fills them with their children's means.
#include "output/block_tree.h"

// Whether a leaf lies in the lowest corner of a node on the given level: an ancestor, or the leaf itself.
static PetscBool StartsNode(const VetchBlock *leaf, int level) {
  if (leaf->level < level) return PETSC_FALSE;
  const PetscInt64 below = ((PetscInt64)1 << (leaf->level - level)) - 1;
  return (PetscBool)(((leaf->index[0] | leaf->index[1] | leaf->index[2]) & below) == 0);
}

static VetchTreeNode NodeAbove(const VetchBlock *leaf, int level) {
  VetchTreeNode node = {.place.level = level, .parent = -1, .child = {-1, -1, -1, -1, -1, -1, -1, -1}};

  for (int axis = 0; axis < 3; axis++) node.place.index[axis] = leaf->index[axis] >> (leaf->level - level);
  return node;
}

static PetscInt CountNodes(const VetchGrid *grid) {
  PetscInt count = 0;

  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (int level = grid->blocks[b].level; level >= 0 && StartsNode(&grid->blocks[b], level); level--) count++;
  return count;
}

// Gives rows to the nodes added since the run began.
static PetscErrorCode NumberRun(VetchTree *tree, VetchTreeRun *run) {
  const PetscInt64 count = tree->num_nodes - run->first;
  PetscInt64       end, total;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Scan(&count, &end, 1, MPIU_INT64, MPI_SUM, tree->grid->comm));
  PetscCallMPI(MPI_Allreduce(&count, &total, 1, MPIU_INT64, MPI_SUM, tree->grid->comm));
  run->count = (PetscInt)count;
  run->first_row = tree->num_rows + end - count;
  tree->num_rows += total;
  for (PetscInt i = 0; i < run->count; i++) tree->nodes[run->first + i].row = run->first_row + i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Adds the parents on a level, and lists the nodes one level finer in the forest's order.
static PetscErrorCode AddParents(VetchTree *tree, VetchTreeRun *run, int level) {
  const VetchGrid *grid = tree->grid;
  PetscInt         finer_parent = run[-1].first;

  PetscFunctionBeginUser;
  run->first = tree->num_nodes;
  PetscCall(PetscMalloc1(grid->num_blocks, &run->children));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const VetchBlock *leaf = &grid->blocks[b];
    if (!StartsNode(leaf, level + 1)) continue;
    run->children[run->num_children++] = leaf->level == level + 1 ? b : finer_parent++;
    if (StartsNode(leaf, level)) tree->nodes[tree->num_nodes++] = NodeAbove(leaf, level);
  }
  PetscCall(NumberRun(tree, run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Siblings follow each other, so the n-th node of a level goes to the n-th slot of the parents above it.
static PetscErrorCode Connect(const VetchTree *tree, VetchTreeRun *run) {
  MPI_Comm    comm = tree->grid->comm;
  PetscLayout slots;
  PetscInt    end, *slot;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Scan(&run->num_children, &end, 1, MPIU_INT, MPI_SUM, comm));
  PetscCall(PetscMalloc1(run->num_children, &slot));
  for (PetscInt i = 0; i < run->num_children; i++) slot[i] = end - run->num_children + i;
  PetscCall(PetscLayoutCreateFromSizes(comm, run->count << tree->grid->spec.dim, PETSC_DECIDE, 1, &slots));
  PetscCall(PetscSFCreate(comm, &run->to_parents));
  PetscCall(PetscSFSetGraphLayout(run->to_parents, slots, run->num_children, NULL, PETSC_COPY_VALUES, slot));
  PetscCall(PetscLayoutDestroy(&slots));
  PetscCall(PetscFree(slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Tells parents and children each other's rows.
static PetscErrorCode ExchangeRows(VetchTree *tree, const VetchTreeRun *run) {
  const int      family = 1 << tree->grid->spec.dim;
  VetchTreeNode *parents = tree->nodes + run->first;
  PetscInt64    *at_child, *at_slot;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(run->num_children, &at_child, run->count * family, &at_slot));
  for (PetscInt i = 0; i < run->num_children; i++) at_child[i] = tree->nodes[run->children[i]].row;
  PetscCall(PetscSFReduceBegin(run->to_parents, MPIU_INT64, at_child, at_slot, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(run->to_parents, MPIU_INT64, at_child, at_slot, MPI_REPLACE));
  for (PetscInt slot = 0; slot < run->count * family; slot++) {
    parents[slot / family].child[slot % family] = at_slot[slot];
    at_slot[slot] = parents[slot / family].row;
  }
  PetscCall(PetscSFBcastBegin(run->to_parents, MPIU_INT64, at_slot, at_child, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(run->to_parents, MPIU_INT64, at_slot, at_child, MPI_REPLACE));
  for (PetscInt i = 0; i < run->num_children; i++) tree->nodes[run->children[i]].parent = at_child[i];
  PetscCall(PetscFree2(at_child, at_slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchTreeCreate(const VetchGrid *grid, VetchTree *tree) {
  PetscFunctionBeginUser;
  *tree = (VetchTree){.grid = grid, .num_runs = grid->finest_level + 1};
  PetscCall(PetscCalloc2(CountNodes(grid), &tree->nodes, tree->num_runs, &tree->runs));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    tree->nodes[tree->num_nodes++] = NodeAbove(&grid->blocks[b], grid->blocks[b].level);
  PetscCall(NumberRun(tree, &tree->runs[0]));
  for (int r = 1; r < tree->num_runs; r++) {
    PetscCall(AddParents(tree, &tree->runs[r], grid->finest_level - r));
    PetscCall(Connect(tree, &tree->runs[r]));
    PetscCall(ExchangeRows(tree, &tree->runs[r]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Adds a child's cells to the part of its parent that it covers, which is half as long on each axis in use.
static void Halve(const VetchMeshSpec *spec, const PetscReal child[], PetscReal part[]) {
  const int      *n = spec->block, half[2] = {n[0] / 2, (n[1] + 1) / 2};
  const PetscReal weight = 1.0 / (1 << spec->dim);

  for (int k = 0; k < n[2]; k++)
    for (int j = 0; j < n[1]; j++)
      for (int i = 0; i < n[0]; i++) part[(k / 2 * half[1] + j / 2) * half[0] + i / 2] += weight * *child++;
}

// Joins 2^dim such parts, in z order, into the parent's block.
static void Join(const VetchMeshSpec *spec, const PetscReal parts[], PetscReal parent[]) {
  const int *n = spec->block, half[3] = {n[0] / 2, (n[1] + 1) / 2, (n[2] + 1) / 2};

  for (int c = 0; c < 1 << spec->dim; c++) {
    const int corner[3] = {(c & 1) * half[0], (c >> 1 & 1) * half[1], (c >> 2) * half[2]};
    for (int k = corner[2]; k < corner[2] + half[2]; k++)
      for (int j = corner[1]; j < corner[1] + half[1]; j++)
        for (int i = corner[0]; i < corner[0] + half[0]; i++) parent[(k * n[1] + j) * n[0] + i] = *parts++;
  }
}

static PetscErrorCode AverageRun(const VetchGrid *grid, const VetchTreeRun *run, PetscReal values[]) {
  const size_t cells = grid->block_cells, part_cells = cells >> grid->spec.dim;
  MPI_Datatype part;
  PetscReal   *sent, *received;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(run->num_children * part_cells, &sent, run->count * cells, &received));
  for (PetscInt i = 0; i < run->num_children; i++)
    Halve(&grid->spec, values + run->children[i] * cells, sent + i * part_cells);
  PetscCallMPI(MPI_Type_contiguous((int)part_cells, MPIU_REAL, &part));
  PetscCallMPI(MPI_Type_commit(&part));
  PetscCall(PetscSFReduceBegin(run->to_parents, part, sent, received, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(run->to_parents, part, sent, received, MPI_REPLACE));
  PetscCallMPI(MPI_Type_free(&part));
  for (PetscInt i = 0; i < run->count; i++) Join(&grid->spec, received + i * cells, values + (run->first + i) * cells);
  PetscCall(PetscFree2(sent, received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchTreeAverage(const VetchTree *tree, PetscReal values[]) {
  PetscFunctionBeginUser;
  for (int r = 1; r < tree->num_runs; r++) PetscCall(AverageRun(tree->grid, &tree->runs[r], values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchTreeDestroy(VetchTree *tree) {
  PetscFunctionBeginUser;
  for (int r = 1; r < tree->num_runs; r++) {
    PetscCall(PetscFree(tree->runs[r].children));
    PetscCall(PetscSFDestroy(&tree->runs[r].to_parents));
  }
  PetscCall(PetscFree2(tree->nodes, tree->runs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The mesh's leaves as a p8est, and the conversions between leaves and octants.
#include "mesh/octree.h"

#include <p8est_communication.h>
#include <p8est_extended.h>
#include <p8est_ghost.h>
#include <p8est_io.h>

struct _n_VetchBrick {
  int                   references;
  PetscInt64            last_id;
  MPI_Comm              comm;  // a duplicate, since p4est's message tags are fixed
  int                   dim;
  int                   base_level;  // of the base grid within an octree
  PetscInt64            trees[3];    // along each axis
  p4est_topidx_t       *tree_at;     // [z][y][x]
  p8est_connectivity_t *connectivity;
};

// An octant's p.user_long is the index of its block on the owning rank, or FILLER.
struct _n_VetchOctree {
  VetchBrick brick;
  p8est_t   *p8est;
};

enum { FILLER = -1 };
enum { OCTANT_ENTRIES = 4 };  // x, y, z and the level, as p8est_inflate() reads them

// The base grid lies as deep in its octrees as its block counts can all be halved, leaving room for the levels above
// it.
static int BaseLevel(const VetchMeshSpec *spec) {
  PetscInt64 counts = 0;
  int        level = 0;
  for (int axis = 0; axis < spec->dim; axis++) counts |= VetchBlocksAlong(spec, axis, 0);
  while (level + spec->max_level < VETCH_MAX_LEVEL && !(counts >> level & 1)) level++;
  return level;
}

PetscInt64 VetchBrickCountTrees(const VetchMeshSpec *spec) {
  PetscInt64 count = 1;
  for (int axis = 0; axis < spec->dim; axis++) count *= VetchBlocksAlong(spec, axis, 0) >> BaseLevel(spec);
  return count;
}

// p4est's brick has its vertices on the integers, and numbers its trees in z order.
static PetscInt64 TreePosition(VetchBrick brick, p4est_topidx_t tree, int axis) {
  const p8est_connectivity_t *connectivity = brick->connectivity;
  return (PetscInt64)connectivity->vertices[3 * connectivity->tree_to_vertex[P8EST_CHILDREN * tree] + axis];
}

static p4est_topidx_t *TreeAt(VetchBrick brick, PetscInt64 x, PetscInt64 y, PetscInt64 z) {
  return &brick->tree_at[x + brick->trees[0] * (y + brick->trees[1] * z)];
}

// Adds p4est's blocks to what -malloc_dump reports.
static PetscErrorCode ReportLeaks(void) {
  const int blocks = sc_memory_status(p4est_package_id) + sc_memory_status(-1);
  PetscBool asked;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-malloc_dump", &asked));
  if (asked && blocks)
    PetscCall(PetscPrintf(PETSC_COMM_SELF, "Memory balance of p4est: %d blocks were not freed\n", blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A host that uses p4est keeps its own settings.
static PetscErrorCode StartP4est(void) {
  PetscFunctionBeginUser;
  if (p4est_package_id >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  p4est_init(NULL, SC_LP_SILENT);
  PetscCall(PetscRegisterFinalize(ReportLeaks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchBrickCreate(MPI_Comm comm, const VetchMeshSpec *spec, VetchBrick *result) {
  VetchBrick brick;

  PetscFunctionBeginUser;
  PetscCall(StartP4est());
  PetscCall(PetscNew(&brick));
  PetscCallMPI(MPI_Comm_dup(comm, &brick->comm));
  brick->references = 1;
  brick->dim = spec->dim;
  brick->base_level = BaseLevel(spec);
  for (int axis = 0; axis < 3; axis++)
    brick->trees[axis] = axis < spec->dim ? VetchBlocksAlong(spec, axis, 0) >> brick->base_level : 1;
  brick->connectivity = p8est_connectivity_new_brick((int)brick->trees[0], (int)brick->trees[1], (int)brick->trees[2],
                                                     spec->periodic[0], spec->periodic[1], spec->periodic[2]);
  PetscCall(PetscMalloc1(brick->connectivity->num_trees, &brick->tree_at));
  for (p4est_topidx_t tree = 0; tree < brick->connectivity->num_trees; tree++)
    *TreeAt(brick, TreePosition(brick, tree, 0), TreePosition(brick, tree, 1), TreePosition(brick, tree, 2)) = tree;
  *result = brick;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchBrickDestroy(VetchBrick *brick) {
  PetscFunctionBeginUser;
  if (*brick && --(*brick)->references == 0) {
    p8est_connectivity_destroy((*brick)->connectivity);
    PetscCallMPI(MPI_Comm_free(&(*brick)->comm));
    PetscCall(PetscFree((*brick)->tree_at));
    PetscCall(PetscFree(*brick));
  }
  *brick = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt64 VetchBrickNewId(VetchBrick brick) { return ++brick->last_id; }

VetchLeaf VetchBrickBaseLeaf(VetchBrick brick, PetscInt64 position) {
  const p4est_topidx_t tree = (p4est_topidx_t)(position >> brick->dim * brick->base_level);
  VetchLeaf            leaf = {.level = 0};
  for (int axis = 0; axis < brick->dim; axis++) {
    leaf.index[axis] = TreePosition(brick, tree, axis) << brick->base_level;
    for (int bit = 0; bit < brick->base_level; bit++)
      leaf.index[axis] |= (position >> (brick->dim * bit + axis) & 1) << bit;
  }
  return leaf;
}

static p4est_topidx_t TreeOfLeaf(VetchBrick brick, const VetchLeaf *leaf) {
  const int depth = leaf->level + brick->base_level;
  return *TreeAt(brick, leaf->index[0] >> depth, leaf->index[1] >> depth, leaf->index[2] >> depth);
}

static p8est_quadrant_t OctantOfLeaf(VetchBrick brick, const VetchLeaf *leaf) {
  const int      depth = leaf->level + brick->base_level;
  p4est_qcoord_t x[3];
  for (int axis = 0; axis < 3; axis++)
    x[axis] = (p4est_qcoord_t)(leaf->index[axis] % ((PetscInt64)1 << depth)) * P8EST_QUADRANT_LEN(depth);
  return (p8est_quadrant_t){.x = x[0], .y = x[1], .z = x[2], .level = (int8_t)depth};
}

static VetchLeaf LeafOfOctant(VetchBrick brick, p4est_topidx_t tree, const p8est_quadrant_t *octant) {
  const p4est_qcoord_t x[3] = {octant->x, octant->y, octant->z};
  VetchLeaf            leaf = {.level = octant->level - brick->base_level};
  for (int axis = 0; axis < 3; axis++)
    leaf.index[axis] = (TreePosition(brick, tree, axis) << octant->level) + x[axis] / P8EST_QUADRANT_LEN(octant->level);
  return leaf;
}

static bool IsFiller(VetchBrick brick, const p8est_quadrant_t *octant) {
  return (brick->dim < 2 && octant->y != 0) || (brick->dim < 3 && octant->z != 0);
}

// Appends an octant in the form that p8est_inflate() reads.
static void PushOctant(VetchBrick brick, VetchLeaf leaf, sc_array_t *list) {
  const p8est_quadrant_t octant = OctantOfLeaf(brick, &leaf);
  const p4est_qcoord_t   entry[OCTANT_ENTRIES] = {octant.x, octant.y, octant.z, octant.level};
  memcpy(sc_array_push_count(list, OCTANT_ENTRIES), entry, sizeof entry);
}

// Appends a leaf, then the filler of each family that it is the last to belong to. Returns the number of octants.
static p4est_gloidx_t PushLeafAndFiller(VetchBrick brick, VetchLeaf leaf, sc_array_t *list) {
  const int    children = 1 << brick->dim;
  const size_t before = list->elem_count;
  PushOctant(brick, leaf, list);
  while (leaf.level + brick->base_level > 0 && VetchLeafChildNumber(leaf) == children - 1) {
    leaf = VetchLeafParent(leaf);
    for (int child = children; child < P8EST_CHILDREN; child++) PushOctant(brick, VetchLeafChild(leaf, child), list);
  }
  return (p4est_gloidx_t)(list->elem_count - before) / OCTANT_ENTRIES;
}

static void NumberOctants(VetchOctree octree) {
  const p8est_t *p8est = octree->p8est;
  long           block = 0;
  for (p4est_topidx_t tree = p8est->first_local_tree; tree <= p8est->last_local_tree; tree++) {
    sc_array_t *octants = &p8est_tree_array_index(p8est->trees, tree)->quadrants;
    for (size_t i = 0; i < octants->elem_count; i++) {
      p8est_quadrant_t *octant = p8est_quadrant_array_index(octants, i);
      octant->p.user_long = IsFiller(octree->brick, octant) ? FILLER : block++;
    }
  }
}

PetscErrorCode VetchOctreeCreate(VetchBrick brick, PetscInt num_leaves, const VetchLeaf leaves[], VetchOctree *octree) {
  const p4est_topidx_t num_trees = brick->connectivity->num_trees;
  sc_array_t          *list = sc_array_new(sizeof(p4est_qcoord_t));
  p4est_gloidx_t      *rank_start, *tree_start, num_octants = 0;
  PetscMPIInt          num_ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(brick->comm, &num_ranks));
  PetscCall(PetscCalloc2(num_ranks + 1, &rank_start, num_trees + 1, &tree_start));
  for (PetscInt i = 0; i < num_leaves; i++) {
    const p4est_gloidx_t count = PushLeafAndFiller(brick, leaves[i], list);
    tree_start[TreeOfLeaf(brick, &leaves[i]) + 1] += count;
    num_octants += count;
  }
  PetscCallMPI(MPI_Allgather(&num_octants, 1, MPI_INT64_T, rank_start + 1, 1, MPI_INT64_T, brick->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, tree_start + 1, num_trees, MPI_INT64_T, MPI_SUM, brick->comm));
  for (PetscMPIInt rank = 0; rank < num_ranks; rank++) rank_start[rank + 1] += rank_start[rank];
  for (p4est_topidx_t tree = 0; tree < num_trees; tree++) tree_start[tree + 1] += tree_start[tree];

  PetscCall(PetscNew(octree));
  brick->references++;
  (*octree)->brick = brick;
  (*octree)->p8est = p8est_inflate(brick->comm, brick->connectivity, rank_start, tree_start, list, NULL, NULL);
  NumberOctants(*octree);
  sc_array_destroy(list);
  PetscCall(PetscFree2(rank_start, tree_start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOctreeDestroy(VetchOctree *octree) {
  PetscFunctionBeginUser;
  if (!*octree) PetscFunctionReturn(PETSC_SUCCESS);
  p8est_destroy((*octree)->p8est);
  PetscCall(VetchBrickDestroy(&(*octree)->brick));
  PetscCall(PetscFree(*octree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOctreeGetGhosts(VetchOctree octree, PetscInt *num_ghosts, VetchLeaf **leaves,
                                    VetchBlockRef **owners) {
  p8est_ghost_t             *layer;
  union p8est_quadrant_data *data;

  PetscFunctionBeginUser;
  *num_ghosts = 0;
  *leaves = NULL;
  *owners = NULL;
  if (octree->p8est->mpisize == 1) PetscFunctionReturn(PETSC_SUCCESS);
  layer = p8est_ghost_new(octree->p8est, P8EST_CONNECT_FULL);
  PetscCall(PetscMalloc1(layer->ghosts.elem_count, leaves));
  PetscCall(PetscMalloc1(layer->ghosts.elem_count, owners));
  PetscCall(PetscMalloc1(layer->ghosts.elem_count, &data));
  _Static_assert(sizeof *data == sizeof(void *), "without user data, p4est sends a pointer's worth of each octant");
  p8est_ghost_exchange_data(octree->p8est, layer, data);
  for (PetscMPIInt rank = 0; rank < layer->mpisize; rank++) {
    for (p4est_locidx_t i = layer->proc_offsets[rank]; i < layer->proc_offsets[rank + 1]; i++) {
      const p8est_quadrant_t *octant = p8est_quadrant_array_index(&layer->ghosts, i);
      if (data[i].user_long == FILLER) continue;
      (*leaves)[*num_ghosts] = LeafOfOctant(octree->brick, octant->p.piggy3.which_tree, octant);
      (*owners)[(*num_ghosts)++] = (VetchBlockRef){rank, (PetscInt)data[i].user_long};
    }
  }
  PetscCall(PetscFree(data));
  p8est_ghost_destroy(layer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int IsToSplit(p8est_t *p8est, PETSC_UNUSED p4est_topidx_t tree, p8est_quadrant_t *octant) {
  const PetscInt *split = p8est->user_pointer;
  return octant->p.user_long != FILLER && split[octant->p.user_long];
}

// Refining every leaf once would keep the balance, so no leaf has split twice: each is still there, or its 8 children.
// Filler is no finer than the leaf beneath it, so the same holds for it.
static void FindSplitOctants(sc_array_t *before, sc_array_t *after, PetscInt split[]) {
  for (size_t i = 0, j = 0; i < before->elem_count; i++) {
    const p8est_quadrant_t *octant = p8est_quadrant_array_index(before, i);
    const bool              has_split = p8est_quadrant_array_index(after, j)->level > octant->level;
    if (octant->p.user_long != FILLER) split[octant->p.user_long] = has_split;
    j += has_split ? P8EST_CHILDREN : 1;
  }
}

PetscErrorCode VetchOctreeBalance(VetchOctree octree, PetscInt split[]) {
  p8est_t *before = octree->p8est, *after;

  PetscFunctionBeginUser;
  after = p8est_copy(before, 0);
  after->user_pointer = split;
  p8est_refine(after, 0, IsToSplit, NULL);
  p8est_balance(after, P8EST_CONNECT_FACE, NULL);
  for (p4est_topidx_t tree = before->first_local_tree; tree <= before->last_local_tree; tree++)
    FindSplitOctants(&p8est_tree_array_index(before->trees, tree)->quadrants,
                     &p8est_tree_array_index(after->trees, tree)->quadrants, split);
  p8est_destroy(after);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscMPIInt VetchOctreeOwner(VetchOctree octree, const VetchLeaf *leaf) {
  const p8est_quadrant_t octant = OctantOfLeaf(octree->brick, leaf);
  return p8est_comm_find_owner(octree->p8est, TreeOfLeaf(octree->brick, leaf), &octant, octree->p8est->mpirank);
}

// Coarser graphs. A node is a box of the mesh's own octree, continued above the base grid, or the part of one that a
// rank holds. Siblings merge once they fill their parent, so level jumps stay as they are until the finer side has
// caught up.
#include <petsc/private/hashtable.h>

#include "mesh/parallel.h"
#include "multigrid/graph.h"
#include "multigrid/sort.h"

// Both are chosen.
#define FEW_NODES 128    // per rank: below this, messages cost more than the work
#define GATHER_FACTOR 8  // ranks whose nodes move onto one

// Any primes would do. The larger is the first above 2^21, so that three indices fill 64 bits.
static inline khint_t HashBox(VetchNode box) {
  const khint64_t per_axis = 2097169, per_level = 31;
  return kh_int64_hash_func(box.index[0] + per_axis * (box.index[1] + per_axis * box.index[2]) + per_level * box.level);
}
#define SameBox(a, b)                                                                        \
  ((a).level == (b).level && (a).index[0] == (b).index[0] && (a).index[1] == (b).index[1] && \
   (a).index[2] == (b).index[2])
KHASH_INIT(Boxes, VetchNode, PetscInt, 1, HashBox, SameBox)  // NOLINT

// Which axes this round halves. If only some do, because cells are elongated, every node keeps its level.
typedef struct {
  int  shift[3], finest_level;
  bool all_axes;
} Round;

static PetscInt64 BoxesAlong(const VetchGraph *graph, int axis, int level) {
  return level >= 0 ? graph->extent[axis] << level : ((graph->extent[axis] - 1) >> -level) + 1;
}

static PetscErrorCode PlanRound(const VetchGraph *fine, Round *round) {
  struct {
    PetscReal level, width[3];  // the widths are scaled to level 0
  } most = {.level = -INFINITY};
  PetscReal thinnest = INFINITY;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < fine->num_nodes; i++) {
    const VetchNode *node = &fine->nodes[i];
    most.level = PetscMax(most.level, node->level);
    for (int axis = 0; axis < fine->dim; axis++)
      most.width[axis] = PetscMax(most.width[axis], ldexp(node->width[axis], node->level));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most, 4, MPIU_REAL, MPI_MAX, fine->comm));
  *round = (Round){.finest_level = (int)most.level, .all_axes = true};
  for (int axis = 0; axis < fine->dim; axis++) {
    if (BoxesAlong(fine, axis, round->finest_level) > 1) thinnest = PetscMin(thinnest, most.width[axis]);
  }
  for (int axis = 0; axis < fine->dim; axis++) {
    round->shift[axis] =
        VetchShouldHalve(most.width[axis], thinnest) || BoxesAlong(fine, axis, round->finest_level) == 1;
    round->all_axes = round->all_axes && round->shift[axis];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static VetchNode ParentBox(const Round *round, const VetchNode *node) {
  VetchNode parent = {.level = node->level - round->all_axes};
  for (int axis = 0; axis < 3; axis++) parent.index[axis] = node->index[axis] >> round->shift[axis];
  return parent;
}

// How many children a box has within the mesh.
static int FullFamily(const VetchGraph *graph, const VetchNode *child) {
  int count = 1;
  for (int axis = 0; axis < graph->dim; axis++)
    count *= (child->index[axis] | 1) < BoxesAlong(graph, axis, child->level) ? 2 : 1;
  return count;
}

// Numbers the families in the order of their first members, and counts the members.
static PetscErrorCode FindFamilies(const VetchGraph *fine, const Round *round, PetscInt family[], PetscInt members[]) {
  khash_t(Boxes) *table = kh_init(Boxes);
  PetscInt count = 0;

  PetscFunctionBeginUser;
  PetscCheck(table, PETSC_COMM_SELF, PETSC_ERR_MEM, "No memory for the multigrid hierarchy");
  for (PetscInt i = 0; i < fine->num_nodes; i++) {
    int           fresh;
    const khint_t slot = kh_put(Boxes, table, ParentBox(round, &fine->nodes[i]), &fresh);
    PetscCheck(fresh >= 0, PETSC_COMM_SELF, PETSC_ERR_MEM, "No memory for the multigrid hierarchy");
    if (fresh) kh_val(table, slot) = count++;
    family[i] = kh_val(table, slot);
    members[family[i]]++;
  }
  kh_destroy(Boxes, table);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Sets each node's parent, and whether that is a larger box or the node itself.
static PetscErrorCode ChooseParents(const VetchGraph *fine, const Round *round, PetscInt parent[], bool merges[],
                                    PetscInt *count) {
  PetscInt *members, *number;  // by family: its size, and 1 plus its latest parent's number

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(fine->num_nodes, &members, fine->num_nodes, &number));
  PetscCall(FindFamilies(fine, round, parent, members));
  *count = 0;
  for (PetscInt i = 0; i < fine->num_nodes; i++) {
    const VetchNode *node = &fine->nodes[i];
    const PetscInt   family = parent[i];
    merges[i] = !round->all_axes || node->level == round->finest_level || members[family] >= FullFamily(fine, node);
    if (!merges[i] || !number[family]) number[family] = ++*count;
    parent[i] = number[family] - 1;
  }
  PetscCall(PetscFree2(members, number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Adds a child's outer links to those of its parent, which start at `first` and end at *end.
static void MergeLinks(const VetchGraph *fine, PetscInt child, const PetscSFNode owner[], VetchParents *parents,
                       VetchGraph *coarse, PetscSFNode remote[], PetscInt first, PetscInt *end) {
  for (PetscInt l = fine->first_link[child]; l < fine->first_link[child + 1]; l++) {
    const VetchLink   link = fine->links[l];
    const PetscSFNode to = link.to < 0 ? (PetscSFNode){-1, -1} : owner[link.to];
    PetscInt          m = first;
    parents->link[l] = -1;
    if (to.rank == owner[child].rank && to.index == owner[child].index && !link.wraps) continue;
    while (m < *end && (coarse->links[m].face != link.face || remote[m].index != to.index || remote[m].rank != to.rank))
      m++;
    if (m == *end) {
      coarse->links[(*end)++] = (VetchLink){.face = link.face, .wraps = link.wraps};
      remote[m] = to;
    }
    coarse->links[m].area += link.area;
    parents->link[l] = m;
  }
}

// A node's width is its volume over its cross-section, whatever its shape.
static void SetWidths(VetchGraph *graph) {
  for (PetscInt i = 0; i < graph->num_nodes; i++) {
    float area[3] = {0};
    for (PetscInt l = graph->first_link[i]; l < graph->first_link[i + 1]; l++)
      area[graph->links[l].face / 2] += graph->links[l].area;
    for (int axis = 0; axis < graph->dim; axis++) graph->nodes[i].width[axis] = 2 * graph->nodes[i].volume / area[axis];
  }
}

static PetscErrorCode Merge(const VetchGraph *fine, VetchParents *parents, VetchGraph *coarse) {
  const PetscInt n = fine->num_nodes, most_links = VetchGraphLinks(fine);
  PetscInt      *order, *start, num_links = 0;
  PetscSFNode   *owner, *remote;
  PetscMPIInt    rank;
  Round          round = {0};
  bool          *merges;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(fine->comm, &rank));
  PetscCall(PetscMalloc1(n, &parents->node));
  PetscCall(PetscMalloc1(most_links, &parents->link));
  PetscCall(PetscMalloc4(n, &order, n + fine->num_ghosts, &owner, most_links, &remote, n, &merges));
  PetscCall(PlanRound(fine, &round));
  PetscCall(ChooseParents(fine, &round, parents->node, merges, &coarse->num_nodes));
  for (PetscInt i = 0; i < n; i++) owner[i] = (PetscSFNode){rank, parents->node[i]};
  PetscCall(VetchGraphShare(fine, sizeof(PetscSFNode), owner));
  PetscCall(PetscMalloc1(coarse->num_nodes + 2, &start));
  VetchSortByParent(n, parents->node, coarse->num_nodes, start + 1, order);
  PetscCall(PetscFree(start));
  PetscCall(VetchGraphAllocate(coarse, most_links));
  for (PetscInt k = 0; k < n; k++) {
    const PetscInt child = order[k], parent = parents->node[child];
    const float    volume = coarse->nodes[parent].volume + fine->nodes[child].volume;
    coarse->nodes[parent] = merges[child] ? ParentBox(&round, &fine->nodes[child]) : fine->nodes[child];
    coarse->nodes[parent].volume = volume;
    MergeLinks(fine, child, owner, parents, coarse, remote, coarse->first_link[parent], &num_links);
    coarse->first_link[parent + 1] = num_links;
  }
  if (num_links) PetscCall(PetscRealloc(num_links * sizeof(VetchLink), &coarse->links));
  for (int axis = 0; axis < fine->dim && !round.all_axes; axis++)
    coarse->extent[axis] = ((fine->extent[axis] - 1) >> round.shift[axis]) + 1;
  SetWidths(coarse);
  PetscCall(VetchGraphConnect(coarse, remote));
  PetscCall(PetscFree4(order, owner, remote, merges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A star forest whose leaves are this rank's entries, and whose roots are those of a group of ranks, on its first.
static PetscErrorCode PlanMove(const VetchGraph *coarse, MPI_Comm group, PetscInt count, PetscSF *move,
                               PetscSFNode *start, PetscInt *total) {
  PetscMPIInt  rank;
  PetscSFNode *place;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(coarse->comm, &rank));
  *start = (PetscSFNode){rank - rank % coarse->rank_stride, 0};
  *total = 0;
  PetscCallMPI(MPI_Scan(&count, &start->index, 1, MPIU_INT, MPI_SUM, group));
  PetscCallMPI(MPI_Reduce(&count, total, 1, MPIU_INT, MPI_SUM, 0, group));
  start->index -= count;
  PetscCall(PetscMalloc1(count, &place));
  for (PetscInt i = 0; i < count; i++) place[i] = (PetscSFNode){start->rank, start->index + i};
  PetscCall(VetchStarForestCreate(coarse->comm, *total, count, place, move));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The coarse graph is the fine one, moved to the first rank of each group.
static PetscErrorCode Gather(const VetchGraph *fine, VetchParents *parents, VetchGraph *coarse) {
  const PetscInt n = fine->num_nodes, own_links = VetchGraphLinks(fine);
  PetscSFNode    node_start, link_start, *owner, *sent, *remote;
  PetscInt       num_links, *ends;
  PetscMPIInt    rank;
  MPI_Comm       group;

  PetscFunctionBeginUser;
  coarse->rank_stride *= GATHER_FACTOR;
  PetscCallMPI(MPI_Comm_rank(fine->comm, &rank));
  PetscCallMPI(MPI_Comm_split(fine->comm, (int)(rank / coarse->rank_stride), rank, &group));
  PetscCall(PlanMove(coarse, group, n, &parents->node_move, &node_start, &coarse->num_nodes));
  PetscCall(PlanMove(coarse, group, own_links, &parents->link_move, &link_start, &num_links));
  PetscCallMPI(MPI_Comm_free(&group));

  PetscCall(PetscMalloc4(n + fine->num_ghosts, &owner, own_links, &sent, num_links, &remote, n, &ends));
  for (PetscInt i = 0; i < n; i++) {
    owner[i] = (PetscSFNode){node_start.rank, node_start.index + i};
    ends[i] = link_start.index + fine->first_link[i + 1];
  }
  PetscCall(VetchGraphShare(fine, sizeof(PetscSFNode), owner));
  for (PetscInt l = 0; l < own_links; l++)
    sent[l] = fine->links[l].to < 0 ? (PetscSFNode){-1, -1} : owner[fine->links[l].to];
  PetscCall(VetchGraphAllocate(coarse, num_links));
  PetscCall(VetchStarCopy(parents->node_move, sizeof(VetchNode), false, coarse->nodes, fine->nodes));
  PetscCall(VetchStarCopy(parents->node_move, sizeof(PetscInt), false, coarse->first_link + 1, ends));
  PetscCall(VetchStarCopy(parents->link_move, sizeof(VetchLink), false, coarse->links, fine->links));
  PetscCall(VetchStarCopy(parents->link_move, sizeof(PetscSFNode), false, remote, sent));
  PetscCall(VetchGraphConnect(coarse, remote));
  PetscCall(PetscFree4(owner, sent, remote, ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGraphCoarsen(const VetchGraph *fine, VetchParents *parents, VetchGraph *coarse) {
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(fine->comm, &size));
  const PetscInt active = (size - 1) / fine->rank_stride + 1;
  *coarse = (VetchGraph){.comm = fine->comm, .dim = fine->dim, .grouped = true, .rank_stride = fine->rank_stride};
  PetscCall(PetscArraycpy(coarse->extent, fine->extent, 3));
  if (active > 1 && fine->global_nodes <= (PetscInt64)FEW_NODES * active) PetscCall(Gather(fine, parents, coarse));
  else PetscCall(Merge(fine, parents, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

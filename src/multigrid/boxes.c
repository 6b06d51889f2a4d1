// Builds the hierarchy of boxes: by halving within each block while that is possible, and then by coarsening a graph.
#include "multigrid/boxes.h"

#include "multigrid/graph.h"

// How many parts of a block the next depth has along each axis. False if an axis that is due has only one left.
static bool HalveParts(const VetchMeshSpec *spec, const int parts[3], int halved[3]) {
  PetscReal width[3] = {0}, thinnest = INFINITY;
  bool      possible = true, any = false;
  for (int axis = 0; axis < PetscMin(spec->dim, 3); axis++) {
    const PetscInt boxes = spec->cells[axis] / spec->block[axis] * parts[axis];
    width[axis] = (spec->upper[axis] - spec->lower[axis]) / boxes;
    if (boxes > 1 || spec->max_level > 0) thinnest = PetscMin(thinnest, width[axis]);
    else width[axis] = 0;
  }
  for (int axis = 0; axis < 3; axis++) {
    const bool due = width[axis] > 0 && VetchShouldHalve(width[axis], thinnest);
    halved[axis] = due ? (parts[axis] + 1) / 2 : parts[axis];
    possible = possible && (!due || parts[axis] > 1);
    any = any || due;
  }
  return possible && any;
}

// The box that an odd row leaves over is at its two ends in turn, so that it finds a partner at the next depth.
static PetscErrorCode MergeInBlocks(const int parts[3], const int halved[3], int depth, VetchBoxLevel *level) {
  PetscFunctionBeginUser;
  level->per_block = parts[0] * parts[1] * parts[2];
  level->parents_per_block = halved[0] * halved[1] * halved[2];
  PetscCall(PetscMalloc1(level->per_block, &level->parent));
  for (PetscInt box = 0; box < level->per_block; box++) {
    int index[3];
    VetchCellOfIndex(parts, (int)box, index);
    for (int axis = 0; axis < 3; axis++) {
      const int lone_first = parts[axis] % 2 && depth % 2;
      if (halved[axis] < parts[axis]) index[axis] = (index[axis] + lone_first) / 2;
    }
    level->parent[box] = VetchCellIndex(halved, index);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Replaces the graph by the next coarser one.
static PetscErrorCode MergeInGraph(PetscMPIInt rank, VetchGraph *graph, VetchBoxLevel *level) {
  VetchParents parents = {0};
  VetchGraph   coarse;

  PetscFunctionBeginUser;
  PetscCall(VetchGraphCoarsen(graph, &parents, &coarse));
  if (parents.node_move)
    PetscCallMPI(MPI_Comm_split(graph->comm, (int)(rank / coarse.rank_stride), rank, &level->group));
  level->parent = parents.node;
  parents.node = NULL;
  PetscCall(VetchParentsClear(&parents));
  PetscCall(VetchGraphClear(graph));
  *graph = coarse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchBoxesCreate(const VetchGrid *grid, const PetscBool periodic[3], VetchBoxes *boxes) {
  int        parts[3] = {grid->spec.block[0], grid->spec.block[1], grid->spec.block[2]}, halved[3];
  VetchGraph graph;

  PetscFunctionBeginUser;
  boxes->depth = 0;
  for (int depth = 0; depth < VETCH_MAX_DEPTH; depth++) boxes->levels[depth] = (VetchBoxLevel){.group = MPI_COMM_NULL};
  for (; HalveParts(&grid->spec, parts, halved); boxes->depth++) {
    VetchBoxLevel *level = &boxes->levels[boxes->depth];
    PetscCall(MergeInBlocks(parts, halved, boxes->depth, level));
    level->count = grid->num_blocks * level->per_block;
    PetscCall(PetscArraycpy(parts, halved, 3));
  }
  PetscCall(VetchGraphOfBoxes(grid, periodic, parts, &graph));
  for (;; boxes->depth++) {
    PetscCheck(boxes->depth < VETCH_MAX_DEPTH, grid->comm, PETSC_ERR_PLIB, "The mesh does not coarsen");
    boxes->levels[boxes->depth].count = graph.num_nodes;
    if (graph.global_nodes == 1) break;
    PetscCall(MergeInGraph(grid->rank, &graph, &boxes->levels[boxes->depth]));
  }
  PetscCall(VetchGraphClear(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchBoxesClear(VetchBoxes *boxes) {
  PetscFunctionBeginUser;
  for (int depth = 0; depth < boxes->depth; depth++) {
    PetscCall(PetscFree(boxes->levels[depth].parent));
    if (boxes->levels[depth].group != MPI_COMM_NULL) PetscCallMPI(MPI_Comm_free(&boxes->levels[depth].group));
  }
  boxes->depth = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

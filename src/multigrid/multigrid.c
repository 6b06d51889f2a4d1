// The hierarchy and its cycle. Each set-up chooses the aggregates anew, from the coefficients, and coarsens until the
// smoother alone solves what is left.
#include "multigrid/aggregate.h"
#include "multigrid/boxes.h"
#include "multigrid/cell_level.h"
#include "multigrid/contract.h"
#include "multigrid/gather.h"
#include "multigrid/operator.h"
#include "multigrid/rescale.h"
#include "multigrid/sparse_level.h"

// Aggregates go on merging after the boxes have become one.
#define MAX_LEVELS (2 * VETCH_MAX_DEPTH)

// The depths that visit the coarser levels twice, chosen on the model problems of docs/solvers.md.
enum { FIRST_REPEATING_DEPTH = 2, LAST_REPEATING_DEPTH = 3 };

typedef struct {
  VetchSparseLevel sparse;
  PetscReal       *scale;   // turns its unknowns into those that the level above expects; may be NULL
  VetchGather      gather;  // in use if the next level is this one on fewer ranks
} Level;

struct _n_VetchMultigrid {
  const VetchGrid    *grid;
  VetchInterfaces     interfaces;
  VetchBoxes          boxes;
  VetchOperatorReader reader;
  VetchCellLevel      cells;
  int                 depth;               // of the last level, which has no nodes; 0 before the first set-up
  Level               levels[MAX_LEVELS];  // by depth, from 1
};

PetscErrorCode VetchMultigridCreate(DM dm, const PetscBool periodic[3], VetchMultigrid *multigrid) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(multigrid));
  VetchMultigrid mg = *multigrid;
  PetscCall(VetchMeshGetGrid(dm, &mg->grid));
  PetscCall(VetchInterfacesCreate(mg->grid, periodic, &mg->interfaces));
  PetscCall(VetchBoxesCreate(mg->grid, mg->interfaces.periodic, &mg->boxes));
  PetscCall(VetchOperatorReaderCreate(&mg->interfaces, &mg->reader));
  PetscCall(VetchCellLevelCreate(&mg->interfaces, &mg->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearLevels(VetchMultigrid mg) {
  PetscFunctionBeginUser;
  for (; mg->depth > 0; mg->depth--) {
    PetscCall(VetchSparseLevelClear(&mg->levels[mg->depth].sparse));
    PetscCall(PetscFree(mg->levels[mg->depth].scale));
    PetscCall(VetchGatherClear(&mg->levels[mg->depth].gather));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMultigridDestroy(VetchMultigrid *multigrid) {
  PetscFunctionBeginUser;
  if (!*multigrid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ClearLevels(*multigrid));
  PetscCall(VetchCellLevelClear(&(*multigrid)->cells));
  PetscCall(VetchOperatorReaderDestroy(&(*multigrid)->reader));
  PetscCall(VetchBoxesClear(&(*multigrid)->boxes));
  PetscCall(VetchInterfacesClear(&(*multigrid)->interfaces));
  PetscCall(PetscFree(*multigrid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Merges a network's nodes, whose boxes are already those of the next depth.
static PetscErrorCode Merge(VetchMultigrid mg, const VetchNetwork *fine, PetscInt num_boxes, PetscInt parent[],
                            VetchNetwork *coarse) {
  PetscInt num_parents;

  PetscFunctionBeginUser;
  PetscCall(VetchAggregate(fine, num_boxes, 1 << mg->grid->spec.dim, mg->depth > 0, parent, &num_parents));
  PetscCall(VetchContract(fine, parent, num_parents, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Ends a coarser network whose outer nodes are still fine ones: those listed, or without a list the ghosts.
static PetscErrorCode Connect(VetchMultigrid mg, PetscInt num_fine, const PetscInt parent[], const VetchGhosts *ghosts,
                              PetscInt num_outer, const PetscInt outer[], VetchNetwork *coarse) {
  VetchGhosts *coarse_ghosts = &mg->levels[++mg->depth].sparse.ghosts;
  PetscInt    *ghost_parent;
  PetscSFNode *owners;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(ghosts->count, &ghost_parent, num_outer, &owners));
  PetscCall(VetchGhostsFill(ghosts, MPIU_INT, parent, ghost_parent));
  for (PetscInt k = 0; k < num_outer; k++) {
    const PetscInt ghost = outer ? outer[k] - num_fine : k;
    owners[k] = ghost < 0 ? (PetscSFNode){mg->grid->rank, parent[num_fine + ghost]}
                          : (PetscSFNode){ghosts->owners[ghost].rank, ghost_parent[ghost]};
  }
  PetscCall(VetchNetworkConnect(mg->grid->comm, coarse, num_outer, owners, coarse_ghosts));
  PetscCall(PetscFree2(ghost_parent, owners));
  PetscCall(VetchLengthenLinks(coarse, coarse_ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Cells merge only within their block, so that the network of all cells never exists.
static PetscErrorCode CoarsenCells(VetchMultigrid mg, VetchOperator A, VetchNetwork *coarse, PetscInt64 *misfit) {
  const VetchGrid       *grid = mg->grid;
  const VetchInterfaces *interfaces = &mg->interfaces;
  const VetchBoxLevel   *boxes = mg->boxes.levels;
  const PetscInt64       links_per_node = 2 * grid->spec.dim;

  PetscFunctionBeginUser;
  PetscCall(VetchOperatorReaderBegin(mg->reader, A));
  PetscCall(VetchNetworkReserve(coarse, boxes[1].count,
                                links_per_node * (boxes[1].count + grid->block_cells) + interfaces->count));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    VetchNetwork  *block = VetchOperatorRead(mg->reader, b);
    const PetscInt first = coarse->num_nodes;
    if (b == 0) PetscCall(PetscArraycpy(block->box, boxes->parent, grid->block_cells));
    if (A.reference) *misfit += VetchReferenceMisfit(block, A.reference + VetchFieldOffset(grid, 1, b, 0));
    VetchCellLevelSetBlock(&mg->cells, b, block, A.reference);
    PetscCall(Merge(mg, block, boxes->parents_per_block, mg->cells.parent + VetchFieldOffset(grid, 1, b, 0), coarse));
    for (PetscInt i = first; i < coarse->num_nodes; i++) coarse->box[i] += b * boxes->parents_per_block;
  }
  PetscCall(Connect(mg, interfaces->num_cells, mg->cells.parent, &interfaces->ghosts, interfaces->count, interfaces->to,
                    coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Adds a level below the last, whose network is `fine`.
static PetscErrorCode CoarsenLevel(VetchMultigrid mg, VetchNetwork *fine, VetchNetwork *coarse) {
  const VetchBoxLevel *boxes = &mg->boxes.levels[PetscMin(mg->depth, mg->boxes.depth)];
  Level               *level = &mg->levels[mg->depth];
  VetchSparseLevel    *sparse = &level->sparse;

  PetscFunctionBeginUser;
  PetscCheck(mg->depth + 1 < MAX_LEVELS, mg->grid->comm, PETSC_ERR_PLIB, "The operator does not coarsen");
  if (boxes->group != MPI_COMM_NULL) {
    PetscCall(VetchNetworkGather(mg->grid->comm, boxes->group, boxes->count, fine, &sparse->ghosts, &level->gather,
                                 coarse, &mg->levels[++mg->depth].sparse.ghosts));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < fine->num_nodes; i++) fine->box[i] = VetchBoxParent(&mg->boxes, mg->depth, fine->box[i]);
  PetscCall(Merge(mg, fine, boxes->count, sparse->parent, coarse));
  PetscCall(Connect(mg, fine->num_nodes, sparse->parent, &sparse->ghosts, sparse->ghosts.count, NULL, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A reference that jumps from cell to cell where the smooth errors do not can stall the cycle, whereas having none only
// slows it in shadows. So one that unbalances more links than it balances is dropped.
static PetscErrorCode BeginLevels(VetchMultigrid mg, VetchOperator A, VetchNetwork *network) {
  PetscInt64 misfit = 0;

  PetscFunctionBeginUser;
  PetscCall(ClearLevels(mg));
  PetscCall(CoarsenCells(mg, A, network, &misfit));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &misfit, 1, MPIU_INT64, MPI_SUM, mg->grid->comm));
  if (misfit <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  A.reference = NULL;
  network->num_nodes = 0;
  PetscCall(ClearLevels(mg));
  PetscCall(CoarsenCells(mg, A, network, &misfit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMultigridSetUp(VetchMultigrid mg, VetchOperator A) {
  VetchNetwork network = {0};

  PetscFunctionBeginUser;
  PetscCall(BeginLevels(mg, A, &network));
  for (;;) {
    VetchNetwork coarse = {0};
    Level       *level = &mg->levels[mg->depth];
    PetscCall(VetchRescale(&network, &level->sparse.ghosts, &level->scale));
    PetscCall(VetchSparseLevelSet(&level->sparse, &network));
    if (!level->sparse.ghosts.global_owned) break;
    PetscCall(CoarsenLevel(mg, &network, &coarse));
    PetscCall(VetchNetworkClear(&network));
    network = coarse;
  }
  PetscCall(VetchNetworkClear(&network));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Each level's error in representing the one above adds up in a V-cycle, and a second visit to the coarser levels stops
// that. It is made from two depths only: above them it would cost too much work, and below them too many messages.
static int Visits(VetchMultigrid mg, int depth) {
  const PetscInt64 fine = mg->levels[depth].sparse.ghosts.global_owned;
  const PetscInt64 coarse = mg->levels[depth + 1].sparse.ghosts.global_owned;
  const bool       repeats = depth >= FIRST_REPEATING_DEPTH && depth <= LAST_REPEATING_DEPTH;
  const bool       cheap = coarse > 0 && fine > 2 * coarse;
  return repeats && cheap ? 2 : 1;
}

static PetscErrorCode Cycle(VetchMultigrid mg, int depth) {
  PetscFunctionBeginUser;
  if (depth == mg->depth) PetscFunctionReturn(PETSC_SUCCESS);
  const Level            *level = &mg->levels[depth];
  const VetchSparseLevel *fine = &level->sparse, *coarse = &level[1].sparse;
  if (level->gather.counts) {
    PetscCall(VetchGatherValues(&level->gather, MPIU_REAL, fine->rhs, coarse->rhs));
    PetscCall(Cycle(mg, depth + 1));
    PetscCall(VetchScatterValues(&level->gather, MPIU_REAL, coarse->u, fine->u));
  } else {
    PetscCall(VetchSparseLevelSmooth(fine, true));
    for (int visit = 0; visit < Visits(mg, depth); visit++) {
      PetscCall(PetscArrayzero(coarse->rhs, coarse->num_nodes));
      PetscCall(VetchSparseLevelRestrict(fine, coarse->rhs));
      PetscCall(Cycle(mg, depth + 1));
      for (PetscInt i = 0; i < fine->num_nodes; i++) fine->u[i] += coarse->u[fine->parent[i]];
      PetscCall(VetchSparseLevelSmooth(fine, false));
    }
  }
  for (PetscInt i = 0; level->scale && i < fine->num_nodes; i++) fine->u[i] *= level->scale[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMultigridCycle(VetchMultigrid mg, const PetscReal rhs[], PetscReal x[]) {
  const VetchSparseLevel *coarse = &mg->levels[1].sparse;

  PetscFunctionBeginUser;
  PetscCheck(mg->depth > 0, mg->grid->comm, PETSC_ERR_ORDER, "VetchMultigridSetUp() must come before a cycle");
  PetscCall(PetscArrayzero(coarse->rhs, coarse->num_nodes));
  PetscCall(VetchCellLevelDescend(&mg->cells, rhs, x, coarse->rhs));
  PetscCall(Cycle(mg, 1));
  PetscCall(VetchCellLevelAscend(&mg->cells, rhs, coarse->u, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMultigridView(VetchMultigrid mg, PetscViewer viewer) {
  PetscFunctionBeginUser;
  PetscCall(PetscViewerASCIIPrintf(viewer, "aggregation multigrid with Gauss-Seidel smoothing\n"));
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "  level 0: %" PetscInt64_FMT " cells\n", mg->interfaces.ghosts.global_owned));
  for (int depth = 1, shown = 0; depth < mg->depth; depth++) {
    if (mg->levels[depth].gather.counts) continue;
    PetscCall(PetscViewerASCIIPrintf(viewer, "  level %d: %" PetscInt64_FMT " aggregates%s\n", ++shown,
                                     mg->levels[depth].sparse.ghosts.global_owned,
                                     mg->levels[depth - 1].gather.counts ? ", gathered on fewer ranks" : ""));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

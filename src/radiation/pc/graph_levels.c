#include "radiation/pc/graph_levels.h"

#define MAX_LEVELS 96   // far more than any mesh needs
#define DIRECT_NODES 8  // a graph this small is solved by LU
// Rounding the couplings to single precision disturbs a uniform flux in transparent gas by more than a long step damps
// it. So the flux rows' diagonal is raised by this share, which is about ten times that rounding.
#define DIAGONAL_MARGIN 1e-6
#define TWO_VISITS_RATIO 3  // a level with this many times fewer nodes costs so little that it may be visited twice

typedef struct {
  const VetchGraph  *graph;
  const VetchMedia  *media;
  VetchGraph         owned;
  VetchMedia         owned_media;
  VetchParents       parents;
  VetchStencil       stencil;
  VetchMomentVector *inverse;  // of each node's pivots: the energy row's after elimination, and the diagonal
  VetchMomentVector *rhs, *solution;
} GraphLevel;

struct _n_VetchGraphLevels {
  const VetchRadiationModel *model;
  int                        num_levels;
  bool                       small;  // as for VetchGraphLevelsCreate()
  GraphLevel                 levels[MAX_LEVELS];
  Mat                        coarsest;  // NULL on ranks that hold none of it
  Vec                        coarsest_rhs, coarsest_solution;
};

static PetscErrorCode LevelAllocate(GraphLevel *level) {
  const VetchGraph *graph = level->graph;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc5(graph->num_nodes, &level->stencil.self, VetchGraphLinks(graph), &level->stencil.coupling,
                         graph->num_nodes, &level->inverse, graph->num_nodes, &level->rhs,
                         graph->num_nodes + graph->num_ghosts, &level->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCoarsest(VetchGraphLevels mg) {
  const GraphLevel *level = &mg->levels[mg->num_levels - 1];
  const PetscInt    size = VETCH_RAD_FIELDS * level->graph->num_nodes;

  PetscFunctionBeginUser;
  if (!size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, size, size, NULL, &mg->coarsest));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, size, (PetscScalar *)level->rhs, &mg->coarsest_rhs));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, size, (PetscScalar *)level->solution, &mg->coarsest_solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGraphLevelsCreate(const VetchMedia *media, const VetchRadiationModel *model, bool small,
                                      VetchGraphLevels *multigrid) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(multigrid));
  VetchGraphLevels mg = *multigrid;
  mg->model = model;
  mg->small = small;
  for (GraphLevel *level = mg->levels;; level++) {
    level->media = level == mg->levels ? media : &level->owned_media;
    level->graph = level->media->graph;
    PetscCall(LevelAllocate(level));
    mg->num_levels++;
    if (level->graph->global_nodes <= DIRECT_NODES && !level->graph->ghosts.sf) break;
    PetscCheck(mg->num_levels < MAX_LEVELS, level->graph->comm, PETSC_ERR_PLIB, "The mesh does not coarsen");
    PetscCall(VetchGraphCoarsen(level->graph, &level->parents, &level[1].owned));
    PetscCall(VetchMediaAllocate(&level[1].owned, &level[1].owned_media));
  }
  PetscCall(CreateCoarsest(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGraphLevelsDestroy(VetchGraphLevels *multigrid) {
  PetscFunctionBeginUser;
  if (!*multigrid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&(*multigrid)->coarsest));
  PetscCall(VecDestroy(&(*multigrid)->coarsest_rhs));
  PetscCall(VecDestroy(&(*multigrid)->coarsest_solution));
  for (int i = 0; i < (*multigrid)->num_levels; i++) {
    GraphLevel *level = &(*multigrid)->levels[i];
    PetscCall(PetscFree5(level->stencil.self, level->stencil.coupling, level->inverse, level->rhs, level->solution));
    PetscCall(VetchParentsClear(&level->parents));
    PetscCall(VetchMediaClear(&level->owned_media));
    PetscCall(VetchGraphClear(&level->owned));
  }
  PetscCall(PetscFree(*multigrid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchGraphLevelsGetArrays(VetchGraphLevels mg, VetchMomentVector **rhs, const VetchMomentVector **solution) {
  *rhs = mg->levels[0].rhs;
  *solution = mg->levels[0].solution;
}

// Factors each node's own block, by eliminating the flux from the energy row.
static void InvertNodes(const GraphLevel *level) {
  for (PetscInt i = 0; i < level->graph->num_nodes; i++) {
    VetchNodeBlock *self = &level->stencil.self[i];
    self->diagonal *= 1 + DIAGONAL_MARGIN;
    VetchMomentVector       inverse = 1 / (self->diagonal + (VetchMomentVector){1, 0, 0, 0});
    const VetchMomentVector fill = self->row * inverse * self->column;
    inverse[0] = 1 / (self->column[0] - fill[1] - fill[2] - fill[3]);
    level->inverse[i] = inverse;
  }
}

// Adds to the rows of node i and the columns of node j, in a matrix that is stored by columns.
static void AddBlock(PetscScalar matrix[], PetscInt size, PetscInt i, PetscInt j, const VetchNodeBlock *block) {
  PetscScalar *corner = matrix + VETCH_RAD_FIELDS * (i + j * size);
  for (int k = 0; k < VETCH_RAD_FIELDS; k++) {
    corner[k] += block->column[k];
    corner[k * size] += block->row[k];
    corner[k * size + k] += block->diagonal[k];
  }
}

static PetscErrorCode FactorCoarsest(VetchGraphLevels mg) {
  const GraphLevel *level = &mg->levels[mg->num_levels - 1];
  const VetchGraph *graph = level->graph;
  const PetscInt    size = VETCH_RAD_FIELDS * graph->num_nodes;
  PetscScalar      *matrix;

  PetscFunctionBeginUser;
  PetscCall(MatSetUnfactored(mg->coarsest));
  PetscCall(MatDenseGetArrayWrite(mg->coarsest, &matrix));
  PetscCall(PetscArrayzero(matrix, size * size));
  for (PetscInt i = 0; i < graph->num_nodes; i++) {
    AddBlock(matrix, size, i, i, &level->stencil.self[i]);
    for (PetscInt l = graph->first_link[i]; l < graph->first_link[i + 1]; l++) {
      VetchNodeBlock block = {0};
      VetchNodeBlockAdd(&block, graph->links[l].face / 2, level->stencil.coupling[l]);
      if (graph->links[l].to >= 0) AddBlock(matrix, size, i, graph->links[l].to, &block);
    }
  }
  PetscCall(MatDenseRestoreArrayWrite(mg->coarsest, &matrix));
  PetscCall(MatLUFactor(mg->coarsest, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGraphLevelsSetUp(VetchGraphLevels mg, PetscReal shift) {
  PetscFunctionBeginUser;
  for (int i = 0; i < mg->num_levels; i++) {
    GraphLevel *level = &mg->levels[i];
    if (i > 0) PetscCall(VetchMediaCoarsen(level[-1].media, &level[-1].parents, &level->owned_media));
    VetchStencilFill(level->media, mg->model, shift, level->stencil);
    InvertNodes(level);
  }
  if (mg->coarsest) PetscCall(FactorCoarsest(mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void Residual(const GraphLevel *level, PetscInt i, VetchMomentVector *residual) {
  const VetchGraph       *graph = level->graph;
  const VetchNodeBlock   *self = &level->stencil.self[i];
  const VetchMomentVector own = level->solution[i], along = self->row * own;
  VetchMomentVector       sum = level->rhs[i] - self->column * own[0] - self->diagonal * own;
  sum[0] -= along[1] + along[2] + along[3];
  for (PetscInt l = graph->first_link[i]; l < graph->first_link[i + 1]; l++) {
    const VetchLink          link = graph->links[l];
    const VetchMomentVector *other = &level->solution[link.to < 0 ? i : link.to];
    const VetchCoupling      coupling = level->stencil.coupling[l];
    VetchMomentVector        flux = *other;
    flux[0] = ((const double *)other)[1 + link.face / 2];
    sum -= __builtin_convertvector(coupling.on_energy, VetchMomentVector) * (*other)[0] +
           __builtin_convertvector(coupling.on_flux, VetchMomentVector) * flux;
  }
  *residual = sum;
}

static inline void Relax(const GraphLevel *level, PetscInt i) {
  const VetchNodeBlock *self = &level->stencil.self[i];
  VetchMomentVector     residual;
  Residual(level, i, &residual);
  const VetchMomentVector inverse = level->inverse[i], fill = self->row * inverse * residual;
  const double            energy = (residual[0] - fill[1] - fill[2] - fill[3]) * inverse[0];
  VetchMomentVector       change = (residual - self->column * energy) * inverse;
  change[0] = energy;
  level->solution[i] += change;
}

// Gauss-Seidel there and back, since light travels both ways.
static PetscErrorCode Smooth(const GraphLevel *level, int sweeps) {
  const PetscInt n = level->graph->num_nodes;

  PetscFunctionBeginUser;
  for (int sweep = 0; sweep < sweeps; sweep++) {
    PetscCall(VetchGraphShare(level->graph, sizeof(VetchMomentVector), level->solution));
    for (PetscInt i = 0; i < n; i++) Relax(level, i);
    for (PetscInt i = n - 1; i >= 0; i--) Relax(level, i);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restrict(const GraphLevel *level, bool from_zero) {
  const GraphLevel *coarse = level + 1;

  PetscFunctionBeginUser;
  if (!from_zero) PetscCall(VetchGraphShare(level->graph, sizeof(VetchMomentVector), level->solution));
  PetscCall(PetscArrayzero(coarse->rhs, coarse->graph->num_nodes));
  for (PetscInt i = 0; i < level->graph->num_nodes; i++) {
    VetchMomentVector residual = level->rhs[i];
    if (!from_zero) Residual(level, i, &residual);
    coarse->rhs[level->parents.node[i]] += residual;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A level that is much smaller than the one above is visited twice, unless the one above is too large to afford it.
static PetscErrorCode Cycle(VetchGraphLevels mg, const GraphLevel *level) {
  const GraphLevel *coarse = level + 1;

  PetscFunctionBeginUser;
  if (level == &mg->levels[mg->num_levels - 1]) {
    if (mg->coarsest) PetscCall(MatSolve(mg->coarsest, mg->coarsest_rhs, mg->coarsest_solution));
  } else if (level->parents.node_move) {  // the same graph on fewer ranks
    PetscCall(VetchStarCopy(level->parents.node_move, sizeof(VetchMomentVector), false, coarse->rhs, level->rhs));
    PetscCall(Cycle(mg, coarse));
    PetscCall(
        VetchStarCopy(level->parents.node_move, sizeof(VetchMomentVector), true, coarse->solution, level->solution));
  } else {
    PetscCall(PetscArrayzero(level->solution, level->graph->num_nodes));
    const int visits =
        (level > mg->levels || mg->small) && level->graph->global_nodes > TWO_VISITS_RATIO * coarse->graph->global_nodes
            ? 2
            : 1;
    for (int visit = 0; visit < visits; visit++) {
      PetscCall(Restrict(level, visit == 0));
      PetscCall(Cycle(mg, coarse));
      for (PetscInt i = 0; i < level->graph->num_nodes; i++)
        level->solution[i] += coarse->solution[level->parents.node[i]];
      PetscCall(Smooth(level, visits == 1 && level->graph->dim > 1 ? 2 : 1));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGraphLevelsCycle(VetchGraphLevels mg) { return Cycle(mg, mg->levels); }

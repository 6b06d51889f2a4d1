// The cycle works on u = x / reference, with every equation integrated over its cell.
#include "multigrid/operator.h"

#define MAX_LEVELS 96

typedef struct {
  VetchGraph         graph;
  VetchParents       parents;
  VetchFaceCoupling *couplings;
  PetscReal         *sink, *inverse_diagonal, *rhs, *u;
} Level;

struct _n_VetchMultigrid {
  const VetchGrid *grid;
  PetscReal       *reference;
  int              num_levels;
  Level            levels[MAX_LEVELS];
};

PetscErrorCode VetchMultigridCreate(DM dm, const PetscBool periodic[3], VetchMultigrid *multigrid) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(multigrid));
  VetchMultigrid mg = *multigrid;
  PetscCall(VetchMeshGetGrid(dm, &mg->grid));
  PetscCall(VetchGraphOfCells(dm, periodic, false, &mg->levels->graph));
  PetscCall(PetscMalloc1(mg->levels->graph.num_nodes + mg->levels->graph.num_ghosts, &mg->reference));
  for (Level *level = mg->levels;; level++) {
    const PetscInt n = level->graph.num_nodes;
    PetscCall(PetscMalloc5(VetchGraphLinks(&level->graph), &level->couplings, n, &level->sink, n,
                           &level->inverse_diagonal, n, &level->rhs, n + level->graph.num_ghosts, &level->u));
    mg->num_levels++;
    if (level->graph.global_nodes == 1) break;
    PetscCheck(mg->num_levels < MAX_LEVELS, mg->grid->comm, PETSC_ERR_PLIB, "The mesh does not coarsen");
    PetscCall(VetchGraphCoarsen(&level->graph, &level->parents, &level[1].graph));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMultigridDestroy(VetchMultigrid *multigrid) {
  PetscFunctionBeginUser;
  if (!*multigrid) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < (*multigrid)->num_levels; i++) {
    Level *level = &(*multigrid)->levels[i];
    PetscCall(PetscFree5(level->couplings, level->sink, level->inverse_diagonal, level->rhs, level->u));
    PetscCall(VetchParentsClear(&level->parents));
    PetscCall(VetchGraphClear(&level->graph));
  }
  PetscCall(PetscFree((*multigrid)->reference));
  PetscCall(PetscFree(*multigrid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static VetchFaceCoupling CoarseCoupling(const Level *fine, const VetchGraph *coarse, PetscInt i, PetscInt l) {
  const VetchGraph *graph = &fine->graph;
  const VetchLink   link = graph->links[l];
  const PetscReal   length = VetchLinkLength(coarse, fine->parents.node[i], coarse->links[fine->parents.link[l]]);
  const PetscReal   stretch = PetscMax(length / VetchLinkLength(graph, i, link), 1);
  if (link.to >= 0) return VetchCouplingStretch(fine->couplings[l], stretch);
  VetchFaceCoupling inner = {0, 0};
  for (PetscInt m = graph->first_link[i]; m < graph->first_link[i + 1]; m++) {
    if (graph->links[m].face != (link.face ^ 1) || graph->links[m].to < 0) continue;
    inner.out += fine->couplings[m].in;
    inner.in += fine->couplings[m].out;
  }
  return (VetchFaceCoupling){VetchCouplingEdge(fine->couplings[l].out, inner, PetscMin((stretch - 1) / 2, 1)), 0};
}

static PetscErrorCode Coarsen(const Level *fine, Level *coarse) {
  const VetchParents *parents = &fine->parents;

  PetscFunctionBeginUser;
  if (parents->node_move) {
    PetscCall(VetchStarCopy(parents->node_move, sizeof(PetscReal), false, coarse->sink, fine->sink));
    PetscCall(VetchStarCopy(parents->link_move, sizeof(VetchFaceCoupling), false, coarse->couplings, fine->couplings));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscArrayzero(coarse->sink, coarse->graph.num_nodes));
  PetscCall(PetscArrayzero(coarse->couplings, VetchGraphLinks(&coarse->graph)));
  for (PetscInt i = 0; i < fine->graph.num_nodes; i++) {
    coarse->sink[parents->node[i]] += fine->sink[i];
    for (PetscInt l = fine->graph.first_link[i]; l < fine->graph.first_link[i + 1]; l++) {
      if (parents->link[l] < 0 || coarse->graph.links[parents->link[l]].to == parents->node[i]) continue;
      const VetchFaceCoupling c = CoarseCoupling(fine, &coarse->graph, i, l);
      coarse->couplings[parents->link[l]].out += c.out;
      coarse->couplings[parents->link[l]].in += c.in;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A node that nothing leaves is the null space of a singular operator, and gets no correction.
static void InvertDiagonal(const Level *level) {
  for (PetscInt i = 0; i < level->graph.num_nodes; i++) {
    PetscReal diagonal = level->sink[i];
    for (PetscInt l = level->graph.first_link[i]; l < level->graph.first_link[i + 1]; l++)
      diagonal += level->couplings[l].out;
    level->inverse_diagonal[i] = diagonal > 0 ? 1 / diagonal : 0;
  }
}

PetscErrorCode VetchMultigridSetUp(VetchMultigrid mg, VetchOperator A) {
  Level            *top = mg->levels;
  const VetchGraph *graph = &top->graph;

  PetscFunctionBeginUser;
  PetscCall(VetchOperatorOnGraph(mg->grid, graph, A, top->sink, top->couplings));
  for (PetscInt i = 0; i < graph->num_nodes; i++) mg->reference[i] = A.reference ? A.reference[i] : 1;
  PetscCall(VetchGraphShare(graph, sizeof(PetscReal), mg->reference));
  for (PetscInt i = 0; i < graph->num_nodes; i++) {
    top->sink[i] *= mg->reference[i];
    for (PetscInt l = graph->first_link[i]; l < graph->first_link[i + 1]; l++) {
      top->couplings[l].out *= mg->reference[i];
      if (graph->links[l].to >= 0) top->couplings[l].in *= mg->reference[graph->links[l].to];
    }
  }
  for (int i = 1; i < mg->num_levels; i++) PetscCall(Coarsen(&mg->levels[i - 1], &mg->levels[i]));
  for (int i = 0; i < mg->num_levels; i++) InvertDiagonal(&mg->levels[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Residual(const Level *level, PetscInt i) {
  PetscReal residual = level->rhs[i] - level->sink[i] * level->u[i];
  for (PetscInt l = level->graph.first_link[i]; l < level->graph.first_link[i + 1]; l++) {
    const PetscInt to = level->graph.links[l].to;
    residual -= level->couplings[l].out * level->u[i] - level->couplings[l].in * level->u[to < 0 ? i : to];
  }
  return residual;
}

// Gauss-Seidel there and back, since the drift may point either way.
static PetscErrorCode Smooth(const Level *level) {
  const PetscInt n = level->graph.num_nodes;

  PetscFunctionBeginUser;
  PetscCall(VetchGraphShare(&level->graph, sizeof(PetscReal), level->u));
  for (PetscInt i = 0; i < n; i++) level->u[i] += Residual(level, i) * level->inverse_diagonal[i];
  PetscCall(VetchGraphShare(&level->graph, sizeof(PetscReal), level->u));
  for (PetscInt i = n - 1; i >= 0; i--) level->u[i] += Residual(level, i) * level->inverse_diagonal[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(const Level *level) {
  const Level   *coarse = level + 1;
  const PetscInt n = level->graph.num_nodes;

  PetscFunctionBeginUser;
  if (level->parents.node_move) {
    PetscCall(VetchStarCopy(level->parents.node_move, sizeof(PetscReal), false, coarse->rhs, level->rhs));
    PetscCall(Cycle(coarse));
    PetscCall(VetchStarCopy(level->parents.node_move, sizeof(PetscReal), true, coarse->u, level->u));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscArrayzero(level->u, n));
  PetscCall(Smooth(level));
  if (level->graph.global_nodes == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchGraphShare(&level->graph, sizeof(PetscReal), level->u));
  PetscCall(PetscArrayzero(coarse->rhs, coarse->graph.num_nodes));
  for (PetscInt i = 0; i < n; i++) coarse->rhs[level->parents.node[i]] += Residual(level, i);
  PetscCall(Cycle(coarse));
  for (PetscInt i = 0; i < n; i++) level->u[i] += coarse->u[level->parents.node[i]];
  PetscCall(Smooth(level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMultigridCycle(VetchMultigrid mg, const PetscReal rhs[], PetscReal x[]) {
  const Level *top = mg->levels;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < top->graph.num_nodes; i++) top->rhs[i] = top->graph.nodes[i].volume * rhs[i];
  PetscCall(Cycle(top));
  for (PetscInt i = 0; i < top->graph.num_nodes; i++) x[i] = mg->reference[i] * top->u[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMultigridView(VetchMultigrid mg, PetscViewer viewer) {
  PetscFunctionBeginUser;
  PetscCall(PetscViewerASCIIPrintf(viewer, "V(2,2) cycle of Gauss-Seidel sweeps\n"));
  for (int i = 0; i < mg->num_levels; i++)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "  level %d: %" PetscInt64_FMT " cells\n", i, mg->levels[i].graph.global_nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Gauss-Seidel and the restriction of the residual on a level of aggregates.
#include "multigrid/sparse_level.h"

PetscErrorCode VetchSparseLevelSet(VetchSparseLevel *level, const VetchNetwork *network) {
  const PetscInt n = level->num_nodes = network->num_nodes;
  PetscInt       end = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc6(n + 1, &level->first, n, &level->parent, VetchNetworkLinks(network), &level->inflows, n,
                         &level->inverse_diagonal, n + 1, &level->rhs, n + 1 + level->ghosts.count, &level->u));
  level->rhs++;
  level->u++;
  level->rhs[VETCH_LEFT_OUT] = level->u[VETCH_LEFT_OUT] = 0;
  level->first[0] = 0;
  for (PetscInt i = 0; i < n; i++) {
    PetscReal diagonal = network->sink[i];
    for (PetscInt l = network->first[i]; l < network->first[i + 1]; l++) {
      const PetscInt to = network->to[l];
      diagonal += VetchDiagonalPart(network->rates[l]);
      if (VetchIsOutlet(to)) continue;
      const VetchCompact rate = VetchCompress(network->rates[l].in);
      level->inflows[end++] = (VetchSparseEntry){to < 0 ? n + VetchOuterOf(to) : to, rate};
    }
    level->first[i + 1] = end;
    level->inverse_diagonal[i] = VetchInvertDiagonal(diagonal);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSparseLevelClear(VetchSparseLevel *level) {
  PetscFunctionBeginUser;
  if (level->first) {
    level->rhs--;
    level->u--;
    PetscCall(PetscFree6(level->first, level->parent, level->inflows, level->inverse_diagonal, level->rhs, level->u));
  }
  PetscCall(VetchGhostsClear(&level->ghosts));
  *level = (VetchSparseLevel){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A row's right-hand side and all that flows in from its neighbours.
static inline PetscReal Gain(const VetchSparseLevel *level, PetscInt i) {
  PetscReal gain = level->rhs[i];
  for (PetscInt l = level->first[i]; l < level->first[i + 1]; l++)
    gain += VetchExpand(level->inflows[l].rate) * level->u[level->inflows[l].from];
  return gain;
}

static PetscErrorCode FillGhosts(const VetchSparseLevel *level) {
  return VetchGhostsFill(&level->ghosts, MPIU_REAL, level->u, level->u + level->num_nodes);
}

PetscErrorCode VetchSparseLevelSmooth(const VetchSparseLevel *level, bool from_zero) {
  const PetscInt n = level->num_nodes;

  PetscFunctionBeginUser;
  if (from_zero) PetscCall(PetscArrayzero(level->u, n + level->ghosts.count));
  else PetscCall(FillGhosts(level));
  for (PetscInt i = 0; i < n; i++) level->u[i] = Gain(level, i) * level->inverse_diagonal[i];
  PetscCall(FillGhosts(level));
  for (PetscInt i = n - 1; i >= 0; i--) level->u[i] = Gain(level, i) * level->inverse_diagonal[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSparseLevelRestrict(const VetchSparseLevel *level, PetscReal coarse_rhs[]) {
  PetscFunctionBeginUser;
  PetscCall(FillGhosts(level));
  for (PetscInt i = 0; i < level->num_nodes; i++) {
    const PetscReal inverse = level->inverse_diagonal[i];
    coarse_rhs[level->parent[i]] += Gain(level, i) - (inverse > 0 ? level->u[i] / inverse : 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

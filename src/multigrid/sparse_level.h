// A coarser level, whose nodes are aggregates: a sparse matrix by rows, and its unknowns.
#ifndef VETCH_MULTIGRID_SPARSE_LEVEL_H
#define VETCH_MULTIGRID_SPARSE_LEVEL_H

#include "multigrid/compact.h"
#include "multigrid/network.h"

// An entry off the diagonal, with its sign reversed: the rate at which a node gains from another.
typedef struct {
  PetscInt     from;  // a node, or num_nodes plus the number of a ghost
  VetchCompact rate;
} VetchSparseEntry;

// It starts zeroed, and the ghosts come first, from VetchNetworkConnect().
typedef struct {
  VetchGhosts       ghosts;
  PetscInt          num_nodes;
  PetscInt         *first, *parent;
  VetchSparseEntry *inflows;
  PetscReal        *inverse_diagonal;
  // Both have an entry at VETCH_LEFT_OUT, where u is 0, so that transfers need no test. The ghosts follow u's nodes.
  PetscReal *rhs, *u;
} VetchSparseLevel;

// Not collective. Leaves the parents to be chosen.
PETSC_INTERN PetscErrorCode VetchSparseLevelSet(VetchSparseLevel *level, const VetchNetwork *network);
// The rest are collective.
PETSC_INTERN PetscErrorCode VetchSparseLevelClear(VetchSparseLevel *level);
// Symmetric Gauss-Seidel, since the drift may point either way.
PETSC_INTERN PetscErrorCode VetchSparseLevelSmooth(const VetchSparseLevel *level, bool from_zero);
// Adds each node's residual to its parent's entry.
PETSC_INTERN PetscErrorCode VetchSparseLevelRestrict(const VetchSparseLevel *level, PetscReal coarse_rhs[]);

#endif

// The leaves of a mesh together with their ancestors, as FLASH's readers want them.
//
// Rows of a file hold all the leaves in the forest's order, and then the parents of each level, finest first. A parent
// belongs to the rank of its first child. Local nodes are in the order of their rows.
#ifndef VETCH_OUTPUT_BLOCK_TREE_H
#define VETCH_OUTPUT_BLOCK_TREE_H

#include <petscsf.h>

#include "mesh/mesh.h"

typedef struct {
  VetchLeaf  place;
  PetscInt64 row, parent, child[8];  // rows, or -1 for none
} VetchTreeNode;

// Local nodes that take consecutive rows: the leaves, or the parents of one level.
typedef struct {
  PetscInt   first, count;
  PetscInt64 first_row;
  PetscInt   num_children;  // local nodes whose parents are on this level, on any rank
  PetscInt  *children;
  PetscSF    to_parents;  // from those children to 2^dim slots per parent
} VetchTreeRun;

typedef struct {
  const VetchGrid *grid;
  PetscInt         num_nodes;
  PetscInt64       num_rows;
  VetchTreeNode   *nodes;
  int              num_runs;
  VetchTreeRun    *runs;
} VetchTree;

// Collective. The tree borrows the grid.
PETSC_INTERN PetscErrorCode VetchTreeCreate(const VetchGrid *grid, VetchTree *tree);
// Collective. Given values[node][cell] on the leaves, fills in each parent with the means of its children's cells.
PETSC_INTERN PetscErrorCode VetchTreeAverage(const VetchTree *tree, PetscReal values[]);
PETSC_INTERN PetscErrorCode VetchTreeDestroy(VetchTree *tree);

#endif

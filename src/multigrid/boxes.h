// A hierarchy of boxes that depends on the mesh alone, and guides the aggregation. Depth 0 is the cells. At first each
// block's boxes merge among themselves, and then those of the graph that joins the blocks.
#ifndef VETCH_MULTIGRID_BOXES_H
#define VETCH_MULTIGRID_BOXES_H

#include "mesh/mesh.h"

#define VETCH_MAX_DEPTH 128  // a safeguard: each depth halves the boxes along some axis, or moves them to fewer ranks

// How the boxes at one depth become those at the next: they merge, or move to fewer ranks in the order of the ranks.
typedef struct {
  PetscInt  count;                         // on this rank
  PetscInt  per_block, parents_per_block;  // 0 unless they merge within blocks
  PetscInt *parent;                        // of each box, or of each box of one block; NULL if they move
  MPI_Comm  group;                         // the ranks whose boxes move to the first of them, or MPI_COMM_NULL
} VetchBoxLevel;

typedef struct {
  int           depth;  // that of the last level, which has one box
  VetchBoxLevel levels[VETCH_MAX_DEPTH];
} VetchBoxes;

// Both are collective.
PETSC_INTERN PetscErrorCode VetchBoxesCreate(const VetchGrid *grid, const PetscBool periodic[3], VetchBoxes *boxes);
PETSC_INTERN PetscErrorCode VetchBoxesClear(VetchBoxes *boxes);

// The last box is its own parent.
static inline PetscInt VetchBoxParent(const VetchBoxes *boxes, int depth, PetscInt box) {
  if (depth >= boxes->depth) return 0;
  const VetchBoxLevel *level = &boxes->levels[depth];
  if (!level->per_block) return level->parent[box];
  return box / level->per_block * level->parents_per_block + level->parent[box % level->per_block];
}

#endif

// The links between cells of different blocks. A cell at a block's face has one seam there, or one for each finer cell
// across it, or none at the box's edge. Seams are ordered by block, face, cell and finer cell.
#ifndef VETCH_MULTIGRID_SEAMS_H
#define VETCH_MULTIGRID_SEAMS_H

#include "mesh/mesh.h"
#include "multigrid/ghosts.h"

typedef struct {
  const VetchGrid *grid;
  PetscBool        periodic[3];
  PetscInt         num_cells, count;
  PetscInt        *face_cells[6];  // the cells of a block that lie at each face
  PetscInt        *first;          // at 6 * block + face, with one more at the end
  PetscInt        *to;             // a cell, or num_cells plus the number of a ghost
  VetchGhosts      ghosts;
} VetchSeams;

// Both are collective.
PETSC_INTERN PetscErrorCode VetchSeamsCreate(const VetchGrid *grid, const PetscBool periodic[3], VetchSeams *seams);
PETSC_INTERN PetscErrorCode VetchSeamsClear(VetchSeams *seams);

static inline int VetchSeamsPerCell(const VetchSeams *seams, PetscInt block, int face) {
  const VetchBlock *own = &seams->grid->blocks[block];
  return VetchFaceKindFor(own, face, seams->periodic) == VETCH_FACE_BOUNDARY ? 0 : own->face[face].count;
}

// A field's value across a seam.
static inline PetscReal VetchSeamValue(const VetchSeams *seams, PetscInt seam, const PetscReal cells[],
                                       const PetscReal ghosts[]) {
  const PetscInt to = seams->to[seam];
  return to < seams->num_cells ? cells[to] : ghosts[to - seams->num_cells];
}

#endif

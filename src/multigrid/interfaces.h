// The cell faces that join different blocks. A cell at a block's face has one interface there, or one for each finer
// cell across it, or none at the box's edge. Interfaces are ordered by block, face, cell and finer cell.
#ifndef VETCH_MULTIGRID_INTERFACES_H
#define VETCH_MULTIGRID_INTERFACES_H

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
} VetchInterfaces;

// Both are collective.
PETSC_INTERN PetscErrorCode VetchInterfacesCreate(const VetchGrid *grid, const PetscBool periodic[3],
                                                  VetchInterfaces *interfaces);
PETSC_INTERN PetscErrorCode VetchInterfacesClear(VetchInterfaces *interfaces);

// A block's face has the interfaces from its first up to the first of the next face.
static inline PetscInt VetchFirstInterface(const VetchInterfaces *interfaces, PetscInt block, int face) {
  return interfaces->first[6 * block + face];
}

static inline PetscInt VetchInterfacesOnFace(const VetchInterfaces *interfaces, PetscInt block, int face) {
  return VetchFirstInterface(interfaces, block, face + 1) - VetchFirstInterface(interfaces, block, face);
}

static inline int VetchInterfacesPerCell(const VetchInterfaces *interfaces, PetscInt block, int face) {
  const VetchBlock *own = &interfaces->grid->blocks[block];
  return VetchFaceKindFor(own, face, interfaces->periodic) == VETCH_FACE_BOUNDARY ? 0 : own->face[face].count;
}

// A field's value across an interface.
static inline PetscReal VetchValueAcross(const VetchInterfaces *interfaces, PetscInt interface, const PetscReal cells[],
                                         const PetscReal ghosts[]) {
  const PetscInt to = interfaces->to[interface];
  return to < interfaces->num_cells ? cells[to] : ghosts[to - interfaces->num_cells];
}

#endif

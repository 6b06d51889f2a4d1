// Values on the faces of blocks, and their exchange between neighbours. If both blocks at a face compute its flux from
// the same two arrays, a scheme is conservative across blocks, levels and ranks, and needs no ghost cells at corners.
//
// A face's array holds [field][face cell], the lower-numbered tangential axis varying fastest.
#ifndef VETCH_MESH_FACE_DATA_H
#define VETCH_MESH_FACE_DATA_H

#include "mesh/mesh.h"

typedef struct _n_VetchFaceData *VetchFaceData;

// Collective. For fields that wrap around along the given axes. Valid as long as the grid.
PETSC_INTERN PetscErrorCode VetchFaceDataCreate(const VetchGrid *grid, const PetscBool periodic[3], int num_fields,
                                                VetchFaceData *data);
// Not collective. Where a block stores its own values.
PETSC_INTERN PetscReal *VetchFaceDataOwn(VetchFaceData data, PetscInt block, int face);
// Collective. Fetches the values of neighbours on other ranks. Those on this rank are read in place.
PETSC_INTERN PetscErrorCode VetchFaceDataExchange(VetchFaceData data);
// Not collective. The values of a face's n-th neighbour, or NULL if there is none.
PETSC_INTERN const PetscReal *VetchFaceDataAcross(VetchFaceData data, PetscInt block, int face, int n);
// Not collective. Forgets the values, and lets the system have their memory until they are next written.
PETSC_INTERN void           VetchFaceDataReturnPages(VetchFaceData data);
PETSC_INTERN PetscErrorCode VetchFaceDataDestroy(VetchFaceData *data);

// At a level jump, a coarse face has one part for each finer neighbour, numbered as they are.
typedef struct {
  int size[2];   // the cells of a whole face along its two tangential axes
  int first[2];  // the part's first cell on the coarse face
} VetchFacePart;

static inline VetchFacePart VetchFacePartOf(const VetchGrid *grid, int axis, int part) {
  const int nu = grid->spec.block[VetchTangent(axis, 0)], nv = grid->spec.block[VetchTangent(axis, 1)];
  return (VetchFacePart){{nu, nv}, {(part & 1) * nu / 2, (part >> 1) * nv / 2}};
}

// The number of the part of its coarser neighbour's face that a block covers.
static inline int VetchPartCoveredBy(const VetchGrid *grid, const VetchBlock *block, int axis) {
  int part = 0;
  for (int which = 0; which < grid->spec.dim - 1; which++)
    part |= (int)(block->index[VetchTangent(axis, which)] & 1) << which;
  return part;
}

// A cell of a fine face.
typedef struct {
  int       parent;     // the cell of the coarse face that it lies in
  PetscReal offset[2];  // from that cell's centre, in its widths, along each used tangential axis: -1/4 or 1/4
} VetchFaceChild;

static inline VetchFaceChild VetchFaceChildAt(VetchFacePart part, int i, int j) {
  return (VetchFaceChild){part.first[0] + i / 2 + (part.first[1] + j / 2) * part.size[0],
                          {(i % 2 - 0.5) / 2, (j % 2 - 0.5) / 2}};
}

// The same for cell m of the fine face.
static inline VetchFaceChild VetchFaceChildOf(VetchFacePart part, int m) {
  return VetchFaceChildAt(part, m % part.size[0], m / part.size[0]);
}

// Sets one part of a coarse face to the means of the fine face's values.
PETSC_INTERN void VetchFaceCoarsen(VetchFacePart part, int num_fields, const PetscReal fine[], PetscReal coarse[]);

#endif

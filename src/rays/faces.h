// Intensities on block faces. One ray has one number for each face cell, the lower-numbered tangential axis varying
// fastest. A face buffer holds those of all the rays of a bundle, one ray after the other.
#ifndef VETCH_RAYS_FACES_H
#define VETCH_RAYS_FACES_H

#include "mesh/mesh.h"
#include "physics/boundary.h"

// The indices, in its block, of the cell behind a face cell. Returns its place in a field.
static inline int VetchCellBehind(const VetchMeshSpec *spec, int face, int face_cell, int cell[3]) {
  const int axis = face / 2, row = spec->block[VetchTangent(axis, 0)];
  cell[axis] = face % 2 * (spec->block[axis] - 1);
  cell[VetchTangent(axis, 0)] = face_cell % row;
  cell[VetchTangent(axis, 1)] = face_cell / row;
  return VetchCellIndex(spec->block, cell);
}

// The faces by which the rays of an octant enter and leave a block.
static inline int VetchEntryFace(int octant, int axis) { return 2 * axis + (octant >> axis & 1); }
static inline int VetchExitFace(int octant, int axis) { return VetchEntryFace(octant, axis) ^ 1; }

// Whether the light that enters by such a face is known before the trace.
static inline PetscBool VetchInflowIsGiven(VetchBoundaryType type) {
  return (PetscBool)(type != VETCH_BC_OUTFLOW && type != VETCH_BC_PERIODIC && type != VETCH_BC_REFLECT);
}

// Which quarter of its parent's face a block covers, with one bit per tangential axis.
static inline int VetchFaceQuarter(const VetchBlock *block, int axis) {
  return (int)(block->index[VetchTangent(axis, 0)] % 2 + 2 * (block->index[VetchTangent(axis, 1)] % 2));
}

// Sets a quarter of a coarse face to the means of a fine one, for `count` sets of values in a row.
PETSC_INTERN void VetchFaceRestrict(const VetchMeshSpec *spec, int axis, int quarter, int count, const PetscReal fine[],
                                    PetscReal coarse[]);
// Fills a fine face from a quarter of a coarse one, linearly but with no new extrema. Keeps the sum over all quarters.
PETSC_INTERN void VetchFaceProlong(const VetchMeshSpec *spec, int axis, int quarter, int count,
                                   const PetscReal coarse[], PetscReal fine[]);

#endif

// Ghost cells across block faces. A kernel works on a tile: one block and its ghost cells, copied to scratch memory
// that stays in cache. Edges and corners of a tile are never filled, and no result depends on the partition.
#ifndef VETCH_MESH_HALO_H
#define VETCH_MESH_HALO_H

#include "mesh/mesh.h"

// How ghost cells are filled at a level jump.
typedef enum {
  // At this block's own spacing: means of finer cells, or a limited linear profile in coarser ones that makes no new
  // extrema. That is exact for linear data, but for an oblique slope in the outermost cells of a coarse face, which
  // lack a neighbour to bound them. Needs depth <= block / 2 where the mesh is refined.
  VETCH_GHOST_LIMITED,
  // Ghost layer m is the neighbour's layer m, and so has the neighbour's width along the normal. Finer cells are
  // averaged along the face only, and coarser ones are repeated.
  VETCH_GHOST_LAYERS,
  // The same, but coarser layers are interpolated along the face, linearly in the data: central slopes, one-sided at
  // the ends of the coarse block.
  VETCH_GHOST_LAYERS_LINEAR,
  // No ghost cell is filled, at any face, and nothing is sent. Only this rule allows odd blocks on a refined mesh.
  VETCH_GHOST_NONE
} VetchGhostRule;

// A tile holds [field][k][j][i]. Cell (i, j, k) of field f, with ghost cells at negative indices and past the block's
// end, is at f * size + first + i + j * stride[1] + k * stride[2]. Unused axes have no ghost cells.
typedef struct {
  PetscInt stride[3], first, size;
} VetchTileShape;

static inline VetchTileShape VetchTileShapeOf(const VetchMeshSpec *spec, int depth) {
  VetchTileShape shape = {.size = 1};
  for (int axis = 0; axis < 3; axis++) {
    const int pad = axis < spec->dim ? depth : 0;
    shape.stride[axis] = shape.size;
    shape.first += pad * shape.size;
    shape.size *= spec->block[axis] + 2 * pad;
  }
  return shape;
}

// A tile's strides, but 0 on unused axes. A cell is then its own neighbour there, and a formula for three dimensions
// serves all.
static inline void VetchStencilStrides(const VetchTileShape *shape, int dim, ptrdiff_t stride[3]) {
  for (int axis = 0; axis < 3; axis++) stride[axis] = axis < dim ? shape->stride[axis] : 0;
}

// The place of cell (i, j, k), or of the face below it, in an array with these strides.
static inline PetscInt VetchIndexOf(const PetscInt stride[3], const int cell[3]) {
  return cell[0] + cell[1] * stride[1] + cell[2] * stride[2];
}

typedef struct _n_VetchHalo *VetchHalo;

// Collective. For arrays with num_fields per cell that wrap around along the given axes. Valid as long as the grid.
PETSC_INTERN PetscErrorCode VetchHaloCreate(DM dm, PetscInt num_fields, int depth, VetchGhostRule rule,
                                            const PetscBool periodic[3], VetchHalo *halo);
// Not collective. The halo's arrays have this many fields in all, of which it carries the run that they point to.
PETSC_INTERN void VetchHaloSetArrayFields(VetchHalo halo, PetscInt array_fields);
// Collective. Fetches what this rank's tiles need from other ranks.
PETSC_INTERN PetscErrorCode VetchHaloExchange(VetchHalo halo, const PetscReal array[]);
// Not collective. Copies a block and its ghost cells from the array last exchanged, which must not have changed since.
// Ghost cells beyond the box's edge repeat the nearest cell; the caller overwrites them with any other condition.
PETSC_INTERN void VetchHaloGather(VetchHalo halo, const PetscReal array[], PetscInt block, PetscReal tile[]);
// The same for the ghost cells alone. Not for VETCH_GHOST_LIMITED, which reads the tile's own cells.
PETSC_INTERN void VetchHaloGatherGhosts(VetchHalo halo, const PetscReal array[], PetscInt block, PetscReal tile[]);
PETSC_INTERN PetscErrorCode VetchHaloDestroy(VetchHalo *halo);

#endif

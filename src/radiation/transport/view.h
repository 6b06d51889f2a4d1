// One block's arrays as seen along an axis, and the ways to walk over them. A "tile" is a block with its ghost cells.
#ifndef VETCH_RADIATION_TRANSPORT_VIEW_H
#define VETCH_RADIATION_TRANSPORT_VIEW_H

#include "mesh/halo.h"

// Initialises three pointers to a vector's components, which lie `count` entries apart.
#define VETCH_COMPONENTS(first, count) \
  { (first), (first) + (count), (first) + (ptrdiff_t)2 * (count) }

// The index in a tile of the first cell of a line along x. A block of n[0] by n[1] by n[2] cells has n[1] n[2] lines.
static inline PetscInt VetchLineStart(const int n[3], const PetscInt stride[3], int line) {
  return line % n[1] * stride[1] + line / n[1] * stride[2];
}

// A block's tiles, with the components along one axis first. Each pointer is at cell (0, 0, 0), and a face has the
// index of the cell above it.
typedef struct {
  int              axis, cells[3];
  PetscInt         stride[3];
  PetscReal        width, per_box;                 // a cell's along the axis; the inverse of the box's length along x
  float           *tensor[3];                      // the Eddington tensor's row along the axis
  float           *drift, *limiter, *start_depth;  // as in VetchMotionField
  const PetscReal *escape;                         // as in VetchClosureField, with no ghost cells
  PetscReal       *energy, *flux[3], *extinction, *stretch;
  PetscReal       *out_energy, *out_momentum[3], *out_comoving;  // on the faces, as in VetchFaceFlux
} VetchAxisView;

// A view with only its layout filled in.
static inline VetchAxisView VetchShapeView(const VetchMeshSpec *spec, VetchTileShape shape, int axis) {
  return (VetchAxisView){.axis = axis,
                         .cells = {spec->block[0], spec->block[1], spec->block[2]},
                         .stride = {1, shape.stride[1], shape.stride[2]}};
}

// The width of the ghost cells beyond a face, over that of the block's own.
static inline PetscReal VetchNeighborWidth(VetchFaceKind kind) {
  return kind == VETCH_FACE_COARSER ? 2 : kind == VETCH_FACE_FINER ? 0.5 : 1;
}

// The cells of one layer across the axis have the order of mesh/reflux.h: runs along the faster of the other two axes.

static inline int VetchFastAxis(const VetchAxisView *v) { return v->axis == 0 ? 1 : 0; }
static inline int VetchSlowAxis(const VetchAxisView *v) { return v->axis == 2 ? 1 : 2; }

// A walk over such a layer.
typedef struct {
  int      m;  // counts the steps
  int      cell[3];
  PetscInt index;  // in a tile
} VetchLayerWalk;

static inline VetchLayerWalk VetchLayerStart(const VetchAxisView *v, int layer) {
  VetchLayerWalk walk = {.index = layer * v->stride[v->axis]};
  walk.cell[v->axis] = layer;
  return walk;
}

static inline void VetchLayerNext(const VetchAxisView *v, VetchLayerWalk *walk) {
  const int fast = VetchFastAxis(v), slow = VetchSlowAxis(v);
  walk->m++;
  walk->index += v->stride[fast];
  if (++walk->cell[fast] < v->cells[fast]) return;
  walk->cell[fast] = 0;
  walk->cell[slow]++;
  walk->index += v->stride[slow] - v->cells[fast] * v->stride[fast];
}

#define VETCH_FOR_LAYER(walk, view, layer)                 \
  for (VetchLayerWalk walk = VetchLayerStart(view, layer); \
       (walk).cell[VetchSlowAxis(view)] < (view)->cells[VetchSlowAxis(view)]; VetchLayerNext(view, &(walk)))

// The layer this far inside one of the block's two faces across the axis; -1 gives the first layer of ghost cells.
static inline int VetchLayerInside(const VetchAxisView *v, int side, int inside) {
  return side ? v->cells[v->axis] - 1 - inside : inside;
}

// A cell's place in a block with no ghost cells.
static inline PetscInt VetchPlainIndex(const VetchAxisView *v, const int cell[3]) {
  return VetchCellIndex(v->cells, cell);
}

#endif

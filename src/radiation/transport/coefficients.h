// What the transport terms need beside the moments and the extinction, and what stays fixed through a step. Each block
// keeps its own tile of it, ghost cells included, in single precision: the fluxes read it many times a step.
#ifndef VETCH_RADIATION_TRANSPORT_COEFFICIENTS_H
#define VETCH_RADIATION_TRANSPORT_COEFFICIENTS_H

#include <stdbool.h>

#include "mesh/halo.h"
#include "physics/fields.h"
#include "radiation/radiation.h"

#define VETCH_TILE_DEPTH 2

typedef enum {
  VETCH_MOTION_DRIFT,                            // v.(I + T) / c
  VETCH_MOTION_SMOOTH = VETCH_MOTION_DRIFT + 3,  // per axis, the share of the full slope that the cell may use
  VETCH_MOTION_DEPTH = VETCH_MOTION_SMOOTH + 3,  // the extinction at the step's start, times the box's length along x
  VETCH_MOTION_FIELDS
} VetchMotionField;

typedef struct {
  const VetchGrid       *grid;
  const VetchBoundaries *boundaries;
  PetscBool              periodic[3];
  VetchTileShape         shape;
  VetchHalo              closure_halo, motion_halo;
  const PetscReal       *closure;
  PetscBool              moving;
  int                    order;        // in space
  PetscInt64             version;      // counts the times that it has been set
  PetscReal             *own_closure;  // of a coarsened coefficients
  float                 *tiles;
  bool                  *sloped;  // for each block, whether any cell of its tile may use a slope
} VetchCoefficients;

// A block's tiles, with the components along one axis first. Each pointer is at cell (0, 0, 0), and a face has the
// index of the cell above it.
typedef struct {
  int              axis, cells[3];
  PetscInt         stride[3];
  PetscReal        width, per_box;  // a cell's along the axis; the inverse of the box's length along x
  float           *tensor[3], *drift, *smooth, *start_depth;
  const PetscReal *escape;  // with no ghost cells
  PetscReal       *energy, *flux[3], *extinction, *stretch;
  PetscReal       *out_energy, *out_momentum[3], *out_comoving;
} VetchAxisView;

// A view with only its layout filled in.
static inline VetchAxisView VetchShapeView(const VetchMeshSpec *spec, VetchTileShape shape, int axis) {
  return (VetchAxisView){.axis = axis,
                         .cells = {spec->block[0], spec->block[1], spec->block[2]},
                         .stride = {1, shape.stride[1], shape.stride[2]}};
}

// Collective. The boundaries must outlive the coefficients. Fluxes need the rule VETCH_GHOST_LAYERS.
PETSC_INTERN PetscErrorCode VetchCoefficientsCreate(DM dm, const VetchBoundaries *boundaries, VetchGhostRule rule,
                                                    VetchCoefficients *coefficients);
// Collective. The closure must stay in place until the next call. `motion` is NULL at first order in gas at rest. With
// `keep_slopes` only its drift is new.
PETSC_INTERN PetscErrorCode VetchCoefficientsSet(VetchCoefficients *coefficients, const PetscReal closure[],
                                                 const PetscReal motion[], bool keep_slopes);
// Collective. Sets the tensor and drift of a coefficients on the halved mesh to the means of the fine one's.
PETSC_INTERN PetscErrorCode VetchCoefficientsCoarsen(const VetchCoefficients *fine, VetchCoefficients *coarse);
// A view with the coefficients's part filled in.
PETSC_INTERN VetchAxisView  VetchCoefficientsView(const VetchCoefficients *coefficients, PetscInt block, int axis);
PETSC_INTERN void           VetchCoefficientsPrefetch(const VetchCoefficients *coefficients, PetscInt block);
PETSC_INTERN PetscErrorCode VetchCoefficientsClear(VetchCoefficients *coefficients);

// The width of the ghost cells beyond a face, over that of the block's own.
static inline PetscReal VetchNeighborWidth(VetchFaceKind kind) {
  return kind == VETCH_FACE_COARSER ? 2 : kind == VETCH_FACE_FINER ? 0.5 : 1;
}

// The cells of one layer across the axis have the order of mesh/reflux.h: runs along the faster of the other two axes.

static inline int VetchFastAxis(const VetchAxisView *v) { return v->axis == 0 ? 1 : 0; }
static inline int VetchSlowAxis(const VetchAxisView *v) { return v->axis == 2 ? 1 : 2; }

// A walk over such a layer.
typedef struct {
  int      m, cell[3];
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

// The layer this far inside one of the block's two faces across the axis.
static inline int VetchLayerInside(const VetchAxisView *v, int side, int inside) {
  return side ? v->cells[v->axis] - 1 - inside : inside;
}

// A cell's place in a block with no ghost cells.
static inline PetscInt VetchPlainIndex(const VetchAxisView *v, const int cell[3]) {
  return VetchCellIndex(v->cells, cell);
}

#endif

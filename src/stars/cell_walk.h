// How a ray steps through the cells of a block (Amanatides and Woo 1987), and how much of its light each absorbs.
#ifndef VETCH_STARS_CELL_WALK_H
#define VETCH_STARS_CELL_WALK_H

#include "inline.h"
#include "stars/direct_impl.h"

// A block's corners and the width of its cells, in units of the base grid's cells.
typedef struct {
  PetscReal lower[3], upper[3], width;
} BlockBounds;

static inline BlockBounds BoundsOf(const VetchGrid *grid, const VetchBlock *block) {
  BlockBounds bounds = {.width = 1.0 / (1 << block->level)};
  for (int axis = 0; axis < 3; axis++) {
    bounds.lower[axis] = (PetscReal)block->index[axis] * grid->spec.block[axis] * bounds.width;
    bounds.upper[axis] = bounds.lower[axis] + grid->spec.block[axis] * bounds.width;
  }
  return bounds;
}

// Up to this optical depth, the series below is good to 3e-7 of its value.
static const PetscReal thin_depth = 0.18;

// 1 - exp(-tau). The series is cheaper, and its error leaves light conserved, since a ray loses what the cell gains.
static inline PetscReal AbsorbedShare(PetscReal tau) {
  if (tau > thin_depth) return 1 - exp(-tau);
  const PetscReal tau2 = tau * tau;
  return tau + tau2 * ((tau * (1.0 / 6) - 0.5) + tau2 * (tau * (1.0 / 120) - 1.0 / 24));
}

// A ray's progress along one axis of a block.
typedef struct {
  PetscReal next;         // the distance to the next face of a cell
  PetscReal interval[2];  // 0, and the distance between faces
  ptrdiff_t step;         // in the block's array
} AxisWalk;

// Where along an axis of its block a ray is, in cells.
static inline int CellAlong(const VetchMeshSpec *spec, const BlockBounds *bounds, const Ray *ray, int axis) {
  const PetscReal place = (RayPosition(ray, axis) - bounds->lower[axis]) / bounds->width;
  return (int)PetscClipInterval(place, 0, spec->block[axis] - 1);
}

// Also adds the ray's place along this axis to *cell.
static inline AxisWalk StartAlong(const VetchMeshSpec *spec, const BlockBounds *bounds, const Ray *ray, int axis,
                                  ptrdiff_t *cell) {
  if (axis >= spec->dim) return (AxisWalk){.next = INFINITY};
  const ptrdiff_t step = axis == 0 ? 1 : axis == 1 ? spec->block[0] : spec->block[0] * spec->block[1];
  const int       i = CellAlong(spec, bounds, ray, axis), forward = ray->path_per_cell[axis] > 0;
  *cell += i * step;
  const PetscReal next = RayDistanceTo(ray, axis, bounds->lower[axis] + (i + forward) * bounds->width);
  return (AxisWalk){.next = PetscMax(next, ray->distance),
                    .interval = {0, fabs(ray->path_per_cell[axis]) * bounds->width},
                    .step = forward ? step : -step};
}

// Crosses the next face if it lies at this distance, and returns the change of the cell's index. Which axis comes next
// cannot be predicted, so this has no branch.
static inline ptrdiff_t StepIfDue(AxisWalk *along, PetscReal distance) {
  const ptrdiff_t due = along->next <= distance;
  along->next += along->interval[due];
  return -due & along->step;
}

// A ray's way from cell to cell. StartWalk() puts it in the first cell, and NextCell() takes it on.
typedef struct {
  ptrdiff_t cell;           // the present one, in the block's array
  PetscReal enter, leave;   // the distances between which the ray is in that cell, cm
  PetscReal end, near_end;  // where the walk ends, and from where on it counts as having ended
  AxisWalk  x, y, z;
} CellWalk;

VETCH_INLINE PetscReal NextFace(const CellWalk *walk) {
  return PetscMin(PetscMin(walk->x.next, walk->y.next), PetscMin(walk->z.next, walk->end));
}

// From the ray's distance to `end`, which must lie in its block. The walk stops short of that by the rounding that its
// steps can gather, or it could go past the block's last cell.
VETCH_INLINE void StartWalk(const VetchMeshSpec *spec, const BlockBounds *bounds, const Ray *ray, PetscReal end,
                            CellWalk *walk) {
  const int roundings = spec->block[0] + spec->block[1] + spec->block[2] + 8;  // one per step, and a few at the start
  ptrdiff_t cell = 0;
  walk->x = StartAlong(spec, bounds, ray, 0, &cell);
  walk->y = StartAlong(spec, bounds, ray, 1, &cell);
  walk->z = StartAlong(spec, bounds, ray, 2, &cell);
  walk->cell = cell;
  walk->end = end;
  walk->near_end = end * (1 - roundings * PETSC_MACHINE_EPSILON);
  walk->enter = ray->distance;
  walk->leave = NextFace(walk);
}

// Returns false, and stays in the last cell, at the end.
VETCH_INLINE bool NextCell(CellWalk *walk) {
  const PetscReal face = walk->leave;
  if (face >= walk->near_end) return false;
  walk->cell += StepIfDue(&walk->x, face) + StepIfDue(&walk->y, face) + StepIfDue(&walk->z, face);
  walk->enter = face;
  walk->leave = NextFace(walk);
  return true;
}

#endif

// How a ray steps through the cells of a block, and how much light each takes.
#ifndef VETCH_STARS_CELLS_H
#define VETCH_STARS_CELLS_H

#include "stars/direct_impl.h"

// A block, in base cells.
typedef struct {
  PetscReal lower[3], upper[3], width;  // the last of one cell
} Extent;

static inline Extent ExtentOf(const VetchGrid *grid, const VetchBlock *block) {
  Extent extent = {.width = 1.0 / (1 << block->level)};
  for (int axis = 0; axis < 3; axis++) {
    extent.lower[axis] = (PetscReal)block->index[axis] * grid->spec.block[axis] * extent.width;
    extent.upper[axis] = extent.lower[axis] + grid->spec.block[axis] * extent.width;
  }
  return extent;
}

static const PetscReal thin_depth = 0.18;

// 1 - exp(-tau). The series is good to 3e-7 of that, and its error does not touch conservation.
static inline PetscReal AbsorbedShare(PetscReal tau) {
  if (tau > thin_depth) return 1 - exp(-tau);
  const PetscReal tau2 = tau * tau;
  return tau + tau2 * ((tau * (1.0 / 6) - 0.5) + tau2 * (tau * (1.0 / 120) - 1.0 / 24));
}

// A ray's progress along one axis of a block (Amanatides and Woo 1987).
typedef struct {
  PetscReal next;         // the distance to the next face of a cell
  PetscReal interval[2];  // 0, and the distance between faces
  ptrdiff_t step;         // in the block's array
} Stride;

// Also adds the ray's place along this axis to *cell.
static inline Stride StrideAlong(const VetchMeshSpec *spec, const Extent *extent, const Ray *ray, int axis,
                                 ptrdiff_t *cell) {
  if (axis >= spec->dim) return (Stride){.next = INFINITY};
  const ptrdiff_t step = axis == 0 ? 1 : axis == 1 ? spec->block[0] : spec->block[0] * spec->block[1];
  const PetscReal place = (RayPosition(ray, axis) - extent->lower[axis]) / extent->width;
  const int       i = (int)PetscClipInterval(place, 0, spec->block[axis] - 1), forward = ray->pace[axis] > 0;
  *cell += i * step;
  const PetscReal next = RayDistanceTo(ray, axis, extent->lower[axis] + (i + forward) * extent->width);
  return (Stride){.next = PetscMax(next, ray->distance),
                  .interval = {0, fabs(ray->pace[axis]) * extent->width},
                  .step = forward ? step : -step};
}

// Which axis comes next cannot be predicted, so this has no branch.
static inline ptrdiff_t StepIfDue(Stride *stride, PetscReal distance) {
  const ptrdiff_t due = stride->next <= distance;
  stride->next += stride->interval[due];
  return -due & stride->step;
}

// A stretch that ends at `end` is over at this distance, or rounding in the strides could carry the ray past the
// block's last cell.
static inline PetscReal NearEnd(const VetchMeshSpec *spec, PetscReal end) {
  return end * (1 - (spec->block[0] + spec->block[1] + spec->block[2] + 8) * PETSC_MACHINE_EPSILON);
}

#endif

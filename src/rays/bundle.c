// The geometry of a direction's rays on the mesh.
#include "rays/bundle.h"

#include <math.h>

// A ray may run along an unused axis, and so cross no cells. It then counts as having this slope, which makes its path
// through a cell very long but finite.
static const PetscReal least_slope = 1e-18;

VetchRay VetchRayAlong(const VetchMeshSpec *spec, VetchDirection direction, int interval) {
  VetchRay  ray = {.direction = direction, .interval = interval};
  PetscReal rate[3] = {0};  // base cells crossed per cm of path
  for (int axis = 0; axis < spec->dim; axis++) {
    rate[axis] = direction.n[axis] * spec->cells[axis] / (spec->upper[axis] - spec->lower[axis]);
    if (fabs(rate[axis]) > fabs(rate[ray.axis])) ray.axis = axis;
  }
  const PetscReal rate_x = spec->cells[0] / (spec->upper[0] - spec->lower[0]);
  const PetscReal fastest = fmax(fabs(rate[ray.axis]), least_slope * rate_x);
  for (int axis = 0; axis < 3; axis++) ray.step[axis] = rate[axis] / fastest;
  ray.length = rate_x / fastest;
  // The low digits of the direction serve as a random number that its mirror images share.
  if (interval != VETCH_WHOLE_BLOCK) ray.phase = (int)(0x1p24 * fabs(direction.n[0]));
  VetchDirectionMoments(spec->dim, &direction, ray.moment);
  return ray;
}

// How rays get from their source to their first block.
#include "stars/direct_impl.h"

// Light that goes round in the box is followed exactly for this many diagonals, and is then accelerated; see walk.c.
static const PetscReal exact_diagonals = 2;

static PetscBool IsMirror(VetchDirect direct, int face) {
  return (PetscBool)(direct->model.boundaries.type[face] == VETCH_BC_REFLECT);
}

// A face of the box as it looks from outside, where a single mirror doubles it.
static PetscReal ApparentEdge(VetchDirect direct, int axis, int side) {
  const PetscReal length = direct->grid->spec.cells[axis];
  const PetscBool doubled = (PetscBool)(IsMirror(direct, 2 * axis + side) && !direct->loops[axis]);
  if (side) return doubled ? 2 * length : length;
  return doubled ? -length : 0;
}

// How far the near and far faces of the apparent box lie from a ray's origin along an axis, in cm and counted in the
// sense of its motion.
static void DistancesToBox(VetchDirect direct, const Ray *ray, int axis, PetscReal span[2]) {
  const int backward = ray->path_per_cell[axis] < 0;
  for (int end = 0; end < 2; end++)
    span[end] =
        (backward ? -1 : 1) * (ApparentEdge(direct, axis, end ^ backward) - ray->origin[axis]) * direct->cell[axis];
}

// Whether any of a ray's pixel may meet the box. If so, *farthest bounds the distance at which it enters.
static PetscBool PixelMeetsBox(VetchDirect direct, const Ray *ray, PetscReal *farthest) {
  const int dim = direct->grid->spec.dim;
  PetscReal depth[2], span[2], secant2 = 1, entry;

  DistancesToBox(direct, ray, ray->pixel.axis, depth);
  entry = depth[0] = PetscMax(depth[0], 0);
  for (int i = 0; i < dim - 1; i++) {
    const PetscReal low = VetchDirectPixelEdge(&ray->pixel, ray->pixel.index[i]);
    const PetscReal high = VetchDirectPixelEdge(&ray->pixel, ray->pixel.index[i] + 1);
    DistancesToBox(direct, ray, (ray->pixel.axis + 1 + i) % dim, span);
    if (span[1] <= 0) return PETSC_FALSE;
    depth[0] = PetscMax(depth[0], span[0] / high);
    if (low > 0) depth[1] = PetscMin(depth[1], span[1] / low);
    if (span[0] > 0) entry = PetscMax(entry, low > 0 ? span[0] / low : INFINITY);
    secant2 += high * high;
  }
  *farthest = PetscMin(entry, depth[1]) * sqrt(secant2);
  return (PetscBool)(depth[0] < depth[1]);
}

// Moves a ray to where it enters the box, if it does.
static PetscBool EnterBox(VetchDirect direct, Ray *ray) {
  const VetchMeshSpec *spec = &direct->grid->spec;
  PetscReal            leave = INFINITY;
  for (int axis = 0; axis < spec->dim; axis++) {
    const int backward = ray->path_per_cell[axis] < 0;
    ray->distance = PetscMax(ray->distance, RayDistanceTo(ray, axis, ApparentEdge(direct, axis, backward)));
    leave = PetscMin(leave, RayDistanceTo(ray, axis, ApparentEdge(direct, axis, !backward)));
  }
  if (ray->distance >= leave) return PETSC_FALSE;
  for (int axis = 0; axis < spec->dim; axis++) {
    const PetscReal x = RayPosition(ray, axis);
    if (x < 0 && IsMirror(direct, 2 * axis)) MirrorRay(ray, axis, 0);
    if (x > spec->cells[axis] && IsMirror(direct, 2 * axis + 1)) MirrorRay(ray, axis, spec->cells[axis]);
  }
  ray->lap_end += ray->distance;
  return PETSC_TRUE;
}

// The owner of the point of the box that is nearest to a ray.
static PetscErrorCode Locate(VetchDirect direct, const Ray *ray, VetchBlockRef *owner) {
  const VetchMeshSpec *spec = &direct->grid->spec;
  PetscReal            x[3] = {0};

  PetscFunctionBeginUser;
  for (int axis = 0; axis < spec->dim; axis++) {
    x[axis] = spec->lower[axis] + RayPosition(ray, axis) * direct->cell[axis];
    x[axis] = PetscClipInterval(x[axis], spec->lower[axis], spec->upper[axis]);
  }
  PetscCall(VetchMeshLocate(direct->dm, x, owner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDirectApproach(VetchDirect direct, Ray *ray) {
  VetchBlockRef owner;
  PetscReal     farthest = 0;

  PetscFunctionBeginUser;
  if (ray->block == RAY_OUTSIDE) {
    const PetscBool meets = PixelMeetsBox(direct, ray, &farthest);
    if (meets && VetchDirectSplitDistance(direct, ray, 0) < farthest) {
      PetscCall(VetchDirectSplit(direct, ray));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    if (!meets || !EnterBox(direct, ray)) {
      direct->escaped += ray->power;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  PetscCall(Locate(direct, ray, &owner));
  ray->block = owner.rank == direct->grid->rank ? owner.index : RAY_AT_ENTRY;
  PetscCall(VetchDirectQueue(direct, ray, owner.rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A coordinate of a source. One within rounding of a face of the box is put on that face.
static PetscReal PlaceSource(VetchDirect direct, const VetchSource *source, int axis) {
  const VetchMeshSpec *spec = &direct->grid->spec;
  const PetscReal      length = spec->cells[axis], x = (source->x[axis] - spec->lower[axis]) / direct->cell[axis];
  const PetscReal      nearest = PetscClipInterval(x, 0, length), rounding = 1e-12;
  if (fabs(x - nearest) < rounding * length) return nearest;
  return direct->periodic[axis] ? PetscClipInterval(x - length * floor(x / length), 0, length) : x;
}

// Along an axis that loops, a source has a row of images. This finds how far a ray goes before it is nearer to one of
// them.
static void SetImageDistances(VetchDirect direct, Ray *ray) {
  for (int axis = 0; axis < direct->grid->spec.dim; axis++) {
    if (!direct->loops[axis]) continue;
    const PetscReal half = direct->grid->spec.cells[axis] / 2.0;
    const PetscReal distance =
        (direct->periodic[axis] ? half : half + fabs(ray->origin[axis] - half)) * direct->cell[axis];
    ray->image_distance[1] = PetscMin(ray->image_distance[1], PetscMax(ray->image_distance[0], distance));
    ray->image_distance[0] = PetscMin(ray->image_distance[0], distance);
  }
}

// The rank that holds a source emits its rays. Those of a source outside the box are dealt out to all ranks.
PetscErrorCode VetchDirectLaunch(VetchDirect direct, const VetchSource *source) {
  const VetchGrid *grid = direct->grid;
  PetscBool        outside = PETSC_FALSE, hidden = PETSC_FALSE;
  PetscMPIInt      size;
  VetchBlockRef    owner;
  Ray              ray = {
                   .path_per_cell = {1, 1, 1}, .image_distance = {INFINITY, INFINITY}, .lap_end = INFINITY, .block = RAY_OUTSIDE};

  PetscFunctionBeginUser;
  if (source->luminosity == 0) PetscFunctionReturn(PETSC_SUCCESS);
  ray.power = IsTracingWork(direct) ? 0 : source->luminosity;
  ray.momentum = (CarriedMomentum){.emitted = source->luminosity, .light = source->luminosity};
  ray.cutoff_power = cutoff_share * ray.power;
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    const PetscReal x = ray.origin[axis] = PlaceSource(direct, source, axis);
    if (direct->loops[axis]) ray.lap_end = exact_diagonals * direct->diagonal;
    if (x >= 0 && x <= grid->spec.cells[axis]) continue;
    outside = PETSC_TRUE;
    if (IsMirror(direct, 2 * axis + (x > 0))) hidden = PETSC_TRUE;
  }
  if (hidden) {
    if (grid->rank == 0) direct->escaped += ray.power;
  } else if (outside) {
    PetscCallMPI(MPI_Comm_size(grid->comm, &size));
    PetscCall(VetchDirectEmit(direct, &ray, grid->rank, size));
  } else {
    SetImageDistances(direct, &ray);
    PetscCall(Locate(direct, &ray, &owner));
    ray.block = owner.index;
    if (owner.rank == grid->rank) PetscCall(VetchDirectEmit(direct, &ray, 0, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The directions of rays, and how they split. The set is the same in all eight octants, so mirrors are exact.
#include <petscdt.h>

#include "stars/direct_impl.h"

// The first level gives 6144 rays in 3D. At the last, a pixel's index is still exact in double precision.
enum { FIRST_LEVEL = 4, LAST_LEVEL = 48 };
enum { INCLINATIONS_2D = 6 };
// The rays of this many neighbouring pixels point to different places within their pixels.
enum { STAGGER = 4 };

// The fewest rays through a cell: across a face in 3D, and across an edge for each inclination in 2D. Both are
// chosen; "Rays" in docs/method/point-sources.md has the errors that follow.
static const PetscReal rays_per_face = 15, rays_per_edge = 6;
// However near a source's images are, rays resolve the cells up to this many cells from it.
static const PetscReal least_image_distance = 16;

// Gauss rules: in the polar angle in 2D, and in 1D in the root of its cosine, which resolves grazing light.
PetscErrorCode VetchDirectSetInclinations(int dim, Inclinations *inclinations) {
  PetscReal node[MAX_INCLINATIONS], weight[MAX_INCLINATIONS];

  PetscFunctionBeginUser;
  inclinations->count = dim == 3 ? 1 : dim == 2 ? INCLINATIONS_2D : MAX_INCLINATIONS;
  PetscCall(PetscDTGaussQuadrature(inclinations->count, 0, 1, node, weight));
  for (int i = 0; i < inclinations->count; i++) {
    const PetscReal sine = sin(node[i] * PETSC_PI / 2);
    inclinations->projection[i] = dim == 3 ? 1 : dim == 2 ? sine : node[i] * node[i];
    inclinations->weight[i] = weight[i] * (dim == 2 ? sine : node[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal PixelWidth(const CubePixel *pixel) { return 1 / (PetscReal)((PetscInt64)1 << pixel->level); }

// The cubic is close to tan(pi u / 4), which makes pixels of nearly equal angle.
PetscReal VetchDirectPixelEdge(const CubePixel *pixel, PetscReal index) {
  const PetscReal u = index * PixelWidth(pixel);
  return u * (0.75 + 0.25 * u * u);
}

// In proportion to the solid angle, among pixels of one level. The factor 1 + u^2 is the cubic's derivative, but for a
// constant, and the secant is that of the angle from the face's centre.
static PetscReal PixelWeight(VetchDirect direct, const CubePixel *pixel) {
  const int dim = direct->grid->spec.dim;
  PetscReal weight = direct->inclinations.weight[pixel->inclination], secant2 = 1;
  for (int i = 0; i < dim - 1; i++) {
    const PetscReal u = (pixel->index[i] + 0.5) * PixelWidth(pixel);
    secant2 += PetscSqr(VetchDirectPixelEdge(pixel, pixel->index[i] + 0.5));
    weight *= 1 + u * u;
  }
  return weight / (dim == 3 ? secant2 * sqrt(secant2) : secant2);
}

// Where in its pixel a ray points, from 0 to 1. Rows of pixel centres would line up with rows of cells, which would
// then hold a whole row more or fewer than their neighbours; staggering the rays quarters the error.
static PetscReal PlaceInPixel(VetchDirect direct, const CubePixel *pixel, int i) {
  if (direct->grid->spec.dim == 2) return (pixel->inclination + 0.5) / direct->inclinations.count;
  const PetscReal place = ((pixel->index[1 - i] & (STAGGER - 1)) + 0.5) / STAGGER;
  return i == 0 ? place : 1 - place;
}

// Points a ray into its pixel, in the octant that the signs of its path_per_cell already give.
static void Aim(VetchDirect direct, Ray *ray) {
  const int        dim = direct->grid->spec.dim;
  const CubePixel *pixel = &ray->pixel;
  const PetscReal  projection = direct->inclinations.projection[pixel->inclination];
  PetscReal        slope[3] = {1, 0, 0};
  for (int i = 0; i < dim - 1; i++)
    slope[i + 1] = VetchDirectPixelEdge(pixel, pixel->index[i] + PlaceInPixel(direct, pixel, i));

  const PetscReal norm = 1 / sqrt(1 + slope[1] * slope[1] + slope[2] * slope[2]);
  for (int i = 0, axis = pixel->axis; i < dim; i++, axis = axis + 1 < dim ? axis + 1 : 0) {
    const PetscReal cosine = copysign(slope[i] * norm, ray->path_per_cell[axis]);
    ray->direction[axis] = cosine * projection;
    ray->path_per_cell[axis] = direct->cell[axis] / cosine;
  }
  ray->path_factor = 1 / projection;
}

// Queues a child ray in this pixel, with a share of all that its parent carries.
static PetscErrorCode QueueShare(VetchDirect direct, const Ray *parent, CubePixel pixel, PetscReal share) {
  Ray ray = *parent;

  PetscFunctionBeginUser;
  ray.pixel = pixel;
  ray.power *= share;
  ray.cutoff_power *= share;
  VetchDirectShareMomentum(&ray.momentum, share);
  ray.placed = PETSC_FALSE;
  Aim(direct, &ray);
  for (int axis = 0; axis < direct->grid->spec.dim && parent->block >= 0; axis++)
    ray.to_parent[axis] = RayPosition(parent, axis) - RayPosition(&ray, axis);
  PetscCall(VetchDirectQueue(direct, &ray, direct->grid->rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The first pixels of one octant, in turn.
static CubePixel FirstPixel(int dim, int number) {
  CubePixel pixel = {.level = FIRST_LEVEL};
  for (int i = 0; i < dim - 1; i++, number >>= FIRST_LEVEL) pixel.index[i] = number % (1 << FIRST_LEVEL);
  pixel.axis = number % dim;
  pixel.inclination = number / dim;
  return pixel;
}

PetscErrorCode VetchDirectEmit(VetchDirect direct, const Ray *source, int first, int n) {
  const int   dim = direct->grid->spec.dim, per_octant = direct->inclinations.count * dim << FIRST_LEVEL * (dim - 1);
  long double total = 0;
  Ray         ray = *source;

  PetscFunctionBeginUser;
  for (int number = 0; number < per_octant; number++) {
    const CubePixel pixel = FirstPixel(dim, number);
    total += PixelWeight(direct, &pixel) * (1 << dim);
  }
  for (int number = first; number < per_octant << dim; number += n) {
    const CubePixel pixel = FirstPixel(dim, number % per_octant);
    for (int axis = 0; axis < dim; axis++) ray.path_per_cell[axis] = number / per_octant >> axis & 1 ? -1 : 1;
    PetscCall(QueueShare(direct, &ray, pixel, PixelWeight(direct, &pixel) / (PetscReal)total));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDirectSplit(VetchDirect direct, const Ray *ray) {
  const int count = 1 << (direct->grid->spec.dim - 1);
  CubePixel child[4];
  PetscReal weight[4], total = 0;

  PetscFunctionBeginUser;
  for (int c = 0; c < count; c++) {
    child[c] = ray->pixel;
    child[c].level++;
    for (int i = 0; i < 2; i++) child[c].index[i] = 2 * child[c].index[i] + (c >> i & 1);
    total += weight[c] = PixelWeight(direct, &child[c]);
  }
  for (int c = 0; c < count; c++) PetscCall(QueueShare(direct, ray, child[c], weight[c] / total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// At level l a pixel subtends about 2^-l pi / 4 in 2D, and in 3D a solid angle of 4^-l pi / 6. The distance follows
// from the number of rays that must cross a cell. Beyond an image distance, the rays of more and more images share each
// cell, which makes up for the spreading along one axis.
PetscReal VetchDirectSplitDistance(VetchDirect direct, const Ray *ray, int level) {
  const int dim = direct->grid->spec.dim;
  if (dim == 1 || ray->accelerated || ray->pixel.level == LAST_LEVEL) return INFINITY;
  const PetscReal width = direct->resolution / (1 << level), least = least_image_distance * width;
  const PetscReal cells_at_level_0 = dim == 3 ? sqrt(6 / (PETSC_PI * rays_per_face)) : 4 / (PETSC_PI * rays_per_edge);
  const PetscReal distance = width * cells_at_level_0 * (PetscReal)((PetscInt64)1 << ray->pixel.level);
  const PetscReal near = PetscMax(ray->image_distance[0], least), far = PetscMax(ray->image_distance[1], least);
  if (distance <= near) return distance;
  return dim == 3 && distance * distance <= near * far ? distance * distance / near : INFINITY;
}

// Solves X = a + (1 - u) Y on the coarse faces. Along an axis that does not wrap, light only moves on. The pixels are
// therefore solved layer by layer, a layer being those with the same position on all such axes. Within a layer light
// circles. A few Gauss-Seidel iterations follow it, and the rest, which by then is well mixed, is summed as a geometric
// series.
#include "rays/coarse_faces.h"

#include <math.h>
#include <stdbool.h>

#include "rays/faces.h"

// These limits are chosen. Without walls, light is well mixed after the first number of iterations. Behind a wall it
// does not mix with the rest, so the iterations go on until the unknown light is negligible or falls too slowly.
enum { MIXING_ITERATIONS = 6, MAX_ITERATIONS = 200 };
static const PetscReal negligible = 1e-10;  // the sum of the unknown shares of the pixels' light
static const PetscReal slowest_fall = 0.9;  // of that sum, in one iteration
// A ray that has lost more than this chosen share of its light may have grazed a wall.
static const PetscReal grazing_loss = 0.1;

typedef struct {
  PetscInt64 layer;
  int        index;        // among the pixels of all faces
  int        axis, at[3];  // its face, and its place on that; at[axis] is not used
} FacePixel;

// Where a pixel's segment began, as a weighted mean of pixels.
typedef struct {
  int       index[4];
  PetscReal weight[4];
} Origin;

struct _n_VetchCoarseFaces {
  int        dim, pixels[3];
  int        first[4];  // the index of each face's first pixel, and then the number of all
  bool       has_walls;
  FacePixel *order;    // sorted by layer
  Origin    *origins;  // in that order
  // By the pixels' indices
  VetchSegment *known;   // the light that has been traced back to its emission so far, and its share of the whole
  int          *region;  // a union-find forest: another pixel whose light mixes with this one's, or itself at a root
  VetchSegment *region_sum;  // at the roots
};

// Whether most of a pixel lies in opaque cells.
static inline bool IsWall(VetchSegment segment) { return segment.wall > 0.5; }

int VetchCoarseFacesSize(VetchCoarseFaces coarse) { return coarse->first[coarse->dim]; }

int VetchCoarseFacesIndex(VetchCoarseFaces coarse, int axis, int i, int j) {
  return coarse->first[axis] + i + j * coarse->pixels[VetchTangent(axis, 0)];
}

static int IndexAt(VetchCoarseFaces coarse, int axis, const int at[3]) {
  return VetchCoarseFacesIndex(coarse, axis, at[VetchTangent(axis, 0)], at[VetchTangent(axis, 1)]);
}

static int AxisOf(VetchCoarseFaces coarse, int index) {
  int axis = 0;
  while (index >= coarse->first[axis + 1]) axis++;
  return axis;
}

static int ComparePixels(const void *left, const void *right) {
  const FacePixel *a = left, *b = right;
  return a->layer != b->layer ? (a->layer > b->layer) - (a->layer < b->layer) : a->index - b->index;
}

static FacePixel PixelOf(VetchCoarseFaces coarse, const PetscBool wrapped[3], int axis, int index) {
  const int u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
  FacePixel pixel = {.index = index, .axis = axis};
  pixel.at[u] = (index - coarse->first[axis]) % coarse->pixels[u];
  pixel.at[v] = (index - coarse->first[axis]) / coarse->pixels[u];
  for (int a = 2; a >= 0; a--) {
    if (!wrapped[a]) pixel.layer = pixel.layer * (coarse->pixels[a] + 1) + (a == axis ? 0 : pixel.at[a] + 1);
  }
  return pixel;
}

PetscErrorCode VetchCoarseFacesCreate(int dim, const int pixels[3], const PetscBool wrapped[3],
                                      VetchCoarseFaces *result) {
  VetchCoarseFaces coarse;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&coarse));
  *coarse = (struct _n_VetchCoarseFaces){.dim = dim, .pixels = {pixels[0], pixels[1], pixels[2]}};
  for (int axis = 0; axis < dim; axis++) {
    coarse->first[axis + 1] = coarse->first[axis] + pixels[VetchTangent(axis, 0)] * pixels[VetchTangent(axis, 1)];
  }
  const int size = VetchCoarseFacesSize(coarse);
  PetscCall(PetscMalloc5(size, &coarse->order, size, &coarse->origins, size, &coarse->known, size, &coarse->region,
                         size, &coarse->region_sum));
  for (int axis = 0; axis < dim; axis++) {
    for (int i = coarse->first[axis]; i < coarse->first[axis + 1]; i++)
      coarse->order[i] = PixelOf(coarse, wrapped, axis, i);
  }
  qsort(coarse->order, size, sizeof *coarse->order, ComparePixels);
  *result = coarse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCoarseFacesDestroy(VetchCoarseFaces *coarse) {
  PetscFunctionBeginUser;
  if (*coarse)
    PetscCall(
        PetscFree5((*coarse)->order, (*coarse)->origins, (*coarse)->known, (*coarse)->region, (*coarse)->region_sum));
  PetscCall(PetscFree(*coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The pixel that stands for one which may lie a step outside the face.
static int WrapOrClamp(VetchCoarseFaces coarse, const VetchCoarseRay *ray, int axis, int at) {
  const int n = coarse->pixels[axis];
  if (ray->kind[axis] != VETCH_COARSE_WRAPPED) return PetscClipInterval(at, 0, n - 1);
  return at < 0 ? at + n : at < n ? at : at - n;
}

// The tracer's interpolation lets some light iteration a wall that the ray's centre line runs into. That light began on
// this side, so the way back along the face, from one place to another, ends at the first pixel in a wall. Returns
// that pixel, or -1.
static int WallOnWay(VetchCoarseFaces coarse, const VetchSegment segment[], int face_axis, const PetscReal from[2],
                     const PetscReal to[2]) {
  const int steps = (int)PetscMax(from[0] - to[0], from[1] - to[1]) + 1;
  for (int step = 0; step <= steps; step++) {
    int at[2];
    for (int t = 0; t < 2; t++) {
      const int place = (int)(from[t] + (to[t] - from[t]) * step / steps);
      at[t] = PetscMin(place, coarse->pixels[VetchTangent(face_axis, t)] - 1);
    }
    const int index = VetchCoarseFacesIndex(coarse, face_axis, at[0], at[1]);
    if (IsWall(segment[index])) return index;
  }
  return -1;
}

// Follows the ray back from the far end of the pixel's axis to the first face whose light is unknown.
static Origin OriginAcrossBox(VetchCoarseFaces coarse, const VetchCoarseRay *ray, const VetchSegment segment[],
                              const FacePixel *pixel) {
  PetscReal end[3], path = INFINITY, share[2], from[2], to[2];
  int       face_axis = pixel->axis, side[2][2];

  for (int a = 0; a < 3; a++) {
    end[a] = a == pixel->axis ? coarse->pixels[a] : pixel->at[a] + 0.5;
    if (a < coarse->dim && VetchCoarseFaceIsUnknown(ray->kind[a]) && end[a] < path * ray->rate[a]) {
      path = end[a] / ray->rate[a];
      face_axis = a;
    }
  }
  for (int t = 0; t < 2; t++) {
    const int a = VetchTangent(face_axis, t);
    from[t] = end[a];
    to[t] = PetscMax(ray->rate[a] > 0 ? end[a] - path * ray->rate[a] : end[a], 0);
    const PetscReal start = to[t] + 0.5;
    share[t] = start - (int)start;
    side[t][0] = WrapOrClamp(coarse, ray, a, (int)start - 1);
    side[t][1] = WrapOrClamp(coarse, ray, a, (int)start);
  }
  // At the box's edges, some light reaches even a pixel inside a wall without crossing a cell.
  const VetchSegment own = segment[pixel->index];
  const bool         grazed = own.absorbed > grazing_loss && (own.wall == 0 || IsWall(own));
  const int          wall = grazed && coarse->has_walls ? WallOnWay(coarse, segment, face_axis, from, to) : -1;
  if (wall >= 0) return (Origin){{wall}, {1}};
  Origin origin;
  for (int corner = 0; corner < 4; corner++) {
    const int i = corner % 2, j = corner / 2;
    origin.index[corner] = VetchCoarseFacesIndex(coarse, face_axis, side[0][i], side[1][j]);
    origin.weight[corner] = (i ? share[0] : 1 - share[0]) * (j ? share[1] : 1 - share[1]);
  }
  return origin;
}

// On an outflow face the light comes from the pixels upwind along it, or at its edge from a face whose light is given.
static Origin OriginAlongFace(VetchCoarseFaces coarse, const VetchCoarseRay *ray, const FacePixel *pixel) {
  const PetscReal total = ray->rate[VetchTangent(pixel->axis, 0)] + ray->rate[VetchTangent(pixel->axis, 1)];
  Origin          origin = {{0}, {0}};
  for (int t = 0; t < 2; t++) {
    const int a = VetchTangent(pixel->axis, t);
    if (ray->rate[a] == 0) continue;
    const int from_given = pixel->at[a] == 0 && ray->kind[a] == VETCH_COARSE_GIVEN;
    int       at[3] = {pixel->at[0], pixel->at[1], pixel->at[2]};
    at[a] = WrapOrClamp(coarse, ray, a, at[a] - 1);
    origin.index[t] = IndexAt(coarse, from_given ? a : pixel->axis, at);
    origin.weight[t] = ray->rate[a] / total;
  }
  return origin;
}

// The known light, interpolated at an origin.
static VetchSegment KnownAt(VetchCoarseFaces coarse, const Origin *origin) {
  VetchSegment mean = {0};
  for (int i = 0; i < 4; i++) {
    mean.emitted += origin->weight[i] * coarse->known[origin->index[i]].emitted;
    mean.absorbed += origin->weight[i] * coarse->known[origin->index[i]].absorbed;
  }
  return mean;
}

// One Gauss-Seidel iteration over a layer. Returns the sum of the shares of the pixels' light that are still unknown.
static PetscReal IterateLayer(VetchCoarseFaces coarse, int begin, int end, const VetchSegment segment[]) {
  PetscReal unknown = 0;
  for (int p = begin; p < end; p++) {
    const int       index = coarse->order[p].index;
    const PetscReal transmitted = VetchTransmitted(segment[index].absorbed);
    if (transmitted == 0) continue;
    // A grazing ray comes back to its own pixel many times, which is summed at once.
    const Origin *origin = &coarse->origins[p];
    VetchSegment *known = &coarse->known[index];
    PetscReal     own = 0;
    for (int i = 0; i < 4; i++) own += origin->index[i] == index ? origin->weight[i] : 0;
    const PetscReal escaping = 1 - transmitted * own;
    const bool      sums_returns = escaping > PETSC_SQRT_MACHINE_EPSILON;
    if (sums_returns) *known = (VetchSegment){0};
    const PetscReal    repeats = sums_returns ? 1 / escaping : 1;
    const VetchSegment before = KnownAt(coarse, origin);
    known->emitted = repeats * (segment[index].emitted + transmitted * before.emitted);
    known->absorbed = repeats * (segment[index].absorbed + transmitted * before.absorbed);
    unknown += VetchTransmitted(coarse->known[index].absorbed);
  }
  return unknown;
}

// The root of a pixel's region. The path to it is halved on the way.
static int RegionOf(VetchCoarseFaces coarse, int index) {
  int *region = coarse->region;
  for (; region[index] != index; index = region[index]) region[index] = region[region[index]];
  return index;
}

// Whether most of a pixel's light comes from further upstream, and some of that is still unknown.
static bool Circles(VetchCoarseFaces coarse, const VetchSegment segment[], int index) {
  return segment[index].absorbed < 0.5 && VetchTransmitted(coarse->known[index].absorbed) > 0;
}

// Without walls a layer is one region. With them, regions are the pixels between which light circles. Light that runs
// nearly along a wall circles more often than any number of iterations can follow.
static void FindRegions(VetchCoarseFaces coarse, int begin, int end, const VetchSegment segment[]) {
  for (int p = begin; p < end; p++)
    coarse->region[coarse->order[p].index] = coarse->order[coarse->has_walls ? p : begin].index;
  for (int p = begin; p < end && coarse->has_walls; p++) {
    const int     index = coarse->order[p].index;
    const Origin *origin = &coarse->origins[p];
    for (int i = 0; i < 4 && Circles(coarse, segment, index); i++) {
      if (origin->weight[i] == 0 || !Circles(coarse, segment, origin->index[i])) continue;
      const int other = RegionOf(coarse, origin->index[i]);
      coarse->region[other] = RegionOf(coarse, index);
    }
  }
}

// Gives the unknown light of each region the one intensity at which as much enters the region as leaves it.
static void CloseLayer(VetchCoarseFaces coarse, const VetchCoarseRay *ray, int begin, int end) {
  for (int p = begin; p < end; p++) coarse->region_sum[coarse->order[p].index] = (VetchSegment){0};
  for (int p = begin; p < end; p++) {
    const FacePixel *pixel = &coarse->order[p];
    VetchSegment    *sum = &coarse->region_sum[RegionOf(coarse, pixel->index)];
    // The small second term gives some weight to a face that the ray runs along.
    const PetscReal flow =
        ray->rate[pixel->axis] + PETSC_SQRT_MACHINE_EPSILON * (ray->rate[0] + ray->rate[1] + ray->rate[2]);
    sum->emitted += flow * coarse->known[pixel->index].emitted;
    sum->absorbed += flow * coarse->known[pixel->index].absorbed;
  }
  for (int p = begin; p < end; p++) {
    const VetchSegment sum = coarse->region_sum[RegionOf(coarse, coarse->order[p].index)];
    const PetscReal    mixed = sum.absorbed > 0 ? sum.emitted / sum.absorbed : 0;
    VetchSegment      *known = &coarse->known[coarse->order[p].index];
    *known = (VetchSegment){.emitted = known->emitted + VetchTransmitted(known->absorbed) * mixed, .absorbed = 1};
  }
}

static void SolveLayer(VetchCoarseFaces coarse, const VetchCoarseRay *ray, int begin, int end,
                       const VetchSegment segment[], PetscReal upstream[]) {
  for (int p = begin; p < end; p++) {
    const FacePixel *pixel = &coarse->order[p];
    if (VetchTransmitted(segment[pixel->index].absorbed) == 0) coarse->origins[p] = (Origin){{0}, {0}};
    else if (ray->kind[pixel->axis] == VETCH_COARSE_WRAPPED)
      coarse->origins[p] = OriginAcrossBox(coarse, ray, segment, pixel);
    else coarse->origins[p] = OriginAlongFace(coarse, ray, pixel);
  }
  const int iterations = end - begin == 1 ? 1 : coarse->has_walls ? MAX_ITERATIONS : MIXING_ITERATIONS;
  PetscReal unknown = INFINITY, before = INFINITY;
  for (int iteration = 0; iteration < iterations && unknown > 0; iteration++) {
    if (iteration >= MIXING_ITERATIONS && (unknown < negligible || unknown > slowest_fall * before)) break;
    before = unknown;
    unknown = IterateLayer(coarse, begin, end, segment);
  }
  if (unknown > 0) {
    FindRegions(coarse, begin, end, segment);
    CloseLayer(coarse, ray, begin, end);
  }
  for (int p = begin; p < end; p++) upstream[coarse->order[p].index] = KnownAt(coarse, &coarse->origins[p]).emitted;
}

void VetchCoarseFacesSolve(VetchCoarseFaces coarse, const VetchCoarseRay *ray, const VetchSegment segment[],
                           PetscReal upstream[]) {
  const int size = VetchCoarseFacesSize(coarse);
  coarse->has_walls = false;
  for (int i = 0; i < size; i++) {
    coarse->known[i] = VetchTransmitted(segment[i].absorbed) > 0 ? (VetchSegment){0} : segment[i];
    coarse->has_walls |= segment[i].wall > 0 && ray->kind[AxisOf(coarse, i)] == VETCH_COARSE_WRAPPED;
  }
  for (int begin = 0, end = 0; begin < size; begin = end) {
    while (end < size && coarse->order[end].layer == coarse->order[begin].layer) end++;
    if (VetchCoarseFaceIsUnknown(ray->kind[coarse->order[begin].axis]))
      SolveLayer(coarse, ray, begin, end, segment, upstream);
  }
}

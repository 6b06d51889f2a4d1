// Along an axis that does not wrap, light only moves on. The pixels are therefore solved layer by layer, a layer being
// those with the same position on all such axes. Within a layer light circles: a few rounds follow it, and the rest,
// which by then is well mixed, is summed as a geometric series.
#include "rays/screens.h"

#include <math.h>
#include <stdbool.h>

#include "rays/faces.h"

enum { MIXING_ROUNDS = 6, MAX_ROUNDS = 200 };
// Behind a wall light does not mix with the rest. Where there may be one, the rounds go on for as long as each leaves
// at most the first of these shares of the unknown light, and until the second is left.
static const PetscReal useful_round = 0.9, negligible = 1e-10;

typedef struct {
  PetscInt64 layer;
  int        index, axis, at[3];  // at[axis] is not used
} Pixel;

// Where a pixel's stretch began, as a weighted mean of pixels.
typedef struct {
  int       index[4];
  PetscReal weight[4];
} Origin;

struct _n_VetchScreens {
  int           dim, pixels[3], first[4];
  bool          has_walls;
  Pixel        *order;
  Origin       *origins;  // in that order
  VetchStretch *known;    // by index: the light traced to its source so far, and its share of the whole
  int *region;  // by index: another pixel whose light mixes with this one's, or itself if it stands for them all
  VetchStretch *region_sum;  // by the index of such a pixel
};

int VetchScreensSize(VetchScreens screens) { return screens->first[screens->dim]; }

int VetchScreensIndex(VetchScreens screens, int axis, int i, int j) {
  return screens->first[axis] + i + j * screens->pixels[VetchTangent(axis, 0)];
}

static int IndexAt(VetchScreens screens, int axis, const int at[3]) {
  return VetchScreensIndex(screens, axis, at[VetchTangent(axis, 0)], at[VetchTangent(axis, 1)]);
}

static int ScreenOf(VetchScreens screens, int index) {
  int axis = 0;
  while (index >= screens->first[axis + 1]) axis++;
  return axis;
}

static int ComparePixels(const void *left, const void *right) {
  const Pixel *a = left, *b = right;
  return a->layer != b->layer ? (a->layer > b->layer) - (a->layer < b->layer) : a->index - b->index;
}

static Pixel PixelOf(VetchScreens screens, const PetscBool wrapped[3], int axis, int index) {
  const int u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
  Pixel     pixel = {.index = index, .axis = axis};
  pixel.at[u] = (index - screens->first[axis]) % screens->pixels[u];
  pixel.at[v] = (index - screens->first[axis]) / screens->pixels[u];
  for (int a = 2; a >= 0; a--) {
    if (!wrapped[a]) pixel.layer = pixel.layer * (screens->pixels[a] + 1) + (a == axis ? 0 : pixel.at[a] + 1);
  }
  return pixel;
}

PetscErrorCode VetchScreensCreate(int dim, const int pixels[3], const PetscBool wrapped[3], VetchScreens *result) {
  VetchScreens screens;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&screens));
  *screens = (struct _n_VetchScreens){.dim = dim, .pixels = {pixels[0], pixels[1], pixels[2]}};
  for (int axis = 0; axis < dim; axis++) {
    screens->first[axis + 1] = screens->first[axis] + pixels[VetchTangent(axis, 0)] * pixels[VetchTangent(axis, 1)];
  }
  const int size = VetchScreensSize(screens);
  PetscCall(PetscMalloc5(size, &screens->order, size, &screens->origins, size, &screens->known, size, &screens->region,
                         size, &screens->region_sum));
  for (int axis = 0; axis < dim; axis++) {
    for (int i = screens->first[axis]; i < screens->first[axis + 1]; i++)
      screens->order[i] = PixelOf(screens, wrapped, axis, i);
  }
  qsort(screens->order, size, sizeof *screens->order, ComparePixels);
  *result = screens;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchScreensDestroy(VetchScreens *screens) {
  PetscFunctionBeginUser;
  if (*screens)
    PetscCall(PetscFree5((*screens)->order, (*screens)->origins, (*screens)->known, (*screens)->region,
                         (*screens)->region_sum));
  PetscCall(PetscFree(*screens));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The pixel that stands for one which may lie a step outside the screen.
static int Inside(VetchScreens screens, const VetchScreenRay *ray, int axis, int at) {
  const int n = screens->pixels[axis];
  if (ray->kind[axis] != VETCH_SCREEN_WRAPPED) return PetscClipInterval(at, 0, n - 1);
  return at < 0 ? at + n : at < n ? at : at - n;
}

// The tracer's interpolation lets some light round a wall that the ray's centre line runs into. That light began on
// this side, so the way back along the screen, from one place to another, ends at the first pixel in a wall. Returns
// that pixel, or -1.
static int WallOnWay(VetchScreens screens, const VetchStretch stretch[], int screen, const PetscReal from[2],
                     const PetscReal to[2]) {
  const int steps = (int)PetscMax(from[0] - to[0], from[1] - to[1]) + 1;
  for (int step = 0; step <= steps; step++) {
    int at[2];
    for (int t = 0; t < 2; t++) {
      const int place = (int)(from[t] + (to[t] - from[t]) * step / steps);
      at[t] = PetscMin(place, screens->pixels[VetchTangent(screen, t)] - 1);
    }
    const int index = VetchScreensIndex(screens, screen, at[0], at[1]);
    if (stretch[index].wall > 0.5) return index;
  }
  return -1;
}

// Follows the ray back from the far end of the pixel's axis to the first screen whose light is unknown.
static Origin OriginAcrossBox(VetchScreens screens, const VetchScreenRay *ray, const VetchStretch stretch[],
                              const Pixel *pixel) {
  PetscReal end[3], path = INFINITY, share[2], from[2], to[2];
  int       screen = pixel->axis, side[2][2];

  for (int a = 0; a < 3; a++) {
    end[a] = a == pixel->axis ? screens->pixels[a] : pixel->at[a] + 0.5;
    if (a < screens->dim && VetchScreenIsUnknown(ray->kind[a]) && end[a] < path * ray->rate[a]) {
      path = end[a] / ray->rate[a];
      screen = a;
    }
  }
  for (int t = 0; t < 2; t++) {
    const int a = VetchTangent(screen, t);
    from[t] = end[a];
    to[t] = PetscMax(ray->rate[a] > 0 ? end[a] - path * ray->rate[a] : end[a], 0);
    const PetscReal start = to[t] + 0.5;
    share[t] = start - (int)start;
    side[t][0] = Inside(screens, ray, a, (int)start - 1);
    side[t][1] = Inside(screens, ray, a, (int)start);
  }
  // At the box's edges, some light reaches even a pixel inside a wall without crossing a cell.
  const VetchStretch own = stretch[pixel->index];
  const bool         grazed = own.absorbed > 0.1 && (own.wall == 0 || own.wall > 0.5);
  const int          wall = grazed && screens->has_walls ? WallOnWay(screens, stretch, screen, from, to) : -1;
  if (wall >= 0) return (Origin){{wall}, {1}};
  Origin origin;
  for (int corner = 0; corner < 4; corner++) {
    const int i = corner % 2, j = corner / 2;
    origin.index[corner] = VetchScreensIndex(screens, screen, side[0][i], side[1][j]);
    origin.weight[corner] = (i ? share[0] : 1 - share[0]) * (j ? share[1] : 1 - share[1]);
  }
  return origin;
}

static Origin OriginAlongScreen(VetchScreens screens, const VetchScreenRay *ray, const Pixel *pixel) {
  const PetscReal total = ray->rate[VetchTangent(pixel->axis, 0)] + ray->rate[VetchTangent(pixel->axis, 1)];
  Origin          origin = {{0}, {0}};
  for (int t = 0; t < 2; t++) {
    const int a = VetchTangent(pixel->axis, t);
    if (ray->rate[a] == 0) continue;
    const int from_given = pixel->at[a] == 0 && ray->kind[a] == VETCH_SCREEN_GIVEN;
    int       at[3] = {pixel->at[0], pixel->at[1], pixel->at[2]};
    at[a] = Inside(screens, ray, a, at[a] - 1);
    origin.index[t] = IndexAt(screens, from_given ? a : pixel->axis, at);
    origin.weight[t] = ray->rate[a] / total;
  }
  return origin;
}

static VetchStretch KnownAt(VetchScreens screens, const Origin *origin) {
  VetchStretch mean = {0};
  for (int i = 0; i < 4; i++) {
    mean.gathered += origin->weight[i] * screens->known[origin->index[i]].gathered;
    mean.absorbed += origin->weight[i] * screens->known[origin->index[i]].absorbed;
  }
  return mean;
}

// One round over a layer. Returns the sum of the shares of the pixels' light that are still unknown.
static PetscReal FollowLight(VetchScreens screens, int begin, int end, const VetchStretch stretch[]) {
  PetscReal unknown = 0;
  for (int p = begin; p < end; p++) {
    const int       index = screens->order[p].index;
    const PetscReal through = VetchTransmitted(stretch[index].absorbed);
    if (through == 0) continue;
    // A grazing ray comes back to its own pixel many times, which is summed at once.
    const Origin *origin = &screens->origins[p];
    VetchStretch *known = &screens->known[index];
    PetscReal     own = 0;
    for (int i = 0; i < 4; i++) own += origin->index[i] == index ? origin->weight[i] : 0;
    const PetscReal escaping = 1 - through * own;
    if (escaping > PETSC_SQRT_MACHINE_EPSILON) *known = (VetchStretch){0};
    const PetscReal    repeats = escaping > PETSC_SQRT_MACHINE_EPSILON ? 1 / escaping : 1;
    const VetchStretch before = KnownAt(screens, origin);
    known->gathered = repeats * (stretch[index].gathered + through * before.gathered);
    known->absorbed = repeats * (stretch[index].absorbed + through * before.absorbed);
    unknown += VetchTransmitted(screens->known[index].absorbed);
  }
  return unknown;
}

static int RegionOf(VetchScreens screens, int index) {
  int *region = screens->region;
  for (; region[index] != index; index = region[index]) region[index] = region[region[index]];
  return index;
}

// Whether most of a pixel's light comes from further upstream, and some of that is still unknown.
static bool Circles(VetchScreens screens, const VetchStretch stretch[], int index) {
  return stretch[index].absorbed < 0.5 && VetchTransmitted(screens->known[index].absorbed) > 0;
}

// Without walls a layer is one region. With them, regions are the pixels between which light circles. Light that runs
// nearly along a wall circles more often than any number of rounds can follow.
static void FindRegions(VetchScreens screens, int begin, int end, const VetchStretch stretch[]) {
  for (int p = begin; p < end; p++)
    screens->region[screens->order[p].index] = screens->order[screens->has_walls ? p : begin].index;
  for (int p = begin; p < end && screens->has_walls; p++) {
    const int     index = screens->order[p].index;
    const Origin *origin = &screens->origins[p];
    for (int i = 0; i < 4 && Circles(screens, stretch, index); i++) {
      if (origin->weight[i] == 0 || !Circles(screens, stretch, origin->index[i])) continue;
      const int other = RegionOf(screens, origin->index[i]);
      screens->region[other] = RegionOf(screens, index);
    }
  }
}

// Gives the unknown light of each region the one intensity at which as much enters the region as leaves it.
static void CloseLayer(VetchScreens screens, const VetchScreenRay *ray, int begin, int end) {
  for (int p = begin; p < end; p++) screens->region_sum[screens->order[p].index] = (VetchStretch){0};
  for (int p = begin; p < end; p++) {
    const Pixel    *pixel = &screens->order[p];
    VetchStretch   *sum = &screens->region_sum[RegionOf(screens, pixel->index)];
    const PetscReal flow =
        ray->rate[pixel->axis] + PETSC_SQRT_MACHINE_EPSILON * (ray->rate[0] + ray->rate[1] + ray->rate[2]);
    sum->gathered += flow * screens->known[pixel->index].gathered;
    sum->absorbed += flow * screens->known[pixel->index].absorbed;
  }
  for (int p = begin; p < end; p++) {
    const VetchStretch sum = screens->region_sum[RegionOf(screens, screens->order[p].index)];
    const PetscReal    mixed = sum.absorbed > 0 ? sum.gathered / sum.absorbed : 0;
    VetchStretch      *known = &screens->known[screens->order[p].index];
    *known = (VetchStretch){.gathered = known->gathered + VetchTransmitted(known->absorbed) * mixed, .absorbed = 1};
  }
}

static void SolveLayer(VetchScreens screens, const VetchScreenRay *ray, int begin, int end,
                       const VetchStretch stretch[], PetscReal upstream[]) {
  for (int p = begin; p < end; p++) {
    const Pixel *pixel = &screens->order[p];
    if (VetchTransmitted(stretch[pixel->index].absorbed) == 0) screens->origins[p] = (Origin){{0}, {0}};
    else if (ray->kind[pixel->axis] == VETCH_SCREEN_WRAPPED)
      screens->origins[p] = OriginAcrossBox(screens, ray, stretch, pixel);
    else screens->origins[p] = OriginAlongScreen(screens, ray, pixel);
  }
  const int rounds = end - begin == 1 ? 1 : screens->has_walls ? MAX_ROUNDS : MIXING_ROUNDS;
  PetscReal unknown = INFINITY, before = INFINITY;
  for (int round = 0; round < rounds && unknown > 0; round++) {
    if (round >= MIXING_ROUNDS && (unknown < negligible || unknown > useful_round * before)) break;
    before = unknown;
    unknown = FollowLight(screens, begin, end, stretch);
  }
  if (unknown > 0) {
    FindRegions(screens, begin, end, stretch);
    CloseLayer(screens, ray, begin, end);
  }
  for (int p = begin; p < end; p++) upstream[screens->order[p].index] = KnownAt(screens, &screens->origins[p]).gathered;
}

void VetchScreensSolve(VetchScreens screens, const VetchScreenRay *ray, const VetchStretch stretch[],
                       PetscReal upstream[]) {
  const int size = VetchScreensSize(screens);
  screens->has_walls = false;
  for (int i = 0; i < size; i++) {
    screens->known[i] = VetchTransmitted(stretch[i].absorbed) > 0 ? (VetchStretch){0} : stretch[i];
    screens->has_walls |= stretch[i].wall > 0 && ray->kind[ScreenOf(screens, i)] == VETCH_SCREEN_WRAPPED;
  }
  for (int begin = 0, end = 0; begin < size; begin = end) {
    while (end < size && screens->order[end].layer == screens->order[begin].layer) end++;
    if (VetchScreenIsUnknown(ray->kind[screens->order[begin].axis]))
      SolveLayer(screens, ray, begin, end, stretch, upstream);
  }
}

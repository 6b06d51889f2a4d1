// Carries a bundle of rays through one block, as "Through a block" in docs/method/rays.md describes. At each plane a
// ray first moves sideways, along u and then along v, and then passes through its cell.
//
// The inlined functions are compiled once for each common block size, which unrolls their short loops.
#include "rays/march.h"

#include <math.h>
#include <string.h>

#include "mesh/aligned.h"
#include "rays/buffers.h"
#include "rays/faces.h"
#include "rays/formal_solution.h"
#include "rays/quadrature.h"
#include "rays/view.h"

// Memory that will be needed soon. A little is fetched at each slab, so that waiting overlaps with arithmetic.
typedef struct {
  const char *next;
  size_t      bytes_per_plane;
} Stream;
enum { STREAM_SOURCE, STREAM_OPTICS, STREAM_MOMENTS, STREAMS = STREAM_MOMENTS + VETCH_MOMENTS };

// The coefficients are found for one slab at a time: whole planes, with about this many cells, which stay in the
// innermost cache.
enum { SLAB_CELLS = 256 };

struct _n_VetchMarcher {
  const VetchMedium *medium;
  Stream             streams[STREAMS];
  // The block's gas, in the order of a view
  PetscReal *source;
  float     *optics;
  // For each ray of that view
  PathCoefficients    path[VETCH_OCTANT_RAYS];    // of one slab
  VetchSkinCorrection skin[VETCH_OCTANT_RAYS];    // of all the block's skin cells
  PetscReal          *centre[VETCH_OCTANT_RAYS];  // the intensities at the cell centres
  // One ray's plane after its move along u, with a spare row at either end
  PetscReal *shifted;
  // The intensities at the cell centres for each ray of a bundle, in the block's own order. The rays lie an odd number
  // of cache lines apart, so that they do not share cache sets.
  PetscReal *intensity;
  size_t     ray_stride;
  void      *memory;  // holds all these arrays
};

// Hands out the next piece of an allocation, in whole cache lines. With a NULL base it only measures.
static void *Allot(char *base, size_t *used, size_t bytes) {
  void *piece = base ? base + *used : NULL;
  *used += (bytes / VETCH_LINE + 1) * VETCH_LINE;
  return piece;
}

// Points the arrays into the marcher's memory, if it has any yet. Returns the bytes that they need.
static size_t LayOut(VetchMarcher marcher, size_t cells, size_t plane) {
  char        *base = marcher->memory;
  size_t       used = 0;
  const size_t slab = PetscMax(plane, SLAB_CELLS);
  marcher->source = Allot(base, &used, cells * sizeof(PetscReal));
  marcher->optics = Allot(base, &used, VETCH_OPTICS_FIELDS * cells * sizeof(float));
  for (int r = 0; r < VETCH_OCTANT_RAYS; r++) {
    marcher->path[r].absorbed = Allot(base, &used, slab * sizeof(float));
    marcher->path[r].emitted_in = Allot(base, &used, slab * sizeof(float));
    marcher->path[r].emitted_out = Allot(base, &used, slab * sizeof(float));
    marcher->skin[r].kept = Allot(base, &used, cells * sizeof(float));
    marcher->skin[r].added = Allot(base, &used, cells * sizeof(float));
    marcher->centre[r] = Allot(base, &used, cells * sizeof(PetscReal));
  }
  Allot(base, &used, plane * sizeof(PetscReal));  // room for the spare row before `shifted`
  marcher->shifted = Allot(base, &used, 2 * plane * sizeof(PetscReal));
  marcher->intensity = Allot(base, &used, VETCH_OCTANT_RAYS * marcher->ray_stride * sizeof(PetscReal));
  return used;
}

PetscErrorCode VetchMarcherCreate(const VetchMedium *medium, VetchMarcher *marcher) {
  const VetchGrid *grid = medium->grid;
  const size_t     plane = VetchLargestFaceCells(grid);

  PetscFunctionBeginUser;
  PetscCall(PetscNew(marcher));
  (*marcher)->medium = medium;
  (*marcher)->ray_stride =
      ((grid->block_cells * sizeof(PetscReal) / VETCH_LINE + 1) | 1) * VETCH_LINE / sizeof(PetscReal);
  PetscCall(VetchRaysAllocate(LayOut(*marcher, grid->block_cells, plane), &(*marcher)->memory));
  memset((*marcher)->memory, 0, LayOut(*marcher, grid->block_cells, plane));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMarcherDestroy(VetchMarcher *marcher) {
  PetscFunctionBeginUser;
  if (*marcher) free((*marcher)->memory);
  PetscCall(PetscFree(*marcher));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The share of each ray that moves one cell sideways before plane k of a run between two interpolations. Rays move by
// whole cells, as a line does on a raster, except before the first plane, where interpolation makes up the fraction of
// a cell. This pattern runs up to a cell ahead of the true line or behind it. Each direction therefore enters it at a
// random place, and is on the line in the mean.
VETCH_INLINE PetscReal Sidestep(PetscReal step, int k, int run) {
  const PetscReal slope = fabs(step);
  if (k > 0) return floor((k + 1) * slope) - floor(k * slope);
  return run * slope - floor(run * slope) + floor(slope);
}

// One ray's light on the two faces across an axis. Cell i of plane k is at k * per_plane + i * per_cell.
typedef struct {
  PetscReal *light;
  int        per_plane, per_cell;
  int        backward;  // the ray runs towards the lower face
  int        outflow;   // what enters is a copy of the nearest ray inside
} FaceLight;

// Moves a share of each ray one cell along u. Each row takes in the face's light at its upwind end, and leaves that of
// its last cell on the face.
VETCH_INLINE void ShiftAlongRows(View view, FaceLight across, int k, PetscReal share, const PetscReal *restrict plane,
                                 PetscReal *restrict shifted) {
  const int        nu = view.n[0], nv = view.n[1], first = across.backward ? nu - 1 : 0, last = nu - 1 - first;
  const PetscReal *upwind = across.backward ? plane + 1 : plane - 1;
  const PetscReal  inflow = across.outflow ? 0 : share;
  PetscReal *restrict face = across.light + k * across.per_plane;
#pragma omp simd
  for (int c = 0; c < nu * nv; c++) shifted[c] = (1 - share) * plane[c] + share * upwind[c];
  for (int j = 0; j < nv; j++) {
    shifted[j * nu + first] = (1 - inflow) * plane[j * nu + first] + inflow * face[j * across.per_cell];
    face[j * across.per_cell] = plane[j * nu + last];
  }
}

// Puts the face's light in the spare row upwind of the plane, and the last row's on the face. Returns the offset
// from a row to the one upwind of it.
VETCH_INLINE int TradeRows(View view, FaceLight across, int k, PetscReal *restrict plane) {
  const int  nu = view.n[0], nv = view.n[1], upwind = across.backward ? nu : -nu;
  PetscReal *first = plane + (across.backward ? nv - 1 : 0) * nu, *last = first - (nv - 1) * upwind;
  PetscReal *restrict face = across.light + k * across.per_plane;
#pragma omp simd
  for (int i = 0; i < nu; i++) first[upwind + i] = face[i * across.per_cell];
  if (across.outflow) memcpy(first + upwind, first, nu * sizeof *first);
#pragma omp simd
  for (int i = 0; i < nu; i++) face[i * across.per_cell] = last[i];
  return upwind;
}

// A plane's cells, for one ray.
typedef struct {
  const PetscReal *source;
  PathCoefficients path;
  PetscReal       *centre;
} PlaneCells;

// Moves a share of each ray one row along v, and carries it through its cell. In this form, uniform light in
// equilibrium stays so and none turns negative, however the coefficients were rounded.
VETCH_INLINE void CrossPlane(int cells, PetscReal share, const PetscReal *restrict shifted, int upwind,
                             bool unit_source, PlaneCells gas, PetscReal *restrict plane) {
  const PathCoefficients path = gas.path;

#pragma omp simd
  for (int c = 0; c < cells; c++) {
    const PetscReal S = unit_source ? 1 : gas.source[c], absorbed = path.absorbed[c];
    const PetscReal in = (1 - share) * shifted[c] + share * shifted[c + upwind];
    const PetscReal middle = in * (1 - absorbed) + S * (unit_source ? absorbed : path.emitted_in[c]);
    if (!unit_source) gas.centre[c] = middle;
    plane[c] = middle * (1 - absorbed) + S * (unit_source ? absorbed : path.emitted_out[c]);
  }
}

VETCH_INLINE void Prefetch(VetchMarcher marcher, int planes) {
  for (Stream *stream = marcher->streams; stream < marcher->streams + STREAMS; stream++) {
    for (size_t at = 0; at < planes * stream->bytes_per_plane; at += VETCH_LINE)
      __builtin_prefetch(stream->next + at, 0, 2);
    stream->next += planes * stream->bytes_per_plane;
  }
}

// The faces across axis a of a view, for one of the buffer's sets of values. Unused axes have none.
VETCH_INLINE FaceLight FaceLightOf(View view, int a, const VetchCrossing *crossing, int set) {
  const int axis = view.axis[a], other = a == 0, planes_first = view.axis[2] < view.axis[other];
  if (view.n[a] == 1) return (FaceLight){0};
  return (FaceLight){.light = crossing->buffer[axis] + set * (CellsOf(view) / view.n[a]),
                     .per_plane = planes_first ? 1 : view.n[other],
                     .per_cell = planes_first ? view.n[2] : 1,
                     .backward = crossing->bundle->octant >> axis & 1,
                     .outflow = crossing->outflow >> axis & 1};
}

// Takes one channel of ray r through plane k. Its light stays in the buffer of the dominant axis.
VETCH_INLINE void Advance(View view, const VetchCrossing *crossing, int channel, int r, int k, const PetscReal share[2],
                          PlaneCells gas, PetscReal shifted[]) {
  const int  nu = view.n[0], nv = view.n[1], set = channel * crossing->bundle->count + r;
  PetscReal *plane = FaceLightOf(view, 2, crossing, set).light;
  if (nu > 1) ShiftAlongRows(view, FaceLightOf(view, 0, crossing, set), k, share[0], plane, shifted);
  else shifted[0] = plane[0];
  const int upwind = nv > 1 ? TradeRows(view, FaceLightOf(view, 1, crossing, set), k, shifted) : 0;
  CrossPlane(nu * nv, nv > 1 ? share[1] : 0, shifted, upwind, channel == VETCH_CHANNEL_ABSORBED, gas, plane);
}

// The rays of a bundle that share a view, and the block's gas in its order.
typedef struct {
  int              count, ray[VETCH_OCTANT_RAYS];
  const PetscReal *source;
  const float     *optics;
} ViewRays;

// Corrects what a slab's cells emit where they lie at an opaque surface. The slab starts at plane `first`.
VETCH_INLINE void ApplySkin(View view, const VetchSkin *skin, int first, int planes, VetchSkinCorrection correction,
                            float *restrict emitted) {
  const int axis = view.axis[2], offset = first * view.n[0] * view.n[1];
  for (int i = skin->start[axis][first]; i < skin->start[axis][first + planes]; i++) {
    const int   number = skin->number[axis][i], c = skin->place[axis][i] - offset;
    const float corrected = correction.kept[number] * emitted[c] + correction.added[number];
    emitted[c] = PetscMax(corrected, 0.f);
  }
}

VETCH_INLINE void FindSlabCoefficients(VetchMarcher marcher, View view, const VetchCrossing *crossing,
                                       const ViewRays *rays, int first, int planes) {
  const int        area = view.n[0] * view.n[1];
  const VetchSkin *skin = &marcher->medium->skins[crossing->block];
  for (int p = 0; p < rays->count; p++) {
    const VetchRay *ray = &crossing->bundle->ray[rays->ray[p]];
    const float    *optics = rays->optics + first * area;
    Prefetch(marcher, planes);
    if ((float)(ray->length / 2) * marcher->medium->deepest[crossing->block] < thin_depth)
      FindCoefficients(planes * area, CellsOf(view), true, ray, optics, marcher->path[p]);
    else FindCoefficients(planes * area, CellsOf(view), false, ray, optics, marcher->path[p]);
    if (skin->count) ApplySkin(view, skin, first, planes, marcher->skin[p], marcher->path[p].emitted_out);
  }
}

// The rays take each plane in turn. Its gas is then read once, and no ray waits for its own last plane.
VETCH_INLINE void CrossBlock(VetchMarcher marcher, View view, const VetchCrossing *crossing, const ViewRays *rays) {
  const int area = view.n[0] * view.n[1], nw = view.n[2], slab = PetscMax(SLAB_CELLS / area, 1);
  const int backward = crossing->bundle->octant >> view.axis[2] & 1;

  for (int done = 0, current_slab = -1; done < nw; done++) {
    const int k = backward ? nw - 1 - done : done, first = k - k % slab, at = k % slab * area;
    if (first != current_slab)
      FindSlabCoefficients(marcher, view, crossing, rays, first, nw % slab ? PetscMin(slab, nw - first) : slab);
    current_slab = first;
    for (int p = 0; p < rays->count; p++) {
      const int       r = rays->ray[p];
      const VetchRay *ray = &crossing->bundle->ray[r];
      const int       in_run = ray->interval > 1 ? done % ray->interval : 0;  // planes since the last interpolation
      const int       run = PetscMin(ray->interval, nw - done + in_run);
      const int       turn = run > 1 ? (in_run + ray->phase) % run : 0;
      const PetscReal share[2] = {Sidestep(ray->step[view.axis[0]], turn, run),
                                  Sidestep(ray->step[view.axis[1]], turn, run)};
      const PathCoefficients *path = &marcher->path[p];
      PetscReal *centre = IsNative(view) ? marcher->intensity + r * marcher->ray_stride : marcher->centre[p];
      // Without sums the centres are not needed, and every plane overwrites the same few cache lines.
      PetscReal       *centre_plane = crossing->sums ? centre + k * area : marcher->intensity;
      const PlaneCells gas = {
          rays->source + k * area, {path->absorbed + at, path->emitted_in + at, path->emitted_out + at}, centre_plane};
      Advance(view, crossing, VETCH_CHANNEL_LIGHT, r, k, share, gas, marcher->shifted);
      if (crossing->channels > 1) Advance(view, crossing, VETCH_CHANNEL_ABSORBED, r, k, share, gas, marcher->shifted);
    }
  }
}

// Carries those rays of the bundle whose dominant axis is the view's.
VETCH_INLINE void MarchView(VetchMarcher marcher, View view, const VetchCrossing *crossing) {
  const int cells = CellsOf(view);
  ViewRays  rays = {.source = marcher->medium->source + (size_t)crossing->block * cells,
                    .optics = marcher->medium->optics + (size_t)crossing->block * cells * VETCH_OPTICS_FIELDS};

  for (int r = 0; r < crossing->bundle->count && view.n[2] > 1; r++) {
    if (crossing->bundle->ray[r].axis == view.axis[2]) rays.ray[rays.count++] = r;
  }
  if (!rays.count) return;
  if (!IsNative(view)) {
    Reorder(view, VIEW_ORDER, sizeof(PetscReal), rays.source, marcher->source);
    for (int f = 0; f < VETCH_OPTICS_FIELDS; f++)
      Reorder(view, VIEW_ORDER, sizeof(float), rays.optics + f * cells, marcher->optics + f * cells);
    rays.source = marcher->source;
    rays.optics = marcher->optics;
  }
  const VetchSkin *skin = &marcher->medium->skins[crossing->block];
  for (int p = 0; p < rays.count && skin->count; p++) {
    const VetchRay *ray = &crossing->bundle->ray[rays.ray[p]];
    VetchSkinFindCorrection(skin, ray->step, ray->length, marcher->skin[p]);
  }
  CrossBlock(marcher, view, crossing, &rays);
  for (int p = 0; p < rays.count && crossing->sums && !IsNative(view); p++)
    Reorder(view, BLOCK_ORDER, sizeof(PetscReal), marcher->centre[p],
            marcher->intensity + rays.ray[p] * marcher->ray_stride);
}

VETCH_INLINE void MarchSized(VetchMarcher marcher, int nx, int ny, int nz, const VetchCrossing *crossing) {
  MarchView(marcher, ViewAlong(2, nx, ny, nz), crossing);
  MarchView(marcher, ViewAlong(1, nx, ny, nz), crossing);
  MarchView(marcher, ViewAlong(0, nx, ny, nz), crossing);
}

// This block's sums are needed at the end of the crossing, and the next block's gas after that.
static void PlanPrefetch(VetchMarcher marcher, const VetchCrossing *crossing) {
  const VetchMedium *medium = marcher->medium;
  const size_t       cells = medium->grid->block_cells, next = crossing->next_block * cells;
  size_t             planes = 0;
  for (int r = 0; r < crossing->bundle->count; r++) planes += medium->grid->spec.block[crossing->bundle->ray[r].axis];
  const size_t share = cells / PetscMax(planes, 1);
  marcher->streams[STREAM_SOURCE] = (Stream){(const char *)(medium->source + next), share * sizeof(PetscReal)};
  marcher->streams[STREAM_OPTICS] = (Stream){(const char *)(medium->optics + next * VETCH_OPTICS_FIELDS),
                                             share * VETCH_OPTICS_FIELDS * sizeof(float)};
  for (int m = 0; m < VETCH_MOMENTS; m++)
    marcher->streams[STREAM_MOMENTS + m] =
        crossing->sums
            ? (Stream){(const char *)(crossing->sums + VetchMomentField(m) * cells), share * sizeof(PetscReal)}
            : (Stream){0};
}

void VetchMarch(VetchMarcher marcher, const VetchCrossing *crossing) {
  const int *n = marcher->medium->grid->spec.block;

  PlanPrefetch(marcher, crossing);
  if (n[0] == 8 && n[1] == 8 && n[2] == 8) MarchSized(marcher, 8, 8, 8, crossing);
  else if (n[0] == 16 && n[1] == 16 && n[2] == 16) MarchSized(marcher, 16, 16, 16, crossing);
  else if (n[0] == 16 && n[1] == 16 && n[2] == 1) MarchSized(marcher, 16, 16, 1, crossing);
  else if (n[1] == 1) MarchSized(marcher, n[0], 1, 1, crossing);
  else MarchSized(marcher, n[0], n[1], n[2], crossing);
  if (crossing->sums)
    VetchAddMoments(crossing->bundle, marcher->medium->grid->block_cells, marcher->ray_stride, marcher->intensity,
                    crossing->fresh, crossing->sums);
}

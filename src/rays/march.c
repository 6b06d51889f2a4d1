#include "rays/march.h"

#include <math.h>
#include <string.h>

#include "rays/attenuation.h"
#include "rays/faces.h"

// The functions so marked are compiled once for each common block size, which unrolls their short loops.
#define KERNEL static inline __attribute__((always_inline))

// A block as the rays of one dominant axis see it: planes of nv rows of nu cells.
typedef struct {
  int axis[3];    // u, v, and the dominant axis w
  int n[3];       // cells along each
  int stride[3];  // of each in the block's own order
} View;

// What a cell does to a ray, for each half of the path through it: I += S emitted - I absorbed.
typedef struct {
  float *absorbed, *emitted_in, *emitted_out;
} Response;

// Memory that will be needed soon. A little is fetched at each slab, so that waiting overlaps with arithmetic.
typedef struct {
  const char *next;
  size_t      bytes_per_plane;
} Stream;
enum { STREAMS = 2 + VETCH_MOMENTS, LINE = 64 };

// Responses are found for whole planes, about this many cells at a time, so that they stay in the innermost cache.
enum { SLAB_CELLS = 256 };

struct _n_VetchMarcher {
  const VetchMedium *medium;
  Stream             streams[STREAMS];
  PetscReal         *source;  // this and the next are in the order of a view
  float             *optics;
  Response           response[VETCH_OCTANT_RAYS];  // of one slab. This and the next two are per ray of a view.
  VetchSkinResponse  skin[VETCH_OCTANT_RAYS];      // of the block's whole skin
  PetscReal         *centre[VETCH_OCTANT_RAYS];    // the intensities at the cell centres
  PetscReal         *shifted;                      // a plane, with a spare row at either end
  PetscReal         *intensity;                    // the same for each ray of a bundle, in the block's own order
  size_t             ray_stride;                   // an odd number of lines, so that the rays do not share cache sets
  void              *memory;
};

VetchRay VetchRayAlong(const VetchMeshSpec *spec, VetchDirection direction, int reach) {
  VetchRay  ray = {.direction = direction, .reach = reach};
  PetscReal rate[3] = {0};
  for (int axis = 0; axis < spec->dim; axis++) {
    rate[axis] = direction.n[axis] * spec->cells[axis] / (spec->upper[axis] - spec->lower[axis]);
    if (fabs(rate[axis]) > fabs(rate[ray.axis])) ray.axis = axis;
  }
  const PetscReal rate_x = spec->cells[0] / (spec->upper[0] - spec->lower[0]);
  const PetscReal fastest = fmax(fabs(rate[ray.axis]), 1e-18 * rate_x);  // a ray may run along an unused axis
  for (int axis = 0; axis < 3; axis++) ray.step[axis] = rate[axis] / fastest;
  ray.length = rate_x / fastest;
  // Far digits of the direction serve as a random number that its mirror images share.
  if (reach != VETCH_WHOLE_BLOCK) ray.phase = (int)(0x1p24 * fabs(direction.n[0]));
  VetchDirectionMoments(spec->dim, &direction, ray.moment);
  return ray;
}

// Hands out the next piece of an allocation, in whole cache lines. With a NULL base it only measures.
static void *Carve(char *base, size_t *used, size_t bytes) {
  void *piece = base ? base + *used : NULL;
  *used += (bytes / LINE + 1) * LINE;
  return piece;
}

static size_t LayOut(VetchMarcher marcher, size_t cells, size_t plane) {
  char        *base = marcher->memory;
  size_t       used = 0;
  const size_t slab = PetscMax(plane, SLAB_CELLS);
  marcher->source = Carve(base, &used, cells * sizeof(PetscReal));
  marcher->optics = Carve(base, &used, VETCH_OPTICS_FIELDS * cells * sizeof(float));
  for (int r = 0; r < VETCH_OCTANT_RAYS; r++) {
    marcher->response[r].absorbed = Carve(base, &used, slab * sizeof(float));
    marcher->response[r].emitted_in = Carve(base, &used, slab * sizeof(float));
    marcher->response[r].emitted_out = Carve(base, &used, slab * sizeof(float));
    marcher->skin[r].kept = Carve(base, &used, cells * sizeof(float));
    marcher->skin[r].added = Carve(base, &used, cells * sizeof(float));
    marcher->centre[r] = Carve(base, &used, cells * sizeof(PetscReal));
  }
  Carve(base, &used, plane * sizeof(PetscReal));
  marcher->shifted = Carve(base, &used, 2 * plane * sizeof(PetscReal));
  marcher->intensity = Carve(base, &used, VETCH_OCTANT_RAYS * marcher->ray_stride * sizeof(PetscReal));
  return used;
}

PetscErrorCode VetchMarcherCreate(const VetchMedium *medium, VetchMarcher *marcher) {
  const VetchGrid *grid = medium->grid;
  const size_t     plane = VetchLargestFace(&grid->spec);

  PetscFunctionBeginUser;
  PetscCall(PetscNew(marcher));
  (*marcher)->medium = medium;
  (*marcher)->ray_stride = ((grid->block_cells * sizeof(PetscReal) / LINE + 1) | 1) * LINE / sizeof(PetscReal);
  PetscCall(VetchAllocateAligned(LayOut(*marcher, grid->block_cells, plane), &(*marcher)->memory));
  memset((*marcher)->memory, 0, LayOut(*marcher, grid->block_cells, plane));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMarcherDestroy(VetchMarcher *marcher) {
  PetscFunctionBeginUser;
  if (*marcher) free((*marcher)->memory);
  PetscCall(PetscFree(*marcher));
  PetscFunctionReturn(PETSC_SUCCESS);
}

KERNEL View ViewAlong(int axis, int nx, int ny, int nz) {
  const int u = VetchTangent(axis, 0), v = VetchTangent(axis, 1), n[3] = {nx, ny, nz}, stride[3] = {1, nx, nx * ny};
  return (View){{u, v, axis}, {n[u], n[v], n[axis]}, {stride[u], stride[v], stride[axis]}};
}

KERNEL int CellsOf(View view) { return view.n[0] * view.n[1] * view.n[2]; }

// Whether the view's order is the block's own.
KERNEL int IsNative(View view) { return view.stride[2] == view.n[0] * view.n[1]; }

// Copies a field between the block's order and the view's. For rays along y, whole rows move. For rays along x it is a
// transposition, which compilers turn into shuffles when the inner loop has a known length.
KERNEL void Reorder(View view, int into_view, size_t size, const void *restrict from, void *restrict to) {
  const int nu = view.n[0], nv = view.n[1], nw = view.n[2];
  if (view.stride[0] == 1) {
    for (int k = 0; k < nw; k++) {
      for (int j = 0; j < nv; j++) {
        const size_t seen = (size_t)(k * nv + j) * nu * size, own = (size_t)(j * nw + k) * nu * size;
        memcpy((char *)to + (into_view ? seen : own), (const char *)from + (into_view ? own : seen), nu * size);
      }
    }
    return;
  }
  for (int c = 0; c < nu * nv; c++) {
#pragma GCC unroll 16
    for (int k = 0; k < nw; k++) {
      const int seen = k * nu * nv + c, own = c * nw + k, source = into_view ? own : seen,
                target = into_view ? seen : own;
      if (size == sizeof(float)) ((float *)to)[target] = ((const float *)from)[source];
      else ((PetscReal *)to)[target] = ((const PetscReal *)from)[source];
    }
  }
}

static const float thin_depth = 0.1f;

// The light that a path gives off if its source function falls from 1 at its start to 0 at its end.
static inline float ThinFallingEmission(float depth) {
  return depth * (1 / 2.f - depth * (1 / 3.f - depth * (1 / 8.f - depth * (1 / 30.f))));
}

static inline float FallingEmission(float depth, float absorbed) {
  return depth < thin_depth ? ThinFallingEmission(depth) : absorbed / depth - (1 - absorbed);
}

// For `count` cells of optics whose fields are `cells` apart. Knowing that all are thin only saves work.
KERNEL void Respond(int count, int cells, bool thin, const VetchRay *ray, const float *restrict optics,
                    Response response) {
  const float  half_path = (float)(ray->length / 2);
  const float  x = (float)(ray->step[0] / 2), y = (float)(ray->step[1] / 2), z = (float)(ray->step[2] / 2);
  const float *slope = optics + VETCH_OPTICS_SLOPE * cells;
#pragma omp simd
  for (int c = 0; c < count; c++) {
    const float depth = half_path * optics[VETCH_OPTICS_DEPTH * cells + c];
    const float absorbed = thin ? -VetchGrowth(-depth) : VetchAbsorbed(depth);
    const float falling = thin ? ThinFallingEmission(depth) : FallingEmission(depth, absorbed);
    const float rise = x * slope[c] + y * slope[cells + c] + z * slope[2 * cells + c];
    response.absorbed[c] = absorbed;
    response.emitted_in[c] = absorbed - rise * falling;
    response.emitted_out[c] = absorbed + rise * (absorbed - falling);
  }
}

// The share of each ray that moves one cell sideways before plane k of a stretch. Rays move whole, as a line does on a
// raster, except before the first plane, where interpolation makes up the fraction of a cell. This pattern runs up to a
// cell ahead of the true line or behind it. Rays therefore enter it at random places, and are on the line in the mean.
KERNEL PetscReal Sidestep(PetscReal step, int k, int stretch) {
  const PetscReal slope = fabs(step);
  if (k > 0) return floor((k + 1) * slope) - floor(k * slope);
  return stretch * slope - floor(stretch * slope) + floor(slope);
}

// One ray's light on the two faces across an axis. Cell i of plane k is at k * per_plane + i * per_cell.
typedef struct {
  PetscReal *light;
  int        per_plane, per_cell;
  int        backward, outflow;
} Side;

// Moves a share of each ray one cell along u, trading the rows' ends with the face.
KERNEL void ShiftAlongRows(View view, Side side, int k, PetscReal share, const PetscReal *restrict plane,
                           PetscReal *restrict shifted) {
  const int        nu = view.n[0], nv = view.n[1], first = side.backward ? nu - 1 : 0, last = nu - 1 - first;
  const PetscReal *upwind = side.backward ? plane + 1 : plane - 1;
  const PetscReal  inflow = side.outflow ? 0 : share;
  PetscReal *restrict face = side.light + k * side.per_plane;
#pragma omp simd
  for (int c = 0; c < nu * nv; c++) shifted[c] = (1 - share) * plane[c] + share * upwind[c];
  for (int j = 0; j < nv; j++) {
    shifted[j * nu + first] = (1 - inflow) * plane[j * nu + first] + inflow * face[j * side.per_cell];
    face[j * side.per_cell] = plane[j * nu + last];
  }
}

// Puts the face's light in the spare row upwind of the plane, and the last row's on the face. Returns the way upwind.
KERNEL int TradeRows(View view, Side side, int k, PetscReal *restrict plane) {
  const int  nu = view.n[0], nv = view.n[1], upwind = side.backward ? nu : -nu;
  PetscReal *first = plane + (side.backward ? nv - 1 : 0) * nu, *last = first - (nv - 1) * upwind;
  PetscReal *restrict face = side.light + k * side.per_plane;
#pragma omp simd
  for (int i = 0; i < nu; i++) first[upwind + i] = face[i * side.per_cell];
  if (side.outflow) memcpy(first + upwind, first, nu * sizeof *first);
#pragma omp simd
  for (int i = 0; i < nu; i++) face[i * side.per_cell] = last[i];
  return upwind;
}

// A plane's cells, for one ray.
typedef struct {
  const PetscReal *source;
  Response         response;
  PetscReal       *centre;
} Layer;

// Moves a share of each ray one row along v, and carries it through its cell. In this form uniform light in equilibrium
// stays so, and none turns negative, however the response was rounded. The flat channel sees a source function of 1.
KERNEL void CrossPlane(int cells, PetscReal share, const PetscReal *restrict shifted, int upwind, bool flat,
                       Layer layer, PetscReal *restrict plane) {
#pragma omp simd
  for (int c = 0; c < cells; c++) {
    const PetscReal S = flat ? 1 : layer.source[c], absorbed = layer.response.absorbed[c];
    const PetscReal in = (1 - share) * shifted[c] + share * shifted[c + upwind];
    const PetscReal middle = in * (1 - absorbed) + S * (flat ? absorbed : layer.response.emitted_in[c]);
    if (!flat) layer.centre[c] = middle;
    plane[c] = middle * (1 - absorbed) + S * (flat ? absorbed : layer.response.emitted_out[c]);
  }
}

KERNEL void Prefetch(VetchMarcher marcher, int planes) {
  for (Stream *stream = marcher->streams; stream < marcher->streams + STREAMS; stream++) {
    for (size_t at = 0; at < planes * stream->bytes_per_plane; at += LINE) __builtin_prefetch(stream->next + at, 0, 2);
    stream->next += planes * stream->bytes_per_plane;
  }
}

// The faces across axis a of a view, for one of the sheet's sets of values. Unused axes have none.
KERNEL Side SideOf(View view, int a, const VetchCrossing *crossing, int set) {
  const int axis = view.axis[a], other = a == 0, planes_first = view.axis[2] < view.axis[other];
  if (view.n[a] == 1) return (Side){0};
  return (Side){.light = crossing->sheet[axis] + set * (CellsOf(view) / view.n[a]),
                .per_plane = planes_first ? 1 : view.n[other],
                .per_cell = planes_first ? view.n[2] : 1,
                .backward = crossing->bundle->octant >> axis & 1,
                .outflow = crossing->outflow >> axis & 1};
}

// Takes one channel of ray r through plane k. Its light stays in the sheet of the dominant axis.
KERNEL void Advance(View view, const VetchCrossing *crossing, int channel, int r, int k, const PetscReal share[2],
                    Layer layer, PetscReal shifted[]) {
  const int  nu = view.n[0], nv = view.n[1], set = channel * crossing->bundle->count + r;
  PetscReal *plane = SideOf(view, 2, crossing, set).light;
  if (nu > 1) ShiftAlongRows(view, SideOf(view, 0, crossing, set), k, share[0], plane, shifted);
  else shifted[0] = plane[0];
  const int upwind = nv > 1 ? TradeRows(view, SideOf(view, 1, crossing, set), k, shifted) : 0;
  CrossPlane(nu * nv, nv > 1 ? share[1] : 0, shifted, upwind, channel, layer, plane);
}

// The rays of a bundle that share a view, and the block's gas in its order.
typedef struct {
  int              count, ray[VETCH_OCTANT_RAYS];
  const PetscReal *source;
  const float     *optics;
} Party;

// Amends the response of a slab in the cells of opaque surfaces.
KERNEL void ApplySkin(View view, const VetchSkin *skin, int first, int planes, VetchSkinResponse amendment,
                      float *restrict emitted) {
  const int axis = view.axis[2], offset = first * view.n[0] * view.n[1];
  for (int i = skin->start[axis][first]; i < skin->start[axis][first + planes]; i++) {
    const int   number = skin->number[axis][i], c = skin->place[axis][i] - offset;
    const float amended = amendment.kept[number] * emitted[c] + amendment.added[number];
    emitted[c] = PetscMax(amended, 0.f);
  }
}

KERNEL void RespondInSlab(VetchMarcher marcher, View view, const VetchCrossing *crossing, const Party *party, int first,
                          int planes) {
  const int        area = view.n[0] * view.n[1];
  const VetchSkin *skin = &marcher->medium->skins[crossing->block];
  for (int p = 0; p < party->count; p++) {
    const VetchRay *ray = &crossing->bundle->ray[party->ray[p]];
    const float    *optics = party->optics + first * area;
    Prefetch(marcher, planes);
    if ((float)(ray->length / 2) * marcher->medium->deepest[crossing->block] < thin_depth)
      Respond(planes * area, CellsOf(view), true, ray, optics, marcher->response[p]);
    else Respond(planes * area, CellsOf(view), false, ray, optics, marcher->response[p]);
    if (skin->count) ApplySkin(view, skin, first, planes, marcher->skin[p], marcher->response[p].emitted_out);
  }
}

// The rays take each plane in turn. Its gas is then read once, and no ray waits for its own last plane.
KERNEL void CrossBlock(VetchMarcher marcher, View view, const VetchCrossing *crossing, const Party *party) {
  const int area = view.n[0] * view.n[1], nw = view.n[2], slab = PetscMax(SLAB_CELLS / area, 1);
  const int backward = crossing->bundle->octant >> view.axis[2] & 1;

  for (int done = 0, held = -1; done < nw; done++) {
    const int k = backward ? nw - 1 - done : done, first = k - k % slab, at = k % slab * area;
    if (first != held)
      RespondInSlab(marcher, view, crossing, party, first, nw % slab ? PetscMin(slab, nw - first) : slab);
    held = first;
    for (int p = 0; p < party->count; p++) {
      const int       r = party->ray[p];
      const VetchRay *ray = &crossing->bundle->ray[r];
      const int       i = ray->reach > 1 ? done % ray->reach : 0, stretch = PetscMin(ray->reach, nw - done + i);
      const int       turn = stretch > 1 ? (i + ray->phase) % stretch : 0;
      const PetscReal share[2] = {Sidestep(ray->step[view.axis[0]], turn, stretch),
                                  Sidestep(ray->step[view.axis[1]], turn, stretch)};
      const Response *response = &marcher->response[p];
      PetscReal      *centre = IsNative(view) ? marcher->intensity + r * marcher->ray_stride : marcher->centre[p];
      const Layer     layer = {party->source + k * area,
                               {response->absorbed + at, response->emitted_in + at, response->emitted_out + at},
                           crossing->sums ? centre + k * area : marcher->intensity};
      Advance(view, crossing, 0, r, k, share, layer, marcher->shifted);
      if (crossing->channels > 1) Advance(view, crossing, 1, r, k, share, layer, marcher->shifted);
    }
  }
}

// The rays of the bundle whose dominant axis is the view's.
KERNEL void MarchView(VetchMarcher marcher, View view, const VetchCrossing *crossing) {
  const int cells = CellsOf(view);
  Party     party = {.source = marcher->medium->source + (size_t)crossing->block * cells,
                     .optics = marcher->medium->optics + (size_t)crossing->block * cells * VETCH_OPTICS_FIELDS};

  for (int r = 0; r < crossing->bundle->count && view.n[2] > 1; r++) {
    if (crossing->bundle->ray[r].axis == view.axis[2]) party.ray[party.count++] = r;
  }
  if (!party.count) return;
  if (!IsNative(view)) {
    Reorder(view, 1, sizeof(PetscReal), party.source, marcher->source);
    for (int f = 0; f < VETCH_OPTICS_FIELDS; f++)
      Reorder(view, 1, sizeof(float), party.optics + f * cells, marcher->optics + f * cells);
    party.source = marcher->source;
    party.optics = marcher->optics;
  }
  const VetchSkin *skin = &marcher->medium->skins[crossing->block];
  for (int p = 0; p < party.count && skin->count; p++) {
    const VetchRay *ray = &crossing->bundle->ray[party.ray[p]];
    VetchSkinRespond(skin, ray->step, ray->length, marcher->skin[p]);
  }
  CrossBlock(marcher, view, crossing, &party);
  for (int p = 0; p < party.count && crossing->sums && !IsNative(view); p++)
    Reorder(view, 0, sizeof(PetscReal), marcher->centre[p], marcher->intensity + party.ray[p] * marcher->ray_stride);
}

KERNEL void AddMomentsOf(int count, const VetchRay ray[], ptrdiff_t cells, size_t ray_stride,
                         const PetscReal *restrict intensity, bool fresh, PetscReal *restrict sums) {
#pragma GCC ivdep
  for (ptrdiff_t c = 0; c < cells; c++) {
    PetscReal sum[VETCH_MOMENTS];
#pragma GCC unroll 9
    for (int m = 0; m < VETCH_MOMENTS; m++) {
      sum[m] = fresh ? 0 : sums[VetchMomentField(m) * cells + c];
#pragma GCC unroll 12
      for (int r = 0; r < count; r++) sum[m] += ray[r].moment[m] * intensity[r * ray_stride + c];
    }
#pragma GCC unroll 9
    for (int m = 0; m < VETCH_MOMENTS; m++) sums[VetchMomentField(m) * cells + c] = sum[m];
  }
}

// Compiled once for each number of rays, so that a cell's sums stay in registers while the rays go by.
static __attribute__((noinline)) void AddMoments(VetchMarcher marcher, const VetchCrossing *crossing) {
  const VetchBundle bundle = *crossing->bundle;
  const ptrdiff_t   cells = marcher->medium->grid->block_cells;
#pragma GCC unroll 12
  for (int count = 1; count <= VETCH_OCTANT_RAYS; count++) {
    if (count != bundle.count) continue;
    if (crossing->fresh)
      AddMomentsOf(count, bundle.ray, cells, marcher->ray_stride, marcher->intensity, true, crossing->sums);
    else AddMomentsOf(count, bundle.ray, cells, marcher->ray_stride, marcher->intensity, false, crossing->sums);
  }
}

KERNEL void MarchSized(VetchMarcher marcher, int nx, int ny, int nz, const VetchCrossing *crossing) {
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
  marcher->streams[0] = (Stream){(const char *)(medium->source + next), share * sizeof(PetscReal)};
  marcher->streams[1] = (Stream){(const char *)(medium->optics + next * VETCH_OPTICS_FIELDS),
                                 share * VETCH_OPTICS_FIELDS * sizeof(float)};
  for (int m = 0; m < VETCH_MOMENTS; m++)
    marcher->streams[2 + m] = crossing->sums ? (Stream){(const char *)(crossing->sums + VetchMomentField(m) * cells),
                                                        share * sizeof(PetscReal)}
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
  if (crossing->sums) AddMoments(marcher, crossing);
}

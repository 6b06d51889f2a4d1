// The last stretch of a ray before a face is taken at the mesh's own resolution. Only light older than that comes from
// the screens, which every rank holds and which therefore have a bounded size.
#include "rays/inflow.h"

#include <math.h>
#include <string.h>

#include "rays/screens.h"

enum { MAX_SCREEN_PIXELS = 2048, MAX_WRAPPED_PIXELS_2D = 256, MAX_WRAPPED_PIXELS_3D = 32, WALL_DEPTH = 10 };

struct _n_VetchInflow {
  const VetchMedium *medium;
  VetchSurface       surface;
  VetchSweep         sweep;
  VetchFolding       folding;
  PetscBool          wrapped[3];
  int                halvings[3], pixels[3];  // from the base grid to the screens, and the pixels across the box
  VetchScreens       screens;                 // NULL if all inflow is given
  int                first[8];                // per octant, where its rays come among those of the batch
  VetchStretch      *stretches;               // this and the next hold [ray][pixel]
  PetscReal         *upstream;
  PetscReal         *local, *share;  // for one port: a and u as a sheet; each face cell's share of its pixel
  int               *pixel;          // and that pixel
  PetscReal         *gas;            // the depth of each cell behind that port, and then its source function
};

static PetscBool Wraps(const VetchBoundaries *boundaries, int axis) {
  const VetchBoundaryType *type = boundaries->type + 2 * axis;
  return (PetscBool)(type[0] == VETCH_BC_PERIODIC || (type[0] == VETCH_BC_REFLECT && type[1] == VETCH_BC_REFLECT));
}

int VetchInflowChannels(int dim, const VetchBoundaries *boundaries) {
  for (int axis = 0; axis < dim; axis++) {
    if (Wraps(boundaries, axis)) return 2;
  }
  return 1;
}

static int Unfolded(VetchInflow inflow, int axis) {
  return inflow->pixels[axis] << (inflow->folding.mirrored >> axis & 1);
}

static void Halve(VetchInflow inflow, int axis) {
  inflow->halvings[axis]++;
  inflow->pixels[axis] = (inflow->pixels[axis] + 1) / 2;
}

// Circling light is mixed along the axes that wrap, so those give up resolution first.
static void ChoosePixels(VetchInflow inflow, const VetchMeshSpec *spec) {
  const int most = spec->dim == 3 ? MAX_WRAPPED_PIXELS_3D : MAX_WRAPPED_PIXELS_2D;
  for (int axis = 0; axis < 3; axis++) {
    inflow->pixels[axis] = (int)spec->cells[axis];
    while (inflow->wrapped[axis] && Unfolded(inflow, axis) > most) Halve(inflow, axis);
  }
  for (int axis = 0; axis < spec->dim; axis++) {
    const int u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
    while ((PetscInt64)Unfolded(inflow, u) * Unfolded(inflow, v) > MAX_SCREEN_PIXELS) {
      Halve(inflow, Unfolded(inflow, u) > Unfolded(inflow, v) ? u : v);
    }
  }
}

static PetscErrorCode CreateScreens(VetchInflow inflow) {
  const VetchMeshSpec *spec = &inflow->medium->grid->spec;
  const size_t         face = VetchLargestFace(spec);
  size_t               rays = 0;

  PetscFunctionBeginUser;
  ChoosePixels(inflow, spec);
  const int unfolded[3] = {Unfolded(inflow, 0), Unfolded(inflow, 1), Unfolded(inflow, 2)};
  PetscCall(VetchScreensCreate(spec->dim, unfolded, inflow->wrapped, &inflow->screens));
  VETCH_FOR_IMAGES(octant, ((1 << spec->dim) - 1) & ~inflow->folding.mirrored) rays += VETCH_OCTANT_RAYS;
  const size_t size = rays * VetchScreensSize(inflow->screens);
  PetscCall(PetscMalloc6(size, &inflow->stretches, size, &inflow->upstream, face * 2 * VETCH_OCTANT_RAYS,
                         &inflow->local, face, &inflow->share, face, &inflow->pixel, 2 * face, &inflow->gas));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchInflowCreate(const VetchMedium *medium, VetchSurface surface, VetchSweep sweep,
                                 VetchInflow *result) {
  const int   dim = medium->grid->spec.dim;
  int         unknown = 0;
  VetchInflow inflow;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&inflow));
  *inflow = (struct _n_VetchInflow){.medium = medium, .surface = surface, .sweep = sweep};
  inflow->folding = VetchFoldingOf(dim, medium->boundaries);
  for (int face = 0; face < 2 * dim; face++) {
    inflow->wrapped[face / 2] = Wraps(medium->boundaries, face / 2);
    unknown |= inflow->wrapped[face / 2] || medium->boundaries->type[face] == VETCH_BC_OUTFLOW;
  }
  if (unknown) PetscCall(CreateScreens(inflow));
  *result = inflow;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchInflowDestroy(VetchInflow *inflow) {
  VetchInflow old = *inflow;

  PetscFunctionBeginUser;
  if (old && old->screens) {
    PetscCall(VetchScreensDestroy(&old->screens));
    PetscCall(PetscFree6(old->stretches, old->upstream, old->local, old->share, old->pixel, old->gas));
  }
  PetscCall(PetscFree(*inflow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static VetchScreenKind KindOf(VetchInflow inflow, int face) {
  if (inflow->wrapped[face / 2]) return VETCH_SCREEN_WRAPPED;
  return inflow->medium->boundaries->type[face] == VETCH_BC_OUTFLOW ? VETCH_SCREEN_OUTFLOW : VETCH_SCREEN_GIVEN;
}

// Whether a ray has no use for the light at a port.
static bool Passes(VetchInflow inflow, VetchPort port, int r) {
  return KindOf(inflow, port.face) == VETCH_SCREEN_OUTFLOW && port.face / 2 != port.bundle->ray[r].axis;
}

static int FirstLeg(VetchInflow inflow, int octant) {
  return (octant & ~inflow->folding.mirrored) | inflow->folding.start;
}

static VetchScreenRay ScreenRayOf(VetchInflow inflow, const VetchBundle *bundle, int r) {
  const VetchMeshSpec *spec = &inflow->medium->grid->spec;
  VetchScreenRay       ray = {{0}, {0}};
  for (int axis = 0; axis < spec->dim; axis++) {
    const VetchPort start = {.face = VetchEntryFace(FirstLeg(inflow, bundle->octant), axis), .bundle = bundle};
    ray.kind[axis] = Passes(inflow, start, r) ? VETCH_SCREEN_PASSED : KindOf(inflow, start.face);
    ray.rate[axis] =
        fabs(bundle->ray[r].direction.n[axis]) * inflow->pixels[axis] / (spec->upper[axis] - spec->lower[axis]);
  }
  return ray;
}

static size_t ChannelLength(VetchInflow inflow, VetchPort port) {
  return (size_t)port.bundle->count * VetchSheetCells(&inflow->medium->grid->spec, port.face / 2);
}

// Where a ray of a bundle has its pixels.
static size_t ScreenOffset(VetchInflow inflow, const VetchBundle *bundle, int r) {
  return (size_t)(inflow->first[FirstLeg(inflow, bundle->octant)] + r) * VetchScreensSize(inflow->screens);
}

// Both channels of a scouting pass: light that is given is all known, and other light not at all.
static void EnterScouting(void *ctx, VetchPort port, PetscReal sheet[]) {
  const VetchInflow inflow = ctx;
  const size_t      length = ChannelLength(inflow, port);
  const int         given = KindOf(inflow, port.face) == VETCH_SCREEN_GIVEN;
  if (given) VetchSurfaceInflow(inflow->surface, port, sheet);
  else memset(sheet, 0, length * sizeof *sheet);
  for (size_t i = 0; i < length; i++) sheet[length + i] = given;
}

// With no gradient across the face, the transfer equation holds along it. This is one implicit, upwind step of a pixel.
static void StepAlongFace(VetchInflow inflow, VetchPort port, PetscReal sheet[]) {
  const VetchGrid *grid = inflow->medium->grid;
  const int        axis = port.face / 2, cells = VetchSheetCells(&grid->spec, axis), count = port.bundle->count;
  const PetscReal *source = inflow->medium->source + VetchFieldOffset(grid, 1, port.block, 0);
  const float     *depth =
      inflow->medium->optics + VetchFieldOffset(grid, VETCH_OPTICS_FIELDS, port.block, VETCH_OPTICS_DEPTH);
  PetscReal *restrict gas = inflow->gas;

  const int row = grid->spec.block[VetchTangent(axis, 0)], stride = axis ? 1 : grid->spec.block[0];
  for (int c = 0, cell[3]; c < cells; c += row) {
    const int behind = VetchCellBehind(&grid->spec, port.face, c, cell);
    for (int i = 0; i < row; i++) {
      gas[c + i] = depth[behind + i * stride];
      gas[cells + c + i] = source[behind + i * stride];
    }
  }
  for (int r = 0; r < count; r++) {
    if (Passes(inflow, port, r)) continue;
    const VetchScreenRay ray = ScreenRayOf(inflow, port.bundle, r);
    const PetscReal      sideways =
        (ray.rate[VetchTangent(axis, 0)] + ray.rate[VetchTangent(axis, 1)]) * grid->blocks[port.block].dx[0];
#pragma omp simd
    for (int c = 0; c < cells; c++) {
      const PetscReal absorbed = gas[c] / (gas[c] + sideways);
      sheet[r * cells + c] = absorbed * gas[cells + c];
      sheet[(count + r) * cells + c] = absorbed;
    }
  }
}

// a and u of each ray's last stretch before a port, as a sheet of two channels.
static const PetscReal *LastStretch(VetchInflow inflow, VetchPort port) {
  const VetchScreenKind kind = KindOf(inflow, port.face);
  if (kind == VETCH_SCREEN_WRAPPED) return VetchSweepArrivals(inflow->sweep, port);
  if (kind == VETCH_SCREEN_OUTFLOW) StepAlongFace(inflow, port, inflow->local);
  else EnterScouting(inflow, port, inflow->local);
  return inflow->local;
}

// The pixel, along an axis and in the ray's coordinates, that holds a block's cell i. Scales *share by the cell's part.
static int PixelAlong(VetchInflow inflow, VetchPort port, int axis, int i, PetscReal *share) {
  const VetchGrid  *grid = inflow->medium->grid;
  const VetchBlock *block = &grid->blocks[port.block];
  const int         octant = port.bundle->octant, n = inflow->pixels[axis], halvings = inflow->halvings[axis];
  if (axis >= grid->spec.dim) return 0;
  const PetscInt64 at = (block->index[axis] * grid->spec.block[axis] + i) >> (block->level + halvings);
  const PetscInt64 width = PetscMin((PetscInt64)1 << halvings, grid->spec.cells[axis] - (at << halvings));
  *share /= (PetscReal)(width << block->level);
  return (int)(octant >> axis & 1 ? n - 1 - at : at) + n * VetchOnSecondLeg(inflow->folding, octant, axis);
}

static void FindPixels(VetchInflow inflow, VetchPort port) {
  const int *n = inflow->medium->grid->spec.block;
  const int  axis = port.face / 2, u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
  for (int i = 0; i < n[u]; i++) {
    inflow->share[i] = 1;
    inflow->pixel[i] = PixelAlong(inflow, port, u, i, &inflow->share[i]);
  }
  for (int j = n[v] - 1; j >= 0; j--) {  // the first row holds the columns' values until the last
    PetscReal row_share = 1;
    const int row = VetchScreensIndex(inflow->screens, axis, 0, PixelAlong(inflow, port, v, j, &row_share));
    for (int i = 0; i < n[u]; i++) {
      inflow->share[j * n[u] + i] = row_share * inflow->share[i];
      inflow->pixel[j * n[u] + i] = row + inflow->pixel[i];
    }
  }
}

// 1 for each cell behind the port that lets no light through, and else 0.
static const PetscReal *FindWalls(VetchInflow inflow, VetchPort port) {
  const VetchGrid *grid = inflow->medium->grid;
  const float     *depth =
      inflow->medium->optics + VetchFieldOffset(grid, VETCH_OPTICS_FIELDS, port.block, VETCH_OPTICS_DEPTH);
  for (int c = 0, cell[3]; c < VetchSheetCells(&grid->spec, port.face / 2); c++)
    inflow->gas[c] = depth[VetchCellBehind(&grid->spec, port.face, c, cell)] > WALL_DEPTH;
  return inflow->gas;
}

static void AddToScreens(VetchInflow inflow, VetchPort port) {
  const int        cells = VetchSheetCells(&inflow->medium->grid->spec, port.face / 2);
  const PetscReal *gathered = LastStretch(inflow, port), *absorbed = gathered + ChannelLength(inflow, port);
  const PetscReal *walls = FindWalls(inflow, port);
  FindPixels(inflow, port);
  for (int r = 0; r < port.bundle->count; r++) {
    if (Passes(inflow, port, r)) continue;
    VetchStretch *restrict screens = inflow->stretches + ScreenOffset(inflow, port.bundle, r);
    for (int c = 0; c < cells; c++) {
      VetchStretch   *pixel = &screens[inflow->pixel[c]];
      const PetscReal share = inflow->share[c];
      *pixel = (VetchStretch){pixel->gathered + share * gathered[r * cells + c],
                              pixel->absorbed + share * absorbed[r * cells + c], pixel->wall + share * walls[c]};
    }
  }
}

static void AddBundleToScreens(VetchInflow inflow, const VetchBundle *bundle) {
  const VetchGrid *grid = inflow->medium->grid;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int axis = 0; axis < grid->spec.dim; axis++) {
      if (!VetchStartsAt(inflow->folding, &grid->blocks[b], bundle->octant, axis)) continue;
      AddToScreens(inflow, (VetchPort){b, VetchEntryFace(bundle->octant, axis), bundle});
    }
  }
}

// The ranks take the rays in turn.
static void SolveOwnScreens(VetchInflow inflow, const VetchBundle *bundle, PetscMPIInt size) {
  for (int r = 0; r < bundle->count; r++) {
    if ((inflow->first[bundle->octant] + r) % size != inflow->medium->grid->rank) continue;
    const VetchScreenRay ray = ScreenRayOf(inflow, bundle, r);
    const size_t         offset = ScreenOffset(inflow, bundle, r);
    VetchScreensSolve(inflow->screens, &ray, inflow->stretches + offset, inflow->upstream + offset);
  }
}

PetscErrorCode VetchInflowSolve(VetchInflow inflow, const VetchBatch *batch) {
  const VetchGrid *grid = inflow->medium->grid;
  const VetchPass  scouting = {.scouting = PETSC_TRUE, .enter = EnterScouting, .ctx = inflow};
  PetscMPIInt      size, rays = 0;

  PetscFunctionBeginUser;
  if (!inflow->screens) PetscFunctionReturn(PETSC_SUCCESS);
  if (VetchInflowChannels(grid->spec.dim, inflow->medium->boundaries) > 1)
    PetscCall(VetchSweepRun(inflow->sweep, batch, &scouting));
  for (int octant = 0; octant < 8; octant++) {
    inflow->first[octant] = rays;
    if (octant == FirstLeg(inflow, octant)) rays += batch->bundle[octant].count;
  }
  const PetscMPIInt length = rays * VetchScreensSize(inflow->screens);
  PetscCall(PetscArrayzero(inflow->stretches, length));
  PetscCall(PetscArrayzero(inflow->upstream, length));
  for (int octant = 0; octant < 8; octant++) {
    if (batch->bundle[octant].count) AddBundleToScreens(inflow, &batch->bundle[octant]);
  }
  PetscCallMPI(MPI_Comm_size(grid->comm, &size));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, inflow->stretches, 3 * length, MPIU_REAL, MPI_SUM, grid->comm));
  for (int octant = 0; octant < 8; octant++) {
    if (octant == FirstLeg(inflow, octant)) SolveOwnScreens(inflow, &batch->bundle[octant], size);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, inflow->upstream, length, MPIU_REAL, MPI_SUM, grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchInflowFill(VetchInflow inflow, VetchPort port, PetscReal sheet[]) {
  if (KindOf(inflow, port.face) == VETCH_SCREEN_GIVEN) {
    VetchSurfaceInflow(inflow->surface, port, sheet);
    return;
  }
  const int        cells = VetchSheetCells(&inflow->medium->grid->spec, port.face / 2);
  const PetscReal *gathered = LastStretch(inflow, port), *absorbed = gathered + ChannelLength(inflow, port);
  FindPixels(inflow, port);
  for (int r = 0; r < port.bundle->count; r++) {
    const PetscReal *upstream = inflow->upstream + ScreenOffset(inflow, port.bundle, r);
    const int       *pixel = inflow->pixel, first = r * cells;
    if (Passes(inflow, port, r)) {
      memset(sheet + first, 0, cells * sizeof *sheet);
      continue;
    }
#pragma omp simd
    for (int c = 0; c < cells; c++)
      sheet[first + c] = gathered[first + c] + VetchTransmitted(absorbed[first + c]) * upstream[pixel[c]];
  }
}

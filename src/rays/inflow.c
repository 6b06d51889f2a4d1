// Finds the light that enters where it depends on the solution. The last segment of a ray before a face is taken at the
// mesh's own resolution. Only light older than that comes from the coarse faces, which every rank holds and which
// therefore have a bounded size. The symbols a, u and Y are those of coarse_faces.h.
#include "rays/inflow.h"

#include <math.h>
#include <string.h>

#include "rays/coarse_faces.h"

// The most pixels on a coarse face, and along an axis that wraps. These chosen values bound the cost.
enum { MAX_FACE_PIXELS = 2048, MAX_WRAPPED_PIXELS_2D = 256, MAX_WRAPPED_PIXELS_3D = 32 };
// A cell of more than this optical depth is a wall. It lets less than 1e-4 of the light through.
static const float wall_depth = 10;

struct _n_VetchRayInflow {
  const VetchMedium *medium;
  VetchOpenFaces     open_faces;
  VetchSweep         sweep;
  VetchFolding       folding;
  PetscBool          wrapped[3];
  int                halvings[3], pixels[3];  // from the base grid to the coarse faces, and the pixels across the box
  VetchCoarseFaces   coarse;                  // NULL if all inflow is given
  // These belong to the present batch.
  int           first[8];  // per octant, where its rays come among those of the batch
  VetchSegment *segments;  // [ray][pixel]
  PetscReal    *upstream;  // [ray][pixel]: Y
  // Scratch for one face of a block
  PetscReal *local;           // a and u, as a buffer of two channels
  int       *pixel;           // the pixel that holds each face cell
  PetscReal *share;           // the face cell's share of that pixel
  PetscReal *depth, *source;  // of the cell behind it
};

// Whether light comes back along an axis: it is periodic, or has a mirror at both ends.
static PetscBool Wraps(const VetchBoundaries *boundaries, int axis) {
  const VetchBoundaryType *type = boundaries->type + 2 * axis;
  return (PetscBool)(type[0] == VETCH_BC_PERIODIC || (type[0] == VETCH_BC_REFLECT && type[1] == VETCH_BC_REFLECT));
}

int VetchRayInflowChannels(int dim, const VetchBoundaries *boundaries) {
  for (int axis = 0; axis < dim; axis++) {
    if (Wraps(boundaries, axis)) return VETCH_CHANNELS;
  }
  return 1;
}

static int UnfoldedPixels(VetchRayInflow inflow, int axis) {
  return inflow->pixels[axis] << (inflow->folding.mirrored >> axis & 1);
}

static void Halve(VetchRayInflow inflow, int axis) {
  inflow->halvings[axis]++;
  inflow->pixels[axis] = (inflow->pixels[axis] + 1) / 2;
}

// Circling light is mixed along the axes that wrap, so those give up resolution first.
static void ChoosePixels(VetchRayInflow inflow, const VetchMeshSpec *spec) {
  const int most = spec->dim == 3 ? MAX_WRAPPED_PIXELS_3D : MAX_WRAPPED_PIXELS_2D;
  for (int axis = 0; axis < 3; axis++) {
    inflow->pixels[axis] = (int)spec->cells[axis];
    while (inflow->wrapped[axis] && UnfoldedPixels(inflow, axis) > most) Halve(inflow, axis);
  }
  for (int axis = 0; axis < spec->dim; axis++) {
    const int u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
    while ((PetscInt64)UnfoldedPixels(inflow, u) * UnfoldedPixels(inflow, v) > MAX_FACE_PIXELS) {
      Halve(inflow, UnfoldedPixels(inflow, u) > UnfoldedPixels(inflow, v) ? u : v);
    }
  }
}

static PetscErrorCode CreateCoarseFaces(VetchRayInflow inflow) {
  const VetchMeshSpec *spec = &inflow->medium->grid->spec;
  const size_t         face = VetchLargestFaceCells(inflow->medium->grid);
  size_t               rays = 0;

  PetscFunctionBeginUser;
  ChoosePixels(inflow, spec);
  const int unfolded[3] = {UnfoldedPixels(inflow, 0), UnfoldedPixels(inflow, 1), UnfoldedPixels(inflow, 2)};
  PetscCall(VetchCoarseFacesCreate(spec->dim, unfolded, inflow->wrapped, &inflow->coarse));
  VETCH_FOR_IMAGES(octant, ((1 << spec->dim) - 1) & ~inflow->folding.mirrored) rays += VETCH_OCTANT_RAYS;
  const size_t size = rays * VetchCoarseFacesSize(inflow->coarse);
  PetscCall(PetscMalloc7(size, &inflow->segments, size, &inflow->upstream, face * VETCH_CHANNELS * VETCH_OCTANT_RAYS,
                         &inflow->local, face, &inflow->share, face, &inflow->pixel, face, &inflow->depth, face,
                         &inflow->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRayInflowCreate(const VetchMedium *medium, VetchOpenFaces open_faces, VetchSweep sweep,
                                    VetchRayInflow *result) {
  const int      dim = medium->grid->spec.dim;
  bool           unknown = false;
  VetchRayInflow inflow;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&inflow));
  *inflow = (struct _n_VetchRayInflow){.medium = medium, .open_faces = open_faces, .sweep = sweep};
  inflow->folding = VetchFoldingOf(dim, medium->boundaries);
  for (int face = 0; face < 2 * dim; face++) {
    inflow->wrapped[face / 2] = Wraps(medium->boundaries, face / 2);
    unknown |= inflow->wrapped[face / 2] || medium->boundaries->type[face] == VETCH_BC_OUTFLOW;
  }
  if (unknown) PetscCall(CreateCoarseFaces(inflow));
  *result = inflow;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRayInflowDestroy(VetchRayInflow *inflow) {
  VetchRayInflow old = *inflow;

  PetscFunctionBeginUser;
  if (old && old->coarse) {
    PetscCall(VetchCoarseFacesDestroy(&old->coarse));
    PetscCall(PetscFree7(old->segments, old->upstream, old->local, old->share, old->pixel, old->depth, old->source));
  }
  PetscCall(PetscFree(*inflow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static VetchCoarseFaceKind KindOf(VetchRayInflow inflow, int face) {
  if (inflow->wrapped[face / 2]) return VETCH_COARSE_WRAPPED;
  return inflow->medium->boundaries->type[face] == VETCH_BC_OUTFLOW ? VETCH_COARSE_OUTFLOW : VETCH_COARSE_GIVEN;
}

// Whether a ray enters an outflow face sideways. It then repeats its neighbour, and has no use for the light on the
// face.
static bool EntersSideways(VetchRayInflow inflow, VetchEdgeBundle edge, int r) {
  return KindOf(inflow, edge.face) == VETCH_COARSE_OUTFLOW && edge.face / 2 != edge.bundle->ray[r].axis;
}

// The octant in which a ray starts, before any mirror has turned it.
static int FirstLeg(VetchRayInflow inflow, int octant) {
  return (octant & ~inflow->folding.mirrored) | inflow->folding.start;
}

static VetchCoarseRay CoarseRayOf(VetchRayInflow inflow, const VetchBundle *bundle, int r) {
  const VetchMeshSpec *spec = &inflow->medium->grid->spec;
  VetchCoarseRay       ray = {{0}, {0}};
  for (int axis = 0; axis < spec->dim; axis++) {
    const VetchEdgeBundle start = {.face = VetchEntryFace(FirstLeg(inflow, bundle->octant), axis), .bundle = bundle};
    ray.kind[axis] = EntersSideways(inflow, start, r) ? VETCH_COARSE_PASSED : KindOf(inflow, start.face);
    ray.rate[axis] =
        fabs(bundle->ray[r].direction.n[axis]) * inflow->pixels[axis] / (spec->upper[axis] - spec->lower[axis]);
  }
  return ray;
}

static size_t ChannelLength(VetchRayInflow inflow, VetchEdgeBundle edge) {
  return (size_t)edge.bundle->count * VetchFaceCells(inflow->medium->grid, edge.face);
}

// Where a ray of a bundle has its pixels.
static size_t CoarseOffset(VetchRayInflow inflow, const VetchBundle *bundle, int r) {
  return (size_t)(inflow->first[FirstLeg(inflow, bundle->octant)] + r) * VetchCoarseFacesSize(inflow->coarse);
}

// Starts both channels of a preliminary pass. Given light has a = its intensity and u = 1, and any other a = u = 0.
static void EnterPreliminary(void *ctx, VetchEdgeBundle edge, PetscReal buffer[]) {
  const VetchRayInflow inflow = ctx;
  const size_t         length = ChannelLength(inflow, edge);
  const int            given = KindOf(inflow, edge.face) == VETCH_COARSE_GIVEN;
  if (given) VetchOpenFacesFillInflow(inflow->open_faces, edge, buffer);
  else memset(buffer, 0, length * sizeof *buffer);
  for (size_t i = 0; i < length; i++) buffer[length + i] = given;
}

// Copies the optical depth and the source function of the cells behind a face.
static void GatherGas(VetchRayInflow inflow, VetchEdgeBundle edge) {
  const VetchGrid *grid = inflow->medium->grid;
  const int        axis = edge.face / 2, row = grid->spec.block[VetchTangent(axis, 0)],
            stride = axis ? 1 : grid->spec.block[0];
  const PetscInt   cells = VetchFaceCells(grid, edge.face);
  const PetscReal *source = inflow->medium->source + VetchFieldOffset(grid, 1, edge.block, 0);
  const float     *depth =
      inflow->medium->optics + VetchFieldOffset(grid, VETCH_OPTICS_FIELDS, edge.block, VETCH_OPTICS_DEPTH);
  PetscReal *restrict face_depth = inflow->depth, *restrict face_source = inflow->source;

  for (int c = 0, cell[3]; c < cells; c += row) {
    const int behind = VetchCellBehind(&grid->spec, edge.face, c, cell);
    for (int i = 0; i < row; i++) {
      face_depth[c + i] = depth[behind + i * stride];
      face_source[c + i] = source[behind + i * stride];
    }
  }
}

// Beyond an outflow face nothing varies across the face, so the transfer equation holds along it. This finds a and u
// for one implicit upwind step, which is one pixel long.
static void StepAlongFace(VetchRayInflow inflow, VetchEdgeBundle edge, PetscReal buffer[]) {
  const VetchGrid *grid = inflow->medium->grid;
  const int        axis = edge.face / 2, cells = VetchFaceCells(grid, edge.face), count = edge.bundle->count;
  const PetscReal *depth = inflow->depth, *source = inflow->source;

  GatherGas(inflow, edge);
  for (int r = 0; r < count; r++) {
    if (EntersSideways(inflow, edge, r)) continue;
    const VetchCoarseRay ray = CoarseRayOf(inflow, edge.bundle, r);
    const PetscReal      sideways =
        (ray.rate[VetchTangent(axis, 0)] + ray.rate[VetchTangent(axis, 1)]) * grid->blocks[edge.block].dx[0];
    PetscReal *emitted = buffer + r * cells, *absorbed = buffer + (count + r) * cells;
#pragma omp simd
    for (int c = 0; c < cells; c++) {
      const PetscReal share = depth[c] / (depth[c] + sideways);
      emitted[c] = share * source[c];
      absorbed[c] = share;
    }
  }
}

// a and u of each ray's last segment before a face, as a buffer of two channels.
static const PetscReal *LastSegment(VetchRayInflow inflow, VetchEdgeBundle edge) {
  const VetchCoarseFaceKind kind = KindOf(inflow, edge.face);
  if (kind == VETCH_COARSE_WRAPPED) return VetchSweepArrivals(inflow->sweep, edge);
  if (kind == VETCH_COARSE_OUTFLOW) StepAlongFace(inflow, edge, inflow->local);
  else EnterPreliminary(inflow, edge, inflow->local);
  return inflow->local;
}

// The pixel, along an axis and in the ray's coordinates, that holds a block's cell i. Scales *share by the cell's part.
static int PixelAlong(VetchRayInflow inflow, VetchEdgeBundle edge, int axis, int i, PetscReal *share) {
  const VetchGrid  *grid = inflow->medium->grid;
  const VetchBlock *block = &grid->blocks[edge.block];
  const int         octant = edge.bundle->octant, n = inflow->pixels[axis], halvings = inflow->halvings[axis];
  if (axis >= grid->spec.dim) return 0;
  const PetscInt64 at = (block->index[axis] * grid->spec.block[axis] + i) >> (block->level + halvings);
  const PetscInt64 width = PetscMin((PetscInt64)1 << halvings, grid->spec.cells[axis] - (at << halvings));
  *share /= (PetscReal)(width << block->level);
  return (int)(octant >> axis & 1 ? n - 1 - at : at) + n * VetchOnSecondLeg(inflow->folding, octant, axis);
}

// Fills `pixel` and `share` for a face.
static void FindPixels(VetchRayInflow inflow, VetchEdgeBundle edge) {
  const int *n = inflow->medium->grid->spec.block;
  const int  axis = edge.face / 2, u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
  for (int i = 0; i < n[u]; i++) {
    inflow->share[i] = 1;
    inflow->pixel[i] = PixelAlong(inflow, edge, u, i, &inflow->share[i]);
  }
  for (int j = n[v] - 1; j >= 0; j--) {  // the first row holds the columns' values until the last
    PetscReal row_share = 1;
    const int row = VetchCoarseFacesIndex(inflow->coarse, axis, 0, PixelAlong(inflow, edge, v, j, &row_share));
    for (int i = 0; i < n[u]; i++) {
      inflow->share[j * n[u] + i] = row_share * inflow->share[i];
      inflow->pixel[j * n[u] + i] = row + inflow->pixel[i];
    }
  }
}

static void AddToCoarseFaces(VetchRayInflow inflow, VetchEdgeBundle edge) {
  const int        cells = VetchFaceCells(inflow->medium->grid, edge.face);
  const PetscReal *emitted = LastSegment(inflow, edge), *absorbed = emitted + ChannelLength(inflow, edge);
  GatherGas(inflow, edge);
  FindPixels(inflow, edge);
  for (int r = 0; r < edge.bundle->count; r++) {
    if (EntersSideways(inflow, edge, r)) continue;
    VetchSegment *restrict pixels = inflow->segments + CoarseOffset(inflow, edge.bundle, r);
    for (int c = 0; c < cells; c++) {
      VetchSegment   *pixel = &pixels[inflow->pixel[c]];
      const PetscReal share = inflow->share[c];
      *pixel = (VetchSegment){pixel->emitted + share * emitted[r * cells + c],
                              pixel->absorbed + share * absorbed[r * cells + c],
                              pixel->wall + share * (inflow->depth[c] > wall_depth)};
    }
  }
}

static void AddBundleToCoarseFaces(VetchRayInflow inflow, const VetchBundle *bundle) {
  const VetchGrid *grid = inflow->medium->grid;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int axis = 0; axis < grid->spec.dim; axis++) {
      if (!VetchStartsAt(inflow->folding, &grid->blocks[b], bundle->octant, axis)) continue;
      AddToCoarseFaces(inflow, (VetchEdgeBundle){b, VetchEntryFace(bundle->octant, axis), bundle});
    }
  }
}

// Each rank solves the coarse faces of its share of the rays.
static void SolveOwnRays(VetchRayInflow inflow, const VetchBundle *bundle, PetscMPIInt size) {
  for (int r = 0; r < bundle->count; r++) {
    if ((inflow->first[bundle->octant] + r) % size != inflow->medium->grid->rank) continue;
    const VetchCoarseRay ray = CoarseRayOf(inflow, bundle, r);
    const size_t         offset = CoarseOffset(inflow, bundle, r);
    VetchCoarseFacesSolve(inflow->coarse, &ray, inflow->segments + offset, inflow->upstream + offset);
  }
}

PetscErrorCode VetchRayInflowSolve(VetchRayInflow inflow, const VetchBatch *batch) {
  const VetchGrid *grid = inflow->medium->grid;
  const VetchPass  preliminary = {.preliminary = PETSC_TRUE, .enter = EnterPreliminary, .ctx = inflow};
  PetscMPIInt      size, rays = 0;

  PetscFunctionBeginUser;
  if (!inflow->coarse) PetscFunctionReturn(PETSC_SUCCESS);
  if (VetchRayInflowChannels(grid->spec.dim, inflow->medium->boundaries) > 1)
    PetscCall(VetchSweepRun(inflow->sweep, batch, &preliminary));
  for (int octant = 0; octant < 8; octant++) {
    inflow->first[octant] = rays;
    if (octant == FirstLeg(inflow, octant)) rays += batch->bundle[octant].count;
  }
  const PetscMPIInt length = rays * VetchCoarseFacesSize(inflow->coarse);
  PetscCall(PetscArrayzero(inflow->segments, length));
  PetscCall(PetscArrayzero(inflow->upstream, length));
  for (int octant = 0; octant < 8; octant++) {
    if (batch->bundle[octant].count) AddBundleToCoarseFaces(inflow, &batch->bundle[octant]);
  }
  PetscCallMPI(MPI_Comm_size(grid->comm, &size));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, inflow->segments, VETCH_SEGMENT_REALS * length, MPIU_REAL, MPI_SUM, grid->comm));
  for (int octant = 0; octant < 8; octant++) {
    if (octant == FirstLeg(inflow, octant)) SolveOwnRays(inflow, &batch->bundle[octant], size);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, inflow->upstream, length, MPIU_REAL, MPI_SUM, grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchRayInflowFill(VetchRayInflow inflow, VetchEdgeBundle edge, PetscReal buffer[]) {
  if (KindOf(inflow, edge.face) == VETCH_COARSE_GIVEN) {
    VetchOpenFacesFillInflow(inflow->open_faces, edge, buffer);
    return;
  }
  const int        cells = VetchFaceCells(inflow->medium->grid, edge.face);
  const PetscReal *emitted = LastSegment(inflow, edge), *absorbed = emitted + ChannelLength(inflow, edge);
  FindPixels(inflow, edge);
  for (int r = 0; r < edge.bundle->count; r++) {
    const PetscReal *upstream = inflow->upstream + CoarseOffset(inflow, edge.bundle, r);
    const int       *pixel = inflow->pixel, first = r * cells;
    if (EntersSideways(inflow, edge, r)) {
      memset(buffer + first, 0, cells * sizeof *buffer);
      continue;
    }
#pragma omp simd
    for (int c = 0; c < cells; c++)
      buffer[first + c] = emitted[first + c] + VetchTransmitted(absorbed[first + c]) * upstream[pixel[c]];
  }
}

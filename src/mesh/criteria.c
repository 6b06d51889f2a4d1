// The marking of blocks. Each block makes one request per direction: the strongest mark that its cells within the
// buffer of that face, edge or corner call for. Its request for itself is the strongest of all its cells'.
#include "mesh/criteria.h"

#include <float.h>

#include "mesh/forest.h"

#define LOHNER_FILTER 0.01  // ripples below this share of the values count as noise; the usual choice

// A cell keeps its block while its demand exceeds this. Coarsening doubles a demand that is of first order in the cell
// width, and quadruples Lohner's near an extremum; either then stays below a chosen 0.8 of the threshold.
#define KEEP_FIRST_ORDER 0.4
#define KEEP_SECOND_ORDER 0.2

typedef PetscInt Requests[VETCH_DIRECTIONS];

static inline PetscReal Greatest(const PetscReal values[], int count) {
  PetscReal greatest = 0;
#pragma omp simd reduction(max : greatest)
  for (int i = 0; i < count; i++) greatest = values[i] > greatest ? values[i] : greatest;
  return greatest;
}

// Whether cell n of `count` is within the buffer of the end that a step of -1 or 1 leads to. With a step of 0, all are.
static inline bool IsWithin(int step, int n, int count, int buffer) {
  return step == 0 || (step < 0 ? n < buffer : n >= count - buffer);
}

// Marks where demand[] exceeds `keep` and `refine`. NaN asks for nothing.
static void FindRequests(const int n[3], const PetscReal demand[], PetscReal keep, PetscReal refine, int buffer,
                         Requests requests) {
  const int  end = PetscMin(buffer, n[0]);
  PetscReal  greatest[3][3][3] = {{{0}}};
  const bool quiet = Greatest(demand, n[0] * n[1] * n[2]) <= keep;
  for (int k = 0; k < n[2] && !quiet; k++) {
    for (int j = 0; j < n[1]; j++) {
      const PetscReal *row = demand + (k * n[1] + j) * n[0];
      const PetscReal  in_row[3] = {Greatest(row, end), Greatest(row, n[0]), Greatest(row + n[0] - end, end)};
      for (int z = 0; z < 3; z++)
        for (int y = 0; y < 3; y++)
          if (IsWithin(z - 1, k, n[2], buffer) && IsWithin(y - 1, j, n[1], buffer))
            for (int x = 0; x < 3; x++) greatest[z][y][x] = PetscMax(greatest[z][y][x], in_row[x]);
    }
  }
  for (int d = 0; d < VETCH_DIRECTIONS; d++) {
    const PetscReal value = greatest[d / 9][d / 3 % 3][d % 3];
    requests[d] = value > refine ? VETCH_MARK_REFINE : value > keep ? VETCH_MARK_KEEP : VETCH_MARK_COARSEN;
  }
}

// The direction from a contact to block b. A coarser contact that lies diagonally may span b along some axes.
static int DirectionBack(const VetchForest *forest, PetscInt b, VetchContact contact) {
  const VetchLeaf *leaf = &forest->leaves[b];
  const int        shift = leaf->level - forest->leaves[contact.slot].level;
  int              back = 0;
  for (int axis = 2; axis >= 0; axis--) {
    const int        step = VetchDirectionStep(contact.direction, axis);
    const PetscInt64 span = shift > 0 ? (PetscInt64)1 << shift : 1, within = leaf->index[axis] % span + step;
    back = 3 * back + 1 - (within < 0 || within >= span ? step : 0);
  }
  return back;
}

// What a request of a block on one level means for a block on another. A request to keep refines no neighbour, or the
// finest level would creep over all that is merely above the lower threshold.
static VetchMark MarkFromRequest(VetchMark request, int requester_level, int level, int max_level) {
  const int wanted = request == VETCH_MARK_REFINE ? PetscMin(requester_level + 1, max_level) : requester_level;
  if (request == VETCH_MARK_COARSEN || level > wanted) return VETCH_MARK_COARSEN;
  return request == VETCH_MARK_REFINE && level < wanted ? VETCH_MARK_REFINE : VETCH_MARK_KEEP;
}

// Whether a step in this direction crosses the box's edge along an axis.
static bool Wraps(const VetchBlock *block, int direction, int axis) {
  const int step = VetchDirectionStep(direction, axis);
  return step != 0 && block->face[2 * axis + (step > 0)].on_edge;
}

// Collective. Raises the marks by the requests of the local blocks, and of their neighbours.
static PetscErrorCode ApplyRequests(const VetchForest *forest, Requests requests[], const PetscBool periodic[3],
                                    VetchMark marks[]) {
  const VetchGrid *grid = &forest->grid;

  PetscFunctionBeginUser;
  PetscCall(VetchForestShare(forest, VETCH_DIRECTIONS, (PetscInt *)requests));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    marks[b] = PetscMax(marks[b], (VetchMark)requests[b][VETCH_NO_STEP]);
    for (PetscInt c = forest->first_contact[b]; c < forest->first_contact[b + 1]; c++) {
      const VetchContact contact = forest->contacts[c];
      bool               reaches = requests[contact.slot][VETCH_NO_STEP] != VETCH_MARK_COARSEN;
      for (int axis = 0; reaches && axis < grid->spec.dim; axis++)
        reaches = periodic[axis] || !Wraps(&grid->blocks[b], contact.direction, axis);
      if (!reaches) continue;
      const VetchMark mark =
          MarkFromRequest((VetchMark)requests[contact.slot][DirectionBack(forest, b, contact)],
                          forest->leaves[contact.slot].level, grid->blocks[b].level, grid->spec.max_level);
      marks[b] = PetscMax(marks[b], mark);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshMarkDemand(DM dm, const PetscReal demand[], int buffer, VetchMark marks[]) {
  VetchForest *forest;
  Requests    *requests;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetForest(dm, &forest));
  const VetchGrid *grid = &forest->grid;
  PetscCall(PetscLogEventBegin(VETCH_MeshMark, 0, 0, 0, 0));
  PetscCall(PetscMalloc1(forest->num_slots, &requests));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    FindRequests(grid->spec.block, demand + VetchFieldOffset(grid, 1, b, 0), KEEP_FIRST_ORDER, 1, buffer, requests[b]);
  PetscCall(ApplyRequests(forest, requests, grid->spec.periodic, marks));
  PetscCall(PetscFree(requests));
  PetscCall(PetscLogEventEnd(VETCH_MeshMark, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Lohner's estimate, summed in squares over the axes, without the mixed derivatives. The sums are scaled by their
// largest term, since the square of a cgs value may not be representable. stride[] is 0 on unused axes.
static void LohnerRow(const PetscReal *restrict f, const ptrdiff_t stride[3], int count, PetscReal *restrict result) {
  const PetscReal filter[3] = {LOHNER_FILTER, stride[1] ? LOHNER_FILTER : 0, stride[2] ? LOHNER_FILTER : 0};
  for (int i = 0; i < count; i++) {
    PetscReal second[3], first[3], largest = DBL_MIN, numerator = 0, denominator = 0;
    for (int axis = 0; axis < 3; axis++) {
      const PetscReal left = f[i - stride[axis]], right = f[i + stride[axis]];
      second[axis] = (right - f[i]) - (f[i] - left);
      first[axis] = fabs(right - f[i]) + fabs(f[i] - left) + filter[axis] * (fabs(right) + fabs(left) + 2 * fabs(f[i]));
      largest = PetscMax(largest, first[axis]);
    }
    const PetscReal scale = 1 / largest;
    for (int axis = 0; axis < 3; axis++) {
      numerator += PetscSqr(scale * second[axis]);
      denominator += PetscSqr(scale * first[axis]);
    }
    result[i] = sqrt(numerator / PetscMax(denominator, 1));
  }
}

static void GradientRow(const PetscReal *restrict f, const ptrdiff_t stride[3], int count, PetscReal *restrict result) {
  for (int i = 0; i < count; i++) {
    PetscReal greatest = 0;
    for (int axis = 0; axis < 3; axis++) {
      const PetscReal left = f[i - stride[axis]], right = f[i + stride[axis]];
      const PetscReal change = fabs(right - left) / PetscMax(fabs(right) + fabs(left), DBL_MIN);
      greatest = PetscMax(greatest, change);
    }
    result[i] = greatest;
  }
}

// Continues the field linearly past a face. A repeated cell would look like a kink.
static void Extrapolate(const VetchMeshSpec *spec, const VetchTileShape *shape, int face, PetscReal tile[]) {
  const int       axis = face / 2, u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
  const ptrdiff_t out = VetchOutwardSign(face) * (ptrdiff_t)shape->stride[axis];
  PetscReal      *edge = tile + shape->first + (face % 2 ? (spec->block[axis] - 1) * out : 0);
  for (int j = 0; j < spec->block[v]; j++) {
    for (int i = 0; i < spec->block[u]; i++) {
      PetscReal *cell = edge + i * shape->stride[u] + j * shape->stride[v];
      cell[out] = 2 * cell[0] - cell[-out];
    }
  }
}

static void EvaluateIndicator(const VetchMeshSpec *spec, const VetchBlock *block, VetchIndicator indicator,
                              const PetscBool periodic[3], PetscReal tile[], PetscReal result[]) {
  const VetchTileShape shape = VetchTileShapeOf(spec, 1);
  const int           *n = spec->block;
  ptrdiff_t            stride[3];
  VetchStencilStrides(&shape, spec->dim, stride);
  for (int face = 0; indicator == VETCH_INDICATOR_LOHNER && face < 2 * spec->dim; face++)
    if (VetchFaceKindFor(block, face, periodic) == VETCH_FACE_BOUNDARY) Extrapolate(spec, &shape, face, tile);
  for (int k = 0; k < n[2]; k++) {
    for (int j = 0; j < n[1]; j++, result += n[0]) {
      const PetscReal *row = tile + shape.first + j * stride[1] + k * stride[2];
      if (indicator == VETCH_INDICATOR_LOHNER) LohnerRow(row, stride, n[0], result);
      else GradientRow(row, stride, n[0], result);
    }
  }
}

static PetscErrorCode GetIndicatorHalo(DM dm, VetchForest *forest, const PetscBool periodic[3], VetchHalo *halo) {
  int wrapping = 0;

  PetscFunctionBeginUser;
  for (int axis = 0; axis < forest->grid.spec.dim; axis++) wrapping |= (periodic[axis] ? 1 : 0) << axis;
  if (!forest->indicator_halo[wrapping])
    PetscCall(VetchHaloCreate(dm, 1, 1, VETCH_GHOST_LIMITED, periodic, &forest->indicator_halo[wrapping]));
  *halo = forest->indicator_halo[wrapping];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshMarkField(DM dm, VetchIndicator indicator, PetscReal threshold, const PetscBool periodic[3],
                                  const PetscReal field[], VetchMark marks[]) {
  const PetscReal keep = threshold * (indicator == VETCH_INDICATOR_LOHNER ? KEEP_SECOND_ORDER : KEEP_FIRST_ORDER);
  VetchForest    *forest;
  VetchHalo       halo = NULL;
  Requests       *requests;
  PetscReal      *tile, *values;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetForest(dm, &forest));
  const VetchGrid *grid = &forest->grid;
  PetscCall(PetscLogEventBegin(VETCH_MeshMark, 0, 0, 0, 0));
  PetscCall(GetIndicatorHalo(dm, forest, periodic, &halo));
  PetscCall(VetchHaloExchange(halo, field));
  PetscCall(PetscMalloc3(forest->num_slots, &requests, VetchTileShapeOf(&grid->spec, 1).size, &tile, grid->block_cells,
                         &values));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    VetchHaloGather(halo, field, b, tile);
    EvaluateIndicator(&grid->spec, &grid->blocks[b], indicator, periodic, tile, values);
    FindRequests(grid->spec.block, values, keep, threshold, VETCH_MARK_BUFFER, requests[b]);
  }
  PetscCall(ApplyRequests(forest, requests, periodic, marks));
  PetscCall(PetscFree3(requests, tile, values));
  PetscCall(PetscLogEventEnd(VETCH_MeshMark, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

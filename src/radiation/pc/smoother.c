// Block Gauss-Seidel in single precision. Blocks are relaxed in turn, and each row by row, forward and backward.
#include "inline.h"
#include "mesh/aligned.h"
#include "mesh/box.h"
#include "radiation/pc/smoother_impl.h"
#include "radiation/pc/stencil.h"

// The counts are chosen for speed.
#define ROUNDS 2         // over all blocks
#define SWEEPS 4         // over one block's rows in each round, while it is in the cache
#define GROUP_SHEAR 0.5  // the share of the shear dissipation that groups of cells get; stencil.c gives the reason

// The fields of a row of cells: its moments, and then its right-hand side.
enum { RHS = VETCH_RAD_FIELDS, ROW_FIELDS = RHS + VETCH_RAD_FIELDS };

PetscErrorCode VetchSmootherCreate(DM dm, const VetchRadiationModel *model, const VetchCoefficients *coefficients,
                                   bool coarse, VetchSmoother *smoother) {
  const VetchGrid *grid = coefficients->grid;
  const size_t     length = grid->spec.block[0];

  PetscFunctionBeginUser;
  PetscCall(PetscNew(smoother));
  VetchSmoother s = *smoother;
  *s = (struct _n_VetchSmoother){model, coefficients, grid, coarse ? GROUP_SHEAR : 1,
                                 .shape = VetchTileShapeOf(&grid->spec, 1)};
  s->num_rows = s->shape.size / s->shape.stride[1];
  PetscCall(VetchHaloCreate(dm, VETCH_RAD_FIELDS, 1, VETCH_GHOST_LAYERS, coefficients->periodic, &s->halo));
  PetscCall(VetchHaloCreate(dm, 1, 1, VETCH_GHOST_LAYERS, coefficients->periodic, &s->extinction_halo));
  PetscCall(VetchAllocateZeros(grid->num_blocks * s->num_rows * FIELDS * length, &s->weights));
  PetscCall(VetchAllocateZeros((size_t)grid->num_blocks * VetchFaceCells(grid, 0), &s->ends));
  PetscCall(VetchAllocateZeros((size_t)VETCH_RAD_FIELDS * s->shape.size, &s->tile));
  PetscCall(VetchAllocateZeros(s->num_rows * ROW_FIELDS * length, &s->rows));
  PetscCall(VetchAllocateZeros(VETCH_RAD_FIELDS * length, &s->line));
  PetscCall(VetchSmootherAllocateSetUp(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSmootherDestroy(VetchSmoother *smoother) {
  VetchSmoother s = *smoother;

  PetscFunctionBeginUser;
  if (!s) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchHaloDestroy(&s->halo));
  PetscCall(VetchHaloDestroy(&s->extinction_halo));
  void *const arrays[] = {s->weights, s->ends, s->tile, s->rows, s->line, s->faces, s->edge};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++) PetscCall(VetchFree(arrays[i]));
  PetscCall(PetscFree(*smoother));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Adds what a cell receives from moments x, on one side along an axis, to its right-hand side.
VETCH_INLINE void Receive(VetchInlet in, int axis, int side, float half_scale, const float x[4], float r[4]) {
  const float sign = side ? -1 : 1, wave = in.from * x[0] + sign * in.pass * x[1 + axis];
  r[0] += wave;
  r[1 + axis] += sign * in.speed * wave;
#pragma GCC unroll 2
  for (int k = 0; k < 2; k++) {
    const int along = 1 + (axis + 1 + k) % 3;
    r[along] += in.skew[k] * (sign * half_scale * x[0]) + in.shear * x[along];
  }
}

// One row of cells. With a known length nearly all offsets are constants.
typedef struct {
  const float *c, *x;  // its coefficients, and its moments
  int          length;
  ptrdiff_t    c_step[3], x_step[3];  // to the next cell along each axis
  float        half_scale[3];         // half the cell's width along x, over that along each axis
} Row;

VETCH_INLINE void ReceiveInRow(const Row *row, int i, int axis, int side, float r[4]) {
  const ptrdiff_t n = row->length, sign = VetchOutwardSign(side);
  const float    *face = row->c + axis * FACE_FIELDS * n + side * row->c_step[axis] + i,
              *c = row->c + sign * row->c_step[axis] + i, *x = row->x + sign * row->x_step[axis] + i;
  // What a row's ends receive along x is in their right-hand side already.
  const float present = axis > 0 || i != (side ? row->length - 1 : 0);
  Receive((VetchInlet){face[(side ? FROM_ABOVE : FROM_BELOW) * n],
                       face[PASS * n],
                       face[SPEED * n],
                       face[SHEAR * n],
                       {c[VetchSkewField(axis, 1) * n], c[VetchSkewField(axis, 2) * n]}},
          axis, side, row->half_scale[axis],
          (const float[]){present * x[0], present * x[n], present * x[2 * n], present * x[3 * n]}, r);
}

// All of a row's cells are solved at once, each with the old values of the two beside it. The row just solved comes
// last, so that the rest need not wait for it.
VETCH_INLINE void RelaxRow(const Row *row, bool is_3d, bool backward, float *restrict to) {
  const ptrdiff_t n = row->length;
#pragma GCC ivdep
#pragma GCC unroll 1
  for (int i = 0; i < row->length; i++) {
    const float *c = row->c + i, *rhs = row->x + RHS * n + i;
    float        r[4] = {rhs[0], rhs[n], rhs[2 * n], rhs[3 * n]};
    ReceiveInRow(row, i, 0, 0, r);
    ReceiveInRow(row, i, 0, 1, r);
    if (is_3d) ReceiveInRow(row, i, 2, 0, r);
    if (is_3d) ReceiveInRow(row, i, 2, 1, r);
    ReceiveInRow(row, i, 1, !backward, r);
    ReceiveInRow(row, i, 1, backward, r);
    const float E = c[PIVOT * n] * (r[0] - c[ROW * n] * r[1] - c[(ROW + 2) * n] * r[3] - c[(ROW + 1) * n] * r[2]);
    to[i] = E;
#pragma GCC unroll 3
    for (int k = 1; k < 4; k++) to[k * n + i] = c[(PIVOT + k) * n] * (r[k] - c[(COLUMN + k - 1) * n] * E);
  }
}

VETCH_INLINE float *RowOf(VetchSmoother s, int length, int j, int k) {
  return s->rows + VetchRowNumber(s, j, k) * ROW_FIELDS * length;
}

VETCH_INLINE void Sweep(VetchSmoother s, PetscInt b, bool is_3d, int length, bool backward) {
  const int       *n = s->grid->spec.block, lines = n[1], planes = n[2], direction = backward ? -1 : 1;
  const PetscReal *dx = s->grid->blocks[b].dx;
  const ptrdiff_t  layer = (ptrdiff_t)length * (lines + 2);
  float *restrict line = s->line;
  Row row = {.length = length,
             .c_step = {1, (ptrdiff_t)FIELDS * length, FIELDS * layer},
             .x_step = {1, (ptrdiff_t)ROW_FIELDS * length, ROW_FIELDS * layer},
             .half_scale = {0.5F, (float)(dx[0] / (2 * dx[1])), (float)(dx[0] / (2 * dx[2]))}};

  for (int plane = 0; plane < planes; plane++) {
    const int k = backward ? planes - 1 - plane : plane, first = backward ? lines - 1 : 0;
    float    *x = RowOf(s, length, first, k);
    row.c = VetchRowCoefficients(s, b, first, k);
    for (int j = 0; j < lines; j++, x += direction * row.x_step[1], row.c += direction * row.c_step[1]) {
      row.x = x;
      RelaxRow(&row, is_3d, backward, line);
      memcpy(x, line, sizeof *x * VETCH_RAD_FIELDS * length);
    }
  }
}

VETCH_INLINE void LoadRow(int length, PetscReal per_unit, const PetscReal *restrict from, ptrdiff_t field,
                          float *restrict to) {
#pragma GCC       unroll 4
  for (int f = 0; f < VETCH_RAD_FIELDS; f++, from += field, to += length) {
#pragma GCC unroll 1
    for (int i = 0; i < length; i++) to[i] = (float)(per_unit * from[i]);
  }
}

// Adds what each row's two ends receive from the ghost cells along x to their right-hand side.
static void ReceiveAtEnds(VetchSmoother s, PetscInt b, PetscReal per_unit) {
  const int      *n = s->grid->spec.block;
  const ptrdiff_t size = s->shape.size, length = n[0];
  VetchInlet(*end)[2] = s->ends + (size_t)b * n[1] * n[2];
  for (int k = 0; k < n[2]; k++) {
    for (int j = 0; j < n[1]; j++, end++) {
#pragma GCC unroll 2
      for (int side = 0; side < 2; side++) {
        const PetscReal *ghost = s->tile + s->shape.first + VetchTileIndex(s->shape.stride, side ? n[0] : -1, j, k);
        float           *rhs = RowOf(s, n[0], j, k) + RHS * length + side * (length - 1), x[4], r[4];
        for (int f = 0; f < 4; f++) x[f] = (float)(per_unit * ghost[f * size]), r[f] = rhs[f * length];
        Receive((*end)[side], 0, side, 0.5F, x, r);
        for (int f = 0; f < 4; f++) rhs[f * length] = r[f];
      }
    }
  }
}

VETCH_INLINE void Load(VetchSmoother s, bool is_3d, int length, PetscReal per_unit, const float rhs[],
                       const PetscReal moments[]) {
  const int      *n = s->grid->spec.block;
  const ptrdiff_t cells = s->grid->block_cells;
  for (int k = -is_3d; k < n[2] + is_3d; k++) {
    for (int j = -1; j <= n[1]; j++) {
      const int outside = (j < 0 || j == n[1]) + (k < 0 || k == n[2]);
      float    *row = RowOf(s, length, j, k);
      if (outside == 1)
        LoadRow(length, per_unit, s->tile + s->shape.first + VetchTileIndex(s->shape.stride, 0, j, k), s->shape.size,
                row);
      if (outside) continue;
      LoadRow(length, per_unit, moments, cells, row);
      for (int f = 0; f < VETCH_RAD_FIELDS; f++)
        memcpy(row + (RHS + f) * length, rhs + f * cells, length * sizeof *row);
      moments += length;
      rhs += length;
    }
  }
}

VETCH_INLINE void Store(VetchSmoother s, int length, PetscReal unit, PetscReal moments[]) {
  const int      *n = s->grid->spec.block;
  const ptrdiff_t cells = s->grid->block_cells;
  for (int k = 0; k < n[2]; k++) {
    for (int j = 0; j < n[1]; j++, moments += length) {
      const float *row = RowOf(s, length, j, k);
#pragma GCC unroll 4
      for (int f = 0; f < VETCH_RAD_FIELDS; f++, row += length) {
#pragma GCC unroll 1
        for (int i = 0; i < length; i++) moments[f * cells + i] = unit * row[i];
      }
    }
  }
}

VETCH_INLINE void RelaxRows(VetchSmoother s, PetscInt b, bool is_3d, int length, PetscReal unit, const float rhs[],
                            PetscReal moments[]) {
  Load(s, is_3d, length, 1 / unit, rhs, moments);
  ReceiveAtEnds(s, b, 1 / unit);
  for (int sweep = 0; sweep < SWEEPS; sweep += 2) {
    Sweep(s, b, is_3d, length, false);
    Sweep(s, b, is_3d, length, true);
  }
  Store(s, length, unit, moments);
}

// The usual lengths of a row get code of their own.
static void RelaxBlock(VetchSmoother s, PetscInt b, PetscReal unit, const float rhs[], PetscReal moments[]) {
  const int    length = s->grid->spec.block[0];
  const bool   is_3d = s->grid->spec.dim == 3;
  const size_t own = VetchFieldOffset(s->grid, VETCH_RAD_FIELDS, b, 0);
  VetchHaloGatherGhosts(s->halo, moments, b, s->tile);
  if (is_3d && length == 16) RelaxRows(s, b, true, 16, unit, rhs + own, moments + own);
  else if (is_3d && length == 8) RelaxRows(s, b, true, 8, unit, rhs + own, moments + own);
  else if (is_3d && length == 4) RelaxRows(s, b, true, 4, unit, rhs + own, moments + own);
  else if (is_3d) RelaxRows(s, b, true, length, unit, rhs + own, moments + own);
  else if (length == 16) RelaxRows(s, b, false, 16, unit, rhs + own, moments + own);
  else if (length == 8) RelaxRows(s, b, false, 8, unit, rhs + own, moments + own);
  else RelaxRows(s, b, false, length, unit, rhs + own, moments + own);
}

// A block sees the new values of this rank's blocks before it, and the old ones of other ranks.
PetscErrorCode VetchSmootherRelax(VetchSmoother s, PetscReal unit, const float rhs[], PetscReal moments[]) {
  const PetscInt count = s->grid->num_blocks;

  PetscFunctionBeginUser;
  for (int round = 0; round < ROUNDS; round++) {
    PetscCall(VetchHaloExchange(s->halo, moments));
    for (PetscInt b = 0; b < count; b++) RelaxBlock(s, round % 2 ? count - 1 - b : b, unit, rhs, moments);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

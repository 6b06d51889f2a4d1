#include "radiation/transport/coefficients.h"

#include "mesh/box.h"

// The fields of a block's tile
enum { TENSOR, MOTION = TENSOR + 6, FIELDS = MOTION + VETCH_MOTION_FIELDS };

PetscErrorCode VetchCoefficientsCreate(DM dm, const VetchBoundaries *boundaries, VetchGhostRule rule,
                                       VetchCoefficients *coefficients) {
  PetscFunctionBeginUser;
  *coefficients = (VetchCoefficients){.boundaries = boundaries};
  PetscCall(VetchMeshGetGrid(dm, &coefficients->grid));
  VetchBoundariesGetPeriodic(boundaries, coefficients->periodic);
  coefficients->shape = VetchTileShapeOf(&coefficients->grid->spec, VETCH_TILE_DEPTH);
  PetscCall(VetchHaloCreate(dm, VETCH_CLOSURE_FIELDS, VETCH_TILE_DEPTH, rule, coefficients->periodic,
                            &coefficients->closure_halo));
  PetscCall(VetchHaloCreate(dm, VETCH_MOTION_FIELDS, VETCH_TILE_DEPTH, rule, coefficients->periodic,
                            &coefficients->motion_halo));
  PetscCall(PetscCalloc2((size_t)coefficients->grid->num_blocks * FIELDS * coefficients->shape.size,
                         &coefficients->tiles, coefficients->grid->num_blocks, &coefficients->sloped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCoefficientsClear(VetchCoefficients *coefficients) {
  PetscFunctionBeginUser;
  PetscCall(VetchHaloDestroy(&coefficients->closure_halo));
  PetscCall(VetchHaloDestroy(&coefficients->motion_halo));
  PetscCall(PetscFree2(coefficients->tiles, coefficients->sloped));
  PetscCall(PetscFree(coefficients->own_closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static float *Tile(const VetchCoefficients *coefficients, PetscInt b, int field) {
  return coefficients->tiles + ((size_t)b * FIELDS + field) * coefficients->shape.size;
}

VetchAxisView VetchCoefficientsView(const VetchCoefficients *coefficients, PetscInt b, int axis) {
  const VetchGrid *grid = coefficients->grid;
  const PetscInt   first = coefficients->shape.first;
  VetchAxisView    v = VetchShapeView(&grid->spec, coefficients->shape, axis);

  v.width = grid->blocks[b].dx[axis];
  v.per_box = 1 / (grid->spec.upper[0] - grid->spec.lower[0]);
  v.drift = Tile(coefficients, b, MOTION + VETCH_MOTION_DRIFT + axis) + first;
  v.limiter = Tile(coefficients, b, MOTION + VETCH_MOTION_LIMITER + axis) + first;
  v.start_depth = Tile(coefficients, b, MOTION + VETCH_MOTION_DEPTH) + first;
  v.escape = coefficients->closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, VETCH_CLOSURE_ESCAPE + axis);
  for (int k = 0; k < 3; k++)
    v.tensor[k] = Tile(coefficients, b, TENSOR + VetchTensorIndex(axis, (axis + k) % 3)) + first;
  return v;
}

void VetchCoefficientsPrefetch(const VetchCoefficients *coefficients, PetscInt b) {
  const int fields = coefficients->sloped[b] ? FIELDS : coefficients->moving ? MOTION + VETCH_MOTION_LIMITER : MOTION;
  VetchPrefetch(Tile(coefficients, b, 0), sizeof(float) * fields * coefficients->shape.size);
}

// Ghost cells arrive as copies of the nearest cell. Only a mirror gives them true slopes.
static void FillEdge(const VetchAxisView *v, int side, PetscBool mirror) {
  const PetscInt out = VetchOutwardSign(side) * v->stride[v->axis];
  VETCH_FOR_LAYER(at, v, VetchLayerInside(v, side, 0)) {
    v->limiter[at.index + out] = 0;
    for (int layer = 0; layer < VETCH_TILE_DEPTH && mirror; layer++) {
      const PetscInt from = at.index - layer * out, to = at.index + (layer + 1) * out;
      v->start_depth[to] = v->start_depth[from];
      v->limiter[to] = v->limiter[from];
      v->drift[to] = -v->drift[from];
      for (int k = 0; k < 3; k++) v->tensor[k][to] = k == 0 ? v->tensor[k][from] : -v->tensor[k][from];
    }
  }
}

static void Round(PetscInt count, const PetscReal *restrict from, float *restrict to) {
  for (PetscInt i = 0; i < count; i++) to[i] = (float)from[i];
}

static bool AnyPositive(PetscInt count, const float values[]) {
  int any = 0;
  for (PetscInt i = 0; i < count; i++) any |= values[i] > 0;
  return any;
}

PetscErrorCode VetchCoefficientsSet(VetchCoefficients *coefficients, const PetscReal closure[],
                                    const PetscReal motion[], bool keep_slopes) {
  const VetchGrid *grid = coefficients->grid;
  const PetscInt   size = coefficients->shape.size;
  PetscReal       *tile;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(PetscMax(VETCH_CLOSURE_FIELDS, (int)VETCH_MOTION_FIELDS) * size, &tile));
  PetscCall(VetchHaloExchange(coefficients->closure_halo, closure));
  if (motion) PetscCall(VetchHaloExchange(coefficients->motion_halo, motion));
  coefficients->closure = closure;
  coefficients->version++;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    VetchHaloGather(coefficients->closure_halo, closure, b, tile);
    Round(6 * size, tile + VETCH_CLOSURE_TENSOR * size, Tile(coefficients, b, TENSOR));
    if (motion) {
      const int new_fields = keep_slopes ? VETCH_MOTION_LIMITER : VETCH_MOTION_FIELDS;
      VetchHaloGather(coefficients->motion_halo, motion, b, tile);
      Round(new_fields * size, tile, Tile(coefficients, b, MOTION));
    } else if (coefficients->moving) {
      PetscCall(PetscArrayzero(Tile(coefficients, b, MOTION), VETCH_MOTION_FIELDS * size));
    }
    coefficients->sloped[b] = AnyPositive(3 * size, Tile(coefficients, b, MOTION + VETCH_MOTION_LIMITER));
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      if (VetchFaceKindFor(&grid->blocks[b], face, coefficients->periodic) != VETCH_FACE_BOUNDARY) continue;
      const VetchAxisView view = VetchCoefficientsView(coefficients, b, face / 2);
      FillEdge(&view, face % 2, (PetscBool)(coefficients->boundaries->type[face] == VETCH_BC_REFLECT));
    }
  }
  coefficients->moving = (PetscBool)(motion != NULL);
  PetscCall(PetscFree(tile));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The mean of each group of 2^dim cells of a tile.
static void MeanOfGroups(const VetchCoefficients *fine, const float tile[], PetscReal *restrict means) {
  const int     *n = fine->grid->spec.block, is_3d = fine->grid->spec.dim == 3;
  const PetscInt y = fine->shape.stride[1], z = is_3d * fine->shape.stride[2];
  for (int k = 0; k < n[2]; k += 2) {
    for (int j = 0; j < n[1]; j += 2, means += n[0] / 2) {
      const float *row = tile + j * y + k * z;
      for (ptrdiff_t i = 0; i < n[0] / 2; i++) {
        const float *t = row + 2 * i;
        means[i] = (((t[0] + t[y]) + (t[z] + t[y + z])) + ((t[1] + t[1 + y]) + (t[1 + z] + t[1 + y + z]))) / 8;
      }
    }
  }
}

// Only the cells on a block's faces need an escape ratio, and they take that of a fine cell on the same face.
static void CopyEscape(const VetchAxisView *fine, const VetchAxisView *coarse, PetscReal escape[]) {
  for (int side = 0; side < 2; side++) {
    VETCH_FOR_LAYER(at, coarse, VetchLayerInside(coarse, side, 0)) {
      int cell[3] = {2 * at.cell[0], 2 * at.cell[1], 2 * at.cell[2]};
      cell[fine->axis] += side;
      escape[VetchPlainIndex(coarse, at.cell)] = fine->escape[VetchPlainIndex(fine, cell)];
    }
  }
}

PetscErrorCode VetchCoefficientsCoarsen(const VetchCoefficients *fine, VetchCoefficients *coarse) {
  const VetchGrid *grid = coarse->grid;
  const size_t     n = grid->block_cells, cells = n * grid->num_blocks;
  PetscReal       *motion;

  PetscFunctionBeginUser;
  if (!coarse->own_closure) PetscCall(PetscCalloc1(VETCH_CLOSURE_FIELDS * cells, &coarse->own_closure));
  PetscCall(PetscCalloc1(VETCH_MOTION_FIELDS * cells + 1, &motion));  // not NULL on a rank with no blocks
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscReal *closure = coarse->own_closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, 0);
    for (int k = 0; k < 6; k++)
      MeanOfGroups(fine, Tile(fine, b, TENSOR + k) + fine->shape.first, closure + (VETCH_CLOSURE_TENSOR + k) * n);
    for (int axis = 0; axis < 3; axis++) {
      const VetchAxisView from = VetchCoefficientsView(fine, b, axis),
                          to = VetchShapeView(&grid->spec, coarse->shape, axis);
      MeanOfGroups(fine, from.drift,
                   motion + VetchFieldOffset(grid, VETCH_MOTION_FIELDS, b, VETCH_MOTION_DRIFT + axis));
      if (axis < grid->spec.dim) CopyEscape(&from, &to, closure + (VETCH_CLOSURE_ESCAPE + axis) * n);
    }
  }
  PetscCall(VetchCoefficientsSet(coarse, coarse->own_closure, fine->moving ? motion : NULL, false));
  PetscCall(PetscFree(motion));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchFillGasDrift(PetscInt count, const PetscReal beta[], const PetscReal tensor[], int axis,
                       PetscReal *restrict drift) {
  const PetscReal *b[3] = VETCH_COMPONENTS(beta, count), *along = b[axis], *T[3];
  for (int k = 0; k < 3; k++) T[k] = tensor + (ptrdiff_t)VetchTensorIndex(axis, k) * count;
  for (PetscInt i = 0; i < count; i++) drift[i] = along[i] + T[0][i] * b[0][i] + T[1][i] * b[1][i] + T[2][i] * b[2][i];
}

// Turns extinction and emissivity into each cell's optical depth, source function and the limited slopes of that.
#include "rays/medium.h"

#include <math.h>

#include "mesh/aligned.h"
#include "rays/buffers.h"
#include "rays/faces.h"

// Gas is at least this deep across the box. Transparent gas then has a finite source function, and light that circles
// in it a finite intensity.
static const PetscReal least_box_depth = 1e-12;
// Deeper cells are no more opaque, and their depth along any ray still fits single precision.
static const PetscReal greatest_cell_depth = 1e18;

PetscErrorCode VetchMediumCreate(DM dm, const VetchBoundaries *boundaries, VetchMedium *medium) {
  PetscBool periodic[3];

  PetscFunctionBeginUser;
  *medium = (VetchMedium){.boundaries = boundaries};
  PetscCall(VetchMeshGetGrid(dm, &medium->grid));
  VetchBoundariesGetPeriodic(boundaries, periodic);
  PetscCall(VetchHaloCreate(dm, 1, 1, VETCH_GHOST_LIMITED, periodic, &medium->halo));
  const size_t cells = (size_t)medium->grid->num_blocks * medium->grid->block_cells;
  PetscCall(PetscMalloc1(VetchTileShapeOf(&medium->grid->spec, 1).size, &medium->tile));
  PetscCall(PetscMalloc1(medium->grid->num_blocks, &medium->deepest));
  PetscCall(PetscCalloc1(medium->grid->num_blocks, &medium->skins));
  PetscCall(VetchRaysAllocate(cells * sizeof(PetscReal), &medium->source));
  PetscCall(VetchRaysAllocate(cells * VETCH_OPTICS_FIELDS * sizeof(float), &medium->optics));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FillSourceAndDepth(VetchMedium *medium, PetscInt b, const PetscReal *restrict extinction,
                               const PetscReal *restrict emissivity) {
  const VetchGrid *grid = medium->grid;
  const PetscReal  dx = grid->blocks[b].dx[0];
  PetscReal       *source = medium->source + VetchFieldOffset(grid, 1, b, 0);
  float           *depth = medium->optics + VetchFieldOffset(grid, VETCH_OPTICS_FIELDS, b, VETCH_OPTICS_DEPTH);

  const PetscReal least = least_box_depth / VetchLongestSide(&grid->spec);
  for (PetscInt c = 0, cells = grid->block_cells; c < cells; c++) {
    const PetscReal sigma = PetscMax(extinction[c], least);
    source[c] = PetscMax(emissivity[c], 0) / (VETCH_C * sigma);
    depth[c] = (float)PetscMin(sigma * dx, greatest_cell_depth);
  }
  VetchSkinLoad(&medium->skins[b], source, depth);
  float deepest = 0;
#pragma omp simd reduction(max : deepest)
  for (PetscInt c = 0; c < grid->block_cells; c++) deepest = PetscMax(deepest, depth[c]);
  medium->deepest[b] = deepest;
}

// Ghost cells repeat the edge cell, which suits mirrors and outflow faces. Where the inflow is given, the source
// function is extrapolated instead, but no more steeply than keeps it positive on the face itself.
static void ExtrapolateToFaces(const VetchMedium *medium, const VetchBlock *block, VetchTileShape shape) {
  const VetchMeshSpec *spec = &medium->grid->spec;
  for (int face = 0; face < 2 * spec->dim; face++) {
    if (!block->face[face].on_edge || !VetchInflowIsGiven(medium->boundaries->type[face])) continue;
    const int      axis = face / 2, u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
    const PetscInt outward = face % 2 ? shape.stride[axis] : -shape.stride[axis];
    PetscReal     *layer = medium->tile + shape.first + face % 2 * (spec->block[axis] - 1) * shape.stride[axis];
    for (int j = 0; j < spec->block[v]; j++) {
      for (int i = 0; i < spec->block[u]; i++) {
        PetscReal *edge = layer + i * shape.stride[u] + j * shape.stride[v];
        edge[outward] = PetscMax(2 * edge[0] - edge[-outward], -edge[0]);
      }
    }
  }
}

// Van Leer's harmonic slope, over the cell's own value.
static inline float RelativeSlope(const PetscReal *source, PetscInt stride) {
  const PetscReal below = source[0] - source[-stride], above = source[stride] - source[0];
  const PetscReal product = below * above, divisor = (below + above) * source[0];
  return product > 0 && divisor != 0 ? (float)(2 * product / divisor) : 0;
}

static void FillSlopes(VetchMedium *medium, PetscInt b, VetchTileShape shape) {
  const VetchGrid *grid = medium->grid;
  const int       *n = grid->spec.block;
  const PetscInt   cells = grid->block_cells;
  float           *slope = medium->optics + VetchFieldOffset(grid, VETCH_OPTICS_FIELDS, b, VETCH_OPTICS_SLOPE);

  for (int axis = 0; axis < 3; axis++) {
    const PetscInt stride = axis < grid->spec.dim ? shape.stride[axis] : 0;
    float         *out = slope + axis * cells;
    for (int k = 0; k < n[2]; k++) {
      for (int j = 0; j < n[1]; j++, out += n[0]) {
        const PetscReal *row = medium->tile + shape.first + j * shape.stride[1] + k * shape.stride[2];
        for (int i = 0; i < n[0]; i++) out[i] = RelativeSlope(row + i, stride);
      }
    }
  }
  // The source stays positive in the cell's corners if the slopes sum to less than 2.
  const float most = 1.99f;
  float      *slope_x = slope, *slope_y = slope + cells, *slope_z = slope + 2 * cells;
  for (PetscInt c = 0; c < cells; c++) {
    const float factor = most / PetscMax(fabsf(slope_x[c]) + fabsf(slope_y[c]) + fabsf(slope_z[c]), most);
    slope_x[c] *= factor;
    slope_y[c] *= factor;
    slope_z[c] *= factor;
  }
}

PetscErrorCode VetchMediumFill(VetchMedium *medium, const PetscReal extinction[], const PetscReal emissivity[]) {
  const VetchGrid     *grid = medium->grid;
  const VetchTileShape shape = VetchTileShapeOf(&grid->spec, 1);

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const size_t first = VetchFieldOffset(grid, 1, b, 0);
    FillSourceAndDepth(medium, b, extinction + first, emissivity + first);
  }
  PetscCall(VetchHaloExchange(medium->halo, medium->source));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    VetchHaloGather(medium->halo, medium->source, b, medium->tile);
    ExtrapolateToFaces(medium, &grid->blocks[b], shape);
    FillSlopes(medium, b, shape);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchMediumReturnPages(VetchMedium *medium) {
  const size_t cells = (size_t)medium->grid->num_blocks * medium->grid->block_cells;
  VetchReturnPages(medium->source, cells * sizeof *medium->source);
  VetchReturnPages(medium->optics, cells * VETCH_OPTICS_FIELDS * sizeof *medium->optics);
}

PetscErrorCode VetchMediumDropSkins(VetchMedium *medium) {
  PetscFunctionBeginUser;
  for (PetscInt b = 0; medium->skins && b < medium->grid->num_blocks; b++) PetscCall(VetchSkinClear(&medium->skins[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMediumDestroy(VetchMedium *medium) {
  PetscFunctionBeginUser;
  PetscCall(VetchHaloDestroy(&medium->halo));
  PetscCall(PetscFree(medium->tile));
  PetscCall(PetscFree(medium->deepest));
  PetscCall(VetchMediumDropSkins(medium));
  PetscCall(PetscFree(medium->skins));
  free(medium->source);
  free(medium->optics);
  *medium = (VetchMedium){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

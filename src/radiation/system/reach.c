// How far a cell's influence reaches in a step: as far as light runs or diffuses in it before the gas keeps it.
#include "radiation/system/system.h"

// Widths are counted in so many parts of the reach. Paths that differ by less then tie, and the search ends soon.
#define GRADES 256

// The share of an influence that is left after each cell, for cells of this width.
static void SetFading(const VetchSystem *sys, PetscInt b, PetscReal width, PetscReal least_cells,
                      PetscReal *restrict fading) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                  *extinction = VetchPart(sys, sys->point.extinction, 1, b),
                  *slope = VetchCells(sys, b, VETCH_CELL_COOLING_SLOPE), shift = 1 / (VETCH_C * sys->step->dt);
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal sink = shift + VetchResponseOf(shift, slope[i]).kept * absorption[i];
    const PetscReal reaches = VetchMin(width * sqrt(sink * (shift + extinction[i])), 1 / least_cells);
    fading[i] = 1 / (1 + floor(GRADES * reaches) / GRADES);
  }
}

// Carries the tile's values one way along an axis.
static void Sweep(const VetchSystem *sys, const VetchTileShape *shape, int axis, int way, const PetscReal fading[],
                  PetscReal tile[]) {
  const int     *n = sys->grid->spec.block, rows = n[1] * n[2];
  const PetscInt behind = -way * shape->stride[axis];
  for (int count = 0; count < rows; count++) {
    const int        row = way > 0 ? count : rows - 1 - count;
    const PetscReal *share = fading + row * n[0];
    PetscReal       *value = tile + shape->first + row % n[1] * shape->stride[1] + row / n[1] * shape->stride[2];
    if (axis == 0) {
      for (int i = way > 0 ? 0 : n[0] - 1; i >= 0 && i < n[0]; i += way)
        value[i] = VetchMax(share[i] * value[i + behind], value[i]);
    } else {
#pragma GCC ivdep
      for (int i = 0; i < n[0]; i++) value[i] = VetchMax(share[i] * value[i + behind], value[i]);
    }
  }
}

// Returns whether any value has risen, by more than rounding and above the least.
static bool SpreadInBlock(const VetchSystem *sys, PetscInt b, const PetscReal fading[], PetscReal least,
                          PetscReal field[]) {
  const VetchTileShape shape = VetchTileShapeOf(&sys->grid->spec, 1);
  const int           *n = sys->grid->spec.block;
  PetscReal           *tile = sys->scratch, *own = VetchPart(sys, field, 1, b);
  int                  risen = 0;
  VetchHaloGather(sys->near, field, b, tile);
  for (int face = 0; face < 2 * sys->grid->spec.dim; face++)
    Sweep(sys, &shape, face / 2, 1 - 2 * (face % 2), VetchPart(sys, fading, 1, b), tile);
  for (int row = 0; row < n[1] * n[2]; row++, own += n[0]) {
    const PetscReal *value = tile + shape.first + row % n[1] * shape.stride[1] + row / n[1] * shape.stride[2];
    for (int i = 0; i < n[0]; i++) {
      const bool rises = value[i] > (1 + 1e-13) * own[i] && value[i] > least;
      risen |= rises;
      own[i] = rises ? value[i] : own[i];
    }
  }
  return risen;
}

// The result is the greatest over all paths, and so does not depend on the order of the blocks.
PetscErrorCode VetchSystemSpread(VetchSystem *sys, PetscReal least_cells, PetscReal least, PetscReal field[]) {
  const PetscInt blocks = sys->grid->num_blocks;
  PetscReal     *fading = sys->trial.absorption;
  bool           risen = true;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < blocks; b++)
    SetFading(sys, b, sys->grid->blocks[b].dx[0], least_cells, VetchPart(sys, fading, 1, b));
  for (int round = 0; risen; round++) {
    risen = false;
    PetscCall(VetchHaloExchange(sys->near, field));
    for (PetscInt b = 0; b < blocks; b++)
      risen |= SpreadInBlock(sys, round % 2 ? blocks - 1 - b : b, fading, least, field);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &risen, 1, MPI_C_BOOL, MPI_LOR, sys->grid->comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

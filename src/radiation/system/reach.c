// Spreads a field over each cell's reach: the distance that light streams or diffuses in a step before the gas keeps
// it.
#include "radiation/system/cells.h"
#include "radiation/system/step.h"

// A cell's width is rounded down to a multiple of its reach over this. Paths that differ by less then tie, and the
// search ends soon.
#define WIDTH_RESOLUTION 256
#define LEAST_RISE 1e-13  // relative; a smaller one is rounding

// The share of a value that is left after crossing each cell. The reach is the diffusion length 1 / sqrt(sink drag),
// where both rates include the step's own.
static void SetFading(const VetchSystem *sys, PetscInt b, PetscReal least_cells, PetscReal *restrict fading) {
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal  width = sys->grid->blocks[b].dx[0], shift = 1 / (VETCH_C * sys->step->dt);
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal sink = shift + VetchResponseOf(shift, c.cooling_slope[i]).kept * c.absorption[i];
    const PetscReal width_over_reach = VetchMin(width * sqrt(sink * (shift + c.extinction[i])), 1 / least_cells);
    fading[i] = 1 / (1 + floor(WIDTH_RESOLUTION * width_over_reach) / WIDTH_RESOLUTION);
  }
}

// Carries the tile's values along an axis, upward if `way` is 1 and downward if it is -1.
static void Sweep(const VetchSystem *sys, const VetchTileShape *shape, int axis, int way, const PetscReal fading[],
                  PetscReal tile[]) {
  const int     *n = sys->grid->spec.block, lines = n[1] * n[2];
  const PetscInt behind = -way * shape->stride[axis];
  for (int count = 0; count < lines; count++) {
    const int        line = way > 0 ? count : lines - 1 - count;
    const PetscReal *share = fading + line * n[0];
    PetscReal       *value = tile + shape->first + VetchLineStart(n, shape->stride, line);
    if (axis == 0) {
      for (int i = way > 0 ? 0 : n[0] - 1; i >= 0 && i < n[0]; i += way)
        value[i] = VetchMax(share[i] * value[i + behind], value[i]);
    } else {
#pragma GCC ivdep
      for (int i = 0; i < n[0]; i++) value[i] = VetchMax(share[i] * value[i + behind], value[i]);
    }
  }
}

// Returns whether any value has risen, by more than rounding and above the threshold.
static bool SpreadInBlock(const VetchSystem *sys, PetscInt b, const PetscReal fading[], PetscReal threshold,
                          PetscReal field[]) {
  const VetchTileShape shape = VetchTileShapeOf(&sys->grid->spec, 1);
  const int           *n = sys->grid->spec.block;
  PetscReal           *tile = sys->tile, *own = VetchPart(sys, field, 1, b);
  int                  risen = 0;
  VetchHaloGather(sys->halo, field, b, tile);
  for (int face = 0; face < 2 * sys->grid->spec.dim; face++)
    Sweep(sys, &shape, face / 2, -VetchOutwardSign(face), VetchPart(sys, fading, 1, b), tile);
  for (int line = 0; line < n[1] * n[2]; line++, own += n[0]) {
    const PetscReal *value = tile + shape.first + VetchLineStart(n, shape.stride, line);
    for (int i = 0; i < n[0]; i++) {
      const bool rises = value[i] > (1 + LEAST_RISE) * own[i] && value[i] > threshold;
      risen |= rises;
      own[i] = rises ? value[i] : own[i];
    }
  }
  return risen;
}

// The result is the greatest over all paths, and so does not depend on the order of the blocks.
PetscErrorCode VetchSystemSpread(VetchSystem *sys, PetscReal least_cells, PetscReal threshold, PetscReal field[]) {
  const PetscInt blocks = sys->grid->num_blocks;
  PetscReal     *fading = VetchWork(sys, 0);
  bool           risen = true;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < blocks; b++) SetFading(sys, b, least_cells, VetchPart(sys, fading, 1, b));
  for (int round = 0; risen; round++) {
    risen = false;
    PetscCall(VetchHaloExchange(sys->halo, field));
    for (PetscInt b = 0; b < blocks; b++)
      risen |= SpreadInBlock(sys, round % 2 ? blocks - 1 - b : b, fading, threshold, field);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &risen, 1, MPI_C_BOOL, MPI_LOR, sys->grid->comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

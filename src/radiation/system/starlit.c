// Starlight in an opaque cell. It is absorbed just behind the face that it enters by, but the fluxes take a cell's
// sources to lie at its centre, from where its light would have to diffuse out. Steady diffusion divides a source
// between two cells' centres in inverse proportion to the optical depths to them. So that share of the light that the
// gas gives back is emitted in the neighbour instead.
#include "radiation/system/transfer.h"

// A cell's extinction; what it would hand across each axis to a transparent neighbour, signed as the lean is; the sum
// of those three's sizes; and what it gains.
enum { EXTINCTION, HANDED, ALL_HANDED = HANDED + 3, GAIN, FIELDS };

// A skin shortens the depth to the cell's centre, and leaves that of the starlight as it is.
static void SetHanded(const VetchTransfer *transfer, PetscInt b, const PetscReal heating[], const PetscReal lean[]) {
  const VetchSystem *sys = transfer->sys;
  const VetchEos     eos = sys->model->eos;
  const PetscInt     n = sys->grid->block_cells;
  const PetscReal   *cells = VetchCells(sys, b, 0), *absorption = VetchPart(sys, sys->point.absorption, 1, b);
  PetscReal         *fields = VetchTransferField(transfer, b, 0);
  memcpy(fields + EXTINCTION * n, VetchPart(sys, sys->point.extinction, 1, b), n * sizeof *fields);
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal leaning = fabs(lean[i]) + fabs(lean[n + i]) + fabs(lean[2 * n + i]);
    if (leaning == 0) continue;
    const PetscReal cooling =
        absorption[i] * VetchThermalAt(eos, cells[VETCH_CELL_DENSITY * n + i], cells[VETCH_CELL_GAS * n + i]).dglow;
    const PetscReal returned =
        eos.type == VETCH_EOS_ISOTHERMAL ? 1 : VetchResponseOf(1 / (VETCH_C * sys->step->dt), cooling).returned;
    const PetscReal handed =
        returned * VetchMax(heating[i] - (heating[i] - leaning) / cells[VETCH_CELL_SKIN * n + i], 0) / VETCH_C;
    fields[ALL_HANDED * n + i] = handed;
    for (int axis = 0; axis < 3; axis++) fields[(HANDED + axis) * n + i] = handed * lean[axis * n + i] / leaning;
  }
}

// Across a thin face the flux needs no such help.
static PetscReal Handed(const VetchTiledField *shared, VetchPair pair) {
  const PetscReal *extinction = VetchTiled(shared, EXTINCTION), *handed = VetchTiled(shared, HANDED + pair.axis);
  const PetscReal  left = extinction[pair.left] * pair.left_width / 2,
                  right = extinction[pair.right] * pair.right_width / 2;
  const PetscReal depth = left + right;
  return (left * pair.left_width * VetchMax(handed[pair.left], 0) +
          right * pair.right_width * VetchMin(handed[pair.right], 0)) *
         (1 - VetchRayWeight(1, depth)) / (depth + DBL_MIN);
}

PetscErrorCode VetchSystemShareStarlight(VetchSystem *sys) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *direct, *lean;
  VetchTransfer    transfer;

  PetscFunctionBeginUser;
  PetscCall(VetchTransferCreate(sys, GAIN, FIELDS, &transfer));
  PetscCall(VecGetArrayRead(sys->step->direct, &direct));
  PetscCall(VecGetArrayRead(sys->step->direct_lean, &lean));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    SetHanded(&transfer, b, VetchPart(sys, direct, VETCH_RATE_FIELDS, b) + VETCH_RATE_HEATING * n,
              VetchPart(sys, lean, 3, b));
  PetscCall(VecRestoreArrayRead(sys->step->direct_lean, &lean));
  PetscCall(VecRestoreArrayRead(sys->step->direct, &direct));
  PetscCall(VetchTransferApply(&transfer, Handed, ALL_HANDED, GAIN));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    PetscReal *emission = VetchCells(sys, b, VETCH_CELL_EMISSION);
    for (PetscInt i = 0; i < n; i++) emission[i] += VetchTransferField(&transfer, b, GAIN)[i];
  }
  PetscCall(VetchTransferClear(&transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

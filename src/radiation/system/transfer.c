#include "radiation/system/transfer.h"

PetscErrorCode VetchTransferCreate(const VetchSystem *sys, int num_shared, int num_fields, VetchTransfer *transfer) {
  PetscFunctionBeginUser;
  *transfer = (VetchTransfer){.sys = sys, .num_fields = num_fields};
  PetscCall(PetscCalloc1((size_t)num_fields * sys->num_cells, &transfer->fields));
  PetscCall(VetchTiledFieldCreate(sys->dm, num_shared, 1, VETCH_GHOST_LAYERS, sys->periodic, &transfer->shared));
  VetchHaloSetArrayFields(transfer->shared.halo, num_fields);
  PetscCall(VetchRefluxCreate(sys->dm, 1, sys->periodic, &transfer->reflux));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchTransferClear(VetchTransfer *transfer) {
  PetscFunctionBeginUser;
  PetscCall(VetchRefluxDestroy(&transfer->reflux));
  PetscCall(VetchTiledFieldClear(&transfer->shared));
  PetscCall(PetscFree(transfer->fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsTriggered(const VetchTiledField *shared, int trigger) {
  const PetscReal *values = shared->tile + trigger * shared->shape.size;
  int              any = 0;
  for (PetscInt i = 0; i < shared->shape.size; i++) any |= values[i] != 0;
  return any;
}

// For the faces below one layer of cells, which may be that of the ghost cells above the block.
static void CrossLayer(const VetchTransfer *transfer, VetchPairFlux flux, PetscInt b, int axis, int layer,
                       PetscReal gain[]) {
  const VetchGrid    *grid = transfer->sys->grid;
  const VetchAxisView view = VetchShapeView(&grid->spec, transfer->shared.shape, axis);
  const bool          lowest = layer == 0, highest = layer == view.cells[axis];
  const VetchFaceKind kind = lowest || highest
                                 ? VetchFaceKindFor(&grid->blocks[b], 2 * axis + highest, transfer->sys->periodic)
                                 : VETCH_FACE_SAME;
  const PetscReal     width = grid->blocks[b].dx[axis], beyond = width * VetchNeighborWidth(kind);
  const PetscInt      plain_step = VetchTileShapeOf(&grid->spec, 0).stride[axis];
  PetscReal          *jump = lowest || highest ? VetchRefluxFace(transfer->reflux, b, 2 * axis + highest) : NULL;
  if (kind == VETCH_FACE_BOUNDARY) return;
  VETCH_FOR_LAYER(at, &view, layer) {
    const VetchPair pair = {axis, at.index - view.stride[axis], at.index, lowest ? beyond : width,
                            highest ? beyond : width};
    const PetscReal crossing = flux(&transfer->shared, pair);
    const PetscInt  above = VetchPlainIndex(&view, at.cell);
    if (!lowest) gain[above - plain_step] -= crossing / width;
    if (!highest) gain[above] += crossing / width;
    if (jump) jump[at.m] = crossing;
  }
}

static void CorrectJumps(const VetchTransfer *transfer, PetscInt b, PetscReal gain[]) {
  const VetchGrid *grid = transfer->sys->grid;
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    if (VetchFaceKindFor(&grid->blocks[b], face, transfer->sys->periodic) != VETCH_FACE_FINER) continue;
    const VetchAxisView view = VetchShapeView(&grid->spec, VetchTileShapeOf(&grid->spec, 0), face / 2);
    const PetscReal    *change = VetchRefluxFace(transfer->reflux, b, face);
    VETCH_FOR_LAYER(at, &view, VetchLayerInside(&view, face % 2, 0)) {
      gain[at.index] -= (2 * (face % 2) - 1) * change[at.m] / grid->blocks[b].dx[face / 2];
    }
  }
}

PetscErrorCode VetchTransferApply(const VetchTransfer *transfer, VetchPairFlux flux, int trigger, int gain) {
  const VetchGrid *grid = transfer->sys->grid;

  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(transfer->shared.halo, transfer->fields));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscCall(PetscArrayzero(VetchTransferField(transfer, b, gain), grid->block_cells));
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      PetscReal *jump = VetchRefluxFace(transfer->reflux, b, face);
      if (jump) PetscCall(PetscArrayzero(jump, VetchFaceCells(grid, face)));
    }
    VetchTiledFieldGather(&transfer->shared, transfer->fields, b);
    if (!IsTriggered(&transfer->shared, trigger)) continue;
    for (int axis = 0; axis < grid->spec.dim; axis++) {
      for (int layer = 0; layer <= grid->spec.block[axis]; layer++)
        CrossLayer(transfer, flux, b, axis, layer, VetchTransferField(transfer, b, gain));
    }
  }
  PetscCall(VetchRefluxExchange(transfer->reflux));
  for (PetscInt b = 0; b < grid->num_blocks; b++) CorrectJumps(transfer, b, VetchTransferField(transfer, b, gain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

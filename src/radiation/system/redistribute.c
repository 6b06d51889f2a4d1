#include "radiation/system/redistribute.h"

PetscErrorCode VetchRedistributionCreate(const VetchSystem *sys, int num_shared, int num_fields,
                                         VetchRedistribution *r) {
  PetscFunctionBeginUser;
  *r = (VetchRedistribution){.sys = sys, .num_fields = num_fields};
  PetscCall(PetscCalloc1((size_t)num_fields * sys->num_cells, &r->fields));
  PetscCall(VetchTiledFieldCreate(sys->dm, num_shared, 1, VETCH_GHOST_LAYERS, sys->periodic, &r->shared));
  VetchHaloSetArrayFields(r->shared.halo, num_fields);
  PetscCall(VetchRefluxCreate(sys->dm, 1, sys->periodic, &r->reflux));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRedistributionClear(VetchRedistribution *r) {
  PetscFunctionBeginUser;
  PetscCall(VetchRefluxDestroy(&r->reflux));
  PetscCall(VetchTiledFieldClear(&r->shared));
  PetscCall(PetscFree(r->fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsTriggered(const VetchTiledField *shared, int trigger) {
  const PetscReal *values = shared->tile + trigger * shared->shape.size;
  int              any = 0;
  for (PetscInt i = 0; i < shared->shape.size; i++) any |= values[i] != 0;
  return any;
}

// For the faces below one layer of cells, which may be that of the ghost cells above the block.
static void CrossLayer(const VetchRedistribution *r, VetchPairFlux flux, PetscInt b, int axis, int layer,
                       PetscReal gain[]) {
  const VetchGrid    *grid = r->sys->grid;
  const VetchAxisView view = VetchShapeView(&grid->spec, r->shared.shape, axis);
  const bool          lowest = layer == 0, highest = layer == view.cells[axis];
  const VetchFaceKind kind =
      lowest || highest ? VetchFaceKindFor(&grid->blocks[b], 2 * axis + highest, r->sys->periodic) : VETCH_FACE_SAME;
  const PetscReal width = grid->blocks[b].dx[axis], beyond = width * VetchNeighborWidth(kind);
  const PetscInt  plain_step = VetchTileShapeOf(&grid->spec, 0).stride[axis];
  PetscReal      *jump = lowest || highest ? VetchRefluxFace(r->reflux, b, 2 * axis + highest) : NULL;
  if (kind == VETCH_FACE_BOUNDARY) return;
  VETCH_FOR_LAYER(at, &view, layer) {
    const VetchPair pair = {axis, at.index - view.stride[axis], at.index, lowest ? beyond : width,
                            highest ? beyond : width};
    const PetscReal crossing = flux(&r->shared, pair);
    const PetscInt  above = VetchPlainIndex(&view, at.cell);
    if (!lowest) gain[above - plain_step] -= crossing / width;
    if (!highest) gain[above] += crossing / width;
    if (jump) jump[at.m] = crossing;
  }
}

// Makes what crosses a coarse face the sum of what crosses its fine ones.
static void CorrectJumps(const VetchRedistribution *r, PetscInt b, PetscReal gain[]) {
  const VetchGrid *grid = r->sys->grid;
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    if (VetchFaceKindFor(&grid->blocks[b], face, r->sys->periodic) != VETCH_FACE_FINER) continue;
    const VetchAxisView view = VetchShapeView(&grid->spec, VetchTileShapeOf(&grid->spec, 0), face / 2);
    const PetscReal    *change = VetchRefluxFace(r->reflux, b, face);
    VETCH_FOR_LAYER(at, &view, VetchLayerInside(&view, face % 2, 0)) {
      gain[at.index] -= VetchOutwardSign(face) * change[at.m] / grid->blocks[b].dx[face / 2];
    }
  }
}

PetscErrorCode VetchRedistribute(const VetchRedistribution *r, VetchPairFlux flux, int trigger, int gain) {
  const VetchGrid *grid = r->sys->grid;

  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(r->shared.halo, r->fields));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscCall(PetscArrayzero(VetchRedistributionField(r, b, gain), grid->block_cells));
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      PetscReal *jump = VetchRefluxFace(r->reflux, b, face);
      if (jump) PetscCall(PetscArrayzero(jump, VetchFaceCells(grid, face)));
    }
    VetchTiledFieldGather(&r->shared, r->fields, b);
    if (!IsTriggered(&r->shared, trigger)) continue;
    for (int axis = 0; axis < grid->spec.dim; axis++) {
      for (int layer = 0; layer <= grid->spec.block[axis]; layer++)
        CrossLayer(r, flux, b, axis, layer, VetchRedistributionField(r, b, gain));
    }
  }
  PetscCall(VetchRefluxExchange(r->reflux));
  for (PetscInt b = 0; b < grid->num_blocks; b++) CorrectJumps(r, b, VetchRedistributionField(r, b, gain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

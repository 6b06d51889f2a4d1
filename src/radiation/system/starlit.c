// Starlight in an opaque cell. It is absorbed just behind the face that it enters by, but the fluxes take a cell's
// sources to lie at its centre, from where its light would have to diffuse out. So the share that turns back, by
// physics/skin.h, is emitted in the neighbour instead, or leaves the box.
#include "radiation/system/transfer.h"

enum {
  EXTINCTION,  // without the skin
  SKIN,
  CLEARNESS,
  HANDED,                   // across each axis to a transparent neighbour, signed as the lean is
  ALL_HANDED = HANDED + 3,  // the sum of those three's sizes
  GAIN,
  UNSHONE,  // the share of a loss that the cell's gas is too cold to give off, and so never gets
  FIELDS
};

static bool OpensOntoSpace(const VetchSystem *sys, PetscInt b, int face) {
  return sys->grid->blocks[b].face[face].on_edge && VetchOpensOntoSpace(sys->model->boundaries.type[face]);
}

// Starlight reaches a cell through the clear ones among its finer neighbours, and goes back to those.
static void SetMedium(const VetchTransfer *transfer, PetscInt b) {
  const VetchSystem *sys = transfer->sys;
  const PetscReal   *extinction = VetchPart(sys, sys->point.extinction, 1, b), width = sys->grid->blocks[b].dx[0];
  const PetscInt     n = sys->grid->block_cells;
  PetscReal *restrict fields = VetchTransferField(transfer, b, 0);
  for (PetscInt i = 0; i < n; i++) {
    fields[SKIN * n + i] = VetchCells(sys, b, VETCH_CELL_SKIN)[i];
    fields[EXTINCTION * n + i] = extinction[i] / fields[SKIN * n + i];
    fields[CLEARNESS * n + i] = 1 / PetscSqr(1 + VetchMin(fields[EXTINCTION * n + i] * width, 1e100));
  }
}

// The mean clearness of the finer cells beyond a cell's face, or 1 if they are not finer.
static PetscReal FinerClearness(const VetchTransfer *transfer, PetscInt b, const int cell[3], int face) {
  const VetchSystem *sys = transfer->sys;
  const PetscInt    *stride = transfer->shared.shape.stride;
  if (!VetchTouchesFace(&sys->grid->spec, cell, face)) return 1;
  if (VetchFaceKindFor(&sys->grid->blocks[b], face, sys->periodic) != VETCH_FACE_FINER) return 1;
  return VetchTiled(&transfer->shared, CLEARNESS)[VetchIndexOf(stride, cell) + (2 * (face % 2) - 1) * stride[face / 2]];
}

// Beyond an open face of the box is empty space.
static void GatherMedium(const VetchTransfer *transfer, PetscInt b) {
  const VetchSystem *sys = transfer->sys;
  VetchTiledFieldGather(&transfer->shared, transfer->fields, b);
  for (int face = 0; face < 2 * sys->grid->spec.dim; face++) {
    if (!OpensOntoSpace(sys, b, face)) continue;
    const VetchAxisView view = VetchShapeView(&sys->grid->spec, transfer->shared.shape, face / 2);
    VETCH_FOR_LAYER(ghost, &view, VetchLayerInside(&view, face % 2, -1))
    VetchTiled(&transfer->shared, EXTINCTION)[ghost.index] = 0;
  }
}

static void SetCellHanded(const VetchTransfer *transfer, PetscInt b, PetscInt i, PetscReal heating,
                          const PetscReal lean[3]) {
  const VetchSystem *sys = transfer->sys;
  const PetscInt    *stride = transfer->shared.shape.stride, n = sys->grid->block_cells;
  const int *size = sys->grid->spec.block, cell[3] = {i % size[0], i / size[0] % size[1], i / (size[0] * size[1])};
  const PetscReal *extinction = VetchTiled(&transfer->shared, EXTINCTION) + VetchIndexOf(stride, cell);
  const PetscReal  skin = VetchCells(sys, b, VETCH_CELL_SKIN)[i],
                  slant = VetchSlant(extinction, stride, sys->grid->spec.dim);
  const VetchSkinGas gas = VetchSkinGasAt(sys, b, i);
  PetscReal         *fields = VetchTransferField(transfer, b, 0) + i, most_returned = DBL_MIN;
  for (int axis = 0; axis < sys->grid->spec.dim; axis++) {
    const int       side = lean[axis] > 0;
    const PetscReal exposure = VetchExposure(extinction[0], extinction[(2 * side - 1) * stride[axis]]);
    const PetscReal returned =
        VetchSkinReturned(gas, skin * extinction[0] * sys->grid->blocks[b].dx[axis] / 2, slant, exposure);
    fields[(HANDED + axis) * n] = VetchTurnedStarlight(heating, lean, axis, skin / slant, returned) /
                                  (VETCH_C * FinerClearness(transfer, b, cell, 2 * axis + side));
    fields[ALL_HANDED * n] += fabs(fields[(HANDED + axis) * n]);
    most_returned = VetchMax(most_returned, returned);
  }
  fields[UNSHONE * n] = VetchMax(1 - gas.returned / most_returned, 0);
}

static void SetHanded(const VetchTransfer *transfer, PetscInt b, const PetscReal heating[], const PetscReal leans[]) {
  const PetscInt n = transfer->sys->grid->block_cells;
  bool           gathered = false;
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal lean[3] = {leans[i], leans[n + i], leans[2 * n + i]};
    if (lean[0] == 0 && lean[1] == 0 && lean[2] == 0) continue;
    if (!gathered) GatherMedium(transfer, b);
    gathered = true;
    SetCellHanded(transfer, b, i, heating[i], lean);
  }
}

// Across a thin face the flux needs no such help.
static PetscReal Handed(const VetchTiledField *shared, VetchPair pair) {
  const PetscReal *extinction = VetchTiled(shared, EXTINCTION), *handed = VetchTiled(shared, HANDED + pair.axis);
  const PetscReal  left = VetchTiled(shared, SKIN)[pair.left] * extinction[pair.left] * pair.left_width / 2,
                  right = VetchTiled(shared, SKIN)[pair.right] * extinction[pair.right] * pair.right_width / 2;
  const PetscReal *clearness = VetchTiled(shared, CLEARNESS);
  const PetscReal  rightward = pair.left_width * VetchMax(handed[pair.left], 0) *
                              (pair.left_width > pair.right_width ? clearness[pair.right] : 1);
  const PetscReal leftward = pair.right_width * VetchMin(handed[pair.right], 0) *
                             (pair.right_width > pair.left_width ? clearness[pair.left] : 1);
  return (VetchHandedShare(left, right) * rightward + VetchHandedShare(right, left) * leftward) *
         (1 - VetchRayWeight(1, left + right));
}

// Empty space resists the light as the depth of the photosphere would.
static void HandToSpace(VetchSystem *sys, const VetchTransfer *transfer, PetscInt b, int face) {
  const VetchBlock   *block = &sys->grid->blocks[b];
  const VetchAxisView view = VetchShapeView(&sys->grid->spec, VetchTileShapeOf(&sys->grid->spec, 0), face / 2);
  const PetscReal    *extinction = VetchPart(sys, sys->point.extinction, 1, b),
                  *handed = VetchTransferField(transfer, b, HANDED + face / 2);
  PetscReal *gain = VetchTransferField(transfer, b, GAIN);
  VETCH_FOR_LAYER(at, &view, VetchLayerInside(&view, face % 2, 0)) {
    const PetscReal depth = extinction[at.index] * block->dx[face / 2] / 2;
    const PetscReal lost = VetchMax((2 * (face % 2) - 1) * handed[at.index], 0) *
                           VetchHandedShare(depth, VETCH_PHOTOSPHERE) * (1 - VetchEdgeRayWeight(1, depth));
    gain[at.index] -= lost;
    VetchEdgeFlowAdd(&sys->edge_integral, block->cell_volume, VETCH_C * sys->step->dt * lost, 0);
  }
}

static void AddGains(const VetchTransfer *transfer, PetscInt b) {
  const PetscReal *gain = VetchTransferField(transfer, b, GAIN), *unshone = VetchTransferField(transfer, b, UNSHONE);
  PetscReal       *emission = VetchCells(transfer->sys, b, VETCH_CELL_EMISSION);
  PetscReal       *heating = VetchCells(transfer->sys, b, VETCH_CELL_HEATING);
  for (PetscInt i = 0; i < transfer->sys->grid->block_cells; i++) {
    const PetscReal withheld = unshone[i] * VetchMin(gain[i], 0);
    heating[i] += withheld;
    emission[i] += gain[i] - withheld;
  }
}

PetscErrorCode VetchSystemShareStarlight(VetchSystem *sys) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *direct, *lean;
  VetchTransfer    transfer;

  PetscFunctionBeginUser;
  PetscCall(VetchTransferCreate(sys, GAIN, FIELDS, &transfer));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) SetMedium(&transfer, b);
  PetscCall(VetchHaloExchange(transfer.shared.halo, transfer.fields));
  PetscCall(VecGetArrayRead(sys->step->direct, &direct));
  PetscCall(VecGetArrayRead(sys->step->direct_lean, &lean));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    SetHanded(&transfer, b, VetchPart(sys, direct, VETCH_RATE_FIELDS, b) + VETCH_RATE_HEATING * n,
              VetchPart(sys, lean, 3, b));
  PetscCall(VecRestoreArrayRead(sys->step->direct_lean, &lean));
  PetscCall(VecRestoreArrayRead(sys->step->direct, &direct));
  PetscCall(VetchTransferApply(&transfer, Handed, ALL_HANDED, GAIN));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    for (int face = 0; face < 2 * sys->grid->spec.dim; face++)
      if (OpensOntoSpace(sys, b, face)) HandToSpace(sys, &transfer, b, face);
    AddGains(&transfer, b);
  }
  PetscCall(VetchTransferClear(&transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The depth of the cells at an opaque surface, by physics/skin.h. The fluxes take the light to be linear between two
// cells' centres, and so put half a cell's optical depth behind a surface. Where heat has not had time to diffuse that
// far, the cell's extinction is scaled down, by a factor fixed at the step's start.
#include "radiation/system/system.h"

enum { EXTINCTION, LIGHT };

static void SetProfile(const VetchSystem *sys, PetscInt b, PetscReal *restrict profile) {
  const PetscInt   n = sys->grid->block_cells;
  const VetchEos   eos = sys->model->eos;
  const PetscReal *cells = VetchCells(sys, b, 0), *E = VetchMomentsOf(sys, &sys->point, b);
  const PetscReal *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                  *extinction = VetchPart(sys, sys->point.extinction, 1, b);
  const PetscReal width = sys->grid->blocks[b].dx[0];
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal glow = VetchThermalAt(eos, cells[VETCH_CELL_DENSITY * n + i], cells[VETCH_CELL_GAS * n + i]).glow;
    profile[EXTINCTION * n + i] = extinction[i];
    profile[LIGHT * n + i] = VetchSettledLight(E[i], width * absorption[i],
                                               width * (absorption[i] * glow + cells[VETCH_CELL_EMISSION * n + i]));
  }
}

// Beyond a flux face is the light that would drive that flux.
static void FillSurface(const VetchSystem *sys, const VetchBlock *block, int face, const VetchAxisView *v) {
  const VetchBoundaries  *boundaries = &sys->model->boundaries;
  const VetchBoundaryType type = boundaries->type[face];
  if (VetchFaceKindFor(block, face, sys->periodic) != VETCH_FACE_BOUNDARY) return;
  const PetscReal inflow = boundaries->flux[face] / VETCH_C;
  if (!VetchOpensOntoSpace(type) && !(type == VETCH_BC_FLUX && inflow > 0)) return;
  VETCH_FOR_LAYER(ghost, v, VetchLayerInside(v, face % 2, -1)) {
    const PetscReal depth = v->extinction[ghost.index] * block->dx[face / 2] / 2;
    v->energy[ghost.index] = type == VETCH_BC_FLUX
                                 ? v->energy[ghost.index] + 3 * (2 * VETCH_ISOTROPIC_SPEED + depth) * inflow
                                 : VetchLightFromSpace(boundaries, face);
    v->extinction[ghost.index] = 0;
  }
}

// Even in gas that only scatters, the light that a flux face forces in gets no deeper than it diffuses in the step.
static PetscReal ThermalDepth(const VetchSystem *sys, PetscInt b, const int cell[3], VetchSkinGas gas,
                              PetscReal extinction) {
  const VetchBoundaries *boundaries = &sys->model->boundaries;
  const PetscReal        depth = VetchThermalDepth(gas.destruction);
  for (int face = 0; face < 2 * sys->grid->spec.dim; face++)
    if (sys->grid->blocks[b].face[face].on_edge && boundaries->type[face] == VETCH_BC_FLUX &&
        boundaries->flux[face] > 0 && VetchTouchesFace(&sys->grid->spec, cell, face))
      return VetchMin(depth, sqrt(1 + extinction * VETCH_C * sys->step->dt / 3));
  return depth;
}

// The ap flux has a resistance of its own at a surface, since the cell's F is half the face's.
static PetscReal CellSkin(const VetchSystem *sys, PetscInt b, const int cell[3], const VetchTileShape *shape,
                          const PetscReal *sigma, const PetscReal heating[]) {
  const int         *n = sys->grid->spec.block, dim = sys->grid->spec.dim;
  const PetscInt     i = VetchCellIndex(n, cell);
  const VetchSkinGas gas = VetchSkinGasAt(sys, b, i);
  const PetscReal    uniform_depth =
      VetchUniformDepth(ThermalDepth(sys, b, cell, gas, sigma[0]), VetchSlant(sigma, shape->stride, dim)) -
      (sys->balanced ? 0 : VETCH_ISOTROPIC_SPEED / 2);
  PetscReal skin = 1;
  for (int face = 0; face < 2 * dim; face++) {
    const PetscInt     out = (2 * (face % 2) - 1) * shape->stride[face / 2];
    const PetscReal    width = sys->grid->blocks[b].dx[face / 2];
    const VetchSkinRow extinction = VetchSkinRowAt(sigma, out),
                       light = VetchSkinRowAt(sigma + LIGHT * shape->size, out);
    if (VetchExposure(extinction.own, extinction.front) == 0) continue;
    const PetscReal soaked =
        VetchSoaked(extinction, light, width / 2, gas.capacity, heating ? heating[i] * width / VETCH_C : 0);
    skin = VetchMin(skin, VetchSkinFactor(extinction, width / 2, uniform_depth, soaked));
  }
  return skin;
}

// `heating` is by the point sources, and may be NULL.
static void SetBlockSkin(const VetchSystem *sys, PetscInt b, const PetscReal heating[]) {
  const VetchTileShape shape = VetchTileShapeOf(&sys->grid->spec, 1);
  const int           *n = sys->grid->spec.block, dim = sys->grid->spec.dim;
  PetscReal           *skin = VetchCells(sys, b, VETCH_CELL_SKIN), *tile = sys->scratch;

  VetchHaloGather(sys->pair, sys->trial.moments, b, tile);
  for (int face = 0; face < 2 * dim; face++) {
    VetchAxisView v = VetchShapeView(&sys->grid->spec, shape, face / 2);
    v.extinction = tile + EXTINCTION * shape.size + shape.first;
    v.energy = tile + LIGHT * shape.size + shape.first;
    FillSurface(sys, &sys->grid->blocks[b], face, &v);
  }
  for (int row = 0; row < n[1] * n[2]; row++, skin += n[0]) {
    const PetscReal *sigma = tile + shape.first + row % n[1] * shape.stride[1] + row / n[1] * shape.stride[2];
    for (int i = 0; i < n[0]; i++) {
      PetscReal least = sigma[i];
      for (int axis = 0; axis < dim; axis++)
        least = VetchMin(least, VetchMin(sigma[i - shape.stride[axis]], sigma[i + shape.stride[axis]]));
      if (sigma[i] > VETCH_SKIN_CONTRAST * least)
        skin[i] = CellSkin(sys, b, (const int[]){i, row % n[1], row / n[1]}, &shape, sigma + i, heating);
    }
  }
}

PetscErrorCode VetchSystemSetSkin(VetchSystem *sys) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *direct = NULL;

  PetscFunctionBeginUser;
  if (sys->step->direct) PetscCall(VecGetArrayRead(sys->step->direct, &direct));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) SetProfile(sys, b, VetchPart(sys, sys->trial.moments, 2, b));
  PetscCall(VetchHaloExchange(sys->pair, sys->trial.moments));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *skin = VetchCells(sys, b, VETCH_CELL_SKIN);
    SetBlockSkin(sys, b,
                 direct ? direct + VetchFieldOffset(sys->grid, VETCH_RATE_FIELDS, b, VETCH_RATE_HEATING) : NULL);
    for (PetscInt i = 0; i < n; i++) sys->point.extinction[b * n + i] *= skin[i];
  }
  if (direct) PetscCall(VecRestoreArrayRead(sys->step->direct, &direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The depth of the cells at an opaque surface, by physics/skin.h. The fluxes take the light to be linear between two
// cells' centres, and so put half a cell's optical depth behind a surface. Where heat has not had time to diffuse that
// far, the cell's extinction is scaled down, by a factor fixed at the step's start.
#include "radiation/system/cells.h"
#include "radiation/system/step.h"

// What a cell needs to know of its neighbours: their extinction, and the E that they would settle to.
enum { EXTINCTION, LIGHT, PROFILE_FIELDS };

static void SetProfile(const VetchSystem *sys, PetscInt b, PetscReal *restrict profile) {
  const VetchEos   eos = sys->model->eos;
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal  width = sys->grid->blocks[b].dx[0];
  PetscReal       *extinction = VetchFieldOf(sys, profile, EXTINCTION), *light = VetchFieldOf(sys, profile, LIGHT);
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal planck_energy = VetchThermalAt(eos, c.density[i], c.gas[i]).planck_energy;
    const PetscReal emitted = width * (c.absorption[i] * planck_energy + c.emission[i]);
    extinction[i] = c.extinction[i];
    light[i] = VetchSettledLight(c.rad.energy[i], width * c.absorption[i], emitted);
  }
}

// Fills the ghost cells beyond an open face of the box with empty space. Beyond a flux face they get the E that would
// drive that flux.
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

// The least factor that any exposed face asks for. `sigma` points at the cell in the tile of the profile. The ap flux
// has a resistance of its own at a surface, since the cell's F is half the face's, and so needs less depth.
static PetscReal CellSkin(const VetchSystem *sys, const VetchCells *c, PetscInt b, const int cell[3],
                          const VetchTileShape *shape, const PetscReal *sigma, const PetscReal heating[]) {
  const int         *n = sys->grid->spec.block, dim = sys->grid->spec.dim;
  const PetscInt     i = VetchCellIndex(n, cell);
  const VetchSkinGas gas = VetchSkinGasAt(sys, c, sys->grid->blocks[b].dx[0], i);
  const PetscReal    uniform_depth =
      VetchUniformDepth(ThermalDepth(sys, b, cell, gas, sigma[0]), VetchSlant(sigma, shape->stride, dim)) -
      (sys->balanced ? 0 : VETCH_ISOTROPIC_SPEED / 2);
  PetscReal skin = 1;
  for (int face = 0; face < 2 * dim; face++) {
    const PetscInt     out = VetchOutwardSign(face) * shape->stride[face / 2];
    const PetscReal    width = sys->grid->blocks[b].dx[face / 2];
    const VetchSkinRow extinction = VetchSkinRowAt(sigma, out),
                       light = VetchSkinRowAt(sigma + LIGHT * shape->size, out);
    if (VetchExposure(extinction.own, extinction.front) == 0) continue;
    const PetscReal penetration =
        VetchHeatPenetration(extinction, light, width / 2, gas.capacity, heating ? heating[i] * width / VETCH_C : 0);
    skin = VetchMin(skin, VetchSkinFactor(extinction, width / 2, uniform_depth, penetration));
  }
  return skin;
}

// `heating` is by the point sources, and may be NULL.
static void SetBlockSkin(const VetchSystem *sys, PetscInt b, const PetscReal profile[], const PetscReal heating[]) {
  const VetchTileShape shape = VetchTileShapeOf(&sys->grid->spec, 1);
  const int           *n = sys->grid->spec.block, dim = sys->grid->spec.dim;
  const VetchCells     c = VetchCellsOf(sys, b);
  PetscReal           *skin = c.skin, *tile = sys->tile;

  VetchHaloGather(sys->skin_halo, profile, b, tile);
  for (int face = 0; face < 2 * dim; face++) {
    VetchAxisView v = VetchShapeView(&sys->grid->spec, shape, face / 2);
    v.extinction = tile + EXTINCTION * shape.size + shape.first;
    v.energy = tile + LIGHT * shape.size + shape.first;
    FillSurface(sys, &sys->grid->blocks[b], face, &v);
  }
  for (int line = 0; line < n[1] * n[2]; line++, skin += n[0]) {
    const PetscReal *sigma = tile + shape.first + VetchLineStart(n, shape.stride, line);
    for (int i = 0; i < n[0]; i++) {
      PetscReal least = sigma[i];
      for (int axis = 0; axis < dim; axis++)
        least = VetchMin(least, VetchMin(sigma[i - shape.stride[axis]], sigma[i + shape.stride[axis]]));
      if (sigma[i] > VETCH_SKIN_CONTRAST * least)
        skin[i] = CellSkin(sys, &c, b, (const int[]){i, line % n[1], line / n[1]}, &shape, sigma + i, heating);
    }
  }
  for (PetscInt i = 0; i < c.count; i++) c.extinction[i] *= c.skin[i];
}

PetscErrorCode VetchSystemSetSkin(VetchSystem *sys) {
  const PetscReal *direct = NULL;
  PetscReal       *profile = VetchWork(sys, 0);  // and the next

  PetscFunctionBeginUser;
  if (sys->step->direct) PetscCall(VecGetArrayRead(sys->step->direct, &direct));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) SetProfile(sys, b, VetchPart(sys, profile, PROFILE_FIELDS, b));
  PetscCall(VetchHaloExchange(sys->skin_halo, profile));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const size_t heating = VetchFieldOffset(sys->grid, VETCH_RATE_FIELDS, b, VETCH_RATE_HEATING);
    SetBlockSkin(sys, b, profile, direct ? direct + heating : NULL);
  }
  if (direct) PetscCall(VecRestoreArrayRead(sys->step->direct, &direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}

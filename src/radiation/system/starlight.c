// Starlight in an opaque cell (docs/method/surfaces.md, "Starlight"). It is absorbed just behind the face that it
// enters by, but the fluxes take a cell's sources to lie at its centre, from where its light would have to diffuse out.
// So the share that is re-radiated outward, by physics/skin.h, is emitted in the neighbour instead, or leaves the box.
#include "radiation/system/cells.h"
#include "radiation/system/redistribute.h"
#include "radiation/system/step.h"

#define MAX_DEPTH 1e100  // an optical depth whose square is still finite

enum {
  EXTINCTION,  // without the skin's factor
  SKIN,
  TRANSPARENCY,  // 1 / (1 + tau)^2, for the cell's optical depth
  // Per axis, the emission that a transparent neighbour would get. It is positive towards the upper face.
  RERADIATED,
  TOTAL_RERADIATED = RERADIATED + 3,  // the sum of those three's sizes
  SHARED_FIELDS,
  GAIN = SHARED_FIELDS,
  FROM_HEATING,  // the share of a loss that the cell's gas is too cold to emit, and so comes out of its heating
  FIELDS
};

static bool OpensOntoSpace(const VetchSystem *sys, PetscInt b, int face) {
  return sys->grid->blocks[b].face[face].on_edge && VetchOpensOntoSpace(sys->model->boundaries.type[face]);
}

static void SetMedium(const VetchRedistribution *r, PetscInt b) {
  const VetchCells c = VetchCellsOf(r->sys, b);
  const PetscReal  width = r->sys->grid->blocks[b].dx[0];
  PetscReal *skin = VetchRedistributionField(r, b, SKIN), *extinction = VetchRedistributionField(r, b, EXTINCTION);
  PetscReal *transparency = VetchRedistributionField(r, b, TRANSPARENCY);
  for (PetscInt i = 0; i < c.count; i++) {
    skin[i] = c.skin[i];
    extinction[i] = c.extinction[i] / skin[i];
    transparency[i] = 1 / PetscSqr(1 + VetchMin(extinction[i] * width, MAX_DEPTH));
  }
}

// Starlight reaches a cell through the transparent ones among its finer neighbours, and goes back to those. This is the
// mean transparency of the finer cells beyond a cell's face, or 1 if they are not finer.
static PetscReal FinerTransparency(const VetchRedistribution *r, PetscInt b, const int cell[3], int face) {
  const VetchSystem *sys = r->sys;
  const PetscInt    *stride = r->shared.shape.stride;
  if (!VetchTouchesFace(&sys->grid->spec, cell, face)) return 1;
  if (VetchFaceKindFor(&sys->grid->blocks[b], face, sys->periodic) != VETCH_FACE_FINER) return 1;
  return VetchTiled(&r->shared, TRANSPARENCY)[VetchIndexOf(stride, cell) + VetchOutwardSign(face) * stride[face / 2]];
}

// Beyond an open face of the box is empty space.
static void GatherMedium(const VetchRedistribution *r, PetscInt b) {
  const VetchSystem *sys = r->sys;
  VetchTiledFieldGather(&r->shared, r->fields, b);
  for (int face = 0; face < 2 * sys->grid->spec.dim; face++) {
    if (!OpensOntoSpace(sys, b, face)) continue;
    const VetchAxisView view = VetchShapeView(&sys->grid->spec, r->shared.shape, face / 2);
    VETCH_FOR_LAYER(ghost, &view, VetchLayerInside(&view, face % 2, -1)) {
      VetchTiled(&r->shared, EXTINCTION)[ghost.index] = 0;
    }
  }
}

// `surface_heating` is as in VetchDirectStep.
static void SetCellReradiated(const VetchRedistribution *r, const VetchCells *c, PetscInt b, PetscInt i,
                              PetscReal heating, const PetscReal surface_heating[3]) {
  const VetchSystem *sys = r->sys;
  const PetscInt    *stride = r->shared.shape.stride;
  const int *size = sys->grid->spec.block, cell[3] = {i % size[0], i / size[0] % size[1], i / (size[0] * size[1])};
  const PetscReal   *extinction = VetchTiled(&r->shared, EXTINCTION) + VetchIndexOf(stride, cell);
  const PetscReal   *dx = sys->grid->blocks[b].dx;
  const PetscReal    skin = c->skin[i], slant = VetchSlant(extinction, stride, sys->grid->spec.dim);
  const VetchSkinGas gas = VetchSkinGasAt(sys, c, dx[0], i);
  PetscReal          most_returned = DBL_MIN;
  for (int axis = 0; axis < sys->grid->spec.dim; axis++) {
    const int       side = surface_heating[axis] > 0;
    const PetscReal exposure =
        VetchExposure(extinction[0], extinction[(ptrdiff_t)VetchOutwardSign(side) * stride[axis]]);
    const PetscReal returned = VetchSkinReturned(gas, skin * extinction[0] * dx[axis] / 2, slant, exposure);
    const PetscReal reradiated = VetchReradiatedStarlight(heating, surface_heating, axis, skin / slant, returned) /
                                 (VETCH_C * FinerTransparency(r, b, cell, 2 * axis + side));
    VetchRedistributionField(r, b, RERADIATED + axis)[i] = reradiated;
    VetchRedistributionField(r, b, TOTAL_RERADIATED)[i] += fabs(reradiated);
    most_returned = VetchMax(most_returned, returned);
  }
  VetchRedistributionField(r, b, FROM_HEATING)[i] = VetchMax(1 - gas.returned / most_returned, 0);
}

static void SetReradiated(const VetchRedistribution *r, PetscInt b, const PetscReal heating[],
                          const PetscReal first_surface_heating[]) {
  const VetchCells       c = VetchCellsOf(r->sys, b);
  const PetscReal *const surface_rows[3] = VETCH_COMPONENTS(first_surface_heating, c.count);
  bool                   gathered = false;
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal surface_heating[3] = {surface_rows[0][i], surface_rows[1][i], surface_rows[2][i]};
    if (surface_heating[0] == 0 && surface_heating[1] == 0 && surface_heating[2] == 0) continue;
    if (!gathered) GatherMedium(r, b);
    gathered = true;
    SetCellReradiated(r, &c, b, i, heating[i], surface_heating);
  }
}

// What crosses a face. Where that is thin, the rays' own flux carries the light instead.
static PetscReal FaceFlux(const VetchTiledField *shared, VetchPair pair) {
  const PetscReal *extinction = VetchTiled(shared, EXTINCTION),
                  *reradiated = VetchTiled(shared, RERADIATED + pair.axis);
  const PetscReal left = VetchTiled(shared, SKIN)[pair.left] * extinction[pair.left] * pair.left_width / 2,
                  right = VetchTiled(shared, SKIN)[pair.right] * extinction[pair.right] * pair.right_width / 2;
  const PetscReal *transparency = VetchTiled(shared, TRANSPARENCY);
  const PetscReal  rightward = pair.left_width * VetchMax(reradiated[pair.left], 0) *
                              (pair.left_width > pair.right_width ? transparency[pair.right] : 1);
  const PetscReal leftward = pair.right_width * VetchMin(reradiated[pair.right], 0) *
                             (pair.right_width > pair.left_width ? transparency[pair.left] : 1);
  return (VetchNeighborShare(left, right) * rightward + VetchNeighborShare(right, left) * leftward) *
         (1 - VetchRayWeight(1, left + right));
}

// Empty space resists the light as the depth of the photosphere would.
static void LoseToSpace(VetchSystem *sys, const VetchRedistribution *r, PetscInt b, int face) {
  const VetchBlock   *block = &sys->grid->blocks[b];
  const VetchAxisView view = VetchShapeView(&sys->grid->spec, VetchTileShapeOf(&sys->grid->spec, 0), face / 2);
  const PetscReal    *extinction = VetchPart(sys, sys->point.extinction, 1, b),
                  *reradiated = VetchRedistributionField(r, b, RERADIATED + face / 2);
  PetscReal *gain = VetchRedistributionField(r, b, GAIN);
  VETCH_FOR_LAYER(at, &view, VetchLayerInside(&view, face % 2, 0)) {
    const PetscReal depth = extinction[at.index] * block->dx[face / 2] / 2;
    const PetscReal lost = VetchMax(VetchOutwardSign(face) * reradiated[at.index], 0) *
                           VetchNeighborShare(depth, VETCH_PHOTOSPHERE) * (1 - VetchEdgeRayWeight(1, depth));
    gain[at.index] -= lost;
    VetchEdgeFlowAdd(&sys->edge_integral, block->cell_volume, VETCH_C * sys->step->dt * lost, 0);
  }
}

static void AddGains(const VetchRedistribution *r, PetscInt b) {
  const PetscReal *gain = VetchRedistributionField(r, b, GAIN),
                  *from_heating = VetchRedistributionField(r, b, FROM_HEATING);
  const VetchCells c = VetchCellsOf(r->sys, b);
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal heating_change = from_heating[i] * VetchMin(gain[i], 0);
    c.heating[i] += heating_change;
    c.emission[i] += gain[i] - heating_change;
  }
}

PetscErrorCode VetchSystemReradiateStarlight(VetchSystem *sys) {
  const PetscReal    *direct, *surface_heating;
  VetchRedistribution r;

  PetscFunctionBeginUser;
  PetscCall(VetchRedistributionCreate(sys, SHARED_FIELDS, FIELDS, &r));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) SetMedium(&r, b);
  PetscCall(VetchHaloExchange(r.shared.halo, r.fields));
  PetscCall(VecGetArrayRead(sys->step->direct, &direct));
  PetscCall(VecGetArrayRead(sys->step->surface_heating, &surface_heating));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    SetReradiated(&r, b, direct + VetchFieldOffset(sys->grid, VETCH_RATE_FIELDS, b, VETCH_RATE_HEATING),
                  VetchPart(sys, surface_heating, 3, b));
  PetscCall(VecRestoreArrayRead(sys->step->surface_heating, &surface_heating));
  PetscCall(VecRestoreArrayRead(sys->step->direct, &direct));
  PetscCall(VetchRedistribute(&r, FaceFlux, TOTAL_RERADIATED, GAIN));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    for (int face = 0; face < 2 * sys->grid->spec.dim; face++)
      if (OpensOntoSpace(sys, b, face)) LoseToSpace(sys, &r, b, face);
    AddGains(&r, b);
  }
  PetscCall(VetchRedistributionClear(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

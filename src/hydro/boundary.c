// The gas beyond the box's edge: ghost cells for the slopes, and states for the fluxes.
#include "hydro/hydro_impl.h"

// The centre of the cell in a ghost layer, from 0, beyond cell m of a face. Layer -1 is that cell itself.
static VetchPoint PointBeyond(VetchHydro hydro, const VetchBlock *block, int face, int m, int layer, PetscReal t) {
  const int *n = hydro->grid->spec.block, axis = face / 2, c = hydro->work.face[axis].cell[m];
  int        at[3] = {c % n[0], c / n[0] % n[1], c / (n[0] * n[1])};
  VetchPoint point = {.t = t};
  at[axis] = face % 2 ? n[axis] + layer : -1 - layer;
  VetchCellCenter(block, at[0], at[1], at[2], point.x);
  return point;
}

// The same cell's place in the tile.
static ptrdiff_t PaddedBeyond(VetchHydro hydro, int face, int m, int layer) {
  const int axis = face / 2, along = face % 2 ? hydro->grid->spec.block[axis] + layer : -1 - layer;
  return hydro->work.face[axis].padded[m] + (ptrdiff_t)along * hydro->work.shape.stride[axis];
}

PetscErrorCode VetchHydroGetFixedState(VetchHydro hydro, const VetchBlock *block, int face, int m, int layer,
                                       PetscReal t, PetscReal state[PRIMITIVE_FIELDS]) {
  const VetchEos   eos = hydro->model.eos;
  const VetchPoint point = PointBeyond(hydro, block, face, m, layer, t);
  VetchState       gas = {0};

  PetscFunctionBeginUser;
  PetscCall(hydro->model.boundaries.state(hydro->model.boundaries.ctx, &point, &gas));
  state[PRIMITIVE_DENSITY] = gas.density;
  for (int axis = 0; axis < 3; axis++) state[PRIMITIVE_VELOCITY + axis] = gas.velocity[axis];
  state[PRIMITIVE_INTERNAL] = VetchEosInternal(eos, gas.density, gas.temperature);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillFixed(VetchHydro hydro, const BlockStep *step, int face) {
  PetscFunctionBeginUser;
  for (int m = 0; m < hydro->work.face[face / 2].count; m++) {
    for (int layer = 0; layer < GHOST_DEPTH; layer++) {
      PetscReal state[PRIMITIVE_FIELDS];
      PetscCall(VetchHydroGetFixedState(hydro, step->block, face, m, layer, step->t, state));
      for (int field = 0; field < PRIMITIVE_FIELDS; field++)
        PaddedField(&hydro->work, field)[PaddedBeyond(hydro, face, m, layer)] = state[field];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FillMirror(VetchHydro hydro, int face) {
  const FaceLayout *layout = &hydro->work.face[face / 2];
  for (int field = 0; field < PRIMITIVE_FIELDS; field++) {
    const PetscReal sign = field == PRIMITIVE_VELOCITY + face / 2 ? -1 : 1;
    for (int layer = 0; layer < GHOST_DEPTH; layer++) {
      PetscReal       *ghost = PaddedField(&hydro->work, field) + PaddedBeyond(hydro, face, 0, layer);
      const PetscReal *image = PaddedField(&hydro->work, field) + PaddedBeyond(hydro, face, 0, -1 - layer);
      for (int m = 0; m < layout->count; m++) ghost[layout->padded[m]] = sign * image[layout->padded[m]];
    }
  }
}

// The work per unit mass done on gas that moves from cell m of a wall to its mirror image. It is 0 if the wall is a
// plane of symmetry of the potential, and for that reason radiation counts only up to gravity's size.
static PetscErrorCode GetWorkAcrossWall(VetchHydro hydro, const BlockStep *step, int face, int m, PetscReal *work) {
  const FaceLayout *layout = &hydro->work.face[face / 2];
  const VetchPoint  inner = PointBeyond(hydro, step->block, face, m, -1, step->t);
  const VetchPoint  outer = PointBeyond(hydro, step->block, face, m, 0, step->t);
  PetscReal         inside, outside;

  PetscFunctionBeginUser;
  PetscCall(hydro->model.potential(hydro->model.ctx, &inner, &inside));
  PetscCall(hydro->model.potential(hydro->model.ctx, &outer, &outside));
  *work = isfinite(inside - outside) ? inside - outside : 0;
  if (step->rates) {
    const int       c = layout->cell[m] + face % 2 * layout->last;
    const PetscReal push = step->rates[(VETCH_RATE_FORCE + face / 2) * hydro->work.cells + c] / step->gas[c];
    *work += VetchClamp(push * (outer.x[face / 2] - inner.x[face / 2]), -fabs(*work), fabs(*work));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Gas that rests on a wall has a pressure gradient there, which a plain mirror image would flatten. So the image is
// compressed as an isothermal atmosphere would be, as far as its scale height is resolved.
static PetscErrorCode StratifyMirror(VetchHydro hydro, const BlockStep *step, int face) {
  PetscReal *density = PaddedField(&hydro->work, PRIMITIVE_DENSITY);
  PetscReal *internal = PaddedField(&hydro->work, PRIMITIVE_INTERNAL);

  PetscFunctionBeginUser;
  for (int m = 0; m < hydro->work.face[face / 2].count; m++) {
    const ptrdiff_t first = PaddedBeyond(hydro, face, m, 0), second = PaddedBeyond(hydro, face, m, 1);
    PetscReal       work = 0;
    PetscCall(GetWorkAcrossWall(hydro, step, face, m, &work));
    const PetscReal pressure = VetchEosPressure(hydro->model.eos, density[first], internal[first]);
    const PetscReal ratio = exp(VetchClamp(work * density[first] / (pressure + VETCH_TINY), -1, 1));
    const PetscReal internal_ratio = hydro->model.eos.type == VETCH_EOS_CUBIC ? 1 : ratio;
    density[first] *= ratio;
    internal[first] *= internal_ratio;
    density[second] *= ratio * ratio * ratio;
    internal[second] *= internal_ratio * internal_ratio * internal_ratio;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The gathered tile already repeats the last cell, which is the outflow condition.
PetscErrorCode VetchHydroFillBoundaries(VetchHydro hydro, const BlockStep *step) {
  PetscFunctionBeginUser;
  for (int face = 0; face < 2 * hydro->grid->spec.dim; face++) {
    if (!step->block->face[face].on_edge) continue;
    if (hydro->model.boundaries.type[face] == VETCH_BC_FIXED) PetscCall(FillFixed(hydro, step, face));
    if (hydro->model.boundaries.type[face] != VETCH_BC_REFLECT) continue;
    FillMirror(hydro, face);
    if (step->gravity) PetscCall(StratifyMirror(hydro, step, face));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Extrapolates the two ghost layers at the middle of the step to the face, but not past the state inside it.
static PetscErrorCode ReplaceByFixedStates(VetchHydro hydro, const BlockStep *step, int face, PetscReal states[]) {
  const int axis = face / 2, count = hydro->work.face[axis].count;

  PetscFunctionBeginUser;
  for (int m = 0; m < count; m++) {
    PetscReal ghost[GHOST_DEPTH][PRIMITIVE_FIELDS];
    for (int layer = 0; layer < GHOST_DEPTH; layer++)
      PetscCall(VetchHydroGetFixedState(hydro, step->block, face, m, layer, step->t + step->dt / 2, ghost[layer]));
    for (int field = 0; field < PRIMITIVE_FIELDS; field++) {
      const PetscReal near = ghost[0][FieldAlong(axis, field)], far = ghost[1][FieldAlong(axis, field)];
      states[field * count + m] = near + VetchMinmod((near - far) / 2, states[field * count + m] - near);
    }
    states[SURFACE_SURPLUS * count + m] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchHydroGetOutsideStates(VetchHydro hydro, const BlockStep *step, int face, PetscReal outside[]) {
  const int               count = hydro->work.face[face / 2].count;
  const VetchBoundaryType type = hydro->model.boundaries.type[face];

  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(outside, VetchSurfacesOwn(hydro->surfaces, step->index, face), SURFACE_FIELDS * count));
  if (type == VETCH_BC_REFLECT)
    for (int m = 0; m < count; m++) outside[SURFACE_VELOCITY * count + m] *= -1;
  if (type == VETCH_BC_FIXED) PetscCall(ReplaceByFixedStates(hydro, step, face, outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

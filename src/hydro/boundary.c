// The gas beyond the box's edge: ghost cells for the slopes, and states for the fluxes.
#include "hydro/hydro_impl.h"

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
        TileField(&hydro->work, field)[TileIndexBeyond(hydro, face, m, layer)] = state[field];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FillMirror(VetchHydro hydro, int face) {
  const FaceLayout *layout = &hydro->work.face[face / 2];
  for (int field = 0; field < PRIMITIVE_FIELDS; field++) {
    const PetscReal sign = field == PRIMITIVE_VELOCITY + face / 2 ? -1 : 1;
    for (int layer = 0; layer < GHOST_DEPTH; layer++) {
      PetscReal       *ghost = TileField(&hydro->work, field) + TileIndexBeyond(hydro, face, 0, layer);
      const PetscReal *image = TileField(&hydro->work, field) + TileIndexBeyond(hydro, face, 0, -1 - layer);
      for (int m = 0; m < layout->count; m++) ghost[layout->in_tile[m]] = sign * image[layout->in_tile[m]];
    }
  }
}

// Gas that rests on a wall has a pressure gradient there, which a plain mirror image would flatten. So the image is
// compressed as an isothermal atmosphere would be, as far as its scale height is resolved. Radiation may bear any part
// of the weight, so with it the image only continues the gradient inside, up to that steepness. On a plane of symmetry
// of the potential, nothing changes.
static void StratifyMirror(VetchHydro hydro, const BlockStep *step, int face) {
  const VetchEos  eos = hydro->model.eos;
  const ptrdiff_t out = OutwardStride(hydro, face);
  PetscReal      *fields[] = {TileField(&hydro->work, PRIMITIVE_DENSITY), TileField(&hydro->work, PRIMITIVE_INTERNAL)};
  for (int m = 0; m < hydro->work.face[face / 2].count; m++) {
    const ptrdiff_t last = TileIndexBeyond(hydro, face, m, -1);
    const PetscReal density = fields[0][last], pressure = VetchEosPressure(eos, density, fields[1][last]);
    const PetscReal potential_drop = step->potential[last] - step->potential[last + out];
    // The bounds are one scale height per cell.
    const PetscReal isothermal = exp(VetchClamp(potential_drop * density / (pressure + VETCH_TINY), -1, 1));
    const PetscReal steepest = VetchMax(isothermal, 1 / isothermal);
    for (int f = 0; f < (eos.type == VETCH_EOS_CUBIC ? 1 : 2); f++) {
      PetscReal      *q = fields[f] + last;
      const PetscReal ratio =
          hydro->model.radiation ? VetchClamp(q[0] / (q[-out] + VETCH_TINY), 1 / steepest, steepest) : isothermal;
      q[out] *= ratio;
      q[2 * out] *= ratio * ratio * ratio;  // the second ghost cell is three cells from its original
    }
  }
}

// The gathered tile already repeats the last cell, which is the outflow condition.
PetscErrorCode VetchHydroFillBoundaries(VetchHydro hydro, const BlockStep *step) {
  PetscFunctionBeginUser;
  for (int face = 0; face < 2 * hydro->grid->spec.dim; face++) {
    if (!step->block->face[face].on_edge) continue;
    if (hydro->model.boundaries.type[face] == VETCH_BC_FIXED) PetscCall(FillFixed(hydro, step, face));
    if (hydro->model.boundaries.type[face] != VETCH_BC_REFLECT) continue;
    FillMirror(hydro, face);
    if (step->potential) StratifyMirror(hydro, step, face);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The prediction leaves out the wall's force, so it lets a cell that is too dense fall. The radiation stage does not,
// and the difference would drain that cell's trapped radiation and make it denser still. Gas at a wall accelerates only
// at the order of the cell size, so the two cells beside it may keep their velocity, as far as radiation is trapped.
static void HoldOnWall(VetchHydro hydro, const BlockStep *step, int face) {
  const Workspace *work = &hydro->work;
  const ptrdiff_t  out = OutwardStride(hydro, face);
  const int        field = PRIMITIVE_VELOCITY + face / 2;
  for (int m = 0; m < work->face[face / 2].count; m++) {
    const ptrdiff_t  last = TileIndexBeyond(hydro, face, m, -1), c = CellInside(hydro, face, m);
    const PetscReal *potential = step->potential + last;
    const PetscReal  across = fabs(potential[out] - potential[0]), inside = fabs(potential[0] - potential[-out]);
    const PetscReal  load = VetchMin(across / (inside + VETCH_TINY), 1);  // on the wall; 0 on a plane of symmetry
    for (int layer = 0; layer < 2; layer++) {
      const ptrdiff_t cell = c - VetchOutwardSign(face) * layer * (ptrdiff_t)work->face[face / 2].stride;
      PetscReal      *half = &work->half[field][cell];
      *half += load * work->radiation.trapping[cell] * (TileField(work, field)[last - layer * out] - *half);
    }
  }
}

void VetchHydroHoldOnWalls(VetchHydro hydro, const BlockStep *step) {
  for (int face = 0; face < 2 * hydro->grid->spec.dim; face++)
    if (step->block->face[face].on_edge && hydro->model.boundaries.type[face] == VETCH_BC_REFLECT)
      HoldOnWall(hydro, step, face);
}

// Extrapolates the two ghost layers at the middle of the step to the face, but not past the state inside it.
static PetscErrorCode ReplaceByFixedStates(VetchHydro hydro, const BlockStep *step, int face, PetscReal states[]) {
  const int axis = face / 2, count = hydro->work.face[axis].count;

  PetscFunctionBeginUser;
  for (int m = 0; m < count; m++) {
    PetscReal ghost[GHOST_DEPTH][PRIMITIVE_FIELDS], *proxy = &states[PressureProxyOf(hydro->model.eos) * count + m];
    const PetscReal inside = *proxy, support = step->potential ? hydro->work.support[CellInside(hydro, face, m)] : 0;
    for (int layer = 0; layer < GHOST_DEPTH; layer++)
      PetscCall(VetchHydroGetFixedState(hydro, step->block, face, m, layer, step->t + step->dt / 2, ghost[layer]));
    for (int field = 0; field < PRIMITIVE_FIELDS; field++) {
      const PetscReal near = ghost[0][FieldAlong(axis, field)], far = ghost[1][FieldAlong(axis, field)];
      PetscReal      *state = &states[field * count + m];
      *state = near + VetchMinmod((near - far) / 2, *state - near);
    }
    if (support > 0) *proxy += support * (VetchHydroBalanceFixedFace(hydro, step, face, m, ghost, inside) - *proxy);
    states[SURFACE_SURPLUS * count + m] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Only a wall brings the radiation into the Riemann problem; other faces leave it to the radiation's own condition. If
// that is fixed, the radiation stage advects energy through the wall at the last cell's velocity, which would pump
// sound waves. That velocity is then not mirrored, so that the flux is predicted and taken out.
static void SetOutsideRadiation(VetchHydro hydro, int face, PetscReal outside[]) {
  const ptrdiff_t count = hydro->work.face[face / 2].count;
  PetscReal *velocity = outside + SURFACE_CENTRE_VELOCITY * count, *depth = outside + SURFACE_OPTICAL_DEPTH * count;
  if (hydro->model.boundaries.type[face] != VETCH_BC_REFLECT) {
    for (ptrdiff_t m = 0; m < count; m++) depth[m] = 0;
  } else if (hydro->model.light_boundary[face] != VETCH_BC_FIXED) {
    for (ptrdiff_t m = 0; m < count; m++) velocity[m] = -velocity[m];
  }
}

PetscErrorCode VetchHydroGetOutsideStates(VetchHydro hydro, const BlockStep *step, int face, PetscReal outside[]) {
  const int               count = hydro->work.face[face / 2].count;
  const VetchBoundaryType type = hydro->model.boundaries.type[face];

  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(outside, VetchFaceDataOwn(hydro->surfaces, step->index, face), SurfaceFields(hydro) * count));
  if (type == VETCH_BC_REFLECT)
    for (int m = 0; m < count; m++) outside[SURFACE_VELOCITY * count + m] *= -1;
  if (!IsGasOnly(hydro)) SetOutsideRadiation(hydro, face, outside);
  if (type == VETCH_BC_FIXED) PetscCall(ReplaceByFixedStates(hydro, step, face, outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

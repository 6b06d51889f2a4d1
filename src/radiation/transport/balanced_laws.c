// Finds the laws of the balanced flux on one block's faces: those inside it, at level jumps, and on the box's edge.
#include "radiation/transport/balanced.h"

// These are chosen.
#define MAX_COURANT 0.5   // the share of a cell by which the light that gas carries is predicted to move, at most
#define MAX_SIDEWAYS 0.5  // the relative change of a coarse cell's E on the way to a fine face's axis, at most

PetscErrorCode VetchBalancedBeginStage(VetchBalanced *balanced, VetchBalancedInput stage) {
  PetscFunctionBeginUser;
  balanced->stage = stage;
  balanced->kept_extinction = NULL;
  PetscCall(VetchHaloExchange(balanced->closure.halo, stage.closure));
  PetscCall(VetchHaloExchange(balanced->start.halo, stage.start));
  PetscCall(
      VetchHaloExchange(balanced->deep_start.halo, stage.start + VETCH_START_MOMENTS * balanced->grid->block_cells));
  if (stage.stretch) PetscCall(VetchHaloExchange(balanced->stretch.halo, stage.stretch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchBalancedKeepLaws(VetchBalanced *balanced, const PetscReal extinction[]) {
  PetscFunctionBeginUser;
  balanced->kept_extinction = extinction;
  PetscCall(VetchHaloExchange(balanced->extinction.halo, extinction));
  for (PetscInt b = 0; b < balanced->grid->num_blocks; b++)
    PetscCall(VetchBalancedFindLaws(balanced, extinction, b, &balanced->laws[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A block's tiles, with the components along one axis.
typedef struct {
  const VetchBalanced *balanced;
  const VetchBlock    *block;
  int                  axis;
  VetchBalancedStage   stage;
  const PetscInt      *stride, *deep_stride, *face_stride;
  const PetscReal     *extinction, *ray_energy, *factor, *ray_drift, *energy, *stretch;
  const PetscReal     *deep_energy, *deep_flux;  // two cells deep, and interpolated along a coarser neighbour's face
  const PetscReal     *gas_drift;                // v.(I + T) / c
  VetchFaceLaws        laws;
} Axis;

// Sources and drifts that the stage has no use for go to the spare laws, so that their own memory stays untouched.
static Axis AxisOf(const VetchBalanced *balanced, PetscInt b, int axis, VetchFaceLaws laws) {
  const VetchFaceLaws spare = balanced->laws[balanced->grid->num_blocks].axis[axis];
  if (!VetchHasSource(balanced, axis)) laws.source = spare.source;
  if (!balanced->stage.moving) laws.drift = spare.drift;
  const PetscInt size = balanced->start.shape.size;
  VetchFillGasDrift(size, balanced->start.tile + (ptrdiff_t)VETCH_START_BETA * size,
                    balanced->closure.tile + (ptrdiff_t)VETCH_CLOSURE_TENSOR * size, axis, balanced->gas_drift);
  return (Axis){.balanced = balanced,
                .block = &balanced->grid->blocks[b],
                .axis = axis,
                .stage = VetchBalancedStageAlong(balanced, axis),
                .stride = balanced->start.shape.stride,
                .deep_stride = balanced->deep_start.shape.stride,
                .face_stride = balanced->faces[axis].stride,
                .extinction = VetchTiled(&balanced->extinction, 0),
                .ray_energy = VetchTiled(&balanced->closure, VETCH_CLOSURE_RAY_ENERGY),
                .factor = VetchTiled(&balanced->closure, VETCH_CLOSURE_TENSOR + axis),
                .ray_drift = VetchTiled(&balanced->closure, VETCH_CLOSURE_RAY_DRIFT + axis),
                .energy = VetchTiled(&balanced->start, VETCH_START_MOMENTS + VETCH_RAD_ENERGY),
                .stretch = balanced->stage.stretch ? VetchTiled(&balanced->stretch, 0) : NULL,
                .deep_energy = VetchTiled(&balanced->deep_start, VETCH_RAD_ENERGY),
                .deep_flux = VetchTiled(&balanced->deep_start, VETCH_RAD_FLUX + axis),
                .gas_drift = balanced->gas_drift + balanced->start.shape.first,
                .laws = laws};
}

// With `sign` -1 the normal is reversed.
VETCH_INLINE VetchBalancedCell CellAt(const Axis *a, PetscInt i, PetscReal width, PetscReal sign) {
  return (VetchBalancedCell){width,        a->extinction[i],       a->ray_energy[i],
                             a->factor[i], sign * a->ray_drift[i], VetchMax(a->energy[i], 0)};
}

// The stage as the face between two cells sees it. A stretched face is of first order, and so cautious.
VETCH_INLINE VetchBalancedStage StageAt(const Axis *a, bool stretched, PetscInt l, PetscInt r) {
  VetchBalancedStage stage = a->stage;
  const PetscReal    stretch = stretched ? VetchMax(a->stretch[l], a->stretch[r]) : 1;
  stage.span *= stretch;
  stage.caution += stretch - 1;
  return stage;
}

VETCH_INLINE PetscReal Ratio(PetscReal value, PetscReal reference, PetscReal least, PetscReal most) {
  return VetchClamp((value + VETCH_DARK) / (VetchMax(reference, 0) + VETCH_DARK), least, most);
}

// The E that the gas carries through a face is the upwind cell's, times the ratio that the two would have if the
// stage's start only moved with the gas. That is of second order, and keeps the coefficients' signs.
static void SetDrifts(Axis a, VetchFaceBox box, const PetscReal width[2]) {
  const PetscInt  step = a.stride[a.axis], deep = a.deep_stride[a.axis];
  const PetscReal share_l = width[1] / (width[0] + width[1]);
  const PetscReal courant_per_drift = VETCH_SPEED_PER_DRIFT * a.stage.span / a.block->dx[a.axis];
  for (int k = box.first[2]; k < box.end[2]; k++) {
    for (int j = box.first[1]; j < box.end[1]; j++) {
      const int        row[3] = {0, j, k};
      const PetscReal *E = a.deep_energy + VetchIndexOf(a.deep_stride, row),
                      *own = a.energy + VetchIndexOf(a.stride, row), *gas = a.gas_drift + VetchIndexOf(a.stride, row);
      float *restrict out = a.laws.drift + VetchIndexOf(a.face_stride, row);
      for (PetscInt i = box.first[0]; i < box.end[0]; i++) {
        const PetscReal drift = share_l * gas[i - step] + (1 - share_l) * gas[i],
                        courant = VetchMin(fabs(drift) * courant_per_drift, MAX_COURANT);
        const PetscReal left = E[i - deep], right = E[i], own_l = own[i - step], own_r = own[i];
        const PetscReal below = left - E[i - 2 * deep], across = right - left, above = E[i + deep] - right;
        // The same three differences in the direction of the flow
        const PetscReal before = drift > 0 ? below : -above, after = drift > 0 ? across : -across,
                        next = drift > 0 ? above : -below;
        const PetscReal moved = courant * VetchMinmod((before + after) / 2, 2 * VetchMinmod(before, after));
        const PetscReal face = (drift > 0 ? left : right) - moved + VetchUpwindExcess(before, after, next, courant);
        out[i] = (float)(drift * Ratio(face, (drift > 0 ? own_l : own_r) - moved, 0, VETCH_FACE_OVER_CELL));
      }
    }
  }
}

// A coarser cell's centre lies off the line through the fine face. In opaque gas its E is moved onto that line, again
// by the ratio at the stage's start. In thin gas it is u that counts, which is smooth.
VETCH_INLINE PetscReal Sideways(const Axis *a, PetscInt i, PetscInt deep_i, PetscReal ray_weight) {
  return 1 + (1 - ray_weight) * (Ratio(a->deep_energy[deep_i], a->energy[i], 1 - MAX_SIDEWAYS, 1 + MAX_SIDEWAYS) - 1);
}

// `width` holds those of the cells below and above the faces.
VETCH_INLINE void Sweep(Axis a, VetchFaceBox box, const PetscReal width[2], bool stretched, bool jump) {
  const PetscInt  step = a.stride[a.axis], deep_step = a.deep_stride[a.axis];
  const PetscReal width_l = width[0], width_r = width[1];
  for (int k = box.first[2]; k < box.end[2]; k++) {
    for (int j = box.first[1]; j < box.end[1]; j++) {
      const int      row[3] = {0, j, k};
      const PetscInt cells = VetchIndexOf(a.stride, row), deep = VetchIndexOf(a.deep_stride, row),
                     faces = VetchIndexOf(a.face_stride, row);
#pragma GCC ivdep
      for (PetscInt i = box.first[0]; i < box.end[0]; i++) {
        const PetscInt   r = cells + i, l = r - step, face = faces + i;
        const PetscReal *F = a.deep_flux + deep + i;
        VetchFaceLaw     law =
            VetchBalancedFace(StageAt(&a, stretched, l, r), CellAt(&a, l, width_l, 1), CellAt(&a, r, width_r, 1),
                              VetchFluxOnFace(F[-2 * deep_step], F[-deep_step], F[0], F[deep_step]));
        if (jump) law.lower *= Sideways(&a, l, deep + i - deep_step, law.ray_weight);
        if (jump) law.upper *= Sideways(&a, r, deep + i, law.ray_weight);
        a.laws.lower[face] = law.lower + law.dragged * VetchMax(a.laws.drift[face], 0);
        a.laws.upper[face] = law.upper - law.dragged * VetchMin(a.laws.drift[face], 0);
        a.laws.source[face] = law.source;
      }
    }
  }
}

static void SetFaces(const Axis *a, VetchFaceBox box, const PetscReal width[2]) {
  if (a->balanced->stage.moving) SetDrifts(*a, box, width);
  if (width[0] != width[1]) Sweep(*a, box, width, a->stretch, true);
  else if (a->stretch) Sweep(*a, box, width, true, false);
  else Sweep(*a, box, width, false, false);
}

static void SetLaw(const Axis *a, PetscInt face, PetscReal lower, PetscReal upper, PetscReal source, PetscReal drift) {
  a->laws.lower[face] = lower;
  a->laws.upper[face] = upper;
  a->laws.source[face] = source;
  a->laws.drift[face] = (float)drift;
}

// The faces' own arrays get only what a preconditioner needs of an edge.
static PetscErrorCode SetEdge(const Axis *a, int side, VetchEdgeLaw laws[]) {
  const VetchBalanced   *balanced = a->balanced;
  const VetchBoundaries *boundaries = balanced->boundaries;
  const VetchAxisView   *faces = &balanced->faces[a->axis];
  const int              number = 2 * a->axis + side, sign = VetchOutwardSign(side);
  const PetscInt         step = a->stride[a->axis];

  PetscFunctionBeginUser;
  VETCH_FOR_LAYER(face, faces, side * faces->cells[a->axis]) {
    const PetscInt   i = VetchIndexOf(a->stride, face.cell) - side * step, inner = i - sign * step;
    const PetscReal *F = a->deep_flux + VetchIndexOf(a->deep_stride, face.cell) - side * a->deep_stride[a->axis];
    // The rays' flux is extrapolated linearly from the last two cells.
    VetchOutside outside = {
        .type = boundaries->type[number],
        .escape = VetchTiled(&balanced->closure, VETCH_CLOSURE_ESCAPE + a->axis)[i],
        .drift = sign * (PetscReal)(float)a->gas_drift[i],  // rounded as on the other faces
        .inflow = boundaries->type[number] == VETCH_BC_VACUUM ? 0 : boundaries->flux[number] / VETCH_C,
        .old_flux = sign * F[0],
        .ray_flux =
            sign * (1.5 * a->ray_energy[i] * a->ray_drift[i] - 0.5 * a->ray_energy[inner] * a->ray_drift[inner])};
    VetchBalancedCell cell = CellAt(a, i, a->block->dx[a->axis], sign);
    if (outside.type == VETCH_BC_FIXED) {
      VetchPoint point = {.t = balanced->stage.t};
      VetchState state = {0};
      int        ghost[3] = {face.cell[0], face.cell[1], face.cell[2]};
      ghost[a->axis] -= !side;
      VetchCellCenter(a->block, ghost[0], ghost[1], ghost[2], point.x);
      PetscCall(boundaries->state(boundaries->ctx, &point, &state));
      outside.energy = state.rad_energy;
      outside.flux = sign * state.rad_flux[a->axis] / VETCH_C;
      const PetscReal beyond =
          VetchExtinctionBeyond(cell.extinction, a->extinction[inner], a->extinction[2 * inner - i]);
      cell.extinction = (cell.extinction + beyond) / 2;
    }
    laws[face.m] = VetchBalancedEdge(StageAt(a, a->stretch, i, i), cell, outside);
    const PetscReal leak = VetchMax(laws[face.m].leak, 0);
    SetLaw(a, face.index, side ? leak : 0, side ? 0 : leak, 0, 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A face towards finer cells has no law: its flux is the mean of theirs.
static PetscErrorCode SetSide(const Axis *a, int side, VetchEdgeLaw edge[]) {
  const VetchAxisView *faces = &a->balanced->faces[a->axis];
  const VetchFaceKind  kind = VetchFaceKindFor(a->block, 2 * a->axis + side, a->balanced->periodic);
  const int            layer = side * faces->cells[a->axis];

  PetscFunctionBeginUser;
  if (kind == VETCH_FACE_BOUNDARY) PetscCall(SetEdge(a, side, edge));
  if (kind == VETCH_FACE_FINER) {
    VETCH_FOR_LAYER(face, faces, layer) SetLaw(a, face.index, 0, 0, 0, 0);
  } else if (kind == VETCH_FACE_COARSER) {
    VetchFaceBox box = VetchAllFaces(a->balanced, a->axis);
    PetscReal    width[2] = {a->block->dx[a->axis], a->block->dx[a->axis]};
    box.first[a->axis] = layer;
    box.end[a->axis] = layer + 1;
    width[side] *= 2;
    SetFaces(a, box, width);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Ghost cells arrive as copies, but a mirror reverses the flux.
static void MirrorFluxes(const VetchBalanced *balanced, PetscInt b) {
  for (int face = 0; face < 2 * balanced->grid->spec.dim; face++) {
    if (!balanced->grid->blocks[b].face[face].on_edge || balanced->boundaries->type[face] != VETCH_BC_REFLECT) continue;
    const VetchAxisView view = VetchShapeView(&balanced->grid->spec, balanced->deep_start.shape, face / 2);
    PetscReal          *flux = VetchTiled(&balanced->deep_start, VETCH_RAD_FLUX + face / 2);
    VETCH_FOR_LAYER(ghost, &view, VetchLayerInside(&view, face % 2, -1)) flux[ghost.index] *= -1;
  }
}

// With no gradient, the flux only relaxes to the one that the gas carries.
static void SetUnusedAxis(const Axis *a) {
  const VetchAxisView *cells = &a->balanced->faces[a->axis];
  VETCH_FOR_LAYER(at, cells, 0) {
    const PetscInt  i = VetchIndexOf(a->stride, at.cell);
    const PetscReal depth = a->extinction[i] * StageAt(a, a->stretch, i, i).span, inertial = 1 / (1 + depth);
    const PetscReal drift = (float)a->gas_drift[i];
    SetLaw(a, at.index, inertial * depth * drift, 0, inertial * a->deep_flux[VetchIndexOf(a->deep_stride, at.cell)],
           drift);
  }
}

PetscErrorCode VetchBalancedFindLaws(const VetchBalanced *balanced, const PetscReal extinction[], PetscInt b,
                                     const VetchBlockLaws *laws) {
  const VetchBalancedInput *stage = &balanced->stage;

  PetscFunctionBeginUser;
  VetchTiledFieldGather(&balanced->closure, stage->closure, b);
  VetchTiledFieldGather(&balanced->start, stage->start, b);
  VetchTiledFieldGather(&balanced->deep_start, stage->start + VETCH_START_MOMENTS * balanced->grid->block_cells, b);
  MirrorFluxes(balanced, b);
  VetchTiledFieldGather(&balanced->extinction, extinction, b);
  if (stage->stretch) VetchTiledFieldGather(&balanced->stretch, stage->stretch, b);
  for (int axis = 0; axis < 3; axis++) {
    const Axis      a = AxisOf(balanced, b, axis, laws->axis[axis]);
    const PetscReal width[2] = {a.block->dx[axis], a.block->dx[axis]};
    if (axis >= balanced->grid->spec.dim) {
      SetUnusedAxis(&a);
      continue;
    }
    if (!stage->moving) PetscCall(PetscArrayzero(a.laws.drift, balanced->num_faces[axis]));
    SetFaces(&a, VetchAllFaces(balanced, axis), width);
    for (int side = 0; side < 2; side++) PetscCall(SetSide(&a, side, laws->edge[2 * axis + side]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

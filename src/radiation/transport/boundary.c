#include "radiation/transport/boundary.h"

static VetchBoundaryType TypeOf(const VetchEdge *edge, const VetchAxisView *v) {
  return edge->boundaries->type[2 * v->axis + edge->side];
}
static int Outward(const VetchEdge *edge) { return VetchOutwardSign(edge->side); }

static void Mirror(const VetchAxisView *v, PetscInt from, PetscInt to) {
  v->energy[to] = v->energy[from];
  v->extinction[to] = v->extinction[from];
  for (int k = 0; k < 3; k++) v->flux[k][to] = k == 0 ? -v->flux[k][from] : v->flux[k][from];
}

static PetscErrorCode SetFixedState(const VetchEdge *edge, const VetchAxisView *v, VetchLayerWalk ghost) {
  VetchState state = {0};

  PetscFunctionBeginUser;
  if (!edge->homogeneous) {
    VetchPoint point = {.t = edge->t};
    VetchCellCenter(edge->block, ghost.cell[0], ghost.cell[1], ghost.cell[2], point.x);
    PetscCall(edge->boundaries->state(edge->boundaries->ctx, &point, &state));
  }
  v->energy[ghost.index] = state.rad_energy;
  for (int k = 0; k < 3; k++) v->flux[k][ghost.index] = state.rad_flux[(v->axis + k) % 3] / VETCH_C;
  // Light that leaves faster than the closure's waves would send in a wave of negative energy, and drain the box.
  const PetscReal factor = v->tensor[0][ghost.index],
                  most_outward = factor * state.rad_energy / VetchFaceMediumOf(factor, factor, 0, 0).speed;
  if (Outward(edge) * v->flux[0][ghost.index] > most_outward) v->flux[0][ghost.index] = Outward(edge) * most_outward;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Ghost cells arrive as copies of the nearest cell, which is the outflow condition.
PetscErrorCode VetchEdgeFillGhosts(const VetchEdge *edge, const VetchAxisView *v) {
  const VetchBoundaryType type = TypeOf(edge, v);
  const PetscInt          out = Outward(edge) * v->stride[v->axis];

  PetscFunctionBeginUser;
  if (type != VETCH_BC_FIXED && type != VETCH_BC_REFLECT) PetscFunctionReturn(PETSC_SUCCESS);
  VETCH_FOR_LAYER(ghost, v, VetchLayerInside(v, edge->side, -1)) {
    if (type == VETCH_BC_FIXED) {
      const PetscReal *last = v->extinction + ghost.index - out;
      v->extinction[ghost.index] = VetchExtinctionBeyond(last[0], last[-out], last[-out - out]);
      PetscCall(SetFixedState(edge, v, ghost));
    } else {
      Mirror(v, ghost.index - out, ghost.index);
      Mirror(v, ghost.index - 2 * out, ghost.index + out);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A cell's state with the normal pointing outward.
static VetchFaceState Inside(const VetchEdge *edge, const VetchAxisView *v, PetscInt cell) {
  return edge->side ? VetchFaceStateAt(v, cell) : VetchFaceStateMirrored(VetchFaceStateAt(v, cell));
}

static VetchFaceMedium MediumAt(const VetchAxisView *v, PetscInt cell) {
  const PetscReal factor = v->tensor[0][cell], depth = v->extinction[cell] * v->width / 2;
  return VetchFaceMediumOf(factor, factor, depth, depth);
}

// Returns the flux that would leave with no inflow.
static PetscReal SetSurfaceFlux(const VetchEdge *edge, const VetchAxisView *v, VetchLayerWalk at, PetscInt face) {
  const int             sign = Outward(edge);
  const VetchFaceMedium medium = MediumAt(v, at.index);
  const VetchFaceState  inside = Inside(edge, v, at.index);
  VetchSurfaceCondition surface = {.type = TypeOf(edge, v),
                                   .factor = v->tensor[0][at.index],
                                   .escape = v->escape[VetchPlainIndex(v, at.cell)],
                                   .drift = (PetscReal)sign * v->drift[at.index],
                                   .isotropic = PETSC_TRUE};
  VetchFaceFlux         f = VetchFluxSurface(medium, surface, inside);
  const PetscReal       leaking = f.energy;

  if (!edge->homogeneous && surface.type != VETCH_BC_VACUUM) {
    surface.isotropic = (PetscBool)!edge->boundaries->beamed;
    surface.inflow = edge->boundaries->flux[2 * v->axis + edge->side] / VETCH_C;
    f = VetchFluxSurface(medium, surface, inside);
  }
  VetchFaceStore(
      v, face,
      (VetchFaceFlux){sign * f.energy, {f.momentum[0], sign * f.momentum[1], sign * f.momentum[2]}, sign * f.comoving});
  return leaking;
}

// The part of a face's outward flux that is in proportion to the light inside. At a fixed face the ap flux tells it,
// for the hlle flux too.
static PetscReal Leaking(const VetchEdge *edge, const VetchAxisView *v, PetscInt cell, PetscInt face) {
  if (TypeOf(edge, v) != VETCH_BC_FIXED) return Outward(edge) * v->out_energy[face];
  return VetchFluxAp(MediumAt(v, cell), Inside(edge, v, cell), (VetchFaceState){0}, 0).energy;
}

void VetchEdgeFinishFluxes(const VetchEdge *edge, const VetchAxisView *v, VetchEdgeFlow *flow) {
  const VetchBoundaryType type = TypeOf(edge, v);
  const PetscReal         area = edge->block->cell_volume / v->width;
  VETCH_FOR_LAYER(at, v, VetchLayerInside(v, edge->side, 0)) {
    const PetscInt face = at.index + edge->side * v->stride[v->axis];
    if (type == VETCH_BC_REFLECT) v->out_energy[face] = 0;
    const PetscReal leaking =
        VetchBoundaryIsSurface(type) ? SetSurfaceFlux(edge, v, at, face) : Leaking(edge, v, at.index, face);
    VetchEdgeFlowAdd(flow, v->stretch ? area * v->stretch[at.index] : area, Outward(edge) * v->out_energy[face],
                     leaking);
  }
}

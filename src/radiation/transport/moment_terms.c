#include "radiation/transport/moment_terms.h"

#include "radiation/transport/boundary.h"

PetscErrorCode VetchMomentTermsCreate(DM dm, const VetchRadiationModel *model, const VetchCoefficients *coefficients,
                                      VetchMomentTerms *t) {
  // The paper's states are piecewise constant; the ap flux needs the sideways offset at a level jump corrected.
  const VetchGhostRule rule = model->method.flux == VETCH_FLUX_AP ? VETCH_GHOST_LAYERS_LINEAR : VETCH_GHOST_LAYERS;
  const PetscBool     *periodic = coefficients->periodic;

  PetscFunctionBeginUser;
  *t = (VetchMomentTerms){.grid = coefficients->grid, .model = model, .coefficients = coefficients};
  PetscCall(VetchTiledFieldCreate(dm, VETCH_RAD_FIELDS, VETCH_TILE_DEPTH, rule, periodic, &t->moments));
  PetscCall(VetchTiledFieldCreate(dm, 1, VETCH_TILE_DEPTH, VETCH_GHOST_LAYERS, periodic, &t->extinction));
  PetscCall(VetchTiledFieldCreate(dm, 1, VETCH_TILE_DEPTH, VETCH_GHOST_LAYERS, periodic, &t->stretch));
  PetscCall(PetscCalloc1(VETCH_FACE_FIELDS * coefficients->shape.size, &t->fluxes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMomentTermsClear(VetchMomentTerms *t) {
  PetscFunctionBeginUser;
  PetscCall(VetchTiledFieldClear(&t->moments));
  PetscCall(VetchTiledFieldClear(&t->extinction));
  PetscCall(VetchTiledFieldClear(&t->stretch));
  PetscCall(PetscFree(t->fluxes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMomentTermsExchange(const VetchMomentTerms *t, VetchTransportInput input) {
  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(t->moments.halo, input.moments));
  PetscCall(VetchHaloExchange(t->extinction.halo, input.extinction));
  if (input.stretch) PetscCall(VetchHaloExchange(t->stretch.halo, input.stretch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal *Flux(const VetchMomentTerms *t, int field) {
  return t->fluxes + field * t->coefficients->shape.size + t->coefficients->shape.first;
}

static VetchAxisView ViewAlong(const VetchMomentTerms *t, bool stretched, PetscInt b, int axis) {
  VetchAxisView v = VetchCoefficientsView(t->coefficients, b, axis);
  v.energy = VetchTiled(&t->moments, VETCH_RAD_ENERGY);
  v.extinction = VetchTiled(&t->extinction, 0);
  v.stretch = stretched ? VetchTiled(&t->stretch, 0) : NULL;
  v.out_energy = Flux(t, VETCH_RAD_ENERGY);
  v.out_comoving = Flux(t, VETCH_FACE_COMOVING);
  for (int k = 0; k < 3; k++) {
    v.flux[k] = VetchTiled(&t->moments, VETCH_RAD_FLUX + (axis + k) % 3);
    v.out_momentum[k] = Flux(t, VETCH_RAD_FLUX + (axis + k) % 3);
  }
  return v;
}

static void Stretch(const VetchAxisView *v, PetscReal *restrict flux) {
  const PetscInt step = v->stride[v->axis];
  for (int k = 0; k < v->cells[2] + (v->axis == 2); k++) {
    for (int j = 0; j < v->cells[1] + (v->axis == 1); j++) {
      const PetscInt row = j * v->stride[1] + k * v->stride[2], end = row + v->cells[0] + (v->axis == 0);
      for (PetscInt i = row; i < end; i++) flux[i] *= VetchMax(v->stretch[i - step], v->stretch[i]);
    }
  }
}

// Adds the axis's part of the divergence; the first axis starts the sum.
static void AddDivergence(const VetchAxisView *v, const PetscReal *restrict flux, PetscReal *restrict divergence) {
  const PetscInt  step = v->stride[v->axis], nx = v->cells[0];
  const PetscReal scale = 1 / v->width;
  const bool      first = v->axis == 0;
  for (int k = 0; k < v->cells[2]; k++) {
    for (int j = 0; j < v->cells[1]; j++, divergence += nx) {
      const PetscReal *row = flux + j * v->stride[1] + k * v->stride[2];
      for (PetscInt i = 0; i < nx; i++) divergence[i] = (first ? 0 : divergence[i]) + scale * (row[i + step] - row[i]);
    }
  }
}

// The ap flux drags on the mean comoving flux of the cell's two faces; otherwise the drag acts at the centre.
static void SetForce(const VetchAxisView *v, bool from_faces, PetscReal *restrict force) {
  const PetscInt   step = v->stride[v->axis], nx = v->cells[0];
  const PetscReal *sigma = v->extinction, *comoving = v->out_comoving, *flux = v->flux[0], *E = v->energy;
  for (int k = 0; k < v->cells[2]; k++) {
    for (int j = 0; j < v->cells[1]; j++, force += nx) {
      const PetscInt row = j * v->stride[1] + k * v->stride[2];
      if (from_faces) {
        for (PetscInt i = row; i < row + nx; i++) force[i - row] = sigma[i] * (comoving[i] + comoving[i + step]) / 2;
      } else {
        for (PetscInt i = row; i < row + nx; i++) force[i - row] = sigma[i] * (flux[i] - v->drift[i] * E[i]);
      }
    }
  }
}

static void StoreJumpFluxes(const VetchMomentTerms *t, const VetchAxisView *v, int side, PetscReal stored[]) {
  if (!stored) return;
  const PetscInt count = VetchFaceCells(t->grid, 2 * v->axis);
  VETCH_FOR_LAYER(face, v, side * v->cells[v->axis]) {
    for (int f = 0; f < VETCH_FACE_FIELDS; f++) stored[f * count + face.m] = Flux(t, f)[face.index];
  }
}

static PetscErrorCode ComputeFluxes(const VetchMomentTerms *t, VetchTransportInput input, const VetchBlock *block,
                                    const VetchAxisView *view, VetchEdgeFlow *flow) {
  VetchEdge     edge[2];
  VetchFaceKind kind[2];
  PetscReal     ghost_width[2];

  PetscFunctionBeginUser;
  for (int side = 0; side < 2; side++) {
    kind[side] = VetchFaceKindFor(block, 2 * view->axis + side, t->coefficients->periodic);
    ghost_width[side] = VetchNeighborWidth(kind[side]);
    edge[side] = (VetchEdge){&t->model->boundaries, block, side, input.homogeneous, input.t};
    if (kind[side] == VETCH_FACE_BOUNDARY) PetscCall(VetchEdgeFillGhosts(&edge[side], view));
  }
  VetchFacesCompute(view, t->rule, ghost_width);
  for (int side = 0; side < 2; side++) {
    if (kind[side] == VETCH_FACE_BOUNDARY) VetchEdgeFinishFluxes(&edge[side], view, flow);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMomentTermsOfBlock(VetchMomentTerms *t, VetchTransportInput input, PetscInt b,
                                       VetchBlockTerms out) {
  const PetscInt cells = t->grid->block_cells;

  PetscFunctionBeginUser;
  t->rule = (VetchFaceRule){t->model->method.flux, t->model->method.wave_speed, t->coefficients->moving,
                            t->coefficients->sloped[b], t->coefficients->order == 2 && t->coefficients->sloped[b]};
  VetchCoefficientsPrefetch(t->coefficients, b);
  VetchTiledFieldGather(&t->moments, input.moments, b);
  VetchTiledFieldGather(&t->extinction, input.extinction, b);
  if (input.stretch) VetchTiledFieldGather(&t->stretch, input.stretch, b);
  for (int axis = 0; axis < 3; axis++) {
    const VetchAxisView view = ViewAlong(t, input.stretch, b, axis);
    const bool          used = axis < t->grid->spec.dim;
    if (used) {
      PetscCall(ComputeFluxes(t, input, &t->grid->blocks[b], &view, out.flow));
      for (int f = 0; f < VETCH_RAD_FIELDS; f++) {
        if (view.stretch) Stretch(&view, Flux(t, f));
        AddDivergence(&view, Flux(t, f), out.terms + (VETCH_TERM_DIVERGENCE + f) * cells);
      }
      for (int side = 0; side < 2; side++)
        StoreJumpFluxes(t, &view, side, VetchRefluxFace(out.reflux, b, 2 * axis + side));
    }
    SetForce(&view, used && t->rule.flux == VETCH_FLUX_AP, out.terms + (VETCH_TERM_FORCE + axis) * cells);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

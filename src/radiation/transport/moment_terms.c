#include "radiation/transport/moment_terms.h"

#include "radiation/transport/boundary.h"

PetscErrorCode VetchMomentTermsCreate(DM dm, const VetchRadiationModel *model, const VetchCoefficients *coefficients,
                                      VetchMomentTerms *t) {
  // The hlle flux's states are piecewise constant. The ap flux needs a coarse neighbour interpolated along the face.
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

// Multiplies each face's flux by the greater stretch of its two cells.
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
  const PetscReal per_width = 1 / v->width;
  const bool      first = v->axis == 0;
  for (int k = 0; k < v->cells[2]; k++) {
    for (int j = 0; j < v->cells[1]; j++, divergence += nx) {
      const PetscReal *row = flux + j * v->stride[1] + k * v->stride[2];
      for (PetscInt i = 0; i < nx; i++)
        divergence[i] = (first ? 0 : divergence[i]) + per_width * (row[i + step] - row[i]);
    }
  }
}

// G = sigma (f - u E), equation 8 of Menon et al. (2022). The ap flux takes that comoving flux as the mean of the
// cell's two faces'; otherwise it is the one at the centre.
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

// `stored` is NULL unless the face is a level jump.
static void StoreJumpFluxes(const VetchMomentTerms *t, const VetchAxisView *v, int side, PetscReal stored[]) {
  if (!stored) return;
  const PetscInt count = VetchFaceCells(t->grid, 2 * v->axis);
  VETCH_FOR_LAYER(face, v, side * v->cells[v->axis]) {
    for (int f = 0; f < VETCH_FACE_FIELDS; f++) stored[f * count + face.m] = Flux(t, f)[face.index];
  }
}

static PetscErrorCode ComputeFluxes(const VetchMomentTerms *t, VetchFaceRule rule, VetchTransportInput input,
                                    const VetchBlock *block, const VetchAxisView *view, VetchEdgeFlow *flow) {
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
  VetchFacesCompute(view, rule, ghost_width);
  for (int side = 0; side < 2; side++) {
    if (kind[side] == VETCH_FACE_BOUNDARY) VetchEdgeFinishFluxes(&edge[side], view, flow);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMomentTermsOfBlock(const VetchMomentTerms *t, VetchTransportInput input, PetscInt b,
                                       VetchBlockTerms out) {
  const VetchTermArrays terms = VetchTermArraysOf(out.terms, t->grid->block_cells);
  const VetchFaceRule   rule = {.flux = t->model->method.flux,
                                .wave_speed = t->model->method.wave_speed,
                                .moving = t->coefficients->moving,
                                .sloped = t->coefficients->sloped[b],
                                .reconstruct = t->coefficients->order == 2 && t->coefficients->sloped[b]};

  PetscFunctionBeginUser;
  VetchCoefficientsPrefetch(t->coefficients, b);
  VetchTiledFieldGather(&t->moments, input.moments, b);
  VetchTiledFieldGather(&t->extinction, input.extinction, b);
  if (input.stretch) VetchTiledFieldGather(&t->stretch, input.stretch, b);
  for (int axis = 0; axis < 3; axis++) {
    const VetchAxisView view = ViewAlong(t, input.stretch, b, axis);
    const bool          used = axis < t->grid->spec.dim;
    if (used) {
      PetscCall(ComputeFluxes(t, rule, input, &t->grid->blocks[b], &view, out.flow));
      for (int f = 0; f < VETCH_RAD_FIELDS; f++) {
        if (view.stretch) Stretch(&view, Flux(t, f));
        AddDivergence(&view, Flux(t, f),
                      f == VETCH_RAD_ENERGY ? terms.div_flux : terms.div_pressure[f - VETCH_RAD_FLUX]);
      }
      for (int side = 0; side < 2; side++)
        StoreJumpFluxes(t, &view, side, VetchRefluxFace(out.reflux, b, 2 * axis + side));
    }
    SetForce(&view, used && rule.flux == VETCH_FLUX_AP, terms.force[axis]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

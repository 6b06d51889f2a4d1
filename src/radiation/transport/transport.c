#include "radiation/transport/transport.h"

#include "mesh/aligned.h"
#include "mesh/reflux.h"
#include "radiation/transport/boundary.h"

// A field with its ghost cells, and the tile into which a block of it is gathered.
typedef struct {
  VetchHalo  halo;
  PetscReal *tile;
} Input;

struct _n_VetchTransport {
  const VetchGrid           *grid;
  const VetchRadiationModel *model;
  const VetchCoefficients   *coefficients;
  VetchTileShape             shape;
  VetchFaceRule              rule;
  Input                      moments, extinction;
  PetscReal                 *fluxes;  // a tile
  VetchReflux                reflux;
  PetscReal                 *terms;  // of one block, and then of each that must wait for finer neighbours
};

static PetscErrorCode InputCreate(VetchTransport t, DM dm, PetscInt fields, VetchGhostRule rule, Input *input) {
  PetscFunctionBeginUser;
  PetscCall(VetchHaloCreate(dm, fields, VETCH_TILE_DEPTH, rule, t->coefficients->periodic, &input->halo));
  PetscCall(PetscCalloc1(fields * t->shape.size, &input->tile));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool BordersFiner(VetchTransport t, PetscInt b) {
  for (int face = 0; face < 2 * t->grid->spec.dim; face++) {
    if (VetchFaceKindFor(&t->grid->blocks[b], face, t->coefficients->periodic) == VETCH_FACE_FINER) return true;
  }
  return false;
}

PetscErrorCode VetchTransportCreate(DM dm, const VetchRadiationModel *model, const VetchCoefficients *coefficients,
                                    VetchTransport *transport) {
  // The paper's states are piecewise constant; the ap flux needs the sideways offset at a level jump corrected.
  const VetchGhostRule rule = model->method.flux == VETCH_FLUX_AP ? VETCH_GHOST_LAYERS_LINEAR : VETCH_GHOST_LAYERS;
  VetchTransport       t;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(transport));
  t = *transport;
  t->model = model;
  t->coefficients = coefficients;
  t->grid = coefficients->grid;
  t->shape = coefficients->shape;
  PetscCall(InputCreate(t, dm, VETCH_RAD_FIELDS, rule, &t->moments));
  PetscCall(InputCreate(t, dm, 1, VETCH_GHOST_LAYERS, &t->extinction));
  PetscCall(PetscCalloc1(VETCH_FACE_FIELDS * t->shape.size, &t->fluxes));
  PetscCall(VetchRefluxCreate(dm, VETCH_FACE_FIELDS, t->coefficients->periodic, &t->reflux));
  PetscInt places = 1;
  for (PetscInt b = 0; b < t->grid->num_blocks; b++) places += BordersFiner(t, b);
  PetscCall(VetchAllocate(VetchFieldOffset(t->grid, VETCH_TERM_FIELDS, places, 0), &t->terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchTransportDestroy(VetchTransport *transport) {
  VetchTransport t = *transport;

  PetscFunctionBeginUser;
  if (!t) PetscFunctionReturn(PETSC_SUCCESS);
  Input *inputs[] = {&t->moments, &t->extinction};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(inputs); i++) {
    PetscCall(VetchHaloDestroy(&inputs[i]->halo));
    PetscCall(PetscFree(inputs[i]->tile));
  }
  PetscCall(PetscFree(t->fluxes));
  PetscCall(VetchFree(t->terms));
  PetscCall(VetchRefluxDestroy(&t->reflux));
  PetscCall(PetscFree(*transport));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal *Field(VetchTransport t, PetscReal tile[], int field) {
  return tile + field * t->shape.size + t->shape.first;
}

static VetchAxisView ViewAlong(VetchTransport t, PetscInt b, int axis) {
  VetchAxisView v = VetchCoefficientsView(t->coefficients, b, axis);
  v.energy = Field(t, t->moments.tile, VETCH_RAD_ENERGY);
  v.extinction = Field(t, t->extinction.tile, 0);
  v.out_energy = Field(t, t->fluxes, VETCH_RAD_ENERGY);
  v.out_comoving = Field(t, t->fluxes, VETCH_FACE_COMOVING);
  for (int k = 0; k < 3; k++) {
    v.flux[k] = Field(t, t->moments.tile, VETCH_RAD_FLUX + (axis + k) % 3);
    v.out_momentum[k] = Field(t, t->fluxes, VETCH_RAD_FLUX + (axis + k) % 3);
  }
  return v;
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

static void StoreJumpFluxes(VetchTransport t, const VetchAxisView *v, PetscInt block, int side) {
  PetscReal *stored = VetchRefluxFace(t->reflux, block, 2 * v->axis + side);
  if (!stored) return;
  const PetscInt count = VetchFaceCells(t->grid, 2 * v->axis);
  VETCH_FOR_LAYER(face, v, side * v->cells[v->axis]) {
    for (int f = 0; f < VETCH_FACE_FIELDS; f++) stored[f * count + face.m] = Field(t, t->fluxes, f)[face.index];
  }
}

static PetscErrorCode ComputeFluxes(VetchTransport t, VetchTransportInput input, const VetchBlock *block,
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

static PetscErrorCode ApplyToBlock(VetchTransport t, VetchTransportInput input, PetscInt b, PetscReal terms[],
                                   VetchEdgeFlow *flow) {
  const PetscInt cells = t->grid->block_cells;

  PetscFunctionBeginUser;
  t->rule = (VetchFaceRule){t->model->method.flux, t->model->method.wave_speed, t->coefficients->moving,
                            t->coefficients->sloped[b], t->coefficients->order == 2 && t->coefficients->sloped[b]};
  VetchCoefficientsPrefetch(t->coefficients, b);
  VetchHaloGather(t->moments.halo, input.moments, b, t->moments.tile);
  VetchHaloGather(t->extinction.halo, input.extinction, b, t->extinction.tile);
  for (int axis = 0; axis < 3; axis++) {
    const VetchAxisView view = ViewAlong(t, b, axis);
    const bool          used = axis < t->grid->spec.dim;
    if (used) {
      PetscCall(ComputeFluxes(t, input, &t->grid->blocks[b], &view, flow));
      for (int f = 0; f < VETCH_RAD_FIELDS; f++)
        AddDivergence(&view, Field(t, t->fluxes, f), terms + (VETCH_TERM_DIVERGENCE + f) * cells);
      for (int side = 0; side < 2; side++) StoreJumpFluxes(t, &view, b, side);
    }
    SetForce(&view, used && t->rule.flux == VETCH_FLUX_AP, terms + (VETCH_TERM_FORCE + axis) * cells);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Makes a coarse face's fluxes the mean of the fine ones.
static void CorrectJump(VetchTransport t, PetscInt b, int face, const PetscReal extinction[], PetscReal terms[]) {
  const int           axis = face / 2, side = face % 2;
  const PetscInt      cells = t->grid->block_cells;
  const VetchAxisView own = VetchShapeView(&t->grid->spec, VetchTileShapeOf(&t->grid->spec, 0), axis);
  const PetscInt      count = VetchFaceCells(t->grid, face);
  const PetscReal *change = VetchRefluxFace(t->reflux, b, face), scale = (2 * side - 1) / t->grid->blocks[b].dx[axis];
  VETCH_FOR_LAYER(at, &own, VetchLayerInside(&own, side, 0)) {
    const PetscInt i = at.index, m = at.m;
    for (int f = 0; f < VETCH_RAD_FIELDS; f++)
      terms[(VETCH_TERM_DIVERGENCE + f) * cells + i] += scale * change[f * count + m];
    terms[(VETCH_TERM_FORCE + axis) * cells + i] += extinction[i] * change[VETCH_FACE_COMOVING * count + m] / 2;
  }
}

static PetscReal *PlaceOf(VetchTransport t, VetchTransportOutput output, PetscInt b, PetscInt place) {
  return output.terms ? output.terms + VetchFieldOffset(t->grid, VETCH_TERM_FIELDS, b, 0)
                      : t->terms + VetchFieldOffset(t->grid, VETCH_TERM_FIELDS, place, 0);
}

PetscErrorCode VetchTransportApply(VetchTransport t, VetchTransportInput input, VetchTransportOutput output) {
  const VetchGrid *grid = t->grid;
  VetchEdgeFlow    flow = {0};

  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(t->moments.halo, input.moments));
  PetscCall(VetchHaloExchange(t->extinction.halo, input.extinction));
  for (PetscInt b = 0, waiting = 0; b < grid->num_blocks; b++) {
    const bool waits = BordersFiner(t, b);
    PetscReal *terms = PlaceOf(t, output, b, waits ? ++waiting : 0);
    PetscCall(ApplyToBlock(t, input, b, terms, &flow));
    if (!waits && output.finish) output.finish(output.ctx, b, terms);
  }
  PetscCall(VetchRefluxExchange(t->reflux));
  for (PetscInt b = 0, waiting = 0; b < grid->num_blocks; b++) {
    if (!BordersFiner(t, b)) continue;
    PetscReal *terms = PlaceOf(t, output, b, ++waiting);
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      if (VetchFaceKindFor(&grid->blocks[b], face, t->coefficients->periodic) == VETCH_FACE_FINER)
        CorrectJump(t, b, face, input.extinction + VetchFieldOffset(grid, 1, b, 0), terms);
    }
    if (output.finish) output.finish(output.ctx, b, terms);
  }
  if (output.edge) *output.edge = flow;
  PetscFunctionReturn(PETSC_SUCCESS);
}

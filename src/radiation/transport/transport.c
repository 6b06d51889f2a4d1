#include "radiation/transport/transport.h"

#include "mesh/aligned.h"
#include "radiation/transport/moment_terms.h"

struct _n_VetchTransport {
  const VetchGrid *grid;
  PetscBool        periodic[3];
  VetchBalanced   *balanced;
  VetchMomentTerms moments;  // if there is no balanced flux
  VetchReflux      reflux;
  PetscReal       *terms;  // of one block, and then of each that must wait for finer neighbours
};

static bool BordersFiner(VetchTransport t, PetscInt b) {
  for (int face = 0; face < 2 * t->grid->spec.dim; face++) {
    if (VetchFaceKindFor(&t->grid->blocks[b], face, t->periodic) == VETCH_FACE_FINER) return true;
  }
  return false;
}

PetscErrorCode VetchTransportCreate(DM dm, const VetchRadiationModel *model, const VetchCoefficients *coefficients,
                                    VetchBalanced *balanced, VetchTransport *transport) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(transport));
  VetchTransport t = *transport;
  t->balanced = balanced;
  PetscCall(VetchMeshGetGrid(dm, &t->grid));
  VetchBoundariesGetPeriodic(&model->boundaries, t->periodic);
  if (!balanced) PetscCall(VetchMomentTermsCreate(dm, model, coefficients, &t->moments));
  PetscCall(VetchRefluxCreate(dm, VETCH_FACE_FIELDS, t->periodic, &t->reflux));
  PetscInt places = 1;
  for (PetscInt b = 0; b < t->grid->num_blocks; b++) places += BordersFiner(t, b);
  PetscCall(VetchAllocate(VetchFieldOffset(t->grid, VETCH_TERM_FIELDS, places, 0), &t->terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchTransportDestroy(VetchTransport *transport) {
  VetchTransport t = *transport;

  PetscFunctionBeginUser;
  if (!t) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchMomentTermsClear(&t->moments));
  PetscCall(VetchFree(t->terms));
  PetscCall(VetchRefluxDestroy(&t->reflux));
  PetscCall(PetscFree(*transport));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int NumMoments(VetchTransport t) { return t->balanced ? 1 : VETCH_RAD_FIELDS; }

// Makes a coarse face's fluxes the mean of the fine ones.
static void CorrectJump(VetchTransport t, PetscInt b, int face, const PetscReal extinction[], PetscReal terms[]) {
  const int           axis = face / 2, side = face % 2, normal = VETCH_RAD_FLUX + axis;
  const PetscInt      cells = t->grid->block_cells;
  const VetchAxisView own = VetchShapeView(&t->grid->spec, VetchTileShapeOf(&t->grid->spec, 0), axis);
  const PetscInt      count = VetchFaceCells(t->grid, face);
  const PetscReal *change = VetchRefluxFace(t->reflux, b, face), scale = (2 * side - 1) / t->grid->blocks[b].dx[axis];
  VETCH_FOR_LAYER(at, &own, VetchLayerInside(&own, side, 0)) {
    const PetscInt i = at.index, m = at.m;
    for (int f = 0; f < NumMoments(t); f++)
      terms[(VETCH_TERM_DIVERGENCE + f) * cells + i] += scale * change[f * count + m];
    if (t->balanced) terms[normal * cells + i] += change[normal * count + m] / 2;
    terms[(VETCH_TERM_FORCE + axis) * cells + i] += extinction[i] * change[VETCH_FACE_COMOVING * count + m] / 2;
  }
}

static void Finish(VetchTransport t, VetchTransportInput input, VetchTransportOutput output, PetscInt b,
                   PetscReal *restrict terms) {
  const PetscInt cells = t->grid->block_cells;
  for (int f = 0; f < NumMoments(t) && input.stretch; f++) {
    const PetscReal *stretch = input.stretch + VetchFieldOffset(t->grid, 1, b, 0);
    for (PetscInt i = 0; i < cells; i++) terms[(VETCH_TERM_DIVERGENCE + f) * cells + i] /= stretch[i];
  }
  if (output.finish) output.finish(output.ctx, b, terms);
}

static PetscReal *PlaceOf(VetchTransport t, VetchTransportOutput output, PetscInt b, PetscInt place) {
  return output.terms ? output.terms + VetchFieldOffset(t->grid, VETCH_TERM_FIELDS, b, 0)
                      : t->terms + VetchFieldOffset(t->grid, VETCH_TERM_FIELDS, place, 0);
}

PetscErrorCode VetchTransportApply(VetchTransport t, VetchTransportInput input, VetchTransportOutput output) {
  const VetchGrid *grid = t->grid;
  VetchEdgeFlow    flow = {0};

  PetscFunctionBeginUser;
  PetscCall(t->balanced ? VetchBalancedExchange(t->balanced, input) : VetchMomentTermsExchange(&t->moments, input));
  for (PetscInt b = 0, waiting = 0; b < grid->num_blocks; b++) {
    const bool            waits = BordersFiner(t, b);
    const VetchBlockTerms out = {PlaceOf(t, output, b, waits ? ++waiting : 0), t->reflux, &flow};
    PetscCall(t->balanced ? VetchBalancedTerms(t->balanced, input, b, out)
                          : VetchMomentTermsOfBlock(&t->moments, input, b, out));
    if (!waits) Finish(t, input, output, b, out.terms);
  }
  PetscCall(VetchRefluxExchange(t->reflux));
  for (PetscInt b = 0, waiting = 0; b < grid->num_blocks; b++) {
    if (!BordersFiner(t, b)) continue;
    PetscReal *terms = PlaceOf(t, output, b, ++waiting);
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      if (VetchFaceKindFor(&grid->blocks[b], face, t->periodic) == VETCH_FACE_FINER)
        CorrectJump(t, b, face, input.extinction + VetchFieldOffset(grid, 1, b, 0), terms);
    }
    Finish(t, input, output, b, terms);
  }
  if (output.edge) *output.edge = flow;
  PetscFunctionReturn(PETSC_SUCCESS);
}

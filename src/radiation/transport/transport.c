// Runs a flux over all blocks, and corrects the coarse side of each level jump.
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
static void CorrectJump(VetchTransport t, PetscInt b, int face, const PetscReal extinction[], PetscReal block_terms[]) {
  const int             axis = face / 2;
  const VetchTermArrays terms = VetchTermArraysOf(block_terms, t->grid->block_cells);
  const VetchAxisView   own = VetchShapeView(&t->grid->spec, VetchTileShapeOf(&t->grid->spec, 0), axis);
  const VetchFaceArrays change = VetchFaceArraysOf(VetchRefluxFace(t->reflux, b, face), VetchFaceCells(t->grid, face));
  const PetscReal       per_width = VetchOutwardSign(face) / t->grid->blocks[b].dx[axis];
  VETCH_FOR_LAYER(at, &own, VetchLayerInside(&own, face % 2, 0)) {
    const PetscInt i = at.index, m = at.m;
    terms.div_flux[i] += per_width * change.energy[m];
    for (int k = 0; k < NumMoments(t) - 1; k++) terms.div_pressure[k][i] += per_width * change.momentum[k][m];
    if (t->balanced) terms.cell_flux[axis][i] += change.momentum[axis][m] / 2;
    terms.force[axis][i] += extinction[i] * change.comoving[m] / 2;
  }
}

// Makes the divergences per unit of each cell's own time, and hands the block to the caller.
static void Finish(VetchTransport t, VetchTransportInput input, VetchTransportOutput output, PetscInt b,
                   PetscReal *restrict terms) {
  const ptrdiff_t cells = t->grid->block_cells;
  for (int f = 0; f < NumMoments(t) && input.stretch; f++) {
    const PetscReal *stretch = input.stretch + VetchFieldOffset(t->grid, 1, b, 0);
    PetscReal       *divergence = terms + (VETCH_TERM_DIVERGENCE + f) * cells;
    for (PetscInt i = 0; i < cells; i++) divergence[i] /= stretch[i];
  }
  if (output.finish) output.finish(output.ctx, b, terms);
}

// Where a block's terms go: to the output if that keeps them, and else to this place of the object's own.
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

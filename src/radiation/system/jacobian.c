// The Jacobian's action, at the linearisation point.
#include "radiation/system/system.h"

#define OPACITY_STEP 1e-7  // the largest relative change of the extinction in a difference

// A change of the unknowns whose moments are the trial ones, and where its effect on the rows goes. Either both are
// vectors' arrays, or the change is the preconditioner's answer to some short rows, over `factor`.
typedef struct {
  VetchSystem     *sys;
  const PetscReal *packed;
  PetscReal       *packed_result;
  const float     *rows;
  float           *moments, *result;
  PetscReal        factor;
  PetscReal        multiple;  // of the extinction's change, in the perturbed terms; 0 if there are none
} Change;

static const PetscReal *GasChange(const Change *change, PetscInt b) {
  const VetchSystem *sys = change->sys;
  if (!change->rows) return VetchSystemGasOf(sys, change->packed, b);
  const float    *rows = change->rows + VetchFieldOffset(sys->grid, sys->num_unknowns, b, sys->num_moments);
  const PetscReal inverse = 1 / change->factor;
  PetscReal      *gas = VetchScratch(sys, VETCH_MAX_UNKNOWNS);
  for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++) gas[i] = inverse * rows[i];
  VetchSystemAnswerGas(sys, b, VetchMomentsOf(sys, &sys->trial, b), gas);
  return gas;
}

// Sets the trial extinction to the point's plus a small multiple of its change.
static PetscErrorCode PerturbExtinction(Change *change) {
  const VetchSystem *sys = change->sys;
  const PetscInt     n = sys->grid->block_cells;
  const PetscReal   *base = sys->point.extinction;
  PetscReal         *trial = sys->trial.extinction, largest = 0;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *gas = GasChange(change, b), *slope = VetchCells(sys, b, VETCH_CELL_EXTINCTION_SLOPE);
    const PetscReal  transparent = 1e-3 / sys->grid->blocks[b].dx[0];
#pragma omp simd reduction(max : largest)
    for (PetscInt i = 0; i < n; i++) {
      trial[b * n + i] = slope[i] * gas[i];
      largest = VetchMax(largest, fabs(trial[b * n + i]) / (base[b * n + i] + transparent));
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  const PetscReal multiple = change->multiple = largest > 1e-200 ? OPACITY_STEP / largest : 0;
  for (PetscInt c = 0; c < sys->num_cells; c++) trial[c] = base[c] + multiple * trial[c];
  PetscFunctionReturn(PETSC_SUCCESS);
}

// What the change of the extinction does to the transport terms comes from a difference, which serves every flux and
// boundary alike; the extinction enters them smoothly.
static PetscErrorCode PerturbTerms(Change *change) {
  VetchSystem *sys = change->sys;

  PetscFunctionBeginUser;
  PetscCall(PerturbExtinction(change));
  if (change->multiple == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!sys->perturbed_terms)
    PetscCall(VetchAllocate((size_t)VETCH_TERM_FIELDS * sys->num_cells, &sys->perturbed_terms));
  PetscCall(VetchSystemTransport(sys, sys->point.moments, sys->trial.extinction, PETSC_FALSE,
                                 (VetchTransportOutput){.terms = sys->perturbed_terms}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddPerturbation(const Change *change, PetscInt b, PetscReal *restrict terms) {
  const VetchSystem *sys = change->sys;
  const PetscReal   *perturbed = VetchPart(sys, sys->perturbed_terms, VETCH_TERM_FIELDS, b),
                  *point = VetchPart(sys, sys->terms, VETCH_TERM_FIELDS, b), inverse = 1 / change->multiple;
  for (PetscInt i = 0, count = VETCH_TERM_FIELDS * sys->grid->block_cells; i < count; i++)
    terms[i] += (perturbed[i] - point[i]) * inverse;
}

// Overwrites the first of the terms with the change of the rows.
VETCH_INLINE void SetRowChanges(int num_moments, const VetchSystem *sys, PetscInt b, const PetscReal gas[],
                                PetscReal terms[]) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *moments = VetchMomentsOf(sys, &sys->trial, b),
                  *flux = VetchFluxOf(sys, moments, terms);
  const PetscReal *force = terms + VETCH_TERM_FORCE * n,
                  *point_force = VetchPart(sys, sys->terms, VETCH_TERM_FIELDS, b) + VETCH_TERM_FORCE * n;
  const PetscReal *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                  implicit = sys->model->method.implicit_work;

#pragma GCC ivdep
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal     shift = cells[VETCH_CELL_SHIFT * n + i], slope = cells[VETCH_CELL_COOLING_SLOPE * n + i];
    const VetchResponse response = VetchResponseOf(shift, slope);
    const PetscReal     moving = VetchShiftAt(cells, moments, flux, n, i);
    const PetscReal     absorbed = absorption[i] * (moments[i] + implicit * moving),
                    late = absorption[i] * (1 - implicit) * moving;
    const PetscReal work = VetchDotAt(cells + VETCH_CELL_WORK_BETA * n, force, n, i) +
                           2 * cells[VETCH_CELL_INERTIA * n + i] * VetchDotAt(point_force, force, n, i);
    const PetscReal remaining = response.kept * (VetchLimitedSlope(shift, slope) - slope);
    terms[i] = shift * moments[i] + terms[i] + work + late + response.kept * absorbed + remaining * gas[i];
#pragma GCC unroll 3
    for (int k = 0; k < num_moments - 1; k++) {
      const PetscInt f = (VETCH_RAD_FLUX + k) * n + i;
      terms[f] = shift * moments[f] + terms[f] + force[k * n + i];
    }
    terms[num_moments * n + i] = (shift + slope) * gas[i] - absorbed;
  }
}

static void StoreShort(const Change *change, PetscInt b, const PetscReal rows[]) {
  const VetchSystem *sys = change->sys;
  const PetscInt     n = sys->grid->block_cells;
  const PetscReal    factor = change->factor;
  float *restrict result = change->result + VetchFieldOffset(sys->grid, sys->num_unknowns, b, 0);
  if (change->moments) {
    const size_t     first = VetchFieldOffset(sys->grid, VETCH_RAD_FIELDS, b, 0);
    const PetscReal *trial = sys->trial.moments + first, per_unit = factor / sys->change_unit;
    float *restrict moments = change->moments + first;
    for (PetscInt i = 0; i < VETCH_RAD_FIELDS * n; i++) moments[i] = (float)(per_unit * trial[i]);
  }
  for (int f = 0; f < sys->num_unknowns; f++) {
    const PetscReal *weights = VetchCells(sys, b, VetchWeightOf(f, sys->num_moments));
    for (PetscInt i = 0; i < n; i++) result[f * n + i] = (float)(factor * weights[i] * rows[f * n + i]);
  }
}

static void FinishBlock(void *ctx, PetscInt b, PetscReal terms[]) {
  const Change *change = ctx;
  if (change->multiple != 0) AddPerturbation(change, b, terms);
  VETCH_BY_MOMENTS(change->sys, SetRowChanges, change->sys, b, GasChange(change, b), terms);
  if (change->rows) StoreShort(change, b, terms);
  else VetchSystemStoreRows(change->sys, b, terms, true, change->packed_result);
}

static PetscErrorCode Apply(Change *change) {
  VetchSystem *sys = change->sys;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(sys->jacobian_event, 0, 0, 0, 0));
  sys->proposed = PETSC_FALSE;
  if (sys->model->opacity_depends_on_temperature && !sys->frozen) PetscCall(PerturbTerms(change));
  PetscCall(VetchSystemTransport(sys, sys->trial.moments, sys->point.extinction, PETSC_TRUE,
                                 (VetchTransportOutput){.finish = FinishBlock, .ctx = change}));
  PetscCall(PetscLogEventEnd(sys->jacobian_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemApplyJacobian(VetchSystem *sys, Vec unknowns, Vec result) {
  Change change = {.sys = sys};

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(unknowns, &change.packed));
  PetscCall(VecGetArrayWrite(result, &change.packed_result));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    VetchSystemUnpack(sys, change.packed, b, VetchMomentsOf(sys, &sys->trial, b), sys->scratch);
  PetscCall(Apply(&change));
  PetscCall(VecRestoreArrayRead(unknowns, &change.packed));
  PetscCall(VecRestoreArrayWrite(result, &change.packed_result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemApplyToTrial(VetchSystem *sys, const float rows[], PetscReal factor, float moments[],
                                       float result[]) {
  return Apply(&(Change){.sys = sys, .rows = rows, .moments = moments, .result = result, .factor = factor});
}

// The Jacobian's action at the point, without a matrix. The transport is linear in the moments, so its derivative by
// them is the transport of their change.
#include "radiation/system/cells.h"
#include "radiation/system/equations.h"
#include "radiation/system/unknowns.h"

// The largest relative change of the extinction in a finite difference: near the square root of the rounding error.
#define OPACITY_STEP 1e-7
#define THIN_DEPTH 1e-3   // in thinner cells that change is judged against this optical depth instead; chosen
#define NO_CHANGE 1e-200  // a relative change too small to divide by

enum { GAS_CHANGE };  // a scratch field

// A product of the Jacobian with a change of the unknowns, whose moments are the system's `change`.
typedef struct {
  VetchSystem *sys;
  // Either the change and the result are vectors' arrays,
  const PetscReal *packed;
  PetscReal       *packed_result;
  // or these are the arguments of VetchSystemApplyJacobianSingle().
  const float *rows;
  float       *moments, *result;
  PetscReal    factor;
  // The multiple of the extinction's change that the perturbed terms were found with; 0 if there are none.
  PetscReal perturbation;
} Product;

// The change of a block's internal energy.
static const PetscReal *GasChange(const Product *p, PetscInt b) {
  const VetchSystem *sys = p->sys;
  PetscReal         *gas = VetchScratch(sys, GAS_CHANGE);
  if (!p->rows) {
    VetchSystemUnpackGas(sys, p->packed, b, gas);
    return gas;
  }
  const float    *gas_rows = p->rows + VetchFieldOffset(sys->grid, sys->num_unknowns, b, sys->num_moments);
  const PetscReal inverse = 1 / p->factor;
  for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++) gas[i] = inverse * gas_rows[i];
  VetchGasSolveChange(sys, b, VetchPart(sys, sys->change, sys->num_moments, b), gas);
  return gas;
}

// ---- The derivative by the extinction ----

// Sets the trial extinction to the point's plus a small multiple of its change.
static PetscErrorCode PerturbExtinction(Product *p) {
  const VetchSystem *sys = p->sys;
  PetscReal         *trial = sys->trial.extinction, largest = 0;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchCells c = VetchCellsOf(sys, b);
    const PetscReal *gas = GasChange(p, b), thin = THIN_DEPTH / sys->grid->blocks[b].dx[0];
    PetscReal       *change = VetchPart(sys, trial, 1, b);
#pragma omp simd reduction(max : largest)
    for (PetscInt i = 0; i < c.count; i++) {
      change[i] = c.extinction_slope[i] * gas[i];
      largest = VetchMax(largest, fabs(change[i]) / (c.extinction[i] + thin));
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  const PetscReal multiple = p->perturbation = largest > NO_CHANGE ? OPACITY_STEP / largest : 0;
  for (PetscInt i = 0; i < sys->num_cells; i++) trial[i] = sys->point.extinction[i] + multiple * trial[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A finite difference serves every flux and boundary alike, since the extinction enters all of them smoothly.
static PetscErrorCode PerturbTerms(Product *p) {
  VetchSystem *sys = p->sys;

  PetscFunctionBeginUser;
  PetscCall(PerturbExtinction(p));
  if (p->perturbation == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!sys->perturbed_terms)
    PetscCall(VetchAllocate((size_t)VETCH_TERM_FIELDS * sys->num_cells, &sys->perturbed_terms));
  PetscCall(VetchSystemTransport(sys, sys->point.moments, sys->trial.extinction, PETSC_FALSE,
                                 (VetchTransportOutput){.terms = sys->perturbed_terms}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddPerturbation(const Product *p, PetscInt b, PetscReal *restrict terms) {
  const VetchSystem *sys = p->sys;
  const PetscReal   *perturbed = VetchPart(sys, sys->perturbed_terms, VETCH_TERM_FIELDS, b);
  const PetscReal   *point = VetchPart(sys, sys->terms, VETCH_TERM_FIELDS, b), inverse = 1 / p->perturbation;
  for (PetscInt i = 0, count = VETCH_TERM_FIELDS * sys->grid->block_cells; i < count; i++)
    terms[i] += (perturbed[i] - point[i]) * inverse;
}

// ---- The rows ----

// The derivative of SetRows() in residual.c. All but `c` are changes. The rows overwrite the transport terms, which are
// still in the cache, so each cell reads a term before it writes the row in its place.
VETCH_INLINE void SetRowChanges(int num_moments, const VetchSystem *sys, PetscInt b, const PetscReal gas[],
                                PetscReal block_terms[]) {
  const VetchCells        c = VetchCellsOf(sys, b);
  const VetchMomentArrays rad = VetchMomentArraysOf(sys, VetchPart(sys, sys->change, num_moments, b), block_terms);
  const VetchTermArrays   terms = VetchTermArraysOf(block_terms, c.count);
  const VetchRowArrays    rows = VetchRowArraysOf(num_moments, block_terms, c.count);
  const PetscReal         implicit = sys->model->method.implicit_work;

#pragma GCC ivdep
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal     shift = c.shift[i], slope = c.cooling_slope[i];
    const VetchResponse response = VetchResponseOf(shift, slope);
    const PetscReal     comoving = VetchComovingAt(&c, &rad, i);
    const PetscReal     absorbed = c.absorption[i] * (rad.energy[i] + implicit * comoving);
    const PetscReal     explicit_q = c.absorption[i] * (1 - implicit) * comoving;
    const PetscReal     work =
        VetchDotAt(c.work_beta, terms.force, i) + 2 * c.beta_per_force[i] * VetchDotAt(c.terms.force, terms.force, i);
    // The gas drops out of the energy row, except where its slope had to be limited.
    const PetscReal by_gas = response.kept * (VetchLimitedSlope(shift, slope) - slope);
    rows.energy[i] =
        shift * rad.energy[i] + terms.div_flux[i] + work + explicit_q + response.kept * absorbed + by_gas * gas[i];
#pragma GCC unroll 3
    for (int k = 0; k < num_moments - 1; k++)
      rows.flux[k][i] = shift * rad.flux[k][i] + terms.div_pressure[k][i] + terms.force[k][i];
    rows.gas[i] = (shift + slope) * gas[i] - absorbed;
  }
}

static void StoreSingle(const Product *p, PetscInt b, const PetscReal rows[]) {
  const VetchSystem   *sys = p->sys;
  const PetscInt       n = sys->grid->block_cells;
  const PetscReal      factor = p->factor;
  const VetchRowArrays weights = VetchCellsOf(sys, b).weight;
  if (p->moments) {
    const size_t     first = VetchFieldOffset(sys->grid, VETCH_RAD_FIELDS, b, 0);
    const PetscReal *change = sys->change + first, per_unit = factor / sys->change_unit;
    float *restrict moments = p->moments + first;
    for (PetscInt i = 0; i < VETCH_RAD_FIELDS * n; i++) moments[i] = (float)(per_unit * change[i]);
  }
  for (int f = 0; f < sys->num_unknowns; f++) {
    const PetscReal *weight = VetchRowNumbered(sys->num_moments, &weights, f), *row = VetchFieldOf(sys, rows, f);
    float *restrict result = p->result + VetchFieldOffset(sys->grid, sys->num_unknowns, b, f);
    for (PetscInt i = 0; i < n; i++) result[i] = (float)(factor * weight[i] * row[i]);
  }
}

static void FinishBlock(void *ctx, PetscInt b, PetscReal terms[]) {
  const Product   *p = ctx;
  const PetscReal *rows = terms;
  if (p->perturbation != 0) AddPerturbation(p, b, terms);
  VETCH_BY_MOMENTS(p->sys, SetRowChanges, p->sys, b, GasChange(p, b), terms);
  if (p->rows) StoreSingle(p, b, rows);
  else VetchSystemPackRows(p->sys, b, rows, true, p->packed_result);
}

static PetscErrorCode Multiply(Product *p) {
  VetchSystem *sys = p->sys;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(sys->jacobian_event, 0, 0, 0, 0));
  sys->change_is_estimate = false;
  if (sys->model->opacity_depends_on_temperature && !sys->lagged_opacity) PetscCall(PerturbTerms(p));
  PetscCall(VetchSystemTransport(sys, sys->change, sys->point.extinction, PETSC_TRUE,
                                 (VetchTransportOutput){.finish = FinishBlock, .ctx = p}));
  PetscCall(PetscLogEventEnd(sys->jacobian_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemApplyJacobian(VetchSystem *sys, Vec change, Vec result) {
  Product p = {.sys = sys};

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(change, &p.packed));
  PetscCall(VecGetArrayWrite(result, &p.packed_result));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    VetchSystemUnpack(sys, p.packed, b, VetchPart(sys, sys->change, sys->num_moments, b),
                      VetchScratch(sys, GAS_CHANGE));
  PetscCall(Multiply(&p));
  PetscCall(VecRestoreArrayRead(change, &p.packed));
  PetscCall(VecRestoreArrayWrite(result, &p.packed_result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemApplyJacobianSingle(VetchSystem *sys, const float rows[], PetscReal factor, float moments[],
                                              float result[]) {
  return Multiply(&(Product){.sys = sys, .rows = rows, .moments = moments, .result = result, .factor = factor});
}

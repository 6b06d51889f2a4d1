// The start of a step: what stays fixed through it, and the first guess at its unknowns.
#include "radiation/system/equations.h"
#include "radiation/system/step.h"
#include "radiation/system/step_arrays.h"
#include "radiation/system/unknowns.h"

// The velocity is held through the step: at its value after the hydro stage or, in a centred step, at the one predicted
// for the middle. Either way, sound that radiation pressure carries neither grows nor decays by the splitting.
static void SetVelocity(const VetchSystem *sys, const VetchCells *c, const VetchStepCells *s) {
  const VetchGasRows *before = &s->gas_before, *after = &s->gas;
  const PetscInt      n = c->count;
  const PetscReal     half_step = sys->model->gas_moves ? sys->step->dt / (2 * VETCH_C) : 0;

  for (PetscInt i = 0; i < n; i++) c->beta_per_force[i] = half_step / after->density[i];
  for (int k = 0; k < 3; k++) {
    PetscReal *beta = c->beta[k], *work_beta = c->work_beta[k];
    for (PetscInt i = 0; i < n; i++) {
      beta[i] = work_beta[i] =
          (before->momentum[k][i] / before->density[i] + after->momentum[k][i] / after->density[i]) / (2 * VETCH_C);
    }
    if (sys->centered) {
      for (PetscInt i = 0; i < n; i++) beta[i] += c->beta_per_force[i] * s->rates.force[k][i];
    }
    // The direct light's force acts first, and for the whole step.
    if (s->has_direct) {
      for (PetscInt i = 0; i < n; i++) work_beta[i] += 2 * c->beta_per_force[i] * s->direct.force[k][i];
    }
  }
}

// The ap and hlle fluxes take the drift from the system's `motion`. The balanced flux finds it anew with its laws.
static void SetDrift(const VetchSystem *sys, const VetchCells *c, PetscInt b) {
  const PetscInt   n = c->count;
  const PetscReal *tensor = sys->closure + VetchFieldOffset(sys->grid, VETCH_CLOSURE_FIELDS, b, VETCH_CLOSURE_TENSOR);
  PetscReal       *first = sys->balanced
                               ? VetchScratch(sys, 0)
                               : sys->motion + VetchFieldOffset(sys->grid, VETCH_MOTION_FIELDS, b, VETCH_MOTION_DRIFT);
  PetscReal *const drift[3] = VETCH_COMPONENTS(first, n);

  for (int axis = 0; axis < 3; axis++) VetchFillGasDrift(n, c->beta[0], tensor, axis, drift[axis]);
  for (PetscInt i = 0; i < n; i++) c->beta_drift[i] = VetchDotAt(c->beta, drift, i);
}

// In a centred step the hydro stage's changes of the internal energy and of trapped radiation act as steady sources,
// so that stiff gas ends in equilibrium. Isothermal gas passes the direct light on to the diffuse field.
static void SetSources(const VetchSystem *sys, const VetchCells *c, const VetchStepCells *s) {
  const PetscInt   n = c->count;
  const bool       isothermal = sys->model->eos.type == VETCH_EOS_ISOTHERMAL;
  const PetscReal *after = s->gas.internal, *before = isothermal ? after : s->gas_before.internal;
  const PetscReal  dt = sys->step->dt;
  PetscReal       *absorber = isothermal ? c->emission : c->heating;

  for (PetscInt i = 0; i < n; i++) {
    c->gas[i] = before[i];
    c->heating[i] = (after[i] - before[i]) / (VETCH_C * dt);
    c->emission[i] = ((s->emission ? s->emission[i] : 0) + (s->rad.energy[i] - s->rad_before.energy[i]) / dt) / VETCH_C;
  }
  if (!s->has_direct) return;
  for (PetscInt i = 0; i < n; i++) absorber[i] += (s->direct.heating[i] - VetchDirectWorkAt(c, s, i)) / VETCH_C;
}

// The first stage's base, and the point, are the state at the step's start.
static PetscErrorCode LoadBlock(VetchSystem *sys, const VetchStepArrays *arrays, PetscInt b) {
  const VetchCells     c = VetchCellsOf(sys, b);
  const VetchStepCells s = VetchStepCellsOf(sys, arrays, b);
  const PetscInt       n = c.count;

  PetscFunctionBeginUser;
  SetVelocity(sys, &c, &s);
  SetDrift(sys, &c, b);
  SetSources(sys, &c, &s);
  PetscCall(PetscArraycpy(c.density, s.gas_before.density, n));
  PetscCall(PetscArraycpy(c.gas_base, c.gas, n));
  PetscCall(PetscArraycpy(c.rad_base.energy, s.rad_before.energy, n));
  PetscCall(PetscArraycpy(c.rad.energy, s.rad_before.energy, n));
  for (int k = 0; k < 3; k++) {
    for (PetscInt i = 0; i < n; i++) c.rad.flux[k][i] = c.rad_base.flux[k][i] = s.rad_before.flux[k][i] * (1 / VETCH_C);
  }
  PetscCall(PetscArrayzero(c.impulse[0], (sys->num_fields - VETCH_CELL_IMPULSE) * n));
  for (PetscInt i = 0; i < n; i++) c.skin[i] = 1;
  PetscCall(VetchGasOpacity(sys, b, c.gas, &sys->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { MAX_RADIATION, MAX_GAS, MAX_BETA_DRIFT, MAXIMA };

// The energies include what a cell's own sources could add before the step ends or the light leaves the cell.
static void FindMaxima(const VetchSystem *sys, PetscInt b, PetscReal max[MAXIMA]) {
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal  path = VetchMin(VETCH_C * sys->step->dt, sys->grid->blocks[b].dx[0]);
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal planck_energy = VetchThermalAt(sys->model->eos, c.density[i], c.gas[i]).planck_energy;
    const PetscReal E = c.rad.energy[i] + planck_energy * VetchMin(c.absorption[i] * path, 1) + c.emission[i] * path;
    max[MAX_RADIATION] = VetchMax(max[MAX_RADIATION], E);
    max[MAX_GAS] = VetchMax(max[MAX_GAS], c.gas[i] + fabs(c.heating[i]) * path);
    max[MAX_BETA_DRIFT] = VetchMax(max[MAX_BETA_DRIFT], c.beta_drift[i]);
  }
}

// Allows no slopes yet, and records the extinction by which they will fade.
static void ClearSlopes(const VetchSystem *sys, PetscInt b) {
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal  box = sys->grid->spec.upper[0] - sys->grid->spec.lower[0];
  PetscReal       *motion = VetchPart(sys, sys->motion, VETCH_MOTION_FIELDS, b);
  PetscReal       *limiter = VetchFieldOf(sys, motion, VETCH_MOTION_LIMITER);
  PetscReal       *box_depth = VetchFieldOf(sys, motion, VETCH_MOTION_DEPTH);
  for (PetscInt i = 0; i < 3 * c.count; i++) limiter[i] = 0;
  for (PetscInt i = 0; i < c.count; i++) box_depth[i] = box * c.extinction[i];
}

// For the ap and hlle fluxes.
static PetscErrorCode SetCoefficients(VetchSystem *sys) {
  const bool has_motion = sys->moving || sys->order == 2;
  const bool keep_slopes = sys->step->settling && sys->coefficients.moving;

  PetscFunctionBeginUser;
  if (has_motion) {
    for (PetscInt b = 0; b < sys->grid->num_blocks; b++) ClearSlopes(sys, b);
    if (sys->model->method.flux == VETCH_FLUX_AP && !keep_slopes) PetscCall(VetchSystemSetLimiter(sys));
  }
  sys->coefficients.order = sys->order;
  PetscCall(VetchCoefficientsSet(&sys->coefficients, sys->closure, has_motion ? sys->motion : NULL, keep_slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Also sets the units, and finds whether any gas moves.
static PetscErrorCode LoadBlocks(VetchSystem *sys) {
  PetscReal       max[MAXIMA] = {0};
  VetchStepArrays arrays;

  PetscFunctionBeginUser;
  PetscCall(VetchStepAccess(sys->step, false, &arrays));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    PetscCall(LoadBlock(sys, &arrays, b));
    FindMaxima(sys, b, max);
  }
  PetscCall(VetchStepAccess(sys->step, true, &arrays));
  for (int face = 0; face < 2 * sys->grid->spec.dim; face++)
    max[MAX_RADIATION] = VetchMax(max[MAX_RADIATION], sys->model->boundaries.flux[face] / VETCH_C);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, max, MAXIMA, MPIU_REAL, MPI_MAX, sys->grid->comm));
  sys->unit = VetchUnitNear(max[MAX_RADIATION]);
  sys->gas_unit = max[MAX_GAS] > 0 ? VetchUnitNear(max[MAX_GAS]) : sys->unit;
  sys->moving = max[MAX_BETA_DRIFT] > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemBeginStep(VetchSystem *sys, const VetchRadiationStep *step, int order, Vec unknowns) {
  const bool has_skins = sys->model->method.flux != VETCH_FLUX_HLLE;

  PetscFunctionBeginUser;
  sys->step = step;
  sys->order = order;
  sys->held_opacity = PETSC_FALSE;
  sys->centered = (PetscBool)(order == 2 && step->gas_before);
  sys->t = step->t;
  sys->edge_integral = (VetchEdgeFlow){0};
  sys->rounding_excess_integral = 0;
  sys->stretched_cells = 0;
  sys->mean_stretch = 1;
  PetscCall(VecGetArrayRead(step->closure, &sys->closure));
  PetscCall(LoadBlocks(sys));
  PetscCall(VetchSystemGetPoint(sys, unknowns));
  PetscCall(VetchSystemFindFronts(sys));
  if (has_skins) PetscCall(VetchSystemSetSkin(sys));
  if (has_skins && step->surface_heating) PetscCall(VetchSystemReradiateStarlight(sys));
  if (!sys->balanced) PetscCall(SetCoefficients(sys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemRelease(VetchSystem *sys) {
  PetscFunctionBeginUser;
  PetscCall(VecRestoreArrayRead(sys->step->closure, &sys->closure));
  sys->step = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

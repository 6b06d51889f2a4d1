// What stays fixed through a step.
#include "radiation/system/step_arrays.h"

// The velocity is held through the step: at its value after the hydro stage or, in a centred step, at the one predicted
// for the middle. Either way, sound that radiation pressure carries neither grows nor decays by the splitting.
static void SetVelocity(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *before = a->gas_before + VETCH_GAS_DENSITY * n, *after = a->gas + VETCH_GAS_DENSITY * n;
  const PetscReal  half_step = sys->model->gas_moves ? sys->step->dt / (2 * VETCH_C) : 0;
  PetscReal *restrict inertia = VetchCells(sys, b, VETCH_CELL_INERTIA);

  for (PetscInt i = 0; i < n; i++) inertia[i] = half_step / after[i];
  for (int axis = 0; axis < 3; axis++) {
    const PetscInt m = (VETCH_GAS_MOMENTUM + axis) * n, f = (VETCH_RATE_FORCE + axis) * n;
    PetscReal *restrict beta = VetchCells(sys, b, VETCH_CELL_BETA + axis), *restrict work = VetchCells(
                                                                               sys, b, VETCH_CELL_WORK_BETA + axis);
    for (PetscInt i = 0; i < n; i++)
      beta[i] = work[i] = (a->gas_before[m + i] / before[i] + a->gas[m + i] / after[i]) / (2 * VETCH_C);
    for (PetscInt i = 0; i < n && sys->centered; i++) beta[i] += inertia[i] * a->rates[f + i];
    for (PetscInt i = 0; i < n && a->direct; i++) work[i] += 2 * inertia[i] * a->direct[f + i];
  }
}

static void SetDrift(const VetchSystem *sys, PetscInt b) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *beta = VetchCells(sys, b, VETCH_CELL_BETA),
                  *T = VetchPart(sys, sys->closure, VETCH_CLOSURE_FIELDS, b) + VETCH_CLOSURE_TENSOR * n;
  PetscReal *restrict drift = VetchPart(sys, VetchMotion(sys), VETCH_MOTION_FIELDS, b) + VETCH_MOTION_DRIFT * n;
  PetscReal *restrict beta_drift = VetchCells(sys, b, VETCH_CELL_BETA_DRIFT);

  for (int axis = 0; axis < 3; axis++) {
    const PetscReal *x = T + VetchTensorIndex(axis, 0) * n, *y = T + VetchTensorIndex(axis, 1) * n,
                    *z = T + VetchTensorIndex(axis, 2) * n;
    for (PetscInt i = 0; i < n; i++)
      drift[axis * n + i] = beta[axis * n + i] + x[i] * beta[i] + y[i] * beta[n + i] + z[i] * beta[2 * n + i];
  }
  for (PetscInt i = 0; i < n; i++) beta_drift[i] = VetchDotAt(beta, drift, n, i);
}

// In a centred step the hydro stage's changes of the internal energy and of trapped radiation act as steady sources,
// so that stiff gas ends in equilibrium. Isothermal gas passes the direct light on to the diffuse field.
static void SetSources(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b) {
  const PetscInt   n = sys->grid->block_cells;
  const bool       isothermal = sys->model->eos.type == VETCH_EOS_ISOTHERMAL;
  const PetscReal *after = a->gas + VETCH_GAS_INTERNAL * n,
                  *before = isothermal ? after : a->gas_before + VETCH_GAS_INTERNAL * n;
  PetscReal *heating = VetchCells(sys, b, VETCH_CELL_HEATING), *emission = VetchCells(sys, b, VETCH_CELL_EMISSION);
  PetscReal *gas = VetchCells(sys, b, VETCH_CELL_GAS), *absorber = isothermal ? emission : heating;

  for (PetscInt i = 0; i < n; i++) {
    gas[i] = before[i];
    heating[i] = (after[i] - before[i]) / (VETCH_C * sys->step->dt);
    emission[i] =
        ((a->emission ? a->emission[i] : 0) + (a->radiation[i] - a->radiation_before[i]) / sys->step->dt) / VETCH_C;
  }
  for (PetscInt i = 0; i < n && a->direct; i++) {
    absorber[i] +=
        (a->direct[VETCH_RATE_HEATING * n + i] - VetchDirectWork(sys, a, VetchCells(sys, b, 0), i)) / VETCH_C;
  }
}

static PetscErrorCode LoadBlock(VetchSystem *sys, const VetchStepArrays *a, PetscInt b) {
  const PetscInt n = sys->grid->block_cells;

  PetscReal *base = VetchCells(sys, b, VETCH_CELL_LIGHT_BASE), *gas = VetchCells(sys, b, VETCH_CELL_GAS);

  PetscFunctionBeginUser;
  SetVelocity(sys, a, b);
  SetDrift(sys, b);
  SetSources(sys, a, b);
  for (PetscInt i = 0; i < VETCH_RAD_FIELDS * n; i++)
    base[i] = a->radiation_before[i] * (i < VETCH_RAD_FLUX * n ? 1 : 1 / VETCH_C);
  PetscCall(PetscArraycpy(VetchCells(sys, b, VETCH_CELL_DENSITY), a->gas_before + VETCH_GAS_DENSITY * n, n));
  PetscCall(PetscArraycpy(VetchCells(sys, b, VETCH_CELL_GAS_BASE), gas, n));
  PetscCall(PetscArraycpy(VetchMomentsOf(sys, &sys->point, b), base, n));
  PetscCall(PetscArraycpy(VetchPointFlux(sys, b), base + VETCH_RAD_FLUX * n, 3 * n));
  PetscCall(PetscArrayzero(VetchCells(sys, b, VETCH_CELL_IMPULSE), (sys->num_fields - VETCH_CELL_IMPULSE) * n));
  for (PetscInt i = 0; i < n; i++) VetchCells(sys, b, VETCH_CELL_SKIN)[i] = 1;
  PetscCall(VetchGasOpacity(sys, b, gas, &sys->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// No slopes yet, and the extinction by which they will be judged.
static void StartMotion(const VetchSystem *sys, PetscInt b) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal box = sys->grid->spec.upper[0] - sys->grid->spec.lower[0],
                  *extinction = VetchPart(sys, sys->point.extinction, 1, b);
  PetscReal *restrict motion = VetchPart(sys, VetchMotion(sys), VETCH_MOTION_FIELDS, b);
  for (PetscInt i = 0; i < 3 * n; i++) motion[VETCH_MOTION_SMOOTH * n + i] = 0;
  for (PetscInt i = 0; i < n; i++) motion[VETCH_MOTION_DEPTH * n + i] = box * extinction[i];
}

enum { MOST_LIGHT, MOST_GAS, MOST_SPEED, EXTREMES };

// The light includes what a cell's own sources could add before it escapes.
static void FindExtremes(const VetchSystem *sys, PetscInt b, PetscReal most[EXTREMES]) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *E = VetchMomentsOf(sys, &sys->point, b);
  const PetscReal *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                  stay = VetchMin(VETCH_C * sys->step->dt, sys->grid->blocks[b].dx[0]);
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal gas = cells[VETCH_CELL_GAS * n + i], heating = fabs(cells[VETCH_CELL_HEATING * n + i]);
    const PetscReal glow = VetchThermalAt(sys->model->eos, cells[VETCH_CELL_DENSITY * n + i], gas).glow;
    most[MOST_LIGHT] = VetchMax(
        most[MOST_LIGHT], E[i] + glow * VetchMin(absorption[i] * stay, 1) + cells[VETCH_CELL_EMISSION * n + i] * stay);
    most[MOST_GAS] = VetchMax(most[MOST_GAS], gas + heating * stay);
    most[MOST_SPEED] = VetchMax(most[MOST_SPEED], cells[VETCH_CELL_BETA_DRIFT * n + i]);
  }
}

// For the ap and hlle fluxes.
static PetscErrorCode SetCoefficients(VetchSystem *sys) {
  const bool moving = sys->moving || sys->order == 2, hold = sys->step->settling && sys->coefficients.moving;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks && moving; b++) StartMotion(sys, b);
  if (moving && sys->model->method.flux == VETCH_FLUX_AP && !hold) PetscCall(VetchSystemSetSmoothness(sys));
  sys->coefficients.order = sys->order;
  PetscCall(VetchCoefficientsSet(&sys->coefficients, sys->closure, moving ? VetchMotion(sys) : NULL, hold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemBeginStep(VetchSystem *sys, const VetchRadiationStep *step, int order, Vec unknowns) {
  PetscReal       most[EXTREMES] = {0};
  VetchStepArrays arrays;

  PetscFunctionBeginUser;
  sys->step = step;
  sys->order = order;
  sys->held = PETSC_FALSE;
  sys->centered = (PetscBool)(order == 2 && step->gas_before);
  sys->t = step->t;
  sys->edge_integral = (VetchEdgeFlow){0};
  sys->unsolved_integral = 0;
  sys->stretched_cells = 0;
  sys->mean_stretch = 1;
  PetscCall(VecGetArrayRead(step->closure, &sys->closure));
  PetscCall(VetchStepAccess(step, false, &arrays));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchStepArrays block = VetchStepBlock(sys, &arrays, b);
    PetscCall(LoadBlock(sys, &block, b));
    FindExtremes(sys, b, most);
  }
  PetscCall(VetchStepAccess(step, true, &arrays));
  for (int face = 0; face < 2 * sys->grid->spec.dim; face++)
    most[MOST_LIGHT] = VetchMax(most[MOST_LIGHT], sys->model->boundaries.flux[face] / VETCH_C);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, EXTREMES, MPIU_REAL, MPI_MAX, sys->grid->comm));
  sys->unit = VetchUnitNear(most[MOST_LIGHT]);
  sys->gas_unit = most[MOST_GAS] > 0 ? VetchUnitNear(most[MOST_GAS]) : sys->unit;

  PetscCall(VetchSystemGetPoint(sys, unknowns));
  sys->moving = most[MOST_SPEED] > 0;
  PetscCall(VetchSystemFindFronts(sys));
  if (sys->model->method.flux != VETCH_FLUX_HLLE) PetscCall(VetchSystemSetSkin(sys));
  if (sys->model->method.flux != VETCH_FLUX_HLLE && step->direct_lean) PetscCall(VetchSystemShareStarlight(sys));
  if (!sys->balanced) PetscCall(SetCoefficients(sys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemRelease(VetchSystem *sys) {
  PetscFunctionBeginUser;
  PetscCall(VecRestoreArrayRead(sys->step->closure, &sys->closure));
  sys->step = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

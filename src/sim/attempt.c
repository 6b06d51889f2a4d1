// One try at a step: hydro, point sources, closure and implicit solve. A try that fails is undone and explained.
#include "sim/sim.h"

// A stage's fault, once the ranks have compared theirs.
typedef struct {
  const char *stage;  // NULL while all is well
  VetchFault  fault;  // this rank's; its cause is NULL unless this is a rank that knows most about it
} Setback;

static PetscErrorCode CopyUnknowns(const VetchUnknowns *from, const VetchUnknowns *to) {
  PetscFunctionBeginUser;
  PetscCall(VecCopy(from->gas, to->gas));
  if (from->radiation) PetscCall(VecCopy(from->radiation, to->radiation));
  if (from->rates) PetscCall(VecCopy(from->rates, to->rates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UndoTrace(Vetch vetch) {
  PetscFunctionBeginUser;
  if (vetch->attempt_has_traced) PetscCall(VetchRaysUndo(vetch->rays, vetch->closure));
  vetch->attempt_has_traced = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchUndoStep(Vetch vetch) {
  PetscFunctionBeginUser;
  PetscCall(UndoTrace(vetch));
  if (vetch->closure_before) PetscCall(VecCopy(vetch->closure_before, vetch->closure));
  PetscCall(CopyUnknowns(&vetch->before, &vetch->now));
  vetch->limit_is_current = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Faults ----

static PetscErrorCode AgreeOnFault(Vetch vetch, const char stage[], VetchFault fault, Setback *setback) {
  const int knowledge = !fault.cause ? 0 : fault.block < 0 ? 1 : 2;
  int       most;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(&knowledge, &most, 1, MPI_INT, MPI_MAX, vetch->comm));
  if (knowledge < most) fault.cause = NULL;
  *setback = (Setback){.stage = most ? stage : NULL, .fault = fault};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Explain(Vetch vetch, const Setback *setback, VetchComplaint *why) {
  const VetchFault *fault = &setback->fault;

  PetscFunctionBeginUser;
  if (fault->cause) VetchComplaintSet(why, "the %s stage failed: %s", setback->stage, fault->cause);
  if (fault->cause && fault->block >= 0) PetscCall(VetchDescribeCell(vetch, fault->block, fault->cell, why));
  VetchComplaintShare(vetch->comm, !fault->cause, why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Hydro ----

// Momentum is measured against what the cell's whole energy could give it.
static bool BlockHasChanged(size_t cells, const PetscReal before[], const PetscReal after[], PetscReal tolerance) {
  for (size_t i = 0; i < cells; i++)
    for (int field = 0; field < VETCH_GAS_FIELDS; field++) {
      const size_t    at = field * cells + i;
      const bool      is_momentum = field >= VETCH_GAS_MOMENTUM && field < VETCH_GAS_ENERGY;
      const PetscReal scale = is_momentum ? sqrt(before[i]) * sqrt(before[VETCH_GAS_ENERGY * cells + i]) : before[at];
      if (!(fabs(after[at] - before[at]) <= tolerance * scale)) return true;
    }
  return false;
}

PetscErrorCode VetchFindWhetherGasFlows(Vetch vetch, PetscReal t, PetscReal tolerance, bool *flows) {
  const VetchGrid *grid = vetch->grid;
  VetchHydroStep   step = {.t = t, .dt = vetch->step_limit, .gas = vetch->now.gas};
  VetchFault       fault = {.block = -1};
  const PetscReal *before, *after;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(vetch->now.gas, &step.next));
  VetchCallTimed(vetch, VETCH_TIMER_HYDRO, VetchHydroAdvance(vetch->hydro, &step, &(VetchTally){0}, &fault));
  PetscCall(VecGetArrayRead(vetch->now.gas, &before));
  PetscCall(VecGetArrayRead(step.next, &after));
  *flows = fault.cause;
  for (PetscInt b = 0; b < grid->num_blocks && !*flows; b++) {
    const size_t first = VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, 0);
    *flows = BlockHasChanged(grid->block_cells, before + first, after + first, tolerance);
  }
  PetscCall(VecRestoreArrayRead(step.next, &after));
  PetscCall(VecRestoreArrayRead(vetch->now.gas, &before));
  PetscCall(VecDestroy(&step.next));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, flows, 1, MPI_C_BOOL, MPI_LOR, vetch->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveGas(Vetch vetch, VetchAttempt *attempt, Setback *setback) {
  VetchHydroStep step = {.t = vetch->progress.time,
                         .dt = attempt->dt,
                         .caution = attempt->caution,
                         .gas = vetch->before.gas,
                         .next = vetch->now.gas,
                         .radiation = vetch->before.radiation,
                         .extinction = vetch->opacity,
                         .next_radiation = vetch->now.radiation};
  VetchFault     fault = {.block = -1};

  PetscFunctionBeginUser;
  if (vetch->settings.method.order == 2 && !attempt->caution) step.rates = vetch->before.rates;
  if (step.radiation)
    step.flat_light =
        (PetscBool)(VetchRadiationFluxFor(vetch->radiation, &vetch->grid->spec, step.dt) != VETCH_FLUX_BALANCED);
  if (step.radiation) PetscCall(VetchFillExtinction(vetch, step.t, &attempt->ok, &attempt->why));
  if (step.radiation) attempt->ok = VetchComplaintShare(vetch->comm, attempt->ok, &attempt->why);
  if (attempt->ok) PetscCall(VetchUpdatePotential(vetch, step.t + step.dt / 2, &attempt->ok, &attempt->why));
  if (!attempt->ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchHydroAdvance(vetch->hydro, &step, &attempt->tally, &fault));
  PetscCall(AgreeOnFault(vetch, "hydro", fault, setback));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Takes the hydro stage, if the step has one. The unknowns must be those of the step's start.
static PetscErrorCode BeginPass(Vetch vetch, VetchAttempt *attempt, Setback *setback) {
  PetscFunctionBeginUser;
  attempt->tally = (VetchTally){0};
  if (vetch->settings.physics.hydro && !attempt->skips_hydro)
    VetchCallTimed(vetch, VETCH_TIMER_HYDRO, MoveGas(vetch, attempt, setback));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Radiation ----

static PetscErrorCode Solve(Vetch vetch, VetchAttempt *attempt, Setback *setback) {
  const VetchRadiationStep step = {.t = vetch->progress.time,
                                   .dt = attempt->dt,
                                   .caution = attempt->caution,
                                   .steady = attempt->steady,
                                   .settling = attempt->settling,
                                   .gas_before = vetch->settings.physics.hydro ? vetch->before.gas : NULL,
                                   .gas = vetch->now.gas,
                                   .radiation_before = vetch->before.radiation,
                                   .radiation = vetch->now.radiation,
                                   .closure = vetch->closure,
                                   .emission = vetch->emission,
                                   .direct = vetch->direct_rates,
                                   .direct_lean = vetch->direct_lean,
                                   .rates = vetch->now.rates};
  VetchFault               fault = {.block = -1};
  PetscInt64               nonlinear[2], linear[2];

  PetscFunctionBeginUser;
  if (!vetch->solver_has_mesh) VetchCallWithOptions(vetch, VetchRadiationSetMesh(vetch->radiation, vetch->dm));
  vetch->solver_has_mesh = true;
  PetscCall(VetchRadiationGetIterations(vetch->radiation, &nonlinear[0], &linear[0]));
  VetchCallWithOptions(vetch, VetchRadiationAdvance(vetch->radiation, &step, &attempt->tally, &fault));
  PetscCall(VetchRadiationGetIterations(vetch->radiation, &nonlinear[1], &linear[1]));
  vetch->report = VetchRadiationGetReport(vetch->radiation);
  vetch->progress.nonlinear_iterations += nonlinear[1] - nonlinear[0];
  vetch->progress.linear_iterations += linear[1] - linear[0];
  PetscCall(AgreeOnFault(vetch, "implicit", fault, setback));
  if (vetch->solved || linear[1] == linear[0]) PetscFunctionReturn(PETSC_SUCCESS);
  vetch->solved = true;
  PetscCall(VetchCheckOptionsAreKnown(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Each step has directions of its own. The trace of a later pass replaces the earlier one in the running means.
static PetscErrorCode Trace(Vetch vetch, PetscReal t, PetscReal dt) {
  PetscFunctionBeginUser;
  PetscCall(UndoTrace(vetch));
  PetscCall(VetchTraceClosure(vetch, (VetchRaysTime){t, dt, t - vetch->progress.time},
                              vetch->progress.steps / vetch->settings.closure.interval));
  vetch->attempt_has_traced = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Finds the closure of the state that the last pass ended with, and goes back to the step's start.
static PetscErrorCode PrepareNextPass(Vetch vetch, PetscReal end) {
  PetscFunctionBeginUser;
  if (vetch->rays) PetscCall(Trace(vetch, end, 0));
  PetscCall(VetchFollowMoments(vetch, end - vetch->progress.time));
  PetscCall(CopyUnknowns(&vetch->before, &vetch->now));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Radiate(Vetch vetch, VetchAttempt *attempt, Setback *setback) {
  const VetchClosureSettings *closure = &vetch->settings.closure;
  const PetscReal             t = vetch->progress.time, dt = attempt->dt;
  const bool due = vetch->progress.steps % closure->interval == 0 || vetch->progress.steps == vetch->progress.trace_due;
  const bool traces = vetch->rays && !attempt->steady && due;
  const PetscInt passes = !attempt->steady && (traces || closure->choice == VETCH_CLOSURE_M1) ? closure->passes : 1;

  PetscFunctionBeginUser;
  if (!attempt->steady)
    VetchCallTimed(vetch, VETCH_TIMER_SOURCES, VetchUpdateSources(vetch, t + dt / 2, dt, &attempt->ok, &attempt->why));
  attempt->ok = VetchComplaintShare(vetch->comm, attempt->ok, &attempt->why);
  if (!attempt->ok) PetscFunctionReturn(PETSC_SUCCESS);
  if (traces) VetchCallTimed(vetch, VETCH_TIMER_RAYS, Trace(vetch, t + dt, dt));
  for (PetscInt pass = 0; pass < passes && !setback->stage; pass++) {
    if (pass > 0) VetchCallTimed(vetch, VETCH_TIMER_RAYS, PrepareNextPass(vetch, t + dt));
    if (pass > 0) PetscCall(BeginPass(vetch, attempt, setback));
    VetchCallTimed(vetch, VETCH_TIMER_IMPLICIT, Solve(vetch, attempt, setback));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The hydro stage applies this floor too, but radiation may since have cooled the gas.
static PetscErrorCode ApplyTemperatureFloor(Vetch vetch, VetchTally *tally) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  const VetchGrid            *grid = vetch->grid;
  PetscReal                  *gas;

  PetscFunctionBeginUser;
  if (!physics->temperature_floor || physics->eos.type == VETCH_EOS_ISOTHERMAL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(vetch->now.gas, &gas));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const PetscReal *density = gas + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, VETCH_GAS_DENSITY);
    PetscReal       *total = gas + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, VETCH_GAS_ENERGY);
    PetscReal       *internal = gas + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, VETCH_GAS_INTERNAL);
    for (PetscInt i = 0; i < grid->block_cells; i++) {
      const PetscReal added =
          fmax(VetchEosInternal(physics->eos, density[i], physics->temperature_floor) - internal[i], 0);
      internal[i] += added;
      total[i] += added;
      tally->term[VETCH_TALLY_ENERGY_FLOORS] += added * grid->blocks[b].cell_volume;
    }
  }
  PetscCall(VecRestoreArray(vetch->now.gas, &gas));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchAttemptStep(Vetch vetch, VetchAttempt *attempt) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  Setback                     setback = {0};

  PetscFunctionBeginUser;
  attempt->ok = true;
  vetch->attempt_has_traced = false;
  PetscCall(CopyUnknowns(&vetch->now, &vetch->before));
  if (vetch->closure_before) PetscCall(VecCopy(vetch->closure, vetch->closure_before));
  PetscCall(BeginPass(vetch, attempt, &setback));
  const bool           radiates = physics->radiation && attempt->ok && !setback.stage;
  const PetscErrorCode error = radiates ? Radiate(vetch, attempt, &setback) : PETSC_SUCCESS;
  if (error == PETSC_ERR_NOT_CONVERGED || error == PETSC_ERR_USER_INPUT) PetscCall(VetchUndoStep(vetch));
  PetscCall(error);
  attempt->ok &= !setback.stage;
  if (attempt->ok) {
    if (physics->radiation) PetscCall(ApplyTemperatureFloor(vetch, &attempt->tally));
    PetscCall(VetchUpdateStepLimit(vetch, vetch->progress.time + (attempt->steady ? 0 : attempt->dt), &attempt->ok,
                                   &attempt->why));
  }
  if (!attempt->ok) PetscCall(VetchUndoStep(vetch));
  if (setback.stage) PetscCall(Explain(vetch, &setback, &attempt->why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchForeseeForce(Vetch vetch, PetscReal dt) {
  const VetchGrid *grid = vetch->grid;
  VetchAttempt     probe = {.dt = dt, .skips_hydro = true};
  const PetscReal *found;
  PetscReal       *kept;

  PetscFunctionBeginUser;
  PetscCall(VetchAttemptStep(vetch, &probe));
  if (!probe.ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(vetch->now.rates, &found));
  PetscCall(VecGetArray(vetch->before.rates, &kept));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const size_t force = VetchFieldOffset(grid, VETCH_RATE_FIELDS, b, VETCH_RATE_FORCE);
    PetscCall(PetscArraycpy(kept + force, found + force, (size_t)3 * grid->block_cells));
  }
  PetscCall(VecRestoreArray(vetch->before.rates, &kept));
  PetscCall(VecRestoreArrayRead(vetch->now.rates, &found));
  PetscCall(VetchUndoStep(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

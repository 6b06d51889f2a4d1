// A step that survives setbacks: it is tried again with more caution, and then in shorter parts.
#include <stdarg.h>

#include "sim/sim.h"

enum {
  FAILURES_BEFORE_HOLD = 3,
  FAILURES_BEFORE_LAST_RESORT = 7,
  MAX_FAILURES = 200,
  MOST_PARTS_LEFT = 100,
  MAX_SUBSTEPS = 100000
};
// A part that fails shrinks by the first factor, down to the second fraction of the step; the next after a success
// doubles.
static const PetscReal shrink = 0.25, shortest = 1e-12;
// A step is taken again if the state that it ends with has a stability limit this many times shorter than the step.
static const PetscReal overshoot = 3;
// Changes of the gas in a stable step: those of rounding, and those that a solver's errors can cause in a long step.
static const PetscReal rounding_flow = 1e-13, faint_flow = 1e-4;

PetscErrorCode VetchFail(Vetch vetch, const char format[], ...) {
  va_list arguments;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  vsnprintf(vetch->reason.text, sizeof vetch->reason.text, format, arguments);
  va_end(arguments);
  vetch->status = "failed";
  SETERRQ(vetch->comm, PETSC_ERR_NOT_CONVERGED,
          "the run cannot go on after step %" PetscInt64_FMT ", at t = %.6e s: %s", vetch->progress.steps,
          vetch->progress.time, vetch->reason.text);
}

static void AddPart(VetchRadiationReport part, VetchRadiationReport *step) {
  step->imbalance = fmax(step->imbalance, part.imbalance);
  step->first_order_cells = PetscMax(step->first_order_cells, part.first_order_cells);
  if (step->flux != VETCH_FLUX_BALANCED) step->flux = part.flux;
}

static PetscErrorCode Commit(Vetch vetch, VetchAttempt *attempt, PetscReal end) {
  PetscBool changed;

  PetscFunctionBeginUser;
  vetch->progress.time = end;
  vetch->progress.cell_updates += VetchGlobalCells(vetch);
  AddPart(vetch->report, &vetch->step_report);
  PetscCall(VetchNoteImbalance(vetch));
  if (!attempt->skips_hydro) PetscCall(VetchWarnOfUnresolvedAtmosphere(vetch));
  if (vetch->report.stands_in)
    PetscCall(VetchWarn(vetch, "stand_in",
                        "at t = %g s the ap flux could not take a long step, and the balanced flux took it with the "
                        "Eddington closure; -rad_closure vet suits such steps",
                        vetch->progress.time));
  PetscCall(VetchFollowMoments(vetch, attempt->dt));
  VetchCallTimed(vetch, VETCH_TIMER_REGRID, VetchRegrid(vetch, PETSC_FALSE, &attempt->tally, &changed));
  PetscCall(VetchUpdateTotals(vetch, &attempt->tally));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The state of one step's tries.
typedef struct {
  VetchPlan plan;
  PetscReal part;  // the longest that the next try may be
  int       caution, failures;
  bool      divided;   // into parts
  bool      limited;   // by stability, which a step of the user's choosing is only once the gas proves to move
  bool      resigned;  // to a step that could not be taken in parts
} Effort;

// The whole step, or the next of the equal parts that make up the rest of it.
static PetscErrorCode ChoosePart(Vetch vetch, const Effort *effort, VetchAttempt *attempt, PetscReal *end) {
  const PetscReal left = effort->plan.end - vetch->progress.time;
  PetscReal       limit = PETSC_MAX_REAL;

  PetscFunctionBeginUser;
  if (vetch->settings.physics.hydro) PetscCall(VetchGetStepLimit(vetch, &limit));
  *attempt = (VetchAttempt){.dt = effort->plan.dt, .caution = effort->caution};
  *end = effort->plan.end;
  if (effort->divided) {
    const PetscReal stable = effort->limited ? vetch->settings.clock.cfl * limit : INFINITY;
    const PetscReal parts = ceil(left / fmin(effort->part, stable) * (1 - 1e-9));
    if (left > MAX_SUBSTEPS * stable)
      PetscCall(VetchFail(vetch,
                          "the step of %g s is %.3g times the stability limit of the gas; lower -ts_dt, or hold the "
                          "gas still with -hydro 0",
                          effort->plan.dt, effort->plan.dt / limit));
    attempt->dt = left / parts;
    if (parts > 1) *end = vetch->progress.time + attempt->dt;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A step of the user's choosing proves too long for gas that flows.
static PetscErrorCode Limit(Vetch vetch, Effort *effort) {
  PetscFunctionBeginUser;
  vetch->progress.rejected_steps++;
  effort->divided = effort->limited = true;
  PetscCall(VetchWarn(vetch, "ts_dt", "a step of %g s is beyond the stability limit of the gas, and is taken in parts",
                      effort->plan.dt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Gas that does not flow, as in a uniform box, bears a step of any length. The hydro stage is left out of it, since it
// would amplify rounding errors.
static PetscErrorCode HeedStability(Vetch vetch, Effort *effort, VetchAttempt *attempt, PetscReal *end) {
  const bool divisible = attempt->dt / MAX_SUBSTEPS <= vetch->settings.clock.cfl * vetch->step_limit;
  bool       flows;

  PetscFunctionBeginUser;
  if (!vetch->settings.physics.hydro || effort->limited || attempt->dt <= vetch->step_limit)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchFindWhetherGasFlows(vetch, vetch->progress.time, divisible ? rounding_flow : faint_flow, &flows));
  attempt->skips_hydro = !flows;
  if (flows) {
    PetscCall(Limit(vetch, effort));
    PetscCall(ChoosePart(vetch, effort, attempt, end));
  } else if (!divisible) {
    effort->resigned = true;
    PetscCall(VetchWarn(
        vetch, "no_flow",
        "a step of %g s is far beyond the stability limit of the gas, which hardly flows and is left in place",
        effort->plan.dt));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Retreat(Vetch vetch, const VetchAttempt *attempt, Effort *effort) {
  PetscFunctionBeginUser;
  vetch->progress.rejected_steps++;
  if (!effort->caution) {
    effort->caution = 1;
  } else {
    effort->divided = true;
    effort->part = shrink * attempt->dt;
    if (effort->failures == FAILURES_BEFORE_HOLD) effort->caution = 2;
    if (effort->failures == FAILURES_BEFORE_LAST_RESORT) effort->caution = 3;
  }
  const PetscReal t = vetch->progress.time;
  if (++effort->failures > MAX_FAILURES || effort->part < shortest * effort->plan.dt || t + effort->part == t)
    PetscCall(
        VetchFail(vetch, "%s\n  A safer solver and steps down to %g s did not help", attempt->why.text, attempt->dt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Light that has just arrived heats and pushes gas in ways that the state before the step could not foretell.
static PetscErrorCode FindOvershoot(Vetch vetch, const Effort *effort, const VetchAttempt *attempt, bool *overshoots) {
  PetscFunctionBeginUser;
  *overshoots = vetch->settings.physics.hydro && !effort->resigned && attempt->dt / overshoot > vetch->step_limit;
  if (*overshoots && !effort->limited)
    PetscCall(VetchFindWhetherGasFlows(vetch, vetch->progress.time + attempt->dt, faint_flow, overshoots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The first step has no forecast, and only probes. A later one shrinks by degrees, so as to close in on the time at
// which a source comes on.
static PetscErrorCode Shorten(Vetch vetch, const VetchAttempt *attempt, Effort *effort) {
  const bool probes = effort->plan.adjustable && !vetch->progress.steps;

  PetscFunctionBeginUser;
  effort->part = fmax(vetch->settings.clock.cfl * vetch->step_limit, probes ? 0 : shrink * shrink * attempt->dt);
  if (!effort->limited) PetscCall(Limit(vetch, effort));
  else if (!probes) vetch->progress.rejected_steps++;
  if (!effort->divided) effort->plan = (VetchPlan){effort->part, vetch->progress.time + effort->part, true};
  PetscCall(VetchUndoStep(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A step that the stability limit set ends after a part, if that limit has since fallen so far that the rest would
// take very many.
static void EndIfOutdated(Vetch vetch, PetscReal start, VetchPlan *plan) {
  const PetscReal t = vetch->progress.time;
  if (plan->adjustable && plan->end - t > MOST_PARTS_LEFT * vetch->step_limit) *plan = (VetchPlan){t - start, t, true};
}

static PetscErrorCode FailOfShortStep(Vetch vetch, PetscReal dt) {
  VetchComplaint why;

  PetscFunctionBeginUser;
  VetchComplaintSet(&why, "the step has shrunk to %g s, which no longer advances the time. Signals are fastest", dt);
  PetscCall(VetchDescribeFastestCell(vetch, &why));
  PetscCall(VetchFail(vetch, "%s", why.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(Vetch vetch, VetchPlan plan) {
  const PetscReal start = vetch->progress.time;
  Effort          effort = {.plan = plan, .part = plan.dt, .limited = plan.adjustable};

  PetscFunctionBeginUser;
  // The first step has no earlier force to predict with, and would let an envelope that radiation holds up fall.
  if (!vetch->progress.steps && vetch->potential && vetch->now.rates) PetscCall(VetchForeseeForce(vetch, plan.dt));
  vetch->step_report = (VetchRadiationReport){0};
  do {
    VetchAttempt attempt;
    PetscReal    end = 0;
    bool         overshoots = false;
    PetscCall(ChoosePart(vetch, &effort, &attempt, &end));
    PetscCall(HeedStability(vetch, &effort, &attempt, &end));
    if (!(end > vetch->progress.time)) PetscCall(FailOfShortStep(vetch, attempt.dt));
    PetscCall(VetchAttemptStep(vetch, &attempt));
    if (attempt.ok) PetscCall(FindOvershoot(vetch, &effort, &attempt, &overshoots));
    if (!attempt.ok) {
      PetscCall(Retreat(vetch, &attempt, &effort));
    } else if (overshoots) {
      PetscCall(Shorten(vetch, &attempt, &effort));
    } else {
      PetscCall(Commit(vetch, &attempt, end));
      effort.part = 2 * attempt.dt;
      EndIfOutdated(vetch, start, &effort.plan);
    }
  } while (vetch->progress.time < effort.plan.end || vetch->progress.time == start);
  vetch->last_dt = effort.plan.dt;
  vetch->progress.steps++;
  vetch->progress.balanced_steps += vetch->step_report.flux == VETCH_FLUX_BALANCED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchStart(Vetch vetch) {
  PetscFunctionBeginUser;
  if (vetch->phase >= VETCH_STARTED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchSetUp(vetch));
  vetch->phase = VETCH_STARTED;
  const VetchClockSettings *clock = &vetch->settings.clock;
  if (*vetch->settings.restart ? VetchIsSteadyOnly(clock) : clock->steady) PetscCall(VetchSolveSteady(vetch));
  PetscCall(VetchCallMonitors(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchStep(Vetch vetch, PetscReal dt) {
  PetscFunctionBeginUser;
  PetscCheck(dt == PETSC_DECIDE || (dt > 0 && isfinite(dt)), vetch->comm, PETSC_ERR_USER_INPUT,
             "VetchStep() got a step of %g; it takes a finite one above 0, or PETSC_DECIDE", dt);
  PetscCall(VetchStart(vetch));
  VetchPlan plan = {.dt = dt, .end = vetch->progress.time + dt};
  if (dt == PETSC_DECIDE) PetscCall(VetchPlanStep(vetch, &plan));
  VetchCallTimed(vetch, VETCH_TIMER_TOTAL, Advance(vetch, plan));
  PetscCall(VetchWarnOffTable(vetch));
  PetscCall(VetchCallMonitors(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

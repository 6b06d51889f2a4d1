#include "sim/step/step.h"

#include "gravity/module.h"
#include "hydro/module.h"
#include "material/gas.h"
#include "sim/modules.h"
#include "sim/setup/regrid.h"
#include "sim/step/attempt.h"
#include "sim/step/clock.h"
#include "sim/step/diagnosis.h"

// The degrees of caution, which VetchRadiationStep describes, and the failures in one step that lead to the last two.
enum { SAFE_SOLVER = 1, FIXED_OPACITIES, LAST_RESORT };
enum { FAILURES_BEFORE_HOLD = 3, FAILURES_BEFORE_LAST_RESORT = 7 };
// Beyond these, a step would take too long to be what the user meant.
enum { MAX_FAILURES = 200, MOST_PARTS_LEFT = 100, MAX_SUBSTEPS = 100000 };
// A step that is longer than a whole number of parts by this fraction is so only by rounding.
static const PetscReal rounding = 1e-9;
// A part that fails shrinks by the first factor, down to the second fraction of the step; the next after a success
// doubles.
static const PetscReal shrink = 0.25, shortest = 1e-12;
// A step is taken again if the state that it ends with has a stability limit this many times shorter than the step.
static const PetscReal overshoot = 3;
// Changes of the gas in a stable step: those of rounding, and those that a solver's errors can cause in a long step.
static const PetscReal rounding_flow = 1e-13, faint_flow = 1e-4;

static bool GasMoves(Vetch vetch) { return VetchGasOf(&vetch->context)->model.moves; }

// Makes a try that succeeded part of the run.
static PetscErrorCode Commit(Vetch vetch, const VetchAttempt *attempt, PetscReal end) {
  VetchContext *context = &vetch->context;
  bool          regridded;

  PetscFunctionBeginUser;
  context->clock.time = end;
  vetch->cell_updates += VetchGlobalCells(&context->fields);
  VetchCallHookWith(context, accept, attempt);
  PetscCall(VetchRegridAndPost(vetch, false, &regridded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The state of one step's tries.
typedef struct {
  VetchPlan plan;
  PetscReal part;  // the longest that the next try may be
  int       caution, failures;
  bool      divided;    // into parts
  bool      limited;    // by stability, which a step of the user's choosing is only once the gas proves to move
  bool      holds_gas;  // in place, since it hardly flows and the step is too long to be taken in parts
} Effort;

// The whole step, or the next of the equal parts that make up the rest of it.
static PetscErrorCode ChoosePart(Vetch vetch, const Effort *effort, VetchAttempt *attempt, PetscReal *end) {
  const PetscReal left = effort->plan.end - vetch->context.clock.time;
  PetscReal       limit = PETSC_MAX_REAL;

  PetscFunctionBeginUser;
  if (GasMoves(vetch)) PetscCall(VetchGetStepLimit(vetch, &limit));
  *attempt = (VetchAttempt){.dt = effort->plan.dt, .caution = effort->caution};
  *end = effort->plan.end;
  if (effort->divided) {
    const PetscReal stable = effort->limited ? vetch->settings.time.cfl * limit : INFINITY;
    const PetscReal parts = ceil(left / fmin(effort->part, stable) * (1 - rounding));
    if (left > MAX_SUBSTEPS * stable)
      PetscCall(VetchFail(&vetch->context.status,
                          "the step of %g s is %.3g times the stability limit of the gas; lower -ts_dt, or hold the "
                          "gas still with -hydro 0",
                          effort->plan.dt, effort->plan.dt / limit));
    attempt->dt = left / parts;
    if (parts > 1) *end = vetch->context.clock.time + attempt->dt;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A step of the user's choosing proves too long for gas that flows.
static PetscErrorCode Limit(Vetch vetch, Effort *effort) {
  PetscFunctionBeginUser;
  vetch->rejected_steps++;
  effort->divided = effort->limited = true;
  PetscCall(VetchWarn(&vetch->context.status, "ts_dt",
                      "a step of %g s is beyond the stability limit of the gas, and is taken in parts",
                      effort->plan.dt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Gas that does not flow, as in a uniform box, bears a step of any length. The hydro stage is left out of it, since it
// would amplify rounding errors.
static PetscErrorCode HeedStability(Vetch vetch, Effort *effort, VetchAttempt *attempt, PetscReal *end) {
  const bool divisible = attempt->dt / MAX_SUBSTEPS <= vetch->settings.time.cfl * vetch->step_limit;
  bool       flows;

  PetscFunctionBeginUser;
  if (!GasMoves(vetch) || effort->limited || attempt->dt <= vetch->step_limit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchFindWhetherGasFlows(&vetch->context, vetch->context.clock.time, vetch->step_limit,
                                     divisible ? rounding_flow : faint_flow, &flows));
  attempt->skips_hydro = !flows;
  if (flows) {
    PetscCall(Limit(vetch, effort));
    PetscCall(ChoosePart(vetch, effort, attempt, end));
  } else if (!divisible) {
    effort->holds_gas = true;
    PetscCall(VetchWarn(
        &vetch->context.status, "no_flow",
        "a step of %g s is far beyond the stability limit of the gas, which hardly flows and is left in place",
        effort->plan.dt));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Retreat(Vetch vetch, const VetchAttempt *attempt, Effort *effort) {
  PetscFunctionBeginUser;
  vetch->rejected_steps++;
  if (!effort->caution) {
    effort->caution = SAFE_SOLVER;
  } else {
    effort->divided = true;
    effort->part = shrink * attempt->dt;
    if (effort->failures == FAILURES_BEFORE_HOLD) effort->caution = FIXED_OPACITIES;
    if (effort->failures == FAILURES_BEFORE_LAST_RESORT) effort->caution = LAST_RESORT;
  }
  const PetscReal t = vetch->context.clock.time;
  if (++effort->failures > MAX_FAILURES || effort->part < shortest * effort->plan.dt || t + effort->part == t)
    PetscCall(VetchFail(&vetch->context.status, "%s\n  A safer solver and steps down to %g s did not help",
                        attempt->why.text, attempt->dt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Light that has just arrived heats and pushes gas in ways that the state before the step could not foretell.
static PetscErrorCode FindOvershoot(Vetch vetch, const Effort *effort, const VetchAttempt *attempt, bool *overshoots) {
  PetscFunctionBeginUser;
  *overshoots = GasMoves(vetch) && !effort->holds_gas && attempt->dt / overshoot > vetch->step_limit;
  if (*overshoots && !effort->limited)
    PetscCall(VetchFindWhetherGasFlows(&vetch->context, vetch->context.clock.time + attempt->dt, vetch->step_limit,
                                       faint_flow, overshoots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The first step has no forecast, and only probes. A later one shrinks by degrees, so as to close in on the time at
// which a source comes on.
static PetscErrorCode Shorten(Vetch vetch, const VetchAttempt *attempt, Effort *effort) {
  const bool probes = effort->plan.adjustable && !vetch->context.clock.steps;

  PetscFunctionBeginUser;
  effort->part = fmax(vetch->settings.time.cfl * vetch->step_limit, probes ? 0 : shrink * shrink * attempt->dt);
  if (!effort->limited) PetscCall(Limit(vetch, effort));
  else if (!probes) vetch->rejected_steps++;
  if (!effort->divided) effort->plan = (VetchPlan){effort->part, vetch->context.clock.time + effort->part, true};
  PetscCall(VetchUndoStep(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A step that the stability limit set ends after a part, if that limit has since fallen so far that the rest would
// take very many.
static void EndIfOutdated(Vetch vetch, PetscReal start, VetchPlan *plan) {
  const PetscReal t = vetch->context.clock.time;
  if (plan->adjustable && plan->end - t > MOST_PARTS_LEFT * vetch->step_limit) *plan = (VetchPlan){t - start, t, true};
}

static PetscErrorCode FailOfShortStep(Vetch vetch, PetscReal dt) {
  VetchComplaint why;

  PetscFunctionBeginUser;
  VetchComplaintSet(&why, "the step has shrunk to %g s, which no longer advances the time. Signals are fastest", dt);
  PetscCall(VetchDescribeFastestCell(&vetch->context, &why));
  PetscCall(VetchFail(&vetch->context.status, "%s", why.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(Vetch vetch, VetchPlan plan) {
  const PetscReal start = vetch->context.clock.time;
  Effort          effort = {.plan = plan, .part = plan.dt, .limited = plan.adjustable};

  PetscFunctionBeginUser;
  // The first step has no earlier force to predict with, and would let an envelope that radiation holds up fall.
  if (!vetch->context.clock.steps && VetchModuleOf(&vetch->context, &VetchGravityModule)->active &&
      vetch->context.problem.radiation)
    PetscCall(VetchForeseeForce(vetch, plan.dt));
  do {
    VetchAttempt attempt;
    PetscReal    end = 0;
    bool         overshoots = false;
    PetscCall(ChoosePart(vetch, &effort, &attempt, &end));
    PetscCall(HeedStability(vetch, &effort, &attempt, &end));
    if (!(end > vetch->context.clock.time)) PetscCall(FailOfShortStep(vetch, attempt.dt));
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
  } while (vetch->context.clock.time < effort.plan.end || vetch->context.clock.time == start);
  vetch->last_dt = effort.plan.dt;
  vetch->context.clock.steps++;
  VetchCallHook(&vetch->context, end_step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CallMonitors(Vetch vetch) {
  PetscFunctionBeginUser;
  for (int i = 0; i < vetch->num_monitors; i++) PetscCall(vetch->monitors[i].fn(vetch, vetch->monitors[i].ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchStart(Vetch vetch) {
  PetscFunctionBeginUser;
  if (vetch->phase >= VETCH_STARTED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchSetUp(vetch));
  vetch->phase = VETCH_STARTED;
  const VetchTimeSettings *time = &vetch->settings.time;
  if (*vetch->settings.restart ? VetchIsSteadyOnly(time) : time->steady) PetscCall(VetchSolveSteady(vetch));
  PetscCall(CallMonitors(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchStep(Vetch vetch, PetscReal dt) {
  PetscFunctionBeginUser;
  PetscCheck(dt == PETSC_DECIDE || (dt > 0 && isfinite(dt)), vetch->context.comm, PETSC_ERR_USER_INPUT,
             "VetchStep() got a step of %g; it takes a finite one above 0, or PETSC_DECIDE", dt);
  PetscCall(VetchStart(vetch));
  VetchPlan plan = {.dt = dt, .end = vetch->context.clock.time + dt};
  if (dt == PETSC_DECIDE) PetscCall(VetchPlanStep(vetch, &plan));
  VetchCallTimed(&vetch->context.status, VETCH_TIMER_TOTAL, Advance(vetch, plan));
  PetscCall(CallMonitors(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

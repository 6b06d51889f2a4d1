// The length of the next step.
#include "sim/sim.h"

// Times that differ by less than this fraction of a step or an interval are the same but for rounding.
static const PetscReal rounding = 1e-9;
// A step grows by up to this fraction to land on a time, and a fixed one leaves no remainder below the second.
static const PetscReal stretch = 1e-3, sliver = 0.1;

static bool OpacityCanChange(Vetch vetch) {
  return (VetchOpacityUses(vetch, VETCH_OPACITY_PLANCK) | VetchOpacityUses(vetch, VETCH_OPACITY_ROSSELAND) |
          VetchOpacityUses(vetch, VETCH_OPACITY_SCATTERING)) &
         ~VETCH_USES_POSITION;
}

PetscErrorCode VetchUpdateStepLimit(Vetch vetch, PetscReal t, bool *ok, VetchComplaint *why) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  const bool                  limited = physics->hydro || !vetch->settings.clock.dt;
  const VetchHydroSignals     signals = {.t = t,
                                         .gas = vetch->now.gas,
                                         .radiation = vetch->now.radiation,
                                         .extinction = vetch->opacity,
                                         .rates = physics->hydro ? vetch->now.rates : NULL};

  PetscFunctionBeginUser;
  if (physics->radiation && (limited || OpacityCanChange(vetch))) PetscCall(VetchFillExtinction(vetch, t, ok, why));
  *ok = VetchComplaintShare(vetch->comm, *ok, why);
  if (*ok) PetscCall(VetchUpdatePotential(vetch, t, ok, why));
  vetch->step_limit = PETSC_MAX_REAL;
  if (*ok && limited)
    VetchCallTimed(vetch, VETCH_TIMER_HYDRO, VetchHydroGetStepLimit(vetch->hydro, &signals, &vetch->step_limit));
  vetch->limit_is_current = *ok;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGetStepLimit(Vetch vetch, PetscReal *limit) {
  VetchComplaint why;
  bool           ok = true;

  PetscFunctionBeginUser;
  if (!vetch->limit_is_current) PetscCall(VetchUpdateStepLimit(vetch, vetch->progress.time, &ok, &why));
  if (!ok) PetscCall(VetchFail(vetch, "%s", why.text));
  *limit = vetch->step_limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal VetchNextOutputTime(Vetch vetch, PetscReal t) {
  const PetscReal interval = vetch->settings.output.interval, end = vetch->settings.clock.max_time;
  if (isinf(interval)) return INFINITY;
  const PetscReal next = (floor(t / interval + rounding) + 1) * interval;
  return t < end && fabs(next - end) <= rounding * interval ? end : next;
}

// Shortens a step so that this one or the next lands on the target.
static VetchPlan Approach(VetchPlan plan, PetscReal t, PetscReal target) {
  const PetscReal left = target - t;
  if (left <= plan.dt * (1 + stretch)) {
    if (fabs(left - plan.dt) > rounding * plan.dt) plan.dt = left;
    plan.end = target;
    return plan;
  }
  if (left < plan.dt * (plan.adjustable ? 2 : 1 + sliver)) plan.dt = left / 2;
  plan.end = t + plan.dt;
  return plan;
}

PetscErrorCode VetchPlanStep(Vetch vetch, VetchPlan *plan) {
  const VetchClockSettings *clock = &vetch->settings.clock;
  const PetscReal           t = vetch->progress.time, end = t < clock->max_time ? clock->max_time : INFINITY;

  PetscFunctionBeginUser;
  *plan = (VetchPlan){.dt = clock->dt, .adjustable = !clock->dt};
  if (plan->adjustable) {
    PetscReal limit;
    PetscCall(VetchGetStepLimit(vetch, &limit));
    PetscCheck(limit < PETSC_MAX_REAL || isfinite(end), vetch->comm, PETSC_ERR_USER_INPUT,
               "nothing limits the step of gas that is cold and at rest; give -ts_dt or -ts_max_time");
    plan->dt = clock->cfl * limit;
  }
  *plan = Approach(*plan, t, fmin(end, VetchNextOutputTime(vetch, t)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#include "sim/step/clock.h"

#include "gravity/module.h"
#include "hydro/module.h"
#include "material/opacity_module.h"
#include "sim/modules.h"

// Times that differ by less than this fraction of a step or an interval are the same but for rounding.
static const PetscReal rounding = 1e-9;
// A step grows by up to this fraction to land on a time, and a fixed one leaves no remainder below the second.
static const PetscReal stretch = 1e-3, sliver = 0.1;

// An opacity that can change is evaluated even if no limit needs it, since that checks the state which a step ends
// with.
PetscErrorCode VetchUpdateStepLimit(Vetch vetch, PetscReal t, bool *ok, VetchComplaint *why) {
  VetchContext   *context = &vetch->context;
  VetchOpacities *opacities = VetchOpacitiesOf(context);
  const bool      limited = VetchGasOf(context)->model.moves || !vetch->settings.time.dt;
  const bool      opacity_changes = VetchDiffuseOpacityUses(opacities) & ~VETCH_USES_POSITION;
  Vec             extinction = NULL;

  PetscFunctionBeginUser;
  if (context->problem.radiation && (limited || opacity_changes)) {
    PetscCall(VetchFieldsBorrow(&context->fields, &extinction));
    PetscCall(VetchFillExtinction(opacities, t, extinction, ok, why));
    *ok = VetchComplaintShare(context->comm, *ok, why);
  }
  PetscCall(VetchFillModule(context, &VetchGravityModule, t, ok, why));
  vetch->step_limit = PETSC_MAX_REAL;
  if (*ok && limited)
    VetchCallTimed(&context->status, VETCH_TIMER_HYDRO,
                   VetchFindStableStep(context, t, extinction, &vetch->step_limit));
  PetscCall(VetchFieldsGiveBack(&context->fields, &extinction));
  vetch->step_limit_version = *ok ? context->fields.version : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGetStepLimit(Vetch vetch, PetscReal *limit) {
  VetchComplaint why;
  bool           ok = true;

  PetscFunctionBeginUser;
  if (vetch->step_limit_version != vetch->context.fields.version)
    PetscCall(VetchUpdateStepLimit(vetch, vetch->context.clock.time, &ok, &why));
  if (!ok) PetscCall(VetchFail(&vetch->context.status, "%s", why.text));
  *limit = vetch->step_limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal VetchNextOutputTime(Vetch vetch, PetscReal t) {
  const PetscReal interval = vetch->settings.output.interval, end = vetch->settings.time.max_time;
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
  const VetchTimeSettings *time = &vetch->settings.time;
  const PetscReal          t = vetch->context.clock.time, end = t < time->max_time ? time->max_time : INFINITY;

  PetscFunctionBeginUser;
  *plan = (VetchPlan){.dt = time->dt, .adjustable = !time->dt};
  if (plan->adjustable) {
    PetscReal limit;
    PetscCall(VetchGetStepLimit(vetch, &limit));
    PetscCheck(limit < PETSC_MAX_REAL || isfinite(end), vetch->context.comm, PETSC_ERR_USER_INPUT,
               "nothing limits the step of gas that is cold and at rest; give -ts_dt or -ts_max_time");
    plan->dt = time->cfl * limit;
  }
  *plan = Approach(*plan, t, fmin(end, VetchNextOutputTime(vetch, t)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The nonlinear iteration: what happens at each new iterate, when it stops, and the Picard sweep.
#include <petsc/private/snesimpl.h>

#include "radiation/solver/fgmres.h"
#include "radiation/solver/solver.h"

#define ROUNDING 2e-15       // a residual that is all rounding
#define CORRECTION_SLACK 10  // the multigrid cycle's estimate of the error falls less evenly than the residual
#define PATIENCE 20          // iterations in which the residual must fall by a tenth
#define SWEEPS_BEFORE_HOLD 8
#define FAR_OFF 0.01  // a correction beyond which negative light is more likely an overshoot than the solution
#define UNMIXED 0.2   // a correction beyond which Anderson's method takes plain sweeps
// The share of the tolerance that a linear solve aims for. The balanced flux's rows gain weight as they converge.
#define AIM 0.7
#define BALANCED_AIM 0.2
// After an iteration that leaves this share of the residual, the Jacobian has hardly changed and its PC is kept.
#define NEARLY_LINEAR 0.05
#define LOOSEST_SOLVE 0.1
#define TIGHTEST_SOLVE 1e-8

PetscErrorCode VetchIterationUsesSweeps(VetchSolver *solver, PetscBool *sweeps) {
  PetscBool newton;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)solver->snes, &newton, SNESNEWTONLS, SNESNEWTONTR, SNESNEWTONTRDC,
                                      SNESKSPONLY, ""));
  *sweeps = (PetscBool)!newton;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The larger relative change from the last point, in the 2-norm, of the radiation and of the gas energy. Overwrites it.
static PetscErrorCode MeasureSweep(VetchSolver *solver, Vec last, Vec x) {
  const int gas = solver->system->num_moments;
  PetscReal change[VETCH_MAX_UNKNOWNS], size[VETCH_MAX_UNKNOWNS], light_change = 0, light = 0;

  PetscFunctionBeginUser;
  PetscCall(VecAXPY(last, -1, x));
  PetscCall(VecStrideNormAll(last, NORM_2, change));
  PetscCall(VecCopy(x, last));
  PetscCall(VecStrideNormAll(last, NORM_2, size));
  for (int f = 0; f < gas; f++) {
    light_change = hypot(light_change, change[f]);
    light = hypot(light, size[f]);
  }
  solver->sweep_change = VetchMax(light_change / (light + DBL_MIN), change[gas] / (size[gas] + DBL_MIN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchIterationMoveTo(VetchSolver *solver, Vec x) {
  VetchSystem *sys = solver->system;
  const bool   first = solver->point_state == VETCH_POINT_NONE;
  PetscBool    there = PETSC_FALSE;
  PetscReal    rtol;

  PetscFunctionBeginUser;
  if (!first) PetscCall(VetchSystemIsAt(sys, x, &there));
  if (there) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(solver->linearize_event, 0, 0, 0, 0));
  PetscCall(SNESGetTolerances(solver->snes, NULL, &rtol, NULL, NULL, NULL));
  // The gas rows need be solved no better than the radiation is. The paper's first sweep uses the old temperature.
  const PetscReal tolerance = VetchMax(first         ? 1e-4
                                       : sys->frozen ? 0.01 * rtol * VetchMin(solver->first.residual, 1)
                                                     : 1e-3 * VetchMin(solver->progress.residual, 0.1),
                                       1e-14);
  if (!first && (sys->balanced || solver->progress.correction > FAR_OFF)) PetscCall(VetchGasCurbOvershoot(sys, x));
  if (sys->lagged && !first) PetscCall(VetchSystemGetPoint(sys, solver->residual));
  PetscCall(VetchSystemMovePoint(sys, x, (PetscBool) !(first && sys->lagged), tolerance));
  solver->sweep_change = INFINITY;
  if (sys->lagged && !first) PetscCall(MeasureSweep(solver, solver->residual, x));
  solver->point_state = VETCH_POINT_MOVING;
  PetscCall(SNESTSFormFunction(solver->snes, x, solver->residual, solver->ts));
  solver->point_state = VETCH_POINT_SET;
  solver->point_is_new = PETSC_TRUE;
  solver->assembled_at_point = PETSC_FALSE;
  solver->previous = first ? (VetchProgress){.residual = INFINITY, .imbalance = INFINITY} : solver->progress;

  PetscCall(VetchSystemWeigh(sys, solver->residual, &solver->progress));
  if (first || solver->progress.residual > NEARLY_LINEAR * solver->previous.residual) sys->scalar.current = false;
  if (first) {
    solver->first.residual = VetchMax(solver->progress.residual, solver->stage ? solver->first.residual : 0);
    solver->first.correction = VetchMax(solver->progress.correction, solver->stage ? solver->first.correction : 0);
  }
  PetscCall(PetscLogEventEnd(solver->linearize_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The residual is a relative error. It must fall below the tolerance, and in a step that changes little it must also
// fall by the tolerance to the power 2/3, so that slow change is followed.
//
// A small residual can hide a large error in a mode that transport hardly damps, such as the light in a cavity, so the
// imbalance of energy must be small too, as must the correction that the ap flux's multigrid proposes. If the iteration
// goes on, this asks of the next linear solve enough to finish, but no more than the nonlinearity would undo.
static PetscErrorCode Judge(const VetchSolver *solver, VetchProgress now, SNESConvergedReason *reason) {
  PetscReal atol, rtol, stol;

  PetscFunctionBeginUser;
  *reason = SNES_CONVERGED_ITERATING;
  PetscCall(SNESGetTolerances(solver->snes, &atol, &rtol, &stol, NULL, NULL));
  const PetscReal least = VetchMax(atol, ROUNDING), gentle = cbrt(rtol * rtol);
  const PetscReal residual = VetchMin(gentle * solver->first.residual, rtol),
                  correction = VetchMin(gentle * solver->first.correction, rtol);
  const PetscReal most_correction =
      solver->system->balanced
          ? INFINITY
          : CORRECTION_SLACK * VetchMax(VetchMax(correction, rtol * solver->first.correction), least);
  const PetscReal unbalanced = now.imbalance / VetchMax(rtol, VETCH_NEAR_ROUNDING);
  const PetscReal excess =
      VetchMax(VetchMax(now.residual / VetchMax(residual, least), now.correction / most_correction), unbalanced);
  const bool rounding =
      now.residual <= ROUNDING || (now.residual < VETCH_NEAR_ROUNDING && now.residual > solver->previous.residual / 2);
  const bool stalled = rounding && (unbalanced <= 1 || now.imbalance > solver->previous.imbalance / 2);
  if (!isfinite(now.residual + now.correction)) *reason = SNES_DIVERGED_FNORM_NAN;
  else if (excess <= 1) *reason = now.residual <= atol ? SNES_CONVERGED_FNORM_ABS : SNES_CONVERGED_FNORM_RELATIVE;
  else if (stalled) *reason = SNES_CONVERGED_FNORM_ABS;
  else if (solver->system->lagged && solver->sweep_change <= stol) *reason = SNES_CONVERGED_SNORM_RELATIVE;
  PetscCall(PetscInfo(solver->snes, "residual %g, correction %g, imbalance %g, nonlinearity %g\n", (double)now.residual,
                      (double)now.correction, (double)now.imbalance, (double)now.nonlinearity));
  if (*reason || solver->fixed_linear_tolerance) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal useful =
      VetchMax((solver->system->balanced ? BALANCED_AIM : AIM) / excess, 0.1 * now.nonlinearity / now.residual);
  PetscCall(KSPSetTolerances(solver->ksp, VetchMin(VetchMax(useful, TIGHTEST_SOLVE), LOOSEST_SOLVE), PETSC_DEFAULT,
                             PETSC_DEFAULT, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// An iteration that cycles or wanders is given up, since a safer try costs less. The last resort is to stop updating
// the opacities, which leaves a problem with one solution. Lagged sweeps crawl by nature, and are left to their limit.
static void WatchProgress(VetchSolver *solver, PetscInt iteration, SNESConvergedReason *reason) {
  VetchSystem *sys = solver->system;
  const bool   hold = sys->step->caution > 1 && iteration == SWEEPS_BEFORE_HOLD;
  if (hold) sys->held = PETSC_TRUE;
  if (iteration == 0 || hold || solver->progress.residual < 0.9 * solver->best_residual) {
    solver->best_residual = iteration == 0 || hold ? INFINITY : solver->progress.residual;
    solver->best_iteration = iteration;
  }
  if (!*reason && !sys->lagged && iteration - solver->best_iteration >= PATIENCE) *reason = SNES_DIVERGED_LOCAL_MIN;
}

// A linear solve that rounding has stalled still gives a good correction, and the nonlinear residual shows whether it
// was good enough. So it does not count towards the failures after which Newton's method gives up.
static PetscErrorCode ExcuseStall(const VetchSolver *solver) {
  PetscBool stalled;

  PetscFunctionBeginUser;
  PetscCall(VetchKrylovHasStalled(solver->ksp, &stalled));
  if (stalled && solver->snes->numLinearSolveFailures > 0) solver->snes->numLinearSolveFailures--;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A method with no line search and no sweep never moves the point, and is judged by its own norm.
static PetscErrorCode TestConvergence(SNES snes, PetscInt iteration, PetscReal xnorm, PetscReal snorm, PetscReal fnorm,
                                      SNESConvergedReason *reason, void *ctx) {
  VetchSolver *solver = ctx;

  PetscFunctionBeginUser;
  (void)snes, (void)xnorm, (void)snorm;
  PetscCall(ExcuseStall(solver));
  PetscCall(Judge(
      solver, solver->point_is_new || iteration == 0 ? solver->progress : (VetchProgress){.residual = fnorm}, reason));
  if (solver->point_is_new) WatchProgress(solver, iteration, reason);
  solver->point_is_new = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// PETSc clears the line search's second vector when it makes it, though a full step never uses it.
static PetscErrorCode RestLineSearch(SNESLineSearch search) {
  PetscBool full_steps;
  Vec       function;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)search, SNESLINESEARCHBASIC, &full_steps));
  PetscCall(SNESLineSearchGetVecs(search, NULL, NULL, NULL, NULL, &function));
  if (full_steps && function) PetscCall(VetchReturnVecPages(function));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartFrom(SNES snes, Vec x, void *ctx) {
  VetchSolver *solver = ctx;

  PetscFunctionBeginUser;
  (void)snes;
  solver->point_state = VETCH_POINT_NONE;
  PetscCall(VetchIterationMoveTo(solver, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Far from the solution the sweeps' steps grow, and Anderson's extrapolation would lead away from it. Its function is
// the iterate less that iterate's sweep.
static PetscErrorCode ForgoMixing(const VetchSolver *solver, Vec x, Vec next) {
  PetscBool anderson;
  PCSide    side;
  Vec       function;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->snes, SNESANDERSON, &anderson));
  PetscCall(SNESGetNPCSide(solver->snes, &side));
  if (!anderson || side != PC_LEFT || solver->progress.correction < UNMIXED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetFunction(solver->snes, &function, NULL, NULL));
  PetscCall(VecWAXPY(next, -1, function, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterLineSearch(SNESLineSearch search, Vec x, Vec direction, Vec next,
                                      PetscBool *changed_direction, PetscBool *changed_next, void *ctx) {
  PetscFunctionBeginUser;
  (void)direction;
  PetscCall(RestLineSearch(search));
  PetscCall(ForgoMixing(ctx, x, next));
  PetscCall(VetchIterationMoveTo(ctx, next));
  *changed_direction = PETSC_FALSE;
  *changed_next = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// One Picard sweep: with the opacities frozen, a linear solve for the radiation and the gas's answer to it. A converged
// iterate is left alone, which spares the accelerators a last solve.
static PetscErrorCode Sweep(SNES inner, Vec x) {
  VetchSolver        *solver;
  Vec                 start;
  Mat                 P;
  SNESConvergedReason reason;
  KSPConvergedReason  linear;
  PetscBool           stalled;

  PetscFunctionBeginUser;
  PetscCall(SNESShellGetContext(inner, &solver));
  PetscCall(DMGetGlobalVector(solver->system->dm, &start));
  PetscCall(VecCopy(x, start));
  PetscCall(VetchIterationMoveTo(solver, start));
  PetscCall(Judge(solver, solver->progress, &reason));
  if (!reason) {
    PetscCall(SNESGetJacobian(solver->snes, NULL, &P, NULL, NULL));
    PetscCall(SNESTSFormJacobian(solver->snes, start, solver->jacobian, P, solver->ts));
    PetscCall(KSPSetOperators(solver->ksp, solver->jacobian, P));
    PetscCall(KSPSolve(solver->ksp, solver->residual, x));
    PetscCall(VecAYPX(x, -1, start));
    PetscCall(KSPGetConvergedReason(solver->ksp, &linear));
    PetscCall(VetchKrylovHasStalled(solver->ksp, &stalled));
    if (linear < 0 && linear != KSP_DIVERGED_ITS && !stalled)
      PetscCall(SNESSetConvergedReason(inner, SNES_DIVERGED_LINEAR_SOLVE));
  }
  PetscCall(DMRestoreGlobalVector(solver->system->dm, &start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchIterationInstall(VetchSolver *solver) {
  SNESLineSearch search;
  PetscBool      sweeps = PETSC_FALSE, has_inner;

  PetscFunctionBeginUser;
  PetscCall(SNESSetConvergenceTest(solver->snes, TestConvergence, solver, NULL));
  PetscCall(SNESSetComputeInitialGuess(solver->snes, StartFrom, solver));
  PetscCall(SNESGetLineSearch(solver->snes, &search));
  PetscCall(SNESLineSearchSetPostCheck(search, AfterLineSearch, solver));
  PetscCall(VetchIterationUsesSweeps(solver, &sweeps));
  PetscCall(SNESHasNPC(solver->snes, &has_inner));
  if (sweeps && !has_inner) {
    SNES inner;
    PetscCall(SNESGetNPC(solver->snes, &inner));
    PetscCall(SNESSetType(inner, SNESSHELL));
    PetscCall(SNESShellSetContext(inner, solver));
    PetscCall(SNESShellSetSolve(inner, Sweep));
    PetscCall(SNESSetNPCSide(solver->snes, PC_LEFT));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchIterationGetTolerance(const VetchSolver *solver, PetscReal *tolerance) {
  PetscReal rtol, stol;

  PetscFunctionBeginUser;
  PetscCall(SNESGetTolerances(solver->snes, NULL, &rtol, &stol, NULL, NULL));
  *tolerance = VetchMax(VetchMax(rtol, solver->system->lagged ? stol : 0), VETCH_NEAR_ROUNDING);
  PetscFunctionReturn(PETSC_SUCCESS);
}

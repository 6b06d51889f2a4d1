// When the nonlinear iteration stops, and how far each linear solve goes (docs/method/implicit.md, "The nonlinear
// solve").
#include <petsc/private/snesimpl.h>

#include "radiation/solver/fgmres.h"
#include "radiation/solver/solver.h"

// The constants here are chosen.
#define ROUNDING 2e-15       // a residual that is all rounding: about ten times the machine's epsilon
#define CORRECTION_SLACK 10  // the multigrid cycle's estimate of the error falls less evenly than the residual
// An iteration is given up if in so many steps the residual does not fall to this share.
#define STALL_ITERATIONS 20
#define STALL_SHARE 0.9
#define SWEEPS_BEFORE_HOLD 8  // of the opacities, in a step's last try
// The share of the tolerance that a linear solve aims for. The balanced flux's rows gain weight as they converge.
#define AIM 0.7
#define BALANCED_AIM 0.2
#define NONLINEARITY_SHARE 0.1  // a linear solve goes no further than this share of the nonlinear remainder
#define LOOSEST_SOLVE 0.1
#define TIGHTEST_SOLVE 1e-8

// How many times too large the residual or the correction is. The residual is a relative error. It must fall below the
// tolerance, and in a step that changes little it must also fall by the tolerance to the power 2/3, so that slow change
// is followed. The same holds, more loosely, for the correction of the ap and hlle fluxes.
static PetscReal Excess(const VetchSolver *solver, VetchIterateError now, PetscReal atol, PetscReal rtol) {
  const VetchIterateError initial = solver->initial_error;
  const PetscReal         least = VetchMax(atol, ROUNDING), reduction = cbrt(rtol * rtol);
  const PetscReal         most_residual = VetchMax(VetchMin(reduction * initial.residual, rtol), least);
  const PetscReal correction = VetchMax(VetchMin(reduction * initial.correction, rtol), rtol * initial.correction);
  const PetscReal most_correction =
      solver->system->balanced ? INFINITY : CORRECTION_SLACK * VetchMax(correction, least);
  return VetchMax(now.residual / most_residual, now.correction / most_correction);
}

// Asks of the next linear solve enough to finish, but no more than the nonlinearity would undo.
static PetscErrorCode SetLinearTolerance(const VetchSolver *solver, VetchIterateError now, PetscReal excess) {
  const PetscReal aim = solver->system->balanced ? BALANCED_AIM : AIM;
  const PetscReal useful = VetchMax(aim / excess, NONLINEARITY_SHARE * now.nonlinearity / now.residual);
  return KSPSetTolerances(solver->ksp, VetchClamp(useful, TIGHTEST_SOLVE, LOOSEST_SOLVE), PETSC_DEFAULT, PETSC_DEFAULT,
                          PETSC_DEFAULT);
}

// A small residual can hide a large error in a mode that transport hardly damps, such as the light in a cavity, so the
// imbalance of energy must be small too. The iteration also ends once rounding keeps both from halving.
PetscErrorCode VetchIterationJudge(const VetchSolver *solver, VetchIterateError now, SNESConvergedReason *reason) {
  const VetchIterateError before = solver->previous_error;
  PetscReal               atol, rtol, stol;

  PetscFunctionBeginUser;
  *reason = SNES_CONVERGED_ITERATING;
  PetscCall(SNESGetTolerances(solver->snes, &atol, &rtol, &stol, NULL, NULL));
  const PetscReal unbalanced = now.imbalance / VetchMax(rtol, VETCH_NEAR_ROUNDING);
  const PetscReal excess = VetchMax(Excess(solver, now, atol, rtol), unbalanced);
  const bool      rounding =
      now.residual <= ROUNDING || (now.residual < VETCH_NEAR_ROUNDING && now.residual > before.residual / 2);
  const bool stalled = rounding && (unbalanced <= 1 || now.imbalance > before.imbalance / 2);
  if (!isfinite(now.residual + now.correction)) *reason = SNES_DIVERGED_FNORM_NAN;
  else if (excess <= 1) *reason = now.residual <= atol ? SNES_CONVERGED_FNORM_ABS : SNES_CONVERGED_FNORM_RELATIVE;
  else if (stalled) *reason = SNES_CONVERGED_FNORM_ABS;
  else if (solver->system->lagged_emission && solver->sweep_change <= stol) *reason = SNES_CONVERGED_SNORM_RELATIVE;
  PetscCall(PetscInfo(solver->snes, "residual %g, correction %g, imbalance %g, nonlinearity %g\n", (double)now.residual,
                      (double)now.correction, (double)now.imbalance, (double)now.nonlinearity));
  if (!*reason && !solver->fixed_linear_tolerance) PetscCall(SetLinearTolerance(solver, now, excess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// An iteration that cycles or wanders is given up, since a safer try costs less. The last resort is to stop updating
// the opacities, which leaves a problem with one solution. Lagged sweeps crawl by nature, and are left to their limit.
static void CheckForStall(VetchSolver *solver, PetscInt iteration, SNESConvergedReason *reason) {
  VetchSystem *sys = solver->system;
  const bool   hold = sys->step->caution > 1 && iteration == SWEEPS_BEFORE_HOLD;
  if (hold) sys->held_opacity = PETSC_TRUE;
  if (iteration == 0 || hold || solver->error.residual < STALL_SHARE * solver->best_residual) {
    solver->best_residual = iteration == 0 || hold ? INFINITY : solver->error.residual;
    solver->best_iteration = iteration;
  }
  if (!*reason && !sys->lagged_emission && iteration - solver->best_iteration >= STALL_ITERATIONS)
    *reason = SNES_DIVERGED_LOCAL_MIN;
}

// A linear solve that rounding has stalled still gives a good correction, and the nonlinear residual shows whether it
// was good enough. So it does not count towards the failures after which Newton's method gives up.
static PetscErrorCode DiscountStalledSolve(const VetchSolver *solver) {
  PetscBool stalled;

  PetscFunctionBeginUser;
  PetscCall(VetchKrylovHasStalled(solver->ksp, &stalled));
  if (stalled && solver->snes->numLinearSolveFailures > 0) solver->snes->numLinearSolveFailures--;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A method with no line search and no sweep never moves the point, and is judged by its own norm.
PetscErrorCode VetchIterationTest(SNES snes, PetscInt iteration, PetscReal xnorm, PetscReal snorm, PetscReal fnorm,
                                  SNESConvergedReason *reason, void *ctx) {
  VetchSolver *solver = ctx;

  PetscFunctionBeginUser;
  (void)snes, (void)xnorm, (void)snorm;
  PetscCall(DiscountStalledSolve(solver));
  PetscCall(VetchIterationJudge(
      solver, solver->point_is_new || iteration == 0 ? solver->error : (VetchIterateError){.residual = fnorm}, reason));
  if (solver->point_is_new) CheckForStall(solver, iteration, reason);
  solver->point_is_new = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchIterationGetTolerance(const VetchSolver *solver, PetscReal *tolerance) {
  PetscReal rtol, stol;

  PetscFunctionBeginUser;
  PetscCall(SNESGetTolerances(solver->snes, NULL, &rtol, &stol, NULL, NULL));
  *tolerance = VetchMax(VetchMax(rtol, solver->system->lagged_emission ? stol : 0), VETCH_NEAR_ROUNDING);
  PetscFunctionReturn(PETSC_SUCCESS);
}

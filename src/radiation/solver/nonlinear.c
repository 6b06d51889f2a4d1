// The nonlinear iteration: what happens at each new iterate, and the Picard sweep.
#include "radiation/solver/fgmres.h"
#include "radiation/solver/solver.h"
#include "radiation/system/unknowns.h"

// The constants here are chosen. They set the cost of a solve, and not the test that its result must pass.
#define OVERSHOOT_CORRECTION 0.01  // beyond this correction, negative E is more likely an overshoot than the solution
#define UNMIXED_CORRECTION 0.2     // beyond this correction, Anderson's method takes plain sweeps
// After an iteration that leaves this share of the residual, the Jacobian has hardly changed and its PC is kept.
#define NEARLY_LINEAR 0.05

// The relative tolerance of the gas rows
#define GAS_FIRST_TOLERANCE 1e-4  // at a stage's first iterate
#define GAS_NEWTON_SHARE 1e-3     // of the last residual,
#define GAS_LARGEST_RESIDUAL 0.1  // which counts up to this
#define GAS_SWEEP_SHARE 0.01      // of the nonlinear tolerance, with lagged opacities
#define GAS_LEAST_TOLERANCE 1e-14

PetscErrorCode VetchIterationUsesSweeps(VetchSolver *solver, PetscBool *sweeps) {
  PetscBool newton;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)solver->snes, &newton, SNESNEWTONLS, SNESNEWTONTR, SNESNEWTONTRDC,
                                      SNESKSPONLY, ""));
  *sweeps = (PetscBool)!newton;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The larger relative change from the last point, in the 2-norm, of the radiation and of the gas energy. Overwrites
// `last`.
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

// The gas rows need be solved no better than the radiation is.
static PetscReal GasTolerance(const VetchSolver *solver, bool first, PetscReal rtol) {
  if (first) return GAS_FIRST_TOLERANCE;
  const PetscReal tolerance = solver->system->lagged_opacity
                                  ? GAS_SWEEP_SHARE * rtol * VetchMin(solver->initial_error.residual, 1)
                                  : GAS_NEWTON_SHARE * VetchMin(solver->error.residual, GAS_LARGEST_RESIDUAL);
  return VetchMax(tolerance, GAS_LEAST_TOLERANCE);
}

// `first` says that x is a stage's first iterate. As in Menon et al. (2022), the first lagged sweep uses the old
// temperature.
static PetscErrorCode MovePoint(VetchSolver *solver, bool first, Vec x) {
  VetchSystem *sys = solver->system;
  const bool   follows_sweep = sys->lagged_emission && !first;
  Vec          last_point = solver->residual;  // free until the new point's residual is found
  PetscReal    rtol;

  PetscFunctionBeginUser;
  PetscCall(SNESGetTolerances(solver->snes, NULL, &rtol, NULL, NULL, NULL));
  if (!first && (sys->balanced || solver->error.correction > OVERSHOOT_CORRECTION))
    PetscCall(VetchGasLimitOvershoot(sys, x));
  if (follows_sweep) PetscCall(VetchSystemGetPoint(sys, last_point));
  PetscCall(
      VetchSystemMovePoint(sys, x, (PetscBool)(!first || !sys->lagged_emission), GasTolerance(solver, first, rtol)));
  solver->sweep_change = INFINITY;
  if (follows_sweep) PetscCall(MeasureSweep(solver, last_point, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Weighs the residual at a new point, which measures its error.
static PetscErrorCode MeasureError(VetchSolver *solver, bool first) {
  VetchIterateError *initial = &solver->initial_error;
  const PetscReal   *estimate;

  PetscFunctionBeginUser;
  solver->previous_error = first ? (VetchIterateError){.residual = INFINITY, .imbalance = INFINITY} : solver->error;
  PetscCall(VetchPreconditionerSetPoint(solver->preconditioner, solver->residual, &estimate));
  PetscCall(VetchSystemWeigh(solver->system, solver->residual, estimate, &solver->error));
  if (first || solver->error.residual > NEARLY_LINEAR * solver->previous_error.residual)
    VetchPreconditionerExpire(solver->preconditioner);
  if (first) {
    initial->residual = VetchMax(solver->error.residual, solver->stage ? initial->residual : 0);
    initial->correction = VetchMax(solver->error.correction, solver->stage ? initial->correction : 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchIterationMoveTo(VetchSolver *solver, Vec x) {
  const bool first = solver->point_state == VETCH_POINT_NONE;
  PetscBool  there = PETSC_FALSE;

  PetscFunctionBeginUser;
  if (!first) PetscCall(VetchSystemIsAt(solver->system, x, &there));
  if (there) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(solver->linearize_event, 0, 0, 0, 0));
  PetscCall(MovePoint(solver, first, x));
  solver->point_state = VETCH_POINT_MOVING;
  PetscCall(SNESTSFormFunction(solver->snes, x, solver->residual, solver->ts));
  solver->point_state = VETCH_POINT_SET;
  solver->point_is_new = PETSC_TRUE;
  solver->assembled_at_point = PETSC_FALSE;
  PetscCall(MeasureError(solver, first));
  PetscCall(PetscLogEventEnd(solver->linearize_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// PETSc clears the line search's second vector when it makes it, though a full step never uses it.
static PetscErrorCode ReturnLineSearchPages(SNESLineSearch search) {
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
static PetscErrorCode SkipMixing(const VetchSolver *solver, Vec x, Vec next) {
  PetscBool anderson;
  PCSide    side;
  Vec       function;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->snes, SNESANDERSON, &anderson));
  PetscCall(SNESGetNPCSide(solver->snes, &side));
  if (!anderson || side != PC_LEFT || solver->error.correction < UNMIXED_CORRECTION) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetFunction(solver->snes, &function, NULL, NULL));
  PetscCall(VecWAXPY(next, -1, function, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterLineSearch(SNESLineSearch search, Vec x, Vec direction, Vec next,
                                      PetscBool *changed_direction, PetscBool *changed_next, void *ctx) {
  PetscFunctionBeginUser;
  (void)direction;
  PetscCall(ReturnLineSearchPages(search));
  PetscCall(SkipMixing(ctx, x, next));
  PetscCall(VetchIterationMoveTo(ctx, next));
  *changed_direction = PETSC_FALSE;
  *changed_next = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// One Picard sweep (Menon et al. 2022, equations 38 to 40): a linear solve with the opacities held fixed. A converged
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
  PetscCall(VetchIterationJudge(solver, solver->error, &reason));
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
  PetscCall(SNESSetConvergenceTest(solver->snes, VetchIterationTest, solver, NULL));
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

// The TS type "vetch". The system keeps each stage's base itself, so the stages are solved in place, with no further
// vectors.
#include <petsc/private/tsimpl.h>

#include "radiation/solver/solver.h"

static PetscErrorCode Step(TS ts) {
  VetchSolver *solver;
  PetscBool    accept = PETSC_TRUE;

  PetscFunctionBeginUser;
  PetscCall(TSGetIFunction(ts, NULL, NULL, (void **)&solver));
  for (int stage = 0; stage < solver->scheme->stages && accept; stage++) {
    const PetscReal t = ts->ptime + VetchStageTime(solver->scheme, stage) * ts->time_step;
    PetscInt        nonlinear, linear;
    PetscCall(TSPreStage(ts, t));
    PetscCall(SNESSolve(ts->snes, NULL, ts->vec_sol));
    PetscCall(SNESGetIterationNumber(ts->snes, &nonlinear));
    PetscCall(SNESGetLinearSolveIterations(ts->snes, &linear));
    ts->snes_its += nonlinear;
    ts->ksp_its += linear;
    PetscCall(TSPostStage(ts, t, stage, (Vec[]){ts->vec_sol, ts->vec_sol}));
    PetscCall(TSAdaptCheckStage(ts->adapt, ts, t, ts->vec_sol, &accept));
  }
  if (accept) ts->ptime += ts->time_step;
  else ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The residual reads neither the time nor the rates.
static PetscErrorCode FormFunction(PETSC_UNUSED SNES snes, Vec unknowns, Vec residual, TS ts) {
  return TSComputeIFunction(ts, ts->ptime, unknowns, unknowns, residual, PETSC_FALSE);
}

static PetscErrorCode FormJacobian(PETSC_UNUSED SNES snes, Vec unknowns, Mat A, Mat P, TS ts) {
  return TSComputeIJacobian(ts, ts->ptime, unknowns, unknowns, 0, A, P, PETSC_FALSE);
}

PetscErrorCode VetchTSConstruct(TS ts) {
  ts->ops->step = Step;
  ts->ops->snesfunction = FormFunction;
  ts->ops->snesjacobian = FormJacobian;
  ts->usessnes = PETSC_TRUE;
  return PETSC_SUCCESS;
}

// What PETSc's TS calls during a step: the residual, the Jacobian, and the hooks around each stage.
#include "radiation/solver/solver.h"
#include "radiation/system/step.h"
#include "radiation/system/unknowns.h"

// The largest relative change of any unknown in a finite difference of the residual, with -snes_mf_operator. Chosen.
#define JFNK_STEP 1e-6

// ---- The equations ----

// The system knows the stage's time and base, and so needs neither TS's time nor its time derivative. The residual at
// the point is computed once, while the point is moving.
static PetscErrorCode FormResidual(TS ts, PetscReal t, Vec unknowns, Vec rates, Vec residual, void *ctx) {
  VetchSolver *solver = ctx;
  PetscBool    known = PETSC_FALSE;

  PetscFunctionBeginUser;
  (void)t, (void)rates;
  PetscCheck(solver->point_state != VETCH_POINT_NONE, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "Vetch's residual exists only during a step's solve");
  if (solver->point_state == VETCH_POINT_SET) PetscCall(VetchSystemIsAt(solver->system, unknowns, &known));
  if (known) PetscCall(VecCopy(solver->residual, residual));
  else
    PetscCall(VetchSystemResidual(solver->system, (PetscBool)(solver->point_state == VETCH_POINT_MOVING), unknowns,
                                  residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The step of a finite difference. PETSc's own choice suits unknowns of one size, and these span many orders.
static PetscErrorCode ChooseDifference(void *ctx, Vec unknowns, Vec direction, PetscScalar *step) {
  const VetchSolver *solver = ctx;
  PetscReal          size;

  PetscFunctionBeginUser;
  (void)unknowns;
  PetscCall(VetchSystemRelativeSize(solver->system, direction, &size));
  if (size > 0) *step = JFNK_STEP / size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The Jacobian is always that of the linearisation point, so only an assembled form is left to do.
static PetscErrorCode FormJacobian(TS ts, PetscReal t, Vec unknowns, Vec rates, PetscReal shift, Mat A, Mat P,
                                   void *ctx) {
  VetchSolver *solver = ctx;
  PetscBool    differences;

  PetscFunctionBeginUser;
  (void)ts, (void)t, (void)unknowns, (void)rates, (void)shift;
  if (P == solver->assembled && !solver->assembled_at_point)
    PetscCall(VetchMatrixAssemble(solver->system, &solver->graph, P));
  solver->assembled_at_point = (PetscBool)(P == solver->assembled);
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMFFD, &differences));
  if (differences) PetscCall(MatMFFDSetCheckh(A, ChooseDifference, solver));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyJacobian(Mat A, Vec change, Vec result) {
  VetchSolver *solver;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &solver));
  PetscCall(VetchSystemApplyJacobian(solver->system, change, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSolverSetEquations(VetchSolver *solver) {
  const VetchSystem *sys = solver->system;
  const PetscInt     size = sys->num_unknowns * sys->num_cells;

  PetscFunctionBeginUser;
  PetscCall(MatCreateShell(sys->grid->comm, size, size, PETSC_DETERMINE, PETSC_DETERMINE, solver, &solver->jacobian));
  PetscCall(MatShellSetOperation(solver->jacobian, MATOP_MULT, (void (*)(void))ApplyJacobian));
  PetscCall(MatSetBlockSize(solver->jacobian, sys->num_unknowns));
  PetscCall(TSSetIFunction(solver->ts, NULL, FormResidual, solver));
  PetscCall(TSSetIJacobian(solver->ts, solver->jacobian, solver->jacobian, FormJacobian, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSolverUseMatrix(VetchSolver *solver) {
  PetscFunctionBeginUser;
  PetscCall(VetchMatrixCreate(solver->system, &solver->graph, &solver->assembled));
  PetscCall(TSSetIJacobian(solver->ts, NULL, solver->assembled, FormJacobian, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The stages ----

static PetscErrorCode SolverOf(TS ts, VetchSolver **solver) {
  PetscFunctionBeginUser;
  PetscCall(TSGetIFunction(ts, NULL, NULL, (void **)solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeforeStage(TS ts, PetscReal t) {
  VetchSolver *solver;

  PetscFunctionBeginUser;
  (void)t;
  PetscCall(SolverOf(ts, &solver));
  const VetchScheme *scheme = solver->scheme;
  const PetscReal    dt = solver->system->step->dt;
  PetscCall(VetchSystemBeginStage(solver->system, VetchStageTime(scheme, solver->stage) * dt, scheme->diagonal * dt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndStage(VetchSolver *solver) {
  const VetchScheme *scheme = solver->scheme;
  VetchSystem       *sys = solver->system;
  const int          stage = solver->stage++;
  const PetscReal    advance = stage + 1 < scheme->stages ? scheme->below / scheme->diagonal : 0;

  PetscFunctionBeginUser;
  if (advance > 0) PetscCall(VetchSystemChooseOrder(sys, advance));
  if (sys->stretched_cells && !VetchEndsOnStage(scheme)) solver->needs_one_stage = PETSC_TRUE;
  PetscCall(VetchSystemEndStage(sys, scheme->weight[stage] * sys->step->dt, advance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterStage(TS ts, PetscReal t, PetscInt index, Vec stages[]) {
  VetchSolver        *solver;
  SNESConvergedReason reason;
  PetscInt            iterations;

  PetscFunctionBeginUser;
  (void)t;
  PetscCall(SolverOf(ts, &solver));
  PetscCall(SNESGetConvergedReason(solver->snes, &reason));
  PetscCall(SNESGetIterationNumber(solver->snes, &iterations));
  solver->nonlinear_iterations += iterations;
  if (reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchIterationMoveTo(solver, stages[index]));
  PetscCall(EndStage(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStage(TSAdapt adapt, TS ts, PetscReal t, Vec stage, PetscBool *accept) {
  VetchSolver *solver;

  PetscFunctionBeginUser;
  (void)adapt, (void)t, (void)stage;
  PetscCall(SolverOf(ts, &solver));
  *accept = (PetscBool)!solver->needs_one_stage;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSolverSetStageHooks(VetchSolver *solver) {
  TSAdapt adapt;

  PetscFunctionBeginUser;
  PetscCall(TSGetAdapt(solver->ts, &adapt));
  PetscCall(TSAdaptSetCheckStage(adapt, CheckStage));
  PetscCall(TSSetPreStage(solver->ts, BeforeStage));
  PetscCall(TSSetPostStage(solver->ts, AfterStage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

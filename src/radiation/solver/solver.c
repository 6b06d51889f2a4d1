// Attaches a solver to a system, and takes one step with it.
#include "radiation/solver/solver.h"

#include "radiation/solver/fgmres.h"

static PetscErrorCode Detach(VetchSolver *solver) {
  PetscFunctionBeginUser;
  if (solver->system) PetscCall(TSReset(solver->ts));
  if (solver->system) PetscCall(PCReset(solver->wrapper));
  PetscCall(VetchKrylovSetPreconditioner(solver->ksp, NULL));
  PetscCall(VecDestroy(&solver->unknowns));
  PetscCall(VecDestroy(&solver->residual));
  PetscCall(MatDestroy(&solver->jacobian));
  PetscCall(MatDestroy(&solver->assembled));
  PetscCall(VetchGraphClear(&solver->graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSolverAttach(VetchSolver *solver, VetchPreconditioner *preconditioner) {
  DM dm;  // a clone of its own, because a DM carries its TS's callbacks

  PetscFunctionBeginUser;
  PetscCall(Detach(solver));
  solver->preconditioner = preconditioner;
  solver->system = preconditioner ? preconditioner->system : NULL;
  if (!solver->system) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchMeshClone(solver->system->dm, solver->system->num_unknowns, &dm));
  PetscCall(TSSetDM(solver->ts, dm));
  PetscCall(DMDestroy(&dm));
  PetscCall(VetchSolverSetEquations(solver));
  PetscCall(MatCreateVecs(solver->jacobian, &solver->unknowns, &solver->residual));
  PetscCall(TSSetSolution(solver->ts, solver->unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSolverClear(VetchSolver *solver) {
  PetscFunctionBeginUser;
  PetscCall(VetchSolverAttach(solver, NULL));
  PetscCall(TSDestroy(&solver->ts));
  PetscCall(PCDestroy(&solver->wrapper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- A step ----

// Puts the user's PC to work on the balanced flux's scalar operator, until the step is over.
static PetscErrorCode WrapPC(VetchSolver *solver, PC pc) {
  PetscFunctionBeginUser;
  PetscCall(PetscObjectReference((PetscObject)pc));
  solver->preconditioner->scalar.other = pc;
  PetscCall(PCSetDM(pc, NULL));
  VetchPCSetPreconditioner(solver->wrapper, solver->preconditioner);
  PetscCall(KSPSetPC(solver->ksp, solver->wrapper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnwrapPC(VetchSolver *solver) {
  PetscFunctionBeginUser;
  if (solver->preconditioner->scalar.other) PetscCall(KSPSetPC(solver->ksp, solver->preconditioner->scalar.other));
  PetscCall(PCDestroy(&solver->preconditioner->scalar.other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The user may have changed the solvers since the last step. -pc_type mg means Vetch's own multigrid.
static PetscErrorCode PrepareLinearSolver(VetchSolver *solver) {
  VetchSystem *sys = solver->system;
  PetscBool    own, none, own_krylov, sweeps, free_operator, free_matrix;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(solver->ksp, &pc));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));  // additive Schwarz would remember a zero pivot for ever
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &own, PCMG, VETCH_PC_TYPE, ""));
  PetscCheck(!own || sys->model->method.flux != VETCH_FLUX_HLLE, sys->grid->comm, PETSC_ERR_USER_INPUT,
             "-pc_type is mg, which does not converge with -rad_flux hlle; use asm, lu or another of PETSc's");
  if (own) PetscCall(PCSetType(pc, VETCH_PC_TYPE));
  if (own) VetchPCSetPreconditioner(pc, solver->preconditioner);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &none));
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->ksp, VETCH_KSP_TYPE, &own_krylov));
  PetscCall(VetchIterationUsesSweeps(solver, &sweeps));  // which take the exact Jacobian, whatever the SNES says
  PetscCall(SNESGetUseMatrixFree(solver->snes, &free_operator, &free_matrix));
  if (own_krylov && (!own || (!sweeps && (free_operator || free_matrix)))) PetscCall(KSPSetType(solver->ksp, KSPGMRES));
  PetscCall(VetchKrylovSetPreconditioner(solver->ksp, solver->preconditioner));
  if (own || none || solver->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(sys->balanced ? WrapPC(solver, pc) : VetchSolverUseMatrix(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The user may have set it by an option or by a call, or have left it to Eisenstat and Walker's method.
static PetscErrorCode FindWhoSetsLinearTolerance(VetchSolver *solver) {
  PetscReal tolerance;
  PetscBool forcing;

  PetscFunctionBeginUser;
  PetscCall(KSPGetTolerances(solver->ksp, &tolerance, NULL, NULL, NULL));
  PetscCall(SNESKSPGetUseEW(solver->snes, &forcing));
  solver->fixed_linear_tolerance = (PetscBool)(tolerance != VETCH_UNSET_TOLERANCE || forcing);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Says why the solve failed, and names the cell with the largest residual.
static PetscErrorCode LocateFault(VetchSolver *solver, VetchFault *fault) {
  const PetscInt      n = solver->system->grid->block_cells;
  const PetscReal    *r;
  SNESConvergedReason reason;
  struct {
    double size;
    int    rank;
  } worst = {-1, solver->system->grid->rank};

  PetscFunctionBeginUser;
  PetscCall(SNESGetConvergedReason(solver->snes, &reason));
  fault->cause = reason == SNES_DIVERGED_LINEAR_SOLVE || reason == SNES_DIVERGED_INNER
                     ? "the implicit stage's linear solver failed"
                 : reason == SNES_DIVERGED_FNORM_NAN ? "the implicit stage met a value that is not finite"
                                                     : "the implicit stage did not converge";
  PetscCall(VecGetArrayRead(solver->residual, &r));
  for (PetscInt i = 0; i < solver->system->num_unknowns * solver->system->num_cells; i++) {
    const PetscReal size = isfinite(r[i]) ? fabs(r[i]) : PETSC_MAX_REAL;
    if (size <= worst.size) continue;
    worst.size = size;
    fault->block = i / solver->system->num_unknowns / n;
    fault->cell = i / solver->system->num_unknowns % n;
  }
  PetscCall(VecRestoreArrayRead(solver->residual, &r));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_DOUBLE_INT, MPI_MAXLOC, solver->system->grid->comm));
  if (worst.rank != solver->system->grid->rank) fault->block = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Vetch owns the clock: the TS takes the one step that it is given, or fails.
static PetscErrorCode SetClock(TS ts, const VetchRadiationStep *step) {
  PetscFunctionBeginUser;
  PetscCall(TSSetTime(ts, step->t));
  PetscCall(TSSetTimeStep(ts, step->dt));
  PetscCall(TSSetMaxTime(ts, PETSC_MAX_REAL));
  PetscCall(TSSetMaxSteps(ts, PETSC_MAX_INT - 1));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetMaxStepRejections(ts, 0));
  PetscCall(TSSetMaxSNESFailures(ts, -1));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSSetConvergedReason(ts, TS_CONVERGED_ITERATING));
  PetscCall(TSRestartStep(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSolverStep(VetchSolver *solver, PetscBool lagged, VetchFault *fault) {
  VetchSystem      *sys = solver->system;
  PetscInt          before, after, steps;
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(VetchSchemeFind(solver));
  PetscCall(VetchIterationInstall(solver));
  PetscCall(VetchIterationUsesSweeps(solver, &sys->lagged_opacity));
  sys->lagged_emission = (PetscBool)(lagged && sys->lagged_opacity);
  // The opacities' derivatives can make the Jacobian indefinite.
  if (sys->step->caution) sys->lagged_opacity = PETSC_TRUE;
  // The old rates are needed again by a centred step, for its splitting heat, and by any step that may be taken anew.
  if (!sys->centered && VetchEndsOnStage(solver->scheme)) PetscCall(VetchReturnVecPages(sys->step->rates));
  solver->stage = 0;
  solver->needs_one_stage = PETSC_FALSE;
  PetscCall(PrepareLinearSolver(solver));
  PetscCall(FindWhoSetsLinearTolerance(solver));

  PetscCall(SetClock(solver->ts, sys->step));
  PetscCall(KSPGetTotalIterations(solver->ksp, &before));
  const PetscErrorCode error = TSStep(solver->ts);
  if (!solver->fixed_linear_tolerance)
    PetscCall(KSPSetTolerances(solver->ksp, VETCH_UNSET_TOLERANCE, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(error);
  PetscCall(KSPGetTotalIterations(solver->ksp, &after));
  solver->linear_iterations += after - before;
  solver->point_state = VETCH_POINT_NONE;
  PetscCall(TSGetConvergedReason(solver->ts, &reason));
  if (reason < 0 && !solver->needs_one_stage) PetscCall(LocateFault(solver, fault));
  PetscCall(TSGetStepNumber(solver->ts, &steps));
  if (reason >= 0) PetscCall(TSMonitor(solver->ts, steps, sys->step->t + sys->step->dt, solver->unknowns));
  if (reason >= 0) PetscCall(TSViewFromOptions(solver->ts, NULL, "-ts_view"));
  PetscCall(UnwrapPC(solver));
  if (sys->balanced) PetscCall(VetchKrylovReturnPages(solver->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#include "radiation/solver/solver.h"

#include "radiation/solver/fgmres.h"

#define JFNK_STEP 1e-6  // the largest relative change of any unknown in a difference of the residual
// The most in a linear solve. With multigrid, so many mean that it has stalled.
#define MULTIGRID_ITERATIONS 200
#define OTHER_ITERATIONS 2000
// The KSP's relative tolerance between steps, unless the user has set one. Its last digit tells it from a user's 1e-6.
#define UNSET_TOLERANCE (1e-6 * (1 + PETSC_MACHINE_EPSILON))

// ---- What TS calls ----

// The system knows the stage's time and base, and so its rates.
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

// PETSc's own choice suits unknowns of one size, and these span many orders.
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
  if (P == solver->assembled && !solver->assembled_at_point) PetscCall(VetchSystemAssemble(solver->system, P));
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
  if (sys->stretched_cells && !VetchEndsOnStage(scheme)) solver->unresolved = PETSC_TRUE;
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
  *accept = (PetscBool)!solver->unresolved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Set-up ----

// Full steps: with the gas rows solved at each iterate, Newton's method needs no line search.
static PetscErrorCode SetNonlinearDefaults(SNES snes) {
  SNESLineSearch search;

  PetscFunctionBeginUser;
  PetscCall(SNESGetLineSearch(snes, &search));
  PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBASIC));
  PetscCall(SNESSetTolerances(snes, 1e-13, 1e-6, 1e-3, 100, PETSC_MAX_INT));
  PetscCall(SNESSetMaxLinearSolveFailures(snes, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSolverCreate(MPI_Comm comm, PetscOptions options, const VetchRadiationMethod *method,
                                 VetchSolver *solver) {
  SNESLineSearch search;
  TSAdapt        adapt;
  PC             pc;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventRegister("VetchLinearize", PETSC_OBJECT_CLASSID, &solver->linearize_event));
  PetscCall(TSCreate(comm, &solver->ts));
  PetscCall(PetscObjectSetOptions((PetscObject)solver->ts, options));
  PetscCall(VetchSchemeRegister());
  PetscCall(TSSetType(solver->ts, VETCH_TS_TYPE));
  solver->stages = method->order;
  PetscCall(TSGetAdapt(solver->ts, &adapt));
  PetscCall(TSGetSNES(solver->ts, &solver->snes));
  PetscCall(SNESGetLineSearch(solver->snes, &search));
  PetscCall(SNESGetKSP(solver->snes, &solver->ksp));
  PetscCall(KSPGetPC(solver->ksp, &pc));
  const PetscObject parts[] = {(PetscObject)adapt, (PetscObject)solver->snes, (PetscObject)search,
                               (PetscObject)solver->ksp, (PetscObject)pc};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(parts); i++) PetscCall(PetscObjectSetOptions(parts[i], options));

  PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscCall(TSAdaptSetCheckStage(adapt, CheckStage));
  PetscCall(TSSetPreStage(solver->ts, BeforeStage));
  PetscCall(TSSetPostStage(solver->ts, AfterStage));
  PetscCall(SNESSetType(solver->snes, SNESNEWTONLS));
  PetscCall(SetNonlinearDefaults(solver->snes));
  PetscCall(VetchKrylovRegister());
  PetscCall(KSPSetType(solver->ksp, method->flux != VETCH_FLUX_HLLE ? VETCH_KSP_TYPE : KSPGMRES));
  PetscCall(KSPSetPCSide(solver->ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(solver->ksp, UNSET_TOLERANCE, PETSC_DEFAULT, PETSC_DEFAULT,
                             method->flux != VETCH_FLUX_HLLE ? MULTIGRID_ITERATIONS : OTHER_ITERATIONS));
  PetscCall(PCSetType(pc, method->flux != VETCH_FLUX_HLLE ? VETCH_PC_TYPE : PCASM));
  PetscCall(PCCreate(comm, &solver->carrier));
  PetscCall(PetscObjectSetOptions((PetscObject)solver->carrier, options));
  PetscCall(PCSetType(solver->carrier, VETCH_PC_TYPE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Vetch's own KSP has one way of working. An option that asks for another gets PETSc's GMRES.
static PetscErrorCode ChooseKrylovType(VetchSolver *solver, PetscOptions options, const char prefix[]) {
  static const char *const others[] = {"-ksp_pc_side",
                                       "-ksp_norm_type",
                                       "-ksp_gmres_modifiedgramschmidt",
                                       "-ksp_gmres_classicalgramschmidt",
                                       "-ksp_gmres_cgs_refinement_type",
                                       "-ksp_gmres_preallocate",
                                       "-ksp_gmres_haptol",
                                       "-ksp_gmres_breakdown_tolerance",
                                       "-ksp_monitor_singular_value",
                                       "-ksp_view_singularvalues",
                                       "-ksp_view_eigenvalues",
                                       "-ksp_diagonal_scale",
                                       "-snes_mf",
                                       "-snes_fd"};
  char                     type[64] = PCMG;
  PetscBool                set;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(options, prefix, "-pc_type", type, sizeof type, &set));
  if (set) PetscCall(KSPSetTolerances(solver->ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, OTHER_ITERATIONS));
  PetscBool other = (PetscBool)(strcmp(type, PCMG) != 0 && strcmp(type, VETCH_PC_TYPE) != 0);
  if (!other) PetscCall(PetscOptionsGetBool(options, prefix, "-snes_mf_operator", &other, NULL));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(others) && !other; i++)
    PetscCall(PetscOptionsHasName(options, prefix, others[i], &other));
  if (other) PetscCall(KSPSetType(solver->ksp, KSPGMRES));
  PetscCall(PetscOptionsHasName(options, prefix, "-ksp_type", &set));
  if (set) PetscCall(KSPSetPCSide(solver->ksp, PC_SIDE_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The SNES type decides which defaults and hooks the other options may then change.
PetscErrorCode VetchSolverSetFromOptions(VetchSolver *solver) {
  char         type[64];
  const char  *prefix;
  PetscOptions options;
  PetscBool    set, sweeps;
  TSAdapt      adapt;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectGetOptions((PetscObject)solver->ts, &options));
  PetscCall(TSGetOptionsPrefix(solver->ts, &prefix));
  PetscCall(PetscOptionsGetString(options, prefix, "-snes_type", type, sizeof type, &set));
  if (set) PetscCall(SNESSetType(solver->snes, type));
  PetscCall(SetNonlinearDefaults(solver->snes));
  PetscCall(VetchIterationInstall(solver));
  PetscCall(ChooseKrylovType(solver, options, prefix));
  PetscCall(VetchSchemePrepareOptions(solver->ts));
  PetscCall(TSSetFromOptions(solver->ts));
  PetscCall(VetchIterationUsesSweeps(solver, &sweeps));
  if (sweeps) PetscCall(KSPSetFromOptions(solver->ksp));
  PetscCall(VetchKrylovSetFromOptions(solver->ksp));
  PetscCall(TSGetAdapt(solver->ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTNONE, &set));
  PetscCheck(set, PetscObjectComm((PetscObject)adapt), PETSC_ERR_USER_INPUT,
             "-ts_adapt_type must be none: -cfl or -ts_dt sets the step");
  PetscCall(VetchSchemeFind(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSolverSetSystem(VetchSolver *solver, VetchSystem *sys) {
  PetscFunctionBeginUser;
  if (solver->system) PetscCall(TSReset(solver->ts));
  if (solver->system) PetscCall(PCReset(solver->carrier));
  PetscCall(VetchKrylovSetSystem(solver->ksp, NULL));
  PetscCall(VecDestroy(&solver->unknowns));

  PetscCall(VecDestroy(&solver->residual));
  PetscCall(MatDestroy(&solver->jacobian));
  PetscCall(MatDestroy(&solver->assembled));
  solver->system = sys;
  if (!sys) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscInt size = sys->num_unknowns * sys->num_cells;
  DM             dm;  // a clone of its own, because a DM carries its TS's callbacks
  PetscCall(VetchMeshClone(sys->dm, sys->num_unknowns, &dm));
  PetscCall(TSSetDM(solver->ts, dm));
  PetscCall(DMDestroy(&dm));
  PetscCall(MatCreateShell(sys->grid->comm, size, size, PETSC_DETERMINE, PETSC_DETERMINE, solver, &solver->jacobian));
  PetscCall(MatShellSetOperation(solver->jacobian, MATOP_MULT, (void (*)(void))ApplyJacobian));
  PetscCall(MatSetBlockSize(solver->jacobian, sys->num_unknowns));
  PetscCall(MatCreateVecs(solver->jacobian, &solver->unknowns, &solver->residual));

  PetscCall(TSSetIFunction(solver->ts, NULL, FormResidual, solver));
  PetscCall(TSSetIJacobian(solver->ts, solver->jacobian, solver->jacobian, FormJacobian, solver));
  PetscCall(TSSetSolution(solver->ts, solver->unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSolverClear(VetchSolver *solver) {
  PetscFunctionBeginUser;
  PetscCall(VetchSolverSetSystem(solver, NULL));
  PetscCall(TSDestroy(&solver->ts));
  PetscCall(PCDestroy(&solver->carrier));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- A step ----

// Puts the user's PC to work on the balanced flux's scalar operator, until the step is over.
static PetscErrorCode CarryPC(VetchSolver *solver, PC pc) {
  PetscFunctionBeginUser;
  PetscCall(PetscObjectReference((PetscObject)pc));
  solver->system->scalar.other = pc;
  PetscCall(PCSetDM(pc, NULL));
  VetchPCSetSystem(solver->carrier, solver->system);
  PetscCall(KSPSetPC(solver->ksp, solver->carrier));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReturnPC(VetchSolver *solver) {
  PetscFunctionBeginUser;
  if (solver->system->scalar.other) PetscCall(KSPSetPC(solver->ksp, solver->system->scalar.other));
  PetscCall(PCDestroy(&solver->system->scalar.other));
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
  if (own) VetchPCSetSystem(pc, sys);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &none));
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->ksp, VETCH_KSP_TYPE, &own_krylov));
  PetscCall(VetchIterationUsesSweeps(solver, &sweeps));  // which take the exact Jacobian, whatever the SNES says
  PetscCall(SNESGetUseMatrixFree(solver->snes, &free_operator, &free_matrix));
  if (own_krylov && (!own || (!sweeps && (free_operator || free_matrix)))) PetscCall(KSPSetType(solver->ksp, KSPGMRES));
  PetscCall(VetchKrylovSetSystem(solver->ksp, sys));
  if (own || none || solver->assembled) PetscFunctionReturn(PETSC_SUCCESS);
  if (sys->balanced) PetscFunctionReturn(CarryPC(solver, pc));
  PetscCall(VetchSystemCreateMatrix(sys, &solver->assembled));
  PetscCall(TSSetIJacobian(solver->ts, NULL, solver->assembled, FormJacobian, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The user may have set it by an option or by a call, or have left it to Eisenstat and Walker's method.
static PetscErrorCode FindWhoSetsLinearTolerance(VetchSolver *solver) {
  PetscReal tolerance;
  PetscBool forcing;

  PetscFunctionBeginUser;
  PetscCall(KSPGetTolerances(solver->ksp, &tolerance, NULL, NULL, NULL));
  PetscCall(SNESKSPGetUseEW(solver->snes, &forcing));
  solver->fixed_linear_tolerance = (PetscBool)(tolerance != UNSET_TOLERANCE || forcing);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Blames the cell with the largest residual.
static PetscErrorCode Blame(VetchSolver *solver, VetchFault *fault) {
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
  PetscCall(VetchIterationUsesSweeps(solver, &sys->frozen));
  sys->lagged = (PetscBool)(lagged && sys->frozen);
  if (sys->step->caution) sys->frozen = PETSC_TRUE;  // the opacities' slopes can make the Jacobian indefinite
  // The old rates are needed again by a centred step, for its splitting heat, and by any step that may be taken anew.
  if (!sys->centered && VetchEndsOnStage(solver->scheme)) PetscCall(VetchReturnVecPages(sys->step->rates));
  solver->stage = 0;
  solver->unresolved = PETSC_FALSE;
  PetscCall(PrepareLinearSolver(solver));
  PetscCall(FindWhoSetsLinearTolerance(solver));

  PetscCall(SetClock(solver->ts, sys->step));
  PetscCall(KSPGetTotalIterations(solver->ksp, &before));
  const PetscErrorCode error = TSStep(solver->ts);
  if (!solver->fixed_linear_tolerance)
    PetscCall(KSPSetTolerances(solver->ksp, UNSET_TOLERANCE, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(error);
  PetscCall(KSPGetTotalIterations(solver->ksp, &after));
  solver->linear_iterations += after - before;
  solver->point_state = VETCH_POINT_NONE;
  PetscCall(TSGetConvergedReason(solver->ts, &reason));
  if (reason < 0 && !solver->unresolved) PetscCall(Blame(solver, fault));
  PetscCall(TSGetStepNumber(solver->ts, &steps));
  if (reason >= 0) PetscCall(TSMonitor(solver->ts, steps, sys->step->t + sys->step->dt, solver->unknowns));
  if (reason >= 0) PetscCall(TSViewFromOptions(solver->ts, NULL, "-ts_view"));
  PetscCall(ReturnPC(solver));
  if (sys->balanced) PetscCall(VetchKrylovRest(solver->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

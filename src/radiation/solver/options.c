// Creates a solver's TS, SNES, KSP and PC with Vetch's defaults, and lets the user's options change them.
#include "radiation/solver/fgmres.h"
#include "radiation/solver/solver.h"

// The defaults of -snes_atol, -snes_rtol, -snes_stol, -snes_max_it and -snes_max_linear_solve_fail. All are chosen, and
// stopping.c says how the tolerances are used.
#define DEFAULT_ATOL 1e-13
#define DEFAULT_RTOL 1e-6
#define DEFAULT_STOL 1e-3
#define NONLINEAR_ITERATIONS 100
#define LINEAR_FAILURES 2
// The defaults of -ksp_max_it. With multigrid, so many iterations mean that it has stalled.
#define MULTIGRID_ITERATIONS 200
#define OTHER_ITERATIONS 2000

static bool registered;

static PetscErrorCode Unregister(void) {
  registered = false;
  return PETSC_SUCCESS;
}

// PETSc forgets the types when it is finalised, and a host may then start it again.
static PetscErrorCode RegisterTypes(void) {
  PetscFunctionBeginUser;
  if (registered) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchSchemeRegister());
  PetscCall(TSRegister(VETCH_TS_TYPE, VetchTSConstruct));
  PetscCall(KSPRegister(VETCH_KSP_TYPE, VetchKrylovConstruct));
  PetscCall(PCRegister(VETCH_PC_TYPE, VetchPCConstruct));
  PetscCall(PetscRegisterFinalize(Unregister));
  registered = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Full steps: with the gas rows solved at each iterate, Newton's method needs no line search.
static PetscErrorCode SetNonlinearDefaults(SNES snes) {
  SNESLineSearch search;

  PetscFunctionBeginUser;
  PetscCall(SNESGetLineSearch(snes, &search));
  PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBASIC));
  PetscCall(SNESSetTolerances(snes, DEFAULT_ATOL, DEFAULT_RTOL, DEFAULT_STOL, NONLINEAR_ITERATIONS, PETSC_MAX_INT));
  PetscCall(SNESSetMaxLinearSolveFailures(snes, LINEAR_FAILURES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A DM carries the SNES's callbacks. When it is replaced, PETSc 3.18 copies them with the address of the old DM as
// their owner, and at the next write makes a new object unless that is the present DM's address. If two replacements
// pass without a write, the address may by then have been reused, and on some ranks only. Their message tags then fall
// out of step, and the run hangs. So a write follows every replacement, here that of the SNES's own DM by the TS's.
static PetscErrorCode GetNonlinearSolver(TS ts, SNES *snes) {
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(TSGetSNES(ts, snes));
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(SNESSetFunction(*snes, NULL, SNESTSFormFunction, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSolverCreate(MPI_Comm comm, PetscOptions options, const VetchRadiationMethod *method,
                                 VetchSolver *solver) {
  const bool     has_multigrid = method->flux != VETCH_FLUX_HLLE;
  SNESLineSearch search;
  TSAdapt        adapt;
  PC             pc;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventRegister("VetchLinearize", PETSC_OBJECT_CLASSID, &solver->linearize_event));
  PetscCall(TSCreate(comm, &solver->ts));
  PetscCall(PetscObjectSetOptions((PetscObject)solver->ts, options));
  PetscCall(RegisterTypes());
  PetscCall(TSSetType(solver->ts, VETCH_TS_TYPE));
  solver->stages = method->order;
  PetscCall(TSGetAdapt(solver->ts, &adapt));
  PetscCall(GetNonlinearSolver(solver->ts, &solver->snes));
  PetscCall(SNESGetLineSearch(solver->snes, &search));
  PetscCall(SNESGetKSP(solver->snes, &solver->ksp));
  PetscCall(KSPGetPC(solver->ksp, &pc));
  const PetscObject parts[] = {(PetscObject)adapt, (PetscObject)solver->snes, (PetscObject)search,
                               (PetscObject)solver->ksp, (PetscObject)pc};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(parts); i++) PetscCall(PetscObjectSetOptions(parts[i], options));

  PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscCall(VetchSolverSetStageHooks(solver));
  PetscCall(SNESSetType(solver->snes, SNESNEWTONLS));
  PetscCall(SetNonlinearDefaults(solver->snes));
  PetscCall(KSPSetType(solver->ksp, has_multigrid ? VETCH_KSP_TYPE : KSPGMRES));
  PetscCall(KSPSetPCSide(solver->ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(solver->ksp, VETCH_UNSET_TOLERANCE, PETSC_DEFAULT, PETSC_DEFAULT,
                             has_multigrid ? MULTIGRID_ITERATIONS : OTHER_ITERATIONS));
  PetscCall(PCSetType(pc, has_multigrid ? VETCH_PC_TYPE : PCASM));
  PetscCall(PCCreate(comm, &solver->wrapper));
  PetscCall(PetscObjectSetOptions((PetscObject)solver->wrapper, options));
  PetscCall(PCSetType(solver->wrapper, VETCH_PC_TYPE));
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

// Chooses each step's flux and solver, and falls back on safer ones when the caller tries a failed step again.
#include "radiation/radiation.h"

#include "radiation/solver/fgmres.h"
#include "radiation/solver/solver.h"
#include "radiation/system/step.h"

// These are chosen. The safe solver has a longer Krylov basis and more nonlinear iterations than the default.
#define SAFE_RESTART 100
#define SAFE_ITERATIONS 300
// The most cells whose matrix a retry may factor, which bounds the time and the memory of that.
#define DIRECT_CELLS_2D 70000
#define DIRECT_CELLS_3D 5000

struct _n_VetchRadiation {
  VetchRadiationModel  model;  // with the flux of the present system
  VetchFluxType        flux;   // as the user asked
  DM                   dm;
  VetchSystem         *system;
  VetchPreconditioner *preconditioner;
  VetchSolver          chosen;  // as the user's options have it
  VetchSolver          safe;    // backward Euler, whatever they say; it takes the other's memory while it works
  VetchRadiationReport report;
  PetscLogEvent        event;
};

PetscErrorCode VetchRadiationCreate(MPI_Comm comm, PetscOptions options, const VetchRadiationModel *model,
                                    VetchRadiation *radiation) {
  VetchRadiationMethod first_order = model->method;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(radiation));
  VetchRadiation rad = *radiation;
  rad->model = *model;
  rad->flux = model->method.flux;
  first_order.order = 1;
  PetscCall(PetscLogEventRegister("VetchImplicit", PETSC_OBJECT_CLASSID, &rad->event));
  PetscCall(VetchSolverCreate(comm, options, &rad->model.method, &rad->chosen));
  PetscCall(VetchSolverCreate(comm, options, &first_order, &rad->safe));
  PetscCall(TSSetOptionsPrefix(rad->safe.ts, "safe_"));
  PetscCall(KSPGMRESSetRestart(rad->safe.ksp, SAFE_RESTART));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRadiationSetFromOptions(VetchRadiation rad) {
  PetscFunctionBeginUser;
  PetscCall(VetchSolverSetFromOptions(&rad->chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropSystem(VetchRadiation rad) {
  PetscFunctionBeginUser;
  PetscCall(VetchSolverAttach(&rad->chosen, NULL));
  PetscCall(VetchPreconditionerDestroy(&rad->preconditioner));
  PetscCall(VetchSystemDestroy(&rad->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRadiationSetMesh(VetchRadiation rad, DM dm) {
  rad->dm = dm;
  return DropSystem(rad);
}

PetscErrorCode VetchRadiationSetModel(VetchRadiation rad, const VetchRadiationModel *model) {
  const VetchRadiationMethod method = rad->model.method;

  PetscFunctionBeginUser;
  PetscCall(DropSystem(rad));
  rad->model = *model;
  rad->model.method = method;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Without rays, nothing but the waves of the ap flux tells how much light an outflow face lets through.
static bool SuitsBalancedFlux(const VetchRadiationModel *model, int dim) {
  bool outflow = false;
  for (int face = 0; face < 2 * dim; face++) outflow |= model->boundaries.type[face] == VETCH_BC_OUTFLOW;
  return model->closure == VETCH_CLOSURE_VET || (model->closure == VETCH_CLOSURE_EDDINGTON && !outflow);
}

static bool IsLong(const VetchMeshSpec *spec, PetscReal dt) { return VETCH_C * dt > VetchLongStep(spec); }

VetchFluxType VetchRadiationFluxFor(VetchRadiation rad, const VetchMeshSpec *spec, PetscReal dt) {
  if (rad->flux != VETCH_FLUX_AUTO) return rad->flux;
  return IsLong(spec, dt) && SuitsBalancedFlux(&rad->model, spec->dim) ? VETCH_FLUX_BALANCED : VETCH_FLUX_AP;
}

// Makes the system of the flux that this step takes, unless it is there. The balanced flux stands in for ap as the
// last resort in a long step.
static PetscErrorCode ChooseFlux(VetchRadiation rad, const VetchRadiationStep *step, bool *stands_in) {
  const VetchGrid *grid;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(rad->dm, &grid));
  VetchFluxType flux = VetchRadiationFluxFor(rad, &grid->spec, step->dt);
  *stands_in =
      step->caution > 2 && rad->flux == VETCH_FLUX_AUTO && flux == VETCH_FLUX_AP && IsLong(&grid->spec, step->dt);
  if (*stands_in) flux = VETCH_FLUX_BALANCED;
  if (rad->system && flux == rad->model.method.flux) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DropSystem(rad));
  rad->model.method.flux = flux;
  PetscCall(VetchSystemCreate(rad->dm, &rad->model, &rad->system));
  PetscCall(VetchPreconditionerCreate(rad->system, &rad->preconditioner));
  PetscCall(VetchSolverAttach(&rad->chosen, rad->preconditioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attempt(VetchRadiation rad, VetchSolver *solver, const VetchRadiationStep *step,
                              VetchTally *tally, VetchFault *fault) {
  const PetscBool lagged = (PetscBool)(solver == &rad->chosen && rad->model.method.sweep == VETCH_SWEEP_LAGGED);
  VetchSystem    *sys = rad->system;

  PetscFunctionBeginUser;
  PetscCall(VetchSystemBeginStep(sys, step, step->caution ? 1 : rad->model.method.order, solver->unknowns));
  PetscCall(VetchSolverStep(solver, lagged, fault));
  const bool one_stage = rad->model.method.order == 2 && solver->scheme->stages == 1;
  rad->report = (VetchRadiationReport){
      .flux = rad->model.method.flux,
      .first_order_cells = one_stage ? sys->grid->global_blocks * sys->grid->block_cells : sys->stretched_cells};
  PetscCall(VetchIterationGetTolerance(solver, &rad->report.tolerance));
  if (!fault->cause && !solver->needs_one_stage)
    PetscCall(VetchSystemFinishStep(sys, VetchEndsOnStage(solver->scheme) ? NULL : solver->unknowns, tally,
                                    &rad->report, fault));
  PetscCall(VetchSystemRelease(sys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetStepper(VetchRadiation rad, TSType type) {
  PetscFunctionBeginUser;
  PetscCall(VetchSolverAttach(&rad->chosen, NULL));
  PetscCall(TSSetType(rad->chosen.ts, type));
  PetscCall(VetchSolverAttach(&rad->chosen, rad->preconditioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The user's own solvers take the step by backward Euler.
static PetscErrorCode AttemptInOneStage(VetchRadiation rad, const VetchRadiationStep *step, VetchTally *tally,
                                        VetchFault *fault) {
  const char *const two_stages = rad->chosen.scheme->name;
  PetscBool         arkimex;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)rad->chosen.ts, TSARKIMEX, &arkimex));
  if (arkimex) PetscCall(SetStepper(rad, VETCH_TS_TYPE));
  rad->chosen.stages = 1;
  PetscCall(Attempt(rad, &rad->chosen, step, tally, fault));
  rad->chosen.stages = rad->model.method.order;
  if (arkimex) PetscCall(SetStepper(rad, TSARKIMEX));
  if (arkimex) PetscCall(TSARKIMEXSetType(rad->chosen.ts, two_stages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The ap flux's multigrid stalls on pockets of clear gas in opaque gas. A mesh this small can be factored instead.
static PetscErrorCode AttemptDirectly(VetchRadiation rad, const VetchRadiationStep *step, VetchTally *tally,
                                      VetchFault *fault) {
  const VetchGrid    *grid = rad->system->grid;
  SNESConvergedReason reason;
  PC                  pc;

  PetscFunctionBeginUser;
  PetscCall(SNESGetConvergedReason(rad->safe.snes, &reason));
  if (reason != SNES_DIVERGED_LINEAR_SOLVE || rad->model.method.flux != VETCH_FLUX_AP || grid->spec.dim == 1 ||
      grid->global_blocks * grid->block_cells > (grid->spec.dim == 2 ? DIRECT_CELLS_2D : DIRECT_CELLS_3D))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(rad->safe.ksp, &pc));
  PetscCall(PCSetType(pc, PCREDUNDANT));
  *fault = (VetchFault){.block = -1};
  PetscCall(Attempt(rad, &rad->safe, step, tally, fault));
  PetscCall(PCSetType(pc, VETCH_PC_TYPE));
  PetscCall(KSPSetType(rad->safe.ksp, VETCH_KSP_TYPE));
  PetscCall(KSPGMRESSetRestart(rad->safe.ksp, SAFE_RESTART));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The safe solver meets the user's tolerance, and takes more iterations before it gives up.
static PetscErrorCode AttemptSafely(VetchRadiation rad, const VetchRadiationStep *step, VetchTally *tally,
                                    VetchFault *fault) {
  PetscReal atol, rtol;

  PetscFunctionBeginUser;
  PetscCall(SNESGetTolerances(rad->chosen.snes, &atol, &rtol, NULL, NULL, NULL));
  PetscCall(SNESSetTolerances(rad->safe.snes, atol, rtol, PETSC_DEFAULT, SAFE_ITERATIONS, PETSC_DEFAULT));
  PetscCall(VetchSolverAttach(&rad->chosen, NULL));
  PetscCall(VetchSolverAttach(&rad->safe, rad->preconditioner));
  PetscCall(Attempt(rad, &rad->safe, step, tally, fault));
  PetscCall(AttemptDirectly(rad, step, tally, fault));
  PetscCall(VetchSolverAttach(&rad->safe, NULL));
  PetscCall(VetchSolverAttach(&rad->chosen, rad->preconditioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRadiationAdvance(VetchRadiation rad, const VetchRadiationStep *step, VetchTally *tally,
                                     VetchFault *fault) {
  bool stands_in = false;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(rad->event, 0, 0, 0, 0));
  *fault = (VetchFault){.block = -1};
  PetscCall(ChooseFlux(rad, step, &stands_in));
  if (step->caution) {
    PetscCall(AttemptSafely(rad, step, tally, fault));
  } else {
    if (!step->steady) PetscCall(Attempt(rad, &rad->chosen, step, tally, fault));
    if (step->steady || rad->chosen.needs_one_stage) PetscCall(AttemptInOneStage(rad, step, tally, fault));
  }
  rad->report.stands_in = stands_in;
  PetscCall(PetscLogEventEnd(rad->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VetchRadiationReport VetchRadiationGetReport(VetchRadiation rad) { return rad->report; }

PetscErrorCode VetchRadiationGetTS(VetchRadiation rad, TS *ts) {
  PetscFunctionBeginUser;
  *ts = rad->chosen.ts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRadiationGetIterations(VetchRadiation rad, PetscInt64 *nonlinear, PetscInt64 *linear) {
  PetscFunctionBeginUser;
  *nonlinear = rad->chosen.nonlinear_iterations + rad->safe.nonlinear_iterations;
  *linear = rad->chosen.linear_iterations + rad->safe.linear_iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRadiationDestroy(VetchRadiation *radiation) {
  PetscFunctionBeginUser;
  if (!*radiation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchSolverClear(&(*radiation)->chosen));
  PetscCall(VetchSolverClear(&(*radiation)->safe));
  PetscCall(VetchPreconditionerDestroy(&(*radiation)->preconditioner));
  PetscCall(VetchSystemDestroy(&(*radiation)->system));
  PetscCall(PetscFree(*radiation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

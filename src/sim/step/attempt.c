#include "sim/step/attempt.h"

#include "gravity/module.h"
#include "hydro/module.h"
#include "radiation/closure.h"
#include "radiation/emission.h"
#include "radiation/module.h"
#include "rays/module.h"
#include "scalars/module.h"
#include "sim/modules.h"
#include "sim/settings/database.h"
#include "sim/step/clock.h"
#include "sim/step/diagnosis.h"
#include "stars/module.h"

// ---- One stage ----

// How much a rank can say about a stage's failure. The ranks that can say most speak for all.
typedef enum { ALL_IS_WELL, KNOWS_CAUSE, KNOWS_CELL, KNOWS_BAD_INPUT } Knowledge;

static Knowledge KnowledgeOf(const VetchAttempt *attempt) {
  if (!attempt->ok) return KNOWS_BAD_INPUT;
  if (!attempt->fault.cause) return ALL_IS_WELL;
  return attempt->fault.block < 0 ? KNOWS_CAUSE : KNOWS_CELL;
}

// Runs a module's stage, if the run has that module and no earlier stage has failed. The ranks then agree on how it
// went.
static PetscErrorCode TakeStage(VetchContext *context, const VetchModuleType *type, VetchAttempt *attempt) {
  const VetchModule *module = VetchModuleOf(context, type);
  int                most;

  PetscFunctionBeginUser;
  if (!module->active || !attempt->ok) PetscFunctionReturn(PETSC_SUCCESS);
  attempt->fault = (VetchFault){.block = -1};
  VetchCallTimed(&context->status, type->timer, type->advance(module->self, attempt));
  const int own = (int)KnowledgeOf(attempt);
  PetscCallMPI(MPI_Allreduce(&own, &most, 1, MPI_INT, MPI_MAX, context->comm));
  if (own < most || most == KNOWS_BAD_INPUT) attempt->fault.cause = NULL;
  if (most == KNOWS_BAD_INPUT) VetchComplaintShare(context->comm, attempt->ok, &attempt->why);
  else if (most != ALL_IS_WELL) attempt->failed_stage = type->name;
  attempt->ok = most == ALL_IS_WELL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The state must have been put back, so that the cell at fault shows its last good values.
static PetscErrorCode ExplainFault(const VetchContext *context, VetchAttempt *attempt) {
  const VetchFault *fault = &attempt->fault;

  PetscFunctionBeginUser;
  if (fault->cause) VetchComplaintSet(&attempt->why, "the %s stage failed: %s", attempt->failed_stage, fault->cause);
  if (fault->cause && fault->block >= 0)
    PetscCall(VetchDescribeCell(context, fault->block, fault->cell, &attempt->why));
  VetchComplaintShare(context->comm, !fault->cause, &attempt->why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The stages in order ----

// Finds the closure of the state that the last pass ended with, and goes back to the step's start with that closure.
static PetscErrorCode PrepareNextPass(VetchContext *context, VetchAttempt *attempt) {
  const PetscReal end = attempt->t + attempt->dt;

  PetscFunctionBeginUser;
  PetscCall(TakeStage(context, &VetchRaysModule, attempt));
  PetscCall(VetchFollowMoments(context, end - attempt->t));
  PetscCall(VetchFieldsRewind(&context->fields, VetchFieldsFind(&context->fields, "closure")));
  VetchLedgerDiscard(&context->ledger);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// PETSc reads some of its solvers' options only in the first solve.
static PetscErrorCode CheckLateOptions(Vetch vetch) {
  if (vetch->options.all_checked || !VetchHasSolvedImplicitly(&vetch->context)) return PETSC_SUCCESS;
  vetch->options.all_checked = true;
  return VetchCheckOptionsAreKnown(vetch);
}

// The operator split of Menon et al. (2022). There is one pass, unless -rad_closure_passes asks for more.
static PetscErrorCode TakeStages(Vetch vetch, VetchAttempt *attempt) {
  VetchContext   *context = &vetch->context;
  const VetchGas *gas = VetchGasOf(context);
  const bool      moves_gas = gas->model.moves && !attempt->skips_hydro;
  const bool      traces = !attempt->steady && VetchTraceIsDue(context);
  const int       passes = attempt->steady ? 1 : VetchCountClosurePasses(context, traces);

  PetscFunctionBeginUser;
  for (attempt->pass = 0; attempt->pass < passes && attempt->ok; attempt->pass++) {
    const bool finds_light = attempt->pass == 0 && !attempt->steady;
    if (attempt->pass > 0) PetscCall(PrepareNextPass(context, attempt));

    // 1. Move the gas explicitly, under gravity, and what it carries.
    if (moves_gas) PetscCall(TakeStage(context, &VetchGravityModule, attempt));
    if (moves_gas) PetscCall(TakeStage(context, &VetchHydroModule, attempt));
    if (moves_gas) PetscCall(TakeStage(context, &VetchScalarsModule, attempt));

    // 2. Find what the sources give: diffuse emission, and the heating and force of the stars' direct light.
    if (finds_light) PetscCall(TakeStage(context, &VetchEmissionModule, attempt));
    if (finds_light) PetscCall(TakeStage(context, &VetchStarsModule, attempt));

    // 3. Trace the diffuse light, for the Eddington tensor.
    if (finds_light && traces) PetscCall(TakeStage(context, &VetchRaysModule, attempt));

    // 4. Solve implicitly for the radiation and the gas's energy, and give the gas the radiation's force.
    PetscCall(TakeStage(context, &VetchRadiationModule, attempt));
    PetscCall(CheckLateOptions(vetch));
  }
  // 5. The hydro stage has applied the floors, but radiation may since have cooled the gas.
  if (attempt->ok && context->problem.radiation) PetscCall(VetchGasApplyTemperatureFloor(gas));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- A try ----

PetscErrorCode VetchUndoStep(Vetch vetch) {
  PetscFunctionBeginUser;
  VetchCallHook(&vetch->context, undo);
  PetscCall(VetchFieldsUndo(&vetch->context.fields));
  VetchLedgerDiscard(&vetch->context.ledger);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchAttemptStep(Vetch vetch, VetchAttempt *attempt) {
  VetchContext *context = &vetch->context;

  PetscFunctionBeginUser;
  attempt->t = context->clock.time;
  attempt->ok = true;
  attempt->failed_stage = NULL;
  VetchAnnounceImplicitStage(context, attempt);
  PetscCall(VetchFieldsCheckpoint(&context->fields));
  const PetscErrorCode error = TakeStages(vetch, attempt);
  if (error == PETSC_ERR_NOT_CONVERGED || error == PETSC_ERR_USER_INPUT) PetscCall(VetchUndoStep(vetch));
  PetscCall(error);
  if (attempt->ok)
    PetscCall(
        VetchUpdateStepLimit(vetch, attempt->t + (attempt->steady ? 0 : attempt->dt), &attempt->ok, &attempt->why));
  if (!attempt->ok) PetscCall(VetchUndoStep(vetch));
  if (attempt->failed_stage) PetscCall(ExplainFault(context, attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchForeseeForce(Vetch vetch, PetscReal dt) {
  VetchAttempt probe = {.dt = dt, .skips_hydro = true};

  PetscFunctionBeginUser;
  PetscCall(VetchAttemptStep(vetch, &probe));
  if (!probe.ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchKeepRadiationForce(&vetch->context));
  PetscCall(VetchUndoStep(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchUpdateSources(Vetch vetch) {
  VetchContext *context = &vetch->context;
  VetchAttempt  instant = {.t = context->clock.time, .ok = true};

  PetscFunctionBeginUser;
  PetscCall(TakeStage(context, &VetchEmissionModule, &instant));
  PetscCall(TakeStage(context, &VetchStarsModule, &instant));
  if (!instant.ok) PetscCall(VetchFail(&context->status, "%s", instant.why.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

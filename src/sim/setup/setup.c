#include "sim/setup/setup.h"

#include "material/initial.h"
#include "material/opacity_module.h"
#include "radiation/closure.h"
#include "radiation/emission.h"
#include "rays/module.h"
#include "sim/modules.h"
#include "sim/setup/configure.h"
#include "sim/setup/refine.h"
#include "sim/setup/regrid.h"
#include "sim/setup/restart.h"
#include "stars/module.h"

PetscErrorCode VetchRebaseLedger(Vetch vetch) {
  return VetchMeasure(&vetch->context, vetch->cell_updates ? VETCH_LEDGER_REBASE : VETCH_LEDGER_OPEN);
}

PetscErrorCode VetchReset(Vetch vetch) {
  VetchContext *context = &vetch->context;

  PetscFunctionBeginUser;
  if (context->fields.dm) VetchCallHookWith(context, set_mesh, NULL);
  PetscCall(VetchFieldsSetMesh(&context->fields, NULL, false));
  VetchLedgerReset(&context->ledger);
  vetch->phase = PetscMin(vetch->phase, VETCH_CONFIGURED);
  vetch->shown.began_at = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillDerivedFields(VetchContext *context) {
  VetchComplaint why;
  bool           ok = true;

  PetscFunctionBeginUser;
  PetscCall(VetchFillModules(context, &ok, &why));
  VetchCheckInput(context->comm, ok, &why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- A fresh start ----

// Evaluates the initial state afresh on each mesh, so that fine cells hold more than an interpolation. Of the
// derived fields, the criteria can see only the emission before the modules have a mesh.
static PetscErrorCode BuildInitialMesh(Vetch vetch) {
  VetchContext  *context = &vetch->context;
  VetchComplaint why;
  DM             dm;
  bool           ok = true;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshCreate(context->comm, &context->problem.mesh, &dm));
  while (dm) {
    PetscCall(VetchFieldsSetMesh(&context->fields, dm, false));
    PetscCall(VetchInitialFill(VetchInitialOf(context)));
    VetchCheckInput(context->comm, VetchCheckRegionOnMesh(vetch, &why), &why);
    PetscCall(VetchSetLocalClosure(context));
    PetscCall(VetchFillModule(context, &VetchEmissionModule, 0, &ok, &why));
    VetchCheckInput(context->comm, ok, &why);
    PetscCall(VetchProposeFittingMesh(vetch, true, &dm, &ok, &why));
    VetchCheckInput(context->comm, ok, &why);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Checks the opacities of the initial state, and finds its starlight and its closure.
static PetscErrorCode FindInitialLight(VetchContext *context) {
  const VetchModule *stars = VetchModuleOf(context, &VetchStarsModule);
  VetchAttempt       instant = {.ok = true};
  Vec                extinction;

  PetscFunctionBeginUser;
  PetscCall(VetchFieldsBorrow(&context->fields, &extinction));
  PetscCall(VetchFillExtinction(VetchOpacitiesOf(context), 0, extinction, &instant.ok, &instant.why));
  PetscCall(VetchFieldsGiveBack(&context->fields, &extinction));
  VetchCheckInput(context->comm, instant.ok, &instant.why);
  if (stars->active) PetscCall(stars->type->advance(stars->self, &instant));
  VetchCheckInput(context->comm, instant.ok, &instant.why);
  PetscCall(VetchTraceInitialState(context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpFresh(Vetch vetch) {
  PetscFunctionBeginUser;
  PetscCall(BuildInitialMesh(vetch));
  VetchCallHookWith(&vetch->context, set_mesh, vetch->context.fields.dm);
  PetscCall(FillDerivedFields(&vetch->context));
  if (vetch->context.problem.radiation) PetscCall(FindInitialLight(&vetch->context));
  PetscCall(VetchRebaseLedger(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- A restart ----

static PetscErrorCode SetUpFromSnapshot(Vetch vetch) {
  VetchContext *context = &vetch->context;

  PetscFunctionBeginUser;
  PetscCall(VetchLoadRestart(vetch));
  VetchCallHookWith(context, set_mesh, context->fields.dm);
  PetscCall(VetchFieldsHandBack(&context->fields));
  VetchCallHook(context, after_restart);
  PetscCall(FillDerivedFields(context));
  PetscCall(VetchRebaseLedger(vetch));
  for (bool changed = vetch->has_new_levels; changed;) PetscCall(VetchRegridAndPost(vetch, true, &changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetUp(Vetch vetch) {
  PetscFunctionBeginUser;
  if (vetch->phase >= VETCH_SET_UP) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchConfigure(vetch));
  PetscCheck(!vetch->settings.help, vetch->context.comm, PETSC_ERR_USER_INPUT,
             "-help lists the options and runs nothing");
  PetscCall(*vetch->settings.restart ? SetUpFromSnapshot(vetch) : SetUpFresh(vetch));
  vetch->start_time = vetch->context.clock.time;
  vetch->phase = VETCH_SET_UP;
  PetscFunctionReturn(PETSC_SUCCESS);
}

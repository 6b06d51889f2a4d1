#include "sim/setup/regrid.h"

#include "sim/modules.h"
#include "sim/setup/memory.h"
#include "sim/setup/refine.h"

PetscErrorCode VetchProposeFittingMesh(Vetch vetch, bool at_start, DM *adapted, bool *fits, VetchComplaint *why) {
  const VetchGrid *grid;

  PetscFunctionBeginUser;
  *fits = true;
  PetscCall(VetchProposeMesh(vetch, at_start, adapted));
  if (!*adapted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchMeshGetGrid(*adapted, &grid));
  PetscCall(VetchMeshFits(vetch, (double)grid->global_blocks * grid->block_cells, true, fits, why));
  if (*fits) PetscFunctionReturn(PETSC_SUCCESS);
  VetchComplaintSet(why, "-refine_levels %d and the refinement criteria ask for %s", grid->spec.max_level, why->text);
  PetscCall(DMDestroy(adapted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The modules free their scratch before any field moves, so that the new mesh finds room.
static PetscErrorCode MoveToMesh(VetchContext *context, DM adapted, bool *ok, VetchComplaint *why) {
  PetscFunctionBeginUser;
  PetscCall(VetchFieldsBeginRegrid(&context->fields));
  VetchCallHook(context, before_regrid);
  VetchCallHookWith(context, set_mesh, NULL);
  PetscCall(VetchFieldsSetMesh(&context->fields, adapted, true));
  VetchCallHookWith(context, set_mesh, adapted);
  PetscCall(VetchFieldsHandBack(&context->fields));
  PetscCall(VetchFillModules(context, ok, why));
  VetchCallHook(context, after_regrid);
  PetscCall(VetchFieldsEndRegrid(&context->fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adapt(Vetch vetch, bool at_start, bool *changed, bool *ok, VetchComplaint *why) {
  DM adapted;

  PetscFunctionBeginUser;
  PetscCall(VetchProposeFittingMesh(vetch, at_start, &adapted, ok, why));
  *changed = adapted != NULL;
  if (adapted) PetscCall(MoveToMesh(&vetch->context, adapted, ok, why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRegrid(Vetch vetch, bool at_start, bool *changed) {
  VetchComplaint why;
  bool           ok;

  PetscFunctionBeginUser;
  PetscCall(Adapt(vetch, at_start, changed, &ok, &why));
  if (!ok) PetscCall(VetchFail(&vetch->context.status, "%s", why.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRegridAndPost(Vetch vetch, bool at_start, bool *changed) {
  VetchComplaint why;
  bool           ok;

  PetscFunctionBeginUser;
  VetchCallTimed(&vetch->context.status, VETCH_TIMER_REGRID, Adapt(vetch, at_start, changed, &ok, &why));
  PetscCall(VetchMeasure(&vetch->context, VETCH_LEDGER_POST));
  if (!ok) PetscCall(VetchFail(&vetch->context.status, "%s", why.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

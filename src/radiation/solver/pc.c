// The PC type "vetch", which wraps a VetchPreconditioner. With the balanced flux it also stands in for any other PC
// that the user has chosen, which then works on the scalar operator alone.
#include <petsc/private/pcimpl.h>

#include "radiation/solver/solver.h"

static PetscErrorCode Apply(PC pc, Vec residual, Vec change) {
  PetscFunctionBeginUser;
  PetscCheck(pc->data, PetscObjectComm((PetscObject)pc), PETSC_ERR_USER_INPUT,
             "The PC type " VETCH_PC_TYPE " serves only the implicit stage's own Jacobian");
  PetscCall(VetchPreconditionerApply(pc->data, residual, change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC pc, PetscViewer viewer) {
  const VetchPreconditioner *pre = pc->data;
  PetscBool                  is_text;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_text));
  if (!is_text) PetscFunctionReturn(PETSC_SUCCESS);
  const bool other = pre && pre->scalar.other;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s for %s, and then each cell's gas energy\n",
                                   other ? "the PC below" : "Vetch's geometric multigrid",
                                   !pre                    ? "the radiation"
                                   : pre->system->balanced ? "E_r"
                                                           : "E_r and F_r"));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  if (other) PetscCall(PCView(pre->scalar.other, viewer));
  else if (pre && pre->scalar.multigrid) PetscCall(VetchMultigridView(pre->scalar.multigrid, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forget(PC pc) {
  pc->data = NULL;
  return PETSC_SUCCESS;
}

PetscErrorCode VetchPCConstruct(PC pc) {
  pc->ops->apply = Apply;
  pc->ops->view = View;
  pc->ops->reset = pc->ops->destroy = Forget;
  return PETSC_SUCCESS;
}

void VetchPCSetPreconditioner(PC pc, VetchPreconditioner *pre) { pc->data = pre; }

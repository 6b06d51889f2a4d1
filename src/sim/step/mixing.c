#include "sim/step/mixing.h"

#define INDEPENDENT 1e-3  // the share of a new change that must be left after those before it

static PetscErrorCode DropOldest(VetchMixing *m) {
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&m->residual_change[0]));
  PetscCall(VecDestroy(&m->result_change[0]));
  m->count--;
  PetscCall(PetscArraymove(m->residual_change, m->residual_change + 1, m->count));
  PetscCall(PetscArraymove(m->result_change, m->result_change + 1, m->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Takes from a residual what the pairs explain, and from its result what goes with that.
static PetscErrorCode Project(const VetchMixing *m, Vec residual, Vec result) {
  PetscFunctionBeginUser;
  for (int i = 0; i < m->count; i++) {
    PetscReal overlap;
    PetscCall(VecDot(residual, m->residual_change[i], &overlap));
    PetscCall(VecAXPY(residual, -overlap, m->residual_change[i]));
    PetscCall(VecAXPY(result, -overlap, m->result_change[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Turns the last residual and result into a pair, if that tells something new.
static PetscErrorCode AddPair(VetchMixing *m, Vec residual, Vec result) {
  PetscReal whole, rest;

  PetscFunctionBeginUser;
  if (m->count == VETCH_MIXING_DEPTH) PetscCall(DropOldest(m));
  PetscCall(VecAXPY(m->residual, -1, residual));
  PetscCall(VecAXPY(m->result, -1, result));
  PetscCall(VecNorm(m->residual, NORM_2, &whole));
  PetscCall(Project(m, m->residual, m->result));
  PetscCall(VecNorm(m->residual, NORM_2, &rest));
  if (!(rest > INDEPENDENT * whole)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScale(m->residual, 1 / rest));
  PetscCall(VecScale(m->result, 1 / rest));
  m->residual_change[m->count] = m->residual;
  m->result_change[m->count++] = m->result;
  m->residual = m->result = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMixingAdvance(VetchMixing *m, Vec residual, Vec result) {
  PetscFunctionBeginUser;
  if (m->comparable) PetscCall(AddPair(m, residual, result));
  if (!m->residual) PetscCall(VecDuplicate(residual, &m->residual));
  if (!m->result) PetscCall(VecDuplicate(result, &m->result));
  PetscCall(VecCopy(residual, m->residual));
  PetscCall(VecCopy(result, m->result));
  m->comparable = true;
  PetscCall(Project(m, residual, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMixingClear(VetchMixing *m) {
  PetscFunctionBeginUser;
  while (m->count) PetscCall(DropOldest(m));
  PetscCall(VecDestroy(&m->residual));
  PetscCall(VecDestroy(&m->result));
  m->comparable = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

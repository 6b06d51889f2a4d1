#define _DEFAULT_SOURCE  // NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): for madvise()
#include "mesh/aligned.h"

#include <sys/mman.h>
#include <unistd.h>

#define WORTH_RETURNING (1 << 15)  // bytes; low enough that small tests meet it too

void VetchReturnPages(void *array, size_t bytes) {
  const size_t page = (size_t)sysconf(_SC_PAGESIZE), before = (page - (uintptr_t)array % page) % page;
  if (bytes < WORTH_RETURNING || bytes < 2 * page) return;
  (void)madvise((char *)array + before, (bytes - before) / page * page, MADV_DONTNEED);  // a refusal does no harm
}

PetscErrorCode VetchReturnVecPages(Vec scratch) {
  PetscReal *values;
  PetscInt   count;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(scratch, &count));
  PetscCall(VecGetArrayWrite(scratch, &values));
  VetchReturnPages(values, count * sizeof *values);
  PetscCall(VecRestoreArrayWrite(scratch, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

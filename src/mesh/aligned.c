// Scratch memory that goes back to the system while it is idle.
#define _DEFAULT_SOURCE  // NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): for madvise()
#include "mesh/aligned.h"

#include <sys/mman.h>
#include <unistd.h>

// In bytes, the least arrays for which a system call is worth its cost. Both are chosen, the first so low that small
// tests reach it too.
#define WORTH_RETURNING (1 << 15)
#define WORTH_MAPPING (1 << 18)

void VetchReturnPages(void *array, size_t bytes) {
  const size_t page = (size_t)sysconf(_SC_PAGESIZE), before = (page - (uintptr_t)array % page) % page;
  PetscBool    debugging = PETSC_FALSE;

  // Which entries survive depends on the array's address. -malloc_debug makes all NaN, so that a later read shows.
  (void)PetscMallocGetDebug(NULL, NULL, &debugging);
  if (debugging && bytes) memset(array, 0xff, bytes);
  if (debugging || bytes < WORTH_RETURNING || bytes < 2 * page) return;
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

PetscErrorCode VetchSparseArrayCreate(size_t count, VetchSparseArray *array) {
  const size_t bytes = count * sizeof(PetscReal);

  PetscFunctionBeginUser;
  *array = (VetchSparseArray){.bytes = bytes};
  if (bytes < WORTH_MAPPING) {
    PetscCall(PetscCalloc1(count, &array->values));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  PetscCheck(memory != MAP_FAILED, PETSC_COMM_SELF, PETSC_ERR_MEM, "%zu bytes of scratch could not be mapped", bytes);
  array->values = memory;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchSparseArrayRelease(VetchSparseArray *array) {
  if (array->bytes < WORTH_MAPPING) (void)PetscFree(array->values);
  else (void)munmap(array->values, array->bytes);
  *array = (VetchSparseArray){0};
}

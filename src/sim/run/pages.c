#define _DEFAULT_SOURCE  // for madvise()
#include "sim/run/pages.h"

#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

static PetscErrorCode (*allocate)(size_t, PetscBool, int, const char[], const char[], void **);

// The advice must come before the memory is cleared. It is a hint, which may be refused.
static PetscErrorCode AllocateAndAdvise(size_t bytes, PetscBool clear, int line, const char function[],
                                        const char file[], void **result) {
  if (bytes < (size_t)1 << 20) return allocate(bytes, clear, line, function, file, result);
  PetscCall(allocate(bytes, PETSC_FALSE, line, function, file, result));
#ifdef MADV_HUGEPAGE
  const size_t lead = (uintptr_t)*result % sysconf(_SC_PAGESIZE);
  madvise((char *)*result - lead, lead + bytes, MADV_HUGEPAGE);
#endif
  if (clear) memset(*result, 0, bytes);
  return PETSC_SUCCESS;
}

// PetscMallocSet() would replace the allocator, and so rule out -malloc_debug. This only wraps it.
void VetchAskForHugePages(bool on) {
  if (on) allocate = PetscTrMalloc;
  PetscTrMalloc = on ? AllocateAndAdvise : allocate;
}

// The tracer's large arrays, and its pools of face buffers.
#define _DEFAULT_SOURCE  // for madvise()
#include "rays/buffers.h"

#include <string.h>
#include <sys/mman.h>

#include "mesh/aligned.h"

PetscErrorCode VetchRaysAllocate(size_t bytes, void *result) {
  const size_t huge_page = (size_t)1 << 21, unit = bytes < huge_page ? VETCH_LINE : huge_page;
  const size_t padded = PetscMax((bytes + unit - 1) / unit, 1) * unit;
  void        *memory = aligned_alloc(unit, padded);

  PetscFunctionBeginUser;
  PetscCheck(memory, PETSC_COMM_SELF, PETSC_ERR_MEM, "The ray tracer could not allocate %zu bytes", padded);
#ifdef MADV_HUGEPAGE
  if (unit == huge_page) madvise(memory, padded, MADV_HUGEPAGE);  // a hint, which may be refused
#endif
  memcpy(result, &memory, sizeof memory);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The numbers kept free at either end of a buffer. A whole cache line of them leaves the buffer aligned.
enum { MARGIN = VETCH_LINE / sizeof(PetscReal) };

PetscErrorCode VetchBufferTake(VetchBufferPool *pool, PetscReal **buffer) {
  PetscFunctionBeginUser;
  *buffer = pool->spare;
  if (*buffer) {
    memcpy(&pool->spare, *buffer, sizeof pool->spare);
  } else {
    PetscCall(VetchRaysAllocate((pool->length + (size_t)2 * MARGIN) * sizeof **buffer, buffer));
    *buffer += MARGIN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchBufferGiveBack(VetchBufferPool *pool, PetscReal **buffer) {
  if (!*buffer) return;
  memcpy(*buffer, &pool->spare, sizeof pool->spare);
  pool->spare = *buffer;
  *buffer = NULL;
}

void VetchBufferPoolEmpty(VetchBufferPool *pool) {
  while (pool->spare) {
    PetscReal *buffer = pool->spare;
    memcpy(&pool->spare, buffer, sizeof pool->spare);
    free(buffer - MARGIN);
  }
}

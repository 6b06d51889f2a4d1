// Memory for the tracer: large arrays, and pools of the buffers that hold intensities on block faces.
#ifndef VETCH_RAYS_BUFFERS_H
#define VETCH_RAYS_BUFFERS_H

#include <stdlib.h>

#include "compat.h"

// Not collective. Memory that starts on a cache line, and lies in huge pages if it is large enough. `result` points to
// the pointer that is set. Release the memory with free().
PETSC_INTERN PetscErrorCode VetchRaysAllocate(size_t bytes, void *result);

// Buffers of one size. The last one given back is the next one taken, while it is still in cache.
typedef struct {
  size_t length;  // of a buffer, in numbers
  void  *spare;   // the head of a list threaded through the buffers themselves
} VetchBufferPool;

// Not collective. The buffer's contents are undefined. It may be read one number beyond either end.
PETSC_INTERN PetscErrorCode VetchBufferTake(VetchBufferPool *pool, PetscReal **buffer);
// Leaves *buffer NULL, and does nothing if it is NULL already.
PETSC_INTERN void VetchBufferGiveBack(VetchBufferPool *pool, PetscReal **buffer);
// Frees the buffers that have been given back.
PETSC_INTERN void VetchBufferPoolEmpty(VetchBufferPool *pool);

#endif

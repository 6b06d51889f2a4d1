// Arrays that start on a cache line, which PETSc's need not. A vector load that straddles two lines costs double.
#ifndef VETCH_MESH_ALIGNED_H
#define VETCH_MESH_ALIGNED_H

#include <petscvec.h>
#include <stdint.h>

#include "compat.h"

#define VETCH_LINE 64  // bytes

// Sets the pointer that `result` points to. The memory is not cleared, and so takes no room until it is used. The byte
// before it says how far back PETSc's allocation starts.
static inline PetscErrorCode VetchAlignedMalloc(size_t bytes, void *result) {
  unsigned char *memory;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(bytes + VETCH_LINE, &memory));
  const unsigned char gap = VETCH_LINE - (uintptr_t)memory % VETCH_LINE;
  memory += gap;
  memory[-1] = gap;
  memcpy(result, &memory, sizeof memory);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define VetchAllocate(count, array) VetchAlignedMalloc((count) * sizeof **(array), (array))
#define VetchAllocateZeros(count, array) (VetchAllocate(count, array) || PetscArrayzero(*(array), count))

// For scratch that lies idle while another stage works: lets the system have its memory until it is next written. Its
// contents are then undefined.
PETSC_INTERN void           VetchReturnPages(void *array, size_t bytes);
PETSC_INTERN PetscErrorCode VetchReturnVecPages(Vec scratch);

// An array of zeros that takes room only where it is written, and none once it is released.
typedef struct {
  PetscReal *values;
  size_t     bytes;
} VetchSparseArray;

PETSC_INTERN PetscErrorCode VetchSparseArrayCreate(size_t count, VetchSparseArray *array);
PETSC_INTERN void           VetchSparseArrayRelease(VetchSparseArray *array);

// Does nothing with NULL.
static inline PetscErrorCode VetchFree(void *array) {
  unsigned char *memory = array;

  PetscFunctionBeginUser;
  if (memory) memory -= memory[-1];
  PetscCall(PetscFree(memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif

// Many scratch arrays in one allocation, each on a cache line. The caller lays them out twice: first to add up their
// sizes, and again after VetchArenaAllocate() to get their addresses.
#ifndef VETCH_MESH_ARENA_H
#define VETCH_MESH_ARENA_H

#include "mesh/aligned.h"

typedef struct {
  PetscReal *base;  // NULL until allocated; the caller releases it with VetchFree()
  size_t     used;
} VetchArena;

// Sets `count` arrays of `size` values. The spare line after each keeps arrays whose size is a power of two from
// competing for the same sets of the cache.
static inline void VetchArenaTake(VetchArena *arena, size_t size, int count, PetscReal *arrays[]) {
  const size_t line = VETCH_LINE / sizeof(PetscReal);
  for (int i = 0; i < count; i++) {
    arrays[i] = arena->base ? arena->base + arena->used : NULL;
    arena->used += (size + line - 1) / line * line + line;
  }
}

// Allocates zeros for all that was taken, and starts the layout again.
static inline PetscErrorCode VetchArenaAllocate(VetchArena *arena) {
  PetscFunctionBeginUser;
  PetscCall(VetchAllocateZeros(arena->used, &arena->base));
  arena->used = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif

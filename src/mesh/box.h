// Copies of boxes of cells between arrays whose rows are contiguous.
#ifndef VETCH_MESH_BOX_H
#define VETCH_MESH_BOX_H

#include <petscsys.h>
#include <stddef.h>

#include "inline.h"
#include "mesh/aligned.h"

// Distances between neighbouring cells along each axis, the first being 1, and between fields.
typedef struct {
  ptrdiff_t cell[3], field;
} VetchStrides;

// The strides of [field][k][j][i] with no gaps.
static inline VetchStrides VetchDenseStrides(const int extent[3]) {
  const ptrdiff_t plane = (ptrdiff_t)extent[0] * extent[1];
  return (VetchStrides){{1, extent[0], plane}, plane * extent[2]};
}

VETCH_INLINE void VetchCopyRows(int length, const int extent[3], PetscInt num_fields, const PetscReal *restrict from,
                                VetchStrides in, PetscReal *restrict to, VetchStrides out) {
  const int rows = extent[1], planes = extent[2];
  for (PetscInt f = 0; f < num_fields; f++) {
    for (int k = 0; k < planes; k++) {
      const PetscReal *source = from + f * in.field + k * in.cell[2];
      PetscReal       *target = to + f * out.field + k * out.cell[2];
      for (int j = 0; j < rows; j++) memcpy(target + j * out.cell[1], source + j * in.cell[1], length * sizeof *to);
    }
  }
}

// Loads an array into the cache in one run, for a kernel that would read it in too many streams for the hardware.
static inline void VetchPrefetch(const void *array, size_t bytes) {
  for (size_t at = 0; at < bytes; at += VETCH_LINE) __builtin_prefetch((const char *)array + at, 0, 2);
}

// The usual lengths of a row are spelt out, so that each compiles to a few moves rather than a call.
static inline void VetchCopyBox(const int extent[3], PetscInt num_fields, const PetscReal *from, VetchStrides in,
                                PetscReal *to, VetchStrides out) {
#define VETCH_ROW_CASE(length)                                    \
  case length:                                                    \
    VetchCopyRows(length, extent, num_fields, from, in, to, out); \
    break
  switch (extent[0]) {
    VETCH_ROW_CASE(1);
    VETCH_ROW_CASE(2);
    VETCH_ROW_CASE(3);
    VETCH_ROW_CASE(4);
    VETCH_ROW_CASE(8);
    VETCH_ROW_CASE(12);
    VETCH_ROW_CASE(16);
    VETCH_ROW_CASE(32);
    default:
      VetchCopyRows(extent[0], extent, num_fields, from, in, to, out);
  }
#undef VETCH_ROW_CASE
}

#endif

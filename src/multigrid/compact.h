// A coefficient in four bytes: the upper half of a double. It has six digits, and unlike a float a double's whole
// range, so that light may fall by any factor across the box and nothing needs scaling.
#ifndef VETCH_MULTIGRID_COMPACT_H
#define VETCH_MULTIGRID_COMPACT_H

#include <float.h>
#include <stdint.h>

#include "compat.h"

typedef uint32_t VetchCompact;

// Rounds away from zero.
static inline VetchCompact VetchCompress(PetscReal value) {
  uint64_t bits;
  memcpy(&bits, &value, sizeof bits);
  return (VetchCompact)((bits + UINT32_MAX) >> 32);
}

static inline PetscReal VetchExpand(VetchCompact compact) {
  const uint64_t bits = (uint64_t)compact << 32;
  PetscReal      value;
  memcpy(&value, &bits, sizeof value);
  return value;
}

// The inverse diagonal of a row whose other entries were compressed, which added `rounding` to their sum. The diagonal
// takes the same, or else the rounding would act as a sink or a source far larger than the true one. Only a row that
// its other entries outweigh many times is left inexact. A row without a diagonal is the null space of a singular
// operator, and gets no correction.
static inline PetscReal VetchInvertDiagonal(PetscReal diagonal, PetscReal rounding) {
  const PetscReal most = diagonal / 1024, sum = diagonal + (rounding < most ? rounding : most);
  return sum < DBL_MIN ? 0 : 1 / sum;
}

#endif

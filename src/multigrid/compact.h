// A coefficient in four bytes: the upper half of a double. It has six digits, and unlike a float a double's whole
// range, so that light may fall by any factor across the box and nothing needs scaling.
#ifndef VETCH_MULTIGRID_COMPACT_H
#define VETCH_MULTIGRID_COMPACT_H

#include <float.h>
#include <stdint.h>

#include "multigrid/network.h"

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

// What a link adds to its row's diagonal, given that its rate `in` is compressed. Where the rates are alike, so is u at
// the two ends, and the diagonal takes the same rounding: otherwise that would act as a source, which may be far larger
// than the true sink. Where `in` is much the larger, its rounding would swamp the diagonal instead.
static inline PetscReal VetchDiagonalPart(VetchLinkRates rates) {
  const PetscReal rounding = VetchExpand(VetchCompress(rates.in)) - rates.in;
  return rates.out + (rates.in < VETCH_DOMINANT_RATIO * rates.out ? rounding : 0);
}

// A row without a diagonal is the null space of a singular operator, and gets no correction.
static inline PetscReal VetchInvertDiagonal(PetscReal diagonal) { return diagonal < DBL_MIN ? 0 : 1 / diagonal; }

#endif

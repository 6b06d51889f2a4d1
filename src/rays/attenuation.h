// The light that a path absorbs, in single precision and in a form that vectorises.
#ifndef VETCH_RAYS_ATTENUATION_H
#define VETCH_RAYS_ATTENUATION_H

#include <petscsys.h>
#include <stdint.h>

typedef union {
  float    value;
  uint32_t bits;
} VetchSingle;

// exp(r) - 1 to single precision, for |r| up to ln(2) / 2.
static inline float VetchGrowth(float r) {
  return r + r * r * (1 / 2.f + r * (1 / 6.f + r * (1 / 24.f + r * (1 / 120.f + r * (1 / 720.f)))));
}

// 1 - exp(-depth) to single precision. Unlike expm1f(), it vectorises without -ffast-math.
static inline float VetchAbsorbed(float depth) {
  const VetchSingle opaque = {30}, given = {depth};
  const float       x =
      (VetchSingle){.bits = PetscMin(given.bits, opaque.bits)}.value;  // positive floats order as their bits
  const float       whole = 0x1.8p23f;                                 // adding this rounds to a whole number
  const VetchSingle halvings = {x * 1.44269504f + whole};
  const float       power = (VetchSingle){.bits = (127 - halvings.bits) << 23}.value;
  return (1 - power) - power * VetchGrowth((halvings.value - whole) * 0.693147181f - x);
}

#endif

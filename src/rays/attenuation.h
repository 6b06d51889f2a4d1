// The light that a path absorbs, in single precision and in a form that vectorises.
#ifndef VETCH_RAYS_ATTENUATION_H
#define VETCH_RAYS_ATTENUATION_H

#include <petscsys.h>
#include <stdint.h>

typedef union {
  float    value;
  uint32_t bits;
} VetchFloatBits;

// exp(r) - 1 to single precision, for |r| up to ln(2) / 2.
static inline float VetchSmallExpm1(float r) {
  return r + r * r * (1 / 2.f + r * (1 / 6.f + r * (1 / 24.f + r * (1 / 120.f + r * (1 / 720.f)))));
}

// 1 - exp(-depth) to single precision, for a depth of at least 0. Unlike expm1f(), it vectorises without -ffast-math.
// With n the whole number nearest to depth / ln 2, exp(-depth) = 2^-n exp(n ln 2 - depth), whose last factor is a
// series.
static inline float VetchAbsorbed(float depth) {
  const float    ln2 = 0.693147181f, per_ln2 = 1.44269504f;
  const float    rounder = 0x1.8p23f;  // adding this rounds to a whole number, and leaves that in the lowest bits
  const uint32_t exponent_bias = 127, mantissa_bits = 23;
  // The result is 1 well before this depth. Positive floats are in the same order as their bits.
  const VetchFloatBits opaque = {30}, given = {depth};
  const float          limited = (VetchFloatBits){.bits = PetscMin(given.bits, opaque.bits)}.value;
  const VetchFloatBits n = {limited * per_ln2 + rounder};
  const float          power = (VetchFloatBits){.bits = (exponent_bias - n.bits) << mantissa_bits}.value;  // 2^-n
  return (1 - power) - power * VetchSmallExpm1((n.value - rounder) * ln2 - limited);
}

#endif

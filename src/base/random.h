// Random bits that depend on their argument alone, and so are the same on every rank and after a restart.
#ifndef VETCH_BASE_RANDOM_H
#define VETCH_BASE_RANDOM_H

#include <stdint.h>

// The SplitMix64 generator (Steele, Lea and Flood 2014) adds this to its state for each draw.
#define VETCH_SPLITMIX_STEP 0x9E3779B97F4A7C15u

// Its next draw from a state. It also serves as a hash.
static inline uint64_t VetchSplitMix(uint64_t state) {
  uint64_t bits = state + VETCH_SPLITMIX_STEP;
  bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9u;
  bits = (bits ^ bits >> 27) * 0x94D049BB133111EBu;
  return bits ^ bits >> 31;
}

#endif

// For the small functions of a hot loop, which vectorises only if all of them are inlined.
#ifndef VETCH_INLINE_H
#define VETCH_INLINE_H

#define VETCH_INLINE static inline __attribute__((always_inline))

#endif

// The formal solution of the transfer equation dI/ds = sigma (S - I) (Menon et al. 2022, equation 14), in a cell with
// constant extinction and a linear source function. A ray's path is cut at the cell's centre. Over each half,
//
//   I_end = I_start (1 - absorbed) + S emitted,
//
// where S is the source function at the centre. Only march.c includes this, and inlines it for each common block size.
#ifndef VETCH_RAYS_FORMAL_SOLUTION_H
#define VETCH_RAYS_FORMAL_SOLUTION_H

#include "inline.h"
#include "rays/attenuation.h"
#include "rays/bundle.h"
#include "rays/medium.h"

// Rows with one value for each cell. `emitted_in` is for the half before the centre, and `emitted_out` for that after.
typedef struct {
  float *absorbed, *emitted_in, *emitted_out;
} PathCoefficients;

// Below this optical depth the closed form of FallingEmission() loses its digits to cancellation, and its series is
// good to a few parts in a million.
static const float thin_depth = 0.1f;

static inline float ThinFallingEmission(float depth) {
  return depth * (1 / 2.f - depth * (1 / 3.f - depth * (1 / 8.f - depth * (1 / 30.f))));
}

// The light that a path gives off if its source function falls from 1 at its start to 0 at its end.
static inline float FallingEmission(float depth, float absorbed) {
  return depth < thin_depth ? ThinFallingEmission(depth) : absorbed / depth - (1 - absorbed);
}

// For `count` cells of optics whose fields are `cells` apart. If all half paths are known to be `thin`, the result is
// the same and takes less work.
VETCH_INLINE void FindCoefficients(int count, int cells, bool thin, const VetchRay *ray, const float *restrict optics,
                                   PathCoefficients path) {
  const float  half_path = (float)(ray->length / 2);
  const float  x = (float)(ray->step[0] / 2), y = (float)(ray->step[1] / 2), z = (float)(ray->step[2] / 2);
  const float *cell_depth = optics + VETCH_OPTICS_DEPTH * cells;
  const float *slope_x = optics + VETCH_OPTICS_SLOPE * cells, *slope_y = slope_x + cells, *slope_z = slope_y + cells;
#pragma omp simd
  for (int c = 0; c < count; c++) {
    const float depth = half_path * cell_depth[c];
    const float absorbed = thin ? -VetchSmallExpm1(-depth) : VetchAbsorbed(depth);
    const float falling = thin ? ThinFallingEmission(depth) : FallingEmission(depth, absorbed);
    const float rise = x * slope_x[c] + y * slope_y[c] + z * slope_z[c];  // of S over half the path, relative to S
    path.absorbed[c] = absorbed;
    path.emitted_in[c] = absorbed - rise * falling;
    path.emitted_out[c] = absorbed + rise * (absorbed - falling);
  }
}

#endif

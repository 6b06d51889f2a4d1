// Sums the intensities of a bundle's rays into the moments of a block's cells.
#include "rays/quadrature.h"

#include "inline.h"

VETCH_INLINE void AddMomentsOf(int count, const VetchRay ray[], ptrdiff_t cells, size_t ray_stride,
                               const PetscReal *restrict intensity, bool fresh, PetscReal *restrict sums) {
#pragma GCC       ivdep
  for (ptrdiff_t c = 0; c < cells; c++) {
          PetscReal sum[VETCH_MOMENTS];
#pragma GCC unroll 9
    for (int m = 0; m < VETCH_MOMENTS; m++) {
      sum[m] = fresh ? 0 : sums[VetchMomentField(m) * cells + c];
#pragma GCC unroll 12
      for (int r = 0; r < count; r++) sum[m] += ray[r].moment[m] * intensity[r * ray_stride + c];
    }
#pragma GCC unroll 9
    for (int m = 0; m < VETCH_MOMENTS; m++) sums[VetchMomentField(m) * cells + c] = sum[m];
  }
}

// The loop is compiled once for each number of rays, so that a cell's sums stay in registers while the rays go by. The
// local copy of the bundle tells the compiler that storing the sums leaves the weights alone.
void VetchAddMoments(const VetchBundle *bundle, ptrdiff_t cells, size_t ray_stride, const PetscReal intensity[],
                     bool fresh, PetscReal closure[]) {
  const VetchBundle copy = *bundle;
#pragma GCC unroll 12
  for (int count = 1; count <= VETCH_OCTANT_RAYS; count++) {
    if (count != copy.count) continue;
    if (fresh) AddMomentsOf(count, copy.ray, cells, ray_stride, intensity, true, closure);
    else AddMomentsOf(count, copy.ray, cells, ray_stride, intensity, false, closure);
  }
}

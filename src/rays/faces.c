// Intensities across a level jump: restriction to the coarse face, and prolongation to the fine one.
#include "rays/faces.h"

#include "bounds.h"

// Unused axes, which have one cell, are not halved.
void VetchFaceRestrict(const VetchMeshSpec *spec, int axis, int quarter, int count, const PetscReal fine[],
                       PetscReal coarse[]) {
  const int nu = spec->block[VetchTangent(axis, 0)], nv = spec->block[VetchTangent(axis, 1)];
  const int half_u = (nu + 1) / 2, half_v = (nv + 1) / 2, right = nu > 1, up = nv > 1 ? nu : 0;

  coarse += quarter % 2 * half_u + quarter / 2 * half_v * nu;
  for (int set = 0; set < count; set++, fine += nu * nv, coarse += nu * nv) {
    for (int j = 0; j < half_v; j++) {
      for (int i = 0; i < half_u; i++) {
        const PetscReal *cell = fine + 2 * (i + j * nu);
        coarse[i + j * nu] = ((cell[0] + cell[right]) + (cell[up] + cell[up + right])) / 4;
      }
    }
  }
}

// By how much the upper half of a coarse cell exceeds the cell's mean. The cell is number i of n in a row of this
// stride. The slope is the monotonised central one, since a neighbour inside an opaque body may be any number of times
// brighter.
static inline PetscReal HalfCellRise(const PetscReal *light, int stride, int i, int n) {
  if (i == 0 || i == n - 1) return 0;
  const PetscReal below = light[0] - light[-stride], above = light[stride] - light[0];
  return VetchMinmod((below + above) / 8, VetchMinmod(below, above) / 2);
}

void VetchFaceProlong(const VetchMeshSpec *spec, int axis, int quarter, int count, const PetscReal coarse[],
                      PetscReal fine[]) {
  const int nu = spec->block[VetchTangent(axis, 0)], nv = spec->block[VetchTangent(axis, 1)], cells = nu * nv;

  for (int j = 0; j < nv; j++) {
    const int v = quarter / 2 * nv + j;
    for (int i = 0; i < nu; i++) {
      const int u = quarter % 2 * nu + i;
      for (int at = 0; at < count * cells; at += cells) {
        const PetscReal *light = coarse + at + u / 2 + v / 2 * nu;
        fine[at + i + j * nu] = light[0] + (2 * (u % 2) - 1) * HalfCellRise(light, 1, u / 2, nu) +
                                (2 * (v % 2) - 1) * HalfCellRise(light, nu, v / 2, nv);
      }
    }
  }
}

// What the hydro stage reads from its neighbours' surfaces.
#include "hydro/surface.h"

#include "hydro/pointwise.h"

bool VetchSurfacesTouchFirstOrder(const VetchGrid *grid, VetchFaceData surfaces, PetscInt block) {
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    const int cells = VetchFaceCells(grid, face);
    for (int n = 0; n < grid->blocks[block].face[face].count; n++) {
      const PetscReal *states = VetchFaceDataAcross(surfaces, block, face, n);
      for (int m = 0; states && m < cells; m++)
        if (states[SURFACE_FIRST_ORDER * cells + m] != 0) return true;
    }
  }
  return false;
}

// The slope at q, which is cell i of a row. The cells at the ends borrow their neighbour's.
static inline PetscReal SlopeAlongFace(const PetscReal *q, int i, int size, ptrdiff_t stride) {
  if (size == 1) return 0;
  q += stride * ((i == 0) - (i == size - 1));
  return VetchMinmod(q[0] - q[-stride], q[stride] - q[0]);
}

void VetchSurfaceRefine(VetchFacePart p, int num_fields, const PetscReal coarse[], PetscReal fine[]) {
  const int cells = p.size[0] * p.size[1];
  for (int field = 0; field < num_fields; field++) {
    const PetscBool positive = (PetscBool)(field == SURFACE_DENSITY || field == SURFACE_INTERNAL);
    const PetscBool sloped = (PetscBool)(field <= SURFACE_INTERNAL || field >= SURFACE_LIGHT);
    for (int j = 0; j < p.size[1]; j++) {
      for (int i = 0; i < p.size[0]; i++) {
        const VetchFaceChild child = VetchFaceChildAt(p, i, j);
        const PetscReal     *q = &coarse[field * cells + child.parent];
        PetscReal            offset = 0;
        if (sloped && coarse[SURFACE_FIRST_ORDER * cells + child.parent] == 0) {
          offset = child.offset[0] * SlopeAlongFace(q, p.first[0] + i / 2, p.size[0], 1) +
                   child.offset[1] * SlopeAlongFace(q, p.first[1] + j / 2, p.size[1], p.size[0]);
        }
        fine[field * cells + i + j * p.size[0]] = *q + (positive ? VetchClamp(offset, -*q / 2, *q / 2) : offset);
      }
    }
  }
}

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

// The measures of a shock, the order and the optical depth are the parent's. Positive fields stay within half of it.
void VetchSurfaceRefine(VetchFacePart part, int num_fields, const PetscReal coarse[], PetscReal fine[]) {
  const int        nu = part.size[0], nv = part.size[1];
  const ptrdiff_t  cells = (ptrdiff_t)nu * nv;
  const PetscReal *first_order = coarse + SURFACE_FIRST_ORDER * cells;
  for (int field = 0; field < num_fields; field++) {
    const bool       positive = field == SURFACE_DENSITY || field == SURFACE_INTERNAL;
    const bool       sloped = field <= SURFACE_INTERNAL || field >= SURFACE_RAD_ENERGY;
    const PetscReal *parents = coarse + field * cells;
    PetscReal       *children = fine + field * cells;
    for (int j = 0; j < nv; j++) {
      for (int i = 0; i < nu; i++) {
        const VetchFaceChild child = VetchFaceChildAt(part, i, j);
        const PetscReal     *q = parents + child.parent;
        PetscReal            change = 0;
        if (sloped && first_order[child.parent] == 0) {
          change = child.offset[0] * SlopeAlongFace(q, part.first[0] + i / 2, nu, 1) +
                   child.offset[1] * SlopeAlongFace(q, part.first[1] + j / 2, nv, nu);
        }
        children[i + j * nu] = *q + (positive ? VetchClamp(change, -*q / 2, *q / 2) : change);
      }
    }
  }
}

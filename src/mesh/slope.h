// The limited linear profile in a coarse cell, shared by ghost cells and refinement. Private to the mesh.
#ifndef VETCH_MESH_SLOPE_H
#define VETCH_MESH_SLOPE_H

#include "bounds.h"

// Linear data puts a corner child at most 3/4 of the way to the greatest neighbour: 1/4 along each of three axes.
#define VETCH_CHILD_REACH 0.75

// A cell's children take its value plus or minus shift[axis] along each axis. `before` and `after` are the differences
// from the cell below and to the cell above. The shifts are a quarter of the monotonized central slopes (van Leer
// 1977), scaled together so that no child goes more than VETCH_CHILD_REACH of the way to the greatest or least
// neighbour.
static inline void VetchChildShifts(const PetscReal before[3], const PetscReal after[3], PetscReal shift[3]) {
  PetscReal rise = 0, fall = 0, reach = 0;
  for (int axis = 0; axis < 3; axis++) {
    const PetscReal a = before[axis], b = after[axis];
    shift[axis] = VetchMinmod(0.5 * VetchMinmod(a, b), 0.125 * (a + b));
    rise = PetscMax(rise, PetscMax(-a, b));
    fall = PetscMax(fall, PetscMax(a, -b));
    reach += fabs(shift[axis]);
  }
  const PetscReal room = VETCH_CHILD_REACH * PetscMin(rise, fall);
  const PetscReal scale = reach > room ? room / reach : 1;
  for (int axis = 0; axis < 3; axis++) shift[axis] *= scale;
}

#endif

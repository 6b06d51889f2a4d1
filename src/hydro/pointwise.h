// What the hydro kernels share at the level of one cell.
#ifndef VETCH_HYDRO_POINTWISE_H
#define VETCH_HYDRO_POINTWISE_H

#include "physics/bounds.h"
#include "physics/eos.h"

// The body of a vector loop, and all that it calls: a call left standing would make the loop scalar.
#define VETCH_KERNEL static inline __attribute__((always_inline))

// Runs a statement with the type of the variable eos known to the compiler, so that kernels do not branch on it.
#define VETCH_SPECIALIZE_FOR_EOS(eos, statement)     \
  do {                                               \
    if ((eos).type == VETCH_EOS_IDEAL) {             \
      statement;                                     \
    } else if ((eos).type == VETCH_EOS_ISOTHERMAL) { \
      statement;                                     \
    } else {                                         \
      (eos).type = VETCH_EOS_CUBIC;                  \
      statement;                                     \
    }                                                \
  } while (0)

// Far below any physical value, but its square is a normal number. It keeps 0/0 out of gas at T = 0.
#define VETCH_TINY 1e-120

VETCH_KERNEL PetscReal SumOfSquares(PetscReal x, PetscReal y, PetscReal z) { return x * x + y * y + z * z; }

// The change of a field across a cell, from the four differences between the five cells about it: the fourth-order
// slope (Colella 1985) within the monotonized central bounds. Those are widened to the non-oscillatory slope of Harten
// and Osher (1987), which keeps smooth extrema.
VETCH_KERNEL PetscReal LimitedChange(PetscReal far_below, PetscReal below, PetscReal above, PetscReal far_above) {
  const PetscReal bend = above - below, bend_below = below - far_below, bend_above = far_above - above;
  const PetscReal from_below = below + VetchMinmod(bend_below, bend) / 2;
  const PetscReal from_above = above - VetchMinmod(bend_above, bend) / 2;
  const PetscReal lowest = VetchMin(2 * VetchMax(below, above), VetchMax(from_below, from_above));
  const PetscReal highest = VetchMax(2 * VetchMin(below, above), VetchMin(from_below, from_above));
  return VetchClamp((below + above) / 2 - (bend_above - bend_below) * (1.0 / 12), VetchMin(lowest, 0),
                    VetchMax(highest, 0));
}

// The same for the cell that q points to.
VETCH_KERNEL PetscReal LimitedSlope(const PetscReal *q, ptrdiff_t stride) {
  return LimitedChange(q[-stride] - q[-2 * stride], q[0] - q[-stride], q[stride] - q[0], q[2 * stride] - q[stride]);
}

// Keeps a positive field's faces above a twentieth of its value in the cell.
VETCH_KERNEL PetscReal BoundSlope(PetscReal slope, PetscReal value) {
  return VetchClamp(slope, -1.9 * value, 1.9 * value);
}

#endif

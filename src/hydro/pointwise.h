// What the hydro kernels share at the level of one cell.
#ifndef VETCH_HYDRO_POINTWISE_H
#define VETCH_HYDRO_POINTWISE_H

#include "bounds.h"
#include "physics/eos.h"
#include "physics/fields.h"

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

VETCH_INLINE PetscReal SumOfSquares(PetscReal x, PetscReal y, PetscReal z) { return x * x + y * y + z * z; }

// The conserved fields of one cell, per unit volume, as in physics/fields.h.
typedef struct {
  PetscReal density, momentum[3], total, internal;
} GasCell;

// These take a pointer to the cell's density, in an array whose fields are `size` apart.
VETCH_INLINE GasCell LoadGas(const PetscReal *q, ptrdiff_t size) {
  const PetscReal *momentum = q + VETCH_GAS_MOMENTUM * size;
  return (GasCell){.density = q[VETCH_GAS_DENSITY * size],
                   .momentum = {momentum[0], momentum[size], momentum[2 * size]},
                   .total = q[VETCH_GAS_ENERGY * size],
                   .internal = q[VETCH_GAS_INTERNAL * size]};
}

VETCH_INLINE void StoreGas(GasCell gas, PetscReal *q, ptrdiff_t size) {
  PetscReal *momentum = q + VETCH_GAS_MOMENTUM * size;
  q[VETCH_GAS_DENSITY * size] = gas.density;
  momentum[0] = gas.momentum[0];
  momentum[size] = gas.momentum[1];
  momentum[2 * size] = gas.momentum[2];
  q[VETCH_GAS_ENERGY * size] = gas.total;
  q[VETCH_GAS_INTERNAL * size] = gas.internal;
}

VETCH_INLINE PetscReal KineticEnergy(GasCell gas) {
  return SumOfSquares(gas.momentum[0], gas.momentum[1], gas.momentum[2]) / (2 * gas.density);
}

// The change of a field across a cell, from the four differences between the five cells about it: the fourth-order
// slope (Colella 1985) within the monotonized central bounds. Those are widened to the non-oscillatory slope of Harten
// and Osher (1987), which keeps smooth extrema.
VETCH_INLINE PetscReal LimitedChange(PetscReal far_below, PetscReal below, PetscReal above, PetscReal far_above) {
  const PetscReal curvature = above - below, curvature_below = below - far_below, curvature_above = far_above - above;
  const PetscReal from_below = below + VetchMinmod(curvature_below, curvature) / 2;
  const PetscReal from_above = above - VetchMinmod(curvature_above, curvature) / 2;
  const PetscReal lowest = VetchMin(2 * VetchMax(below, above), VetchMax(from_below, from_above));
  const PetscReal highest = VetchMax(2 * VetchMin(below, above), VetchMin(from_below, from_above));
  return VetchClamp((below + above) / 2 - (curvature_above - curvature_below) * (1.0 / 12), VetchMin(lowest, 0),
                    VetchMax(highest, 0));
}

// The same for the cell that q points to.
VETCH_INLINE PetscReal LimitedSlope(const PetscReal *q, ptrdiff_t stride) {
  return LimitedChange(q[-stride] - q[-2 * stride], q[0] - q[-stride], q[stride] - q[0], q[2 * stride] - q[stride]);
}

// The steepest slope of a positive field, over its value. A slope of 2 would take a face to 0; this one is chosen to
// leave it a twentieth.
#define VETCH_STEEPEST_SLOPE 1.9

VETCH_INLINE PetscReal BoundSlope(PetscReal slope, PetscReal value) {
  return VetchClamp(slope, -VETCH_STEEPEST_SLOPE * value, VETCH_STEEPEST_SLOPE * value);
}

#endif

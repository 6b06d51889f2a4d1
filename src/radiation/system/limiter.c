// The slope limiter. It looks at E at the step's start only, so that the step's equations stay smooth and, in the
// radiation, linear.

#include "radiation/system/system.h"

#define SMOOTH_RATIO 0.4  // of successive differences; down to here the full slope makes no new extremum (Koren 1993)
#define FLAT 1e-9         // relative differences below this are the solver's noise

// The ratio of the smallest to the largest of three numbers of one sign, or else 0.
static inline PetscReal Agreement(PetscReal a, PetscReal b, PetscReal c, PetscReal noise) {
  const PetscReal low = VetchMin(a, VetchMin(b, c)), high = VetchMax(a, VetchMax(b, c));
  return VetchMax(VetchMax(low, -high), 0) / (VetchMax(high, -low) + noise);
}

// 1 on a steady slope or an evenly curved extremum, falling continuously to 0 at a jump.
static inline PetscReal Smoothness(const PetscReal *E, PetscInt step) {
  const PetscReal d0 = E[-step] - E[-2 * step], d1 = E[0] - E[-step], d2 = E[step] - E[0], d3 = E[2 * step] - E[step];
  const PetscReal noise = FLAT * fabs(E[0]) + DBL_MIN;
  const PetscReal slope = Agreement(d1, d2, d2, noise), curve = Agreement(d1 - d0, d2 - d1, d3 - d2, noise);
  return VetchMin(VetchMax(slope, 2 * curve - SMOOTH_RATIO) / SMOOTH_RATIO, 1);
}

// Makes the ghost cells continue the block at its own spacing.
static void EvenOutGhosts(const VetchSystem *sys, const VetchBlock *block, int face, const VetchAxisView *v) {
  const VetchFaceKind kind = VetchFaceKindFor(block, face, sys->coefficients.periodic);
  const bool          mirror = kind == VETCH_FACE_BOUNDARY && sys->model->boundaries.type[face] == VETCH_BC_REFLECT;
  const PetscReal     width = VetchNeighborWidth(kind);
  const PetscInt      out = (2 * (face % 2) - 1) * v->stride[v->axis];
  if (width == 1 && !mirror) return;
  VETCH_FOR_LAYER(at, v, VetchLayerInside(v, face % 2, 0)) {
    PetscReal      *E = v->energy + at.index;
    const PetscReal outer = mirror ? E[-out] - E[0] : (E[2 * out] - E[out]) / width;
    E[out] = E[0] + 2 * (E[out] - E[0]) / (1 + width);
    E[2 * out] = E[out] + outer;
  }
}

// In two or three dimensions only the first-order dissipation damps eddies of steady light's flux, and full slopes
// would cost ten times the iterations. So they fade where light runs further in a step than the ap flux is meant for,
// and are gone at four times that.
static void FadeSlopes(const VetchSystem *sys, PetscInt b) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *extinction = VetchPart(sys, sys->point.extinction, 1, b), shift = 1 / (VETCH_C * sys->step->dt);
  const PetscReal  gone = 4 * VetchLongStep(&sys->grid->spec);
  PetscReal *restrict smooth = VetchPart(sys, VetchMotion(sys), VETCH_MOTION_FIELDS, b) + VETCH_MOTION_SMOOTH * n;
  for (int axis = 0; axis < sys->grid->spec.dim; axis++, smooth += n) {
    for (PetscInt i = 0; i < n; i++) smooth[i] *= VetchClamp((gone * (shift + extinction[i]) - 1) / 3, 0, 1);
  }
}

PetscErrorCode VetchSystemSetSmoothness(VetchSystem *sys) {
  const VetchGrid     *grid = sys->grid;
  const VetchTileShape shape = VetchTileShapeOf(&grid->spec, 2);
  const int           *n = grid->spec.block;
  PetscReal           *energy = sys->scale;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscCall(PetscArraycpy(VetchPart(sys, energy, 1, b), VetchMomentsOf(sys, &sys->point, b), grid->block_cells));
  }
  PetscCall(VetchHaloExchange(sys->far, energy));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    VetchHaloGather(sys->far, energy, b, sys->scratch);
    for (int axis = 0; axis < grid->spec.dim; axis++) {
      VetchAxisView v = VetchShapeView(&grid->spec, shape, axis);
      v.energy = sys->scratch + shape.first;
      PetscReal *restrict smooth =
          VetchMotion(sys) + VetchFieldOffset(grid, VETCH_MOTION_FIELDS, b, VETCH_MOTION_SMOOTH + axis);
      for (int side = 0; side < 2; side++) EvenOutGhosts(sys, &grid->blocks[b], 2 * axis + side, &v);
      for (int row = 0; row < n[1] * n[2]; row++, smooth += n[0]) {
        const PetscReal *E = v.energy + row % n[1] * v.stride[1] + row / n[1] * v.stride[2];
        for (int i = 0; i < n[0]; i++) smooth[i] = Smoothness(E + i, v.stride[axis]);
      }
    }
    if (grid->spec.dim > 1) FadeSlopes(sys, b);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

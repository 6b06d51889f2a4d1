// The slope limiter of the ap flux: for each cell and axis, the share of the full slope that it may use. It looks at E
// at the step's start only, so that the step's equations stay smooth and, in the radiation, linear.
#include "radiation/system/cells.h"
#include "radiation/system/step.h"

#define SMOOTH_RATIO 0.4  // of successive differences; down to here the full slope makes no new extremum (Koren 1993)
#define FLAT 1e-9         // relative differences below this are taken as the solver's noise; chosen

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
  const VetchFaceKind kind = VetchFaceKindFor(block, face, sys->periodic);
  const bool          mirror = kind == VETCH_FACE_BOUNDARY && sys->model->boundaries.type[face] == VETCH_BC_REFLECT;
  const PetscReal     width = VetchNeighborWidth(kind);
  const PetscInt      out = VetchOutwardSign(face) * v->stride[v->axis];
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
static void FadeSlopes(const VetchSystem *sys, PetscInt b, PetscReal *restrict limiter) {
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal  shift = 1 / (VETCH_C * sys->step->dt), gone = 4 * VetchLongStep(&sys->grid->spec);
  for (PetscInt i = 0; i < c.count; i++) limiter[i] *= VetchClamp((gone * (shift + c.extinction[i]) - 1) / 3, 0, 1);
}

// The block's E must be in the system's tile.
static void SetAxis(const VetchSystem *sys, PetscInt b, int axis, PetscReal *restrict limiter) {
  const VetchTileShape shape = VetchTileShapeOf(&sys->grid->spec, 2);
  const int           *n = sys->grid->spec.block;
  VetchAxisView        v = VetchShapeView(&sys->grid->spec, shape, axis);

  v.energy = sys->tile + shape.first;
  for (int side = 0; side < 2; side++) EvenOutGhosts(sys, &sys->grid->blocks[b], 2 * axis + side, &v);
  for (int line = 0; line < n[1] * n[2]; line++, limiter += n[0]) {
    const PetscReal *E = v.energy + VetchLineStart(n, v.stride, line);
    for (int i = 0; i < n[0]; i++) limiter[i] = Smoothness(E + i, v.stride[axis]);
  }
}

PetscErrorCode VetchSystemSetLimiter(VetchSystem *sys) {
  const VetchGrid *grid = sys->grid;

  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(sys->limiter_halo, sys->point.moments));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    VetchHaloGather(sys->limiter_halo, sys->point.moments, b, sys->tile);
    for (int axis = 0; axis < grid->spec.dim; axis++) {
      PetscReal *limiter = sys->motion + VetchFieldOffset(grid, VETCH_MOTION_FIELDS, b, VETCH_MOTION_LIMITER + axis);
      SetAxis(sys, b, axis, limiter);
      if (grid->spec.dim > 1) FadeSlopes(sys, b, limiter);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

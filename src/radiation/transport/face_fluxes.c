#include "radiation/transport/face_fluxes.h"

#include "inline.h"

// The four cells about a face: two below it and two above.
typedef struct {
  PetscReal half[2];          // the half widths of the two beside the face
  PetscReal near[2], far[2];  // for each of those, the weights of the differences across the face and away from it
  PetscReal share;            // the lower cell's weight in a linear interpolation to the face
  PetscBool level_jump;
} Stencil;

// On a uniform grid the reconstruction is of third order; elsewhere it is exact for a linear profile.
// `w` holds the four cells' widths.
static Stencil StencilOf(const PetscReal w[4]) {
  return (Stencil){.half = {w[1] / 2, w[2] / 2},
                   .near = {2 * w[1] / (3 * (w[1] + w[2])), 2 * w[2] / (3 * (w[1] + w[2]))},
                   .far = {w[1] / (3 * (w[0] + w[1])), w[2] / (3 * (w[2] + w[3]))},
                   .share = w[2] / (w[1] + w[2]),
                   .level_jump = (PetscBool)(w[1] != w[2])};
}

// The value on the face, seen from the cell on this side.
VETCH_INLINE PetscReal Extrapolate(const Stencil *g, int side, PetscReal slope, PetscReal behind, PetscReal own,
                                   PetscReal across) {
  return own + slope * (g->near[side] * (across - own) + g->far[side] * (own - behind));
}

VETCH_INLINE VetchFaceState Reconstruct(const Stencil *g, int side, PetscReal slope, VetchFaceState behind,
                                        VetchFaceState own, VetchFaceState across) {
  VetchFaceState face = own;
#pragma GCC unroll 3
  for (int k = 0; k < 3; k++) {
    face.flux[k] = Extrapolate(g, side, slope, behind.flux[k], own.flux[k], across.flux[k]);
    face.pressure[k] = Extrapolate(g, side, slope, behind.pressure[k], own.pressure[k], across.pressure[k]);
  }
  return face;
}

// The flux that the gas carries between cells l and r: the drift on the face, times the upwind E.
VETCH_INLINE PetscReal Advected(const VetchAxisView *v, const Stencil *g, bool sloped, PetscReal slope, PetscInt l,
                                PetscInt r) {
  const PetscReal *E = v->energy, drift = g->share * v->drift[l] + (1 - g->share) * v->drift[r];
  if (!sloped) return VetchMax(drift, 0) * E[l] + VetchMin(drift, 0) * E[r];
  return VetchMax(drift, 0) * Extrapolate(g, 0, slope, E[2 * l - r], E[l], E[r]) +
         VetchMin(drift, 0) * Extrapolate(g, 1, slope, E[2 * r - l], E[r], E[l]);
}

// Slopes move the two states towards the face, and so shorten the optical depth between them. They fade as cells grow
// opaque, where the flux is of second order without them.
VETCH_INLINE VetchFaceFlux FluxAp(const VetchAxisView *v, const Stencil *g, bool moving, bool sloped, bool reconstruct,
                                  PetscInt l, PetscInt r) {
  VetchFaceMedium medium =
      VetchFaceMediumOf(v->tensor[0][l], v->tensor[0][r], v->extinction[l] * g->half[0], v->extinction[r] * g->half[1]);
  const VetchFaceState left = VetchFaceStateAt(v, l), right = VetchFaceStateAt(v, r);
  if (!sloped) return VetchFluxAp(medium, left, right, moving ? Advected(v, g, false, 0, l, r) : 0);

  const PetscInt  ll = 2 * l - r, rr = 2 * r - l;
  const PetscReal limiter = VetchMin(VetchMin(v->limiter[ll], v->limiter[l]), VetchMin(v->limiter[r], v->limiter[rr]));
  const PetscReal advected = Advected(v, g, true, limiter, l, r);
  if (!reconstruct) return VetchFluxAp(medium, left, right, advected);

  const PetscReal depth = v->per_box * (v->start_depth[l] * g->half[0] + v->start_depth[r] * g->half[1]);
  const PetscReal slope = limiter * VetchTransmission(medium.speed, depth);
  medium.depth_left *= 1 - slope;
  medium.depth_right *= 1 - slope;
  return VetchFluxAp(medium, Reconstruct(g, 0, slope, VetchFaceStateAt(v, ll), left, right),
                     Reconstruct(g, 1, slope, VetchFaceStateAt(v, rr), right, left), advected);
}

void VetchHlleSpeeds(VetchWaveSpeed rule, PetscBool level_jump, const PetscReal factor[2], const PetscReal depth[2],
                     PetscReal *rightward, PetscReal *leftward) {
  const PetscReal tau[2] = {VetchHlleDepth(factor[0], depth[0]), VetchHlleDepth(factor[1], depth[1])};
  if (level_jump && rule == VETCH_SPEED_UPSTREAM) {
    *rightward = VetchHlleSpeed(factor[0], tau[0]);
    *leftward = VetchHlleSpeed(factor[1], tau[1]);
  } else {
    const PetscReal mean = rule == VETCH_SPEED_UNCORRECTED ? 0 : (tau[0] + tau[1]) / 2;
    *rightward = *leftward = VetchHlleSpeed((factor[0] + factor[1]) / 2, mean);
  }
}

static VetchFaceFlux FluxHlle(const VetchAxisView *v, const Stencil *g, VetchWaveSpeed rule, PetscInt r) {
  const PetscInt  l = r - v->stride[v->axis];
  const PetscReal factor[2] = {v->tensor[0][l], v->tensor[0][r]};
  const PetscReal depth[2] = {2 * g->half[0] * v->extinction[l], 2 * g->half[1] * v->extinction[r]};
  PetscReal       rightward, leftward;
  VetchHlleSpeeds(rule, g->level_jump, factor, depth, &rightward, &leftward);
  return VetchFluxHlle(rightward, leftward, VetchFaceStateAt(v, l), VetchFaceStateAt(v, r));
}

// A box of faces in a tile.
typedef struct {
  PetscInt first, count[3];
} FaceRange;

// Along x a plane is one run of faces, those between ghost cells included, because a row's count suits no vector.
static FaceRange AllFaces(const VetchAxisView *v) {
  if (v->axis == 0) return (FaceRange){0, {(v->cells[1] - 1) * v->stride[1] + v->cells[0] + 1, 1, v->cells[2]}};
  return (FaceRange){0, {v->cells[0], v->cells[1] + (v->axis == 1), v->cells[2] + (v->axis == 2)}};
}

static FaceRange LayerOfFaces(const VetchAxisView *v, int layer) {
  FaceRange range = {layer * v->stride[v->axis], {v->cells[0], v->cells[1], v->cells[2]}};
  range.count[v->axis] = 1;
  return range;
}

// For the faces below one layer of cells.
static Stencil LayerStencil(const VetchAxisView *v, const PetscReal ghost_width[2], int layer) {
  PetscReal width[4];
  for (int m = 0; m < 4; m++) {
    const int cell = layer + m - 2;
    width[m] = v->width * (cell < 0 ? ghost_width[0] : cell >= v->cells[v->axis] ? ghost_width[1] : 1);
  }
  return StencilOf(width);
}

VETCH_INLINE void SweepAp(VetchAxisView v, Stencil g, FaceRange range, bool moving, bool sloped, bool reconstruct) {
  const PetscInt step = v.stride[v.axis];
  for (PetscInt k = 0; k < range.count[2]; k++) {
    for (PetscInt j = 0; j < range.count[1]; j++) {
      const PetscInt first = range.first + j * v.stride[1] + k * v.stride[2];
#pragma GCC ivdep
      for (PetscInt i = first; i < first + range.count[0]; i++)
        VetchFaceStore(&v, i, FluxAp(&v, &g, moving, sloped, reconstruct, i - step, i));
    }
  }
}

static void ComputeAp(const VetchAxisView *view, VetchFaceRule rule, Stencil stencil, FaceRange range) {
  if (rule.reconstruct) SweepAp(*view, stencil, range, true, true, true);
  else if (rule.sloped) SweepAp(*view, stencil, range, true, true, false);
  else if (rule.moving) SweepAp(*view, stencil, range, true, false, false);
  else SweepAp(*view, stencil, range, false, false, false);
}

void VetchFacesCompute(const VetchAxisView *view, VetchFaceRule rule, const PetscReal ghost_width[2]) {
  const int n = view->cells[view->axis];
  if (rule.flux == VETCH_FLUX_HLLE) {
    for (int layer = 0; layer <= n; layer++) {
      const Stencil stencil = LayerStencil(view, ghost_width, layer);
      VETCH_FOR_LAYER(face, view, layer) {
        VetchFaceStore(view, face.index, FluxHlle(view, &stencil, rule.wave_speed, face.index));
      }
    }
    return;
  }
  ComputeAp(view, rule, StencilOf((PetscReal[]){view->width, view->width, view->width, view->width}), AllFaces(view));

  // Faces whose stencil reaches the cells of another level are done again.
  const int reach = rule.sloped ? 2 : 1;
  for (int side = 0; side < 2; side++) {
    if (ghost_width[side] == 1) continue;
    for (int inside = 0; inside < reach; inside++) {
      const int layer = side ? n - inside : inside;
      ComputeAp(view, rule, LayerStencil(view, ghost_width, layer), LayerOfFaces(view, layer));
    }
  }
}

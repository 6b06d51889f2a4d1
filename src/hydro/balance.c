// The reconstruction that keeps an atmosphere at rest, after Kaeppeli and Mishra (2014).
//
// A cell is taken to hold a hydrostatic polytrope, plus a departure from it with a limited slope. Its weight is the
// difference of that polytrope's pressures on its faces. In an atmosphere at rest the departures vanish, both sides of
// each face have the same pressure, and the fluxes cancel the weight. Gas that its pressure does not hold up, as in
// free fall, keeps the plain slopes and the weight rho g. The two differ at second order, and are blended in between.
//
// The formulas act on the pressure's proxy, the one primitive that the pressure is in proportion to.
#include "hydro/hydro_impl.h"
#include "hydro/hydrostatic.h"

// A cell is fully an atmosphere while its pressure gradient holds its weight to within this share, and not at all
// beyond twice as much. The value is chosen.
#define BALANCED_SHARE 0.25

// 1 up to a limit, and falling linearly to 0 at twice the limit.
VETCH_INLINE PetscReal FadeBeyond(PetscReal value, PetscReal limit) { return VetchClamp(2 - value / limit, 0, 1); }

// The terms of the face below cell i of the tile, for a least-squares fit of theta against the potential. A jump in
// theta that far exceeds the potential's is a contact between two layers and says nothing about either, so it has
// little weight.
VETCH_INLINE void MeasureFace(const BalanceWork *balance, int axis, const PetscReal *proxy, const PetscReal *potential,
                              ptrdiff_t stride, ptrdiff_t i) {
  const PetscReal *theta = balance->theta;
  const PetscReal  rise = potential[i] - potential[i - stride], theta_rise = theta[i] - theta[i - stride];
  const PetscReal  drop = HydrostaticDrop(proxy[i - stride], proxy[i], theta[i - stride], theta[i], rise);
  const PetscReal  departure = (proxy[i] - proxy[i - stride]) + drop;
  const PetscReal  smooth = PetscSqr(rise * rise / (rise * rise + theta_rise * theta_rise + VETCH_TINY));
  balance->departure[axis][i] = departure;
  balance->face[FIT_WEIGHT][i] = smooth * rise * rise;
  balance->face[FIT_LAPSE][i] = smooth * rise * theta_rise;
  balance->face[FIT_IMBALANCE][i] = smooth * rise * rise * fabs(departure) / (fabs(drop) + DBL_MIN);
}

// All faces that the slopes along an axis need: those of the block's cells, and one more on each side.
static void MeasureFaces(VetchHydro hydro, const BlockStep *step, int axis) {
  const Workspace  *work = &hydro->work;
  const BalanceWork balance = work->balance;
  const PetscReal  *proxy = TileField(work, PressureProxyOf(hydro->model.eos)), *potential = step->potential;
  const PetscInt   *stride = work->shape.stride;
  const ptrdiff_t   step_along = stride[axis];
  int               count[3] = {hydro->grid->spec.block[0], hydro->grid->spec.block[1], hydro->grid->spec.block[2]};
  count[axis] += 3;  // n cells have n + 1 faces
  for (int k = 0; k < count[2]; k++) {
    for (int j = 0; j < count[1]; j++) {
      const ptrdiff_t first = (ptrdiff_t)j * stride[1] + (ptrdiff_t)k * stride[2] - step_along, end = first + count[0];
#pragma omp simd
      for (ptrdiff_t i = first; i < end; i++) MeasureFace(&balance, axis, proxy, potential, step_along, i);
    }
  }
}

// Ghost cells that are interpolated, or lie outside the box, need not be on the polytrope. They do enter the
// departure's slope, but the limiter makes that 0 wherever the departures on the inner side are.
static void IgnoreInterpolatedGhosts(VetchHydro hydro, const BlockStep *step, int face) {
  if (VetchFaceKindFor(step->block, face, hydro->periodic) == VETCH_FACE_SAME) return;
  for (int m = 0; m < hydro->work.face[face / 2].count; m++)
    for (int term = 0; term < FIT_TERMS; term++)
      hydro->work.balance.face[term][TileIndexBeyond(hydro, face, m, face % 2 - 1)] = 0;
}

static void SumFitTerms(VetchHydro hydro, const BlockStep *step, int axis) {
  const Workspace *work = &hydro->work;
  const ptrdiff_t  stride = work->shape.stride[axis];
  MeasureFaces(hydro, step, axis);
  for (int side = 0; side < 2; side++) IgnoreInterpolatedGhosts(hydro, step, 2 * axis + side);
  for (int term = 0; term < FIT_TERMS; term++) {
    const PetscReal *face = work->balance.face[term];
    PetscReal       *sum = work->balance.cell[term];
    if (axis == 0) memset(sum, 0, work->cells * sizeof *sum);
    FOR_EACH_CELL(work, sum[c] += face[i] + face[i + stride])
  }
}

// The support fades where the gas is out of balance, and where a cell spans more scale heights than can be held.
VETCH_INLINE void FitCell(const Workspace *work, const BlockStep *step, const ptrdiff_t stride[3], ptrdiff_t i,
                          ptrdiff_t c) {
  const BalanceWork *balance = &work->balance;
  const PetscReal   *potential = step->potential + i, weight = balance->cell[FIT_WEIGHT][c] + DBL_MIN;
  const PetscReal    imbalance = (balance->cell[FIT_IMBALANCE][c] + DBL_MIN) / weight;
  PetscReal          rise = 0;
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; axis++)
    rise = VetchMax(rise,
                    VetchMax(fabs(potential[stride[axis]] - *potential), fabs(potential[-stride[axis]] - *potential)));
  const PetscReal heights = rise / (balance->theta[i] + VETCH_TINY);
  balance->lapse[c] = balance->cell[FIT_LAPSE][c] / weight;
  work->support[c] = FadeBeyond(imbalance, BALANCED_SHARE) * FadeBeyond(heights, VETCH_MOST_SCALE_HEIGHTS);
}

// Returns whether any cell is supported.
static bool FitPolytropes(VetchHydro hydro, const BlockStep *step) {
  const Workspace *work = &hydro->work;
  const VetchEos   eos = hydro->model.eos;
  const int        dim = hydro->grid->spec.dim;
  const PetscReal *density = TileField(work, PRIMITIVE_DENSITY), *proxy = TileField(work, PressureProxyOf(eos));
  const PetscReal  pressure_per_proxy = VetchEosPressure(eos, 1, 1);
  const ptrdiff_t  first = -work->shape.first, end = first + work->shape.size;
  PetscReal       *theta = work->balance.theta;
  ptrdiff_t        stride[3];
  VetchStencilStrides(&work->shape, dim, stride);
#pragma omp simd
  for (ptrdiff_t i = first; i < end; i++) theta[i] = pressure_per_proxy * proxy[i] / density[i];
  for (int axis = 0; axis < dim; axis++) SumFitTerms(hydro, step, axis);
  FOR_EACH_CELL(work, FitCell(work, step, stride, i, c))
  for (int c = 0; c < work->cells; c++)
    if (step->first_order[c]) work->support[c] = 0;
  return SumOf(work->support, work->cells) > 0;
}

VETCH_INLINE Polytrope PolytropeAt(const Workspace *work, ptrdiff_t i, ptrdiff_t c) {
  return (Polytrope){work->balance.theta[i], work->balance.lapse[c]};
}

// The polytrope's pressure on a fine face of a coarse cell, over that at the cell's centre.
static PetscReal FineRatio(VetchHydro hydro, const BlockStep *step, int face, int part, int m) {
  const FaceLayout *layout = &hydro->work.face[face / 2];
  const int         parent = VetchFaceChildOf(VetchFacePartOf(hydro->grid, face / 2, part), m).parent;
  const Polytrope   gas =
      PolytropeAt(&hydro->work, TileIndexBeyond(hydro, face, parent, -1), CellInside(hydro, face, parent));
  return HydrostaticRatio(gas, step->fine_rise[face][part * layout->count + m]);
}

// A face towards finer cells bears the mean of their faces' pressures.
static void FindFaceRatios(VetchHydro hydro, const BlockStep *step, int face) {
  const Workspace *work = &hydro->work;
  const PetscReal *potential = step->potential;
  const ptrdiff_t  out = OutwardStride(hydro, face);
  const int        count = work->face[face / 2].count;
  PetscReal       *ratio = work->balance.ratio[face];
  FOR_EACH_CELL(work, ratio[c] = HydrostaticRatio(PolytropeAt(work, i, c), (potential[i + out] - potential[i]) / 2))
  if (!step->fine_rise[face]) return;
  for (int part = 0; part < step->block->face[face].count; part++) {
    for (int m = 0; m < count; m++) work->fine_values[m] = FineRatio(hydro, step, face, part, m);
    VetchFaceCoarsen(VetchFacePartOf(hydro->grid, face / 2, part), 1, work->fine_values, work->coarse_mean);
  }
  for (int m = 0; m < count; m++) ratio[CellInside(hydro, face, m)] = work->coarse_mean[m];
}

// Blends the slope, the curvature and the acceleration from their plain values towards the polytrope's.
VETCH_INLINE void BalanceCell(const Workspace *work, int field, int axis, PetscReal per_length, ptrdiff_t i,
                              ptrdiff_t c) {
  const BalanceWork *balance = &work->balance;
  const ptrdiff_t    s = work->shape.stride[axis];
  const PetscReal   *d = balance->departure[axis] + i, proxy = work->half[field][c], support = work->support[c];
  const PetscReal    lower = balance->ratio[2 * axis][c], upper = balance->ratio[2 * axis + 1][c];
  const PetscReal    departure = LimitedChange(d[-s], d[0], d[s], d[2 * s]) * ShockFlattening(work, axis, c);
  work->slope[axis][field][c] += support * (proxy * (upper - lower) + departure - work->slope[axis][field][c]);
  work->curvature[axis][c] = support * proxy * ((upper + lower) / 2 - 1);
  work->gravity[axis][c] += support * (balance->theta[i] * (upper - lower) * per_length - work->gravity[axis][c]);
}

void VetchHydroBalance(VetchHydro hydro, const BlockStep *step) {
  Workspace *work = &hydro->work;
  const int  dim = hydro->grid->spec.dim, field = PressureProxyOf(hydro->model.eos);
  for (int axis = 0; axis < dim; axis++) VetchHydroGetGravity(hydro, step->index, axis, work->gravity[axis]);
  // The pressure of cubic gas is in proportion to no one primitive, so it keeps the plain slopes.
  work->supported = hydro->model.eos.type != VETCH_EOS_CUBIC && FitPolytropes(hydro, step);
  for (int axis = 0; axis < dim; axis++) {
    const PetscReal per_length = 1 / step->block->dx[axis];
    if (!work->supported) {
      memset(work->curvature[axis], 0, work->cells * sizeof(PetscReal));
      continue;
    }
    for (int side = 0; side < 2; side++) FindFaceRatios(hydro, step, 2 * axis + side);
    FOR_EACH_CELL(work, BalanceCell(work, field, axis, per_length, i, c))
  }
}

// By how much the proxy on a fine face exceeds that on the coarse one. Along the face, the polytrope takes the place of
// the slopes' hydrostatic part.
static PetscReal FineOffset(VetchHydro hydro, const BlockStep *step, int face, int part, int m) {
  const Workspace     *work = &hydro->work;
  const VetchFaceChild child = VetchFaceChildOf(VetchFacePartOf(hydro->grid, face / 2, part), m);
  const int            c = CellInside(hydro, face, child.parent), field = PressureProxyOf(hydro->model.eos);
  PetscReal *const    *ratio = work->balance.ratio;
  PetscReal            linear = 0, curved = 0;
  if (work->supported) curved = FineRatio(hydro, step, face, part, m) - ratio[face][c];
  for (int which = 0; which < hydro->grid->spec.dim - 1; which++) {
    const int along = VetchTangent(face / 2, which), lower = 2 * along;
    linear += child.offset[which] * work->slope[along][field][c];
    if (work->supported) curved -= child.offset[which] * (ratio[lower + 1][c] - ratio[lower][c]);
  }
  return linear + work->support[c] * TileField(work, field)[TileIndexBeyond(hydro, face, child.parent, -1)] * curved;
}

void VetchHydroStoreFineProxies(VetchHydro hydro, const BlockStep *step, int face, PetscReal states[]) {
  const int        count = hydro->work.face[face / 2].count;
  const PetscReal *coarse = states + (ptrdiff_t)PressureProxyOf(hydro->model.eos) * count;
  for (int part = 0; part < step->block->face[face].count; part++) {
    PetscReal *fine = states + (ptrdiff_t)(SURFACE_FINE_PROXY + part) * count;
    for (int m = 0; m < count; m++) {
      const int parent = VetchFaceChildOf(VetchFacePartOf(hydro->grid, face / 2, part), m).parent;
      // As in VetchSurfaceRefine(), the fine value stays within half of the mean, but an atmosphere may need more.
      // With full support the chosen bounds are 1/4 and 5/2 of it.
      const PetscReal mean = coarse[parent], support = hydro->work.support[CellInside(hydro, face, parent)];
      const PetscReal least = mean / (2 + 2 * support), most = mean * (1.5 + support);
      fine[m] = VetchClamp(mean + FineOffset(hydro, step, face, part, m), least, most);
    }
  }
}

// The first ghost cell's polytrope gives the value on the face. Its departure from that is extrapolated too, but not
// past the value inside.
PetscReal VetchHydroBalanceFixedFace(VetchHydro hydro, const BlockStep *step, int face, int m,
                                     PetscReal ghost[GHOST_DEPTH][PRIMITIVE_FIELDS], PetscReal inside) {
  const VetchEos   eos = hydro->model.eos;
  const ptrdiff_t  out = OutwardStride(hydro, face);
  const PetscReal *potential = step->potential + TileIndexBeyond(hydro, face, m, 0);
  PetscReal        proxy[GHOST_DEPTH], theta[GHOST_DEPTH];
  for (int layer = 0; layer < GHOST_DEPTH; layer++) {
    const PetscReal density = ghost[layer][PRIMITIVE_DENSITY];
    proxy[layer] = ghost[layer][PressureProxyOf(eos)];
    theta[layer] = VetchEosPressure(eos, density, ghost[layer][PRIMITIVE_INTERNAL]) / density;
  }
  const Polytrope gas = {theta[0], hydro->work.balance.lapse[CellInside(hydro, face, m)]};
  const PetscReal on_face = proxy[0] * HydrostaticRatio(gas, (potential[-out] - potential[0]) / 2);
  const PetscReal departure =
      (proxy[0] - proxy[1]) + HydrostaticDrop(proxy[1], proxy[0], theta[1], theta[0], potential[0] - potential[out]);
  return on_face + VetchMinmod(departure / 2, inside - on_face);
}

// From a block's conserved fields to limited slopes and the primitives half a step ahead.
#include "hydro/hydro_impl.h"

// The thresholds that detect a shock are all chosen.

// A jump in pressure counts as a shock's only up to this many times the ram pressure.
#define MOST_JUMP_PER_RAM 10
// For the dual-energy method, a compression is a shock's if it is strong or sharp. It is strong if the jump exceeds
// these shares of the lower pressure and of the ram pressure.
#define LEAST_JUMP_PER_PRESSURE 0.3
#define LEAST_JUMP_PER_RAM 0.4
// It is sharp if two cells hold this share of the velocity's change over four. In smooth flow they hold half.
#define SHARP_SHARE 0.65

// The prediction takes at most this share of a cell's density or internal energy. It is chosen to keep both positive.
#define MOST_PREDICTED_LOSS 0.9

VETCH_INLINE void ConvertCell(PetscReal *q, ptrdiff_t size) {
  const GasCell   gas = LoadGas(q, size);
  const PetscReal volume = 1 / gas.density;
  const PetscReal u = gas.momentum[0] * volume, v = gas.momentum[1] * volume, w = gas.momentum[2] * volume;
  PetscReal      *velocity = q + PRIMITIVE_VELOCITY * size;
  velocity[0] = u;
  velocity[size] = v;
  velocity[2 * size] = w;
  q[PRIMITIVE_INTERNAL * size] = gas.internal;
  q[TILE_SURPLUS * size] = (gas.total - gas.internal) * volume - SumOfSquares(u, v, w) / 2;
}

static void ConvertToPrimitives(PetscReal *tile, ptrdiff_t size) {
#pragma omp simd
  for (ptrdiff_t i = 0; i < size; i++) ConvertCell(tile + i, size);
}

static void CopyFromTile(const Workspace *work, int field, PetscReal *values) {
  const PetscReal *q = TileField(work, field);
  FOR_EACH_CELL(work, values[c] = q[i])
}

VETCH_INLINE PetscReal SlopeAlong(const Workspace *work, int axis, const PetscReal *q, ptrdiff_t c) {
  return LimitedSlope(q, axis == 0 ? 1 : work->shape.stride[axis]) * ShockFlattening(work, axis, c);
}

VETCH_INLINE void ReconstructCell(const Workspace *work, int dim, int field, const PetscReal *q, ptrdiff_t c) {
  const PetscReal x = SlopeAlong(work, 0, q, c), y = dim > 1 ? SlopeAlong(work, 1, q, c) : 0;
  const PetscReal z = dim > 2 ? SlopeAlong(work, 2, q, c) : 0;
  work->half[field][c] = *q;
  work->slope[0][field][c] = x;
  work->slope[1][field][c] = y;
  work->slope[2][field][c] = z;
}

static void Reconstruct(const Workspace *work, int dim, int field) {
  const PetscReal *q = TileField(work, field);
  if (dim == 1) FOR_EACH_CELL(work, ReconstructCell(work, 1, field, q + i, c))
  if (dim == 2) FOR_EACH_CELL(work, ReconstructCell(work, 2, field, q + i, c))
  if (dim == 3) FOR_EACH_CELL(work, ReconstructCell(work, 3, field, q + i, c))
}

// A shock compresses the gas and has a jump in pressure of the order of its ram pressure. Its strength rises from 0 to
// 1 as the jump goes from once to twice the lower pressure. Where cold streams first meet there is no such jump yet,
// but the velocity changes over fewer cells than in smooth flow. `density` points to the cell in the tile.
VETCH_INLINE void DetectShockInCell(VetchEos eos, const Workspace *work, int axis, bool surroundings,
                                    const PetscReal *density, ptrdiff_t c) {
  const ptrdiff_t  s = work->shape.stride[axis], size = work->shape.size;
  const PetscReal *vx = density + PRIMITIVE_VELOCITY * size, *vy = vx + size, *vz = vy + size, *u = vx + axis * size;
  const PetscReal *internal = density + PRIMITIVE_INTERNAL * size;
  const PetscReal  below = VetchEosPressure(eos, density[-s], internal[-s]);
  const PetscReal  above = VetchEosPressure(eos, density[s], internal[s]);
  const PetscReal  low = VetchMin(below, above), jump = fabs(above - below), closing = VetchMax(u[-s] - u[s], 0);
  const PetscReal  ram = VetchMin(density[-s], density[s]) * closing * closing;
  work->shock[axis][c] = VetchClamp(VetchMin(jump, MOST_JUMP_PER_RAM * ram) / (low + VETCH_TINY) - 1, 0, 1);
  if (!surroundings) return;

  const int       sharp = closing > SHARP_SHARE * fabs(u[2 * s] - u[-2 * s]);
  const int       strong = jump > VetchMax(LEAST_JUMP_PER_PRESSURE * low, LEAST_JUMP_PER_RAM * ram);
  const PetscReal curvature = 2 * ((u[s] + u[-s]) - 2 * u[0]);  // the centred differences vanish at an extremum
  work->strain[c] += SumOfSquares(vx[s] - vx[-s], vy[s] - vy[-s], vz[s] - vz[-s]) + curvature * curvature;
  work->shock_strain[c] += (sharp | strong) ? closing * closing : 0;
  work->peak_internal[c] = VetchMax(work->peak_internal[c], VetchMax(internal[-s], internal[s]));
}

static void DetectShocks(VetchEos eos, const Workspace *work, int dim, bool surroundings) {
  const PetscReal *q = TileField(work, PRIMITIVE_DENSITY);
  memset(work->strain, 0, work->cells * sizeof(PetscReal));
  if (surroundings) {
    memset(work->shock_strain, 0, work->cells * sizeof(PetscReal));
    CopyFromTile(work, PRIMITIVE_INTERNAL, work->peak_internal);
  }
  for (int axis = 0; axis < dim; axis++) {
    if (surroundings)
      VETCH_SPECIALIZE_FOR_EOS(eos, FOR_EACH_CELL(work, DetectShockInCell(eos, work, axis, true, q + i, c)));
    else VETCH_SPECIALIZE_FOR_EOS(eos, FOR_EACH_CELL(work, DetectShockInCell(eos, work, axis, false, q + i, c)));
  }
}

typedef struct {
  PetscReal density, u, v, w, internal;
} Primitives;

VETCH_INLINE Primitives LoadPrimitives(PetscReal *const rows[PRIMITIVE_FIELDS], ptrdiff_t c) {
  PetscReal *const *velocity = rows + PRIMITIVE_VELOCITY;
  return (Primitives){rows[PRIMITIVE_DENSITY][c], velocity[0][c], velocity[1][c], velocity[2][c],
                      rows[PRIMITIVE_INTERNAL][c]};
}

// Adds one axis's share of half a step of the Euler equations in primitive form, with u the velocity along that axis:
//   d rho / dt = -u d rho / dx - rho du / dx,
//   dv / dt    = -u dv / dx - grad p / rho,
//   de / dt    = -u de / dx - (e + p) du / dx.
// The ratio is dt / (2 dx).
VETCH_INLINE void AddChange(VetchEos eos, const Workspace *work, int axis, PetscReal ratio, ptrdiff_t c,
                            Primitives *change) {
  const Primitives q = LoadPrimitives(work->half, c), slope = LoadPrimitives(work->slope[axis], c);
  const PetscReal  density_slope = BoundSlope(slope.density, q.density);
  const PetscReal  internal_slope = BoundSlope(slope.internal, q.internal);
  const PetscReal  shift = ratio * work->half[PRIMITIVE_VELOCITY + axis][c];
  const PetscReal  expansion = ratio * work->slope[axis][PRIMITIVE_VELOCITY + axis][c];
  const PetscReal  pressure_slope = VetchEosPressureChange(eos, q.density, q.internal, density_slope, internal_slope);
  const PetscReal  deceleration = ratio * pressure_slope * (1 / q.density);
  change->density -= shift * density_slope + expansion * q.density;
  change->u -= shift * slope.u + (axis == 0 ? deceleration : 0);
  change->v -= shift * slope.v + (axis == 1 ? deceleration : 0);
  change->w -= shift * slope.w + (axis == 2 ? deceleration : 0);
  change->internal -= shift * internal_slope + expansion * VetchEosCompressionHeat(eos, q.density, q.internal);
}

// Slopes along unused axes are 0.
VETCH_INLINE void PredictCell(VetchEos eos, const Workspace *work, const PetscReal ratio[3], ptrdiff_t c) {
  Primitives change = {0};
  AddChange(eos, work, 0, ratio[0], c, &change);
  AddChange(eos, work, 1, ratio[1], c, &change);
  AddChange(eos, work, 2, ratio[2], c, &change);
  work->half[PRIMITIVE_DENSITY][c] += VetchMax(change.density, -MOST_PREDICTED_LOSS * work->half[PRIMITIVE_DENSITY][c]);
  work->half[PRIMITIVE_VELOCITY][c] += change.u;
  work->half[PRIMITIVE_VELOCITY + 1][c] += change.v;
  work->half[PRIMITIVE_VELOCITY + 2][c] += change.w;
  work->half[PRIMITIVE_INTERNAL][c] +=
      VetchMax(change.internal, -MOST_PREDICTED_LOSS * work->half[PRIMITIVE_INTERNAL][c]);
}

VETCH_INLINE void PredictFlow(VetchEos eos, const Workspace *work, const BlockStep *step) {
  const PetscReal *dx = step->block->dx, half = step->dt / 2, ratio[3] = {half / dx[0], half / dx[1], half / dx[2]};
  const ptrdiff_t  cells = work->cells;
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) PredictCell(eos, work, ratio, c);
}

// A uniform cell ends as a mean over Riemann fans, and so stays positive whatever its neighbours' states are.
static void FlattenFirstOrderCells(const Workspace *work, int dim, const unsigned char first_order[]) {
  if (!memchr(first_order, 1, work->cells)) return;
  for (int c = 0; c < work->cells; c++)
    for (int field = 0; field < PRIMITIVE_FIELDS && first_order[c]; field++)
      for (int axis = 0; axis < dim; axis++) work->slope[axis][field][c] = 0;
}

static void PredictGravity(const Workspace *work, int dim, const BlockStep *step) {
  const ptrdiff_t cells = work->cells;
  for (int axis = 0; axis < dim; axis++) {
    PetscReal *velocity = work->half[PRIMITIVE_VELOCITY + axis];
#pragma omp simd
    for (ptrdiff_t c = 0; c < cells; c++) velocity[c] += step->dt / 2 * work->gravity[axis][c];
  }
}

// The radiation's force per unit volume. The trapped share is -grad E_r / 3, with a limited slope like that of the
// gas's own pressure: the force of the last step would not fade with the other slopes in a shock.
VETCH_INLINE PetscReal ForceAlong(const Workspace *work, const BlockStep *step, int axis, ptrdiff_t c) {
  const PetscReal last = step->rates[(VETCH_RATE_FORCE + axis) * (ptrdiff_t)work->cells + c];
  return last - work->radiation.trapping[c] * (last + work->radiation.slope[axis][c] / (3 * step->block->dx[axis]));
}

// A stiff heating rate says little about the rest of the step, so it may at most halve or double the internal energy.
VETCH_INLINE void PredictRatesInCell(const Workspace *work, const BlockStep *step, PetscReal heated, ptrdiff_t c) {
  const ptrdiff_t cells = work->cells;
  const PetscReal time = step->dt / 2 * (1 - step->first_order[c]), per_density = time / step->gas[c];
  const PetscReal x = per_density * ForceAlong(work, step, 0, c), y = per_density * ForceAlong(work, step, 1, c);
  const PetscReal z = per_density * ForceAlong(work, step, 2, c), internal = work->half[PRIMITIVE_INTERNAL][c];
  const PetscReal rise =
      VetchClamp(heated * time * step->rates[VETCH_RATE_HEATING * cells + c], -internal / 2, internal);

  work->half[PRIMITIVE_VELOCITY][c] += x;
  work->half[PRIMITIVE_VELOCITY + 1][c] += y;
  work->half[PRIMITIVE_VELOCITY + 2][c] += z;
  work->half[PRIMITIVE_INTERNAL][c] = internal + rise;
  work->strain[c] += SumOfSquares(x, y, z);  // the fluxes will carry kinetic energy that the cell does not have yet
}

static void PredictRates(VetchEos eos, const Workspace *work, const BlockStep *step) {
  const ptrdiff_t cells = work->cells;
  const PetscReal heated = eos.type != VETCH_EOS_ISOTHERMAL;
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) PredictRatesInCell(work, step, heated, c);
}

PetscErrorCode VetchHydroPredict(VetchHydro hydro, const PetscReal gas[], const PetscReal radiation[],
                                 const BlockStep *step, bool surroundings) {
  const Workspace *work = &hydro->work;
  const int        dim = hydro->grid->spec.dim;
  VetchEos         eos = hydro->model.eos;

  PetscFunctionBeginUser;
  VetchHaloGather(hydro->halo, gas, step->index, work->tile);
  ConvertToPrimitives(work->tile, work->shape.size);
  PetscCall(VetchHydroFillBoundaries(hydro, step));
  DetectShocks(eos, work, dim, surroundings);
  for (int field = 0; field < PRIMITIVE_FIELDS; field++) Reconstruct(work, dim, field);
  CopyFromTile(work, TILE_SURPLUS, work->surplus);
  FlattenFirstOrderCells(work, dim, step->first_order);
  if (radiation) VetchHydroReconstructRadiation(hydro, radiation, step);
  if (step->potential) VetchHydroBalance(hydro, step);
  VETCH_SPECIALIZE_FOR_EOS(eos, PredictFlow(eos, work, step));
  if (step->potential) PredictGravity(work, dim, step);
  if (step->rates) PredictRates(eos, work, step);
  if (radiation && step->potential) VetchHydroHoldOnWalls(hydro, step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

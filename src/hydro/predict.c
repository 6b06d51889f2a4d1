// From a block's conserved fields to limited slopes and the primitives half a step ahead.
#include "hydro/hydro_impl.h"

VETCH_KERNEL void ConvertCell(PetscReal *q, ptrdiff_t size) {
  const PetscReal volume = 1 / q[0], internal = q[VETCH_GAS_INTERNAL * size];
  PetscReal      *momentum = q + VETCH_GAS_MOMENTUM * size;
  const PetscReal u = momentum[0] * volume, v = momentum[size] * volume, w = momentum[2 * size] * volume;
  const PetscReal surplus = (q[VETCH_GAS_ENERGY * size] - internal) * volume - SumOfSquares(u, v, w) / 2;
  momentum[0] = u;
  momentum[size] = v;
  momentum[2 * size] = w;
  q[PRIMITIVE_INTERNAL * size] = internal;
  q[PRIMITIVE_FIELDS * size] = surplus;
}

static void ConvertToPrimitives(PetscReal *tile, ptrdiff_t size) {
#pragma omp simd
  for (ptrdiff_t i = 0; i < size; i++) ConvertCell(tile + i, size);
}

enum { RHO = PRIMITIVE_DENSITY, VELOCITY = PRIMITIVE_VELOCITY, HEAT = PRIMITIVE_INTERNAL };

static void CopyFromTile(const Workspace *work, int field, PetscReal *values) {
  const PetscReal *q = PaddedField(work, field);
  FOR_EACH_CELL(work, values[c] = q[i])
}

VETCH_KERNEL PetscReal SlopeAlong(const Workspace *work, int axis, const PetscReal *q, ptrdiff_t c) {
  return LimitedSlope(q, axis == 0 ? 1 : work->shape.stride[axis]) * ShockFlattening(work, axis, c);
}

VETCH_KERNEL void ReconstructCell(const Workspace *work, int dim, int field, const PetscReal *q, ptrdiff_t c) {
  const PetscReal x = SlopeAlong(work, 0, q, c), y = dim > 1 ? SlopeAlong(work, 1, q, c) : 0;
  const PetscReal z = dim > 2 ? SlopeAlong(work, 2, q, c) : 0;
  work->half[field][c] = *q;
  work->slope[0][field][c] = x;
  work->slope[1][field][c] = y;
  work->slope[2][field][c] = z;
}

static void Reconstruct(const Workspace *work, int dim, int field) {
  const PetscReal *q = PaddedField(work, field);
  if (dim == 1) FOR_EACH_CELL(work, ReconstructCell(work, 1, field, q + i, c))
  if (dim == 2) FOR_EACH_CELL(work, ReconstructCell(work, 2, field, q + i, c))
  if (dim == 3) FOR_EACH_CELL(work, ReconstructCell(work, 3, field, q + i, c))
}

// A shock compresses the gas and has a jump in pressure of the order of its ram pressure. Where cold streams first
// meet there is no such jump yet, but the velocity changes over fewer cells than in smooth flow.
VETCH_KERNEL void SenseCell(VetchEos eos, const Workspace *work, int axis, PetscBool surroundings, const PetscReal *q,
                            ptrdiff_t c) {
  const ptrdiff_t  s = work->shape.stride[axis], n = work->shape.size;
  const PetscReal *v = q + VELOCITY * n, *u = v + axis * n, *heat = q + HEAT * n;
  const PetscReal  below = VetchEosPressure(eos, q[-s], heat[-s]), above = VetchEosPressure(eos, q[s], heat[s]);
  const PetscReal  low = VetchMin(below, above), jump = fabs(above - below), closing = VetchMax(u[-s] - u[s], 0);
  const PetscReal  ram = VetchMin(q[-s], q[s]) * closing * closing;
  work->shock[axis][c] = VetchClamp(VetchMin(jump, 10 * ram) / (low + VETCH_TINY) - 1, 0, 1);
  if (!surroundings) return;

  const int       sharp = closing > 0.65 * fabs(u[2 * s] - u[-2 * s]), pushed = jump > VetchMax(0.3 * low, 0.4 * ram);
  const PetscReal bend = 2 * ((u[s] + u[-s]) - 2 * u[0]);  // all that shows at an extremum
  work->strain[c] += SumOfSquares(v[s] - v[-s], v[n + s] - v[n - s], v[2 * n + s] - v[2 * n - s]) + bend * bend;
  work->shock_strain[c] += (sharp | pushed) ? closing * closing : 0;
  work->peak_internal[c] = VetchMax(work->peak_internal[c], VetchMax(heat[-s], heat[s]));
}

static void SenseShocks(VetchEos eos, const Workspace *work, int dim, PetscBool surroundings) {
  const PetscReal *q = PaddedField(work, RHO);
  memset(work->strain, 0, work->cells * sizeof(PetscReal));
  if (surroundings) {
    memset(work->shock_strain, 0, work->cells * sizeof(PetscReal));
    CopyFromTile(work, HEAT, work->peak_internal);
  }
  for (int axis = 0; axis < dim; axis++) {
    if (surroundings)
      VETCH_SPECIALIZE_FOR_EOS(eos, FOR_EACH_CELL(work, SenseCell(eos, work, axis, PETSC_TRUE, q + i, c)));
    else VETCH_SPECIALIZE_FOR_EOS(eos, FOR_EACH_CELL(work, SenseCell(eos, work, axis, PETSC_FALSE, q + i, c)));
  }
}

typedef struct {
  PetscReal density, u, v, w, heat;
} Primitives;

// Adds one axis's share of half a step of the Euler equations in primitive form. The ratio is dt / (2 dx).
VETCH_KERNEL void AddChange(VetchEos eos, const Workspace *work, int axis, PetscReal ratio, ptrdiff_t c,
                            Primitives *change) {
  PetscReal *const *slope = work->slope[axis];
  const PetscReal   density = work->half[RHO][c], heat = work->half[HEAT][c];
  const PetscReal   density_slope = BoundSlope(slope[RHO][c], density), heat_slope = BoundSlope(slope[HEAT][c], heat);
  const PetscReal   shift = ratio * work->half[VELOCITY + axis][c], expansion = ratio * slope[VELOCITY + axis][c];
  const PetscReal push = ratio * VetchEosPressureChange(eos, density, heat, density_slope, heat_slope) * (1 / density);
  change->density -= shift * density_slope + expansion * density;
  change->u -= shift * slope[VELOCITY][c] + (axis == 0 ? push : 0);
  change->v -= shift * slope[VELOCITY + 1][c] + (axis == 1 ? push : 0);
  change->w -= shift * slope[VELOCITY + 2][c] + (axis == 2 ? push : 0);
  change->heat -= shift * heat_slope + expansion * VetchEosCompressionHeat(eos, density, heat);
}

// Slopes along unused axes are 0.
VETCH_KERNEL void PredictCell(VetchEos eos, const Workspace *work, const PetscReal ratio[3], ptrdiff_t c) {
  Primitives change = {0};
  AddChange(eos, work, 0, ratio[0], c, &change);
  AddChange(eos, work, 1, ratio[1], c, &change);
  AddChange(eos, work, 2, ratio[2], c, &change);
  work->half[RHO][c] += VetchMax(change.density, -0.9 * work->half[RHO][c]);
  work->half[VELOCITY][c] += change.u;
  work->half[VELOCITY + 1][c] += change.v;
  work->half[VELOCITY + 2][c] += change.w;
  work->half[HEAT][c] += VetchMax(change.heat, -0.9 * work->half[HEAT][c]);
}

VETCH_KERNEL void PredictFlow(VetchEos eos, const Workspace *work, const BlockStep *step) {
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

static void PredictFall(const Workspace *work, int dim, const BlockStep *step) {
  const ptrdiff_t cells = work->cells;
  for (int axis = 0; axis < dim; axis++) {
    PetscReal *velocity = work->half[PRIMITIVE_VELOCITY + axis];
#pragma omp simd
    for (ptrdiff_t c = 0; c < cells; c++) velocity[c] += step->dt / 2 * work->gravity[axis][c];
  }
}

// Trapped radiation pushes with its limited slope, as the gas's own pressure does. Its last force would not fade with
// the other slopes in a shock.
VETCH_KERNEL PetscReal ForceAlong(const Workspace *work, const BlockStep *step, int axis, ptrdiff_t c) {
  const PetscReal last = step->rates[(VETCH_RATE_FORCE + axis) * (ptrdiff_t)work->cells + c];
  return last - work->light.trapping[c] * (last + work->light.slope[axis][c] / (3 * step->block->dx[axis]));
}

// A stiff heating rate says little about the rest of the step, so it may at most halve or double the internal energy.
VETCH_KERNEL void PredictRatesInCell(const Workspace *work, const BlockStep *step, PetscReal heated, ptrdiff_t c) {
  const ptrdiff_t cells = work->cells;
  const PetscReal time = step->dt / 2 * (1 - step->first_order[c]), push = time / step->gas[c];
  const PetscReal x = push * ForceAlong(work, step, 0, c), y = push * ForceAlong(work, step, 1, c);
  const PetscReal z = push * ForceAlong(work, step, 2, c), heat = work->half[HEAT][c];
  const PetscReal rise = VetchClamp(heated * time * step->rates[VETCH_RATE_HEATING * cells + c], -heat / 2, heat);

  work->half[VELOCITY][c] += x;
  work->half[VELOCITY + 1][c] += y;
  work->half[VELOCITY + 2][c] += z;
  work->half[HEAT][c] = heat + rise;
  work->strain[c] += SumOfSquares(x, y, z);  // the fluxes will carry kinetic energy that the cell does not have yet
}

static void PredictRates(VetchEos eos, const Workspace *work, const BlockStep *step) {
  const ptrdiff_t cells = work->cells;
  const PetscReal heated = eos.type != VETCH_EOS_ISOTHERMAL;
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) PredictRatesInCell(work, step, heated, c);
}

PetscErrorCode VetchHydroPredict(VetchHydro hydro, const PetscReal gas[], const PetscReal radiation[],
                                 const BlockStep *step, PetscBool surroundings) {
  const Workspace *work = &hydro->work;
  const int        dim = hydro->grid->spec.dim;
  VetchEos         eos = hydro->model.eos;

  PetscFunctionBeginUser;
  VetchHaloGather(hydro->halo, gas, step->index, work->padded);
  ConvertToPrimitives(work->padded, work->shape.size);
  PetscCall(VetchHydroFillBoundaries(hydro, step));
  SenseShocks(eos, work, dim, surroundings);
  for (int field = 0; field < PRIMITIVE_FIELDS; field++) Reconstruct(work, dim, field);
  CopyFromTile(work, PRIMITIVE_FIELDS, work->surplus);
  FlattenFirstOrderCells(work, dim, step->first_order);
  if (radiation) VetchHydroReconstructLight(hydro, radiation, step);
  if (step->potential) VetchHydroBalance(hydro, step);
  VETCH_SPECIALIZE_FOR_EOS(eos, PredictFlow(eos, work, step));
  if (step->potential) PredictFall(work, dim, step);
  if (step->rates) PredictRates(eos, work, step);
  if (radiation && step->potential) VetchHydroHoldOnWalls(hydro, step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

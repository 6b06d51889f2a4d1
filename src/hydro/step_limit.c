// The longest stable step. An unsplit scheme is stable while the Courant numbers of all axes add up to at most 1.
// docs/method/hydro.md says how this differs from equation 23 of Menon et al. (2022).
//
// A rate is the inverse of a step, and each part of the mesh raises it to what that part needs.
#include "hydro/hydro_impl.h"
#include "physics/trapping.h"

// One block's arrays, of which all but the gas may be NULL, and the cells per cm along each axis (0 if unused).
typedef struct {
  const PetscReal *gas, *radiation, *extinction, *rates;
  PetscReal        per_length[3];
} BlockSignals;

// How many cells a signal crosses per second, summed over the axes.
VETCH_INLINE PetscReal CrossingRate(const PetscReal per_length[3], PetscReal sound, PetscReal u, PetscReal v,
                                    PetscReal w) {
  return (fabs(u) + sound) * per_length[0] + (fabs(v) + sound) * per_length[1] + (fabs(w) + sound) * per_length[2];
}

// Radiation stiffens the gas by (4/9) E_r (1 - exp(-tau)), with tau the cell's optical depth. This is the effective
// sound speed of Krumholz et al. (2007), as in Menon et al. (2022), equation 22.
static void FindRadiationModulus(const BlockSignals *s, ptrdiff_t cells, PetscReal modulus[]) {
  const PetscReal width = 1 / VetchMax(s->per_length[0], VetchMax(s->per_length[1], s->per_length[2]));
  if (!s->radiation) {
    memset(modulus, 0, cells * sizeof *modulus);
    return;
  }
  const PetscReal *E = s->radiation + VETCH_RAD_ENERGY * cells;
  for (ptrdiff_t c = 0; c < cells; c++)
    modulus[c] = -VETCH_RADIATION_MODULUS * VetchMax(E[c], 0) * expm1(-s->extinction[c] * width);
}

// In cells per second squared, summed over the axes. Gravity and radiation count separately, as they act in turn.
static void FindAcceleration(VetchHydro hydro, PetscInt b, const BlockSignals *s, PetscReal acceleration[]) {
  const ptrdiff_t cells = hydro->work.cells;
  for (ptrdiff_t c = 0; c < cells; c++) acceleration[c] = 0;
  for (int axis = 0; axis < hydro->grid->spec.dim; axis++) {
    if (hydro->model.outer_potential) {
      PetscReal *gravity = hydro->work.gravity[axis];
      VetchHydroGetGravity(hydro, b, axis, gravity);
      for (ptrdiff_t c = 0; c < cells; c++) acceleration[c] += fabs(gravity[c]) * s->per_length[axis];
    }
    if (s->rates) {
      const PetscReal *force = s->rates + (VETCH_RATE_FORCE + axis) * cells, *density = s->gas;
      for (ptrdiff_t c = 0; c < cells; c++) acceleration[c] += fabs(force[c]) / density[c] * s->per_length[axis];
    }
  }
}

// The inverse of the step dt that solves (crossing + acceleration dt) dt = 1.
VETCH_INLINE PetscReal CellRate(VetchEos eos, const BlockSignals *s, ptrdiff_t n, ptrdiff_t c,
                                PetscReal radiation_modulus, PetscReal acceleration) {
  const GasCell   gas = LoadGas(s->gas + c, n);
  const PetscReal volume = 1 / gas.density;
  const PetscReal sound = sqrt((VetchEosBulkModulus(eos, gas.density, gas.internal) + radiation_modulus) * volume);
  const PetscReal crossing =
      CrossingRate(s->per_length, sound, gas.momentum[0] * volume, gas.momentum[1] * volume, gas.momentum[2] * volume);
  return (crossing + sqrt(crossing * crossing + 4 * acceleration)) / 2;
}

VETCH_INLINE void RaiseByCells(VetchEos eos, const BlockSignals *s, ptrdiff_t cells, const PetscReal modulus[],
                               const PetscReal acceleration[], PetscReal *rate) {
  PetscReal highest = *rate;
#pragma omp simd reduction(max : highest)
  for (ptrdiff_t c = 0; c < cells; c++)
    highest = VetchMax(CellRate(eos, s, cells, c, modulus[c], acceleration[c]), highest);
  *rate = highest;
}

// Gas outside a fixed face sends its signals into the box too.
static PetscErrorCode RaiseByFixedFace(VetchHydro hydro, const VetchBlock *block, int face,
                                       const PetscReal per_length[3], PetscReal t, PetscReal *rate) {
  PetscFunctionBeginUser;
  for (int m = 0; m < hydro->work.face[face / 2].count; m++) {
    PetscReal q[PRIMITIVE_FIELDS];
    PetscCall(VetchHydroGetFixedState(hydro, block, face, m, 0, t, q));
    const PetscReal *v = q + PRIMITIVE_VELOCITY, density = q[PRIMITIVE_DENSITY];
    const PetscReal  sound = sqrt(VetchEosBulkModulus(hydro->model.eos, density, q[PRIMITIVE_INTERNAL]) / density);
    *rate = VetchMax(CrossingRate(per_length, sound, v[0], v[1], v[2]), *rate);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A block's signals also cross the cells of its finer neighbours.
static void SetResolution(VetchHydro hydro, const VetchBlock *block, PetscReal per_length[3]) {
  const int dim = hydro->grid->spec.dim;
  int       refinement = 1;
  for (int face = 0; face < 2 * dim; face++)
    if (VetchFaceKindFor(block, face, hydro->periodic) == VETCH_FACE_FINER) refinement = 2;
  for (int axis = 0; axis < 3; axis++) per_length[axis] = axis < dim ? refinement / block->dx[axis] : 0;
}

static PetscErrorCode RaiseByBlock(VetchHydro hydro, PetscInt b, BlockSignals *s, PetscReal t, PetscReal *rate) {
  const VetchBlock *block = &hydro->grid->blocks[b];
  const int         dim = hydro->grid->spec.dim, cells = hydro->work.cells;
  PetscReal        *modulus = hydro->work.radiation_modulus, *acceleration = hydro->work.acceleration;
  VetchEos          eos = hydro->model.eos;

  PetscFunctionBeginUser;
  SetResolution(hydro, block, s->per_length);
  FindRadiationModulus(s, cells, modulus);
  FindAcceleration(hydro, b, s, acceleration);
  VETCH_SPECIALIZE_FOR_EOS(eos, RaiseByCells(eos, s, cells, modulus, acceleration, rate));
  for (int face = 0; face < 2 * dim; face++)
    if (block->face[face].on_edge && hydro->model.boundaries.type[face] == VETCH_BC_FIXED)
      PetscCall(RaiseByFixedFace(hydro, block, face, s->per_length, t, rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchHydroGetStepLimit(VetchHydro hydro, const VetchHydroSignals *signals, PetscReal *dt) {
  enum { GAS, RADIATION, EXTINCTION, RATES, NUM_VECTORS };
  const Vec        vectors[NUM_VECTORS] = {signals->gas, signals->radiation, signals->extinction, signals->rates};
  const PetscReal *arrays[NUM_VECTORS] = {NULL};
  const VetchGrid *grid = hydro->grid;
  PetscReal        rate = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(hydro->limit_event, 0, 0, 0, 0));
  for (int v = 0; v < NUM_VECTORS; v++)
    if (vectors[v]) PetscCall(VecGetArrayRead(vectors[v], &arrays[v]));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    BlockSignals s = {.gas = BlockOf(grid, arrays[GAS], VETCH_GAS_FIELDS, b),
                      .radiation = BlockOf(grid, arrays[RADIATION], VETCH_RAD_FIELDS, b),
                      .extinction = BlockOf(grid, arrays[EXTINCTION], 1, b),
                      .rates = BlockOf(grid, arrays[RATES], VETCH_RATE_FIELDS, b)};
    PetscCall(RaiseByBlock(hydro, b, &s, signals->t, &rate));
  }
  for (int v = 0; v < NUM_VECTORS; v++)
    if (vectors[v]) PetscCall(VecRestoreArrayRead(vectors[v], &arrays[v]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &rate, 1, MPIU_REAL, MPI_MAX, hydro->comm));
  *dt = rate > 1 / PETSC_MAX_REAL ? 1 / rate : PETSC_MAX_REAL;
  PetscCall(PetscLogEventEnd(hydro->limit_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

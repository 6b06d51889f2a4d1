// What the implicit stage is given: the sources of light, and the closure.
#include <float.h>

#include "mesh/aligned.h"
#include "sim/sim.h"

// Rows of scratch.
enum { DENSITY, TEMPERATURE, ABSORPTION, ZEROS };

static PetscErrorCode LoadGas(Vetch vetch, PetscInt block) {
  PetscFunctionBeginUser;
  PetscCall(VetchFillColumn(vetch, VETCH_COLUMN_DENSITY, block, VetchRow(vetch, DENSITY)));
  PetscCall(VetchFillColumn(vetch, VETCH_COLUMN_TEMPERATURE, block, VetchRow(vetch, TEMPERATURE)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Sources ----

static bool AskForSources(Vetch vetch, PetscReal t, VetchComplaint *why) {
  for (PetscInt i = 0; i < vetch->num_sources; i++) {
    VetchSource *source = &vetch->sources[i];
    *source = (VetchSource){0};
    vetch->source_fn(t, i, source, vetch->source_ctx);
    if (!isfinite(source->x[0] + source->x[1] + source->x[2] + source->luminosity) || source->luminosity < 0)
      return VetchComplain(why,
                           "source %" PetscInt_FMT
                           " has the luminosity %g at (%g, %g, %g) and t = %g; all must be finite, "
                           "and the luminosity at least 0",
                           i, source->luminosity, source->x[0], source->x[1], source->x[2], t);
  }
  return true;
}

static PetscErrorCode TraceDirectLight(Vetch vetch, PetscReal t, PetscReal dt, bool *ok, VetchComplaint *why) {
  const VetchGrid      *grid = vetch->grid;
  const VetchDirectStep step = {.num_sources = vetch->num_sources,
                                .sources = vetch->sources,
                                .absorption = vetch->opacity,
                                .rates = vetch->direct_rates,
                                .lean = vetch->direct_lean,
                                .gas = vetch->now.gas,
                                .dt = vetch->settings.physics.hydro ? dt : 0,
                                .gas_before = vetch->before.gas};
  PetscReal            *absorption;

  PetscFunctionBeginUser;
  if (vetch->source_fn && !AskForSources(vetch, t, why)) {
    *ok = false;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayWrite(vetch->opacity, &absorption));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscCall(LoadGas(vetch, b));
    *ok &=
        VetchBlockOpacity(vetch, VETCH_OPACITY_DIRECT, &grid->blocks[b], t, VetchRow(vetch, DENSITY),
                          VetchRow(vetch, TEMPERATURE), absorption + VetchFieldOffset(grid, 1, b, 0), *ok ? why : NULL);
  }
  PetscCall(VecRestoreArrayWrite(vetch->opacity, &absorption));
  PetscCall(VetchDirectTrace(vetch->direct, &step, NULL));
  vetch->direct_is_current =
      !vetch->source_fn && !vetch->settings.physics.hydro &&
      !(VetchOpacityUses(vetch, VETCH_OPACITY_DIRECT) & (VETCH_USES_TIME | VETCH_USES_TEMPERATURE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchUpdateSources(Vetch vetch, PetscReal t, PetscReal dt, bool *ok, VetchComplaint *why) {
  PetscFunctionBeginUser;
  if (vetch->settings.physics.emission.uses & VETCH_USES_TIME) PetscCall(VetchFillEmission(vetch, t, ok, why));
  if (vetch->direct && !vetch->direct_is_current) PetscCall(TraceDirectLight(vetch, t, dt, ok, why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The medium that the rays cross ----

typedef struct {
  PetscReal density, temperature, rad_energy;
  PetscReal absorption, extinction;  // 1/cm
  PetscReal starlight;               // absorbed from the point sources, erg/cm^3/s
} Cell;

// The heat capacity between two temperatures: the change of internal energy over that of a_R T^4.
static inline PetscReal CapacityBetween(VetchEos eos, PetscReal density, PetscReal T0, PetscReal T1) {
  if (eos.type == VETCH_EOS_CUBIC) return eos.alpha / (4 * VETCH_A_RAD);
  return VetchEosInternal(eos, density, 1) / (VETCH_A_RAD * (T0 + T1) * (T0 * T0 + T1 * T1) + DBL_MIN);
}

// Thermal emission, erg/cm^3/s, after a backward Euler step in the present light. Thin dust reaches equilibrium within
// any step, so its present temperature says little. This is exact for short and for long steps, and in between lies
// between the two.
static inline PetscReal EmissionAfter(VetchEos eos, Cell cell, PetscReal dt) {
  const PetscReal rate = VETCH_C * cell.absorption, absorbed = rate * cell.rad_energy + cell.starlight;
  if (eos.type == VETCH_EOS_ISOTHERMAL) return absorbed;
  const PetscReal T = cell.temperature, emitted = rate * VETCH_A_RAD * PetscSqr(T * T);
  const PetscReal balanced = sqrt(sqrt(absorbed / (rate * VETCH_A_RAD + DBL_MIN)));
  const PetscReal unchecked = T + absorbed * dt / VetchEosInternal(eos, cell.density, 1);
  const PetscReal capacity = CapacityBetween(eos, cell.density, T, PetscMin(balanced, unchecked));
  return emitted + (absorbed - emitted) * (rate * dt / (capacity + rate * dt));
}

// The rays lose light at the rate of the flux equation. What the energy equation does not absorb of that, they take as
// scattered, which gives them the same balance as the moments. Where the Planck mean is the greater and the gas is
// cold, that would be negative, and the Planck function is the source instead.
static inline PetscReal Emissivity(VetchEos eos, Cell cell, PetscReal dt) {
  const PetscReal thermal = EmissionAfter(eos, cell, dt);
  const PetscReal balanced = thermal + VETCH_C * (cell.extinction - cell.absorption) * cell.rad_energy;
  return cell.absorption > cell.extinction ? PetscMax(balanced, thermal * (cell.extinction / cell.absorption))
                                           : balanced;
}

static void BlockEmissivity(Vetch vetch, PetscReal dt, const PetscReal energy[], const PetscReal extinction[],
                            const PetscReal starlight[], const PetscReal emission[], PetscReal *restrict emissivity) {
  const VetchEos   eos = vetch->settings.physics.eos;
  const PetscReal *density = VetchRow(vetch, DENSITY), *temperature = VetchRow(vetch, TEMPERATURE);
  const PetscReal *absorption = VetchRow(vetch, ABSORPTION);
  const PetscInt   cells = vetch->grid->block_cells;
#pragma omp simd
  for (PetscInt i = 0; i < cells; i++)
    emissivity[i] =
        emission[i] +
        Emissivity(eos, (Cell){density[i], temperature[i], energy[i], absorption[i], extinction[i], starlight[i]}, dt);
}

PetscErrorCode VetchFillMedium(Vetch vetch, PetscReal t, PetscReal dt, VetchRaysMedium *medium) {
  const VetchGrid *grid = vetch->grid;
  const PetscReal *radiation, *direct = NULL, *emission = NULL;
  PetscReal       *extinction, *emissivity, *zeros = VetchRow(vetch, ZEROS);

  PetscFunctionBeginUser;
  *medium = (VetchRaysMedium){
      .t = t, .extinction = vetch->opacity, .emissivity = vetch->emissivity, .radiation = vetch->now.radiation};
  PetscCall(PetscArrayzero(zeros, grid->block_cells));
  PetscCall(VecGetArrayRead(vetch->now.radiation, &radiation));
  if (vetch->direct_rates) PetscCall(VecGetArrayRead(vetch->direct_rates, &direct));
  if (vetch->emission) PetscCall(VecGetArrayRead(vetch->emission, &emission));
  PetscCall(VecGetArrayWrite(vetch->opacity, &extinction));
  PetscCall(VecGetArrayWrite(vetch->emissivity, &emissivity));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const size_t first = VetchFieldOffset(grid, 1, b, 0);
    PetscCall(LoadGas(vetch, b));
    PetscCall(VetchMomentOpacities(vetch, &grid->blocks[b], t, VetchRow(vetch, DENSITY), VetchRow(vetch, TEMPERATURE),
                                   VetchRow(vetch, ABSORPTION), extinction + first));
    BlockEmissivity(vetch, dt, radiation + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY),
                    extinction + first,
                    direct ? direct + VetchFieldOffset(grid, VETCH_RATE_FIELDS, b, VETCH_RATE_HEATING) : zeros,
                    emission ? emission + first : zeros, emissivity + first);
  }
  PetscCall(VecRestoreArrayWrite(vetch->emissivity, &emissivity));
  PetscCall(VecRestoreArrayWrite(vetch->opacity, &extinction));
  if (vetch->emission) PetscCall(VecRestoreArrayRead(vetch->emission, &emission));
  if (vetch->direct_rates) PetscCall(VecRestoreArrayRead(vetch->direct_rates, &direct));
  PetscCall(VecRestoreArrayRead(vetch->now.radiation, &radiation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Closures ----

PetscErrorCode VetchTraceClosure(Vetch vetch, PetscReal t, PetscReal dt, PetscInt64 counter) {
  VetchRaysMedium medium;

  PetscFunctionBeginUser;
  PetscCall(VetchFillMedium(vetch, t, dt, &medium));
  PetscCall(VetchRaysTrace(vetch->rays, &medium, counter, vetch->closure));
  PetscCall(VetchReturnVecPages(medium.extinction));
  PetscCall(VetchReturnVecPages(medium.emissivity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Moves the fields by a share of the way to the closure of the present moments.
static void BlockClosure(const VetchClosureSettings *settings, PetscInt cells, const PetscReal radiation[],
                         PetscReal share, PetscReal fields[]) {
  const PetscReal *flux = radiation + (size_t)VETCH_RAD_FLUX * cells;
  VetchClosure     closure =
      settings->choice == VETCH_CLOSURE_FIXED ? VetchClosureFixed(settings->tensor) : VetchClosureEddington();
  for (PetscInt i = 0; i < cells; i++) {
    if (settings->choice == VETCH_CLOSURE_M1)
      closure = VetchClosureM1(radiation[i], (const PetscReal[]){flux[i], flux[cells + i], flux[2 * cells + i]});
    for (int field = 0; field < VETCH_CLOSURE_FIELDS; field++) {
      PetscReal *value = &fields[field * cells + i];
      *value = share < 1 ? *value + share * (closure.field[field] - *value) : closure.field[field];
    }
  }
}

// The M1 tensor lags the moments by a step. Like any explicit term, it starts to swing from cell to cell once light
// crosses one or two cells in that time. In longer steps it therefore takes only this share of its change.
static PetscReal StableShare(int dim, const VetchBlock *block, PetscReal dt) {
  const PetscReal safe_cells = 1.5, least_share = 0.2;
  PetscReal       width = INFINITY;
  for (int axis = 0; axis < dim; axis++) width = fmin(width, block->dx[axis]);
  return VETCH_C * dt > safe_cells * width ? fmax(safe_cells * width / (VETCH_C * dt), least_share) : 1;
}

// After a step of length dt, or all the way if that is 0.
static PetscErrorCode MoveClosure(Vetch vetch, PetscReal dt) {
  const VetchGrid *grid = vetch->grid;
  const PetscReal *radiation;
  PetscReal       *closure;

  PetscFunctionBeginUser;
  if (!vetch->closure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(vetch->now.radiation, &radiation));
  PetscCall(VecGetArray(vetch->closure, &closure));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    BlockClosure(&vetch->settings.closure, grid->block_cells,
                 radiation + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, 0),
                 StableShare(grid->spec.dim, &grid->blocks[b], dt),
                 closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, 0));
  PetscCall(VecRestoreArray(vetch->closure, &closure));
  PetscCall(VecRestoreArrayRead(vetch->now.radiation, &radiation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetLocalClosure(Vetch vetch) { return MoveClosure(vetch, 0); }

PetscErrorCode VetchFollowMoments(Vetch vetch, PetscReal dt) {
  return vetch->settings.closure.choice == VETCH_CLOSURE_M1 ? MoveClosure(vetch, dt) : PETSC_SUCCESS;
}

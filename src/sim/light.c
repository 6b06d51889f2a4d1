// What the implicit stage is given: the sources of light, and the closure.
#include "mesh/aligned.h"
#include "sim/sim.h"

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
    PetscCall(VetchLoadGasRows(vetch, b));
    *ok &= VetchBlockOpacity(vetch, VETCH_OPACITY_DIRECT, &grid->blocks[b], t, VetchRow(vetch, VETCH_ROW_DENSITY),
                             VetchRow(vetch, VETCH_ROW_TEMPERATURE), absorption + VetchFieldOffset(grid, 1, b, 0),
                             *ok ? why : NULL);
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

// ---- Closures ----

PetscErrorCode VetchTraceClosure(Vetch vetch, VetchRaysTime time, PetscInt64 counter) {
  VetchRaysMedium medium;

  PetscFunctionBeginUser;
  PetscCall(VetchFillMedium(vetch, vetch->rays, time, &medium));
  PetscCall(VetchRaysTrace(vetch->rays, &medium, counter, vetch->closure));
  PetscCall(VetchRaysDropSkins(vetch->rays));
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

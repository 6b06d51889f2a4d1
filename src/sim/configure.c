// From settings to stages: reads the input files, creates the solvers and checks all that needs no mesh.
#include "input/source_list.h"
#include "sim/sim.h"

static PetscErrorCode ReadFiles(Vetch vetch) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  VetchComplaint              warning;

  PetscFunctionBeginUser;
  if (!physics->radiation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchReadOpacityTables(vetch));
  if (*physics->sources_file) {
    vetch->source_fn = NULL;
    PetscCall(VetchSourceListRead(vetch->comm, physics->sources_file, vetch->settings.mesh.dim, &vetch->num_sources,
                                  &vetch->sources, &warning));
    if (*warning.text) PetscCall(VetchWarn(vetch, "sources_file", "%s", warning.text));
  } else {
    PetscCall(PetscCalloc1(vetch->num_sources, &vetch->sources));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static VetchBoundaries WithState(Vetch vetch, VetchBoundaries boundaries) {
  boundaries.state = VetchBoundaryState;
  boundaries.ctx = vetch;
  return boundaries;
}

bool VetchOpacityFollowsTemperature(Vetch vetch) {
  const unsigned uses = VetchOpacityUses(vetch, VETCH_OPACITY_PLANCK) |
                        VetchOpacityUses(vetch, VETCH_OPACITY_ROSSELAND) |
                        VetchOpacityUses(vetch, VETCH_OPACITY_SCATTERING);
  return uses & VETCH_USES_TEMPERATURE;
}

static VetchRadiationModel RadiationModel(Vetch vetch, bool lag_opacity) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  VetchRadiationModel         model = {
              .method = vetch->settings.method,
              .eos = physics->eos,
              .boundaries = WithState(vetch, physics->rad_boundaries),
              .closure = (VetchClosureType)vetch->settings.closure.choice,
              .gas_moves = physics->hydro,
              .opacity_depends_on_temperature = (PetscBool)(VetchOpacityFollowsTemperature(vetch) && !lag_opacity),
              .opacity = VetchMomentOpacities,
              .ctx = vetch};

  model.boundaries.beamed = (PetscBool)(vetch->settings.closure.choice == VETCH_CLOSURE_FIXED);
  return model;
}

static PetscErrorCode CreateSolver(Vetch vetch) {
  const VetchRadiationModel model = RadiationModel(vetch, false);

  PetscFunctionBeginUser;
  VetchCallWithOptions(vetch, VetchRadiationCreate(vetch->comm, vetch->options, &model, &vetch->radiation));
  VetchCallWithOptions(vetch, VetchRadiationSetFromOptions(vetch->radiation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRenewSolverModel(Vetch vetch, bool lag_opacity) {
  const VetchRadiationModel model = RadiationModel(vetch, lag_opacity);
  return VetchRadiationSetModel(vetch->radiation, &model);
}

// The simulation keeps the clock, so the TS of the implicit stage must not see these.
static PetscErrorCode HideClockOptions(Vetch vetch) {
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsClearValue(vetch->options, "-ts_dt"));
  PetscCall(PetscOptionsClearValue(vetch->options, "-ts_max_time"));
  PetscCall(PetscOptionsClearValue(vetch->options, "-ts_max_steps"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateHydro(Vetch vetch) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  VetchHydroModel             model = {.eos = physics->eos,
                                       .boundaries = WithState(vetch, physics->gas_boundaries),
                                       .radiation = physics->radiation,
                                       .density_floor = physics->density_floor,
                                       .temperature_floor = physics->temperature_floor,
                                       .outer_potential = physics->hydro && physics->potential.fn ? VetchOuterPotential : NULL,
                                       .ctx = vetch};

  for (int face = 0; face < 6; face++) model.light_boundary[face] = physics->rad_boundaries.type[face];
  return VetchHydroCreate(vetch->comm, &model, &vetch->hydro);
}

PetscErrorCode VetchCreateRays(Vetch vetch, VetchRays *rays) {
  const VetchClosureSettings *closure = &vetch->settings.closure;
  const VetchRaysSettings     settings = {.angles = closure->angles,
                                          .seed = closure->seed,
                                          .average = closure->average,
                                          .mirror = closure->mirror,
                                          .boundaries = WithState(vetch, vetch->settings.physics.rad_boundaries)};

  return VetchRaysCreate(vetch->comm, &settings, rays);
}

static PetscErrorCode CreateTracers(Vetch vetch) {
  const VetchDirectModel model = {.boundaries = vetch->settings.physics.rad_boundaries};

  PetscFunctionBeginUser;
  if (!vetch->settings.physics.radiation) PetscFunctionReturn(PETSC_SUCCESS);
  if (vetch->num_sources) PetscCall(VetchDirectCreate(vetch->comm, &model, &vetch->direct));
  if (vetch->settings.closure.choice == VETCH_CLOSURE_VET) PetscCall(VetchCreateRays(vetch, &vetch->rays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The mesh of the last run of a convergence study is the one that has to fit.
static PetscErrorCode CheckSize(Vetch vetch) {
  const VetchSettings *settings = &vetch->settings;
  const PetscInt      *base = settings->mesh.cells;
  const int            halvings = (int)PetscMax(settings->convergence_levels - 1, 0);
  const double refined = ldexp(VetchSampleRefinedFraction(vetch), settings->mesh.max_level * settings->mesh.dim);
  const double cells =
      ldexp((double)base[0] * (double)base[1] * (double)base[2], halvings * settings->mesh.dim) * fmax(refined, 1);
  VetchComplaint why;
  bool           fits;

  PetscFunctionBeginUser;
  // A dry run may well be sizing a job for another machine.
  PetscCall(VetchMeshFits(vetch, cells, !settings->dry_run, &fits, &why));
  PetscCheck(fits, vetch->comm, PETSC_ERR_USER_INPUT, "-mesh_cells %s%s%s makes %s",
             VetchRecordFind(&vetch->options_given, "mesh_cells")->text,
             refined > 1 ? " with -refine_levels and -refine_where" : "", halvings ? " with -convergence_levels" : "",
             why.text);
  PetscCall(VetchMeshFits(vetch, cells, true, &fits, &why));
  if (!fits) PetscCall(VetchWarn(vetch, "memory", "this run would be refused here: it has %s", why.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCheckOptionsAreKnown(Vetch vetch) {
  PetscFunctionBeginUser;
  PetscCall(VetchReportUsedOptions(vetch));
  const bool all_read = vetch->solved || !vetch->settings.physics.radiation;
  if (vetch->check_options) PetscCall(VetchOptionsCheckUnknown(vetch->reader, (PetscBool)all_read));
  else PetscCall(VetchCheckDefaultsAreKnown(vetch, all_read));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchConfigure(Vetch vetch) {
  PetscFunctionBeginUser;
  if (vetch->phase >= VETCH_CONFIGURED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!vetch->radiation, vetch->comm, PETSC_ERR_ARG_WRONGSTATE, "This simulation's input has been refused");
  if (vetch->phase < VETCH_OPTIONS_READ) PetscCall(VetchReadSettings(vetch, PETSC_FALSE));
  if (!vetch->settings.help) PetscCall(ReadFiles(vetch));
  PetscCall(HideClockOptions(vetch));
  PetscCall(VetchOptionsCheckSolverValues(vetch->reader));
  PetscCall(CreateSolver(vetch));
  PetscCall(VetchCheckOptionsAreKnown(vetch));
  if (!vetch->settings.help) {
    PetscCall(VetchCheckSettings(vetch));
    PetscCall(CreateHydro(vetch));
    PetscCall(CreateTracers(vetch));
    PetscCall(CheckSize(vetch));
    if (*vetch->settings.restart) PetscCall(VetchRestart(vetch, PETSC_FALSE));
    PetscCall(VetchMeshCheckSpec(vetch->comm, &vetch->settings.mesh));
    PetscCall(VetchOpenInitialState(vetch));
  }
  vetch->phase = VETCH_CONFIGURED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

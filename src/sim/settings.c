// Reads the options into the settings. Every option is always read, so that all are known and listed by -help.
#include "sim/sim.h"

const char *const VetchEosNames[] = {"ideal", "isothermal", "cubic", NULL};
const char *const VetchClosureNames[] = {"vet", "eddington", "m1", "fixed", NULL};
const char *const VetchBoundaryNames[] = {"outflow", "periodic", "reflect", "fixed", "vacuum", "marshak", "flux", NULL};
const char *const VetchFaceNames[] = {"xlo", "xhi", "ylo", "yhi", "zlo", "zhi", NULL};
const char *const VetchOpacityOptions[] = {"-opacity_planck", "-opacity_rosseland", "-opacity_scattering",
                                           "-opacity_direct", NULL};

static const char *const gas_boundary_names[] = {"outflow", "periodic", "reflect", "fixed", NULL};

enum { MAX_CONVERGENCE_LEVELS = 20, MAX_PASSES = 100 };

typedef struct {
  char text[64];
} Name;

static Name Join(const char first[], const char second[], const char third[]) {
  Name name;
  snprintf(name.text, sizeof name.text, "%s%s%s", first, second, third);
  return name;
}

PetscErrorCode VetchReadFunction(Vetch vetch, const char name[], const char help[], unsigned allowed,
                                 VetchFunction *function) {
  VetchExpression expression = NULL;

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsExpression(vetch->reader, name, help, allowed, vetch->settings.noise_seed, &expression));
  if (!expression) PetscFunctionReturn(PETSC_SUCCESS);
  VetchFunctionSet(function, VetchExpressionEvaluate, expression);
  function->expression = expression;
  function->uses = VetchExpressionUses(expression);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPath(Vetch vetch, const char name[], const char help[], char path[PETSC_MAX_PATH_LEN]) {
  return VetchOptionsString(vetch->reader, name, help, PETSC_MAX_PATH_LEN, path, NULL);
}

static PetscErrorCode ReadPositive(Vetch vetch, const char name[], const char help[], PetscReal *value) {
  return VetchOptionsReal(vetch->reader, name, help, VETCH_ABOVE(0), value, NULL);
}

static PetscErrorCode ReadFlag(Vetch vetch, const char name[], const char help[], PetscBool *value) {
  return VetchOptionsBool(vetch->reader, name, help, value, NULL);
}

static PetscErrorCode ReadEos(Vetch vetch) {
  VetchPhysicsSettings *physics = &vetch->settings.physics;
  VetchEos             *eos = &physics->eos;
  int                   type = VETCH_EOS_IDEAL;

  PetscFunctionBeginUser;
  eos->gamma = 5.0 / 3;
  physics->mu = 1;
  PetscCall(VetchOptionsChoice(vetch->reader, "-gas_eos", "Equation of state", VetchEosNames, &type, NULL));
  PetscCall(VetchOptionsReal(vetch->reader, "-gas_gamma", "Adiabatic index", VETCH_ABOVE(1), &eos->gamma, NULL));
  PetscCall(ReadPositive(vetch, "-gas_mu", "Mean particle mass, m_H", &physics->mu));
  PetscCall(ReadPositive(vetch, "-gas_sound_speed", "Sound speed of isothermal gas, cm/s", &physics->sound_speed));
  PetscCall(
      ReadPositive(vetch, "-gas_cubic_alpha", "Cubic gas has the heat capacity alpha T^3; erg/cm^3/K^4", &eos->alpha));
  eos->type = (VetchEosType)type;
  eos->gas_constant = VETCH_K_B / (physics->mu * VETCH_M_H);
  eos->temperature = PetscSqr(physics->sound_speed) / eos->gas_constant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadGas(Vetch vetch) {
  VetchPhysicsSettings *physics = &vetch->settings.physics;

  PetscFunctionBeginUser;
  physics->hydro = PETSC_TRUE;
  PetscCall(VetchOptionsHeading(vetch->reader, "Gas"));
  PetscCall(ReadFlag(vetch, "-hydro", "Move the gas; if not, it still absorbs and emits", &physics->hydro));
  PetscCall(ReadEos(vetch));
  PetscCall(VetchReadFunction(vetch, "-gravity_potential", "External potential, erg/g", VETCH_USES_SPACETIME,
                              &physics->potential));
  PetscCall(VetchOptionsReal(vetch->reader, "-floor_density", "Least density of moving gas, g/cm^3", VETCH_AT_LEAST(0),
                             &physics->density_floor, NULL));
  PetscCall(VetchOptionsReal(vetch->reader, "-floor_temperature", "Least gas temperature, K", VETCH_AT_LEAST(0),
                             &physics->temperature_floor, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOpacity(Vetch vetch, int kind) {
  static const char *const help[] = {"Planck mean opacity, cm^2/g", "Rosseland mean opacity, cm^2/g",
                                     "Isotropic coherent scattering, cm^2/g [0]",
                                     "Opacity to the point sources' light, cm^2/g [the Planck mean]"};
  VetchPhysicsSettings    *physics = &vetch->settings.physics;
  const char              *name = VetchOpacityOptions[kind];

  PetscFunctionBeginUser;
  PetscCall(VetchReadFunction(vetch, name, help[kind], VETCH_USES_ALL, &physics->opacity[kind]));
  if (kind >= VETCH_TABLE_KINDS) PetscFunctionReturn(PETSC_SUCCESS);
  char *table = physics->opacity_table[kind];
  PetscCall(ReadPath(vetch, Join(name, "_table", "").text, "The same from a table of rho, T and kappa", table));
  PetscCheck(!*table || !physics->opacity[kind].expression, vetch->comm, PETSC_ERR_USER_INPUT,
             "%s and %s_table (%s) are both given; give one of them", name, name, table);
  if (*table) VetchFunctionSet(&physics->opacity[kind], NULL, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTableChoice(Vetch vetch) {
  VetchOpacityIdentity *choice = &vetch->settings.physics.table_choice;
  char                  composition[256] = "";

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsInt(vetch->reader, "-opacity_table_number", "Which table to take from a file of several",
                            VETCH_AT_LEAST(1), &choice->number, NULL));
  PetscCall(VetchOptionsString(vetch->reader, "-opacity_table_composition",
                               "The same by its mass fractions, such as X=0.7,Z=0.02", sizeof composition, composition,
                               NULL));
  PetscCheck(VetchOpacityReadFractions(composition, choice), vetch->comm, PETSC_ERR_USER_INPUT,
             "-opacity_table_composition is \"%s\"; it takes some of the mass fractions X, Y, Z, dXc and dXo, from 0 "
             "to 1, such as X=0.7,Z=0.02",
             composition);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRadiation(Vetch vetch) {
  VetchPhysicsSettings *physics = &vetch->settings.physics;

  PetscFunctionBeginUser;
  physics->radiation = PETSC_TRUE;
  PetscCall(VetchOptionsHeading(vetch->reader, "Radiation"));
  PetscCall(ReadFlag(vetch, "-radiation", "Solve for the radiation", &physics->radiation));
  for (int kind = 0; kind < VETCH_OPACITY_KINDS; kind++) PetscCall(ReadOpacity(vetch, kind));
  PetscCall(ReadTableChoice(vetch));
  PetscCall(VetchReadFunction(vetch, "-rad_emission", "Diffuse source, erg/cm^3/s [0]", VETCH_USES_SPACETIME,
                              &physics->emission));
  PetscCall(ReadPath(vetch, "-sources_file", "Point sources: a table of x, y, z (cm) and luminosity (erg/s)",
                     physics->sources_file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMethod(Vetch vetch) {
  static const char *const fluxes[] = {"auto", "balanced", "ap", "hlle", NULL}, *const sweeps[] = {"linearized",
                                                                                                   "lagged", NULL};
  static const char *const   speeds[] = {"upstream", "average", "uncorrected", NULL};
  const VetchRadiationMethod defaults = VETCH_RADIATION_DEFAULTS;
  const VetchOptions         reader = vetch->reader;
  int                        flux = defaults.flux, speed = defaults.wave_speed, sweep = defaults.sweep;
  PetscBool                  implicit_work = defaults.implicit_work;

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsChoice(reader, "-rad_flux",
                               "By the step's length, ray-balanced, asymptotic preserving, or the paper's", fluxes,
                               &flux, NULL));
  PetscInt order = flux == VETCH_FLUX_HLLE ? 1 : defaults.order;
  PetscCall(VetchOptionsInt(reader, "-rad_order", "Order in space and time", VETCH_BETWEEN(1, 2), &order, NULL));
  PetscCheck(order == 1 || flux != VETCH_FLUX_HLLE, vetch->comm, PETSC_ERR_USER_INPUT,
             "-rad_order is 2, but -rad_flux hlle is of first order; give -rad_order 1 or -rad_flux ap");
  PetscCall(VetchOptionsChoice(reader, "-rad_wave_speed", "Optical depth that slows hlle's waves at a level jump",
                               speeds, &speed, NULL));
  PetscCall(
      VetchOptionsChoice(reader, "-rad_sweep", "Emission in a Picard sweep; the paper lags it", sweeps, &sweep, NULL));
  PetscCall(ReadFlag(vetch, "-rad_implicit_work", "Solve for the velocity terms of the heating too", &implicit_work));
  vetch->settings.method = (VetchRadiationMethod){.flux = (VetchFluxType)flux,
                                                  .order = (int)order,
                                                  .wave_speed = (VetchWaveSpeed)speed,
                                                  .sweep = (VetchSweepType)sweep,
                                                  .implicit_work = implicit_work};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTensor(Vetch vetch) {
  VetchClosureSettings *closure = &vetch->settings.closure;
  PetscReal            *tensor = closure->tensor;
  int                   count;

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsReals(vetch->reader, "-rad_tensor", "The diagonal xx,yy,zz of the fixed closure",
                              VETCH_BETWEEN(0, 1), 3, tensor, &count));
  PetscCheck(closure->choice != VETCH_CLOSURE_FIXED || count == 3, vetch->comm, PETSC_ERR_USER_INPUT,
             "-rad_tensor has %d entries; -rad_closure fixed takes three, xx,yy,zz, such as 1,0,0", count);
  if (count && closure->choice != VETCH_CLOSURE_FIXED)
    PetscCall(VetchWarn(vetch, "rad_tensor", "-rad_tensor has no effect unless -rad_closure is fixed"));
  else if (count && fabs(tensor[0] + tensor[1] + tensor[2] - 1) > 0.02)
    PetscCall(VetchWarn(vetch, "rad_tensor", "-rad_tensor sums to %g, and the tensor of any real light sums to 1",
                        tensor[0] + tensor[1] + tensor[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadClosure(Vetch vetch) {
  VetchClosureSettings *closure = &vetch->settings.closure;
  const VetchOptions    reader = vetch->reader;

  PetscFunctionBeginUser;
  *closure = (VetchClosureSettings){
      .choice = VETCH_CLOSURE_VET, .angles = 48, .interval = 1, .average = VETCH_RAYS_DEFAULT_AVERAGE, .passes = 1};
  PetscCall(VetchOptionsChoice(reader, "-rad_closure", "Source of the Eddington tensor", VetchClosureNames,
                               &closure->choice, NULL));
  PetscCheck(vetch->settings.method.flux != VETCH_FLUX_BALANCED || closure->choice == VETCH_CLOSURE_VET ||
                 closure->choice == VETCH_CLOSURE_EDDINGTON,
             vetch->comm, PETSC_ERR_USER_INPUT,
             "-rad_flux is balanced, which needs -rad_closure vet or eddington, not %s; give -rad_flux auto or ap",
             VetchClosureNames[closure->choice]);
  PetscCall(ReadTensor(vetch));
  PetscCall(VetchOptionsInt(reader, "-rad_closure_passes", "Times that a step finds the tensor and solves with it",
                            VETCH_BETWEEN(1, MAX_PASSES), &closure->passes, NULL));
  PetscCall(VetchOptionsInt(reader, "-ray_angles", "Directions per trace, 12 N^2",
                            VETCH_BETWEEN(12, VETCH_RAYS_MAX_ANGLES), &closure->angles, NULL));
  PetscCall(
      VetchOptionsInt(reader, "-ray_interval", "Steps between traces", VETCH_AT_LEAST(1), &closure->interval, NULL));
  PetscCall(VetchOptionsInt(reader, "-ray_seed", "Seed of the directions' rotations", VETCH_ANY, &closure->seed, NULL));
  PetscCall(VetchOptionsInt(reader, "-ray_average", "Most traces over which the light of unchanging gas is averaged",
                            VETCH_AT_LEAST(1), &closure->average, NULL));
  PetscCall(ReadFlag(vetch, "-ray_mirror", "Mirror the directions in every axis", &closure->mirror));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadInitialState(Vetch vetch) {
  static const char *const help[VETCH_STATE_COLUMNS] = {
      "g/cm^3", "cm/s [0]",           "cm/s [0]",       "cm/s [0]",       "erg/cm^3; or give the temperature",
      "K",      "erg/cm^3 [a_R T^4]", "erg/cm^2/s [0]", "erg/cm^2/s [0]", "erg/cm^2/s [0]"};
  static const char *const heats[] = {"temperature", "pressure", NULL};
  VetchSettings           *settings = &vetch->settings;
  VetchFunction           *field = settings->initial.field;
  int                      preferred = 0;

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsHeading(vetch->reader, "Initial state"));
  for (int column = 0; column < VETCH_STATE_COLUMNS; column++)
    PetscCall(VetchReadFunction(vetch, Join("-init_", VetchColumnNames[column], "").text, help[column],
                                VETCH_USES_SPACETIME, &field[column]));
  PetscCheck(!field[VETCH_COLUMN_PRESSURE].fn || !field[VETCH_COLUMN_TEMPERATURE].fn, vetch->comm, PETSC_ERR_USER_INPUT,
             "-init_temperature and -init_pressure are both given; give one of them");
  PetscCall(ReadPath(vetch, "-init_file", "A table along x, HDF5 arrays, a snapshot, or a file of FLASH or yt",
                     settings->initial.file));
  PetscCall(VetchOptionsChoice(vetch->reader, "-init_prefer", "Which to keep of a file that has both", heats,
                               &preferred, NULL));
  settings->initial.prefers_pressure = preferred == 1;
  PetscCall(ReadPath(vetch, "-restart", "Continue from this snapshot", settings->restart));
  PetscCall(ReadFlag(vetch, "-restart_allow_changes", "Let the physics differ from the snapshot's",
                     &settings->restart_changes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Reads the type of all faces and then that of each. Types arrive holding their defaults.
static PetscErrorCode ReadFaceTypes(Vetch vetch, const char name[], const char help[], const char *const choices[],
                                    VetchBoundaryType types[6]) {
  int       all = -1;
  PetscBool set;

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsChoice(vetch->reader, name, help, choices, &all, &set));
  for (int face = 0; face < 6; face++) {
    int type = -1;
    PetscCall(VetchOptionsChoice(vetch->reader, Join(name, "_", VetchFaceNames[face]).text,
                                 face ? NULL : "One face; also _xhi, _ylo, _yhi, _zlo and _zhi", choices, &type, NULL));
    if (face < 2 * vetch->settings.mesh.dim && (type >= 0 || set))
      types[face] = (VetchBoundaryType)(type >= 0 ? type : all);
  }
  for (int face = 0; face < 6; face++)
    PetscCheck(types[face] != VETCH_BC_PERIODIC || types[face ^ 1] == VETCH_BC_PERIODIC, vetch->comm,
               PETSC_ERR_USER_INPUT, "%s_%s is periodic but %s_%s is %s; periodic faces come in pairs", name,
               VetchFaceNames[face], name, VetchFaceNames[face ^ 1], VetchBoundaryNames[types[face ^ 1]]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFaceFlux(Vetch vetch, int face) {
  VetchBoundaries        *boundaries = &vetch->settings.physics.rad_boundaries;
  const VetchBoundaryType type = boundaries->type[face];
  const Name              name = Join("-bc_rad_", VetchFaceNames[face], "_flux");
  const bool              takes_flux = type == VETCH_BC_MARSHAK || type == VETCH_BC_FLUX;
  PetscBool               set;

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsReal(vetch->reader, name.text,
                             face ? NULL : "Flux into a marshak or flux face, erg/cm^2/s; also for the other faces",
                             type == VETCH_BC_MARSHAK ? VETCH_AT_LEAST(0) : VETCH_ANY, &boundaries->flux[face], &set));
  if (takes_flux && !set) PetscCall(VetchWarn(vetch, name.text + 1, "%s is not given, and so is 0", name.text));
  if (!takes_flux && set)
    PetscCall(
        VetchWarn(vetch, name.text + 1, "%s has no effect, since that face is neither marshak nor flux", name.text));
  if (!takes_flux) boundaries->flux[face] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBoundaries(Vetch vetch) {
  VetchPhysicsSettings *physics = &vetch->settings.physics;
  VetchBoundaryType    *gas = physics->gas_boundaries.type, *rad = physics->rad_boundaries.type;

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsHeading(vetch->reader, "Boundaries"));
  PetscCall(ReadFaceTypes(vetch, "-bc_gas", "All faces, for the gas [outflow]", gas_boundary_names, gas));
  for (int face = 0; face < 6; face++)
    rad[face] = gas[face] == VETCH_BC_PERIODIC || gas[face] == VETCH_BC_REFLECT ? gas[face] : VETCH_BC_VACUUM;
  PetscCall(ReadFaceTypes(vetch, "-bc_rad", "All faces, for radiation [periodic or reflect like the gas, else vacuum]",
                          VetchBoundaryNames, rad));
  for (int face = 0; face < 6; face++) PetscCall(ReadFaceFlux(vetch, face));
  for (int face = 0; face < 6; face += 2)
    vetch->settings.mesh.periodic[face / 2] =
        (PetscBool)(gas[face] == VETCH_BC_PERIODIC || (physics->radiation && rad[face] == VETCH_BC_PERIODIC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadClock(Vetch vetch) {
  const VetchRange    fractions = {.low = 0, .high = 1, .open_low = true};
  VetchClockSettings *clock = &vetch->settings.clock;
  const VetchOptions  reader = vetch->reader;
  PetscInt            max_steps = -1;
  PetscBool           cfl_given;

  PetscFunctionBeginUser;
  *clock = (VetchClockSettings){.max_time = INFINITY, .cfl = 0.8, .wall_time = INFINITY, .steady_tolerance = 1e-4};
  PetscCall(VetchOptionsHeading(reader, "Time"));
  PetscCall(VetchOptionsReal(reader, "-ts_max_time", "Time at which the run ends, s", VETCH_AT_LEAST(0),
                             &clock->max_time, NULL));
  PetscCall(
      VetchOptionsInt(reader, "-ts_max_steps", "Step at which the run ends", VETCH_AT_LEAST(0), &max_steps, NULL));
  PetscCall(ReadPositive(vetch, "-ts_dt", "Fixed step, s [from -cfl; with -hydro 0, 1% of -ts_max_time]", &clock->dt));
  PetscCall(VetchOptionsReal(reader, "-cfl", "Step over the stability limit", fractions, &clock->cfl, &cfl_given));
  PetscCall(ReadPositive(vetch, "-wall_time", "Save and stop after this much real time, s", &clock->wall_time));
  PetscCall(
      ReadFlag(vetch, "-steady", "Start from radiative equilibrium; with no end given, stop there", &clock->steady));
  PetscCall(VetchOptionsReal(reader, "-steady_tolerance", "Relative change at which that search ends", fractions,
                             &clock->steady_tolerance, NULL));
  const bool endless = max_steps < 0 && isinf(clock->max_time);
  clock->max_steps = endless && clock->steady ? 0 : max_steps < 0 ? PETSC_MAX_INT : max_steps;
  // Gas that stands still sets no limit, so the step only has to resolve the run.
  if (!vetch->settings.physics.hydro && !clock->dt && !cfl_given && isfinite(clock->max_time))
    clock->dt = clock->max_time / 100;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOutput(Vetch vetch) {
  VetchOutputSettings *output = &vetch->settings.output;
  const PetscReal     *direction = output->image_direction;
  int                  count;

  PetscFunctionBeginUser;
  *output = (VetchOutputSettings){.dir = "output", .interval = INFINITY};
  PetscCall(VetchOptionsHeading(vetch->reader, "Results"));
  PetscCall(ReadPath(vetch, "-output_dir", "Folder of the results", output->dir));
  PetscCall(ReadPositive(vetch, "-output_interval", "Simulated time between snapshots, s", &output->interval));
  PetscCall(ReadFlag(vetch, "-output_csv", "Also write final.csv", &output->csv));
  PetscCall(ReadFlag(vetch, "-output_overwrite", "Replace earlier results in the folder", &output->overwrite));
  PetscCall(VetchOptionsReals(vetch->reader, "-output_image", "Write the image seen from the direction x,y,z",
                              VETCH_ANY, 3, output->image_direction, &count));
  const int dim = vetch->settings.mesh.dim ? vetch->settings.mesh.dim : 3;
  PetscCheck(!count || (count >= dim && (direction[0] || (dim > 1 && direction[1]) || (dim > 2 && direction[2]))),
             vetch->comm, PETSC_ERR_USER_INPUT,
             "-output_image is %g,%g,%g; it takes a direction that leaves the %dD box, such as 1,0,0", direction[0],
             direction[1], direction[2], dim);
  output->image = (PetscBool)(count > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadChecks(Vetch vetch) {
  VetchSettings *settings = &vetch->settings;

  PetscFunctionBeginUser;
  for (int column = 0; column < VETCH_COLUMNS; column++)
    PetscCall(VetchReadFunction(vetch, Join("-exact_", VetchColumnNames[column], "").text,
                                column ? NULL : "Report the errors against this solution; also for any other field",
                                VETCH_USES_SPACETIME, &settings->exact[column]));
  PetscCall(VetchOptionsInt(vetch->reader, "-convergence_levels", "Run this many times, halving cell size and step",
                            VETCH_BETWEEN(1, MAX_CONVERGENCE_LEVELS), &settings->convergence_levels, NULL));
  PetscCall(ReadFlag(vetch, "-dry_run", "Check everything, print the set-up and stop", &settings->dry_run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchReadSettings(Vetch vetch, PetscBool with_user) {
  PetscFunctionBeginUser;
  PetscCall(VetchMergeOptions(vetch, with_user));
  PetscCall(VetchOptionsCreate(vetch->comm, vetch->options, &vetch->reader));
  PetscCall(PetscOptionsHasHelp(vetch->options, &vetch->settings.help));
  PetscCall(VetchOptionsHeading(vetch->reader, "Formulas see x, y, z, r, t and noise; opacities also see rho and T"));
  PetscCall(
      VetchOptionsInt(vetch->reader, "-noise_seed", "Seed of `noise`", VETCH_ANY, &vetch->settings.noise_seed, NULL));
  PetscCall(VetchReadMeshSettings(vetch));
  PetscCall(ReadGas(vetch));
  PetscCall(ReadRadiation(vetch));
  PetscCall(ReadMethod(vetch));
  PetscCall(ReadClosure(vetch));
  PetscCall(ReadInitialState(vetch));
  PetscCall(ReadBoundaries(vetch));
  PetscCall(ReadClock(vetch));
  PetscCall(ReadOutput(vetch));
  PetscCall(ReadChecks(vetch));
  PetscCall(VetchReportUsedOptions(vetch));
  vetch->phase = VETCH_OPTIONS_READ;
  PetscFunctionReturn(PETSC_SUCCESS);
}

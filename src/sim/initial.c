// The initial state. A callback gives it, a file overrides that field by field, and a formula overrides both.
#include "sim/sim.h"

// Per axis, the most points at which a dry run tries the initial state.
static const PetscInt sample_points[] = {1 << 18, 512, 64};
// A beam's flux may be given with a rounded speed of light.
static const PetscReal rounded_light_speed = 1.01 * VETCH_C;

void VetchStateSetColumn(VetchEos eos, int column, PetscReal value, VetchState *state) {
  if (column == VETCH_COLUMN_DENSITY) state->density = value;
  else if (column < VETCH_COLUMN_PRESSURE) state->velocity[column - VETCH_COLUMN_VELOCITY] = value;
  else if (column == VETCH_COLUMN_PRESSURE) state->temperature = value / (state->density * eos.gas_constant);
  else if (column == VETCH_COLUMN_TEMPERATURE) state->temperature = value;
  else if (column == VETCH_COLUMN_RAD_ENERGY) state->rad_energy = value;
  else state->rad_flux[column - VETCH_COLUMN_RAD_FLUX] = value;
}

static PetscReal StateColumn(VetchEos eos, const VetchState *state, int column) {
  if (column == VETCH_COLUMN_DENSITY) return state->density;
  if (column < VETCH_COLUMN_PRESSURE) return state->velocity[column - VETCH_COLUMN_VELOCITY];
  if (column == VETCH_COLUMN_PRESSURE) return state->density * eos.gas_constant * state->temperature;
  if (column == VETCH_COLUMN_TEMPERATURE) return state->temperature;
  return column == VETCH_COLUMN_RAD_ENERGY ? state->rad_energy : state->rad_flux[column - VETCH_COLUMN_RAD_FLUX];
}

VetchState VetchLoadGas(VetchEos eos, size_t stride, const PetscReal *gas) {
  VetchState state = {.density = *gas, .temperature = VetchEosTemperature(eos, *gas, gas[VETCH_GAS_INTERNAL * stride])};
  for (int axis = 0; axis < 3; axis++) state.velocity[axis] = gas[(VETCH_GAS_MOMENTUM + axis) * stride] / *gas;
  return state;
}

void VetchStoreState(Vetch vetch, const VetchState *state, PetscReal *gas, PetscReal *radiation) {
  const size_t    stride = (size_t)vetch->grid->block_cells;
  const PetscReal internal = VetchEosInternal(vetch->settings.physics.eos, state->density, state->temperature);
  PetscReal       kinetic = 0;
  for (int axis = 0; axis < 3; axis++) {
    gas[(VETCH_GAS_MOMENTUM + axis) * stride] = state->density * state->velocity[axis];
    kinetic += state->density * PetscSqr(state->velocity[axis]) / 2;
    if (radiation) radiation[(VETCH_RAD_FLUX + axis) * stride] = state->rad_flux[axis];
  }
  gas[VETCH_GAS_DENSITY * stride] = state->density;
  gas[VETCH_GAS_INTERNAL * stride] = internal;
  gas[VETCH_GAS_ENERGY * stride] = internal + kinetic;
  if (radiation) radiation[VETCH_RAD_ENERGY * stride] = state->rad_energy;
}

static bool IsGiven(Vetch vetch, int column) {
  return vetch->settings.initial.field[column].fn || vetch->file_field[column] >= 0;
}

// A formula for the temperature or the pressure overrides either in the file.
static void IndexFileFields(Vetch vetch) {
  const VetchFunction *formula = vetch->settings.initial.field;
  int                 *index = vetch->file_field;
  for (int column = 0; column < VETCH_STATE_COLUMNS; column++)
    index[column] = vetch->initial_file ? VetchInitialFileFind(vetch->initial_file, VetchColumnNames[column]) : -1;
  if (formula[VETCH_COLUMN_PRESSURE].fn) index[VETCH_COLUMN_TEMPERATURE] = -1;
  if (formula[VETCH_COLUMN_TEMPERATURE].fn) index[VETCH_COLUMN_PRESSURE] = -1;
}

static VetchInitialTarget TargetOf(const VetchSettings *settings) {
  const VetchFunction *formula = settings->initial.field;
  VetchInitialTarget   target = {.mesh = settings->mesh,
                                 .eos = settings->physics.eos,
                                 .has_heat = formula[VETCH_COLUMN_TEMPERATURE].fn || formula[VETCH_COLUMN_PRESSURE].fn,
                                 .prefers_pressure = settings->initial.prefers_pressure};
  for (int axis = 0; axis < 3; axis++) target.has_velocity[axis] = formula[VETCH_COLUMN_VELOCITY + axis].fn;
  return target;
}

static bool NeedsInitialState(const VetchSettings *settings) {
  return !*settings->restart || (VetchHasFixedFace(&settings->physics) && !settings->initial.outside.fn);
}

PetscErrorCode VetchOpenInitialState(Vetch vetch) {
  const VetchSettings *settings = &vetch->settings;
  const bool isothermal = settings->physics.eos.type == VETCH_EOS_ISOTHERMAL, needed = NeedsInitialState(settings);

  PetscFunctionBeginUser;
  if (*settings->initial.file && needed) {
    const VetchInitialTarget target = TargetOf(settings);
    PetscCall(VetchInitialFileOpen(vetch->comm, settings->initial.file, &target, &vetch->initial_file));
    const char *warning = VetchInitialFileWarning(vetch->initial_file);
    if (warning) PetscCall(VetchWarn(vetch, "init_file", "%s", warning));
  }
  IndexFileFields(vetch);
  if (!needed || settings->initial.callback.fn) PetscFunctionReturn(PETSC_SUCCESS);
  const bool has_heat = IsGiven(vetch, VETCH_COLUMN_TEMPERATURE) || IsGiven(vetch, VETCH_COLUMN_PRESSURE);
  PetscCheck(IsGiven(vetch, VETCH_COLUMN_DENSITY), vetch->comm, PETSC_ERR_USER_INPUT,
             "-init_density is not given; it takes a formula in g/cm^3, unless -init_file has the density");
  PetscCheck(has_heat || isothermal || VetchSteadyForgetsTemperature(vetch), vetch->comm, PETSC_ERR_USER_INPUT,
             "neither -init_temperature nor -init_pressure is given; give one, unless -init_file has it");
  if (has_heat && isothermal)
    PetscCall(VetchWarn(vetch, "init_temperature",
                        "isothermal gas is at %g K, from -gas_sound_speed, whatever the initial state says",
                        settings->physics.eos.temperature));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A NaN that arithmetic does not produce marks a radiation energy that nobody has set.
static PetscReal Unset(void) { return nan("0x7e7c4"); }

static void ApplyDefaults(VetchEos eos, VetchState *state) {
  const PetscReal unset = Unset();
  if (eos.type == VETCH_EOS_ISOTHERMAL) state->temperature = eos.temperature;
  if (!memcmp(&state->rad_energy, &unset, sizeof unset))  // NOLINT: the bits are what tells this NaN from others
    state->rad_energy = VETCH_A_RAD * PetscSqr(PetscSqr(state->temperature));
}

// The state in the cell with widths dx about x, or at that point if dx is NULL.
static VetchState InitialState(Vetch vetch, const PetscReal x[3], const PetscReal dx[3]) {
  const VetchInitialSettings *initial = &vetch->settings.initial;
  const VetchEos              eos = vetch->settings.physics.eos;
  const VetchPoint            point = {.x = {x[0], x[1], x[2]}};
  VetchState                  state = {.rad_energy = Unset()};
  if (initial->callback.fn) initial->callback.fn(&point, &state, initial->callback.ctx);
  else state.temperature = 10;  // -steady's first guess; any other run replaces it
  for (int column = 0; column < VETCH_STATE_COLUMNS; column++) {
    if (initial->field[column].fn)
      VetchStateSetColumn(eos, column, VetchEvaluate(&initial->field[column], &point), &state);
    else if (vetch->file_field[column] >= 0)
      VetchStateSetColumn(eos, column, VetchInitialFileSample(vetch->initial_file, vetch->file_field[column], x, dx),
                          &state);
  }
  ApplyDefaults(eos, &state);
  return state;
}

static bool Blame(Vetch vetch, int column, const PetscReal x[3], PetscReal value, const char accepted[],
                  VetchComplaint *why) {
  const VetchInitialSettings *initial = &vetch->settings.initial;
  const char                 *name = VetchColumnNames[column];
  if (initial->field[column].fn)
    VetchComplaintSet(why, "-init_%s \"%.200s\"", name, VetchExpressionText(initial->field[column].expression));
  else if (vetch->file_field[column] >= 0) VetchComplaintSet(why, "the %s of -init_file %s", name, initial->file);
  else VetchComplaintSet(why, "the initial %s", name);
  return VetchComplain(why, "%s is %g at (%g, %g, %g); it must be %s", why->text, value, x[0], x[1], x[2], accepted);
}

// The column of a vector's largest component, if the vector is longer than a limit; else -1.
static int ColumnBeyond(int first, const PetscReal v[3], PetscReal limit) {
  int largest = 0;
  if (fabs(v[0]) + fabs(v[1]) + fabs(v[2]) <= limit) return -1;
  for (int axis = 1; axis < 3; axis++)
    if (fabs(v[axis]) > fabs(v[largest])) largest = axis;
  return hypot(v[0], hypot(v[1], v[2])) > limit ? first + largest : -1;
}

// Values that are each in range must also fit together.
static bool CheckTogether(Vetch vetch, const VetchState *state, const PetscReal x[3], VetchComplaint *why) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  const PetscReal             heat = VetchEosInternal(physics->eos, state->density, state->temperature);
  const int                   column = ColumnBeyond(VETCH_COLUMN_VELOCITY, state->velocity, VETCH_C * (1 - 1e-15));
  if (column >= 0)
    return Blame(vetch, column, x, StateColumn(physics->eos, state, column), "such that the gas is slower than light",
                 why);
  if (!isnormal(state->density) || !isfinite(heat + state->density * PetscSqr(VETCH_C)))
    return Blame(vetch, VETCH_COLUMN_DENSITY, x, state->density,
                 "such that it and the gas's energy fit in double precision", why);
  return true;
}

// The greatest radiation energy seen so far, and the state and place of the greatest flux.
typedef struct {
  PetscReal  energy, flux, x[3];
  VetchState state;
} Brightest;

static void NoteLight(const VetchState *state, const PetscReal x[3], Brightest *most) {
  const PetscReal *F = state->rad_flux, flux = fabs(F[0]) + fabs(F[1]) + fabs(F[2]);
  most->energy = fmax(most->energy, state->rad_energy);
  if (flux > most->flux) *most = (Brightest){most->energy, flux, {x[0], x[1], x[2]}, *state};
}

// A flux from the diffusion law passes c E_r in the faint tails of a pulse, so only the brightest light bounds it.
static PetscErrorCode CheckFlux(Vetch vetch, Brightest most) {
  VetchComplaint why;
  char           accepted[128];

  PetscFunctionBeginUser;
  if (!vetch->settings.physics.radiation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most.energy, 1, MPIU_REAL, MPI_MAX, vetch->comm));
  const int column = ColumnBeyond(VETCH_COLUMN_RAD_FLUX, most.state.rad_flux, rounded_light_speed * most.energy);
  snprintf(accepted, sizeof accepted, "such that the flux is at most c times the greatest radiation energy, or %g",
           VETCH_C * most.energy);
  const bool ok =
      column < 0 || Blame(vetch, column, most.x, most.state.rad_flux[column - VETCH_COLUMN_RAD_FLUX], accepted, &why);
  VetchCheckInput(vetch, ok, &why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool CheckState(Vetch vetch, const VetchState *state, const PetscReal x[3], VetchComplaint *why) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  const int                   columns = physics->radiation ? VETCH_STATE_COLUMNS : VETCH_COLUMN_RAD_ENERGY;
  for (int column = 0; column < columns; column++) {
    if (column == VETCH_COLUMN_PRESSURE && !IsGiven(vetch, column)) continue;
    const PetscReal value = StateColumn(physics->eos, state, column);
    const char     *accepted;
    if (!VetchColumnAccepts(column, value, &accepted)) return Blame(vetch, column, x, value, accepted, why);
  }
  return CheckTogether(vetch, state, x, why);
}

static bool CheckRegion(Vetch vetch, const VetchPoint *point, VetchComplaint *why) {
  const VetchFunction *where = &vetch->settings.refine.where;
  return !where->expression || !isnan(VetchEvaluate(where, point)) ||
         VetchComplain(why, "-refine_where \"%.200s\" is nan at (%g, %g, %g); it must be a number",
                       VetchExpressionText(where->expression), point->x[0], point->x[1], point->x[2]);
}

PetscErrorCode VetchFillInitialState(Vetch vetch) {
  const VetchGrid *grid = vetch->grid;
  PetscReal       *gas, *radiation = NULL;
  VetchComplaint   why;
  bool             ok = true;
  Brightest        most = {0};

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(vetch->now.gas, &gas));
  if (vetch->now.radiation) PetscCall(VecGetArray(vetch->now.radiation, &radiation));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (PetscInt cell = 0; cell < grid->block_cells && ok; cell++) {
      const VetchPoint point = VetchCellPoint(grid, &grid->blocks[b], cell, 0);
      const VetchState state = InitialState(vetch, point.x, grid->blocks[b].dx);
      NoteLight(&state, point.x, &most);
      ok = CheckState(vetch, &state, point.x, &why) && CheckRegion(vetch, &point, &why);
      VetchStoreState(vetch, &state, gas + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, 0) + cell,
                      radiation ? radiation + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, 0) + cell : NULL);
    }
  if (radiation) PetscCall(VecRestoreArray(vetch->now.radiation, &radiation));
  PetscCall(VecRestoreArray(vetch->now.gas, &gas));
  VetchCheckInput(vetch, ok, &why);
  PetscCall(CheckFlux(vetch, most));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSampleInitialState(Vetch vetch) {
  const VetchMeshSpec *mesh = &vetch->settings.mesh;
  PetscInt             count[3];
  VetchComplaint       why;
  bool                 ok = true;
  Brightest            most = {0};

  PetscFunctionBeginUser;
  for (int axis = 0; axis < 3; axis++) count[axis] = PetscMin(mesh->cells[axis], sample_points[mesh->dim - 1]);
  for (PetscInt n = 0; n < count[0] * count[1] * count[2] && ok; n++) {
    const PetscInt index[3] = {n % count[0], n / count[0] % count[1], n / (count[0] * count[1])};
    VetchPoint     point = {0};
    for (int axis = 0; axis < 3; axis++) {
      const PetscReal cell = floor((index[axis] + 0.5) * mesh->cells[axis] / count[axis]);
      point.x[axis] = mesh->lower[axis] + (cell + 0.5) * (mesh->upper[axis] - mesh->lower[axis]) / mesh->cells[axis];
    }
    const VetchState state = InitialState(vetch, point.x, NULL);
    point.density = state.density;
    point.temperature = state.temperature;
    NoteLight(&state, point.x, &most);
    ok = CheckState(vetch, &state, point.x, &why) && CheckRegion(vetch, &point, &why) &&
         VetchCheckMaterialAt(vetch, &point, &why);
  }
  VetchCheckInput(vetch, ok, &why);
  PetscCall(CheckFlux(vetch, most));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The nearest point that is within the box by half of the finest cell.
static void MoveInside(const VetchMeshSpec *mesh, PetscReal x[3]) {
  for (int axis = 0; axis < mesh->dim; axis++) {
    const PetscReal margin = ldexp((mesh->upper[axis] - mesh->lower[axis]) / mesh->cells[axis], -mesh->max_level - 1);
    x[axis] = PetscClipInterval(x[axis], mesh->lower[axis] + margin, mesh->upper[axis] - margin);
  }
}

PetscErrorCode VetchBoundaryState(void *ctx, const VetchPoint *point, VetchState *state) {
  const Vetch               vetch = ctx;
  const VetchStateCallback *outside = &vetch->settings.initial.outside;
  PetscReal                 x[3] = {point->x[0], point->x[1], point->x[2]};
  VetchComplaint            why;

  PetscFunctionBeginUser;
  if (outside->fn) {
    *state = (VetchState){.rad_energy = Unset()};
    outside->fn(point, state, outside->ctx);
    ApplyDefaults(vetch->settings.physics.eos, state);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *state = InitialState(vetch, x, NULL);
  if (CheckState(vetch, state, x, &why)) PetscFunctionReturn(PETSC_SUCCESS);
  MoveInside(&vetch->settings.mesh, x);  // a formula such as sqrt(x) need not hold beyond the box
  *state = InitialState(vetch, x, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#include "material/initial.h"

// The columns that make up a VetchState, in the order of VetchStateMember.
static const char *const member_names[VETCH_STATE_MEMBERS] = {"density",    "velocity_x",  "velocity_y", "velocity_z",
                                                              "pressure",   "temperature", "rad_energy", "rad_flux_x",
                                                              "rad_flux_y", "rad_flux_z"};

static const char *const heat_names[] = {"temperature", "pressure", NULL};
enum { PREFER_TEMPERATURE, PREFER_PRESSURE };

// Per axis, the most points at which a dry run tries the initial state, in 1D, 2D and 3D.
static const PetscInt sample_points[] = {1 << 18, 512, 64};

static bool HasFormula(const VetchInitial *initial, VetchStateMember member) {
  return initial->column[member]->initial.fn;
}

// Whether users may set a column that a VetchState has no member for.
static bool IsExtraColumn(const VetchInitial *initial, const VetchComponent *column) {
  for (int member = 0; member < VETCH_STATE_MEMBERS; member++)
    if (initial->column[member] == column) return false;
  return column->variable->initial && VetchFieldIsPresent(column->field);
}

// ---- Options and the file ----

static PetscErrorCode Declare(void *self, VetchContext *context) {
  VetchInitial *initial = self;
  VetchProblem *problem = &context->problem;
  initial->context = context;
  initial->gas = VetchGasOf(context);
  for (int member = 0; member < VETCH_STATE_MEMBERS; member++)
    initial->column[member] = VetchFindColumn(&context->fields, member_names[member]);
  problem->gas_boundaries.state = problem->rad_boundaries.state = VetchBoundaryState;
  problem->gas_boundaries.ctx = problem->rad_boundaries.ctx = initial;
  return PETSC_SUCCESS;
}

// Fixed faces hold the initial state, which thereby becomes part of the physics.
static PetscErrorCode ReadOptions(void *self) {
  VetchInitial      *initial = self;
  VetchContext      *context = initial->context;
  const VetchSetting file_options[] = {
      {"-init_file", "A table along x, HDF5 arrays, a snapshot, or a file of FLASH or yt", .path = initial->path},
      {"-init_prefer", "Which to keep of a file that has both", .choice = &initial->preferred_heat,
       .choices = heat_names}};

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsHeading(context->settings.reader, "Initial state"));
  VETCH_FOR_COLUMNS (column, &context->fields) {
    if (!column->variable->initial) continue;
    const VetchName option = VetchNameOf("-init_%s", column->name.text);
    PetscCall(VetchReadOption(&context->settings, option.text, column->variable->initial, .function = &column->initial,
                              .variables = VETCH_USES_SPACETIME, .physical = true,
                              .only_if = &context->problem.has_fixed_face));
  }
  PetscCheck(!HasFormula(initial, VETCH_STATE_PRESSURE) || !HasFormula(initial, VETCH_STATE_TEMPERATURE), context->comm,
             PETSC_ERR_USER_INPUT, "-init_temperature and -init_pressure are both given; give one of them");
  PetscCall(VetchReadOptions(&context->settings, file_options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenFile(VetchInitial *initial) {
  VetchContext      *context = initial->context;
  VetchInitialTarget target = {
      .mesh = context->problem.mesh,
      .eos = initial->gas->chosen.eos,
      .has_heat = HasFormula(initial, VETCH_STATE_TEMPERATURE) || HasFormula(initial, VETCH_STATE_PRESSURE),
      .prefers_pressure = initial->preferred_heat == PREFER_PRESSURE};

  PetscFunctionBeginUser;
  for (int axis = 0; axis < 3; axis++) target.has_velocity[axis] = HasFormula(initial, VETCH_STATE_VELOCITY + axis);
  PetscCall(VetchInitialFileOpen(context->comm, initial->path, &target, &initial->file));
  const char *warning = VetchInitialFileWarning(initial->file);
  if (warning) PetscCall(VetchWarn(&context->status, "init_file", "%s", warning));
  VETCH_FOR_COLUMNS (column, &context->fields) {
    if (IsExtraColumn(initial, column) && !column->initial.fn)
      PetscCall(VetchWarn(&context->status, column->first->name.text,
                          "-init_file gives only the gas and the radiation, so %s starts as 0; -init_%s sets it",
                          column->name.text, column->name.text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A formula for the temperature or the pressure overrides either in the file.
static void FindMembersInFile(VetchInitial *initial) {
  for (int member = 0; member < VETCH_STATE_MEMBERS; member++)
    initial->in_file[member] = initial->file ? VetchInitialFileFind(initial->file, member_names[member]) : -1;
  if (HasFormula(initial, VETCH_STATE_PRESSURE)) initial->in_file[VETCH_STATE_TEMPERATURE] = -1;
  if (HasFormula(initial, VETCH_STATE_TEMPERATURE)) initial->in_file[VETCH_STATE_PRESSURE] = -1;
}

PetscErrorCode VetchInitialOpen(VetchInitial *initial, bool restarts, bool needs_temperature) {
  VetchContext   *context = initial->context;
  const VetchGas *gas = initial->gas;
  const bool      needed = !restarts || (context->problem.has_fixed_face && !initial->outside.fn);

  PetscFunctionBeginUser;
  if (*initial->path && needed) PetscCall(OpenFile(initial));
  FindMembersInFile(initial);
  if (!needed || initial->callback.fn) PetscFunctionReturn(PETSC_SUCCESS);
  const bool has_heat =
      VetchInitialGives(initial, VETCH_STATE_TEMPERATURE) || VetchInitialGives(initial, VETCH_STATE_PRESSURE);
  PetscCheck(VetchInitialGives(initial, VETCH_STATE_DENSITY), context->comm, PETSC_ERR_USER_INPUT,
             "-init_density is not given; it takes a formula in g/cm^3, unless -init_file has the density");
  PetscCheck(has_heat || gas->is_isothermal || !needs_temperature, context->comm, PETSC_ERR_USER_INPUT,
             "neither -init_temperature nor -init_pressure is given; give one, unless -init_file has it");
  if (has_heat && gas->is_isothermal)
    PetscCall(VetchWarn(&context->status, "init_temperature",
                        "isothermal gas is at %g K, from -gas_sound_speed, whatever the initial state says",
                        gas->chosen.eos.temperature));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *self) {
  VetchInitialFileClose(&((VetchInitial *)self)->file);
  return PETSC_SUCCESS;
}

// ---- The flux. One from the diffusion law passes c E_r in the tails of a pulse, so the brightest light bounds it.
// ----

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

static PetscErrorCode CheckFlux(const VetchInitial *initial, Brightest most) {
  const MPI_Comm comm = initial->context->comm;
  VetchComplaint why;

  PetscFunctionBeginUser;
  if (!initial->context->problem.radiation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most.energy, 1, MPIU_REAL, MPI_MAX, comm));
  VetchCheckInput(comm, VetchCheckInitialFlux(initial, &most.state, most.x, most.energy, &why), &why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- On the mesh ----

static PetscErrorCode FillGasAndRadiation(const VetchInitial *initial) {
  const VetchGrid *grid = initial->context->fields.grid;
  const Vec        gas_vec = initial->gas->field->vec, rad_vec = initial->column[VETCH_STATE_RAD_ENERGY]->field->vec;
  PetscReal       *gas, *radiation = NULL;
  VetchComplaint   why;
  bool             ok = true;
  Brightest        most = {0};

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(gas_vec, &gas));
  if (rad_vec) PetscCall(VecGetArray(rad_vec, &radiation));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (PetscInt cell = 0; cell < grid->block_cells && ok; cell++) {
      const VetchPoint point = VetchCellPoint(grid, &grid->blocks[b], cell, 0);
      const VetchState state = VetchInitialStateAt(initial, point.x, grid->blocks[b].dx);
      NoteLight(&state, point.x, &most);
      ok = VetchCheckInitialState(initial, &state, point.x, &why);
      VetchStoreGas(initial->gas->model.eos, &state, VetchGasRowsOf(grid, gas, b), cell);
      if (radiation) VetchStoreRadiation(&state, VetchRadiationRowsOf(grid, radiation, b), cell);
    }
  if (rad_vec) PetscCall(VecRestoreArray(rad_vec, &radiation));
  PetscCall(VecRestoreArray(gas_vec, &gas));
  VetchCheckInput(initial->context->comm, ok, &why);
  PetscCall(CheckFlux(initial, most));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillColumn(const VetchContext *context, const VetchComponent *column) {
  const VetchGrid *grid = context->fields.grid;
  PetscReal       *values;
  VetchComplaint   why;
  bool             ok = true;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(grid->block_cells, &values));
  for (PetscInt b = 0; b < grid->num_blocks && ok; b++) {
    for (PetscInt cell = 0; cell < grid->block_cells && ok; cell++) {
      const VetchPoint point = VetchCellPoint(grid, &grid->blocks[b], cell, 0);
      values[cell] = VetchInitialValueAt(&grid->spec, column, point.x);
      ok = VetchCheckInitialValue(column, values[cell], point.x, &why);
    }
    if (ok) PetscCall(VetchComponentSet(&context->fields, column, b, values));
  }
  PetscCall(PetscFree(values));
  VetchCheckInput(context->comm, ok, &why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchInitialFill(const VetchInitial *initial) {
  PetscFunctionBeginUser;
  PetscCall(FillGasAndRadiation(initial));
  VETCH_FOR_COLUMNS (column, &initial->context->fields) {
    if (IsExtraColumn(initial, column)) PetscCall(FillColumn(initial->context, column));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillWhatSnapshotLacks(void *self) {
  const VetchInitial *initial = self;
  VetchContext       *context = initial->context;

  PetscFunctionBeginUser;
  VETCH_FOR_COLUMNS (column, &context->fields) {
    if (!IsExtraColumn(initial, column) || !column->missing) continue;
    PetscCall(FillColumn(context, column));
    PetscCall(VetchWarn(&context->status, column->name.text, "the snapshot has no %s, which starts from -init_%s",
                        column->name.text, column->name.text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Without a mesh ----

// The centre of a base cell, which is number n of those that are sampled with `count` points along each axis.
static VetchPoint SamplePoint(const VetchMeshSpec *mesh, const PetscInt count[3], PetscInt n) {
  const PetscInt index[3] = {n % count[0], n / count[0] % count[1], n / (count[0] * count[1])};
  VetchPoint     point = {0};
  for (int axis = 0; axis < 3; axis++) {
    const PetscReal cell = floor((index[axis] + 0.5) * mesh->cells[axis] / count[axis]);
    point.x[axis] = mesh->lower[axis] + (cell + 0.5) * (mesh->upper[axis] - mesh->lower[axis]) / mesh->cells[axis];
  }
  return point;
}

static bool CheckExtraColumns(const VetchInitial *initial, const PetscReal x[3], VetchComplaint *why) {
  const VetchContext *context = initial->context;
  VETCH_FOR_COLUMNS (column, &context->fields) {
    if (!column->initial.fn || !IsExtraColumn(initial, column)) continue;
    if (!VetchCheckInitialValue(column, VetchInitialValueAt(&context->problem.mesh, column, x), x, why)) return false;
  }
  return true;
}

PetscErrorCode VetchInitialSample(const VetchInitial *initial, VetchPointCheckFn *check, void *ctx) {
  const VetchMeshSpec *mesh = &initial->context->problem.mesh;
  PetscInt             count[3];
  VetchComplaint       why;
  bool                 ok = true;
  Brightest            most = {0};

  PetscFunctionBeginUser;
  for (int axis = 0; axis < 3; axis++) count[axis] = PetscMin(mesh->cells[axis], sample_points[mesh->dim - 1]);
  for (PetscInt n = 0; n < count[0] * count[1] * count[2] && ok; n++) {
    VetchPoint       point = SamplePoint(mesh, count, n);
    const VetchState state = VetchInitialStateAt(initial, point.x, NULL);
    point.density = state.density;
    point.temperature = state.temperature;
    NoteLight(&state, point.x, &most);
    ok = VetchCheckInitialState(initial, &state, point.x, &why) && CheckExtraColumns(initial, point.x, &why) &&
         check(ctx, &point, &why);
  }
  VetchCheckInput(initial->context->comm, ok, &why);
  PetscCall(CheckFlux(initial, most));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const VetchModuleType VetchInitialModule = {.name = "initial state",
                                            .size = sizeof(VetchInitial),
                                            .declare = Declare,
                                            .read_options = ReadOptions,
                                            .after_restart = FillWhatSnapshotLacks,
                                            .destroy = Destroy};

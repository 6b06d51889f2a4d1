#include "material/gas.h"

#include "material/cell_state.h"

static const char *const eos_names[] = {"ideal", "isothermal", "cubic", NULL};

// ---- Columns ----

static void Derive(VetchEos eos, VetchStateMember member, PetscInt cells, VetchGasRows gas, PetscReal values[]) {
  if (member == VETCH_STATE_TEMPERATURE) {
    for (PetscInt i = 0; i < cells; i++) values[i] = VetchEosTemperature(eos, gas.density[i], gas.internal[i]);
  } else if (member == VETCH_STATE_PRESSURE) {
    for (PetscInt i = 0; i < cells; i++) values[i] = VetchEosPressure(eos, gas.density[i], gas.internal[i]);
  } else {
    const PetscReal *momentum = gas.momentum[member - VETCH_STATE_VELOCITY];
    for (PetscInt i = 0; i < cells; i++) values[i] = momentum[i] / gas.density[i];
  }
}

static PetscErrorCode GetMember(void *self, PetscInt member, PetscInt block, PetscReal values[]) {
  const VetchGas  *gas = self;
  const VetchGrid *grid = gas->context->fields.grid;
  const PetscReal *array;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(gas->field->vec, &array));
  Derive(gas->model.eos, (VetchStateMember)member, grid->block_cells, VetchGasRowsOf(grid, array, block), values);
  PetscCall(VecRestoreArrayRead(gas->field->vec, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The other members of each cell's state keep their values.
static PetscErrorCode SetMember(void *self, PetscInt member, PetscInt block, const PetscReal values[]) {
  const VetchGas  *gas = self;
  const VetchGrid *grid = gas->context->fields.grid;
  PetscReal       *array;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(gas->field->vec, &array));
  const VetchGasRows rows = VetchGasRowsOf(grid, array, block);
  for (PetscInt i = 0; i < grid->block_cells; i++) {
    VetchState state = VetchLoadGas(gas->model.eos, rows, i);
    VetchStateSet(gas->model.eos, (VetchStateMember)member, values[i], &state);
    VetchStoreGas(gas->model.eos, &state, rows, i);
  }
  PetscCall(VecRestoreArray(gas->field->vec, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGasGetBlock(const VetchGas *gas, PetscInt block, PetscReal density[], PetscReal temperature[]) {
  const VetchGrid *grid = gas->context->fields.grid;
  const PetscReal *array;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(gas->field->vec, &array));
  const VetchGasRows rows = VetchGasRowsOf(grid, array, block);
  PetscCall(PetscArraycpy(density, rows.density, grid->block_cells));
  Derive(gas->model.eos, VETCH_STATE_TEMPERATURE, grid->block_cells, rows, temperature);
  PetscCall(VecRestoreArrayRead(gas->field->vec, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Set-up ----

static PetscErrorCode Declare(void *self, VetchContext *context) {
  VetchGas            *gas = self;
  const PetscBool     *moves = &gas->chosen.moves, *heats = &gas->has_own_temperature;
  const VetchFieldSpec spec = {
      .name = "gas",
      .role = VETCH_FIELD_EVOLVED,
      .variables = {{"density", "g/cm**3", .initial = "g/cm^3", .bound = VETCH_POSITIVE, .changes_if = moves,
                     .faint = VETCH_NEVER_FAINT},
                    {"velocity", "cm/s", VETCH_VECTOR, .initial = "cm/s [0]", .computed = true,
                     .index = VETCH_STATE_VELOCITY, .changes_if = moves},
                    {"pressure", "erg/cm**3", .initial = "erg/cm^3; or give the temperature",
                     .bound = VETCH_NOT_NEGATIVE, .computed = true, .index = VETCH_STATE_PRESSURE, .changes_if = heats,
                     .faint = VETCH_NEVER_FAINT},
                    {"temperature", "K", .initial = "K", .bound = VETCH_NOT_NEGATIVE, .computed = true,
                     .index = VETCH_STATE_TEMPERATURE, .changes_if = heats, .faint = VETCH_NEVER_FAINT},
                    {"momentum", "g/cm**2/s", VETCH_VECTOR, .listing = VETCH_FOR_RESTART},
                    {"total_energy", "erg/cm**3", .listing = VETCH_FOR_RESTART},
                    {"internal_energy", "erg/cm**3", .listing = VETCH_FOR_RESTART}},
      .ctx = gas,
      .get = GetMember,
      .set = SetMember};
  _Static_assert((int)VETCH_GAS_DENSITY == (int)VETCH_STATE_DENSITY, "SetMember() is given the density's stored index");

  PetscFunctionBeginUser;
  gas->context = context;
  PetscCall(VetchFieldsAdd(&context->fields, &spec, &gas->field));
  PetscCall(VetchLedgerAddSums(&context->ledger, "mass", 1, &gas->mass));
  PetscCall(VetchLedgerAddSums(&context->ledger, "energy", 1, &gas->energy));
  PetscCall(VetchLedgerAddSums(&context->ledger, NULL, 3, gas->momentum));
  PetscCall(VetchLedgerAddSums(&context->ledger, NULL, 3, gas->twice_kinetic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *self) {
  VetchGas          *gas = self;
  VetchEos          *eos = &gas->chosen.eos;
  const VetchSetting options[] = {
      {"-hydro", "Move the gas; if not, it still absorbs and emits", .flag = &gas->chosen.moves, .physical = true},
      {"-gas_eos", "Equation of state", .choice = &gas->eos_choice, .choices = eos_names, .physical = true},
      {"-gas_gamma", "Adiabatic index", .real = &eos->gamma, .range = VETCH_ABOVE(1), .physical = true},
      {"-gas_mu", "Mean particle mass, m_H", .real = &gas->mu, .range = VETCH_ABOVE(0), .physical = true},
      {"-gas_sound_speed", "Sound speed of isothermal gas, cm/s", .real = &gas->sound_speed, .range = VETCH_ABOVE(0),
       .physical = true, .only_if = &gas->is_isothermal},
      {"-gas_cubic_alpha", "Cubic gas has the heat capacity alpha T^3; erg/cm^3/K^4", .real = &eos->alpha,
       .range = VETCH_ABOVE(0), .physical = true, .only_if = &gas->is_cubic},
      {"-floor_density", "Least density of moving gas, g/cm^3", .real = &gas->density_floor,
       .range = VETCH_AT_LEAST(0)},
      {"-floor_temperature", "Least gas temperature, K", .real = &gas->temperature_floor, .range = VETCH_AT_LEAST(0)}};

  PetscFunctionBeginUser;
  gas->chosen = (VetchGasModel){.eos = {.gamma = 5.0 / 3}, .moves = PETSC_TRUE};
  gas->eos_choice = VETCH_EOS_IDEAL;
  gas->mu = 1;
  PetscCall(VetchOptionsHeading(gas->context->settings.reader, "Gas"));
  PetscCall(VetchReadOptions(&gas->context->settings, options));
  eos->type = (VetchEosType)gas->eos_choice;
  eos->gas_constant = VETCH_K_B / (gas->mu * VETCH_M_H);
  eos->temperature = PetscSqr(gas->sound_speed) / eos->gas_constant;
  gas->is_isothermal = (PetscBool)(eos->type == VETCH_EOS_ISOTHERMAL);
  gas->is_cubic = (PetscBool)(eos->type == VETCH_EOS_CUBIC);
  gas->has_own_temperature = (PetscBool)!gas->is_isothermal;
  gas->model = gas->chosen;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(void *self, bool *active) {
  const VetchGas *gas = self;
  VetchContext   *context = gas->context;
  const bool      has_speed = gas->sound_speed > 0, has_alpha = gas->chosen.eos.alpha > 0;

  PetscFunctionBeginUser;
  *active = true;
  PetscCheck(!gas->is_isothermal || has_speed, context->comm, PETSC_ERR_USER_INPUT,
             "-gas_eos isothermal needs -gas_sound_speed, in cm/s");
  PetscCheck(!gas->is_cubic || has_alpha, context->comm, PETSC_ERR_USER_INPUT,
             "-gas_eos cubic needs -gas_cubic_alpha, in erg/cm^3/K^4");
  if (!gas->is_isothermal && has_speed)
    PetscCall(
        VetchWarn(&context->status, "gas_sound_speed", "-gas_sound_speed has no effect unless -gas_eos is isothermal"));
  if (!gas->is_cubic && has_alpha)
    PetscCall(
        VetchWarn(&context->status, "gas_cubic_alpha", "-gas_cubic_alpha has no effect unless -gas_eos is cubic"));
  PetscCheck(gas->chosen.moves || context->problem.radiation, context->comm, PETSC_ERR_USER_INPUT,
             "-hydro and -radiation are both off, which leaves nothing to solve; turn one on");
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Changes of the gas ----

PetscErrorCode VetchGasSetModel(VetchGas *gas, VetchGasModel model) {
  const VetchGrid *grid = gas->context->fields.grid;
  PetscReal       *array;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(gas->field->vec, &array));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const VetchGasRows rows = VetchGasRowsOf(grid, array, b);
    for (PetscInt i = 0; i < grid->block_cells; i++) {
      const VetchState state = VetchLoadGas(gas->model.eos, rows, i);
      VetchStoreGas(model.eos, &state, rows, i);
    }
  }
  PetscCall(VecRestoreArray(gas->field->vec, &array));
  gas->model = model;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGasApplyTemperatureFloor(const VetchGas *gas) {
  const VetchGrid *grid = gas->context->fields.grid;
  const VetchEos   eos = gas->model.eos;
  PetscReal       *array, *gained = &gas->context->ledger.tally.term[VETCH_TALLY_ENERGY_FLOORS];

  PetscFunctionBeginUser;
  if (!gas->temperature_floor || eos.type == VETCH_EOS_ISOTHERMAL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(gas->field->vec, &array));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const VetchGasRows rows = VetchGasRowsOf(grid, array, b);
    for (PetscInt i = 0; i < grid->block_cells; i++) {
      const PetscReal added =
          fmax(VetchEosInternal(eos, rows.density[i], gas->temperature_floor) - rows.internal[i], 0);
      rows.internal[i] += added;
      rows.energy[i] += added;
      *gained += added * grid->blocks[b].cell_volume;
    }
  }
  PetscCall(VecRestoreArray(gas->field->vec, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Reports ----

static PetscReal SumTwiceKinetic(PetscInt cells, const PetscReal density[], const PetscReal momentum[]) {
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
  for (PetscInt i = 0; i < cells; i++) sum += momentum[i] / density[i] * momentum[i];
  return sum;
}

static PetscErrorCode Measure(void *self) {
  VetchGas        *gas = self;
  const VetchGrid *grid = gas->context->fields.grid;
  const PetscInt   cells = grid->block_cells;
  const PetscReal *array;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(gas->field->vec, &array));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const VetchGasRows rows = VetchGasRowsOf(grid, array, b);
    const PetscReal    volume = grid->blocks[b].cell_volume;
    gas->mass += volume * VetchSumCells(cells, rows.density);
    gas->energy += volume * VetchSumCells(cells, rows.energy);
    for (int axis = 0; axis < 3; axis++) {
      gas->momentum[axis] += volume * VetchSumCells(cells, rows.momentum[axis]);
      gas->twice_kinetic[axis] += volume * SumTwiceKinetic(cells, rows.density, rows.momentum[axis]);
    }
  }
  PetscCall(VecRestoreArrayRead(gas->field->vec, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The mean velocity and its dispersion are weighted by mass.
static PetscErrorCode RecordStep(void *self, VetchRecord *row) {
  const VetchGas *gas = self;
  PetscReal       dispersion[3];

  PetscFunctionBeginUser;
  for (int axis = 0; axis < 3; axis++)
    dispersion[axis] = sqrt(fmax(gas->twice_kinetic[axis] / gas->mass - PetscSqr(gas->momentum[axis] / gas->mass), 0));
  PetscCall(VetchRecordSetReal(row, gas->mass, "mass"));
  PetscCall(VetchRecordSetReal(row, gas->energy, "gas_energy"));
  PetscCall(VetchRecordVector(row, "mean_velocity", gas->momentum, gas->mass));
  PetscCall(VetchRecordVector(row, "velocity_dispersion", dispersion, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Describe(void *self, VetchDescription *description) {
  const VetchGas *gas = self;
  VetchComplaintSet(&description->gas, "%s, gamma %g, mu %g%s", eos_names[gas->eos_choice], gas->chosen.eos.gamma,
                    gas->mu, gas->chosen.moves ? "" : ", held still");
}

const VetchModuleType VetchGasModule = {.name = "gas",
                                        .size = sizeof(VetchGas),
                                        .declare = Declare,
                                        .read_options = ReadOptions,
                                        .configure = Configure,
                                        .measure = Measure,
                                        .record_step = RecordStep,
                                        .describe = Describe};

#include "sim/sim.h"

const char *const VetchColumnNames[] = {"density",
                                        "velocity_x",
                                        "velocity_y",
                                        "velocity_z",
                                        "pressure",
                                        "temperature",
                                        "rad_energy",
                                        "rad_flux_x",
                                        "rad_flux_y",
                                        "rad_flux_z",
                                        "eddington_xx",
                                        "eddington_yy",
                                        "eddington_zz",
                                        "eddington_xy",
                                        "eddington_xz",
                                        "eddington_yz",
                                        "direct_heating",
                                        "rad_emission",
                                        "rad_heating",
                                        "rad_force_x",
                                        "rad_force_y",
                                        "rad_force_z",
                                        NULL};

// What final.csv says about a cell's place.
static const char *const geometry_names[] = {"x", "y", "z", "volume", "level"};
enum { VOLUME = 3, LEVEL, GEOMETRY_COLUMNS };

bool VetchHasColumn(Vetch vetch, int column) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  if (column < VETCH_COLUMN_RAD_ENERGY) return true;
  if (column == VETCH_COLUMN_DIRECT_HEATING)
    return physics->radiation && (vetch->num_sources || *physics->sources_file);
  return physics->radiation && (column != VETCH_COLUMN_EMISSION || physics->emission.fn);
}

PetscErrorCode VetchFindColumn(Vetch vetch, const char name[], int *column) {
  VetchSpelling spelling = {.typed = name};

  PetscFunctionBeginUser;
  for (*column = 0; *column < VETCH_COLUMNS; ++*column) {
    if (!strcmp(name, VetchColumnNames[*column])) PetscFunctionReturn(PETSC_SUCCESS);
    VetchSpellingOffer(&spelling, VetchColumnNames[*column]);
  }
  SETERRQ(vetch->comm, PETSC_ERR_USER_INPUT, "\"%s\" is not a field; the nearest valid name is %s", name,
          spelling.nearest);
}

VetchColumn VetchColumnField(Vetch vetch, int column) {
  VetchColumn field = {.name = VetchColumnNames[column]};
  int         first = column;
  if (column >= VETCH_COLUMN_HEATING) field.vec = vetch->now.rates, first = VETCH_COLUMN_HEATING;
  else if (column == VETCH_COLUMN_EMISSION) field.vec = vetch->emission;
  else if (column == VETCH_COLUMN_DIRECT_HEATING) field.vec = vetch->direct_rates;
  else if (column >= VETCH_COLUMN_EDDINGTON) field.vec = vetch->closure, first = VETCH_COLUMN_EDDINGTON;
  else if (column >= VETCH_COLUMN_RAD_ENERGY) field.vec = vetch->now.radiation, first = VETCH_COLUMN_RAD_ENERGY;
  else if (column == VETCH_COLUMN_DENSITY) field.vec = vetch->now.gas;
  else return (VetchColumn){.name = field.name, .index = column, .fill = VetchFillColumn, .ctx = vetch};
  field.index = column - first;
  return field;
}

static void DeriveFromGas(VetchEos eos, int column, PetscInt cells, const PetscReal gas[], PetscReal values[]) {
  const PetscReal *density = gas, *internal = gas + (size_t)VETCH_GAS_INTERNAL * cells;
  if (column == VETCH_COLUMN_TEMPERATURE) {
    for (PetscInt i = 0; i < cells; i++) values[i] = VetchEosTemperature(eos, density[i], internal[i]);
  } else if (column == VETCH_COLUMN_PRESSURE) {
    for (PetscInt i = 0; i < cells; i++) values[i] = VetchEosPressure(eos, density[i], internal[i]);
  } else {
    const PetscReal *momentum = gas + (size_t)(VETCH_GAS_MOMENTUM + column - VETCH_COLUMN_VELOCITY) * cells;
    for (PetscInt i = 0; i < cells; i++) values[i] = momentum[i] / density[i];
  }
}

PetscErrorCode VetchFillColumn(void *ctx, PetscInt column, PetscInt block, PetscReal values[]) {
  const Vetch       vetch = ctx;
  const VetchColumn field = VetchColumnField(vetch, (int)column);
  const PetscReal  *gas;

  PetscFunctionBeginUser;
  if (field.vec) {
    PetscCall(VetchColumnGetBlock(vetch->grid, &field, block, values));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(vetch->now.gas, &gas));
  DeriveFromGas(vetch->settings.physics.eos, (int)column, vetch->grid->block_cells,
                gas + VetchFieldOffset(vetch->grid, VETCH_GAS_FIELDS, block, 0), values);
  PetscCall(VecRestoreArrayRead(vetch->now.gas, &gas));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int VetchListColumns(Vetch vetch, VetchColumn fields[VETCH_COLUMNS]) {
  int count = 0;
  for (int column = 0; column < VETCH_COLUMN_EMISSION; column++)
    if (VetchHasColumn(vetch, column)) fields[count++] = VetchColumnField(vetch, column);
  return count;
}

bool VetchColumnAccepts(int column, PetscReal value, const char **accepted) {
  const bool positive = column == VETCH_COLUMN_DENSITY;
  const bool unsigned_ = column >= VETCH_COLUMN_PRESSURE && column <= VETCH_COLUMN_RAD_ENERGY;
  *accepted = positive ? "finite and above 0" : unsigned_ ? "finite and at least 0" : "finite";
  return isfinite(value) && (positive ? value > 0 : !unsigned_ || value >= 0);
}

// ---- A host's access ----

PetscErrorCode VetchGetLocalCells(Vetch vetch, PetscInt *count) {
  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  *count = vetch->grid->num_blocks * vetch->grid->block_cells;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void GetGeometry(const VetchGrid *grid, int which, PetscReal values[]) {
  for (const VetchBlock *block = grid->blocks; block < grid->blocks + grid->num_blocks; block++)
    for (PetscInt cell = 0; cell < grid->block_cells; cell++)
      *values++ = which == LEVEL    ? block->level
                  : which == VOLUME ? block->cell_volume
                                    : VetchCellPoint(grid, block, cell, 0).x[which];
}

static PetscErrorCode FindPresentColumn(Vetch vetch, const char name[], int *column) {
  PetscFunctionBeginUser;
  PetscCall(VetchFindColumn(vetch, name, column));
  PetscCheck(VetchHasColumn(vetch, *column), vetch->comm, PETSC_ERR_USER_INPUT, "This simulation has no %s", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGetField(Vetch vetch, const char name[], PetscReal values[]) {
  int column;

  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  for (int which = 0; which < GEOMETRY_COLUMNS; which++) {
    if (strcmp(name, geometry_names[which]) != 0) continue;
    GetGeometry(vetch->grid, which, values);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FindPresentColumn(vetch, name, &column));
  for (PetscInt block = 0; block < vetch->grid->num_blocks; block++)
    PetscCall(VetchFillColumn(vetch, column, block, values + VetchFieldOffset(vetch->grid, 1, block, 0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool CheckValues(const VetchGrid *grid, int column, const PetscReal values[], VetchComplaint *why) {
  const char *accepted;
  for (PetscInt i = 0; i < grid->num_blocks * grid->block_cells; i++)
    if (!VetchColumnAccepts(column, values[i], &accepted))
      return VetchComplain(why, "VetchSetField() got the %s %g in cell %" PetscInt_FMT " of rank %d; it must be %s",
                           VetchColumnNames[column], values[i], i, grid->rank, accepted);
  return true;
}

static void ReplaceInGas(Vetch vetch, int column, PetscReal value, PetscReal *gas) {
  const VetchEos eos = vetch->settings.physics.eos;
  VetchState     state = VetchLoadGas(eos, vetch->grid->block_cells, gas);
  VetchStateSetColumn(eos, column, value, &state);
  VetchStoreState(vetch, &state, gas, NULL);
}

static PetscErrorCode ReplaceColumn(Vetch vetch, int column, const PetscReal values[]) {
  const VetchGrid *grid = vetch->grid;
  const bool       in_gas = column < VETCH_COLUMN_RAD_ENERGY;
  const Vec        vec = in_gas ? vetch->now.gas : vetch->now.radiation;
  PetscReal       *array;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(vec, &array));
  for (PetscInt block = 0; block < grid->num_blocks; block++)
    for (PetscInt cell = 0; cell < grid->block_cells; cell++, values++) {
      if (in_gas)
        ReplaceInGas(vetch, column, *values, array + VetchFieldOffset(grid, VETCH_GAS_FIELDS, block, 0) + cell);
      else array[VetchFieldOffset(grid, VETCH_RAD_FIELDS, block, column - VETCH_COLUMN_RAD_ENERGY) + cell] = *values;
    }
  PetscCall(VecRestoreArray(vec, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetField(Vetch vetch, const char name[], const PetscReal values[]) {
  VetchComplaint why;
  int            column;

  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  PetscCall(FindPresentColumn(vetch, name, &column));
  PetscCheck(column < VETCH_STATE_COLUMNS, vetch->comm, PETSC_ERR_USER_INPUT, "The field %s can only be read", name);
  VetchCheckInput(vetch, CheckValues(vetch->grid, column, values, &why), &why);
  PetscCall(ReplaceColumn(vetch, column, values));
  vetch->direct_is_current = vetch->limit_is_current = false;
  PetscCall(VetchFollowMoments(vetch, 0));
  PetscCall(VetchRebaseLedger(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

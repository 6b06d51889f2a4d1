#include "sim/step/diagnosis.h"

#include "material/cell_state.h"
#include "material/opacity_module.h"

// The equations keep terms of first order in v/c, and so are far off beyond this speed.
static const PetscReal relativistic_speed = 0.3 * VETCH_C;
// A pressure or a density below this share of rho v^2, or of the mean density, has few digits left.
static const PetscReal lost_in_rounding = 1e-10;

static bool FaceDrainsLight(const VetchProblem *problem) {
  for (int face = 0; face < 6; face++)
    if (problem->radiation && problem->rad_boundaries.flux[face] < 0) return true;
  return false;
}

static const char *LikelyCause(const VetchContext *context, const VetchState *state) {
  const VetchGas       *gas = VetchGasOf(context);
  const VetchOpacities *opacities = VetchOpacitiesOf(context);
  const PetscReal      *v = state->velocity, speed = hypot(v[0], hypot(v[1], v[2]));
  const PetscReal       pressure = VetchStateGet(gas->model.eos, VETCH_STATE_PRESSURE, state);
  const PetscReal       mean_density = gas->mass / VetchBoxVolume(&context->problem.mesh);
  const unsigned        uses =
      VetchOpacityUses(opacities, VETCH_OPACITY_PLANCK) | VetchOpacityUses(opacities, VETCH_OPACITY_ROSSELAND);
  if (state->rad_energy > state->density * PetscSqr(VETCH_C))
    return "E_r exceeds rho c^2, where the equations do not hold";
  if (speed > relativistic_speed) return "the gas is relativistic, where the equations do not hold";
  if (FaceDrainsLight(&context->problem)) return "a flux face takes out more light than reaches it";
  if (gas->model.moves && (pressure < lost_in_rounding * state->density * speed * speed ||
                           state->density < lost_in_rounding * mean_density))
    return "the gas is too cold for its speed, or close to a vacuum; try -floor_density and -floor_temperature";
  if (context->problem.radiation && (uses & VETCH_USES_TEMPERATURE))
    return "the opacity jumps or diverges near this temperature; try a smoother law, or -floor_temperature";
  return "a step, an opacity, a source or a force is too large for double precision; check that all are in cgs";
}

// The gas of a cell, and its radiation energy if there is any.
static PetscErrorCode LoadCell(const VetchContext *context, PetscInt block, PetscInt cell, VetchState *state) {
  const VetchGrid *grid = context->fields.grid;
  const VetchGas  *gas = VetchGasOf(context);
  const Vec        radiation = VetchFieldsFind(&context->fields, "radiation")->vec;
  const PetscReal *array;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(gas->field->vec, &array));
  *state = VetchLoadGas(gas->model.eos, VetchGasRowsOf(grid, array, block), cell);
  PetscCall(VecRestoreArrayRead(gas->field->vec, &array));
  if (!radiation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(radiation, &array));
  state->rad_energy = VetchRadiationRowsOf(grid, array, block).energy[cell];
  PetscCall(VecRestoreArrayRead(radiation, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Lists the gas and the radiation as users set them, each on a line of its own.
static PetscErrorCode ListState(const VetchFields *fields, PetscInt block, PetscInt cell, VetchComplaint *why) {
  const VetchField *gas = VetchFieldsFind(fields, "gas"), *radiation = VetchFieldsFind(fields, "radiation");
  const VetchField *on_line = NULL;
  PetscReal        *values;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(fields->grid->block_cells, &values));
  VETCH_FOR_COLUMNS (column, fields) {
    if ((column->field != gas && column->field != radiation) || !VetchFieldIsPresent(column->field)) continue;
    PetscCall(VetchComponentGet(fields, column, block, values));
    VetchComplaintSet(why, "%s%s%s %g", why->text, column->field == on_line ? ", " : "\n  ", column->name.text,
                      values[cell]);
    on_line = column->field;
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDescribeCell(const VetchContext *context, PetscInt block, PetscInt cell, VetchComplaint *why) {
  const VetchGrid  *grid = context->fields.grid;
  const VetchBlock *place = &grid->blocks[block];
  const VetchPoint  point = VetchCellPoint(grid, place, cell, 0);
  VetchState        state = {0};

  PetscFunctionBeginUser;
  VetchComplaintSet(why,
                    "%s\n  in cell %" PetscInt_FMT " of block %" PetscInt64_FMT
                    " on level %d, at the position (%g, %g, %g), whose last good state is",
                    why->text, cell, grid->first_block + block, place->level, point.x[0], point.x[1], point.x[2]);
  PetscCall(ListState(&context->fields, block, cell, why));
  PetscCall(LoadCell(context, block, cell, &state));
  VetchComplaintSet(why, "%s\n  Likely cause: %s", why->text, LikelyCause(context, &state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A cell's energy per gram is about the square of its fastest signal.
PetscErrorCode VetchDescribeFastestCell(const VetchContext *context, VetchComplaint *why) {
  const VetchGrid *grid = context->fields.grid;
  const VetchEos   eos = VetchGasOf(context)->model.eos;
  PetscReal        own = -1, highest;
  PetscInt         block = -1, cell = -1;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (PetscInt i = 0; i < grid->block_cells; i++) {
      VetchState s = {0};
      PetscCall(LoadCell(context, b, i, &s));
      const PetscReal kinetic = (PetscSqr(s.velocity[0]) + PetscSqr(s.velocity[1]) + PetscSqr(s.velocity[2])) / 2;
      const PetscReal heat = (VetchEosInternal(eos, s.density, s.temperature) + s.rad_energy) / s.density;
      const PetscReal crossing_rate = sqrt(kinetic + heat) / grid->blocks[b].dx[0];
      if (crossing_rate > own) own = crossing_rate, block = b, cell = i;
    }
  PetscCallMPI(MPI_Allreduce(&own, &highest, 1, MPIU_REAL, MPI_MAX, context->comm));
  const bool is_here = block >= 0 && own == highest;
  if (is_here) PetscCall(VetchDescribeCell(context, block, cell, why));
  VetchComplaintShare(context->comm, !is_here, why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// What a run that cannot go on says about the cell at fault.
#include "sim/sim.h"

static PetscReal Length(const PetscReal v[3]) { return hypot(v[0], hypot(v[1], v[2])); }

static bool FaceDrainsLight(const VetchPhysicsSettings *physics) {
  for (int face = 0; face < 6; face++)
    if (physics->radiation && physics->rad_boundaries.flux[face] < 0) return true;
  return false;
}

static const char *LikelyCause(Vetch vetch, const PetscReal value[]) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  const PetscReal             density = value[VETCH_COLUMN_DENSITY], speed = Length(value + VETCH_COLUMN_VELOCITY);
  const unsigned              uses =
      VetchOpacityUses(vetch, VETCH_OPACITY_PLANCK) | VetchOpacityUses(vetch, VETCH_OPACITY_ROSSELAND);
  if (value[VETCH_COLUMN_RAD_ENERGY] > density * PetscSqr(VETCH_C))
    return "E_r exceeds rho c^2, where the equations do not hold";
  if (speed > 0.3 * VETCH_C) return "the gas is relativistic, where the equations do not hold";
  if (FaceDrainsLight(physics)) return "a flux face takes out more light than reaches it";
  if (physics->hydro && (value[VETCH_COLUMN_PRESSURE] < 1e-10 * density * speed * speed ||
                         density < 1e-10 * vetch->totals.mass / VetchBoxVolume(&vetch->settings.mesh)))
    return "the gas is too cold for its speed, or close to a vacuum; try -floor_density and -floor_temperature";
  if (physics->radiation && (uses & VETCH_USES_TEMPERATURE))
    return "the opacity jumps or diverges near this temperature; try a smoother law, or -floor_temperature";
  return "a step, an opacity, a source or a force is too large for double precision; check that all are in cgs";
}

PetscErrorCode VetchDescribeCell(Vetch vetch, PetscInt block, PetscInt cell, VetchComplaint *why) {
  const VetchBlock *place = &vetch->grid->blocks[block];
  const VetchPoint  point = VetchCellPoint(vetch->grid, place, cell, 0);
  PetscReal         value[VETCH_STATE_COLUMNS] = {0};

  PetscFunctionBeginUser;
  VetchComplaintSet(why,
                    "%s\n  in cell %" PetscInt_FMT " of block %" PetscInt64_FMT
                    " on level %d, at the position (%g, %g, %g), whose last good state is",
                    why->text, cell, vetch->grid->first_block + block, place->level, point.x[0], point.x[1],
                    point.x[2]);
  for (int column = 0; column < VETCH_STATE_COLUMNS && VetchHasColumn(vetch, column); column++) {
    PetscCall(VetchFillColumn(vetch, column, block, VetchRow(vetch, 0)));
    value[column] = VetchRow(vetch, 0)[cell];
    VetchComplaintSet(why, "%s%s%s %g", why->text, column == 0 || column == VETCH_COLUMN_RAD_ENERGY ? "\n  " : ", ",
                      VetchColumnNames[column], value[column]);
  }
  VetchComplaintSet(why, "%s\n  Likely cause: %s", why->text, LikelyCause(vetch, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Adds each cell's energy per gram, which is about the square of its fastest signal, to a row.
static PetscErrorCode AddSpecificEnergy(Vetch vetch, VetchColumn energy, PetscInt block, PetscReal sum[]) {
  PetscReal *density = VetchRow(vetch, 1), *values = VetchRow(vetch, 2);

  PetscFunctionBeginUser;
  if (!energy.vec) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchFillColumn(vetch, VETCH_COLUMN_DENSITY, block, density));
  PetscCall(VetchColumnGetBlock(vetch->grid, &energy, block, values));
  for (PetscInt i = 0; i < vetch->grid->block_cells; i++) sum[i] += values[i] / density[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDescribeFastestCell(Vetch vetch, VetchComplaint *why) {
  const VetchGrid *grid = vetch->grid;
  PetscReal       *energy = VetchRow(vetch, 0), own = -1, highest;
  PetscInt         block = -1, cell = -1;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscCall(PetscArrayzero(energy, grid->block_cells));
    PetscCall(AddSpecificEnergy(vetch, (VetchColumn){.vec = vetch->now.gas, .index = VETCH_GAS_ENERGY}, b, energy));
    PetscCall(
        AddSpecificEnergy(vetch, (VetchColumn){.vec = vetch->now.radiation, .index = VETCH_RAD_ENERGY}, b, energy));
    for (PetscInt i = 0; i < grid->block_cells; i++) {
      const PetscReal rate = sqrt(energy[i]) / grid->blocks[b].dx[0];
      if (rate > own) own = rate, block = b, cell = i;
    }
  }
  PetscCallMPI(MPI_Allreduce(&own, &highest, 1, MPIU_REAL, MPI_MAX, vetch->comm));
  const bool is_here = block >= 0 && own == highest;
  if (is_here) PetscCall(VetchDescribeCell(vetch, block, cell, why));
  VetchComplaintShare(vetch->comm, !is_here, why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

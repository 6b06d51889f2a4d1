// Makes the internal and the total energy agree again after the gas has been moved to another mesh.
#include "hydro/energy.h"
#include "hydro/hydro_impl.h"

// The potential's greatest difference across each of a block's cells.
static void FindPotentialDrop(VetchHydro hydro, PetscInt b) {
  const Workspace *work = &hydro->work;
  memset(work->potential_drop, 0, work->cells * sizeof *work->potential_drop);
  for (int axis = 0; axis < hydro->grid->spec.dim; axis++) {
    VetchHydroGetGravity(hydro, b, axis, work->gravity[axis]);
    for (int c = 0; c < work->cells; c++)
      work->potential_drop[c] =
          VetchMax(work->potential_drop[c], fabs(work->gravity[axis][c]) * hydro->grid->blocks[b].dx[axis]);
  }
}

static GasCell Synchronized(VetchEos eos, PetscReal potential_drop, GasCell gas) {
  if (eos.type == VETCH_EOS_ISOTHERMAL) {
    gas.internal = VetchEosInternal(eos, gas.density, eos.temperature);
    gas.total = KineticEnergy(gas) + gas.internal;
  } else {
    gas.internal = ResyncInternalEnergy(gas, potential_drop);
  }
  return gas;
}

PetscErrorCode VetchHydroSyncEnergy(VetchHydro hydro, Vec gas, VetchTally *tally) {
  const VetchGrid *grid = hydro->grid;
  PetscReal       *array;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(gas, &array));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscReal *cells = array + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, 0), gained = 0;
    if (hydro->model.outer_potential) FindPotentialDrop(hydro, b);
    for (PetscInt c = 0; c < grid->block_cells; c++) {
      const GasCell old = LoadGas(cells + c, grid->block_cells);
      const GasCell next = Synchronized(hydro->model.eos, hydro->work.potential_drop[c], old);
      StoreGas(next, cells + c, grid->block_cells);
      gained += next.total - old.total;
    }
    tally->term[VETCH_TALLY_ENERGY_HELD] += gained * grid->blocks[b].cell_volume;
  }
  PetscCall(VecRestoreArray(gas, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

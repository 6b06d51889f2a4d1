// The speed of the hydro stage, step limit included, on a blast wave of 64^3 cells. Times are CPU times of rank 0.
#include "hydro/hydro.h"

#include "hydro/surface.h"
#include "machine.h"
#include "physics/fields.h"

enum { STEPS = 20 };

static PetscErrorCode CreateBlast(DM dm, Vec *gas) {
  const VetchGrid *grid;
  PetscReal       *array, x[3];

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  PetscCall(VetchMeshCreateVector(dm, VETCH_GAS_FIELDS, gas));
  PetscCall(VecGetArray(*gas, &array));
  for (PetscInt b = 0, n = grid->block_cells, edge = grid->spec.block[0]; b < grid->num_blocks; b++) {
    for (PetscInt c = 0; c < n; c++) {
      PetscReal *cell = array + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, 0) + c;
      VetchCellCenter(&grid->blocks[b], c % edge, c / edge % edge, c / edge / edge, x);
      cell[VETCH_GAS_DENSITY * n] = 1;
      cell[VETCH_GAS_ENERGY * n] = cell[VETCH_GAS_INTERNAL * n] = hypot(hypot(x[0], x[1]), x[2]) < 0.2 ? 15 : 0.15;
    }
  }
  PetscCall(VecRestoreArray(*gas, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Per cell and step, in blocks of n^3. Each sum, product, quotient, root, minimum and maximum is one flop, as executed
// for ideal gas; 1170 are the limited slopes, which both sweeps find. Bytes count each pass over an array of the whole
// mesh once: the gas is read by both sweeps and the step limit and then written, and the states on the blocks' faces
// are written and then read from either side.
static Work CountWork(int n) {
  const double tile_cells = pow((n + 4.0) / n, 3), face_cells = 6.0 / n;
  return (Work){.flops = 1790 + 24 * tile_cells + 138 * face_cells,
                .bytes = sizeof(PetscReal) * (4 * VETCH_GAS_FIELDS + 3 * SURFACE_GAS_FIELDS * face_cells)};
}

static PetscErrorCode Measure(int block, Work limit) {
  const VetchMeshSpec   spec = {.dim = 3, {64, 64, 64}, {block, block, block}, {-1, -1, -1}, {1, 1, 1}};
  const VetchHydroModel model = {.eos = {.type = VETCH_EOS_IDEAL, .gamma = 5.0 / 3, .gas_constant = 1}};
  const VetchGrid      *grid;
  VetchHydroStep        step = {0};
  VetchTally            tally = {0};
  VetchFault            fault;
  VetchHydro            hydro;
  DM                    dm;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshCreate(PETSC_COMM_WORLD, &spec, &dm));
  PetscCall(VetchMeshGetGrid(dm, &grid));
  PetscCall(CreateBlast(dm, &step.gas));
  PetscCall(VecDuplicate(step.gas, &step.next));
  PetscCall(VecCopy(step.gas, step.next));
  PetscCall(VetchHydroCreate(PETSC_COMM_WORLD, &model, &hydro));
  PetscCall(VetchHydroSetMesh(hydro, dm));
  const clock_t start = clock();
  for (int n = 0; n < STEPS; n++, step.t += step.dt) {
    PetscCall(VetchHydroGetStepLimit(hydro, &(VetchHydroSignals){.t = step.t, .gas = step.gas}, &step.dt));
    step.dt *= 0.8;
    PetscCall(VetchHydroAdvance(hydro, &step, &tally, &fault));
    PetscCheck(!fault.cause, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED, "%s", fault.cause);
    step = (VetchHydroStep){.t = step.t, .dt = step.dt, .gas = step.next, .next = step.gas};
  }
  const double cost = SecondsSince(start) / STEPS / grid->num_blocks / grid->block_cells;
  PetscCall(
      PetscPrintf(grid->comm, "  blocks of %2d^3: %5.1f ns per cell, %.2e cells/s;", block, 1e9 * cost, 1 / cost));
  PetscCall(PrintShares(CountWork(block), cost, limit));
  PetscCall(VetchHydroDestroy(&hydro));
  PetscCall(VecDestroy(&step.gas));
  PetscCall(VecDestroy(&step.next));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv) {
  Work limit;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MeasureMachine(&limit));
  for (int block = 8; block <= 32; block *= 2) PetscCall(Measure(block, limit));
  return PetscFinalize();
}

// The cost of tracing 1, 10 and 100 point sources, scattered through 64^3 cells with an optical depth of 1 across the
// box. Times are CPU times of rank 0.
#include <time.h>

#include "physics/fields.h"
#include "stars/direct.h"

enum { MAX_SOURCES = 100 };

static PetscErrorCode Measure(DM dm, VetchDirect direct, VetchDirectStep step) {
  const VetchGrid  *grid;
  VetchDirectBudget budget;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  const clock_t start = clock();
  PetscCall(VetchDirectTrace(direct, &step, &budget));
  const double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
  PetscCall(PetscPrintf(grid->comm, "  %3d sources: %6.3f s, %4.0f ns per cell and source; light conserved to %.0e\n",
                        (int)step.num_sources, seconds,
                        1e9 * seconds / step.num_sources / grid->num_blocks / grid->block_cells,
                        fabs((budget.absorbed + budget.escaped) / step.num_sources - 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv) {
  const VetchMeshSpec spec = {.dim = 3, {64, 64, 64}, {16, 16, 16}, {0, 0, 0}, {1, 1, 1}};
  VetchSource         sources[MAX_SOURCES];
  VetchDirectStep     step = {.sources = sources};
  VetchDirect         direct;
  DM                  dm;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  // Multiples of irrational numbers fill the box evenly.
  for (int i = 0; i < MAX_SOURCES; i++)
    sources[i] = (VetchSource){{fmod((i + 1) * sqrt(2), 1), fmod((i + 1) * sqrt(3), 1), fmod((i + 1) * sqrt(5), 1)}, 1};
  PetscCall(VetchMeshCreate(PETSC_COMM_WORLD, &spec, &dm));
  PetscCall(VetchMeshCreateVector(dm, 1, &step.absorption));
  PetscCall(VetchMeshCreateVector(dm, VETCH_RATE_FIELDS, &step.rates));
  PetscCall(VecSet(step.absorption, 1));
  PetscCall(VetchDirectCreate(PETSC_COMM_WORLD, &(VetchDirectModel){0}, &direct));
  PetscCall(VetchDirectSetMesh(direct, dm));
  for (step.num_sources = 1; step.num_sources <= MAX_SOURCES; step.num_sources *= 10)
    PetscCall(Measure(dm, direct, step));
  PetscCall(VetchDirectDestroy(&direct));
  PetscCall(VecDestroy(&step.absorption));
  PetscCall(VecDestroy(&step.rates));
  PetscCall(DMDestroy(&dm));
  return PetscFinalize();
}

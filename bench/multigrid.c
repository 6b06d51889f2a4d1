// The scalar multigrid on model problems: GMRES iterations to 1e-6, and what a cycle and the set-up cost per cell.
// -dim, -cells, -block and -levels choose one mesh, and -model one problem. Times are CPU times of rank 0.
#include "machine.h"
#include "model_operator.h"

enum { REPEATS = 5 };

// Costs next to nothing, so that the set-up is timed alone.
static void FillOnes(void *ctx, PetscInt block, const VetchBlockOperator *part) {
  const VetchGrid     *grid = ctx;
  const VetchTileShape shape = VetchTileShapeOf(&grid->spec, 1);
  (void)block;
  for (PetscInt c = 0; c < grid->block_cells; c++) part->sink[c] = 1e-6;
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    for (PetscInt i = 0; i < shape.size - shape.first; i++) part->lower[axis][i] = part->upper[axis][i] = 1;
  }
}

static PetscErrorCode PrintCosts(DM dm) {
  const VetchGrid *grid;
  VetchMultigrid   multigrid;
  PetscReal       *rhs, *x;
  PetscLogDouble   before, after;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  const PetscInt cells = grid->num_blocks * grid->block_cells;
  PetscCall(PetscMalloc2(cells, &rhs, cells, &x));
  for (PetscInt i = 0; i < cells; i++) rhs[i] = x[i] = 1;
  const VetchOperator A = {FillOnes, (void *)grid, rhs};
  PetscCall(PetscMallocGetCurrentUsage(&before));
  clock_t start = clock();
  PetscCall(VetchMultigridCreate(dm, grid->spec.periodic, &multigrid));
  const double create = SecondsSince(start);
  PetscCall(VetchMultigridSetUp(multigrid, A));
  PetscCall(PetscMallocGetCurrentUsage(&after));
  double set_up = INFINITY, cycle = INFINITY;
  for (int repeat = 0; repeat < REPEATS; repeat++) {
    start = clock();
    PetscCall(VetchMultigridSetUp(multigrid, A));
    set_up = fmin(set_up, SecondsSince(start));
    start = clock();
    PetscCall(VetchMultigridCycle(multigrid, rhs, x));
    cycle = fmin(cycle, SecondsSince(start));
  }
  PetscCall(PetscPrintf(grid->comm, " %9.1f %9.1f %9.1f %9.1f\n", 1e9 * cycle / cells, 1e9 * set_up / cells,
                        1e9 * create / cells, (after - before) / cells));
  PetscCall(VetchMultigridDestroy(&multigrid));
  PetscCall(PetscFree2(rhs, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt dim, cells, block, levels;
} Shape;

// A negative model stands for all.
static PetscErrorCode Measure(Shape shape, PetscInt model) {
  VetchMeshSpec spec = {.dim = (int)shape.dim, .max_level = (int)shape.levels};
  DM            dm;

  PetscFunctionBeginUser;
  for (int axis = 0; axis < PetscMin(spec.dim, 3); axis++) {
    spec.cells[axis] = shape.cells;
    spec.block[axis] = (int)shape.block;
    spec.upper[axis] = 1;
  }
  PetscCall(ModelMesh(PETSC_COMM_WORLD, &spec, &dm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%5d^%d %5d %6d", (int)shape.cells, spec.dim, spec.block[0], spec.max_level));
  for (PetscInt kind = 0; kind < NUM_MODELS; kind++) {
    ModelProblem problem;
    PetscInt     iterations;
    if (model >= 0 && kind != model) continue;
    PetscCall(ModelProblemCreate(dm, (ModelKind)kind, &problem));
    PetscCall(ModelSolve(&problem, 1e-6, &iterations));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %9d", (int)iterations));
    PetscCall(ModelProblemDestroy(&problem));
  }
  PetscCall(PrintCosts(dm));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv) {
  const Shape usual[] = {{2, 64, 16, 0}, {2, 512, 32, 0}, {2, 64, 16, 6},
                         {3, 32, 16, 0}, {3, 64, 16, 0},  {3, 32, 8, 6}};
  Shape       chosen = {3, 0, 16, 0};
  PetscInt    model = -1;

  PetscCall(PetscMallocSetDebug(PETSC_FALSE, PETSC_FALSE));  // counts the bytes
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &chosen.dim, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &chosen.cells, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-block", &chosen.block, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-levels", &chosen.levels, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-model", model_names, NUM_MODELS, &model, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  cells block levels"));
  for (PetscInt kind = 0; kind < NUM_MODELS; kind++) {
    if (model < 0 || kind == model) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %9s", model_names[kind]));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  cycle/ns set-up/ns create/ns     bytes\n"));
  if (chosen.cells) PetscCall(Measure(chosen, model));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(usual) && !chosen.cells; i++) PetscCall(Measure(usual[i], model));
  return PetscFinalize();
}

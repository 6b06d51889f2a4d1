static const char help[] = "Times the diffuse tracer, per cell and direction, on a clump beside a lamp.\n";

#include "machine.h"
#include "mesh/adapt.h"
#include "physics/fields.h"
#include "rays/march.h"
#include "rays/rays.h"

typedef struct {
  const char       *name;
  int               dim, cells, block, levels;
  VetchBoundaryType boundary;
  PetscReal         extinction;  // around the clump; thin blocks take a shorter way
} Case;

static const Case kCases[] = {
    {"uniform-8", 3, 64, 8, 0, VETCH_BC_VACUUM, 0.1},         {"uniform-16", 3, 64, 16, 0, VETCH_BC_VACUUM, 0.1},
    {"adaptive-8", 3, 32, 8, 2, VETCH_BC_VACUUM, 0.1},        {"adaptive-16", 3, 64, 16, 1, VETCH_BC_VACUUM, 0.1},
    {"opaque-16", 3, 64, 16, 1, VETCH_BC_VACUUM, 30},         {"periodic-16", 3, 64, 16, 0, VETCH_BC_PERIODIC, 0.1},
    {"outflow-16", 3, 64, 16, 0, VETCH_BC_OUTFLOW, 0.1},      {"2d-16", 2, 512, 16, 0, VETCH_BC_VACUUM, 0.1},
    {"2d-periodic-16", 2, 512, 16, 0, VETCH_BC_PERIODIC, 0.1}};

static PetscReal DistanceFrom(const PetscReal x[3], PetscReal along_x) {
  return hypot(hypot(x[0] - along_x, x[1]), x[2]);
}

// Refines the blocks that touch the clump or the lamp.
static PetscErrorCode Refine(DM *dm) {
  const VetchGrid *grid;
  VetchMark       *marks;
  DM               finer;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(*dm, &grid));
  PetscCall(PetscMalloc1(grid->num_blocks, &marks));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const int      *n = grid->spec.block;
    const PetscReal width = n[0] * grid->blocks[b].dx[0];
    PetscReal       x[3];
    VetchCellCenter(&grid->blocks[b], n[0] / 2, n[1] / 2, n[2] / 2, x);
    marks[b] = fmin(DistanceFrom(x, 0) - 0.13, DistanceFrom(x, 0.32) - 0.05) < 0.7 * width ? VETCH_MARK_REFINE
                                                                                           : VETCH_MARK_KEEP;
  }
  PetscCall(VetchMeshAdapt(*dm, marks, &finer));
  PetscCall(PetscFree(marks));
  PetscCall(DMDestroy(dm));
  *dm = finer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMesh(const Case *test, DM *dm) {
  VetchMeshSpec spec = {
      .dim = test->dim, .lower = {-0.5, -0.5, -0.5}, .upper = {0.5, 0.5, 0.5}, .max_level = test->levels};

  PetscFunctionBeginUser;
  for (int axis = 0; axis < 3; axis++) {
    spec.cells[axis] = axis < test->dim ? test->cells : 1;
    spec.block[axis] = axis < test->dim ? test->block : 1;
    spec.periodic[axis] = (PetscBool)(axis < test->dim && test->boundary == VETCH_BC_PERIODIC);
  }
  PetscCall(VetchMeshCreate(PETSC_COMM_WORLD, &spec, dm));
  for (int level = 0; level < test->levels; level++) PetscCall(Refine(dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMedium(const Case *test, DM dm, const VetchGrid *grid, VetchRaysMedium *medium) {
  const int *n = grid->spec.block;
  PetscReal *extinction, *emissivity, x[3];

  PetscFunctionBeginUser;
  PetscCall(VetchMeshCreateVector(dm, 1, &medium->extinction));
  PetscCall(VetchMeshCreateVector(dm, 1, &medium->emissivity));
  PetscCall(VecGetArray(medium->extinction, &extinction));
  PetscCall(VecGetArray(medium->emissivity, &emissivity));
  for (PetscInt b = 0, i = 0; b < grid->num_blocks; b++) {
    for (int c = 0; c < grid->block_cells; c++, i++) {
      VetchCellCenter(&grid->blocks[b], c % n[0], c / n[0] % n[1], c / n[0] / n[1], x);
      extinction[i] = DistanceFrom(x, 0) < 0.13 ? 100 : test->extinction;
      emissivity[i] = extinction[i] + 1e4 * exp(-PetscSqr(DistanceFrom(x, 0.32) / 0.04));
    }
  }
  PetscCall(VecRestoreArray(medium->extinction, &extinction));
  PetscCall(VecRestoreArray(medium->emissivity, &emissivity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The least wall time of a few traces, since other work on the machine only ever adds to it.
static PetscErrorCode TimeTrace(const Case *test, DM dm, const VetchRaysMedium *medium, PetscInt angles,
                                double *seconds) {
  VetchRaysSettings settings = {.angles = angles, .average = VETCH_RAYS_DEFAULT_AVERAGE};
  VetchRays         rays;
  Vec               closure;

  PetscFunctionBeginUser;
  for (int face = 0; face < 6; face++)
    settings.boundaries.type[face] = face < 2 * test->dim ? test->boundary : VETCH_BC_VACUUM;
  PetscCall(VetchMeshCreateVector(dm, VETCH_CLOSURE_FIELDS, &closure));
  PetscCall(VetchRaysCreate(PETSC_COMM_WORLD, &settings, &rays));
  PetscCall(VetchRaysSetMesh(rays, dm));
  *seconds = INFINITY;
  for (PetscInt trace = 0; trace <= 2 * 192 / angles; trace++) {
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    const double start = MPI_Wtime();
    PetscCall(VetchRaysTrace(rays, medium, trace, closure));
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    *seconds = fmin(*seconds, MPI_Wtime() - start);
  }
  PetscCall(VetchRaysDestroy(&rays));
  PetscCall(VecDestroy(&closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Per cell and angle, the least that the kernels need: thin cells, full bundles, and no work on faces. A flop in single
// precision counts as half. Bytes count each pass over an array of the whole mesh once, whichever cache may hold it.
static Work CountWork(const Case *test, PetscInt angles) {
  const double respond = 26 / 2.0, shift = 3, cross = 12, flat_cross = 8, moments = 18;
  const double gas = 24, sums = 72, medium = 48, weighing = 48, closure = 388;
  const double bundles = fmax(1 << test->dim, (double)angles / VETCH_OCTANT_RAYS);
  const int    preliminary = test->boundary == VETCH_BC_PERIODIC;
  return (Work){
      .flops = respond + shift + cross + moments + preliminary * (respond + 2 * shift + cross + flat_cross),
      .bytes = (medium + bundles * ((1 + preliminary) * gas + 2 * sums) - sums + weighing + closure) / angles};
}

static PetscErrorCode RunCase(const Case *test, PetscInt count, const PetscInt angles[], Work limit) {
  VetchRaysMedium  medium = {0};
  const VetchGrid *grid;
  DM               dm;
  PetscMPIInt      ranks;

  PetscFunctionBeginUser;
  PetscCall(CreateMesh(test, &dm));
  PetscCall(VetchMeshGetGrid(dm, &grid));
  PetscCall(CreateMedium(test, dm, grid, &medium));
  const double cells = (double)grid->global_blocks * grid->block_cells;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (PetscInt i = 0; i < count; i++) {
    double seconds = 0;
    PetscCall(TimeTrace(test, dm, &medium, angles[i], &seconds));
    const double cost = seconds / cells / angles[i];
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %-14s %7.0f cells %4" PetscInt_FMT " angles: %5.2f ns;", test->name,
                          cells, angles[i], 1e9 * cost));
    PetscCall(PrintShares(CountWork(test, angles[i]), ranks * cost, limit));
  }
  PetscCall(VecDestroy(&medium.extinction));
  PetscCall(VecDestroy(&medium.emissivity));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv) {
  PetscInt  angles[8] = {12, 48, 192, 768}, count = PETSC_STATIC_ARRAY_LENGTH(angles);
  char      only[32] = "";
  PetscBool chosen;
  Work      limit;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Trace benchmark", NULL);
  PetscCall(PetscOptionsIntArray("-ray_angles", "Angle counts", NULL, angles, &count, &chosen));
  PetscCall(
      PetscOptionsString("-case", "Run only the cases whose names begin so", NULL, only, only, sizeof only, NULL));
  PetscOptionsEnd();
  if (!chosen) count = 4;
  PetscCall(MeasureMachine(&limit));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  one trace, per cell and angle, for each mesh and block size:\n"));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(kCases); i++) {
    if (strncmp(kCases[i].name, only, strlen(only)) == 0) PetscCall(RunCase(&kCases[i], count, angles, limit));
  }
  PetscCall(PetscFinalize());
  return 0;
}

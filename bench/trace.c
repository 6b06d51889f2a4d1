static const char help[] = "Times the diffuse tracer, per cell and direction, on a clump beside a lamp.\n";

#include "mesh/adapt.h"
#include "physics/fields.h"
#include "rays/rays.h"

typedef struct {
  const char       *name;
  int               dim, cells, block, levels;
  VetchBoundaryType boundary;
} Case;

static const Case kCases[] = {
    {"uniform-8", 3, 64, 8, 0, VETCH_BC_VACUUM},      {"uniform-16", 3, 64, 16, 0, VETCH_BC_VACUUM},
    {"adaptive-8", 3, 32, 8, 2, VETCH_BC_VACUUM},     {"adaptive-16", 3, 64, 16, 1, VETCH_BC_VACUUM},
    {"periodic-16", 3, 64, 16, 0, VETCH_BC_PERIODIC}, {"outflow-16", 3, 64, 16, 0, VETCH_BC_OUTFLOW},
    {"2d-16", 2, 512, 16, 0, VETCH_BC_VACUUM},        {"2d-periodic-16", 2, 512, 16, 0, VETCH_BC_PERIODIC}};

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

static PetscErrorCode CreateMedium(DM dm, const VetchGrid *grid, VetchRaysMedium *medium) {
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
      extinction[i] = DistanceFrom(x, 0) < 0.13 ? 100 : 0.1;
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

static PetscErrorCode RunCase(const Case *test, PetscInt count, const PetscInt angles[]) {
  VetchRaysMedium  medium = {0};
  const VetchGrid *grid;
  DM               dm;

  PetscFunctionBeginUser;
  PetscCall(CreateMesh(test, &dm));
  PetscCall(VetchMeshGetGrid(dm, &grid));
  PetscCall(CreateMedium(dm, grid, &medium));
  const double cells = (double)grid->global_blocks * grid->block_cells;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-16s %8.0f", test->name, cells));
  for (PetscInt i = 0; i < count; i++) {
    double seconds = 0;
    PetscCall(TimeTrace(test, dm, &medium, angles[i], &seconds));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %7.2f", 1e9 * seconds / cells / angles[i]));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscCall(VecDestroy(&medium.extinction));
  PetscCall(VecDestroy(&medium.emissivity));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv) {
  PetscInt  angles[8] = {12, 48, 192, 768}, count = PETSC_STATIC_ARRAY_LENGTH(angles);
  char      only[32] = "";
  PetscBool chosen;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Trace benchmark", NULL);
  PetscCall(PetscOptionsIntArray("-ray_angles", "Angle counts", NULL, angles, &count, &chosen));
  PetscCall(
      PetscOptionsString("-case", "Run only the cases whose names begin so", NULL, only, only, sizeof only, NULL));
  PetscOptionsEnd();
  if (!chosen) count = 4;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "One trace, in ns per cell and angle\n%-16s %8s", "mesh-block", "cells"));
  for (PetscInt i = 0; i < count; i++) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %7" PetscInt_FMT, angles[i]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(kCases); i++) {
    if (strncmp(kCases[i].name, only, strlen(only)) == 0) PetscCall(RunCase(&kCases[i], count, angles));
  }
  PetscCall(PetscFinalize());
  return 0;
}

// What the tests of output files share: a refined mesh, a field with known means, and ways to make writing fail.
#ifndef VETCH_TESTS_OUTPUT_FIXTURE_H
#define VETCH_TESTS_OUTPUT_FIXTURE_H

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/scratch_files.h"
#include "mesh/forests.h"
#include "output/column.h"

// A box of 3 x 2 x 1 blocks, refined some levels deep around a point.
static inline DM RefinedMesh(int dim, int levels) {
  VetchMeshSpec spec = {dim, {12, 8, 4}, {4, 4, 4}, {1, 0, -1}, {4, 2, 0}, {PETSC_TRUE}, levels};
  DM            dm, adapted;

  for (int axis = dim; axis < 3; axis++) {
    spec.cells[axis] = spec.block[axis] = 1;
    spec.lower[axis] = -0.5, spec.upper[axis] = 0.5;
  }
  assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, &spec, &dm));
  for (int level = 0; level < levels; level++, dm = adapted) {
    const VetchGrid *grid;
    VetchBlockRef    owner;
    VetchMark        marks[256];
    assert_ok(VetchMeshGetGrid(dm, &grid));
    assert_ok(VetchMeshLocate(dm, (PetscReal[]){2.1, 0.3, -0.3}, &owner));
    for (PetscInt b = 0; b < grid->num_blocks; b++) marks[b] = b == owner.index ? VETCH_MARK_REFINE : VETCH_MARK_KEEP;
    assert_ok(VetchMeshAdapt(dm, marks, &adapted));
    assert_ok(DMDestroy(&dm));
  }
  return dm;
}

// Its mean over any cell is its value at the centre. The thirds take all of a double's digits.
static inline PetscReal Ramp(const PetscReal x[3]) { return (x[0] + 2 * x[1] - 5 * x[2]) / 3; }

// The context is the grid.
static inline PetscErrorCode FillRamp(void *ctx, PETSC_UNUSED PetscInt index, PetscInt block, PetscReal values[]) {
  const VetchGrid *grid = ctx;
  const int       *n = grid->spec.block;

  for (int cell = 0; cell < grid->block_cells; cell++) {
    PetscReal x[3];
    VetchCellCenter(&grid->blocks[block], cell % n[0], cell / n[0] % n[1], cell / n[0] / n[1], x);
    values[cell] = Ramp(x);
  }
  return PETSC_SUCCESS;
}

static inline VetchColumn RampField(DM dm) {
  return (VetchColumn){.name = "density", .fill = FillRamp, .ctx = (void *)GridOf(dm)};
}

// Makes writes beyond a length fail, as on a full disk. RLIM_INFINITY lifts the limit.
static inline void LimitFileSize(rlim_t bytes) {
  struct rlimit limit;

  signal(SIGXFSZ, SIG_IGN);
  assert_ok(getrlimit(RLIMIT_FSIZE, &limit));
  limit.rlim_cur = PetscMin(bytes, limit.rlim_max);
  assert_ok(setrlimit(RLIMIT_FSIZE, &limit));
}

#endif

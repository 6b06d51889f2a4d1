// What the tests of output files share: a refined mesh, a field with known means, and ways to make writing fail.
#ifndef VETCH_TESTS_OUTPUT_FIXTURE_H
#define VETCH_TESTS_OUTPUT_FIXTURE_H

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "harness.h"
#include "mesh/adapt.h"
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

static inline const VetchGrid *GridOf(DM dm) {
  const VetchGrid *grid;
  assert_ok(VetchMeshGetGrid(dm, &grid));
  return grid;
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

static inline PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line,
                                         PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                         PetscErrorCode code, PetscErrorType type, const char *message, void *kept) {
  if (type == PETSC_ERROR_INITIAL) snprintf(kept, 1024, "%s", message);
  return code;
}

// The call raises this error, with a message that holds the phrase.
#define assert_raises(call, code, phrase)                                 \
  do {                                                                    \
    char message_[1024] = "";                                             \
    assert_ok(PetscPushErrorHandler(KeepMessage, message_));              \
    const PetscErrorCode raised_ = (call);                                \
    assert_ok(PetscPopErrorHandler());                                    \
    assert_int_equal(raised_, code);                                      \
    if (!strstr(message_, phrase)) assert_string_equal(message_, phrase); \
  } while (0)

// Waits for all ranks, and tells whether this one is the first.
static inline int RootsTurn(void) {
  PetscMPIInt rank;
  MPI_Barrier(PETSC_COMM_WORLD);
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  return rank == 0;
}

static inline void Remove(const char path[]) {
  if (RootsTurn()) assert_ok(remove(path));
  MPI_Barrier(PETSC_COMM_WORLD);
}

#endif

// Random forests, and fields on them, for the tests of the mesh.
#ifndef VETCH_TESTS_FORESTS_H
#define VETCH_TESTS_FORESTS_H

#include <stdbool.h>

#include "harness.h"
#include "mesh/adapt.h"

// Boxes of every dimension, periodic or not, with one octree or several, and blocks that differ by axis.
static const VetchMeshSpec sample_specs[] = {
    {1, {8}, {8}, {0}, {1}, {PETSC_TRUE}, 6},
    {1, {24}, {4}, {-1}, {2}, {PETSC_FALSE}, 7},
    {2, {4, 6}, {4, 6}, {0, 0}, {1, 1}, {PETSC_TRUE, PETSC_TRUE}, 4},
    {2, {18, 20}, {6, 4}, {-1, 0.5}, {0.3, 2}, {PETSC_FALSE, PETSC_TRUE}, 3},
    {2, {32, 16}, {8, 8}, {0, 0}, {2, 1}, {PETSC_FALSE, PETSC_FALSE}, 3},
    {3, {4, 4, 4}, {4, 4, 4}, {0, 0, 0}, {1, 1, 1}, {PETSC_TRUE, PETSC_TRUE, PETSC_TRUE}, 3},
    {3, {12, 6, 16}, {4, 6, 8}, {-1, 0, 1}, {1, 1, 4}, {PETSC_TRUE, PETSC_FALSE, PETSC_FALSE}, 2},
    {3, {8, 8, 16}, {4, 4, 4}, {0, 0, 0}, {1, 1, 2}, {PETSC_FALSE, PETSC_FALSE, PETSC_FALSE}, 2},
};
#define FOR_EACH_SPEC(spec)                                                                                         \
  for (const VetchMeshSpec *(spec) = sample_specs; (spec) < sample_specs + PETSC_STATIC_ARRAY_LENGTH(sample_specs); \
       (spec)++)

static const PetscBool not_periodic[3] = {PETSC_FALSE, PETSC_FALSE, PETSC_FALSE};

static inline const VetchGrid *GridOf(DM dm) {
  const VetchGrid *grid;
  assert_ok(VetchMeshGetGrid(dm, &grid));
  return grid;
}

// Uniform in [0, 1), and a function of the seed and the position alone.
static inline double RandomAt(int seed, const PetscReal x[3]) {
  uint64_t state = (uint64_t)seed;
  for (int axis = 0; axis < 3; axis++) {
    state = (state + (uint64_t)llround(x[axis] * 1e7) + 1) * 0x9e3779b97f4a7c15U;
    state = (state ^ state >> 29) * 0xbf58476d1ce4e5b9U;
    state ^= state >> 32;
  }
  return ldexp((double)(state >> 11), -53);
}

// The caller frees the marks. A lone block always refines.
static inline VetchMark *RandomMarks(const VetchGrid *grid, int seed, double refine, double coarsen) {
  VetchMark *marks;
  assert_ok(PetscMalloc1(grid->num_blocks, &marks));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const double draw =
        grid->global_blocks == 1 ? 0 : RandomAt(100 * seed + grid->blocks[b].level, grid->blocks[b].lower);
    marks[b] = draw < refine ? VETCH_MARK_REFINE : draw > 1 - coarsen ? VETCH_MARK_COARSEN : VETCH_MARK_KEEP;
  }
  return marks;
}

// NULL if nothing changed.
static inline DM AdaptAtRandom(DM dm, int seed, double refine, double coarsen) {
  VetchMark *marks = RandomMarks(GridOf(dm), seed, refine, coarsen);
  DM         adapted;
  assert_ok(VetchMeshAdapt(dm, marks, &adapted));
  assert_ok(PetscFree(marks));
  return adapted;
}

static inline void ReplaceMesh(DM *dm, DM adapted) {
  if (!adapted) return;
  assert_ok(DMDestroy(dm));
  *dm = adapted;
}

static inline DM UniformMesh(MPI_Comm comm, VetchMeshSpec spec) {
  DM dm;
  assert_ok(VetchMeshCreate(comm, &spec, &dm));
  return dm;
}

static inline DM RandomMesh(MPI_Comm comm, const VetchMeshSpec *spec, int seed) {
  const double refine = spec->dim == 1 ? 0.35 : spec->dim == 2 ? 0.15 : 0.07;
  DM           dm;
  assert_ok(VetchMeshCreate(comm, spec, &dm));
  for (int round = 0; round < spec->max_level + 1 || GridOf(dm)->finest_level < 2; round++)
    ReplaceMesh(&dm, AdaptAtRandom(dm, 50 * seed + round, refine, 0.6));
  return dm;
}

// The centre of the n-th cell of a block.
static inline void CenterOf(const VetchGrid *grid, PetscInt b, PetscInt n, PetscReal x[3]) {
  const int *size = grid->spec.block;
  VetchCellCenter(&grid->blocks[b], n % size[0], n / size[0] % size[1], n / size[0] / size[1], x);
}

typedef double (*FieldFunction)(int field, const PetscReal x[3]);

static inline double LinearField(int field, const PetscReal x[3]) {
  return field + (1 - 2 * field) * x[0] + 0.75 * x[1] - (0.5 + field) * x[2];
}

// Positive, and varying over 30 orders of magnitude from cell to cell.
static inline double WildField(int field, const PetscReal x[3]) { return pow(10, -30 * RandomAt(field, x)); }

static inline Vec SampleField(DM dm, int num_fields, FieldFunction function) {
  const VetchGrid *grid = GridOf(dm);
  PetscReal       *values, x[3];
  Vec              vec;
  assert_ok(VetchMeshCreateVector(dm, num_fields, &vec));
  assert_ok(VecGetArray(vec, &values));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (PetscInt n = 0; n < grid->block_cells; n++) {
      CenterOf(grid, b, n, x);
      for (int f = 0; f < num_fields; f++) values[VetchFieldOffset(grid, num_fields, b, f) + n] = function(f, x);
    }
  }
  assert_ok(VecRestoreArray(vec, &values));
  return vec;
}

#endif

// What the tests of the scalars share: a set of rough fractions, and measures of them.
#ifndef VETCH_TESTS_FRACTIONS_H
#define VETCH_TESTS_FRACTIONS_H

#include "mesh/forests.h"
#include "physics/fields.h"

// Three scalars that have nothing to do with each other.
enum { NOISE, STEPS, UNIFORM, NUM_SCALARS };

static inline double Unrelated(int scalar, const PetscReal x[3]) {
  if (scalar == NOISE) return 0.3 + 0.2 * sin(9 * x[0] + 7 * x[1] - 5 * x[2]) + 0.1 * RandomAt(11, x);
  return scalar == STEPS ? 2 * (sin(11 * x[0] - 6 * x[1] + 4 * x[2]) > 0) : 0.1;
}

// The same, scaled to add up to 1.
static inline double Composition(int scalar, const PetscReal x[3]) {
  return Unrelated(scalar, x) / (Unrelated(NOISE, x) + Unrelated(STEPS, x) + Unrelated(UNIFORM, x));
}

typedef struct {
  double mass[NUM_SCALARS], least[NUM_SCALARS], greatest[NUM_SCALARS];
  double sum_error;  // the greatest departure of a cell's sum from 1
} Census;

static inline Census TakeCensus(const VetchGrid *grid, int count, Vec gas, Vec fractions) {
  const PetscReal *density, *X;
  long double      mass[NUM_SCALARS] = {0};
  Census           census = {.least = {INFINITY, INFINITY, INFINITY}, .greatest = {-INFINITY, -INFINITY, -INFINITY}};
  assert_ok(VecGetArrayRead(gas, &density));
  assert_ok(VecGetArrayRead(fractions, &X));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (PetscInt c = 0; c < grid->block_cells; c++) {
      double sum = 0;
      for (int k = 0; k < count; k++) {
        const double value = X[VetchFieldOffset(grid, count, b, k) + c];
        mass[k] += value * density[VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, 0) + c] * grid->blocks[b].cell_volume;
        census.least[k] = fmin(census.least[k], value);
        census.greatest[k] = fmax(census.greatest[k], value);
        sum += value;
      }
      census.sum_error = fmax(census.sum_error, fabs(sum - 1));
    }
  }
  assert_ok(VecRestoreArrayRead(fractions, &X));
  assert_ok(VecRestoreArrayRead(gas, &density));
  for (int k = 0; k < count; k++) census.mass[k] = (double)mass[k];
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, census.mass, count, MPI_DOUBLE, MPI_SUM, grid->comm));
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, census.least, count, MPI_DOUBLE, MPI_MIN, grid->comm));
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, census.greatest, count, MPI_DOUBLE, MPI_MAX, grid->comm));
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, &census.sum_error, 1, MPI_DOUBLE, MPI_MAX, grid->comm));
  return census;
}

// The allowance is a few roundings of the range, and so is 0 for a uniform scalar.
static inline void AssertNoNewExtrema(int count, const Census *before, const Census *after) {
  for (int k = 0; k < count; k++) {
    const double allowance = 1e-15 * (before->greatest[k] - before->least[k]);
    assert_true(after->least[k] >= before->least[k] - allowance);
    assert_true(after->greatest[k] <= before->greatest[k] + allowance);
  }
}

#endif

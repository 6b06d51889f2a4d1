// Mass fractions carried to adapted meshes.
#include "scalars/fractions.h"
#include "scalars/regrid.h"

// Replaces the mesh and both vectors. Blocks that keep their level must keep the bits that the transfer gave them.
static void Regrid(DM *dm, DM adapted, int count, Vec *gas, Vec *fractions) {
  const PetscReal *old_level, *transferred, *corrected;
  Vec              carried, copy;
  if (!adapted) return;
  assert_ok(VetchMeshCreateVector(*dm, count + 1, &carried));
  assert_ok(VetchScalarsPrepareRegrid(GridOf(*dm), count, *gas, *fractions, carried));
  assert_ok(VetchMeshMoveVector(*dm, adapted, gas));
  assert_ok(VetchMeshMoveVector(*dm, adapted, fractions));
  assert_ok(VetchMeshMoveVector(*dm, adapted, &carried));
  ReplaceMesh(dm, adapted);

  const VetchGrid *grid = GridOf(*dm);
  assert_ok(VecDuplicate(*fractions, &copy));
  assert_ok(VecCopy(*fractions, copy));
  assert_ok(VetchScalarsFinishRegrid(grid, count, *gas, carried, *fractions));
  assert_ok(VecGetArrayRead(carried, &old_level));
  assert_ok(VecGetArrayRead(copy, &transferred));
  assert_ok(VecGetArrayRead(*fractions, &corrected));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const size_t first = VetchFieldOffset(grid, count, b, 0);
    if (old_level[VetchFieldOffset(grid, count + 1, b, count)] == grid->blocks[b].level)
      assert_memory_equal(corrected + first, transferred + first, sizeof *corrected * count * grid->block_cells);
  }
  assert_ok(VecRestoreArrayRead(*fractions, &corrected));
  assert_ok(VecRestoreArrayRead(copy, &transferred));
  assert_ok(VecRestoreArrayRead(carried, &old_level));
  assert_ok(VecDestroy(&copy));
  assert_ok(VecDestroy(&carried));
}

// Returns the census of the last mesh.
static Census RegridAtRandom(const VetchMeshSpec *spec, FieldFunction initial) {
  DM     dm = RandomMesh(PETSC_COMM_WORLD, spec, 3);
  Vec    gas = SampleField(dm, VETCH_GAS_FIELDS, WildField), fractions = SampleField(dm, NUM_SCALARS, initial);
  Census before = TakeCensus(GridOf(dm), NUM_SCALARS, gas, fractions);
  for (int round = 0; round < 4; round++) {
    Regrid(&dm, AdaptAtRandom(dm, round, 0.1, 0.85), NUM_SCALARS, &gas, &fractions);
    const Census after = TakeCensus(GridOf(dm), NUM_SCALARS, gas, fractions);
    for (int k = 0; k < NUM_SCALARS; k++) {
      const double rounding = 1e-15 * before.greatest[k];
      assert_near(after.mass[k], before.mass[k], 2e-15 * before.mass[k]);
      assert_true(after.least[k] >= before.least[k] - rounding && after.greatest[k] <= before.greatest[k] + rounding);
    }
    before = after;
  }
  assert_ok(VecDestroy(&fractions));
  assert_ok(VecDestroy(&gas));
  assert_ok(DMDestroy(&dm));
  return before;
}

static void TestRegriddingConservesAndBoundsEachScalarInWildGas(void **state) {
  (void)state;
  FOR_EACH_SPEC(spec) RegridAtRandom(spec, Unrelated);
}

static void TestFractionsThatAddUpToOneKeepThatSum(void **state) {
  (void)state;
  FOR_EACH_SPEC(spec) assert_near(RegridAtRandom(spec, Composition).sum_error, 0, 3e-15);
}

static double UniformGas(int field, const PetscReal x[3]) { return (void)field, (void)x, 3; }

// Cells at the box's edge have no slope across it, and are left out.
static void TestRefiningUniformGasKeepsALinearProfile(void **state) {
  (void)state;
  const VetchMeshSpec spec = {3, {8, 8, 8}, {4, 4, 4}, {0, 0, 0}, {1, 1, 1}, {PETSC_FALSE}, 1};
  DM                  dm = UniformMesh(PETSC_COMM_WORLD, spec);
  Vec                 gas = SampleField(dm, VETCH_GAS_FIELDS, UniformGas), fractions = SampleField(dm, 1, LinearField);
  const PetscReal    *X;
  Regrid(&dm, AdaptAtRandom(dm, 0, 1, 0), 1, &gas, &fractions);
  const VetchGrid *grid = GridOf(dm);
  assert_ok(VecGetArrayRead(fractions, &X));
  for (PetscInt i = 0; i < grid->num_blocks * grid->block_cells; i++) {
    PetscReal x[3];
    CenterOf(grid, i / grid->block_cells, i % grid->block_cells, x);
    if (fmax(fabs(x[0] - 0.5), fmax(fabs(x[1] - 0.5), fabs(x[2] - 0.5))) < 0.375)
      assert_near(X[i], LinearField(0, x), 1e-15);
  }
  assert_ok(VecRestoreArrayRead(fractions, &X));
  assert_ok(VecDestroy(&fractions));
  assert_ok(VecDestroy(&gas));
  assert_ok(DMDestroy(&dm));
}

VETCH_TEST_MAIN(cmocka_unit_test(TestRegriddingConservesAndBoundsEachScalarInWildGas),
                cmocka_unit_test(TestFractionsThatAddUpToOneKeepThatSum),
                cmocka_unit_test(TestRefiningUniformGasKeepsALinearProfile))

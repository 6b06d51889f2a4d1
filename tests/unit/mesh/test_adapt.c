// Regridding, the transfer of vectors and the refinement criteria.
#include "forests.h"
#include "mesh/criteria.h"

enum { FIELDS = 3 };

static double Integral(DM dm, Vec vec, int field) {
  const VetchGrid *grid = GridOf(dm);
  const PetscReal *values;
  double           sum = 0;
  assert_ok(VecGetArrayRead(vec, &values));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    double in_block = 0;
    for (PetscInt n = 0; n < grid->block_cells; n++) in_block += values[VetchFieldOffset(grid, FIELDS, b, field) + n];
    sum += in_block * grid->blocks[b].cell_volume;
  }
  assert_ok(VecRestoreArrayRead(vec, &values));
  MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, grid->comm);
  return sum;
}

static void Regrid(DM *dm, Vec *vec, int seed) {
  DM adapted = AdaptAtRandom(*dm, seed, seed % 2 ? 0.1 : 0.01, seed % 2 ? 0.6 : 0.97);
  if (adapted) assert_ok(VetchMeshMoveVector(*dm, adapted, vec));
  ReplaceMesh(dm, adapted);
}

static void CheckIsShareOf(Vec part, Vec whole) {
  const PetscReal *mine, *all;
  PetscInt         first, end;
  assert_ok(VecGetOwnershipRange(part, &first, &end));
  assert_ok(VecGetArrayRead(part, &mine));
  assert_ok(VecGetArrayRead(whole, &all));
  assert_memory_equal(mine, all + first, (end - first) * sizeof *mine);
  assert_ok(VecRestoreArrayRead(part, &mine));
  assert_ok(VecRestoreArrayRead(whole, &all));
}

static void TestTransfersConserveStayInRangeAndIgnoreThePartition(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM  dm = RandomMesh(PETSC_COMM_WORLD, spec, 1), serial = RandomMesh(PETSC_COMM_SELF, spec, 1);
    Vec vec = SampleField(dm, FIELDS, WildField), whole = SampleField(serial, FIELDS, WildField);
    for (int seed = 0; seed < 6; seed++) {
      PetscReal before[FIELDS], least[2], greatest[2];
      for (int f = 0; f < FIELDS; f++) before[f] = Integral(dm, vec, f);
      assert_ok(VecMin(vec, NULL, &least[0]));
      assert_ok(VecMax(vec, NULL, &greatest[0]));
      Regrid(&dm, &vec, seed);
      Regrid(&serial, &whole, seed);
      assert_ok(VecMin(vec, NULL, &least[1]));
      assert_ok(VecMax(vec, NULL, &greatest[1]));
      assert_true(least[1] >= least[0] && greatest[1] <= greatest[0]);
      for (int f = 0; f < FIELDS; f++) assert_near(Integral(dm, vec, f), before[f], 1e-13 * before[f]);
      CheckIsShareOf(vec, whole);
    }
    assert_ok(VecDestroy(&vec) || VecDestroy(&whole) || DMDestroy(&dm) || DMDestroy(&serial));
  }
}

// The greatest error in cells at least `margin` base cells from the box's edge, where slopes are limited to 0.
static double InteriorError(DM dm, Vec vec, FieldFunction exact, double margin) {
  const VetchGrid     *grid = GridOf(dm);
  const VetchMeshSpec *spec = &grid->spec;
  const PetscReal     *values;
  PetscReal            error = 0, x[3];
  assert_ok(VecGetArrayRead(vec, &values));
  for (PetscInt n = 0; n < grid->num_blocks * grid->block_cells; n++) {
    bool inside = true;
    CenterOf(grid, n / grid->block_cells, n % grid->block_cells, x);
    for (int axis = 0; axis < spec->dim; axis++) {
      const PetscReal width = margin * (spec->upper[axis] - spec->lower[axis]) / spec->cells[axis];
      inside = inside && x[axis] > spec->lower[axis] + width && x[axis] < spec->upper[axis] - width;
    }
    if (inside) error = LargerError(error, fabs(values[n] - exact(0, x)));
  }
  assert_ok(VecRestoreArrayRead(vec, &values));
  MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_DOUBLE, MPI_MAX, grid->comm);
  return error;
}

static void TestTransfersAreExactForLinearData(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM dm;
    assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, spec, &dm));
    Vec vec = SampleField(dm, 1, LinearField);
    for (int coarsen = 0; coarsen < 2; coarsen++) {
      DM adapted = AdaptAtRandom(dm, 0, !coarsen, coarsen);
      assert_ok(VetchMeshMoveVector(dm, adapted, &vec));
      ReplaceMesh(&dm, adapted);
      assert_int_equal(GridOf(dm)->finest_level, !coarsen);
      assert_near(InteriorError(dm, vec, LinearField, coarsen ? 0 : 1), 0, 1e-14);
    }
    assert_ok(VecDestroy(&vec) || DMDestroy(&dm));
  }
}

static void TestVectorsPassOnlyToTheAdaptedMesh(PETSC_UNUSED void **state) {
  DM  dm = RandomMesh(PETSC_COMM_WORLD, &sample_specs[3], 0), next = AdaptAtRandom(dm, 1, 0.5, 0);
  Vec vec = SampleField(dm, 1, LinearField), next_vec = SampleField(next, 1, LinearField);
  assert_refused(VetchMeshTransfer(next, next_vec, dm, vec), PETSC_ERR_ARG_INCOMP);
  assert_ok(VecDestroy(&vec) || VecDestroy(&next_vec) || DMDestroy(&dm) || DMDestroy(&next));
}

static void TestCoarseningEverywhereEndsAtTheBaseGrid(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM dm = RandomMesh(PETSC_COMM_WORLD, spec, 2);
    assert_null(AdaptAtRandom(dm, 0, 0, 0));
    for (int level = GridOf(dm)->finest_level; level > 0; level--) {
      ReplaceMesh(&dm, AdaptAtRandom(dm, 0, 0, 1));
      assert_int_equal(GridOf(dm)->finest_level, level - 1);
    }
    assert_null(AdaptAtRandom(dm, 0, 0, 1));
    assert_ok(DMDestroy(&dm));
  }
}

// The strongest mark that an indicator gives on any rank.
static VetchMark StrongestMark(DM dm, FieldFunction function, VetchIndicator indicator, double threshold) {
  VetchMark       *marks = RandomMarks(GridOf(dm), 0, 0, 1);
  Vec              vec = SampleField(dm, 1, function);
  const PetscReal *field;
  int              strongest = VETCH_MARK_COARSEN;
  assert_ok(VecGetArrayRead(vec, &field));
  assert_ok(VetchMeshMarkField(dm, indicator, threshold, not_periodic, field, marks));
  assert_ok(VecRestoreArrayRead(vec, &field));
  for (PetscInt b = 0; b < GridOf(dm)->num_blocks; b++) strongest = PetscMax(strongest, (int)marks[b]);
  MPI_Allreduce(MPI_IN_PLACE, &strongest, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD);
  assert_ok(PetscFree(marks) || VecDestroy(&vec));
  return (VetchMark)strongest;
}

static double StepFrom1To9(PETSC_UNUSED int field, const PetscReal x[3]) { return x[0] < 0.5 ? 1 : 9; }
static double HugeStep(int field, const PetscReal x[3]) { return 1e200 * StepFrom1To9(field, x); }
static double TinyStep(int field, const PetscReal x[3]) { return 1e-200 * StepFrom1To9(field, x); }
static double Nothing(PETSC_UNUSED int field, PETSC_UNUSED const PetscReal x[3]) { return 0; }

// The step lies on a face between blocks. Its relative gradient is 8 / 10. Lohner's estimate, in the cell of 1 beside
// it, is 8 over the norm of 8 + 0.01 (9 + 2 + 1) along x and 0.01 (1 + 2 + 1) along each other axis.
static void TestIndicatorsOfAStepFollowTheirFormulas(PETSC_UNUSED void **state) {
  const FieldFunction steps[] = {StepFrom1To9, HugeStep, TinyStep};
  for (int dim = 1; dim <= 3; dim++) {
    const VetchMeshSpec spec = {dim, {8, 8, 8}, {4, 4, 4}, {0, 0, 0}, {1, 1, 1}, {PETSC_FALSE}, 1};
    const double        value[2] = {8 / sqrt(8.12 * 8.12 + (dim - 1) * 0.04 * 0.04), 0.8}, keep[2] = {0.2, 0.4};
    const double        under = 1 - 1e-12, over = 1 + 1e-12;
    DM                  dm;
    assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, &spec, &dm));
    for (VetchIndicator i = VETCH_INDICATOR_LOHNER; i <= VETCH_INDICATOR_GRADIENT; i++) {
      for (int s = 0; s < 3; s++) {
        assert_int_equal(StrongestMark(dm, steps[s], i, under * value[i]), VETCH_MARK_REFINE);
        assert_int_equal(StrongestMark(dm, steps[s], i, over * value[i]), VETCH_MARK_KEEP);
        assert_int_equal(StrongestMark(dm, steps[s], i, under * value[i] / keep[i]), VETCH_MARK_KEEP);
        assert_int_equal(StrongestMark(dm, steps[s], i, over * value[i] / keep[i]), VETCH_MARK_COARSEN);
      }
      assert_int_equal(StrongestMark(dm, Nothing, i, 1e-9), VETCH_MARK_COARSEN);
    }
    assert_ok(DMDestroy(&dm));
  }
}

static double Ramp(PETSC_UNUSED int field, const PetscReal x[3]) { return 10 + x[0]; }

static void TestLohnerIgnoresARampAtWallsAndJumps(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM dm = RandomMesh(PETSC_COMM_WORLD, spec, 3);
    assert_int_equal(StrongestMark(dm, Ramp, VETCH_INDICATOR_LOHNER, 1e-9), VETCH_MARK_COARSEN);
    assert_ok(DMDestroy(&dm));
  }
}

// Whether a block comes within `buffer` cells of a cell centred on x that is dx wide.
static bool IsNear(const VetchMeshSpec *spec, const VetchBlock *block, const PetscReal x[3], const PetscReal dx[3],
                   int buffer) {
  for (int axis = 0; axis < 3; axis++) {
    const PetscReal half = 0.5 * spec->block[axis] * block->dx[axis];
    PetscReal       distance = fabs(block->lower[axis] + half - x[axis]);
    if (spec->periodic[axis]) distance = PetscMin(distance, spec->upper[axis] - spec->lower[axis] - distance);
    if (distance - half > (buffer + 0.25) * dx[axis]) return false;
  }
  return true;
}

// Marks from a demand in one cell, given by its number along the whole curve.
static VetchMark *MarkOneCell(DM dm, PetscInt cell, PetscReal value, int buffer) {
  const VetchGrid *grid = GridOf(dm);
  const PetscInt64 local = cell - grid->first_block * grid->block_cells;
  VetchMark       *marks;
  PetscReal       *demand;
  assert_ok(PetscCalloc1(grid->num_blocks, &marks));
  assert_ok(PetscCalloc1(grid->num_blocks * grid->block_cells, &demand));
  if (local >= 0 && local < grid->num_blocks * grid->block_cells) demand[local] = value;
  assert_ok(VetchMeshMarkDemand(dm, demand, buffer, marks));
  assert_ok(PetscFree(demand));
  return marks;
}

// Blocks no finer than the cell's own are marked exactly if they are near it. Finer ones are marked a face at a time.
static void CheckBuffer(DM dm, const VetchGrid *whole, PetscInt cell, int buffer) {
  const VetchGrid  *grid = GridOf(dm);
  const VetchBlock *home = &whole->blocks[cell / whole->block_cells];
  VetchMark        *refine = MarkOneCell(dm, cell, 1.01, buffer), *keep = MarkOneCell(dm, cell, 0.41, buffer);
  PetscReal         x[3];
  CenterOf(whole, cell / whole->block_cells, cell % whole->block_cells, x);
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const int  level = grid->blocks[b].level;
    const bool near = IsNear(&grid->spec, &grid->blocks[b], x, home->dx, buffer);
    if (level == home->level + 1 && near) assert_int_equal(refine[b], VETCH_MARK_KEEP);
    if (level > home->level) continue;
    assert_int_equal(keep[b], near ? VETCH_MARK_KEEP : VETCH_MARK_COARSEN);
    if (level < grid->spec.max_level) assert_int_equal(refine[b], near ? VETCH_MARK_REFINE : VETCH_MARK_COARSEN);
    else assert_int_equal(refine[b] != VETCH_MARK_COARSEN, near);
  }
  assert_ok(PetscFree(refine) || PetscFree(keep));
}

static void TestMarksReachAcrossFacesEdgesAndCorners(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM               dm = RandomMesh(PETSC_COMM_WORLD, spec, 4), serial = RandomMesh(PETSC_COMM_SELF, spec, 4);
    const VetchGrid *whole = GridOf(serial);
    for (int trial = 0; trial < 60; trial++) {
      const double draw = RandomAt(trial, spec->upper);
      CheckBuffer(dm, whole, (PetscInt)(draw * whole->num_blocks * whole->block_cells), trial % 3);
    }
    assert_ok(DMDestroy(&dm) || DMDestroy(&serial));
  }
}

static double Disc(PETSC_UNUSED int field, const PetscReal x[3]) {
  return hypot(x[0] - 0.4, x[1] - 0.55) < 0.2 ? 9 : 1;
}
static double Hill(PETSC_UNUSED int field, const PetscReal x[3]) {
  return 1 + 100 * exp(-(PetscSqr(x[0] - 0.4) + PetscSqr(x[1] - 0.55)) / 0.002);
}

// Returns whether the mesh changed.
static bool AdaptToField(DM *dm, FieldFunction function, VetchIndicator indicator) {
  VetchMark       *marks = RandomMarks(GridOf(*dm), 0, 0, 1);
  Vec              vec = SampleField(*dm, 1, function);
  const PetscReal *field;
  DM               adapted;
  assert_ok(VecGetArrayRead(vec, &field));
  assert_ok(VetchMeshMarkField(*dm, indicator, 0.3, not_periodic, field, marks));
  assert_ok(VecRestoreArrayRead(vec, &field));
  assert_ok(VetchMeshAdapt(*dm, marks, &adapted));
  assert_ok(PetscFree(marks) || VecDestroy(&vec));
  ReplaceMesh(dm, adapted);
  return adapted != NULL;
}

static void TestASteadyFieldGetsASteadyMesh(PETSC_UNUSED void **state) {
  const VetchMeshSpec spec = {2, {32, 32}, {8, 8}, {0, 0}, {1, 1}, {PETSC_FALSE}, 4};
  for (int trial = 0; trial < 4; trial++) {
    DM  dm;
    int rounds = 0;
    assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, &spec, &dm));
    while (AdaptToField(&dm, trial % 2 ? Disc : Hill, (VetchIndicator)(trial / 2))) assert_true(++rounds < 12);
    assert_true(GridOf(dm)->finest_level >= (trial % 2 ? spec.max_level : 1));
    assert_true(GridOf(dm)->global_blocks < 64 * 64 / 4);
    assert_ok(DMDestroy(&dm));
  }
}

VETCH_TEST_MAIN(cmocka_unit_test(TestTransfersConserveStayInRangeAndIgnoreThePartition),
                cmocka_unit_test(TestTransfersAreExactForLinearData),
                cmocka_unit_test(TestVectorsPassOnlyToTheAdaptedMesh),
                cmocka_unit_test(TestCoarseningEverywhereEndsAtTheBaseGrid),
                cmocka_unit_test(TestIndicatorsOfAStepFollowTheirFormulas),
                cmocka_unit_test(TestLohnerIgnoresARampAtWallsAndJumps),
                cmocka_unit_test(TestMarksReachAcrossFacesEdgesAndCorners),
                cmocka_unit_test(TestASteadyFieldGetsASteadyMesh))

// The diffuse tracer's running mean over traces, and the sets of directions that it averages.
#include <gsl/gsl_sf_dawson.h>

#include "rays/angles.h"
#include "traced_box.h"

static Gas Star(const PetscReal x[3], PetscReal centre) {
  return (Gas){1e-3, exp(-(PetscSqr(x[0] - centre) + x[1] * x[1] + x[2] * x[2]) / (2 * PetscSqr(0.04)))};
}

// The mean error of n.T.n beyond 0.25 from the star, where it is 1 - 2 width^2 / r^2 for the radial direction n.
static PetscReal StarError(const Box *box, PetscReal centre) {
  PetscReal error = 0, count = 0, x[3];
  for (PetscInt cell = 0; cell < CountCells(box); cell++) {
    LocateCell(box, cell, x);
    x[0] -= centre;
    const PetscReal r2 = x[0] * x[0] + x[1] * x[1] + x[2] * x[2];
    if (r2 < PetscSqr(0.25)) continue;
    PetscReal radial = 0;
    for (int i = 0; i < 9; i++)
      radial += x[i / 3] * x[i % 3] / r2 * ClosureOf(box, cell, VetchTensorIndex(i / 3, i % 3));
    error += fabs(radial - (1 - 2 * PetscSqr(0.04) / r2));
    count++;
  }
  return SumOverRanks(box, error) / SumOverRanks(box, count);
}

static void TestMeansForgetAStarThatMoves(void **state) {
  Box box = CubeOf(3, 24, 8, VETCH_BC_VACUUM, 48);

  (void)state;
  box.spec.max_level = 1;
  box.settings.average = 16;
  OpenBox(&box);
  FillBox(&box, Star, -0.1);
  TraceBox(&box, 0);
  const PetscReal single = StarError(&box, -0.1);
  for (int i = 1; i < 16; i++) TraceBox(&box, i);
  const PetscReal averaged = StarError(&box, -0.1);
  FillBox(&box, Star, 0.1);
  TraceBox(&box, 16);

  assert_true(averaged < single / 2);
  assert_true(StarError(&box, 0.1) < 1.5 * single);
  CloseBox(&box);
}

// The mean relative error of the rays' energy density beyond 0.2 from a star at x = 0.1, after a whole cycle of traces.
static PetscReal StarlightError(PetscInt angles) {
  const PetscReal width = 0.04, extinction = 1e-3;
  Box             box = CubeOf(3, 32, 8, VETCH_BC_VACUUM, angles);
  PetscReal       error = 0, count = 0, x[3];
  box.settings.average = VETCH_RAYS_DEFAULT_AVERAGE;
  OpenBox(&box);
  FillBox(&box, Star, 0.1);
  for (int i = 0; i < VETCH_RAYS_DEFAULT_AVERAGE; i++) TraceBox(&box, i);
  for (PetscInt cell = 0; cell < CountCells(&box); cell++) {
    LocateCell(&box, cell, x);
    const PetscReal r = hypot(hypot(x[0] - 0.1, x[1]), x[2]), u = r / (sqrt(2) * width);
    const PetscReal power = extinction * pow(2 * PETSC_PI * width * width, 1.5);
    const PetscReal exact = power * 2 * u * gsl_sf_dawson(u) / (4 * PETSC_PI * r * r);
    if (r < 0.2) continue;
    error += fabs(ClosureOf(&box, cell, VETCH_CLOSURE_RAY_ENERGY) / exact - 1);
    count++;
  }
  error = SumOverRanks(&box, error) / SumOverRanks(&box, count);
  CloseBox(&box);
  return error;
}

// 1536 directions drawn at random would leave 15%, and a raster that leans one way 3.5% with any number.
static void TestTracesFillInOneFineSet(void **state) {
  (void)state;
  assert_near(StarlightError(48), 0, 0.06);
  assert_near(StarlightError(192), 0, 0.03);
}

static void TestNeighbouringSeedsShareNoDirections(void **state) {
  VetchAngles sets[2];

  (void)state;
  for (int i = 0; i < 2; i++) assert_ok(VetchAnglesCreate(3, 12, 4, 0, 0, &sets[i]));
  for (int pair = 0; pair < 16 * 16; pair++) {
    VetchAnglesSelect(&sets[0], 0, pair / 16);
    VetchAnglesSelect(&sets[1], 1, pair % 16);
    assert_true(fabs(sets[0].directions[0].n[0] - sets[1].directions[0].n[0]) > 1e-9);
  }
  for (int i = 0; i < 2; i++) assert_ok(VetchAnglesDestroy(&sets[i]));
}

static void TestEveryTraceOfACycleIsIsotropic(void **state) {
  (void)state;
  for (int side = 1; side <= 4; side++) {
    VetchAngles set;
    assert_ok(VetchAnglesCreate(3, 12 * side * side, 1000, 0, 0, &set));
    for (int trace = 0; trace < set.cycle; trace++) {
      PetscReal sum[VETCH_MOMENTS] = {0}, moment[VETCH_MOMENTS];
      VetchAnglesSelect(&set, 0, trace);
      for (PetscInt i = 0; i < set.count; i++) {
        VetchDirectionMoments(3, &set.directions[i], moment);
        for (int m = 0; m < VETCH_MOMENTS; m++) sum[m] += moment[m];
      }
      for (int m = 0; m < VETCH_MOMENTS; m++) assert_near(sum[m], m < 3 ? 1. / 3 : 0, 1e-14);
    }
    assert_ok(VetchAnglesDestroy(&set));
  }
}

// Two equal boxes, of which the first has three traces in its means.
static void OpenTwins(int dim, Box boxes[2]) {
  for (int i = 0; i < 2; i++) {
    boxes[i] = Lopsided(dim, VETCH_BC_VACUUM, 12);
    boxes[i].settings.average = 8;
    OpenBox(&boxes[i]);
    FillBox(&boxes[i], Lumps, 1);
  }
  for (int trace = 0; trace < 3; trace++) TraceBox(&boxes[0], trace);
}

static PetscBool TwinsAgreeAfterTrace(Box boxes[2], PetscInt64 counter) {
  PetscBool same;
  for (int i = 0; i < 2; i++) TraceBox(&boxes[i], counter);
  assert_ok(VecEqual(boxes[0].closure, boxes[1].closure, &same));
  return same;
}

// The closure and the memory go to another tracer, which must then do just as the first.
static void TestMemoryCarriesTheMeans(void **state) {
  Box        boxes[2];
  Vec        memory;
  PetscReal *array;

  (void)state;
  OpenTwins(3, boxes);
  assert_ok(VetchMeshCreateVector(boxes[0].dm, VETCH_RAYS_MEMORY_FIELDS, &memory));
  assert_ok(VecGetArray(memory, &array));
  for (PetscInt i = 0; i < boxes[0].grid->num_blocks * VETCH_RAYS_MEMORY_FIELDS; i++)
    assert_ok(VetchRaysGetMemory(boxes[0].rays, i % VETCH_RAYS_MEMORY_FIELDS, i / VETCH_RAYS_MEMORY_FIELDS,
                                 array + i * boxes[0].grid->block_cells));
  assert_ok(VecRestoreArray(memory, &array));
  assert_ok(VetchRaysSetMemory(boxes[1].rays, memory));
  assert_ok(VecCopy(boxes[0].closure, boxes[1].closure));
  assert_true(TwinsAgreeAfterTrace(boxes, 3));
  VetchRaysForget(boxes[1].rays);
  assert_false(TwinsAgreeAfterTrace(boxes, 4));
  assert_ok(VecDestroy(&memory));
  for (int i = 0; i < 2; i++) CloseBox(&boxes[i]);
}

static void TestUndoneTraceLeavesNothingBehind(void **state) {
  Box boxes[2];

  (void)state;
  OpenTwins(2, boxes);
  for (int trace = 0; trace < 3; trace++) TraceBox(&boxes[1], trace);
  FillBox(&boxes[1], Warming, 5);
  TraceBox(&boxes[1], 3);
  assert_ok(VetchRaysUndo(boxes[1].rays, boxes[1].closure));
  FillBox(&boxes[1], Lumps, 1);
  assert_true(TwinsAgreeAfterTrace(boxes, 3));
  for (int i = 0; i < 2; i++) CloseBox(&boxes[i]);
}

VETCH_TEST_MAIN(cmocka_unit_test(TestMeansForgetAStarThatMoves), cmocka_unit_test(TestTracesFillInOneFineSet),
                cmocka_unit_test(TestNeighbouringSeedsShareNoDirections),
                cmocka_unit_test(TestEveryTraceOfACycleIsIsotropic), cmocka_unit_test(TestMemoryCarriesTheMeans),
                cmocka_unit_test(TestUndoneTraceLeavesNothingBehind))

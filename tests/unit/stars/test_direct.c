// The point-source tracer against conservation, symmetry and the exact fields of uniform media.
#include <gsl/gsl_sf_expint.h>

#include "starlit_box.h"

// The exact rate at x, or NaN where it is not to be compared.
typedef double (*ExactRate)(const VetchSource *source, const PetscReal x[3]);

static double RelativeError(const Light *light, int field, const VetchSource *source, ExactRate exact) {
  double sums[2] = {0};
  for (PetscInt b = 0; b < light->grid->num_blocks; b++) {
    for (PetscInt c = 0; c < light->grid->block_cells; c++) {
      PetscReal x[3];
      CenterOf(light->grid, b, c, x);
      const double expected = exact(source, x), volume = light->grid->blocks[b].cell_volume;
      if (isnan(expected)) continue;
      sums[0] += fabs(RateAt(light, b, c, field) - expected) * volume;
      sums[1] += fabs(expected) * volume;
    }
  }
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, light->grid->comm));
  return sums[0] / sums[1];
}

static double Uniform(int field, const PetscReal x[3]) { return (void)field, (void)x, 1; }
static double Thin(int field, const PetscReal x[3]) { return 1e-9 * Uniform(field, x); }
static double Transparent(int field, const PetscReal x[3]) { return 0 * Uniform(field, x); }

// Sources in the open, on a corner of blocks, on the box's corner, just outside it and far away.
static int PlaceSources(const VetchMeshSpec *spec, VetchSource sources[5]) {
  const double fraction[5][3] = {{0.31, 0.57, 0.83}, {0.5, 0.5, 0.5}, {0, 1, 0}, {1.01, 0.3, 1.2}, {-40, 7, 0.5}};
  for (int i = 0; i < 5; i++) {
    sources[i].luminosity = 1 + i;
    for (int axis = 0; axis < 3; axis++)
      sources[i].x[axis] = spec->lower[axis] + fraction[i][axis] * (spec->upper[axis] - spec->lower[axis]);
  }
  return 5;
}

static void TestLightIsConservedWhateverThePartition(void **state) {
  (void)state;
  FOR_EACH_SPEC(spec) {
    VetchSource sources[5];
    const int   count = PlaceSources(spec, sources), mirrors = (spec - sample_specs) % 2 ? 0x0d : 0;
    Light       shared = Shine(RandomMesh(PETSC_COMM_WORLD, spec, 1), mirrors, Patchy, count, sources);
    Light       alone = Shine(RandomMesh(PETSC_COMM_SELF, spec, 1), mirrors, Patchy, count, sources);
    assert_near(shared.budget.absorbed + shared.budget.escaped, 15, 15e-13);
    assert_true(shared.budget.absorbed > 1);
    for (PetscInt b = 0; b < shared.grid->num_blocks; b++) {
      for (PetscInt c = 0; c < shared.grid->block_cells; c++) {
        const double expected = RateAt(&alone, (PetscInt)shared.grid->first_block + b, c, VETCH_RATE_HEATING);
        assert_near(RateAt(&shared, b, c, VETCH_RATE_HEATING), expected, 1e-12 * expected);
      }
    }
    Release(&shared);
    Release(&alone);
  }
}

// For the unit box with unit absorption, beyond four cells of 1/32. Outside the box nothing absorbs.
static double PointHeating(const VetchSource *source, const PetscReal x[3]) {
  const double r = DistanceFrom(source, x), inside = source->x[0] < 0 ? x[0] / (x[0] - source->x[0]) : 1;
  return r < 0.125 ? NAN : source->luminosity * exp(-r * inside) / (4 * PETSC_PI * r * r);
}

static double PointForce(const VetchSource *source, const PetscReal x[3]) {
  return PointHeating(source, x) / VETCH_C * (x[1] - source->x[1]) / DistanceFrom(source, x);
}

static void TestHeatingAndForceFollowTheInverseSquareLaw(void **state) {
  (void)state;
  const VetchMeshSpec spec = {3, {32, 32, 32}, {8, 8, 8}, {0, 0, 0}, {1, 1, 1}, {PETSC_FALSE}, 1};
  const VetchSource   sources[] = {
        {{0.5, 0.5, 0.5}, 2}, {{0.21, 0.64, 0.4}, 2}, {{-0.02, 0.3, 0.6}, 2}, {{-1e5, 0.5, 0.5}, 2}};
  for (int i = 0; i < 4; i++) {
    DM dm = UniformMesh(PETSC_COMM_WORLD, spec);
    if (i % 2) ReplaceMesh(&dm, AdaptAtRandom(dm, 1, 0.2, 0));
    Light light = Shine(dm, 0, Uniform, 1, &sources[i]);
    assert_near(RelativeError(&light, VETCH_RATE_HEATING, &sources[i], PointHeating), 0,
                0.01);  // the manual gives 0.9%
    assert_near(RelativeError(&light, VETCH_RATE_FORCE + 1, &sources[i], PointForce), 0, 0.015);
    Release(&light);
  }
}

// The inverse square law, integrated along a line in thin gas and over a sheet in gas of unit absorption.
static double LineHeating(const VetchSource *source, const PetscReal x[3]) {
  const double r = DistanceFrom(source, x);
  return r < 0.125 ? NAN : 1e-9 * source->luminosity / (4 * r);
}

static double SheetHeating(const VetchSource *source, const PetscReal x[3]) {
  const double r = DistanceFrom(source, x);
  return r < 0.125 ? NAN : source->luminosity * gsl_sf_expint_E1(r) / 2;
}

static void TestSourcesAreLinesAndSheetsInFewerDimensions(void **state) {
  (void)state;
  const VetchSource line = {{0.4, 0.5, 0}, 3}, sheet = {{0.4, 0, 0}, 3};
  Light light = Shine(UniformMesh(PETSC_COMM_WORLD, (VetchMeshSpec){.dim = 2, {64, 64}, {8, 8}, {0, 0}, {1, 1}}), 0,
                      Thin, 1, &line);
  assert_near(RelativeError(&light, VETCH_RATE_HEATING, &line, LineHeating), 0, 0.005);
  Release(&light);
  light = Shine(UniformMesh(PETSC_COMM_WORLD, (VetchMeshSpec){.dim = 1, {64}, {8}, {0}, {1}}), 0, Uniform, 1, &sheet);
  assert_near(RelativeError(&light, VETCH_RATE_HEATING, &sheet, SheetHeating), 0, 0.001);
  Release(&light);
}

static double Symmetric(int field, const PetscReal x[3]) {
  return Patchy(field, (PetscReal[]){fabs(x[0]), fabs(x[1]), fabs(x[2])}) / 100;
}

static void TestMirroredOctantMatchesTheFullBox(void **state) {
  (void)state;
  const VetchMeshSpec octant_spec = {.dim = 3, {8, 8, 8}, {8, 8, 8}, {0, 0, 0}, {1, 1, 1}};
  const VetchMeshSpec full_spec = {.dim = 3, {16, 16, 16}, {8, 8, 8}, {-1, -1, -1}, {1, 1, 1}};
  const VetchSource   part[] = {{{0, 0, 0}, 1}, {{0.3, 0, 0}, 1}, {{0, 0, 1.7}, 1}};
  const VetchSource   whole[] = {
        {{0, 0, 0}, 8}, {{0.3, 0, 0}, 4}, {{-0.3, 0, 0}, 4}, {{0, 0, 1.7}, 4}, {{0, 0, -1.7}, 4}};
  // The octant is one block, so all ranks but the first are idle.
  Light octant = Shine(UniformMesh(PETSC_COMM_WORLD, octant_spec), 0x15, Symmetric, 3, part);
  Light full = Shine(UniformMesh(PETSC_COMM_SELF, full_spec), 0, Symmetric, 5, whole);
  for (PetscInt c = 0; c < octant.grid->num_blocks * octant.grid->block_cells; c++) {
    const double heating = RateAt(&full, 7, c, VETCH_RATE_HEATING);
    assert_near(RateAt(&octant, 0, c, VETCH_RATE_HEATING), heating, 1e-10 * heating);
    assert_near(RateAt(&octant, 0, c, VETCH_RATE_FORCE), RateAt(&full, 7, c, VETCH_RATE_FORCE),
                1e-10 * heating / VETCH_C);
  }
  Release(&octant);
  Release(&full);
}

static double EvenShare(const VetchSource *source, const PetscReal x[3]) { return (void)x, source->luminosity; }

static void TestClosedBoxKeepsItsLightUnlessTransparent(void **state) {
  (void)state;
  const VetchMeshSpec spec = {.dim = 3, {8, 8, 8}, {4, 4, 4}, {0, 0, 0}, {1, 1, 1}, {PETSC_TRUE}};
  const VetchSource   source = {{0.3, 0.6, 0.45}, 2};
  Light               light = Shine(UniformMesh(PETSC_COMM_WORLD, spec), 0x3c, Thin, 1, &source);
  assert_true(light.budget.escaped == 0);
  assert_near(RelativeError(&light, VETCH_RATE_HEATING, &source, EvenShare), 0, 0.03);
  Release(&light);
  light = Shine(UniformMesh(PETSC_COMM_WORLD, spec), 0x3c, Transparent, 1, &source);
  assert_true(light.budget.absorbed == 0);
  assert_near(light.budget.escaped, 2, 1e-13);
  Release(&light);
}

// Far from its source, a periodic column is lit as by a sheet.
static double ColumnHeating(const VetchSource *source, const PetscReal x[3]) {
  const double depth = fabs(x[0] - source->x[0]);
  return depth < 0.25 ? NAN : 16 * source->luminosity * gsl_sf_expint_E1(depth) / 2;
}

static void TestPeriodicImagesAddUpToASheet(void **state) {
  (void)state;
  const VetchMeshSpec spec = {
      .dim = 3, {32, 8, 8}, {8, 8, 8}, {0, 0, 0}, {1, 0.25, 0.25}, {PETSC_FALSE, PETSC_TRUE, PETSC_TRUE}};
  const VetchSource source = {{0.2, 0.11, 0.37}, 2};
  Light             light = Shine(UniformMesh(PETSC_COMM_WORLD, spec), 0, Uniform, 1, &source);
  assert_near(RelativeError(&light, VETCH_RATE_HEATING, &source, ColumnHeating), 0, 0.015);
  Release(&light);
}

VETCH_TEST_MAIN(cmocka_unit_test(TestLightIsConservedWhateverThePartition),
                cmocka_unit_test(TestHeatingAndForceFollowTheInverseSquareLaw),
                cmocka_unit_test(TestSourcesAreLinesAndSheetsInFewerDimensions),
                cmocka_unit_test(TestMirroredOctantMatchesTheFullBox),
                cmocka_unit_test(TestClosedBoxKeepsItsLightUnlessTransparent),
                cmocka_unit_test(TestPeriodicImagesAddUpToASheet))

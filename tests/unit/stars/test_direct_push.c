// The push of point sources, for seeded random places, opacities and meshes. Light of power L carries the momentum L/c
// straight away from its source.
#include "starlit_box.h"

// The mean part of a unit vector that lies in the mesh: for a sheet, a line and a point.
static const double projection[] = {0, 0.5, PETSC_PI / 4, 1};

static double Draw(int seed, int which) { return RandomAt(seed, (PetscReal[]){which, 0, 0}); }

// Cells of width 1, with the origin in the middle.
static VetchMeshSpec Box(int dim) {
  VetchMeshSpec spec = {.dim = dim, .max_level = 2};
  for (int axis = 0; axis < dim; axis++) {
    spec.cells[axis] = 16;
    spec.block[axis] = 4;
    spec.lower[axis] = -8;
    spec.upper[axis] = 8;
  }
  return spec;
}

// Within a cell of the origin, where blocks meet. Half of the coordinates lie on a cell's face or centre.
static VetchSource StarNearOrigin(int dim, int seed) {
  VetchSource star = {.luminosity = 1};
  for (int axis = 0; axis < dim; axis++) {
    const double x = 2 * Draw(seed, axis) - 1;
    star.x[axis] = Draw(seed, 3 + axis) < 0.5 ? round(2 * x) / 2 : x;
  }
  return star;
}

static double cell_depth;
static double Even(int field, const PetscReal x[3]) { return (void)field, (void)x, cell_depth; }

// Sums over the box, of the force times c.
typedef struct {
  double radial, net[3];
} Thrust;

static Thrust ThrustAbout(const Light *light, const VetchSource *star) {
  const VetchMeshSpec *spec = &light->grid->spec;
  Thrust               sum = {0};
  for (PetscInt b = 0; b < light->grid->num_blocks; b++)
    for (PetscInt c = 0; c < light->grid->block_cells; c++) {
      PetscReal x[3];
      CenterOf(light->grid, b, c, x);
      for (int axis = 0; axis < 3; axis++)  // to the nearest periodic image
        if (spec->periodic[axis])
          x[axis] = star->x[axis] + remainder(x[axis] - star->x[axis], spec->upper[axis] - spec->lower[axis]);
      const double r = DistanceFrom(star, x);
      for (int axis = 0; axis < 3; axis++) {
        const double push = VETCH_C * RateAt(light, b, c, VETCH_RATE_FORCE + axis) * light->grid->blocks[b].cell_volume;
        sum.net[axis] += push;
        sum.radial += r > 0 ? push * (x[axis] - star->x[axis]) / r : 0;
      }
    }
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, &sum, 4, MPI_DOUBLE, MPI_SUM, light->grid->comm));
  return sum;
}

// The children of a ray have its mean direction only to the square of their pixel's width. Without them, rounding is
// all that is left.
static const double with_splits = 1e-3, without_splits = 1e-9;

static void AssertNoNetPush(Thrust thrust, double tolerance) {
  for (int axis = 0; axis < 3; axis++) assert_near(thrust.net[axis], 0, tolerance);
}

// Cells are pushed along the rays, which miss their centres by a little, so the radial push is a few percent short.
// docs/method/point-sources.md gives shares of at least 1, 0.97 and 0.95. A level jump by the star costs a little more.
static const double least_share[] = {0, 0.99, 0.97, 0.94};

static void AssertShareOfExactPush(double share, double least) {
  if (!(share >= least && share <= 1 + with_splits)) fail_msg("the share is %g, but should be %g to 1", share, least);
}

static void TestPushIsRadialAtAnyPlaceAndOpacity(void **state) {
  (void)state;
  for (int seed = 0; seed < 90; seed++) {
    const int   dim = 1 + seed % 3;
    VetchSource stars[2] = {StarNearOrigin(dim, seed), StarNearOrigin(dim, seed)};
    DM          dm = UniformMesh(PETSC_COMM_WORLD, Box(dim));
    for (int round = 0; round < seed / 3 % 3; round++) ReplaceMesh(&dm, AdaptAtRandom(dm, seed + round, 0.3, 0));
    cell_depth = pow(10, 1 + 5 * Draw(seed, 6));
    stars[1].x[0] += 0.1 * Draw(seed, 7);
    const int    count = 1 + seed % 2;
    Light        light = Shine(dm, 0, Even, count, stars);
    const Thrust thrust = ThrustAbout(&light, stars);
    // The push is measured about the first star, so a cell between two sheets counts against the second.
    AssertShareOfExactPush(thrust.radial / (count * projection[dim]), dim == 1 && count == 2 ? 0.9 : least_share[dim]);
    AssertNoNetPush(thrust, without_splits);
    Release(&light);
  }
}

// In the limit of many cells the push is that of all light which is absorbed; a coarse mesh must give nearly as much.
static void TestThinCellsTakeTheirPushToo(void **state) {
  (void)state;
  for (int seed = 0; seed < 24; seed++) {
    const int         dim = 1 + seed % 3;
    const VetchSource star = StarNearOrigin(dim, seed);
    cell_depth = pow(10, -1 + 2 * Draw(seed, 6));
    Light light = Shine(UniformMesh(PETSC_COMM_WORLD, Box(dim)), 0, Even, 1, &star);
    // What escapes from a line or a sheet is the light that runs most nearly in the mesh, with a cosine of up to 1.
    const double most = projection[dim] * light.budget.absorbed, least = projection[dim] - light.budget.escaped;
    const double radial = ThrustAbout(&light, &star).radial;
    assert_true(radial > 0.93 * least && radial < 1.001 * most);
    Release(&light);
  }
}

static void TestPushCrossesPeriodicFacesAndLongCells(void **state) {
  (void)state;
  for (int seed = 0; seed < 18; seed++) {
    const int     dim = 1 + seed % 3;
    VetchMeshSpec spec = Box(dim);
    VetchSource   star = StarNearOrigin(dim, seed);
    for (int axis = 0; axis < dim; axis++) {
      spec.periodic[axis] = PETSC_TRUE;
      spec.cells[axis] <<= (int)(3 * Draw(seed, 8 + axis)) * (axis > 0);
      star.x[axis] += 8;
    }
    cell_depth = pow(10, 1 + 5 * Draw(seed, 6));
    Light        light = Shine(UniformMesh(PETSC_COMM_WORLD, spec), 0, Even, 1, &star);
    const Thrust thrust = ThrustAbout(&light, &star);
    AssertShareOfExactPush(thrust.radial / projection[dim], least_share[dim]);
    AssertNoNetPush(thrust, without_splits);
    Release(&light);
  }
}

// The sum over cells of the difference in force, times c.
static double ForceBetween(const Light *one, const Light *other) {
  double sum = 0;
  for (PetscInt b = 0; b < one->grid->num_blocks; b++)
    for (PetscInt c = 0; c < one->grid->block_cells; c++)
      for (int field = VETCH_RATE_FORCE; field < VETCH_RATE_FIELDS; field++)
        sum += fabs(RateAt(one, b, c, field) - RateAt(other, b, c, field)) * one->grid->blocks[b].cell_volume;
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, one->grid->comm));
  return VETCH_C * sum;
}

// A move by a share s of a cell turns at most a share of order sqrt(s) of the rays into other cells. A push that jumped
// as the star crossed a face, a centre or a level jump would change by order 1.
static void TestForceChangesSmoothlyAsAStarMoves(void **state) {
  (void)state;
  const double nudge = 1e-5;
  cell_depth = 1e6;
  for (int seed = 0; seed < 40; seed++) {
    const int dim = 2 + seed % 2;
    Light     light[2];
    for (int side = 0; side < 2; side++) {
      VetchSource star = StarNearOrigin(dim, seed);
      DM          dm = UniformMesh(PETSC_COMM_WORLD, Box(dim));
      ReplaceMesh(&dm, AdaptAtRandom(dm, seed, 0.3, 0));
      for (int axis = 0; axis < dim; axis++) star.x[axis] += side ? nudge : -nudge;
      light[side] = Shine(dm, 0, Even, 1, &star);
    }
    assert_near(ForceBetween(&light[0], &light[1]), 0, 10 * sqrt(nudge));
    for (int side = 0; side < 2; side++) Release(&light[side]);
  }
}

// One opaque cell, then a cavity, and in the second case a wall.
static double Clump(int field, const PetscReal x[3]) {
  return (void)field, hypot(hypot(x[0] - 0.5, x[1] - 0.5), x[2] - 0.5) < 0.1 ? 1e3 : 1e-9;
}
static double WalledClump(int field, const PetscReal x[3]) {
  return hypot(hypot(x[0], x[1]), x[2]) > 5 ? 1e3 : Clump(field, x);
}

static void TestPushCrossesACavityWithoutFlingingItsGas(void **state) {
  (void)state;
  const VetchSource star = {{0.4, 0.7, 0.5}, 1};
  for (int walled = 0; walled < 2; walled++) {
    const FieldFunction absorption = walled ? WalledClump : Clump;
    Light               light = Shine(UniformMesh(PETSC_COMM_WORLD, Box(3)), 0, absorption, 1, &star);
    const Thrust        thrust = ThrustAbout(&light, &star);
    assert_near(thrust.radial, walled, 0.01);
    AssertNoNetPush(thrust, walled ? with_splits : without_splits);
    for (PetscInt b = 0; b < light.grid->num_blocks; b++)
      for (PetscInt c = 0; c < light.grid->block_cells; c++) {
        PetscReal x[3];
        CenterOf(light.grid, b, c, x);
        // Less than the bare star's flux at half a cell would give
        if (absorption(0, x) < 1) assert_near(VETCH_C * RateAt(&light, b, c, VETCH_RATE_FORCE), 0, 1e-9 / PETSC_PI);
      }
    Release(&light);
  }
}

// The cell at the origin's upper side and its neighbours, in a void.
static double SmallCloud(int field, const PetscReal x[3]) {
  return fmax(fmax(fabs(x[0] - 0.5), fabs(x[1] - 0.5)), fabs(x[2] - 0.5)) < 1.1 ? Even(field, x) : 0;
}

// Rays leave this cloud within the core. Its outer cells are then pushed, as if from one cell's distance, and a star at
// a cell's corner has the least mean cosine to them: that of an octant to its diagonal, 0.866.
static void TestPushStaysInACloudSmallerThanTheCore(void **state) {
  (void)state;
  for (int seed = 0; seed < 30; seed++) {
    const int   dim = 1 + seed % 3;
    VetchSource star = StarNearOrigin(dim, seed);
    for (int axis = 0; axis < dim; axis++) star.x[axis] = fabs(star.x[axis]);
    cell_depth = pow(10, 1.5 + 4.5 * Draw(seed, 6));
    Light        light = Shine(UniformMesh(PETSC_COMM_WORLD, Box(dim)), 0, SmallCloud, 1, &star);
    const Thrust thrust = ThrustAbout(&light, &star);
    AssertShareOfExactPush(thrust.radial / projection[dim], 0.86);
    AssertNoNetPush(thrust, without_splits);
    Release(&light);
  }
}

// However its gas is arranged, a box that absorbs all of a star's light gains no momentum.
static double WalledPatches(int field, const PetscReal x[3]) {
  return fmax(fmax(fabs(x[0]), fabs(x[1])), fabs(x[2])) > 6 ? 1e3 : Patchy(field, x);
}

static void TestPatchyGasGainsNoNetMomentum(void **state) {
  (void)state;
  for (int seed = 0; seed < 18; seed++) {
    const int         dim = 1 + seed % 3;
    const VetchSource star = StarNearOrigin(dim, seed);
    DM                dm = UniformMesh(PETSC_COMM_WORLD, Box(dim));
    ReplaceMesh(&dm, AdaptAtRandom(dm, seed, 0.3, 0));
    Light        light = Shine(dm, 0, WalledPatches, 1, &star);
    const Thrust thrust = ThrustAbout(&light, &star);
    AssertShareOfExactPush(thrust.radial / projection[dim], least_share[dim]);
    AssertNoNetPush(thrust, with_splits);
    Release(&light);
  }
}

// Of unit density, with speeds of up to 1e-3 c in any direction.
static double Stirred(int field, const PetscReal x[3]) {
  const bool momentum = field >= VETCH_GAS_MOMENTUM && field < VETCH_GAS_ENERGY;
  return momentum ? 1e-3 * VETCH_C * (2 * RandomAt(field, x) - 1) : 1;
}

static Light ShineOnStirredGas(DM dm, FieldFunction absorption, const VetchSource *star, double dt) {
  VetchDirectStep step = {.num_sources = 1, .sources = star, .dt = dt};
  step.gas = step.gas_before = SampleField(dm, VETCH_GAS_FIELDS, Stirred);
  const Light light = ShineStep(dm, 0, absorption, step);
  assert_ok(VecDestroy(&step.gas));
  return light;
}

// In an open box too, from which rays return. No cell may have to pay for its kinetic energy out of its heat.
static void TestWorkIsPaidForOnAnyPartition(void **state) {
  (void)state;
  const double dt = 1e-3 * VETCH_C * VETCH_C;
  for (int seed = 0; seed < 18; seed++) {
    const int           dim = 1 + seed % 3;
    const VetchSource   star = StarNearOrigin(dim, seed);
    const FieldFunction absorption = (FieldFunction[]){Even, Patchy, SmallCloud}[seed / 3 % 3];
    cell_depth = 1e4;
    Light light = ShineOnStirredGas(UniformMesh(PETSC_COMM_WORLD, Box(dim)), absorption, &star, dt);
    Light alone = ShineOnStirredGas(UniformMesh(PETSC_COMM_SELF, Box(dim)), absorption, &star, dt);
    assert_near(light.budget.absorbed + light.budget.escaped, 1, 1e-13);
    for (PetscInt b = 0; b < light.grid->num_blocks; b++)
      for (PetscInt c = 0; c < light.grid->block_cells; c++) {
        PetscReal x[3];
        double    work = 0;
        CenterOf(light.grid, b, c, x);
        for (int axis = 0; axis < 3; axis++) {
          const double force = RateAt(&light, b, c, VETCH_RATE_FORCE + axis);
          work += force * (Stirred(VETCH_GAS_MOMENTUM + axis, x) + force * dt / 2);
        }
        assert_true(RateAt(&light, b, c, VETCH_RATE_HEATING) >= fmax(work * (1 - 1e-10), 0));
        for (int field = 0; field < VETCH_RATE_FIELDS; field++)
          assert_near(RateAt(&light, b, c, field), RateAt(&alone, (PetscInt)light.grid->first_block + b, c, field),
                      field == VETCH_RATE_HEATING ? 1e-12 : 1e-12 / VETCH_C);
      }
    Release(&light);
    Release(&alone);
  }
}

VETCH_TEST_MAIN(cmocka_unit_test(TestPushIsRadialAtAnyPlaceAndOpacity), cmocka_unit_test(TestThinCellsTakeTheirPushToo),
                cmocka_unit_test(TestPushCrossesPeriodicFacesAndLongCells),
                cmocka_unit_test(TestForceChangesSmoothlyAsAStarMoves),
                cmocka_unit_test(TestPushCrossesACavityWithoutFlingingItsGas),
                cmocka_unit_test(TestPushStaysInACloudSmallerThanTheCore),
                cmocka_unit_test(TestPatchyGasGainsNoNetMomentum), cmocka_unit_test(TestWorkIsPaidForOnAnyPartition))

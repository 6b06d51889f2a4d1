// The diffuse tracer against exact solutions of the transfer equation.
#include <gsl/gsl_sf_expint.h>

#include "traced_box.h"

static const VetchBoundaryType kClosedBoundaries[] = {VETCH_BC_PERIODIC, VETCH_BC_REFLECT, VETCH_BC_OUTFLOW};

static void AssertIsotropic(const Box *box, PetscReal tolerance) {
  for (PetscInt cell = 0; cell < CountCells(box); cell++) {
    for (int field = 0; field < VETCH_CLOSURE_RAY_ENERGY; field++) {
      assert_near(ClosureOf(box, cell, field), field < 3 ? 1. / 3 : field < 6 ? 0 : 0.5, tolerance);
    }
  }
}

static void AssertEvenLight(const Box *box, PetscReal energy, PetscReal tolerance) {
  AssertIsotropic(box, tolerance);
  for (PetscInt cell = 0; cell < CountCells(box); cell++) {
    assert_near(ClosureOf(box, cell, VETCH_CLOSURE_RAY_ENERGY), energy, tolerance * energy);
    for (int axis = 0; axis < 3; axis++)
      assert_near(ClosureOf(box, cell, VETCH_CLOSURE_RAY_DRIFT + axis), 0, tolerance);
  }
}

static Gas LumpyEquilibrium(const PetscReal x[3], PetscReal extinction) {
  return (Gas){extinction * exp(3 * sin(7 * x[0] + 11 * x[1] - 5 * x[2])), 2};
}

static PetscErrorCode EquilibriumState(void *ctx, const VetchPoint *point, VetchState *state) {
  (void)ctx, (void)point;
  state->rad_energy = 2;
  return PETSC_SUCCESS;
}

static void CheckEquilibrium(Box box) {
  const PetscReal extinctions[] = {0, 1e-6, 1, 1e9};
  box.settings.boundaries.state = EquilibriumState;
  for (int face = 0; face < 6; face++) {
    box.settings.boundaries.flux[face] = box.settings.boundaries.type[face] == VETCH_BC_MARSHAK ? VETCH_C / 2 : 0;
  }
  OpenBox(&box);
  assert_ok(VecSet(box.medium.radiation, 2));
  for (int i = 0; i < 4; i++) {
    FillBox(&box, LumpyEquilibrium, extinctions[i]);
    TraceBox(&box, i);
    if (extinctions[i] > 0) AssertEvenLight(&box, 2, 1e-6);
    else AssertIsotropic(&box, 1e-6);  // a closed box is then dark
  }
  CloseBox(&box);
}

static void TestEquilibriumIsIsotropicWithEveryBoundary(void **state) {
  (void)state;
  for (int dim = 1; dim <= 3; dim++) {
    for (VetchBoundaryType type = 0; type <= VETCH_BC_FLUX; type++) {
      if (type != VETCH_BC_VACUUM) CheckEquilibrium(Lopsided(dim, type, 12));
    }
  }
  const VetchBoundaryType mixed[][6] = {
      {VETCH_BC_PERIODIC, VETCH_BC_PERIODIC, VETCH_BC_FLUX, VETCH_BC_OUTFLOW, VETCH_BC_REFLECT, VETCH_BC_REFLECT},
      {VETCH_BC_REFLECT, VETCH_BC_OUTFLOW, VETCH_BC_MARSHAK, VETCH_BC_REFLECT, VETCH_BC_OUTFLOW, VETCH_BC_FIXED}};
  for (int i = 0; i < 2; i++) {
    Box box = Lopsided(3, VETCH_BC_VACUUM, 48);
    memcpy(box.settings.boundaries.type, mixed[i], sizeof mixed[i]);
    CheckEquilibrium(box);
  }
}

static void TestEquilibriumIsIsotropicWithEveryAngleCount(void **state) {
  (void)state;
  for (int side = 1; side <= 9; side++) {
    for (int dim = 1; dim <= 3; dim++) CheckEquilibrium(CubeOf(dim, 5, 5, VETCH_BC_MARSHAK, 12 * side * side));
  }
}

static Gas Dark(const PetscReal x[3], PetscReal extinction) { return (Gas){x[0] > 0.5 ? extinction : 0, 0}; }

static void TestDarkOrOpaqueGasIsIsotropic(void **state) {
  (void)state;
  for (int dim = 1; dim <= 3; dim++) {
    Box box = Lopsided(dim, VETCH_BC_PERIODIC, 48);
    OpenBox(&box);
    FillBox(&box, Dark, 40);
    TraceBox(&box, 0);
    AssertEvenLight(&box, 0, 0);
    FillBox(&box, Warming, 1e4);
    TraceBox(&box, 1);
    AssertIsotropic(&box, 1e-6);
    CloseBox(&box);
  }
}

// A slab from x = -1/2 to 1/2 whose source function rises from 1 to 3.
static Gas Slab(const PetscReal x[3], PetscReal depth) { return (Gas){depth, 2 + 2 * x[0]}; }

// Twice the moment of order m of the light from a layer of that depth, whose source is `near` here and `far` beyond it.
static PetscReal LayerMoment(int m, PetscReal depth, PetscReal near, PetscReal far) {
  const PetscReal slope = (far - near) / depth;
  return near / (m + 1) - far * gsl_sf_expint_En(m + 2, depth) +
         slope * (1. / (m + 2) - gsl_sf_expint_En(m + 3, depth));
}

static PetscReal SlabMoment(int m, PetscReal x, PetscReal depth) {
  return LayerMoment(m, depth * (0.5 + x), 2 + 2 * x, 1) +
         (m % 2 ? -1 : 1) * LayerMoment(m, depth * (0.5 - x), 2 + 2 * x, 3);
}

// The lower a moment, the more it owes to grazing light, which the angles sample worst.
static void CheckSlab(Box box, PetscReal depth, int traces, PetscReal tolerance, PetscReal energy_tolerance) {
  box.settings.boundaries.type[0] = box.settings.boundaries.type[1] = VETCH_BC_VACUUM;
  box.settings.average = traces;
  OpenBox(&box);
  FillBox(&box, Slab, depth);
  for (int i = 0; i < traces; i++) TraceBox(&box, i);
  for (PetscInt cell = 0; cell < CountCells(&box); cell++) {
    PetscReal x[3];
    LocateCell(&box, cell, x);
    assert_near(ClosureOf(&box, cell, VETCH_CLOSURE_TENSOR), SlabMoment(2, x[0], depth) / SlabMoment(0, x[0], depth),
                tolerance);
    assert_near(ClosureOf(&box, cell, VETCH_CLOSURE_RAY_DRIFT), SlabMoment(1, x[0], depth) / SlabMoment(0, x[0], depth),
                3 * tolerance);
    assert_near(ClosureOf(&box, cell, VETCH_CLOSURE_RAY_ENERGY) / (SlabMoment(0, x[0], depth) / 2), 1,
                energy_tolerance);
    for (int axis = box.spec.dim; axis < 3; axis++)
      assert_true(ClosureOf(&box, cell, VETCH_CLOSURE_RAY_DRIFT + axis) == 0);
    if (x[0] > -0.5 + 1.0 / box.spec.cells[0]) continue;
    assert_near(ClosureOf(&box, cell, VETCH_CLOSURE_ESCAPE), LayerMoment(1, depth, 1, 3) / LayerMoment(0, depth, 1, 3),
                tolerance);
  }
  CloseBox(&box);
}

// The method is exact for a linear source in 1D, so only the quadrature's error is left.
static void TestSlabIn1D(void **state) {
  (void)state;
  CheckSlab(CubeOf(1, 32, 8, VETCH_BC_VACUUM, 192), 0.5, 1, 1e-5, 1e-4);
  CheckSlab(CubeOf(1, 32, 8, VETCH_BC_VACUUM, 192), 100, 1, 1e-5, 1e-4);
}

// The box is so narrow that a typical ray circles it eight times, and a grazing one hundreds of times.
static void TestThinSlabBetweenClosedSides(void **state) {
  (void)state;
  for (int dim = 2; dim <= 3; dim++) {
    for (int i = 0; i < 3; i++) {
      Box box = CubeOf(dim, 4, 4, kClosedBoundaries[i], 192);
      box.spec.cells[0] = 64;
      for (int axis = 1; axis < dim; axis++) box.spec.upper[axis] = -0.5 + 4. / 64;
      CheckSlab(box, 0.5, 16, 0.006, 0.03);
    }
  }
}

// The greatest difference in the tensor between a box's cells and those of a serial box at the same places.
static PetscReal CompareBoxes(Box part, Box whole, PetscReal extinction) {
  PetscReal greatest = 0, x[3];
  whole.serial = PETSC_TRUE;
  Box *boxes[] = {&part, &whole};
  for (int i = 0; i < 2; i++) {
    OpenBox(boxes[i]);
    FillBox(boxes[i], Lumps, extinction);
    TraceBox(boxes[i], 7);
  }
  for (PetscInt cell = 0; cell < CountCells(&part); cell++) {
    LocateCell(&part, cell, x);
    const PetscInt twin = CellAt(&whole, x);
    for (int m = 0; m < 6; m++) {
      greatest = LargerError(greatest, fabs(ClosureOf(&part, cell, m) - ClosureOf(&whole, twin, m)));
    }
  }
  CloseBox(&part);
  CloseBox(&whole);
  return greatest;
}

static void TestPartitionChangesOnlyRounding(void **state) {
  (void)state;
  for (int dim = 1; dim <= 3; dim++) {
    for (int i = 0; i < 3; i++) {
      const Box box = Lopsided(dim, kClosedBoundaries[i], 48);
      assert_near(CompareBoxes(box, box, 1), 0, 1e-12);
    }
  }
}

// The two differ by the rounding of the slopes, which are in single precision.
static void TestMirroredOctantMatchesFullBox(void **state) {
  (void)state;
  for (int dim = 1; dim <= 3; dim++) {
    Box whole = CubeOf(dim, 16, 4, VETCH_BC_VACUUM, 48), octant = CubeOf(dim, 8, 4, VETCH_BC_VACUUM, 48);
    whole.settings.mirror = PETSC_TRUE;
    whole.spec.max_level = octant.spec.max_level = 1;
    for (int axis = 0; axis < dim; axis++) {
      const int side = axis == 1;
      *(side ? &octant.spec.upper[axis] : &octant.spec.lower[axis]) = 0;
      octant.settings.boundaries.type[2 * axis + side] = VETCH_BC_REFLECT;
    }
    assert_near(CompareBoxes(octant, whole, 2), 0, 1e-7);
  }
}

// The tensor departs from I/3 by up to 0.1 here. Beyond the open box's 7 periods lies less than e^-6 of the light.
static void TestLoopsMatchRepeatedBox(void **state) {
  (void)state;
  for (int i = 0; i < 2; i++) {
    Box closed = CubeOf(2, 32, 8, kClosedBoundaries[i], 48), open = CubeOf(2, 7 * 32, 8, VETCH_BC_VACUUM, 48);
    closed.settings.mirror = open.settings.mirror = PETSC_TRUE;
    for (int axis = 0; axis < 2; axis++) open.spec.lower[axis] = -(open.spec.upper[axis] = 3.5);
    assert_near(CompareBoxes(closed, open, 1.5), 0, 5e-3);
  }
}

// As gas clears, light circles ever more often and mixes, until no direction stands out. The bound is a hundredth of
// the tensor's departure from I/3 at an extinction near 1.
static void TestTransparentClosedBoxIsIsotropic(void **state) {
  (void)state;
  for (int i = 0; i < 2; i++) {
    Box box = Lopsided(3, kClosedBoundaries[i], 48);
    OpenBox(&box);
    FillBox(&box, Lumps, 1e-8);
    TraceBox(&box, 0);
    AssertIsotropic(&box, 1e-3);
    CloseBox(&box);
  }
}

// Light from a Marshak face fades through cold gas to 1e-130 of its start, and narrows towards the normal as it goes.
static void TestFaintLightKeepsItsDirection(void **state) {
  const PetscReal depth = 300;
  Box             box = CubeOf(1, 128, 16, VETCH_BC_VACUUM, 768);

  (void)state;
  box.settings.boundaries.type[0] = VETCH_BC_MARSHAK;
  box.settings.boundaries.flux[0] = 1e60;
  OpenBox(&box);
  assert_ok(VecSet(box.medium.extinction, depth));
  TraceBox(&box, 0);
  for (PetscInt cell = 0; cell < CountCells(&box); cell++) {
    PetscReal x[3];
    LocateCell(&box, cell, x);
    const PetscReal tau = depth * (x[0] + 0.5);
    assert_near(ClosureOf(&box, cell, 0), gsl_sf_expint_En(4, tau) / gsl_sf_expint_En(2, tau), 1e-5);
  }
  CloseBox(&box);
}

static Gas Ball(const PetscReal x[3], PetscReal extinction) {
  return (Gas){hypot(hypot(x[0] - 0.15, x[1] + 0.05), x[2] - 0.1) < 0.25 ? extinction : 0, 4 * PETSC_PI / VETCH_C};
}

// A ball with S = 1 shows the disc I = 1 - exp(-extinction chord), about the projection of its centre.
static void TestImageOfGlowingBall(void **state) {
  const PetscReal views[][3] = {{0, 0, 1}, {-1, 0, 0}, {1, -2, 0.7}, {-1, -1, -1}}, centre[3] = {0.15, -0.05, 0.1};
  Box             box = CubeOf(3, 32, 8, VETCH_BC_VACUUM, 12);
  VetchImage      image;

  (void)state;
  box.spec.max_level = 1;
  OpenBox(&box);
  FillBox(&box, Ball, 3);
  for (int view = 0; view < 4; view++) {
    PetscReal error = 0, exact_sum = 0, sum = 0, offset[2] = {0, 0};
    assert_ok(VetchRaysImage(box.rays, &box.medium, views[view], 64, &image));
    for (int axis = 0; axis < 3; axis++)
      offset[0] += centre[axis] * image.right[axis], offset[1] += centre[axis] * image.up[axis];
    for (int p = 0; p < image.width * image.height; p++) {
      const int       row = p / image.width;
      const PetscReal miss = hypot((p % image.width + 0.5 - image.width / 2.0) * image.pixel - offset[0],
                                   (row + 0.5 - image.height / 2.0) * image.pixel - offset[1]);
      const PetscReal exact = -expm1(-3 * 2 * sqrt(fmax(0.25 * 0.25 - miss * miss, 0)));
      error += fabs(image.intensity[p] - exact);
      exact_sum += exact;
      sum += image.intensity[p];
    }

    assert_near(sum / exact_sum, 1, 0.02);
    assert_near(error / exact_sum, 0, 0.12);  // the limb is blurred over a coarse cell, an eighth of the radius
    assert_ok(PetscFree(image.intensity));
  }
  CloseBox(&box);
}

// Beams of energy density 1 along (0.8, 0.6) from the left, and 3 along -y from above.
static PetscErrorCode TwoBeams(void *ctx, const VetchPoint *point, VetchState *state) {
  (void)ctx;
  if (point->x[0] < -0.5) *state = (VetchState){.rad_energy = 1, .rad_flux = {0.8 * VETCH_C, 0.6 * VETCH_C}};
  if (point->x[1] > 0.5 && point->x[0] > 0) *state = (VetchState){.rad_energy = 3, .rad_flux = {0, -3 * VETCH_C}};
  return PETSC_SUCCESS;
}

// No regular direction is near either beam. The tolerance allows for the rounding of their directions.
static void TestBeamsCrossUnchanged(void **state) {
  Box box = CubeOf(2, 64, 16, VETCH_BC_FIXED, 12);

  (void)state;
  box.settings.boundaries.state = TwoBeams;
  OpenBox(&box);
  TraceBox(&box, 0);
  for (PetscInt cell = 0; cell < CountCells(&box); cell++) {
    PetscReal x[3];
    LocateCell(&box, cell, x);
    const PetscReal past_edge = x[1] + 0.5 - 0.75 * (x[0] + 0.5), slanted = past_edge > 0, falling = x[0] > 0 ? 3 : 0;
    if (fabs(past_edge) < 3. / 64 || slanted + falling == 0) continue;
    assert_near(ClosureOf(&box, cell, VetchTensorIndex(0, 0)), 0.64 * slanted / (slanted + falling), 1e-9);
    assert_near(ClosureOf(&box, cell, VetchTensorIndex(0, 1)), 0.48 * slanted / (slanted + falling), 1e-9);
    assert_near(ClosureOf(&box, cell, VETCH_CLOSURE_RAY_ENERGY), slanted + falling, 1e-9);
    assert_near(ClosureOf(&box, cell, VETCH_CLOSURE_RAY_DRIFT), 0.8 * slanted / (slanted + falling), 1e-9);
    assert_near(ClosureOf(&box, cell, VETCH_CLOSURE_RAY_DRIFT + 1), (0.6 * slanted - falling) / (slanted + falling),
                1e-9);
  }
  CloseBox(&box);
}

VETCH_TEST_MAIN(cmocka_unit_test(TestBeamsCrossUnchanged), cmocka_unit_test(TestImageOfGlowingBall),
                cmocka_unit_test(TestEquilibriumIsIsotropicWithEveryBoundary),
                cmocka_unit_test(TestEquilibriumIsIsotropicWithEveryAngleCount),
                cmocka_unit_test(TestDarkOrOpaqueGasIsIsotropic), cmocka_unit_test(TestSlabIn1D),
                cmocka_unit_test(TestThinSlabBetweenClosedSides), cmocka_unit_test(TestPartitionChangesOnlyRounding),
                cmocka_unit_test(TestMirroredOctantMatchesFullBox), cmocka_unit_test(TestLoopsMatchRepeatedBox),
                cmocka_unit_test(TestTransparentClosedBoxIsIsotropic),
                cmocka_unit_test(TestFaintLightKeepsItsDirection))

// The laws of the ray-balanced flux, on faces drawn at random.
#include "harness.h"
#include "physics/balanced_flux.h"

#define DRAWS 20000

static double Between(uint64_t *seed, double low, double high) {
  *seed = *seed * 6364136223846793005U + 1442695040888963407U;
  return low + (high - low) * ldexp((double)(*seed >> 11), -53);
}

static double Decades(uint64_t *seed, double low, double high) { return pow(10, Between(seed, low, high)); }

typedef struct {
  VetchBalancedStage stage;
  VetchBalancedCell  left, right;
  PetscReal          old_flux;
} Face;

// The energies span so many decades on each side of 1.
static VetchBalancedCell RandomCell(uint64_t *seed, double width, double decades) {
  VetchBalancedCell cell = {.width = width};
  cell.extinction = Decades(seed, -4, 4) / width;
  cell.ray_energy = Decades(seed, -decades, decades);
  cell.energy = Decades(seed, -decades, decades);
  cell.factor = Between(seed, 0, 1);
  cell.ray_drift = sqrt(cell.factor) * Between(seed, -1, 1);
  return cell;
}

// Two in three lie on a level jump.
static Face RandomFace(uint64_t *seed, double decades) {
  Face face = {.stage = {.span = Decades(seed, -2, 8), .box = 1}};
  face.stage.lasting = 1 / (1 + face.stage.span);
  face.left = RandomCell(seed, 0.01, decades);
  face.right = RandomCell(seed, ldexp(0.01, (int)floor(Between(seed, -1, 2))), decades);
  face.old_flux = Between(seed, -1, 1) * (face.left.energy + face.right.energy);
  return face;
}

static VetchFaceLaw LawOf(Face face) { return VetchBalancedFace(face.stage, face.left, face.right, face.old_flux); }

static double Depth(Face face) {
  return (face.left.width * face.left.extinction + face.right.width * face.right.extinction) / 2;
}

// The rays carry a uniform flux, and their pressure falls by that flux times the optical depth.
static void TestLightThatEqualsTheRaysHasTheirFlux(void **state) {
  uint64_t seed = 1;
  (void)state;
  for (int draw = 0; draw < DRAWS; draw++) {
    Face               face = RandomFace(&seed, 1);
    VetchBalancedCell *l = &face.left, *r = &face.right;
    l->factor = Between(&seed, 0.1, 1);
    r->factor = Between(&seed, 0.1, 1);
    const double pressure = l->factor * l->ray_energy, flux = Between(&seed, -0.5, 0.5) * pressure / (1 + Depth(face));
    r->ray_energy = (pressure - Depth(face) * flux) / r->factor;
    l->energy = l->ray_energy;
    r->energy = r->ray_energy;
    l->ray_drift = flux / l->ray_energy;
    r->ray_drift = flux / r->ray_energy;
    face.old_flux = flux;
    const VetchFaceLaw law = LawOf(face);
    const double       upward = law.lower * l->energy, downward = law.upper * r->energy;
    assert_near(upward - downward + law.source, flux, 1e-13 * (upward + downward));
  }
}

// F = (f_L E_L - f_R E_R) / tau. What is left of the rays' flux is of order 1 / tau.
static void TestOpaqueGasDiffusesWhateverTheRaysAmplitudes(void **state) {
  uint64_t seed = 2;
  (void)state;
  for (int draw = 0; draw < DRAWS; draw++) {
    Face face = RandomFace(&seed, 4);
    face.left.extinction = Decades(&seed, 12, 14);
    face.right.extinction = Decades(&seed, 12, 14);
    face.left.factor = Between(&seed, 0.2, 0.5);
    face.right.factor = Between(&seed, 0.2, 0.5);
    face.stage.lasting = 0;
    face.old_flux = face.left.energy = face.right.energy = 0;
    const VetchFaceLaw law = LawOf(face);
    assert_near(law.lower * Depth(face), face.left.factor, 1e-8);
    assert_near(law.upper * Depth(face), face.right.factor, 1e-8);
    assert_near(law.dragged, 1, 1e-8);
  }
}

// Backward Euler for dF/d(ct) + grad E / 3 = -sigma F, in a step that is short beside the box.
static void TestWithoutRaysTheFluxIsEddingtons(void **state) {
  uint64_t seed = 3;
  (void)state;
  for (int draw = 0; draw < DRAWS; draw++) {
    Face face = RandomFace(&seed, 0.1);
    face.stage.span = Decades(&seed, -2, 4);
    face.left.ray_energy = face.right.ray_energy = face.left.ray_drift = face.right.ray_drift = 0;
    face.old_flux /= 4;
    const VetchFaceLaw law = LawOf(face);
    const double       inertia = (face.left.width + face.right.width) / 2 / face.stage.span;
    const double       push = (face.left.energy - face.right.energy) / 3 + inertia * face.old_flux;
    assert_near(law.lower * face.left.energy - law.upper * face.right.energy + law.source,
                push / (Depth(face) + inertia), 1e-13 * law.lower);
  }
}

static void AssertNotNegative(double coefficient) { assert_true(coefficient >= 0 && isfinite(coefficient)); }

static void TestCoefficientsAreNeverNegative(void **state) {
  const VetchBoundaryType types[] = {VETCH_BC_VACUUM, VETCH_BC_MARSHAK, VETCH_BC_FIXED,
                                     VETCH_BC_FLUX,   VETCH_BC_OUTFLOW, VETCH_BC_REFLECT};
  uint64_t                seed = 4;
  (void)state;
  for (int draw = 0; draw < DRAWS; draw++) {
    Face             face = RandomFace(&seed, draw % 2 ? 40 : 1);
    PetscReal *const may_vanish[] = {&face.left.extinction,  &face.left.ray_energy,  &face.left.energy,
                                     &face.right.extinction, &face.right.ray_energy, &face.right.energy};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(may_vanish); i++) *may_vanish[i] *= Between(&seed, 0, 1) > 0.2;
    const VetchFaceLaw law = LawOf(face);
    AssertNotNegative(law.lower);
    AssertNotNegative(law.upper);
    AssertNotNegative(law.dragged);

    VetchOutside outside = {.type = types[draw / 2 % 6], .energy = face.right.energy, .old_flux = face.old_flux};
    outside.escape = Between(&seed, 0.1, 1);
    outside.inflow = outside.type == VETCH_BC_VACUUM ? 0 : face.right.energy / 4;
    outside.ray_flux = Between(&seed, -2, 2) * face.left.ray_energy;
    AssertNotNegative(VetchBalancedEdge(face.stage, face.left, outside).leak);
  }
}

// The cells' energies differ by up to 1e4, which magnifies the rounding of their shares in the rays' flux.
static void TestMirrorReversesTheFlux(void **state) {
  uint64_t seed = 5;
  (void)state;
  for (int draw = 0; draw < DRAWS; draw++) {
    const Face face = RandomFace(&seed, 2);
    Face       image = {face.stage, face.right, face.left, -face.old_flux};
    image.left.ray_drift *= -1;
    image.right.ray_drift *= -1;
    const VetchFaceLaw law = LawOf(face), mirrored = LawOf(image);
    assert_near(mirrored.lower, law.upper, 1e-9 * law.upper);
    assert_near(mirrored.upper, law.lower, 1e-9 * law.lower);
    assert_near(mirrored.source, -law.source, 1e-9 * (face.left.energy + face.right.energy));
    assert_near(mirrored.dragged, law.dragged, 1e-14);
  }
}

// E - 2 F = 4 F_in on the face, and diffusion through half a cell, give F = (E - 4 F_in) / (2 + 3 tau).
static void TestWithoutRaysAnOpenFaceObeysMarshaksCondition(void **state) {
  const VetchBalancedStage steady = {.span = 1e20, .box = 1e20, .lasting = 0.5};
  const VetchOutside       outside = {.type = VETCH_BC_MARSHAK, .escape = 0.5, .inflow = 7};
  (void)state;
  for (int decade = -3; decade <= 6; decade++) {
    const double            depth = pow(10, decade);
    const VetchBalancedCell cell = {.width = 2, .extinction = depth, .factor = 1. / 3, .energy = 1};
    const VetchEdgeLaw      law = VetchBalancedEdge(steady, cell, outside);
    assert_near(law.leak * (2 + 3 * depth), 1, 1e-14);
    assert_near(law.source * (2 + 3 * depth), -4 * 7, 1e-12);
  }
}

static double Cubic(double x) { return 3 + x * (2 + x * (5 - 4 * x)); }

static void TestFaceFluxIsRecoveredFromTheCellsForACubic(void **state) {
  double cells[4];
  (void)state;
  for (int i = 0; i < 4; i++) cells[i] = (Cubic(i - 2) + Cubic(i - 1)) / 2;
  assert_true(VetchFluxOnFace(cells[0], cells[1], cells[2], cells[3]) == Cubic(0));
}

// The means of 3 x^2 between 2, 3, 4 and 5 are 19, 37 and 61.
static void TestUpwindExcessIsExactForAParabolaAndMakesNoExtremum(void **state) {
  (void)state;
  assert_near(37 + VetchUpwindExcess(18, 24, 30, 0), 48, 1e-13);
  assert_near(37 + VetchUpwindExcess(-24, -18, -12, 0), 27, 1e-13);
  assert_true(VetchUpwindExcess(4, -3, 0, 0) == 0);
  assert_true(VetchUpwindExcess(-99, -1, -1, 0) == -1);
}

VETCH_TEST_MAIN(cmocka_unit_test(TestLightThatEqualsTheRaysHasTheirFlux),
                cmocka_unit_test(TestOpaqueGasDiffusesWhateverTheRaysAmplitudes),
                cmocka_unit_test(TestWithoutRaysTheFluxIsEddingtons),
                cmocka_unit_test(TestCoefficientsAreNeverNegative), cmocka_unit_test(TestMirrorReversesTheFlux),
                cmocka_unit_test(TestWithoutRaysAnOpenFaceObeysMarshaksCondition),
                cmocka_unit_test(TestFaceFluxIsRecoveredFromTheCellsForACubic),
                cmocka_unit_test(TestUpwindExcessIsExactForAParabolaAndMakesNoExtremum))

// The formulas that options may hold.
#include "harness.h"
#include "options/expression.h"

static const VetchPoint point = {.x = {2, 3, 6}, .t = 0.5, .density = 4, .temperature = 10};

static VetchExpression Parse(const char text[], PetscInt seed) {
  VetchExpression expression;
  VetchComplaint  why;
  if (!VetchExpressionParse(text, VETCH_USES_ALL, seed, &expression, &why)) fail_msg("%s: %s", text, why.text);
  return expression;
}

static void TestFormulasAreReadAsMeant(void **state) {
  (void)state;
  const struct {
    const char *text;
    PetscReal   value;
  } cases[] = {{"5/3", 5.0 / 3},
               {"1d-3 + 2D+1", 20.001},
               {"\u22122\u00A0\u00D7 x", -4},
               {"r", 7},
               {"rho * T^2 / t", 800},
               {"-x^2", -4},
               {"x**-1", 0.5},
               {"2^3^2", 512},
               {"x < 1 ? 1 : y < 4 && z >= 6 ? 2 : 3", 2},
               {"(x < y) == (y < z)", 1},
               {"0.5 && 0.25", 1},
               {"(0.5 || 0) * x", 2},
               {"pow(x, 3) + floor(-t) + ceil(t)", 8},
               {"mod(-t, 2)", 1.5},
               {"erf(0) + erfc(0)", 1},
               {"max(1, y, x) + min(z, 9)", 9},
               {"EXP (0) + X", 3},
               {"log(exp(2)) + log10(1e3)", 5},
               {"asinh(-1e9)", -log(2e9)},
               {"pi", 4 * atan(1)},
               {"_pi", 4 * atan(1)},
               {"1e-200 * x * 1e100", 2e-100},
               {"PC / au", 648000 / (4 * atan(1))}};  // the definition of the parsec
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    VetchExpression expression = Parse(cases[i].text, 0);
    const PetscReal value = VetchExpressionEvaluate(&point, expression);
    if (!(fabs(value / cases[i].value - 1) < 1e-15)) fail_msg("%s gives %.17g", cases[i].text, value);
    VetchExpressionDestroy(&expression);
  }
}

static void TestTrapsAreRefused(void **state) {
  (void)state;
  char too_long[VETCH_MAX_EXPRESSION + 2] = "", too_deep[300] = "";
  memset(too_long, '1', sizeof too_long - 1);
  memset(too_deep, '(', sizeof too_deep - 1);
  const char *const cases[][2] = {{"1,5", "comma"},
                                  {"x=3", "=="},
                                  {"0<y<1", "chain"},
                                  {"0 <= y + 1 < 2 ? 1 : 0", "chain"},
                                  {"1/0", "not finite"},
                                  {"sqrt(-1)", "not finite"},
                                  {"NaN", "not a finite"},
                                  {"1e400", "too large"},
                                  {"2pc", "2*pc"},
                                  {"1 000", "missing"},
                                  {"x % 2", "mod("},
                                  {"sqr(x)", "did you mean sqrt"},
                                  {"T", "not known here"},
                                  {"g * x", "g is not known"},
                                  {"(x", "no )"},
                                  {"x)", "no ("},
                                  {"x +", "end of expression"},
                                  {"x < 1 ? 2", "else"},
                                  {"\"x\"", "cannot be read"},
                                  {" ", "empty"},
                                  {too_long, "limit is 4096"},
                                  {too_deep, "deeper"}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    VetchExpression expression;
    VetchComplaint  why = {""};
    assert_false(VetchExpressionParse(cases[i][0], VETCH_USES_SPACETIME, 0, &expression, &why));
    assert_holds(why.text, cases[i][1]);
    assert_null(expression);
  }
}

static void TestUsesAreReported(void **state) {
  (void)state;
  const struct {
    const char *text;
    unsigned    uses;
  } cases[] = {{"2 * pc * exp(1)", 0},
               {"noise", VETCH_USES_POSITION},
               {"r + t", VETCH_USES_SPACETIME},
               {"rho", VETCH_USES_DENSITY},
               {"T^2", VETCH_USES_TEMPERATURE}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    VetchExpression expression = Parse(cases[i].text, 0);
    assert_int_equal(VetchExpressionUses(expression), cases[i].uses);
    VetchExpressionDestroy(&expression);
  }
}

// Uniform numbers in [-1, 1] have mean 0 and variance 1/3. Each tolerance is over four standard errors.
static void TestNoiseIsUniformAndDependsOnPositionAndSeedAlone(void **state) {
  (void)state;
  enum { N = 40000 };
  VetchExpression noise = Parse("noise", 1), other = Parse("noise", 2);
  PetscReal       mean = 0, variance = 0, with_last = 0, with_other = 0, last = 0;
  for (int i = 0; i < N; i++) {
    const VetchPoint here = {.x = {(i % 200 + 0.5) / 256, (i - i % 200) * 1e-4, 0}};
    const VetchPoint rounded = {.x = {nextafter(here.x[0], 0), here.x[1], 1e-19}, .t = 1};
    const PetscReal  value = VetchExpressionEvaluate(&here, noise);
    assert_true(fabs(value) <= 1 && value == VetchExpressionEvaluate(&rounded, noise));
    mean += value / N;
    variance += value * value / N;
    with_last += value * last / N;
    with_other += value * VetchExpressionEvaluate(&here, other) / N;
    last = value;
  }
  assert_near(mean, 0, 0.012);
  assert_near(variance, 1.0 / 3, 0.007);
  assert_near(with_last, 0, 0.007);
  assert_near(with_other, 0, 0.007);
  VetchExpressionDestroy(&noise);
  VetchExpressionDestroy(&other);
}

VETCH_TEST_MAIN(cmocka_unit_test(TestFormulasAreReadAsMeant), cmocka_unit_test(TestTrapsAreRefused),
                cmocka_unit_test(TestUsesAreReported),
                cmocka_unit_test(TestNoiseIsUniformAndDependsOnPositionAndSeedAlone))

// The examples' exact solutions, against the equations that define them and against limits known in closed form.
#include <gsl/gsl_integration.h>
#include <gsl/gsl_sf_dawson.h>
#include <vetch/types.h>

#include "exact/clump.h"
#include "exact/dispersion.h"
#include "exact/dusty_shell.h"
#include "exact/gaussian_pulse.h"
#include "exact/layer.h"
#include "exact/lowrie_edwards.h"
#include "exact/relaxation.h"
#include "exact/su_olson.h"
#include "harness.h"

static void TestPulseObeysItsEquationAndKeepsItsEnergy(void **state) {
  (void)state;
  const GaussianPulse pulse = {.dim = 2, .mu = 3, .diffusivity = 0.5, .velocity = {2, -1}, .period = 1.5};
  const double        x[3] = {0.3, -0.6, 0}, t = 0.2, h = 1e-5;
  double              gradient[3], above[3], below[3], total = 0;

  double residual = (GaussianPulseAt(&pulse, x, t + h, above) - GaussianPulseAt(&pulse, x, t - h, below)) / (2 * h);
  GaussianPulseAt(&pulse, x, t, gradient);
  for (int d = 0; d < 2; d++) {
    GaussianPulseAt(&pulse, (double[]){x[0] + h * (d == 0), x[1] + h * (d == 1), 0}, t, above);
    GaussianPulseAt(&pulse, (double[]){x[0] - h * (d == 0), x[1] - h * (d == 1), 0}, t, below);
    residual += pulse.velocity[d] * gradient[d] - pulse.diffusivity * (above[d] - below[d]) / (2 * h);
  }
  assert_near(residual, 0, 1e-8);
  for (int i = 0; i < 15; i++)
    for (int j = 0; j < 15; j++) total += 0.01 * GaussianPulseAt(&pulse, (double[]){0.1 * i, 0.1 * j, 0}, t, gradient);
  assert_near(total, PETSC_PI / 9, 1e-12);
}

static void TestMarshakWaveObeysItsEquations(void **state) {
  (void)state;
  const double epsilon = 0.1, h = 1e-3;

  for (double tau = 0.5; tau < 200; tau *= 5) {
    const SuOlson here = SuOlsonAt(epsilon, 1, tau), later = SuOlsonAt(epsilon, 1, tau + h),
                  earlier = SuOlsonAt(epsilon, 1, tau - h);
    const double curvature =
        (SuOlsonAt(epsilon, 1 + h, tau).radiation - 2 * here.radiation + SuOlsonAt(epsilon, 1 - h, tau).radiation) /
        (h * h);
    const double wall_slope = (SuOlsonAt(epsilon, h, tau).radiation - SuOlsonAt(epsilon, -h, tau).radiation) / (2 * h);
    assert_near(epsilon * (later.radiation - earlier.radiation) / (2 * h), curvature + here.gas - here.radiation, 1e-5);
    assert_near((later.gas - earlier.gas) / (2 * h), here.radiation - here.gas, 1e-6);
    assert_near(SuOlsonAt(epsilon, 0, tau).radiation - 2 / sqrt(3) * wall_slope, 1, 1e-6);
  }
}

// Before the gas warms, the surface follows plain diffusion with a Robin boundary: 1 - exp(z^2) erfc z.
static void TestMarshakWaveStartsAsPlainDiffusion(void **state) {
  (void)state;
  const double epsilon = 1e-6, tau = 1e-12, z = sqrt(3 * tau / (4 * epsilon));
  assert_near(SuOlsonAt(epsilon, 0, tau).radiation / (1 - exp(z * z) * erfc(z)), 1, 1e-6);
}

static void TestRelaxationHasItsLimits(void **state) {
  (void)state;
  Relaxation   heavy = {.sigma = 1, .heat_capacity = 1e6, .temperature = 100, .rad_energy = 1e-12};
  Relaxation   light = {.sigma = 1, .heat_capacity = 1e-19, .temperature = 100, .rad_energy = 1e-30};
  const double emission = VETCH_A_RAD * 1e8, cooling_time = RelaxationTime(&light);

  RelaxationAdvance(&heavy, 2 / VETCH_C);
  assert_near(heavy.rad_energy / (emission + (1e-12 - emission) * exp(-2)), 1, 1e-10);
  RelaxationAdvance(&light, 28 / 3.0 * cooling_time);  // T^-3 grows by 3/4 of its first value per cooling time
  assert_near(light.temperature, 50, 1e-7);
}

static void TestRelaxationEndsInEquilibrium(void **state) {
  (void)state;
  Relaxation   gas = {.sigma = 1, .heat_capacity = 2e-9, .temperature = 100, .rad_energy = 1e-12};
  const double T = RelaxationEquilibrium(&gas);

  RelaxationAdvance(&gas, 40 / VETCH_C);
  assert_near(gas.temperature / T, 1, 1e-10);
  assert_near(gas.rad_energy / (VETCH_A_RAD * pow(T, 4)), 1, 1e-10);
}

// The downstream state is the one printed by Menon et al. (2022), section 3.5.
static void TestShockMeetsItsJumpConditions(void **state) {
  (void)state;
  LowrieEdwards shock = LowrieEdwardsMach3();
  const double  mach2 = pow(shock.ahead.velocity, 2) / (shock.gamma * shock.gas_constant * shock.ahead.temperature);

  assert_near(shock.downstream.density, 17.1, 0.05);
  assert_near(shock.downstream.temperature, 7.98e6, 5e3);
  assert_near(shock.behind.density / shock.ahead.density, 4 * mach2 / (mach2 + 3), 1e-9);
  assert_near(shock.behind.rad_energy / shock.ahead.rad_energy, 1, 1e-12);
  assert_near(LowrieEdwardsAt(&shock, -1).temperature / shock.upstream.temperature, 1, 1e-7);
  assert_near(LowrieEdwardsAt(&shock, 1).temperature / shock.downstream.temperature, 1, 1e-7);
  LowrieEdwardsFree(&shock);
}

// The solver integrates the gas's energy equation; this is the radiation's.
static void TestShockObeysTheRadiationEnergyEquation(void **state) {
  (void)state;
  LowrieEdwards shock = LowrieEdwardsMach3();
  const double  h = 1e-7;

  for (double x = -9.9e-3; x < 1e-3; x += 1e-3) {
    const ShockState s = LowrieEdwardsAt(&shock, x), up = LowrieEdwardsAt(&shock, x - h),
                     down = LowrieEdwardsAt(&shock, x + h);
    const double loss = down.rad_flux - up.rad_flux + s.velocity * (down.rad_energy - up.rad_energy) +
                        4.0 / 3 * s.rad_energy * (down.velocity - up.velocity);
    assert_near(loss / (2 * h * VETCH_C * shock.sigma * (VETCH_A_RAD * pow(s.temperature, 4) - s.rad_energy)), 1, 1e-4);
  }
  LowrieEdwardsFree(&shock);
}

static double ShellOfLight(double r, void *shell) { return 4 * PETSC_PI * r * r * DustyShellEmission(shell, r); }

static void TestShellFluxCarriesWhatTheClusterEmits(void **state) {
  (void)state;
  DustyShell         shell = DustyShellOfPaper();
  const gsl_function integrand = {ShellOfLight, &shell};
  double             emitted, error;
  size_t             calls;

  gsl_integration_qng(&integrand, 0, VETCH_PC, 0, 1e-12, &emitted, &error, &calls);
  assert_near(4 * PETSC_PI * VETCH_PC * VETCH_PC * DustyShellFlux(&shell, VETCH_PC) / emitted, 1, 1e-11);
}

static void TestNarrowColdShellMovesAsAThinOne(void **state) {
  (void)state;
  DustyShell   shell = DustyShellOfPaper();
  const double t = 2.5e5 * VETCH_YR;
  ShellMotion  motion;

  shell.width /= 100;
  shell.sound_speed /= 100;
  DustyShellMotion(&shell, 50, 1, &t, &motion);
  assert_near(motion.radius / DustyShellThinMotion(&shell, t).radius, 1, 2e-5);
  assert_near(motion.velocity / DustyShellThinMotion(&shell, t).velocity, 1, 2e-5);
}

// At first, the mean acceleration is kappa L / (4 pi c) <1/r^2> + 2 a^2 <1/r>, here to fourth order in the width.
static void TestRealShellConvergesAndStartsRight(void **state) {
  (void)state;
  const DustyShell shell = DustyShellOfPaper();
  const double     times[] = {100 * VETCH_YR, 2.5e5 * VETCH_YR}, r = shell.radius, w2 = pow(shell.width / r, 2);
  const double     light = shell.opacity * DustyShellFlux(&shell, r) / VETCH_C * (1 + 3 * w2 + 15 * w2 * w2);
  const double     pressure = 2 * pow(shell.sound_speed, 2) / r * (1 + w2 + 3 * w2 * w2);
  ShellMotion      coarse[2], fine[2];

  DustyShellMotion(&shell, 400, 2, times, coarse);
  DustyShellMotion(&shell, 800, 2, times, fine);
  assert_near(fine[0].velocity / (times[0] * (light + pressure)), 1, 1e-3);
  assert_near(coarse[1].radius / fine[1].radius, 1, 1e-4);
  assert_near(coarse[1].velocity / fine[1].velocity, 1, 1e-4);
}

static void TestWaveModeObeysTheLinearEquations(void **state) {
  (void)state;
  const WaveMedium     m = {.gamma = 5.0 / 3, .c = 30, .sigma = 2, .r = 3};
  const WaveMode       w = AcousticMode(m);
  const double complex q = m.c * m.sigma * (w.e - 4 * w.theta), drag = m.c * m.sigma * (w.f - 4 * w.u / 3);

  assert_near(cabs(w.s + I * w.u), 0, 1e-12);
  assert_near(cabs(w.s * w.u + I * (1 + w.theta) - m.r * drag / (m.c * m.c)), 0, 1e-11);
  assert_near(cabs(w.s * w.theta / (m.gamma - 1) + I * w.u - m.r * q), 0, 1e-11);
  assert_near(cabs(w.s * w.e + I * w.f + q), 0, 1e-11);
  assert_near(cabs(w.s * w.f + I * m.c * m.c * w.e / 3 + drag), 0, 1e-10);
}

// Trapped radiation gives Chandrasekhar's first adiabatic exponent.
static void TestWaveSpeedHasItsThreeLimits(void **state) {
  (void)state;
  const double gamma = 5.0 / 3, beta = 0.5;  // the gas's share of the pressure when r = 3
  const double gamma1 = beta + pow(4 - 3 * beta, 2) * (gamma - 1) / (beta + 12 * (gamma - 1) * (1 - beta));

  assert_near(-cimag(AcousticMode((WaveMedium){gamma, 1e4, 1e-5, 1e-5}).s), sqrt(gamma), 1e-6);
  assert_near(-cimag(AcousticMode((WaveMedium){gamma, 1e4, 1, 3}).s), 1, 1e-6);
  assert_near(-cimag(AcousticMode((WaveMedium){gamma, 1e4, 1e7, 3}).s), sqrt(gamma1 / beta), 1e-6);
}

static void TestClumpAbsorbsAlongItsChord(void **state) {
  (void)state;
  const Clump  clump = {.radius = 5, .sigma_inside = 1, .sigma_outside = 0.1};
  const double source[3] = {-10, 3, 0}, ends[3] = {-6, 1, 10}, depths[3] = {0.4, 0.6 + 5, 0.6 + 8 + 0.6};

  for (int k = 0; k < 3; k++)
    assert_near(ClumpFlux(&clump, source, (double[]){ends[k], 3, 0}) * 4 * PETSC_PI * pow(ends[k] + 10, 2),
                exp(-depths[k]), 1e-14);
}

// A Gaussian's light in a vacuum is Dawson's integral, and that of a thin line is an arctangent.
static void TestSampledLampsShineAsTheirClosedForms(void **state) {
  (void)state;
  const Clump  vacuum = {0};
  const double r = 4, x[3] = {0, 0.6 * r, 0.8 * r};
  LampSamples  samples;

  LampSample(&(Lamp){.width = 1, .peak = pow(2 * PETSC_PI, -1.5)}, &samples);
  assert_near(ClumpLight(&vacuum, &samples, x) * 4 * PETSC_PI * r / (sqrt(2) * gsl_sf_dawson(r / sqrt(2))), 1, 1e-2);
  LampSample(&(Lamp){.half_length = 3, .width = 1e-6, .peak = 1e12 / (2 * PETSC_PI)}, &samples);
  assert_near(ClumpLight(&vacuum, &samples, x) * 2 * PETSC_PI * r / atan(3 / r), 1, 1e-5);
}

// Hopf's q is 1/sqrt(3) at the surface and 0.710446 far below it, and a deep slab's surface has S = sqrt(epsilon) B.
static void TestLayersHaveTheirKnownEnds(void **state) {
  (void)state;
  Layer layer;

  LayerSolve(0, 100, &layer);
  assert_near(LayerSource(&layer, 0), 1 / sqrt(3), 1e-9);
  assert_near(LayerSource(&layer, 50) - 50, 0.710446, 1e-6);
  LayerSolve(1e-2, 1e3, &layer);
  assert_near(LayerSource(&layer, 0), 0.1, 1e-9);
  assert_near(LayerSource(&layer, 500), 1, 1e-9);
}

VETCH_TEST_MAIN(cmocka_unit_test(TestLayersHaveTheirKnownEnds), cmocka_unit_test(TestClumpAbsorbsAlongItsChord),
                cmocka_unit_test(TestSampledLampsShineAsTheirClosedForms),
                cmocka_unit_test(TestPulseObeysItsEquationAndKeepsItsEnergy),
                cmocka_unit_test(TestMarshakWaveObeysItsEquations),
                cmocka_unit_test(TestMarshakWaveStartsAsPlainDiffusion), cmocka_unit_test(TestRelaxationHasItsLimits),
                cmocka_unit_test(TestRelaxationEndsInEquilibrium), cmocka_unit_test(TestShockMeetsItsJumpConditions),
                cmocka_unit_test(TestShockObeysTheRadiationEnergyEquation),
                cmocka_unit_test(TestShellFluxCarriesWhatTheClusterEmits),
                cmocka_unit_test(TestNarrowColdShellMovesAsAThinOne),
                cmocka_unit_test(TestRealShellConvergesAndStartsRight),
                cmocka_unit_test(TestWaveModeObeysTheLinearEquations), cmocka_unit_test(TestWaveSpeedHasItsThreeLimits))

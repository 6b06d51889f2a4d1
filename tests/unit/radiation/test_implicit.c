// The implicit stage on random forests, with every term at work: motion, a full tensor and opacities that vary with T.
#include "implicit.h"

// Gas and radiation hold similar energies near 1000 K, and cells range from thin to opaque.
static void Rough(const PetscReal x[3], VetchState *s) {
  s->density = 1e-13 * pow(10, 2 * RandomAt(1, x) - 1);
  s->temperature = 1000 * (0.5 + RandomAt(2, x));
  s->rad_energy = VETCH_A_RAD * 1e12 * (0.5 + RandomAt(3, x));
  for (int k = 0; k < 3; k++) {
    s->velocity[k] = 3e6 * (RandomAt(4 + k, x) - 0.5);
    s->rad_flux[k] = 0.1 * VETCH_C * s->rad_energy * (RandomAt(7 + k, x) - 0.5);
  }
}

static void RoughAndStill(const PetscReal x[3], VetchState *s) {
  Rough(x, s);
  for (int k = 0; k < 3; k++) s->velocity[k] = 0;
}

// The rays' energy is of the size of E_r, but differs from it in every cell.
static double Skewed(int field, const PetscReal x[3]) {
  if (field == VETCH_CLOSURE_RAY_ENERGY) return VETCH_A_RAD * 1e12 * (0.5 + RandomAt(20 + field, x));
  if (field >= VETCH_CLOSURE_RAY_DRIFT) return 0.2 + 0.4 * (RandomAt(20 + field, x) - 0.5);
  return Isotropic(field, x) + 0.1 * (RandomAt(20 + field, x) - 0.5);
}

static Problem RoughProblem(const char options[]) {
  return (Problem){Rough, Skewed, NULL, 3e13, 1e14, 2, VETCH_BC_MARSHAK, 1e7, options, VETCH_RADIATION_DEFAULTS};
}

static const VetchRadiationMethod methods[] = {{.flux = VETCH_FLUX_AP, .order = 1, .implicit_work = PETSC_TRUE},
                                               {.flux = VETCH_FLUX_AP, .order = 2, .implicit_work = PETSC_TRUE},
                                               {.flux = VETCH_FLUX_HLLE, .order = 1, .implicit_work = PETSC_TRUE},
                                               {.flux = VETCH_FLUX_BALANCED, .order = 1, .implicit_work = PETSC_TRUE},
                                               {.flux = VETCH_FLUX_BALANCED, .order = 2, .implicit_work = PETSC_TRUE}};

static bool HasWalls(const VetchMeshSpec *spec) { return !spec->periodic[0] || !spec->periodic[spec->dim - 1]; }

// On a busy machine each message between ranks waits for a core, so several ranks take only some of the cases.
static bool IsSerial(void) {
  PetscMPIInt size;
  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return size == 1;
}

static bool IsTaken(const VetchMeshSpec *spec) {
  return IsSerial() || spec == &sample_specs[2] || spec == &sample_specs[6];
}

typedef struct {
  int    checks;
  double worst;
} Comparison;

// Runs as a SNES monitor, when the residual and the Jacobian belong to the same iterate.
static PetscErrorCode CompareWithDifferences(SNES snes, PetscInt iteration, PetscReal norm, void *ctx) {
  Comparison     *comparison = ctx;
  const PetscReal h = 1e-6;  // small enough that no cell crosses one of the fluxes' bounds
  PetscReal       error, size;
  Vec             x, *v;
  Mat             jacobian;

  (void)norm;
  if (iteration > 1) return 0;
  assert_ok(SNESGetSolution(snes, &x));
  assert_ok(SNESGetJacobian(snes, &jacobian, NULL, NULL, NULL));
  assert_ok(VecDuplicateVecs(x, 4, &v));
  assert_ok(VecSetRandom(v[0], NULL));
  assert_ok(VecPointwiseMult(v[0], v[0], x));
  for (int side = 0; side < 2; side++) {
    assert_ok(VecWAXPY(v[1], side ? -h : h, v[0], x));
    assert_ok(SNESComputeFunction(snes, v[1], v[2 + side]));
  }
  assert_ok(MatMult(jacobian, v[0], v[1]));
  assert_ok(VecNorm(v[1], NORM_INFINITY, &size));
  assert_ok(VecAXPBYPCZ(v[1], -0.5 / h, 0.5 / h, 1, v[2], v[3]));
  assert_ok(VecNorm(v[1], NORM_INFINITY, &error));
  assert_ok(VecDestroyVecs(4, &v));
  comparison->checks++;
  comparison->worst = LargerError(comparison->worst, error / size);
  return 0;
}

static double JacobianError(const VetchMeshSpec *spec, Problem problem) {
  Comparison comparison = {0};
  Stage      stage;
  TS         ts;
  SNES       snes;
  StageCreate(RandomMesh(PETSC_COMM_WORLD, spec, 1), problem, &stage);
  assert_ok(VetchRadiationGetTS(stage.radiation, &ts));
  assert_ok(TSGetSNES(ts, &snes));
  assert_ok(SNESMonitorSet(snes, CompareWithDifferences, &comparison, NULL));
  StageAdvance(&stage, 0.3);
  assert_true(comparison.checks >= 2);
  StageDestroy(&stage);
  return comparison.worst;
}

// The opacities' slopes are one-sided differences over 1e-7, which bounds the agreement. With the balanced flux it is
// only to v/c = 1e-4 where gas both moves and changes its opacity, so each of the two is also checked alone.
static void AssertJacobianIsRight(const VetchMeshSpec *spec, Problem problem) {
  const bool balanced = problem.method.flux == VETCH_FLUX_BALANCED;
  assert_near(JacobianError(spec, problem), 0, balanced ? 1e-4 : 1e-6);
  if (!balanced) return;
  if (problem.method.order == 1) problem.power = 0;
  else problem.state = RoughAndStill;
  assert_near(JacobianError(spec, problem), 0, 1e-6);
}

// Each method meets each type of wall on one of the boxes.
static void TestJacobianMatchesDifferences(void **state) {
  const VetchBoundaryType walls[] = {VETCH_BC_MARSHAK, VETCH_BC_REFLECT, VETCH_BC_FIXED, VETCH_BC_OUTFLOW,
                                     VETCH_BC_FLUX};
  const size_t            num_walls = PETSC_STATIC_ARRAY_LENGTH(walls);
  size_t                  walled_boxes = 0;
  (void)state;
  FOR_EACH_SPEC(spec) {
    for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(methods) && IsTaken(spec); m++) {
      Problem problem = RoughProblem("-snes_rtol 1e-2");
      problem.method = methods[m];
      problem.walls = walls[(walled_boxes + m) % num_walls];
      AssertJacobianIsRight(spec, problem);
    }
    walled_boxes += HasWalls(spec);
  }
  assert_true(walled_boxes >= num_walls);
}

static double TotalEnergy(const Stage *s) {
  return Integral(s->dm, s->step.gas, VETCH_GAS_FIELDS, VETCH_GAS_ENERGY) +
         Integral(s->dm, s->step.radiation, VETCH_RAD_FIELDS, VETCH_RAD_ENERGY);
}

static double TotalMomentum(const Stage *s, int axis) {
  return Integral(s->dm, s->step.gas, VETCH_GAS_FIELDS, VETCH_GAS_MOMENTUM + axis) +
         Integral(s->dm, s->step.radiation, VETCH_RAD_FIELDS, VETCH_RAD_FLUX + axis) / (VETCH_C * VETCH_C);
}

// The tolerance is loose on purpose: conservation must not rest on it. The balanced flux conserves momentum only to its
// truncation error, which is not small in random gas.
static void TestEnergyAndMomentumAreConserved(void **state) {
  (void)state;
  FOR_EACH_SPEC(spec) {
    for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(methods) && IsTaken(spec); m++) {
      Problem problem = RoughProblem("-snes_rtol 1e-3");
      Stage   stage;
      problem.method = methods[m];
      StageCreate(RandomMesh(PETSC_COMM_WORLD, spec, 2), problem, &stage);
      const double energy = TotalEnergy(&stage), momentum = TotalMomentum(&stage, 0);
      StageAdvance(&stage, 0.05);
      // Long steps take many iterations with Schwarz, and with the ap flux's multigrid.
      const bool quick = methods[m].flux == VETCH_FLUX_BALANCED || (methods[m].flux == VETCH_FLUX_AP && IsSerial());
      StageAdvance(&stage, quick ? 100 : 0.3);
      assert_ok(
          MPI_Allreduce(MPI_IN_PLACE, stage.tally.term, VETCH_TALLY_TERMS, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
      assert_near(TotalEnergy(&stage) - stage.tally.term[VETCH_TALLY_ENERGY_BOUNDARY], energy, 1e-13 * energy);
      if (!HasWalls(spec) && methods[m].flux != VETCH_FLUX_BALANCED)
        assert_near(TotalMomentum(&stage, 0), momentum, 1e-13 * 3e6 * 1e-13);
      StageDestroy(&stage);
    }
  }
}

static void AssertSolversAgree(VetchFluxType flux) {
  const char *const solvers[] = {"",
                                 "-snes_type anderson",
                                 "-pc_type redundant",
                                 "-snes_mf_operator",
                                 "-snes_type nrichardson",
                                 "-snes_type ngmres",
                                 "-pc_type asm",
                                 "-pc_type mg -ksp_type bcgs",
                                 "-snes_linesearch_type bt"};
  Vec               reference = NULL;
  for (size_t i = 0; i < (IsSerial() ? PETSC_STATIC_ARRAY_LENGTH(solvers) : 3); i++) {
    char      options[128];
    Stage     stage;
    PetscReal size, difference;
    assert_ok(PetscSNPrintf(options, sizeof options, "-snes_rtol 1e-10 %s", solvers[i]));
    Problem problem = RoughProblem(options);
    problem.method.flux = flux;
    StageCreate(RandomMesh(PETSC_COMM_WORLD, &sample_specs[3], 3), problem, &stage);
    StageAdvance(&stage, 100);
    if (!reference) {
      assert_ok(VecDuplicate(stage.step.radiation, &reference));
      assert_ok(VecCopy(stage.step.radiation, reference));
    }
    assert_ok(VecNorm(reference, NORM_INFINITY, &size));
    assert_ok(VecAXPY(stage.step.radiation, -1, reference));
    assert_ok(VecNorm(stage.step.radiation, NORM_INFINITY, &difference));
    assert_near(difference / size, 0, 1e-7);
    StageDestroy(&stage);
  }
  assert_ok(VecDestroy(&reference));
}

static void TestSolversAgree(void **state) {
  (void)state;
  if (IsSerial()) AssertSolversAgree(VETCH_FLUX_AP);
  AssertSolversAgree(VETCH_FLUX_BALANCED);
}

VETCH_TEST_MAIN(cmocka_unit_test(TestJacobianMatchesDifferences), cmocka_unit_test(TestEnergyAndMomentumAreConserved),
                cmocka_unit_test(TestSolversAgree))

// The scalar multigrid, and the matrix of its operator.
#include "../../../bench/model_operator.h"
#include "mesh/forests.h"

// For a residual of 1e-6, on meshes of the sizes used here.
static PetscInt MostIterations(ModelKind kind) { return kind == ROUGH || kind == MISLED ? 22 : 12; }

static VetchMeshSpec Cube(int dim, PetscInt cells, int block, int levels, PetscBool periodic) {
  VetchMeshSpec spec = {.dim = dim, .max_level = levels};
  for (int axis = 0; axis < PetscMin(dim, 3); axis++) {
    spec.cells[axis] = cells;
    spec.block[axis] = block;
    spec.upper[axis] = 1;
    spec.periodic[axis] = periodic;
  }
  return spec;
}

static double MaxNorm(Vec vec) {
  PetscReal norm;
  assert_ok(VecNorm(vec, NORM_INFINITY, &norm));
  return norm;
}

// Overwrites the first.
static double RelativeDifference(Vec value, Vec expected) {
  assert_ok(VecAXPY(value, -1, expected));
  return MaxNorm(value) / MaxNorm(expected);
}

static PetscInt Iterations(DM dm, ModelKind kind) {
  ModelProblem problem;
  PetscInt     iterations;
  assert_ok(ModelProblemCreate(dm, kind, &problem));
  assert_ok(ModelSolve(&problem, 1e-6, &iterations));
  assert_ok(ModelProblemDestroy(&problem));
  return iterations;
}

// Destroys the mesh. Pure drift converges only slowly, and has a test of its own.
static void AssertModelsConverge(DM dm) {
  for (ModelKind kind = 0; kind < NUM_MODELS; kind++) {
    if (kind != DRIFT) assert_in_range(Iterations(dm, kind), 1, MostIterations(kind));
  }
  assert_ok(DMDestroy(&dm));
}

static void TestConvergesOnRandomForests(void **state) {
  (void)state;
  FOR_EACH_SPEC(spec) AssertModelsConverge(RandomMesh(PETSC_COMM_WORLD, spec, 1));
}

static void TestConvergesWithOddBlocksAndLongCells(void **state) {
  (void)state;
  const VetchMeshSpec specs[] = {Cube(1, 35, 7, 0, PETSC_FALSE),
                                 Cube(2, 75, 15, 0, PETSC_FALSE),
                                 Cube(2, 9, 9, 0, PETSC_TRUE),
                                 Cube(3, 15, 5, 0, PETSC_FALSE),
                                 {2, {256, 4}, {64, 4}, {0, 0}, {1, 1.0 / 64}, {PETSC_FALSE, PETSC_TRUE}, 0},
                                 {2, {256, 16}, {16, 16}, {0, 0}, {1, 1}, {PETSC_FALSE}, 0},
                                 {3, {8, 8, 64}, {4, 8, 16}, {0, 0, 0}, {1, 1, 1}, {PETSC_FALSE}, 0}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(specs); i++)
    AssertModelsConverge(UniformMesh(PETSC_COMM_WORLD, specs[i]));
}

static void TestConvergesOnLargeAndDeepMeshes(void **state) {
  (void)state;
  const VetchMeshSpec specs[] = {Cube(1, 4096, 64, 3, PETSC_FALSE), Cube(2, 192, 32, 0, PETSC_FALSE),
                                 Cube(2, 32, 8, 6, PETSC_FALSE), Cube(3, 16, 4, 4, PETSC_FALSE)};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(specs); i++) {
    DM dm;
    assert_ok(ModelMesh(PETSC_COMM_WORLD, &specs[i], &dm));
    AssertModelsConverge(dm);
  }
}

// The finer levels resolve the beam's steep fall inside the ball, which must not discredit the reference.
static void TestRefinedShadowKeepsItsReference(void **state) {
  (void)state;
  const VetchMeshSpec spec = Cube(2, 64, 16, 6, PETSC_FALSE);
  DM                  dm;
  assert_ok(ModelMesh(PETSC_COMM_WORLD, &spec, &dm));
  assert_in_range(Iterations(dm, SHADOW), 1, 8);
  assert_ok(DMDestroy(&dm));
}

static void TestConvergesWithPureDrift(void **state) {
  (void)state;
  for (int dim = 1; dim <= 3; dim++) {
    const VetchMeshSpec spec = Cube(dim, 16, 4, 2, PETSC_FALSE);
    DM                  dm = RandomMesh(PETSC_COMM_WORLD, &spec, 5);
    assert_in_range(Iterations(dm, DRIFT), 1, 20);
    assert_ok(DMDestroy(&dm));
  }
}

static void TestRanksCostFewIterations(void **state) {
  (void)state;
  const VetchMeshSpec spec = Cube(2, 64, 8, 2, PETSC_FALSE);
  DM                  alone, shared;
  assert_ok(ModelMesh(PETSC_COMM_SELF, &spec, &alone));
  assert_ok(ModelMesh(PETSC_COMM_WORLD, &spec, &shared));
  for (ModelKind kind = 0; kind < NUM_MODELS; kind++)
    assert_in_range(Iterations(shared, kind), 1, Iterations(alone, kind) + 2);
  assert_ok(DMDestroy(&alone));
  assert_ok(DMDestroy(&shared));
}

static double Sines(int field, const PetscReal x[3]) {
  (void)field;
  return sin(PETSC_PI * x[0]) * sin(PETSC_PI * x[1]);
}

// The sines are an eigenvector of the five-point Laplacian, with the eigenvalue 2 (2 sin(pi h / 2) / h)^2.
static void TestSolvesPoissonsEquation(void **state) {
  (void)state;
  DM           dm = UniformMesh(PETSC_COMM_WORLD, Cube(2, 48, 12, 0, PETSC_FALSE));
  Vec          sines = SampleField(dm, 1, Sines);
  ModelProblem problem;
  PetscInt     iterations;
  assert_ok(ModelProblemCreate(dm, POISSON, &problem));
  assert_ok(VecAXPBY(problem.rhs, 2 * PetscSqr(96 * sin(PETSC_PI / 96)), 0, sines));
  assert_ok(ModelSolve(&problem, 1e-11, &iterations));
  assert_near(RelativeDifference(problem.x, sines), 0, 1e-10);
  assert_ok(ModelProblemDestroy(&problem));
  assert_ok(VecDestroy(&sines));
  assert_ok(DMDestroy(&dm));
}

// The shadow is 1e12 times darker than the beam, and so has four digits left.
static void TestCyclesAloneResolveAShadow(void **state) {
  (void)state;
  DM           dm = UniformMesh(PETSC_COMM_WORLD, Cube(2, 64, 16, 0, PETSC_FALSE));
  ModelProblem p;
  Vec          change;
  assert_ok(ModelProblemCreate(dm, SHADOW, &p));
  assert_ok(VecDuplicate(p.x, &change));
  for (int cycle = 0; cycle < 20; cycle++) {
    assert_ok(MatResidual(p.matrix, p.rhs, p.x, p.work));
    assert_ok(ModelCycle(&p, p.work, change));
    assert_ok(VecAXPY(p.x, 1, change));
  }
  assert_ok(VecPointwiseDivide(p.x, p.x, p.exact));
  assert_ok(VecShift(p.x, -1));
  assert_near(MaxNorm(p.x), 0, 1e-3);
  assert_ok(VecDestroy(&change));
  assert_ok(ModelProblemDestroy(&p));
  assert_ok(DMDestroy(&dm));
}

// A uniform u is then 1e12 times too bright in the shadow, which the coarser levels must mend.
static void TestShadowConvergesWithoutAReference(void **state) {
  (void)state;
  DM           dm = UniformMesh(PETSC_COMM_WORLD, Cube(2, 128, 16, 0, PETSC_FALSE));
  ModelProblem p;
  PetscInt     iterations;
  assert_ok(ModelProblemCreate(dm, SHADOW, &p));
  p.A.reference = NULL;
  assert_ok(VetchMultigridSetUp(p.multigrid, p.A));
  assert_ok(ModelSolve(&p, 1e-6, &iterations));
  assert_in_range(iterations, 1, MostIterations(SHADOW));
  assert_ok(ModelProblemDestroy(&p));
  assert_ok(DMDestroy(&dm));
}

// The same coefficients everywhere.
typedef struct {
  const VetchGrid *grid;
  PetscReal        lower, upper, sink;
} Uniform;

static void FillUniform(void *ctx, PetscInt block, const VetchBlockOperator *part) {
  const Uniform       *uniform = ctx;
  const VetchTileShape shape = VetchTileShapeOf(&uniform->grid->spec, 1);
  (void)block;
  for (PetscInt c = 0; c < uniform->grid->block_cells; c++) part->sink[c] = uniform->sink;
  for (int axis = 0; axis < uniform->grid->spec.dim; axis++) {
    for (PetscInt i = 0; i < shape.size - shape.first; i++) {
      part->lower[axis][i] = uniform->lower;
      part->upper[axis][i] = uniform->upper;
    }
  }
}

// In a periodic box a uniform flux has no divergence, even at level jumps, and no flux changes the total.
static void TestMatrixConserves(void **state) {
  (void)state;
  for (int dim = 1; dim <= 3; dim++) {
    const VetchMeshSpec spec = Cube(dim, 8, 4, 2, PETSC_TRUE);
    DM                  dm = RandomMesh(PETSC_COMM_WORLD, &spec, 2);
    Uniform             uniform = {GridOf(dm), 3, 0.5, 2};
    ModelProblem        p;
    PetscBool           symmetric;
    assert_ok(ModelProblemCreate(dm, POISSON, &p));
    assert_ok(MatIsTranspose(p.matrix, p.matrix, 0, &symmetric));
    assert_true(symmetric);
    assert_ok(VetchOperatorAssemble(dm, spec.periodic, (VetchOperator){FillUniform, &uniform, NULL}, &p.matrix));
    assert_ok(VecSet(p.x, 1 / uniform.sink));
    assert_ok(MatMult(p.matrix, p.x, p.work));
    assert_near(RelativeDifference(p.work, p.volume), 0, 1e-13);
    assert_ok(MatMultTranspose(p.matrix, p.x, p.work));
    assert_near(RelativeDifference(p.work, p.volume), 0, 1e-13);
    assert_ok(ModelProblemDestroy(&p));
    assert_ok(DMDestroy(&dm));
  }
}

// One cycle on a uniform source in a periodic box, where x = rhs / sink. Returns the norm of the relative errors.
static double ErrorWithSink(PetscReal rate, PetscReal sink) {
  const VetchMeshSpec spec = Cube(2, 32, 8, 2, PETSC_TRUE);
  DM                  dm = RandomMesh(PETSC_COMM_WORLD, &spec, 3);
  Uniform             uniform = {GridOf(dm), rate, rate, sink};
  ModelProblem        p;
  PetscReal           error;
  assert_ok(ModelProblemCreate(dm, POISSON, &p));
  assert_ok(VetchMultigridSetUp(p.multigrid, (VetchOperator){FillUniform, &uniform, NULL}));
  assert_ok(VecSet(p.rhs, sink));
  assert_ok(ModelCycle(&p, p.rhs, p.x));
  assert_ok(VecShift(p.x, -1));
  assert_ok(VecNorm(p.x, NORM_2, &error));
  assert_ok(ModelProblemDestroy(&p));
  assert_ok(DMDestroy(&dm));
  return error;
}

// The sink is 1e-12 of the diagonal, so a double keeps four digits of it and a float none.
static void TestTinySinkIsKept(void **state) {
  (void)state;
  assert_near(ErrorWithSink(1.0 / 3, 1e-10), 0, 1e-3);
}

static void TestCellsWithoutLinksAreSolvedAtOnce(void **state) {
  (void)state;
  assert_near(ErrorWithSink(0, 3), 0, 1e-13);
}

// The outer solver then sees the NaN, and the step is tried again.
static void TestNanIsPassedOn(void **state) {
  (void)state;
  assert_true(isnan(ErrorWithSink(NAN, 1)));
}

// Scaling by a power of two is exact, so the result is the same to the bit.
static void TestCycleIsLinearAndFreeOfScale(void **state) {
  (void)state;
  DM           dm = RandomMesh(PETSC_COMM_WORLD, &sample_specs[4], 4);
  ModelProblem p;
  assert_ok(ModelProblemCreate(dm, SHADOW, &p));
  assert_ok(ModelCycle(&p, p.rhs, p.x));
  for (int power = -600; power <= 600; power += 1200) {
    assert_ok(VecScale(p.reference, ldexp(1, power)));
    assert_ok(VetchMultigridSetUp(p.multigrid, p.A));
    assert_ok(VecScale(p.reference, ldexp(1, -power)));
    assert_ok(ModelCycle(&p, p.rhs, p.work));
    assert_near(RelativeDifference(p.work, p.x), 0, 0);
  }
  assert_ok(ModelCycle(&p, p.exact, p.work));
  assert_ok(VecAXPY(p.x, -3, p.work));
  assert_ok(VecAXPY(p.rhs, -3, p.exact));
  assert_ok(ModelCycle(&p, p.rhs, p.work));
  assert_near(RelativeDifference(p.work, p.x), 0, 1e-11);
  assert_ok(ModelProblemDestroy(&p));
  assert_ok(DMDestroy(&dm));
}

static void TestCycleNeedsASetUp(void **state) {
  (void)state;
  DM             dm = UniformMesh(PETSC_COMM_WORLD, Cube(1, 4, 4, 0, PETSC_FALSE));
  VetchMultigrid multigrid;
  PetscReal      rhs[4] = {0}, x[4];
  assert_ok(VetchMultigridCreate(dm, not_periodic, &multigrid));
  assert_refused(VetchMultigridCycle(multigrid, rhs, x), PETSC_ERR_ORDER);
  assert_ok(VetchMultigridDestroy(&multigrid));
  assert_ok(DMDestroy(&dm));
}

VETCH_TEST_MAIN(cmocka_unit_test(TestConvergesOnRandomForests),
                cmocka_unit_test(TestConvergesWithOddBlocksAndLongCells),
                cmocka_unit_test(TestConvergesOnLargeAndDeepMeshes),
                cmocka_unit_test(TestRefinedShadowKeepsItsReference), cmocka_unit_test(TestConvergesWithPureDrift),
                cmocka_unit_test(TestRanksCostFewIterations), cmocka_unit_test(TestSolvesPoissonsEquation),
                cmocka_unit_test(TestCyclesAloneResolveAShadow), cmocka_unit_test(TestShadowConvergesWithoutAReference),
                cmocka_unit_test(TestMatrixConserves), cmocka_unit_test(TestTinySinkIsKept),
                cmocka_unit_test(TestCellsWithoutLinksAreSolvedAtOnce), cmocka_unit_test(TestNanIsPassedOn),
                cmocka_unit_test(TestCycleIsLinearAndFreeOfScale), cmocka_unit_test(TestCycleNeedsASetUp))

// The public interface, as a host code uses it.
#include <vetch.h>

#include "harness.h"
#include "mesh/forests.h"

enum { MAX_CELLS = 512 };

static const char still_box[] = "-mesh_cells 16 -hydro 0 -bc_gas reflect -init_density 1e-7 -rad_closure eddington";

static Vetch Create(MPI_Comm comm, const char first[], const char second[]) {
  Vetch vetch;
  assert_ok(VetchCreate(comm, &vetch));
  assert_ok(VetchSetDefaults(vetch, "%s", first));
  assert_ok(VetchSetDefaults(vetch, "%s", second));
  return vetch;
}

static PetscReal Result(Vetch vetch, const char path[]) {
  PetscReal value;
  assert_ok(VetchGetResult(vetch, path, &value));
  return value;
}

static void AssertUniform(Vetch vetch, const char field[], PetscReal expected, PetscReal relative_tolerance) {
  PetscReal values[MAX_CELLS];
  PetscInt  cells;
  assert_ok(VetchGetLocalCells(vetch, &cells));
  assert_ok(VetchGetField(vetch, field, values));
  for (PetscInt i = 0; i < cells; i++) assert_near(values[i], expected, relative_tolerance * expected);
}

static PetscReal SolverTolerance(Vetch vetch) {
  PetscReal tolerance;
  SNES      snes;
  assert_ok(VetchGetSNES(vetch, &snes));
  assert_ok(SNESGetTolerances(snes, NULL, &tolerance, NULL, NULL, NULL));
  return tolerance;
}

// A uniform source in a closed, transparent box adds j t to E_r.
static void TestTwoSimulationsKeepTheirOwnSettings(void **state) {
  (void)state;
  Vetch shared = Create(PETSC_COMM_WORLD, still_box, "-init_temperature 0 -rad_emission 2 -snes_rtol 1e-9");
  Vetch own = Create(PETSC_COMM_SELF, still_box, "-init_temperature 0 -rad_emission 5 -snes_rtol 1e-8 -mesh_cells 8,8");
  assert_ok(VetchSetFromOptions(shared));
  assert_ok(VetchSetFromOptions(own));
  for (int step = 0; step < 2; step++) {
    assert_ok(VetchStep(shared, 1e-10));
    assert_ok(VetchStep(own, 2e-10));
  }
  assert_true(SolverTolerance(shared) == 1e-9 && SolverTolerance(own) == 1e-8);
  assert_true(Result(shared, "cells") == 16 && Result(own, "cells") == 64);
  AssertUniform(shared, "rad_energy", 4e-10, 1e-7);
  assert_ok(VetchDestroy(&shared));
  AssertUniform(own, "rad_energy", 2e-9, 1e-7);
  assert_ok(VetchDestroy(&own));
  assert_null(own);
}

static void TestUserOverridesDefaultsInEverySimulationWithThePrefix(void **state) {
  (void)state;
  PetscBool used;
  assert_ok(PetscOptionsInsertString(NULL, "-a_init_pressure \"3 - 1\" -a_snes_rtol 1e-3 -gas_mu 7"));
  for (int round = 0; round < 2; round++) {
    Vetch vetch = Create(PETSC_COMM_WORLD, still_box, "-init_temperature 100 -snes_rtol 1e-9");
    assert_ok(VetchSetOptionsPrefix(vetch, "a_"));
    assert_ok(VetchSetFromOptions(vetch));
    AssertUniform(vetch, "temperature", 2 * VETCH_M_H / (1e-7 * VETCH_K_B), 1e-14);
    assert_true(SolverTolerance(vetch) == 1e-3);
    assert_ok(VetchDestroy(&vetch));
  }
  assert_ok(PetscOptionsUsed(NULL, "a_snes_rtol", &used));
  assert_true(used);
  assert_ok(PetscOptionsClear(NULL));
}

static void TestSettingOneFieldKeepsTheOthersAndTheLedger(void **state) {
  (void)state;
  PetscReal values[MAX_CELLS];
  Vetch     vetch = Create(PETSC_COMM_WORLD, still_box, "-init_temperature 100 -init_velocity_x 3e4");
  assert_ok(VetchStep(vetch, 1e-10));
  for (int i = 0; i < MAX_CELLS; i++) values[i] = 4e-7;
  assert_ok(VetchSetField(vetch, "density", values));
  AssertUniform(vetch, "temperature", 100, 1e-12);
  AssertUniform(vetch, "velocity_x", 3e4, 1e-14);
  assert_near(Result(vetch, "mass.initial"), 4e-7, 1e-20);
  assert_near(Result(vetch, "energy.final") / Result(vetch, "energy.initial"), 1, 1e-13);
  values[0] = -1;
  assert_refused(VetchSetField(vetch, "density", values), PETSC_ERR_USER_INPUT);
  assert_refused(VetchSetField(vetch, "eddington_xx", values), PETSC_ERR_USER_INPUT);
  assert_refused(VetchGetField(vetch, "densty", values), PETSC_ERR_USER_INPUT);
  AssertUniform(vetch, "density", 4e-7, 0);
  assert_ok(VetchDestroy(&vetch));
}

static PetscReal Quarter(const VetchPoint *point, void *ctx) {
  (void)point, (void)ctx;
  return 0.25;
}

static void TestAScalarIsAFieldLikeAnyOther(void **state) {
  (void)state;
  PetscReal values[MAX_CELLS];
  Vetch     vetch = Create(PETSC_COMM_WORLD, still_box, "-init_temperature 100 -scalars 2");
  assert_ok(VetchSetExact(vetch, "scalar_1", Quarter, NULL));
  assert_bad_input(VetchSetExact(vetch, "velocity_1", Quarter, NULL), "nearest valid name is velocity_x");
  for (int i = 0; i < MAX_CELLS; i++) values[i] = 0.5;
  assert_ok(VetchSetField(vetch, "scalar_1", values));
  for (int i = 0; i < MAX_CELLS; i++) values[i] = 4e-7;
  assert_ok(VetchSetField(vetch, "density", values));
  AssertUniform(vetch, "scalar_1", 0.5, 0);
  assert_near(Result(vetch, "scalar_1.initial"), 2e-7, 1e-20);
  assert_near(Result(vetch, "errors.scalar_1.l1"), 1, 1e-14);
  assert_ok(VetchDestroy(&vetch));
}

static void TestMisspeltDefaultIsRefusedInAHostToo(void **state) {
  (void)state;
  Vetch vetch = Create(PETSC_COMM_WORLD, still_box, "-init_temperature 100 -opacity_plank 1");
  assert_refused(VetchStep(vetch, 1e-10), PETSC_ERR_USER_INPUT);
  assert_ok(VetchDestroy(&vetch));
}

static void TestHostContinuesFromItsOwnSnapshot(void **state) {
  (void)state;
  Vetch vetch = Create(PETSC_COMM_WORLD, still_box, "-init_temperature 0 -rad_emission 2");
  assert_ok(VetchStep(vetch, 1e-10));
  assert_ok(VetchSaveSnapshot(vetch, "host.h5"));
  assert_ok(VetchDestroy(&vetch));
  vetch = Create(PETSC_COMM_WORLD, still_box, "-restart host.h5 -rad_emission 2");
  assert_ok(VetchStep(vetch, 2e-10));
  AssertUniform(vetch, "rad_energy", 6e-10, 1e-5);
  assert_near(Result(vetch, "time"), 3e-10, 1e-24);
  assert_ok(VetchDestroy(&vetch));
}

static void Brightening(PetscReal t, PetscInt index, VetchSource *source, void *ctx) {
  (void)index, (void)ctx;
  *source = (VetchSource){.x = {0.3 + 1e8 * t}, .luminosity = 1e18 * t};
}

// In a closed box all of L = 1e18 t is absorbed, which over 2e-9 s comes to 2 erg for each source.
static void TestSourcesThatMoveAndVaryFillTheLedger(void **state) {
  (void)state;
  Vetch vetch = Create(PETSC_COMM_WORLD, still_box, "-init_temperature 100 -opacity_planck 2e8 -opacity_rosseland 2e8");
  assert_ok(VetchSetSources(vetch, 2, Brightening, NULL));
  for (int step = 0; step < 2; step++) assert_ok(VetchStep(vetch, 1e-9));
  assert_near(Result(vetch, "energy.sources"), 4, 1e-9);
  assert_near(Result(vetch, "energy.final") - Result(vetch, "energy.initial") - Result(vetch, "energy.held"), 4, 1e-9);
  assert_ok(VetchDestroy(&vetch));
}

static void Stream(const VetchPoint *point, VetchState *state, void *ctx) {
  (void)point;
  *state = (VetchState){.density = *(PetscReal *)ctx, .velocity = {1e6}, .temperature = 10 / *(PetscReal *)ctx};
}

static PetscReal WhereDense(const VetchPoint *point, void *ctx) {
  (void)ctx;
  return point->density > 2;
}

static PetscErrorCode Count(Vetch vetch, void *ctx) {
  (void)vetch;
  ++*(int *)ctx;
  return PETSC_SUCCESS;
}

// The inflow is supersonic, so the box gains (3 - 1) v t of mass.
static void TestCallbacksFeedABoundaryAndRefineWhatEnters(void **state) {
  (void)state;
  PetscReal inside = 1, outside = 3, time;
  int       calls = 0;
  Vetch     vetch = Create(PETSC_COMM_WORLD, "-mesh_cells 64 -radiation 0", "-bc_gas_xlo fixed -refine_levels 1");
  assert_ok(VetchSetInitialState(vetch, Stream, &inside));
  assert_ok(VetchSetBoundaryState(vetch, Stream, &outside));
  assert_ok(VetchSetRefinement(vetch, WhereDense, NULL));
  assert_ok(VetchAddMonitor(vetch, Count, &calls));
  for (int step = 0; step < 10; step++) assert_ok(VetchStep(vetch, PETSC_DECIDE));
  assert_ok(VetchGetTime(vetch, &time, NULL));
  assert_near(Result(vetch, "mass.final"), 1 + 2e6 * time, 1e-12);
  assert_true(calls == 11 && Result(vetch, "cells") > 64 && Result(vetch, "cells") < 128);
  assert_refused(VetchSetPotential(vetch, WhereDense, NULL), PETSC_ERR_ORDER);
  assert_ok(VetchDestroy(&vetch));
}

typedef struct {
  int nonlinear, linear, other_tolerances;
} SolverCalls;

static PetscErrorCode CountNonlinear(PETSC_UNUSED SNES snes, PetscInt iteration, PETSC_UNUSED PetscReal norm,
                                     void *ctx) {
  ((SolverCalls *)ctx)->nonlinear += iteration > 0;
  return 0;
}

static PetscErrorCode CountLinear(KSP ksp, PetscInt iteration, PETSC_UNUSED PetscReal norm, void *ctx) {
  SolverCalls *calls = ctx;
  PetscReal    tolerance;
  assert_ok(KSPGetTolerances(ksp, &tolerance, NULL, NULL, NULL));
  calls->linear += iteration > 0;
  calls->other_tolerances += tolerance != 1e-6;
  return 0;
}

// The monitors see every iteration, of the first guess with lagged opacities too, and of the step that follows.
static void TestHostsSolversServeTheSearchForEquilibrium(void **state) {
  (void)state;
  Vetch       vetch = Create(PETSC_COMM_WORLD, still_box,
                             "-bc_rad vacuum -init_temperature 100 -rad_emission 1e6 -opacity_planck 1e7 "
                                   "-opacity_rosseland 1e5*T");
  SolverCalls calls = {0};
  SNES        snes;
  KSP         ksp;
  assert_ok(VetchGetSNES(vetch, &snes));
  assert_ok(SNESGetKSP(snes, &ksp));
  assert_ok(KSPSetType(ksp, KSPFGMRES));
  assert_ok(KSPSetTolerances(ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  assert_ok(SNESMonitorSet(snes, CountNonlinear, &calls, NULL));
  assert_ok(KSPMonitorSet(ksp, CountLinear, &calls, NULL));
  assert_ok(VetchSolveSteady(vetch));
  assert_true(calls.nonlinear > 0 && calls.linear > 0);
  assert_ok(VetchStep(vetch, 1e-10));
  assert_true(calls.nonlinear == Result(vetch, "nonlinear_iterations"));
  assert_true(calls.linear == Result(vetch, "linear_iterations"));
  assert_int_equal(calls.other_tolerances, 0);
  assert_ok(VetchDestroy(&vetch));
}

VETCH_TEST_MAIN(cmocka_unit_test(TestHostsSolversServeTheSearchForEquilibrium),
                cmocka_unit_test(TestTwoSimulationsKeepTheirOwnSettings),
                cmocka_unit_test(TestUserOverridesDefaultsInEverySimulationWithThePrefix),
                cmocka_unit_test(TestSettingOneFieldKeepsTheOthersAndTheLedger),
                cmocka_unit_test(TestAScalarIsAFieldLikeAnyOther),
                cmocka_unit_test(TestMisspeltDefaultIsRefusedInAHostToo),
                cmocka_unit_test(TestHostContinuesFromItsOwnSnapshot),
                cmocka_unit_test(TestSourcesThatMoveAndVaryFillTheLedger),
                cmocka_unit_test(TestCallbacksFeedABoundaryAndRefineWhatEnters))

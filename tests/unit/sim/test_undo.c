// A rejected step leaves no trace. The state is listed from the registry, so a new field is compared without more ado.
#include <float.h>

#include "harness.h"

#include "sim/step/attempt.h"

// Gravity, a lamp and a star that all move, over a dense cloud on two levels.
static const char lit_cloud[] =
    "-mesh_cells 16,16 -mesh_block 4 -mesh_lower -1e15 -mesh_upper 1e15 -refine_levels 1 -refine_where r<3e14 "
    "-init_density 1e-17*(1+30*exp(-(r/3e14)^2)) -init_temperature 50 -init_velocity_x 1e5*sin(y/3e14) "
    "-gravity_potential 1e10*(1+t/1e9)*x/1e15 -rad_emission 1e-14*exp(-((x-5e14-1e4*t)^2+y^2)/1e28) "
    "-opacity_direct 100 -opacity_rosseland 20 -floor_temperature 45 -ray_angles 12 -scalars 2 -init_scalar_1 x>0";

static const PetscReal dt = 1e8;

static void MoveStar(PetscReal t, PetscInt index, VetchSource *source, void *ctx) {
  (void)index, (void)ctx;
  *source = (VetchSource){.x = {-5e14, 1e5 * t}, .luminosity = 1e17};
}

// Invalid from a given time on. The stages use it as they can, and only the check of the step's end refuses it.
static PetscReal OpacityUntil(const VetchPoint *point, void *end) { return point->t < *(PetscReal *)end ? 20 : -1; }

static Vetch CreateCloud(const char options[], PetscReal *opacity_ends) {
  Vetch vetch;
  assert_ok(VetchCreate(PETSC_COMM_WORLD, &vetch));
  assert_ok(VetchSetDefaults(vetch, "%s %s", lit_cloud, options));
  assert_ok(VetchSetSources(vetch, 1, MoveStar, NULL));
  assert_ok(VetchSetOpacity(vetch, VETCH_OPACITY_PLANCK, OpacityUntil, opacity_ends));
  for (int step = 0; step < 3; step++) assert_ok(VetchStep(vetch, dt));
  return vetch;
}

// All that a snapshot would hold.
typedef struct {
  VetchColumnList list;
  PetscInt        cells;
  PetscReal      *values;
  VetchRecord     numbers;
} State;

static State CopyState(Vetch vetch) {
  const VetchContext *context = &vetch->context;
  const VetchGrid    *grid = context->fields.grid;
  State               state = {.cells = grid->num_blocks * grid->block_cells};
  assert_ok(VetchListForSnapshot(&context->fields, &state.list));
  assert_ok(PetscMalloc1((size_t)state.list.count * state.cells, &state.values));
  for (int c = 0; c < state.list.count; c++)
    for (PetscInt b = 0; b < grid->num_blocks; b++)
      assert_ok(VetchColumnGetBlock(grid, &state.list.column[c], b,
                                    state.values + (size_t)c * state.cells + VetchFieldOffset(grid, 1, b, 0)));
  assert_ok(VetchLedgerRecordAccounts(&context->ledger, &state.numbers));
  assert_ok(VetchLedgerRecordCounters(&context->ledger, true, &state.numbers));
  return state;
}

static void ClearState(State *state) {
  assert_ok(PetscFree(state->list.column));
  assert_ok(PetscFree(state->values));
  assert_ok(VetchRecordClear(&state->numbers));
}

// The greatest difference in a column on any rank, over its greatest size.
static PetscReal Difference(const State *a, const State *b, int column) {
  PetscReal most[2] = {0, DBL_MIN};
  for (PetscInt i = column * a->cells; i < (column + 1) * a->cells; i++) {
    most[0] = LargerError(most[0], fabs(a->values[i] - b->values[i]));
    most[1] = fmax(most[1], fabs(a->values[i]));
  }
  MPI_Allreduce(MPI_IN_PLACE, most, 2, MPIU_REAL, MPI_MAX, PETSC_COMM_WORLD);
  return most[0] / most[1];
}

// Running means keep the tensor and the rays' F / (c E) from before a trace in single precision.
static bool IsKeptAsFloat(const char name[]) { return strstr(name, "eddington") || strstr(name, "ray_drift"); }

// The iterations count the work done, which a rejected step has done too.
static void AssertSame(const State *before, const State *after, bool averages) {
  for (int c = 0; c < before->list.count; c++) {
    const char     *name = before->list.column[c].name;
    const PetscReal difference = Difference(before, after, c);
    if (difference > (averages && IsKeptAsFloat(name) ? 4 * FLT_EPSILON : 0))
      fail_msg("%s is off by %g", name, difference);
  }
  for (PetscInt i = 0; i < before->numbers.count; i++) {
    const VetchEntry *old = &before->numbers.entries[i];
    if (!strstr(old->name, "iterations") && old->real != after->numbers.entries[i].real)
      fail_msg("%s differs", old->name);
  }
}

static int CountChanged(const State *before, const State *after) {
  int changed = 0;
  for (int c = 0; c < before->list.count; c++) changed += Difference(before, after, c) > 1e-6;
  return changed;
}

static const struct {
  const char *options;
  bool        averages;
} methods[] = {{"-rad_closure vet", true},
               {"-rad_closure vet -rad_closure_passes 2", true},
               {"-rad_closure vet -ray_average 1", false},
               {"-rad_closure m1 -rad_closure_passes 2", false},
               {"-rad_closure eddington -hydro 0", false}};

static void TestUndoingAStepPutsAllStateBack(void **unused) {
  (void)unused;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(methods); m++) {
    PetscReal    never = INFINITY;
    Vetch        vetch = CreateCloud(methods[m].options, &never);
    State        before = CopyState(vetch);
    VetchAttempt attempt = {.dt = dt};
    assert_ok(VetchAttemptStep(vetch, &attempt));
    assert_true(attempt.ok);
    State tried = CopyState(vetch);
    assert_true(CountChanged(&before, &tried) >= 8);  // so that there is something to put back
    assert_ok(VetchUndoStep(vetch));
    State after = CopyState(vetch);
    AssertSame(&before, &after, methods[m].averages);
    ClearState(&before), ClearState(&tried), ClearState(&after);
    assert_ok(VetchDestroy(&vetch));
  }
}

static void TestAStepThatFailsAtItsEndPutsAllStateBack(void **unused) {
  (void)unused;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(methods); m++) {
    PetscReal    ends = 3.9 * dt;
    Vetch        vetch = CreateCloud(methods[m].options, &ends);
    State        before = CopyState(vetch);
    VetchAttempt attempt = {.dt = dt};
    assert_ok(VetchAttemptStep(vetch, &attempt));
    assert_false(attempt.ok);
    assert_holds(attempt.why.text, "-opacity_planck is -1");
    State after = CopyState(vetch);
    AssertSame(&before, &after, methods[m].averages);
    ClearState(&before), ClearState(&after);
    assert_ok(VetchDestroy(&vetch));
  }
}

// This also finds state that no field holds, such as a cache or a gain that was not yet posted.
static void TestTheRunGoesOnAsIfTheStepHadNotBeenTried(void **unused) {
  (void)unused;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(methods); m++) {
    if (methods[m].averages) continue;
    PetscReal    never = INFINITY;
    Vetch        twins[] = {CreateCloud(methods[m].options, &never), CreateCloud(methods[m].options, &never)};
    VetchAttempt longer = {.dt = 2 * dt};
    assert_ok(VetchAttemptStep(twins[0], &longer));
    assert_ok(VetchUndoStep(twins[0]));
    for (int twin = 0; twin < 2; twin++) assert_ok(VetchStep(twins[twin], dt));
    State tried = CopyState(twins[0]), untried = CopyState(twins[1]);
    AssertSame(&untried, &tried, false);
    ClearState(&tried), ClearState(&untried);
    for (int twin = 0; twin < 2; twin++) assert_ok(VetchDestroy(&twins[twin]));
  }
}

VETCH_TEST_MAIN(cmocka_unit_test(TestUndoingAStepPutsAllStateBack),
                cmocka_unit_test(TestAStepThatFailsAtItsEndPutsAllStateBack),
                cmocka_unit_test(TestTheRunGoesOnAsIfTheStepHadNotBeenTried))

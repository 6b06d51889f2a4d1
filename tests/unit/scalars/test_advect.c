// The transport of passive scalars: with the mass fluxes of violent flows, and against exact solutions.
#include "hydro/hydro.h"
#include "scalars/advect.h"
#include "scalars/fractions.h"

typedef struct {
  DM               dm;
  const VetchGrid *grid;
  int              count;
  VetchHydro       hydro;
  VetchAdvection   advection;
  Vec              gas, mass_flux, fractions;
  FieldFunction    initial;   // the fractions at t = 0
  const double    *velocity;  // with which they move outside the box
  PetscReal        t, entered[NUM_SCALARS];
  bool             first_order;
} Flow;

static const double at_rest[3] = {0}, oblique[3] = {1, 0.8, -0.9};

static PetscReal Exact(void *ctx, int scalar, const VetchPoint *point) {
  const Flow *flow = ctx;
  PetscReal   x[3] = {0};
  for (int axis = 0; axis < flow->grid->spec.dim; axis++) x[axis] = point->x[axis] - flow->velocity[axis] * point->t;
  return flow->initial(scalar, x);
}

static PetscErrorCode Wind(void *ctx, const VetchPoint *point, VetchState *state) {
  (void)ctx, (void)point;
  *state = (VetchState){.density = 1, .velocity = {oblique[0], oblique[1], oblique[2]}, .temperature = 0.01};
  return PETSC_SUCCESS;
}

static double Conserved(int field, double density, const double v[3], double temperature) {
  const double internal = 2 * density * temperature;  // for gamma = 3/2
  if (field == VETCH_GAS_DENSITY) return density;
  if (field < VETCH_GAS_ENERGY) return density * v[field - VETCH_GAS_MOMENTUM];
  return internal + (field == VETCH_GAS_ENERGY) * density * (v[0] * v[0] + v[1] * v[1] + v[2] * v[2]) / 2;
}

static double WindyGas(int field, const PetscReal x[3]) { return (void)x, Conserved(field, 1, oblique, 0.01); }

// From cell to cell the density varies by 1e10 and the Mach number from below 1 to 1e5.
static double ViolentGas(int field, const PetscReal x[3]) {
  const double v[3] = {2 * RandomAt(1, x) - 1, 2 * RandomAt(2, x) - 1, 2 * RandomAt(3, x) - 1};
  return Conserved(field, pow(10, -10 * RandomAt(0, x)), v, pow(10, -10 * RandomAt(4, x)));
}

// The flow comes with its mesh, count, initial fractions and velocity. Faces are periodic where the mesh is.
static void StartFlow(Flow *flow, FieldFunction gas, const VetchBoundaryType type[6]) {
  VetchHydroModel model = {.eos = {.type = VETCH_EOS_IDEAL, .gamma = 1.5, .gas_constant = 1}, .boundaries.state = Wind};
  VetchAdvectionEdges edges = {.outside = Exact, .ctx = flow};
  flow->grid = GridOf(flow->dm);
  for (int face = 0; face < 6; face++)
    edges.type[face] = model.boundaries.type[face] =
        flow->grid->spec.periodic[face / 2] ? VETCH_BC_PERIODIC : type[face];
  flow->gas = SampleField(flow->dm, VETCH_GAS_FIELDS, gas);
  flow->fractions = SampleField(flow->dm, flow->count, flow->initial);
  assert_ok(VetchMeshCreateVector(flow->dm, 2 * flow->grid->spec.dim, &flow->mass_flux));
  assert_ok(VetchHydroCreate(flow->grid->comm, &model, &flow->hydro));
  assert_ok(VetchHydroSetMesh(flow->hydro, flow->dm));
  assert_ok(VetchAdvectionCreate(flow->dm, flow->count, &edges, &flow->advection));
}

static void EndFlow(Flow *flow) {
  assert_ok(VetchAdvectionDestroy(&flow->advection));
  assert_ok(VetchHydroDestroy(&flow->hydro));
  assert_ok(VecDestroy(&flow->gas));
  assert_ok(VecDestroy(&flow->mass_flux));
  assert_ok(VecDestroy(&flow->fractions));
  assert_ok(DMDestroy(&flow->dm));
}

static double StepLimit(const Flow *flow) {
  PetscReal dt;
  assert_ok(VetchHydroGetStepLimit(flow->hydro, &(VetchHydroSignals){.t = flow->t, .gas = flow->gas}, &dt));
  return dt;
}

static void Advect(Flow *flow, Vec gas_before, double dt) {
  VetchAdvectionStep step = {.t = flow->t,
                             .dt = dt,
                             .first_order = flow->first_order,
                             .gas_before = gas_before,
                             .mass_flux = flow->mass_flux,
                             .fractions = flow->fractions};
  assert_ok(VecDuplicate(flow->fractions, &step.next));
  assert_ok(VetchAdvect(flow->advection, &step, flow->entered));
  assert_ok(VecDestroy(&flow->fractions));
  flow->fractions = step.next;
  flow->t += dt;
}

static void Step(Flow *flow, double dt) {
  VetchHydroStep step = {.t = flow->t, .dt = dt, .gas = flow->gas, .mass_flux = flow->mass_flux};
  VetchTally     tally = {0};
  VetchFault     fault;
  assert_ok(VecDuplicate(flow->gas, &step.next));
  assert_ok(VetchHydroAdvance(flow->hydro, &step, &tally, &fault));
  assert_null(fault.cause);
  Advect(flow, flow->gas, dt);
  assert_ok(VecDestroy(&flow->gas));
  flow->gas = step.next;
}

static Census CensusOf(const Flow *flow) { return TakeCensus(flow->grid, flow->count, flow->gas, flow->fractions); }

static void AssertConserved(const Flow *flow, const Census *start) {
  const Census end = CensusOf(flow);
  double       entered[NUM_SCALARS];
  assert_ok(MPI_Allreduce(flow->entered, entered, flow->count, MPI_DOUBLE, MPI_SUM, flow->grid->comm));
  for (int k = 0; k < flow->count; k++)
    assert_near(end.mass[k], start->mass[k] + entered[k], 1e-14 * (start->mass[k] + end.mass[k]));
}

// The masses of the scalars are measured with the density that the hydro stage gave, so this checks its fluxes too.
static void RunViolentFlow(Flow *flow, MPI_Comm comm, const VetchMeshSpec *spec, VetchBoundaryType first_face) {
  flow->dm = spec->max_level > 0 ? RandomMesh(comm, spec, 2) : UniformMesh(comm, *spec);
  flow->velocity = at_rest;
  StartFlow(flow, ViolentGas, (VetchBoundaryType[6]){first_face, VETCH_BC_REFLECT, VETCH_BC_REFLECT});
  const Census start = CensusOf(flow);
  for (int step = 0; step < 8; step++) {
    const Census before = CensusOf(flow);
    Step(flow, StepLimit(flow));
    const Census after = CensusOf(flow);
    if (first_face != VETCH_BC_FIXED) AssertNoNewExtrema(flow->count, &before, &after);
  }
  AssertConserved(flow, &start);
}

// The first scalars of a flow on all ranks, against those of the same mesh on one.
static void AssertSameBits(const Flow *shared, const Flow *alone) {
  const PetscReal *part, *whole;
  assert_ok(VecGetArrayRead(shared->fractions, &part));
  assert_ok(VecGetArrayRead(alone->fractions, &whole));
  for (PetscInt b = 0; b < shared->grid->num_blocks; b++)
    assert_memory_equal(part + VetchFieldOffset(shared->grid, shared->count, b, 0),
                        whole + VetchFieldOffset(alone->grid, alone->count, (PetscInt)shared->grid->first_block + b, 0),
                        sizeof *part * alone->count * alone->grid->block_cells);
  assert_ok(VecRestoreArrayRead(shared->fractions, &part));
  assert_ok(VecRestoreArrayRead(alone->fractions, &whole));
}

static void TestViolentFlowsConserveAndBoundEachScalarWhateverThePartitionAndTheOthers(void **state) {
  (void)state;
  FOR_EACH_SPEC(spec) {
    Flow shared = {.count = NUM_SCALARS, .initial = Unrelated}, alone = {.count = 1, .initial = Unrelated};
    RunViolentFlow(&shared, PETSC_COMM_WORLD, spec, VETCH_BC_OUTFLOW);
    RunViolentFlow(&alone, PETSC_COMM_SELF, spec, VETCH_BC_OUTFLOW);
    AssertSameBits(&shared, &alone);
    EndFlow(&shared);
    EndFlow(&alone);
  }
}

static void TestFractionsThatAddUpToOneKeepThatSum(void **state) {
  (void)state;
  FOR_EACH_SPEC(spec) {
    Flow flow = {.count = NUM_SCALARS, .initial = Composition};
    RunViolentFlow(&flow, PETSC_COMM_WORLD, spec, spec->periodic[0] ? VETCH_BC_PERIODIC : VETCH_BC_FIXED);
    assert_near(CensusOf(&flow).sum_error, 0, 5e-15);  // a few roundings in each step
    EndFlow(&flow);
  }
}

static double ValueAt(const Flow *flow, const PetscReal x[3]) {
  const PetscReal *fractions;
  VetchBlockRef    owner;
  int              cell[3];
  assert_ok(VetchMeshLocate(flow->dm, x, &owner));
  const VetchBlock *block = &flow->grid->blocks[owner.index];
  for (int axis = 0; axis < 3; axis++) cell[axis] = (int)((x[axis] - block->lower[axis]) / block->dx[axis]);
  assert_ok(VecGetArrayRead(flow->fractions, &fractions));
  const double value = fractions[VetchFieldOffset(flow->grid, flow->count, owner.index, 0) +
                                 VetchCellIndex(flow->grid->spec.block, cell)];
  assert_ok(VecRestoreArrayRead(flow->fractions, &fractions));
  return value;
}

static void TestTheBlockSizeChangesNoBit(void **state) {
  (void)state;
  VetchMeshSpec spec = {3, {16, 8, 8}, {16, 8, 8}, {0, 0, 0}, {2, 1, 1}, {PETSC_FALSE, PETSC_TRUE}, 0};
  Flow          whole = {.count = NUM_SCALARS, .initial = Composition}, split = whole;
  RunViolentFlow(&whole, PETSC_COMM_SELF, &spec, VETCH_BC_FIXED);
  spec.block[0] = spec.block[1] = spec.block[2] = 4;
  RunViolentFlow(&split, PETSC_COMM_SELF, &spec, VETCH_BC_FIXED);
  for (PetscInt c = 0; c < whole.grid->block_cells; c++) {
    PetscReal x[3];
    CenterOf(whole.grid, 0, c, x);
    assert_true(ValueAt(&whole, x) == ValueAt(&split, x));
  }
  EndFlow(&whole);
  EndFlow(&split);
}

static double UnitFlux(int face, const PetscReal x[3]) { return (void)x, face < 2 ? 1 : -1; }

// The finest cells lose one and a half times their mass, and gain as much.
static void Flush(Flow *flow, MPI_Comm comm) {
  *flow = (Flow){.dm = RandomMesh(comm, &sample_specs[2], 1), .count = NUM_SCALARS, .initial = Unrelated};
  StartFlow(flow, WindyGas, (VetchBoundaryType[6]){0});
  assert_ok(VecDestroy(&flow->mass_flux));
  flow->mass_flux = SampleField(flow->dm, 4, UnitFlux);
  const Census   before = CensusOf(flow);
  const PetscInt cells_across = (flow->grid->spec.cells[0] + flow->grid->spec.cells[1]) << flow->grid->finest_level;
  Advect(flow, flow->gas, 1.5 / cells_across);
  const Census after = CensusOf(flow);
  AssertConserved(flow, &before);
  AssertNoNewExtrema(NUM_SCALARS, &before, &after);
}

static void TestCellsThatLoseMoreThanTheyHoldPassOnWhatEntersThem(void **state) {
  Flow shared, alone;
  (void)state;
  Flush(&shared, PETSC_COMM_WORLD);
  Flush(&alone, PETSC_COMM_SELF);
  AssertSameBits(&shared, &alone);
  EndFlow(&shared);
  EndFlow(&alone);
}

static double Wave(int scalar, const PetscReal x[3]) {
  return (void)scalar, 0.5 + 0.4 * sin(2 * PETSC_PI * (x[0] + x[1] - x[2]));
}

// Two waves and their remainder.
static double MixedWaves(int scalar, const PetscReal x[3]) {
  const double first = Wave(0, x) / 2, second = 0.25 + 0.2 * cos(2 * PETSC_PI * x[0]);
  return scalar == 0 ? first : scalar == 1 ? second : 1 - first - second;
}

// This has no extrema for the limiter to flatten.
static double Ramp(int scalar, const PetscReal x[3]) { return (void)scalar, exp(0.7 * x[0] + x[1] - 0.5 * x[2]) / 8; }

typedef struct {
  int           dim, cells, count;
  FieldFunction initial;
  bool          periodic, refined, first_order;
} SmoothCase;

// A refined mesh has finer cells in the middle half of each axis.
static DM SmoothMesh(const SmoothCase *problem, int cells) {
  VetchMeshSpec spec = {.dim = problem->dim, .max_level = problem->refined};
  for (int axis = 0; axis < spec.dim; axis++) {
    spec.cells[axis] = cells, spec.block[axis] = cells / 4, spec.upper[axis] = 1;
    spec.periodic[axis] = (PetscBool)problem->periodic;
  }
  DM               dm = UniformMesh(PETSC_COMM_WORLD, spec), adapted;
  const VetchGrid *grid = GridOf(dm);
  VetchMark        marks[64];
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    marks[b] = VETCH_MARK_REFINE;
    for (int axis = 0; axis < spec.dim; axis++)
      if (grid->blocks[b].index[axis] % 3 == 0) marks[b] = VETCH_MARK_KEEP;
  }
  assert_ok(VetchMeshAdapt(dm, marks, &adapted));
  ReplaceMesh(&dm, adapted);
  return dm;
}

// The mean error of the first scalar after the wind has carried it across a quarter of the box.
static double SmoothError(const SmoothCase *problem, int cells) {
  const VetchBoundaryType open[6] = {VETCH_BC_FIXED, VETCH_BC_FIXED, VETCH_BC_FIXED,
                                     VETCH_BC_FIXED, VETCH_BC_FIXED, VETCH_BC_FIXED};
  Flow flow = {.dm = SmoothMesh(problem, cells), .count = problem->count, .initial = problem->initial};
  flow.velocity = oblique, flow.first_order = problem->first_order;
  StartFlow(&flow, WindyGas, open);
  const Census start = CensusOf(&flow);
  const int    steps = (int)ceil(0.25 / (0.8 * StepLimit(&flow)));
  Step(&flow, 0.25 / steps);
  for (int step = 1; step < steps; step++) Advect(&flow, flow.gas, 0.25 / steps);  // the wind is steady
  AssertConserved(&flow, &start);

  const PetscReal *fractions;
  VetchPoint       point = {.t = flow.t};
  double           error = 0;
  assert_ok(VecGetArrayRead(flow.fractions, &fractions));
  for (PetscInt b = 0; b < flow.grid->num_blocks; b++) {
    for (PetscInt c = 0; c < flow.grid->block_cells; c++) {
      CenterOf(flow.grid, b, c, point.x);
      error += fabs(fractions[VetchFieldOffset(flow.grid, flow.count, b, 0) + c] - Exact(&flow, 0, &point)) *
               flow.grid->blocks[b].cell_volume;
    }
  }
  assert_ok(VecRestoreArrayRead(flow.fractions, &fractions));
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_DOUBLE, MPI_SUM, flow.grid->comm));
  EndFlow(&flow);
  return error;
}

static double OrderOf(SmoothCase problem) {
  return log2(SmoothError(&problem, problem.cells) / SmoothError(&problem, 2 * problem.cells));
}

static const int coarse_cells[4] = {0, 128, 64, 32};  // by dimension

static void TestObliqueWavesConvergeAtSecondOrder(void **state) {
  (void)state;
  for (int dim = 1; dim <= 3; dim++)
    assert_true(OrderOf((SmoothCase){dim, coarse_cells[dim], 1, Wave, .periodic = true}) > 1.9);
  assert_true(OrderOf((SmoothCase){2, 64, 1, Wave, .periodic = true, .refined = true}) > 1.9);
  assert_true(OrderOf((SmoothCase){2, 64, 3, MixedWaves, .periodic = true}) > 1.9);
}

static void TestInflowAndLevelJumpsAreOfSecondOrder(void **state) {
  (void)state;
  for (int dim = 1; dim <= 3; dim++)
    assert_true(OrderOf((SmoothCase){dim, coarse_cells[dim] / 2, 1, Ramp, .refined = true}) > 1.95);
}

static void TestFirstOrderIsOfFirstOrder(void **state) {
  (void)state;
  assert_near(OrderOf((SmoothCase){2, 32, 1, Wave, .periodic = true, .first_order = true}), 1, 0.1);
}

static void TestBadArgumentsAreRefused(void **state) {
  (void)state;
  DM             dm = UniformMesh(PETSC_COMM_WORLD, sample_specs[1]);
  VetchAdvection advection = NULL;
  assert_refused(VetchAdvectionCreate(dm, 0, &(VetchAdvectionEdges){0}, &advection), PETSC_ERR_ARG_OUTOFRANGE);
  assert_refused(VetchAdvectionCreate(dm, 1, &(VetchAdvectionEdges){.type = {VETCH_BC_FIXED}}, &advection),
                 PETSC_ERR_ARG_NULL);
  assert_ok(VetchAdvectionDestroy(&advection));
  assert_ok(DMDestroy(&dm));
}

VETCH_TEST_MAIN(cmocka_unit_test(TestViolentFlowsConserveAndBoundEachScalarWhateverThePartitionAndTheOthers),
                cmocka_unit_test(TestFractionsThatAddUpToOneKeepThatSum),
                cmocka_unit_test(TestTheBlockSizeChangesNoBit),
                cmocka_unit_test(TestCellsThatLoseMoreThanTheyHoldPassOnWhatEntersThem),
                cmocka_unit_test(TestObliqueWavesConvergeAtSecondOrder),
                cmocka_unit_test(TestInflowAndLevelJumpsAreOfSecondOrder),
                cmocka_unit_test(TestFirstOrderIsOfFirstOrder), cmocka_unit_test(TestBadArgumentsAreRefused))

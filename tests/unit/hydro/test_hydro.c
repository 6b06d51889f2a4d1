// The hydro stage on its own: conservation in violent flows, the fall-back and floors, the rates and the step limit.
#include "hydro/hydro.h"
#include "hydro/hydrostatic.h"
#include "mesh/forests.h"
#include "physics/fields.h"

static const VetchEos      ideal = {.type = VETCH_EOS_IDEAL, .gamma = 1.5, .gas_constant = 1};
static const VetchMeshSpec ring = {1, {32}, {8}, {0}, {1}, {PETSC_TRUE}, 0};

typedef struct {
  DM               dm;
  const VetchGrid *grid;
  VetchHydro       hydro;
  Vec              gas;
  VetchTally       tally;
  PetscReal        t;
} Flow;

// The initial state comes as a density, three velocities and a temperature.
enum { INITIAL_VELOCITY = 1, INITIAL_TEMPERATURE = 4 };

static Vec SampleGas(DM dm, VetchEos eos, FieldFunction initial) {
  const VetchGrid *grid = GridOf(dm);
  const PetscInt   n = grid->block_cells;
  Vec              gas = SampleField(dm, VETCH_GAS_FIELDS, initial);
  PetscReal       *array;
  assert_ok(VecGetArray(gas, &array));
  for (PetscInt i = 0; i < grid->num_blocks * n; i++) {
    PetscReal *q = array + VetchFieldOffset(grid, VETCH_GAS_FIELDS, i / n, 0) + i % n;
    q[VETCH_GAS_INTERNAL * n] = VetchEosInternal(eos, q[0], q[INITIAL_TEMPERATURE * n]);
    q[VETCH_GAS_ENERGY * n] = q[VETCH_GAS_INTERNAL * n] + q[0] * SumOfSquares(q[n], q[2 * n], q[3 * n]) / 2;
    for (int axis = 0; axis < 3; axis++) q[(VETCH_GAS_MOMENTUM + axis) * n] *= q[0];
  }
  assert_ok(VecRestoreArray(gas, &array));
  return gas;
}

// The potential of a uniform field, whose strength along x is the context.
static PetscReal Slope(void *ctx, const VetchPoint *point) {
  return *(const double *)ctx * (point->x[0] + point->x[1] / 2);
}

static double UnitSlope(int field, const PetscReal x[3]) {
  return (void)field, Slope(&(double){1}, &(VetchPoint){.x = {x[0], x[1], x[2]}});
}

static void SetSlope(const Flow *flow, double strength) {
  Vec potential = SampleField(flow->dm, 1, UnitSlope);
  assert_ok(VecScale(potential, strength));
  assert_ok(VetchHydroSetPotential(flow->hydro, 0, potential));
  assert_ok(VecDestroy(&potential));
}

// Takes over the mesh. The gas wraps around where the mesh does.
static Flow StartFlow(DM dm, VetchHydroModel model, FieldFunction initial) {
  Flow flow = {.dm = dm, .grid = GridOf(dm), .gas = SampleGas(dm, model.eos, initial)};
  for (int face = 0; face < 6; face++)
    if (flow.grid->spec.periodic[face / 2]) model.boundaries.type[face] = VETCH_BC_PERIODIC;
  assert_ok(VetchHydroCreate(flow.grid->comm, &model, &flow.hydro));
  assert_ok(VetchHydroSetMesh(flow.hydro, dm));
  if (model.outer_potential) SetSlope(&flow, *(const double *)model.ctx);
  return flow;
}

static Flow StartOnRing(VetchHydroModel model, FieldFunction initial) {
  return StartFlow(UniformMesh(PETSC_COMM_WORLD, ring), model, initial);
}

static void EndFlow(Flow *flow) {
  assert_ok(VetchHydroDestroy(&flow->hydro));
  assert_ok(VecDestroy(&flow->gas));
  assert_ok(DMDestroy(&flow->dm));
}

static double StepLimit(const Flow *flow, VetchHydroSignals signals) {
  PetscReal dt;
  signals.t = flow->t;
  signals.gas = flow->gas;
  assert_ok(VetchHydroGetStepLimit(flow->hydro, &signals, &dt));
  return dt;
}

static double SumOverRanks(const Flow *flow, double value) {
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_SUM, flow->grid->comm));
  return value;
}

// Returns whether the step succeeded on all ranks.
static bool Step(Flow *flow, double dt, Vec rates) {
  VetchFault fault = {0};
  Vec        before;
  assert_ok(VecDuplicate(flow->gas, &before));
  assert_ok(VecSwap(flow->gas, before));
  const VetchHydroStep step = {.t = flow->t, .dt = dt, .gas = before, .next = flow->gas, .rates = rates};
  assert_ok(VetchHydroAdvance(flow->hydro, &step, &flow->tally, &fault));
  assert_ok(VecDestroy(&before));
  flow->t += dt;
  return SumOverRanks(flow, fault.cause != NULL) == 0;
}

static double Integral(const Flow *flow, int field) {
  const PetscReal *array;
  long double      sum = 0;
  assert_ok(VecGetArrayRead(flow->gas, &array));
  for (PetscInt b = 0; b < flow->grid->num_blocks; b++)
    for (PetscInt c = 0; c < flow->grid->block_cells; c++)
      sum += array[VetchFieldOffset(flow->grid, VETCH_GAS_FIELDS, b, field) + c] * flow->grid->blocks[b].cell_volume;
  assert_ok(VecRestoreArrayRead(flow->gas, &array));
  return SumOverRanks(flow, (double)sum);
}

// The mass and the energy, less all that the tally explains.
static double MassBalance(const Flow *flow) {
  const PetscReal *term = flow->tally.term;
  return Integral(flow, VETCH_GAS_DENSITY) -
         SumOverRanks(flow, term[VETCH_TALLY_MASS_BOUNDARY] + term[VETCH_TALLY_MASS_FLOORS]);
}

static double EnergyBalance(const Flow *flow) {
  double gained = 0;
  for (int term = VETCH_TALLY_ENERGY_BOUNDARY; term <= VETCH_TALLY_ENERGY_FLOORS; term++)
    gained += flow->tally.term[term];
  return Integral(flow, VETCH_GAS_ENERGY) - SumOverRanks(flow, gained);
}

// From cell to cell the density varies by 1e10 and the Mach number from below 1 to 1e5.
static double Violent(int field, const PetscReal x[3]) {
  if (field == VETCH_GAS_DENSITY || field == INITIAL_TEMPERATURE) return pow(10, -10 * RandomAt(field, x));
  return 2 * RandomAt(field, x) - 1;
}

static double Hot(int field, const PetscReal x[3]) {
  return field == INITIAL_TEMPERATURE ? 1 + RandomAt(field, x) : Violent(field, x);
}

static PetscErrorCode Wind(void *ctx, const VetchPoint *point, VetchState *state) {
  (void)ctx;
  *state = (VetchState){.density = 0.1, .velocity = {2, 1, 1 + point->t}, .temperature = 1};
  return PETSC_SUCCESS;
}

static Flow RunViolentFlow(MPI_Comm comm, const VetchMeshSpec *spec, VetchEosType type) {
  static double   gravity = 3;
  VetchHydroModel model = {.eos = ideal, .outer_potential = Slope, .ctx = &gravity};
  model.eos = (VetchEos){type, ideal.gamma, ideal.gas_constant, .temperature = 1e-4, .alpha = 1};
  model.boundaries = (VetchBoundaries){.type = {VETCH_BC_FIXED, VETCH_BC_REFLECT, VETCH_BC_REFLECT}, .state = Wind};
  Flow         flow = StartFlow(RandomMesh(comm, spec, 2), model, type == VETCH_EOS_CUBIC ? Hot : Violent);
  const double mass = MassBalance(&flow), energy = EnergyBalance(&flow);
  for (int step = 0; step < 10; step++) assert_true(Step(&flow, 0.8 * StepLimit(&flow, (VetchHydroSignals){0}), NULL));
  assert_near(MassBalance(&flow), mass, 1e-13 * mass);
  assert_near(EnergyBalance(&flow), energy,
              1e-13 * (energy + SumOverRanks(&flow, flow.tally.term[VETCH_TALLY_ENERGY_THROUGHPUT])));
  return flow;
}

static void TestViolentFlowsStayPositiveAndConserveOnAnyPartition(void **state) {
  (void)state;
  FOR_EACH_SPEC(spec) {
    for (VetchEosType type = VETCH_EOS_IDEAL; type <= VETCH_EOS_CUBIC; type++) {
      Flow shared = RunViolentFlow(PETSC_COMM_WORLD, spec, type), alone = RunViolentFlow(PETSC_COMM_SELF, spec, type);
      const PetscReal *part, *whole;
      assert_ok(VecGetArrayRead(shared.gas, &part));
      assert_ok(VecGetArrayRead(alone.gas, &whole));
      const PetscReal *expected =
          whole + VetchFieldOffset(alone.grid, VETCH_GAS_FIELDS, (PetscInt)shared.grid->first_block, 0);
      for (size_t i = 0; i < VetchFieldOffset(shared.grid, VETCH_GAS_FIELDS, shared.grid->num_blocks, 0); i++)
        assert_true(part[i] == expected[i]);
      assert_ok(VecRestoreArrayRead(shared.gas, &part));
      assert_ok(VecRestoreArrayRead(alone.gas, &whole));
      EndFlow(&shared);
      EndFlow(&alone);
    }
  }
}

static double Parting(int field, const PetscReal x[3]) {
  return field == INITIAL_VELOCITY      ? (x[0] < 0.5 ? -1 : 1)
         : field == VETCH_GAS_DENSITY   ? 1
         : field == INITIAL_TEMPERATURE ? 1e-2
                                        : 0;
}

static void TestStepThatEmptiesACellIsAFaultUnlessFloorsRefillIt(void **state) {
  (void)state;
  Flow flow = StartOnRing((VetchHydroModel){.eos = ideal}, Parting);
  assert_false(Step(&flow, 2.0 / 32, NULL));
  EndFlow(&flow);

  flow = StartOnRing((VetchHydroModel){.eos = ideal, .density_floor = 1e-3, .temperature_floor = 1e-3}, Parting);
  const double energy = EnergyBalance(&flow);
  assert_true(Step(&flow, 2.0 / 32, NULL));
  // Each of the two middle cells loses twice its mass, and is filled up to the floor.
  assert_near(SumOverRanks(&flow, flow.tally.term[VETCH_TALLY_MASS_FLOORS]), 2 * 1.001 / 32, 1e-14);
  assert_near(MassBalance(&flow), 1, 1e-14);
  assert_near(EnergyBalance(&flow), energy, 1e-14);
  EndFlow(&flow);
}

// With gamma = 3/2 the sound speed is 3.
static double Drifting(int field, const PetscReal x[3]) { return (void)x, (double[]){2, 1, -2, 0, 6, 0}[field]; }
static double Frozen(int field, const PetscReal x[3]) { return (void)x, field == VETCH_GAS_DENSITY; }
static double Bright(int field, const PetscReal x[3]) { return (void)x, field == VETCH_RAD_ENERGY ? 144 : 0; }
static double HalfTrapping(int field, const PetscReal x[3]) { return (void)field, (void)x, 32 * log(2); }

static void TestStepLimitSumsTheAxesAndCountsTrappedRadiation(void **state) {
  (void)state;
  const VetchMeshSpec spec = {.dim = 2, {32, 8}, {8, 8}, {0, 0}, {1, 1}};
  Flow                flow = StartFlow(UniformMesh(PETSC_COMM_WORLD, spec), (VetchHydroModel){.eos = ideal}, Drifting);
  VetchHydroSignals   signals = {.radiation = SampleField(flow.dm, VETCH_RAD_FIELDS, Bright),
                                 .extinction = SampleField(flow.dm, 1, HalfTrapping)};
  assert_near(1 / StepLimit(&flow, (VetchHydroSignals){0}), (1 + 3) * 32 + (2 + 3) * 8, 1e-12);
  // The square of the sound speed gains (4/9) 144 (1/2) / 2 = 16.
  assert_near(1 / StepLimit(&flow, signals), (1 + 5) * 32 + (2 + 5) * 8, 1e-12);
  assert_ok(VecDestroy(&signals.radiation));
  assert_ok(VecDestroy(&signals.extinction));
  EndFlow(&flow);
}

static void TestGasAtZeroTemperatureRestsOrFallsFreely(void **state) {
  (void)state;
  double gravity = 2;
  Flow   flow = StartOnRing((VetchHydroModel){.eos = ideal}, Frozen);
  assert_true(StepLimit(&flow, (VetchHydroSignals){0}) == PETSC_MAX_REAL);
  assert_true(Step(&flow, 1e30, NULL));
  assert_true(Integral(&flow, VETCH_GAS_ENERGY) == 0);
  EndFlow(&flow);

  flow = StartOnRing((VetchHydroModel){.eos = ideal, .outer_potential = Slope, .ctx = &gravity}, Frozen);
  assert_near(StepLimit(&flow, (VetchHydroSignals){0}), sqrt(1.0 / 32 / gravity), 1e-14);
  for (int step = 0; step < 5; step++) assert_true(Step(&flow, StepLimit(&flow, (VetchHydroSignals){0}), NULL));
  assert_near(Integral(&flow, VETCH_GAS_MOMENTUM), -gravity * flow.t, 1e-14);
  assert_near(Integral(&flow, VETCH_GAS_INTERNAL), 0, 1e-14);
  EndFlow(&flow);
}

// A wave of pressure in gas at rest, and the force that holds it.
static double Rippled(int field, const PetscReal x[3]) {
  return field == INITIAL_TEMPERATURE ? 1 + sin(2 * PETSC_PI * x[0]) / 2 : field == VETCH_GAS_DENSITY;
}

static double Holding(int field, const PetscReal x[3]) {
  return field == VETCH_RATE_FORCE ? PETSC_PI * cos(2 * PETSC_PI * x[0]) : 0;
}
static double Quenching(int field, const PetscReal x[3]) {
  return field == VETCH_RATE_HEATING ? -1e30 * RandomAt(0, x) : 0;
}

// The largest change of density in one step.
static double Disturbance(FieldFunction rate) {
  Flow             flow = StartOnRing((VetchHydroModel){.eos = ideal, .radiation = PETSC_TRUE}, Rippled);
  Vec              rates = rate ? SampleField(flow.dm, VETCH_RATE_FIELDS, rate) : NULL;
  const double     energy = Integral(&flow, VETCH_GAS_ENERGY);
  const PetscReal *gas;
  double           largest = 0;
  assert_true(Step(&flow, 0.8 * StepLimit(&flow, (VetchHydroSignals){0}), rates));
  assert_near(Integral(&flow, VETCH_GAS_ENERGY), energy, 1e-14);
  assert_ok(VecGetArrayRead(flow.gas, &gas));
  for (PetscInt i = 0; i < flow.grid->num_blocks * 8; i++)
    largest = LargerError(
        largest, fabs(gas[VetchFieldOffset(flow.grid, VETCH_GAS_FIELDS, i / 8, VETCH_GAS_DENSITY) + i % 8] - 1));
  assert_ok(VecRestoreArrayRead(flow.gas, &gas));
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPI_DOUBLE, MPI_MAX, flow.grid->comm));
  assert_ok(VecDestroy(&rates));
  EndFlow(&flow);
  return largest;
}

static void TestRatesSteerTheFluxesButAddNothing(void **state) {
  (void)state;
  assert_true(Disturbance(Holding) < Disturbance(NULL) / 20);
  // No cooling can take more than all of the pressure, so the wave is only weakened.
  assert_true(Disturbance(Quenching) < Disturbance(NULL));
}

static void TestHydrostaticFormulasMatchTheirClosedForms(void **state) {
  (void)state;
  assert_near(LogMean(3, 1), 2 / log(3), 1e-15);
  assert_near(LogMean(1, 8), 7 / log(8), 1e-7);
  assert_near(LogMean(5, 5), 5, 1e-15);
  assert_near(ExpOfSmall(-1), exp(-1), 1e-14);
  // In adiabatic gas with gamma = 5/3, p goes as theta^(5/2).
  assert_near(HydrostaticRatio((Polytrope){.theta = 2, .lapse = -0.4}, 1), pow(0.8, 2.5), 1e-15);
  assert_near(HydrostaticDrop(1, pow(0.8, 2.5), 2, 1.6, 1), 1 - pow(0.8, 2.5), 1e-15);
}

static void TestSlopesKeepParabolasButNotSteps(void **state) {
  (void)state;
  const PetscReal parabola[] = {2.25 * 2.25, 1.25 * 1.25, 0.25 * 0.25, 0.75 * 0.75, 1.75 * 1.75};
  const PetscReal step[] = {0, 0, 0, 1, 1, 1}, sawtooth[] = {0, 1, 0, 2, 0};
  assert_true(LimitedSlope(parabola + 2, 1) == -0.5);
  assert_true(LimitedSlope(step + 2, 1) == 0 && LimitedSlope(step + 3, 1) == 0);
  assert_true(LimitedSlope(sawtooth + 2, 1) == 0);
}

VETCH_TEST_MAIN(cmocka_unit_test(TestViolentFlowsStayPositiveAndConserveOnAnyPartition),
                cmocka_unit_test(TestStepThatEmptiesACellIsAFaultUnlessFloorsRefillIt),
                cmocka_unit_test(TestStepLimitSumsTheAxesAndCountsTrappedRadiation),
                cmocka_unit_test(TestGasAtZeroTemperatureRestsOrFallsFreely),
                cmocka_unit_test(TestRatesSteerTheFluxesButAddNothing),
                cmocka_unit_test(TestHydrostaticFormulasMatchTheirClosedForms),
                cmocka_unit_test(TestSlopesKeepParabolasButNotSteps))

// A problem for the implicit stage alone, given by functions of position.
#ifndef VETCH_TESTS_IMPLICIT_H
#define VETCH_TESTS_IMPLICIT_H

#include "mesh/forests.h"
#include "physics/fields.h"
#include "radiation/radiation.h"

typedef struct {
  void (*state)(const PetscReal x[3], VetchState *state);
  FieldFunction        closure, emission;         // the first defaults to Eddington's, the second to none
  PetscReal            planck, rosseland, power;  // the opacities are these times (T / 1000 K)^power
  VetchBoundaryType    walls;                     // of the axes that are not periodic
  PetscReal            inflow;
  const char          *options;
  VetchRadiationMethod method;
} Problem;

typedef struct {
  Problem            problem;
  DM                 dm;
  PetscOptions       options;
  VetchEos           eos;
  VetchRadiation     radiation;
  VetchRadiationStep step;
  VetchTally         tally;
} Stage;

static inline PetscErrorCode PowerLaw(void *ctx, const VetchBlock *block, PetscReal t, const PetscReal density[],
                                      const PetscReal T[], PetscReal absorption[], PetscReal extinction[]) {
  const Stage *stage = ctx;
  (void)block, (void)t;
  for (PetscInt i = 0; i < GridOf(stage->dm)->block_cells; i++) {
    const PetscReal factor = density[i] * (stage->problem.power ? pow(T[i] / 1000, stage->problem.power) : 1);
    absorption[i] = stage->problem.planck * factor;
    extinction[i] = stage->problem.rosseland * factor;
  }
  return 0;
}

static inline PetscErrorCode StateOutside(void *ctx, const VetchPoint *point, VetchState *state) {
  ((const Stage *)ctx)->problem.state(point->x, state);
  return 0;
}

// With no light in the rays.
static inline double Isotropic(int field, const PetscReal x[3]) {
  (void)x;
  return VetchClosureEddington().field[field];
}

static inline void FillState(Stage *stage) {
  const VetchGrid *grid = GridOf(stage->dm);
  const PetscInt   n = grid->block_cells;
  PetscReal       *gas, *light, x[3];
  assert_ok(VecGetArray(stage->step.gas, &gas));
  assert_ok(VecGetArray(stage->step.radiation, &light));
  for (PetscInt c = 0; c < grid->num_blocks * n; c++) {
    PetscReal *g = gas + VetchFieldOffset(grid, VETCH_GAS_FIELDS, c / n, 0) + c % n,
              *r = light + VetchFieldOffset(grid, VETCH_RAD_FIELDS, c / n, 0) + c % n;
    VetchState s = {0};
    CenterOf(grid, c / n, c % n, x);
    stage->problem.state(x, &s);
    g[VETCH_GAS_DENSITY * n] = s.density;
    g[VETCH_GAS_ENERGY * n] = g[VETCH_GAS_INTERNAL * n] = VetchEosInternal(stage->eos, s.density, s.temperature);
    r[VETCH_RAD_ENERGY * n] = s.rad_energy;
    for (int k = 0; k < 3; k++) {
      g[(VETCH_GAS_MOMENTUM + k) * n] = s.density * s.velocity[k];
      g[VETCH_GAS_ENERGY * n] += s.density * s.velocity[k] * s.velocity[k] / 2;
      r[(VETCH_RAD_FLUX + k) * n] = s.rad_flux[k];
    }
  }
  assert_ok(VecRestoreArray(stage->step.gas, &gas));
  assert_ok(VecRestoreArray(stage->step.radiation, &light));
}

// Takes over the mesh.
static inline void StageCreate(DM dm, Problem problem, Stage *stage) {
  *stage = (Stage){.problem = problem, .dm = dm, .eos = {.gamma = 5. / 3, .gas_constant = VETCH_K_B / VETCH_M_H}};
  VetchRadiationModel model = {.method = problem.method.order ? problem.method : VETCH_RADIATION_DEFAULTS,
                               .eos = stage->eos,
                               .boundaries = {.state = StateOutside, .ctx = stage},
                               .gas_moves = PETSC_TRUE,
                               .opacity_depends_on_temperature = (PetscBool)(problem.power != 0),
                               .opacity = PowerLaw,
                               .ctx = stage};
  for (int face = 0; face < 6; face++) {
    model.boundaries.type[face] = GridOf(dm)->spec.periodic[face / 2] ? VETCH_BC_PERIODIC : problem.walls;
    model.boundaries.flux[face] = problem.inflow;
  }
  assert_ok(PetscOptionsCreate(&stage->options));
  assert_ok(PetscOptionsInsertString(stage->options, problem.options ? problem.options : ""));
  assert_ok(VetchRadiationCreate(PETSC_COMM_WORLD, stage->options, &model, &stage->radiation));
  assert_ok(VetchRadiationSetFromOptions(stage->radiation));
  assert_ok(VetchRadiationSetMesh(stage->radiation, dm));
  assert_ok(VetchMeshCreateVector(dm, VETCH_GAS_FIELDS, &stage->step.gas));
  assert_ok(VetchMeshCreateVector(dm, VETCH_RAD_FIELDS, &stage->step.radiation));
  assert_ok(VetchMeshCreateVector(dm, VETCH_RATE_FIELDS, &stage->step.rates));
  stage->step.closure = SampleField(dm, VETCH_CLOSURE_FIELDS, problem.closure ? problem.closure : Isotropic);
  if (problem.emission) stage->step.emission = SampleField(dm, 1, problem.emission);
  FillState(stage);
}

static inline void StageDestroy(Stage *stage) {
  Vec *vecs[] = {&stage->step.gas, &stage->step.radiation, &stage->step.rates, &stage->step.closure,
                 &stage->step.emission};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vecs); i++) assert_ok(VecDestroy(vecs[i]));
  assert_ok(VetchRadiationDestroy(&stage->radiation));
  assert_ok(PetscOptionsDestroy(&stage->options));
  assert_ok(DMDestroy(&stage->dm));
}

// Light travels this far in the step.
static inline void StageAdvance(Stage *stage, PetscReal distance) {
  VetchFault fault;
  stage->step.dt = distance / VETCH_C;
  assert_ok(VetchRadiationAdvance(stage->radiation, &stage->step, &stage->tally, &fault));
  if (fault.cause) fail_msg("%s", fault.cause);
  stage->step.t += stage->step.dt;
}

// Over the whole box.
static inline double Integral(DM dm, Vec vec, int num_fields, int field) {
  const VetchGrid *grid = GridOf(dm);
  const PetscReal *values;
  double           sum = 0;
  assert_ok(VecGetArrayRead(vec, &values));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (PetscInt i = 0; i < grid->block_cells; i++)
      sum += grid->blocks[b].cell_volume * values[VetchFieldOffset(grid, num_fields, b, field) + i];
  }
  assert_ok(VecRestoreArrayRead(vec, &values));
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, grid->comm));
  return sum;
}

#endif

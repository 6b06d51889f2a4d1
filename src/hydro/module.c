#include "hydro/module.h"

#include "hydro/hydro.h"
#include "hydro/hydrostatic.h"
#include "material/cell_state.h"
#include "material/opacity_module.h"

// A smaller share of the mass than this may rest in cells that are too large for it, with no warning.
static const PetscReal negligible_mass = 1e-6;

enum { BYTES_PER_CELL = 160 };

typedef struct {
  VetchContext     *context;
  const VetchGas   *gas;
  VetchHydro        solver;
  const VetchField *potential, *radiation, *rates, *mass_flux;
  PetscInt64        potential_version;  // that the solver has
  PetscReal         weight[3];          // gravity's force on all the gas
} HydroModule;

// ---- Set-up ----

static PetscErrorCode Declare(void *self, VetchContext *context) {
  HydroModule *hydro = self;
  hydro->context = context;
  hydro->gas = VetchGasOf(context);
  return VetchLedgerAddSums(&context->ledger, NULL, 3, hydro->weight);
}

// It is active in gas that is held still too, since sound may set the step and a regrid needs its energies to agree.
static PetscErrorCode Configure(void *self, bool *active) {
  HydroModule        *hydro = self;
  const VetchProblem *problem = &hydro->context->problem;
  const VetchFields  *fields = &hydro->context->fields;
  VetchHydroModel     model = {.eos = hydro->gas->chosen.eos,
                               .boundaries = problem->gas_boundaries,
                               .radiation = problem->radiation,
                               .density_floor = hydro->gas->density_floor,
                               .temperature_floor = hydro->gas->temperature_floor};

  *active = true;
  hydro->potential = VetchFieldsFind(fields, "potential");
  hydro->radiation = VetchFieldsFind(fields, "radiation");
  hydro->rates = VetchFieldsFind(fields, "rad_rates");
  hydro->mass_flux = VetchFieldsFind(fields, "mass_flux");
  if (VetchFieldIsPresent(hydro->potential)) {
    model.outer_potential = hydro->potential->spec.outside;
    model.ctx = hydro->potential->spec.ctx;
  }
  for (int face = 0; face < 6; face++) model.light_boundary[face] = problem->rad_boundaries.type[face];
  return VetchHydroCreate(hydro->context->comm, &model, &hydro->solver);
}

static PetscErrorCode SetMesh(void *self, DM dm) { return VetchHydroSetMesh(((HydroModule *)self)->solver, dm); }

static double BytesPerCell(void *self, PetscReal dt) {
  (void)self, (void)dt;
  return BYTES_PER_CELL;
}

static PetscErrorCode Destroy(void *self) { return VetchHydroDestroy(&((HydroModule *)self)->solver); }

// ---- Steps ----

static bool HasPotential(const HydroModule *hydro) {
  return VetchFieldIsPresent(hydro->potential) && !isnan(hydro->potential->time);
}

// Gives the solver the potential, if that has been filled since it last had it.
static PetscErrorCode RenewPotential(HydroModule *hydro) {
  PetscFunctionBeginUser;
  if (!HasPotential(hydro) || hydro->potential->version == hydro->potential_version) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchHydroSetPotential(hydro->solver, hydro->potential->time, hydro->potential->vec));
  hydro->potential_version = hydro->potential->version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Trapped radiation stiffens the gas, and the last step's force and heating predict the states at the faces.
static PetscErrorCode AddRadiation(const HydroModule *hydro, VetchAttempt *attempt, VetchHydroStep *step) {
  VetchContext *context = hydro->context;

  PetscFunctionBeginUser;
  step->radiation = hydro->radiation->before;
  step->next_radiation = hydro->radiation->vec;
  step->flat_light = (PetscBool)attempt->light_is_flat;
  if (attempt->is_second_order && !attempt->caution) step->rates = hydro->rates->before;
  PetscCall(VetchFieldsBorrow(&context->fields, &step->extinction));
  PetscCall(VetchFillExtinction(VetchOpacitiesOf(context), attempt->t, step->extinction, &attempt->ok, &attempt->why));
  attempt->ok = VetchComplaintShare(context->comm, attempt->ok, &attempt->why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(void *self, VetchAttempt *attempt) {
  HydroModule   *hydro = self;
  VetchContext  *context = hydro->context;
  VetchHydroStep step = {.t = attempt->t,
                         .dt = attempt->dt,
                         .caution = attempt->caution,
                         .gas = hydro->gas->field->before,
                         .next = hydro->gas->field->vec,
                         .mass_flux = VetchVecOf(hydro->mass_flux)};

  PetscFunctionBeginUser;
  PetscCall(RenewPotential(hydro));
  if (context->problem.radiation) PetscCall(AddRadiation(hydro, attempt, &step));
  if (attempt->ok) PetscCall(VetchHydroAdvance(hydro->solver, &step, &context->ledger.tally, &attempt->fault));
  PetscCall(VetchFieldsGiveBack(&context->fields, &step.extinction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfUnresolvedAtmosphere(void *self, const VetchAttempt *attempt) {
  const HydroModule *hydro = self;
  VetchContext      *context = hydro->context;

  PetscFunctionBeginUser;
  if (!VetchFieldIsPresent(hydro->potential) || attempt->skips_hydro) PetscFunctionReturn(PETSC_SUCCESS);
  PetscReal share = VetchHydroGetUnresolvedMass(hydro->solver) / hydro->gas->mass;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &share, 1, MPIU_REAL, MPI_SUM, context->comm));
  if (share > negligible_mass)
    PetscCall(VetchWarn(&context->status, "scale_height",
                        "at t = %g s, a share of %.2g of the mass rests in cells that span more than %g pressure scale "
                        "heights; such gas shows false velocities and temperatures, so refine the mesh there",
                        context->clock.time, share, VETCH_MOST_SCALE_HEIGHTS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterRegrid(void *self) {
  HydroModule *hydro = self;

  PetscFunctionBeginUser;
  PetscCall(RenewPotential(hydro));
  PetscCall(VetchHydroSyncEnergy(hydro->solver, hydro->gas->field->vec, &hydro->context->ledger.tally));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Questions about the next step ----

PetscErrorCode VetchFindStableStep(VetchContext *context, PetscReal t, Vec extinction, PetscReal *dt) {
  HydroModule            *hydro = VetchModuleOf(context, &VetchHydroModule)->self;
  const VetchHydroSignals signals = {.t = t,
                                     .gas = hydro->gas->field->vec,
                                     .radiation = VetchVecOf(hydro->radiation),
                                     .extinction = extinction,
                                     .rates = hydro->gas->model.moves ? VetchVecOf(hydro->rates) : NULL};

  PetscFunctionBeginUser;
  PetscCall(RenewPotential(hydro));
  PetscCall(VetchHydroGetStepLimit(hydro->solver, &signals, dt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool Differ(PetscReal before, PetscReal after, PetscReal allowed) { return !(fabs(after - before) <= allowed); }

// Momentum is measured against what the cell's whole energy could give it.
static bool BlockHasChanged(PetscInt cells, VetchGasRows before, VetchGasRows after, PetscReal tolerance) {
  for (PetscInt i = 0; i < cells; i++) {
    const PetscReal momentum_scale = sqrt(before.density[i]) * sqrt(before.energy[i]);
    for (int axis = 0; axis < 3; axis++)
      if (Differ(before.momentum[axis][i], after.momentum[axis][i], tolerance * momentum_scale)) return true;
    if (Differ(before.density[i], after.density[i], tolerance * before.density[i]) ||
        Differ(before.energy[i], after.energy[i], tolerance * before.energy[i]) ||
        Differ(before.internal[i], after.internal[i], tolerance * before.internal[i]))
      return true;
  }
  return false;
}

// Whether more than a fraction of some cell's gas leaves it in a time dt.
static bool BlockIsCrossed(const VetchGrid *grid, const VetchBlock *block, VetchGasRows gas, PetscReal dt,
                           PetscReal tolerance) {
  for (int axis = 0; axis < grid->spec.dim; axis++)
    for (PetscInt i = 0; i < grid->block_cells; i++)
      if (fabs(gas.momentum[axis][i]) * dt > tolerance * gas.density[i] * block->dx[axis]) return true;
  return false;
}

// A steady flow changes no cell's gas, but it does move what the gas carries.
PetscErrorCode VetchFindWhetherGasFlows(VetchContext *context, PetscReal t, PetscReal dt, PetscReal tolerance,
                                        bool *flows) {
  HydroModule     *hydro = VetchModuleOf(context, &VetchHydroModule)->self;
  const VetchGrid *grid = context->fields.grid;
  VetchHydroStep   step = {.t = t, .dt = dt, .gas = hydro->gas->field->vec};
  VetchFault       fault = {.block = -1};
  const PetscReal *before, *after;

  PetscFunctionBeginUser;
  PetscCall(RenewPotential(hydro));
  PetscCall(VecDuplicate(step.gas, &step.next));
  VetchCallTimed(&context->status, VETCH_TIMER_HYDRO,
                 VetchHydroAdvance(hydro->solver, &step, &(VetchTally){0}, &fault));
  PetscCall(VecGetArrayRead(step.gas, &before));
  PetscCall(VecGetArrayRead(step.next, &after));
  *flows = fault.cause;
  for (PetscInt b = 0; b < grid->num_blocks && !*flows; b++) {
    const VetchGasRows gas = VetchGasRowsOf(grid, before, b);
    *flows = BlockHasChanged(grid->block_cells, gas, VetchGasRowsOf(grid, after, b), tolerance) ||
             (VetchFieldIsPresent(hydro->mass_flux) && BlockIsCrossed(grid, &grid->blocks[b], gas, dt, tolerance));
  }
  PetscCall(VecRestoreArrayRead(step.next, &after));
  PetscCall(VecRestoreArrayRead(step.gas, &before));
  PetscCall(VecDestroy(&step.next));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, flows, 1, MPI_C_BOOL, MPI_LOR, context->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Reports ----

static PetscErrorCode Measure(void *self) {
  HydroModule     *hydro = self;
  const VetchGrid *grid = hydro->context->fields.grid;
  const PetscReal *gas;
  PetscReal       *acceleration, *weight;

  PetscFunctionBeginUser;
  if (!HasPotential(hydro)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RenewPotential(hydro));
  PetscCall(PetscMalloc2(grid->block_cells, &acceleration, grid->block_cells, &weight));
  PetscCall(VecGetArrayRead(hydro->gas->field->vec, &gas));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const PetscReal *density = VetchGasRowsOf(grid, gas, b).density;
    for (int axis = 0; axis < grid->spec.dim; axis++) {
      VetchHydroGetGravity(hydro->solver, b, axis, acceleration);
      for (PetscInt i = 0; i < grid->block_cells; i++) weight[i] = acceleration[i] * density[i];
      hydro->weight[axis] += grid->blocks[b].cell_volume * VetchSumCells(grid->block_cells, weight);
    }
  }
  PetscCall(VecRestoreArrayRead(hydro->gas->field->vec, &gas));
  PetscCall(PetscFree2(acceleration, weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecordStep(void *self, VetchRecord *row) {
  const HydroModule *hydro = self;
  return VetchRecordVector(row, "mean_weight", hydro->weight, VetchBoxVolume(&hydro->context->problem.mesh));
}

const VetchModuleType VetchHydroModule = {.name = "hydro",
                                          .size = sizeof(HydroModule),
                                          .timer = VETCH_TIMER_HYDRO,
                                          .declare = Declare,
                                          .configure = Configure,
                                          .set_mesh = SetMesh,
                                          .after_regrid = AfterRegrid,
                                          .advance = Advance,
                                          .accept = WarnOfUnresolvedAtmosphere,
                                          .measure = Measure,
                                          .record_step = RecordStep,
                                          .bytes_per_cell = BytesPerCell,
                                          .destroy = Destroy};

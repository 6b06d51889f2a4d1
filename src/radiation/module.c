#include "radiation/module.h"

#include "material/cell_state.h"
#include "material/opacity_module.h"
#include "radiation/radiation.h"

// With one unknown per cell, and with four.
enum { BALANCED_BYTES_PER_CELL = 850, FOUR_MOMENT_BYTES_PER_CELL = 2500 };
// An imbalance of this many times the solver's tolerance gets a warning. The tolerance bounds a norm and not that sum.
static const PetscReal large_imbalance = 100;
// E_r may span many decades, so refinement follows it down to this share of its peak.
static const PetscReal faint_energy = 1e-12;

typedef struct {
  VetchContext        *context;
  VetchRadiationMethod method;
  VetchRadiation       solver;
  VetchField          *moments, *rates;
  const VetchField    *closure, *emission, *direct, *surface_heating;

  bool                 has_solved;
  VetchRadiationReport last_solve;
  VetchRadiationReport this_step, last_step;  // the worst of their parts; balanced if any was

  // Counters.
  PetscInt64 nonlinear_iterations, linear_iterations, balanced_steps;
  PetscReal  greatest_imbalance;
  // Sums over the box. The last counts the cells in which E_r or the gas energy exceeds rho c^2.
  PetscReal energy, force[3], relativistic_cells;
} RadiationModule;

static RadiationModule *RadiationOf(const VetchContext *context) {
  return VetchModuleOf(context, &VetchRadiationModule)->self;
}

// ---- Set-up ----

static PetscErrorCode DeclareLedger(RadiationModule *rad, VetchLedger *ledger) {
  const VetchCounter counters[] = {
      {"nonlinear_iterations", .count = &rad->nonlinear_iterations, .per_step = "nonlinear_iterations"},
      {"linear_iterations", .count = &rad->linear_iterations, .per_step = "linear_iterations"},
      {"balanced_steps", .count = &rad->balanced_steps, .per_step = "balanced"},
      {"imbalance", .real = &rad->greatest_imbalance}};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(counters); i++)
    PetscCall(VetchLedgerAddCounter(ledger, counters[i]));
  PetscCall(VetchLedgerAddSums(ledger, "energy", 1, &rad->energy));
  PetscCall(VetchLedgerAddSums(ledger, NULL, 3, rad->force));
  PetscCall(VetchLedgerAddSums(ledger, NULL, 1, &rad->relativistic_cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The rates are part of the state, since the next step's predictions start from them.
static PetscErrorCode Declare(void *self, VetchContext *context) {
  RadiationModule     *rad = self;
  const VetchFieldSpec moments = {.name = "radiation",
                                  .role = VETCH_FIELD_EVOLVED,
                                  .variables = {{"rad_energy", "erg/cm**3", .initial = "erg/cm^3 [a_R T^4]",
                                                 .bound = VETCH_NOT_NEGATIVE, .faint = faint_energy},
                                                {"rad_flux", "erg/cm**2/s", VETCH_VECTOR, .initial = "erg/cm^2/s [0]"}},
                                  .is_light = true};
  const VetchFieldSpec rates = {.name = "rad_rates",
                                .role = VETCH_FIELD_EVOLVED,
                                .variables = {{"rad_heating", "erg/cm**3/s", .listing = VETCH_IN_SNAPSHOT},
                                              {"rad_force", "dyn/cm**3", VETCH_VECTOR, .listing = VETCH_IN_SNAPSHOT}},
                                .is_light = true};

  PetscFunctionBeginUser;
  rad->context = context;
  PetscCall(VetchFieldsAdd(&context->fields, &moments, &rad->moments));
  PetscCall(VetchFieldsAdd(&context->fields, &rates, &rad->rates));
  PetscCall(DeclareLedger(rad, &context->ledger));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The words of each choice are in the order of its enum.
static PetscErrorCode ReadOptions(void *self) {
  static const char *const fluxes[] = {"auto", "balanced", "ap", "hlle", NULL};
  static const char *const speeds[] = {"upstream", "average", "uncorrected", NULL};
  static const char *const sweeps[] = {"linearized", "lagged", NULL};
  RadiationModule         *rad = self;
  VetchContext            *context = rad->context;
  VetchRadiationMethod     method = VETCH_RADIATION_DEFAULTS;
  int                      flux = method.flux, speed = method.wave_speed, sweep = method.sweep;
  PetscInt                 order = method.order;
  PetscBool                order_given;
  const VetchSetting       options[] = {
            {"-radiation", "Solve for the radiation", .flag = &context->problem.radiation, .physical = true},
            {"-rad_flux", "By the step's length, ray-balanced, asymptotic preserving, or the paper's", .choice = &flux,
             .choices = fluxes},
            {"-rad_order", "Order in space and time", .integer = &order, .range = VETCH_BETWEEN(1, 2), .given = &order_given},
            {"-rad_wave_speed", "Optical depth that slows hlle's waves at a level jump", .choice = &speed, .choices = speeds},
            {"-rad_sweep", "Emission in a Picard sweep; the paper lags it", .choice = &sweep, .choices = sweeps},
            {"-rad_implicit_work", "Solve for the velocity terms of the heating too", .flag = &method.implicit_work}};

  PetscFunctionBeginUser;
  context->problem.radiation = PETSC_TRUE;
  PetscCall(VetchOptionsHeading(context->settings.reader, "Radiation"));
  PetscCall(VetchReadOptions(&context->settings, options));
  if (flux == VETCH_FLUX_HLLE && !order_given) order = 1;
  PetscCheck(order == 1 || flux != VETCH_FLUX_HLLE, context->comm, PETSC_ERR_USER_INPUT,
             "-rad_order is 2, but -rad_flux hlle is of first order; give -rad_order 1 or -rad_flux ap");
  method.flux = (VetchFluxType)flux;
  method.order = (int)order;
  method.wave_speed = (VetchWaveSpeed)speed;
  method.sweep = (VetchSweepType)sweep;
  rad->method = method;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static VetchRadiationModel ModelOf(const RadiationModule *rad, VetchGasModel gas, bool lag_opacity) {
  const VetchProblem *problem = &rad->context->problem;
  VetchOpacities     *opacities = VetchOpacitiesOf(rad->context);
  const bool          follows_temperature = VetchDiffuseOpacityUses(opacities) & VETCH_USES_TEMPERATURE;
  VetchRadiationModel model = {.method = rad->method,
                               .eos = gas.eos,
                               .boundaries = problem->rad_boundaries,
                               .closure = problem->closure,
                               .gas_moves = gas.moves,
                               .opacity_depends_on_temperature = (PetscBool)(follows_temperature && !lag_opacity),
                               .opacity = VetchDiffuseOpacities,
                               .ctx = opacities};

  model.boundaries.beamed = (PetscBool)(problem->closure == VETCH_CLOSURE_FIXED);
  return model;
}

// A run without radiation has the solvers too, so that their options are known and a host can ask for them.
static PetscErrorCode CreateSolvers(void *self) {
  RadiationModule          *rad = self;
  VetchContext             *context = rad->context;
  const VetchRadiationModel model = ModelOf(rad, VetchGasOf(context)->chosen, false);

  PetscFunctionBeginUser;
  PetscCheck(model.method.flux != VETCH_FLUX_BALANCED || model.closure == VETCH_CLOSURE_VET ||
                 model.closure == VETCH_CLOSURE_EDDINGTON,
             context->comm, PETSC_ERR_USER_INPUT,
             "-rad_flux is balanced, which needs -rad_closure vet or eddington, not %s; give -rad_flux auto or ap",
             model.closure == VETCH_CLOSURE_M1 ? "m1" : "fixed");
  VetchCallWithOptions(context, VetchRadiationCreate(context->comm, context->options, &model, &rad->solver));
  VetchCallWithOptions(context, VetchRadiationSetFromOptions(rad->solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(void *self, bool *active) {
  RadiationModule   *rad = self;
  const VetchFields *fields = &rad->context->fields;
  *active = rad->context->problem.radiation;
  rad->moments->needs = rad->rates->needs = *active ? NULL : "-radiation 1";
  rad->closure = VetchFieldsFind(fields, "closure");
  rad->emission = VetchFieldsFind(fields, "emission");
  rad->direct = VetchFieldsFind(fields, "direct");
  rad->surface_heating = VetchFieldsFind(fields, "surface_heating");
  return PETSC_SUCCESS;
}

static PetscErrorCode SetMesh(void *self, DM dm) {
  const RadiationModule *rad = self;

  PetscFunctionBeginUser;
  VetchCallWithOptions(rad->context, VetchRadiationSetMesh(rad->solver, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetImplicitModel(VetchContext *context, VetchGasModel gas, bool lag_opacity) {
  const RadiationModule    *rad = RadiationOf(context);
  const VetchRadiationModel model = ModelOf(rad, gas, lag_opacity);
  return VetchRadiationSetModel(rad->solver, &model);
}

PetscErrorCode VetchGetImplicitTS(const VetchContext *context, TS *ts) {
  return VetchRadiationGetTS(RadiationOf(context)->solver, ts);
}

static PetscErrorCode Destroy(void *self) { return VetchRadiationDestroy(&((RadiationModule *)self)->solver); }

// ---- Steps ----

static bool TakesBalancedFlux(const RadiationModule *rad, PetscReal dt) {
  return VetchRadiationFluxFor(rad->solver, &rad->context->problem.mesh, dt) == VETCH_FLUX_BALANCED;
}

void VetchAnnounceImplicitStage(const VetchContext *context, VetchAttempt *attempt) {
  const RadiationModule *rad = RadiationOf(context);
  attempt->light_is_flat = !TakesBalancedFlux(rad, attempt->dt);
  attempt->is_second_order = rad->method.order == 2;
}

static PetscErrorCode Advance(void *self, VetchAttempt *attempt) {
  RadiationModule         *rad = self;
  VetchContext            *context = rad->context;
  const VetchGas          *gas = VetchGasOf(context);
  const VetchRadiationStep step = {.t = attempt->t,
                                   .dt = attempt->dt,
                                   .caution = attempt->caution,
                                   .steady = attempt->steady,
                                   .settling = attempt->settling,
                                   .gas_before = gas->model.moves ? gas->field->before : NULL,
                                   .gas = gas->field->vec,
                                   .radiation_before = rad->moments->before,
                                   .radiation = rad->moments->vec,
                                   .closure = rad->closure->vec,
                                   .emission = VetchVecOf(rad->emission),
                                   .direct = VetchVecOf(rad->direct),
                                   .surface_heating = VetchVecOf(rad->surface_heating),
                                   .rates = rad->rates->vec};
  struct {
    PetscInt64 nonlinear, linear;
  } before, after;

  PetscFunctionBeginUser;
  PetscCall(VetchRadiationGetIterations(rad->solver, &before.nonlinear, &before.linear));
  VetchCallWithOptions(context, VetchRadiationAdvance(rad->solver, &step, &context->ledger.tally, &attempt->fault));
  PetscCall(VetchRadiationGetIterations(rad->solver, &after.nonlinear, &after.linear));
  rad->last_solve = VetchRadiationGetReport(rad->solver);
  rad->nonlinear_iterations += after.nonlinear - before.nonlinear;
  rad->linear_iterations += after.linear - before.linear;
  rad->has_solved |= after.linear > before.linear;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool VetchHasSolvedImplicitly(const VetchContext *context) { return RadiationOf(context)->has_solved; }

PetscErrorCode VetchKeepRadiationForce(VetchContext *context) {
  const VetchField *rates = RadiationOf(context)->rates;
  const VetchGrid  *grid = context->fields.grid;
  const PetscReal  *found;
  PetscReal        *kept;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(rates->vec, &found));
  PetscCall(VecGetArray(rates->before, &kept));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const size_t force = VetchFieldOffset(grid, VETCH_RATE_FIELDS, b, VETCH_RATE_FORCE);
    PetscCall(PetscArraycpy(kept + force, found + force, (size_t)3 * grid->block_cells));
  }
  PetscCall(VecRestoreArray(rates->before, &kept));
  PetscCall(VecRestoreArrayRead(rates->vec, &found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchNoteImbalance(VetchContext *context) {
  RadiationModule           *rad = RadiationOf(context);
  const VetchRadiationReport solve = rad->last_solve;

  PetscFunctionBeginUser;
  rad->greatest_imbalance = fmax(rad->greatest_imbalance, solve.imbalance);
  if (solve.imbalance > large_imbalance * solve.tolerance)
    PetscCall(
        VetchWarn(&context->status, "imbalance",
                  "at t = %g s, the implicit solve left %.2g of the radiation's energy unaccounted for, though its "
                  "tolerance is %.2g; the radiation may be wrong by as much. The summary's \"imbalance\" is the "
                  "greatest such share",
                  context->clock.time, solve.imbalance, solve.tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(void *self, const VetchAttempt *attempt) {
  RadiationModule           *rad = self;
  const VetchRadiationReport part = rad->last_solve;
  VetchRadiationReport      *step = &rad->this_step;

  PetscFunctionBeginUser;
  (void)attempt;
  step->imbalance = fmax(step->imbalance, part.imbalance);
  step->first_order_cells = PetscMax(step->first_order_cells, part.first_order_cells);
  if (step->flux != VETCH_FLUX_BALANCED) step->flux = part.flux;
  PetscCall(VetchNoteImbalance(rad->context));
  if (part.stands_in)
    PetscCall(VetchWarn(&rad->context->status, "stand_in",
                        "at t = %g s the ap flux could not take a long step, and the balanced flux took it with the "
                        "Eddington closure; -rad_closure vet suits such steps",
                        rad->context->clock.time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndStep(void *self) {
  RadiationModule *rad = self;
  rad->balanced_steps += rad->this_step.flux == VETCH_FLUX_BALANCED;
  rad->last_step = rad->this_step;
  rad->this_step = (VetchRadiationReport){0};
  return PETSC_SUCCESS;
}

// ---- Reports ----

static int CountRelativistic(PetscInt cells, const PetscReal density[], const PetscReal energy[]) {
  int count = 0;
  for (PetscInt i = 0; i < cells; i++) count += energy[i] > density[i] * PetscSqr(VETCH_C);
  return count;
}

static PetscErrorCode Measure(void *self) {
  RadiationModule *rad = self;
  const VetchGrid *grid = rad->context->fields.grid;
  const PetscInt   cells = grid->block_cells;
  const Vec        gas_vec = VetchGasOf(rad->context)->field->vec;
  const PetscReal *gas_array, *moments, *rates;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(gas_vec, &gas_array));
  PetscCall(VecGetArrayRead(rad->moments->vec, &moments));
  PetscCall(VecGetArrayRead(rad->rates->vec, &rates));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const VetchGasRows gas = VetchGasRowsOf(grid, gas_array, b);
    const PetscReal   *E = VetchRadiationRowsOf(grid, moments, b).energy, volume = grid->blocks[b].cell_volume;
    rad->energy += volume * VetchSumCells(cells, E);
    rad->relativistic_cells +=
        CountRelativistic(cells, gas.density, E) + CountRelativistic(cells, gas.density, gas.energy);
    for (int axis = 0; axis < 3; axis++) {
      const PetscReal *force = rates + VetchFieldOffset(grid, VETCH_RATE_FIELDS, b, VETCH_RATE_FORCE + axis);
      rad->force[axis] += volume * VetchSumCells(cells, force);
    }
  }
  PetscCall(VecRestoreArrayRead(rad->rates->vec, &rates));
  PetscCall(VecRestoreArrayRead(rad->moments->vec, &moments));
  PetscCall(VecRestoreArrayRead(gas_vec, &gas_array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal VetchRadiationEnergy(const VetchContext *context) { return RadiationOf(context)->energy; }

static PetscErrorCode WarnOfRelativisticGas(void *self) {
  const RadiationModule *rad = self;
  if (!VetchGasOf(rad->context)->model.moves || !(rad->relativistic_cells > 0)) return PETSC_SUCCESS;
  return VetchWarn(&rad->context->status, "relativistic",
                   "at t = %g s, E_r or the gas energy exceeds rho c^2, where the equations do not hold",
                   rad->context->clock.time);
}

static PetscErrorCode RecordStep(void *self, VetchRecord *row) {
  const RadiationModule *rad = self;

  PetscFunctionBeginUser;
  PetscCall(VetchRecordSetReal(row, rad->energy, "rad_energy"));
  PetscCall(VetchRecordVector(row, "mean_rad_force", rad->force, VetchBoxVolume(&rad->context->problem.mesh)));
  PetscCall(VetchRecordSetReal(row, rad->last_step.imbalance, "imbalance"));
  PetscCall(VetchRecordSetInteger(row, rad->last_step.first_order_cells, "first_order_cells"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarize(void *self, VetchRecord *summary) {
  const RadiationModule *rad = self;
  return rad->has_solved ? VetchRecordSetReal(summary, rad->last_solve.luminosity, "luminosity") : PETSC_SUCCESS;
}

static void Describe(void *self, VetchDescription *description) {
  VetchComplaintSet(&description->radiation, "order %d", ((RadiationModule *)self)->method.order);
}

static double BytesPerCell(void *self, PetscReal dt) {
  return TakesBalancedFlux(self, dt) ? BALANCED_BYTES_PER_CELL : FOUR_MOMENT_BYTES_PER_CELL;
}

const VetchModuleType VetchRadiationModule = {.name = "implicit",
                                              .size = sizeof(RadiationModule),
                                              .timer = VETCH_TIMER_IMPLICIT,
                                              .declare = Declare,
                                              .read_options = ReadOptions,
                                              .create_solvers = CreateSolvers,
                                              .configure = Configure,
                                              .set_mesh = SetMesh,
                                              .advance = Advance,
                                              .accept = Accept,
                                              .end_step = EndStep,
                                              .measure = Measure,
                                              .review = WarnOfRelativisticGas,
                                              .record_step = RecordStep,
                                              .summarize = Summarize,
                                              .describe = Describe,
                                              .bytes_per_cell = BytesPerCell,
                                              .destroy = Destroy};

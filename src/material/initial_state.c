#include "material/initial_state.h"

// A beam's flux may be given with a rounded speed of light.
static const PetscReal rounded_light_speed = 1.01 * VETCH_C;
// The greatest speed that rounding cannot carry to c.
static const PetscReal below_light_speed = VETCH_C * (1 - 1e-15);
// K. The search for equilibrium needs no temperature, and starts from this; any other run replaces it.
static const PetscReal guessed_temperature = 10;

// ---- Values ----

// A NaN that arithmetic does not produce marks a radiation energy that nobody has set.
static PetscReal Unset(void) { return nan("0x7e7c4"); }

static void ApplyDefaults(VetchEos eos, VetchState *state) {
  const PetscReal unset = Unset();
  if (eos.type == VETCH_EOS_ISOTHERMAL) state->temperature = eos.temperature;
  if (!memcmp(&state->rad_energy, &unset, sizeof unset))  // NOLINT: the bits are what tells this NaN from others
    state->rad_energy = VETCH_A_RAD * PetscSqr(PetscSqr(state->temperature));
}

VetchState VetchInitialStateAt(const VetchInitial *initial, const PetscReal x[3], const PetscReal dx[3]) {
  const VetchEos   eos = initial->gas->model.eos;
  const VetchPoint point = {.x = {x[0], x[1], x[2]}};
  VetchState       state = {.rad_energy = Unset()};
  if (initial->callback.fn) initial->callback.fn(&point, &state, initial->callback.ctx);
  else state.temperature = guessed_temperature;
  for (VetchStateMember member = 0; member < VETCH_STATE_MEMBERS; member++) {
    const VetchFunction *formula = &initial->column[member]->initial;
    if (formula->fn) VetchStateSet(eos, member, VetchEvaluate(formula, &point), &state);
    else if (initial->in_file[member] >= 0)
      VetchStateSet(eos, member, VetchInitialFileSample(initial->file, initial->in_file[member], x, dx), &state);
  }
  ApplyDefaults(eos, &state);
  return state;
}

// ---- Checks ----

static bool BlameValue(PetscReal value, const PetscReal x[3], const char accepted[], VetchComplaint *why) {
  return VetchComplain(why, "%s is %g at (%g, %g, %g); it must be %s", why->text, value, x[0], x[1], x[2], accepted);
}

static void NameFormula(const VetchComponent *column, VetchComplaint *why) {
  VetchComplaintSet(why, "-init_%s \"%.200s\"", column->name.text, VetchExpressionText(column->initial.expression));
}

static bool Blame(const VetchInitial *initial, VetchStateMember member, const VetchState *state, const PetscReal x[3],
                  const char accepted[], VetchComplaint *why) {
  const VetchComponent *column = initial->column[member];
  if (column->initial.fn) NameFormula(column, why);
  else if (initial->in_file[member] >= 0)
    VetchComplaintSet(why, "the %s of -init_file %s", column->name.text, initial->path);
  else VetchComplaintSet(why, "the initial %s", column->name.text);
  return BlameValue(VetchStateGet(initial->gas->model.eos, member, state), x, accepted, why);
}

// The sum of the components' sizes settles most cases without a root.
static bool IsLonger(const PetscReal v[3], PetscReal limit) {
  return fabs(v[0]) + fabs(v[1]) + fabs(v[2]) > limit && hypot(v[0], hypot(v[1], v[2])) > limit;
}

static int LargestComponent(const PetscReal v[3]) {
  int largest = 0;
  for (int axis = 1; axis < 3; axis++)
    if (fabs(v[axis]) > fabs(v[largest])) largest = axis;
  return largest;
}

bool VetchCheckInitialState(const VetchInitial *initial, const VetchState *state, const PetscReal x[3],
                            VetchComplaint *why) {
  const VetchEos eos = initial->gas->model.eos;
  const char    *accepted;
  for (VetchStateMember member = 0; member < VETCH_STATE_MEMBERS; member++) {
    const VetchComponent *column = initial->column[member];
    if (!VetchFieldIsPresent(column->field) || (member == VETCH_STATE_PRESSURE && !VetchInitialGives(initial, member)))
      continue;
    if (!VetchComponentAccepts(column, VetchStateGet(eos, member, state), &accepted))
      return Blame(initial, member, state, x, accepted, why);
  }
  if (IsLonger(state->velocity, below_light_speed))
    return Blame(initial, VETCH_STATE_VELOCITY + LargestComponent(state->velocity), state, x,
                 "such that the gas is slower than light", why);
  const PetscReal heat = VetchEosInternal(eos, state->density, state->temperature);
  if (!isnormal(state->density) || !isfinite(heat + state->density * PetscSqr(VETCH_C)))
    return Blame(initial, VETCH_STATE_DENSITY, state, x, "such that it and the gas's energy fit in double precision",
                 why);
  return true;
}

bool VetchCheckInitialFlux(const VetchInitial *initial, const VetchState *state, const PetscReal x[3],
                           PetscReal greatest_energy, VetchComplaint *why) {
  char accepted[128];
  if (!IsLonger(state->rad_flux, rounded_light_speed * greatest_energy)) return true;
  snprintf(accepted, sizeof accepted, "such that the flux is at most c times the greatest radiation energy, or %g",
           VETCH_C * greatest_energy);
  return Blame(initial, VETCH_STATE_RAD_FLUX + LargestComponent(state->rad_flux), state, x, accepted, why);
}

bool VetchCheckInitialValue(const VetchComponent *column, PetscReal value, const PetscReal x[3], VetchComplaint *why) {
  const char *accepted;
  if (!column->initial.fn || VetchComponentAccepts(column, value, &accepted)) return true;
  NameFormula(column, why);
  return BlameValue(value, x, accepted, why);
}

// ---- Beyond the box, where a formula such as sqrt(x) need not hold ----

// Moves a point to the nearest that is within the box by half of the finest cell.
static void MoveInside(const VetchMeshSpec *mesh, PetscReal x[3]) {
  for (int axis = 0; axis < mesh->dim; axis++) {
    const PetscReal margin = ldexp((mesh->upper[axis] - mesh->lower[axis]) / mesh->cells[axis], -mesh->max_level - 1);
    x[axis] = PetscClipInterval(x[axis], mesh->lower[axis] + margin, mesh->upper[axis] - margin);
  }
}

PetscErrorCode VetchBoundaryState(void *ctx, const VetchPoint *point, VetchState *state) {
  const VetchInitial *initial = ctx;
  PetscReal           x[3] = {point->x[0], point->x[1], point->x[2]};
  VetchComplaint      why;

  PetscFunctionBeginUser;
  if (initial->outside.fn) {
    *state = (VetchState){.rad_energy = Unset()};
    initial->outside.fn(point, state, initial->outside.ctx);
    ApplyDefaults(initial->gas->model.eos, state);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *state = VetchInitialStateAt(initial, x, NULL);
  if (VetchCheckInitialState(initial, state, x, &why)) PetscFunctionReturn(PETSC_SUCCESS);
  MoveInside(&initial->context->problem.mesh, x);
  *state = VetchInitialStateAt(initial, x, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal VetchInitialValueAt(const VetchMeshSpec *mesh, const VetchComponent *column, const PetscReal x[3]) {
  VetchPoint point = {.x = {x[0], x[1], x[2]}};
  if (!column->initial.fn) return 0;
  const PetscReal value = VetchEvaluate(&column->initial, &point);
  if (isfinite(value)) return value;
  MoveInside(mesh, point.x);
  return VetchEvaluate(&column->initial, &point);
}

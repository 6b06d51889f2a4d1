#include "radiation/closure.h"

#include "material/cell_state.h"

// In the order of VetchClosureType.
static const char *const closure_names[] = {"vet", "eddington", "m1", "fixed", NULL};

enum { MAX_PASSES = 100, TENSOR_COMPONENTS = 6 };
// A typed tensor may miss a trace of 1 by this much, as 0.33,0.33,0.33 does, with no warning.
static const PetscReal trace_tolerance = 0.02;

typedef struct {
  VetchContext *context;
  VetchField   *field;
  int           choice;
  PetscReal     tensor[3];  // the diagonal of the fixed closure
  int           tensor_entries;
  PetscInt      passes;
  PetscBool     is_traced, is_fixed;  // in a run with radiation
} ClosureModule;

static ClosureModule *ClosureOf(const VetchContext *context) {
  return VetchModuleOf(context, &VetchClosureModule)->self;
}

// ---- Set-up ----

// The rays' own moments are optional, since the run that wrote a snapshot may have had another closure.
static PetscErrorCode Declare(void *self, VetchContext *context) {
  ClosureModule       *closure = self;
  const PetscBool     *traced = &closure->is_traced;
  const VetchFieldSpec spec = {
      .name = "closure",
      .role = VETCH_FIELD_EVOLVED,
      .variables = {{"eddington", .shape = VETCH_TENSOR},
                    {"escape", .shape = VETCH_VECTOR, .listing = VETCH_FOR_RESTART},
                    {"ray_energy", "erg/cm**3", .listing = VETCH_FOR_RESTART, .optional = true, .saved_if = traced},
                    {"ray_drift", .shape = VETCH_VECTOR, .listing = VETCH_FOR_RESTART, .optional = true,
                     .saved_if = traced}},
      .is_light = true};

  closure->context = context;
  return VetchFieldsAdd(&context->fields, &spec, &closure->field);
}

static PetscErrorCode CheckTensor(const ClosureModule *closure) {
  VetchContext   *context = closure->context;
  const bool      fixed = closure->choice == VETCH_CLOSURE_FIXED;
  const PetscReal trace = closure->tensor[0] + closure->tensor[1] + closure->tensor[2];

  PetscFunctionBeginUser;
  PetscCheck(!fixed || closure->tensor_entries == 3, context->comm, PETSC_ERR_USER_INPUT,
             "-rad_tensor has %d entries; -rad_closure fixed takes three, xx,yy,zz, such as 1,0,0",
             closure->tensor_entries);
  if (!fixed && closure->tensor_entries)
    PetscCall(VetchWarn(&context->status, "rad_tensor", "-rad_tensor has no effect unless -rad_closure is fixed"));
  if (fixed && fabs(trace - 1) > trace_tolerance)
    PetscCall(VetchWarn(&context->status, "rad_tensor",
                        "-rad_tensor sums to %g, and the tensor of any real light sums to 1", trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *self) {
  ClosureModule     *closure = self;
  VetchProblem      *problem = &closure->context->problem;
  const VetchSetting options[] = {{"-rad_closure", "Source of the Eddington tensor", .choice = &closure->choice,
                                   .choices = closure_names, .physical = true, .only_if = &problem->radiation},
                                  {"-rad_tensor", "The diagonal xx,yy,zz of the fixed closure", .real = closure->tensor,
                                   .range = VETCH_BETWEEN(0, 1), .capacity = 3, .count = &closure->tensor_entries,
                                   .physical = true, .only_if = &closure->is_fixed},
                                  {"-rad_closure_passes", "Times that a step finds the tensor and solves with it",
                                   .integer = &closure->passes, .range = VETCH_BETWEEN(1, MAX_PASSES)}};

  PetscFunctionBeginUser;
  closure->choice = VETCH_CLOSURE_VET;
  closure->passes = 1;
  PetscCall(VetchReadOptions(&closure->context->settings, options));
  PetscCall(CheckTensor(closure));
  problem->closure = (VetchClosureType)closure->choice;
  closure->is_traced = (PetscBool)(problem->radiation && problem->closure == VETCH_CLOSURE_VET);
  closure->is_fixed = (PetscBool)(problem->radiation && problem->closure == VETCH_CLOSURE_FIXED);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Of the local closures only M1 changes, and within a try only between passes.
static PetscErrorCode Configure(void *self, bool *active) {
  ClosureModule *closure = self;
  *active = closure->context->problem.radiation;
  closure->field->needs = *active ? NULL : "-radiation 1";
  closure->field->needs_copy = closure->choice == VETCH_CLOSURE_M1 && closure->passes > 1;
  return PETSC_SUCCESS;
}

static void Describe(void *self, VetchDescription *description) {
  VetchComplaint *line = &description->radiation;
  VetchComplaintSet(line, "%s, %s closure", line->text, closure_names[((ClosureModule *)self)->choice]);
}

int VetchCountClosurePasses(const VetchContext *context, bool traces) {
  const ClosureModule *closure = ClosureOf(context);
  const bool           follows_moments = context->problem.radiation && closure->choice == VETCH_CLOSURE_M1;
  return traces || follows_moments ? (int)closure->passes : 1;
}

// ---- Local closures ----

// Moves a block's closure by a share of the way to that of its present moments.
static void MoveBlock(const ClosureModule *closure, PetscInt cells, VetchRadiationRows light, PetscReal share,
                      PetscReal fields[]) {
  VetchClosure target = closure->is_fixed ? VetchClosureFixed(closure->tensor) : VetchClosureEddington();
  for (PetscInt i = 0; i < cells; i++) {
    if (closure->choice == VETCH_CLOSURE_M1)
      target =
          VetchClosureM1(light.energy[i], (const PetscReal[]){light.flux[0][i], light.flux[1][i], light.flux[2][i]});
    for (int field = 0; field < VETCH_CLOSURE_FIELDS; field++) {
      PetscReal *value = &fields[field * cells + i];
      *value = share < 1 ? *value + share * (target.field[field] - *value) : target.field[field];
    }
  }
}

// The M1 tensor lags the moments by a step. Like any explicit term, it starts to swing from cell to cell once light
// crosses one or two cells in that time. In longer steps it therefore takes only this share of its change.
static PetscReal StableShare(int dim, const VetchBlock *block, PetscReal dt) {
  const PetscReal safe_cells = 1.5, least_share = 0.2;
  const PetscReal safe_path = safe_cells * VetchNarrowestWidth(block, dim), path = VETCH_C * dt;
  return path > safe_path ? fmax(safe_path / path, least_share) : 1;
}

// After a step of length dt, or all the way if that is 0.
static PetscErrorCode Move(const ClosureModule *closure, PetscReal dt) {
  const VetchGrid *grid = closure->context->fields.grid;
  const Vec        moments = VetchFieldsFind(&closure->context->fields, "radiation")->vec;
  const PetscReal *radiation;
  PetscReal       *array;

  PetscFunctionBeginUser;
  if (!closure->field->vec) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(moments, &radiation));
  PetscCall(VecGetArray(closure->field->vec, &array));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    MoveBlock(closure, grid->block_cells, VetchRadiationRowsOf(grid, radiation, b),
              StableShare(grid->spec.dim, &grid->blocks[b], dt),
              array + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, 0));
  PetscCall(VecRestoreArray(closure->field->vec, &array));
  PetscCall(VecRestoreArrayRead(moments, &radiation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetLocalClosure(VetchContext *context) { return Move(ClosureOf(context), 0); }

PetscErrorCode VetchFollowMoments(VetchContext *context, PetscReal dt) {
  return context->problem.closure == VETCH_CLOSURE_M1 ? Move(ClosureOf(context), dt) : PETSC_SUCCESS;
}

static PetscErrorCode Accept(void *self, const VetchAttempt *attempt) {
  return VetchFollowMoments(((ClosureModule *)self)->context, attempt->dt);
}

// ---- New meshes and restarts ----

static bool IsUniform(const ClosureModule *closure) {
  return closure->choice == VETCH_CLOSURE_EDDINGTON || closure->choice == VETCH_CLOSURE_FIXED;
}

// The snapshot may be of a run with another closure.
static PetscErrorCode AfterRestart(void *self) { return IsUniform(self) ? Move(self, 0) : PETSC_SUCCESS; }

// Interpolation moves each component by itself, but the tensor's trace must be 1, and the rays' F / (c E) at most that.
static PetscErrorCode AfterRegrid(void *self) {
  const ClosureModule *closure = self;
  const VetchGrid     *grid = closure->context->fields.grid;
  PetscReal           *array, *tensor[TENSOR_COMPONENTS], *drift[3];

  PetscFunctionBeginUser;
  if (IsUniform(closure)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(closure->field->vec, &array));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int k = 0; k < TENSOR_COMPONENTS; k++)
      tensor[k] = array + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, VETCH_CLOSURE_TENSOR + k);
    for (int axis = 0; axis < 3; axis++)
      drift[axis] = array + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, VETCH_CLOSURE_RAY_DRIFT + axis);
    for (PetscInt i = 0; i < grid->block_cells; i++) {
      const PetscReal per_trace = 1 / (tensor[0][i] + tensor[1][i] + tensor[2][i]);
      for (int k = 0; k < TENSOR_COMPONENTS; k++) tensor[k][i] *= per_trace;
      const PetscReal speed = sqrt(PetscSqr(drift[0][i]) + PetscSqr(drift[1][i]) + PetscSqr(drift[2][i]));
      for (int axis = 0; axis < 3 && speed > 1; axis++) drift[axis][i] /= speed;
    }
  }
  PetscCall(VecRestoreArray(closure->field->vec, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const VetchModuleType VetchClosureModule = {.name = "closure",
                                            .size = sizeof(ClosureModule),
                                            .declare = Declare,
                                            .read_options = ReadOptions,
                                            .configure = Configure,
                                            .after_regrid = AfterRegrid,
                                            .after_restart = AfterRestart,
                                            .accept = Accept,
                                            .describe = Describe};

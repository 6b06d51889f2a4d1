#include "radiation/emission.h"

#include "material/light_source.h"

static const char option[] = "-rad_emission";

typedef struct {
  VetchContext *context;
  VetchFunction function;
  VetchField   *field;
} Emission;

void VetchEmissionSetCallback(VetchContext *context, VetchScalarFn *fn, void *ctx) {
  Emission *emission = VetchModuleOf(context, &VetchEmissionModule)->self;
  VetchFunctionSet(&emission->function, fn, ctx);
}

static PetscErrorCode Declare(void *self, VetchContext *context) {
  Emission            *emission = self;
  const VetchFieldSpec spec = {.name = "emission",
                               .role = VETCH_FIELD_DERIVED,
                               .variables = {{"rad_emission", "erg/cm**3/s", .listing = VETCH_IN_NO_FILE}},
                               .is_light = true};

  emission->context = context;
  return VetchFieldsAdd(&context->fields, &spec, &emission->field);
}

static PetscErrorCode ReadOptions(void *self) {
  Emission *emission = self;
  return VetchReadOption(&emission->context->settings, option, "Diffuse source, erg/cm^3/s [0]",
                         .function = &emission->function, .variables = VETCH_USES_SPACETIME, .physical = true,
                         .only_if = &emission->context->problem.radiation);
}

static PetscErrorCode Configure(void *self, bool *active) {
  Emission *emission = self;
  emission->field->is_constant = !(emission->function.uses & VETCH_USES_TIME);
  return VetchConfigureLightSource(emission->context, emission->function.fn, option, emission->field, active);
}

static bool Evaluate(const Emission *emission, const VetchPoint *point, PetscReal *value, VetchComplaint *why) {
  *value = VetchEvaluate(&emission->function, point);
  return (*value >= 0 && *value < INFINITY) ||
         VetchFunctionBlame(&emission->function, option, point, *value, "finite and at least 0", why);
}

static bool CheckPoint(void *self, const VetchPoint *point, VetchComplaint *why) {
  PetscReal value;
  return Evaluate(self, point, &value, why);
}

// A bad value is not stored, so that a run that fails can still draw its last image.
static PetscErrorCode Fill(void *self, PetscReal t, bool *ok, VetchComplaint *why) {
  const Emission  *emission = self;
  const VetchGrid *grid = emission->context->fields.grid;
  PetscReal       *array, value;

  PetscFunctionBeginUser;
  if (VetchFieldIsCurrent(emission->field, t)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(emission->field->vec, &array));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (PetscInt cell = 0; cell < grid->block_cells && *ok; cell++) {
      const VetchPoint point = VetchCellPoint(grid, &grid->blocks[b], cell, t);
      *ok = Evaluate(emission, &point, &value, why);
      if (*ok) array[VetchFieldOffset(grid, 1, b, 0) + cell] = value;
    }
  PetscCall(VecRestoreArray(emission->field->vec, &array));
  VetchFieldMarkFilled(emission->field, *ok ? t : NAN);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(void *self, VetchAttempt *attempt) {
  return Fill(self, attempt->t + attempt->dt / 2, &attempt->ok, &attempt->why);
}

const VetchModuleType VetchEmissionModule = {.name = "emission",
                                             .size = sizeof(Emission),
                                             .timer = VETCH_TIMER_SOURCES,
                                             .declare = Declare,
                                             .read_options = ReadOptions,
                                             .configure = Configure,
                                             .fill = Fill,
                                             .advance = Advance,
                                             .check_point = CheckPoint};

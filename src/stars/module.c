#include "stars/module.h"

#include "input/source_list.h"
#include "material/light_source.h"
#include "material/opacity_module.h"
#include "stars/direct.h"

typedef struct {
  VetchContext *context;

  char           path[PETSC_MAX_PATH_LEN];
  VetchSourceFn *callback;
  void          *callback_ctx;
  PetscInt       count;
  VetchSource   *sources;

  VetchDirect tracer;
  VetchField *rates, *surface_heating;
  PetscInt64  lasting_edition;  // of the fields, for as long as which the last trace holds; 0 if it does not last
  PetscInt64  traced_version;   // of the fields in the try that it belongs to
} Stars;

void VetchStarsSetCallback(VetchContext *context, PetscInt count, VetchSourceFn *fn, void *ctx) {
  Stars *stars = VetchModuleOf(context, &VetchStarsModule)->self;
  stars->count = fn ? count : 0;
  stars->callback = fn;
  stars->callback_ctx = ctx;
  *stars->path = '\0';
}

// ---- Set-up ----

static PetscErrorCode Declare(void *self, VetchContext *context) {
  Stars               *stars = self;
  const VetchFieldSpec rates = {.name = "direct",
                                .role = VETCH_FIELD_DERIVED,
                                .variables = {{"direct_heating", "erg/cm**3/s", .optional = true},
                                              {"direct_force", "dyn/cm**3", VETCH_VECTOR, .listing = VETCH_UNLISTED}},
                                .is_light = true,
                                .interpolated = true};
  const VetchFieldSpec surface_heating = {
      .name = "surface_heating",
      .role = VETCH_FIELD_DERIVED,
      .variables = {{"surface_heating", "erg/cm**3/s", VETCH_VECTOR, .listing = VETCH_UNLISTED}}};

  PetscFunctionBeginUser;
  stars->context = context;
  PetscCall(VetchFieldsAdd(&context->fields, &rates, &stars->rates));
  PetscCall(VetchFieldsAdd(&context->fields, &surface_heating, &stars->surface_heating));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The 32-bit FNV-1a hash of a source's numbers as text.
static uint32_t Digest(const VetchSource *source) {
  const uint32_t offset_basis = 2166136261u, prime = 16777619u;
  uint32_t       digest = offset_basis;
  char           text[128];
  snprintf(text, sizeof text, "%.12g %.12g %.12g %.12g", source->x[0], source->x[1], source->x[2], source->luminosity);
  for (const char *at = text; *at; at++) digest = (digest ^ (unsigned char)*at) * prime;
  return digest;
}

// A restart knows a list by the sum of its sources' digests, which neither their order nor the file's name changes.
static void DescribeList(const void *self, VetchSettingText *value) {
  const Stars *stars = self;
  uint32_t     sum = 0;
  if (stars->callback || !stars->count) {
    snprintf(value->text, sizeof value->text, "%s", stars->callback ? "a callback" : "none");
    return;
  }
  for (PetscInt i = 0; i < stars->count; i++) sum += Digest(&stars->sources[i]);
  snprintf(value->text, sizeof value->text, "a list of %" PetscInt_FMT " with the checksum %08x", stars->count,
           (unsigned)sum);
}

static PetscErrorCode ReadOptions(void *self) {
  Stars *stars = self;
  return VetchReadOption(&stars->context->settings, "-sources_file",
                         "Point sources: a table of x, y, z (cm) and luminosity (erg/s)", .path = stars->path,
                         .physical = true, .only_if = &stars->context->problem.radiation, .describe = DescribeList,
                         .ctx = stars);
}

static PetscErrorCode ReadList(Stars *stars) {
  VetchContext  *context = stars->context;
  VetchComplaint warning;

  PetscFunctionBeginUser;
  stars->callback = NULL;
  PetscCall(VetchSourceListRead(context->comm, stars->path, context->problem.mesh.dim, &stars->count, &stars->sources,
                                &warning));
  if (*warning.text) PetscCall(VetchWarn(&context->status, "sources_file", "%s", warning.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(void *self, bool *active) {
  Stars                 *stars = self;
  VetchContext          *context = stars->context;
  const VetchDirectModel model = {.boundaries = context->problem.rad_boundaries};

  PetscFunctionBeginUser;
  PetscCall(VetchConfigureLightSource(context, *stars->path || stars->count, "-sources_file", stars->rates, active));
  stars->surface_heating->needs = stars->rates->needs;
  stars->rates->needs_copy = true;  // users see the heating, which must be that of the last good state
  if (!*active) PetscFunctionReturn(PETSC_SUCCESS);
  if (*stars->path) PetscCall(ReadList(stars));
  else PetscCall(PetscCalloc1(stars->count, &stars->sources));
  PetscCall(VetchDirectCreate(context->comm, &model, &stars->tracer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The tracer holds nothing that grows with the mesh, and so has nothing to free.
static PetscErrorCode SetMesh(void *self, DM dm) {
  return dm ? VetchDirectSetMesh(((Stars *)self)->tracer, dm) : PETSC_SUCCESS;
}

static void Describe(void *self, VetchDescription *description) {
  VetchComplaint *line = &description->radiation;
  VetchComplaintSet(line, "%s, point sources: %" PetscInt_FMT, line->text, ((Stars *)self)->count);
}

static PetscErrorCode Destroy(void *self) {
  Stars *stars = self;

  PetscFunctionBeginUser;
  PetscCall(VetchDirectDestroy(&stars->tracer));
  PetscCall(PetscFree(stars->sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Steps ----

static bool AskForSources(Stars *stars, PetscReal t, VetchComplaint *why) {
  for (PetscInt i = 0; i < stars->count; i++) {
    VetchSource *source = &stars->sources[i];
    *source = (VetchSource){0};
    stars->callback(t, i, source, stars->callback_ctx);
    if (!isfinite(source->x[0] + source->x[1] + source->x[2] + source->luminosity) || source->luminosity < 0)
      return VetchComplain(why,
                           "source %" PetscInt_FMT
                           " has the luminosity %g at (%g, %g, %g) and t = %g; all must be finite, "
                           "and the luminosity at least 0",
                           i, source->luminosity, source->x[0], source->x[1], source->x[2], t);
  }
  return true;
}

// Whether steps leave the sources and all that their light meets as they are.
static bool LightIsLasting(const Stars *stars) {
  const unsigned uses = VetchOpacityUses(VetchOpacitiesOf(stars->context), VETCH_OPACITY_DIRECT);
  return !stars->callback && !VetchGasOf(stars->context)->model.moves &&
         !(uses & (VETCH_USES_TIME | VETCH_USES_TEMPERATURE));
}

// Traces the light of the step's middle through the gas as the hydro stage left it.
static PetscErrorCode Advance(void *self, VetchAttempt *attempt) {
  Stars          *stars = self;
  VetchContext   *context = stars->context;
  const VetchGas *gas = VetchGasOf(context);
  const PetscReal t = attempt->t + attempt->dt / 2;
  VetchDirectStep step = {.num_sources = stars->count,
                          .sources = stars->sources,
                          .rates = stars->rates->vec,
                          .surface_heating = stars->surface_heating->vec,
                          .gas = gas->field->vec,
                          .dt = gas->model.moves ? attempt->dt : 0,
                          .gas_before = gas->field->before};

  PetscFunctionBeginUser;
  if (stars->lasting_edition == context->fields.edition) PetscFunctionReturn(PETSC_SUCCESS);
  if (stars->callback) attempt->ok = AskForSources(stars, t, &attempt->why);
  if (!attempt->ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchFieldsBorrow(&context->fields, &step.absorption));
  PetscCall(VetchFillDirectAbsorption(VetchOpacitiesOf(context), t, step.absorption, &attempt->ok, &attempt->why));
  PetscCall(VetchDirectTrace(stars->tracer, &step, NULL));
  PetscCall(VetchFieldsGiveBack(&context->fields, &step.absorption));
  stars->lasting_edition = LightIsLasting(stars) ? context->fields.edition : 0;
  stars->traced_version = context->fields.version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The rates are about to be put back, and so no longer hold a trace that this try made.
static PetscErrorCode Undo(void *self) {
  Stars *stars = self;
  if (stars->traced_version == stars->context->fields.version) stars->lasting_edition = 0;
  return PETSC_SUCCESS;
}

const VetchModuleType VetchStarsModule = {.name = "point sources",
                                          .size = sizeof(Stars),
                                          .timer = VETCH_TIMER_SOURCES,
                                          .declare = Declare,
                                          .read_options = ReadOptions,
                                          .configure = Configure,
                                          .set_mesh = SetMesh,
                                          .advance = Advance,
                                          .undo = Undo,
                                          .describe = Describe,
                                          .destroy = Destroy};

#include "rays/module.h"

#include <float.h>

#include "mesh/aligned.h"
#include "rays/emissivity.h"

enum { DEFAULT_ANGLES = 48, FEWEST_ANGLES = 12, BYTES_PER_CELL = 110 };
// Of E_r between the rays and the moments. Problems whose opaque bodies are three cells across or more stay below half
// of this.
static const PetscReal most_disagreement = 0.1;

typedef struct {
  VetchContext     *context;
  VetchRaysSettings settings;
  PetscInt          interval;  // steps between traces
  VetchRays         tracer;    // NULL with a local closure
  VetchField       *closure, *memory;

  PetscInt64 extra_trace;     // a step that traces whatever the interval, since its snapshot lacked the rays' moments
  PetscInt64 traced_version;  // of the fields in the try that the last trace belongs to; 0 once it is undone
} RaysModule;

static RaysModule *RaysOf(const VetchContext *context) { return VetchModuleOf(context, &VetchRaysModule)->self; }

static bool Averages(const RaysModule *rays) {
  return rays->tracer && VetchRaysAverage(rays->context->problem.mesh.dim, rays->settings.average);
}

// ---- Set-up ----

static PetscErrorCode GetMemory(void *self, PetscInt index, PetscInt block, PetscReal values[]) {
  return VetchRaysGetMemory(((RaysModule *)self)->tracer, index, block, values);
}

static PetscErrorCode TakeMemory(void *self, Vec values) {
  return VetchRaysSetMemory(((RaysModule *)self)->tracer, values);
}

// The variables are in the order of VetchRaysMemoryField.
static PetscErrorCode Declare(void *self, VetchContext *context) {
  RaysModule          *rays = self;
  const VetchListing   hidden = VETCH_FOR_RESTART;
  const VetchFieldSpec memory = {
      .name = "ray_memory",
      .role = VETCH_FIELD_EVOLVED,
      .variables = {{"ray_outflow", "erg/cm**3", VETCH_VECTOR, .listing = hidden, .optional = true},
                    {"ray_out_energy", "erg/cm**3", VETCH_VECTOR, .listing = hidden, .optional = true},
                    {"ray_extinction", "1/cm", .listing = hidden, .optional = true},
                    {"ray_emission", "erg/cm**3/s", .listing = hidden, .optional = true},
                    {"ray_samples", .listing = hidden, .optional = true}},
      .ctx = rays,
      .get = GetMemory,
      .take = TakeMemory};

  rays->context = context;
  return VetchFieldsAdd(&context->fields, &memory, &rays->memory);
}

static PetscErrorCode ReadOptions(void *self) {
  RaysModule        *rays = self;
  VetchRaysSettings *settings = &rays->settings;
  const VetchSetting options[] = {
      {"-ray_angles", "Directions per trace, 12 N^2", .integer = &settings->angles,
       .range = VETCH_BETWEEN(FEWEST_ANGLES, VETCH_RAYS_MAX_ANGLES)},
      {"-ray_interval", "Steps between traces", .integer = &rays->interval, .range = VETCH_AT_LEAST(1)},
      {"-ray_seed", "Seed of the directions' rotations", .integer = &settings->seed, .range = VETCH_ANY},
      {"-ray_average", "Most traces over which the light of unchanging gas is averaged", .integer = &settings->average,
       .range = VETCH_AT_LEAST(1)},
      {"-ray_mirror", "Mirror the directions in every axis", .flag = &settings->mirror}};

  *settings = (VetchRaysSettings){.angles = DEFAULT_ANGLES, .average = VETCH_RAYS_DEFAULT_AVERAGE};
  rays->interval = 1;
  return VetchReadOptions(&rays->context->settings, options);
}

// Running means can give back the closure from before a trace. Without them, undoing a step takes a copy.
static PetscErrorCode Configure(void *self, bool *active) {
  RaysModule   *rays = self;
  VetchContext *context = rays->context;

  PetscFunctionBeginUser;
  *active = context->problem.radiation && context->problem.closure == VETCH_CLOSURE_VET;
  rays->settings.boundaries = context->problem.rad_boundaries;
  rays->closure = VetchFieldsFind(&context->fields, "closure");
  if (*active) PetscCall(VetchRaysCreate(context->comm, &rays->settings, &rays->tracer));
  if (*active) rays->closure->needs_copy = !Averages(rays);
  rays->memory->needs = Averages(rays) ? NULL : "-ray_average";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetMesh(void *self, DM dm) { return VetchRaysSetMesh(((RaysModule *)self)->tracer, dm); }

static PetscErrorCode AfterRestart(void *self) {
  RaysModule *rays = self;
  for (const VetchComponent *component = rays->context->fields.components; component; component = component->next)
    if (component->field == rays->closure && component->missing) rays->extra_trace = rays->context->clock.steps;
  return PETSC_SUCCESS;
}

static void Describe(void *self, VetchDescription *description) {
  VetchComplaint *line = &description->radiation;
  VetchComplaintSet(line, "%s from %" PetscInt_FMT " angles", line->text, ((RaysModule *)self)->settings.angles);
}

static double BytesPerCell(void *self, PetscReal dt) {
  (void)self, (void)dt;
  return BYTES_PER_CELL;
}

static PetscErrorCode Destroy(void *self) { return VetchRaysDestroy(&((RaysModule *)self)->tracer); }

// ---- Steps ----

bool VetchTraceIsDue(const VetchContext *context) {
  const RaysModule *rays = RaysOf(context);
  const PetscInt64  step = context->clock.steps;
  return rays->tracer && (step % rays->interval == 0 || step == rays->extra_trace);
}

// The counter chooses the directions. The medium's memory lies idle during the solve, and so goes back to the system.
static PetscErrorCode Trace(const RaysModule *rays, VetchRaysTime time, PetscInt64 counter) {
  VetchRaysMedium medium;

  PetscFunctionBeginUser;
  PetscCall(VetchPrepareMedium(rays->context, rays->tracer, time, &medium));
  PetscCall(VetchRaysTrace(rays->tracer, &medium, counter, rays->closure->vec));
  PetscCall(VetchReturnVecPages(medium.extinction));
  PetscCall(VetchReturnVecPages(medium.emissivity));
  PetscCall(VetchReleaseMedium(rays->context, rays->tracer, &medium));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The first step takes the same directions, so this trace stays out of the means.
PetscErrorCode VetchTraceInitialState(VetchContext *context) {
  const RaysModule *rays = RaysOf(context);

  PetscFunctionBeginUser;
  if (!rays->tracer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Trace(rays, (VetchRaysTime){0}, 0));
  VetchRaysForget(rays->tracer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Undo(void *self) {
  RaysModule *rays = self;

  PetscFunctionBeginUser;
  if (rays->traced_version == rays->context->fields.version) PetscCall(VetchRaysUndo(rays->tracer, rays->closure->vec));
  rays->traced_version = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Finds the closure at the step's end. The first pass looks ahead from the gas as the hydro stage left it. A later one
// sees the state that the last pass ended with, and replaces that pass's trace in the running means.
static PetscErrorCode Advance(void *self, VetchAttempt *attempt) {
  RaysModule         *rays = self;
  const PetscReal     end = attempt->t + attempt->dt;
  const VetchRaysTime time = {.t = end, .ahead = attempt->pass ? 0 : attempt->dt, .step = end - attempt->t};

  PetscFunctionBeginUser;
  PetscCall(Undo(rays));
  PetscCall(Trace(rays, time, rays->context->clock.steps / rays->interval));
  rays->traced_version = rays->context->fields.version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Equilibrium ----

PetscInt VetchLongestRayAverage(const VetchContext *context) {
  const RaysModule *rays = RaysOf(context);
  return Averages(rays) ? rays->settings.average : 1;
}

PetscErrorCode VetchTraceRotations(VetchContext *context, PetscReal dt, PetscInt rotations) {
  const RaysModule *rays = RaysOf(context);
  VetchRaysMedium   medium;

  PetscFunctionBeginUser;
  PetscCall(VetchPrepareMedium(context, rays->tracer, (VetchRaysTime){context->clock.time, dt, dt}, &medium));
  VetchRaysForget(rays->tracer);
  for (PetscInt i = 0; i < rotations; i++) PetscCall(VetchRaysTrace(rays->tracer, &medium, i, rays->closure->vec));
  PetscCall(VetchReleaseMedium(context, rays->tracer, &medium));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The mean over the volume of the relative difference of the two energy densities.
static PetscErrorCode MeasureDisagreement(const RaysModule *rays, PetscReal *mean) {
  const VetchGrid *grid = rays->context->fields.grid;
  const Vec        moments = VetchFieldsFind(&rays->context->fields, "radiation")->vec;
  const PetscReal *radiation, *closure;

  PetscFunctionBeginUser;
  *mean = 0;
  PetscCall(VecGetArrayRead(moments, &radiation));
  PetscCall(VecGetArrayRead(rays->closure->vec, &closure));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const PetscReal *solved = radiation + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY);
    const PetscReal *traced = closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, VETCH_CLOSURE_RAY_ENERGY);
    for (PetscInt i = 0; i < grid->block_cells; i++)
      *mean += grid->blocks[b].cell_volume * fabs(traced[i] - solved[i]) / (fmax(traced[i], solved[i]) + DBL_MIN);
  }
  PetscCall(VecRestoreArrayRead(rays->closure->vec, &closure));
  PetscCall(VecRestoreArrayRead(moments, &radiation));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, mean, 1, MPIU_REAL, MPI_SUM, grid->comm));
  *mean /= VetchBoxVolume(&grid->spec);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The rays and the moments find the same steady light in two ways, and differ only where neither resolves it.
PetscErrorCode VetchWarnIfRaysDisagree(VetchContext *context) {
  const RaysModule *rays = RaysOf(context);
  PetscReal         disagreement;

  PetscFunctionBeginUser;
  if (!rays->tracer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureDisagreement(rays, &disagreement));
  if (disagreement > most_disagreement)
    PetscCall(
        VetchWarn(&context->status, "unresolved",
                  "the rays and the moments differ by %.0f%% on average in E_r, so the mesh does not resolve this "
                  "light; give opaque walls and bodies at least three cells across",
                  100 * disagreement));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Images ----

// A run with a local closure has no tracer, and makes one for the while.
PetscErrorCode VetchObserve(VetchContext *context, PetscReal last_step, const PetscReal direction[3], int pixels,
                            VetchImage *image) {
  const RaysModule *rays = RaysOf(context);
  VetchRays         tracer = rays->tracer;
  VetchRaysMedium   medium;

  PetscFunctionBeginUser;
  if (!rays->tracer) {
    PetscCall(VetchRaysCreate(context->comm, &rays->settings, &tracer));
    PetscCall(VetchRaysSetMesh(tracer, context->fields.dm));
  }
  PetscCall(VetchPrepareMedium(context, tracer, (VetchRaysTime){.t = context->clock.time, .step = last_step}, &medium));
  PetscCall(VetchRaysImage(tracer, &medium, direction, pixels, image));
  PetscCall(VetchReleaseMedium(context, tracer, &medium));
  if (!rays->tracer) PetscCall(VetchRaysDestroy(&tracer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const VetchModuleType VetchRaysModule = {.name = "rays",
                                         .size = sizeof(RaysModule),
                                         .timer = VETCH_TIMER_RAYS,
                                         .declare = Declare,
                                         .read_options = ReadOptions,
                                         .configure = Configure,
                                         .set_mesh = SetMesh,
                                         .after_restart = AfterRestart,
                                         .advance = Advance,
                                         .undo = Undo,
                                         .describe = Describe,
                                         .bytes_per_cell = BytesPerCell,
                                         .destroy = Destroy};

#include "sim/setup/configure.h"

#include "material/boundaries.h"
#include "material/initial.h"
#include "sim/modules.h"
#include "sim/settings/check.h"
#include "sim/settings/database.h"
#include "sim/settings/read.h"
#include "sim/setup/memory.h"
#include "sim/setup/refine.h"
#include "sim/setup/restart.h"

// The simulation keeps the clock, so the TS of the implicit stage must not see its options.
static PetscErrorCode CreateSolvers(VetchContext *context) {
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsClearValue(context->options, "-ts_dt"));
  PetscCall(PetscOptionsClearValue(context->options, "-ts_max_time"));
  PetscCall(PetscOptionsClearValue(context->options, "-ts_max_steps"));
  PetscCall(VetchOptionsCheckSolverValues(context->settings.reader));
  VetchCallHook(context, create_solvers);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The mesh of the last run of a convergence study is the one that has to fit.
static PetscErrorCode CheckSize(Vetch vetch) {
  const VetchMeshSpec *mesh = &vetch->context.problem.mesh;
  const double         base = (double)mesh->cells[0] * (double)mesh->cells[1] * (double)mesh->cells[2];
  const int            halvings = (int)PetscMax(vetch->settings.convergence_levels - 1, 0);
  const double         refined = ldexp(VetchSampleRefinedFraction(vetch), mesh->max_level * mesh->dim);
  const double         cells = ldexp(base, halvings * mesh->dim) * fmax(refined, 1);
  VetchComplaint       why;
  bool                 fits;

  PetscFunctionBeginUser;
  // A dry run may well be sizing a job for another machine.
  PetscCall(VetchMeshFits(vetch, cells, !vetch->settings.dry_run, &fits, &why));
  PetscCheck(fits, vetch->context.comm, PETSC_ERR_USER_INPUT, "-mesh_cells %s%s%s makes %s",
             VetchRecordFind(&vetch->options.given, "mesh_cells")->text,
             refined > 1 ? " with -refine_levels and -refine_where" : "", halvings ? " with -convergence_levels" : "",
             why.text);
  PetscCall(VetchMeshFits(vetch, cells, true, &fits, &why));
  if (!fits)
    PetscCall(VetchWarn(&vetch->context.status, "memory", "this run would be refused here: it has %s", why.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// An equilibrium does not depend on the initial temperature, unless the box keeps its energy or a face holds that
// state.
static bool NeedsTemperature(Vetch vetch) {
  const VetchProblem *problem = &vetch->context.problem;
  return !vetch->settings.time.steady || VetchBoxTrapsLight(problem) || problem->has_fixed_face;
}

static PetscErrorCode ConfigureProblem(Vetch vetch) {
  VetchContext *context = &vetch->context;
  const bool    restarts = *vetch->settings.restart;

  PetscFunctionBeginUser;
  PetscCall(VetchCheckSettings(vetch));
  VETCH_FOR_MODULES_WITH (configure, module, context) PetscCall(module->type->configure(module->self, &module->active));
  PetscCall(VetchCheckNamedColumns(vetch));
  PetscCall(CheckSize(vetch));
  if (restarts) PetscCall(VetchCheckRestart(vetch));
  PetscCall(VetchMeshCheckSpec(context->comm, &context->problem.mesh));
  PetscCall(VetchInitialOpen(VetchInitialOf(context), restarts, NeedsTemperature(vetch)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchConfigure(Vetch vetch) {
  PetscFunctionBeginUser;
  if (vetch->phase >= VETCH_CONFIGURED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!vetch->configure_began, vetch->context.comm, PETSC_ERR_ARG_WRONGSTATE,
             "This simulation's input has been refused");
  vetch->configure_began = true;
  if (vetch->phase < VETCH_OPTIONS_READ) PetscCall(VetchReadSettings(vetch, false));
  PetscCall(CreateSolvers(&vetch->context));
  PetscCall(VetchCheckOptionsAreKnown(vetch));
  if (!vetch->settings.help) PetscCall(ConfigureProblem(vetch));
  vetch->phase = VETCH_CONFIGURED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

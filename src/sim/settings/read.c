// Every option is always read, so that all are known and listed by -help.
#include "sim/settings/read.h"

#include "material/gas.h"
#include "sim/modules.h"
#include "sim/settings/database.h"
#include "sim/settings/mesh.h"

enum { MAX_CONVERGENCE_LEVELS = 20 };
// Gas that stands still sets no limit on the step, which then only has to resolve the run, in this many parts.
enum { STEPS_IN_STILL_GAS = 100 };

static PetscErrorCode ReadRestart(Vetch vetch) {
  const VetchSetting options[] = {{"-restart", "Continue from this snapshot", .path = vetch->settings.restart},
                                  {"-restart_allow_changes", "Let the physics differ from the snapshot's",
                                   .flag = &vetch->settings.restart_changes}};

  return VetchReadOptions(&vetch->context.settings, options);
}

static PetscErrorCode ReadTime(Vetch vetch) {
  VetchTimeSettings *time = &vetch->settings.time;
  PetscInt           max_steps = -1;
  PetscBool          steps_given, cfl_given;
  const VetchSetting options[] = {
      {"-ts_max_time", "Time at which the run ends, s", .real = &time->max_time, .range = VETCH_AT_LEAST(0)},
      {"-ts_max_steps", "Step at which the run ends", .integer = &max_steps, .range = VETCH_AT_LEAST(0),
       .given = &steps_given},
      {"-ts_dt", "Fixed step, s [from -cfl; with -hydro 0, 1% of -ts_max_time]", .real = &time->dt,
       .range = VETCH_ABOVE(0)},
      {"-cfl", "Step over the stability limit", .real = &time->cfl, .range = VETCH_FRACTIONS, .given = &cfl_given},
      {"-wall_time", "Save and stop after this much real time, s", .real = &time->wall_time, .range = VETCH_ABOVE(0)},
      {"-steady", "Start from radiative equilibrium; with no end given, stop there", .flag = &time->steady},
      {"-steady_tolerance", "Relative change at which that search ends", .real = &time->steady_tolerance,
       .range = VETCH_FRACTIONS}};

  PetscFunctionBeginUser;
  *time = (VetchTimeSettings){.max_time = INFINITY, .cfl = 0.8, .wall_time = INFINITY, .steady_tolerance = 1e-4};
  PetscCall(VetchOptionsHeading(vetch->context.settings.reader, "Time"));
  PetscCall(VetchReadOptions(&vetch->context.settings, options));
  if (steps_given) time->max_steps = max_steps;
  else time->max_steps = time->steady && isinf(time->max_time) ? 0 : PETSC_MAX_INT;
  if (!VetchGasOf(&vetch->context)->chosen.moves && !time->dt && !cfl_given && isfinite(time->max_time))
    time->dt = time->max_time / STEPS_IN_STILL_GAS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool LeavesBox(int dim, const PetscReal direction[3]) {
  for (int axis = 0; axis < dim; axis++)
    if (direction[axis]) return true;
  return false;
}

static PetscErrorCode ReadOutput(Vetch vetch) {
  VetchOutputSettings *output = &vetch->settings.output;
  const PetscReal     *direction = output->image_direction;
  const int            dim = vetch->context.problem.mesh.dim ? vetch->context.problem.mesh.dim : 3;
  int                  entries;
  const VetchSetting   options[] = {
        {"-output_dir", "Folder of the results", .path = output->dir},
        {"-output_interval", "Simulated time between snapshots, s", .real = &output->interval, .range = VETCH_ABOVE(0)},
        {"-output_csv", "Also write final.csv", .flag = &output->csv},
        {"-output_overwrite", "Replace earlier results in the folder", .flag = &output->overwrite},
        {"-output_image", "Write the image seen from the direction x,y,z", .real = output->image_direction,
         .range = VETCH_ANY, .capacity = 3, .count = &entries}};

  PetscFunctionBeginUser;
  *output = (VetchOutputSettings){.dir = "output", .interval = INFINITY};
  PetscCall(VetchOptionsHeading(vetch->context.settings.reader, "Results"));
  PetscCall(VetchReadOptions(&vetch->context.settings, options));
  output->image = (PetscBool)(entries > 0);
  PetscCheck(!output->image || (entries >= dim && LeavesBox(dim, direction)), vetch->context.comm, PETSC_ERR_USER_INPUT,
             "-output_image is %g,%g,%g; it takes a direction that leaves the %dD box, such as 1,0,0", direction[0],
             direction[1], direction[2], dim);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadExactSolutions(Vetch vetch) {
  VetchContext *context = &vetch->context;
  const char   *help = "Report the errors against this solution; also for any other field";

  PetscFunctionBeginUser;
  for (int i = 0; i < vetch->num_early_exact; i++) {
    const VetchEarlyExact *early = &vetch->early_exact[i];
    VetchComponent        *column;
    PetscCall(VetchRequireColumn(context->comm, &context->fields, early->column.text, &column));
    VetchFunctionSet(&column->exact, early->fn, early->ctx);
  }
  VETCH_FOR_COLUMNS (column, &context->fields) {
    const VetchName option = VetchNameOf("-exact_%s", column->name.text);
    PetscCall(VetchReadOption(&context->settings, option.text, column == context->fields.columns ? help : NULL,
                              .function = &column->exact, .variables = VETCH_USES_SPACETIME));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadKindOfRun(Vetch vetch) {
  const VetchSetting options[] = {
      {"-convergence_levels", "Run this many times, halving cell size and step",
       .integer = &vetch->settings.convergence_levels, .range = VETCH_BETWEEN(1, MAX_CONVERGENCE_LEVELS)},
      {"-dry_run", "Check everything, print the set-up and stop", .flag = &vetch->settings.dry_run}};

  return VetchReadOptions(&vetch->context.settings, options);
}

PetscErrorCode VetchReadSettings(Vetch vetch, bool with_user) {
  VetchContext  *context = &vetch->context;
  VetchSettings *settings = &context->settings;

  PetscFunctionBeginUser;
  PetscCheck(!context->options, context->comm, PETSC_ERR_ARG_WRONGSTATE, "This simulation's input has been refused");
  PetscCall(VetchMergeOptions(vetch, with_user));
  PetscCall(VetchOptionsCreate(context->comm, context->options, &settings->reader));
  PetscCall(PetscOptionsHasHelp(context->options, &vetch->settings.help));
  PetscCall(
      VetchOptionsHeading(settings->reader, "Formulas see x, y, z, r, t and noise; opacities also see rho and T"));
  PetscCall(VetchReadOption(settings, "-noise_seed", "Seed of `noise`", .integer = &settings->noise_seed,
                            .range = VETCH_ANY, .physical = true));
  PetscCall(VetchReadBox(vetch));
  VetchCallHook(context, read_options);
  PetscCall(ReadRestart(vetch));
  PetscCall(VetchReadRefinement(vetch));
  VetchChooseBlocks(vetch);
  PetscCall(ReadTime(vetch));
  PetscCall(ReadOutput(vetch));
  PetscCall(ReadExactSolutions(vetch));
  PetscCall(ReadKindOfRun(vetch));
  PetscCall(VetchReportUsedOptions(vetch));
  vetch->phase = VETCH_OPTIONS_READ;
  PetscFunctionReturn(PETSC_SUCCESS);
}

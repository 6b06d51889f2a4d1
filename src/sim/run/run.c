// A whole run, VetchRun(): the checks before it, and the final files after it, however it ends.
#include "material/initial.h"
#include "output/picture.h"
#include "output/report.h"
#include "sim/modules.h"
#include "sim/report/folder.h"
#include "sim/report/summary.h"
#include "sim/run/convergence.h"
#include "sim/run/image.h"
#include "sim/run/loop.h"
#include "sim/settings/database.h"
#include "sim/setup/configure.h"
#include "sim/setup/refine.h"
#include "state/stop.h"

// ---- The final files ----

// What a user most likely wants to see first.
static const char *PicturedColumn(Vetch vetch) {
  if (!vetch->context.problem.radiation) return "density";
  const bool finds_temperature =
      VetchIsSteadyOnly(&vetch->settings.time) && !VetchGasOf(&vetch->context)->is_isothermal;
  return finds_temperature ? "temperature" : "rad_energy";
}

static PetscErrorCode WriteTable(Vetch vetch) {
  VetchColumnList list = {0};

  PetscFunctionBeginUser;
  PetscCall(VetchListForTable(&vetch->context.fields, &list));
  const PetscErrorCode error =
      VetchWriteCells(vetch->context.fields.grid, VetchOutputPath(vetch, "final.csv").text, list.count, list.column);
  PetscCall(PetscFree(list.column));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteFinalState(Vetch vetch) {
  const VetchFields *fields = &vetch->context.fields;
  const VetchColumn  pictured = VetchColumnOf(VetchFindColumn(fields, PicturedColumn(vetch)));

  PetscFunctionBeginUser;
  PetscCall(VetchSaveSnapshot(vetch, VetchOutputPath(vetch, "final.h5").text));
  // Those of the run that this one continues describe a state that is gone.
  VetchRemoveResults(vetch, "final.csv");
  VetchRemoveResults(vetch, "image.*");
  if (vetch->settings.output.csv) PetscCall(WriteTable(vetch));
  PetscCall(VetchWriteSlice(fields->grid, VetchOutputPath(vetch, "final.png").text, &pictured));
  if (vetch->settings.output.image) PetscCall(VetchSaveImage(vetch));
  vetch->wrote_results = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// After an error that the other ranks may not have met, rank 0 writes `alone`.
static PetscErrorCode WriteSummary(Vetch vetch, bool alone) {
  const MPI_Comm comm = vetch->context.comm;
  VetchRecord    summary = {0};
  PetscMPIInt    rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (alone && rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(alone ? VetchSummarizeAlone(vetch, &summary) : VetchSummarize(vetch, &summary));
  const PetscErrorCode error =
      VetchWriteJson(alone ? PETSC_COMM_SELF : comm, VetchOutputPath(vetch, "summary.json").text, &summary);
  PetscCall(VetchRecordClear(&summary));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The end of a run ----

// PETSc finds some solver options wrong only in the first solve.
static bool IsLateRefusal(Vetch vetch, PetscErrorCode error) {
  return error && error != PETSC_ERR_NOT_CONVERGED && error != PETSC_ERR_FILE_WRITE && error != PETSC_ERR_MEM &&
         vetch->context.clock.time == vetch->start_time && !vetch->convergence.count;
}

static PetscErrorCode NoteFailure(VetchStatus *status, PetscErrorCode error) {
  const char *reason = NULL;

  PetscFunctionBeginUser;
  if (status->state == VETCH_RUN_FAILED && error != PETSC_ERR_FILE_WRITE) PetscFunctionReturn(PETSC_SUCCESS);
  if (error == PETSC_ERR_FILE_WRITE) reason = "results could not be written";
  else if (error == PETSC_ERR_USER_INPUT) reason = "input was refused";
  else PetscCall(PetscErrorMessage(error, &reason, NULL));
  VetchComplaintSet(&status->reason, "%s", reason ? reason : "an error was raised");
  status->state = VETCH_RUN_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A run that fails saves its last good state. Even one that cannot do so tries to leave a summary that says why.
static PetscErrorCode Conclude(Vetch vetch, PetscErrorCode error) {
  const bool state_is_whole = !error || error == PETSC_ERR_NOT_CONVERGED || error == PETSC_ERR_USER_INPUT;

  PetscFunctionBeginUser;
  if (IsLateRefusal(vetch, error)) {
    if (!vetch->continues_folder) VetchRemoveResults(vetch, "*");  // they would block the next try
    PetscFunctionReturn(error);
  }
  if (state_is_whole && vetch->phase >= VETCH_SET_UP) {
    const double         began = MPI_Wtime();
    const PetscErrorCode writing = WriteFinalState(vetch);
    vetch->context.status.seconds[VETCH_TIMER_OUTPUT] += MPI_Wtime() - began;
    if (writing) error = writing;
  }
  if (error) PetscCall(NoteFailure(&vetch->context.status, error));
  PetscCall(WriteSummary(vetch, error && error != PETSC_ERR_NOT_CONVERGED && error != PETSC_ERR_FILE_WRITE));
  PetscFunctionReturn(error);
}

static PetscErrorCode RunAndWrite(Vetch vetch) {
  const VetchRunSettings *settings = &vetch->settings;

  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  PetscCheck(VetchHasEnd(&settings->time), vetch->context.comm, PETSC_ERR_USER_INPUT,
             "the run has no end; give -ts_max_time, -ts_max_steps or -steady");
  if (*settings->restart && VetchHasEnded(vetch))
    PetscCall(
        VetchWarn(&vetch->context.status, "restart",
                  "%s is already at the end: -ts_max_time and -ts_max_steps count from the start of the whole run",
                  settings->restart));
  PetscCall(VetchPrepareFolder(vetch));
  PetscCall(
      Conclude(vetch, settings->convergence_levels ? VetchRunConvergenceStudy(vetch) : VetchRunToEnd(vetch, true)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- A dry run ----

static bool CheckFunctionsAt(void *ctx, const VetchPoint *point, VetchComplaint *why) {
  const Vetch vetch = ctx;
  if (!VetchCheckRegionAt(vetch, point, why)) return false;
  VETCH_FOR_MODULES_WITH (check_point, module, &vetch->context) {
    if (!module->type->check_point(module->self, point, why)) return false;
  }
  return true;
}

static PetscErrorCode DryRun(Vetch vetch) {
  PetscFunctionBeginUser;
  if (!*vetch->settings.restart)
    PetscCall(VetchInitialSample(VetchInitialOf(&vetch->context), CheckFunctionsAt, vetch));
  if (!VetchHasEnd(&vetch->settings.time))
    PetscCall(VetchWarn(&vetch->context.status, "ts_max_time",
                        "the run has no end, and will need -ts_max_time, -ts_max_steps or -steady"));
  PetscCall(VetchView(vetch, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRun(Vetch vetch) {
  VetchSignalHandlers displaced;

  PetscFunctionBeginUser;
  vetch->options.owns_all = !vetch->options.prefix;
  PetscCall(VetchConfigure(vetch));
  if (vetch->settings.help) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchCheckOptionsAreKnown(vetch));
  PetscCall(VetchCheckFolder(vetch));
  if (vetch->settings.dry_run) {
    PetscCall(DryRun(vetch));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  VetchCatchSignals(&displaced);
  const PetscErrorCode error = RunAndWrite(vetch);
  VetchReleaseSignals(&displaced);
  PetscCall(error);
  PetscCall(VetchReportUsedOptions(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A whole run: steps to the end, snapshots on the way, a clean stop when asked, and the final files.
#include <signal.h>

#include "output/picture.h"
#include "sim/sim.h"

// ---- Stopping ----

static const int stop_signals[] = {SIGTERM, SIGUSR1};
enum { STOP_SIGNALS = PETSC_STATIC_ARRAY_LENGTH(stop_signals) };

// A signal comes to the whole process, so this is shared by all simulations.
static volatile sig_atomic_t signal_received;

static void NoteSignal(int number) { signal_received = number; }

static void CatchSignals(struct sigaction before[STOP_SIGNALS]) {
  struct sigaction action = {.sa_handler = NoteSignal, .sa_flags = SA_RESTART};
  sigemptyset(&action.sa_mask);
  signal_received = 0;
  for (int i = 0; i < STOP_SIGNALS; i++) sigaction(stop_signals[i], &action, &before[i]);
}

static void ReleaseSignals(const struct sigaction before[STOP_SIGNALS]) {
  for (int i = 0; i < STOP_SIGNALS; i++) sigaction(stop_signals[i], &before[i], NULL);
  signal_received = 0;
}

PetscErrorCode VetchCheckForStop(Vetch vetch, double step_began) {
  const double now = MPI_Wtime();
  int causes[2] = {signal_received, now - vetch->created_at + (now - step_began) > vetch->settings.clock.wall_time};

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, causes, 2, MPI_INT, MPI_MAX, vetch->comm));
  if (!causes[0] && !causes[1]) PetscFunctionReturn(PETSC_SUCCESS);
  vetch->status = "stopped";
  VetchComplaintSet(&vetch->reason, "%s", !causes[0] ? "-wall_time" : causes[0] == SIGTERM ? "SIGTERM" : "SIGUSR1");
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Files ----

static PetscErrorCode WriteNextSnapshot(Vetch vetch) {
  char name[48];

  PetscFunctionBeginUser;
  snprintf(name, sizeof name, "snapshot_%04lld.h5", (long long)vetch->progress.snapshots++);
  PetscCall(VetchSaveSnapshot(vetch, VetchOutputPath(vetch, name).text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginFiles(Vetch vetch) {
  const bool restarted = *vetch->settings.restart;

  PetscFunctionBeginUser;
  PetscCall(VetchHistoryOpen(vetch->comm, VetchOutputPath(vetch, "history.csv").text,
                             restarted ? vetch->progress.steps + 1 : 0, &vetch->history));
  if (!restarted) PetscCall(WriteNextSnapshot(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteStep(Vetch vetch, const VetchProgress *before) {
  VetchRecord row = {0};

  PetscFunctionBeginUser;
  PetscCall(VetchRecordHistory(vetch, before, &row));
  const PetscErrorCode error = VetchHistoryAppend(vetch->history, &row);
  PetscCall(VetchRecordClear(&row));
  PetscCall(error);
  if (vetch->progress.time >= VetchNextOutputTime(vetch, before->time)) PetscCall(WriteNextSnapshot(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int PicturedColumn(const VetchSettings *settings) {
  if (!settings->physics.radiation) return VETCH_COLUMN_DENSITY;
  const bool finds_temperature =
      VetchIsSteadyOnly(&settings->clock) && settings->physics.eos.type != VETCH_EOS_ISOTHERMAL;
  return finds_temperature ? VETCH_COLUMN_TEMPERATURE : VETCH_COLUMN_RAD_ENERGY;
}

static PetscErrorCode WriteFinalState(Vetch vetch) {
  const VetchColumn pictured = VetchColumnField(vetch, PicturedColumn(&vetch->settings));
  VetchColumn       columns[VETCH_COLUMNS];
  const int         count = VetchListColumns(vetch, columns);

  PetscFunctionBeginUser;
  PetscCall(VetchSaveSnapshot(vetch, VetchOutputPath(vetch, "final.h5").text));
  // Those of the run that this one continues describe a state that is gone.
  VetchRemoveResults(vetch, "final.csv");
  VetchRemoveResults(vetch, "image.*");
  if (vetch->settings.output.csv)
    PetscCall(VetchWriteCells(vetch->grid, VetchOutputPath(vetch, "final.csv").text, count, columns));
  PetscCall(VetchWriteSlice(vetch->grid, VetchOutputPath(vetch, "final.png").text, &pictured));
  if (vetch->settings.output.image) PetscCall(VetchSaveImage(vetch));
  vetch->wrote_results = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// After an error that the other ranks may not have met, rank 0 writes `alone`.
static PetscErrorCode WriteSummary(Vetch vetch, bool alone) {
  VetchRecord summary = {0};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(vetch->comm, &rank));
  if (alone && rank) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(alone ? VetchSummarizeAlone(vetch, &summary) : VetchSummarize(vetch, &summary));
  const PetscErrorCode error =
      VetchWriteJson(alone ? PETSC_COMM_SELF : vetch->comm, VetchOutputPath(vetch, "summary.json").text, &summary);
  PetscCall(VetchRecordClear(&summary));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The run ----

static bool HasEnded(Vetch vetch) {
  return vetch->progress.time >= vetch->settings.clock.max_time ||
         vetch->progress.steps >= vetch->settings.clock.max_steps;
}

PetscErrorCode VetchRunToEnd(Vetch vetch, PetscBool write) {
  PetscFunctionBeginUser;
  PetscCall(VetchStart(vetch));
  if (write) VetchCallTimed(vetch, VETCH_TIMER_OUTPUT, BeginFiles(vetch));
  while (!HasEnded(vetch) && !strcmp(vetch->status, "ok")) {
    const VetchProgress before = vetch->progress;
    const double        step_began = MPI_Wtime();
    PetscCall(VetchStep(vetch, PETSC_DECIDE));
    if (write) VetchCallTimed(vetch, VETCH_TIMER_OUTPUT, WriteStep(vetch, &before));
    if (!HasEnded(vetch)) PetscCall(VetchCheckForStop(vetch, step_began));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// PETSc finds some solver options wrong only in the first solve.
static bool IsLateRefusal(Vetch vetch, PetscErrorCode error) {
  return error && error != PETSC_ERR_NOT_CONVERGED && error != PETSC_ERR_FILE_WRITE && error != PETSC_ERR_MEM &&
         vetch->progress.time == vetch->start_time && !vetch->convergence.count;
}

static PetscErrorCode NoteFailure(Vetch vetch, PetscErrorCode error) {
  const char *kind = NULL;

  PetscFunctionBeginUser;
  if (!strcmp(vetch->status, "failed") && error != PETSC_ERR_FILE_WRITE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscErrorMessage(error, &kind, NULL));
  VetchComplaintSet(&vetch->reason, "%s",
                    error == PETSC_ERR_FILE_WRITE   ? "results could not be written"
                    : error == PETSC_ERR_USER_INPUT ? "input was refused"
                    : kind                          ? kind
                                                    : "an error was raised");
  vetch->status = "failed";
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A run that fails saves its last good state. Even one that cannot do so tries to leave a summary that says why.
static PetscErrorCode Conclude(Vetch vetch, PetscErrorCode error) {
  const bool state_is_whole = !error || error == PETSC_ERR_NOT_CONVERGED || error == PETSC_ERR_USER_INPUT;

  PetscFunctionBeginUser;
  PetscCall(VetchHistoryClose(&vetch->history));
  if (IsLateRefusal(vetch, error)) {
    if (!vetch->continues_folder) VetchRemoveResults(vetch, "*");  // they would block the next try
    PetscFunctionReturn(error);
  }
  if (state_is_whole && vetch->phase >= VETCH_SET_UP) {
    const double         began = MPI_Wtime();
    const PetscErrorCode writing = WriteFinalState(vetch);
    vetch->seconds[VETCH_TIMER_OUTPUT] += MPI_Wtime() - began;
    if (writing) error = writing;
  }
  if (error) PetscCall(NoteFailure(vetch, error));
  PetscCall(WriteSummary(vetch, error && error != PETSC_ERR_NOT_CONVERGED && error != PETSC_ERR_FILE_WRITE));
  PetscFunctionReturn(error);
}

static PetscErrorCode RunAndWrite(Vetch vetch) {
  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  PetscCheck(VetchHasEnd(&vetch->settings.clock), vetch->comm, PETSC_ERR_USER_INPUT,
             "the run has no end; give -ts_max_time, -ts_max_steps or -steady");
  if (*vetch->settings.restart && HasEnded(vetch))
    PetscCall(
        VetchWarn(vetch, "restart",
                  "%s is already at the end: -ts_max_time and -ts_max_steps count from the start of the whole run",
                  vetch->settings.restart));
  PetscCall(VetchPrepareFolder(vetch));
  PetscCall(Conclude(
      vetch, vetch->settings.convergence_levels ? VetchRunConvergenceStudy(vetch) : VetchRunToEnd(vetch, PETSC_TRUE)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DryRun(Vetch vetch) {
  PetscFunctionBeginUser;
  if (!*vetch->settings.restart) PetscCall(VetchSampleInitialState(vetch));
  if (!VetchHasEnd(&vetch->settings.clock))
    PetscCall(
        VetchWarn(vetch, "ts_max_time", "the run has no end, and will need -ts_max_time, -ts_max_steps or -steady"));
  PetscCall(VetchView(vetch, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRun(Vetch vetch) {
  struct sigaction handlers[STOP_SIGNALS];

  PetscFunctionBeginUser;
  vetch->check_options = !vetch->prefix;
  PetscCall(VetchConfigure(vetch));
  if (vetch->settings.help) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchCheckOptionsAreKnown(vetch));
  PetscCall(VetchCheckFolder(vetch));
  if (vetch->settings.dry_run) {
    PetscCall(DryRun(vetch));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  CatchSignals(handlers);
  const PetscErrorCode error = RunAndWrite(vetch);
  ReleaseSignals(handlers);
  PetscCall(error);
  PetscCall(VetchReportUsedOptions(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

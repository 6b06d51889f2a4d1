#include "sim/run/loop.h"

#include "output/report.h"
#include "sim/report/folder.h"
#include "sim/report/summary.h"
#include "sim/step/clock.h"
#include "sim/step/step.h"
#include "state/stop.h"

bool VetchHasEnded(Vetch vetch) {
  const VetchClock *clock = &vetch->context.clock;
  return clock->time >= vetch->settings.time.max_time || clock->steps >= vetch->settings.time.max_steps;
}

static PetscErrorCode WriteNextSnapshot(Vetch vetch) {
  const VetchName name = VetchNameOf("snapshot_%04lld.h5", (long long)vetch->snapshots++);
  const VetchPath path = VetchOutputPath(vetch, name.text);
  return VetchSaveSnapshot(vetch, path.text);
}

static PetscErrorCode BeginFiles(Vetch vetch, VetchHistory *history) {
  const bool restarted = *vetch->settings.restart;

  PetscFunctionBeginUser;
  PetscCall(VetchHistoryOpen(vetch->context.comm, VetchOutputPath(vetch, "history.csv").text,
                             restarted ? vetch->context.clock.steps + 1 : 0, history));
  if (!restarted) PetscCall(WriteNextSnapshot(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteStep(Vetch vetch, PetscReal time_before, VetchHistory history) {
  VetchRecord row = {0};

  PetscFunctionBeginUser;
  PetscCall(VetchRecordHistory(vetch, &row));
  const PetscErrorCode error = VetchHistoryAppend(history, &row);
  PetscCall(VetchRecordClear(&row));
  PetscCall(error);
  if (vetch->context.clock.time >= VetchNextOutputTime(vetch, time_before)) PetscCall(WriteNextSnapshot(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepToEnd(Vetch vetch, bool write, VetchHistory *history) {
  VetchStatus *status = &vetch->context.status;

  PetscFunctionBeginUser;
  if (write) VetchCallTimed(status, VETCH_TIMER_OUTPUT, BeginFiles(vetch, history));
  while (!VetchHasEnded(vetch) && status->state == VETCH_RUN_OK) {
    const PetscReal time_before = vetch->context.clock.time;
    const double    step_began = MPI_Wtime();
    VetchLedgerBeginStep(&vetch->context.ledger);
    PetscCall(VetchStep(vetch, PETSC_DECIDE));
    if (write) VetchCallTimed(status, VETCH_TIMER_OUTPUT, WriteStep(vetch, time_before, *history));
    if (!VetchHasEnded(vetch)) PetscCall(VetchCheckForStop(status, vetch->settings.time.wall_time, step_began));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRunToEnd(Vetch vetch, bool write) {
  VetchHistory history = NULL;

  PetscFunctionBeginUser;
  PetscCall(VetchStart(vetch));
  const PetscErrorCode error = StepToEnd(vetch, write, &history);
  PetscCall(VetchHistoryClose(&history));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

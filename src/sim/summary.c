// The content of summary.json.
#include "sim/sim.h"

static PetscErrorCode RecordCounts(Vetch vetch, VetchRecord *summary) {
  const VetchProgress *progress = &vetch->progress;

  PetscFunctionBeginUser;
  PetscCall(VetchRecordSetText(summary, vetch->status, "status"));
  if (strcmp(vetch->status, "ok") != 0) PetscCall(VetchRecordSetText(summary, vetch->reason.text, "reason"));
  PetscCall(VetchRecordSetReal(summary, vetch->start_time, "start_time"));
  PetscCall(VetchRecordSetReal(summary, progress->time, "time"));
  PetscCall(VetchRecordSetInteger(summary, progress->steps, "steps"));
  PetscCall(VetchRecordSetInteger(summary, progress->rejected_steps, "rejected_steps"));
  PetscCall(VetchRecordSetInteger(summary, VetchGlobalCells(vetch), "cells"));
  PetscCall(VetchRecordSetInteger(summary, progress->cell_updates, "cell_updates"));
  PetscCall(VetchRecordSetInteger(summary, progress->nonlinear_iterations, "nonlinear_iterations"));
  PetscCall(VetchRecordSetInteger(summary, progress->linear_iterations, "linear_iterations"));
  PetscCall(VetchRecordSetInteger(summary, progress->balanced_steps, "balanced_steps"));
  PetscCall(VetchRecordSetReal(summary, progress->imbalance, "imbalance"));
  if (vetch->solved) PetscCall(VetchRecordSetReal(summary, vetch->report.luminosity, "luminosity"));
  if (vetch->steady_iterations)
    PetscCall(VetchRecordSetInteger(summary, vetch->steady_iterations, "steady_iterations"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The means over the ranks, so that the stages add up.
static PetscErrorCode RecordSeconds(Vetch vetch, MPI_Comm comm, VetchRecord *summary) {
  double      seconds[VETCH_TIMERS];
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(seconds, vetch->seconds, VETCH_TIMERS));
  seconds[VETCH_TIMER_TOTAL] = MPI_Wtime() - vetch->created_at;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seconds, VETCH_TIMERS, MPI_DOUBLE, MPI_SUM, comm));
  for (int timer = 0; timer < VETCH_TIMERS; timer++)
    PetscCall(VetchRecordSetReal(summary, seconds[timer] / ranks, "seconds.%s", VetchTimerNames[timer]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecordErrors(Vetch vetch, VetchRecord *summary) {
  PetscFunctionBeginUser;
  for (int column = 0; column < VETCH_COLUMNS && vetch->phase >= VETCH_SET_UP; column++) {
    VetchErrorNorms norms;
    if (!vetch->settings.exact[column].fn || !VetchHasColumn(vetch, column)) continue;
    PetscCall(VetchMeasureError(vetch, column, &norms));
    PetscCall(VetchRecordSetReal(summary, norms.l1, "errors.%s.l1", VetchColumnNames[column]));
    PetscCall(VetchRecordSetReal(summary, norms.max, "errors.%s.max", VetchColumnNames[column]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarize(Vetch vetch, MPI_Comm comm, bool with_errors, VetchRecord *summary) {
  PetscFunctionBeginUser;
  PetscCall(RecordCounts(vetch, summary));
  PetscCall(RecordSeconds(vetch, comm, summary));
  PetscCall(VetchRecordLedger(vetch, summary));
  if (with_errors) PetscCall(RecordErrors(vetch, summary));
  for (PetscInt i = 0; i < vetch->convergence.count; i++) {
    const VetchEntry *entry = &vetch->convergence.entries[i];
    if (entry->type == VETCH_ENTRY_INTEGER)
      PetscCall(VetchRecordSetInteger(summary, entry->integer, "%s", entry->name));
    else PetscCall(VetchRecordSetReal(summary, entry->real, "%s", entry->name));
  }
  for (PetscInt i = 0; i < vetch->warnings.count; i++)
    PetscCall(VetchRecordSetText(summary, vetch->warnings.entries[i].text, "warnings.%" PetscInt_FMT, i));
  PetscCall(VetchRecordSetText(summary, VETCH_VERSION, "version"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSummarize(Vetch vetch, VetchRecord *summary) {
  return Summarize(vetch, vetch->comm, true, summary);
}

PetscErrorCode VetchSummarizeAlone(Vetch vetch, VetchRecord *summary) {
  return Summarize(vetch, PETSC_COMM_SELF, false, summary);
}

PetscErrorCode VetchGetResult(Vetch vetch, const char path[], PetscReal *value) {
  VetchRecord summary = {0};

  PetscFunctionBeginUser;
  PetscCall(Summarize(vetch, vetch->comm, !strncmp(path, "errors.", strlen("errors.")), &summary));
  const VetchEntry *entry = VetchRecordFind(&summary, path);
  const bool        found = entry && !entry->text;
  if (found) *value = entry->real;
  PetscCall(VetchRecordClear(&summary));
  PetscCheck(found, vetch->comm, PETSC_ERR_USER_INPUT, "The summary has no number at \"%s\"", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

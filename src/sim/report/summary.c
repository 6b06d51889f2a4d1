#include "sim/report/summary.h"

#include "sim/modules.h"
#include "sim/report/errors.h"

// ---- summary.json ----

static PetscErrorCode RecordOutcome(Vetch vetch, VetchRecord *summary) {
  static const char *const states[] = {
      [VETCH_RUN_OK] = "ok", [VETCH_RUN_STOPPED] = "stopped", [VETCH_RUN_FAILED] = "failed"};
  VetchContext *context = &vetch->context;

  PetscFunctionBeginUser;
  PetscCall(VetchRecordSetText(summary, states[context->status.state], "status"));
  if (context->status.state != VETCH_RUN_OK)
    PetscCall(VetchRecordSetText(summary, context->status.reason.text, "reason"));
  PetscCall(VetchRecordSetReal(summary, vetch->start_time, "start_time"));
  PetscCall(VetchRecordSetReal(summary, context->clock.time, "time"));
  PetscCall(VetchRecordSetInteger(summary, context->clock.steps, "steps"));
  PetscCall(VetchRecordSetInteger(summary, VetchGlobalCells(&context->fields), "cells"));
  PetscCall(VetchLedgerRecordCounters(&context->ledger, false, summary));
  VetchCallHookWith(context, summarize, summary);
  if (vetch->steady_iterations)
    PetscCall(VetchRecordSetInteger(summary, vetch->steady_iterations, "steady_iterations"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecordErrors(const VetchContext *context, VetchRecord *summary) {
  PetscFunctionBeginUser;
  VETCH_FOR_COLUMNS (column, &context->fields) {
    VetchErrorNorms norms;
    if (!column->exact.fn || !VetchFieldIsPresent(column->field)) continue;
    PetscCall(VetchMeasureError(context, column, &norms));
    PetscCall(VetchRecordSetReal(summary, norms.l1, "errors.%s.l1", column->name.text));
    PetscCall(VetchRecordSetReal(summary, norms.max, "errors.%s.max", column->name.text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarize(Vetch vetch, MPI_Comm comm, bool with_errors, VetchRecord *summary) {
  const VetchContext *context = &vetch->context;
  const VetchRecord  *warnings = &context->status.warnings;

  PetscFunctionBeginUser;
  PetscCall(RecordOutcome(vetch, summary));
  PetscCall(VetchRecordSeconds(&context->status, comm, summary));
  PetscCall(VetchLedgerRecordAccounts(&context->ledger, summary));
  if (with_errors && vetch->phase >= VETCH_SET_UP) PetscCall(RecordErrors(context, summary));
  for (PetscInt i = 0; i < vetch->convergence.count; i++) {
    const VetchEntry *entry = &vetch->convergence.entries[i];
    if (entry->type == VETCH_ENTRY_INTEGER)
      PetscCall(VetchRecordSetInteger(summary, entry->integer, "%s", entry->name));
    else PetscCall(VetchRecordSetReal(summary, entry->real, "%s", entry->name));
  }
  for (PetscInt i = 0; i < warnings->count; i++)
    PetscCall(VetchRecordSetText(summary, warnings->entries[i].text, "warnings.%" PetscInt_FMT, i));
  PetscCall(VetchRecordSetText(summary, VETCH_VERSION, "version"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSummarize(Vetch vetch, VetchRecord *summary) {
  return Summarize(vetch, vetch->context.comm, true, summary);
}

PetscErrorCode VetchSummarizeAlone(Vetch vetch, VetchRecord *summary) {
  return Summarize(vetch, PETSC_COMM_SELF, false, summary);
}

PetscErrorCode VetchGetResult(Vetch vetch, const char path[], PetscReal *value) {
  VetchRecord summary = {0};

  PetscFunctionBeginUser;
  PetscCall(Summarize(vetch, vetch->context.comm, !strncmp(path, "errors.", strlen("errors.")), &summary));
  const VetchEntry *entry = VetchRecordFind(&summary, path);
  const bool        found = entry && !entry->text;
  if (found) *value = entry->real;
  PetscCall(VetchRecordClear(&summary));
  PetscCheck(found, vetch->context.comm, PETSC_ERR_USER_INPUT, "The summary has no number at \"%s\"", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- history.csv ----

// Users' scripts rely on these columns and their order, so every run has them, as zeros if its physics does not fill
// them. Any others follow.
static const char released_columns[] =
    "step time dt cells nonlinear_iterations linear_iterations rejected_steps mass gas_energy rad_energy "
    "mean_velocity_x mean_velocity_y mean_velocity_z velocity_dispersion_x velocity_dispersion_y velocity_dispersion_z "
    "mean_rad_force_x mean_rad_force_y mean_rad_force_z mean_weight_x mean_weight_y mean_weight_z "
    "imbalance first_order_cells balanced ";

PetscErrorCode VetchRecordHistory(Vetch vetch, VetchRecord *row) {
  VetchContext *context = &vetch->context;

  PetscFunctionBeginUser;
  for (const char *name = released_columns, *end; (end = strchr(name, ' ')); name = end + 1)
    PetscCall(VetchRecordSetInteger(row, 0, "%.*s", (int)(end - name), name));
  PetscCall(VetchRecordSetInteger(row, context->clock.steps, "step"));
  PetscCall(VetchRecordSetReal(row, context->clock.time, "time"));
  PetscCall(VetchRecordSetReal(row, vetch->last_dt, "dt"));
  PetscCall(VetchRecordSetInteger(row, VetchGlobalCells(&context->fields), "cells"));
  PetscCall(VetchLedgerRecordStep(&context->ledger, row));
  VetchCallHookWith(context, record_step, row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// What a snapshot holds of a run: VetchSaveSnapshot(). sim/setup/restart.c reads it back.
#include <unistd.h>

#include "material/gas.h"
#include "sim/object.h"

// As a full path, since many runs have a folder named "output".
static PetscErrorCode RecordFolder(const char folder[], VetchRecord *record) {
  char path[2 * PETSC_MAX_PATH_LEN] = "";

  PetscFunctionBeginUser;
  PetscCall(VetchRecordSetText(record, folder, "options.output_dir"));
  if (*folder != '/' && !getcwd(path, PETSC_MAX_PATH_LEN)) PetscFunctionReturn(PETSC_SUCCESS);
  snprintf(path + strlen(path), PETSC_MAX_PATH_LEN, "%s%.*s", *path ? "/" : "", PETSC_MAX_PATH_LEN - 2, folder);
  PetscCall(VetchRecordSetText(record, path, "folder"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecordRun(Vetch vetch, VetchRecord *record) {
  const VetchContext *context = &vetch->context;
  const VetchRecord  *options = &vetch->options.given;

  PetscFunctionBeginUser;
  PetscCall(VetchLedgerRecordCounters(&context->ledger, true, record));
  PetscCall(VetchRecordSetReal(record, VetchGasOf(context)->chosen.eos.gamma, "gamma"));
  PetscCall(VetchLedgerRecordAccounts(&context->ledger, record));
  PetscCall(VetchSettingsRecord(&context->settings, record));
  for (PetscInt i = 0; i < options->count; i++)
    PetscCall(VetchRecordSetText(record, options->entries[i].text, "options.%s", options->entries[i].name));
  PetscCall(RecordFolder(vetch->settings.output.dir, record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// An exact solution, which a snapshot holds beside its column so that viewers can compare them.
typedef struct {
  VetchName            name;
  const VetchContext  *context;
  const VetchFunction *function;
} Exact;

static PetscErrorCode FillExact(void *ctx, PetscInt index, PetscInt block, PetscReal values[]) {
  const Exact *exact = (const Exact *)ctx + index;
  VetchEvaluateOnBlock(exact->function, exact->context->fields.grid, block, exact->context->clock.time, values);
  return PETSC_SUCCESS;
}

// `exact` has room for every column.
static PetscErrorCode ListExact(const VetchContext *context, Exact exact[], VetchColumnList *list) {
  int count = 0;

  PetscFunctionBeginUser;
  VETCH_FOR_COLUMNS (column, &context->fields) {
    if (!column->exact.fn) continue;
    exact[count] = (Exact){VetchNameOf("exact_%s", column->name.text), context, &column->exact};
    PetscCall(VetchColumnListAdd(list, (VetchColumn){.name = exact[count].name.text,
                                                     .units = column->variable->units,
                                                     .index = count,
                                                     .fill = FillExact,
                                                     .ctx = exact}));
    count++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSaveSnapshot(Vetch vetch, const char path[]) {
  const VetchFields *fields = &vetch->context.fields;
  VetchRecord        record = {0};
  VetchColumnList    list = {0};
  Exact             *exact;

  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  PetscCall(PetscMalloc1(VetchCountColumns(fields), &exact));
  PetscCall(VetchListForSnapshot(fields, &list));
  PetscCall(ListExact(&vetch->context, exact, &list));
  PetscCall(RecordRun(vetch, &record));
  const PetscErrorCode error = VetchSnapshotWrite(fields->grid, path, &record, list.count, list.column);
  PetscCall(VetchRecordClear(&record));
  PetscCall(PetscFree(list.column));
  PetscCall(PetscFree(exact));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

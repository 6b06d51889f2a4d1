// The life cycle of a simulation, its options, and the queries about it.
#include <stdarg.h>

#include "radiation/module.h"
#include "sim/modules.h"
#include "sim/settings/database.h"
#include "sim/settings/read.h"
#include "sim/setup/configure.h"

static const char citation[] =
    "@article{Menon2022,\n"
    "  author  = {Menon, Shyam H. and Federrath, Christoph and Krumholz, Mark R. and Kuiper, Rolf and\n"
    "             Wibking, Benjamin D. and Jung, Manuel},\n"
    "  title   = {{VETTAM}: a scheme for radiation hydrodynamics with adaptive mesh refinement using the variable\n"
    "             {Eddington} tensor method},\n"
    "  journal = {Monthly Notices of the Royal Astronomical Society},\n"
    "  volume  = {512},\n"
    "  pages   = {401},\n"
    "  year    = {2022},\n"
    "  eprint  = {2202.08778}\n"
    "}\n";

static PetscErrorCode DeclareCounters(Vetch vetch) {
  VetchContext      *context = &vetch->context;
  const VetchCounter counters[] = {{"time", .real = &context->clock.time, .is_private = true},
                                   {"step", .count = &context->clock.steps, .is_private = true},
                                   {"rejected_steps", .count = &vetch->rejected_steps, .per_step = "rejected_steps"},
                                   {"cell_updates", .count = &vetch->cell_updates},
                                   {"snapshots", .count = &vetch->snapshots, .is_private = true}};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(counters); i++)
    PetscCall(VetchLedgerAddCounter(&context->ledger, counters[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCreate(MPI_Comm comm, Vetch *vetch) {
  static PetscBool cited = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscCitationsRegister(citation, &cited));
  PetscCall(PetscNew(vetch));
  VetchContext *context = &(*vetch)->context;
  PetscCall(PetscCommDuplicate(comm, &context->comm, NULL));
  PetscCall(PetscOptionsCreate(&(*vetch)->options.defaults));
  PetscCall(VetchStatusInit(context->comm, &context->clock, &context->status));
  PetscCall(VetchLedgerInit(&context->ledger));
  PetscCall(DeclareCounters(*vetch));
  PetscCall(VetchCreateModules(context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The settings and the ledger point into the modules, and the modules' solvers into the database.
static PetscErrorCode ClearContext(Vetch vetch) {
  VetchContext *context = &vetch->context;

  PetscFunctionBeginUser;
  PetscCall(VetchSettingsClear(&context->settings));
  PetscCall(VetchLedgerClear(&context->ledger));
  PetscCall(VetchDestroyModules(context));
  PetscCall(VetchFieldsClear(&context->fields));
  PetscCall(VetchStatusClear(&context->status));
  PetscCall(VetchReportUsedOptions(vetch));
  PetscCall(PetscOptionsDestroy(&context->options));
  PetscCall(PetscCommDestroy(&context->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDestroy(Vetch *vetch) {
  PetscFunctionBeginUser;
  if (!*vetch) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ClearContext(*vetch));
  PetscCall(PetscOptionsDestroy(&(*vetch)->options.defaults));
  PetscCall(PetscFree((*vetch)->options.prefix));
  PetscCall(VetchRecordClear(&(*vetch)->options.given));
  PetscCall(VetchRecordClear(&(*vetch)->convergence));
  PetscCall(PetscFree((*vetch)->early_exact));
  PetscCall(PetscFree((*vetch)->lasting.marks));
  PetscCall(PetscFree(*vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Options ----

PetscErrorCode VetchSetDefaults(Vetch vetch, const char format[], ...) {
  va_list arguments;
  char   *text;

  PetscFunctionBeginUser;
  VetchCheckBefore(vetch, VETCH_OPTIONS_READ, "VetchSetFromOptions");
  va_start(arguments, format);
  const size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
  va_end(arguments);
  PetscCall(PetscMalloc1(size, &text));
  va_start(arguments, format);
  vsnprintf(text, size, format, arguments);
  va_end(arguments);
  PetscCall(PetscOptionsInsertString(vetch->options.defaults, text));
  PetscCall(PetscFree(text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetOptionsPrefix(Vetch vetch, const char prefix[]) {
  PetscFunctionBeginUser;
  VetchCheckBefore(vetch, VETCH_OPTIONS_READ, "VetchSetFromOptions");
  PetscCall(PetscFree(vetch->options.prefix));
  PetscCall(PetscStrallocpy(prefix, &vetch->options.prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetFromOptions(Vetch vetch) {
  PetscFunctionBeginUser;
  PetscCheck(vetch->phase < VETCH_OPTIONS_READ, vetch->context.comm, PETSC_ERR_ORDER,
             "The options have been read already");
  PetscCall(VetchReadSettings(vetch, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Queries ----

PetscErrorCode VetchGetTime(Vetch vetch, PetscReal *time, PetscInt *steps) {
  PetscFunctionBeginUser;
  if (time) *time = vetch->context.clock.time;
  if (steps) *steps = (PetscInt)vetch->context.clock.steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGetOutputDir(Vetch vetch, const char *path[]) {
  PetscFunctionBeginUser;
  PetscCheck(vetch->phase >= VETCH_OPTIONS_READ, PETSC_COMM_SELF, PETSC_ERR_ORDER, "Call VetchSetFromOptions() first");
  *path = vetch->settings.output.dir;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGetTS(Vetch vetch, TS *ts) {
  PetscFunctionBeginUser;
  PetscCall(VetchConfigure(vetch));
  PetscCall(VetchGetImplicitTS(&vetch->context, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGetSNES(Vetch vetch, SNES *snes) {
  TS ts;

  PetscFunctionBeginUser;
  PetscCall(VetchGetTS(vetch, &ts));
  PetscCall(TSGetSNES(ts, snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGetDM(Vetch vetch, DM *dm) {
  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  *dm = vetch->context.fields.dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

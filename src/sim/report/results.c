// What a simulation says of its outcome: VetchViewResults().
#include "sim/report/folder.h"
#include "sim/report/print.h"
#include "sim/report/summary.h"

// A number of the summary; NaN if there is none.
static PetscReal Lookup(const VetchRecord *summary, int run, const char field[], const char norm[]) {
  char path[128];
  if (run < 0) snprintf(path, sizeof path, "errors.%s.%s", field, norm);
  else if (field) snprintf(path, sizeof path, "convergence.%d.errors.%s.%s", run, field, norm);
  else snprintf(path, sizeof path, "convergence.%d.%s", run, norm);
  const VetchEntry *entry = VetchRecordFind(summary, path);
  return entry ? entry->real : NAN;
}

static PetscErrorCode ViewStudy(Vetch vetch, const VetchRecord *summary, const VetchComponent *column,
                                PetscViewer viewer) {
  const char *field = column->name.text;
  bool        has_heading = false;

  PetscFunctionBeginUser;
  for (int run = 0; run < vetch->settings.convergence_levels; run++) {
    const PetscReal l1 = Lookup(summary, run, field, "l1"), order = Lookup(summary, run, field, "order");
    if (isnan(l1)) continue;
    if (!has_heading)
      PetscCall(VetchPrint(viewer, "Convergence of %s, against %s\n  %12s %10s %10s %6s\n", field,
                           column->exact.fn ? "the exact solution" : "the run before", "cells", "L1", "max", "order"));
    has_heading = true;
    PetscCall(VetchPrint(viewer, "  %12.0f %10.3e %10.3e", Lookup(summary, run, NULL, "cells"), l1,
                         Lookup(summary, run, field, "max")));
    PetscCall(isfinite(order) ? VetchPrint(viewer, " %6.2f\n", order) : VetchPrint(viewer, "\n"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewErrors(Vetch vetch, PetscViewer viewer) {
  VetchRecord summary = {0};

  PetscFunctionBeginUser;
  PetscCall(VetchSummarize(vetch, &summary));
  VETCH_FOR_COLUMNS (column, &vetch->context.fields) {
    const char *field = column->name.text;
    if (vetch->convergence.count) PetscCall(ViewStudy(vetch, &summary, column, viewer));
    else if (column->exact.fn)
      PetscCall(VetchPrint(viewer, "Error of %s: L1 %.3e, max %.3e\n", field, Lookup(&summary, -1, field, "l1"),
                           Lookup(&summary, -1, field, "max")));
  }
  PetscCall(VetchRecordClear(&summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewFiles(Vetch vetch, PetscViewer viewer) {
  PetscFunctionBeginUser;
  if (vetch->settings.output.image)
    PetscCall(VetchPrint(viewer, "The observer's image is %s\n", VetchOutputPath(vetch, "image.png").text));
  if (vetch->context.status.state == VETCH_RUN_STOPPED)
    PetscCall(VetchPrint(viewer, "Stopped by %s. To go on, add -restart %s\n", vetch->context.status.reason.text,
                         VetchOutputPath(vetch, "final.h5").text));
  PetscCall(VetchPrint(viewer, "Results are in %s; for a first look open %s\n", vetch->settings.output.dir,
                       VetchOutputPath(vetch, "final.png").text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewOutcome(Vetch vetch, PetscViewer viewer) {
  const VetchClock  *clock = &vetch->context.clock;
  const VetchLedger *ledger = &vetch->context.ledger;
  const double       seconds = MPI_Wtime() - vetch->context.status.created_at;
  const bool         stepped = clock->time > vetch->start_time || !vetch->steady_iterations;

  PetscFunctionBeginUser;
  if (vetch->steady_iterations) {
    PetscCall(
        VetchPrint(viewer, "Found radiative equilibrium in %" PetscInt_FMT " iterations", vetch->steady_iterations));
    PetscCall(stepped ? VetchPrint(viewer, "\n") : VetchPrint(viewer, " and %.1f s of real time\n", seconds));
  }
  if (!stepped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchPrint(viewer,
                       "Reached t = %.6e s in %" PetscInt64_FMT " steps (%" PetscInt64_FMT
                       " rejected) and %.1f s of real time\n",
                       clock->time, clock->steps, vetch->rejected_steps, seconds));
  PetscCall(VetchPrint(viewer, "The ledgers close to %.1e (mass) and %.1e (energy)\n",
                       VetchLedgerImbalance(ledger, "mass"), VetchLedgerImbalance(ledger, "energy")));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchViewResults(Vetch vetch, PetscViewer viewer) {
  PetscFunctionBeginUser;
  if (vetch->phase < VETCH_SET_UP) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchChooseViewer(vetch, &viewer));
  PetscCall(VetchPrintNewWarnings(vetch, viewer));
  PetscCall(ViewOutcome(vetch, viewer));
  PetscCall(ViewErrors(vetch, viewer));
  if (vetch->wrote_results) PetscCall(ViewFiles(vetch, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

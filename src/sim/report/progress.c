#include "sim/report/progress.h"

#include "sim/report/print.h"

// Seconds between reports: they grow by a share of the time that the run has taken.
static const double shortest_wait = 2, wait_growth = 0.05, longest_wait = 600;
// Seconds. It keeps the time that is left within an integer.
static const double longest_forecast = 1e12;

// The part of this invocation's work that is done, by whichever end is nearer.
static double FractionDone(Vetch vetch) {
  const VetchTimeSettings *time = &vetch->settings.time;
  const double by_time = (vetch->context.clock.time - vetch->start_time) / (time->max_time - vetch->start_time);
  const double by_steps = (double)(vetch->context.clock.steps - vetch->shown.first_step) /
                          (double)(time->max_steps - vetch->shown.first_step);
  return fmin(fmax(by_time, by_steps), 1);
}

static PetscErrorCode ViewStep(Vetch vetch, double now, PetscViewer viewer) {
  const double done = FractionDone(vetch),
               left = fmin((now - vetch->shown.began_at) * (1 - done) / done, longest_forecast);

  PetscFunctionBeginUser;
  PetscCall(VetchPrint(viewer, "step %6" PetscInt64_FMT "  t %.4e s  dt %.2e s  %" PetscInt64_FMT " cells",
                       vetch->context.clock.steps, vetch->context.clock.time, vetch->last_dt,
                       VetchGlobalCells(&vetch->context.fields)));
  if (VetchHasEnd(&vetch->settings.time))
    PetscCall(VetchPrint(viewer, "  %3d%%  %lld:%02lld:%02lld left", (int)(100 * done), llround(left) / 3600,
                         llround(left) / 60 % 60, llround(left) % 60));
  PetscCall(VetchPrint(viewer, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IntroduceOnce(Vetch vetch, PetscViewer viewer) {
  PetscFunctionBeginUser;
  if (vetch->shown.began_at) PetscFunctionReturn(PETSC_SUCCESS);
  vetch->shown.began_at = vetch->shown.printed_at = MPI_Wtime();
  vetch->shown.first_step = vetch->context.clock.steps;
  PetscCall(VetchView(vetch, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Reports thin out as the run goes on, so that a week's log stays short. One that is due on entry stays so.
static PetscErrorCode DecideOnReport(Vetch vetch, bool *due) {
  const double now = MPI_Wtime(),
               wait = fmin(shortest_wait + (now - vetch->shown.began_at) * wait_growth, longest_wait);

  PetscFunctionBeginUser;
  *due |= now - vetch->shown.printed_at > wait;
  PetscCallMPI(MPI_Bcast(due, 1, MPI_C_BOOL, 0, vetch->context.comm));
  if (*due) vetch->shown.printed_at = now;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMonitorProgress(Vetch vetch, void *ctx) {
  PetscViewer viewer = ctx;

  PetscFunctionBeginUser;
  PetscCall(VetchChooseViewer(vetch, &viewer));
  PetscCall(IntroduceOnce(vetch, viewer));
  PetscCall(VetchPrintNewWarnings(vetch, viewer));
  if (vetch->context.clock.steps == vetch->shown.first_step) {
    vetch->shown.began_at = vetch->shown.printed_at = MPI_Wtime();  // a search for equilibrium says nothing of the pace
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  bool due = vetch->context.clock.steps == vetch->shown.first_step + 1;
  PetscCall(DecideOnReport(vetch, &due));
  if (due) PetscCall(ViewStep(vetch, vetch->shown.printed_at, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchShowSearch(Vetch vetch, PetscReal change) {
  PetscFunctionBeginUser;
  for (int i = 0; i < vetch->num_monitors; i++) {
    if (vetch->monitors[i].fn != VetchMonitorProgress) continue;
    PetscViewer viewer = vetch->monitors[i].ctx;
    bool        due = false;
    PetscCall(VetchChooseViewer(vetch, &viewer));
    PetscCall(IntroduceOnce(vetch, viewer));
    PetscCall(DecideOnReport(vetch, &due));
    if (due && !isnan(change))
      PetscCall(VetchPrint(viewer, "iteration %3" PetscInt_FMT "  E_r changes by %.1e  %" PetscInt64_FMT " cells\n",
                           vetch->steady_iterations, change, VetchGlobalCells(&vetch->context.fields)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

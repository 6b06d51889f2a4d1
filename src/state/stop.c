#include "state/stop.h"

// A signal comes to the whole process, so this is shared by all simulations.
static volatile sig_atomic_t signal_received;

static void NoteSignal(int number) { signal_received = number; }

void VetchCatchSignals(VetchSignalHandlers *displaced) {
  struct sigaction action = {.sa_handler = NoteSignal, .sa_flags = SA_RESTART};
  sigemptyset(&action.sa_mask);
  signal_received = 0;
  sigaction(SIGTERM, &action, &displaced->terminate);
  sigaction(SIGUSR1, &action, &displaced->user);
}

void VetchReleaseSignals(const VetchSignalHandlers *displaced) {
  sigaction(SIGTERM, &displaced->terminate, NULL);
  sigaction(SIGUSR1, &displaced->user, NULL);
  signal_received = 0;
}

PetscErrorCode VetchCheckForStop(VetchStatus *status, double wall_time, double step_began) {
  enum { SIGNAL, OUT_OF_TIME, CAUSES };
  const double now = MPI_Wtime(), next_step_ends = now - status->created_at + (now - step_began);
  int          cause[CAUSES] = {[SIGNAL] = signal_received, [OUT_OF_TIME] = next_step_ends > wall_time};

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, cause, CAUSES, MPI_INT, MPI_MAX, status->comm));
  if (!cause[SIGNAL] && !cause[OUT_OF_TIME]) PetscFunctionReturn(PETSC_SUCCESS);
  status->state = VETCH_RUN_STOPPED;
  if (cause[SIGNAL]) VetchComplaintSet(&status->reason, "%s", cause[SIGNAL] == SIGTERM ? "SIGTERM" : "SIGUSR1");
  else VetchComplaintSet(&status->reason, "-wall_time");
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A clean stop before the end: on a batch system's signal, or when the allowed real time runs out.
#ifndef VETCH_STATE_STOP_H
#define VETCH_STATE_STOP_H

#include <signal.h>

#include "state/status.h"

// The handlers that Vetch's own have displaced.
typedef struct {
  struct sigaction terminate, user;
} VetchSignalHandlers;

// Not collective. Between these two calls, SIGTERM and SIGUSR1 ask for a stop and do not end the process.
PETSC_INTERN void VetchCatchSignals(VetchSignalHandlers *displaced);
PETSC_INTERN void VetchReleaseSignals(const VetchSignalHandlers *displaced);

// Collective. Marks the run as stopped after a signal, or if another step like the one that began at `step_began`
// would not end within `wall_time` seconds of the run's creation.
PETSC_INTERN PetscErrorCode VetchCheckForStop(VetchStatus *status, double wall_time, double step_began);

#endif

#include "state/status.h"

#include <stdarg.h>

static const struct {
  const char *in_summary, *in_log;
} timer_names[VETCH_TIMERS] = {[VETCH_TIMER_TOTAL] = {"total", "VetchStep"},
                               [VETCH_TIMER_HYDRO] = {"hydro", "VetchStepHydro"},
                               [VETCH_TIMER_RAYS] = {"rays", "VetchStepRays"},
                               [VETCH_TIMER_SOURCES] = {"sources", "VetchStepSources"},
                               [VETCH_TIMER_IMPLICIT] = {"implicit", "VetchStepImplicit"},
                               [VETCH_TIMER_REGRID] = {"regrid", "VetchStepRegrid"},
                               [VETCH_TIMER_OUTPUT] = {"output", "VetchStepOutput"}};

PetscErrorCode VetchStatusInit(MPI_Comm comm, const VetchClock *clock, VetchStatus *status) {
  PetscFunctionBeginUser;
  *status = (VetchStatus){.comm = comm, .clock = clock, .created_at = MPI_Wtime()};
  for (int timer = 0; timer < VETCH_TIMERS; timer++)
    PetscCall(PetscLogEventRegister(timer_names[timer].in_log, PETSC_OBJECT_CLASSID, &status->event[timer]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchStatusClear(VetchStatus *status) { return VetchRecordClear(&status->warnings); }

PetscErrorCode VetchWarn(VetchStatus *status, const char topic[], const char format[], ...) {
  va_list        arguments;
  VetchComplaint warning;

  PetscFunctionBeginUser;
  if (VetchRecordFind(&status->warnings, topic)) PetscFunctionReturn(PETSC_SUCCESS);
  va_start(arguments, format);
  vsnprintf(warning.text, sizeof warning.text, format, arguments);
  va_end(arguments);
  PetscCall(VetchRecordSetText(&status->warnings, warning.text, "%s", topic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFail(VetchStatus *status, const char format[], ...) {
  va_list arguments;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  vsnprintf(status->reason.text, sizeof status->reason.text, format, arguments);
  va_end(arguments);
  status->state = VETCH_RUN_FAILED;
  SETERRQ(status->comm, PETSC_ERR_NOT_CONVERGED,
          "the run cannot go on after step %" PetscInt64_FMT ", at t = %.6e s: %s", status->clock->steps,
          status->clock->time, status->reason.text);
}

PetscErrorCode VetchRecordSeconds(const VetchStatus *status, MPI_Comm comm, VetchRecord *record) {
  double      seconds[VETCH_TIMERS];
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(seconds, status->seconds, VETCH_TIMERS));
  seconds[VETCH_TIMER_TOTAL] = MPI_Wtime() - status->created_at;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seconds, VETCH_TIMERS, MPI_DOUBLE, MPI_SUM, comm));
  for (int timer = 0; timer < VETCH_TIMERS; timer++)
    PetscCall(VetchRecordSetReal(record, seconds[timer] / ranks, "seconds.%s", timer_names[timer].in_summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// How a run is going: its warnings, the reason why it stopped, and where its time went.
#ifndef VETCH_STATE_STATUS_H
#define VETCH_STATE_STATUS_H

#include "base/complaint.h"
#include "base/record.h"

// The entries of "seconds" in summary.json.
typedef enum {
  VETCH_TIMER_TOTAL,
  VETCH_TIMER_HYDRO,
  VETCH_TIMER_RAYS,
  VETCH_TIMER_SOURCES,
  VETCH_TIMER_IMPLICIT,
  VETCH_TIMER_REGRID,
  VETCH_TIMER_OUTPUT,
  VETCH_TIMERS
} VetchTimer;

typedef enum { VETCH_RUN_OK, VETCH_RUN_STOPPED, VETCH_RUN_FAILED } VetchRunState;

// Where the run stands. It moves only when a step, or a part of one, is accepted.
typedef struct {
  PetscReal  time;
  PetscInt64 steps;
} VetchClock;

typedef struct {
  MPI_Comm          comm;
  const VetchClock *clock;
  VetchRunState     state;
  VetchComplaint    reason;    // why the run failed or stopped
  VetchRecord       warnings;  // each under the name of its topic
  double            created_at, seconds[VETCH_TIMERS];
  PetscLogEvent     event[VETCH_TIMERS];
} VetchStatus;

// Calls are collective unless marked. The clock must outlive the status.
PETSC_INTERN PetscErrorCode VetchStatusInit(MPI_Comm comm, const VetchClock *clock, VetchStatus *status);
PETSC_INTERN PetscErrorCode VetchStatusClear(VetchStatus *status);
// Not collective. Keeps a remark for the user, once per topic. All ranks must give the same.
PETSC_INTERN PetscErrorCode VetchWarn(VetchStatus *status, const char topic[], const char format[], ...)
    PETSC_ATTRIBUTE_FORMAT(3, 4);
// Ends the run: keeps the reason for the summary, and raises PETSC_ERR_NOT_CONVERGED.
PETSC_INTERN PetscErrorCode VetchFail(VetchStatus *status, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
// Adds the timers to a record, as means over the ranks of `comm`, so that the stages add up to the total.
PETSC_INTERN PetscErrorCode VetchRecordSeconds(const VetchStatus *status, MPI_Comm comm, VetchRecord *record);

// Makes a call count towards a timer and its event in -log_view.
#define VetchCallTimed(status, timer, call)                            \
  do {                                                                 \
    const double began = MPI_Wtime();                                  \
    PetscCall(PetscLogEventBegin((status)->event[timer], 0, 0, 0, 0)); \
    PetscCall(call);                                                   \
    PetscCall(PetscLogEventEnd((status)->event[timer], 0, 0, 0, 0));   \
    (status)->seconds[timer] += MPI_Wtime() - began;                   \
  } while (0)

// Refuses the input on all ranks if any rank is not ok.
#define VetchCheckInput(comm, ok, why) \
  PetscCheck(VetchComplaintShare(comm, ok, why), comm, PETSC_ERR_USER_INPUT, "%s", (why)->text)

#endif

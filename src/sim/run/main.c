// VetchMain: what surrounds a driver in a whole program. It starts MPI and PETSc, and turns an error into one message
// and an exit status on which all ranks agree.
#include <ctype.h>
#include <math.h>
#include <signal.h>
#include <time.h>
#include <vetch.h>
#include <vetch/version.h>

#include "options/command_line.h"
#include "sim/run/pages.h"

typedef enum { FINISHED, FAILED, REFUSED } Status;

// The last error raised on this rank.
typedef struct {
  VetchComplaint message;
  char           callers[512];     // the functions that it passed through, the innermost first
  bool           reading_options;  // one of them reads options
  bool           collective;       // it was raised on all ranks
} Error;

// ---- Errors ----

static PetscErrorCode RecordError(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                  PetscErrorType type, const char *message, void *ctx) {
  Error *error = ctx;
  (void)file, (void)line;
  if (type == PETSC_ERROR_INITIAL) {
    int size = 1, world_size;
    if (comm != MPI_COMM_NULL) MPI_Comm_size(comm, &size);
    MPI_Comm_size(PETSC_COMM_WORLD, &world_size);
    *error = (Error){.collective = size == world_size};
    VetchComplaintSet(&error->message, "%s", message ? message : "");
  }
  const size_t length = strlen(error->callers);
  snprintf(error->callers + length, sizeof error->callers - length, "%s%s", length ? " < " : "", function);
  error->reading_options |= strstr(function, "SetFromOptions") || strstr(function, "PetscOptions");
  return code;
}

// Serves while PETSc starts and shuts down, when every rank meets the same error or rank 0 alone does.
static PetscErrorCode PrintError(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                 PetscErrorType type, const char *message, void *ctx) {
  int rank;
  (void)comm, (void)line, (void)function, (void)file, (void)ctx;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (!rank && type == PETSC_ERROR_INITIAL) fprintf(stderr, "Error: %s\n", message);
  return code;
}

static bool HoldsWord(const char text[], const char word[]) {
  for (const char *at = text; *word && (at = strstr(at, word)); at++)
    if ((at == text || !isalnum((unsigned char)at[-1])) && !isalnum((unsigned char)at[strlen(word)])) return true;
  return false;
}

// PETSc's messages quote a bad value without its option. The longest value that is quoted is the likeliest.
static void NameOption(const VetchOptionList *options, VetchComplaint *message) {
  const VetchOption *culprit = NULL;
  for (const VetchOption *option = options->option; option < options->option + options->count; option++) {
    if (HoldsWord(message->text, option->name)) return;
    if (!option->value || !HoldsWord(message->text, option->value)) continue;
    if (!culprit || strlen(option->value) >= strlen(culprit->value)) culprit = option;
  }
  if (culprit)
    VetchComplaintSet(message, "%s is \"%s\", which PETSc refuses: %s. See -help for what it takes", culprit->name,
                      culprit->value, message->text);
  else VetchComplaintSet(message, "PETSc refuses one of the options: %s", message->text);
}

// Decides whose fault an error is, and completes its message.
static Status Judge(PetscErrorCode code, const VetchOptionList *options, Error *error) {
  if (!code) return FINISHED;
  if (code == PETSC_ERR_USER_INPUT) return REFUSED;
  const bool solvers_clash =
      (code == PETSC_ERR_SUP || code == PETSC_ERR_PLIB || code == PETSC_ERR_ARG_WRONGSTATE) &&
      (strstr(error->callers, "KSPSetUp") || strstr(error->callers, "PCSetUp") || strstr(error->callers, "SNESSetUp"));
  if (code == PETSC_ERR_ARG_UNKNOWN_TYPE || code == PETSC_ERR_MISSING_FACTOR || solvers_clash ||
      (error->reading_options && code != PETSC_ERR_MEM)) {
    NameOption(options, &error->message);
    return REFUSED;
  }
  if (code == PETSC_ERR_NOT_CONVERGED || code == PETSC_ERR_FILE_OPEN || code == PETSC_ERR_FILE_WRITE) return FAILED;
  VetchComplaintSet(&error->message, "%s (PETSc error %d in %s)", error->message.text, (int)code, error->callers);
  return FAILED;
}

static void Print(const VetchComplaint *message) {
  fflush(stdout);
  fprintf(stderr, "Error: %s\n", message->text);
}

// ---- Agreement ----

// Whether all ranks arrive in time. One with an error cannot wait for ever, since the others may be waiting for it.
// Higher ranks are more patient, so that one rank speaks for all.
static bool MeetOthers(MPI_Comm comm, Status status, const Error *error) {
  int         rank, met;
  MPI_Request meeting;
  MPI_Comm_rank(comm, &rank);
  const double seconds = (error->collective ? 60 : 3) + 2 * log2(rank + 1), deadline = MPI_Wtime() + seconds;
  MPI_Ibarrier(comm, &meeting);
  while (MPI_Test(&meeting, &met, MPI_STATUS_IGNORE) == MPI_SUCCESS && !met) {
    if (status != FINISHED && MPI_Wtime() > deadline) return false;
    nanosleep(&(struct timespec){.tv_nsec = 200000}, NULL);
  }
  return met;
}

// `comm` is used for nothing else, so that this cannot pair with a call that the driver left unfinished.
static Status Agree(MPI_Comm comm, Status status, Error *error) {
  int rank, own = (int)status, worst;
  if (!MeetOthers(comm, status, error)) {
    Print(&error->message);
    MPI_Abort(MPI_COMM_WORLD, own);
  }
  MPI_Comm_rank(comm, &rank);
  MPI_Allreduce(&own, &worst, 1, MPI_INT, MPI_MAX, comm);
  if (worst == FINISHED) return FINISHED;
  VetchComplaintShare(comm, own != worst, &error->message);
  if (!rank) Print(&error->message);
  MPI_Barrier(comm);  // mpiexec ends all ranks as soon as one exits
  return (Status)worst;
}

// ---- PETSc ----

// PETSc would take a value such as -exp(x) for a name, and would answer -help with its own options first.
static bool SuitsPetscStart(const VetchOption *option) {
  return strcmp(option->name, "-help") != 0 && !(option->value && *option->value == '-');
}

// Options go in as arguments, and so override those of PETSC_OPTIONS and .petscrc. PETSc keeps `arguments`.
static PetscErrorCode StartPetsc(char program[], const VetchOptionList *options, char *arguments[]) {
  int count = 0;
  arguments[count++] = program;
  for (const VetchOption *option = options->option; option < options->option + options->count; option++) {
    if (SuitsPetscStart(option)) arguments[count++] = option->name;
    if (SuitsPetscStart(option) && option->value) arguments[count++] = option->value;
  }
  arguments[count] = NULL;
  PetscCall(PetscPushErrorHandler(PrintError, NULL));
  PetscCall(PetscInitialize(&count, &arguments, NULL, NULL));
  signal(SIGPIPE, SIG_DFL);  // so that `vetch -help | head` ends quietly
  signal(SIGXFSZ, SIG_IGN);  // so that a limit on the size of files gives a message, as a full disk does
  for (const VetchOption *option = options->option; option < options->option + options->count; option++)
    if (!SuitsPetscStart(option)) PetscCall(PetscOptionsSetValue(NULL, option->name, option->value));
  return PETSC_SUCCESS;
}

// One who asks PETSc for a debugger or a core file keeps that handler.
static PetscErrorCode Drive(const char help[], VetchDriverFn *driver, Error *error) {
  PetscBool wants_help, wants_abort, wants_debugger;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasHelp(NULL, &wants_help));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-on_error_abort", &wants_abort));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-on_error_attach_debugger", &wants_debugger));
  const bool record = !wants_abort && !wants_debugger;
  if (wants_help && help) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s", help));
  if (record) PetscCall(PetscPushErrorHandler(RecordError, error));
  VetchAskForHugePages(true);
  const PetscErrorCode code = driver(PETSC_COMM_WORLD);
  VetchAskForHugePages(false);
  if (record) PetscCall(PetscPopErrorHandler());
  PetscFunctionReturn(code);
}

static Status PrintVersion(MPI_Comm comm) {
  int rank;
  MPI_Comm_rank(comm, &rank);
  if (!rank)
    printf("Vetch %s with PETSc %d.%d.%d\n", VETCH_VERSION, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR,
           PETSC_VERSION_SUBMINOR);
  return FINISHED;
}

// After an error PETSc is not shut down: it would add reports on a run that stopped half way.
static Status Run(MPI_Comm comm, char program[], const VetchOptionList *options, const char help[],
                  VetchDriverFn *driver) {
  char *arguments[2 * VETCH_MAX_OPTIONS + 2];
  Error error = {.collective = false};
  if (VetchOptionListFind(options, "-version")) return PrintVersion(comm);
  if (StartPetsc(program, options, arguments)) MPI_Abort(MPI_COMM_WORLD, REFUSED);
  const Status status = Agree(comm, Judge(Drive(help, driver, &error), options, &error), &error);
  if (status == FINISHED && PetscFinalize()) MPI_Abort(MPI_COMM_WORLD, FAILED);
  if (status != FINISHED) PetscInfoAllow(PETSC_FALSE);  // -info would use communicators that MPI_Finalize() has freed
  return status;
}

int VetchMain(int argc, char **argv, const char help[], VetchDriverFn *driver) {
  int      started, thread_support;
  MPI_Comm comm;
  MPI_Initialized(&started);
  if (!started && MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &thread_support) != MPI_SUCCESS) return FAILED;
  MPI_Comm_dup(MPI_COMM_WORLD, &comm);

  VetchOptionList options = {0};
  Error           error = {.collective = true};
  const bool      read = VetchOptionListRead(comm, argc - 1, argv + 1, &options, &error.message);
  Status          status = Agree(comm, read ? FINISHED : REFUSED, &error);
  if (status == FINISHED) status = Run(comm, argv[0], &options, help, driver);

  VetchOptionListClear(&options);
  MPI_Comm_free(&comm);
  if (!started) MPI_Finalize();
  return (int)status;
}

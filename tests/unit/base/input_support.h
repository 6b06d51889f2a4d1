// What the tests of input share: scratch files, and assertions on refusals.
#ifndef VETCH_TESTS_INPUT_SUPPORT_H
#define VETCH_TESTS_INPUT_SUPPORT_H

#include <unistd.h>

#include "base/complaint.h"
#include "harness.h"

static inline void AssertHolds(const char text[], const char part[], const char *file, int line) {
  if (strstr(text, part)) return;
  print_error("\"%s\" lacks \"%s\"\n", text, part);
  _fail(file, line);
}

#define assert_holds(text, part) AssertHolds((text), (part), __FILE__, __LINE__)

static inline PetscErrorCode KeepMessage(MPI_Comm comm, int line, const char *function, const char *file,
                                         PetscErrorCode code, PetscErrorType type, const char *message, void *ctx) {
  (void)comm, (void)line, (void)function, (void)file;
  if (type == PETSC_ERROR_INITIAL) VetchComplaintSet(ctx, "%s", message);
  return code;
}

// The call raises PETSC_ERR_USER_INPUT with a message that holds `part`.
#define assert_refused(call, part)                           \
  do {                                                       \
    VetchComplaint message = {""};                           \
    assert_ok(PetscPushErrorHandler(KeepMessage, &message)); \
    const PetscErrorCode code = (call);                      \
    assert_ok(PetscPopErrorHandler());                       \
    assert_holds(message.text, (part));                      \
    assert_int_equal(code, PETSC_ERR_USER_INPUT);            \
  } while (0)

typedef struct {
  char path[PETSC_MAX_PATH_LEN];
} ScratchFile;

// Collective. One file with this text, for all ranks.
static inline ScratchFile WriteScratchFile(const char text[]) {
  ScratchFile file;
  PetscMPIInt rank;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  snprintf(file.path, sizeof file.path, "%s/vetch-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
  if (!rank) {
    const int descriptor = mkstemp(file.path);
    assert_int_equal(write(descriptor, text, strlen(text)), strlen(text));
    close(descriptor);
  }
  MPI_Bcast(file.path, sizeof file.path, MPI_CHAR, 0, PETSC_COMM_WORLD);
  return file;
}

// Collective.
static inline void RemoveScratchFile(const ScratchFile *file) {
  MPI_Barrier(PETSC_COMM_WORLD);
  remove(file->path);
}

#endif

// What every unit test shares: cmocka, a main() that starts PETSc, and assertions on reals, text and errors.
#ifndef VETCH_TESTS_HARNESS_H
#define VETCH_TESTS_HARNESS_H

#include <math.h>
#include <petscsys.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

// cmocka does not declare that a failed assertion never returns, so the compiler and clang-tidy are told here.
static inline void AssertOk(int error, const char *file, int line) {
  _assert_int_equal(error, 0, file, line);
  if (error) abort();
}

#define assert_ok(call) AssertOk((call), __FILE__, __LINE__)

static inline void AssertNear(double value, double expected, double tolerance, const char *file, int line) {
  if (fabs(value - expected) <= tolerance) return;
  print_error("%.17g differs from %.17g by more than %g\n", value, expected, tolerance);
  _fail(file, line);
}

// The tolerance is absolute. NaN fails.
#define assert_near(value, expected, tolerance) AssertNear((value), (expected), (tolerance), __FILE__, __LINE__)

// For keeping the worst of many errors. fmax() would pass over a NaN, and so let it through.
static inline double LargerError(double worst, double error) {
  assert_true(isfinite(error));
  return fmax(worst, error);
}

static inline void AssertHolds(const char text[], const char part[], const char *file, int line) {
  if (strstr(text, part)) return;
  print_error("\"%s\" lacks \"%s\"\n", text, part);
  _fail(file, line);
}

#define assert_holds(text, part) AssertHolds((text), (part), __FILE__, __LINE__)

enum { MESSAGE_SIZE = 2048 };

// An error handler that prints nothing, and keeps the first message in a buffer of MESSAGE_SIZE.
static inline PetscErrorCode KeepMessage(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line,
                                         PETSC_UNUSED const char *function, PETSC_UNUSED const char *file,
                                         PetscErrorCode code, PetscErrorType type, const char *message, void *kept) {
  if (type == PETSC_ERROR_INITIAL) snprintf(kept, MESSAGE_SIZE, "%s", message);
  return code;
}

// The call raises this error, with a message that holds the phrase.
#define assert_raises(call, code, phrase)                    \
  do {                                                       \
    char message_[MESSAGE_SIZE] = "";                        \
    assert_ok(PetscPushErrorHandler(KeepMessage, message_)); \
    const PetscErrorCode raised_ = (call);                   \
    assert_ok(PetscPopErrorHandler());                       \
    assert_holds(message_, (phrase));                        \
    assert_int_equal(raised_, (code));                       \
  } while (0)

// The call raises this error, with any message.
#define assert_refused(call, code) assert_raises(call, code, "")

// The call blames the user's input, with a message that holds the phrase.
#define assert_bad_input(call, phrase) assert_raises(call, PETSC_ERR_USER_INPUT, phrase)

// A rank that failed alone may have left the others waiting, so it ends them all.
static inline int FinishTests(int failures) {
  PetscMPIInt size;
  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  if (failures && size > 1) MPI_Abort(PETSC_COMM_WORLD, 1);
  return PetscFinalize() || failures;
}

// Defines main() for a list of cmocka_unit_test() entries.
#define VETCH_TEST_MAIN(...)                                       \
  int main(int argc, char **argv) {                                \
    const struct CMUnitTest tests[] = {__VA_ARGS__};               \
    if (PetscInitialize(&argc, &argv, NULL, NULL)) return 1;       \
    return FinishTests(cmocka_run_group_tests(tests, NULL, NULL)); \
  }

#endif

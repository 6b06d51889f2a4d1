// VetchMain gives all ranks one exit status. With arguments this is a program in which the last rank fails while the
// others wait for it, which tests/system/input/test_input.py runs.
#include <vetch.h>

#include "harness.h"

static PetscErrorCode FailOnLastRank(MPI_Comm comm) {
  PetscMPIInt rank, size;
  PetscInt    code = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-code", &code, NULL));
  PetscCheck(!code || rank < size - 1, PETSC_COMM_SELF, code, "rank %d fails on purpose", rank);
  PetscFunctionReturn(0);
}

static PetscErrorCode FailWhileOthersWait(MPI_Comm comm) {
  PetscFunctionBeginUser;
  PetscCall(FailOnLastRank(comm));
  PetscCallMPI(MPI_Barrier(comm));
  PetscFunctionReturn(0);
}

static int StatusFor(int code) {
  char value[16], *arguments[] = {"test", "-code", value, NULL};
  snprintf(value, sizeof value, "%d", code);
  const int status = VetchMain(3, arguments, NULL, FailOnLastRank);
  if (status) assert_ok(PetscFinalize());
  return status;
}

static void TestAnErrorOnOneRankSetsTheStatusOfAll(void **state) {
  (void)state;
  assert_int_equal(StatusFor(0), 0);
  assert_int_equal(StatusFor(PETSC_ERR_USER_INPUT), 2);
  assert_int_equal(StatusFor(PETSC_ERR_NOT_CONVERGED), 1);
  assert_int_equal(StatusFor(PETSC_ERR_MEM), 1);
}

int main(int argc, char **argv) {
  if (argc > 1) return VetchMain(argc, argv, NULL, FailWhileOthersWait);
  const struct CMUnitTest tests[] = {cmocka_unit_test(TestAnErrorOnOneRankSetsTheStatusOfAll)};
  MPI_Init(&argc, &argv);
  const int failures = cmocka_run_group_tests(tests, NULL, NULL);
  if (failures) MPI_Abort(MPI_COMM_WORLD, 1);
  return MPI_Finalize();
}

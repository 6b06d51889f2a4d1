// Any bytes, as an option's value, give a formula that evaluates, numbers in their range, or a refusal.
#include <assert.h>
#include <sanitizer/lsan_interface.h>

#include "options/reader.h"

// MPI and PETSc keep memory of their own to the end.
int LLVMFuzzerInitialize(int *argc, char ***argv) {
  (void)argc, (void)argv;
  __lsan_disable();
  const bool failed = PetscOptionsSetValue(NULL, "-no_signal_handler", NULL) || PetscInitializeNoArguments() ||
                      PetscPushErrorHandler(PetscReturnErrorHandler, NULL);
  __lsan_enable();
  return failed;
}

static void ReadAsLists(const char text[]) {
  static const char *const choices[] = {"density", "pressure", NULL};
  VetchOptions             options;
  PetscInt                 values[3];
  int                      count, indices[3];
  if (PetscOptionsSetValue(NULL, "-list", text) || VetchOptionsCreate(PETSC_COMM_SELF, NULL, &options)) abort();
  const PetscErrorCode code = VetchOptionsInts(options, "-list", NULL, VETCH_AT_LEAST(1), 3, values, &count);
  assert(!code || code == PETSC_ERR_USER_INPUT);
  for (int i = 0; i < count; i++) assert(values[i] >= 1);
  if (!VetchOptionsChoices(options, "-list", NULL, choices, 3, indices, &count)) assert(count >= 1 && count <= 3);
  if (VetchOptionsDestroy(&options)) abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  char           *text = strndup((const char *)bytes, size);
  VetchComplaint  why;
  VetchExpression formula;
  if (VetchExpressionParse(text, VETCH_USES_ALL, 0, &formula, &why)) {
    const PetscReal value = VetchExpressionEvaluate(&(VetchPoint){{1, -2, 3e18}, 4, 5, 6}, formula);
    assert(VetchExpressionUses(formula) || isfinite(value));
    VetchExpressionDestroy(&formula);
  }
  ReadAsLists(text);
  free(text);
  return 0;
}

#include "sim/report/print.h"

#include <stdarg.h>

PetscErrorCode VetchChooseViewer(Vetch vetch, PetscViewer *viewer) {
  return *viewer ? PETSC_SUCCESS : PetscViewerASCIIGetStdout(vetch->context.comm, viewer);
}

PetscErrorCode VetchPrint(PetscViewer viewer, const char format[], ...) {
  char    text[3 * PETSC_MAX_PATH_LEN];  // a line may hold two paths
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  return PetscViewerASCIIPrintf(viewer, "%s", text);
}

PetscErrorCode VetchPrintNewWarnings(Vetch vetch, PetscViewer viewer) {
  const VetchRecord *warnings = &vetch->context.status.warnings;

  PetscFunctionBeginUser;
  for (; vetch->shown.warnings < warnings->count; vetch->shown.warnings++)
    PetscCall(VetchPrint(viewer, "Warning: %s\n", warnings->entries[vetch->shown.warnings].text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The module of the initial state: an option -init_NAME for every column that users may set, and -init_file. Calls are
// collective.
#ifndef VETCH_MATERIAL_INITIAL_H
#define VETCH_MATERIAL_INITIAL_H

#include "material/initial_state.h"

PETSC_INTERN const VetchModuleType VetchInitialModule;

static inline VetchInitial *VetchInitialOf(const VetchContext *context) {
  return VetchModuleOf(context, &VetchInitialModule)->self;
}

// Opens the file, and refuses an initial state that is incomplete. A restart needs one only for its fixed faces.
PETSC_INTERN PetscErrorCode VetchInitialOpen(VetchInitial *initial, bool restarts, bool needs_temperature);
// Evaluates the initial state on the present mesh, and refuses one that is unphysical.
PETSC_INTERN PetscErrorCode VetchInitialFill(const VetchInitial *initial);

typedef bool VetchPointCheckFn(void *ctx, const VetchPoint *point, VetchComplaint *why);

// The same refusal with no mesh, from points spread over the box. `check` is also asked about each, with its gas.
PETSC_INTERN PetscErrorCode VetchInitialSample(const VetchInitial *initial, VetchPointCheckFn *check, void *ctx);

#endif

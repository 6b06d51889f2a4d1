// The list of modules, and calling them all. Calls are collective.
#ifndef VETCH_SIM_MODULES_H
#define VETCH_SIM_MODULES_H

#include "state/module.h"

// Allocates the modules and has them declare their fields; and the reverse.
PETSC_INTERN PetscErrorCode VetchCreateModules(VetchContext *context);
PETSC_INTERN PetscErrorCode VetchDestroyModules(VetchContext *context);

// Runs over the active modules that have a hook.
#define VETCH_FOR_MODULES_WITH(hook, module, context)                                                            \
  for (VetchModule *module = (context)->modules; module < (context)->modules + (context)->num_modules; module++) \
    if (module->active && module->type->hook)

// These call a hook on each of them: one that takes only `self`, and one that takes more.
#define VetchCallHook(context, hook)                                                      \
  do {                                                                                    \
    VETCH_FOR_MODULES_WITH (hook, each, context) PetscCall(each->type->hook(each->self)); \
  } while (0)
#define VetchCallHookWith(context, hook, ...)                                                          \
  do {                                                                                                 \
    VETCH_FOR_MODULES_WITH (hook, each, context) PetscCall(each->type->hook(each->self, __VA_ARGS__)); \
  } while (0)

// Fills the modules' derived fields for the present time, or one module's for time t. A bad value clears *ok on all
// ranks, and the rest is then left unfilled.
PETSC_INTERN PetscErrorCode VetchFillModules(VetchContext *context, bool *ok, VetchComplaint *why);
PETSC_INTERN PetscErrorCode VetchFillModule(VetchContext *context, const VetchModuleType *type, PetscReal t, bool *ok,
                                            VetchComplaint *why);
// Has the modules sum the present state into the ledger, and warn of what they find.
PETSC_INTERN PetscErrorCode VetchMeasure(VetchContext *context, VetchLedgerEntry meaning);

#endif

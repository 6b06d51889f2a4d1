#include "sim/modules.h"

#include "gravity/module.h"
#include "hydro/module.h"
#include "material/boundaries.h"
#include "material/gas.h"
#include "material/initial.h"
#include "material/opacity_module.h"
#include "radiation/closure.h"
#include "radiation/emission.h"
#include "radiation/module.h"
#include "rays/module.h"
#include "scalars/module.h"
#include "stars/module.h"

// This is the order of the hooks, and so of the options under -help and of the columns of final.csv. A module comes
// after those whose fields it must know to be present when it is configured. The order of the stages within a step is
// another matter: see sim/step/attempt.c.
static const VetchModuleType *const module_types[] = {
    &VetchGasModule,         // the state of the gas
    &VetchGravityModule,     // the potential
    &VetchHydroModule,       // the explicit stage
    &VetchRadiationModule,   // the implicit stage
    &VetchClosureModule,     // the Eddington tensor
    &VetchRaysModule,        // and the rays that find it
    &VetchOpacityModule,     // formulas and tables
    &VetchEmissionModule,    // a diffuse source of light
    &VetchStarsModule,       // point sources
    &VetchScalarsModule,     // passive scalars
    &VetchBoundariesModule,  // the box's faces
    &VetchInitialModule,     // last, since it offers an option for every column that the others declare
};

PetscErrorCode VetchCreateModules(VetchContext *context) {
  PetscFunctionBeginUser;
  context->num_modules = PETSC_STATIC_ARRAY_LENGTH(module_types);
  PetscCall(PetscMalloc1(context->num_modules, &context->modules));
  for (int i = 0; i < context->num_modules; i++) {
    context->modules[i] = (VetchModule){.type = module_types[i], .active = true};
    PetscCall(PetscCalloc(module_types[i]->size, &context->modules[i].self));
  }
  VetchCallHookWith(context, declare, context);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDestroyModules(VetchContext *context) {
  PetscFunctionBeginUser;
  for (VetchModule *module = context->modules; module < context->modules + context->num_modules; module++) {
    if (module->type->destroy) PetscCall(module->type->destroy(module->self));
    PetscCall(PetscFree(module->self));
  }
  PetscCall(PetscFree(context->modules));
  context->num_modules = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFillModule(VetchContext *context, const VetchModuleType *type, PetscReal t, bool *ok,
                               VetchComplaint *why) {
  const VetchModule *module = VetchModuleOf(context, type);

  PetscFunctionBeginUser;
  if (!module->active || !*ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(type->fill(module->self, t, ok, why));
  *ok = VetchComplaintShare(context->comm, *ok, why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFillModules(VetchContext *context, bool *ok, VetchComplaint *why) {
  PetscFunctionBeginUser;
  VETCH_FOR_MODULES_WITH (fill, module, context) {
    PetscCall(VetchFillModule(context, module->type, context->clock.time, ok, why));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeasure(VetchContext *context, VetchLedgerEntry meaning) {
  PetscFunctionBeginUser;
  VetchLedgerBeginSums(&context->ledger);
  VetchCallHook(context, measure);
  PetscCall(VetchLedgerEndSums(&context->ledger, context->comm, meaning));
  VetchCallHook(context, review);
  PetscFunctionReturn(PETSC_SUCCESS);
}

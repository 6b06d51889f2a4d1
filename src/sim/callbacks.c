// The public calls that give a simulation its callbacks. Each passes one on to the module that owns its option.
#include "gravity/module.h"
#include "material/initial.h"
#include "material/opacity_module.h"
#include "radiation/emission.h"
#include "sim/object.h"
#include "stars/module.h"

#define CheckNotConfigured(vetch) VetchCheckBefore(vetch, VETCH_CONFIGURED, "VetchSetUp")

PetscErrorCode VetchSetInitialState(Vetch vetch, VetchStateFn *fn, void *ctx) {
  PetscFunctionBeginUser;
  CheckNotConfigured(vetch);
  VetchInitialOf(&vetch->context)->callback = (VetchStateCallback){fn, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetBoundaryState(Vetch vetch, VetchStateFn *fn, void *ctx) {
  PetscFunctionBeginUser;
  CheckNotConfigured(vetch);
  VetchInitialOf(&vetch->context)->outside = (VetchStateCallback){fn, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetOpacity(Vetch vetch, VetchOpacityKind kind, VetchScalarFn *fn, void *ctx) {
  PetscFunctionBeginUser;
  CheckNotConfigured(vetch);
  PetscCheck((unsigned)kind < VETCH_OPACITY_KINDS, vetch->context.comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%d is no VetchOpacityKind", (int)kind);
  VetchOpacityLaw *law = &VetchOpacitiesOf(&vetch->context)->law[kind];
  VetchFunctionSet(&law->function, fn, ctx);
  *law->table_path = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetEmission(Vetch vetch, VetchScalarFn *fn, void *ctx) {
  PetscFunctionBeginUser;
  CheckNotConfigured(vetch);
  VetchEmissionSetCallback(&vetch->context, fn, ctx);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetPotential(Vetch vetch, VetchScalarFn *fn, void *ctx) {
  PetscFunctionBeginUser;
  CheckNotConfigured(vetch);
  VetchGravitySetPotential(&vetch->context, fn, ctx);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetRefinement(Vetch vetch, VetchScalarFn *fn, void *ctx) {
  PetscFunctionBeginUser;
  CheckNotConfigured(vetch);
  VetchFunctionSet(&vetch->settings.refine.where, fn, ctx);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetSources(Vetch vetch, PetscInt count, VetchSourceFn *fn, void *ctx) {
  PetscFunctionBeginUser;
  CheckNotConfigured(vetch);
  PetscCheck(count >= 0, vetch->context.comm, PETSC_ERR_ARG_OUTOFRANGE, "The number of sources is %" PetscInt_FMT,
             count);
  VetchStarsSetCallback(&vetch->context, count, fn, ctx);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Some columns exist only once an option has said how many there are.
static bool MayYetBeDeclared(Vetch vetch, const char name[]) {
  for (int i = 0; i < vetch->context.num_modules && vetch->phase < VETCH_OPTIONS_READ; i++) {
    const char *stem = vetch->context.modules[i].type->list_stem;
    if (stem && !strncmp(name, stem, strlen(stem))) return true;
  }
  return false;
}

PetscErrorCode VetchSetExact(Vetch vetch, const char field[], VetchScalarFn *fn, void *ctx) {
  VetchComponent *column;

  PetscFunctionBeginUser;
  if (MayYetBeDeclared(vetch, field)) {
    PetscCall(PetscRealloc((vetch->num_early_exact + 1) * sizeof *vetch->early_exact, &vetch->early_exact));
    vetch->early_exact[vetch->num_early_exact++] = (VetchEarlyExact){VetchNameOf("%s", field), fn, ctx};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VetchRequireColumn(vetch->context.comm, &vetch->context.fields, field, &column));
  VetchFunctionSet(&column->exact, fn, ctx);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchAddMonitor(Vetch vetch, VetchMonitorFn *fn, void *ctx) {
  PetscFunctionBeginUser;
  PetscCheck(vetch->num_monitors < VETCH_MAX_MONITORS, vetch->context.comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A simulation takes at most %d monitors", VETCH_MAX_MONITORS);
  vetch->monitors[vetch->num_monitors].fn = fn;
  vetch->monitors[vetch->num_monitors++].ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

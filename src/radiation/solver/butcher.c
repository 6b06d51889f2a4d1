// The Butcher tables of the time integrators. The ledger and the force on the gas are sums over the stages, and TS does
// not give out its tables. A scheme with an explicit stage would not do: the residual's rows are weighted.
#include "radiation/solver/solver.h"

#define GAMMA 0.29289321881345247560  // 1 - sqrt(1/2)
#define SDIRK "sdirk2"

static const VetchScheme schemes[] = {
    {TSBEULER, 1, 1, 0, {1}},
    {SDIRK, 2, GAMMA, 1 - GAMMA, {1 - GAMMA, GAMMA}},  // Alexander (1977): L-stable, and its last stage is the result
    {TSARKIMEXL2, 2, GAMMA, 1 - 2 * GAMMA, {0.5, 0.5}},
};

// TSARKIMEX wants an explicit table too, though no term uses it.
PetscErrorCode VetchSchemeRegister(void) {
  const PetscReal implicit[] = {GAMMA, 0, 1 - GAMMA, GAMMA}, unused[] = {0, 0, 1, 0};
  return TSARKIMEXRegister(SDIRK, 2, 2, implicit, NULL, NULL, unused, NULL, NULL, NULL, NULL, 0, NULL, NULL);
}

PetscErrorCode VetchSchemePrepareOptions(TS ts) {
  char         type[64] = "";
  const char  *prefix;
  PetscOptions options;
  PetscBool    has_scheme;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectGetOptions((PetscObject)ts, &options));
  PetscCall(TSGetOptionsPrefix(ts, &prefix));
  PetscCall(PetscOptionsGetString(options, prefix, "-ts_type", type, sizeof type, NULL));
  PetscCall(PetscOptionsHasName(options, prefix, "-ts_arkimex_type", &has_scheme));
  if (*type ? strcmp(type, TSARKIMEX) != 0 : !has_scheme) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSSetType(ts, TSARKIMEX));
  PetscCall(TSARKIMEXSetType(ts, SDIRK));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSchemeFind(VetchSolver *solver) {
  TS        ts = solver->ts;
  TSType    type, name;
  PetscBool arkimex;

  PetscFunctionBeginUser;
  PetscCall(TSGetType(ts, &type));
  PetscCall(PetscStrcmp(type, TSARKIMEX, &arkimex));
  name = strcmp(type, VETCH_TS_TYPE) != 0 ? type : solver->stages == 2 ? SDIRK : TSBEULER;
  if (arkimex) PetscCall(TSARKIMEXGetType(ts, &name));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(schemes); i++) {
    if (strcmp(schemes[i].name, name) != 0) continue;
    solver->scheme = &schemes[i];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  SETERRQ(
      PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
      "%s is %s; the implicit stage needs an L-stable one-step scheme with no explicit stage: -ts_type " VETCH_TS_TYPE
      ", beuler, or arkimex with -ts_arkimex_type " SDIRK " or l2",
      arkimex ? "-ts_arkimex_type" : "-ts_type", name);
}

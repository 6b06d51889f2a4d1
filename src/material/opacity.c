#include "material/opacity.h"

// Stands in for an infinite opacity, cm^2/g, so that a solver's trial state gives a finite residual.
static const PetscReal huge_opacity = 1e50;

// A block's gas at a time.
typedef struct {
  const VetchGrid  *grid;
  const VetchBlock *block;
  PetscReal         t;
  const PetscReal  *density, *temperature;
} Matter;

static bool IsValid(PetscReal kappa) { return kappa >= 0 && kappa < INFINITY; }

static bool Blame(const VetchOpacityLaw *law, const VetchPoint *point, PetscReal kappa, VetchComplaint *why) {
  return VetchFunctionBlame(&law->function, law->option, point, kappa, "finite and at least 0", why);
}

// Starlight meets the Planck mean unless it is given an opacity of its own.
static VetchOpacityKind GivenKind(const VetchOpacities *opacities, VetchOpacityKind kind) {
  return kind == VETCH_OPACITY_DIRECT && !opacities->law[kind].function.fn ? VETCH_OPACITY_PLANCK : kind;
}

unsigned VetchOpacityUses(const VetchOpacities *opacities, VetchOpacityKind kind) {
  const VetchOpacityLaw *law = &opacities->law[GivenKind(opacities, kind)];
  return *law->table_path ? VETCH_USES_DENSITY | VETCH_USES_TEMPERATURE : law->function.uses;
}

unsigned VetchDiffuseOpacityUses(const VetchOpacities *opacities) {
  return VetchOpacityUses(opacities, VETCH_OPACITY_PLANCK) | VetchOpacityUses(opacities, VETCH_OPACITY_ROSSELAND) |
         VetchOpacityUses(opacities, VETCH_OPACITY_SCATTERING);
}

bool VetchCheckOpacitiesAt(const VetchOpacities *opacities, const VetchPoint *point, VetchComplaint *why) {
  for (const VetchOpacityLaw *law = opacities->law; law < opacities->law + VETCH_OPACITY_KINDS; law++) {
    const PetscReal kappa = law->function.fn ? VetchEvaluate(&law->function, point) : 0;
    if (!IsValid(kappa)) return Blame(law, point, kappa, why);
  }
  return true;
}

// ---- One block. A bad value is replaced and makes the result false, with a complaint unless `why` is NULL. ----

// A constant is evaluated once.
static bool EvaluateFunction(const VetchOpacityLaw *law, Matter matter, PetscReal kappa[], VetchComplaint *why) {
  const VetchFunction *function = &law->function;
  const PetscInt       cells = matter.grid->block_cells, distinct = function->uses ? cells : 1;
  VetchPoint           point = {.t = matter.t};
  bool                 ok = true;
  for (PetscInt i = 0; i < distinct; i++) {
    if (function->uses & VETCH_USES_POSITION) point = VetchCellPoint(matter.grid, matter.block, i, matter.t);
    point.density = matter.density[i];
    point.temperature = matter.temperature[i];
    kappa[i] = function->fn ? VetchEvaluate(function, &point) : 0;
    if (IsValid(kappa[i])) continue;
    memcpy(point.x, VetchCellPoint(matter.grid, matter.block, i, matter.t).x, sizeof point.x);
    if (ok) ok = Blame(law, &point, kappa[i], why);
    kappa[i] = kappa[i] > 0 ? huge_opacity : 0;
  }
  for (PetscInt i = distinct; i < cells; i++) kappa[i] = kappa[0];
  return ok;
}

// Gives rho kappa, in 1/cm.
static bool EvaluatePerLength(VetchOpacities *opacities, VetchOpacityKind kind, Matter matter, PetscReal sigma[],
                              VetchComplaint *why) {
  VetchOpacityLaw *law = &opacities->law[GivenKind(opacities, kind)];
  const PetscInt   cells = matter.grid->block_cells;
  bool             ok = true;
  if (law->table) {
    const bool outside = VetchOpacityTableEvaluate(law->table, cells, matter.density, matter.temperature, sigma);
    if (outside && why) law->left_table = true;
  } else {
    ok = EvaluateFunction(law, matter, sigma, why);
  }
  for (PetscInt i = 0; i < cells; i++) sigma[i] *= matter.density[i];
  return ok;
}

static bool MeansAreAlike(const VetchOpacities *opacities) {
  const VetchFunction *planck = &opacities->law[VETCH_OPACITY_PLANCK].function;
  const VetchFunction *rosseland = &opacities->law[VETCH_OPACITY_ROSSELAND].function;
  if (planck->expression && rosseland->expression)
    return !strcmp(VetchExpressionText(planck->expression), VetchExpressionText(rosseland->expression));
  return planck->fn && planck->fn == rosseland->fn && planck->ctx == rosseland->ctx;
}

static bool EvaluateDiffuse(VetchOpacities *opacities, Matter matter, PetscReal absorption[], PetscReal extinction[],
                            VetchComplaint *why) {
  const PetscInt cells = matter.grid->block_cells;
  bool           ok = EvaluatePerLength(opacities, VETCH_OPACITY_PLANCK, matter, absorption, why);
  if (MeansAreAlike(opacities)) memcpy(extinction, absorption, (size_t)cells * sizeof *extinction);
  else ok &= EvaluatePerLength(opacities, VETCH_OPACITY_ROSSELAND, matter, extinction, why);
  if (!opacities->law[VETCH_OPACITY_SCATTERING].function.fn) return ok;
  ok &= EvaluatePerLength(opacities, VETCH_OPACITY_SCATTERING, matter, opacities->scattering, why);
  for (PetscInt i = 0; i < cells; i++) extinction[i] += opacities->scattering[i];
  return ok;
}

PetscErrorCode VetchDiffuseOpacities(void *ctx, const VetchBlock *block, PetscReal t, const PetscReal density[],
                                     const PetscReal temperature[], PetscReal absorption[], PetscReal extinction[]) {
  VetchOpacities *opacities = ctx;
  const Matter    matter = {opacities->context->fields.grid, block, t, density, temperature};
  EvaluateDiffuse(opacities, matter, absorption, extinction, NULL);
  return PETSC_SUCCESS;
}

// ---- The whole mesh ----

static PetscErrorCode Fill(VetchOpacities *opacities, bool for_starlight, PetscReal t, Vec vec, bool *ok,
                           VetchComplaint *why) {
  const VetchGrid *grid = opacities->context->fields.grid;
  const VetchGas  *gas = VetchGasOf(opacities->context);
  const PetscInt   cells = grid->block_cells;
  PetscReal       *array, *density, *temperature, *absorption;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(cells, &density, cells, &temperature, cells, &absorption));
  PetscCall(VecGetArrayWrite(vec, &array));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const Matter    matter = {grid, &grid->blocks[b], t, density, temperature};
    PetscReal      *sigma = array + VetchFieldOffset(grid, 1, b, 0);
    VetchComplaint *first_fault = *ok ? why : NULL;
    PetscCall(VetchGasGetBlock(gas, b, density, temperature));
    if (for_starlight) *ok &= EvaluatePerLength(opacities, VETCH_OPACITY_DIRECT, matter, sigma, first_fault);
    else *ok &= EvaluateDiffuse(opacities, matter, absorption, sigma, first_fault);
  }
  PetscCall(VecRestoreArrayWrite(vec, &array));
  PetscCall(PetscFree3(density, temperature, absorption));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFillExtinction(VetchOpacities *opacities, PetscReal t, Vec extinction, bool *ok,
                                   VetchComplaint *why) {
  return Fill(opacities, false, t, extinction, ok, why);
}

PetscErrorCode VetchFillDirectAbsorption(VetchOpacities *opacities, PetscReal t, Vec absorption, bool *ok,
                                         VetchComplaint *why) {
  return Fill(opacities, true, t, absorption, ok, why);
}

// Opacities and emission on the mesh, from formulas, callbacks or tables.
#include "sim/sim.h"

// Stands in for an infinite opacity, cm^2/g, so that a solver's trial state gives a finite residual.
static const PetscReal huge_opacity = 1e50;

static bool IsValid(PetscReal value) { return value >= 0 && value < INFINITY; }

bool VetchBlameFunction(const char option[], const VetchFunction *function, const VetchPoint *point, PetscReal value,
                        const char accepted[], VetchComplaint *why) {
  if (!why) return false;
  if (function->expression) VetchComplaintSet(why, "%s \"%.200s\"", option, VetchExpressionText(function->expression));
  else VetchComplaintSet(why, "the callback in place of %s", option);
  VetchComplaintSet(why, "%s is %g at (%g, %g, %g) and t = %g", why->text, value, point->x[0], point->x[1], point->x[2],
                    point->t);
  if (point->density > 0)
    VetchComplaintSet(why, "%s, where rho = %g and T = %g", why->text, point->density, point->temperature);
  return VetchComplain(why, "%s; it must be %s", why->text, accepted);
}

static const char not_negative[] = "finite and at least 0";

// ---- Opacities ----

static VetchOpacityKind GivenKind(Vetch vetch, VetchOpacityKind kind) {
  return kind == VETCH_OPACITY_DIRECT && !vetch->settings.physics.opacity[kind].fn ? VETCH_OPACITY_PLANCK : kind;
}

static VetchOpacityTable TableOf(Vetch vetch, VetchOpacityKind kind) {
  return kind < VETCH_TABLE_KINDS ? vetch->table[kind] : NULL;
}

unsigned VetchOpacityUses(Vetch vetch, VetchOpacityKind kind) {
  kind = GivenKind(vetch, kind);
  return TableOf(vetch, kind) ? VETCH_USES_DENSITY | VETCH_USES_TEMPERATURE
                              : vetch->settings.physics.opacity[kind].uses;
}

static PetscErrorCode ReadTable(Vetch vetch, VetchOpacityKind kind) {
  const char          *path = vetch->settings.physics.opacity_table[kind];
  VetchOpacityIdentity wanted = vetch->settings.physics.table_choice;
  char                 option[64];

  PetscFunctionBeginUser;
  wanted.mean = kind == VETCH_OPACITY_PLANCK ? VETCH_MEAN_PLANCK : VETCH_MEAN_ROSSELAND;
  PetscCall(VetchOpacityTableRead(vetch->comm, path, &wanted, &vetch->table[kind]));
  PetscCall(PetscSNPrintf(option, sizeof option, "%s_table", VetchOpacityOptions[kind]));
  const char *warning = VetchOpacityTableWarning(vetch->table[kind]);
  if (warning) PetscCall(VetchWarn(vetch, option + 1, "%s is %s. %s", option, path, warning));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchReadOpacityTables(Vetch vetch) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  bool                        any = false;

  PetscFunctionBeginUser;
  for (int kind = 0; kind < VETCH_TABLE_KINDS; kind++) {
    if (!*physics->opacity_table[kind]) continue;
    PetscCall(ReadTable(vetch, (VetchOpacityKind)kind));
    any = true;
  }
  if (!any && VetchOpacityIsSpecific(&physics->table_choice))
    PetscCall(VetchWarn(vetch, "opacity_table_number",
                        "-opacity_table_number and -opacity_table_composition have no effect without a table"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool EvaluateLaw(Vetch vetch, VetchOpacityKind kind, const VetchBlock *block, PetscReal t,
                        const PetscReal density[], const PetscReal temperature[], PetscReal kappa[],
                        VetchComplaint *why) {
  const VetchFunction *law = &vetch->settings.physics.opacity[kind];
  const PetscInt       cells = vetch->grid->block_cells, distinct = law->uses ? cells : 1;
  VetchPoint           point = {.t = t};
  bool                 ok = true;
  for (PetscInt i = 0; i < distinct; i++) {
    if (law->uses & VETCH_USES_POSITION) point = VetchCellPoint(vetch->grid, block, i, t);
    point.density = density[i];
    point.temperature = temperature[i];
    kappa[i] = law->fn ? VetchEvaluate(law, &point) : 0;
    if (IsValid(kappa[i])) continue;
    memcpy(point.x, VetchCellPoint(vetch->grid, block, i, t).x, sizeof point.x);
    if (ok) ok = VetchBlameFunction(VetchOpacityOptions[kind], law, &point, kappa[i], not_negative, why);
    kappa[i] = kappa[i] > 0 ? huge_opacity : 0;
  }
  for (PetscInt i = distinct; i < cells; i++) kappa[i] = kappa[0];
  return ok;
}

bool VetchBlockOpacity(Vetch vetch, VetchOpacityKind kind, const VetchBlock *block, PetscReal t,
                       const PetscReal density[], const PetscReal temperature[], PetscReal sigma[],
                       VetchComplaint *why) {
  const PetscInt cells = vetch->grid->block_cells;
  bool           ok = true;
  kind = GivenKind(vetch, kind);
  if (!TableOf(vetch, kind)) ok = EvaluateLaw(vetch, kind, block, t, density, temperature, sigma, why);
  else if (VetchOpacityTableEvaluate(vetch->table[kind], cells, density, temperature, sigma) && why)
    vetch->off_table[kind] = true;
  for (PetscInt i = 0; i < cells; i++) sigma[i] *= density[i];
  return ok;
}

static bool MeansAreAlike(const VetchFunction opacity[]) {
  const VetchFunction *planck = &opacity[VETCH_OPACITY_PLANCK], *rosseland = &opacity[VETCH_OPACITY_ROSSELAND];
  if (planck->expression && rosseland->expression)
    return !strcmp(VetchExpressionText(planck->expression), VetchExpressionText(rosseland->expression));
  return planck->fn && planck->fn == rosseland->fn && planck->ctx == rosseland->ctx;
}

static bool BothOpacities(Vetch vetch, const VetchBlock *block, PetscReal t, const PetscReal density[],
                          const PetscReal temperature[], PetscReal absorption[], PetscReal extinction[],
                          VetchComplaint *why) {
  const VetchFunction *opacity = vetch->settings.physics.opacity;
  const PetscInt       cells = vetch->grid->block_cells;
  PetscReal           *scattering = VetchRow(vetch, VETCH_ROWS - 1);
  bool ok = VetchBlockOpacity(vetch, VETCH_OPACITY_PLANCK, block, t, density, temperature, absorption, why);
  if (MeansAreAlike(opacity)) memcpy(extinction, absorption, (size_t)cells * sizeof *extinction);
  else ok &= VetchBlockOpacity(vetch, VETCH_OPACITY_ROSSELAND, block, t, density, temperature, extinction, why);
  if (!opacity[VETCH_OPACITY_SCATTERING].fn) return ok;
  ok &= VetchBlockOpacity(vetch, VETCH_OPACITY_SCATTERING, block, t, density, temperature, scattering, why);
  for (PetscInt i = 0; i < cells; i++) extinction[i] += scattering[i];
  return ok;
}

// A solver's trial states are not judged: VetchFillExtinction() checks the state that the step ends with.
PetscErrorCode VetchMomentOpacities(void *ctx, const VetchBlock *block, PetscReal t, const PetscReal density[],
                                    const PetscReal temperature[], PetscReal absorption[], PetscReal extinction[]) {
  BothOpacities(ctx, block, t, density, temperature, absorption, extinction, NULL);
  return PETSC_SUCCESS;
}

PetscErrorCode VetchFillExtinction(Vetch vetch, PetscReal t, bool *ok, VetchComplaint *why) {
  const VetchGrid *grid = vetch->grid;
  PetscReal       *density = VetchRow(vetch, 0), *temperature = VetchRow(vetch, 1), *extinction;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(vetch->opacity, &extinction));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscCall(VetchFillColumn(vetch, VETCH_COLUMN_DENSITY, b, density));
    PetscCall(VetchFillColumn(vetch, VETCH_COLUMN_TEMPERATURE, b, temperature));
    *ok &= BothOpacities(vetch, &grid->blocks[b], t, density, temperature, VetchRow(vetch, 2),
                         extinction + VetchFieldOffset(grid, 1, b, 0), *ok ? why : NULL);
  }
  PetscCall(VecRestoreArrayWrite(vetch->opacity, &extinction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchWarnOffTable(Vetch vetch) {
  PetscFunctionBeginUser;
  for (int kind = 0; kind < VETCH_TABLE_KINDS; kind++) {
    const char *option = VetchOpacityOptions[kind];
    char        range[128];
    if (!vetch->table[kind] || VetchRecordFind(&vetch->warnings, option + 1)) continue;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &vetch->off_table[kind], 1, MPI_C_BOOL, MPI_LOR, vetch->comm));
    if (!vetch->off_table[kind]) continue;
    VetchOpacityTableDescribeRange(vetch->table[kind], sizeof range, range);
    PetscCall(
        VetchWarn(vetch, option + 1, "gas lies outside %s_table (%s) and gets the value at its edge", option, range));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Emission ----

static bool EmissionAt(Vetch vetch, const VetchPoint *point, PetscReal *value, VetchComplaint *why) {
  const VetchFunction *emission = &vetch->settings.physics.emission;
  *value = VetchEvaluate(emission, point);
  return IsValid(*value) || VetchBlameFunction("-rad_emission", emission, point, *value, not_negative, why);
}

PetscErrorCode VetchFillEmission(Vetch vetch, PetscReal t, bool *ok, VetchComplaint *why) {
  const VetchGrid *grid = vetch->grid;
  PetscReal       *emission;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(vetch->emission, &emission));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (PetscInt cell = 0; cell < grid->block_cells && *ok; cell++) {
      const VetchPoint point = VetchCellPoint(grid, &grid->blocks[b], cell, t);
      PetscReal        value;
      *ok = EmissionAt(vetch, &point, &value, why);
      if (*ok) emission[VetchFieldOffset(grid, 1, b, 0) + cell] = value;
    }
  PetscCall(VecRestoreArray(vetch->emission, &emission));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool VetchCheckMaterialAt(Vetch vetch, const VetchPoint *point, VetchComplaint *why) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  PetscReal                   value;
  if (physics->hydro && physics->potential.fn && !VetchCheckPotentialAt(vetch, point, why)) return false;
  if (!physics->radiation) return true;
  for (int kind = 0; kind < VETCH_OPACITY_KINDS; kind++) {
    const VetchFunction *law = &physics->opacity[kind];
    value = law->fn ? VetchEvaluate(law, point) : 0;
    if (!IsValid(value)) return VetchBlameFunction(VetchOpacityOptions[kind], law, point, value, not_negative, why);
  }
  return !physics->emission.fn || EmissionAt(vetch, point, &value, why);
}

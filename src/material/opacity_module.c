#include "material/opacity_module.h"

static const struct {
  const char *option, *help;
} kinds[VETCH_OPACITY_KINDS] = {
    [VETCH_OPACITY_PLANCK] = {"-opacity_planck", "Planck mean opacity, cm^2/g"},
    [VETCH_OPACITY_ROSSELAND] = {"-opacity_rosseland", "Rosseland mean opacity, cm^2/g"},
    [VETCH_OPACITY_SCATTERING] = {"-opacity_scattering", "Isotropic coherent scattering, cm^2/g [0]"},
    [VETCH_OPACITY_DIRECT] = {"-opacity_direct", "Opacity to the point sources' light, cm^2/g [the Planck mean]"}};

static PetscErrorCode Declare(void *self, VetchContext *context) {
  VetchOpacities *opacities = self;
  opacities->context = context;
  for (int kind = 0; kind < VETCH_OPACITY_KINDS; kind++) opacities->law[kind].option = kinds[kind].option;
  return PETSC_SUCCESS;
}

// ---- Options ----

// Files may be moved or renamed, so a restart knows a table by the geometric mean of its values over a lattice.
static void DescribeTable(const void *ctx, VetchSettingText *value) {
  enum { POINTS = 32 };
  const VetchOpacityLaw *law = ctx;
  PetscReal              density[2], temperature[2], sum = 0;
  if (!law->table) return;
  VetchOpacityTableGetRange(law->table, density, temperature);
  for (int i = 0; i < POINTS; i++)
    for (int j = 0; j < POINTS; j++) {
      const PetscReal rho = density[0] * pow(density[1] / density[0], (i + 0.5) / POINTS);
      const PetscReal T = temperature[0] * pow(temperature[1] / temperature[0], (j + 0.5) / POINTS);
      PetscReal       kappa;
      VetchOpacityTableEvaluate(law->table, 1, &rho, &T, &kappa);
      sum += log(kappa);
    }
  snprintf(value->text, sizeof value->text, "a table with the mean %.9g", exp(sum / (POINTS * POINTS)));
}

static void DescribeDirect(const void *ctx, VetchSettingText *value) {
  const VetchOpacityLaw *law = ctx;
  if (!law->function.fn) snprintf(value->text, sizeof value->text, "the Planck mean");
}

static PetscErrorCode ReadLaw(VetchContext *context, int kind, VetchOpacityLaw *law) {
  PetscFunctionBeginUser;
  PetscCall(VetchReadOption(&context->settings, law->option, kinds[kind].help, .function = &law->function,
                            .variables = VETCH_USES_ALL, .physical = true, .only_if = &context->problem.radiation,
                            .describe = kind == VETCH_OPACITY_DIRECT ? DescribeDirect : DescribeTable, .ctx = law));
  if (kind >= VETCH_OPACITY_MEANS) PetscFunctionReturn(PETSC_SUCCESS);
  const VetchName table_option = VetchNameOf("%s_table", law->option);
  PetscCall(VetchReadOption(&context->settings, table_option.text, "The same from a table of rho, T and kappa",
                            .path = law->table_path));
  PetscCheck(!*law->table_path || !law->function.expression, context->comm, PETSC_ERR_USER_INPUT,
             "%s and %s (%s) are both given; give one of them", law->option, table_option.text, law->table_path);
  if (*law->table_path) VetchFunctionSet(&law->function, NULL, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *self) {
  VetchOpacities    *opacities = self;
  VetchContext      *context = opacities->context;
  char               composition[PETSC_MAX_PATH_LEN] = "";
  const VetchSetting table_choice[] = {
      {"-opacity_table_number", "Which table to take from a file of several",
       .integer = &opacities->table_choice.number, .range = VETCH_AT_LEAST(1)},
      {"-opacity_table_composition", "The same by its mass fractions, such as X=0.7,Z=0.02", .path = composition}};

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsHeading(context->settings.reader, "Opacities and sources of light"));
  for (int kind = 0; kind < VETCH_OPACITY_KINDS; kind++) PetscCall(ReadLaw(context, kind, &opacities->law[kind]));
  PetscCall(VetchReadOptions(&context->settings, table_choice));
  PetscCheck(VetchOpacityReadFractions(composition, &opacities->table_choice), context->comm, PETSC_ERR_USER_INPUT,
             "-opacity_table_composition is \"%.255s\"; it takes some of the mass fractions X, Y, Z, dXc and dXo, from "
             "0 to 1, such as X=0.7,Z=0.02",
             composition);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Tables ----

static PetscErrorCode ReadTable(VetchOpacities *opacities, int kind) {
  VetchOpacityLaw     *law = &opacities->law[kind];
  VetchOpacityIdentity wanted = opacities->table_choice;
  const VetchName      option = VetchNameOf("%s_table", law->option);

  PetscFunctionBeginUser;
  wanted.mean = kind == VETCH_OPACITY_PLANCK ? VETCH_MEAN_PLANCK : VETCH_MEAN_ROSSELAND;
  PetscCall(VetchOpacityTableRead(opacities->context->comm, law->table_path, &wanted, &law->table));
  const char *warning = VetchOpacityTableWarning(law->table);
  if (warning)
    PetscCall(
        VetchWarn(&opacities->context->status, option.text + 1, "%s is %s. %s", option.text, law->table_path, warning));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(void *self, bool *active) {
  VetchOpacities *opacities = self;
  VetchStatus    *status = &opacities->context->status;
  bool            has_table = false;

  PetscFunctionBeginUser;
  *active = opacities->context->problem.radiation;
  if (!*active) PetscFunctionReturn(PETSC_SUCCESS);
  for (int kind = 0; kind < VETCH_OPACITY_MEANS; kind++) {
    const VetchOpacityLaw *law = &opacities->law[kind];
    if (*law->table_path) PetscCall(ReadTable(opacities, kind));
    else if (!law->function.fn)
      PetscCall(VetchWarn(status, law->option + 1, "%s is not given, and so is 0", law->option));
    has_table |= law->table != NULL;
  }
  if (!has_table && VetchOpacityIsSpecific(&opacities->table_choice))
    PetscCall(VetchWarn(status, "opacity_table_number",
                        "-opacity_table_number and -opacity_table_composition have no effect without a table"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfGasOffTables(void *self) {
  VetchOpacities *opacities = self;
  VetchContext   *context = opacities->context;
  char            range[128];

  PetscFunctionBeginUser;
  for (VetchOpacityLaw *law = opacities->law; law < opacities->law + VETCH_OPACITY_MEANS; law++) {
    if (!law->table || VetchRecordFind(&context->status.warnings, law->option + 1)) continue;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &law->left_table, 1, MPI_C_BOOL, MPI_LOR, context->comm));
    if (!law->left_table) continue;
    VetchOpacityTableDescribeRange(law->table, sizeof range, range);
    PetscCall(VetchWarn(&context->status, law->option + 1,
                        "gas lies outside %s_table (%s) and gets the value at its edge", law->option, range));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The rest ----

static PetscErrorCode SetMesh(void *self, DM dm) {
  VetchOpacities *opacities = self;

  PetscFunctionBeginUser;
  PetscCall(PetscFree(opacities->scattering));
  if (dm) PetscCall(PetscMalloc1(opacities->context->fields.grid->block_cells, &opacities->scattering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool CheckPoint(void *self, const VetchPoint *point, VetchComplaint *why) {
  return VetchCheckOpacitiesAt(self, point, why);
}

static PetscErrorCode Destroy(void *self) {
  VetchOpacities *opacities = self;
  for (int kind = 0; kind < VETCH_OPACITY_MEANS; kind++) VetchOpacityTableDestroy(&opacities->law[kind].table);
  return SetMesh(self, NULL);
}

const VetchModuleType VetchOpacityModule = {.name = "opacity",
                                            .size = sizeof(VetchOpacities),
                                            .declare = Declare,
                                            .read_options = ReadOptions,
                                            .configure = Configure,
                                            .set_mesh = SetMesh,
                                            .review = WarnOfGasOffTables,
                                            .check_point = CheckPoint,
                                            .destroy = Destroy};

#include "scalars/module.h"

#include "material/initial_state.h"
#include "scalars/advect.h"
#include "scalars/regrid.h"

enum { MAX_SCALARS = 100 };

typedef struct {
  VetchContext   *context;
  const VetchGas *gas;
  PetscInt        count;

  VetchField           *fractions, *mass_flux, *in_transit;
  const VetchComponent *column[MAX_SCALARS];
  VetchAdvection        advection;

  // Each scalar's account in the ledger, g: what the box holds, and its gains through the faces and from the floor.
  PetscReal mass[MAX_SCALARS], entered[MAX_SCALARS], raised[MAX_SCALARS];
} Scalars;

// ---- Set-up ----

static PetscErrorCode Declare(void *self, VetchContext *context) {
  Scalars *scalars = self;
  scalars->context = context;
  scalars->gas = VetchGasOf(context);
  return PETSC_SUCCESS;
}

static PetscErrorCode DeclareFields(Scalars *scalars) {
  VetchFields         *fields = &scalars->context->fields;
  const int            count = (int)scalars->count, faces = 2 * scalars->context->problem.mesh.dim;
  const VetchFieldSpec fractions = {
      .name = "scalars",
      .role = VETCH_FIELD_EVOLVED,
      .variables = {{"scalar", .shape = VETCH_LIST, .length = count, .initial = "Mass fraction [0]", .optional = true,
                     .changes_if = &scalars->gas->chosen.moves}}};
  const VetchFieldSpec mass_flux = {
      .name = "mass_flux",
      .role = VETCH_FIELD_DERIVED,
      .variables = {{"mass_flux", "g/cm**2/s", VETCH_LIST, faces, .listing = VETCH_UNLISTED}}};
  const VetchFieldSpec in_transit = {
      .name = "scalars_in_transit",
      .role = VETCH_FIELD_IN_REGRID,
      .variables = {{"partial_density", "g/cm**3", VETCH_LIST, count, .listing = VETCH_UNLISTED},
                    {"old_level", .listing = VETCH_UNLISTED}}};

  PetscFunctionBeginUser;
  PetscCall(VetchFieldsAdd(fields, &fractions, &scalars->fractions));
  PetscCall(VetchFieldsAdd(fields, &in_transit, &scalars->in_transit));
  if (scalars->gas->chosen.moves) PetscCall(VetchFieldsAdd(fields, &mass_flux, &scalars->mass_flux));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DeclareAccount(Scalars *scalars, int k) {
  VetchLedger    *ledger = &scalars->context->ledger;
  const VetchName name = VetchNameOf("scalar_%d", k);

  PetscFunctionBeginUser;
  scalars->column[k] = VetchFindColumn(&scalars->context->fields, name.text);
  PetscCall(VetchLedgerAddSums(ledger, name.text, 1, &scalars->mass[k]));
  PetscCall(VetchLedgerAddTerm(ledger, VetchNameOf("%s.boundary", name.text).text, &scalars->entered[k]));
  PetscCall(VetchLedgerAddTerm(ledger, VetchNameOf("%s.floors", name.text).text, &scalars->raised[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Such an option would otherwise be refused as a slip of the fingers.
static PetscErrorCode RefuseUncountedScalars(const Scalars *scalars) {
  PetscFunctionBeginUser;
  for (int k = (int)scalars->count; k < MAX_SCALARS; k++) {
    PetscBool given;
    PetscCall(PetscOptionsHasName(scalars->context->options, NULL, VetchNameOf("-init_scalar_%d", k).text, &given));
    PetscCheck(!given, scalars->context->comm, PETSC_ERR_USER_INPUT,
               "-init_scalar_%d is given, but -scalars is %d and they count from 0; give -scalars %d", k,
               (int)scalars->count, k + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *self) {
  Scalars       *scalars = self;
  VetchSettings *settings = &scalars->context->settings;

  PetscFunctionBeginUser;
  PetscCall(VetchOptionsHeading(settings->reader, "Passive scalars"));
  PetscCall(VetchReadOption(settings, "-scalars",
                            "Mass fractions that move with the gas; -init_scalar_0 sets the first",
                            .integer = &scalars->count, .range = VETCH_BETWEEN(0, MAX_SCALARS), .physical = true));
  PetscCall(RefuseUncountedScalars(scalars));
  if (scalars->count) PetscCall(DeclareFields(scalars));
  for (int k = 0; k < scalars->count; k++) PetscCall(DeclareAccount(scalars, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(void *self, bool *active) {
  *active = ((Scalars *)self)->count > 0;
  return PETSC_SUCCESS;
}

// A fixed face holds the initial state.
static PetscReal FractionOutside(void *self, int k, const VetchPoint *point) {
  const Scalars *scalars = self;
  return VetchInitialValueAt(&scalars->context->problem.mesh, scalars->column[k], point->x);
}

static PetscErrorCode SetMesh(void *self, DM dm) {
  Scalars            *scalars = self;
  VetchAdvectionEdges edges = {.outside = FractionOutside, .ctx = scalars};

  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(edges.type, scalars->context->problem.gas_boundaries.type, 6));
  PetscCall(VetchAdvectionDestroy(&scalars->advection));
  if (dm && scalars->mass_flux) PetscCall(VetchAdvectionCreate(dm, (int)scalars->count, &edges, &scalars->advection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *self) { return SetMesh(self, NULL); }

// ---- Steps and regrids ----

static PetscErrorCode CheckFinite(const Scalars *scalars, VetchFault *fault) {
  const VetchGrid *grid = scalars->context->fields.grid;
  const PetscReal *fractions;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(scalars->fractions->vec, &fractions));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const PetscReal *X = fractions + VetchFieldOffset(grid, scalars->count, b, 0);
    for (PetscInt i = 0; i < scalars->count * grid->block_cells; i++)
      if (!isfinite(X[i])) *fault = (VetchFault){"a passive scalar is not finite", b, i % grid->block_cells};
  }
  PetscCall(VecRestoreArrayRead(scalars->fractions->vec, &fractions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(void *self, VetchAttempt *attempt) {
  Scalars                 *scalars = self;
  const VetchAdvectionStep step = {.t = attempt->t,
                                   .dt = attempt->dt,
                                   .first_order = attempt->caution > 0,
                                   .gas_before = scalars->gas->field->before,
                                   .gas_after = scalars->gas->density_floor > 0 ? scalars->gas->field->vec : NULL,
                                   .raised = scalars->raised,
                                   .density_floor = scalars->gas->density_floor,
                                   .mass_flux = scalars->mass_flux->vec,
                                   .fractions = scalars->fractions->before,
                                   .next = scalars->fractions->vec};

  PetscFunctionBeginUser;
  PetscCall(VetchAdvect(scalars->advection, &step, scalars->entered));
  PetscCall(CheckFinite(scalars, &attempt->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeforeRegrid(void *self) {
  const Scalars *scalars = self;
  return VetchScalarsPrepareRegrid(scalars->context->fields.grid, (int)scalars->count, scalars->gas->field->vec,
                                   scalars->fractions->vec, scalars->in_transit->vec);
}

static PetscErrorCode AfterRegrid(void *self) {
  const Scalars *scalars = self;
  return VetchScalarsFinishRegrid(scalars->context->fields.grid, (int)scalars->count, scalars->gas->field->vec,
                                  scalars->in_transit->vec, scalars->fractions->vec);
}

// ---- Reports ----

static PetscErrorCode Measure(void *self) {
  Scalars         *scalars = self;
  const VetchGrid *grid = scalars->context->fields.grid;
  const PetscReal *gas, *fractions;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(scalars->gas->field->vec, &gas));
  PetscCall(VecGetArrayRead(scalars->fractions->vec, &fractions));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (int k = 0; k < scalars->count; k++) {
      const PetscReal *density = VetchGasRowsOf(grid, gas, b).density;
      const PetscReal *X = fractions + VetchFieldOffset(grid, scalars->count, b, k);
      PetscReal        sum = 0;
#pragma omp simd reduction(+ : sum)
      for (PetscInt i = 0; i < grid->block_cells; i++) sum += density[i] * X[i];
      scalars->mass[k] += grid->blocks[b].cell_volume * sum;
    }
  PetscCall(VecRestoreArrayRead(scalars->fractions->vec, &fractions));
  PetscCall(VecRestoreArrayRead(scalars->gas->field->vec, &gas));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Describe(void *self, VetchDescription *description) {
  VetchComplaint *line = &description->gas;
  VetchComplaintSet(line, "%s, passive scalars: %" PetscInt_FMT, line->text, ((Scalars *)self)->count);
}

// Each scalar has its field, the copy for an undo and one for a regrid. They share the fluxes through a cell's faces.
static double BytesPerCell(void *self, PetscReal dt) {
  const Scalars *scalars = self;
  (void)dt;
  return (double)sizeof(PetscReal) * (3 * (double)scalars->count + 2 * scalars->context->problem.mesh.dim);
}

const VetchModuleType VetchScalarsModule = {.name = "scalars",
                                            .size = sizeof(Scalars),
                                            .timer = VETCH_TIMER_HYDRO,
                                            .list_stem = "scalar_",
                                            .declare = Declare,
                                            .read_options = ReadOptions,
                                            .configure = Configure,
                                            .set_mesh = SetMesh,
                                            .before_regrid = BeforeRegrid,
                                            .after_regrid = AfterRegrid,
                                            .advance = Advance,
                                            .measure = Measure,
                                            .describe = Describe,
                                            .bytes_per_cell = BytesPerCell,
                                            .destroy = Destroy};

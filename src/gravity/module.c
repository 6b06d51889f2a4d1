#include "gravity/module.h"

#include "material/cell_state.h"
#include "material/gas.h"

typedef struct {
  VetchContext *context;
  VetchFunction external;
  VetchField   *potential;
  VetchField   *energy;  // rho times the potential, on its way through a regrid
} Gravity;

void VetchGravitySetPotential(VetchContext *context, VetchScalarFn *fn, void *ctx) {
  Gravity *gravity = VetchModuleOf(context, &VetchGravityModule)->self;
  VetchFunctionSet(&gravity->external, fn, ctx);
}

// ---- Set-up ----

static PetscReal PotentialOutside(void *self, const VetchPoint *point) {
  return VetchEvaluate(&((Gravity *)self)->external, point);
}

static PetscErrorCode Declare(void *self, VetchContext *context) {
  Gravity             *gravity = self;
  const VetchFieldSpec potential = {.name = "potential",
                                    .role = VETCH_FIELD_DERIVED,
                                    .variables = {{"potential", "erg/g", .listing = VETCH_UNLISTED}},
                                    .ctx = gravity,
                                    .outside = PotentialOutside};
  const VetchFieldSpec energy = {.name = "potential_energy",
                                 .role = VETCH_FIELD_IN_REGRID,
                                 .variables = {{"potential_energy", "erg/cm**3", .listing = VETCH_UNLISTED}}};

  PetscFunctionBeginUser;
  gravity->context = context;
  PetscCall(VetchFieldsAdd(&context->fields, &potential, &gravity->potential));
  PetscCall(VetchFieldsAdd(&context->fields, &energy, &gravity->energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *self) {
  Gravity *gravity = self;
  return VetchReadOption(&gravity->context->settings, "-gravity_potential", "External potential, erg/g",
                         .function = &gravity->external, .variables = VETCH_USES_SPACETIME, .physical = true);
}

static PetscErrorCode Configure(void *self, bool *active) {
  Gravity *gravity = self;
  *active = gravity->external.fn && VetchGasOf(gravity->context)->chosen.moves;
  gravity->potential->needs = gravity->energy->needs = *active ? NULL : "-gravity_potential";
  gravity->potential->is_constant = !(gravity->external.uses & VETCH_USES_TIME);
  return PETSC_SUCCESS;
}

static void Describe(void *self, VetchDescription *description) {
  (void)self;
  VetchComplaintSet(&description->gas, "%s, under gravity", description->gas.text);
}

// ---- The potential ----

static bool Evaluate(const Gravity *gravity, const VetchPoint *point, PetscReal *value, VetchComplaint *why) {
  *value = VetchEvaluate(&gravity->external, point);
  return isfinite(*value) || VetchFunctionBlame(&gravity->external, "-gravity_potential", point, *value,
                                                "finite on every cell face, so soften any point mass there", why);
}

static bool CheckPoint(void *self, const VetchPoint *point, VetchComplaint *why) {
  PetscReal value;
  return Evaluate(self, point, &value, why);
}

// The mean over the centres of a cell's faces.
static bool EvaluateOnFaces(const Gravity *gravity, const VetchBlock *block, VetchPoint centre, PetscReal *mean,
                            VetchComplaint *why) {
  const int faces = 2 * gravity->context->problem.mesh.dim;
  *mean = 0;
  for (int face = 0; face < faces; face++) {
    VetchPoint point = centre;
    PetscReal  value;
    point.x[face / 2] += (face % 2 - 0.5) * block->dx[face / 2];
    if (!Evaluate(gravity, &point, &value, why)) return false;
    *mean += value / faces;
  }
  return true;
}

// A cell with a point mass at its very centre takes the mean over its faces. On a new mesh, all faces are checked:
// between two cells, a singularity would pass for a steep but finite field.
static bool FillBlock(const Gravity *gravity, const VetchBlock *block, PetscReal t, PetscReal potential[],
                      VetchComplaint *why) {
  const VetchGrid *grid = gravity->context->fields.grid;
  const bool       mesh_is_new = isnan(gravity->potential->time);
  for (PetscInt i = 0; i < grid->block_cells; i++) {
    const VetchPoint centre = VetchCellPoint(grid, block, i, t);
    const bool       finite = Evaluate(gravity, &centre, &potential[i], NULL);
    PetscReal        mean = 0;
    if ((!finite || mesh_is_new) && !EvaluateOnFaces(gravity, block, centre, &mean, why)) return false;
    if (!finite) potential[i] = mean;
  }
  return true;
}

static PetscErrorCode Fill(void *self, PetscReal t, bool *ok, VetchComplaint *why) {
  const Gravity   *gravity = self;
  const VetchGrid *grid = gravity->context->fields.grid;
  PetscReal       *potential;

  PetscFunctionBeginUser;
  if (VetchFieldIsCurrent(gravity->potential, t)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(gravity->potential->vec, &potential));
  for (PetscInt b = 0; b < grid->num_blocks && *ok; b++)
    *ok = FillBlock(gravity, &grid->blocks[b], t, potential + VetchFieldOffset(grid, 1, b, 0), why);
  PetscCall(VecRestoreArray(gravity->potential->vec, &potential));
  *ok = VetchComplaintShare(grid->comm, *ok, why);
  VetchFieldMarkFilled(gravity->potential, *ok ? t : NAN);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// With the potential at its middle, a step is of second order.
static PetscErrorCode Advance(void *self, VetchAttempt *attempt) {
  return Fill(self, attempt->t + attempt->dt / 2, &attempt->ok, &attempt->why);
}

// ---- Regridding. It shifts mass within cells of the coarser mesh, and the gas gets the potential energy so lost. ----

static PetscErrorCode AddPotentialEnergy(const Gravity *gravity, PetscReal sign) {
  const VetchGrid *grid = gravity->context->fields.grid;
  const Vec        gas_vec = VetchGasOf(gravity->context)->field->vec;
  const PetscReal *gas, *potential;
  PetscReal       *energy;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(gas_vec, &gas));
  PetscCall(VecGetArrayRead(gravity->potential->vec, &potential));
  PetscCall(VecGetArray(gravity->energy->vec, &energy));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const PetscReal *density = VetchGasRowsOf(grid, gas, b).density;
    const size_t     first = VetchFieldOffset(grid, 1, b, 0);
    for (PetscInt i = 0; i < grid->block_cells; i++) energy[first + i] += sign * (density[i] * potential[first + i]);
  }
  PetscCall(VecRestoreArray(gravity->energy->vec, &energy));
  PetscCall(VecRestoreArrayRead(gravity->potential->vec, &potential));
  PetscCall(VecRestoreArrayRead(gas_vec, &gas));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeforeRegrid(void *self) { return AddPotentialEnergy(self, 1); }

// Shares out, by mass, what is lost in the 2^dim cells that start at cell `first`. Those are the children of one cell
// of a coarser level, so the sum is free of the interpolation's errors. Returns it.
static PetscReal RepaySiblings(const VetchMeshSpec *spec, PetscInt first, const PetscReal lost[], VetchGasRows gas) {
  const int count = 1 << spec->dim;
  PetscReal mass = 0, sum = 0;
  PetscInt  cell[8];
  for (int k = 0; k < count; k++) {
    cell[k] = first + VetchChildOffset(spec, k);
    mass += gas.density[cell[k]];
    sum += lost[cell[k]];
  }
  for (int k = 0; k < count; k++) gas.energy[cell[k]] += sum * gas.density[cell[k]] / mass;
  return sum;
}

static PetscErrorCode AfterRegrid(void *self) {
  const Gravity   *gravity = self;
  const VetchGrid *grid = gravity->context->fields.grid;
  const Vec        gas_vec = VetchGasOf(gravity->context)->field->vec;
  const PetscReal *lost;
  PetscReal       *gas, *work = &gravity->context->ledger.tally.term[VETCH_TALLY_ENERGY_GRAVITY];

  PetscFunctionBeginUser;
  if (isnan(gravity->potential->time)) PetscFunctionReturn(PETSC_SUCCESS);  // it is not valid here, and the run ends
  PetscCall(AddPotentialEnergy(gravity, -1));
  PetscCall(VecGetArrayRead(gravity->energy->vec, &lost));
  PetscCall(VecGetArray(gas_vec, &gas));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (int family = 0; family < grid->block_cells >> grid->spec.dim; family++)
      *work += grid->blocks[b].cell_volume * RepaySiblings(&grid->spec, VetchFirstChild(&grid->spec, family),
                                                           lost + VetchFieldOffset(grid, 1, b, 0),
                                                           VetchGasRowsOf(grid, gas, b));
  PetscCall(VecRestoreArray(gas_vec, &gas));
  PetscCall(VecRestoreArrayRead(gravity->energy->vec, &lost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const VetchModuleType VetchGravityModule = {.name = "gravity",
                                            .size = sizeof(Gravity),
                                            .timer = VETCH_TIMER_HYDRO,
                                            .declare = Declare,
                                            .read_options = ReadOptions,
                                            .configure = Configure,
                                            .fill = Fill,
                                            .before_regrid = BeforeRegrid,
                                            .after_regrid = AfterRegrid,
                                            .advance = Advance,
                                            .describe = Describe,
                                            .check_point = CheckPoint};

// The hydro stage's life cycle, and the order of one step.
#include "hydro/hydro_impl.h"

// A cell that falls back to first order changes its neighbours' fluxes, and they may then fail too. The number of
// rounds after which all cells fall back is chosen.
enum { MAX_ROUNDS = 12 };

// Cold gas that falls away leaves a void, whose density would decay until it underflows. This floor, in g/cm^3, is far
// below any physical density.
static const PetscReal void_density = 1e-100;

PetscErrorCode VetchHydroCreate(MPI_Comm comm, const VetchHydroModel *model, VetchHydro *hydro) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(hydro));
  (*hydro)->comm = comm;
  (*hydro)->model = *model;
  if (model->outer_potential) (*hydro)->model.density_floor = VetchMax(model->density_floor, void_density);
  VetchBoundariesGetPeriodic(&model->boundaries, (*hydro)->periodic);
  // Registering a name again returns its event.
  PetscCall(PetscLogEventRegister("VetchHydro", PETSC_OBJECT_CLASSID, &(*hydro)->advance_event));
  PetscCall(PetscLogEventRegister("VetchStepLimit", PETSC_OBJECT_CLASSID, &(*hydro)->limit_event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReleaseMesh(VetchHydro hydro) {
  PetscFunctionBeginUser;
  if (!hydro->dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchHaloDestroy(&hydro->halo));
  PetscCall(VetchHaloDestroy(&hydro->radiation_halo));
  PetscCall(VetchFaceDataDestroy(&hydro->surfaces));
  PetscCall(VetchHydroDestroyWorkspace(&hydro->work));
  PetscCall(PetscFree(hydro->first_order));
  PetscCall(PetscFree(hydro->outcome));
  PetscCall(VetchHydroDestroyPotential(hydro));
  PetscCall(DMDestroy(&hydro->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchHydroSetMesh(VetchHydro hydro, DM dm) {
  PetscFunctionBeginUser;
  PetscCall(PetscObjectReference((PetscObject)dm));
  PetscCall(ReleaseMesh(hydro));
  if (!dm) PetscFunctionReturn(PETSC_SUCCESS);
  hydro->dm = dm;
  PetscCall(VetchMeshGetGrid(dm, &hydro->grid));

  const VetchGrid *grid = hydro->grid;
  const size_t     cells = (size_t)grid->num_blocks * grid->block_cells;
  const bool       gravity = hydro->model.outer_potential;
  const int        fine_proxies = gravity && grid->finest_level > 0 ? 1 << (grid->spec.dim - 1) : 0;
  PetscCall(VetchHaloCreate(dm, VETCH_GAS_FIELDS, GHOST_DEPTH, VETCH_GHOST_LIMITED, hydro->periodic, &hydro->halo));
  PetscCall(VetchFaceDataCreate(grid, hydro->periodic, SurfaceFields(hydro) + fine_proxies, &hydro->surfaces));
  PetscCall(VetchHydroCreateWorkspace(grid, gravity, &hydro->work));
  PetscCall(PetscMalloc1(cells, &hydro->first_order));
  PetscCall(PetscCalloc1(grid->num_blocks, &hydro->outcome));
  if (gravity) PetscCall(VetchHydroCreatePotential(hydro));
  if (!hydro->model.radiation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchHaloCreate(dm, 1, GHOST_DEPTH, VETCH_GHOST_LIMITED, hydro->periodic, &hydro->radiation_halo));
  VetchHaloSetArrayFields(hydro->radiation_halo, VETCH_RAD_FIELDS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A step with the arrays of its vectors.
typedef struct {
  PetscReal        t, dt;
  PetscBool        flat_light;
  const PetscReal *gas, *rates, *radiation, *extinction;
  PetscReal       *next, *next_radiation, *mass_flux;
} StepArrays;

// Gets the arrays, or restores them.
static PetscErrorCode AccessStep(const VetchHydroStep *step, bool restore, StepArrays *arrays) {
  const Vec         read[] = {step->gas, step->rates, step->radiation, step->extinction};
  const PetscReal **targets[] = {&arrays->gas, &arrays->rates, &arrays->radiation, &arrays->extinction};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(read); i++)
    if (read[i]) PetscCall((restore ? VecRestoreArrayRead : VecGetArrayRead)(read[i], targets[i]));
  PetscCall((restore ? VecRestoreArrayWrite : VecGetArrayWrite)(step->next, &arrays->next));
  if (step->radiation)
    PetscCall((restore ? VecRestoreArray : VecGetArray)(step->next_radiation, &arrays->next_radiation));
  if (step->mass_flux)
    PetscCall((restore ? VecRestoreArrayWrite : VecGetArrayWrite)(step->mass_flux, &arrays->mass_flux));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static BlockStep StepOfBlock(VetchHydro hydro, const StepArrays *step, PetscInt b) {
  const VetchGrid *grid = hydro->grid;
  return (BlockStep){
      .index = b,
      .block = &grid->blocks[b],
      .t = step->t,
      .dt = step->dt,
      .flat_light = step->flat_light,
      .gas = BlockOf(grid, step->gas, VETCH_GAS_FIELDS, b),
      .rates = BlockOf(grid, step->rates, VETCH_RATE_FIELDS, b),
      .radiation = BlockOf(grid, step->radiation, VETCH_RAD_FIELDS, b),
      .extinction = BlockOf(grid, step->extinction, 1, b),
      .potential = VetchHydroPotentialOf(hydro, b),
      .fine_rise = hydro->potential.fine_rise ? hydro->potential.fine_rise[b] : NULL,
      .next_radiation = step->radiation ? step->next_radiation + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, 0) : NULL,
      .next = step->next + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, 0),
      .mass_flux = step->mass_flux ? step->mass_flux + VetchFieldOffset(grid, 2 * grid->spec.dim, b, 0) : NULL,
      .first_order = hydro->first_order + VetchFieldOffset(grid, 1, b, 0),
      .outcome = &hydro->outcome[b]};
}

static void SetOrderEverywhere(VetchHydro hydro, PetscBool first_order) {
  const VetchGrid *grid = hydro->grid;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    memset(hydro->first_order + VetchFieldOffset(grid, 1, b, 0), first_order, grid->block_cells);
    hydro->outcome[b].stale = PETSC_TRUE;
  }
}

// Takes the step anew in the stale blocks and beside cells that have fallen back, and says if another round is needed.
static PetscErrorCode TakeRound(VetchHydro hydro, const StepArrays *step, int *repeat) {
  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < hydro->grid->num_blocks; b++) {
    const BlockStep block = StepOfBlock(hydro, step, b);
    if (!block.outcome->stale) continue;
    PetscCall(VetchHydroPredict(hydro, step->gas, step->radiation, &block, false));
    VetchHydroStoreSurfaces(hydro, &block);
  }
  PetscCall(VetchFaceDataExchange(hydro->surfaces));
  *repeat = 0;
  for (PetscInt b = 0; b < hydro->grid->num_blocks; b++) {
    const BlockStep block = StepOfBlock(hydro, step, b);
    if (!block.outcome->stale && !VetchSurfacesTouchFirstOrder(hydro->grid, hydro->surfaces, b)) continue;
    *block.outcome = (BlockOutcome){0};
    PetscCall(VetchHydroPredict(hydro, step->gas, step->radiation, &block, true));
    PetscCall(VetchHydroSumFluxes(hydro, &block));
    VetchHydroUpdate(hydro, &block);
    if (block.outcome->stale) *repeat = 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, repeat, 1, MPI_INT, MPI_MAX, hydro->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AcceptStep(VetchHydro hydro, const StepArrays *step, VetchTally *tally, VetchFault *fault) {
  for (PetscInt b = 0; b < hydro->grid->num_blocks; b++) {
    const BlockStep block = StepOfBlock(hydro, step, b);
    VetchHydroApplyFloors(hydro, &block, fault);
    for (int term = 0; term < VETCH_TALLY_TERMS; term++) tally->term[term] += block.outcome->tally.term[term];
  }
}

PetscErrorCode VetchHydroAdvance(VetchHydro hydro, const VetchHydroStep *step, VetchTally *tally, VetchFault *fault) {
  StepArrays arrays = {.t = step->t, .dt = step->dt, .flat_light = step->flat_light};

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(hydro->advance_event, 0, 0, 0, 0));
  PetscCall(AccessStep(step, false, &arrays));
  PetscCall(VetchHaloExchange(hydro->halo, arrays.gas));
  if (step->radiation) PetscCall(VetchHaloExchange(hydro->radiation_halo, arrays.radiation));
  SetOrderEverywhere(hydro, (PetscBool)(step->caution > 0));
  for (int round = 1, repeat = 1; repeat; round++) {
    if (round == MAX_ROUNDS) SetOrderEverywhere(hydro, PETSC_TRUE);
    PetscCall(TakeRound(hydro, &arrays, &repeat));
  }
  *fault = (VetchFault){0};
  AcceptStep(hydro, &arrays, tally, fault);
  PetscCall(AccessStep(step, true, &arrays));
  VetchFaceDataReturnPages(hydro->surfaces);
  PetscCall(PetscLogEventEnd(hydro->advance_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal VetchHydroGetUnresolvedMass(VetchHydro hydro) {
  PetscReal mass = 0;
  for (PetscInt b = 0; b < hydro->grid->num_blocks; b++) mass += hydro->outcome[b].unresolved_mass;
  return mass;
}

PetscErrorCode VetchHydroDestroy(VetchHydro *hydro) {
  PetscFunctionBeginUser;
  if (!*hydro) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReleaseMesh(*hydro));
  PetscCall(PetscFree(*hydro));
  PetscFunctionReturn(PETSC_SUCCESS);
}

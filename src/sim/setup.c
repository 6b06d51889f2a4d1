// The mesh and its vectors: building them at the start, and replacing them on a regrid.
#include "sim/sim.h"

typedef struct {
  Vec *vec;
  int  fields;   // 0 if it is not to be created
  bool carried;  // holds state, which a regrid must keep
} Slot;

typedef struct {
  Slot slot[16];
} Slots;

static Slots ListVectors(Vetch vetch) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  const int                   lit = physics->radiation;
  const VetchClosureSettings *closure = &vetch->settings.closure;
  // A try can change the closure, and then only running means can give the old one back.
  const bool copies_closure =
      closure->choice == VETCH_CLOSURE_M1
          ? closure->passes > 1
          : closure->choice == VETCH_CLOSURE_VET && !VetchRaysAverage(vetch->settings.mesh.dim, closure->average);
  return (Slots){{{&vetch->before.gas, VETCH_GAS_FIELDS, false},
                  {&vetch->before.radiation, lit * VETCH_RAD_FIELDS, false},
                  {&vetch->before.rates, lit * VETCH_RATE_FIELDS, false},
                  {&vetch->closure_before, lit && copies_closure ? VETCH_CLOSURE_FIELDS : 0, false},
                  {&vetch->opacity, lit, false},
                  {&vetch->emissivity, lit, false},
                  {&vetch->emission, lit && physics->emission.fn, false},
                  {&vetch->potential, physics->hydro && physics->potential.fn, false},
                  {&vetch->potential_energy, 0, true},
                  {&vetch->direct_lean, vetch->direct ? 3 : 0, false},
                  {&vetch->now.gas, VETCH_GAS_FIELDS, true},
                  {&vetch->now.radiation, lit * VETCH_RAD_FIELDS, true},
                  {&vetch->now.rates, lit * VETCH_RATE_FIELDS, true},
                  {&vetch->closure, lit * VETCH_CLOSURE_FIELDS, true},
                  {&vetch->ray_memory, 0, true},
                  {&vetch->direct_rates, vetch->direct ? VETCH_RATE_FIELDS : 0, true}}};
}

#define FOR_EACH_SLOT(each, slots) \
  for (const Slot *each = (slots).slot; each < (slots).slot + PETSC_STATIC_ARRAY_LENGTH((slots).slot); each++)

static PetscErrorCode DropMesh(Vetch vetch) {
  PetscFunctionBeginUser;
  PetscCall(PetscFree(vetch->rows));
  PetscCall(PetscFree(vetch->lasting_marks));
  PetscCall(DMDestroy(&vetch->dm));
  vetch->grid = NULL;
  vetch->potential_time = NAN;
  vetch->direct_is_current = vetch->limit_is_current = vetch->solver_has_mesh = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchUseMesh(Vetch vetch, DM dm, PetscBool transfer) {
  const Slots slots = ListVectors(vetch);

  PetscFunctionBeginUser;
  FOR_EACH_SLOT(each, slots) {
    if (transfer && each->carried) PetscCall(VetchMeshMoveVector(vetch->dm, dm, each->vec));
    else PetscCall(VecDestroy(each->vec));
  }
  PetscCall(DropMesh(vetch));
  vetch->dm = dm;
  PetscCall(VetchMeshGetGrid(dm, &vetch->grid));
  PetscCall(PetscMalloc1((size_t)VETCH_ROWS * vetch->grid->block_cells, &vetch->rows));
  FOR_EACH_SLOT(each, slots) {
    if (each->fields && !*each->vec) PetscCall(VetchMeshCreateVector(dm, each->fields, each->vec));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchReset(Vetch vetch) {
  const Slots slots = ListVectors(vetch);

  PetscFunctionBeginUser;
  FOR_EACH_SLOT(each, slots) PetscCall(VecDestroy(each->vec));
  PetscCall(DropMesh(vetch));
  vetch->progress = (VetchProgress){0};
  vetch->phase = PetscMin(vetch->phase, VETCH_CONFIGURED);
  vetch->shown.began_at = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchPrepareStages(Vetch vetch) {
  PetscFunctionBeginUser;
  PetscCall(VetchHydroSetMesh(vetch->hydro, vetch->dm));
  if (vetch->direct) PetscCall(VetchDirectSetMesh(vetch->direct, vetch->dm));
  if (vetch->rays) PetscCall(VetchRaysSetMesh(vetch->rays, vetch->dm));
  if (vetch->ray_memory) PetscCall(VetchRaysSetMemory(vetch->rays, vetch->ray_memory));
  PetscCall(VecDestroy(&vetch->ray_memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyRayMemory(Vetch vetch) {
  const VetchGrid *grid = vetch->grid;
  PetscReal       *array;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshCreateVector(vetch->dm, VETCH_RAYS_MEMORY_FIELDS, &vetch->ray_memory));
  PetscCall(VecGetArrayWrite(vetch->ray_memory, &array));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (int field = 0; field < VETCH_RAYS_MEMORY_FIELDS; field++)
      PetscCall(VetchRaysGetMemory(vetch->rays, field, b,
                                   array + VetchFieldOffset(grid, VETCH_RAYS_MEMORY_FIELDS, b, field)));
  PetscCall(VecRestoreArrayWrite(vetch->ray_memory, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Frees what the stages hold on the present mesh, so that the next mesh finds room.
static PetscErrorCode ReleaseStages(Vetch vetch) {
  PetscFunctionBeginUser;
  PetscCall(VetchHydroSetMesh(vetch->hydro, NULL));
  if (VetchAveragesRays(vetch)) PetscCall(CopyRayMemory(vetch));
  if (vetch->rays) PetscCall(VetchRaysSetMesh(vetch->rays, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Evaluates the emission and the potential on a new mesh, which the stages have. A bad value clears *ok on all ranks.
static PetscErrorCode FillGivenFields(Vetch vetch, bool *ok, VetchComplaint *why) {
  PetscFunctionBeginUser;
  if (vetch->emission) PetscCall(VetchFillEmission(vetch, vetch->progress.time, ok, why));
  *ok = VetchComplaintShare(vetch->comm, *ok, why);
  if (*ok) PetscCall(VetchUpdatePotential(vetch, vetch->progress.time, ok, why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Proposes a mesh, and drops it with a complaint if it is too large.
static PetscErrorCode ProposeFittingMesh(Vetch vetch, PetscBool at_start, DM *adapted, bool *fits,
                                         VetchComplaint *why) {
  const VetchGrid *grid;

  PetscFunctionBeginUser;
  *fits = true;
  PetscCall(VetchProposeMesh(vetch, at_start, adapted));
  if (!*adapted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchMeshGetGrid(*adapted, &grid));
  PetscCall(VetchMeshFits(vetch, (double)grid->global_blocks * grid->block_cells, true, fits, why));
  if (*fits) PetscFunctionReturn(PETSC_SUCCESS);
  VetchComplaintSet(why, "-refine_levels %d and the refinement criteria ask for %s", vetch->settings.mesh.max_level,
                    why->text);
  PetscCall(DMDestroy(adapted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Interpolation moves each component by itself, but the tensor's trace must be 1, and the drift at most that.
static PetscErrorCode RestoreClosureBounds(Vetch vetch) {
  const PetscInt cells = vetch->grid->block_cells;
  PetscReal     *closure;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(vetch->closure, &closure));
  for (PetscInt b = 0; b < vetch->grid->num_blocks; b++) {
    PetscReal *tensor = closure + VetchFieldOffset(vetch->grid, VETCH_CLOSURE_FIELDS, b, VETCH_CLOSURE_TENSOR);
    PetscReal *drift = closure + VetchFieldOffset(vetch->grid, VETCH_CLOSURE_FIELDS, b, VETCH_CLOSURE_RAY_DRIFT);
    for (PetscInt i = 0; i < cells; i++) {
      const PetscReal scale = 1 / (tensor[i] + tensor[cells + i] + tensor[2 * cells + i]);
      for (int component = 0; component < 6; component++) tensor[component * cells + i] *= scale;
      const PetscReal speed = sqrt(PetscSqr(drift[i]) + PetscSqr(drift[cells + i]) + PetscSqr(drift[2 * cells + i]));
      for (int axis = 0; axis < 3 && speed > 1; axis++) drift[axis * cells + i] /= speed;
    }
  }
  PetscCall(VecRestoreArray(vetch->closure, &closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRegrid(Vetch vetch, PetscBool at_start, VetchTally *tally, PetscBool *changed) {
  VetchComplaint why;
  DM             adapted;
  bool           ok;

  PetscFunctionBeginUser;
  PetscCall(ProposeFittingMesh(vetch, at_start, &adapted, &ok, &why));
  *changed = adapted ? PETSC_TRUE : PETSC_FALSE;
  if (adapted) {
    PetscCall(VetchNotePotentialEnergy(vetch));
    PetscCall(ReleaseStages(vetch));
    PetscCall(VetchUseMesh(vetch, adapted, PETSC_TRUE));
    PetscCall(VetchPrepareStages(vetch));
    PetscCall(FillGivenFields(vetch, &ok, &why));
    if (ok) PetscCall(VetchSettlePotentialEnergy(vetch, tally));
    PetscCall(VetchHydroSyncEnergy(vetch->hydro, vetch->now.gas, tally));
    if (vetch->rays || (vetch->closure && vetch->settings.closure.choice == VETCH_CLOSURE_M1))
      PetscCall(RestoreClosureBounds(vetch));
  }
  if (ok) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchUpdateTotals(vetch, tally));
  PetscCall(VetchFail(vetch, "%s", why.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Evaluates the initial state afresh on each mesh, so that fine cells hold more than an interpolation.
static PetscErrorCode BuildInitialMesh(Vetch vetch) {
  VetchComplaint why;
  DM             dm;
  bool           ok = true;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshCreate(vetch->comm, &vetch->settings.mesh, &dm));
  while (dm) {
    PetscCall(VetchUseMesh(vetch, dm, PETSC_FALSE));
    PetscCall(VetchFillInitialState(vetch));
    PetscCall(VetchSetLocalClosure(vetch));
    if (vetch->emission) PetscCall(VetchFillEmission(vetch, vetch->progress.time, &ok, &why));
    VetchCheckInput(vetch, ok, &why);
    PetscCall(ProposeFittingMesh(vetch, PETSC_TRUE, &dm, &ok, &why));
    VetchCheckInput(vetch, ok, &why);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpFresh(Vetch vetch) {
  VetchComplaint why;
  bool           ok = true;

  PetscFunctionBeginUser;
  PetscCall(BuildInitialMesh(vetch));
  PetscCall(VetchPrepareStages(vetch));
  PetscCall(VetchUpdatePotential(vetch, vetch->progress.time, &ok, &why));
  VetchCheckInput(vetch, ok, &why);
  if (vetch->settings.physics.radiation) {
    PetscCall(VetchFillExtinction(vetch, 0, &ok, &why));
    PetscCall(VetchUpdateSources(vetch, 0, 0, &ok, &why));
    VetchCheckInput(vetch, ok, &why);
  }
  if (vetch->rays) {
    PetscCall(VetchTraceClosure(vetch, (VetchRaysTime){0}, 0));
    VetchRaysForget(vetch->rays);  // the first step takes the same directions
  }
  PetscCall(VetchRebaseLedger(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpFromSnapshot(Vetch vetch) {
  VetchComplaint why;
  bool           ok = true;

  PetscFunctionBeginUser;
  PetscCall(VetchRestart(vetch, PETSC_TRUE));
  PetscCall(VetchPrepareStages(vetch));
  PetscCall(FillGivenFields(vetch, &ok, &why));
  VetchCheckInput(vetch, ok, &why);
  PetscCall(VetchRebaseLedger(vetch));
  for (PetscBool changed = vetch->has_new_levels ? PETSC_TRUE : PETSC_FALSE; changed;) {
    VetchTally tally = {0};
    PetscCall(VetchRegrid(vetch, PETSC_TRUE, &tally, &changed));
    PetscCall(VetchUpdateTotals(vetch, &tally));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSetUp(Vetch vetch) {
  PetscFunctionBeginUser;
  if (vetch->phase >= VETCH_SET_UP) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchConfigure(vetch));
  PetscCheck(!vetch->settings.help, vetch->comm, PETSC_ERR_USER_INPUT, "-help lists the options and runs nothing");
  vetch->totals = (VetchTotals){0};
  PetscCall(*vetch->settings.restart ? SetUpFromSnapshot(vetch) : SetUpFresh(vetch));
  PetscCall(VetchWarnOffTable(vetch));
  vetch->start_time = vetch->progress.time;
  vetch->phase = VETCH_SET_UP;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The point-source tracer's life cycle, and the rounds of one trace.
#include "stars/direct_impl.h"

// Ranks trade rays after each round, so that those downstream start early. No source is launched while any rank has
// a long queue, which bounds the memory.
enum { RAYS_PER_ROUND = 8192, MAX_BACKLOG = 65536 };

PetscErrorCode VetchDirectCreate(MPI_Comm comm, const VetchDirectModel *model, VetchDirect *direct) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(direct));
  (*direct)->comm = comm;
  (*direct)->model = *model;
  VetchBoundariesGetPeriodic(&model->boundaries, (*direct)->periodic);
  PetscCall(PetscLogEventRegister("VetchSources", PETSC_OBJECT_CLASSID, &(*direct)->event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MeasureBox(VetchDirect direct) {
  const VetchMeshSpec *spec = &direct->grid->spec;
  PetscReal            volume = 1, longest = 0;
  direct->diagonal = 0;
  for (int axis = 0; axis < spec->dim; axis++) {
    const VetchBoundaryType *type = &direct->model.boundaries.type[2 * axis];
    direct->loops[axis] =
        (PetscBool)(direct->periodic[axis] || (type[0] == VETCH_BC_REFLECT && type[1] == VETCH_BC_REFLECT));
    direct->cell[axis] = (spec->upper[axis] - spec->lower[axis]) / spec->cells[axis];
    direct->diagonal = hypot(direct->diagonal, spec->upper[axis] - spec->lower[axis]);
    volume *= direct->cell[axis];
    longest = PetscMax(longest, direct->cell[axis]);
  }
  direct->longest_edge = longest;
  direct->resolution = spec->dim == 3 ? sqrt(volume / longest) : volume / longest;  // that of the smallest face
}

PetscErrorCode VetchDirectSetMesh(VetchDirect direct, DM dm) {
  PetscFunctionBeginUser;
  PetscCall(PetscObjectReference((PetscObject)dm));
  PetscCall(DMDestroy(&direct->dm));
  direct->dm = dm;
  PetscCall(VetchMeshGetGrid(dm, &direct->grid));
  MeasureBox(direct);
  PetscCall(VetchDirectSetInclinations(direct->grid->spec.dim, &direct->inclinations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSources(VetchDirect direct, const VetchDirectStep *step) {
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < step->num_sources; i++) {
    const VetchSource *s = &step->sources[i];
    PetscBool          valid = (PetscBool)(isfinite(s->luminosity) && s->luminosity >= 0);
    for (int axis = 0; axis < direct->grid->spec.dim; axis++) valid = (PetscBool)(valid && isfinite(s->x[axis]));
    PetscCheck(valid, direct->comm, PETSC_ERR_USER_INPUT,
               "Point source %" PetscInt_FMT
               " is at (%g, %g, %g) with luminosity %g; all must be finite, and the luminosity at least 0",
               i, s->x[0], s->x[1], s->x[2], s->luminosity);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Takes the newest ray first, so that the queue stays short and successive rays cross the same cells. Whenever the
// queue is empty, launches the next source, up to but not including number `last`.
static PetscErrorCode TraceRound(VetchDirect direct, const VetchSource sources[], PetscInt last, PetscInt *launched) {
  RayList *pending = &direct->pending;

  PetscFunctionBeginUser;
  for (int traced = 0; traced < RAYS_PER_ROUND; traced++) {
    while (pending->count == 0 && *launched < last) PetscCall(VetchDirectLaunch(direct, &sources[(*launched)++]));
    if (pending->count == 0) break;
    Ray ray = pending->rays[--pending->count];
    if (ray.block == RAY_RETURNING) PetscCall(VetchDirectSettleMomentum(direct, &ray));
    else PetscCall(ray.block < 0 ? VetchDirectApproach(direct, &ray) : VetchDirectWalk(direct, &ray));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TraceAll(VetchDirect direct, const VetchDirectStep *step) {
  PetscInt launched = 0;

  PetscFunctionBeginUser;
  for (PetscInt64 backlog = 1; backlog > 0;) {
    PetscCall(TraceRound(direct, step->sources, backlog < MAX_BACKLOG ? step->num_sources : 0, &launched));
    PetscCall(VetchDirectExchange(direct));
    backlog = (PetscInt64)direct->pending.count + (launched < step->num_sources);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &backlog, 1, MPIU_INT64, MPI_MAX, direct->comm));
  }
  PetscCall(VetchDirectFreeQueues(direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindWhetherGasMoves(VetchDirect direct, bool *moves) {
  const VetchGrid *grid = direct->grid;

  PetscFunctionBeginUser;
  *moves = direct->dt > 0;
  for (PetscInt b = 0; b < grid->num_blocks && !*moves; b++) {
    const PetscReal *momentum = direct->gas + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, VETCH_GAS_MOMENTUM);
    for (PetscInt i = 0; i < grid->spec.dim * grid->block_cells; i++) *moves |= momentum[i] != 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, moves, 1, MPI_C_BOOL, MPI_LOR, direct->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The work of a ray's momentum depends on the whole force on the cell that takes it, so the rays that carry any are
// followed a second time.
static PetscErrorCode TraceWork(VetchDirect direct, const VetchDirectStep *step) {
  const Vec gas_before = step->dt > 0 ? step->gas_before : step->gas;
  bool      moves = false;

  PetscFunctionBeginUser;
  direct->dt = step->dt;
  PetscCall(VecGetArrayRead(gas_before, &direct->gas_before));
  PetscCall(VecGetArrayRead(step->gas, &direct->gas));
  PetscCall(FindWhetherGasMoves(direct, &moves));
  if (moves) PetscCall(TraceAll(direct, step));
  PetscCall(VecRestoreArrayRead(step->gas, &direct->gas));
  PetscCall(VecRestoreArrayRead(gas_before, &direct->gas_before));
  direct->gas_before = direct->gas = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Turns the deposits, which are kept cell by cell, into rates per unit volume in the vector's own layout. Also adds up
// the absorbed power.
static PetscErrorCode ConvertDeposits(VetchDirect direct, long double *absorbed) {
  const VetchGrid *grid = direct->grid;
  const PetscInt   cells = grid->block_cells;
  PetscReal       *copy;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(VETCH_RATE_FIELDS * cells, &copy));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    PetscReal *rates = direct->deposit + VetchFieldOffset(grid, VETCH_RATE_FIELDS, b, 0);
    PetscCall(PetscArraycpy(copy, rates, VETCH_RATE_FIELDS * cells));
    for (PetscInt c = 0; c < cells; c++) *absorbed += copy[c * VETCH_RATE_FIELDS + VETCH_RATE_HEATING];
    for (int field = 0; field < VETCH_RATE_FIELDS; field++) {
      const PetscReal scale = (field == VETCH_RATE_HEATING ? 1 : 1 / VETCH_C) / grid->blocks[b].cell_volume;
      for (PetscInt c = 0; c < cells; c++) rates[field * cells + c] = scale * copy[c * VETCH_RATE_FIELDS + field];
    }
  }
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDirectTrace(VetchDirect direct, const VetchDirectStep *step, VetchDirectBudget *budget) {
  long double absorbed = 0;

  PetscFunctionBeginUser;
  PetscCall(CheckSources(direct, step));
  PetscCall(PetscLogEventBegin(direct->event, 0, 0, 0, 0));
  PetscCall(VecZeroEntries(step->rates));
  PetscCall(VecGetArrayRead(step->absorption, &direct->absorption));
  PetscCall(VecGetArray(step->rates, &direct->deposit));
  if (step->surface_heating) PetscCall(VecZeroEntries(step->surface_heating));
  if (step->surface_heating) PetscCall(VecGetArray(step->surface_heating, &direct->surface_heating));
  direct->escaped = 0;
  PetscCall(TraceAll(direct, step));
  if (step->gas) PetscCall(TraceWork(direct, step));
  PetscCall(ConvertDeposits(direct, &absorbed));
  if (step->surface_heating) PetscCall(VecRestoreArray(step->surface_heating, &direct->surface_heating));
  direct->surface_heating = NULL;
  PetscCall(VecRestoreArray(step->rates, &direct->deposit));
  PetscCall(VecRestoreArrayRead(step->absorption, &direct->absorption));

  PetscReal sums[2] = {(PetscReal)absorbed, (PetscReal)direct->escaped};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, direct->comm));
  if (budget) *budget = (VetchDirectBudget){.absorbed = sums[0], .escaped = sums[1]};
  PetscCall(PetscLogEventEnd(direct->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchDirectDestroy(VetchDirect *direct) {
  PetscFunctionBeginUser;
  if (!*direct) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchDirectFreeQueues(*direct));
  PetscCall(DMDestroy(&(*direct)->dm));
  PetscCall(PetscFree(*direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}

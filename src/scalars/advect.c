// The life cycle of the scalars' transport, the order of one step, and the cells' new fractions.
#include "mesh/arena.h"
#include "physics/fields.h"
#include "scalars/advect_impl.h"

// Each sweep follows the gas through one more flushed cell. A stable step of the gas leaves only short chains of them,
// or long ones that pass on a small share; this limit is chosen far above what either needs.
enum { MAX_SWEEPS = 100 };

static PetscErrorCode ListCells(VetchAdvection advection) {
  const VetchGrid *grid = advection->grid;
  const int       *n = grid->spec.block;

  PetscFunctionBeginUser;
  for (int axis = 0, stride = 1; axis < 3; stride *= n[axis++]) advection->stride[axis] = stride;
  PetscCall(PetscMalloc1(grid->block_cells, &advection->tile_index));
  for (int c = 0; c < grid->block_cells; c++) {
    int cell[3];
    VetchCellOfIndex(n, c, cell);
    advection->tile_index[c] = (int)VetchIndexOf(advection->tiled.shape.stride, cell);
  }
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    PetscCall(PetscMalloc1(VetchFaceCells(grid, face), &advection->face_cell[face]));
    for (int m = 0; m < VetchFaceCells(grid, face); m++)
      advection->face_cell[face][m] = VetchCellOnFace(&grid->spec, face, m);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void LayOutWork(VetchAdvection advection, VetchArena *arena) {
  const VetchGrid *grid = advection->grid;
  AdvectionWork   *work = &advection->work;
  const size_t     cells = grid->block_cells, count = advection->count, face_cells = VetchLargestFaceCells(grid);
  VetchArenaTake(arena, cells, 6, work->flow.leaving);
  VetchArenaTake(arena, cells, 6, work->flow.entering);
  VetchArenaTake(arena, cells, 1, &work->flow.staying);
  VetchArenaTake(arena, cells, 6, work->flow.courant);
  VetchArenaTake(arena, cells, 3, work->flow.drift);
  VetchArenaTake(arena, cells, 1, &work->flow.passing);
  VetchArenaTake(arena, 3 * count * cells, 1, &work->half_slope);
  VetchArenaTake(arena, cells, 3, work->overhang);
  VetchArenaTake(arena, count * face_cells, 6, work->incoming);
  VetchArenaTake(arena, cells, 1, &work->upwind);
  VetchArenaTake(arena, cells, 1, &work->excess);
  VetchArenaTake(arena, cells, 1, &work->mass);
  VetchArenaTake(arena, 2 * face_cells, 1, &work->fine_face);
  VetchArenaTake(arena, 2 * face_cells, 1, &work->coarse_face);
  VetchArenaTake(arena, 2 * count, 1, &work->outside);
}

PetscErrorCode VetchAdvectionCreate(DM dm, int count, const VetchAdvectionEdges *edges, VetchAdvection *result) {
  VetchAdvection   advection;
  const VetchGrid *grid;
  VetchArena       arena = {0};

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  PetscCheck(count > 0, grid->comm, PETSC_ERR_ARG_OUTOFRANGE, "There must be at least one scalar, not %d", count);
  for (int face = 0; face < 2 * grid->spec.dim; face++)
    PetscCheck(edges->outside || edges->type[face] != VETCH_BC_FIXED, grid->comm, PETSC_ERR_ARG_NULL,
               "A fixed face needs the scalars outside it");
  PetscCall(PetscNew(&advection));
  *advection = (struct _n_VetchAdvection){.grid = grid, .count = count, .edges = *edges};
  for (int face = 0; face < 2 * grid->spec.dim; face += 2)
    advection->periodic[face / 2] = (PetscBool)(edges->type[face] == VETCH_BC_PERIODIC);

  const bool refined = grid->finest_level > 0;
  const int  outgoing_fields = OUTGOING_SLOPE + (refined ? grid->spec.dim - 1 : 0);
  PetscCall(VetchTiledFieldCreate(dm, count, 1, VETCH_GHOST_LIMITED, advection->periodic, &advection->tiled));
  PetscCall(VetchFaceDataCreate(grid, advection->periodic, outgoing_fields * count, &advection->outgoing));
  if (refined) PetscCall(VetchFaceDataCreate(grid, advection->periodic, 1, &advection->fine_flux));
  PetscCall(ListCells(advection));
  LayOutWork(advection, &arena);
  PetscCall(VetchArenaAllocate(&arena));
  LayOutWork(advection, &arena);
  advection->work.memory = arena.base;
  PetscCall(PetscMalloc3(grid->num_blocks, &advection->flushed, count, &advection->entered, count, &advection->raised));
  PetscCall(PetscLogEventRegister("VetchScalars", PETSC_OBJECT_CLASSID, &advection->event));
  *result = advection;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchAdvectionDestroy(VetchAdvection *handle) {
  VetchAdvection advection = *handle;

  PetscFunctionBeginUser;
  if (!advection) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchTiledFieldClear(&advection->tiled));
  PetscCall(VetchFaceDataDestroy(&advection->outgoing));
  PetscCall(VetchFaceDataDestroy(&advection->fine_flux));
  for (int face = 0; face < 6; face++) PetscCall(PetscFree(advection->face_cell[face]));
  PetscCall(PetscFree(advection->tile_index));
  PetscCall(VetchFree(advection->work.memory));
  PetscCall(PetscFree3(advection->flushed, advection->entered, advection->raised));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The gas that stays has the profile's value at its centre of mass. With the portions that leave, that adds up to
// exactly what the cell began with.
static void StartWithStayingGas(VetchAdvection advection, int scalar) {
  const AdvectionWork *work = &advection->work;
  const PetscReal     *x = HalfSlope(advection, scalar, 0), *y = HalfSlope(advection, scalar, 1);
  const PetscReal     *z = HalfSlope(advection, scalar, 2), *staying = work->flow.staying;
  PetscReal *const    *drift = work->flow.drift;
  const ptrdiff_t      cells = advection->grid->block_cells;
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) {
    work->mass[c] = staying[c];
    work->excess[c] = -staying[c] * (drift[0][c] * x[c] + drift[1][c] * y[c] + drift[2][c] * z[c]);
  }
}

// One loop takes each cell's neighbour to be the next in memory, and the cells on the block's face are then put right.
static void AddEnteringGas(VetchAdvection advection, const AdvectedBlock *block, int scalar, int face) {
  const AdvectionWork *work = &advection->work;
  const Outflow        neighbour = OutflowOf(advection, block, scalar, face ^ 1);
  const ptrdiff_t      cells = advection->grid->block_cells, stride = advection->stride[face / 2];
  const ptrdiff_t      face_cells = VetchFaceCells(advection->grid, face);
  const ptrdiff_t  out = VetchOutwardSign(face) * stride, first = face % 2 ? 0 : stride, end = first + cells - stride;
  const PetscReal *entering = work->flow.entering[face], *incoming = work->incoming[face] + scalar * face_cells;
#pragma omp simd
  for (ptrdiff_t c = first; c < end; c++) work->upwind[c] = OutgoingFraction(&neighbour, c + out);
  for (int m = 0; m < face_cells; m++) work->upwind[advection->face_cell[face][m]] = incoming[m];
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) {
    work->mass[c] += entering[c];
    work->excess[c] += entering[c] * (work->upwind[c] - neighbour.fraction[c]);
  }
}

// Returns whether the fraction that leaves some flushed cell would now differ by more than rounding.
static bool TakeMeans(VetchAdvection advection, const AdvectedBlock *block, int scalar) {
  const AdvectionWork *work = &advection->work;
  const ptrdiff_t      cells = advection->grid->block_cells;
  const PetscReal     *fraction = block->fractions + scalar * cells, *passing = work->flow.passing;
  PetscReal           *next = block->next + scalar * cells, unsettled = 0;
#pragma omp simd reduction(max : unsettled)
  for (ptrdiff_t c = 0; c < cells; c++) {
    const PetscReal mean = fraction[c] + work->excess[c] / VetchMax(work->mass[c], DBL_MIN);
    const PetscReal rounding = PETSC_MACHINE_EPSILON * (fabs(mean) + fabs(fraction[c]));
    unsettled = VetchMax(passing[c] * fabs(mean - next[c]) - rounding, unsettled);
    next[c] = mean;
  }
  return unsettled > 0;
}

// What a cell at the floor holds beyond the mass that the fluxes left it, the floor has added.
static void CountRaised(VetchAdvection advection, const AdvectedBlock *block, int scalar) {
  const ptrdiff_t  cells = advection->grid->block_cells;
  const PetscReal *density = block->density_after, *fraction = block->next + scalar * cells;
  for (ptrdiff_t c = 0; c < cells; c++)
    if (density[c] <= block->density_floor)
      advection->raised[scalar] += fraction[c] * (density[c] - advection->work.mass[c]) * block->block->cell_volume;
}

// A step with the arrays of its vectors.
typedef struct {
  const VetchAdvectionStep *step;
  const PetscReal          *gas, *gas_after, *mass_flux, *fractions;
  PetscReal                *next;
} AdvectionArrays;

static AdvectedBlock BlockOfStep(VetchAdvection advection, const AdvectionArrays *arrays, PetscInt b) {
  const VetchGrid *grid = advection->grid;
  const size_t     density = VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, VETCH_GAS_DENSITY);
  return (AdvectedBlock){.index = b,
                         .block = &grid->blocks[b],
                         .t = arrays->step->t,
                         .dt = arrays->step->dt,
                         .first_order = arrays->step->first_order,
                         .density = arrays->gas + density,
                         .density_floor = arrays->step->density_floor,
                         .density_after = arrays->gas_after ? arrays->gas_after + density : NULL,
                         .mass_flux = arrays->mass_flux + VetchFieldOffset(grid, 2 * grid->spec.dim, b, 0),
                         .fractions = arrays->fractions + VetchFieldOffset(grid, advection->count, b, 0),
                         .next = arrays->next + VetchFieldOffset(grid, advection->count, b, 0)};
}

static PetscErrorCode ShareFineFluxes(VetchAdvection advection, const AdvectionArrays *arrays) {
  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < advection->grid->num_blocks; b++) {
    const AdvectedBlock block = BlockOfStep(advection, arrays, b);
    VetchAdvectionStoreFineFluxes(advection, &block);
  }
  PetscCall(VetchFaceDataExchange(advection->fine_flux));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// After the first sweep, only the outgoing fractions of blocks with flushed cells can change.
static PetscErrorCode ShareOutgoing(VetchAdvection advection, const AdvectionArrays *arrays, bool first_sweep) {
  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < advection->grid->num_blocks; b++) {
    if (!first_sweep && !advection->flushed[b]) continue;
    const AdvectedBlock block = BlockOfStep(advection, arrays, b);
    VetchAdvectionReconstruct(advection, arrays->fractions, &block);
    VetchAdvectionStoreOutgoing(advection, &block);
    advection->flushed[b] = advection->work.flow.flushed;
  }
  PetscCall(VetchFaceDataExchange(advection->outgoing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Updates either the blocks with flushed cells or the others, and returns as TakeMeans() does.
static bool UpdateBlocks(VetchAdvection advection, const AdvectionArrays *arrays, bool flushed) {
  bool unsettled = false;
  for (PetscInt b = 0; b < advection->grid->num_blocks; b++) {
    if (advection->flushed[b] != flushed) continue;
    const AdvectedBlock block = BlockOfStep(advection, arrays, b);
    VetchAdvectionReconstruct(advection, arrays->fractions, &block);
    VetchAdvectionFindIncoming(advection, &block);
    for (int scalar = 0; scalar < advection->count; scalar++) {
      StartWithStayingGas(advection, scalar);
      for (int face = 0; face < 2 * advection->grid->spec.dim; face++) AddEnteringGas(advection, &block, scalar, face);
      if (TakeMeans(advection, &block, scalar)) unsettled = true;
      if (block.density_after) CountRaised(advection, &block, scalar);
    }
  }
  return unsettled;
}

// What leaves a flushed cell depends on its new fraction, so the blocks with such cells are iterated first, starting
// from the old fractions. Each sweep reads only the last one's results, and so does not depend on the partition.
static PetscErrorCode TakeStep(VetchAdvection advection, const AdvectionArrays *arrays) {
  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(advection->tiled.halo, arrays->fractions));
  if (advection->fine_flux) PetscCall(ShareFineFluxes(advection, arrays));
  for (int sweep = 0, unsettled = 1; unsettled && sweep < MAX_SWEEPS; sweep++) {
    PetscCall(ShareOutgoing(advection, arrays, sweep == 0));
    PetscCall(PetscArrayzero(advection->entered, advection->count));
    PetscCall(PetscArrayzero(advection->raised, advection->count));
    unsettled = UpdateBlocks(advection, arrays, true);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &unsettled, 1, MPI_INT, MPI_MAX, advection->grid->comm));
  }
  UpdateBlocks(advection, arrays, false);
  VetchFaceDataReturnPages(advection->outgoing);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchAdvect(VetchAdvection advection, const VetchAdvectionStep *step, PetscReal entered[]) {
  AdvectionArrays arrays = {.step = step};

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(advection->event, 0, 0, 0, 0));
  PetscCall(VecCopy(step->fractions, step->next));
  PetscCall(VecGetArrayRead(step->gas_before, &arrays.gas));
  PetscCall(VecGetArrayRead(step->mass_flux, &arrays.mass_flux));
  PetscCall(VecGetArrayRead(step->fractions, &arrays.fractions));
  PetscCall(VecGetArray(step->next, &arrays.next));
  if (step->gas_after) PetscCall(VecGetArrayRead(step->gas_after, &arrays.gas_after));
  PetscCall(TakeStep(advection, &arrays));
  if (step->gas_after) PetscCall(VecRestoreArrayRead(step->gas_after, &arrays.gas_after));
  PetscCall(VecRestoreArray(step->next, &arrays.next));
  PetscCall(VecRestoreArrayRead(step->fractions, &arrays.fractions));
  PetscCall(VecRestoreArrayRead(step->mass_flux, &arrays.mass_flux));
  PetscCall(VecRestoreArrayRead(step->gas_before, &arrays.gas));
  for (int scalar = 0; scalar < advection->count; scalar++) entered[scalar] += advection->entered[scalar];
  for (int scalar = 0; scalar < advection->count && step->raised; scalar++)
    step->raised[scalar] += advection->raised[scalar];
  PetscCall(PetscLogEventEnd(advection->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

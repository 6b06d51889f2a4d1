// The schedule of a sweep. Each block and octant is a task, which runs once the light of its upwind neighbours is
// there.
#include "rays/sweep.h"

#include <string.h>

#include "physics/fields.h"
#include "rays/buffers.h"
#include "rays/exchange.h"

// A rank does about this many rounds of work per sweep, and trades faces after each. More rounds let the ranks downwind
// start sooner, and cost more messages.
enum { ROUNDS = 24 };

// One octant's bundle in one block.
typedef struct {
  int        waiting;      // faces of neighbours that have yet to arrive
  PetscReal *entering[3];  // the buffer on each axis's entry face
  PetscReal *arrivals[3];  // the same for the light that comes round to a cut
} Task;

static inline PetscInt TaskNumber(PetscInt block, int octant) { return 8 * block + octant; }

// Where a buffer goes. A packet for another rank holds this address, as real numbers, and then the buffer.
typedef struct {
  PetscInt block;
  int      octant, axis;
  int      quarter;  // which one the sender covers, if it is the finer block
} Address;
enum { ADDRESS_LENGTH = 4 };

struct _n_VetchSweep {
  const VetchGrid       *grid;
  const VetchBoundaries *boundaries;
  VetchFolding           folding;
  VetchMarcher           marcher;
  VetchRayExchange       exchange;
  VetchBufferPool        pool;
  Task                  *tasks;
  PetscInt              *ready, num_ready;  // a stack, so that light is carried on while it is in cache
  bool                  *crossed;           // per block: by any bundle of this run
  // These belong to the present run.
  const VetchBatch *batch;
  const VetchPass  *pass;
};

VetchFolding VetchFoldingOf(int dim, const VetchBoundaries *boundaries) {
  VetchFolding folding = {0};
  for (int axis = 0; axis < dim; axis++) {
    const int below = boundaries->type[2 * axis] == VETCH_BC_REFLECT;
    const int above = boundaries->type[2 * axis + 1] == VETCH_BC_REFLECT;
    folding.mirrored |= (below || above) << axis;
    folding.start |= (below && !above) << axis;
  }
  return folding;
}

PetscErrorCode VetchSweepCreate(const VetchMedium *medium, int channels, VetchSweep *result) {
  const VetchGrid *grid = medium->grid;
  VetchSweep       sweep;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&sweep));
  sweep->grid = grid;
  sweep->boundaries = medium->boundaries;
  sweep->folding = VetchFoldingOf(grid->spec.dim, medium->boundaries);
  sweep->pool.length = (size_t)channels * VETCH_OCTANT_RAYS * VetchLargestFaceCells(grid);
  PetscCall(VetchMarcherCreate(medium, &sweep->marcher));
  PetscCall(VetchRayExchangeCreate(grid, &sweep->exchange));
  PetscCall(PetscCalloc3(8 * grid->num_blocks, &sweep->tasks, 8 * grid->num_blocks, &sweep->ready, grid->num_blocks,
                         &sweep->crossed));
  *result = sweep;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DropArrivals(VetchSweep sweep) {
  for (PetscInt t = 0; t < 8 * sweep->grid->num_blocks; t++) {
    for (int axis = 0; axis < 3; axis++) VetchBufferGiveBack(&sweep->pool, &sweep->tasks[t].arrivals[axis]);
  }
}

PetscErrorCode VetchSweepDestroy(VetchSweep *sweep) {
  PetscFunctionBeginUser;
  if (!*sweep) PetscFunctionReturn(PETSC_SUCCESS);
  DropArrivals(*sweep);
  VetchBufferPoolEmpty(&(*sweep)->pool);
  PetscCall(VetchMarcherDestroy(&(*sweep)->marcher));
  PetscCall(VetchRayExchangeDestroy(&(*sweep)->exchange));
  PetscCall(PetscFree3((*sweep)->tasks, (*sweep)->ready, (*sweep)->crossed));
  PetscCall(PetscFree(*sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PetscReal *VetchSweepArrivals(VetchSweep sweep, VetchEdgeBundle edge) {
  return sweep->tasks[TaskNumber(edge.block, edge.bundle->octant)].arrivals[edge.face / 2];
}

static int Channels(VetchSweep sweep) { return sweep->pass->preliminary ? VETCH_CHANNELS : 1; }

// The sets of face values in a buffer.
static int BufferSets(VetchSweep sweep, int octant) { return Channels(sweep) * sweep->batch->bundle[octant].count; }

static size_t BufferLength(VetchSweep sweep, Address address) {
  return (size_t)BufferSets(sweep, address.octant) * VetchFaceCells(sweep->grid, 2 * address.axis);
}

// Whether this pass carries light between a block and its neighbours across a face.
static PetscBool IsCrossed(VetchSweep sweep, const VetchBlock *block, int face) {
  const int periodic = sweep->boundaries->type[face] == VETCH_BC_PERIODIC;
  return (PetscBool)(!block->face[face].on_edge || (periodic && sweep->pass->preliminary));
}

// Where the light for an address is kept: apart from the task's input if the ray is cut there, and else with it. In
// that case the light counts as arrived, and the task becomes ready if it waits for no more.
static PetscReal **ClaimSlot(VetchSweep sweep, Address to) {
  Task *task = &sweep->tasks[TaskNumber(to.block, to.octant)];
  if (VetchStartsAt(sweep->folding, &sweep->grid->blocks[to.block], to.octant, to.axis))
    return &task->arrivals[to.axis];
  if (!--task->waiting) sweep->ready[sweep->num_ready++] = TaskNumber(to.block, to.octant);
  return &task->entering[to.axis];
}

// Copies a neighbour's buffer to a local block, at that block's resolution.
static PetscErrorCode Deliver(VetchSweep sweep, Address to, const PetscReal buffer[]) {
  const VetchMeshSpec *spec = &sweep->grid->spec;
  const VetchBlock    *block = &sweep->grid->blocks[to.block];
  const VetchFaceKind  kind = block->face[VetchEntryFace(to.octant, to.axis)].kind;
  const int            sets = BufferSets(sweep, to.octant);
  PetscReal          **slot = ClaimSlot(sweep, to);

  PetscFunctionBeginUser;
  if (!*slot) PetscCall(VetchBufferTake(&sweep->pool, slot));
  if (kind == VETCH_FACE_FINER) VetchFaceRestrict(spec, to.axis, to.quarter, sets, buffer, *slot);
  else if (kind == VETCH_FACE_COARSER)
    VetchFaceProlong(spec, to.axis, VetchFaceQuarter(block, to.axis), sets, buffer, *slot);
  else memcpy(*slot, buffer, BufferLength(sweep, to) * sizeof *buffer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Pack(VetchSweep sweep, PetscMPIInt rank, Address to, const PetscReal buffer[]) {
  const PetscReal head[ADDRESS_LENGTH] = {to.block, to.octant, to.axis, to.quarter};
  PetscReal      *packet;

  PetscFunctionBeginUser;
  PetscCall(VetchRayExchangeReserve(sweep->exchange, rank, ADDRESS_LENGTH + BufferLength(sweep, to), &packet));
  memcpy(packet, head, sizeof head);
  memcpy(packet + ADDRESS_LENGTH, buffer, BufferLength(sweep, to) * sizeof *buffer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unpack(void *sweep, const PetscReal packet[], size_t *length) {
  const Address to = {(PetscInt)packet[0], (int)packet[1], (int)packet[2], (int)packet[3]};

  PetscFunctionBeginUser;
  PetscCall(Deliver(sweep, to, packet + ADDRESS_LENGTH));
  *length = ADDRESS_LENGTH + BufferLength(sweep, to);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Passes on the light that leaves a block along one axis. A buffer that needs no change is handed over, not copied.
static PetscErrorCode PassOn(VetchSweep sweep, PetscInt b, int octant, int axis, PetscReal *buffer) {
  const VetchBlock       *block = &sweep->grid->blocks[b];
  const int               exit = VetchExitFace(octant, axis);
  const VetchFace        *face = &block->face[exit];
  const VetchBoundaryType type = sweep->boundaries->type[exit];
  const VetchPass        *pass = sweep->pass;

  PetscFunctionBeginUser;
  if (IsCrossed(sweep, block, exit)) {  // to the neighbours
    for (int i = 0; i < face->count; i++) {
      const Address to = {face->neighbor[i].index, octant, axis, VetchFaceQuarter(block, axis)};
      if (face->neighbor[i].rank != sweep->grid->rank) PetscCall(Pack(sweep, face->neighbor[i].rank, to, buffer));
      else if (face->kind != VETCH_FACE_SAME) PetscCall(Deliver(sweep, to, buffer));
      else {
        *ClaimSlot(sweep, to) = buffer;
        PetscFunctionReturn(PETSC_SUCCESS);
      }
    }
  } else if (type == VETCH_BC_REFLECT && (pass->preliminary || !VetchOnSecondLeg(sweep->folding, octant, axis))) {
    // Back into the same block, in the mirrored octant
    *ClaimSlot(sweep, (Address){b, octant ^ (1 << axis), axis, 0}) = buffer;
    PetscFunctionReturn(PETSC_SUCCESS);
  } else if (type != VETCH_BC_REFLECT && type != VETCH_BC_PERIODIC && pass->leave) {
    pass->leave(pass->ctx, (VetchEdgeBundle){b, exit, &sweep->batch->bundle[octant]}, buffer);  // out of the box
  }
  VetchBufferGiveBack(&sweep->pool, &buffer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunTask(VetchSweep sweep, PetscInt b, int octant, PetscInt next_block) {
  const VetchGrid *grid = sweep->grid;
  const VetchPass *pass = sweep->pass;
  PetscReal      **buffer = sweep->tasks[TaskNumber(b, octant)].entering;
  VetchCrossing    crossing = {.block = b,
                               .next_block = next_block,
                               .bundle = &sweep->batch->bundle[octant],
                               .channels = Channels(sweep),
                               .buffer = buffer};

  PetscFunctionBeginUser;
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    const int face = VetchEntryFace(octant, axis);
    if (buffer[axis]) continue;
    PetscCall(VetchBufferTake(&sweep->pool, &buffer[axis]));
    pass->enter(pass->ctx, (VetchEdgeBundle){b, face, crossing.bundle}, buffer[axis]);
    crossing.outflow |= (sweep->boundaries->type[face] == VETCH_BC_OUTFLOW) << axis;
  }
  if (pass->closure) crossing.sums = pass->closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, 0);
  crossing.fresh = pass->fresh && !sweep->crossed[b];
  sweep->crossed[b] = true;
  VetchMarch(sweep->marcher, &crossing);
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    PetscCall(PassOn(sweep, b, octant, axis, buffer[axis]));
    buffer[axis] = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnnouncePackets(VetchSweep sweep, const VetchBlock *block, int f, bool outgoing) {
  PetscFunctionBeginUser;
  if (!IsCrossed(sweep, block, f)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < block->face[f].count; i++) {
    const PetscMPIInt rank = block->face[f].neighbor[i].rank;
    if (rank != sweep->grid->rank) PetscCall(VetchRayExchangeAnnounce(sweep->exchange, rank, outgoing));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Counts what a task waits for, and what it will trade with other ranks.
static PetscErrorCode PlanTask(VetchSweep sweep, PetscInt b, int octant) {
  const VetchBlock *block = &sweep->grid->blocks[b];
  Task             *task = &sweep->tasks[TaskNumber(b, octant)];

  PetscFunctionBeginUser;
  for (int axis = 0; axis < sweep->grid->spec.dim; axis++) {
    const VetchFace *entry = &block->face[VetchEntryFace(octant, axis)];
    task->waiting += entry->on_edge ? VetchOnSecondLeg(sweep->folding, octant, axis) : entry->count;
    PetscCall(AnnouncePackets(sweep, block, VetchEntryFace(octant, axis), false));
    PetscCall(AnnouncePackets(sweep, block, VetchExitFace(octant, axis), true));
  }
  if (!task->waiting) sweep->ready[sweep->num_ready++] = TaskNumber(b, octant);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt PopTask(VetchSweep sweep) { return sweep->num_ready ? sweep->ready[--sweep->num_ready] : -1; }

// Runs ready tasks until that much work is done. Each is chosen one ahead, so that its gas can be fetched meanwhile.
static PetscErrorCode RunRound(VetchSweep sweep, PetscInt64 work) {
  PetscFunctionBeginUser;
  for (PetscInt task = PopTask(sweep); task >= 0;) {
    work -= (PetscInt64)sweep->batch->bundle[task % 8].count * sweep->grid->block_cells;
    const PetscInt next = work > 0 ? PopTask(sweep) : -1;
    PetscCall(RunTask(sweep, task / 8, (int)(task % 8), (next < 0 ? task : next) / 8));
    task = next < 0 && work > 0 ? PopTask(sweep) : next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSweepRun(VetchSweep sweep, const VetchBatch *batch, const VetchPass *pass) {
  const VetchGrid *grid = sweep->grid;
  const PetscInt64 least_round = 1 << 15;  // cells times rays; less work than this is not worth a message
  PetscInt64       rays = 0;
  PetscMPIInt      size;

  PetscFunctionBeginUser;
  sweep->batch = batch;
  sweep->pass = pass;
  if (pass->preliminary) DropArrivals(sweep);
  PetscCall(PetscArrayzero(sweep->crossed, grid->num_blocks));
  for (int octant = 0; octant < 8; octant++) {
    rays += batch->bundle[octant].count;
    for (PetscInt b = 0; b < grid->num_blocks && batch->bundle[octant].count; b++)
      PetscCall(PlanTask(sweep, b, octant));
  }
  PetscCallMPI(MPI_Comm_size(grid->comm, &size));
  const PetscInt64 round = PetscMax(rays * grid->global_blocks * grid->block_cells / size / ROUNDS, least_round);
  while (sweep->num_ready || VetchRayExchangeIsWaiting(sweep->exchange)) {
    PetscCall(RunRound(sweep, round));
    PetscCall(VetchRayExchangeRun(sweep->exchange, Unpack, sweep));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#include "rays/sweep.h"

#include <string.h>

#include "physics/fields.h"
#include "rays/post.h"

// A rank does about this many rounds of work per sweep, and trades faces after each. More rounds let the ranks downwind
// start sooner, and cost more messages.
enum { ROUNDS = 24 };

// One octant's bundle in one block. Its number is 8 * block + octant.
typedef struct {
  int        waiting;      // faces of neighbours that have yet to arrive
  PetscReal *entering[3];  // per axis
  PetscReal *arrivals[3];  // at a cut
} Task;

// Where a sheet goes. A parcel for another rank is this, as numbers, and then the sheet.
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
  VetchPost              post;
  VetchSheetPool         pool;
  Task                  *tasks;
  PetscInt              *ready, num_ready;  // a stack, so that light is carried on while it is in cache
  bool                  *crossed;           // per block: by any bundle of this run
  const VetchBatch      *batch;             // this and the next are set during a run
  const VetchPass       *pass;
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
  sweep->pool.length = (size_t)channels * VETCH_OCTANT_RAYS * VetchLargestFace(&grid->spec);
  PetscCall(VetchMarcherCreate(medium, &sweep->marcher));
  PetscCall(VetchPostCreate(grid, &sweep->post));
  PetscCall(PetscCalloc3(8 * grid->num_blocks, &sweep->tasks, 8 * grid->num_blocks, &sweep->ready, grid->num_blocks,
                         &sweep->crossed));
  *result = sweep;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DropArrivals(VetchSweep sweep) {
  for (PetscInt t = 0; t < 8 * sweep->grid->num_blocks; t++) {
    for (int axis = 0; axis < 3; axis++) VetchSheetGiveBack(&sweep->pool, &sweep->tasks[t].arrivals[axis]);
  }
}

PetscErrorCode VetchSweepDestroy(VetchSweep *sweep) {
  PetscFunctionBeginUser;
  if (!*sweep) PetscFunctionReturn(PETSC_SUCCESS);
  DropArrivals(*sweep);
  VetchSheetPoolEmpty(&(*sweep)->pool);
  PetscCall(VetchMarcherDestroy(&(*sweep)->marcher));
  PetscCall(VetchPostDestroy(&(*sweep)->post));
  PetscCall(PetscFree3((*sweep)->tasks, (*sweep)->ready, (*sweep)->crossed));
  PetscCall(PetscFree(*sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PetscReal *VetchSweepArrivals(VetchSweep sweep, VetchPort port) {
  return sweep->tasks[8 * port.block + port.bundle->octant].arrivals[port.face / 2];
}

static int Channels(VetchSweep sweep) { return sweep->pass->scouting ? 2 : 1; }

// The sets of face values in a sheet.
static int SheetSets(VetchSweep sweep, int octant) { return Channels(sweep) * sweep->batch->bundle[octant].count; }

static size_t SheetLength(VetchSweep sweep, Address address) {
  return (size_t)SheetSets(sweep, address.octant) * VetchSheetCells(&sweep->grid->spec, address.axis);
}

// Whether this pass carries light between a block and its neighbours across a face.
static PetscBool IsCrossed(VetchSweep sweep, const VetchBlock *block, int face) {
  const int periodic = sweep->boundaries->type[face] == VETCH_BC_PERIODIC;
  return (PetscBool)(!block->face[face].on_edge || (periodic && sweep->pass->scouting));
}

// Where light for an address is kept: with the task's input, or apart from it if the ray is cut there.
static PetscReal **SlotFor(VetchSweep sweep, Address to) {
  Task *task = &sweep->tasks[8 * to.block + to.octant];
  if (VetchStartsAt(sweep->folding, &sweep->grid->blocks[to.block], to.octant, to.axis))
    return &task->arrivals[to.axis];
  if (!--task->waiting) sweep->ready[sweep->num_ready++] = 8 * to.block + to.octant;
  return &task->entering[to.axis];
}

// Copies a neighbour's sheet to a local block, at that block's resolution.
static PetscErrorCode Deliver(VetchSweep sweep, Address to, const PetscReal sheet[]) {
  const VetchMeshSpec *spec = &sweep->grid->spec;
  const VetchBlock    *block = &sweep->grid->blocks[to.block];
  const VetchFaceKind  kind = block->face[VetchEntryFace(to.octant, to.axis)].kind;
  const int            sets = SheetSets(sweep, to.octant);
  PetscReal          **slot = SlotFor(sweep, to);

  PetscFunctionBeginUser;
  if (!*slot) PetscCall(VetchSheetTake(&sweep->pool, slot));
  if (kind == VETCH_FACE_FINER) VetchFaceRestrict(spec, to.axis, to.quarter, sets, sheet, *slot);
  else if (kind == VETCH_FACE_COARSER)
    VetchFaceProlong(spec, to.axis, VetchFaceQuarter(block, to.axis), sets, sheet, *slot);
  else memcpy(*slot, sheet, SheetLength(sweep, to) * sizeof *sheet);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Pack(VetchSweep sweep, PetscMPIInt rank, Address to, const PetscReal sheet[]) {
  const PetscReal head[ADDRESS_LENGTH] = {to.block, to.octant, to.axis, to.quarter};
  PetscReal      *parcel;

  PetscFunctionBeginUser;
  PetscCall(VetchPostReserve(sweep->post, rank, ADDRESS_LENGTH + SheetLength(sweep, to), &parcel));
  memcpy(parcel, head, sizeof head);
  memcpy(parcel + ADDRESS_LENGTH, sheet, SheetLength(sweep, to) * sizeof *sheet);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unpack(void *sweep, const PetscReal parcel[], size_t *length) {
  const Address to = {(PetscInt)parcel[0], (int)parcel[1], (int)parcel[2], (int)parcel[3]};

  PetscFunctionBeginUser;
  PetscCall(Deliver(sweep, to, parcel + ADDRESS_LENGTH));
  *length = ADDRESS_LENGTH + SheetLength(sweep, to);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Passes on the light that leaves a block along one axis. A sheet that needs no change is handed over, not copied.
static PetscErrorCode PassOn(VetchSweep sweep, PetscInt b, int octant, int axis, PetscReal *sheet) {
  const VetchBlock       *block = &sweep->grid->blocks[b];
  const int               exit = VetchExitFace(octant, axis);
  const VetchFace        *face = &block->face[exit];
  const VetchBoundaryType type = sweep->boundaries->type[exit];
  const VetchPass        *pass = sweep->pass;

  PetscFunctionBeginUser;
  if (IsCrossed(sweep, block, exit)) {
    for (int i = 0; i < face->count; i++) {
      const Address to = {face->neighbor[i].index, octant, axis, VetchFaceQuarter(block, axis)};
      if (face->neighbor[i].rank != sweep->grid->rank) PetscCall(Pack(sweep, face->neighbor[i].rank, to, sheet));
      else if (face->kind != VETCH_FACE_SAME) PetscCall(Deliver(sweep, to, sheet));
      else {
        *SlotFor(sweep, to) = sheet;
        PetscFunctionReturn(PETSC_SUCCESS);
      }
    }
  } else if (type == VETCH_BC_REFLECT && (pass->scouting || !VetchOnSecondLeg(sweep->folding, octant, axis))) {
    *SlotFor(sweep, (Address){b, octant ^ 1 << axis, axis, 0}) = sheet;
    PetscFunctionReturn(PETSC_SUCCESS);
  } else if (type != VETCH_BC_REFLECT && type != VETCH_BC_PERIODIC && pass->leave) {
    pass->leave(pass->ctx, (VetchPort){b, exit, &sweep->batch->bundle[octant]}, sheet);
  }
  VetchSheetGiveBack(&sweep->pool, &sheet);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunTask(VetchSweep sweep, PetscInt b, int octant, PetscInt next_block) {
  const VetchGrid *grid = sweep->grid;
  const VetchPass *pass = sweep->pass;
  PetscReal      **sheet = sweep->tasks[8 * b + octant].entering;
  VetchCrossing    crossing = {.block = b,
                               .next_block = next_block,
                               .bundle = &sweep->batch->bundle[octant],
                               .channels = Channels(sweep),
                               .sheet = sheet};

  PetscFunctionBeginUser;
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    const int face = VetchEntryFace(octant, axis);
    if (sheet[axis]) continue;
    PetscCall(VetchSheetTake(&sweep->pool, &sheet[axis]));
    pass->enter(pass->ctx, (VetchPort){b, face, crossing.bundle}, sheet[axis]);
    crossing.outflow |= (sweep->boundaries->type[face] == VETCH_BC_OUTFLOW) << axis;
  }
  if (pass->closure) crossing.sums = pass->closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, 0);
  crossing.fresh = pass->fresh && !sweep->crossed[b];
  sweep->crossed[b] = true;
  VetchMarch(sweep->marcher, &crossing);
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    PetscCall(PassOn(sweep, b, octant, axis, sheet[axis]));
    sheet[axis] = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnnounceParcels(VetchSweep sweep, const VetchBlock *block, int f, int outgoing) {
  PetscFunctionBeginUser;
  if (!IsCrossed(sweep, block, f)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < block->face[f].count; i++) {
    const PetscMPIInt rank = block->face[f].neighbor[i].rank;
    if (rank != sweep->grid->rank) PetscCall(VetchPostAnnounce(sweep->post, rank, outgoing, !outgoing));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Counts what a task waits for, and what it will trade with other ranks.
static PetscErrorCode PlanTask(VetchSweep sweep, PetscInt b, int octant) {
  const VetchBlock *block = &sweep->grid->blocks[b];
  Task             *task = &sweep->tasks[8 * b + octant];

  PetscFunctionBeginUser;
  for (int axis = 0; axis < sweep->grid->spec.dim; axis++) {
    const VetchFace *entry = &block->face[VetchEntryFace(octant, axis)];
    task->waiting += entry->on_edge ? VetchOnSecondLeg(sweep->folding, octant, axis) : entry->count;
    PetscCall(AnnounceParcels(sweep, block, VetchEntryFace(octant, axis), 0));
    PetscCall(AnnounceParcels(sweep, block, VetchExitFace(octant, axis), 1));
  }
  if (!task->waiting) sweep->ready[sweep->num_ready++] = 8 * b + octant;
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
  if (pass->scouting) DropArrivals(sweep);
  PetscCall(PetscArrayzero(sweep->crossed, grid->num_blocks));
  for (int octant = 0; octant < 8; octant++) {
    rays += batch->bundle[octant].count;
    for (PetscInt b = 0; b < grid->num_blocks && batch->bundle[octant].count; b++)
      PetscCall(PlanTask(sweep, b, octant));
  }
  PetscCallMPI(MPI_Comm_size(grid->comm, &size));
  const PetscInt64 round = PetscMax(rays * grid->global_blocks * grid->block_cells / size / ROUNDS, least_round);
  while (sweep->num_ready || VetchPostIsWaiting(sweep->post)) {
    PetscCall(RunRound(sweep, round));
    PetscCall(VetchPostExchange(sweep->post, Unpack, sweep));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Carries a vector to an adapted mesh. Each old block writes its part of the new blocks where it lives: straight into
// the new vector, or into an outgoing block for another rank. Outgoing blocks start as zeros and are summed where
// they arrive, so the children of one parent may come from several ranks.
#include "mesh/box.h"
#include "mesh/forest.h"
#include "mesh/slope.h"

typedef struct {
  const VetchForest *old, *adapted;
  PetscInt           num_fields;
  size_t             block_size;  // values in a block
  const PetscReal   *from;
  PetscReal         *to;
  VetchHalo          halo;  // with its tile, only if some block refines
  PetscReal         *tile;
  PetscInt           num_outgoing;
  PetscReal         *outgoing;
  PetscSFNode       *destinations;
} Transfer;

// The part of a parent that a child covers.
typedef struct {
  int       start[3], extent[3];
  ptrdiff_t step[3];  // from a fine cell to its sibling; 0 on unused axes
} Octant;

static Octant OctantOf(const VetchMeshSpec *spec, int child) {
  const VetchStrides strides = VetchDenseStrides(spec->block);
  Octant             octant = {.extent = {1, 1, 1}};
  for (int axis = 0; axis < spec->dim; axis++) {
    octant.extent[axis] = spec->block[axis] / 2;
    octant.start[axis] = (child >> axis & 1) * octant.extent[axis];
    octant.step[axis] = strides.cell[axis];
  }
  return octant;
}

// Each parent is the mean of eight cells. Along an unused axis the same cell counts twice.
static void RestrictField(const Octant *o, const PetscReal *restrict fine, PetscReal *restrict parent) {
  const ptrdiff_t y = o->step[1], z = o->step[2];
  for (int k = 0; k < o->extent[2]; k++) {
    for (int j = 0; j < o->extent[1]; j++) {
      PetscReal *row = parent + o->start[0] + (o->start[1] + j) * y + (o->start[2] + k) * z;
      for (int i = 0; i < o->extent[0]; i++) {
        const PetscReal *c = fine + 2 * (i + j * y + k * z);
        row[i] = 0.125 * (((c[0] + c[1]) + (c[y] + c[y + 1])) + ((c[z] + c[z + 1]) + (c[y + z] + c[y + z + 1])));
      }
    }
  }
}

// `parent` is the first interior cell of a tile, whose strides are 0 on unused axes.
static void ProlongField(const Octant *o, const PetscReal *restrict parent, const ptrdiff_t stride[3],
                         PetscReal *restrict fine) {
  for (int k = 0; k < o->extent[2]; k++) {
    for (int j = 0; j < o->extent[1]; j++) {
      const PetscReal *row = parent + o->start[0] + (o->start[1] + j) * stride[1] + (o->start[2] + k) * stride[2];
      for (int i = 0; i < o->extent[0]; i++) {
        const PetscReal *c = row + i;
        const PetscReal  before[3] = {*c - c[-1], *c - c[-stride[1]], *c - c[-stride[2]]};
        const PetscReal  after[3] = {c[1] - *c, c[stride[1]] - *c, c[stride[2]] - *c};
        PetscReal        shift[3], *first = fine + 2 * (i + j * o->step[1] + k * o->step[2]);
        VetchChildShifts(before, after, shift);
        for (int pair = 0; pair < 4; pair++) {
          const PetscReal sideways = (pair & 1 ? shift[1] : -shift[1]) + (pair >> 1 ? shift[2] : -shift[2]);
          PetscReal      *child = first + (pair & 1) * o->step[1] + (pair >> 1) * o->step[2];
          child[0] = *c + (sideways - shift[0]);
          child[1] = *c + (sideways + shift[0]);
        }
      }
    }
  }
}

static int CountTargets(const Transfer *t, PetscInt b) {
  return t->adapted->changes[b].levels > 0 ? 1 << t->old->grid.spec.dim : 1;
}

static VetchBlockRef OwnerOfTarget(const Transfer *t, PetscInt b, int n) {
  return VetchShareOwner(t->adapted->grid.global_blocks, t->old->num_ranks, t->adapted->changes[b].position + n);
}

// Where old block b writes its n-th new block. Takes the next outgoing block if that belongs to another rank.
static PetscReal *TargetBlock(Transfer *t, PetscInt b, int n) {
  const VetchBlockRef owner = OwnerOfTarget(t, b, n);
  if (owner.rank == t->old->grid.rank) return t->to + owner.index * t->block_size;
  t->destinations[t->num_outgoing] = (PetscSFNode){.rank = owner.rank, .index = owner.index};
  return t->outgoing + t->num_outgoing++ * t->block_size;
}

static void RefineBlock(Transfer *t, PetscInt b) {
  const VetchGrid     *grid = &t->old->grid;
  const VetchTileShape shape = VetchTileShapeOf(&grid->spec, 1);
  ptrdiff_t            stride[3];
  VetchStencilStrides(&shape, grid->spec.dim, stride);
  VetchHaloGather(t->halo, t->from, b, t->tile);
  for (int child = 0; child < 1 << grid->spec.dim; child++) {
    const Octant octant = OctantOf(&grid->spec, child);
    PetscReal   *target = TargetBlock(t, b, child);
    for (PetscInt f = 0; f < t->num_fields; f++)
      ProlongField(&octant, t->tile + f * shape.size + shape.first, stride, target + f * grid->block_cells);
  }
}

static void CoarsenBlock(Transfer *t, PetscInt b) {
  const VetchGrid *grid = &t->old->grid;
  const Octant     octant = OctantOf(&grid->spec, VetchLeafChildNumber(t->old->leaves[b]));
  PetscReal       *target = TargetBlock(t, b, 0);
  for (PetscInt f = 0; f < t->num_fields; f++)
    RestrictField(&octant, t->from + VetchFieldOffset(grid, t->num_fields, b, f), target + f * grid->block_cells);
}

// Allocates the outgoing blocks, and zeroes the new blocks that may receive one: all but those strictly inside the
// stretch of the new curve that this rank writes.
static PetscErrorCode PrepareOutgoing(Transfer *t) {
  const VetchGrid *grid = &t->adapted->grid;
  const PetscInt   num_old = t->old->grid.num_blocks;
  const PetscInt64 first = num_old ? t->adapted->changes[0].position : 0;
  const PetscInt64 last = num_old ? t->adapted->changes[num_old - 1].position : 0;
  size_t           count = 0;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < num_old; b++)
    for (int n = 0; n < CountTargets(t, b); n++) count += OwnerOfTarget(t, b, n).rank != grid->rank;
  PetscCall(PetscCalloc1(count * t->block_size, &t->outgoing));
  PetscCall(PetscMalloc1(count, &t->destinations));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    if (grid->first_block + b <= first || grid->first_block + b >= last)
      PetscCall(PetscArrayzero(t->to + b * t->block_size, t->block_size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SendOutgoing(Transfer *t) {
  PetscSF      sf;
  MPI_Datatype type;

  PetscFunctionBeginUser;
  PetscCall(
      VetchStarForestCreate(t->old->grid.comm, t->adapted->grid.num_blocks, t->num_outgoing, t->destinations, &sf));
  PetscCall(VetchContiguousTypeCreate(t->block_size, MPIU_REAL, &type));
  PetscCall(PetscSFReduceBegin(sf, type, t->outgoing, t->to, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(sf, type, t->outgoing, t->to, MPIU_SUM));
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscFree(t->outgoing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransferArray(DM dm, Transfer *t) {
  const VetchGrid *grid = &t->old->grid;

  PetscFunctionBeginUser;
  if (t->adapted->any_refined) {
    PetscCall(VetchHaloCreate(dm, t->num_fields, 1, VETCH_GHOST_LIMITED, grid->spec.periodic, &t->halo));
    PetscCall(VetchHaloExchange(t->halo, t->from));
    PetscCall(PetscMalloc1((size_t)t->num_fields * VetchTileShapeOf(&grid->spec, 1).size, &t->tile));
  }
  if (t->old->num_ranks > 1) PetscCall(PrepareOutgoing(t));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    if (t->adapted->changes[b].levels > 0) RefineBlock(t, b);
    else if (t->adapted->changes[b].levels < 0) CoarsenBlock(t, b);
    else memcpy(TargetBlock(t, b, 0), t->from + b * t->block_size, t->block_size * sizeof *t->from);
  }
  if (t->old->num_ranks > 1) PetscCall(SendOutgoing(t));
  PetscCall(PetscFree(t->tile));
  PetscCall(VetchHaloDestroy(&t->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountFields(DM dm, Vec vec, PetscInt *num_fields) {
  const VetchGrid *grid;
  PetscInt         size, local_size;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  PetscCall(VecGetSize(vec, &size));
  PetscCall(VecGetLocalSize(vec, &local_size));
  *num_fields = (PetscInt)(size / (grid->global_blocks * grid->block_cells));
  PetscCheck(*num_fields > 0 && local_size == grid->num_blocks * grid->block_cells * *num_fields, PETSC_COMM_SELF,
             PETSC_ERR_ARG_SIZ, "The vector does not belong to this mesh");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshTransfer(DM dm, Vec vec, DM adapted, Vec new_vec) {
  VetchForest *old, *new_forest;
  PetscInt     num_fields, new_fields;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetForest(dm, &old));
  PetscCall(VetchMeshGetForest(adapted, &new_forest));
  PetscCheck(new_forest->brick == old->brick && new_forest->source_id == old->id, old->grid.comm, PETSC_ERR_ARG_INCOMP,
             "Vectors pass only from a mesh to one adapted from it");
  PetscCall(CountFields(dm, vec, &num_fields));
  PetscCall(CountFields(adapted, new_vec, &new_fields));
  PetscCheck(num_fields == new_fields, old->grid.comm, PETSC_ERR_ARG_INCOMP, "The vectors differ in their fields");
  Transfer t = {.old = old, .adapted = new_forest, .num_fields = num_fields};
  t.block_size = (size_t)num_fields * old->grid.block_cells;
  PetscCall(PetscLogEventBegin(VETCH_MeshTransfer, 0, 0, 0, 0));
  PetscCall(VecGetArrayRead(vec, &t.from));
  PetscCall(VecGetArrayWrite(new_vec, &t.to));
  PetscCall(TransferArray(dm, &t));
  PetscCall(VecRestoreArrayWrite(new_vec, &t.to));
  PetscCall(VecRestoreArrayRead(vec, &t.from));
  PetscCall(PetscLogEventEnd(VETCH_MeshTransfer, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshMoveVector(DM dm, DM adapted, Vec *vec) {
  PetscInt num_fields;
  Vec      moved;

  PetscFunctionBeginUser;
  if (!*vec) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CountFields(dm, *vec, &num_fields));
  PetscCall(VetchMeshCreateVector(adapted, num_fields, &moved));
  PetscCall(VetchMeshTransfer(dm, *vec, adapted, moved));
  PetscCall(VecDestroy(vec));
  *vec = moved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

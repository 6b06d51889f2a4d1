// The limits of a mesh, and the checks that refuse what breaks them.
#include "mesh/forest.h"

#define MIN_BLOCK_EDGE 4           // two coarse layers of ghost cells take four fine ones
#define MAX_BLOCK_CELLS (1 << 24)  // so that the values of a block, with all its fields, are counted by an int
#define MAX_TREES (1 << 22)        // every rank keeps a few hundred bytes for each, and so about a gigabyte for all
// p4est counts a rank's octants in 32 bits. In 1D a block has 6 of filler, and each may be split in 8 by a regrid.
#define MAX_BLOCKS_PER_RANK (1 << 25)
// Chosen so that the centres and faces of cells stay distinct after the few operations that give them.
#define MIN_WIDTH_IN_ROUNDINGS 16

VetchMeshSpec VetchMeshSpecCompleted(const VetchMeshSpec *spec) {
  VetchMeshSpec full = *spec;
  for (int axis = spec->dim; axis < 3; axis++) {
    full.cells[axis] = full.block[axis] = 1;
    full.lower[axis] = -0.5;
    full.upper[axis] = 0.5;
    full.periodic[axis] = PETSC_FALSE;
  }
  return full;
}

static double CellsPerBlock(const VetchMeshSpec *spec) {
  double cells = 1;
  for (int axis = 0; axis < spec->dim; axis++) cells *= spec->block[axis];
  return cells;
}

PetscErrorCode VetchMeshCheckSize(MPI_Comm comm, const VetchMeshSpec *spec, double num_blocks, PetscInt num_fields) {
  const double cells = num_blocks * CellsPerBlock(spec);
  PetscMPIInt  num_ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &num_ranks));
  PetscCheck(cells * num_fields <= (double)PETSC_MAX_INT, comm, PETSC_ERR_USER_INPUT,
             "-mesh_cells and -refine_levels give %.0f cells, or %.0f values in one vector; this PETSc counts at most "
             "%" PetscInt_FMT ", so use fewer cells or a PETSc with 64-bit indices",
             cells, cells * num_fields, (PetscInt)PETSC_MAX_INT);
  PetscCheck(num_blocks <= (double)MAX_BLOCKS_PER_RANK * num_ranks, comm, PETSC_ERR_USER_INPUT,
             "-mesh_cells and -refine_levels give %.0f blocks on %d ranks; a rank holds at most %d, so use more ranks "
             "or a larger -mesh_block",
             num_blocks, num_ranks, MAX_BLOCKS_PER_RANK);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAxis(MPI_Comm comm, const VetchMeshSpec *spec, int axis) {
  const char      name = "xyz"[axis];
  const PetscInt  cells = spec->cells[axis];
  const int       block = spec->block[axis];
  const PetscReal lower = spec->lower[axis], upper = spec->upper[axis];

  PetscFunctionBeginUser;
  PetscCheck(cells >= MIN_BLOCK_EDGE && (double)cells <= INT32_MAX, comm, PETSC_ERR_USER_INPUT,
             "-mesh_cells is %" PetscInt_FMT " along %c; it must be from %d to %d", cells, name, MIN_BLOCK_EDGE,
             INT32_MAX);
  PetscCheck(block >= MIN_BLOCK_EDGE && cells % block == 0, comm, PETSC_ERR_USER_INPUT,
             "-mesh_block is %d along %c; it must be at least %d and divide the %" PetscInt_FMT " cells of -mesh_cells",
             block, name, MIN_BLOCK_EDGE, cells);
  PetscCheck(block % 2 == 0 || spec->max_level == 0, comm, PETSC_ERR_USER_INPUT,
             "-mesh_block is %d along %c; with -refine_levels it must be even", block, name);
  PetscCheck(upper > lower && !PetscIsInfOrNanReal(upper - lower), comm, PETSC_ERR_USER_INPUT,
             "-mesh_lower and -mesh_upper are %g and %g along %c; they must be finite, and the upper the greater",
             lower, upper, name);
  const PetscReal finest = ldexp((upper - lower) / cells, -spec->max_level);
  const PetscReal least = MIN_WIDTH_IN_ROUNDINGS * PETSC_MACHINE_EPSILON * PetscMax(fabs(lower), fabs(upper));
  PetscCheck(finest > least, comm, PETSC_ERR_USER_INPUT,
             "-mesh_lower and -mesh_upper are %.17g and %.17g along %c, where the finest cells are %g wide; double "
             "precision tells cells apart only above %g, so move the box towards 0",
             lower, upper, name, finest, least);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshCheckSpec(MPI_Comm comm, const VetchMeshSpec *spec) {
  double num_blocks = 1;

  PetscFunctionBeginUser;
  PetscCheck(spec->dim >= 1 && spec->dim <= 3, comm, PETSC_ERR_USER_INPUT,
             "-mesh_cells has %d entries; it must have 1, 2 or 3", spec->dim);
  PetscCheck(spec->max_level >= 0 && spec->max_level <= VETCH_MAX_LEVEL, comm, PETSC_ERR_USER_INPUT,
             "-refine_levels is %d; it must be from 0 to %d", spec->max_level, VETCH_MAX_LEVEL);
  for (int axis = 0; axis < spec->dim; axis++) {
    PetscCall(CheckAxis(comm, spec, axis));
    num_blocks *= (double)VetchBlocksAlong(spec, axis, 0);
  }
  PetscCall(VetchMeshCheckSize(comm, spec, num_blocks, 1));
  PetscCheck(CellsPerBlock(spec) <= MAX_BLOCK_CELLS, comm, PETSC_ERR_USER_INPUT,
             "-mesh_block gives %.0f cells in a block; at most %d are accepted", CellsPerBlock(spec), MAX_BLOCK_CELLS);
  PetscCheck(VetchBrickCountTrees(spec) <= MAX_TREES, comm, PETSC_ERR_USER_INPUT,
             "-mesh_cells and -mesh_block give %" PetscInt64_FMT
             " octrees; at most %d are accepted, so use larger blocks, or an even number of them along every axis",
             VetchBrickCountTrees(spec), MAX_TREES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsInBox(const VetchMeshSpec *spec, const VetchLeaf *leaf) {
  if (leaf->level < 0 || leaf->level > spec->max_level) return false;
  for (int axis = 0; axis < 3; axis++)
    if (leaf->index[axis] < 0 || leaf->index[axis] >= VetchBlocksAlong(spec, axis, leaf->level)) return false;
  return true;
}

// Whether b starts after the end of a.
static bool Follows(const VetchLeaf *a, const VetchLeaf *b) {
  return VetchLeafPrecedes(a, b) && !VetchLeafContains(a, b);
}

// An MPI operation that keeps the later of two leaves, passing over those of level -1.
static void KeepLastLeaf(void *earlier, void *later, int *count, PETSC_UNUSED MPI_Datatype *type) {
  for (int i = 0; i < *count; i++)
    if (((VetchLeaf *)later)[i].level < 0) ((VetchLeaf *)later)[i] = ((VetchLeaf *)earlier)[i];
}

// The last leaf on any lower rank, or one of level -1.
static PetscErrorCode GetLeafBefore(MPI_Comm comm, PetscInt num_leaves, const VetchLeaf leaves[], VetchLeaf *before) {
  const VetchLeaf none = {.level = -1};
  MPI_Datatype    type;
  MPI_Op          keep_last;
  PetscMPIInt     rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VetchContiguousTypeCreate(sizeof(VetchLeaf), MPI_BYTE, &type));
  PetscCallMPI(MPI_Op_create(KeepLastLeaf, 0, &keep_last));
  PetscCallMPI(MPI_Exscan(num_leaves ? &leaves[num_leaves - 1] : &none, before, 1, type, keep_last, comm));
  if (rank == 0) *before = none;
  PetscCallMPI(MPI_Op_free(&keep_last));
  PetscCallMPI(MPI_Type_free(&type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Whether leaves that lie in the box and do not overlap fill it, given their number on each level.
static bool FillBox(const VetchMeshSpec *spec, const PetscInt64 count[]) {
  PetscInt64 parents = 0;
  for (int level = spec->max_level; level > 0; level--) {
    if ((count[level] + parents) % (1 << spec->dim)) return false;
    parents = (count[level] + parents) >> spec->dim;
  }
  return count[0] + parents == VetchCountBaseBlocks(spec);
}

PetscErrorCode VetchMeshCheckTiling(MPI_Comm comm, const VetchMeshSpec *spec, PetscInt num_leaves,
                                    const VetchLeaf leaves[]) {
  enum { OUTSIDE = VETCH_MAX_LEVEL + 1, DISORDERED, TOTAL, NUM_COUNTS };  // these follow the counts by level
  PetscInt64 count[NUM_COUNTS] = {[TOTAL] = num_leaves};
  VetchLeaf  before;

  PetscFunctionBeginUser;
  PetscCall(GetLeafBefore(comm, num_leaves, leaves, &before));
  for (PetscInt i = 0; i < num_leaves; before = leaves[i++]) {
    if (!IsInBox(spec, &leaves[i])) count[OUTSIDE]++;
    else if (IsInBox(spec, &before) && !Follows(&before, &leaves[i])) count[DISORDERED]++;
    else count[leaves[i].level]++;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, NUM_COUNTS, MPIU_INT64, MPI_SUM, comm));
  PetscCheck(!count[OUTSIDE], comm, PETSC_ERR_USER_INPUT,
             "%" PetscInt64_FMT " of the given blocks lie outside the box, or on a level above -refine_levels %d",
             count[OUTSIDE], spec->max_level);
  PetscCheck(!count[DISORDERED], comm, PETSC_ERR_USER_INPUT,
             "%" PetscInt64_FMT " of the given blocks overlap the one before, or are not in z order",
             count[DISORDERED]);
  PetscCheck(FillBox(spec, count), comm, PETSC_ERR_USER_INPUT,
             "The %" PetscInt64_FMT " given blocks leave part of the box empty", count[TOTAL]);
  PetscCall(VetchMeshCheckSize(comm, spec, (double)count[TOTAL], 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

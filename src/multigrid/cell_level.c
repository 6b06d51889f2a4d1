// Red-black Gauss-Seidel, one block at a time. What comes in across the interfaces joins the right-hand side, which
// leaves one flat loop over the block's cells, whatever its shape.
#include "multigrid/cell_level.h"

#include "inline.h"
#include "mesh/aligned.h"
#include "multigrid/operator.h"

enum { RED, BLACK };
enum { SCRATCH_ARRAYS = 3, ASCENDING_SWEEPS = 2 };

// Arrays that lie a multiple of a kilobyte apart would compete for the same few sets of the cache.
static size_t Staggered(size_t count) {
  const size_t kilobyte = 1024 / sizeof(VetchCompact);
  return count % kilobyte ? count : count + VETCH_LINE / sizeof(VetchCompact);
}

// Room before and after a block's cells in the scratch arrays, for the neighbours that rates of 0 refer to.
static size_t Margin(const VetchGrid *grid) {
  const size_t line = VETCH_LINE / sizeof(PetscReal), longest_stride = VetchFaceCells(grid, 2 * grid->spec.dim - 1);
  return (longest_stride + line - 1) / line * line;
}

static size_t ScratchSize(const VetchGrid *grid) { return Staggered(grid->block_cells + 2 * Margin(grid)); }

PetscErrorCode VetchCellLevelCreate(const VetchInterfaces *interfaces, VetchCellLevel *level) {
  const VetchGrid *grid = interfaces->grid;
  const int       *n = grid->spec.block;

  PetscFunctionBeginUser;
  *level = (VetchCellLevel){.interfaces = interfaces, .face_size = Staggered(grid->block_cells)};
  PetscCall(VetchAllocate(level->face_size * 2 * grid->spec.dim * grid->num_blocks, &level->inflow));
  PetscCall(VetchAllocate(interfaces->num_cells, &level->inverse_diagonal));
  PetscCall(VetchAllocateZeros(SCRATCH_ARRAYS * ScratchSize(grid), &level->scratch));
  PetscCall(PetscMalloc5(interfaces->count, &level->interface_inflow, interfaces->num_cells, &level->reference,
                         interfaces->ghosts.count, &level->ghosts, interfaces->num_cells, &level->parent,
                         grid->block_cells, &level->color));
  for (PetscInt c = 0; c < grid->block_cells; c++) {
    int cell[3];
    VetchCellOfIndex(n, (int)c, cell);
    level->color[c] = (cell[0] + cell[1] + cell[2]) % 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCellLevelClear(VetchCellLevel *level) {
  PetscFunctionBeginUser;
  PetscCall(VetchFree(level->inflow));
  PetscCall(VetchFree(level->inverse_diagonal));
  PetscCall(VetchFree(level->scratch));
  PetscCall(PetscFree5(level->interface_inflow, level->reference, level->ghosts, level->parent, level->color));
  *level = (VetchCellLevel){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static VetchCompact *InflowOf(const VetchCellLevel *level, PetscInt b) {
  return level->inflow + level->face_size * 2 * level->interfaces->grid->spec.dim * b;
}

void VetchCellLevelSetBlock(VetchCellLevel *level, PetscInt b, const VetchNetwork *network,
                            const PetscReal reference[]) {
  const PetscInt n = network->num_nodes, num_faces = 2 * level->interfaces->grid->spec.dim;
  VetchCompact  *inflow = InflowOf(level, b);
  for (PetscInt c = 0; c < n; c++) {
    PetscReal diagonal = network->sink[c];
    for (PetscInt l = network->first[c], end = network->first[c + 1], face = 0; l < end; l++, face++) {
      const PetscInt     to = network->to[l];
      const VetchCompact in = VetchCompress(network->rates[l].in);
      diagonal += VetchDiagonalPart(network->rates[l]);
      if (VetchIsOuter(to)) level->interface_inflow[VetchOuterOf(to)] = in;
      if (face < num_faces) inflow[face * level->face_size + c] = to < 0 ? 0 : in;
    }
    level->inverse_diagonal[b * n + c] = VetchInvertDiagonal(diagonal);
  }
  for (PetscInt i = b * n; i < (b + 1) * n; i++) level->reference[i] = VetchCompress(reference ? reference[i] : 1);
}

// One block's equations, and scratch for its right-hand side and two copies of its unknowns.
typedef struct {
  PetscInt            size, stride[3];
  size_t              face_size;
  const VetchCompact *inflow;
  const PetscReal    *inverse_diagonal;
  const int32_t      *color;
  PetscReal          *source, *u, *other;
} Block;

static Block BlockOf(const VetchCellLevel *level, PetscInt b) {
  const VetchGrid *grid = level->interfaces->grid;
  const int       *n = grid->spec.block;
  PetscReal       *scratch = level->scratch + Margin(grid);
  return (Block){.size = grid->block_cells,
                 .stride = {1, n[0], n[0] * n[1]},
                 .face_size = level->face_size,
                 .inflow = InflowOf(level, b),
                 .inverse_diagonal = level->inverse_diagonal + VetchFieldOffset(grid, 1, b, 0),
                 .color = level->color,
                 .source = scratch,
                 .u = scratch + ScratchSize(grid),
                 .other = scratch + 2 * ScratchSize(grid)};
}

// A cell's right-hand side and all that flows in from its neighbours in the block.
VETCH_INLINE PetscReal Gain(int dim, const Block *block, const PetscReal *u, ptrdiff_t c) {
  PetscReal gain = block->source[c];
#pragma GCC unroll 3
  for (int axis = 0; axis < dim; axis++) {
    const VetchCompact *from_below = block->inflow + block->face_size * 2 * axis,
                       *from_above = from_below + block->face_size;
    gain += VetchExpand(from_below[c]) * u[c - block->stride[axis]] +
            VetchExpand(from_above[c]) * u[c + block->stride[axis]];
  }
  return gain;
}

// Computing every cell and keeping half is faster than striding over them.
VETCH_INLINE void RelaxColor(int dim, Block block, int32_t color, const PetscReal *restrict from,
                             PetscReal *restrict to) {
#pragma omp       simd
  for (ptrdiff_t c = 0; c < block.size; c++) {
          const PetscReal relaxed = Gain(dim, &block, from, c) * block.inverse_diagonal[c], kept = from[c];
          to[c] = block.color[c] == color ? relaxed : kept;
  }
}

VETCH_INLINE void FindResidual(int dim, Block block, PetscReal *restrict residual) {
#pragma omp       simd
  for (ptrdiff_t c = 0; c < block.size; c++) {
          const PetscReal inverse = block.inverse_diagonal[c];
          residual[c] = Gain(dim, &block, block.u, c) - block.u[c] / (inverse > 0 ? inverse : 1);
  }
}

static void Relax(int dim, const Block *block, int32_t color, const PetscReal *from, PetscReal *to) {
  if (dim == 1) RelaxColor(1, *block, color, from, to);
  else if (dim == 2) RelaxColor(2, *block, color, from, to);
  else RelaxColor(3, *block, color, from, to);
}

static void Residual(int dim, const Block *block, PetscReal *residual) {
  if (dim == 1) FindResidual(1, *block, residual);
  else if (dim == 2) FindResidual(2, *block, residual);
  else FindResidual(3, *block, residual);
}

// Adds what a block's cells gain from the cells and ghosts numbered from `least` up to `end`, across their interfaces.
// It goes to sums[cell], or given a map to sums[map[cell]].
VETCH_INLINE void AddInterfaces(const VetchCellLevel *level, PetscInt b, PetscInt least, PetscInt end,
                                const PetscReal u[], const PetscInt map[], PetscReal sums[]) {
  const VetchInterfaces *interfaces = level->interfaces;
  for (int face = 0; face < 2 * interfaces->grid->spec.dim; face++) {
    const PetscInt first = VetchFirstInterface(interfaces, b, face), count = VetchInterfacesOnFace(interfaces, b, face);
    const int      shift = VetchInterfacesPerCell(interfaces, b, face) / 2;  // the logarithm of 1, 2 or 4
    for (PetscInt s = first; s < first + count; s++) {
      if (interfaces->to[s] < least || interfaces->to[s] >= end) continue;
      const PetscInt c = interfaces->face_cells[face][(s - first) >> shift];
      sums[map ? map[c] : c] +=
          VetchExpand(level->interface_inflow[s]) * VetchValueAcross(interfaces, s, u, level->ghosts);
    }
  }
}

static void SetSource(const VetchGrid *grid, PetscInt b, const PetscReal rhs[], const Block *block) {
  const PetscReal volume = VetchRelativeVolume(grid, b), *own = rhs + VetchFieldOffset(grid, 1, b, 0);
  for (PetscInt c = 0; c < block->size; c++) block->source[c] = volume * own[c];
}

// Memory bandwidth limits the speed, so a block makes both its sweeps and restricts its residual in one visit. Only the
// blocks before it have a u other than 0 by then.
static void DescendBlock(const VetchCellLevel *level, PetscInt b, const PetscReal rhs[], PetscReal u[],
                         PetscReal coarse_rhs[]) {
  const VetchGrid *grid = level->interfaces->grid;
  const Block      block = BlockOf(level, b);
  const PetscInt   first = b * block.size;
  const int        dim = grid->spec.dim;
  SetSource(grid, b, rhs, &block);
  AddInterfaces(level, b, 0, first, u, NULL, block.source);
  // From u = 0, the first sweep over the red cells needs no neighbours.
  for (PetscInt c = 0; c < block.size; c++) block.other[c] = block.source[c] * block.inverse_diagonal[c];
  Relax(dim, &block, BLACK, block.other, block.u);
  Relax(dim, &block, RED, block.u, block.other);
  Relax(dim, &block, BLACK, block.other, block.u);
  memcpy(u + first, block.u, block.size * sizeof *u);
  PetscReal *residual = block.other;  // the second copy of the unknowns is no longer needed
  Residual(dim, &block, residual);
  for (PetscInt c = 0; c < block.size; c++) coarse_rhs[level->parent[first + c]] += residual[c];
}

PetscErrorCode VetchCellLevelDescend(const VetchCellLevel *level, const PetscReal rhs[], PetscReal u[],
                                     PetscReal coarse_rhs[]) {
  const VetchGrid *grid = level->interfaces->grid;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < grid->num_blocks; b++) DescendBlock(level, b, rhs, u, coarse_rhs);
  // The residuals still lack what flows in from the blocks that came later, and from other ranks.
  PetscCall(VetchGhostsFill(&level->interfaces->ghosts, MPIU_REAL, u, level->ghosts));
  for (PetscInt b = 0, first = 0; b < grid->num_blocks; b++, first += grid->block_cells)
    AddInterfaces(level, b, first, PETSC_MAX_INT, u, level->parent + first, coarse_rhs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SmoothBlock(const VetchCellLevel *level, PetscInt b, const PetscReal rhs[], PetscReal u[]) {
  const VetchGrid *grid = level->interfaces->grid;
  const Block      block = BlockOf(level, b);
  PetscReal       *own = u + VetchFieldOffset(grid, 1, b, 0);
  SetSource(grid, b, rhs, &block);
  memcpy(block.u, own, block.size * sizeof *own);
  AddInterfaces(level, b, 0, PETSC_MAX_INT, u, NULL, block.source);
  Relax(grid->spec.dim, &block, RED, block.u, block.other);
  Relax(grid->spec.dim, &block, BLACK, block.other, own);
}

PetscErrorCode VetchCellLevelAscend(const VetchCellLevel *level, const PetscReal rhs[], const PetscReal coarse_u[],
                                    PetscReal u[]) {
  const VetchInterfaces *interfaces = level->interfaces;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < interfaces->num_cells; i++) u[i] += coarse_u[level->parent[i]];
  for (int sweep = 0; sweep < ASCENDING_SWEEPS; sweep++) {
    PetscCall(VetchGhostsFill(&interfaces->ghosts, MPIU_REAL, u, level->ghosts));
    for (PetscInt b = 0; b < interfaces->grid->num_blocks; b++) SmoothBlock(level, b, rhs, u);
  }
  for (PetscInt i = 0; i < interfaces->num_cells; i++) u[i] *= VetchExpand(level->reference[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#include "radiation/pc/block_levels.h"

#include "bounds.h"
#include "mesh/aligned.h"
#include "radiation/pc/graph_levels.h"
#include "radiation/pc/smoother.h"

// These are chosen for speed.
#define MOST_SMOOTHERS 2     // levels of blocks that are smoothed
#define MOST_ELONGATION 1.6  // of cells that may be grouped along every axis at once
#define STALE 0.2            // a relative change of the medium that calls for a new set-up

// A level of blocks. The first is the mesh's own, and borrows all but its right-hand side.
typedef struct {
  DM                       dm;
  const VetchGrid         *grid;
  const VetchCoefficients *coefficients;
  VetchCoefficients        own_coefficients;
  VetchSmoother            smoother;  // NULL on the last, whose cells are the first graph's nodes
  float                   *rhs;
  PetscReal               *absorption, *extinction, *moments;
} BlockLevel;

// A cell's two rates as optical depths across the box, each plus the term beside which it ceases to matter.
typedef struct {
  float sink, drag;
} BoxDepths;

struct _n_VetchCycle {
  BlockLevel       levels[MOST_SMOOTHERS + 1], *last;
  VetchGraph       graph;
  VetchMedia       media;
  VetchGraphLevels multigrid;
  // At the last set-up
  PetscInt64 version;
  PetscReal  shift;
  BoxDepths *depths;
};

static size_t CellsOf(const BlockLevel *level) { return (size_t)level->grid->num_blocks * level->grid->block_cells; }

static bool SuitsSmoother(const VetchMeshSpec *spec) {
  PetscReal thinnest = INFINITY, widest = 0;
  for (int axis = 0; axis < spec->dim; axis++) {
    if (spec->block[axis] % 2 || spec->block[axis] < 2 * VETCH_TILE_DEPTH) return false;
    thinnest = VetchMin(thinnest, (spec->upper[axis] - spec->lower[axis]) / spec->cells[axis]);
    widest = VetchMax(widest, (spec->upper[axis] - spec->lower[axis]) / spec->cells[axis]);
  }
  return spec->dim > 1 && widest < MOST_ELONGATION * thinnest;
}

static bool IsLast(VetchCycle cycle, const BlockLevel *level) {
  return level == cycle->levels + MOST_SMOOTHERS || !SuitsSmoother(&level->grid->spec);
}

// The last level needs no ghost cells, since the graph shares its own nodes.
static PetscErrorCode AddLevel(VetchCycle cycle, const VetchRadiationModel *model, BlockLevel *level) {
  PetscFunctionBeginUser;
  PetscCall(VetchMeshHalve(level[-1].dm, &level->dm));
  PetscCall(VetchMeshGetGrid(level->dm, &level->grid));
  PetscCall(VetchCoefficientsCreate(level->dm, &model->boundaries,
                                    IsLast(cycle, level) ? VETCH_GHOST_NONE : VETCH_GHOST_LAYERS,
                                    &level->own_coefficients));
  level->coefficients = &level->own_coefficients;
  PetscCall(VetchAllocate(CellsOf(level), &level->absorption));
  PetscCall(VetchAllocate(CellsOf(level), &level->extinction));
  PetscCall(VetchAllocate(VETCH_RAD_FIELDS * CellsOf(level), &level->moments));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCycleCreate(DM dm, const VetchRadiationModel *model, const VetchCoefficients *coefficients,
                                VetchCycle *result) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(result));
  VetchCycle  cycle = *result;
  BlockLevel *level = cycle->levels;
  *level = (BlockLevel){.dm = dm, .grid = coefficients->grid, .coefficients = coefficients};
  PetscCall(VetchAllocate(CellsOf(level), &cycle->depths));
  for (;; level++) {
    PetscCall(VetchAllocate(VETCH_RAD_FIELDS * CellsOf(level), &level->rhs));
    if (IsLast(cycle, level)) break;
    PetscCall(VetchSmootherCreate(level->dm, model, level->coefficients, level > cycle->levels, &level->smoother));
    PetscCall(AddLevel(cycle, model, level + 1));
  }
  cycle->last = level;
  PetscCall(VetchGraphOfCells(level->dm, coefficients->periodic, level > cycle->levels, &cycle->graph));
  PetscCall(VetchMediaAllocate(&cycle->graph, &cycle->media));
  PetscCall(VetchGraphLevelsCreate(&cycle->media, model, level > cycle->levels + 1, &cycle->multigrid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCycleDestroy(VetchCycle *handle) {
  VetchCycle cycle = *handle;

  PetscFunctionBeginUser;
  if (!cycle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchGraphLevelsDestroy(&cycle->multigrid));
  PetscCall(VetchMediaClear(&cycle->media));
  PetscCall(VetchGraphClear(&cycle->graph));
  for (int i = MOST_SMOOTHERS; i >= 0; i--) {
    BlockLevel *level = &cycle->levels[i];
    void *const arrays[] = {level->rhs, level->absorption, level->extinction, level->moments};
    for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(arrays); m++) PetscCall(VetchFree(arrays[m]));
    PetscCall(VetchSmootherDestroy(&level->smoother));
    PetscCall(VetchCoefficientsClear(&level->own_coefficients));
    if (i > 0) PetscCall(DMDestroy(&level->dm));
  }
  PetscCall(VetchFree(cycle->depths));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Between levels ----

// How fine cells group into coarse ones. An array's lines pair up along y and z, whatever its blocks and fields. In two
// dimensions a plane pairs with itself.
typedef struct {
  ptrdiff_t length, lines, planes;  // of the coarse array
  ptrdiff_t y, z;                   // fine strides
} Groups;

static Groups GroupsOf(const BlockLevel *coarse, int num_fields) {
  const int *n = coarse->grid->spec.block;
  return (Groups){n[0], n[1], (ptrdiff_t)n[2] * num_fields * coarse->grid->num_blocks, (ptrdiff_t)2 * n[0],
                  coarse->grid->spec.dim == 3 ? (ptrdiff_t)4 * n[0] * n[1] : 0};
}

// The first of the fine cells under a coarse row.
static inline ptrdiff_t FineRow(Groups g, ptrdiff_t j, ptrdiff_t k) {
  return 2 * (j + k * g.lines * (g.z ? 2 : 1)) * g.y;
}

// The mean of eight cells, times 2 because a right-hand side includes its cell's width.
static void Restrict(Groups g, const float fine[], float *restrict coarse) {
  for (ptrdiff_t k = 0; k < g.planes; k++) {
    for (ptrdiff_t j = 0; j < g.lines; j++, coarse += g.length) {
      const float *f = fine + FineRow(g, j, k);
      for (ptrdiff_t i = 0; i < g.length; i++, f += 2)
        coarse[i] = ((f[0] + f[g.y] + f[g.z] + f[g.y + g.z]) + (f[1] + f[1 + g.y] + f[1 + g.z] + f[1 + g.y + g.z])) / 4;
    }
  }
}

static void Prolong(Groups g, const PetscReal *restrict coarse, PetscReal fine[]) {
  for (ptrdiff_t k = 0; k < g.planes; k++) {
    for (ptrdiff_t j = 0; j < g.lines; j++, coarse += g.length) {
      for (int row = 0; row < (g.z ? 4 : 2); row++) {
        PetscReal *restrict f = fine + FineRow(g, j, k) + row % 2 * g.y + row / 2 * g.z;
        for (ptrdiff_t i = 0; i < g.length; i++) f[2 * i] = f[2 * i + 1] = coarse[i];
      }
    }
  }
}

// The extinction is averaged as a conductance, which keeps open the gaps in clumpy gas.
static void CoarsenMedium(const BlockLevel *coarse, const PetscReal absorption[], const PetscReal extinction[]) {
  const Groups g = GroupsOf(coarse, 1);
  for (ptrdiff_t k = 0; k < g.planes; k++) {
    const PetscReal width = coarse->grid->blocks[k / coarse->grid->spec.block[2]].dx[0] / 2;
    for (ptrdiff_t j = 0; j < g.lines; j++) {
      const ptrdiff_t from = FineRow(g, j, k), to = (j + k * g.lines) * g.length;
#pragma GCC ivdep
      for (ptrdiff_t i = 0; i < g.length; i++) {
        PetscReal absorption_sum = 0, conductance = 0, weighted = 0;
#pragma GCC unroll 8
        for (int child = 0; child < 8; child++) {
          const ptrdiff_t c = from + 2 * i + child % 2 + child / 2 % 2 * g.y + child / 4 * g.z;
          const PetscReal share = 1 / (1 + width * extinction[c]);
          absorption_sum += absorption[c];
          conductance += share;
          weighted += share * extinction[c];
        }
        coarse->absorption[to + i] = absorption_sum / 8;
        coarse->extinction[to + i] = weighted / conductance;
      }
    }
  }
}

// ---- Set-up ----

static inline BoxDepths DepthsOf(PetscReal box, PetscReal shift, PetscReal absorption, PetscReal extinction) {
  return (BoxDepths){(float)(box * (shift + absorption)), (float)(box * extinction + 1)};
}

static PetscReal BoxLength(VetchCycle cycle) {
  return cycle->levels->grid->spec.upper[0] - cycle->levels->grid->spec.lower[0];
}

static void RecordMedium(VetchCycle cycle, PetscReal shift, const PetscReal absorption[],
                         const PetscReal extinction[]) {
  const PetscReal box = BoxLength(cycle);
  for (size_t i = 0, cells = CellsOf(cycle->levels); i < cells; i++)
    cycle->depths[i] = DepthsOf(box, shift, absorption[i], extinction[i]);
}

// NaN counts as a change.
static bool MediumHasChanged(VetchCycle cycle, PetscReal shift, const PetscReal absorption[],
                             const PetscReal extinction[]) {
  const PetscReal box = BoxLength(cycle);
  int             changed = 0;
  for (size_t i = 0, cells = CellsOf(cycle->levels); i < cells; i++) {
    const BoxDepths now = DepthsOf(box, shift, absorption[i], extinction[i]), then = cycle->depths[i];
    changed |= !(fabsf(now.sink - then.sink) <= (float)STALE * now.sink) |
               !(fabsf(now.drag - then.drag) <= (float)STALE * now.drag);
  }
  return changed;
}

PetscErrorCode VetchCycleSetUp(VetchCycle cycle, PetscReal shift, const PetscReal absorption[],
                               const PetscReal extinction[]) {
  const bool new_coefficients = cycle->version != cycle->levels->coefficients->version;
  bool       stale = new_coefficients || shift != cycle->shift;

  PetscFunctionBeginUser;
  if (!stale) stale = MediumHasChanged(cycle, shift, absorption, extinction);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &stale, 1, MPI_C_BOOL, MPI_LOR, cycle->graph.comm));
  if (!stale) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(cycle->levels->dm, "Setting up the multigrid\n"));
  RecordMedium(cycle, shift, absorption, extinction);
  cycle->version = cycle->levels->coefficients->version;
  cycle->shift = shift;
  for (BlockLevel *level = cycle->levels; level < cycle->last; level++) {
    PetscCall(VetchSmootherSetUp(level->smoother, shift, absorption, extinction));
    if (new_coefficients) PetscCall(VetchCoefficientsCoarsen(level->coefficients, &level[1].own_coefficients));
    CoarsenMedium(level + 1, absorption, extinction);
    absorption = level[1].absorption;
    extinction = level[1].extinction;
  }
  PetscCall(VetchMediaSetFromCells(&cycle->media, cycle->last->coefficients, absorption, extinction));
  PetscCall(VetchGraphLevelsSetUp(cycle->multigrid, shift * VetchGraphUnit(cycle->last->grid)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The cycle ----

float *VetchCycleRightSide(VetchCycle cycle, PetscInt b) {
  return cycle->levels->rhs + VetchFieldOffset(cycle->levels->grid, VETCH_RAD_FIELDS, b, 0);
}

// The graph's rows are integrals over a cell, in units of a base cell.
static PetscErrorCode CycleOnGraphs(VetchCycle cycle, PetscReal unit, PetscReal moments[]) {
  const VetchGrid         *grid = cycle->last->grid;
  const size_t             n = grid->block_cells;
  const VetchMomentVector *solution;
  VetchMomentVector       *rhs;

  PetscFunctionBeginUser;
  VetchGraphLevelsGetArrays(cycle->multigrid, &rhs, &solution);
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const PetscReal area = ldexp(1, -grid->blocks[b].level * (grid->spec.dim - 1));
    const float    *energy = cycle->last->rhs + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY);
    const float    *flux[3] = VETCH_COMPONENTS(energy + n, n);
    for (size_t i = 0; i < n; i++)
      rhs[b * n + i] = area * (VetchMomentVector){energy[i], flux[0][i], flux[1][i], flux[2][i]};
  }
  PetscCall(VetchGraphLevelsCycle(cycle->multigrid));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int f = 0; f < VETCH_RAD_FIELDS; f++, moments += n) {
      for (size_t i = 0; i < n; i++) moments[i] = unit * (float)solution[b * n + i][f];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCycleApply(VetchCycle cycle, PetscReal unit, PetscReal moments[]) {
  PetscFunctionBeginUser;
  for (BlockLevel *level = cycle->levels; level < cycle->last; level++)
    Restrict(GroupsOf(level + 1, VETCH_RAD_FIELDS), level->rhs, level[1].rhs);
  for (int i = (int)(cycle->last - cycle->levels); i >= 0; i--) {
    const BlockLevel *level = &cycle->levels[i];
    PetscReal        *solution = i > 0 ? level->moments : moments;
    if (level == cycle->last) {
      PetscCall(CycleOnGraphs(cycle, unit, solution));
    } else {
      Prolong(GroupsOf(level + 1, VETCH_RAD_FIELDS), level[1].moments, solution);
      PetscCall(VetchSmootherRelax(level->smoother, unit, level->rhs, solution));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

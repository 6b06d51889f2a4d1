// The layout of the hydro stage's scratch memory.
#include "hydro/hydro_impl.h"

enum { LINE = 8 };  // reals in a cache line

// Hands out arrays from one allocation, or just adds up their sizes while there is none.
typedef struct {
  PetscReal *base;
  size_t     used;
} Arena;

// The spare line keeps arrays whose size is a power of two from competing for the same sets of the cache.
static void Take(Arena *arena, size_t size, int count, PetscReal *arrays[]) {
  for (int i = 0; i < count; i++) {
    arrays[i] = arena->base ? arena->base + arena->used : NULL;
    arena->used += (size + LINE - 1) / LINE * LINE + LINE;
  }
}

static void TakeTiles(Arena *arena, const VetchTileShape *shape, int count, PetscReal *tiles[]) {
  Take(arena, shape->size, count, tiles);
  for (int i = 0; i < count && arena->base; i++) tiles[i] += shape->first;
}

static void LayOutLight(Arena *arena, Workspace *work) {
  Light *light = &work->light;
  Take(arena, work->shape.size, 1, &light->padded);
  Take(arena, work->cells, 1, &light->trapping);
  Take(arena, work->cells, 1, &light->trapped);
  Take(arena, work->cells, 1, &light->half);
  Take(arena, work->cells, 3, light->slope);
  Take(arena, work->cells, 1, &light->centre);
  Take(arena, work->cells, 3, light->carried_slope);
  Take(arena, work->cells, 1, &light->extinction);
}

static void LayOutGravity(Arena *arena, Workspace *work) {
  Balance *balance = &work->balance;
  Take(arena, work->cells, 3, work->gravity);
  Take(arena, work->cells, 1, &work->gravity_work);
  Take(arena, work->cells, 1, &work->support);
  TakeTiles(arena, &work->shape, 1, &balance->theta);
  TakeTiles(arena, &work->shape, 3, balance->departure);
  TakeTiles(arena, &work->shape, EVIDENCE_KINDS, balance->face);
  Take(arena, work->cells, EVIDENCE_KINDS, balance->cell);
  Take(arena, work->cells, 1, &balance->lapse);
  Take(arena, work->cells, 6, balance->ratio);
}

static size_t LayOut(Workspace *work, bool gravity, PetscReal *base) {
  const size_t cells = work->cells;
  const size_t face_cells = PetscMax(work->face[0].count, PetscMax(work->face[1].count, work->face[2].count));
  Arena        arena = {.base = base};

  Take(&arena, (size_t)VETCH_GAS_FIELDS * work->shape.size, 1, &work->padded);
  Take(&arena, cells, PRIMITIVE_FIELDS, work->half);
  for (int axis = 0; axis < 3; axis++) Take(&arena, cells, PRIMITIVE_FIELDS, work->slope[axis]);
  Take(&arena, cells, 1, &work->surplus);
  Take(&arena, cells, 3, work->shock);
  Take(&arena, cells, 1, &work->strain);
  Take(&arena, cells, 1, &work->shock_strain);
  Take(&arena, cells, 1, &work->peak_internal);
  Take(&arena, cells, FLUX_FIELDS, work->flux);
  Take(&arena, cells, FLUX_FIELDS, work->gain);
  Take(&arena, cells, 1, &work->given);
  Take(&arena, cells, 3, work->has_lower);
  Take(&arena, SURFACE_FIELDS * face_cells, 1, &work->outside);
  Take(&arena, FLUX_FIELDS * face_cells, 2, work->surface_flux);
  Take(&arena, FLUX_FIELDS * face_cells, 1, &work->fine_flux);
  // These stay 0 without radiation or gravity.
  LayOutLight(&arena, work);
  Take(&arena, cells, 1, &work->owed);
  Take(&arena, cells, 1, &work->fall);
  Take(&arena, cells, 3, work->bulge);
  if (gravity) LayOutGravity(&arena, work);
  return arena.used;
}

static PetscErrorCode ListFaceCells(const VetchGrid *grid, const VetchTileShape *shape, int axis, FaceLayout *face) {
  const int *n = grid->spec.block, stride[3] = {1, n[0], n[0] * n[1]};

  PetscFunctionBeginUser;
  *face = (FaceLayout){.stride = stride[axis], .last = stride[axis] * (n[axis] - 1)};
  PetscCall(PetscMalloc2(VetchFaceCells(grid, 2 * axis), &face->cell, VetchFaceCells(grid, 2 * axis), &face->padded));
  for (int c = 0; c < grid->block_cells; c++) {
    const int at[3] = {c % n[0], c / n[0] % n[1], c / stride[2]};
    if (at[axis] > 0) continue;
    face->cell[face->count] = c;
    face->padded[face->count++] = (int)(at[0] + at[1] * shape->stride[1] + at[2] * shape->stride[2]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchHydroCreateWorkspace(const VetchGrid *grid, bool gravity, Workspace *work) {
  PetscFunctionBeginUser;
  *work = (Workspace){.cells = (int)grid->block_cells, .shape = VetchTileShapeOf(&grid->spec, GHOST_DEPTH)};
  for (int axis = 0; axis < grid->spec.dim; axis++)
    PetscCall(ListFaceCells(grid, &work->shape, axis, &work->face[axis]));
  PetscCall(PetscCalloc1(LayOut(work, gravity, NULL) + LINE, &work->memory));
  LayOut(work, gravity, work->memory + LINE - (uintptr_t)work->memory / sizeof(PetscReal) % LINE);

  // The tile's edges are never gathered, but loops run over them, so they hold cold gas at rest.
  for (PetscInt i = 0; i < work->shape.size; i++) work->padded[i] = 1;
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    for (int c = 0; c < work->cells; c++) work->has_lower[axis][c] = 1;
    for (int m = 0; m < work->face[axis].count; m++) work->has_lower[axis][work->face[axis].cell[m]] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchHydroDestroyWorkspace(Workspace *work) {
  PetscFunctionBeginUser;
  for (int axis = 0; axis < 3; axis++) PetscCall(PetscFree2(work->face[axis].cell, work->face[axis].padded));
  PetscCall(PetscFree(work->memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

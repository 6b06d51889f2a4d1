// The layout of the hydro stage's scratch memory.
#include "hydro/hydro_impl.h"
#include "mesh/arena.h"

static void TakeTiles(VetchArena *arena, const VetchTileShape *shape, int count, PetscReal *tiles[]) {
  VetchArenaTake(arena, shape->size, count, tiles);
  for (int i = 0; i < count && arena->base; i++) tiles[i] += shape->first;
}

static void LayOutLight(VetchArena *arena, Workspace *work) {
  Light *light = &work->light;
  VetchArenaTake(arena, work->shape.size, 1, &light->padded);
  VetchArenaTake(arena, work->cells, 1, &light->trapping);
  VetchArenaTake(arena, work->cells, 1, &light->trapped);
  VetchArenaTake(arena, work->cells, 1, &light->half);
  VetchArenaTake(arena, work->cells, 3, light->slope);
  VetchArenaTake(arena, work->cells, 1, &light->centre);
  VetchArenaTake(arena, work->cells, 3, light->carried_slope);
  VetchArenaTake(arena, work->cells, 1, &light->extinction);
}

static void LayOutGravity(VetchArena *arena, Workspace *work) {
  Balance *balance = &work->balance;
  VetchArenaTake(arena, work->cells, 3, work->gravity);
  VetchArenaTake(arena, work->cells, 1, &work->gravity_work);
  VetchArenaTake(arena, work->cells, 1, &work->support);
  TakeTiles(arena, &work->shape, 1, &balance->theta);
  TakeTiles(arena, &work->shape, 3, balance->departure);
  TakeTiles(arena, &work->shape, EVIDENCE_KINDS, balance->face);
  VetchArenaTake(arena, work->cells, EVIDENCE_KINDS, balance->cell);
  VetchArenaTake(arena, work->cells, 1, &balance->lapse);
  VetchArenaTake(arena, work->cells, 6, balance->ratio);
}

static void LayOut(VetchArena *arena, const VetchGrid *grid, bool gravity, Workspace *work) {
  const size_t cells = work->cells, face_cells = VetchLargestFaceCells(grid);
  VetchArenaTake(arena, (size_t)VETCH_GAS_FIELDS * work->shape.size, 1, &work->padded);
  VetchArenaTake(arena, cells, PRIMITIVE_FIELDS, work->half);
  for (int axis = 0; axis < 3; axis++) VetchArenaTake(arena, cells, PRIMITIVE_FIELDS, work->slope[axis]);
  VetchArenaTake(arena, cells, 1, &work->surplus);
  VetchArenaTake(arena, cells, 3, work->shock);
  VetchArenaTake(arena, cells, 1, &work->strain);
  VetchArenaTake(arena, cells, 1, &work->shock_strain);
  VetchArenaTake(arena, cells, 1, &work->peak_internal);
  VetchArenaTake(arena, cells, FLUX_FIELDS, work->flux);
  VetchArenaTake(arena, cells, FLUX_FIELDS, work->gain);
  VetchArenaTake(arena, cells, 1, &work->given);
  VetchArenaTake(arena, cells, 3, work->has_lower);
  VetchArenaTake(arena, SURFACE_FIELDS * face_cells, 1, &work->outside);
  VetchArenaTake(arena, FLUX_FIELDS * face_cells, 2, work->surface_flux);
  VetchArenaTake(arena, FLUX_FIELDS * face_cells, 1, &work->fine_flux);
  // These stay 0 without radiation or gravity.
  LayOutLight(arena, work);
  VetchArenaTake(arena, cells, 1, &work->owed);
  VetchArenaTake(arena, cells, 1, &work->fall);
  VetchArenaTake(arena, cells, 3, work->bulge);
  if (gravity) LayOutGravity(arena, work);
}

static PetscErrorCode ListFaceCells(const VetchGrid *grid, const VetchTileShape *shape, int axis, FaceLayout *face) {
  const int *n = grid->spec.block, stride[3] = {1, n[0], n[0] * n[1]};

  PetscFunctionBeginUser;
  *face = (FaceLayout){.stride = stride[axis], .last = stride[axis] * (n[axis] - 1)};
  PetscCall(PetscMalloc2(VetchFaceCells(grid, 2 * axis), &face->cell, VetchFaceCells(grid, 2 * axis), &face->padded));
  for (int c = 0; c < grid->block_cells; c++) {
    int at[3];
    VetchCellOfIndex(n, c, at);
    if (at[axis] > 0) continue;
    face->cell[face->count] = c;
    face->padded[face->count++] = (int)VetchIndexOf(shape->stride, at);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchHydroCreateWorkspace(const VetchGrid *grid, bool gravity, Workspace *work) {
  VetchArena arena = {0};

  PetscFunctionBeginUser;
  *work = (Workspace){.cells = (int)grid->block_cells, .shape = VetchTileShapeOf(&grid->spec, GHOST_DEPTH)};
  for (int axis = 0; axis < grid->spec.dim; axis++)
    PetscCall(ListFaceCells(grid, &work->shape, axis, &work->face[axis]));
  LayOut(&arena, grid, gravity, work);
  PetscCall(VetchArenaAllocate(&arena));
  LayOut(&arena, grid, gravity, work);
  work->memory = arena.base;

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
  PetscCall(VetchFree(work->memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

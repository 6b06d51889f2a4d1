// The layout of the hydro stage's scratch memory.
#include "hydro/workspace.h"

#include "hydro/surface.h"
#include "mesh/arena.h"

// These point to the block's first cell.
static void TakeTiles(VetchArena *arena, const VetchTileShape *shape, int count, PetscReal *tiles[]) {
  VetchArenaTake(arena, shape->size, count, tiles);
  for (int i = 0; i < count && arena->base; i++) tiles[i] += shape->first;
}

static void LayOutRadiation(VetchArena *arena, Workspace *work) {
  RadiationWork *radiation = &work->radiation;
  VetchArenaTake(arena, work->shape.size, 1, &radiation->tile);
  VetchArenaTake(arena, work->cells, 1, &radiation->trapping);
  VetchArenaTake(arena, work->cells, 1, &radiation->trapped);
  VetchArenaTake(arena, work->cells, 1, &radiation->half);
  VetchArenaTake(arena, work->cells, 3, radiation->slope);
  VetchArenaTake(arena, work->cells, 1, &radiation->centre);
  VetchArenaTake(arena, work->cells, 3, radiation->advected_slope);
  VetchArenaTake(arena, work->cells, 1, &radiation->extinction);
}

static void LayOutGravity(VetchArena *arena, Workspace *work) {
  BalanceWork *balance = &work->balance;
  VetchArenaTake(arena, work->cells, 3, work->gravity);
  VetchArenaTake(arena, work->cells, 1, &work->gravity_work);
  VetchArenaTake(arena, work->cells, 1, &work->face_work);
  VetchArenaTake(arena, work->cells, 1, &work->support);
  TakeTiles(arena, &work->shape, 1, &balance->theta);
  TakeTiles(arena, &work->shape, 3, balance->departure);
  TakeTiles(arena, &work->shape, FIT_TERMS, balance->face);
  VetchArenaTake(arena, work->cells, FIT_TERMS, balance->cell);
  VetchArenaTake(arena, work->cells, 1, &balance->lapse);
  VetchArenaTake(arena, work->cells, 6, balance->ratio);
}

static void LayOut(VetchArena *arena, const VetchGrid *grid, bool gravity, Workspace *work) {
  const size_t cells = work->cells, face_cells = VetchLargestFaceCells(grid);
  VetchArenaTake(arena, (size_t)VETCH_GAS_FIELDS * work->shape.size, 1, &work->tile);
  VetchArenaTake(arena, cells, PRIMITIVE_FIELDS, work->half);
  for (int axis = 0; axis < 3; axis++) VetchArenaTake(arena, cells, PRIMITIVE_FIELDS, work->slope[axis]);
  VetchArenaTake(arena, cells, 1, &work->surplus);
  VetchArenaTake(arena, cells, 3, work->shock);
  VetchArenaTake(arena, cells, 1, &work->strain);
  VetchArenaTake(arena, cells, 1, &work->shock_strain);
  VetchArenaTake(arena, cells, 1, &work->peak_internal);
  VetchArenaTake(arena, cells, FLUX_FIELDS, work->flux);
  VetchArenaTake(arena, cells, FLUX_FIELDS, work->gain);
  VetchArenaTake(arena, cells, 1, &work->energy_held);
  VetchArenaTake(arena, cells, 3, work->has_lower);
  VetchArenaTake(arena, SURFACE_FIELDS * face_cells, 1, &work->outside);
  VetchArenaTake(arena, FLUX_FIELDS * face_cells, 2, work->surface_flux);
  VetchArenaTake(arena, FLUX_FIELDS * face_cells, 1, &work->fine_values);
  VetchArenaTake(arena, face_cells, 1, &work->coarse_mean);
  VetchArenaTake(arena, cells, 1, &work->radiation_modulus);
  VetchArenaTake(arena, cells, 1, &work->acceleration);
  // These stay 0 without radiation or gravity.
  LayOutRadiation(arena, work);
  VetchArenaTake(arena, cells, 1, &work->splitting_heat);
  VetchArenaTake(arena, cells, 1, &work->radiation_gain);
  VetchArenaTake(arena, cells, 1, &work->potential_drop);
  VetchArenaTake(arena, cells, 3, work->curvature);
  if (gravity) LayOutGravity(arena, work);
}

static PetscErrorCode ListFaceCells(const VetchGrid *grid, const VetchTileShape *shape, int axis, FaceLayout *face) {
  const int *n = grid->spec.block, stride[3] = {1, n[0], n[0] * n[1]};

  PetscFunctionBeginUser;
  *face = (FaceLayout){
      .count = VetchFaceCells(grid, 2 * axis), .stride = stride[axis], .last = stride[axis] * (n[axis] - 1)};
  PetscCall(PetscMalloc2(face->count, &face->cell, face->count, &face->in_tile));
  for (int m = 0; m < face->count; m++) {
    int cell[3];
    face->cell[m] = VetchCellOnFace(&grid->spec, 2 * axis, m);
    VetchCellOfIndex(n, face->cell[m], cell);
    face->in_tile[m] = (int)VetchIndexOf(shape->stride, cell);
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
  for (PetscInt i = 0; i < work->shape.size; i++) work->tile[i] = 1;
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    for (int c = 0; c < work->cells; c++) work->has_lower[axis][c] = 1;
    for (int m = 0; m < work->face[axis].count; m++) work->has_lower[axis][work->face[axis].cell[m]] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchHydroDestroyWorkspace(Workspace *work) {
  PetscFunctionBeginUser;
  for (int axis = 0; axis < 3; axis++) PetscCall(PetscFree2(work->face[axis].cell, work->face[axis].in_tile));
  PetscCall(VetchFree(work->memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A halo together with the scratch that its blocks are gathered into.
#ifndef VETCH_MESH_TILED_H
#define VETCH_MESH_TILED_H

#include "mesh/halo.h"

// A field with its ghost cells, and the tile into which a block of it is gathered.
typedef struct {
  VetchHalo      halo;
  VetchTileShape shape;
  PetscReal     *tile;
} VetchTiledField;

static inline PetscErrorCode VetchTiledFieldCreate(DM dm, PetscInt fields, int depth, VetchGhostRule rule,
                                                   const PetscBool periodic[3], VetchTiledField *field) {
  const VetchGrid *grid;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  field->shape = VetchTileShapeOf(&grid->spec, depth);
  PetscCall(VetchHaloCreate(dm, fields, depth, rule, periodic, &field->halo));
  PetscCall(PetscCalloc1(fields * field->shape.size, &field->tile));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode VetchTiledFieldClear(VetchTiledField *field) {
  PetscFunctionBeginUser;
  PetscCall(VetchHaloDestroy(&field->halo));
  PetscCall(PetscFree(field->tile));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void VetchTiledFieldGather(const VetchTiledField *field, const PetscReal array[], PetscInt block) {
  VetchHaloGather(field->halo, array, block, field->tile);
}

// One of its components, at cell (0, 0, 0).
static inline PetscReal *VetchTiled(const VetchTiledField *field, int component) {
  return field->tile + component * field->shape.size + field->shape.first;
}

#endif

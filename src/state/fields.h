// The registry of fields. It owns the mesh and every vector that outlives a call, and treats each as its declaration
// says: see state/field.h. Calls are collective unless marked.
#ifndef VETCH_STATE_FIELDS_H
#define VETCH_STATE_FIELDS_H

#include "state/field.h"

enum { VETCH_MAX_SPARE_VECTORS = 4 };

// It starts zeroed.
typedef struct {
  DM               dm;
  const VetchGrid *grid;  // NULL until there is a mesh

  VetchField     *first;
  VetchComponent *components, *columns;  // in the order of their declaration

  // What is worked out from the fields stays valid while one of these counts does.
  PetscInt64 version;  // rises with each try at a step, each undo, and whenever `edition` does
  PetscInt64 edition;  // rises when they change by other means than a step: by a new mesh, or by the user

  Vec spare[VETCH_MAX_SPARE_VECTORS];
  int num_spare;
} VetchFields;

// Not collective. Declares a field, before there is a mesh. The spec is copied but not its texts, and the registry owns
// *field.
PETSC_INTERN PetscErrorCode VetchFieldsAdd(VetchFields *fields, const VetchFieldSpec *spec, VetchField **field);
// Not collective. NULL if no module has declared a field of that name.
PETSC_INTERN VetchField    *VetchFieldsFind(const VetchFields *fields, const char name[]);
PETSC_INTERN PetscErrorCode VetchFieldsClear(VetchFields *fields);

// ---- Meshes ----

// Takes over dm, or drops the mesh if it is NULL. With `transfer`, dm was adapted from the present mesh and the state
// moves to it; without, all fields start as zeros.
PETSC_INTERN PetscErrorCode VetchFieldsSetMesh(VetchFields *fields, DM dm, bool transfer);
// Makes the vectors that only a regrid needs, and fills those of the fields that modules keep.
PETSC_INTERN PetscErrorCode VetchFieldsBeginRegrid(VetchFields *fields);
// Gives the modules back the fields that they keep, once they have the new mesh.
PETSC_INTERN PetscErrorCode VetchFieldsHandBack(VetchFields *fields);
PETSC_INTERN PetscErrorCode VetchFieldsEndRegrid(VetchFields *fields);

// ---- Steps ----

// Copies the fields that need it, at the start of a try.
PETSC_INTERN PetscErrorCode VetchFieldsCheckpoint(VetchFields *fields);
// Puts those copies back and ends the try.
PETSC_INTERN PetscErrorCode VetchFieldsUndo(VetchFields *fields);
// Puts back only the evolved fields, and of those not the one that is kept, for another pass within the same try.
PETSC_INTERN PetscErrorCode VetchFieldsRewind(VetchFields *fields, const VetchField *kept);
// Not collective. Says that the state has been changed by other means than a step.
PETSC_INTERN void VetchFieldsMarkEdited(VetchFields *fields);

// ---- Scratch ----

// Lends a vector with one value per cell, of undefined content. The stages run in turn, and so share their scratch.
PETSC_INTERN PetscErrorCode VetchFieldsBorrow(VetchFields *fields, Vec *vec);
// Leaves *vec NULL, and does nothing if it is NULL already.
PETSC_INTERN PetscErrorCode VetchFieldsGiveBack(VetchFields *fields, Vec *vec);

// The cells on all ranks; 0 without a mesh.
static inline PetscInt64 VetchGlobalCells(const VetchFields *fields) {
  return fields->grid ? fields->grid->global_blocks * fields->grid->block_cells : 0;
}

#endif

// Energy that moves between neighbouring cells outside the solve. It crosses faces, and is conserved at level jumps.
#ifndef VETCH_RADIATION_SYSTEM_TRANSFER_H
#define VETCH_RADIATION_SYSTEM_TRANSFER_H

#include "radiation/system/system.h"

// Two cells of a tile that share a face.
typedef struct {
  int       axis;
  PetscInt  left, right;
  PetscReal left_width, right_width;
} VetchPair;

// Per unit area, towards the right.
typedef PetscReal (*VetchPairFlux)(const VetchTiledField *shared, VetchPair pair);

typedef struct {
  const VetchSystem *sys;
  int                num_fields;
  PetscReal         *fields;  // zeroed at first
  VetchTiledField    shared;  // the first of them, which neighbours see
  VetchReflux        reflux;
} VetchTransfer;

static inline PetscReal *VetchTransferField(const VetchTransfer *transfer, PetscInt block, int field) {
  return transfer->fields + VetchFieldOffset(transfer->sys->grid, transfer->num_fields, block, field);
}

// All are collective.
PETSC_INTERN PetscErrorCode VetchTransferCreate(const VetchSystem *sys, int num_shared, int num_fields,
                                                VetchTransfer *transfer);
// Sets a field that is not shared to what each cell gains per unit volume. Nothing crosses the box's edge, nor any face
// of a block in whose tile the `trigger` field is 0.
PETSC_INTERN PetscErrorCode VetchTransferApply(const VetchTransfer *transfer, VetchPairFlux flux, int trigger,
                                               int gain);
PETSC_INTERN PetscErrorCode VetchTransferClear(VetchTransfer *transfer);

#endif

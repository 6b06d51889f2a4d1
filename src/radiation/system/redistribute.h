// Moves energy between neighbouring cells outside the solve, by a flux that the caller gives for each pair of cells.
// What one cell loses the other gains, across level jumps too.
#ifndef VETCH_RADIATION_SYSTEM_REDISTRIBUTE_H
#define VETCH_RADIATION_SYSTEM_REDISTRIBUTE_H

#include "radiation/system/system.h"

// Two cells of a tile that share a face.
typedef struct {
  int       axis;
  PetscInt  left, right;
  PetscReal left_width, right_width;
} VetchPair;

// The energy that crosses their face, per unit area and towards the right.
typedef PetscReal (*VetchPairFlux)(const VetchTiledField *shared, VetchPair pair);

typedef struct {
  const VetchSystem *sys;
  int                num_fields;
  PetscReal         *fields;  // the caller's own, zeroed at first
  VetchTiledField    shared;  // the first of them, which neighbours see
  VetchReflux        reflux;
} VetchRedistribution;

static inline PetscReal *VetchRedistributionField(const VetchRedistribution *r, PetscInt block, int field) {
  return r->fields + VetchFieldOffset(r->sys->grid, r->num_fields, block, field);
}

// All are collective.
PETSC_INTERN PetscErrorCode VetchRedistributionCreate(const VetchSystem *sys, int num_shared, int num_fields,
                                                      VetchRedistribution *r);
// Sets the field `gain`, which must not be shared, to what each cell gains per unit volume. Nothing crosses the box's
// edge. A block is skipped if the shared field `trigger` is 0 in all its cells and their neighbours.
PETSC_INTERN PetscErrorCode VetchRedistribute(const VetchRedistribution *r, VetchPairFlux flux, int trigger, int gain);
PETSC_INTERN PetscErrorCode VetchRedistributionClear(VetchRedistribution *r);

#endif

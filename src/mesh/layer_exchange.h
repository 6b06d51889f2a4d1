// Passes layers of values across the faces between ranks. A layer holds one value per field and face cell.
// Private to the mesh.
#ifndef VETCH_MESH_LAYER_EXCHANGE_H
#define VETCH_MESH_LAYER_EXCHANGE_H

#include "mesh/forest.h"

typedef struct {
  const VetchForest *forest;
  size_t             unit_size;  // values in the largest unit that divides every layer
  PetscInt (*start)[6];          // by slot and face: the first unit in `sent` or `received`, or -1
  PetscReal   *sent, *received;
  PetscSF      sf;  // NULL on one rank
  MPI_Datatype unit;
} VetchLayerExchange;

// Collective. A face sends layers[kind] layers, by its own kind, if another rank holds a block across it.
PETSC_INTERN PetscErrorCode VetchLayerExchangeCreate(const VetchForest *forest, PetscInt num_fields,
                                                     const int layers[4], const PetscBool periodic[3],
                                                     VetchLayerExchange *exchange);
// Collective.
PETSC_INTERN PetscErrorCode VetchExchangeLayers(VetchLayerExchange *exchange);
PETSC_INTERN PetscErrorCode VetchLayerExchangeClear(VetchLayerExchange *exchange);

// Where a local block puts what it sends from a face, or where a ghost's has arrived. NULL if there is nothing.
static inline PetscReal *VetchLayerBuffer(const VetchLayerExchange *exchange, PetscInt slot, int face) {
  if (!exchange->sf || exchange->start[slot][face] < 0) return NULL;
  return (slot < exchange->forest->grid.num_blocks ? exchange->sent : exchange->received) +
         exchange->start[slot][face] * exchange->unit_size;
}

// The kind of a face as seen from across it.
static inline VetchFaceKind VetchOppositeKind(VetchFaceKind kind) {
  return kind == VETCH_FACE_COARSER ? VETCH_FACE_FINER : kind == VETCH_FACE_FINER ? VETCH_FACE_COARSER : kind;
}

#endif

// The transport terms of the moment equations on all blocks: the divergence of their fluxes, and the drag. Arrays have
// the mesh's layout.
#ifndef VETCH_RADIATION_TRANSPORT_TRANSPORT_H
#define VETCH_RADIATION_TRANSPORT_TRANSPORT_H

#include "radiation/transport/balanced.h"

// What becomes of the terms. Any of these may be NULL.
typedef struct {
  PetscReal     *terms;
  VetchEdgeFlow *edge;
  // Gets each block's terms once they are complete, most of them still in the cache. If they are not being kept, it
  // may overwrite them.
  void (*finish)(void *ctx, PetscInt block, PetscReal terms[]);
  void *ctx;
} VetchTransportOutput;

typedef struct _n_VetchTransport *VetchTransport;

// All are collective. The flux is the balanced one if that is given, and otherwise the model's, on the coefficients.
// What is given must outlive the object.
PETSC_INTERN PetscErrorCode VetchTransportCreate(DM dm, const VetchRadiationModel *model,
                                                 const VetchCoefficients *coefficients, VetchBalanced *balanced,
                                                 VetchTransport *transport);
PETSC_INTERN PetscErrorCode VetchTransportApply(VetchTransport transport, VetchTransportInput input,
                                                VetchTransportOutput output);
PETSC_INTERN PetscErrorCode VetchTransportDestroy(VetchTransport *transport);

#endif

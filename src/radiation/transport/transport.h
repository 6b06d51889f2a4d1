// The transport terms of the moment equations: the divergence of their fluxes, and the drag. Units are those of
// physics/flux.h. Arrays have the mesh's layout.
#ifndef VETCH_RADIATION_TRANSPORT_TRANSPORT_H
#define VETCH_RADIATION_TRANSPORT_TRANSPORT_H

#include <stdbool.h>

#include "radiation/transport/coefficients.h"

typedef enum {
  VETCH_TERM_DIVERGENCE,  // one for each moment
  VETCH_TERM_FORCE = VETCH_TERM_DIVERGENCE + VETCH_RAD_FIELDS,
  VETCH_TERM_FIELDS = VETCH_TERM_FORCE + 3
} VetchTermField;

// Energy that crosses this rank's part of the box's edge, per unit ct.
typedef struct {
  PetscReal net;      // inward
  PetscReal gross;    // in and out
  PetscReal leaking;  // the outward part that is in proportion to the light inside
} VetchEdgeFlow;

typedef struct {
  const PetscReal *moments, *extinction;
  PetscBool        homogeneous;  // leave out what the boundaries send in
  PetscReal        t;
} VetchTransportInput;

// Any of these may be NULL.
typedef struct {
  PetscReal     *terms;
  VetchEdgeFlow *edge;
  // Gets each block's terms once they are complete, most of them still in the cache. If they are not being kept, it
  // may overwrite them.
  void (*finish)(void *ctx, PetscInt block, PetscReal terms[]);
  void *ctx;
} VetchTransportOutput;

typedef struct _n_VetchTransport *VetchTransport;

// All are collective. The model and the coefficients must outlive the object.
PETSC_INTERN PetscErrorCode VetchTransportCreate(DM dm, const VetchRadiationModel *model,
                                                 const VetchCoefficients *coefficients, VetchTransport *transport);

PETSC_INTERN PetscErrorCode VetchTransportApply(VetchTransport transport, VetchTransportInput input,
                                                VetchTransportOutput output);
PETSC_INTERN PetscErrorCode VetchTransportDestroy(VetchTransport *transport);

#endif

// The boundary conditions of the ap and hlle fluxes, on one block's tiles.
#ifndef VETCH_RADIATION_TRANSPORT_BOUNDARY_H
#define VETCH_RADIATION_TRANSPORT_BOUNDARY_H

#include "radiation/transport/face_fluxes.h"

// A block's face on the edge of the box.
typedef struct {
  const VetchBoundaries *boundaries;
  const VetchBlock      *block;
  int                    side;
  PetscBool              homogeneous;  // these two are as in VetchTransportInput
  PetscReal              t;
} VetchEdge;

// Before the fluxes: fills two layers of ghost cells.
PETSC_INTERN PetscErrorCode VetchEdgeFillGhosts(const VetchEdge *edge, const VetchAxisView *view);
// After the fluxes: replaces those that a surface sets, and adds up what crosses.
PETSC_INTERN void VetchEdgeFinishFluxes(const VetchEdge *edge, const VetchAxisView *view, VetchEdgeFlow *flow);

#endif

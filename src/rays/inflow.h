// The light on every face where rays start. At periodic faces, between opposite mirrors and at outflow faces it depends
// on the solution itself, and is found from one preliminary pass and a small problem on the faces alone.
#ifndef VETCH_RAYS_INFLOW_H
#define VETCH_RAYS_INFLOW_H

#include "rays/open_faces.h"

typedef struct _n_VetchRayInflow *VetchRayInflow;

// The channels that a sweep's buffers need for these boundaries.
PETSC_INTERN int VetchRayInflowChannels(int dim, const VetchBoundaries *boundaries);
// Not collective. The medium, the open faces and the sweep must outlive the inflow.
PETSC_INTERN PetscErrorCode VetchRayInflowCreate(const VetchMedium *medium, VetchOpenFaces open_faces, VetchSweep sweep,
                                                 VetchRayInflow *inflow);
// Collective. Call for each batch, before its rays are traced.
PETSC_INTERN PetscErrorCode VetchRayInflowSolve(VetchRayInflow inflow, const VetchBatch *batch);
// Fills one channel of a buffer where rays of that batch start.
PETSC_INTERN void           VetchRayInflowFill(VetchRayInflow inflow, VetchEdgeBundle edge, PetscReal buffer[]);
PETSC_INTERN PetscErrorCode VetchRayInflowDestroy(VetchRayInflow *inflow);

#endif

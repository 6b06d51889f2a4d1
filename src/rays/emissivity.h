// The gas as the diffuse rays meet it: what it removes, what it emits, and how its surfaces answer the light.
#ifndef VETCH_RAYS_EMISSIVITY_H
#define VETCH_RAYS_EMISSIVITY_H

#include "rays/rays.h"
#include "state/module.h"

// When the rays look at the gas.
typedef struct {
  PetscReal t;
  PetscReal ahead;  // of the present state; may be 0
  PetscReal step;   // the length of the step that ends at t, on which the skins of opaque bodies depend
} VetchRaysTime;

// Both are collective. The first describes what the rays meet then, and has the tracer find the skins. The second
// releases both, once the traces are done.
PETSC_INTERN PetscErrorCode VetchPrepareMedium(VetchContext *context, VetchRays rays, VetchRaysTime time,
                                               VetchRaysMedium *medium);
PETSC_INTERN PetscErrorCode VetchReleaseMedium(VetchContext *context, VetchRays rays, VetchRaysMedium *medium);

#endif

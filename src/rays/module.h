// The diffuse rays as a module. They fill the field "closure" from the gas and from "radiation", "emission" and
// "direct", and keep the field "ray_memory". Calls are collective unless marked.
#ifndef VETCH_RAYS_MODULE_H
#define VETCH_RAYS_MODULE_H

#include "rays/rays.h"
#include "state/module.h"

PETSC_INTERN const VetchModuleType VetchRaysModule;

// Not collective. Whether the step that comes next traces the rays.
PETSC_INTERN bool VetchTraceIsDue(const VetchContext *context);
// Finds the closure of the initial state, if it is the rays that give it.
PETSC_INTERN PetscErrorCode VetchTraceInitialState(VetchContext *context);

// For the search for equilibrium: finds the closure after a step of dt, as the mean over rotations of the directions.
// They are the same rotations in each call, or the tensor would never settle.
PETSC_INTERN PetscErrorCode VetchTraceRotations(VetchContext *context, PetscReal dt, PetscInt rotations);
// Not collective. The most traces over which the light is averaged; 1 if there are no rays, or they never turn.
PETSC_INTERN PetscInt VetchLongestRayAverage(const VetchContext *context);
// For a state of equilibrium: warns if the rays and the moments have found different light.
PETSC_INTERN PetscErrorCode VetchWarnIfRaysDisagree(VetchContext *context);

// As VetchRaysImage(), for the present state and any closure. The skins are those of a step of length `last_step`.
PETSC_INTERN PetscErrorCode VetchObserve(VetchContext *context, PetscReal last_step, const PetscReal direction[3],
                                         int pixels, VetchImage *image);

#endif

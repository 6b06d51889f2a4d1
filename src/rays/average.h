// From the sums of one trace to the closure, by way of running means over rotations.
#ifndef VETCH_RAYS_AVERAGE_H
#define VETCH_RAYS_AVERAGE_H

#include "rays/surface.h"

// What is kept for every cell, laid out as a vector. The means of the light that leaves are kept by the surface.
typedef enum {
  VETCH_KEPT_PRESSURE,
  VETCH_KEPT_EXTINCTION = VETCH_KEPT_PRESSURE + 6,
  VETCH_KEPT_EMISSIVITY,
  VETCH_KEPT_FIELDS
} VetchKeptField;

typedef struct {
  const VetchGrid *grid;
  VetchSurface     surface;
  PetscReal       *kept;     // NULL if nothing is averaged
  PetscReal        samples;  // how many traces the means hold
} VetchMeans;

// Collective. The weight, from 1 / most to 1, that a trace deserves beside the means. Records the gas that it saw. The
// trace's pressure is in the closure's tensor.
PETSC_INTERN PetscErrorCode VetchAverageWeigh(VetchMeans *means, const PetscReal extinction[],
                                              const PetscReal emissivity[], const PetscReal closure[], PetscInt most,
                                              PetscReal *weight);
// Blends the trace into the means, and turns its pressure into the closure of the result.
PETSC_INTERN void VetchAverageUpdate(VetchMeans *means, PetscReal weight, PetscReal closure[]);

#endif

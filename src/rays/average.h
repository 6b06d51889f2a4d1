// From the sums of one trace to the closure, by way of running means over traces. The closure itself holds the means of
// the cells' moments, and the surface those of the light that leaves.
#ifndef VETCH_RAYS_AVERAGE_H
#define VETCH_RAYS_AVERAGE_H

#include "rays/surface.h"

// The gas that a trace saw.
typedef enum { VETCH_SEEN_EXTINCTION, VETCH_SEEN_EMISSIVITY, VETCH_SEEN_FIELDS } VetchSeenField;

// Arrays are laid out as vectors, and are NULL if nothing is averaged.
typedef struct {
  const VetchGrid *grid;
  VetchSurface     surface;
  PetscReal        samples;  // how many traces the means hold
  PetscReal       *seen;     // by the last of them
  struct {
    PetscReal  samples, *seen;
    PetscReal *energy;
    float     *anisotropy;  // each moment over the energy, less its value in isotropic light
  } before;                 // the last trace
} VetchMeans;

// Not collective.
PETSC_INTERN PetscErrorCode VetchMeansCreate(const VetchGrid *grid, VetchSurface surface, bool averages,
                                             VetchMeans *means);
PETSC_INTERN void           VetchMeansDestroy(VetchMeans *means);

// Sets the means aside, so that a trace can sum its moments in the closure. This and the next two need means that
// average.
PETSC_INTERN void VetchMeansSetAside(VetchMeans *means, const PetscReal closure[]);
// Collective. The weight, from 1 / most to 1, that those sums deserve beside the means. Records the gas that they saw.
PETSC_INTERN PetscErrorCode VetchMeansWeigh(VetchMeans *means, const PetscReal extinction[],
                                            const PetscReal emissivity[], const PetscReal closure[], PetscInt most,
                                            PetscReal *weight);
// Goes back to the means that were set aside.
PETSC_INTERN void VetchMeansRestore(VetchMeans *means, PetscReal closure[]);
// Blends the sums with those means, if any, and turns them into the closure.
PETSC_INTERN void VetchMeansUpdate(VetchMeans *means, PetscReal weight, PetscReal closure[]);

#endif

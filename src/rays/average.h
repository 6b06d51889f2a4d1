// Turns the sums of one trace into the closure, by way of running means over traces. The closure itself holds the means
// of the cells' moments, and the open faces hold those of the light that leaves.
#ifndef VETCH_RAYS_AVERAGE_H
#define VETCH_RAYS_AVERAGE_H

#include "rays/open_faces.h"

// The gas that a trace saw.
typedef enum { VETCH_LAST_GAS_EXTINCTION, VETCH_LAST_GAS_EMISSIVITY, VETCH_LAST_GAS_FIELDS } VetchLastGasField;

// Arrays are laid out as vectors, and are NULL if nothing is averaged.
typedef struct {
  const VetchGrid *grid;
  VetchOpenFaces   open_faces;
  bool             averages;
  PetscReal        samples;   // how many traces the means hold
  PetscReal       *last_gas;  // VetchLastGasField, of the last of them
  // The means as they were before the last trace. Single precision halves their size, and is far below the rays' noise.
  struct {
    PetscReal  samples, *last_gas;
    PetscReal *energy;
    float     *anisotropy;  // each moment over the energy, less its value in isotropic light
  } before;
} VetchMeans;

// Not collective.
PETSC_INTERN PetscErrorCode VetchMeansCreate(const VetchGrid *grid, VetchOpenFaces open_faces, bool averages,
                                             VetchMeans *means);
PETSC_INTERN void           VetchMeansDestroy(VetchMeans *means);

// Sets the means aside, so that a trace can sum its moments in the closure. This and the next two need means that
// average.
PETSC_INTERN void VetchMeansSetAside(VetchMeans *means, const PetscReal closure[]);
// Collective. The weight, from 1 / most to 1, that those sums deserve beside the means. Records the gas that they saw.
PETSC_INTERN PetscErrorCode VetchMeansWeigh(VetchMeans *means, const PetscReal extinction[],
                                            const PetscReal emissivity[], const PetscReal closure[], PetscInt most,
                                            PetscReal *weight);
// Goes back to the means that were set aside, as exactly as VetchRaysUndo() says.
PETSC_INTERN void VetchMeansRestore(VetchMeans *means, PetscReal closure[]);
// Blends the sums with those means, if any, and turns them into the closure.
PETSC_INTERN void VetchMeansUpdate(VetchMeans *means, PetscReal weight, PetscReal closure[]);

#endif

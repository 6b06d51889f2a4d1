// What the two halves of the surface share.
#ifndef VETCH_RAYS_SURFACE_IMPL_H
#define VETCH_RAYS_SURFACE_IMPL_H

#include "rays/surface.h"

// Each open face of a block holds [field][face cell]. The light that enters is I = brightness (1 - beta.n)^-4, or else
// isotropic light of that brightness plus a beam along the unit vector beta.
enum { MEAN_FLUX, MEAN_ENERGY, OLD_FLUX, OLD_ENERGY, OUT_FLUX, OUT_ENERGY, BRIGHTNESS, BEAM, BETA, FIELDS = BETA + 3 };

struct _n_VetchSurface {
  const VetchGrid       *grid;
  const VetchBoundaries *boundaries;
  PetscReal            **faces;  // at 6 * block + face; NULL unless open
  PetscReal             *values;
  PetscReal              flux_scale[3];  // makes the outgoing F/(cE) of isotropic light 1/2 on the present angles
};

// Collective. Sets the light beyond fixed faces, and adds the directions of its beams.
PETSC_INTERN PetscErrorCode VetchFixedLightPrepare(VetchSurface surface, VetchAngles *angles, PetscReal t);
// That light along one direction, from the values of a face.
PETSC_INTERN void VetchFixedLightFill(PetscReal values[], int cells, const PetscReal n[3], PetscReal light[]);

#endif

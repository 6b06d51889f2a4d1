// Finds the skins of a mesh: which cells lie at an opaque surface, and what light they show. The model is in
// docs/method/surfaces.md.
#ifndef VETCH_RAYS_SKIN_SEARCH_H
#define VETCH_RAYS_SKIN_SEARCH_H

#include "physics/boundary.h"
#include "rays/skin.h"

// Arrays laid out as vectors, with the meanings of VetchRaysMedium and VetchRaysSkins.
typedef struct {
  const PetscReal *extinction, *emissivity, *radiation, *response, *closure;
  const PetscReal *direct, *surface_heating;  // NULL without point sources
} VetchSkinSearchInput;

typedef struct _n_VetchSkinSearch *VetchSkinSearch;

// All are collective. The boundaries must outlive the search.
PETSC_INTERN PetscErrorCode VetchSkinSearchCreate(DM dm, const VetchBoundaries *boundaries, VetchSkinSearch *search);
// Fills one skin for each block, all of which must be empty.
PETSC_INTERN PetscErrorCode VetchSkinSearchRun(VetchSkinSearch search, const VetchSkinSearchInput *input,
                                               VetchSkin skins[]);
PETSC_INTERN PetscErrorCode VetchSkinSearchDestroy(VetchSkinSearch *search);

#endif

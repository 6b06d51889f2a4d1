// The gas as the rays see it: in each cell a constant extinction and a linear source function.
// Intensities and source functions are scaled by 4 pi / c, so isotropic light has I = E_r.
#ifndef VETCH_RAYS_MEDIUM_H
#define VETCH_RAYS_MEDIUM_H

#include "mesh/halo.h"
#include "physics/boundary.h"
#include "rays/skin.h"

// The single-precision fields of a cell. They are ratios, so that range suffices however bright the gas is.
typedef enum {
  VETCH_OPTICS_DEPTH,  // optical depth across the cell along x
  VETCH_OPTICS_SLOPE,  // per axis: the source function's change across the cell, over its mean
  VETCH_OPTICS_FIELDS = VETCH_OPTICS_SLOPE + 3
} VetchOpticsField;

typedef struct {
  const VetchGrid       *grid;
  const VetchBoundaries *boundaries;
  VetchHalo              halo;
  PetscReal             *tile;     // one block's source function with its ghost cells
  PetscReal             *source;   // one field, laid out as a vector
  float                 *optics;   // VetchOpticsField, laid out as a vector
  float                 *deepest;  // per block, the greatest VETCH_OPTICS_DEPTH
  VetchSkin             *skins;    // per block; empty until VetchSkinSearchRun() fills them
} VetchMedium;

// Collective. The boundaries must outlive the medium.
PETSC_INTERN PetscErrorCode VetchMediumCreate(DM dm, const VetchBoundaries *boundaries, VetchMedium *medium);
// Collective. Units as in VetchRaysMedium. Negative values count as 0.
PETSC_INTERN PetscErrorCode VetchMediumFill(VetchMedium *medium, const PetscReal extinction[],
                                            const PetscReal emissivity[]);
// Not collective. Returns the memory of the cells' fields until they are next filled.
PETSC_INTERN void VetchMediumReturnPages(VetchMedium *medium);
// Not collective.
PETSC_INTERN PetscErrorCode VetchMediumDropSkins(VetchMedium *medium);
PETSC_INTERN PetscErrorCode VetchMediumDestroy(VetchMedium *medium);

#endif

// The quadrature over angles, which turns intensities into moments (Menon et al. 2022, equations 10 to 12).
#ifndef VETCH_RAYS_QUADRATURE_H
#define VETCH_RAYS_QUADRATURE_H

#include "rays/bundle.h"

// Adds a bundle's share to the moments in a block's closure, or overwrites them if they are `fresh`. The intensities of
// ray r at the centres of the block's cells start at intensity[r * ray_stride].
PETSC_INTERN void VetchAddMoments(const VetchBundle *bundle, ptrdiff_t cells, size_t ray_stride,
                                  const PetscReal intensity[], bool fresh, PetscReal closure[]);

#endif

// The predicted states on the surfaces of blocks, which neighbours exchange as mesh/face_data.h describes.
#ifndef VETCH_HYDRO_SURFACE_H
#define VETCH_HYDRO_SURFACE_H

#include "mesh/face_data.h"

// As in FaceState and CentredState, with the velocity along the normal first.
typedef enum {
  SURFACE_DENSITY,
  SURFACE_VELOCITY,
  SURFACE_INTERNAL = SURFACE_VELOCITY + 3,
  SURFACE_SURPLUS,
  SURFACE_SHOCK,
  SURFACE_FIRST_ORDER,  // 1 if the cell has fallen back to first order, else 0
  SURFACE_GAS_FIELDS,   // all that gas needs with neither gravity nor radiation
  SURFACE_OPTICAL_DEPTH = SURFACE_GAS_FIELDS,
  SURFACE_RAD_ENERGY,
  SURFACE_ADVECTED_RAD_ENERGY,
  SURFACE_CENTRE_RAD_ENERGY,
  SURFACE_CENTRE_VELOCITY,
  SURFACE_FIELDS,
  // With gravity, a face towards finer cells has one more field for each of its parts: the pressure's proxy there.
  SURFACE_FINE_PROXY = SURFACE_FIELDS
} SurfaceField;

// Whether a cell that borders the block has fallen back to first order.
PETSC_INTERN bool VetchSurfacesTouchFirstOrder(const VetchGrid *grid, VetchFaceData surfaces, PetscInt block);
// Interpolates the states on one part of a coarse face to the fine face, with limited slopes.
PETSC_INTERN void VetchSurfaceRefine(VetchFacePart part, int num_fields, const PetscReal coarse[], PetscReal fine[]);

#endif

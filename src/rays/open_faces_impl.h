// The storage of the open faces, shared by open_faces.c and fixed_light.c.
#ifndef VETCH_RAYS_OPEN_FACES_IMPL_H
#define VETCH_RAYS_OPEN_FACES_IMPL_H

#include "rays/open_faces.h"

// Each open face of a block holds these rows of face cells. The light that enters is I = brightness (1 - beta.n)^-4,
// which is isotropic in a frame that moves at beta c. If `beam` is above 0, it is instead isotropic light of that
// brightness plus a beam along the unit vector beta.
enum {
  FACE_MEANS,                                           // of the outgoing moments
  FACE_OLD_MEANS = FACE_MEANS + VETCH_OUTGOING_FIELDS,  // the same before the last trace
  FACE_OUTGOING =
      FACE_OLD_MEANS + VETCH_OUTGOING_FIELDS,  // of the present trace, which clears this and all that follow
  FACE_BRIGHTNESS = FACE_OUTGOING + VETCH_OUTGOING_FIELDS,
  FACE_BEAM,
  FACE_BETA,
  FACE_ROWS = FACE_BETA + 3
};

struct _n_VetchOpenFaces {
  const VetchGrid       *grid;
  const VetchBoundaries *boundaries;
  PetscReal            **faces;  // at 6 * block + face; NULL unless open
  PetscReal             *values;
  PetscReal              flux_scale[3];  // makes the outgoing F/(cE) of isotropic light 1/2 on the present angles
};

// One row of a block's face, or NULL unless the face is open.
static inline PetscReal *VetchOpenFaceRow(VetchOpenFaces open_faces, PetscInt block, int face, int row) {
  PetscReal *values = open_faces->faces[6 * block + face];
  return values ? values + row * VetchFaceCells(open_faces->grid, face) : NULL;
}

// Collective. Sets the light beyond fixed faces, and adds the directions of its beams.
PETSC_INTERN PetscErrorCode VetchFixedLightPrepare(VetchOpenFaces open_faces, VetchAngles *angles, PetscReal t);
// That light along one direction, from the values of a face.
PETSC_INTERN void VetchFixedLightFill(PetscReal values[], int cells, const PetscReal n[3], PetscReal light[]);

#endif

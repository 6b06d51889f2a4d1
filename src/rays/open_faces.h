// The box's open faces: the light that is given to enter by them, and the moments of the light that leaves.
#ifndef VETCH_RAYS_OPEN_FACES_H
#define VETCH_RAYS_OPEN_FACES_H

#include "rays/sweep.h"

// The moments of the outgoing light, as rows of face cells: F / c along the normal, and the energy density.
enum { VETCH_OUTGOING_FLUX, VETCH_OUTGOING_ENERGY, VETCH_OUTGOING_FIELDS };

typedef struct _n_VetchOpenFaces *VetchOpenFaces;

// Not collective. The grid and the boundaries must outlive the open faces.
PETSC_INTERN PetscErrorCode VetchOpenFacesCreate(const VetchGrid *grid, const VetchBoundaries *boundaries,
                                                 VetchOpenFaces *open_faces);
// Collective. Finds the inflow for a trace, adds the directions of any beams, and clears the sums of outgoing light.
// radiation, laid out as VetchRadField, is read beside flux faces only.
PETSC_INTERN PetscErrorCode VetchOpenFacesPrepare(VetchOpenFaces open_faces, VetchAngles *angles, PetscReal t,
                                                  const PetscReal radiation[]);
// Fills one channel of a buffer on a face whose inflow is given.
PETSC_INTERN void VetchOpenFacesFillInflow(VetchOpenFaces open_faces, VetchEdgeBundle edge, PetscReal buffer[]);
// Adds the light of a bundle that leaves to the face's outgoing moments.
PETSC_INTERN void VetchOpenFacesAddOutflow(VetchOpenFaces open_faces, VetchEdgeBundle edge, const PetscReal buffer[]);
// The outgoing moments of the present trace. NULL unless the face is open.
PETSC_INTERN const PetscReal *VetchOpenFacesOutflow(VetchOpenFaces open_faces, PetscInt block, int face);
// Room for the running means of the same, now and before the last trace. It starts at zero, and a trace leaves it
// alone.
PETSC_INTERN PetscReal     *VetchOpenFacesMeans(VetchOpenFaces open_faces, PetscInt block, int face);
PETSC_INTERN PetscReal     *VetchOpenFacesOldMeans(VetchOpenFaces open_faces, PetscInt block, int face);
PETSC_INTERN PetscErrorCode VetchOpenFacesDestroy(VetchOpenFaces *open_faces);

#endif

// The intensity on the faces where rays start, solved on a coarse grid of pixels and without the box's interior.
//
// Coordinates follow the ray: every axis is unfolded at its mirror and runs the ray's way, in pixels. Each used axis
// has a coarse face across its start. A ray's segment is its path since it last started on one of them. A pixel's
// intensity is
//
//   X = a + (1 - u) Y,
//
// where a is the light that was emitted on the segment and arrives, u is the share of the light that the segment
// absorbs, and Y is the intensity where the segment began.
#ifndef VETCH_RAYS_COARSE_FACES_H
#define VETCH_RAYS_COARSE_FACES_H

#include "compat.h"

typedef enum {
  VETCH_COARSE_GIVEN,    // u = 1
  VETCH_COARSE_WRAPPED,  // what reaches the axis's end comes in again
  VETCH_COARSE_OUTFLOW,  // the gas goes on unchanged, so light arrives along the face, from one pixel upwind
  VETCH_COARSE_PASSED    // an outflow face that the ray enters sideways, and so does not use
} VetchCoarseFaceKind;

typedef struct {
  VetchCoarseFaceKind kind[3];
  PetscReal           rate[3];  // pixels crossed per cm of path; 0 on unused axes
} VetchCoarseRay;

typedef struct {
  PetscReal emitted, absorbed;  // a and u
  PetscReal wall;               // the share of the pixel that lies in opaque cells
} VetchSegment;
enum { VETCH_SEGMENT_REALS = sizeof(VetchSegment) / sizeof(PetscReal) };

typedef struct _n_VetchCoarseFaces *VetchCoarseFaces;

// Not collective. Unused axes have one pixel.
PETSC_INTERN PetscErrorCode VetchCoarseFacesCreate(int dim, const int pixels[3], const PetscBool wrapped[3],
                                                   VetchCoarseFaces *coarse);
// The pixels of all faces together.
PETSC_INTERN int VetchCoarseFacesSize(VetchCoarseFaces coarse);
// The place among them of pixel (i, j) of a face, counted along its first and second tangents.
PETSC_INTERN int VetchCoarseFacesIndex(VetchCoarseFaces coarse, int axis, int i, int j);
// Finds each pixel's Y, at a cost that does not grow however often the light circles.
PETSC_INTERN void           VetchCoarseFacesSolve(VetchCoarseFaces coarse, const VetchCoarseRay *ray,
                                                  const VetchSegment segment[], PetscReal upstream[]);
PETSC_INTERN PetscErrorCode VetchCoarseFacesDestroy(VetchCoarseFaces *coarse);

static inline PetscBool VetchCoarseFaceIsUnknown(VetchCoarseFaceKind kind) {
  return (PetscBool)(kind == VETCH_COARSE_WRAPPED || kind == VETCH_COARSE_OUTFLOW);
}

// The share of the light that gets through a segment. A sum over many cells leaves u short of 1 by its rounding, so a
// very small share counts as none.
static inline PetscReal VetchTransmitted(PetscReal absorbed) {
  const PetscReal rounding = 1e-12;
  return 1 - absorbed > rounding ? 1 - absorbed : 0;
}

#endif

// The light on the faces where rays start, solved for without the box's interior.
//
// Coordinates follow the ray: every axis is unfolded at its mirror and runs the ray's way, in pixels. Each used axis
// has a screen across its start. A pixel's intensity is X = a + (1 - u) Y, where a is the light gathered since the ray
// last started, u the share absorbed on that stretch, and Y the intensity where the stretch began, on one of the
// screens.
#ifndef VETCH_RAYS_SCREENS_H
#define VETCH_RAYS_SCREENS_H

#include "compat.h"

typedef enum {
  VETCH_SCREEN_GIVEN,    // u = 1
  VETCH_SCREEN_WRAPPED,  // what reaches the axis's end comes in again
  VETCH_SCREEN_OUTFLOW,  // the gas goes on unchanged, so light arrives along the screen, from one pixel upwind
  VETCH_SCREEN_PASSED  // an outflow face that the ray enters sideways; the stretches run through it, and it is not used
} VetchScreenKind;

typedef struct {
  VetchScreenKind kind[3];
  PetscReal       rate[3];  // pixels crossed per cm of path; 0 on unused axes
} VetchScreenRay;

typedef struct {
  PetscReal gathered, absorbed;  // a and u
  PetscReal wall;                // the share of the pixel that lies in opaque cells
} VetchStretch;

typedef struct _n_VetchScreens *VetchScreens;

// Not collective. Unused axes have one pixel.
PETSC_INTERN PetscErrorCode VetchScreensCreate(int dim, const int pixels[3], const PetscBool wrapped[3],
                                               VetchScreens *screens);
// The pixels of all screens together.
PETSC_INTERN int VetchScreensSize(VetchScreens screens);
// The place among them of pixel (i, j) of a screen, counted along its first and second tangents.
PETSC_INTERN int VetchScreensIndex(VetchScreens screens, int axis, int i, int j);
// Finds each pixel's Y, at a cost that does not grow however often the light circles.
PETSC_INTERN void VetchScreensSolve(VetchScreens screens, const VetchScreenRay *ray, const VetchStretch stretch[],
                                    PetscReal upstream[]);
PETSC_INTERN PetscErrorCode VetchScreensDestroy(VetchScreens *screens);

static inline PetscBool VetchScreenIsUnknown(VetchScreenKind kind) {
  return (PetscBool)(kind == VETCH_SCREEN_WRAPPED || kind == VETCH_SCREEN_OUTFLOW);
}

// Less light than this share gets through a stretch only by rounding.
static inline PetscReal VetchTransmitted(PetscReal absorbed) { return 1 - absorbed > 1e-12 ? 1 - absorbed : 0; }

#endif

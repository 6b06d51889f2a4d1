// The directions of one trace, with weights that make moments 0, 1 and 2 of isotropic light exact.
#ifndef VETCH_RAYS_ANGLES_H
#define VETCH_RAYS_ANGLES_H

#include "compat.h"
#include "physics/fields.h"

typedef struct {
  PetscReal n[3], weight;
} VetchDirection;

#define VETCH_MAX_BEAMS 8
#define VETCH_BEAM_WEIGHT 1e-14  // so small that a beam's direction adds no more than rounding to any other light

typedef struct {
  int             dim;
  int             symmetric;  // one bit per axis in which the set equals its mirror image
  int             implied;    // those of these axes whose images are left out of the list; weights allow for them
  PetscInt        num_base, num_regular, count;  // the list holds the regular directions, and then the beams
  PetscInt        cycle;                         // traces that fill in one finer set
  VetchDirection *base;                          // for each of those, before the rotation, one of each opposite pair
  VetchDirection *directions;
} VetchAngles;

// Not collective. In 2D and 3D the set has `angles` directions and their mirror images, and a cycle has at most
// `average` traces. In 1D, where only the cosine matters, it has angles / 3 Gauss points, each of which stands for a
// ring of directions.
PETSC_INTERN PetscErrorCode VetchAnglesCreate(int dim, PetscInt angles, PetscInt average, int symmetric, int implied,
                                              VetchAngles *set);
// Fills the list for the trace with that number, from 0, and drops the beams. The seed turns each cycle at random.
PETSC_INTERN void VetchAnglesSelect(VetchAngles *set, PetscInt seed, PetscInt64 counter);
// Adds a direction for a beam of parallel light.
PETSC_INTERN void           VetchAnglesAddBeam(VetchAngles *set, const PetscReal n[3]);
PETSC_INTERN PetscErrorCode VetchAnglesDestroy(VetchAngles *set);

// The moments that a trace sums: the six of the pressure tensor, and then the three of F / c.
enum { VETCH_MOMENT_FLUX = 6, VETCH_MOMENTS = VETCH_MOMENT_FLUX + 3 };

// The field of the closure in which a moment is summed.
static inline int VetchMomentField(int moment) {
  return moment < VETCH_MOMENT_FLUX ? VETCH_CLOSURE_TENSOR + moment
                                    : VETCH_CLOSURE_RAY_DRIFT + moment - VETCH_MOMENT_FLUX;
}

// What unit intensity along a direction adds to them, images along unused axes included.
PETSC_INTERN void VetchDirectionMoments(int dim, const VetchDirection *direction, PetscReal moment[VETCH_MOMENTS]);

// One bit per used axis, set if the direction runs towards its lower end.
static inline int VetchOctantOf(int dim, const VetchDirection *direction) {
  int octant = 0;
  for (int axis = 0; axis < dim; axis++) octant |= (signbit(direction->n[axis]) != 0) << axis;
  return octant;
}

// The image of a direction in the mirrors across the axes whose bits are set.
static inline VetchDirection VetchDirectionMirror(VetchDirection direction, int axes) {
  for (int axis = 0; axis < 3; axis++) direction.n[axis] *= axes >> axis & 1 ? -1 : 1;
  return direction;
}

// Runs image over 0 and every other subset of the bits of axes.
#define VETCH_FOR_IMAGES(image, axes)         \
  for (int image = 0; (image) < 8; (image)++) \
    if (!((image) & ~(axes)))

#endif

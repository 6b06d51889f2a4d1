// A direction as the mesh sees it, and the bundles of directions that cross a block together.
#ifndef VETCH_RAYS_BUNDLE_H
#define VETCH_RAYS_BUNDLE_H

#include "mesh/mesh.h"
#include "rays/angles.h"

#define VETCH_OCTANT_RAYS 12  // the most directions in a bundle

// The parallel rays of one direction. They cross a block plane by plane along their dominant axis.
typedef struct {
  VetchDirection direction;
  int            axis;                   // the dominant one, along which they cross the most cells
  PetscReal      step[3];                // cells crossed per plane, with sign
  PetscReal      length;                 // path per plane, in cell widths along x
  PetscReal      moment[VETCH_MOMENTS];  // see VetchDirectionMoments()
  int            interval;               // planes between interpolations onto the cell centres
  int            phase;                  // where they enter their pattern of sideways steps; see Sidestep() in march.c
} VetchRay;

// The rays of one octant.
typedef struct {
  int      octant, count;
  VetchRay ray[VETCH_OCTANT_RAYS];
} VetchBundle;

#define VETCH_WHOLE_BLOCK (1 << 30)  // an interval that is longer than any block

// The rays are interpolated every `interval` planes, and at each block's face.
PETSC_INTERN VetchRay VetchRayAlong(const VetchMeshSpec *spec, VetchDirection direction, int interval);

#endif

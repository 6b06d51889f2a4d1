// The predicted states on the surfaces of blocks, and their exchange between neighbours. Both blocks at a face take
// its flux from the same pairs of states, which makes the step conservative across blocks, levels and ranks.
//
// A face's array holds [field][face cell], the lower-numbered tangential axis varying fastest.
#ifndef VETCH_HYDRO_SURFACE_H
#define VETCH_HYDRO_SURFACE_H

#include "mesh/mesh.h"

// As in FaceState and CentredState, with the velocity along the normal first.
typedef enum {
  SURFACE_DENSITY,
  SURFACE_VELOCITY,
  SURFACE_INTERNAL = SURFACE_VELOCITY + 3,
  SURFACE_SURPLUS,
  SURFACE_SHOCK,
  SURFACE_FIRST_ORDER,  // 1 if the cell has fallen back to first order, else 0
  SURFACE_BARE_FIELDS,  // all that gas needs with neither gravity nor radiation
  SURFACE_DEPTH = SURFACE_BARE_FIELDS,
  SURFACE_LIGHT,
  SURFACE_CARRIED,
  SURFACE_CENTRE_LIGHT,
  SURFACE_CENTRE_VELOCITY,
  SURFACE_FIELDS,
  // With gravity, a face towards finer cells has one more field for each of its parts: the pressure's carrier there.
  SURFACE_FINE_CARRIER = SURFACE_FIELDS
} SurfaceField;

typedef struct _n_VetchSurfaces *VetchSurfaces;

// Collective. Valid as long as the grid.
PETSC_INTERN PetscErrorCode VetchSurfacesCreate(const VetchGrid *grid, const PetscBool periodic[3], int num_fields,
                                                VetchSurfaces *surfaces);
// Not collective. Where a block stores its own states.
PETSC_INTERN PetscReal *VetchSurfacesOwn(VetchSurfaces surfaces, PetscInt block, int face);
// Collective. Fetches the states of neighbours on other ranks.
PETSC_INTERN PetscErrorCode VetchSurfacesExchange(VetchSurfaces surfaces);
// Not collective. The states of a face's n-th neighbour, or NULL if there is none.
PETSC_INTERN const PetscReal *VetchSurfacesAcross(VetchSurfaces surfaces, PetscInt block, int face, int n);
// Not collective. Whether a neighbouring cell of the block has fallen back to first order.
PETSC_INTERN PetscBool VetchSurfacesTouchFirstOrder(VetchSurfaces surfaces, PetscInt block);
// Not collective. Forgets the states, and returns their memory.
PETSC_INTERN void           VetchSurfacesRest(VetchSurfaces surfaces);
PETSC_INTERN PetscErrorCode VetchSurfacesDestroy(VetchSurfaces *surfaces);

// Level jumps. A coarse face has a part for each finer neighbour, numbered as they are.

// The part of its coarser neighbour's face that a block covers.
PETSC_INTERN int VetchSurfacePartOf(const VetchGrid *grid, const VetchBlock *block, int axis);
// A cell of a fine face.
typedef struct {
  int       parent;     // the cell of the coarse face that it lies in
  PetscReal offset[2];  // from that cell's centre, in its widths, along each used tangential axis
} VetchSurfaceChild;

PETSC_INTERN VetchSurfaceChild VetchSurfaceChildOf(const VetchGrid *grid, int axis, int part, int m);
// Interpolates the states on one part to the fine face, with limited slopes.
PETSC_INTERN void VetchSurfaceRefine(const VetchGrid *grid, int axis, int part, int num_fields,
                                     const PetscReal coarse[], PetscReal fine[]);
// Sets one part of a coarse face to the means of the fine face's values.
PETSC_INTERN void VetchSurfaceCoarsen(const VetchGrid *grid, int axis, int part, int num_fields, const PetscReal fine[],
                                      PetscReal coarse[]);

#endif

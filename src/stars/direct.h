// The direct light of point sources, on rays that split as they spread (Abel and Wandelt 2002). The method is in
// docs/method/point-sources.md.
//
// Rays are three-dimensional on any mesh, and nothing varies along an unused axis, whose length is 1. A source in 2D
// is thus a line, and in 1D a sheet, with the given luminosity per unit length or area; its unused coordinates are
// ignored. Light is mirrored at a reflecting face, wraps around at a periodic one and escapes through any other.
//
// All of a source's light enters the box even if it lies on a mirror, so an octant with 1/8 of a central source's
// luminosity matches the full box. A source beyond a periodic face is wrapped into the box, and one behind a mirror
// lights nothing. Any other source outside shines through empty space, in which a mirror that faces an open face goes
// on for ever.
#ifndef VETCH_STARS_DIRECT_H
#define VETCH_STARS_DIRECT_H

#include "mesh/mesh.h"
#include "physics/boundary.h"

typedef struct {
  VetchBoundaries boundaries;  // those of the radiation; only the types are read
} VetchDirectModel;

// One trace. The sources may lie anywhere, and must be the same on all ranks.
typedef struct {
  PetscInt           num_sources;
  const VetchSource *sources;
  Vec                absorption;  // one field: rho kappa_direct, 1/cm
  Vec                rates;       // out: heating and force, in the layout of VetchRateField
  // Out, and may be NULL. It tells the model of surfaces on which side of a cell the light is absorbed. Per axis, the
  // heating by light that entered an opaque cell across that axis, weighted by where it was absorbed: 1 on the upper
  // face, -1 on the lower, and 0 from the cell's middle on.
  Vec surface_heating;
  // The gas that is pushed, or NULL if it stays at rest. The momentum of light absorbed within 1.5 cells of its source
  // acts further out, and the energy for its work goes with it, as part of the heating.
  Vec       gas;
  PetscReal dt;          // for which the force accelerates the gas; 0 if its velocity is held
  Vec       gas_before;  // the gas at the start of that time, if it is not 0
} VetchDirectStep;

// Where the light went, in erg/s over all ranks. Each has its own sum, and together they equal the luminosity.
// Light that a closed, transparent box never absorbs counts as escaped.
typedef struct {
  PetscReal absorbed, escaped;
} VetchDirectBudget;

typedef struct _n_VetchDirect *VetchDirect;

// Collective. Copies the model.
PETSC_INTERN PetscErrorCode VetchDirectCreate(MPI_Comm comm, const VetchDirectModel *model, VetchDirect *direct);
// Collective. Call before the first trace and after each regrid.
PETSC_INTERN PetscErrorCode VetchDirectSetMesh(VetchDirect direct, DM dm);
// Collective. The budget may be NULL.
PETSC_INTERN PetscErrorCode VetchDirectTrace(VetchDirect direct, const VetchDirectStep *step,
                                             VetchDirectBudget *budget);
PETSC_INTERN PetscErrorCode VetchDirectDestroy(VetchDirect *direct);

#endif

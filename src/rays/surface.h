// The box's open faces: the light that is given to enter by them, and the moments of the light that leaves.
#ifndef VETCH_RAYS_SURFACE_H
#define VETCH_RAYS_SURFACE_H

#include "rays/sweep.h"

typedef struct _n_VetchSurface *VetchSurface;

// Not collective. The grid and the boundaries must outlive the surface.
PETSC_INTERN PetscErrorCode VetchSurfaceCreate(const VetchGrid *grid, const VetchBoundaries *boundaries,
                                               VetchSurface *surface);
// Collective. Finds the inflow for a trace, adds the directions of any beams, and clears the sums of outgoing light.
// radiation, laid out as VetchRadField, is read beside flux faces only.
PETSC_INTERN PetscErrorCode VetchSurfacePrepare(VetchSurface surface, VetchAngles *angles, PetscReal t,
                                                const PetscReal radiation[]);
// Fills one channel of a sheet on a face whose inflow is given.
PETSC_INTERN void VetchSurfaceInflow(VetchSurface surface, VetchPort port, PetscReal sheet[]);
PETSC_INTERN void VetchSurfaceAddOutflow(VetchSurface surface, VetchPort port, const PetscReal sheet[]);
// F/c of the outgoing light in each face cell, and then its energy density. NULL unless the face is open.
PETSC_INTERN const PetscReal *VetchSurfaceOutflow(VetchSurface surface, PetscInt block, int face);
// Room for the running means of the same, now and before the last trace. It starts at zero, and a trace leaves it
// alone.
PETSC_INTERN PetscReal     *VetchSurfaceMeans(VetchSurface surface, PetscInt block, int face);
PETSC_INTERN PetscReal     *VetchSurfaceOldMeans(VetchSurface surface, PetscInt block, int face);
PETSC_INTERN PetscErrorCode VetchSurfaceDestroy(VetchSurface *surface);

#endif

// The tracer's parts, shared by the trace and the image.
#ifndef VETCH_RAYS_RAYS_IMPL_H
#define VETCH_RAYS_RAYS_IMPL_H

#include "rays/average.h"
#include "rays/inflow.h"
#include "rays/rays.h"
#include "rays/skin_search.h"

struct _n_VetchRays {
  VetchRaysSettings settings;
  VetchAngles       angles;
  VetchFolding      folding;
  VetchMedium       medium;
  VetchSkinSearch   search;
  VetchSweep        sweep;
  VetchOpenFaces    open_faces;
  VetchRayInflow    inflow;
  VetchMeans        means;
  DM                dm;  // held so that its grid outlives the parts
};

// Collective. Takes in the gas and the light at the open faces.
PETSC_INTERN PetscErrorCode VetchRaysLoad(VetchRays rays, const VetchRaysMedium *medium);
// Adds a direction and its images in the mirrors. The interval is that of VetchRayAlong().
PETSC_INTERN void VetchRaysAddToBatch(VetchRays rays, VetchDirection direction, int interval, VetchBatch *batch);

#endif

// The diffuse tracer. It solves the steady transfer equation along many directions, and takes the Eddington tensor from
// the moments of the intensity (Menon et al. 2022, equations 10 to 14). The method is in docs/method/rays.md.
#ifndef VETCH_RAYS_RAYS_H
#define VETCH_RAYS_RAYS_H

#include "mesh/mesh.h"
#include "physics/boundary.h"

#define VETCH_RAYS_MAX_ANGLES 49152
#define VETCH_RAYS_DEFAULT_AVERAGE 32

typedef struct {
  PetscInt        angles;   // 12 N_side^2, for any whole N_side
  PetscInt        seed;     // of the rotations
  PetscInt        average;  // the most traces over which moments are averaged while the gas holds still; 1 for none
  PetscBool       mirror;   // mirror the angles in every axis, as if every axis had a reflecting face
  VetchBoundaries boundaries;
} VetchRaysSettings;

// In 1D the angles never turn, so there is nothing to average.
static inline PetscBool VetchRaysAverage(int dim, PetscInt average) { return (PetscBool)(dim > 1 && average > 1); }

// What one trace leaves for the next besides the closure, as fields of cells. The caller carries both through regrids
// and restarts.
typedef enum {
  VETCH_RAYS_ESCAPE_FLUX,                                 // per axis: running mean of F/c of the light that leaves
  VETCH_RAYS_ESCAPE_ENERGY = VETCH_RAYS_ESCAPE_FLUX + 3,  // per axis: the same for its energy density
  VETCH_RAYS_LAST_EXTINCTION = VETCH_RAYS_ESCAPE_ENERGY + 3,
  VETCH_RAYS_LAST_EMISSIVITY,
  VETCH_RAYS_SAMPLES,  // how many traces the means hold
  VETCH_RAYS_MEMORY_FIELDS
} VetchRaysMemoryField;

// What the rays pass through.
typedef struct {
  PetscReal t;
  Vec       extinction;  // one field, 1/cm: absorption plus scattering
  Vec       emissivity;  // one field, erg/cm^3/s into all directions: c (rho kappa a T^4 + rho kappa_s E_r) + j_*
  Vec       radiation;   // VetchRadField; read beside flux faces only, and may be NULL if there are none
} VetchRaysMedium;

// The members of VetchSkinGas, as fields.
typedef enum {
  VETCH_RESPONSE_RETURNED,
  VETCH_RESPONSE_DESTRUCTION,
  VETCH_RESPONSE_CAPACITY,
  VETCH_RESPONSE_FIELDS
} VetchResponseField;

// What the skins of opaque bodies depend on, beside the medium. A skin is the layer, too thin for the mesh, through
// which light enters and leaves the body; see docs/method/surfaces.md.
typedef struct {
  Vec response;                 // VetchResponseField
  Vec closure;                  // VetchClosureField, of the light that falls on them
  Vec direct, surface_heating;  // `rates` and `surface_heating` of VetchDirectStep; NULL without point sources
} VetchRaysSkins;

// A picture in square pixels, centred on the box's centre.
typedef struct {
  int        width, height;
  PetscReal  pixel;            // cm
  PetscReal  right[3], up[3];  // unit vectors. Up is the projection of +z, or +y if the view is along z.
  PetscReal *intensity;  // erg/cm^2/s/sr, the bottom row first, on every rank. The caller frees it with PetscFree().
} VetchImage;

typedef struct _n_VetchRays *VetchRays;

// Collective. Copies the settings.
PETSC_INTERN PetscErrorCode VetchRaysCreate(MPI_Comm comm, const VetchRaysSettings *settings, VetchRays *rays);
// Collective. Call before the first trace and after each regrid; it empties the memory. NULL only lets go of the mesh.
PETSC_INTERN PetscErrorCode VetchRaysSetMesh(VetchRays rays, DM dm);
// Collective. Finds the surfaces that the mesh does not resolve, for the traces and images of this medium, whose
// radiation must be given. They are kept until the next call, or VetchRaysDropSkins().
PETSC_INTERN PetscErrorCode VetchRaysFindSkins(VetchRays rays, const VetchRaysMedium *medium,
                                               const VetchRaysSkins *skins);
// Not collective.
PETSC_INTERN PetscErrorCode VetchRaysDropSkins(VetchRays rays);
// Collective. Renews closure, laid out as VetchClosureField, which holds the running means of the earlier traces. The
// seed and the counter alone fix the directions, so count the traces.
PETSC_INTERN PetscErrorCode VetchRaysTrace(VetchRays rays, const VetchRaysMedium *medium, PetscInt64 counter,
                                           Vec closure);
// Not collective. Takes the last trace out of the means, if there are any. The memory and the next trace are then
// exactly as if it had never been. The closure's tensor and F / (c E) come back only to single precision, and its
// escape factors are formed anew from the memory, which changes them if a regrid has interpolated them. Call at most
// once after a trace.
PETSC_INTERN PetscErrorCode VetchRaysUndo(VetchRays rays, Vec closure);
// Not collective. A VetchRaysMemoryField of one block. This and the next need settings that average.
PETSC_INTERN PetscErrorCode VetchRaysGetMemory(void *rays, PetscInt field, PetscInt block, PetscReal values[]);
// Collective. Copies a vector with all those fields.
PETSC_INTERN PetscErrorCode VetchRaysSetMemory(VetchRays rays, Vec memory);
// Collective. Leaves the traces so far out of all later means.
PETSC_INTERN void VetchRaysForget(VetchRays rays);
// Collective. Draws the diffuse light that leaves the box's open faces towards a distant observer, who lies along the
// direction, which is finite and not 0 on all used axes. The picture has that many pixels along its longer side; it is
// one row in 2D and one pixel in 1D.
PETSC_INTERN PetscErrorCode VetchRaysImage(VetchRays rays, const VetchRaysMedium *medium, const PetscReal direction[3],
                                           int pixels, VetchImage *image);
PETSC_INTERN PetscErrorCode VetchRaysDestroy(VetchRays *rays);

#endif

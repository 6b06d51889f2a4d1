// Carries a batch of rays through the forest, upwind blocks first, passing face intensities to neighbours only.
//
// An axis with a reflecting face is unfolded: a ray runs one leg towards the mirror and a second leg away from it, in
// the mirrored octant. Where a ray would come back to its start, at a periodic face or a second mirror, it is cut.
#ifndef VETCH_RAYS_SWEEP_H
#define VETCH_RAYS_SWEEP_H

#include "rays/faces.h"
#include "rays/march.h"

// How the box is unfolded at its mirrors.
typedef struct {
  int mirrored;  // one bit per axis with a reflecting face
  int start;     // on those axes, the octant bits of the first leg
} VetchFolding;

PETSC_INTERN VetchFolding VetchFoldingOf(int dim, const VetchBoundaries *boundaries);

static inline int VetchOnSecondLeg(VetchFolding folding, int octant, int axis) {
  return ((octant ^ folding.start) & folding.mirrored) >> axis & 1;
}

// The rays of one sweep. Mirrored octants hold the images of the same rays, in the same order. An octant may be empty.
typedef struct {
  VetchBundle bundle[8];
} VetchBatch;

// The rays of one bundle on one face of a block, at the box's edge.
typedef struct {
  PetscInt           block;
  int                face;
  const VetchBundle *bundle;
} VetchEdgeBundle;

typedef struct {
  // A preliminary pass finds what each ray emits and absorbs from one cut to the next. It has both channels, and keeps
  // what arrives at the cuts. Any other pass has the light alone, and drops it there.
  PetscBool preliminary;
  // The array of a closure, in which the moments are summed; may be NULL. A fresh pass starts the sums anew.
  PetscReal *closure;
  bool       fresh;
  // `enter` fills a buffer where rays start. `leave`, which may be NULL, is shown one where they end at an open face.
  void (*enter)(void *ctx, VetchEdgeBundle edge, PetscReal buffer[]);
  void (*leave)(void *ctx, VetchEdgeBundle edge, const PetscReal buffer[]);
  void *ctx;
} VetchPass;

typedef struct _n_VetchSweep *VetchSweep;

// Collective. The medium must outlive the sweep. Buffers have room for that many channels.
PETSC_INTERN PetscErrorCode VetchSweepCreate(const VetchMedium *medium, int channels, VetchSweep *sweep);
// Collective. The order of the work, and so of every sum, depends on the partition but not on timing.
PETSC_INTERN PetscErrorCode VetchSweepRun(VetchSweep sweep, const VetchBatch *batch, const VetchPass *pass);
// Not collective. What the last preliminary pass brought to the start of a cut.
PETSC_INTERN const PetscReal *VetchSweepArrivals(VetchSweep sweep, VetchEdgeBundle edge);
PETSC_INTERN PetscErrorCode   VetchSweepDestroy(VetchSweep *sweep);

// Whether rays start on this face of a block, rather than come from another block or from a mirror.
static inline PetscBool VetchStartsAt(VetchFolding folding, const VetchBlock *block, int octant, int axis) {
  return (PetscBool)(block->face[VetchEntryFace(octant, axis)].on_edge && !VetchOnSecondLeg(folding, octant, axis));
}

#endif

// The block kernel. Parallel rays cross a block plane by plane along their dominant axis, one ray per cell of a plane.
#ifndef VETCH_RAYS_MARCH_H
#define VETCH_RAYS_MARCH_H

#include <stdbool.h>

#include "rays/bundle.h"
#include "rays/medium.h"

// Each ray carries its intensity, and may carry a second value that sees a source function of 1. If that starts at 0,
// it ends as the share of the entering light that was absorbed on the way.
enum { VETCH_CHANNEL_LIGHT, VETCH_CHANNEL_ABSORBED, VETCH_CHANNELS };

// One bundle's way through one block.
typedef struct {
  PetscInt           block;
  PetscInt           next_block;  // only a hint for the cache
  const VetchBundle *bundle;
  int                channels;  // 1 for the light alone, or VETCH_CHANNELS
  // For each used axis, [channel][ray][face cell]: the light that enters, which is replaced by that which leaves. The
  // buffers must come from a pool, since the kernel reads their margins.
  PetscReal *const *buffer;
  PetscReal        *sums;   // the block's closure, to whose moments the rays add; may be NULL
  bool              fresh;  // the moments count as 0, whatever they hold
  // One bit for each axis whose entry face is an outflow face. Rays that enter sideways there repeat their neighbours,
  // whatever the buffer holds.
  int outflow;
} VetchCrossing;

typedef struct _n_VetchMarcher *VetchMarcher;

// Not collective. The medium must outlive the marcher.
PETSC_INTERN PetscErrorCode VetchMarcherCreate(const VetchMedium *medium, VetchMarcher *marcher);
PETSC_INTERN void           VetchMarch(VetchMarcher marcher, const VetchCrossing *crossing);
PETSC_INTERN PetscErrorCode VetchMarcherDestroy(VetchMarcher *marcher);

#endif

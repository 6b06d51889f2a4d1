// The block kernel. Parallel rays cross a block plane by plane along their dominant axis, one ray per cell of a plane.
#ifndef VETCH_RAYS_MARCH_H
#define VETCH_RAYS_MARCH_H

#include <stdbool.h>

#include "rays/angles.h"
#include "rays/medium.h"

#define VETCH_OCTANT_RAYS 12  // the most directions that cross a block together

typedef struct {
  VetchDirection direction;
  int            axis;                   // the dominant one, along which it crosses the most cells
  PetscReal      step[3];                // cells crossed per plane, with sign
  PetscReal      length;                 // path per plane, in cell widths along x
  PetscReal      moment[VETCH_MOMENTS];  // see VetchDirectionMoments()
  int            reach;                  // planes between interpolations
  int            phase;                  // where it enters its pattern of sideways steps
} VetchRay;

// The rays of one octant.
typedef struct {
  int      octant, count;
  VetchRay ray[VETCH_OCTANT_RAYS];
} VetchBundle;

#define VETCH_WHOLE_BLOCK (1 << 30)

// A ray runs unbroken for `reach` planes, or to the block's end.
PETSC_INTERN VetchRay VetchRayAlong(const VetchMeshSpec *spec, VetchDirection direction, int reach);

// One bundle's way through one block. Sheets come from a pool, whose margins the kernel reads.
typedef struct {
  PetscInt           block, next_block;  // the latter is only a hint for the cache
  const VetchBundle *bundle;
  int                channels;  // 1, or 2 for another that sees a source function of 1
  PetscReal *const  *sheet;  // per used axis, [channel][ray][face cell]: the light that enters, then that which leaves
  PetscReal         *sums;   // the block's closure, to whose moments the rays add; may be NULL
  bool               fresh;  // those count as 0, whatever they hold
  int outflow;  // one bit per axis across which rays that enter sideways repeat their neighbours, whatever the sheet
                // holds
} VetchCrossing;

typedef struct _n_VetchMarcher *VetchMarcher;

// Not collective. The medium must outlive the marcher.
PETSC_INTERN PetscErrorCode VetchMarcherCreate(const VetchMedium *medium, VetchMarcher *marcher);
PETSC_INTERN void           VetchMarch(VetchMarcher marcher, const VetchCrossing *crossing);
PETSC_INTERN PetscErrorCode VetchMarcherDestroy(VetchMarcher *marcher);

#endif

// The coefficients of the ap and hlle fluxes that stay fixed through a step: the Eddington tensor, the gas's drift and
// the slope limiter. Each block keeps its own tile of them, ghost cells included, in single precision, since the fluxes
// read them many times a step.
#ifndef VETCH_RADIATION_TRANSPORT_COEFFICIENTS_H
#define VETCH_RADIATION_TRANSPORT_COEFFICIENTS_H

#include <stdbool.h>

#include "physics/fields.h"
#include "radiation/radiation.h"
#include "radiation/transport/view.h"

#define VETCH_TILE_DEPTH 2

typedef enum {
  VETCH_MOTION_DRIFT,                             // v.(I + T) / c
  VETCH_MOTION_LIMITER = VETCH_MOTION_DRIFT + 3,  // per axis, the share of the full slope that the cell may use
  VETCH_MOTION_DEPTH = VETCH_MOTION_LIMITER + 3,  // the extinction at the step's start, times the box's length along x
  VETCH_MOTION_FIELDS
} VetchMotionField;

typedef struct {
  const VetchGrid       *grid;
  const VetchBoundaries *boundaries;
  PetscBool              periodic[3];
  VetchTileShape         shape;
  VetchHalo              closure_halo, motion_halo;
  const PetscReal       *closure;
  PetscBool              moving;       // the tiles hold a VetchMotionField
  int                    order;        // in space
  PetscInt64             version;      // counts the times that they have been set
  PetscReal             *own_closure;  // on a coarsened mesh
  float                 *tiles;
  bool                  *sloped;  // for each block, whether any cell of its tile may use a slope
} VetchCoefficients;

// Collective. The boundaries must outlive the coefficients. Fluxes need the rule VETCH_GHOST_LAYERS.
PETSC_INTERN PetscErrorCode VetchCoefficientsCreate(DM dm, const VetchBoundaries *boundaries, VetchGhostRule rule,
                                                    VetchCoefficients *coefficients);
// Collective. The closure must stay in place until the next call. `motion` is NULL at first order in gas at rest. With
// `keep_slopes` only its drift is new.
PETSC_INTERN PetscErrorCode VetchCoefficientsSet(VetchCoefficients *coefficients, const PetscReal closure[],
                                                 const PetscReal motion[], bool keep_slopes);
// Collective. Sets the tensor and drift on the halved mesh to the means of the fine ones.
PETSC_INTERN PetscErrorCode VetchCoefficientsCoarsen(const VetchCoefficients *fine, VetchCoefficients *coarse);
// A view with the coefficients filled in.
PETSC_INTERN VetchAxisView  VetchCoefficientsView(const VetchCoefficients *coefficients, PetscInt block, int axis);
PETSC_INTERN void           VetchCoefficientsPrefetch(const VetchCoefficients *coefficients, PetscInt block);
PETSC_INTERN PetscErrorCode VetchCoefficientsClear(VetchCoefficients *coefficients);

// One component of the drift u = (I + T).beta of physics/exchange.h. The arrays hold their components one after
// another, each of `count` cells.
PETSC_INTERN void VetchFillGasDrift(PetscInt count, const PetscReal beta[], const PetscReal tensor[], int axis,
                                    PetscReal drift[]);

#endif

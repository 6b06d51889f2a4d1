// The inside of the explicit stage: MUSCL-Hancock in two sweeps over the blocks.
//
// The first sweep predicts each block's states half a step ahead and stores those on its surface. Once neighbours
// have exchanged these, the second predicts again, which is cheaper than keeping the result, and applies the fluxes.
#ifndef VETCH_HYDRO_HYDRO_IMPL_H
#define VETCH_HYDRO_HYDRO_IMPL_H

#include "hydro/hydro.h"
#include "hydro/pointwise.h"
#include "hydro/surface.h"
#include "mesh/halo.h"
#include "physics/fields.h"

enum { GHOST_DEPTH = 2 };

// A tile's conserved fields become these in place.
typedef enum {
  PRIMITIVE_DENSITY = VETCH_GAS_DENSITY,
  PRIMITIVE_VELOCITY = VETCH_GAS_MOMENTUM,
  PRIMITIVE_INTERNAL = PRIMITIVE_VELOCITY + 3,
  PRIMITIVE_FIELDS
} PrimitiveField;

// As in FaceFlux. On a face the momentum along the normal comes first; in a cell, that along x.
typedef enum {
  FLUX_MASS,
  FLUX_MOMENTUM,
  FLUX_ENERGY = FLUX_MOMENTUM + 3,
  FLUX_INTERNAL,
  FLUX_VOLUME,
  FLUX_SURPLUS,
  FLUX_FIELDS
} FluxField;

// Where the cells along one axis's lower face are, in face order.
typedef struct {
  int  count;
  int *cell, *padded;  // in a block's array, and in a tile's counted from its first cell
  int  stride, last;   // in a block's array: to the next cell along the axis, and to the upper face
} FaceLayout;

// Scratch memory for the block in hand. Arrays have one value per cell unless noted.
typedef struct {
  int            cells;
  VetchTileShape shape;
  FaceLayout     face[3];
  PetscReal     *padded;  // with ghost cells: the primitives, and then the surplus per unit mass
  PetscReal     *half[PRIMITIVE_FIELDS], *slope[3][PRIMITIVE_FIELDS], *surplus;
  PetscReal     *shock[3];                               // the strength of a shock across each axis, from 0 to 1
  PetscReal     *strain, *shock_strain, *peak_internal;  // as in Surroundings
  PetscReal     *flux[FLUX_FIELDS], *gain[FLUX_FIELDS];  // through a cell's upper face; per unit volume in the step
  PetscReal     *given;                                  // energy per unit volume, on its way to the ledger
  PetscReal     *has_lower[3];                           // 0 on the block's lower face, else 1
  PetscReal     *outside, *surface_flux[2], *fine_flux;  // each the size of one face's array
  PetscReal     *memory;
} Workspace;

// What became of a block in the present step.
typedef struct {
  VetchTally tally;
  PetscBool  stale;     // more of its cells have fallen back to first order since it was last predicted
  PetscBool  doubtful;  // it may hold unphysical cells
} BlockOutcome;

struct _n_VetchHydro {
  MPI_Comm        comm;
  VetchHydroModel model;
  PetscBool       periodic[3];
  PetscLogEvent   advance_event, limit_event;
  // All that follows belongs to the present mesh.
  DM               dm;
  const VetchGrid *grid;
  VetchHalo        halo;
  VetchSurfaces    surfaces;
  Workspace        work;
  unsigned char   *first_order;   // per cell
  BlockOutcome    *outcome;       // per block
  PetscReal       *gravity;       // the acceleration, one field per used axis; NULL without a potential
  PetscReal        gravity_time;  // when that holds; NaN if it has not been evaluated
};

// One block's share of a step. The arrays start at that block.
typedef struct {
  PetscInt          index;
  const VetchBlock *block;
  PetscReal         t, dt;
  const PetscReal  *gas, *rates, *gravity;  // the last two may be NULL
  PetscReal        *next;
  unsigned char    *first_order;
  BlockOutcome     *outcome;
} BlockStep;

// A block's part of an array that may be NULL.
static inline const PetscReal *BlockOf(const VetchGrid *grid, const PetscReal array[], int num_fields, PetscInt block) {
  return array ? array + VetchFieldOffset(grid, num_fields, block, 0) : NULL;
}

// A primitive field of the tile, from the block's first cell.
static inline PetscReal *PaddedField(const Workspace *work, int field) {
  return work->padded + (size_t)field * work->shape.size + work->shape.first;
}

// The field of a cell that holds the given field of a face, for primitives and fluxes alike.
static inline int FieldAlong(int axis, int field) {
  const int component = field - PRIMITIVE_VELOCITY;
  return component >= 0 && component < 3 ? PRIMITIVE_VELOCITY + (axis + component) % 3 : field;
}

// The kinetic energy per unit volume of the cell whose density is at gas[0], in an array with the given field size.
VETCH_KERNEL PetscReal KineticEnergy(const PetscReal *gas, ptrdiff_t field_size) {
  const PetscReal *momentum = gas + VETCH_GAS_MOMENTUM * field_size;
  return SumOfSquares(momentum[0], momentum[field_size], momentum[2 * field_size]) / (2 * gas[0]);
}

// A loop of its own, as gcc turns the loads of any kernel with a reduction into slow gathers.
static inline PetscReal SumOf(const PetscReal values[], ptrdiff_t count) {
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
  for (ptrdiff_t i = 0; i < count; i++) sum += values[i];
  return sum;
}

// workspace.c
PETSC_INTERN PetscErrorCode VetchHydroCreateWorkspace(const VetchGrid *grid, Workspace *work);
PETSC_INTERN PetscErrorCode VetchHydroDestroyWorkspace(Workspace *work);

// predict.c. Fills the workspace up to its fluxes, from the gas of all blocks, whose halo must have been exchanged.
// Only the update needs the cells' surroundings.
PETSC_INTERN PetscErrorCode VetchHydroPredict(VetchHydro hydro, const PetscReal gas[], const BlockStep *step,
                                              PetscBool surroundings);

// fluxes.c. Both need the block's prediction. The second sets the workspace's gains, and tallies the boundary's.
PETSC_INTERN void           VetchHydroStoreSurfaces(VetchHydro hydro, const BlockStep *step);
PETSC_INTERN PetscErrorCode VetchHydroSumFluxes(VetchHydro hydro, const BlockStep *step);

// update.c. Turns the gains into the next state, and drops to first order the cells where that is in doubt.
PETSC_INTERN void VetchHydroUpdate(VetchHydro hydro, const BlockStep *step);
// Applies the floors to the next state, and blames the first cell that is still unphysical.
PETSC_INTERN void VetchHydroApplyFloors(VetchHydro hydro, const BlockStep *step, VetchFault *fault);

// boundary.c. The tile's ghost cells beyond the box's edge, and the states outside one such face.
PETSC_INTERN PetscErrorCode VetchHydroFillBoundaries(VetchHydro hydro, const BlockStep *step);
PETSC_INTERN PetscErrorCode VetchHydroGetOutsideStates(VetchHydro hydro, const BlockStep *step, int face,
                                                       PetscReal outside[]);
// The primitives in a ghost layer, from 0, beyond cell m of a fixed face.
PETSC_INTERN PetscErrorCode VetchHydroGetFixedState(VetchHydro hydro, const VetchBlock *block, int face, int m,
                                                    int layer, PetscReal t, PetscReal state[PRIMITIVE_FIELDS]);

// gravity.c. Collective. Brings the accelerations to time t.
PETSC_INTERN PetscErrorCode VetchHydroUpdateGravity(VetchHydro hydro, PetscReal t);

#endif

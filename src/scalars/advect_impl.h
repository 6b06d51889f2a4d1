// The inside of the scalars' transport: MUSCL-Hancock in the mass, in two sweeps over the blocks.
//
// Each cell divides its gas into the portions that leave through each face and the one that stays, and gives each a
// fraction within the range of its neighbours. The new fraction is the mean, by mass, of what stayed and what came in.
// The first sweep stores the fractions that leave through the blocks' surfaces. Once neighbours have exchanged these,
// the second reconstructs each block again and takes the means.
#ifndef VETCH_SCALARS_ADVECT_IMPL_H
#define VETCH_SCALARS_ADVECT_IMPL_H

#include <float.h>

#include "bounds.h"
#include "mesh/face_data.h"
#include "mesh/tiled.h"
#include "scalars/advect.h"

// A block's surface holds [field][scalar][face cell]: the fraction that leaves and, on a face towards finer cells, the
// half slopes along each used tangential axis.
enum { OUTGOING_FRACTION, OUTGOING_SLOPE };

// Where the gas of the block in hand goes. Arrays have one value per cell; masses are per unit volume.
typedef struct {
  PetscReal *leaving[6], *entering[6];  // by face; both are positive only where finer faces disagree in sign
  PetscReal *staying;
  PetscReal *courant[6];  // the share of the cell's own gas that leaves through each face
  PetscReal *drift[3];    // that of the upper face less that of the lower; 0 on unused axes
  // Near a vacuum a cell may lose more mass than it began with, and is said to be flushed. This is the share of the
  // outflow that entered during the same step, and 0 in all other cells.
  PetscReal *passing;
  bool       flushed;  // some cell of the block is
} MassFlow;

// Scratch memory for the block in hand.
typedef struct {
  MassFlow   flow;
  PetscReal *half_slope;   // [scalar][axis][cell]: the change from the centre to the upper face; 0 on unused axes
  PetscReal *overhang[3];  // per cell: 1/2 if a face across that axis borders finer cells, else 0
  PetscReal *incoming[6];  // [scalar][face cell]: the fraction that enters the block
  PetscReal *upwind;       // per cell: the fraction that enters through the face in hand
  PetscReal *excess,
      *mass;             // per cell: the sums of mass (X_portion - X) and of mass, over the portions that it ends with
  PetscReal *fine_face;  // two fields of a face
  PetscReal *coarse_face;  // the same
  PetscReal *outside;      // two values per scalar, for one cell of a fixed face
  PetscReal *memory;
} AdvectionWork;

struct _n_VetchAdvection {
  const VetchGrid    *grid;
  int                 count;
  VetchAdvectionEdges edges;
  PetscBool           periodic[3];
  int                *face_cell[6];  // the block's cells on each face, in face order
  int                *tile_index;    // each cell's place in a tile
  int                 stride[3];     // to the next cell of a block
  VetchTiledField     tiled;         // the fractions at the start of the step
  VetchFaceData       outgoing;
  VetchFaceData       fine_flux;  // the mass fluxes on faces towards coarser cells; NULL on a uniform mesh
  AdvectionWork       work;
  bool               *flushed;           // per block, as in MassFlow
  PetscReal          *entered, *raised;  // per scalar, in the present sweep
  PetscLogEvent       event;
};

// One block's share of a step. The arrays start at that block.
typedef struct {
  PetscInt          index;
  const VetchBlock *block;
  PetscReal         t, dt;
  bool              first_order;
  const PetscReal  *density, *mass_flux, *fractions;
  PetscReal        *next;
  PetscReal         density_floor;
  const PetscReal  *density_after;  // NULL without a floor
} AdvectedBlock;

static inline PetscReal *HalfSlope(VetchAdvection advection, int scalar, int axis) {
  return advection->work.half_slope + (size_t)(3 * scalar + axis) * advection->grid->block_cells;
}

// What gives one scalar's outgoing fraction on one face of every cell. The slopes and drifts start with the normal.
typedef struct {
  const PetscReal *fraction, *next, *half_slope[3], *drift[3], *courant, *passing;
  PetscReal        outward;
} Outflow;

static inline Outflow OutflowOf(VetchAdvection advection, const AdvectedBlock *block, int scalar, int face) {
  const MassFlow *flow = &advection->work.flow;
  const size_t    first = (size_t)scalar * advection->grid->block_cells;
  Outflow         outflow = {.fraction = block->fractions + first,
                             .next = block->next + first,
                             .courant = flow->courant[face],
                             .passing = flow->passing,
                             .outward = VetchOutwardSign(face)};
  for (int n = 0; n < 3; n++) {
    const int axis = n == 0 ? face / 2 : VetchTangent(face / 2, n - 1);
    outflow.half_slope[n] = HalfSlope(advection, scalar, axis);
    outflow.drift[n] = flow->drift[axis];
  }
  return outflow;
}

// The linear profile on the face, traced back along the flow by half a step. What passes through a flushed cell is
// the mixture that entered it, which is also all that the cell ends with.
VETCH_INLINE PetscReal OutgoingFraction(const Outflow *o, ptrdiff_t c) {
  const PetscReal normal = o->outward * (1 - o->courant[c]) * o->half_slope[0][c];
  const PetscReal transverse = o->drift[1][c] * o->half_slope[1][c] + o->drift[2][c] * o->half_slope[2][c];
  return o->fraction[c] + (normal - transverse) + o->passing[c] * (o->next[c] - o->fraction[c]);
}

// reconstruct.c. Fills the work's flow and half slopes. The fractions of all blocks and the fine fluxes must have been
// exchanged.
PETSC_INTERN void VetchAdvectionReconstruct(VetchAdvection advection, const PetscReal fractions[],
                                            const AdvectedBlock *block);

// faces.c

// Fills the tile's ghost cells beyond fixed faces.
PETSC_INTERN void VetchAdvectionFillBoundaries(VetchAdvection advection, const AdvectedBlock *block);
PETSC_INTERN void VetchAdvectionStoreFineFluxes(VetchAdvection advection, const AdvectedBlock *block);
// Replaces the masses that cross a face towards finer cells by the sums over the fine faces.
PETSC_INTERN void VetchAdvectionSumFineFlow(VetchAdvection advection, const AdvectedBlock *block, int face);
// These need the block's reconstruction. The second fills the work's incoming fractions once the outgoing ones have
// been exchanged, and adds what crosses the box's faces to `entered`.
PETSC_INTERN void VetchAdvectionStoreOutgoing(VetchAdvection advection, const AdvectedBlock *block);
PETSC_INTERN void VetchAdvectionFindIncoming(VetchAdvection advection, const AdvectedBlock *block);

#endif

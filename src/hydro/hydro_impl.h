// The inside of the explicit stage: MUSCL-Hancock in two sweeps over the blocks.
//
// The first sweep predicts each block's states half a step ahead and stores those on its surface. Once neighbours
// have exchanged these, the second predicts again, which is cheaper than keeping the result, and applies the fluxes.
#ifndef VETCH_HYDRO_HYDRO_IMPL_H
#define VETCH_HYDRO_HYDRO_IMPL_H

#include <float.h>
#include <stdbool.h>

#include "hydro/hydro.h"
#include "hydro/surface.h"
#include "hydro/workspace.h"

// What became of a block in the present step.
typedef struct {
  VetchTally tally;
  PetscBool  stale;    // more of its cells have fallen back to first order since it was last predicted
  PetscBool  suspect;  // some cell failed the test of update.c, and may be unphysical
  PetscReal  unresolved_mass;
} BlockOutcome;

// The gravitational potential, erg/g.
typedef struct {
  VetchHalo  halo;
  PetscReal *tiles;  // one for each block; NULL without gravity
  // For each block's faces towards finer cells, and NULL for the others: [part][fine face], the potential there less
  // that of the coarse cell.
  PetscReal *(*fine_rise)[6];
} PotentialField;

struct _n_VetchHydro {
  MPI_Comm        comm;
  VetchHydroModel model;
  PetscBool       periodic[3];
  PetscLogEvent   advance_event, limit_event;
  // All that follows belongs to the present mesh.
  DM               dm;
  const VetchGrid *grid;
  VetchHalo        halo, radiation_halo;
  VetchFaceData    surfaces;
  Workspace        work;
  unsigned char   *first_order;  // per cell
  BlockOutcome    *outcome;      // per block
  PotentialField   potential;
};

// One block's share of a step. The arrays start at that block.
typedef struct {
  PetscInt          index;
  const VetchBlock *block;
  PetscReal         t, dt;
  PetscBool         flat_light;
  const PetscReal  *gas, *rates, *radiation, *extinction;  // all but the first may be NULL
  const PetscReal  *potential;                             // a tile, from the block's first cell; NULL without gravity
  PetscReal *const *fine_rise;                             // for each face, as in PotentialField
  PetscReal        *next, *next_radiation, *mass_flux;     // all but the first may be NULL
  unsigned char    *first_order;
  BlockOutcome     *outcome;
} BlockStep;

// Whether the gas is alone, with neither gravity nor radiation. Kernels have a faster version for that.
static inline bool IsGasOnly(VetchHydro hydro) { return !hydro->model.outer_potential && !hydro->model.radiation; }

static inline int SurfaceFields(VetchHydro hydro) { return IsGasOnly(hydro) ? SURFACE_GAS_FIELDS : SURFACE_FIELDS; }

// A block's part of an array that may be NULL.
static inline const PetscReal *BlockOf(const VetchGrid *grid, const PetscReal array[], int num_fields, PetscInt block) {
  return array ? array + VetchFieldOffset(grid, num_fields, block, 0) : NULL;
}

// The centre of the cell in a ghost layer, from 0, beyond cell m of a face. Layer -1 is that cell itself.
static inline VetchPoint PointBeyond(VetchHydro hydro, const VetchBlock *block, int face, int m, int layer,
                                     PetscReal t) {
  const int *n = hydro->grid->spec.block, axis = face / 2;
  int        at[3];
  VetchPoint point = {.t = t};
  VetchCellOfIndex(n, hydro->work.face[axis].cell[m], at);
  at[axis] = face % 2 ? n[axis] + layer : -1 - layer;
  VetchCellCenter(block, at[0], at[1], at[2], point.x);
  return point;
}

// The same cell's place in the tile.
static inline ptrdiff_t TileIndexBeyond(VetchHydro hydro, int face, int m, int layer) {
  const int axis = face / 2, along = face % 2 ? hydro->grid->spec.block[axis] + layer : -1 - layer;
  return hydro->work.face[axis].in_tile[m] + (ptrdiff_t)along * hydro->work.shape.stride[axis];
}

// The step outward across a face, in the tile.
static inline ptrdiff_t OutwardStride(VetchHydro hydro, int face) {
  return VetchOutwardSign(face) * (ptrdiff_t)hydro->work.shape.stride[face / 2];
}

// Cell m of a face, in a block's array.
static inline int CellInside(VetchHydro hydro, int face, int m) {
  return hydro->work.face[face / 2].cell[m] + face % 2 * hydro->work.face[face / 2].last;
}

// The throughput is the scale against which the ledger's rounding errors are judged.
static inline void AddToLedger(const BlockStep *step, VetchTallyTerm term, PetscReal energy_density) {
  step->outcome->tally.term[term] += energy_density * step->block->cell_volume;
  step->outcome->tally.term[VETCH_TALLY_ENERGY_THROUGHPUT] += fabs(energy_density) * step->block->cell_volume;
}

// predict.c. Fills the workspace up to its fluxes, from the gas and any radiation of all blocks, whose halos must
// have been exchanged. Only the update needs the cells' surroundings.
PETSC_INTERN PetscErrorCode VetchHydroPredict(VetchHydro hydro, const PetscReal gas[], const PetscReal radiation[],
                                              const BlockStep *step, bool surroundings);

// fluxes.c. Both need the block's prediction. The second sets the workspace's gains, and tallies the boundary's.
PETSC_INTERN void           VetchHydroStoreSurfaces(VetchHydro hydro, const BlockStep *step);
PETSC_INTERN PetscErrorCode VetchHydroSumFluxes(VetchHydro hydro, const BlockStep *step);

// update.c. Turns the gains into the next state, and drops to first order the cells where that fails.
PETSC_INTERN void VetchHydroUpdate(VetchHydro hydro, const BlockStep *step);
// Applies the floors to the next state, and reports the first cell that is still unphysical as a fault.
PETSC_INTERN void VetchHydroApplyFloors(VetchHydro hydro, const BlockStep *step, VetchFault *fault);

// boundary.c. The tile's ghost cells beyond the box's edge, and the states outside one such face.
PETSC_INTERN PetscErrorCode VetchHydroFillBoundaries(VetchHydro hydro, const BlockStep *step);
PETSC_INTERN PetscErrorCode VetchHydroGetOutsideStates(VetchHydro hydro, const BlockStep *step, int face,
                                                       PetscReal outside[]);
// Corrects the predicted velocity of gas that rests on a wall, with gravity and radiation.
PETSC_INTERN void VetchHydroHoldOnWalls(VetchHydro hydro, const BlockStep *step);
// The primitives in a ghost layer, from 0, beyond cell m of a fixed face.
PETSC_INTERN PetscErrorCode VetchHydroGetFixedState(VetchHydro hydro, const VetchBlock *block, int face, int m,
                                                    int layer, PetscReal t, PetscReal state[PRIMITIVE_FIELDS]);

// trapped_radiation.c. Fills the workspace's radiation, and lowers the gas's slopes in shocks where that holds the
// pressure.
PETSC_INTERN void VetchHydroReconstructRadiation(VetchHydro hydro, const PetscReal moments[], const BlockStep *step);

// potential.c
PETSC_INTERN PetscErrorCode VetchHydroCreatePotential(VetchHydro hydro);
PETSC_INTERN PetscErrorCode VetchHydroDestroyPotential(VetchHydro hydro);
// As in BlockStep.
PETSC_INTERN const PetscReal *VetchHydroPotentialOf(VetchHydro hydro, PetscInt block);

// balance.c. Given the plain slopes, sets the acceleration and makes the reconstruction hydrostatic where the gas is.
PETSC_INTERN void VetchHydroBalance(VetchHydro hydro, const BlockStep *step);
// Adds the pressure proxy on each fine face to the states of a face towards finer cells.
PETSC_INTERN void VetchHydroStoreFineProxies(VetchHydro hydro, const BlockStep *step, int face, PetscReal states[]);
// The pressure proxy outside cell m of a fixed face if the gas there is an atmosphere, given the one inside.
PETSC_INTERN PetscReal VetchHydroBalanceFixedFace(VetchHydro hydro, const BlockStep *step, int face, int m,
                                                  PetscReal ghost[GHOST_DEPTH][PRIMITIVE_FIELDS], PetscReal inside);

// gravity.c. These add up the work: on the mass fluxes of one part of a face towards finer cells, and on all the other
// fluxes along an axis.
PETSC_INTERN void VetchHydroAddFineWork(VetchHydro hydro, const BlockStep *step, int face, int part,
                                        const PetscReal mass_flux[]);
PETSC_INTERN void VetchHydroAddWork(VetchHydro hydro, const BlockStep *step, int axis);
// Adds the weight and the work to the gains.
PETSC_INTERN void VetchHydroAddGravity(VetchHydro hydro, const BlockStep *step);
// Needs the next state.
PETSC_INTERN void VetchHydroFindUnresolvedMass(VetchHydro hydro, const BlockStep *step);

#endif

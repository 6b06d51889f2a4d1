// The inside of the explicit stage: MUSCL-Hancock in two sweeps over the blocks.
//
// The first sweep predicts each block's states half a step ahead and stores those on its surface. Once neighbours
// have exchanged these, the second predicts again, which is cheaper than keeping the result, and applies the fluxes.
#ifndef VETCH_HYDRO_HYDRO_IMPL_H
#define VETCH_HYDRO_HYDRO_IMPL_H

#include <float.h>
#include <stdbool.h>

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

// What two neighbouring cells say about the stratification. The last two are multiplied by the first.
typedef enum {
  EVIDENCE_WEIGHT,
  EVIDENCE_LAPSE,        // as in Polytrope
  EVIDENCE_UNSUPPORTED,  // the departure from balance, as a share of the gas's weight
  EVIDENCE_KINDS
} EvidenceKind;

// Scratch memory of balance.c. A face has the index of the cell above it.
typedef struct {
  PetscReal *theta, *departure[3], *face[EVIDENCE_KINDS];  // tiles, from the block's first cell
  PetscReal *cell[EVIDENCE_KINDS];                         // summed over each cell's faces
  PetscReal *lapse, *ratio[6];  // each cell's polytrope, and its pressure on each face over that at the centre
} Balance;

// The radiation in the block, as light.c prepares it. All is 0 without radiation.
typedef struct {
  PetscReal *padded;                     // a tile of E_r
  PetscReal *trapping, *trapped;         // the share of that which is trapped, and its energy
  PetscReal *half, *slope[3];            // E_r for the Riemann problems, half a step ahead
  PetscReal *centre, *carried_slope[3];  // the same as the radiation stage will have it
  PetscReal *extinction;                 // 0 in cells of first order
} Light;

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
  Light          light;
  PetscReal     *owed;                              // heat that the radiation stage will return, per unit volume
  PetscReal     *gravity[3], *gravity_work, *fall;  // the acceleration; the work per unit volume; as in Surroundings
  PetscReal     *support;                           // from 0 to 1, how far a cell is reconstructed as an atmosphere
  PetscReal     *bulge[3];   // by how much the carrier's mean over two opposite faces then exceeds its central value
  bool           supported;  // some cell of the block is
  Balance        balance;
  PetscReal     *memory;
} Workspace;

// What became of a block in the present step.
typedef struct {
  VetchTally tally;
  PetscBool  stale;     // more of its cells have fallen back to first order since it was last predicted
  PetscBool  doubtful;  // it may hold unphysical cells
  PetscReal  unresolved_mass;
} BlockOutcome;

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
  VetchHalo        halo, light_halo;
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
static inline bool IsBare(VetchHydro hydro) { return !hydro->model.outer_potential && !hydro->model.radiation; }

static inline int SurfaceFields(VetchHydro hydro) { return IsBare(hydro) ? SURFACE_BARE_FIELDS : SURFACE_FIELDS; }

// A block's part of an array that may be NULL.
static inline const PetscReal *BlockOf(const VetchGrid *grid, const PetscReal array[], int num_fields, PetscInt block) {
  return array ? array + VetchFieldOffset(grid, num_fields, block, 0) : NULL;
}

// A primitive field of the tile, from the block's first cell.
static inline PetscReal *PaddedField(const Workspace *work, int field) {
  return work->padded + (size_t)field * work->shape.size + work->shape.first;
}

// Runs a statement for each cell of a block, row by row, with i its place in the tile and c its place in the block.
#define FOR_EACH_CELL(work, statement)                                                             \
  for (ptrdiff_t row = 0, length = (work)->face[0].last + 1; row < (work)->face[0].count; row++) { \
    const ptrdiff_t first = row * length, shift = (work)->face[0].padded[row] - first;             \
    _Pragma("omp simd") for (ptrdiff_t c = first; c < first + length; c++) {                       \
      const ptrdiff_t i = c + shift;                                                               \
      statement;                                                                                   \
    }                                                                                              \
  }

// The centre of the cell in a ghost layer, from 0, beyond cell m of a face. Layer -1 is that cell itself.
static inline VetchPoint PointBeyond(VetchHydro hydro, const VetchBlock *block, int face, int m, int layer,
                                     PetscReal t) {
  const int *n = hydro->grid->spec.block, axis = face / 2, c = hydro->work.face[axis].cell[m];
  int        at[3] = {c % n[0], c / n[0] % n[1], c / (n[0] * n[1])};
  VetchPoint point = {.t = t};
  at[axis] = face % 2 ? n[axis] + layer : -1 - layer;
  VetchCellCenter(block, at[0], at[1], at[2], point.x);
  return point;
}

// The same cell's place in the tile.
static inline ptrdiff_t PaddedBeyond(VetchHydro hydro, int face, int m, int layer) {
  const int axis = face / 2, along = face % 2 ? hydro->grid->spec.block[axis] + layer : -1 - layer;
  return hydro->work.face[axis].padded[m] + (ptrdiff_t)along * hydro->work.shape.stride[axis];
}

// The step outward across a face, in the tile.
static inline ptrdiff_t OutwardStride(VetchHydro hydro, int face) {
  return (face % 2 ? 1 : -1) * (ptrdiff_t)hydro->work.shape.stride[face / 2];
}

// Cell m of a face, in a block's array.
static inline int CellInside(VetchHydro hydro, int face, int m) {
  return hydro->work.face[face / 2].cell[m] + face % 2 * hydro->work.face[face / 2].last;
}

// The primitive that the pressure is in proportion to, in all but cubic gas.
VETCH_KERNEL int CarrierOf(VetchEos eos) {
  return eos.type == VETCH_EOS_ISOTHERMAL ? PRIMITIVE_DENSITY : PRIMITIVE_INTERNAL;
}

// Slopes are halved across strong shocks, which would otherwise shed ripples as they creep from cell to cell.
VETCH_KERNEL PetscReal ShockFlattening(const Workspace *work, int axis, ptrdiff_t c) {
  return 1 - work->shock[axis][c] / 2;
}

static inline void AddToLedger(const BlockStep *step, VetchTallyTerm term, PetscReal energy_density) {
  step->outcome->tally.term[term] += energy_density * step->block->cell_volume;
  step->outcome->tally.term[VETCH_TALLY_ENERGY_THROUGHPUT] += fabs(energy_density) * step->block->cell_volume;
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
PETSC_INTERN PetscErrorCode VetchHydroCreateWorkspace(const VetchGrid *grid, bool gravity, Workspace *work);
PETSC_INTERN PetscErrorCode VetchHydroDestroyWorkspace(Workspace *work);

// predict.c. Fills the workspace up to its fluxes, from the gas and any radiation of all blocks, whose halos must
// have been exchanged. Only the update needs the cells' surroundings.
PETSC_INTERN PetscErrorCode VetchHydroPredict(VetchHydro hydro, const PetscReal gas[], const PetscReal radiation[],
                                              const BlockStep *step, PetscBool surroundings);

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
// Mends the predicted velocity of gas that rests on a wall, with gravity and radiation.
PETSC_INTERN void VetchHydroHoldOnWalls(VetchHydro hydro, const BlockStep *step);
// The primitives in a ghost layer, from 0, beyond cell m of a fixed face.
PETSC_INTERN PetscErrorCode VetchHydroGetFixedState(VetchHydro hydro, const VetchBlock *block, int face, int m,
                                                    int layer, PetscReal t, PetscReal state[PRIMITIVE_FIELDS]);

// light.c. Fills the workspace's light, and lowers the gas's slopes in shocks where that holds the pressure.
PETSC_INTERN void VetchHydroReconstructLight(VetchHydro hydro, const PetscReal radiation[], const BlockStep *step);

// potential.c
PETSC_INTERN PetscErrorCode VetchHydroCreatePotential(VetchHydro hydro);
PETSC_INTERN PetscErrorCode VetchHydroDestroyPotential(VetchHydro hydro);
// As in BlockStep.
PETSC_INTERN const PetscReal *VetchHydroPotentialOf(VetchHydro hydro, PetscInt block);

// balance.c. Given the plain slopes, sets the acceleration and makes the reconstruction hydrostatic where the gas is.
PETSC_INTERN void VetchHydroBalance(VetchHydro hydro, const BlockStep *step);
// Adds the carrier on each fine face to the states of a face towards finer cells.
PETSC_INTERN void VetchHydroStoreFineCarriers(VetchHydro hydro, const BlockStep *step, int face, PetscReal states[]);
// The carrier outside cell m of a fixed face if the gas there is an atmosphere, given the one inside.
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

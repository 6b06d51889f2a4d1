// The scratch arrays in which the hydro stage works on one block, and how to find a cell in them. A tile is an array of
// the block's cells and its ghost cells, as in mesh/halo.h.
#ifndef VETCH_HYDRO_WORKSPACE_H
#define VETCH_HYDRO_WORKSPACE_H

#include "hydro/pointwise.h"
#include "mesh/halo.h"

enum { GHOST_DEPTH = 2 };

// A tile's conserved fields become these in place.
typedef enum {
  PRIMITIVE_DENSITY = VETCH_GAS_DENSITY,
  PRIMITIVE_VELOCITY = VETCH_GAS_MOMENTUM,
  PRIMITIVE_INTERNAL = PRIMITIVE_VELOCITY + 3,
  PRIMITIVE_FIELDS,
  TILE_SURPLUS = PRIMITIVE_FIELDS  // per unit mass, as in energy.h; it has no slopes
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

// Where the cells on one axis's lower face are, in face order.
typedef struct {
  int  count;
  int *cell, *in_tile;  // in a block's array, and in a tile counted from the block's first cell
  int  stride, last;    // in a block's array: to the next cell along the axis, and to the upper face
} FaceLayout;

// What each face adds to the weighted means from which a cell's polytrope is fitted. The last two are multiplied by the
// first.
typedef enum {
  FIT_WEIGHT,
  FIT_LAPSE,      // as in Polytrope
  FIT_IMBALANCE,  // the departure from hydrostatic balance, as a share of the gas's weight
  FIT_TERMS
} FitTerm;

// The arrays of balance.c. In its tiles, which start at the block's first cell, a face has the index of the cell above.
typedef struct {
  PetscReal *theta;            // a tile of p / rho
  PetscReal *departure[3];     // tiles: the pressure proxy's change across a face, less the hydrostatic one
  PetscReal *face[FIT_TERMS];  // tiles, for the axis in hand
  PetscReal *cell[FIT_TERMS];  // the sums over each cell's faces
  PetscReal *lapse;            // of each cell's polytrope
  PetscReal *ratio[6];         // its pressure on each face over that at the centre
} BalanceWork;

// The arrays of trapped_radiation.c. All are 0 without radiation.
typedef struct {
  PetscReal *tile;                        // E_r
  PetscReal *trapping, *trapped;          // the share of that which is trapped, and its energy
  PetscReal *half, *slope[3];             // E_r for the Riemann problems, half a step ahead
  PetscReal *centre, *advected_slope[3];  // the same as the radiation stage will have it
  PetscReal *extinction;                  // 1/cm; 0 in cells of first order
} RadiationWork;

// Arrays have one value per cell unless noted. Energies are per unit volume, and slopes are changes across a cell.
typedef struct {
  int            cells;
  VetchTileShape shape;
  FaceLayout     face[3];
  PetscReal     *has_lower[3];  // 0 on the block's lower face, else 1

  // The prediction.
  PetscReal *tile;                    // the primitives and the surplus at the start of the step
  PetscReal *half[PRIMITIVE_FIELDS];  // the primitives half a step ahead
  PetscReal *slope[3][PRIMITIVE_FIELDS], *surplus;
  PetscReal *shock[3];                               // the strength of a shock across each axis, from 0 to 1
  PetscReal *strain, *shock_strain, *peak_internal;  // as in Surroundings

  // The fluxes and the update.
  PetscReal *flux[FLUX_FIELDS];  // through each cell's upper face, along the axis in hand
  PetscReal *gain[FLUX_FIELDS];  // per unit volume, over the whole step
  PetscReal *energy_held;        // what it took to keep isothermal gas at its temperature

  // Each of these has the size of one face's array.
  PetscReal *surface_flux[2];            // through the block's lower and upper face, along the axis in hand
  PetscReal *outside;                    // states that no neighbour holds: refined ones, or those beyond the box
  PetscReal *fine_values, *coarse_mean;  // on one part of a face towards finer cells, and their means on the whole face

  // With radiation.
  RadiationWork radiation;
  PetscReal    *splitting_heat;  // that the radiation stage will give the gas; see FindSplittingHeat()
  PetscReal    *radiation_gain;  // the heat that goes to trapped radiation

  // With gravity.
  PetscReal *gravity[3];      // the acceleration, cm/s^2
  PetscReal *gravity_work;    // over the whole step
  PetscReal *face_work;       // half of that on the flux through each cell's upper face
  PetscReal *potential_drop;  // as in Surroundings
  PetscReal *support;         // from 0 to 1, how far a cell is reconstructed as a hydrostatic atmosphere
  PetscReal
      *curvature[3];  // by how much the pressure proxy's mean over two opposite faces then exceeds its central value
  bool supported;     // some cell of the block has a support above 0
  BalanceWork balance;

  // For the step limit.
  PetscReal *radiation_modulus;  // what radiation adds to the bulk modulus
  PetscReal *acceleration;       // in cells per second squared, summed over the axes

  PetscReal *memory;
} Workspace;

PETSC_INTERN PetscErrorCode VetchHydroCreateWorkspace(const VetchGrid *grid, bool gravity, Workspace *work);
PETSC_INTERN PetscErrorCode VetchHydroDestroyWorkspace(Workspace *work);

// A primitive field of the tile, from the block's first cell.
static inline PetscReal *TileField(const Workspace *work, int field) {
  return work->tile + (size_t)field * work->shape.size + work->shape.first;
}

// Runs a statement for each cell of a block, row by row, with i its place in the tile and c its place in the block.
#define FOR_EACH_CELL(work, statement)                                                             \
  for (ptrdiff_t row = 0, length = (work)->face[0].last + 1; row < (work)->face[0].count; row++) { \
    const ptrdiff_t first = row * length, shift = (work)->face[0].in_tile[row] - first;            \
    _Pragma("omp simd") for (ptrdiff_t c = first; c < first + length; c++) {                       \
      const ptrdiff_t i = c + shift;                                                               \
      statement;                                                                                   \
    }                                                                                              \
  }

// The field of a cell that holds the given field of a face, for primitives and fluxes alike.
static inline int FieldAlong(int axis, int field) {
  const int component = field - PRIMITIVE_VELOCITY;
  return component >= 0 && component < 3 ? PRIMITIVE_VELOCITY + (axis + component) % 3 : field;
}

// The pressure's proxy is the primitive that it is in proportion to. Cubic gas has none, and does not use it.
VETCH_INLINE int PressureProxyOf(VetchEos eos) {
  return eos.type == VETCH_EOS_ISOTHERMAL ? PRIMITIVE_DENSITY : PRIMITIVE_INTERNAL;
}

// Slopes are halved across strong shocks, which would otherwise shed ripples as they creep from cell to cell.
VETCH_INLINE PetscReal ShockFlattening(const Workspace *work, int axis, ptrdiff_t c) {
  return 1 - work->shock[axis][c] / 2;
}

// A loop of its own, as gcc turns the loads of any kernel with a reduction into slow gathers.
static inline PetscReal SumOf(const PetscReal values[], ptrdiff_t count) {
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
  for (ptrdiff_t i = 0; i < count; i++) sum += values[i];
  return sum;
}

#endif

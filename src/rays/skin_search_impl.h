// What the parts of the search share. All tiles have one layer of ghost cells, and so the same shape.
#ifndef VETCH_RAYS_SKIN_SEARCH_IMPL_H
#define VETCH_RAYS_SKIN_SEARCH_IMPL_H

#include "mesh/aligned.h"
#include "mesh/tiled.h"
#include "physics/fields.h"
#include "physics/skin.h"
#include "rays/skin_search.h"

#define VETCH_LEAST_OPENING 1e-14  // less is none, which keeps ratios of openings within single precision

typedef enum {
  VETCH_SEARCH_EXTINCTION,
  VETCH_SEARCH_LIGHT,               // see VetchSettledLight()
  VETCH_SEARCH_TRANSMISSION,        // this and the next are for a coarser neighbour, which gets their means
  VETCH_SEARCH_TRANSMITTED_ENERGY,  // E_r times the transmission
  VETCH_SEARCH_GAS_FIELDS
} VetchSkinSearchGasField;

// What a cell tells its neighbours of its surface. Its light is weighted by the true area, so that means keep its sum.
typedef enum {
  VETCH_SURFACE_OPENING,                                // of each side
  VETCH_SURFACE_INTENSITY = VETCH_SURFACE_OPENING + 6,  // of each side: mean emergent intensity x opening x area ratio
  // The rest are sums over the sides, weighted by their openings.
  VETCH_SURFACE_FRONT_EXTINCTION = VETCH_SURFACE_INTENSITY + 6,  // the extinction of the gas in front
  VETCH_SURFACE_AREA_RATIO,                                      // the surface's area over that of its faces
  VETCH_SURFACE_GRADIENT,                                        // of the source function, times that ratio
  VETCH_SURFACE_FIELDS
} VetchSkinSurfaceField;

// Those fields in one cell.
typedef struct {
  PetscReal field[VETCH_SURFACE_FIELDS];
  PetscReal opening;  // of all sides
} VetchCellSurface;

// The same for all cells. The sum of the openings shows which blocks lie far from any surface, and can be passed over.
typedef struct {
  VetchSparseArray fields, all_openings;
} VetchSkinSurfaceArrays;

// Cells of one block, in its order.
typedef struct {
  int            count;
  VetchSkinCell *cells;
} VetchSkinList;

struct _n_VetchSkinSearch {
  const VetchGrid       *grid;
  const VetchBoundaries *boundaries;
  PetscBool              periodic[3];
  VetchTiledField        gas, surface, all_openings, radiation, closure;
  VetchSkinCell         *found;  // room for a block
  // These belong to the present run.
  const VetchSkinSearchInput *input;
  PetscReal                  *gas_array;
  VetchSkinSurfaceArrays      surface_arrays;
  VetchSkinList              *exposed;  // per block
};

#define VETCH_FOR_CELLS(cell, n)                           \
  for (int cell[3] = {0}; (cell)[2] < (n)[2]; (cell)[2]++) \
    for ((cell)[1] = 0; (cell)[1] < (n)[1]; (cell)[1]++)   \
      for ((cell)[0] = 0; (cell)[0] < (n)[0]; (cell)[0]++)

// The offset from a cell of a tile to its neighbour across a face.
static inline PetscInt VetchSkinSearchOutward(VetchSkinSearch search, int face) {
  return VetchOutwardSign(face) * search->gas.shape.stride[face / 2];
}

static inline PetscInt VetchSkinSearchTileIndex(VetchSkinSearch search, const int cell[3]) {
  return VetchIndexOf(search->gas.shape.stride, cell);
}

// Where a cell's first field is in a vector's array.
static inline size_t VetchSkinSearchOffset(VetchSkinSearch search, int num_fields, PetscInt block, const int cell[3]) {
  return VetchFieldOffset(search->grid, num_fields, block, 0) + VetchCellIndex(search->grid->spec.block, cell);
}

// The arrays must be new. Zeros are not written, so that they take no room.
static inline void VetchSkinSearchStoreSurface(VetchSkinSearch search, PetscInt block, const int cell[3],
                                               const VetchCellSurface *surface, VetchSkinSurfaceArrays *arrays) {
  PetscReal *fields = arrays->fields.values + VetchSkinSearchOffset(search, VETCH_SURFACE_FIELDS, block, cell);
  for (int field = 0; field < VETCH_SURFACE_FIELDS; field++) {
    if (surface->field[field] != 0) fields[(size_t)field * search->grid->block_cells] = surface->field[field];
  }
  arrays->all_openings.values[VetchSkinSearchOffset(search, 1, block, cell)] = surface->opening;
}

// skin_search.c
// Fills the tile of the gas, and amends the ghost cells in that of the radiation.
PETSC_INTERN void VetchSkinSearchGatherGas(VetchSkinSearch search, PetscInt block);

// skin_profiles.c
// Gives a block's exposed cells their light, and fills their surface, once the gas, the radiation and the closure are
// exchanged.
PETSC_INTERN void VetchSkinSearchFindProfiles(VetchSkinSearch search, PetscInt block);
// Sets a cell's brightness, and the profiles of its sides as ratios to that.
PETSC_INTERN void VetchSkinSearchStoreProfiles(const VetchSkinProfile profile[6], VetchSkinCell *cell);

// skin_corners.c
PETSC_INTERN PetscErrorCode VetchSkinSurfaceArraysCreate(const VetchGrid *grid, VetchSkinSurfaceArrays *surface);
PETSC_INTERN void           VetchSkinSurfaceArraysRelease(VetchSkinSurfaceArrays *surface);
// Collective. Packs the skins, with the cells that rays leave diagonally.
PETSC_INTERN PetscErrorCode VetchSkinSearchAddCorners(VetchSkinSearch search, VetchSkin skins[]);

#endif

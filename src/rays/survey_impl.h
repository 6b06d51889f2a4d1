// What the parts of the survey share. All tiles have one layer of ghost cells, and so the same shape.
#ifndef VETCH_RAYS_SURVEY_IMPL_H
#define VETCH_RAYS_SURVEY_IMPL_H

#include "mesh/aligned.h"
#include "mesh/tiled.h"
#include "physics/fields.h"
#include "physics/skin.h"
#include "rays/survey.h"

#define VETCH_LEAST_OPENING 1e-14  // less is none, which keeps ratios of openings within single precision

typedef enum {
  VETCH_SURVEY_EXTINCTION,
  VETCH_SURVEY_LIGHT,         // see VetchSettledLight()
  VETCH_SURVEY_TRANSMISSION,  // this and the next are for a coarser neighbour, which gets their means
  VETCH_SURVEY_SEEN_ENERGY,   // E_r times the transmission
  VETCH_SURVEY_GAS_FIELDS
} VetchSurveyGasField;

// What a cell tells its neighbours of its surface. Its light is weighted by the true area, so that means keep its sum.
typedef enum {
  VETCH_SURVEY_OPENING,                          // of each side
  VETCH_SURVEY_GLOW = VETCH_SURVEY_OPENING + 6,  // of each side: its mean emergent intensity, opening and true share
  // The rest are sums over the sides, weighted by their openings.
  VETCH_SURVEY_FRONT = VETCH_SURVEY_GLOW + 6,  // the extinction of the gas in front
  VETCH_SURVEY_TRUE_SHARE,                     // the surface's area over that of its faces
  VETCH_SURVEY_GRADIENT,                       // times that share
  VETCH_SURVEY_SURFACE_FIELDS
} VetchSurveySurfaceField;

// Those fields, and the sum of the openings, by which the blocks that lie far from any surface are passed over.
typedef struct {
  VetchSparseArray fields, all_openings;
} VetchSurveySurface;

// Cells of one block, in its order.
typedef struct {
  int            count;
  VetchSkinCell *cells;
} VetchSkinList;

struct _n_VetchSurvey {
  const VetchGrid       *grid;
  const VetchBoundaries *boundaries;
  PetscBool              periodic[3];
  VetchTiledField        gas, surface, all_openings, radiation, closure;
  VetchSkinCell         *found;  // room for a block
  // These belong to the present run.
  const VetchSurveyInput *input;
  PetscReal              *gas_array;
  VetchSurveySurface      surfaces;
  VetchSkinList          *exposed;  // per block
};

#define VETCH_FOR_CELLS(cell, n)                           \
  for (int cell[3] = {0}; (cell)[2] < (n)[2]; (cell)[2]++) \
    for ((cell)[1] = 0; (cell)[1] < (n)[1]; (cell)[1]++)   \
      for ((cell)[0] = 0; (cell)[0] < (n)[0]; (cell)[0]++)

// The way from a cell of a tile to its neighbour across a face.
static inline PetscInt VetchSurveyOutward(VetchSurvey survey, int face) {
  return (2 * (face % 2) - 1) * survey->gas.shape.stride[face / 2];
}

static inline PetscInt VetchSurveyTileIndex(VetchSurvey survey, const int cell[3]) {
  return VetchIndexOf(survey->gas.shape.stride, cell);
}

// Where a cell's first field is in a vector's array.
static inline size_t VetchSurveyOffset(VetchSurvey survey, int num_fields, PetscInt block, const int cell[3]) {
  return VetchFieldOffset(survey->grid, num_fields, block, 0) + VetchCellIndex(survey->grid->spec.block, cell);
}

// survey.c
// Fills the tile of the gas, and amends the ghost cells in that of the radiation.
PETSC_INTERN void VetchSurveyGatherGas(VetchSurvey survey, PetscInt block);

// survey_profiles.c
// Gives a block's exposed cells their light, and fills their surface, once the gas, the radiation and the closure are
// exchanged.
PETSC_INTERN void VetchSurveyFindProfiles(VetchSurvey survey, PetscInt block);
// Sets a cell's brightness, and the profiles of its sides as ratios to that.
PETSC_INTERN void VetchSurveyStoreProfiles(const VetchSkinProfile profile[6], VetchSkinCell *cell);

// survey_corners.c
PETSC_INTERN PetscErrorCode VetchSurveySurfaceCreate(const VetchGrid *grid, VetchSurveySurface *surface);
PETSC_INTERN void           VetchSurveySurfaceRelease(VetchSurveySurface *surface);
// Collective. Packs the skins, with the cells that rays leave diagonally.
PETSC_INTERN PetscErrorCode VetchSurveyAddCorners(VetchSurvey survey, VetchSkin skins[]);

#endif

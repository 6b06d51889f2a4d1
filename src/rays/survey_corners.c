// The inner corners of a staircase have no open face, but rays leave them diagonally, and would carry off the light of
// the interior. So the surface is spread along itself, by one cell for each of its dimensions, and those cells borrow
// their neighbours' light. The steps themselves take that mean too, since they are not features of the body.
#include "rays/survey_impl.h"

// In thinner cells, much of the light that leaves a corner for a step shows through it, and must stay as it is.
static const PetscReal least_corner_depth = 2;
// A wall is thin once this share of the openings around a cell have one opposite to them. A borrowed side then has the
// second weight beside the cell's own.
static const PetscReal thin_wall_share = 1e-3, last_resort = 1e-10;

typedef struct {
  PetscReal field[VETCH_SURVEY_SURFACE_FIELDS];
  PetscReal opening;  // of all sides
} Surface;

// Averages a cell's surface with its neighbours'. An opening spreads only along its own face.
static Surface Spread(VetchSurvey survey, PetscInt at) {
  const int        dim = survey->grid->spec.dim;
  const PetscInt   size = survey->surface.shape.size;
  const PetscReal *own = VetchTiled(&survey->surface, 0) + at;
  Surface          spread = {.opening = 0};

  for (int face = -1; face < 2 * dim; face++) {
    const PetscInt   offset = face < 0 ? 0 : VetchSurveyOutward(survey, face);
    const PetscReal *from = own + offset, share = (face < 0 ? 1 : 0.5) / dim;
    PetscReal        weight = 0;
    for (int side = 0; side < 2 * dim; side++) {
      if (face >= 0 && side / 2 == face / 2) continue;
      spread.field[VETCH_SURVEY_OPENING + side] += share * from[(VETCH_SURVEY_OPENING + side) * size];
      spread.field[VETCH_SURVEY_GLOW + side] += share * from[(VETCH_SURVEY_GLOW + side) * size];
      weight += share * from[(VETCH_SURVEY_OPENING + side) * size];
    }
    const PetscReal part = weight / (VetchTiled(&survey->all_openings, 0)[at + offset] + DBL_MIN);
    for (int field = VETCH_SURVEY_FRONT; field < VETCH_SURVEY_SURFACE_FIELDS; field++)
      spread.field[field] += part * from[field * size];
    spread.opening += weight;
  }
  return spread;
}

PetscErrorCode VetchSurveySurfaceCreate(const VetchGrid *grid, VetchSurveySurface *surface) {
  const size_t cells = (size_t)grid->num_blocks * grid->block_cells;

  PetscFunctionBeginUser;
  PetscCall(VetchSparseArrayCreate(VETCH_SURVEY_SURFACE_FIELDS * cells, &surface->fields));
  PetscCall(VetchSparseArrayCreate(cells, &surface->all_openings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchSurveySurfaceRelease(VetchSurveySurface *surface) {
  VetchSparseArrayRelease(&surface->fields);
  VetchSparseArrayRelease(&surface->all_openings);
}

static PetscErrorCode ExchangeSurface(VetchSurvey survey) {
  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(survey->surface.halo, survey->surfaces.fields.values));
  PetscCall(VetchHaloExchange(survey->all_openings.halo, survey->surfaces.all_openings.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Returns false, and leaves the other fields, if the block's tile has no opening.
static bool GatherSurface(VetchSurvey survey, PetscInt b) {
  int any = 0;
  VetchTiledFieldGather(&survey->all_openings, survey->surfaces.all_openings.values, b);
  for (PetscInt i = 0, n = survey->all_openings.shape.size; i < n; i++) any |= survey->all_openings.tile[i] > 0;
  if (any) VetchTiledFieldGather(&survey->surface, survey->surfaces.fields.values, b);
  return any;
}

// Once the block's surface is gathered.
static inline bool IsNearSurface(VetchSurvey survey, PetscInt at) {
  const PetscReal *opening = VetchTiled(&survey->all_openings, 0) + at;
  PetscReal        sum = opening[0];
  for (int face = 0; face < 2 * survey->grid->spec.dim; face++) sum += opening[VetchSurveyOutward(survey, face)];
  return sum > 0;
}

// Collective. Replaces the surface by its mean.
static PetscErrorCode SpreadAll(VetchSurvey survey) {
  const VetchGrid   *grid = survey->grid;
  VetchSurveySurface result;

  PetscFunctionBeginUser;
  PetscCall(ExchangeSurface(survey));
  PetscCall(VetchSurveySurfaceCreate(grid, &result));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    if (!GatherSurface(survey, b)) continue;
    VETCH_FOR_CELLS(cell, grid->spec.block) {
      if (!IsNearSurface(survey, VetchSurveyTileIndex(survey, cell))) continue;
      const Surface spread = Spread(survey, VetchSurveyTileIndex(survey, cell));
      PetscReal    *fields = result.fields.values + VetchSurveyOffset(survey, VETCH_SURVEY_SURFACE_FIELDS, b, cell);
      for (int field = 0; field < VETCH_SURVEY_SURFACE_FIELDS; field++)
        fields[(size_t)field * grid->block_cells] = spread.field[field];
      result.all_openings.values[VetchSurveyOffset(survey, 1, b, cell)] = spread.opening;
    }
  }
  VetchSurveySurfaceRelease(&survey->surfaces);
  survey->surfaces = result;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The openings that have one opposite to them, over all. Such a surface is a wall so thin that both its sides are near.
static PetscReal Thinness(const Surface *surface) {
  const PetscReal *opening = surface->field + VETCH_SURVEY_OPENING;
  PetscReal        opposed = 0;
  for (int face = 0; face < 6; face += 2) opposed += VetchMin(opening[face], opening[face + 1]);
  return VetchMin(opposed / (thin_wall_share * surface->opening), 1);
}

// From 0 on a flat surface, which keeps its shadows sharp, to 1 on a staircase.
static PetscReal Steppedness(const Surface *surface) {
  PetscReal widest = 0;
  for (int face = 0; face < 6; face++) widest = VetchMax(widest, surface->field[VETCH_SURVEY_OPENING + face]);
  return VetchClamp(2 * (surface->opening - widest) / widest, 0, 1);
}

// A side that is less open than those around it borrows the difference. One side of a thin wall may be any number of
// times brighter than the other. There no sides are mixed, and a borrowed one serves only rays that face none of the
// cell's own.
static void Borrow(const Surface *around, PetscReal depth, PetscReal front_depth, VetchSkinCell *cell) {
  const PetscReal doubt = exp(-VetchMin(depth - least_corner_depth, 100)), reach = 1 - doubt;
  const PetscReal covered = doubt + reach * VetchCovered(depth, front_depth), thick = 1 - Thinness(around);
  const PetscReal smoothing = thick * reach * Steppedness(around),
                  slant = around->opening / around->field[VETCH_SURVEY_TRUE_SHARE];
  const PetscReal  gradient = slant * around->field[VETCH_SURVEY_GRADIENT] / around->opening;
  PetscReal        mean_glow = 0;
  VetchSkinProfile profile[6] = {{0}};
  for (int face = 0; face < 6; face++) mean_glow += around->field[VETCH_SURVEY_GLOW + face] / around->opening;
  for (int face = 0; face < 6; face++) {
    VetchSkinSide  *side = &cell->side[face];
    const PetscReal near = around->field[VETCH_SURVEY_OPENING + face];
    const PetscReal borrowed = VetchMax(thick, last_resort) * reach * VetchMax(near - side->opening, 0);
    const PetscReal opening = side->opening + borrowed;
    if (opening == 0) continue;
    const PetscReal own = side->opening / opening, kept = own * (1 - smoothing);
    const PetscReal glow = around->field[VETCH_SURVEY_GLOW + face] / near;
    const PetscReal edge = slant * (glow + thick * (mean_glow - glow)) - VETCH_PHOTOSPHERE * gradient;
    profile[face].edge = kept * side->edge * cell->brightness + (1 - kept) * edge;
    profile[face].gradient = kept * side->gradient * cell->brightness + (1 - kept) * gradient;
    side->covered = (float)(own * side->covered + (1 - own) * covered);
    side->opening = (float)opening;
  }
  VetchSurveyStoreProfiles(profile, cell);
}

static PetscErrorCode PackWithCorners(VetchSurvey survey, PetscInt b, VetchSkin *skin) {
  const VetchGrid     *grid = survey->grid;
  const PetscReal      width = grid->blocks[b].dx[0];
  const VetchSkinCell *next = survey->exposed[b].cells, *end = next + survey->exposed[b].count;
  int                  count = 0;

  PetscFunctionBeginUser;
  if (!GatherSurface(survey, b)) PetscFunctionReturn(PETSC_SUCCESS);
  VETCH_FOR_CELLS(cell, grid->spec.block) {
    const bool      exposed = next < end && !memcmp(next->cell, cell, sizeof cell);
    const PetscInt  at = VetchSurveyTileIndex(survey, cell);
    const PetscReal depth = width * survey->input->extinction[VetchSurveyOffset(survey, 1, b, cell)];
    if (exposed) survey->found[count++] = *next++;
    if (depth <= least_corner_depth * (1 + FLT_EPSILON) || !IsNearSurface(survey, at)) continue;
    const Surface around = Spread(survey, at);
    if (around.opening < VETCH_LEAST_OPENING) continue;
    const PetscReal front_depth = width * around.field[VETCH_SURVEY_FRONT] / around.opening;
    if (VetchCovered(depth, front_depth) >= 1) continue;
    if (!exposed) survey->found[count++] = (VetchSkinCell){.cell = {cell[0], cell[1], cell[2]}};
    Borrow(&around, depth, front_depth, &survey->found[count - 1]);
  }
  PetscCall(VetchSkinPack(&grid->spec, &grid->blocks[b], count, survey->found, skin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSurveyAddCorners(VetchSurvey survey, VetchSkin skins[]) {
  PetscFunctionBeginUser;
  if (survey->grid->spec.dim == 3) PetscCall(SpreadAll(survey));
  PetscCall(ExchangeSurface(survey));
  for (PetscInt b = 0; b < survey->grid->num_blocks; b++) PetscCall(PackWithCorners(survey, b, &skins[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

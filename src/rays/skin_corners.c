// The inner corners of slanting surfaces. On the mesh such a surface is a staircase. Its inner corners have no open
// face, but rays leave them diagonally, and would carry off the light of the interior. So the surface is spread along
// itself, by one cell for each of its dimensions, and those cells borrow their neighbours' light. The steps themselves
// take that mean too, since they are not features of the body.
#include "rays/skin_search_impl.h"

// In thinner cells, much of the light that leaves a corner for a step shows through it, and must stay as it is.
static const PetscReal least_corner_depth = 2;
// These two are chosen. A wall is thin once this share of the openings around a cell have one opposite to them.
static const PetscReal thin_wall_onset = 1e-3;
// A side that is borrowed in a thin wall has this weight beside the cell's own.
static const PetscReal thin_wall_weight = 1e-10;
// A limit on the argument of exp(), which keeps it from underflow.
static const PetscReal greatest_exponent = 100;

// Averages a cell's surface with its neighbours'. An opening spreads only along its own face.
static VetchCellSurface Spread(VetchSkinSearch search, PetscInt at) {
  const int        dim = search->grid->spec.dim;
  const PetscInt   size = search->surface.shape.size;
  const PetscReal *own = VetchTiled(&search->surface, 0) + at;
  VetchCellSurface spread = {.opening = 0};

  for (int face = -1; face < 2 * dim; face++) {  // -1 stands for the cell itself
    const PetscInt   offset = face < 0 ? 0 : VetchSkinSearchOutward(search, face);
    const PetscReal *from = own + offset, share = (face < 0 ? 1 : 0.5) / dim;
    PetscReal        weight = 0;
    for (int side = 0; side < 2 * dim; side++) {
      if (face >= 0 && side / 2 == face / 2) continue;
      spread.field[VETCH_SURFACE_OPENING + side] += share * from[(VETCH_SURFACE_OPENING + side) * size];
      spread.field[VETCH_SURFACE_INTENSITY + side] += share * from[(VETCH_SURFACE_INTENSITY + side) * size];
      weight += share * from[(VETCH_SURFACE_OPENING + side) * size];
    }
    const PetscReal part = weight / (VetchTiled(&search->all_openings, 0)[at + offset] + DBL_MIN);
    for (int field = VETCH_SURFACE_FRONT_EXTINCTION; field < VETCH_SURFACE_FIELDS; field++)
      spread.field[field] += part * from[field * size];
    spread.opening += weight;
  }
  return spread;
}

PetscErrorCode VetchSkinSurfaceArraysCreate(const VetchGrid *grid, VetchSkinSurfaceArrays *surface) {
  const size_t cells = (size_t)grid->num_blocks * grid->block_cells;

  PetscFunctionBeginUser;
  PetscCall(VetchSparseArrayCreate(VETCH_SURFACE_FIELDS * cells, &surface->fields));
  PetscCall(VetchSparseArrayCreate(cells, &surface->all_openings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchSkinSurfaceArraysRelease(VetchSkinSurfaceArrays *surface) {
  VetchSparseArrayRelease(&surface->fields);
  VetchSparseArrayRelease(&surface->all_openings);
}

static PetscErrorCode ExchangeSurface(VetchSkinSearch search) {
  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(search->surface.halo, search->surface_arrays.fields.values));
  PetscCall(VetchHaloExchange(search->all_openings.halo, search->surface_arrays.all_openings.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Returns false, and leaves the other fields, if the block's tile has no opening.
static bool GatherSurface(VetchSkinSearch search, PetscInt b) {
  int any = 0;
  VetchTiledFieldGather(&search->all_openings, search->surface_arrays.all_openings.values, b);
  for (PetscInt i = 0, n = search->all_openings.shape.size; i < n; i++) any |= search->all_openings.tile[i] > 0;
  if (any) VetchTiledFieldGather(&search->surface, search->surface_arrays.fields.values, b);
  return any;
}

// Whether a cell or one of its neighbours has an opening. The block's surface must have been gathered.
static inline bool IsNearSurface(VetchSkinSearch search, PetscInt at) {
  const PetscReal *opening = VetchTiled(&search->all_openings, 0) + at;
  PetscReal        sum = opening[0];
  for (int face = 0; face < 2 * search->grid->spec.dim; face++) sum += opening[VetchSkinSearchOutward(search, face)];
  return sum > 0;
}

// Collective. Replaces the surface by its mean.
static PetscErrorCode SpreadAll(VetchSkinSearch search) {
  const VetchGrid       *grid = search->grid;
  VetchSkinSurfaceArrays result;

  PetscFunctionBeginUser;
  PetscCall(ExchangeSurface(search));
  PetscCall(VetchSkinSurfaceArraysCreate(grid, &result));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    if (!GatherSurface(search, b)) continue;
    VETCH_FOR_CELLS(cell, grid->spec.block) {
      if (!IsNearSurface(search, VetchSkinSearchTileIndex(search, cell))) continue;
      const VetchCellSurface spread = Spread(search, VetchSkinSearchTileIndex(search, cell));
      VetchSkinSearchStoreSurface(search, b, cell, &spread, &result);
    }
  }
  VetchSkinSurfaceArraysRelease(&search->surface_arrays);
  search->surface_arrays = result;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// From 0 on a thick body to 1 on a wall so thin that both its sides are near, as openings in opposite directions show.
static PetscReal ThinWallShare(const VetchCellSurface *surface) {
  const PetscReal *opening = surface->field + VETCH_SURFACE_OPENING;
  PetscReal        opposed = 0;
  for (int face = 0; face < 6; face += 2) opposed += VetchMin(opening[face], opening[face + 1]);
  return VetchMin(opposed / (thin_wall_onset * surface->opening), 1);
}

// From 0 on a flat surface, which keeps its shadows sharp, to 1 on a staircase.
static PetscReal StaircaseShare(const VetchCellSurface *surface) {
  PetscReal widest = 0;
  for (int face = 0; face < 6; face++) widest = VetchMax(widest, surface->field[VETCH_SURFACE_OPENING + face]);
  return VetchClamp(2 * (surface->opening - widest) / widest, 0, 1);
}

// A side that is less open than those around it borrows the difference. One side of a thin wall may be any number of
// times brighter than the other. There no sides are mixed, and a borrowed one serves only rays that face none of the
// cell's own.
static void Borrow(const VetchCellSurface *around, PetscReal depth, PetscReal front_depth, VetchSkinCell *cell) {
  const PetscReal see_through = exp(-VetchMin(depth - least_corner_depth, greatest_exponent)), opaque = 1 - see_through;
  const PetscReal covered = see_through + opaque * VetchResolvedShare(depth, front_depth),
                  thick = 1 - ThinWallShare(around);
  const PetscReal  smoothing = thick * opaque * StaircaseShare(around);
  const PetscReal  slant = around->opening / around->field[VETCH_SURFACE_AREA_RATIO];
  const PetscReal  gradient = slant * around->field[VETCH_SURFACE_GRADIENT] / around->opening;
  PetscReal        mean_intensity = 0;
  VetchSkinProfile profile[6] = {{0}};
  for (int face = 0; face < 6; face++)
    mean_intensity += around->field[VETCH_SURFACE_INTENSITY + face] / around->opening;
  for (int face = 0; face < 6; face++) {
    VetchSkinSide  *side = &cell->side[face];
    const PetscReal near = around->field[VETCH_SURFACE_OPENING + face];
    const PetscReal borrowed = VetchMax(thick, thin_wall_weight) * opaque * VetchMax(near - side->opening, 0);
    const PetscReal opening = side->opening + borrowed;
    if (opening == 0) continue;
    const PetscReal own = side->opening / opening, kept = own * (1 - smoothing);
    const PetscReal intensity = around->field[VETCH_SURFACE_INTENSITY + face] / near;
    const PetscReal edge = slant * (intensity + thick * (mean_intensity - intensity)) - VETCH_PHOTOSPHERE * gradient;
    profile[face].edge = kept * side->edge * cell->brightness + (1 - kept) * edge;
    profile[face].gradient = kept * side->gradient * cell->brightness + (1 - kept) * gradient;
    side->covered = (float)(own * side->covered + (1 - own) * covered);
    side->opening = (float)opening;
  }
  VetchSkinSearchStoreProfiles(profile, cell);
}

static PetscErrorCode PackWithCorners(VetchSkinSearch search, PetscInt b, VetchSkin *skin) {
  const VetchGrid     *grid = search->grid;
  const PetscReal      width = grid->blocks[b].dx[0];
  const VetchSkinCell *next = search->exposed[b].cells, *end = next + search->exposed[b].count;
  int                  count = 0;

  PetscFunctionBeginUser;
  if (!GatherSurface(search, b)) PetscFunctionReturn(PETSC_SUCCESS);
  VETCH_FOR_CELLS(cell, grid->spec.block) {
    const bool      exposed = next < end && !memcmp(next->cell, cell, sizeof cell);
    const PetscInt  at = VetchSkinSearchTileIndex(search, cell);
    const PetscReal depth = width * search->input->extinction[VetchSkinSearchOffset(search, 1, b, cell)];
    if (exposed) search->found[count++] = *next++;
    if (depth <= least_corner_depth * (1 + FLT_EPSILON) || !IsNearSurface(search, at)) continue;
    const VetchCellSurface around = Spread(search, at);
    if (around.opening < VETCH_LEAST_OPENING) continue;
    const PetscReal front_depth = width * around.field[VETCH_SURFACE_FRONT_EXTINCTION] / around.opening;
    if (VetchResolvedShare(depth, front_depth) >= 1) continue;
    if (!exposed) search->found[count++] = (VetchSkinCell){.cell = {cell[0], cell[1], cell[2]}};
    Borrow(&around, depth, front_depth, &search->found[count - 1]);
  }
  PetscCall(VetchSkinPack(&grid->spec, &grid->blocks[b], count, search->found, skin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSkinSearchAddCorners(VetchSkinSearch search, VetchSkin skins[]) {
  PetscFunctionBeginUser;
  if (search->grid->spec.dim == 3) PetscCall(SpreadAll(search));
  PetscCall(ExchangeSurface(search));
  for (PetscInt b = 0; b < search->grid->num_blocks; b++) PetscCall(PackWithCorners(search, b, &skins[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

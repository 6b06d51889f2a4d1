// The stages of the search for skins, and the first of them:
//
// 1. Find the exposed cells, whose faces open onto thinner gas.
// 2. Fit an atmosphere behind each such face (skin_profiles.c).
// 3. Add the inner corners of slanting surfaces (skin_corners.c).
#include "rays/skin_search_impl.h"

// A cell of this depth lets 1e-13 of the light through, which counts as none.
static const PetscReal hidden_depth = 30;

static inline PetscReal Transmission(PetscReal depth) { return depth < hidden_depth ? exp(-depth) : 0; }

PetscErrorCode VetchSkinSearchCreate(DM dm, const VetchBoundaries *boundaries, VetchSkinSearch *result) {
  const VetchGhostRule rule = VETCH_GHOST_LAYERS;
  VetchSkinSearch      search;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&search));
  *result = search;
  search->boundaries = boundaries;
  PetscCall(VetchMeshGetGrid(dm, &search->grid));
  VetchBoundariesGetPeriodic(boundaries, search->periodic);
  PetscCall(VetchTiledFieldCreate(dm, VETCH_SEARCH_GAS_FIELDS, 1, rule, search->periodic, &search->gas));
  PetscCall(VetchTiledFieldCreate(dm, VETCH_SURFACE_FIELDS, 1, rule, search->periodic, &search->surface));
  PetscCall(VetchTiledFieldCreate(dm, VETCH_RAD_FIELDS, 1, rule, search->periodic, &search->radiation));
  PetscCall(VetchTiledFieldCreate(dm, VETCH_CLOSURE_FIELDS, 1, rule, search->periodic, &search->closure));
  PetscCall(VetchTiledFieldCreate(dm, 1, 1, rule, search->periodic, &search->all_openings));
  PetscCall(PetscMalloc1(search->grid->block_cells, &search->found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSkinSearchDestroy(VetchSkinSearch *search) {
  PetscFunctionBeginUser;
  if (!*search) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchTiledFieldClear(&(*search)->gas));
  PetscCall(VetchTiledFieldClear(&(*search)->surface));
  PetscCall(VetchTiledFieldClear(&(*search)->radiation));
  PetscCall(VetchTiledFieldClear(&(*search)->closure));
  PetscCall(VetchTiledFieldClear(&(*search)->all_openings));
  PetscCall(PetscFree((*search)->found));
  PetscCall(PetscFree(*search));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Whether any of a block's cells is deep enough to need a skin.
static bool HoldsOpaque(VetchSkinSearch search, PetscInt b) {
  const VetchGrid *grid = search->grid;
  const PetscReal *extinction = search->input->extinction + VetchFieldOffset(grid, 1, b, 0);
  PetscReal        widest = 0;
  int              any = 0;
  for (int axis = 0; axis < grid->spec.dim; axis++) widest = VetchMax(widest, grid->blocks[b].dx[axis]);
  for (PetscInt i = 0, n = grid->block_cells; i < n; i++) any |= extinction[i] * widest > VETCH_THINNEST_SKIN;
  return any;
}

static void FillGas(VetchSkinSearch search, PetscInt b) {
  const VetchGrid *grid = search->grid;
  const PetscInt   n = grid->block_cells;
  const PetscReal  width = grid->blocks[b].dx[0];
  const PetscReal *extinction = search->input->extinction + VetchFieldOffset(grid, 1, b, 0);
  const PetscReal *emissivity = search->input->emissivity + VetchFieldOffset(grid, 1, b, 0);
  const PetscReal *energy = search->input->radiation + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY);
  PetscReal       *gas = search->gas_array + VetchFieldOffset(grid, VETCH_SEARCH_GAS_FIELDS, b, 0);
  PetscReal *restrict copied_extinction = gas + VETCH_SEARCH_EXTINCTION * n, *restrict light =
                                                                                 gas + VETCH_SEARCH_LIGHT * n;
  PetscReal *restrict transmission = gas + VETCH_SEARCH_TRANSMISSION * n;
  PetscReal *restrict transmitted_energy = gas + VETCH_SEARCH_TRANSMITTED_ENERGY * n;
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) {
    copied_extinction[i] = extinction[i];
    transmission[i] = transmitted_energy[i] = 0;
    light[i] = VetchSettledLight(energy[i], extinction[i] * width, emissivity[i] * width / VETCH_C);
  }
  if (grid->blocks[b].level == 0) return;  // it has no coarser neighbour
  for (PetscInt i = 0; i < n; i++) {
    transmission[i] = Transmission(extinction[i] * width);
    transmitted_energy[i] = transmission[i] * energy[i];
  }
}

// Beyond an open face of the box is empty space. Behind a face with finer neighbours, light passes through the
// thin ones, so their extinction is taken from their mean transmission, and their E_r is weighted by it.
void VetchSkinSearchGatherGas(VetchSkinSearch search, PetscInt b) {
  const VetchBlock *block = &search->grid->blocks[b];
  const int        *n = search->grid->spec.block;
  const PetscReal  *transmission = VetchTiled(&search->gas, VETCH_SEARCH_TRANSMISSION);
  PetscReal        *extinction = VetchTiled(&search->gas, VETCH_SEARCH_EXTINCTION);
  PetscReal        *light = VetchTiled(&search->gas, VETCH_SEARCH_LIGHT);
  PetscReal        *energy = VetchTiled(&search->radiation, VETCH_RAD_ENERGY);

  VetchTiledFieldGather(&search->gas, search->gas_array, b);
  for (int face = 0; face < 2 * search->grid->spec.dim; face++) {
    const bool open = block->face[face].on_edge && VetchOpensOntoSpace(search->boundaries->type[face]);
    if (!open && VetchFaceKindFor(block, face, search->periodic) != VETCH_FACE_FINER) continue;
    const PetscInt first = (face % 2 ? n[face / 2] : 1) * VetchSkinSearchOutward(search, face);
    int            layer[3] = {n[0], n[1], n[2]};
    layer[face / 2] = 1;
    VETCH_FOR_CELLS(cell, layer) {
      const PetscInt ghost = first + VetchSkinSearchTileIndex(search, cell);
      if (open) {
        extinction[ghost] = 0;
        light[ghost] = VetchLightFromSpace(search->boundaries, face);
      } else if (transmission[ghost] > 0) {
        extinction[ghost] = VetchMax(-log(transmission[ghost]), 0) / (block->dx[0] / 2);
        light[ghost] = energy[ghost] =
            VetchTiled(&search->gas, VETCH_SEARCH_TRANSMITTED_ENERGY)[ghost] / transmission[ghost];
      }
    }
  }
}

static VetchSkinSide SideBetween(PetscReal depth, PetscReal front_depth) {
  const PetscReal covered = VetchResolvedShare(depth, front_depth);
  if (covered >= 1) return (VetchSkinSide){0};
  return (VetchSkinSide){.opening = (float)((Transmission(front_depth) - Transmission(depth)) * (1 - covered)),
                         .covered = (float)covered};
}

// Lists a block's exposed cells.
static PetscErrorCode FindOpenings(VetchSkinSearch search, PetscInt b) {
  const VetchGrid *grid = search->grid;
  const PetscReal *width = grid->blocks[b].dx;
  VetchSkinList   *exposed = &search->exposed[b];

  PetscFunctionBeginUser;
  if (!HoldsOpaque(search, b)) PetscFunctionReturn(PETSC_SUCCESS);
  VetchSkinSearchGatherGas(search, b);
  VETCH_FOR_CELLS(cell, grid->spec.block) {
    const PetscReal *extinction =
        VetchTiled(&search->gas, VETCH_SEARCH_EXTINCTION) + VetchSkinSearchTileIndex(search, cell);
    VetchSkinCell *found = NULL;
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      const PetscReal depth = *extinction * width[face / 2];
      const PetscReal front_depth = extinction[VetchSkinSearchOutward(search, face)] * width[face / 2];
      if (depth <= VETCH_THINNEST_SKIN || depth <= VETCH_VISIBLE_CONTRAST * front_depth) continue;
      const VetchSkinSide side = SideBetween(depth, front_depth);
      if (side.opening < VETCH_LEAST_OPENING) continue;
      if (!found) {
        found = &search->found[exposed->count++];
        *found = (VetchSkinCell){.cell = {cell[0], cell[1], cell[2]}};
      }
      found->side[face] = side;
    }
  }
  PetscCall(PetscMalloc1(exposed->count, &exposed->cells));
  PetscCall(PetscArraycpy(exposed->cells, search->found, exposed->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindExposed(VetchSkinSearch search) {
  const PetscInt blocks = search->grid->num_blocks;
  const size_t   count = VetchFieldOffset(search->grid, VETCH_SEARCH_GAS_FIELDS, blocks, 0);

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(count, &search->gas_array));
  for (PetscInt b = 0; b < blocks; b++) FillGas(search, b);
  PetscCall(VetchHaloExchange(search->gas.halo, search->gas_array));
  for (PetscInt b = 0; b < blocks; b++) PetscCall(FindOpenings(search, b));
  PetscCall(VetchHaloExchange(search->radiation.halo, search->input->radiation));
  PetscCall(VetchHaloExchange(search->closure.halo, search->input->closure));
  for (PetscInt b = 0; b < blocks; b++)
    if (search->exposed[b].count) VetchSkinSearchFindProfiles(search, b);
  VetchReturnPages(search->gas_array, count * sizeof *search->gas_array);
  PetscCall(PetscFree(search->gas_array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSkinSearchRun(VetchSkinSearch search, const VetchSkinSearchInput *input, VetchSkin skins[]) {
  const PetscInt blocks = search->grid->num_blocks;
  int            any_opaque = 0;

  PetscFunctionBeginUser;
  search->input = input;
  for (PetscInt b = 0; b < blocks && !any_opaque; b++) any_opaque = HoldsOpaque(search, b);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any_opaque, 1, MPI_INT, MPI_LOR, search->grid->comm));
  if (!any_opaque) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(blocks, &search->exposed));
  PetscCall(VetchSkinSurfaceArraysCreate(search->grid, &search->surface_arrays));
  PetscCall(FindExposed(search));
  PetscCall(VetchSkinSearchAddCorners(search, skins));
  for (PetscInt b = 0; b < blocks; b++) PetscCall(PetscFree(search->exposed[b].cells));
  PetscCall(PetscFree(search->exposed));
  VetchSkinSurfaceArraysRelease(&search->surface_arrays);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The order of the survey, and its first part: the faces that open onto thinner gas.
#include "rays/survey_impl.h"

static const PetscReal hidden_depth = 30;  // no light worth a skin gets through such a cell

static inline PetscReal Transmission(PetscReal depth) { return depth < hidden_depth ? exp(-depth) : 0; }

PetscErrorCode VetchSurveyCreate(DM dm, const VetchBoundaries *boundaries, VetchSurvey *result) {
  const VetchGhostRule rule = VETCH_GHOST_LAYERS;
  VetchSurvey          survey;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&survey));
  *result = survey;
  survey->boundaries = boundaries;
  PetscCall(VetchMeshGetGrid(dm, &survey->grid));
  VetchBoundariesGetPeriodic(boundaries, survey->periodic);
  PetscCall(VetchTiledFieldCreate(dm, VETCH_SURVEY_GAS_FIELDS, 1, rule, survey->periodic, &survey->gas));
  PetscCall(VetchTiledFieldCreate(dm, VETCH_SURVEY_SURFACE_FIELDS, 1, rule, survey->periodic, &survey->surface));
  PetscCall(VetchTiledFieldCreate(dm, VETCH_RAD_FIELDS, 1, rule, survey->periodic, &survey->radiation));
  PetscCall(VetchTiledFieldCreate(dm, VETCH_CLOSURE_FIELDS, 1, rule, survey->periodic, &survey->closure));
  PetscCall(VetchTiledFieldCreate(dm, 1, 1, rule, survey->periodic, &survey->all_openings));
  PetscCall(PetscMalloc1(survey->grid->block_cells, &survey->found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSurveyDestroy(VetchSurvey *survey) {
  PetscFunctionBeginUser;
  if (!*survey) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchTiledFieldClear(&(*survey)->gas));
  PetscCall(VetchTiledFieldClear(&(*survey)->surface));
  PetscCall(VetchTiledFieldClear(&(*survey)->radiation));
  PetscCall(VetchTiledFieldClear(&(*survey)->closure));
  PetscCall(VetchTiledFieldClear(&(*survey)->all_openings));
  PetscCall(PetscFree((*survey)->found));
  PetscCall(PetscFree(*survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Whether any of a block's cells is deep enough to need a skin.
static bool HoldsOpaque(VetchSurvey survey, PetscInt b) {
  const VetchGrid *grid = survey->grid;
  const PetscReal *extinction = survey->input->extinction + VetchFieldOffset(grid, 1, b, 0);
  PetscReal        widest = 0;
  int              any = 0;
  for (int axis = 0; axis < grid->spec.dim; axis++) widest = VetchMax(widest, grid->blocks[b].dx[axis]);
  for (PetscInt i = 0, n = grid->block_cells; i < n; i++) any |= extinction[i] * widest > VETCH_THINNEST_SKIN;
  return any;
}

static void FillGas(VetchSurvey survey, PetscInt b) {
  const VetchGrid *grid = survey->grid;
  const PetscInt   n = grid->block_cells;
  const PetscReal  width = grid->blocks[b].dx[0];
  const PetscReal *extinction = survey->input->extinction + VetchFieldOffset(grid, 1, b, 0);
  const PetscReal *emissivity = survey->input->emissivity + VetchFieldOffset(grid, 1, b, 0);
  const PetscReal *energy = survey->input->radiation + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY);
  PetscReal *restrict gas = survey->gas_array + VetchFieldOffset(grid, VETCH_SURVEY_GAS_FIELDS, b, 0);
  for (PetscInt i = 0; i < n; i++) {
    gas[VETCH_SURVEY_EXTINCTION * n + i] = extinction[i];
    gas[VETCH_SURVEY_TRANSMISSION * n + i] = gas[VETCH_SURVEY_SEEN_ENERGY * n + i] = 0;
    gas[VETCH_SURVEY_LIGHT * n + i] =
        VetchSettledLight(energy[i], extinction[i] * width, emissivity[i] * width / VETCH_C);
  }
  for (PetscInt i = 0; i < n && grid->blocks[b].level > 0; i++) {
    gas[VETCH_SURVEY_TRANSMISSION * n + i] = Transmission(extinction[i] * width);
    gas[VETCH_SURVEY_SEEN_ENERGY * n + i] = gas[VETCH_SURVEY_TRANSMISSION * n + i] * energy[i];
  }
}

// Beyond an open face of the box is empty space. Of several finer neighbours, it is the thin ones that count.
void VetchSurveyGatherGas(VetchSurvey survey, PetscInt b) {
  const VetchBlock *block = &survey->grid->blocks[b];
  const int        *n = survey->grid->spec.block;
  const PetscReal  *transmission = VetchTiled(&survey->gas, VETCH_SURVEY_TRANSMISSION);
  PetscReal        *extinction = VetchTiled(&survey->gas, VETCH_SURVEY_EXTINCTION);
  PetscReal        *light = VetchTiled(&survey->gas, VETCH_SURVEY_LIGHT);
  PetscReal        *energy = VetchTiled(&survey->radiation, VETCH_RAD_ENERGY);

  VetchTiledFieldGather(&survey->gas, survey->gas_array, b);
  for (int face = 0; face < 2 * survey->grid->spec.dim; face++) {
    const bool open = block->face[face].on_edge && VetchOpensOntoSpace(survey->boundaries->type[face]);
    if (!open && VetchFaceKindFor(block, face, survey->periodic) != VETCH_FACE_FINER) continue;
    const PetscInt first = (face % 2 ? n[face / 2] : 1) * VetchSurveyOutward(survey, face);
    int            layer[3] = {n[0], n[1], n[2]};
    layer[face / 2] = 1;
    VETCH_FOR_CELLS(cell, layer) {
      const PetscInt ghost = first + VetchSurveyTileIndex(survey, cell);
      if (open) {
        extinction[ghost] = 0;
        light[ghost] = VetchLightFromSpace(survey->boundaries, face);
      } else if (transmission[ghost] > 0) {
        extinction[ghost] = VetchMax(-log(transmission[ghost]), 0) / (block->dx[0] / 2);
        light[ghost] = energy[ghost] = VetchTiled(&survey->gas, VETCH_SURVEY_SEEN_ENERGY)[ghost] / transmission[ghost];
      }
    }
  }
}

static VetchSkinSide SideBetween(PetscReal depth, PetscReal front_depth) {
  const PetscReal covered = VetchCovered(depth, front_depth);
  if (covered >= 1) return (VetchSkinSide){0};
  return (VetchSkinSide){.opening = (float)((Transmission(front_depth) - Transmission(depth)) * (1 - covered)),
                         .covered = (float)covered};
}

static PetscErrorCode FindOpenings(VetchSurvey survey, PetscInt b) {
  const VetchGrid *grid = survey->grid;
  const PetscReal *width = grid->blocks[b].dx;
  VetchSkinList   *exposed = &survey->exposed[b];

  PetscFunctionBeginUser;
  if (!HoldsOpaque(survey, b)) PetscFunctionReturn(PETSC_SUCCESS);
  VetchSurveyGatherGas(survey, b);
  VETCH_FOR_CELLS(cell, grid->spec.block) {
    const PetscReal *extinction =
        VetchTiled(&survey->gas, VETCH_SURVEY_EXTINCTION) + VetchSurveyTileIndex(survey, cell);
    VetchSkinCell *found = NULL;
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      const PetscReal depth = *extinction * width[face / 2];
      const PetscReal front_depth = extinction[VetchSurveyOutward(survey, face)] * width[face / 2];
      if (depth <= VETCH_THINNEST_SKIN || depth <= VETCH_VISIBLE_CONTRAST * front_depth) continue;
      const VetchSkinSide side = SideBetween(depth, front_depth);
      if (side.opening < VETCH_LEAST_OPENING) continue;
      if (!found) *(found = &survey->found[exposed->count++]) = (VetchSkinCell){.cell = {cell[0], cell[1], cell[2]}};
      found->side[face] = side;
    }
  }
  PetscCall(PetscMalloc1(exposed->count, &exposed->cells));
  PetscCall(PetscArraycpy(exposed->cells, survey->found, exposed->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindExposed(VetchSurvey survey) {
  const PetscInt blocks = survey->grid->num_blocks;
  const size_t   count = VetchFieldOffset(survey->grid, VETCH_SURVEY_GAS_FIELDS, blocks, 0);

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(count, &survey->gas_array));
  for (PetscInt b = 0; b < blocks; b++) FillGas(survey, b);
  PetscCall(VetchHaloExchange(survey->gas.halo, survey->gas_array));
  for (PetscInt b = 0; b < blocks; b++) PetscCall(FindOpenings(survey, b));
  PetscCall(VetchHaloExchange(survey->radiation.halo, survey->input->radiation));
  PetscCall(VetchHaloExchange(survey->closure.halo, survey->input->closure));
  for (PetscInt b = 0; b < blocks; b++)
    if (survey->exposed[b].count) VetchSurveyFindProfiles(survey, b);
  VetchReturnPages(survey->gas_array, count * sizeof *survey->gas_array);
  PetscCall(PetscFree(survey->gas_array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSurveyRun(VetchSurvey survey, const VetchSurveyInput *input, VetchSkin skins[]) {
  const PetscInt blocks = survey->grid->num_blocks;
  int            any_opaque = 0;

  PetscFunctionBeginUser;
  survey->input = input;
  for (PetscInt b = 0; b < blocks && !any_opaque; b++) any_opaque = HoldsOpaque(survey, b);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any_opaque, 1, MPI_INT, MPI_LOR, survey->grid->comm));
  if (!any_opaque) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(blocks, &survey->exposed));
  PetscCall(VetchSurveySurfaceCreate(survey->grid, &survey->surfaces));
  PetscCall(FindExposed(survey));
  PetscCall(VetchSurveyAddCorners(survey, skins));
  for (PetscInt b = 0; b < blocks; b++) PetscCall(PetscFree(survey->exposed[b].cells));
  PetscCall(PetscFree(survey->exposed));
  VetchSurveySurfaceRelease(&survey->surfaces);
  PetscFunctionReturn(PETSC_SUCCESS);
}

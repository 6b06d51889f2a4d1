// The atmosphere behind each open face. A slanting surface is a staircase of cells, but rays cross it as they would the
// smooth surface, because they also pass diagonally. So the atmosphere is set along the true normal.
#include "rays/rays.h"
#include "rays/survey_impl.h"

// An exposed cell.
typedef struct {
  VetchSurvey       survey;
  const VetchBlock *block;
  const int        *cell;
  PetscInt          at;  // in the tiles
  VetchSkinGas      gas;
  PetscReal         source;            // its source function
  PetscReal         heating, lean[3];  // by the point sources, over c
} Site;

static Site SiteOf(VetchSurvey survey, PetscInt b, const int cell[3]) {
  const VetchSurveyInput *input = survey->input;
  const size_t            n = survey->grid->block_cells, own = VetchSurveyOffset(survey, 1, b, cell);
  const PetscReal        *response = input->response + VetchSurveyOffset(survey, VETCH_RESPONSE_FIELDS, b, cell);
  Site                    site = {.survey = survey,
                                  .block = &survey->grid->blocks[b],
                                  .cell = cell,
                                  .at = VetchSurveyTileIndex(survey, cell),
                                  .gas = {response[VETCH_RESPONSE_RETURNED * n], response[VETCH_RESPONSE_DESTRUCTION * n],
                                          response[VETCH_RESPONSE_CAPACITY * n]},
                                  .source = VetchMax(input->emissivity[own], 0) / (VETCH_C * input->extinction[own])};

  if (!input->direct) return site;
  site.heating =
      input->direct[VetchSurveyOffset(survey, VETCH_RATE_FIELDS, b, cell) + VETCH_RATE_HEATING * n] / VETCH_C;
  for (int axis = 0; axis < 3; axis++)
    site.lean[axis] = input->lean[VetchSurveyOffset(survey, 3, b, cell) + axis * n] / VETCH_C;
  return site;
}

// The unit normal of the surface that a face belongs to, whose components are as the areas of the cell's open faces.
// Returns the faces' area over the surface's.
static PetscReal FindNormal(const VetchSkinCell *cell, const PetscReal width[3], int face, PetscReal normal[3]) {
  PetscReal sum = 0, squares = 0, normal_squares = 0;
  for (int axis = 0; axis < 3; axis++) {
    const PetscReal lower = cell->side[2 * axis].opening / width[axis],
                    upper = cell->side[2 * axis + 1].opening / width[axis];
    const PetscReal facing = axis == face / 2 ? cell->side[face].opening / width[axis] : VetchMax(lower, upper);
    normal[axis] = axis == face / 2 ? (2 * (face % 2) - 1) * facing : upper - lower;
    sum += facing;
    squares += facing * facing;
    normal_squares += normal[axis] * normal[axis];
  }
  for (int axis = 0; axis < 3; axis++) normal[axis] /= sqrt(normal_squares);
  return sum / sqrt(squares);
}

// From the light in front of a face. The rays know its flux best, since the moments' holds only half of the starlight
// that is handed across. But in a cavity the rays' flux alone would send any error back and forth between the walls, so
// the two are averaged where the light is nearly isotropic.
static PetscReal FindIrradiation(const Site *site, int face, const PetscReal normal[3], PetscReal starlight) {
  const VetchSurvey survey = site->survey;
  if (VetchFaceKindFor(site->block, face, survey->periodic) == VETCH_FACE_BOUNDARY &&
      VetchTouchesFace(&survey->grid->spec, site->cell, face))
    return VetchLightFromSpace(survey->boundaries, face);

  const VetchTiledField *closure = &survey->closure, *radiation = &survey->radiation;
  const PetscInt         front = site->at + VetchSurveyOutward(survey, face);
  const PetscReal        energy = VetchTiled(radiation, VETCH_RAD_ENERGY)[front];
  const bool             traced = VetchTiled(closure, VETCH_CLOSURE_RAY_ENERGY)[front] > 0;
  PetscReal              flux = starlight / 2, drift = 0, factor = 0;
  for (int i = 0; i < 3; i++) {
    flux += normal[i] * VetchTiled(radiation, VETCH_RAD_FLUX + i)[front] / VETCH_C;
    drift += normal[i] * VetchTiled(closure, VETCH_CLOSURE_RAY_DRIFT + i)[front];
    for (int j = 0; j < 3; j++)
      factor += normal[i] * normal[j] * VetchTiled(closure, VETCH_CLOSURE_TENSOR + VetchTensorIndex(i, j))[front];
  }
  const PetscReal ray_share = traced * VetchMin(0.5 + fabs(drift), 1);
  return VetchIrradiation(energy, flux + ray_share * (drift * energy - flux), factor * energy);
}

static VetchSkinProfile FindProfile(const Site *site, int face, const PetscReal normal[3], PetscReal slant) {
  const VetchTiledField *gas = &site->survey->gas;
  const PetscInt         out = VetchSurveyOutward(site->survey, face);
  const VetchSkinRow     extinction = VetchSkinRowAt(VetchTiled(gas, VETCH_SURVEY_EXTINCTION) + site->at, out);
  const VetchSkinRow     light = VetchSkinRowAt(VetchTiled(gas, VETCH_SURVEY_LIGHT) + site->at, out);
  const PetscReal        width = site->block->dx[face / 2], half = width / 2;

  const PetscReal soaked = VetchSoaked(extinction, light, half, site->gas.capacity, site->heating * width);
  const PetscReal uniform_depth = VetchUniformDepth(VetchThermalDepth(site->gas.destruction), slant);
  const PetscReal skin = VetchSkinFactor(extinction, half, uniform_depth, soaked);
  const PetscReal depth = skin * half * extinction.own, front_depth = half * extinction.front;
  const PetscReal returned =
      VetchSkinReturned(site->gas, depth, slant, VetchExposure(extinction.own, extinction.front));
  const PetscReal turned = VetchTurnedStarlight(site->heating, site->lean, face / 2, skin / slant, returned);
  const PetscReal starlight =
      slant * width * VetchMax((2 * (face % 2) - 1) * turned, 0) * VetchHandedShare(depth, front_depth);
  return VetchSkinProfileOf((VetchAtmosphere){.source = site->source,
                                              .starlit_source = site->gas.returned * site->heating / extinction.own,
                                              .cell_depth = width * extinction.own,
                                              .depth = depth / slant,
                                              .front_depth = front_depth / slant,
                                              .irradiation = FindIrradiation(site, face, normal, starlight),
                                              .starlight = starlight,
                                              .darkening = VetchMax(1 - site->gas.destruction, soaked)});
}

void VetchSurveyStoreProfiles(const VetchSkinProfile profile[6], VetchSkinCell *cell) {
  cell->brightness = DBL_MIN;
  for (int face = 0; face < 6; face++)
    cell->brightness = VetchMax(cell->brightness, fabs(profile[face].edge) + fabs(profile[face].gradient));
  for (int face = 0; face < 6; face++) {
    cell->side[face].edge = (float)(profile[face].edge / cell->brightness);
    cell->side[face].gradient = (float)(profile[face].gradient / cell->brightness);
  }
}

void VetchSurveyFindProfiles(VetchSurvey survey, PetscInt b) {
  const VetchSkinList *exposed = &survey->exposed[b];
  const size_t         n = survey->grid->block_cells;

  VetchTiledFieldGather(&survey->radiation, survey->input->radiation, b);
  VetchTiledFieldGather(&survey->closure, survey->input->closure, b);
  VetchSurveyGatherGas(survey, b);
  for (VetchSkinCell *cell = exposed->cells; cell < exposed->cells + exposed->count; cell++) {
    const Site       site = SiteOf(survey, b, cell->cell);
    const PetscReal *extinction = VetchTiled(&survey->gas, VETCH_SURVEY_EXTINCTION) + site.at;
    PetscReal       *fields =
        survey->surfaces.fields.values + VetchSurveyOffset(survey, VETCH_SURVEY_SURFACE_FIELDS, b, cell->cell);
    PetscReal       *all = survey->surfaces.all_openings.values + VetchSurveyOffset(survey, 1, b, cell->cell);
    VetchSkinProfile profile[6] = {{0}};
    for (int face = 0; face < 6; face++) {
      const PetscReal opening = cell->side[face].opening;
      if (opening == 0) continue;
      PetscReal       normal[3];
      const PetscReal slant = FindNormal(cell, site.block->dx, face, normal);
      profile[face] = FindProfile(&site, face, normal, slant);
      fields[(VETCH_SURVEY_OPENING + face) * n] = opening;
      fields[VETCH_SURVEY_TRUE_SHARE * n] += opening / slant;
      *all += opening;
      fields[VETCH_SURVEY_FRONT * n] += opening * extinction[VetchSurveyOutward(survey, face)];
      fields[(VETCH_SURVEY_GLOW + face) * n] =
          opening * (profile[face].edge + VETCH_PHOTOSPHERE * profile[face].gradient) / slant;
      fields[VETCH_SURVEY_GRADIENT * n] += opening * profile[face].gradient / slant;
    }
    VetchSurveyStoreProfiles(profile, cell);
  }
}

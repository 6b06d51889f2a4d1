// Fits an atmosphere behind each exposed face. A slanting surface is a staircase of cells, but rays cross it as they
// would the smooth surface, because they also pass diagonally. So the atmosphere is set along the true normal.
#include "rays/rays.h"
#include "rays/skin_search_impl.h"

// What the model needs to know of an exposed cell.
typedef struct {
  VetchSkinSearch   search;
  const VetchBlock *block;
  const int        *cell;
  PetscInt          at;  // in the tiles
  VetchSkinGas      gas;
  PetscReal         source;                       // its source function
  PetscReal         heating, surface_heating[3];  // by the point sources, over c
} ExposedCell;

static ExposedCell ExposedCellOf(VetchSkinSearch search, PetscInt b, const int cell[3]) {
  const VetchSkinSearchInput *input = search->input;
  const size_t                n = search->grid->block_cells, own = VetchSkinSearchOffset(search, 1, b, cell);
  const PetscReal *response = input->response + VetchSkinSearchOffset(search, VETCH_RESPONSE_FIELDS, b, cell);
  ExposedCell      site = {.search = search,
                           .block = &search->grid->blocks[b],
                           .cell = cell,
                           .at = VetchSkinSearchTileIndex(search, cell),
                           .gas = {response[VETCH_RESPONSE_RETURNED * n], response[VETCH_RESPONSE_DESTRUCTION * n],
                                   response[VETCH_RESPONSE_CAPACITY * n]},
                           .source = VetchMax(input->emissivity[own], 0) / (VETCH_C * input->extinction[own])};

  if (!input->direct) return site;
  site.heating =
      input->direct[VetchSkinSearchOffset(search, VETCH_RATE_FIELDS, b, cell) + VETCH_RATE_HEATING * n] / VETCH_C;
  for (int axis = 0; axis < 3; axis++)
    site.surface_heating[axis] = input->surface_heating[VetchSkinSearchOffset(search, 3, b, cell) + axis * n] / VETCH_C;
  return site;
}

// The unit normal of the surface that a face belongs to, whose components are as the areas of the cell's open faces.
// Returns the faces' area over the surface's.
static PetscReal FindNormal(const VetchSkinCell *cell, const PetscReal width[3], int face, PetscReal normal[3]) {
  PetscReal sum = 0, squares = 0, normal_squares = 0;
  for (int axis = 0; axis < 3; axis++) {
    const PetscReal lower = cell->side[2 * axis].opening / width[axis];
    const PetscReal upper = cell->side[2 * axis + 1].opening / width[axis];
    const PetscReal facing = axis == face / 2 ? cell->side[face].opening / width[axis] : VetchMax(lower, upper);
    normal[axis] = axis == face / 2 ? VetchOutwardSign(face) * facing : upper - lower;
    sum += facing;
    squares += facing * facing;
    normal_squares += normal[axis] * normal[axis];
  }
  for (int axis = 0; axis < 3; axis++) normal[axis] /= sqrt(normal_squares);
  return sum / sqrt(squares);
}

// I_in, the mean intensity that falls on a face, from the light in front of it. The rays know the flux there best,
// since that of the moment equations holds only half of the starlight that is handed across. But in a cavity the rays'
// flux alone would send any error back and forth between the walls, so the two are averaged where the light is nearly
// isotropic.
static PetscReal FindIrradiation(const ExposedCell *site, int face, const PetscReal normal[3], PetscReal starlight) {
  const VetchSkinSearch search = site->search;
  if (VetchFaceKindFor(site->block, face, search->periodic) == VETCH_FACE_BOUNDARY &&
      VetchTouchesFace(&search->grid->spec, site->cell, face))
    return VetchLightFromSpace(search->boundaries, face);

  const VetchTiledField *closure = &search->closure, *radiation = &search->radiation;
  const PetscInt         front = site->at + VetchSkinSearchOutward(search, face);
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

static VetchSkinProfile FindProfile(const ExposedCell *site, int face, const PetscReal normal[3], PetscReal slant) {
  const VetchTiledField *gas = &site->search->gas;
  const PetscInt         out = VetchSkinSearchOutward(site->search, face);
  const VetchSkinRow     extinction = VetchSkinRowAt(VetchTiled(gas, VETCH_SEARCH_EXTINCTION) + site->at, out);
  const VetchSkinRow     light = VetchSkinRowAt(VetchTiled(gas, VETCH_SEARCH_LIGHT) + site->at, out);
  const PetscReal        width = site->block->dx[face / 2], half = width / 2;

  const PetscReal penetration =
      VetchHeatPenetration(extinction, light, half, site->gas.capacity, site->heating * width);
  const PetscReal uniform_depth = VetchUniformDepth(VetchThermalDepth(site->gas.destruction), slant);
  const PetscReal skin = VetchSkinFactor(extinction, half, uniform_depth, penetration);
  const PetscReal depth = skin * half * extinction.own, front_depth = half * extinction.front;
  const PetscReal returned =
      VetchSkinReturned(site->gas, depth, slant, VetchExposure(extinction.own, extinction.front));
  const PetscReal turned =
      VetchReradiatedStarlight(site->heating, site->surface_heating, face / 2, skin / slant, returned);
  const PetscReal starlight =
      slant * width * VetchMax(VetchOutwardSign(face) * turned, 0) * VetchNeighborShare(depth, front_depth);
  return VetchSkinProfileOf((VetchAtmosphere){.source = site->source,
                                              .starlit_source = site->gas.returned * site->heating / extinction.own,
                                              .cell_depth = width * extinction.own,
                                              .depth = depth / slant,
                                              .front_depth = front_depth / slant,
                                              .irradiation = FindIrradiation(site, face, normal, starlight),
                                              .starlight = starlight,
                                              .darkening = VetchMax(1 - site->gas.destruction, penetration)});
}

void VetchSkinSearchStoreProfiles(const VetchSkinProfile profile[6], VetchSkinCell *cell) {
  cell->brightness = DBL_MIN;
  for (int face = 0; face < 6; face++)
    cell->brightness = VetchMax(cell->brightness, fabs(profile[face].edge) + fabs(profile[face].gradient));
  for (int face = 0; face < 6; face++) {
    cell->side[face].edge = (float)(profile[face].edge / cell->brightness);
    cell->side[face].gradient = (float)(profile[face].gradient / cell->brightness);
  }
}

void VetchSkinSearchFindProfiles(VetchSkinSearch search, PetscInt b) {
  const VetchSkinList *exposed = &search->exposed[b];

  VetchTiledFieldGather(&search->radiation, search->input->radiation, b);
  VetchTiledFieldGather(&search->closure, search->input->closure, b);
  VetchSkinSearchGatherGas(search, b);
  for (VetchSkinCell *cell = exposed->cells; cell < exposed->cells + exposed->count; cell++) {
    const ExposedCell site = ExposedCellOf(search, b, cell->cell);
    const PetscReal  *extinction = VetchTiled(&search->gas, VETCH_SEARCH_EXTINCTION) + site.at;
    VetchCellSurface  surface = {.opening = 0};
    VetchSkinProfile  profile[6] = {{0}};
    for (int face = 0; face < 6; face++) {
      const PetscReal opening = cell->side[face].opening;
      if (opening == 0) continue;
      PetscReal       normal[3];
      const PetscReal slant = FindNormal(cell, site.block->dx, face, normal);
      profile[face] = FindProfile(&site, face, normal, slant);
      const PetscReal mean_intensity = profile[face].edge + VETCH_PHOTOSPHERE * profile[face].gradient;
      surface.opening += opening;
      surface.field[VETCH_SURFACE_OPENING + face] = opening;
      surface.field[VETCH_SURFACE_INTENSITY + face] = opening * mean_intensity / slant;
      surface.field[VETCH_SURFACE_FRONT_EXTINCTION] += opening * extinction[VetchSkinSearchOutward(search, face)];
      surface.field[VETCH_SURFACE_AREA_RATIO] += opening / slant;
      surface.field[VETCH_SURFACE_GRADIENT] += opening * profile[face].gradient / slant;
    }
    VetchSkinSearchStoreSurface(search, b, cell->cell, &surface, &search->surface_arrays);
    VetchSkinSearchStoreProfiles(profile, cell);
  }
}

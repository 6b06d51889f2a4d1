// The diffuse tracer's life cycle, and the stages of one trace. The method is in docs/method/rays.md.
#include "rays/rays_impl.h"

static PetscLogEvent VETCH_Trace, VETCH_TraceLoops;

PetscErrorCode VetchRaysCreate(MPI_Comm comm, const VetchRaysSettings *settings, VetchRays *rays) {
  const PetscInt side = (PetscInt)lround(sqrt(PetscMax(settings->angles, 12) / 12.0));

  PetscFunctionBeginUser;
  PetscCheck(settings->angles == 12 * side * side && settings->angles <= VETCH_RAYS_MAX_ANGLES, comm,
             PETSC_ERR_USER_INPUT,
             "-ray_angles is %" PetscInt_FMT "; it must be 12 times a square (12, 48, 108, 192, ...) and at most %d",
             settings->angles, VETCH_RAYS_MAX_ANGLES);
  PetscCall(PetscLogEventRegister("VetchTrace", DM_CLASSID, &VETCH_Trace));
  PetscCall(PetscLogEventRegister("VetchTraceLoops", DM_CLASSID, &VETCH_TraceLoops));
  PetscCall(PetscNew(rays));
  (*rays)->settings = *settings;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReleaseMesh(VetchRays rays) {
  PetscFunctionBeginUser;
  PetscCall(VetchRayInflowDestroy(&rays->inflow));
  PetscCall(VetchOpenFacesDestroy(&rays->open_faces));
  PetscCall(VetchSweepDestroy(&rays->sweep));
  PetscCall(VetchSkinSearchDestroy(&rays->search));
  PetscCall(VetchMediumDestroy(&rays->medium));
  PetscCall(DMDestroy(&rays->dm));
  VetchMeansDestroy(&rays->means);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRaysSetMesh(VetchRays rays, DM dm) {
  const VetchBoundaries *boundaries = &rays->settings.boundaries;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectReference((PetscObject)dm));
  PetscCall(ReleaseMesh(rays));
  if (!dm) PetscFunctionReturn(PETSC_SUCCESS);
  rays->dm = dm;
  PetscCall(VetchMediumCreate(dm, boundaries, &rays->medium));
  PetscCall(VetchSkinSearchCreate(dm, boundaries, &rays->search));
  const VetchGrid *grid = rays->medium.grid;
  const int        dim = grid->spec.dim, symmetric = rays->settings.mirror ? (1 << dim) - 1 : 0;
  rays->folding = VetchFoldingOf(dim, boundaries);
  if (!rays->angles.count)
    PetscCall(VetchAnglesCreate(dim, rays->settings.angles, rays->settings.average, symmetric, rays->folding.mirrored,
                                &rays->angles));
  PetscCall(VetchSweepCreate(&rays->medium, VetchRayInflowChannels(dim, boundaries), &rays->sweep));
  PetscCall(VetchOpenFacesCreate(grid, boundaries, &rays->open_faces));
  PetscCall(VetchRayInflowCreate(&rays->medium, rays->open_faces, rays->sweep, &rays->inflow));
  PetscCall(VetchMeansCreate(grid, rays->open_faces, VetchRaysAverage(dim, rays->settings.average), &rays->means));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRaysDestroy(VetchRays *rays) {
  PetscFunctionBeginUser;
  if (!*rays) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReleaseMesh(*rays));
  if ((*rays)->angles.count) PetscCall(VetchAnglesDestroy(&(*rays)->angles));
  PetscCall(PetscFree(*rays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRaysDropSkins(VetchRays rays) { return VetchMediumDropSkins(&rays->medium); }

PetscErrorCode VetchRaysFindSkins(VetchRays rays, const VetchRaysMedium *medium, const VetchRaysSkins *skins) {
  VetchSkinSearchInput input = {0};
  const struct {
    Vec               vec;
    const PetscReal **array;
  } parts[] = {{medium->extinction, &input.extinction},
               {medium->emissivity, &input.emissivity},
               {medium->radiation, &input.radiation},
               {skins->response, &input.response},
               {skins->closure, &input.closure},
               {skins->direct, &input.direct},
               {skins->surface_heating, &input.surface_heating}};

  PetscFunctionBeginUser;
  PetscCall(VetchRaysDropSkins(rays));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(parts); i++)
    if (parts[i].vec) PetscCall(VecGetArrayRead(parts[i].vec, parts[i].array));
  PetscCall(VetchSkinSearchRun(rays->search, &input, rays->medium.skins));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(parts); i++)
    if (parts[i].vec) PetscCall(VecRestoreArrayRead(parts[i].vec, parts[i].array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRaysLoad(VetchRays rays, const VetchRaysMedium *medium) {
  const PetscReal *extinction, *emissivity, *radiation = NULL;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(medium->extinction, &extinction));
  PetscCall(VecGetArrayRead(medium->emissivity, &emissivity));
  if (medium->radiation) PetscCall(VecGetArrayRead(medium->radiation, &radiation));
  PetscCall(VetchMediumFill(&rays->medium, extinction, emissivity));
  PetscCall(VetchOpenFacesPrepare(rays->open_faces, &rays->angles, medium->t, radiation));
  if (medium->radiation) PetscCall(VecRestoreArrayRead(medium->radiation, &radiation));
  PetscCall(VecRestoreArrayRead(medium->emissivity, &emissivity));
  PetscCall(VecRestoreArrayRead(medium->extinction, &extinction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchRaysAddToBatch(VetchRays rays, VetchDirection direction, int interval, VetchBatch *batch) {
  const VetchMeshSpec *spec = &rays->medium.grid->spec;
  VETCH_FOR_IMAGES(image, rays->folding.mirrored) {
    const VetchDirection mirrored = VetchDirectionMirror(direction, image);
    const int            octant = VetchOctantOf(spec->dim, &mirrored);
    VetchBundle         *bundle = &batch->bundle[octant];
    bundle->octant = octant;
    bundle->ray[bundle->count++] = VetchRayAlong(spec, mirrored, interval);
  }
}

// The number of planes that a ray crosses between interpolations. A direction stands for a cone of light. Each
// interpolation spreads a ray as that cone would, and so fills the gaps between the spokes of a small source. Narrower
// cones therefore run further. All the directions in the running means count, but only up to half of the longest mean,
// since some spread must stay to smooth the rays' steps from cell to cell.
static int InterpolationInterval(VetchRays rays) {
  const PetscReal directions_per_plane = 192;  // chosen; see "Through a block" in docs/method/rays.md
  const PetscReal traces = fmax(fmin(rays->means.samples, rays->settings.average / 2.0), 1);
  return (int)PetscClipInterval(traces * rays->settings.angles / directions_per_plane, 1, VETCH_WHOLE_BLOCK - 1);
}

// The octant that a direction shares with its images in the mirrors.
static int UnfoldedOctant(VetchRays rays, const VetchDirection *direction) {
  return VetchOctantOf(rays->angles.dim, direction) & ~rays->folding.mirrored;
}

// Enough for the octant with the most directions.
static PetscInt CountBatches(VetchRays rays) {
  PetscInt count[8] = {0}, most = 0;
  for (PetscInt i = 0; i < rays->angles.count; i++) count[UnfoldedOctant(rays, &rays->angles.directions[i])]++;
  for (int octant = 0; octant < 8; octant++) most = PetscMax(most, count[octant]);
  return (most + VETCH_OCTANT_RAYS - 1) / VETCH_OCTANT_RAYS;
}

// The directions of each octant are dealt to the batches in turn. Beams are interpolated only at block faces.
static void FillBatch(VetchRays rays, PetscInt num_batches, PetscInt which, VetchBatch *batch) {
  PetscInt dealt[8] = {0};
  for (int octant = 0; octant < 8; octant++) batch->bundle[octant].count = 0;
  for (PetscInt i = 0; i < rays->angles.count; i++) {
    const VetchDirection *direction = &rays->angles.directions[i];
    const PetscInt        turn = dealt[UnfoldedOctant(rays, direction)]++;
    const bool            is_beam = i >= rays->angles.num_regular;
    if (turn % num_batches == which)
      VetchRaysAddToBatch(rays, *direction, is_beam ? VETCH_WHOLE_BLOCK : InterpolationInterval(rays), batch);
  }
}

static void Enter(void *rays, VetchEdgeBundle edge, PetscReal buffer[]) {
  VetchRayInflowFill(((VetchRays)rays)->inflow, edge, buffer);
}

static void Leave(void *rays, VetchEdgeBundle edge, const PetscReal buffer[]) {
  VetchOpenFacesAddOutflow(((VetchRays)rays)->open_faces, edge, buffer);
}

// Leaves the moments of this trace alone in the closure, not yet divided by the energy density.
static PetscErrorCode SumOverAngles(VetchRays rays, PetscReal closure[]) {
  const PetscInt num_batches = CountBatches(rays);
  VetchBatch     batch;

  PetscFunctionBeginUser;
  for (PetscInt which = 0; which < num_batches; which++) {
    const VetchPass pass = {.closure = closure, .fresh = !which, .enter = Enter, .leave = Leave, .ctx = rays};
    FillBatch(rays, num_batches, which, &batch);
    PetscCall(PetscLogEventBegin(VETCH_TraceLoops, 0, 0, 0, 0));
    PetscCall(VetchRayInflowSolve(rays->inflow, &batch));
    PetscCall(PetscLogEventEnd(VETCH_TraceLoops, 0, 0, 0, 0));
    PetscCall(VetchSweepRun(rays->sweep, &batch, &pass));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Weigh(VetchRays rays, const VetchRaysMedium *medium, const PetscReal closure[],
                            PetscReal *weight) {
  const PetscReal *extinction, *emissivity;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(medium->extinction, &extinction));
  PetscCall(VecGetArrayRead(medium->emissivity, &emissivity));
  PetscCall(VetchMeansWeigh(&rays->means, extinction, emissivity, closure, rays->settings.average, weight));
  PetscCall(VecRestoreArrayRead(medium->emissivity, &emissivity));
  PetscCall(VecRestoreArrayRead(medium->extinction, &extinction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRaysTrace(VetchRays rays, const VetchRaysMedium *medium, PetscInt64 counter, Vec closure) {
  PetscReal *array, weight = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(VETCH_Trace, 0, 0, 0, 0));
  VetchAnglesSelect(&rays->angles, rays->settings.seed, counter);
  PetscCall(VetchRaysLoad(rays, medium));
  PetscCall(VecGetArray(closure, &array));
  if (rays->means.averages) VetchMeansSetAside(&rays->means, array);
  PetscCall(SumOverAngles(rays, array));
  if (rays->means.averages) PetscCall(Weigh(rays, medium, array, &weight));
  VetchMeansUpdate(&rays->means, weight, array);
  PetscCall(VecRestoreArray(closure, &array));
  VetchMediumReturnPages(&rays->medium);
  PetscCall(PetscLogEventEnd(VETCH_Trace, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRaysUndo(VetchRays rays, Vec closure) {
  PetscReal *array;

  PetscFunctionBeginUser;
  if (!rays->means.averages) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(closure, &array));
  VetchMeansRestore(&rays->means, array);
  PetscCall(VecRestoreArray(closure, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

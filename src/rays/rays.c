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
  PetscCall(VetchInflowDestroy(&rays->inflow));
  PetscCall(VetchSurfaceDestroy(&rays->surface));
  PetscCall(VetchSweepDestroy(&rays->sweep));
  PetscCall(VetchSurveyDestroy(&rays->survey));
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
  PetscCall(VetchSurveyCreate(dm, boundaries, &rays->survey));
  const VetchGrid *grid = rays->medium.grid;
  const int        dim = grid->spec.dim, symmetric = rays->settings.mirror ? (1 << dim) - 1 : 0;
  rays->folding = VetchFoldingOf(dim, boundaries);
  if (!rays->angles.count)
    PetscCall(VetchAnglesCreate(dim, rays->settings.angles, rays->settings.average, symmetric, rays->folding.mirrored,
                                &rays->angles));
  PetscCall(VetchSweepCreate(&rays->medium, VetchInflowChannels(dim, boundaries), &rays->sweep));
  PetscCall(VetchSurfaceCreate(grid, boundaries, &rays->surface));
  PetscCall(VetchInflowCreate(&rays->medium, rays->surface, rays->sweep, &rays->inflow));
  PetscCall(VetchMeansCreate(grid, rays->surface, VetchRaysAverage(dim, rays->settings.average), &rays->means));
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
  VetchSurveyInput input = {0};
  const struct {
    Vec               vec;
    const PetscReal **array;
  } parts[] = {{medium->extinction, &input.extinction},
               {medium->emissivity, &input.emissivity},
               {medium->radiation, &input.radiation},
               {skins->response, &input.response},
               {skins->closure, &input.closure},
               {skins->direct, &input.direct},
               {skins->lean, &input.lean}};

  PetscFunctionBeginUser;
  PetscCall(VetchRaysDropSkins(rays));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(parts); i++)
    if (parts[i].vec) PetscCall(VecGetArrayRead(parts[i].vec, parts[i].array));
  PetscCall(VetchSurveyRun(rays->survey, &input, rays->medium.skins));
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
  PetscCall(VetchSurfacePrepare(rays->surface, &rays->angles, medium->t, radiation));
  if (medium->radiation) PetscCall(VecRestoreArrayRead(medium->radiation, &radiation));
  PetscCall(VecRestoreArrayRead(medium->emissivity, &emissivity));
  PetscCall(VecRestoreArrayRead(medium->extinction, &extinction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchRaysAddToBatch(VetchRays rays, VetchDirection direction, int reach, VetchBatch *batch) {
  const VetchMeshSpec *spec = &rays->medium.grid->spec;
  VETCH_FOR_IMAGES(image, rays->folding.mirrored) {
    const VetchDirection mirrored = VetchDirectionMirror(direction, image);
    const int            octant = VetchOctantOf(spec->dim, &mirrored);
    VetchBundle         *bundle = &batch->bundle[octant];
    bundle->octant = octant;
    bundle->ray[bundle->count++] = VetchRayAlong(spec, mirrored, reach);
  }
}

// A direction stands for a cone of light. Each interpolation spreads a ray as that cone would, and so fills the gaps
// between the spokes of a small source. Narrower cones therefore run further between interpolations. The cones that
// count are those of the traces in the running means, up to half of the most: some spread must stay to smooth the
// raster.
static int Reach(VetchRays rays) {
  const PetscReal directions_per_plane = 192;
  const PetscReal traces = fmax(fmin(rays->means.samples, rays->settings.average / 2.0), 1);
  return (int)PetscClipInterval(traces * rays->settings.angles / directions_per_plane, 1, VETCH_WHOLE_BLOCK - 1);
}

// Deals the directions of each octant to the batches in turn. Returns how many batches that takes.
static PetscInt FillBatch(VetchRays rays, PetscInt num_batches, PetscInt which, VetchBatch *batch) {
  PetscInt seen[8] = {0}, most = 0;
  for (int octant = 0; octant < 8 && batch; octant++) batch->bundle[octant].count = 0;
  for (PetscInt i = 0; i < rays->angles.count; i++) {
    const VetchDirection *direction = &rays->angles.directions[i];
    const PetscInt        turn = seen[VetchOctantOf(rays->angles.dim, direction) & ~rays->folding.mirrored]++;
    most = PetscMax(most, turn + 1);
    if (batch && turn % num_batches == which)
      VetchRaysAddToBatch(rays, *direction, i < rays->angles.num_regular ? Reach(rays) : VETCH_WHOLE_BLOCK, batch);
  }
  return (most + VETCH_OCTANT_RAYS - 1) / VETCH_OCTANT_RAYS;
}

static void Enter(void *rays, VetchPort port, PetscReal sheet[]) {
  VetchInflowFill(((VetchRays)rays)->inflow, port, sheet);
}

static void Leave(void *rays, VetchPort port, const PetscReal sheet[]) {
  VetchSurfaceAddOutflow(((VetchRays)rays)->surface, port, sheet);
}

static PetscErrorCode SumOverAngles(VetchRays rays, PetscReal closure[]) {
  const PetscInt num_batches = FillBatch(rays, 1, 0, NULL);
  VetchBatch     batch;

  PetscFunctionBeginUser;
  for (PetscInt which = 0; which < num_batches; which++) {
    const VetchPass pass = {.closure = closure, .fresh = !which, .enter = Enter, .leave = Leave, .ctx = rays};
    FillBatch(rays, num_batches, which, &batch);
    PetscCall(PetscLogEventBegin(VETCH_TraceLoops, 0, 0, 0, 0));
    PetscCall(VetchInflowSolve(rays->inflow, &batch));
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
  if (rays->means.seen) VetchMeansSetAside(&rays->means, array);
  PetscCall(SumOverAngles(rays, array));
  if (rays->means.seen) PetscCall(Weigh(rays, medium, array, &weight));
  VetchMeansUpdate(&rays->means, weight, array);
  PetscCall(VecRestoreArray(closure, &array));
  VetchMediumRest(&rays->medium);
  PetscCall(PetscLogEventEnd(VETCH_Trace, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRaysUndo(VetchRays rays, Vec closure) {
  PetscReal *array;

  PetscFunctionBeginUser;
  if (!rays->means.seen) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(closure, &array));
  VetchMeansRestore(&rays->means, array);
  PetscCall(VecRestoreArray(closure, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

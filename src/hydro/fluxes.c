// The fluxes through all faces of a block, and what its cells gain by them.
#include "hydro/hydro_impl.h"
#include "hydro/riemann.h"

// A block's prediction, with the velocity along one axis first.
typedef struct {
  const PetscReal *half[PRIMITIVE_FIELDS], *slope[PRIMITIVE_FIELDS], *surplus, *shock[2], *curvature;
  const PetscReal *rad_energy, *rad_slope, *centre_rad_energy, *advected_slope, *extinction;
  PetscReal        width;
  int              proxy;
  bool             gas_only;  // so the radiation and the curvature are 0, and need not be read
} Profiles;

VETCH_INLINE Profiles ProfilesAlong(VetchEos eos, const Workspace *work, const BlockStep *step, int axis,
                                    bool gas_only) {
  Profiles p = {.surplus = work->surplus,
                .shock = {work->shock[(axis + 1) % 3], work->shock[(axis + 2) % 3]},
                .rad_energy = work->radiation.half,
                .rad_slope = work->radiation.slope[axis],
                .centre_rad_energy = work->radiation.centre,
                .advected_slope = work->radiation.advected_slope[axis],
                .extinction = work->radiation.extinction,
                .width = step->block->dx[axis],
                .curvature = work->curvature[axis],
                .proxy = PressureProxyOf(eos),
                .gas_only = gas_only};
#pragma GCC unroll 5
  for (int field = 0; field < PRIMITIVE_FIELDS; field++) {
    p.half[field] = work->half[FieldAlong(axis, field)];
    p.slope[field] = work->slope[axis][FieldAlong(axis, field)];
  }
  return p;
}

// Positive fields stay positive: the curvature takes at most half of the central value, and the slope is bounded.
VETCH_INLINE PetscReal Extrapolate(const Profiles *p, int field, ptrdiff_t c, PetscReal offset) {
  const PetscReal centre = p->half[field][c], slope = p->slope[field][c];
  if (field != PRIMITIVE_DENSITY && field != PRIMITIVE_INTERNAL) return centre + offset * slope;
  const PetscReal mean = !p->gas_only && field == p->proxy ? VetchMax(centre + p->curvature[c], centre / 2) : centre;
  return mean + offset * BoundSlope(slope, mean);
}

// The state on a face of cell c, at an offset of -1/2 or 1/2 cells from its centre.
VETCH_INLINE FaceState StateAt(const Profiles *p, ptrdiff_t c, PetscReal offset) {
  return (FaceState){.density = Extrapolate(p, PRIMITIVE_DENSITY, c, offset),
                     .u = Extrapolate(p, PRIMITIVE_VELOCITY, c, offset),
                     .v = Extrapolate(p, PRIMITIVE_VELOCITY + 1, c, offset),
                     .w = Extrapolate(p, PRIMITIVE_VELOCITY + 2, c, offset),
                     .internal = Extrapolate(p, PRIMITIVE_INTERNAL, c, offset),
                     .surplus = p->surplus[c],
                     .shock = VetchMax(p->shock[0][c], p->shock[1][c]),
                     .rad_energy = p->gas_only ? VETCH_NO_RADIATION : p->rad_energy[c] + offset * p->rad_slope[c]};
}

VETCH_INLINE CentredState CentredStateAt(const Profiles *p, ptrdiff_t c, PetscReal offset) {
  return (CentredState){.rad_energy = p->centre_rad_energy[c],
                        .u = p->half[PRIMITIVE_VELOCITY][c],
                        .advected = p->centre_rad_energy[c] + offset * p->advected_slope[c],
                        .optical_depth = p->extinction[c] * p->width};
}

// These take one cell of a face's array, whose fields are `size` apart.
VETCH_INLINE FaceState LoadState(bool gas_only, const PetscReal *q, ptrdiff_t size) {
  const PetscReal *velocity = q + SURFACE_VELOCITY * size;
  return (FaceState){q[SURFACE_DENSITY * size],
                     velocity[0],
                     velocity[size],
                     velocity[2 * size],
                     q[SURFACE_INTERNAL * size],
                     q[SURFACE_SURPLUS * size],
                     q[SURFACE_SHOCK * size],
                     gas_only ? VETCH_NO_RADIATION : q[SURFACE_RAD_ENERGY * size]};
}

VETCH_INLINE CentredState LoadCentredState(const PetscReal *q, ptrdiff_t size) {
  return (CentredState){q[SURFACE_CENTRE_RAD_ENERGY * size], q[SURFACE_CENTRE_VELOCITY * size],
                        q[SURFACE_ADVECTED_RAD_ENERGY * size], q[SURFACE_OPTICAL_DEPTH * size]};
}

VETCH_INLINE void StoreState(FaceState s, PetscReal *q, ptrdiff_t size) {
  q[SURFACE_DENSITY * size] = s.density;
  q[SURFACE_VELOCITY * size] = s.u;
  q[(SURFACE_VELOCITY + 1) * size] = s.v;
  q[(SURFACE_VELOCITY + 2) * size] = s.w;
  q[SURFACE_INTERNAL * size] = s.internal;
  q[SURFACE_SURPLUS * size] = s.surplus;
  q[SURFACE_SHOCK * size] = s.shock;
}

VETCH_INLINE void StoreCentredState(CentredState s, PetscReal *q, ptrdiff_t size) {
  q[SURFACE_CENTRE_RAD_ENERGY * size] = s.rad_energy;
  q[SURFACE_CENTRE_VELOCITY * size] = s.u;
  q[SURFACE_ADVECTED_RAD_ENERGY * size] = s.advected;
  q[SURFACE_OPTICAL_DEPTH * size] = s.optical_depth;
}

VETCH_INLINE void StoreFlux(FaceFlux f, PetscReal *q, ptrdiff_t size) {
  q[FLUX_MASS * size] = f.conserved.mass;
  q[FLUX_MOMENTUM * size] = f.conserved.u;
  q[(FLUX_MOMENTUM + 1) * size] = f.conserved.v;
  q[(FLUX_MOMENTUM + 2) * size] = f.conserved.w;
  q[FLUX_ENERGY * size] = f.conserved.energy;
  q[FLUX_INTERNAL * size] = f.internal;
  q[FLUX_VOLUME * size] = f.volume;
  q[FLUX_SURPLUS * size] = f.surplus;
}

// At a level jump the radiation stage weights the fine cell's velocity by 2/3 and the coarse one's by 1/3. They are
// stored with twice those weights, so that their plain mean agrees with it. On the box's edge, except at a mirror, that
// stage takes the radiation's pressure from the face itself.
static void StoreRadiation(VetchHydro hydro, const BlockStep *step, int face, const Profiles *p, PetscReal states[]) {
  const VetchFaceKind kind = VetchFaceKindFor(step->block, face, hydro->periodic);
  const PetscReal     offset = face % 2 - 0.5;
  const PetscReal     weight = kind == VETCH_FACE_COARSER ? 4.0 / 3 : kind == VETCH_FACE_FINER ? 2.0 / 3 : 1;
  const bool          open = kind == VETCH_FACE_BOUNDARY && hydro->model.light_boundary[face] != VETCH_BC_REFLECT;
  const ptrdiff_t     count = hydro->work.face[face / 2].count;
  for (int m = 0; m < count; m++) {
    const int       c = CellInside(hydro, face, m);
    CentredState    centre = CentredStateAt(p, c, offset);
    const PetscReal rad_energy = StateAt(p, c, offset).rad_energy;
    if (open) centre.rad_energy = VetchMax(rad_energy, 0);
    centre.u *= weight;
    states[SURFACE_RAD_ENERGY * count + m] = rad_energy;
    StoreCentredState(centre, states + m, count);
  }
}

VETCH_INLINE void StoreSurface(VetchHydro hydro, const BlockStep *step, int face, bool gas_only, PetscReal states[]) {
  const FaceLayout *layout = &hydro->work.face[face / 2];
  const Profiles    profiles = ProfilesAlong(hydro->model.eos, &hydro->work, step, face / 2, gas_only);
  const ptrdiff_t   count = layout->count;
  const int         side = face % 2;
  for (int m = 0; m < count; m++) {
    const int c = layout->cell[m] + side * layout->last;
    StoreState(StateAt(&profiles, c, side - 0.5), states + m, count);
    states[SURFACE_FIRST_ORDER * count + m] = step->first_order[c];
  }
  if (!gas_only) StoreRadiation(hydro, step, face, &profiles, states);
}

void VetchHydroStoreSurfaces(VetchHydro hydro, const BlockStep *step) {
  for (int face = 0; face < 2 * hydro->grid->spec.dim; face++) {
    PetscReal *states = VetchFaceDataOwn(hydro->surfaces, step->index, face);
    if (IsGasOnly(hydro)) StoreSurface(hydro, step, face, true, states);
    else StoreSurface(hydro, step, face, false, states);
    if (step->potential && step->fine_rise[face]) VetchHydroStoreFineProxies(hydro, step, face, states);
  }
}

VETCH_INLINE void SolveInnerFace(VetchEos eos, PetscBool any_shock, const Profiles *p, ptrdiff_t c, ptrdiff_t stride,
                                 PetscReal *flux, ptrdiff_t size) {
  const FaceState left = StateAt(p, c, 0.5), right = StateAt(p, c + stride, -0.5);
  StoreFlux(p->gas_only ? RiemannFlux(eos, any_shock, left, right)
                        : FluxWithRadiation(eos, any_shock, left, right, CentredStateAt(p, c, 0.5),
                                            CentredStateAt(p, c + stride, -0.5)),
            flux + c, size);
}

// One loop over the whole block, which leaves meaningless fluxes in the cells of its upper face. A block without shocks
// takes a faster loop that leaves out HLL's flux.
VETCH_INLINE void SolveInnerFaces(VetchEos eos, const Workspace *work, const BlockStep *step, int axis, bool gas_only) {
  const Profiles  profiles = ProfilesAlong(eos, work, step, axis, gas_only);
  const ptrdiff_t stride = work->face[axis].stride, count = work->cells - stride, size = work->flux[1] - work->flux[0];
  PetscReal      *flux = work->flux[0];
  if (SumOf(profiles.shock[0], work->cells) + SumOf(profiles.shock[1], work->cells) > 0) {
#pragma omp simd
    for (ptrdiff_t c = 0; c < count; c++) SolveInnerFace(eos, PETSC_TRUE, &profiles, c, stride, flux, size);
  } else {
#pragma omp simd
    for (ptrdiff_t c = 0; c < count; c++) SolveInnerFace(eos, PETSC_FALSE, &profiles, c, stride, flux, size);
  }
}

VETCH_INLINE void SolvePair(VetchEos eos, bool gas_only, const PetscReal *left, const PetscReal *right, PetscReal *flux,
                            ptrdiff_t size) {
  const FaceState l = LoadState(gas_only, left, size), r = LoadState(gas_only, right, size);
  StoreFlux(gas_only
                ? RiemannFlux(eos, PETSC_TRUE, l, r)
                : FluxWithRadiation(eos, PETSC_TRUE, l, r, LoadCentredState(left, size), LoadCentredState(right, size)),
            flux, size);
}

VETCH_INLINE void SolvePairs(VetchEos eos, bool gas_only, const PetscReal *left, const PetscReal *right,
                             PetscReal *flux, ptrdiff_t count) {
#pragma omp       simd
  for (ptrdiff_t m = 0; m < count; m++) SolvePair(eos, gas_only, left + m, right + m, flux + m, count);
}

// Never inlined, so that the blocks on both sides of a face run the very same instructions.
static __attribute__((noinline)) void SolveSurface(VetchHydro hydro, int face, const PetscReal inside[],
                                                   const PetscReal outside[], PetscReal flux[]) {
  const PetscReal *left = face % 2 ? inside : outside, *right = face % 2 ? outside : inside;
  VetchEos         eos = hydro->model.eos;
  const int        count = hydro->work.face[face / 2].count;
  if (IsGasOnly(hydro)) VETCH_SPECIALIZE_FOR_EOS(eos, SolvePairs(eos, true, left, right, flux, count));
  else VETCH_SPECIALIZE_FOR_EOS(eos, SolvePairs(eos, false, left, right, flux, count));
}

static void TallyBoundary(const BlockStep *step, int face, ptrdiff_t count, const PetscReal flux[]) {
  const PetscReal  inward = -VetchOutwardSign(face) * step->dt * step->block->cell_volume / step->block->dx[face / 2];
  PetscReal       *term = step->outcome->tally.term;
  const PetscReal *mass = flux + FLUX_MASS * count, *energy = flux + FLUX_ENERGY * count;
  const PetscReal *surplus = flux + FLUX_SURPLUS * count;
  for (ptrdiff_t m = 0; m < count; m++) {
    const PetscReal gained = inward * (energy[m] + surplus[m]);
    term[VETCH_TALLY_MASS_BOUNDARY] += inward * mass[m];
    term[VETCH_TALLY_ENERGY_BOUNDARY] += gained;
    term[VETCH_TALLY_ENERGY_THROUGHPUT] += fabs(gained);
  }
}

// Fills the workspace's outside states from one part of a coarse face.
static void RefineCoarseStates(VetchHydro hydro, const BlockStep *step, int axis, int part, const PetscReal coarse[]) {
  const ptrdiff_t count = hydro->work.face[axis].count;
  PetscReal      *fine = hydro->work.outside;
  VetchSurfaceRefine(VetchFacePartOf(hydro->grid, axis, part), SurfaceFields(hydro), coarse, fine);
  if (step->potential)
    memcpy(fine + PressureProxyOf(hydro->model.eos) * count, coarse + (SURFACE_FINE_PROXY + part) * count,
           count * sizeof *fine);
}

// At a level jump both sides solve the fine faces' problems, and the coarse side takes their mean.
static PetscErrorCode FindSurfaceFlux(VetchHydro hydro, const BlockStep *step, int face, PetscReal flux[]) {
  const Workspace *work = &hydro->work;
  const VetchGrid *grid = hydro->grid;
  const int        axis = face / 2;
  const PetscReal *own = VetchFaceDataOwn(hydro->surfaces, step->index, face);
  const PetscReal *across = VetchFaceDataAcross(hydro->surfaces, step->index, face, 0);

  PetscFunctionBeginUser;
  switch (VetchFaceKindFor(step->block, face, hydro->periodic)) {
    case VETCH_FACE_SAME:
      SolveSurface(hydro, face, own, across, flux);
      break;
    case VETCH_FACE_COARSER:
      RefineCoarseStates(hydro, step, axis, VetchPartCoveredBy(grid, step->block, axis), across);
      SolveSurface(hydro, face, own, work->outside, flux);
      break;
    case VETCH_FACE_FINER:
      for (int n = 0; n < step->block->face[face].count; n++) {
        RefineCoarseStates(hydro, step, axis, n, own);
        SolveSurface(hydro, face, work->outside, VetchFaceDataAcross(hydro->surfaces, step->index, face, n),
                     work->fine_values);
        VetchFaceCoarsen(VetchFacePartOf(grid, axis, n), FLUX_FIELDS, work->fine_values, flux);
        if (step->potential)
          VetchHydroAddFineWork(hydro, step, face, n,
                                work->fine_values + (ptrdiff_t)FLUX_MASS * work->face[axis].count);
      }
      break;
    case VETCH_FACE_BOUNDARY:
      PetscCall(VetchHydroGetOutsideStates(hydro, step, face, work->outside));
      SolveSurface(hydro, face, own, work->outside, flux);
      TallyBoundary(step, face, work->face[axis].count, flux);
      break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Each cell gains the difference of its two fluxes in one sum, so that equal fluxes change nothing at all.
static void AddDifferences(const Workspace *work, int axis, int field, PetscReal ratio) {
  const FaceLayout *layout = &work->face[axis];
  const ptrdiff_t   cells = work->cells, count = layout->count, stride = layout->stride;
  const PetscReal  *lower = work->surface_flux[0] + field * count, *upper = work->surface_flux[1] + field * count;
  const PetscReal  *has_lower = work->has_lower[axis];
  PetscReal        *flux = work->flux[field], *gain = work->gain[FieldAlong(axis, field)];

  if (axis == 0) memset(gain, 0, cells * sizeof *gain);
  for (int m = 0; m < count; m++) {
    const int c = layout->cell[m];
    flux[c + layout->last] = upper[m];
    gain[c] += ratio * (lower[m] - flux[c]);
  }
#pragma omp simd
  for (ptrdiff_t c = stride; c < cells; c++) gain[c] += ratio * has_lower[c] * (flux[c - stride] - flux[c]);
}

// Call after AddDifferences(), which completes the fluxes through the cells' upper faces.
static void StoreMassFluxes(const Workspace *work, int axis, PetscReal mass_flux[]) {
  const FaceLayout *layout = &work->face[axis];
  PetscReal        *lower = mass_flux + (ptrdiff_t)2 * axis * work->cells, *upper = lower + work->cells;
  const PetscReal  *entering = work->surface_flux[0] + (ptrdiff_t)FLUX_MASS * layout->count;
  memcpy(upper, work->flux[FLUX_MASS], work->cells * sizeof *upper);
  memcpy(lower + layout->stride, upper, (work->cells - layout->stride) * sizeof *lower);
  for (int m = 0; m < layout->count; m++) lower[layout->cell[m]] = entering[m];
}

PetscErrorCode VetchHydroSumFluxes(VetchHydro hydro, const BlockStep *step) {
  const Workspace *work = &hydro->work;
  VetchEos         eos = hydro->model.eos;

  PetscFunctionBeginUser;
  if (step->potential) PetscCall(PetscArrayzero(work->gravity_work, work->cells));
  for (int axis = 0; axis < hydro->grid->spec.dim; axis++) {
    if (IsGasOnly(hydro)) VETCH_SPECIALIZE_FOR_EOS(eos, SolveInnerFaces(eos, work, step, axis, true));
    else VETCH_SPECIALIZE_FOR_EOS(eos, SolveInnerFaces(eos, work, step, axis, false));
    for (int side = 0; side < 2; side++)
      PetscCall(FindSurfaceFlux(hydro, step, 2 * axis + side, work->surface_flux[side]));
    for (int field = 0; field < FLUX_FIELDS; field++)
      AddDifferences(work, axis, field, step->dt / step->block->dx[axis]);
    if (step->mass_flux) StoreMassFluxes(work, axis, step->mass_flux);
    if (step->potential) VetchHydroAddWork(hydro, step, axis);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

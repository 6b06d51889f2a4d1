// The skin of an opaque body. The fluxes take the glow to be linear between two cells' centres, and so put half a
// cell's optical depth behind a surface. But where the heat has not had time to diffuse that far, light leaves and
// enters through a layer about one thermalisation length deep. Such a cell's extinction is scaled down to match, by a
// factor fixed at the step's start. Cells with no much thinner neighbour, and resolved layers, keep theirs.
#include "radiation/system/system.h"

#define CONTRAST 4  // a neighbour's extinction must be this many times lower
#define FLAT 1e-6   // relative differences below this are the solver's noise
// A linear thermal wave that has warmed only the first cell has the right flux if the depth is this times the half
// cell's, times the ratio of the flux behind the cell to that in front.
#define WAVE (2 * PETSC_PI)

enum { EXTINCTION, GLOW };

// The light that a cell would settle to: its source function if it is opaque, and what passes through it if not.
static void SetProfile(const VetchSystem *sys, PetscInt b, PetscReal *restrict profile) {
  const PetscInt   n = sys->grid->block_cells;
  const VetchEos   eos = sys->model->eos;
  const PetscReal *cells = VetchCells(sys, b, 0), *E = VetchMomentsOf(sys, &sys->point, b);
  const PetscReal *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                  *extinction = VetchPart(sys, sys->point.extinction, 1, b);
  const PetscReal width = sys->grid->blocks[b].dx[0];
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal glow = VetchThermalAt(eos, cells[VETCH_CELL_DENSITY * n + i], cells[VETCH_CELL_GAS * n + i]).glow;
    profile[EXTINCTION * n + i] = extinction[i];
    profile[GLOW * n + i] =
        (E[i] + width * (absorption[i] * glow + cells[VETCH_CELL_EMISSION * n + i])) / (1 + width * absorption[i]);
  }
}

// The thermalisation length, as an optical depth.
static void SetThermalDepth(const VetchSystem *sys, PetscInt b, PetscReal *restrict depth) {
  const PetscInt   n = sys->grid->block_cells;
  const VetchEos   eos = sys->model->eos;
  const PetscReal *cells = VetchCells(sys, b, 0), shift = 1 / (VETCH_C * sys->step->dt);
  const PetscReal *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                  *extinction = VetchPart(sys, sys->point.extinction, 1, b);
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal cooling =
        absorption[i] * VetchThermalAt(eos, cells[VETCH_CELL_DENSITY * n + i], cells[VETCH_CELL_GAS * n + i]).dglow;
    depth[i] =
        sqrt(VetchMin(extinction[i] / (3 * VetchResponseOf(shift, cooling).kept * absorption[i] + DBL_MIN), 1e100));
  }
}

static void FillSurface(const VetchSystem *sys, const VetchBlock *block, int face, const VetchAxisView *v,
                        PetscReal thermal[]) {
  const VetchBoundaries  *boundaries = &sys->model->boundaries;
  const VetchBoundaryType type = boundaries->type[face];
  if (VetchFaceKindFor(block, face, sys->periodic) != VETCH_FACE_BOUNDARY) return;
  const PetscReal inflow = boundaries->flux[face] / VETCH_C;
  if (type != VETCH_BC_VACUUM && type != VETCH_BC_MARSHAK && !(type == VETCH_BC_FLUX && inflow > 0)) return;
  VETCH_FOR_LAYER(ghost, v, VetchLayerInside(v, face % 2, -1)) {
    // The ghost cell arrives as a copy. Beyond a flux face it gets the light that would drive that flux.
    const PetscReal depth = v->extinction[ghost.index] * block->dx[face / 2] / 2;
    v->energy[ghost.index] =
        type == VETCH_BC_FLUX ? v->energy[ghost.index] + 3 * (2 * VETCH_ISOTROPIC_SPEED + depth) * inflow : 4 * inflow;
    v->extinction[ghost.index] = 0;
  }
  if (type != VETCH_BC_FLUX) return;
  // Even in gas that only scatters, the forced light gets no deeper than it diffuses in the step.
  VETCH_FOR_LAYER(at, v, VetchLayerInside(v, face % 2, 0)) {
    PetscReal *depth = &thermal[VetchPlainIndex(v, at.cell)];
    *depth = VetchMin(*depth, sqrt(1 + v->extinction[at.index] * VETCH_C * sys->step->dt / 3));
  }
}

// How far a face is a surface: 1 towards empty space, and 0 without enough contrast.
static inline PetscReal Exposure(const PetscReal *sigma, PetscInt out) {
  return VetchMax(1 - CONTRAST * sigma[out] / (sigma[0] + DBL_MIN), 0) * (sigma[0] > 0);
}

// The depth behind a face with which uniform gas radiates as it should: a black body gives c E / 4. A cell that is
// exposed along several axes is a step in a slanting surface, whose area is less than its faces'. The ap flux has a
// resistance of its own there, since the cell's F is half the face's.
static inline PetscReal SurfaceDepth(PetscReal thermal, PetscReal exposed_axes, bool ap) {
  const PetscReal a = VETCH_ISOTROPIC_SPEED,
                  flat = VetchMax(thermal + 2. / 3 - a, a / 2 + (2 / (3 * a) - 0.5) * thermal);
  return flat * sqrt(VetchMax(exposed_axes, 1)) - (ap ? a / 2 : 0);
}

// The factor that the face towards `out` asks for.
static PetscReal SkinFactor(const PetscReal *sigma, const PetscReal *glow, PetscInt out, PetscReal half,
                            PetscReal surface) {
  const PetscReal free = 2 * VETCH_ISOTROPIC_SPEED, depth = half * sigma[0];
  const PetscReal per_glow = 1 / (glow[0] + glow[out] + DBL_MIN), front = (glow[0] - glow[out]) * per_glow,
                  behind = (glow[-out] - glow[0]) * per_glow;
  const PetscReal ratio = behind * front * (free + depth + half * sigma[out]) /
                          ((front * front + FLAT * FLAT) * (free + depth + half * sigma[-out]));
  const PetscReal share = VetchMax(surface / (surface + depth), VetchMin(WAVE * ratio, 1));
  return 1 - Exposure(sigma, out) * (1 - share);
}

static PetscReal CellSkin(const VetchBlock *block, int dim, const VetchTileShape *shape, const PetscReal *sigma,
                          PetscReal thermal, bool ap) {
  PetscReal exposed_axes = 0, skin = 1;
  for (int axis = 0; axis < dim; axis++)
    exposed_axes += VetchMax(Exposure(sigma, shape->stride[axis]), Exposure(sigma, -shape->stride[axis]));
  for (int face = 0; face < 2 * dim; face++) {
    const PetscInt out = (2 * (face % 2) - 1) * shape->stride[face / 2];
    if (Exposure(sigma, out) > 0)
      skin = VetchMin(skin, SkinFactor(sigma, sigma + GLOW * shape->size, out, block->dx[face / 2] / 2,
                                       SurfaceDepth(thermal, exposed_axes, ap)));
  }
  return skin;
}

static void SetBlockSkin(const VetchSystem *sys, PetscInt b) {
  const VetchTileShape shape = VetchTileShapeOf(&sys->grid->spec, 1);
  const int           *n = sys->grid->spec.block, dim = sys->grid->spec.dim;
  PetscReal *skin = VetchCells(sys, b, VETCH_CELL_SKIN), *thermal = sys->scratch, *tile = VetchScratch(sys, 1);

  SetThermalDepth(sys, b, thermal);
  VetchHaloGather(sys->pair, sys->trial.moments, b, tile);
  for (int face = 0; face < 2 * dim; face++) {
    VetchAxisView v = VetchShapeView(&sys->grid->spec, shape, face / 2);
    v.extinction = tile + EXTINCTION * shape.size + shape.first;
    v.energy = tile + GLOW * shape.size + shape.first;
    FillSurface(sys, &sys->grid->blocks[b], face, &v, thermal);
  }
  for (int row = 0; row < n[1] * n[2]; row++, thermal += n[0], skin += n[0]) {
    const PetscReal *sigma = tile + shape.first + row % n[1] * shape.stride[1] + row / n[1] * shape.stride[2];
    for (int i = 0; i < n[0]; i++) {
      PetscReal least = sigma[i];
      for (int axis = 0; axis < dim; axis++)
        least = VetchMin(least, VetchMin(sigma[i - shape.stride[axis]], sigma[i + shape.stride[axis]]));
      if (sigma[i] > CONTRAST * least)
        skin[i] = CellSkin(&sys->grid->blocks[b], dim, &shape, sigma + i, thermal[i], !sys->balanced);
    }
  }
}

PetscErrorCode VetchSystemSetSkin(VetchSystem *sys) {
  const PetscInt n = sys->grid->block_cells;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) SetProfile(sys, b, VetchPart(sys, sys->trial.moments, 2, b));
  PetscCall(VetchHaloExchange(sys->pair, sys->trial.moments));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *skin = VetchCells(sys, b, VETCH_CELL_SKIN);
    SetBlockSkin(sys, b);
    for (PetscInt i = 0; i < n; i++) sys->point.extinction[b * n + i] *= skin[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

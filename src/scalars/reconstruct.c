// Where a block's gas goes in one step, and the limited slopes of its scalars.
#include "scalars/advect_impl.h"
#include "scalars/composition.h"

static void SplitFluxes(VetchAdvection advection, const AdvectedBlock *block, int face) {
  const ptrdiff_t  cells = advection->grid->block_cells;
  const PetscReal *flux = block->mass_flux + face * cells;
  const PetscReal  outward = VetchOutwardSign(face) * block->dt / block->block->dx[face / 2];
  PetscReal       *leaving = advection->work.flow.leaving[face], *entering = advection->work.flow.entering[face];
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) {
    leaving[c] = VetchMax(outward * flux[c], 0);
    entering[c] = VetchMax(-outward * flux[c], 0);
  }
}

// The arrays of unused axes hold zeros, so one formula serves every dimension.
VETCH_INLINE void DivideCell(const MassFlow *flow, PetscReal density, ptrdiff_t c) {
  PetscReal *const *leaving = flow->leaving;
  const PetscReal   lost =
      (leaving[0][c] + leaving[1][c]) + (leaving[2][c] + leaving[3][c]) + (leaving[4][c] + leaving[5][c]);
  const PetscReal per_mass = 1 / VetchMax(VetchMax(density, lost), DBL_MIN);
  flow->staying[c] = VetchMax(density - lost, 0);
  flow->passing[c] = VetchMax(lost - density, 0) * per_mass;
#pragma GCC unroll 3
  for (int lower = 0; lower < 6; lower += 2) {
    const PetscReal down = leaving[lower][c] * per_mass, up = leaving[lower + 1][c] * per_mass;
    flow->courant[lower][c] = down;
    flow->courant[lower + 1][c] = up;
    flow->drift[lower / 2][c] = up - down;
  }
}

static void FindMassFlow(VetchAdvection advection, const AdvectedBlock *block) {
  MassFlow       *flow = &advection->work.flow;
  const ptrdiff_t cells = advection->grid->block_cells;
  for (int face = 0; face < 2 * advection->grid->spec.dim; face++) {
    SplitFluxes(advection, block, face);
    if (VetchFaceKindFor(block->block, face, advection->periodic) == VETCH_FACE_FINER)
      VetchAdvectionSumFineFlow(advection, block, face);
  }
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) DivideCell(flow, block->density[c], c);
  PetscReal most = 0;
#pragma omp simd reduction(max : most)
  for (ptrdiff_t c = 0; c < cells; c++) most = VetchMax(flow->passing[c], most);
  flow->flushed = most > 0;
}

// The centres of the fine faces on a coarse one lie half way from its centre to its edges.
static void FindOverhangs(VetchAdvection advection, const VetchBlock *block) {
  const VetchGrid *grid = advection->grid;
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    PetscReal *overhang = advection->work.overhang[face / 2];
    if (face % 2 == 0) memset(overhang, 0, grid->block_cells * sizeof *overhang);
    if (VetchFaceKindFor(block, face, advection->periodic) != VETCH_FACE_FINER) continue;
    for (int m = 0; m < VetchFaceCells(grid, face); m++) overhang[advection->face_cell[face][m]] = 0.5;
  }
}

// Monotonized central slopes (van Leer 1977) are enough in one dimension. In more, the flow along a face adds the
// other axes' slopes to the fraction on it, so all are scaled down together until no face can leave the range of the
// cell's neighbours. In smooth flow that happens only near extrema. The strides are 0 on unused axes.
VETCH_INLINE void LimitCell(const AdvectionWork *work, const PetscReal *fraction, const ptrdiff_t stride[3],
                            PetscReal *const half_slope[3], ptrdiff_t c) {
  PetscReal slope[3], rise = 0, fall = 0, reach = 0;
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; axis++) {
    const PetscReal below = fraction[0] - fraction[-stride[axis]], above = fraction[stride[axis]] - fraction[0];
    slope[axis] = VetchMinmod(VetchMinmod(below, above), (below + above) / 4);
    rise = VetchMax(rise, VetchMax(-below, above));
    fall = VetchMax(fall, VetchMax(below, -above));
  }
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; axis++) {
    const int       u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
    const PetscReal along_u = (fabs(work->flow.drift[u][c]) + work->overhang[axis][c]) * fabs(slope[u]);
    const PetscReal along_v = (fabs(work->flow.drift[v][c]) + work->overhang[axis][c]) * fabs(slope[v]);
    reach = VetchMax(reach, fabs(slope[axis]) + (along_u + along_v));
  }
  const PetscReal room = VetchMin(rise, fall);
  const PetscReal scale = (1 - work->flow.passing[c]) * (reach > room ? room / reach : 1);
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; axis++) half_slope[axis][c] = scale * slope[axis];
}

static void LimitSlopes(VetchAdvection advection, int scalar) {
  const VetchGrid *grid = advection->grid;
  const ptrdiff_t  length = grid->spec.block[0];
  PetscReal *const half_slope[3] = {HalfSlope(advection, scalar, 0), HalfSlope(advection, scalar, 1),
                                    HalfSlope(advection, scalar, 2)};
  ptrdiff_t        stride[3];
  VetchStencilStrides(&advection->tiled.shape, grid->spec.dim, stride);
  for (ptrdiff_t first = 0; first < grid->block_cells; first += length) {
    const PetscReal *row = VetchTiled(&advection->tiled, scalar) + advection->tile_index[first];
#pragma omp simd
    for (ptrdiff_t i = 0; i < length; i++) LimitCell(&advection->work, row + i, stride, half_slope, first + i);
  }
}

static void KeepCompositions(VetchAdvection advection, const AdvectedBlock *block) {
  const ptrdiff_t cells = advection->grid->block_cells;
  for (ptrdiff_t c = 0; c < cells; c++) {
    if (!VetchIsComposition(advection->count, block->fractions + c, cells)) continue;
    for (int axis = 0; axis < advection->grid->spec.dim; axis++)
      VetchCancelSlopes(advection->count, HalfSlope(advection, 0, axis) + c, 3 * cells);
  }
}

void VetchAdvectionReconstruct(VetchAdvection advection, const PetscReal fractions[], const AdvectedBlock *block) {
  FindMassFlow(advection, block);
  if (block->first_order) {
    memset(advection->work.half_slope, 0,
           (size_t)3 * advection->count * advection->grid->block_cells * sizeof *advection->work.half_slope);
    return;
  }
  VetchTiledFieldGather(&advection->tiled, fractions, block->index);
  VetchAdvectionFillBoundaries(advection, block);
  FindOverhangs(advection, block->block);
  for (int scalar = 0; scalar < advection->count; scalar++) LimitSlopes(advection, scalar);
  if (advection->count > 1) KeepCompositions(advection, block);
}

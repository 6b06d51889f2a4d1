// The radiation's energy on the faces of a block's cells, and how far it is trapped there.
//
// It is predicted only as far as it moves with the gas. The radiation stage centres its own flux in time, and so
// supplies the rest.
#include "hydro/hydro_impl.h"
#include "physics/trapping.h"

// Unless the face is a mirror, the radiation is continued as a parabola. A flat profile would make a jump between the
// last two cells of an envelope at rest, and drive a flow.
static void FillBeyondEdge(VetchHydro hydro, int face) {
  const ptrdiff_t out = OutwardStride(hydro, face);
  for (int m = 0; m < hydro->work.face[face / 2].count; m++) {
    for (int layer = 0; layer < GHOST_DEPTH; layer++) {
      PetscReal *ghost = hydro->work.radiation.tile + hydro->work.shape.first + TileIndexBeyond(hydro, face, m, layer);
      *ghost = hydro->model.light_boundary[face] == VETCH_BC_REFLECT
                   ? ghost[-(2 * layer + 1) * out]
                   : 3 * (ghost[-out] - ghost[-2 * out]) + ghost[-3 * out];
    }
  }
}

VETCH_INLINE void FindTrappingInCell(const Workspace *work, const BlockStep *step, PetscReal E, PetscReal width,
                                     ptrdiff_t c) {
  const RadiationWork *radiation = &work->radiation;
  radiation->half[c] = radiation->centre[c] = E;
  radiation->extinction[c] = step->first_order[c] ? 0 : step->extinction[c];
  radiation->trapping[c] = VetchTrapping(E, step->gas[c], step->extinction[c] * width);
  radiation->trapped[c] = radiation->trapping[c] * E;
}

// The flux of the radiation stage can be predicted only roughly in a shock. So a shock loses the slopes that
// ShockFlattening() leaves it, as far as trapped radiation holds its heat.
VETCH_INLINE void ReconstructRadiationInCell(const Workspace *work, const BlockStep *step, int axis, PetscReal ratio,
                                             const PetscReal *E, ptrdiff_t c) {
  const RadiationWork *radiation = &work->radiation;
  const PetscReal      shock = work->shock[axis][c], moved = ratio * work->half[PRIMITIVE_VELOCITY + axis][c];
  const PetscReal      kept = 1 - shock * VetchTrappedShare(radiation->trapped[c], work->half[PRIMITIVE_INTERNAL][c]);
  const PetscReal      slope = step->first_order[c] ? 0 : LimitedSlope(E, work->shape.stride[axis]);
#pragma GCC unroll 5
  for (int field = 0; field < PRIMITIVE_FIELDS; field++) work->slope[axis][field][c] *= kept;
  radiation->slope[axis][c] = slope * ShockFlattening(work, axis, c) * kept;
  radiation->advected_slope[axis][c] = step->flat_light ? slope * (1 - shock) : slope;
  radiation->half[c] -= moved * radiation->slope[axis][c];
  radiation->centre[c] -= moved * slope;
}

void VetchHydroReconstructRadiation(VetchHydro hydro, const PetscReal moments[], const BlockStep *step) {
  const Workspace *work = &hydro->work;
  const int        dim = hydro->grid->spec.dim;
  const PetscReal *E = work->radiation.tile + work->shape.first, width = VetchNarrowestWidth(step->block, dim);

  VetchHaloGather(hydro->radiation_halo, moments, step->index, work->radiation.tile);
  for (int face = 0; face < 2 * dim; face++)
    if (VetchFaceKindFor(step->block, face, hydro->periodic) == VETCH_FACE_BOUNDARY) FillBeyondEdge(hydro, face);
  FOR_EACH_CELL(work, FindTrappingInCell(work, step, E[i], width, c))
  for (int axis = 0; axis < dim; axis++) {
    const PetscReal ratio = step->dt / (2 * step->block->dx[axis]);
    FOR_EACH_CELL(work, ReconstructRadiationInCell(work, step, axis, ratio, E + i, c))
  }
}

// The scalars that cross the faces of a block: to and from blocks of the same or another level, and the box's outside.
#include "scalars/advect_impl.h"
#include "scalars/centre_of_mass.h"
#include "scalars/composition.h"

// Where one field of a scalar starts in a face's array of outgoing fractions.
static ptrdiff_t OutgoingOffset(VetchAdvection advection, int face, int field, int scalar) {
  return ((ptrdiff_t)field * advection->count + scalar) * VetchFaceCells(advection->grid, face);
}

static PetscReal *Incoming(VetchAdvection advection, int face, int scalar) {
  return advection->work.incoming[face] + (ptrdiff_t)scalar * VetchFaceCells(advection->grid, face);
}

// A scalar in a layer, from 0, beyond cell m of a fixed face.
static PetscReal Outside(VetchAdvection advection, const VetchBlock *block, int face, int m, int layer, int scalar,
                         PetscReal t) {
  VetchPoint point = {.t = t};
  int        cell[3];
  VetchCellOfIndex(advection->grid->spec.block, advection->face_cell[face][m], cell);
  cell[face / 2] += VetchOutwardSign(face) * (1 + layer);
  VetchCellCenter(block, cell[0], cell[1], cell[2], point.x);
  return advection->edges.outside(advection->edges.ctx, scalar, &point);
}

// Beyond the other faces the tile already repeats the last cell, which suits both an outflow and a mirror.
void VetchAdvectionFillBoundaries(VetchAdvection advection, const AdvectedBlock *block) {
  for (int face = 0; face < 2 * advection->grid->spec.dim; face++) {
    if (!block->block->face[face].on_edge || advection->edges.type[face] != VETCH_BC_FIXED) continue;
    const ptrdiff_t out = VetchOutwardSign(face) * (ptrdiff_t)advection->tiled.shape.stride[face / 2];
    for (int scalar = 0; scalar < advection->count; scalar++) {
      PetscReal *ghost = VetchTiled(&advection->tiled, scalar) + out;
      for (int m = 0; m < VetchFaceCells(advection->grid, face); m++)
        ghost[advection->tile_index[advection->face_cell[face][m]]] =
            Outside(advection, block->block, face, m, 0, scalar, block->t);
    }
  }
}

void VetchAdvectionStoreFineFluxes(VetchAdvection advection, const AdvectedBlock *block) {
  const VetchGrid *grid = advection->grid;
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    const PetscReal *flux = block->mass_flux + (ptrdiff_t)face * grid->block_cells;
    PetscReal       *stored = VetchFaceDataOwn(advection->fine_flux, block->index, face);
    for (int m = 0; m < VetchFaceCells(grid, face); m++) stored[m] = flux[advection->face_cell[face][m]];
  }
}

// The fine faces of one coarse cell may carry gas both ways, so what leaves and what enters are summed separately.
void VetchAdvectionSumFineFlow(VetchAdvection advection, const AdvectedBlock *block, int face) {
  const AdvectionWork *work = &advection->work;
  const int            cells = VetchFaceCells(advection->grid, face);
  const PetscReal      outward = VetchOutwardSign(face) * block->dt / block->block->dx[face / 2];
  PetscReal           *leaving = work->fine_face, *entering = leaving + cells;
  for (int n = 0; n < block->block->face[face].count; n++) {
    const PetscReal *flux = VetchFaceDataAcross(advection->fine_flux, block->index, face, n);
    for (int m = 0; m < cells; m++) {
      leaving[m] = VetchMax(outward * flux[m], 0);
      entering[m] = VetchMax(-outward * flux[m], 0);
    }
    VetchFaceCoarsen(VetchFacePartOf(advection->grid, face / 2, n), 2, work->fine_face, work->coarse_face);
  }
  for (int m = 0; m < cells; m++) {
    work->flow.leaving[face][advection->face_cell[face][m]] = work->coarse_face[m];
    work->flow.entering[face][advection->face_cell[face][m]] = work->coarse_face[cells + m];
  }
}

void VetchAdvectionStoreOutgoing(VetchAdvection advection, const AdvectedBlock *block) {
  for (int face = 0; face < 2 * advection->grid->spec.dim; face++) {
    const int *cell = advection->face_cell[face], cells = VetchFaceCells(advection->grid, face);
    const bool finer = VetchFaceKindFor(block->block, face, advection->periodic) == VETCH_FACE_FINER;
    PetscReal *own = VetchFaceDataOwn(advection->outgoing, block->index, face);
    for (int scalar = 0; scalar < advection->count; scalar++) {
      const Outflow outflow = OutflowOf(advection, block, scalar, face);
      PetscReal    *fraction = own + OutgoingOffset(advection, face, OUTGOING_FRACTION, scalar);
      for (int m = 0; m < cells; m++) fraction[m] = OutgoingFraction(&outflow, cell[m]);
      for (int which = 0; finer && which < advection->grid->spec.dim - 1; which++) {
        PetscReal *slope = own + OutgoingOffset(advection, face, OUTGOING_SLOPE + which, scalar);
        for (int m = 0; m < cells; m++) slope[m] = outflow.half_slope[1 + which][cell[m]];
      }
    }
  }
}

// A coarse cell receives the mean, by mass, of the fine faces' fractions. It is summed as a difference from the cell's
// own fraction, so that equal fractions give exactly that.
static void ReceiveFromFiner(VetchAdvection advection, const AdvectedBlock *block, int face, int scalar) {
  const AdvectionWork *work = &advection->work;
  const int           *cell = advection->face_cell[face], cells = VetchFaceCells(advection->grid, face);
  const PetscReal     *own = block->fractions + (ptrdiff_t)scalar * advection->grid->block_cells;
  PetscReal *inflow = work->fine_face, *excess = inflow + cells, *incoming = Incoming(advection, face, scalar);
  for (int n = 0; n < block->block->face[face].count; n++) {
    const VetchFacePart part = VetchFacePartOf(advection->grid, face / 2, n);
    const PetscReal    *flux = VetchFaceDataAcross(advection->fine_flux, block->index, face, n);
    const PetscReal    *fraction = VetchFaceDataAcross(advection->outgoing, block->index, face, n) +
                                OutgoingOffset(advection, face, OUTGOING_FRACTION, scalar);
    for (int m = 0; m < cells; m++) {
      inflow[m] = VetchMax(-VetchOutwardSign(face) * flux[m], 0);
      excess[m] = inflow[m] * (fraction[m] - own[cell[VetchFaceChildOf(part, m).parent]]);
    }
    VetchFaceCoarsen(part, 2, work->fine_face, work->coarse_face);
  }
  const PetscReal *mean_inflow = work->coarse_face, *mean_excess = mean_inflow + cells;
  for (int m = 0; m < cells; m++)
    incoming[m] = own[cell[m]] + (mean_inflow[m] > 0 ? mean_excess[m] / mean_inflow[m] : 0);
}

// Adds to the fine faces the coarse cell's slope along one tangential axis. The offsets are measured from the centre
// of mass of what enters, so the fine cells together receive just what the coarse one sent.
static void AddTangentialSlope(VetchAdvection advection, int face, VetchFacePart part, int which,
                               const PetscReal coarse[]) {
  const AdvectionWork *work = &advection->work;
  const int            cells = VetchFaceCells(advection->grid, face);
  PetscReal           *inflow = work->fine_face, *moment = inflow + cells;
  for (int m = 0; m < cells; m++) {
    inflow[m] = work->flow.entering[face][advection->face_cell[face][m]];
    moment[m] = copysign(inflow[m], VetchFaceChildOf(part, m).offset[which]);
  }
  VetchFaceCoarsen(part, 2, work->fine_face, work->coarse_face);
  for (int m = 0; m < cells; m++) {
    const VetchFaceChild child = VetchFaceChildOf(part, m);
    // Far ahead of a wave, a flux may be so faint that its mean underflows.
    if (inflow[m] == 0 || work->coarse_face[child.parent] == 0) continue;
    const PetscReal centre = work->coarse_face[cells + child.parent] / work->coarse_face[child.parent];
    const PetscReal half_widths = VetchOffsetFromCentreOfMass(copysign(1, child.offset[which]), centre) / 2;
    for (int scalar = 0; scalar < advection->count; scalar++)
      Incoming(advection, face, scalar)[m] +=
          half_widths * coarse[OutgoingOffset(advection, face, OUTGOING_SLOPE + which, scalar) + child.parent];
  }
}

static void ReceiveFromCoarser(VetchAdvection advection, const AdvectedBlock *block, int face) {
  const VetchGrid    *grid = advection->grid;
  const VetchFacePart part = VetchFacePartOf(grid, face / 2, VetchPartCoveredBy(grid, block->block, face / 2));
  const PetscReal    *coarse = VetchFaceDataAcross(advection->outgoing, block->index, face, 0);
  for (int scalar = 0; scalar < advection->count; scalar++) {
    const PetscReal *fraction = coarse + OutgoingOffset(advection, face, OUTGOING_FRACTION, scalar);
    PetscReal       *incoming = Incoming(advection, face, scalar);
    for (int m = 0; m < VetchFaceCells(grid, face); m++) incoming[m] = fraction[VetchFaceChildOf(part, m).parent];
  }
  for (int which = 0; which < grid->spec.dim - 1; which++) AddTangentialSlope(advection, face, part, which, coarse);
}

// As for the gas, the two layers outside are extrapolated to the face at the middle of the step, but not past the
// fraction inside it, which the incoming array holds on entry.
static void ReceiveFromFixedFace(VetchAdvection advection, const AdvectedBlock *block, int face, int m) {
  const int       count = advection->count;
  const PetscReal t = block->t + block->dt / 2;
  PetscReal      *near = advection->work.outside, *change = near + count;
  for (int scalar = 0; scalar < count; scalar++) {
    near[scalar] = Outside(advection, block->block, face, m, 0, scalar, t);
    const PetscReal far = block->first_order ? near[scalar] : Outside(advection, block->block, face, m, 1, scalar, t);
    change[scalar] = VetchMinmod((near[scalar] - far) / 2, Incoming(advection, face, scalar)[m] - near[scalar]);
  }
  if (VetchIsComposition(count, near, 1)) VetchCancelSlopes(count, change, 1);
  for (int scalar = 0; scalar < count; scalar++) Incoming(advection, face, scalar)[m] = near[scalar] + change[scalar];
}

// Gas that enters through any but a fixed face is like that which would leave there.
static void ReceiveFromOutside(VetchAdvection advection, const AdvectedBlock *block, int face) {
  const MassFlow  *flow = &advection->work.flow;
  const int        cells = VetchFaceCells(advection->grid, face);
  const PetscReal *own = VetchFaceDataOwn(advection->outgoing, block->index, face);
  memcpy(advection->work.incoming[face], own, (size_t)advection->count * cells * sizeof *own);
  for (int m = 0; m < cells; m++) {
    const int       c = advection->face_cell[face][m];
    const PetscReal entering = flow->entering[face][c], leaving = flow->leaving[face][c];
    if (advection->edges.type[face] == VETCH_BC_FIXED && entering > 0) ReceiveFromFixedFace(advection, block, face, m);
    for (int scalar = 0; scalar < advection->count; scalar++)
      advection->entered[scalar] +=
          (entering - leaving) * Incoming(advection, face, scalar)[m] * block->block->cell_volume;
  }
}

void VetchAdvectionFindIncoming(VetchAdvection advection, const AdvectedBlock *block) {
  for (int face = 0; face < 2 * advection->grid->spec.dim; face++) {
    switch (VetchFaceKindFor(block->block, face, advection->periodic)) {
      case VETCH_FACE_SAME:
        memcpy(advection->work.incoming[face], VetchFaceDataAcross(advection->outgoing, block->index, face, 0),
               (size_t)advection->count * VetchFaceCells(advection->grid, face) * sizeof(PetscReal));
        break;
      case VETCH_FACE_COARSER:
        ReceiveFromCoarser(advection, block, face);
        break;
      case VETCH_FACE_FINER:
        for (int scalar = 0; scalar < advection->count; scalar++) ReceiveFromFiner(advection, block, face, scalar);
        break;
      case VETCH_FACE_BOUNDARY:
        ReceiveFromOutside(advection, block, face);
        break;
    }
  }
}

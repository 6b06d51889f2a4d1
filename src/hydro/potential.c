// The potential as the kernels need it: a tile for each block, and its values on the fine faces of level jumps.
//
// The potential on a face is the mean of the two cells' beside it. At a level jump the fine side's value holds for
// both, and the coarse face has the mean of the fine ones. Both cells at a face thus agree on its height.
#include "hydro/hydro_impl.h"

static PetscReal *TileOf(VetchHydro hydro, PetscInt b) {
  return hydro->potential.tiles + (size_t)b * hydro->work.shape.size;
}

static VetchFaceKind KindOf(VetchHydro hydro, PetscInt b, int face) {
  return VetchFaceKindFor(&hydro->grid->blocks[b], face, hydro->periodic);
}

PetscErrorCode VetchHydroCreatePotential(VetchHydro hydro) {
  const VetchGrid *grid = hydro->grid;
  PotentialField  *field = &hydro->potential;

  PetscFunctionBeginUser;
  PetscCall(VetchHaloCreate(hydro->dm, 1, GHOST_DEPTH, VETCH_GHOST_LAYERS_LINEAR, hydro->periodic, &field->halo));
  PetscCall(PetscCalloc1((size_t)grid->num_blocks * hydro->work.shape.size, &field->tiles));
  PetscCall(PetscCalloc1(grid->num_blocks, &field->fine_rise));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (int face = 0; face < 2 * grid->spec.dim; face++)
      if (KindOf(hydro, b, face) == VETCH_FACE_FINER)
        PetscCall(PetscMalloc1((size_t)grid->blocks[b].face[face].count * VetchFaceCells(grid, face),
                               &field->fine_rise[b][face]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchHydroDestroyPotential(VetchHydro hydro) {
  PotentialField *field = &hydro->potential;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; field->fine_rise && b < hydro->grid->num_blocks; b++)
    for (int face = 0; face < 6; face++) PetscCall(PetscFree(field->fine_rise[b][face]));
  PetscCall(PetscFree(field->fine_rise));
  PetscCall(PetscFree(field->tiles));
  PetscCall(VetchHaloDestroy(&field->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// How much higher the potential is at a point beyond a periodic face than at its image in the box. That is 0 unless
// the potential is not periodic itself, like that of a uniform field.
static PetscReal StepAcrossEdge(VetchHydro hydro, int face, VetchPoint point) {
  const VetchMeshSpec *spec = &hydro->grid->spec;
  VetchPoint           image = point;
  image.x[face / 2] -= VetchOutwardSign(face) * (spec->upper[face / 2] - spec->lower[face / 2]);
  const PetscReal step =
      hydro->model.outer_potential(hydro->model.ctx, &point) - hydro->model.outer_potential(hydro->model.ctx, &image);
  return isfinite(step) ? step : 0;
}

// Where the potential is not defined outside the box, it is continued as a straight line.
static void FillBeyondEdge(VetchHydro hydro, PetscInt b, int face, PetscReal t) {
  PetscReal *potential = TileOf(hydro, b) + hydro->work.shape.first;
  for (int m = 0; m < hydro->work.face[face / 2].count; m++) {
    for (int layer = 0; layer < GHOST_DEPTH; layer++) {
      const VetchPoint point = PointBeyond(hydro, &hydro->grid->blocks[b], face, m, layer, t);
      const ptrdiff_t  ghost = TileIndexBeyond(hydro, face, m, layer), out = OutwardStride(hydro, face);
      const PetscReal  value = hydro->periodic[face / 2] ? potential[ghost] + StepAcrossEdge(hydro, face, point)
                                                         : hydro->model.outer_potential(hydro->model.ctx, &point);
      potential[ghost] = isfinite(value) ? value : 2 * potential[ghost - out] - potential[ghost - 2 * out];
    }
  }
}

// The ghost layers arrive with the coarse cells' width, so their centres are 3/2 and 7/2 cells from the last one's.
// They are interpolated to 1 and 2 cells from it, and the potential on the face is stored for the coarse block.
static void InterpolateFromCoarser(VetchHydro hydro, PetscInt b, int face) {
  const ptrdiff_t out = OutwardStride(hydro, face);
  PetscReal      *on_face = VetchFaceDataOwn(hydro->surfaces, b, face);
  for (int m = 0; m < hydro->work.face[face / 2].count; m++) {
    PetscReal      *last = TileOf(hydro, b) + hydro->work.shape.first + TileIndexBeyond(hydro, face, m, -1);
    const PetscReal near = last[out], far = last[2 * out];
    last[out] = last[0] + (near - last[0]) * (2.0 / 3);
    last[2 * out] = near + (far - near) / 4;
    on_face[m] = (last[0] + last[out]) / 2;
  }
}

// Takes the fine faces' potentials, and sets the ghost cells that give their mean on the coarse face.
static void TakeFromFiner(VetchHydro hydro, PetscInt b, int face, PetscReal t) {
  const VetchBlock *block = &hydro->grid->blocks[b];
  const int         axis = face / 2, count = hydro->work.face[axis].count;
  const ptrdiff_t   out = OutwardStride(hydro, face);
  PetscReal        *potential = TileOf(hydro, b) + hydro->work.shape.first, *mean_rise = hydro->work.coarse_mean;
  for (int part = 0; part < block->face[face].count; part++) {
    const PetscReal *fine = VetchFaceDataAcross(hydro->surfaces, b, face, part);
    PetscReal       *rise = hydro->potential.fine_rise[b][face] + (ptrdiff_t)part * count;
    for (int m = 0; m < count; m++) {
      const int parent = VetchFaceChildOf(VetchFacePartOf(hydro->grid, axis, part), m).parent;
      rise[m] = fine[m] - potential[TileIndexBeyond(hydro, face, parent, -1)];
      if (block->face[face].on_edge)
        rise[m] += StepAcrossEdge(hydro, face, PointBeyond(hydro, block, face, parent, 0, t));
    }
    VetchFaceCoarsen(VetchFacePartOf(hydro->grid, axis, part), 1, rise, mean_rise);
  }
  for (int m = 0; m < count; m++) {
    PetscReal *last = potential + TileIndexBeyond(hydro, face, m, -1);
    for (int layer = 1; layer <= GHOST_DEPTH; layer++) last[layer * out] = last[0] + 2 * layer * mean_rise[m];
  }
}

PetscErrorCode VetchHydroSetPotential(VetchHydro hydro, PetscReal t, Vec potential) {
  const VetchGrid *grid = hydro->grid;
  const PetscReal *array;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(potential, &array));
  PetscCall(VetchHaloExchange(hydro->potential.halo, array));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    VetchHaloGather(hydro->potential.halo, array, b, TileOf(hydro, b));
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      if (grid->blocks[b].face[face].on_edge) FillBeyondEdge(hydro, b, face, t);
      if (KindOf(hydro, b, face) == VETCH_FACE_COARSER) InterpolateFromCoarser(hydro, b, face);
    }
  }
  PetscCall(VecRestoreArrayRead(potential, &array));
  if (grid->finest_level == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchFaceDataExchange(hydro->surfaces));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (int face = 0; face < 2 * grid->spec.dim; face++)
      if (KindOf(hydro, b, face) == VETCH_FACE_FINER) TakeFromFiner(hydro, b, face, t);
  VetchFaceDataReturnPages(hydro->surfaces);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PetscReal *VetchHydroPotentialOf(VetchHydro hydro, PetscInt b) {
  return hydro->potential.tiles ? TileOf(hydro, b) + hydro->work.shape.first : NULL;
}

void VetchHydroGetGravity(VetchHydro hydro, PetscInt b, int axis, PetscReal acceleration[]) {
  const PetscReal *potential = VetchHydroPotentialOf(hydro, b), per_length = 0.5 / hydro->grid->blocks[b].dx[axis];
  const ptrdiff_t  stride = hydro->work.shape.stride[axis];
  FOR_EACH_CELL(&hydro->work, acceleration[c] = (potential[i - stride] - potential[i + stride]) * per_length)
}

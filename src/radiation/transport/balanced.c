// Keeps the laws of the balanced flux, and applies them to E.
#include "radiation/transport/balanced.h"

#include "mesh/aligned.h"

// The arrays of one block's fluxes
enum { FLUX, COMOVING, STRETCHED, FLUX_FIELDS };

static bool IsEdge(const VetchBalanced *balanced, PetscInt b, int face) {
  return face < 2 * balanced->grid->spec.dim &&
         VetchFaceKindFor(&balanced->grid->blocks[b], face, balanced->periodic) == VETCH_FACE_BOUNDARY;
}

// The box's longest side, with its image in any mirror.
static PetscReal UnfoldedSide(const VetchMeshSpec *spec, const VetchBoundaries *boundaries) {
  PetscReal longest = 0;
  for (int face = 0; face < 2 * spec->dim; face++) {
    const PetscReal side = spec->upper[face / 2] - spec->lower[face / 2];
    longest = VetchMax(longest, boundaries->type[face] == VETCH_BC_REFLECT ? 2 * side : side);
  }
  return longest;
}

// Each axis's faces are padded to whole cache lines.
static void LayOutFaces(VetchBalanced *balanced) {
  const PetscInt line = VETCH_LINE / sizeof(PetscReal);
  for (int axis = 0; axis < 3; axis++) {
    const VetchFaceBox   box = VetchAllFaces(balanced, axis);
    const VetchTileShape shape = {.stride = {1, box.end[0], box.end[0] * box.end[1]}};
    balanced->faces[axis] = VetchShapeView(&balanced->grid->spec, shape, axis);
    balanced->num_faces[axis] = (shape.stride[2] * box.end[2] + line - 1) / line * line;
  }
}

// After the last block's laws comes a spare set, for laws that are not kept. It has room for every edge.
static PetscErrorCode AllocateLaws(VetchBalanced *balanced) {
  const VetchGrid *grid = balanced->grid;
  const PetscInt  *count = balanced->num_faces, spare = grid->num_blocks;
  size_t           edges = 0;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b <= spare; b++) {
    for (int face = 0; face < 6; face++)
      edges += b == spare || IsEdge(balanced, b, face) ? VetchFaceCells(grid, face) : 0;
  }
  PetscCall(PetscCalloc1(spare + 1, &balanced->laws));
  PetscCall(VetchAllocate(edges, &balanced->edge_memory));
  const size_t faces = (size_t)(spare + 1) * (count[0] + count[1] + count[2]);
  PetscCall(VetchAllocate(2 * faces, &balanced->face_memory));
  PetscCall(VetchAllocate(faces, &balanced->source_memory));
  PetscCall(VetchAllocate(faces, &balanced->drift_memory));
  size_t        next = 0;
  VetchEdgeLaw *next_edge = balanced->edge_memory;
  for (PetscInt b = 0; b <= spare; b++) {
    for (int axis = 0; axis < 3; next += count[axis++]) {
      PetscReal *lower = balanced->face_memory + 2 * next;
      balanced->laws[b].axis[axis] =
          (VetchFaceLaws){lower, lower + count[axis], balanced->source_memory + next, balanced->drift_memory + next};
    }
    for (int face = 0; face < 6; face++) {
      if (b < spare && !IsEdge(balanced, b, face)) continue;
      balanced->laws[b].edge[face] = next_edge;
      next_edge += VetchFaceCells(grid, face);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchBalancedCreate(DM dm, const VetchBoundaries *boundaries, PetscInt start_array_fields,
                                   VetchBalanced **result) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(result));
  VetchBalanced   *balanced = *result;
  const PetscBool *periodic = balanced->periodic;
  balanced->boundaries = boundaries;
  PetscCall(VetchMeshGetGrid(dm, &balanced->grid));
  VetchBoundariesGetPeriodic(boundaries, balanced->periodic);
  PetscCall(VetchTiledFieldCreate(dm, VETCH_CLOSURE_FIELDS, 1, VETCH_GHOST_LAYERS, periodic, &balanced->closure));
  PetscCall(VetchTiledFieldCreate(dm, VETCH_START_MOMENTS + VETCH_RAD_FLUX, 1, VETCH_GHOST_LAYERS, periodic,
                                  &balanced->start));
  PetscCall(VetchTiledFieldCreate(dm, VETCH_RAD_FIELDS, 2, VETCH_GHOST_LAYERS_LINEAR, periodic, &balanced->deep_start));
  PetscCall(VetchTiledFieldCreate(dm, 1, 1, VETCH_GHOST_LAYERS, periodic, &balanced->extinction));
  PetscCall(VetchTiledFieldCreate(dm, 1, 1, VETCH_GHOST_LAYERS, periodic, &balanced->stretch));
  PetscCall(VetchTiledFieldCreate(dm, 1, 1, VETCH_GHOST_LAYERS, periodic, &balanced->energy));
  VetchHaloSetArrayFields(balanced->start.halo, start_array_fields);
  VetchHaloSetArrayFields(balanced->deep_start.halo, start_array_fields);
  balanced->box = UnfoldedSide(&balanced->grid->spec, boundaries);
  LayOutFaces(balanced);
  PetscCall(AllocateLaws(balanced));
  PetscCall(VetchAllocateZeros((size_t)FLUX_FIELDS * balanced->energy.shape.size, &balanced->fluxes));
  PetscCall(VetchAllocateZeros(balanced->start.shape.size, &balanced->gas_drift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchBalancedDestroy(VetchBalanced **result) {
  VetchBalanced *balanced = *result;

  PetscFunctionBeginUser;
  if (!balanced) PetscFunctionReturn(PETSC_SUCCESS);
  VetchTiledField *const fields[] = {&balanced->closure,    &balanced->start,   &balanced->deep_start,
                                     &balanced->extinction, &balanced->stretch, &balanced->energy};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(fields); i++) PetscCall(VetchTiledFieldClear(fields[i]));
  PetscCall(VetchFree(balanced->face_memory));
  PetscCall(VetchFree(balanced->source_memory));
  PetscCall(VetchFree(balanced->drift_memory));
  PetscCall(VetchFree(balanced->edge_memory));
  PetscCall(VetchFree(balanced->fluxes));
  PetscCall(VetchFree(balanced->gas_drift));
  PetscCall(PetscFree(balanced->laws));
  PetscCall(PetscFree(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The terms ----

PetscErrorCode VetchBalancedExchange(const VetchBalanced *balanced, VetchTransportInput input) {
  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(balanced->energy.halo, input.moments));
  if (input.extinction != balanced->kept_extinction)
    PetscCall(VetchHaloExchange(balanced->extinction.halo, input.extinction));
  if (input.stretch && input.stretch != balanced->stage.stretch)
    PetscCall(VetchHaloExchange(balanced->stretch.halo, input.stretch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// One axis's fluxes, laid out as its laws.
typedef struct {
  const VetchBalanced *balanced;
  int                  axis;
  PetscInt             cell_step, face_step;  // across a face in a tile, and across a cell among the faces
  PetscReal            inhomogeneous;         // 0 to leave out what is not in proportion to E, or else 1
  const PetscReal     *energy, *stretch;
  PetscReal           *flux, *comoving;
  PetscReal           *stretched;  // the flux times the face's stretch; the same array if nothing is stretched
} Fluxes;

static Fluxes FluxesAlong(const VetchBalanced *balanced, VetchTransportInput input, int axis) {
  const PetscInt size = balanced->energy.shape.size, used = axis < balanced->grid->spec.dim;
  return (Fluxes){.balanced = balanced,
                  .axis = axis,
                  .cell_step = used * balanced->energy.shape.stride[axis],
                  .face_step = used * balanced->faces[axis].stride[axis],
                  .inhomogeneous = !input.homogeneous,
                  .energy = VetchTiled(&balanced->energy, 0),
                  .stretch = input.stretch ? VetchTiled(&balanced->stretch, 0) : NULL,
                  .flux = balanced->fluxes + FLUX * size,
                  .comoving = balanced->fluxes + COMOVING * size,
                  .stretched = balanced->fluxes + (input.stretch ? STRETCHED : FLUX) * size};
}

VETCH_INLINE void SweepFluxes(Fluxes f, VetchFaceLaws laws, bool source, bool moving) {
  const VetchFaceBox box = VetchAllFaces(f.balanced, f.axis);
  for (int k = 0, face = 0; k < box.end[2]; k++) {
    for (int j = 0; j < box.end[1]; j++, face += box.end[0]) {
      const PetscReal *right = f.energy + VetchIndexOf(f.balanced->energy.shape.stride, (const int[]){0, j, k}),
                      *left = right - f.cell_step;
#pragma GCC ivdep
      for (PetscInt i = 0; i < box.end[0]; i++) {
        const PetscInt  m = face + i;
        const PetscReal flux = (laws.lower[m] * left[i] - laws.upper[m] * right[i]) + (source ? laws.source[m] : 0);
        const PetscReal drift = moving ? laws.drift[m] : 0;
        f.flux[m] = flux;
        f.comoving[m] = moving ? flux - (VetchMax(drift, 0) * left[i] + VetchMin(drift, 0) * right[i]) : flux;
      }
    }
  }
}

static void SetFluxes(Fluxes f, VetchFaceLaws laws) {
  const bool source = f.inhomogeneous != 0 && VetchHasSource(f.balanced, f.axis), moving = f.balanced->stage.moving;
  if (source && moving) SweepFluxes(f, laws, true, true);
  else if (source) SweepFluxes(f, laws, true, false);
  else if (moving) SweepFluxes(f, laws, false, true);
  else SweepFluxes(f, laws, false, false);
}

static void SetEdgeFluxes(Fluxes f, int side, const VetchEdgeLaw laws[], PetscReal area, VetchEdgeFlow *flow) {
  const VetchAxisView *faces = &f.balanced->faces[f.axis];
  const int            sign = VetchOutwardSign(side);
  VETCH_FOR_LAYER(face, faces, side * faces->cells[f.axis]) {
    const PetscInt     i = VetchIndexOf(f.balanced->energy.shape.stride, face.cell) - side * f.cell_step;
    const VetchEdgeLaw law = laws[face.m];
    const PetscReal    leaking = law.leak * f.energy[i], outward = leaking + f.inhomogeneous * law.source;
    f.flux[face.index] = sign * outward;
    f.comoving[face.index] = sign * (outward - (law.drift * f.energy[i] + f.inhomogeneous * law.carried));
    VetchEdgeFlowAdd(flow, f.stretch ? area * f.stretch[i] : area, outward, leaking);
  }
}

// Multiplies values on the faces by their stretch, and writes them with the inhomogeneous strides.
static void Stretch(const VetchBalanced *balanced, int axis, const PetscReal stretch[], const PetscReal values[],
                    const PetscInt stride[3], PetscReal result[]) {
  const VetchFaceBox box = VetchAllFaces(balanced, axis);
  const PetscInt    *tile = balanced->stretch.shape.stride, step = axis < balanced->grid->spec.dim ? tile[axis] : 0;
  for (int k = 0; k < box.end[2]; k++) {
    for (int j = 0; j < box.end[1]; j++, values += box.end[0]) {
      const int      row[3] = {0, j, k};
      const PetscInt at = VetchIndexOf(tile, row);
      PetscReal *restrict out = result + VetchIndexOf(stride, row);
      for (PetscInt i = 0; i < box.end[0]; i++)
        out[i] = values[i] * (stretch ? VetchMax(stretch[at + i - step], stretch[at + i]) : 1);
    }
  }
}

// A cell's F is the mean of its two faces', and the drag acts on the mean of their comoving fluxes.
static void AddCellTerms(Fluxes f, PetscReal width, const PetscReal extinction[], PetscReal block_terms[]) {
  const VetchAxisView  *faces = &f.balanced->faces[f.axis];
  const VetchTermArrays terms = VetchTermArraysOf(block_terms, f.balanced->grid->block_cells);
  const PetscInt        nx = faces->cells[0], up = f.face_step;
  const PetscReal       per_width = 1 / width;
  const bool            first = f.axis == 0;
  PetscReal            *divergence = terms.div_flux, *flux = terms.cell_flux[f.axis], *force = terms.force[f.axis];
  for (int k = 0, cell = 0; k < faces->cells[2]; k++) {
    for (int j = 0; j < faces->cells[1]; j++, cell += nx) {
      const PetscInt face = VetchIndexOf(faces->stride, (const int[]){0, j, k});
#pragma GCC ivdep
      for (PetscInt i = 0; i < nx; i++) {
        const PetscInt c = cell + i, m = face + i;
        divergence[c] = (first ? 0 : divergence[c]) + per_width * (f.stretched[m + up] - f.stretched[m]);
        flux[c] = (f.flux[m] + f.flux[m + up]) / 2;
        force[c] = extinction[c] * (f.comoving[m] + f.comoving[m + up]) / 2;
      }
    }
  }
}

// `stored` is NULL unless the face is a level jump.
static void StoreJumpFluxes(Fluxes f, int side, PetscReal stored[]) {
  const VetchAxisView *faces = &f.balanced->faces[f.axis];
  if (!stored) return;
  const VetchFaceArrays jump = VetchFaceArraysOf(stored, VetchFaceCells(f.balanced->grid, 2 * f.axis));
  VETCH_FOR_LAYER(face, faces, side * faces->cells[f.axis]) {
    jump.energy[face.m] = f.stretched[face.index];
    jump.momentum[f.axis][face.m] = f.flux[face.index];
    jump.comoving[face.m] = f.comoving[face.index];
  }
}

PetscErrorCode VetchBalancedTerms(const VetchBalanced *balanced, VetchTransportInput input, PetscInt b,
                                  VetchBlockTerms out) {
  const VetchGrid      *grid = balanced->grid;
  const VetchBlock     *block = &grid->blocks[b];
  const bool            kept = input.extinction == balanced->kept_extinction;
  const VetchBlockLaws *laws = &balanced->laws[kept ? b : grid->num_blocks];

  PetscFunctionBeginUser;
  if (!kept) PetscCall(VetchBalancedFindLaws(balanced, input.extinction, b, laws));
  VetchTiledFieldGather(&balanced->energy, input.moments, b);
  if (input.stretch) VetchTiledFieldGather(&balanced->stretch, input.stretch, b);
  for (int axis = 0; axis < 3; axis++) {
    const Fluxes f = FluxesAlong(balanced, input, axis);
    SetFluxes(f, laws->axis[axis]);
    for (int side = 0; side < 2; side++) {
      if (IsEdge(balanced, b, 2 * axis + side))
        SetEdgeFluxes(f, side, laws->edge[2 * axis + side], block->cell_volume / block->dx[axis], out.flow);
    }
    if (f.stretch) Stretch(balanced, axis, f.stretch, f.flux, balanced->faces[axis].stride, f.stretched);
    AddCellTerms(f, block->dx[axis], input.extinction + VetchFieldOffset(grid, 1, b, 0), out.terms);
    for (int side = 0; side < 2; side++) StoreJumpFluxes(f, side, VetchRefluxFace(out.reflux, b, 2 * axis + side));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- For the solver ----

void VetchBalancedDiagonal(const VetchBalanced *balanced, PetscInt b, PetscReal diagonal[]) {
  const int *n = balanced->grid->spec.block;
  for (int axis = 0; axis < balanced->grid->spec.dim; axis++) {
    const PetscInt     *stride = balanced->faces[axis].stride;
    const VetchFaceLaws laws = balanced->laws[b].axis[axis];
    const PetscReal     per_width = 1 / balanced->grid->blocks[b].dx[axis];
    PetscReal *restrict out = diagonal;
    for (int k = 0; k < n[2]; k++) {
      for (int j = 0; j < n[1]; j++, out += n[0]) {
        const PetscInt   face = VetchIndexOf(stride, (const int[]){0, j, k});
        const PetscReal *downward = laws.upper + face, *upward = laws.lower + face + stride[axis];
        for (PetscInt i = 0; i < n[0]; i++) out[i] = (axis ? out[i] : 0) + per_width * (downward[i] + upward[i]);
      }
    }
  }
}

void VetchBalancedFillOperator(const VetchBalanced *balanced, PetscInt b, const VetchBlockOperator *part) {
  const PetscReal *stretch = balanced->stage.stretch ? VetchTiled(&balanced->stretch, 0) : NULL;
  if (stretch) VetchTiledFieldGather(&balanced->stretch, balanced->stage.stretch, b);
  for (int axis = 0; axis < balanced->grid->spec.dim; axis++) {
    const VetchFaceLaws laws = balanced->laws[b].axis[axis];
    Stretch(balanced, axis, stretch, laws.lower, balanced->stretch.shape.stride, part->lower[axis]);
    Stretch(balanced, axis, stretch, laws.upper, balanced->stretch.shape.stride, part->upper[axis]);
  }
}

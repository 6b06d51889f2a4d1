// The filling of ghost cells.
//
// Neighbours on this rank are read in place. Those on other ranks send the slab of cells at the face, unchanged, so
// the same arithmetic fills a ghost cell wherever its source lives.
#include "mesh/halo.h"

#include "mesh/box.h"
#include "mesh/jump.h"
#include "mesh/layer_exchange.h"

struct _n_VetchHalo {
  const VetchForest *forest;
  PetscInt           num_fields, array_fields;
  int                depth;
  VetchGhostRule     rule;
  PetscBool          periodic[3];
  int                layers[4];  // in the slab that a face offers, by its kind
  VetchStrides       block, tile;
  PetscInt           tile_first;
  VetchLayerExchange exchange;
};

// The cells of a block that lie within some layers of a face.
typedef struct {
  int              extent[3];
  const PetscReal *corner;  // the lowest cell
  VetchStrides     strides;
} Slab;

static Slab LocalSlab(VetchHalo halo, const PetscReal array[], PetscInt b, int face, int layers) {
  const VetchGrid *grid = &halo->forest->grid;
  const int       *n = grid->spec.block, axis = face / 2;
  Slab             slab = {{n[0], n[1], n[2]}, array + VetchFieldOffset(grid, halo->array_fields, b, 0), halo->block};
  slab.extent[axis] = layers;
  if (face % 2) slab.corner += (n[axis] - layers) * slab.strides.cell[axis];
  return slab;
}

// What the n-th neighbour across a face offers.
static Slab SlabAcross(VetchHalo halo, const PetscReal array[], PetscInt b, int face, int n) {
  const VetchGrid *grid = &halo->forest->grid;
  const PetscInt   slot = halo->forest->across[b][face][n];
  const int        layers = halo->layers[VetchOppositeKind(grid->blocks[b].face[face].kind)];
  if (slot < grid->num_blocks) return LocalSlab(halo, array, slot, face ^ 1, layers);
  Slab slab = LocalSlab(halo, array, b, face, layers);
  slab.corner = VetchLayerBuffer(&halo->exchange, slot, face ^ 1);
  slab.strides = VetchDenseStrides(slab.extent);
  return slab;
}

static PetscErrorCode CheckBlocks(const VetchGrid *grid, int depth, VetchGhostRule rule) {
  const int needed = rule == VETCH_GHOST_LIMITED && grid->finest_level > 0 ? 2 * depth : depth;

  PetscFunctionBeginUser;
  PetscCheck(depth > 0, grid->comm, PETSC_ERR_ARG_OUTOFRANGE, "A halo needs at least one layer");
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    PetscCheck(grid->spec.block[axis] % 2 == 0 || grid->finest_level == 0, grid->comm, PETSC_ERR_ARG_WRONG,
               "A halo across level jumps needs even blocks, not %d cells along %c", grid->spec.block[axis],
               "xyz"[axis]);
    PetscCheck(needed <= grid->spec.block[axis], grid->comm, PETSC_ERR_USER_INPUT,
               "-mesh_block is %d along %c; %d layers of ghost cells on this mesh need at least %d",
               grid->spec.block[axis], "xyz"[axis], depth, needed);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchHaloCreate(DM dm, PetscInt num_fields, int depth, VetchGhostRule rule, const PetscBool periodic[3],
                               VetchHalo *result) {
  VetchForest *forest;
  VetchHalo    halo;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetForest(dm, &forest));
  if (rule != VETCH_GHOST_NONE) PetscCall(CheckBlocks(&forest->grid, depth, rule));
  const VetchTileShape shape = VetchTileShapeOf(&forest->grid.spec, depth);
  PetscCall(PetscNew(&halo));
  *halo = (struct _n_VetchHalo){
      .forest = forest, .num_fields = num_fields, .array_fields = num_fields, .depth = depth, .rule = rule};
  PetscCall(PetscArraycpy(halo->periodic, periodic, forest->grid.spec.dim));
  // For limited ghost cells a fine face offers two layers for each coarse one, and a coarse face half as many.
  halo->layers[VETCH_FACE_SAME] = depth;
  halo->layers[VETCH_FACE_COARSER] = rule == VETCH_GHOST_LIMITED ? 2 * depth : depth;
  halo->layers[VETCH_FACE_FINER] = rule == VETCH_GHOST_LIMITED ? (depth + 1) / 2 + 1 : depth;  // one more for slopes
  halo->block = VetchDenseStrides(forest->grid.spec.block);
  halo->tile = (VetchStrides){{shape.stride[0], shape.stride[1], shape.stride[2]}, shape.size};
  halo->tile_first = shape.first;
  if (rule != VETCH_GHOST_NONE)
    PetscCall(VetchLayerExchangeCreate(forest, num_fields, halo->layers, halo->periodic, &halo->exchange));
  *result = halo;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchHaloSetArrayFields(VetchHalo halo, PetscInt array_fields) { halo->array_fields = array_fields; }

PetscErrorCode VetchHaloDestroy(VetchHalo *halo) {
  PetscFunctionBeginUser;
  if (*halo) PetscCall(VetchLayerExchangeClear(&(*halo)->exchange));
  PetscCall(PetscFree(*halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchHaloExchange(VetchHalo halo, const PetscReal array[]) {
  const VetchGrid *grid = &halo->forest->grid;

  PetscFunctionBeginUser;
  if (!halo->exchange.sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(VETCH_MeshGhosts, 0, 0, 0, 0));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      PetscReal *buffer = VetchLayerBuffer(&halo->exchange, b, face);
      if (!buffer) continue;
      const Slab slab = LocalSlab(halo, array, b, face, halo->layers[grid->blocks[b].face[face].kind]);
      VetchCopyBox(slab.extent, halo->num_fields, slab.corner, slab.strides, buffer, VetchDenseStrides(slab.extent));
    }
  }
  PetscCall(VetchExchangeLayers(&halo->exchange));
  PetscCall(PetscLogEventEnd(VETCH_MeshGhosts, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The first cell of ghost layer m, counted outwards from 0.
static PetscReal *GhostLayer(VetchHalo halo, PetscReal tile[], int face, int m) {
  const int axis = face / 2, index = face % 2 ? halo->forest->grid.spec.block[axis] + m : -1 - m;
  return tile + halo->tile_first + index * halo->tile.cell[axis];
}

static VetchFaceStrides InFaceFrame(const VetchStrides *strides, int dim, int face) {
  VetchFaceStrides frame = {.normal = VetchOutwardSign(face) * strides->cell[face / 2]};
  for (int which = 0; which < dim - 1; which++) frame.along[which] = strides->cell[VetchTangent(face / 2, which)];
  return frame;
}

static void FillJump(VetchHalo halo, const PetscReal array[], PetscInt b, int face, PetscReal tile[]) {
  const VetchMeshSpec *spec = &halo->forest->grid.spec;
  const VetchBlock    *block = &halo->forest->grid.blocks[b];
  const int            axis = face / 2, u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
  const bool           finer = block->face[face].kind == VETCH_FACE_FINER;
  PetscReal           *ghost = GhostLayer(halo, tile, face, 0);
  VetchJump            jump = {.rule = halo->rule, .depth = halo->depth, .cells = {spec->block[u], spec->block[v]}};
  jump.ghost = InFaceFrame(&halo->tile, spec->dim, face);
  for (int n = 0; n < block->face[face].count; n++) {
    const Slab       slab = SlabAcross(halo, array, b, face, n);
    const PetscReal *nearest = slab.corner + (face % 2 ? 0 : (slab.extent[axis] - 1) * slab.strides.cell[axis]);
    const int half[2] = {finer ? n & 1 : (int)(block->index[u] & 1), finer ? n >> 1 : (int)(block->index[v] & 1)};
    jump.source = InFaceFrame(&slab.strides, spec->dim, face);
    for (PetscInt f = 0; f < halo->num_fields; f++) {
      if (finer) VetchJumpFromFiner(&jump, half, nearest + f * slab.strides.field, ghost + f * halo->tile.field);
      else VetchJumpFromCoarser(&jump, half, nearest + f * slab.strides.field, ghost + f * halo->tile.field);
    }
  }
}

static void CopySlab(VetchHalo halo, const Slab *slab, PetscReal *corner) {
  VetchCopyBox(slab->extent, halo->num_fields, slab->corner, slab->strides, corner, halo->tile);
}

void VetchHaloGatherGhosts(VetchHalo halo, const PetscReal array[], PetscInt b, PetscReal tile[]) {
  const VetchGrid *grid = &halo->forest->grid;
  if (halo->rule == VETCH_GHOST_NONE) return;
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    const VetchFaceKind kind = VetchFaceKindFor(&grid->blocks[b], face, halo->periodic);
    if (kind == VETCH_FACE_SAME) {
      const Slab slab = SlabAcross(halo, array, b, face, 0);
      CopySlab(halo, &slab, GhostLayer(halo, tile, face, face % 2 ? 0 : halo->depth - 1));
    } else if (kind == VETCH_FACE_BOUNDARY) {
      const Slab edge = LocalSlab(halo, array, b, face, 1);
      for (int m = 0; m < halo->depth; m++) CopySlab(halo, &edge, GhostLayer(halo, tile, face, m));
    } else {
      FillJump(halo, array, b, face, tile);
    }
  }
}

void VetchHaloGather(VetchHalo halo, const PetscReal array[], PetscInt b, PetscReal tile[]) {
  const Slab interior = LocalSlab(halo, array, b, 0, halo->forest->grid.spec.block[0]);
  CopySlab(halo, &interior, tile + halo->tile_first);
  VetchHaloGatherGhosts(halo, array, b, tile);
}

// The correction of fluxes at level jumps. Fine faces send their values, and each coarse face averages them.
#include "mesh/reflux.h"

#include "mesh/face_data.h"
#include "mesh/layer_exchange.h"

struct _n_VetchReflux {
  const VetchForest *forest;
  PetscInt           num_fields;
  ptrdiff_t (*start)[6];  // by block and face: the place in `values`, or -1
  PetscReal         *values;
  PetscReal         *mean;  // room for the largest face
  VetchLayerExchange exchange;
};

// Gives each face at a level jump its place, and returns the number of values.
static size_t PlaceFaces(VetchReflux reflux, const PetscBool periodic[3]) {
  const VetchGrid *grid = &reflux->forest->grid;
  size_t           total = 0;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 6; face++) {
      const VetchFaceKind kind = VetchFaceKindFor(&grid->blocks[b], face, periodic);
      const bool          is_jump = kind == VETCH_FACE_COARSER || kind == VETCH_FACE_FINER;
      reflux->start[b][face] = is_jump ? (ptrdiff_t)total : -1;
      if (is_jump) total += (size_t)reflux->num_fields * VetchFaceCells(grid, face);
    }
  }
  return total;
}

PetscErrorCode VetchRefluxCreate(DM dm, PetscInt num_fields, const PetscBool periodic[3], VetchReflux *result) {
  const int    layers[4] = {[VETCH_FACE_COARSER] = 1};
  VetchForest *forest;
  VetchReflux  reflux;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetForest(dm, &forest));
  PetscCall(PetscNew(&reflux));
  reflux->forest = forest;
  reflux->num_fields = num_fields;
  PetscCall(PetscMalloc1(forest->grid.num_blocks, &reflux->start));
  const size_t num_values = PlaceFaces(reflux, periodic);
  PetscCall(PetscCalloc2(num_values, &reflux->values, (size_t)num_fields * VetchLargestFaceCells(&forest->grid),
                         &reflux->mean));
  PetscCall(VetchLayerExchangeCreate(forest, num_fields, layers, periodic, &reflux->exchange));
  *result = reflux;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRefluxDestroy(VetchReflux *reflux) {
  PetscFunctionBeginUser;
  if (!*reflux) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchLayerExchangeClear(&(*reflux)->exchange));
  PetscCall(PetscFree2((*reflux)->values, (*reflux)->mean));
  PetscCall(PetscFree((*reflux)->start));
  PetscCall(PetscFree(*reflux));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal *VetchRefluxFace(VetchReflux reflux, PetscInt block, int face) {
  return reflux->start[block][face] < 0 ? NULL : reflux->values + reflux->start[block][face];
}

static void CorrectCoarseFace(VetchReflux reflux, PetscInt b, int face, PetscReal stored[]) {
  const VetchGrid *grid = &reflux->forest->grid;
  for (int part = 0; part < grid->blocks[b].face[face].count; part++) {
    const PetscInt   slot = reflux->forest->across[b][face][part];
    const PetscReal *fine = slot < grid->num_blocks ? VetchRefluxFace(reflux, slot, face ^ 1)
                                                    : VetchLayerBuffer(&reflux->exchange, slot, face ^ 1);
    VetchFaceCoarsen(VetchFacePartOf(grid, face / 2, part), (int)reflux->num_fields, fine, reflux->mean);
  }
  const PetscInt count = reflux->num_fields * VetchFaceCells(grid, face);
  for (PetscInt i = 0; i < count; i++) stored[i] = reflux->mean[i] - stored[i];
}

PetscErrorCode VetchRefluxExchange(VetchReflux reflux) {
  const VetchGrid *grid = &reflux->forest->grid;

  PetscFunctionBeginUser;
  if (grid->finest_level == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(VETCH_MeshGhosts, 0, 0, 0, 0));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      PetscReal *buffer = VetchLayerBuffer(&reflux->exchange, b, face);
      if (buffer)
        PetscCall(
            PetscArraycpy(buffer, VetchRefluxFace(reflux, b, face), reflux->num_fields * VetchFaceCells(grid, face)));
    }
  }
  PetscCall(VetchExchangeLayers(&reflux->exchange));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      PetscReal *stored = VetchRefluxFace(reflux, b, face);
      if (stored && grid->blocks[b].face[face].kind == VETCH_FACE_FINER) CorrectCoarseFace(reflux, b, face, stored);
    }
  }
  PetscCall(PetscLogEventEnd(VETCH_MeshGhosts, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

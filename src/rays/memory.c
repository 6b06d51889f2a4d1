// The running means as fields of cells, which is how regrids and snapshots take them.
#include "rays/rays_impl.h"

// Where a block's field is kept, or NULL if not cell by cell.
static PetscReal *KeptField(const VetchMeans *means, PetscInt field, PetscInt b) {
  if (field != VETCH_RAYS_LAST_EXTINCTION && field != VETCH_RAYS_LAST_EMISSIVITY) return NULL;
  return means->last_gas +
         VetchFieldOffset(means->grid, VETCH_LAST_GAS_FIELDS, b,
                          field == VETCH_RAYS_LAST_EXTINCTION ? VETCH_LAST_GAS_EXTINCTION : VETCH_LAST_GAS_EMISSIVITY);
}

// Where a block's field is kept on a face, or NULL if not on that one.
static PetscReal *FaceField(const VetchMeans *means, PetscInt field, PetscInt b, int face) {
  PetscReal     *mean = VetchOpenFacesMeans(means->open_faces, b, face);
  const PetscInt cells = VetchFaceCells(means->grid, face);
  if (mean && field == VETCH_RAYS_ESCAPE_FLUX + face / 2) return mean + VETCH_OUTGOING_FLUX * cells;
  if (mean && field == VETCH_RAYS_ESCAPE_ENERGY + face / 2) return mean + VETCH_OUTGOING_ENERGY * cells;
  return NULL;
}

PetscErrorCode VetchRaysGetMemory(void *rays, PetscInt field, PetscInt block, PetscReal values[]) {
  const VetchMeans *means = &((VetchRays)rays)->means;
  const VetchGrid  *grid = means->grid;
  const PetscReal  *kept = KeptField(means, field, block);
  const PetscReal   everywhere = field == VETCH_RAYS_SAMPLES ? means->samples : 0;

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < grid->block_cells; c++) values[c] = kept ? kept[c] : everywhere;
  for (int face = 0; face < 6; face++) {
    const PetscReal *mean = FaceField(means, field, block, face);
    for (int c = 0, cell[3]; mean && c < VetchFaceCells(grid, face); c++)
      values[VetchCellBehind(&grid->spec, face, c, cell)] = mean[c];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetField(VetchMeans *means, PetscInt field, PetscInt b, const PetscReal values[]) {
  const VetchGrid *grid = means->grid;
  PetscReal       *kept = KeptField(means, field, b);
  if (kept) memcpy(kept, values, grid->block_cells * sizeof *kept);
  if (field == VETCH_RAYS_SAMPLES) means->samples = fmax(means->samples, values[0]);
  for (int face = 0; face < 6; face++) {
    PetscReal *mean = FaceField(means, field, b, face);
    for (int c = 0, cell[3]; mean && c < VetchFaceCells(grid, face); c++)
      mean[c] = values[VetchCellBehind(&grid->spec, face, c, cell)];
  }
}

PetscErrorCode VetchRaysSetMemory(VetchRays rays, Vec memory) {
  VetchMeans      *means = &rays->means;
  const VetchGrid *grid = means->grid;
  const PetscReal *array;

  PetscFunctionBeginUser;
  means->samples = 0;
  PetscCall(VecGetArrayRead(memory, &array));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int field = 0; field < VETCH_RAYS_MEMORY_FIELDS; field++)
      SetField(means, field, b, array + VetchFieldOffset(grid, VETCH_RAYS_MEMORY_FIELDS, b, field));
  }
  PetscCall(VecRestoreArrayRead(memory, &array));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &means->samples, 1, MPIU_REAL, MPI_MAX, grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The next trace then has all the weight.
void VetchRaysForget(VetchRays rays) { rays->means.samples = 0; }

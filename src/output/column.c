#include "output/column.h"

// Where a local block of a stored field starts in its vector's array.
static PetscErrorCode Locate(const VetchGrid *grid, const VetchColumn *field, PetscInt block, size_t *offset) {
  PetscInt size;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(field->vec, &size));
  *offset = VetchFieldOffset(grid, size / (grid->num_blocks * grid->block_cells), block, field->index);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchColumnGetBlock(const VetchGrid *grid, const VetchColumn *field, PetscInt block,
                                   PetscReal values[]) {
  const PetscScalar *array;
  size_t             offset = 0;

  PetscFunctionBeginUser;
  if (field->vec) {
    PetscCall(Locate(grid, field, block, &offset));
    PetscCall(VecGetArrayRead(field->vec, &array));
    PetscCall(PetscArraycpy(values, array + offset, grid->block_cells));
    PetscCall(VecRestoreArrayRead(field->vec, &array));
  } else {
    PetscCall(field->fill(field->ctx, field->index, block, values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchColumnSetBlocks(const VetchGrid *grid, const VetchColumn *field, const PetscReal values[]) {
  PetscScalar *array;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(field->vec, &array));
  for (PetscInt block = 0; block < grid->num_blocks; block++) {
    size_t offset = 0;
    PetscCall(Locate(grid, field, block, &offset));
    PetscCall(PetscArraycpy(array + offset, values + VetchFieldOffset(grid, 1, block, 0), grid->block_cells));
  }
  PetscCall(VecRestoreArray(field->vec, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

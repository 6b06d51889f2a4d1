#include "multigrid/seams.h"

#include "multigrid/graph.h"

static PetscErrorCode ListFaceCells(const VetchGrid *grid, int face, PetscInt **cells) {
  const int     *n = grid->spec.block, axis = face / 2;
  const PetscInt stride[3] = {1, n[0], n[0] * n[1]};

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(VetchFaceCells(grid, face), cells));
  for (PetscInt c = 0, k = 0; c < grid->block_cells; c++) {
    if (c / stride[axis] % n[axis] == face % 2 * (n[axis] - 1)) (*cells)[k++] = c;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ListCellsAcross(const VetchSeams *seams, PetscInt b, int face, PetscSFNode across[]) {
  const VetchGrid *grid = seams->grid;
  const int       *n = grid->spec.block, per_cell = VetchSeamsPerCell(seams, b, face);
  for (PetscInt k = 0; k < VetchFaceCells(grid, face); k++) {
    const PetscInt c = seams->face_cells[face][k];
    const int      cell[3] = {c % n[0], c / n[0] % n[1], c / (n[0] * n[1])};
    for (int which = 0; which < per_cell; which++)
      across[k * per_cell + which] = VetchCellAcross(grid, &grid->blocks[b], face, cell, which);
  }
}

PetscErrorCode VetchSeamsCreate(const VetchGrid *grid, const PetscBool periodic[3], VetchSeams *seams) {
  PetscSFNode *across;
  PetscInt64   count = 0;

  PetscFunctionBeginUser;
  *seams = (VetchSeams){.grid = grid, .num_cells = grid->num_blocks * grid->block_cells};
  PetscCall(PetscArraycpy(seams->periodic, periodic, grid->spec.dim));
  for (int face = 0; face < 2 * grid->spec.dim; face++) PetscCall(ListFaceCells(grid, face, &seams->face_cells[face]));
  PetscCall(PetscCalloc1(6 * grid->num_blocks + 1, &seams->first));
  for (PetscInt i = 0; i < 6 * grid->num_blocks; i++) {
    count += (PetscInt64)VetchSeamsPerCell(seams, i / 6, i % 6) * VetchFaceCells(grid, i % 6);
    PetscCall(PetscIntCast(count, &seams->first[i + 1]));
  }
  seams->count = (PetscInt)count;
  PetscCall(PetscMalloc1(seams->count, &seams->to));
  PetscCall(PetscMalloc1(seams->count, &across));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 2 * grid->spec.dim; face++)
      ListCellsAcross(seams, b, face, across + seams->first[6 * b + face]);
  }
  PetscCall(VetchGhostsCreate(grid->comm, seams->num_cells, seams->count, across, seams->to, &seams->ghosts));
  PetscCall(PetscFree(across));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSeamsClear(VetchSeams *seams) {
  PetscFunctionBeginUser;
  for (int face = 0; face < 6; face++) PetscCall(PetscFree(seams->face_cells[face]));
  PetscCall(PetscFree(seams->first));
  PetscCall(PetscFree(seams->to));
  PetscCall(VetchGhostsClear(&seams->ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Finds the cell across each interface, and makes ghosts of those on other ranks.
#include "multigrid/interfaces.h"

#include "multigrid/graph.h"

static PetscErrorCode ListFaceCells(const VetchGrid *grid, int face, PetscInt **cells) {
  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(VetchFaceCells(grid, face), cells));
  for (int m = 0; m < VetchFaceCells(grid, face); m++) (*cells)[m] = VetchCellOnFace(&grid->spec, face, m);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ListCellsAcross(const VetchInterfaces *interfaces, PetscInt b, int face, PetscSFNode across[]) {
  const VetchGrid *grid = interfaces->grid;
  const int       *n = grid->spec.block, per_cell = VetchInterfacesPerCell(interfaces, b, face);
  for (PetscInt k = 0; k < VetchFaceCells(grid, face); k++) {
    int cell[3];
    VetchCellOfIndex(n, (int)interfaces->face_cells[face][k], cell);
    for (int which = 0; which < per_cell; which++)
      across[k * per_cell + which] = VetchCellAcross(grid, &grid->blocks[b], face, cell, which);
  }
}

PetscErrorCode VetchInterfacesCreate(const VetchGrid *grid, const PetscBool periodic[3], VetchInterfaces *interfaces) {
  PetscSFNode *across;
  PetscInt64   count = 0;

  PetscFunctionBeginUser;
  *interfaces = (VetchInterfaces){.grid = grid, .num_cells = grid->num_blocks * grid->block_cells};
  PetscCall(PetscArraycpy(interfaces->periodic, periodic, grid->spec.dim));
  for (int face = 0; face < 2 * grid->spec.dim; face++)
    PetscCall(ListFaceCells(grid, face, &interfaces->face_cells[face]));
  PetscCall(PetscCalloc1(6 * grid->num_blocks + 1, &interfaces->first));
  for (PetscInt i = 0; i < 6 * grid->num_blocks; i++) {
    count += (PetscInt64)VetchInterfacesPerCell(interfaces, i / 6, i % 6) * VetchFaceCells(grid, i % 6);
    PetscCall(PetscIntCast(count, &interfaces->first[i + 1]));
  }
  interfaces->count = (PetscInt)count;
  PetscCall(PetscMalloc1(interfaces->count, &interfaces->to));
  PetscCall(PetscMalloc1(interfaces->count, &across));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 2 * grid->spec.dim; face++)
      ListCellsAcross(interfaces, b, face, across + VetchFirstInterface(interfaces, b, face));
  }
  PetscCall(VetchGhostsCreate(grid->comm, interfaces->num_cells, interfaces->count, across, interfaces->to,
                              &interfaces->ghosts));
  PetscCall(PetscFree(across));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchInterfacesClear(VetchInterfaces *interfaces) {
  PetscFunctionBeginUser;
  for (int face = 0; face < 6; face++) PetscCall(PetscFree(interfaces->face_cells[face]));
  PetscCall(PetscFree(interfaces->first));
  PetscCall(PetscFree(interfaces->to));
  PetscCall(VetchGhostsClear(&interfaces->ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

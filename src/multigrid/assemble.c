// The operator as a matrix, for PETSc's own solvers.
#include "multigrid/operator.h"

// A cell has a link for each face, or several where it borders finer cells.
static PetscErrorCode CreateMatrix(const VetchInterfaces *interfaces, Mat *matrix) {
  const VetchGrid *grid = interfaces->grid;
  const PetscInt   n = interfaces->num_cells;
  PetscInt        *local, *remote;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(n, &local, n, &remote));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      const int per_cell = VetchInterfacesPerCell(interfaces, b, face);
      for (PetscInt k = 0, s = VetchFirstInterface(interfaces, b, face); k < VetchFaceCells(grid, face); k++) {
        const PetscInt i = b * grid->block_cells + interfaces->face_cells[face][k];
        for (int which = 0; which < per_cell; which++) {
          if (interfaces->to[s++] >= n) remote[i]++;
          else if (per_cell > 1) local[i]++;
        }
      }
    }
  }
  for (PetscInt i = 0; i < n; i++) local[i] = PetscMin(local[i] + 2 * grid->spec.dim + 1, n);
  PetscCall(MatCreateAIJ(grid->comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, 0, local, 0, remote, matrix));
  PetscCall(PetscFree2(local, remote));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// `rows` holds the global numbers of the cells and the ghosts.
static PetscErrorCode AddBlock(const VetchInterfaces *interfaces, const VetchNetwork *block, PetscInt first_cell,
                               const PetscInt rows[], Mat matrix) {
  enum { MOST_ENTRIES = 1 + 6 * 4 };  // the diagonal, and four finer cells across each face

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < block->num_nodes; c++) {
    PetscInt  columns[MOST_ENTRIES] = {rows[first_cell + c]}, count = 1;
    PetscReal values[MOST_ENTRIES] = {block->sink[c]};
    for (PetscInt l = block->first[c]; l < block->first[c + 1]; l++) {
      const PetscInt to = block->to[l];
      values[0] += block->rates[l].out;
      if (VetchIsOutlet(to)) continue;
      columns[count] = rows[to < 0 ? interfaces->to[VetchOuterOf(to)] : first_cell + to];
      values[count++] = -block->rates[l].in;
    }
    PetscCall(MatSetValues(matrix, 1, columns, count, columns, values, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOperatorAssemble(DM dm, const PetscBool periodic[3], VetchOperator A, Mat *matrix) {
  const VetchGrid    *grid;
  VetchInterfaces     interfaces;
  VetchOperatorReader reader;
  PetscInt           *rows;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  PetscCall(VetchInterfacesCreate(grid, periodic, &interfaces));
  PetscCall(PetscMalloc1(interfaces.num_cells + interfaces.ghosts.count, &rows));
  for (PetscInt i = 0; i < interfaces.num_cells; i++) rows[i] = (PetscInt)grid->first_block * grid->block_cells + i;
  PetscCall(VetchGhostsFill(&interfaces.ghosts, MPIU_INT, rows, rows + interfaces.num_cells));
  if (*matrix) PetscCall(MatZeroEntries(*matrix));
  else PetscCall(CreateMatrix(&interfaces, matrix));
  A.reference = NULL;
  PetscCall(VetchOperatorReaderCreate(&interfaces, &reader));
  PetscCall(VetchOperatorReaderBegin(reader, A));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    PetscCall(AddBlock(&interfaces, VetchOperatorRead(reader, b), b * grid->block_cells, rows, *matrix));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(VetchOperatorReaderDestroy(&reader));
  PetscCall(PetscFree(rows));
  PetscCall(VetchInterfacesClear(&interfaces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

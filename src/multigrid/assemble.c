// The operator as a matrix, for PETSc's own solvers.
#include "multigrid/operator.h"

static PetscErrorCode CreateMatrix(const VetchGraph *graph, Mat *matrix) {
  const PetscInt n = graph->num_nodes;
  PetscInt      *local, *remote;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(n, &local, n, &remote));
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt l = graph->first_link[i]; l < graph->first_link[i + 1]; l++)
      (graph->links[l].to < n ? local : remote)[i]++;
    local[i] = PetscMin(local[i] + 1, n);
  }
  PetscCall(MatCreateAIJ(graph->comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, 0, local, 0, remote, matrix));
  PetscCall(PetscFree2(local, remote));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOperatorAssemble(DM dm, const PetscBool periodic[3], VetchOperator A, Mat *matrix) {
  const VetchGrid   *grid;
  VetchGraph         graph;
  VetchFaceCoupling *couplings;
  PetscReal         *diagonal;
  PetscInt          *rows;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  PetscCall(VetchGraphOfCells(dm, periodic, false, &graph));
  PetscCall(PetscMalloc3(graph.num_nodes, &diagonal, VetchGraphLinks(&graph), &couplings,
                         graph.num_nodes + graph.num_ghosts, &rows));
  PetscCall(VetchOperatorOnGraph(grid, &graph, A, diagonal, couplings));
  for (PetscInt i = 0; i < graph.num_nodes; i++) rows[i] = (PetscInt)grid->first_block * grid->block_cells + i;
  PetscCall(VetchGraphShare(&graph, sizeof *rows, rows));
  if (*matrix) PetscCall(MatZeroEntries(*matrix));
  else PetscCall(CreateMatrix(&graph, matrix));
  for (PetscInt i = 0; i < graph.num_nodes; i++) {
    for (PetscInt l = graph.first_link[i]; l < graph.first_link[i + 1]; l++) {
      const PetscInt to = graph.links[l].to;
      diagonal[i] += couplings[l].out;
      if (to >= 0) PetscCall(MatSetValue(*matrix, rows[i], rows[to], -couplings[l].in, ADD_VALUES));
    }
    PetscCall(MatSetValue(*matrix, rows[i], rows[i], diagonal[i], ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscFree3(diagonal, couplings, rows));
  PetscCall(VetchGraphClear(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

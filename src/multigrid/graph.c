#include "multigrid/graph.h"

#include <petsc/private/hashmapij.h>

PetscErrorCode VetchGraphAllocate(VetchGraph *graph, PetscInt num_links) {
  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(graph->num_nodes, &graph->nodes));
  PetscCall(PetscCalloc1(graph->num_nodes + 1, &graph->first_link));
  PetscCall(PetscMalloc1(num_links, &graph->links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Numbers the distinct nodes of other ranks in the order of their first mention.
static PetscErrorCode NumberGhosts(VetchGraph *graph, const PetscSFNode remote[], PetscSFNode **owners) {
  PetscHMapIJ numbers;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(graph->comm, &rank));
  PetscCall(PetscHMapIJCreate(&numbers));
  for (PetscInt l = 0; l < VetchGraphLinks(graph); l++) {
    const PetscHashIJKey key = {remote[l].rank, remote[l].index};
    PetscInt            *to = &graph->links[l].to;
    *to = remote[l].rank < 0 ? -1 : remote[l].index;
    if (remote[l].rank < 0 || remote[l].rank == rank) continue;
    PetscCall(PetscHMapIJGet(numbers, key, to));
    if (*to >= 0) continue;
    *to = graph->num_nodes + graph->num_ghosts++;
    PetscCall(PetscHMapIJSet(numbers, key, *to));
  }
  PetscCall(PetscHMapIJDestroy(&numbers));
  PetscCall(PetscMalloc1(graph->num_ghosts, owners));
  for (PetscInt l = 0; l < VetchGraphLinks(graph); l++) {
    if (graph->links[l].to >= graph->num_nodes) (*owners)[graph->links[l].to - graph->num_nodes] = remote[l];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGraphConnect(VetchGraph *graph, const PetscSFNode remote[]) {
  PetscSFNode *owners;

  PetscFunctionBeginUser;
  PetscCall(NumberGhosts(graph, remote, &owners));
  PetscInt64 totals[2] = {graph->num_nodes, graph->num_ghosts};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, 2, MPIU_INT64, MPI_SUM, graph->comm));
  graph->global_nodes = totals[0];
  if (totals[1]) {
    PetscCall(PetscSFCreate(graph->comm, &graph->halo));
    PetscCall(PetscSFSetGraph(graph->halo, graph->num_nodes, graph->num_ghosts, NULL, PETSC_COPY_VALUES, owners,
                              PETSC_COPY_VALUES));
  }
  PetscCall(PetscFree(owners));
  if (graph->num_ghosts)
    PetscCall(PetscRealloc((graph->num_nodes + graph->num_ghosts) * sizeof(VetchNode), &graph->nodes));
  PetscCall(VetchGraphShare(graph, sizeof(VetchNode), graph->nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchStarCopy(PetscSF sf, size_t size, bool to_leaves, void *roots, void *leaves) {
  MPI_Datatype entry;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Type_contiguous((int)(size / sizeof(int)), MPI_INT, &entry));
  PetscCallMPI(MPI_Type_commit(&entry));
  if (to_leaves) {
    PetscCall(PetscSFBcastBegin(sf, entry, roots, leaves, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(sf, entry, roots, leaves, MPI_REPLACE));
  } else {
    PetscCall(PetscSFReduceBegin(sf, entry, leaves, roots, MPI_REPLACE));
    PetscCall(PetscSFReduceEnd(sf, entry, leaves, roots, MPI_REPLACE));
  }
  PetscCallMPI(MPI_Type_free(&entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGraphShare(const VetchGraph *graph, size_t size, void *array) {
  PetscFunctionBeginUser;
  if (graph->halo)
    PetscCall(VetchStarCopy(graph->halo, size, true, array, array ? (char *)array + graph->num_nodes * size : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGraphClear(VetchGraph *graph) {
  PetscFunctionBeginUser;
  PetscCall(PetscSFDestroy(&graph->halo));
  PetscCall(PetscFree(graph->nodes));
  PetscCall(PetscFree(graph->first_link));
  PetscCall(PetscFree(graph->links));
  *graph = (VetchGraph){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchParentsClear(VetchParents *parents) {
  PetscFunctionBeginUser;
  PetscCall(PetscFree(parents->node));
  PetscCall(PetscFree(parents->link));
  PetscCall(PetscSFDestroy(&parents->node_move));
  PetscCall(PetscSFDestroy(&parents->link_move));
  PetscFunctionReturn(PETSC_SUCCESS);
}

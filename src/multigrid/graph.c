// The life cycle of a graph, and the exchange of its nodes' data between ranks.
#include "multigrid/graph.h"

#include "mesh/parallel.h"

PetscErrorCode VetchGraphAllocate(VetchGraph *graph, PetscInt num_links) {
  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(graph->num_nodes, &graph->nodes));
  PetscCall(PetscCalloc1(graph->num_nodes + 1, &graph->first_link));
  PetscCall(PetscMalloc1(num_links, &graph->links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGraphConnect(VetchGraph *graph, const PetscSFNode remote[]) {
  PetscInt *to;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(VetchGraphLinks(graph), &to));
  PetscCall(VetchGhostsCreate(graph->comm, graph->num_nodes, VetchGraphLinks(graph), remote, to, &graph->ghosts));
  for (PetscInt l = 0; l < VetchGraphLinks(graph); l++) graph->links[l].to = to[l];
  PetscCall(PetscFree(to));
  graph->global_nodes = graph->ghosts.global_owned;
  graph->num_ghosts = graph->ghosts.count;
  if (graph->num_ghosts)
    PetscCall(PetscRealloc((graph->num_nodes + graph->num_ghosts) * sizeof(VetchNode), &graph->nodes));
  PetscCall(VetchGraphShare(graph, sizeof(VetchNode), graph->nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchStarCopy(PetscSF sf, size_t size, bool to_leaves, void *roots, void *leaves) {
  MPI_Datatype entry;

  PetscFunctionBeginUser;
  PetscCall(VetchContiguousTypeCreate(size / sizeof(int), MPI_INT, &entry));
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
  if (graph->ghosts.sf)
    PetscCall(
        VetchStarCopy(graph->ghosts.sf, size, true, array, array ? (char *)array + graph->num_nodes * size : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGraphClear(VetchGraph *graph) {
  PetscFunctionBeginUser;
  PetscCall(VetchGhostsClear(&graph->ghosts));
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

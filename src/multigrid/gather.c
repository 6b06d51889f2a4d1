// The gathering of a network by MPI's collectives, and the renumbering of its nodes, links, boxes and ghosts.
#include "multigrid/gather.h"

static PetscErrorCode PlanGather(MPI_Comm group, PetscInt count, VetchGather *gather) {
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  *gather = (VetchGather){.group = group};
  PetscCall(PetscMPIIntCast(count, &gather->count));
  PetscCallMPI(MPI_Comm_rank(group, &rank));
  PetscCallMPI(MPI_Comm_size(group, &size));
  PetscCall(PetscMalloc2(size, &gather->counts, size, &gather->starts));
  PetscCallMPI(MPI_Allgather(&gather->count, 1, MPI_INT, gather->counts, 1, MPI_INT, group));
  for (PetscMPIInt r = 0; r < size; r++) {
    gather->starts[r] = gather->total;
    gather->total += gather->counts[r];
  }
  gather->start = gather->starts[rank];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGatherValues(const VetchGather *gather, MPI_Datatype type, const void *spread, void *gathered) {
  PetscFunctionBeginUser;
  PetscCallMPI(
      MPI_Gatherv(spread, gather->count, type, gathered, gather->counts, gather->starts, type, 0, gather->group));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchScatterValues(const VetchGather *gather, MPI_Datatype type, const void *gathered, void *spread) {
  PetscFunctionBeginUser;
  PetscCallMPI(
      MPI_Scatterv(gathered, gather->counts, gather->starts, type, spread, gather->count, type, 0, gather->group));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGatherClear(VetchGather *gather) {
  PetscFunctionBeginUser;
  PetscCall(PetscFree2(gather->counts, gather->starts));
  *gather = (VetchGather){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  VetchGather nodes, links, boxes, ghosts;
} Plans;

// Each rank's numbers of nodes, links, boxes and ghosts follow those of the ranks before it.
static PetscErrorCode MoveNetwork(const Plans *plans, const VetchNetwork *spread, VetchNetwork *gathered) {
  const PetscInt n = spread->num_nodes, num_links = VetchNetworkLinks(spread);
  PetscInt      *ends, *box, *to;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(n, &ends, n, &box, num_links, &to));
  for (PetscInt i = 0; i < n; i++) {
    ends[i] = plans->links.start + spread->first[i + 1];
    box[i] = plans->boxes.start + spread->box[i];
  }
  for (PetscInt l = 0; l < num_links; l++) {
    to[l] = spread->to[l];
    if (to[l] >= 0) to[l] += plans->nodes.start;
    else if (VetchIsOuter(to[l])) to[l] = VetchOuterCode(plans->ghosts.start + VetchOuterOf(to[l]));
  }
  PetscCall(VetchGatherValues(&plans->nodes, MPIU_INT, ends, gathered->first + 1));
  PetscCall(VetchGatherValues(&plans->nodes, MPIU_INT, box, gathered->box));
  PetscCall(VetchGatherValues(&plans->nodes, MPIU_REAL, spread->sink, gathered->sink));
  PetscCall(VetchGatherValues(&plans->links, MPIU_INT, to, gathered->to));
  PetscCall(VetchGatherValues(&plans->links, MPIU_2SCALAR, spread->rates, gathered->rates));
  PetscCall(PetscFree3(ends, box, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Tells the group's first rank where the ghosts of all its ranks have gone.
static PetscErrorCode MoveGhosts(const Plans *plans, PetscMPIInt leader, const VetchGhosts *ghosts,
                                 PetscSFNode owners[]) {
  PetscSFNode *of_nodes, *of_ghosts;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(plans->nodes.count, &of_nodes, ghosts->count, &of_ghosts));
  for (PetscInt i = 0; i < plans->nodes.count; i++) of_nodes[i] = (PetscSFNode){leader, plans->nodes.start + i};
  PetscCall(VetchGhostsFill(ghosts, MPIU_2INT, of_nodes, of_ghosts));
  PetscCall(VetchGatherValues(&plans->ghosts, MPIU_2INT, of_ghosts, owners));
  PetscCall(PetscFree2(of_nodes, of_ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchNetworkGather(MPI_Comm comm, MPI_Comm group, PetscInt num_boxes, const VetchNetwork *spread,
                                  const VetchGhosts *spread_ghosts, VetchGather *nodes, VetchNetwork *gathered,
                                  VetchGhosts *ghosts) {
  Plans        plans;
  PetscMPIInt  rank, rank_in_group;
  PetscSFNode *owners;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_rank(group, &rank_in_group));
  PetscCall(PlanGather(group, spread->num_nodes, &plans.nodes));
  PetscCall(PlanGather(group, VetchNetworkLinks(spread), &plans.links));
  PetscCall(PlanGather(group, num_boxes, &plans.boxes));
  PetscCall(PlanGather(group, spread_ghosts->count, &plans.ghosts));
  const bool     leads = rank_in_group == 0;
  const PetscInt num_nodes = leads ? plans.nodes.total : 0, num_outer = leads ? plans.ghosts.total : 0;
  PetscCall(VetchNetworkReserve(gathered, num_nodes, leads ? plans.links.total : 0));
  gathered->num_nodes = num_nodes;
  PetscCall(MoveNetwork(&plans, spread, gathered));
  PetscCall(PetscMalloc1(num_outer, &owners));
  PetscCall(MoveGhosts(&plans, rank - rank_in_group, spread_ghosts, owners));
  PetscCall(VetchNetworkConnect(comm, gathered, num_outer, owners, ghosts));
  PetscCall(PetscFree(owners));
  *nodes = plans.nodes;
  PetscCall(VetchGatherClear(&plans.links));
  PetscCall(VetchGatherClear(&plans.boxes));
  PetscCall(VetchGatherClear(&plans.ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

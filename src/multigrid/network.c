// The growth of a network's arrays, and its connection to other ranks' nodes.
#include "multigrid/network.h"

// Growing by a fraction keeps the cost of appending in proportion to the size.
static PetscErrorCode GrowCapacity(PetscInt64 needed, PetscInt *capacity) {
  return PetscIntCast(PetscMax(needed, PetscMin(*capacity + (PetscInt64)*capacity / 2, PETSC_MAX_INT)), capacity);
}

static PetscErrorCode Resize(size_t bytes, void *pointer) {
  void *array;

  PetscFunctionBeginUser;
  memcpy(&array, pointer, sizeof array);
  if (array) PetscCall(PetscRealloc(bytes, &array));
  else PetscCall(PetscMalloc(bytes, &array));
  memcpy(pointer, &array, sizeof array);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchNetworkReserve(VetchNetwork *network, PetscInt64 nodes, PetscInt64 links) {
  PetscFunctionBeginUser;
  nodes += network->num_nodes + 1;
  links += VetchNetworkLinks(network);
  if (nodes > network->node_capacity) {
    PetscCall(GrowCapacity(nodes, &network->node_capacity));
    PetscCall(Resize(network->node_capacity * sizeof *network->first, &network->first));
    PetscCall(Resize(network->node_capacity * sizeof *network->box, &network->box));
    PetscCall(Resize(network->node_capacity * sizeof *network->sink, &network->sink));
    PetscCall(Resize(network->node_capacity * sizeof *network->resistance, &network->resistance));
    network->first[0] = 0;
  }
  if (links > network->link_capacity) {
    PetscCall(GrowCapacity(links, &network->link_capacity));
    PetscCall(Resize(network->link_capacity * sizeof *network->to, &network->to));
    PetscCall(Resize(network->link_capacity * sizeof *network->rates, &network->rates));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchNetworkClear(VetchNetwork *network) {
  PetscFunctionBeginUser;
  PetscCall(PetscFree(network->first));
  PetscCall(PetscFree(network->box));
  PetscCall(PetscFree(network->sink));
  PetscCall(PetscFree(network->resistance));
  PetscCall(PetscFree(network->to));
  PetscCall(PetscFree(network->rates));
  *network = (VetchNetwork){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Rewrites the links in place, since none is added. `local` is as VetchGhostsCreate() leaves it.
static void RenameOuterNodes(VetchNetwork *network, const PetscInt local[]) {
  const PetscInt n = network->num_nodes;
  for (PetscInt i = 0, l = 0, end = 0; i < n; i++) {
    for (; l < network->first[i + 1]; l++) {
      const VetchLinkRates rates = network->rates[l];
      PetscInt             to = network->to[l], m = network->first[i];
      if (VetchIsOuter(to)) to = local[VetchOuterOf(to)];
      if (to >= n) to = VetchOuterCode(to - n);
      if (to == i) continue;
      while (m < end && network->to[m] != to) m++;
      if (m == end) {
        network->to[end] = to;
        network->rates[end++] = rates;
      } else {
        network->rates[m].out += rates.out;
        network->rates[m].in += rates.in;
      }
    }
    network->first[i + 1] = end;
  }
}

PetscErrorCode VetchNetworkConnect(MPI_Comm comm, VetchNetwork *network, PetscInt num_outer, const PetscSFNode owners[],
                                   VetchGhosts *ghosts) {
  PetscInt *local;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(num_outer, &local));
  PetscCall(VetchGhostsCreate(comm, network->num_nodes, num_outer, owners, local, ghosts));
  if (num_outer) RenameOuterNodes(network, local);
  PetscCall(PetscFree(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// An operator in the form that the set-up works on: nodes with a sink, and links along which they exchange. Each
// equation is integrated over its node, so that merging nodes adds their equations.
#ifndef VETCH_MULTIGRID_NETWORK_H
#define VETCH_MULTIGRID_NETWORK_H

#include <stdbool.h>

#include "multigrid/ghosts.h"

// What leaves a node along a link is out * u_own - in * u_other.
typedef struct {
  PetscReal out, in;
} VetchLinkRates;

// A term that is this many times another decides alone what a node does. The value is not critical, and was
// chosen on the model problems of docs/solvers.md.
#define VETCH_DOMINANT_RATIO 8

// A link leads to a node, from 0 up, or else has a negative code. The first codes are outlets, beyond which u is 0: the
// box's six faces, and the nodes that were left out of this level. The rest are the numbers of outer nodes, which are
// interfaces in a block's network, and ghosts in a rank's.
enum { VETCH_LEFT_OUT = -1, VETCH_OUTLETS = 7 };
static inline PetscInt VetchEdgeCode(int face) { return -2 - face; }
static inline PetscInt VetchOuterCode(PetscInt outer) { return -1 - VETCH_OUTLETS - outer; }
static inline PetscInt VetchOuterOf(PetscInt code) { return -1 - VETCH_OUTLETS - code; }
static inline bool     VetchIsOuter(PetscInt to) { return to < -VETCH_OUTLETS; }
static inline bool     VetchIsOutlet(PetscInt to) { return to < 0 && to >= -VETCH_OUTLETS; }

typedef struct {
  PetscInt        num_nodes, node_capacity, link_capacity;
  PetscInt       *first;  // node i has the links from first[i] up to first[i + 1]
  PetscInt       *box;    // that each node belongs to
  PetscReal      *sink;
  PetscReal      *resistance;  // between an aggregate's centre and its surface
  PetscInt       *to;
  VetchLinkRates *rates;
} VetchNetwork;

// Not collective. A network starts zeroed. This makes room for that many more nodes and links.
PETSC_INTERN PetscErrorCode VetchNetworkReserve(VetchNetwork *network, PetscInt64 nodes, PetscInt64 links);
PETSC_INTERN PetscErrorCode VetchNetworkClear(VetchNetwork *network);

// Collective. Says who owns each outer node, with an index of -1 if it was left out. Afterwards the outer nodes are the
// new ghosts, and a node has one link to each of its neighbours.
PETSC_INTERN PetscErrorCode VetchNetworkConnect(MPI_Comm comm, VetchNetwork *network, PetscInt num_outer,
                                                const PetscSFNode owners[], VetchGhosts *ghosts);

static inline PetscInt VetchNetworkLinks(const VetchNetwork *network) {
  return network->first ? network->first[network->num_nodes] : 0;
}

// The part of a link that goes both ways. The rest, out - in, is drift.
static inline PetscReal VetchDiffusion(VetchLinkRates rates) { return PetscMin(rates.out, rates.in); }
// The diffusion that the link would have if its drift were centred.
static inline PetscReal VetchConductance(VetchLinkRates rates) { return (rates.out + rates.in) / 2; }

#endif

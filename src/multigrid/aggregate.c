// The choice of aggregates, by the strength of the links.
//
// Where the coefficients are smooth an aggregate is a whole box. Elsewhere a box falls into the pieces that strong
// links hold together: a pocket of thin gas in opaque gas has a slow error of its own, which a coarser level can
// remove only if it does not share a node with another pocket.
//
// A link's strength is its diffusion, which alone makes u alike at both ends. Drift does not count: where the reference
// is poor, as at the surface of a hot opaque body, merging along it would hide the body's loss from the coarser levels.
#include "multigrid/aggregate.h"

#include "multigrid/rescale.h"

// A link is strong if it has this share of a node's strongest, as is usual in algebraic multigrid.
#define STRONG_SHARE 0.25

// A forest of disjoint sets, in which a node's root has a lower number. Only a root's size counts.
typedef struct {
  PetscInt  root, size;  // the size is 0 if the node is left out
  PetscReal strong;      // the least diffusion of a link that is strong for this node
} Member;

static inline PetscInt FindRoot(Member members[], PetscInt i) {
  while (members[i].root != i) {
    members[i].root = members[members[i].root].root;  // halves the path for later searches
    i = members[i].root;
  }
  return i;
}

static inline void Join(Member members[], PetscInt i, PetscInt j, PetscInt most) {
  i = FindRoot(members, i);
  j = FindRoot(members, j);
  if (i == j || members[i].size + members[j].size > most) return;
  members[PetscMax(i, j)].root = PetscMin(i, j);
  members[PetscMin(i, j)].size = members[i].size + members[j].size;
}

// A node whose losses outweigh its links is left to the smoother, each sweep of which divides its error by as much. So
// is one with a NaN, so that coarsening ends whatever the input. A badly scaled node joins none until it is rescaled.
static Member ClassifyNode(const VetchNetwork *network, PetscInt i, bool rescaled) {
  VetchLinkRates sum = {0, 0};
  PetscReal      strongest = 0, loss = network->sink[i];
  for (PetscInt l = network->first[i]; l < network->first[i + 1]; l++) {
    const VetchLinkRates rates = network->rates[l];
    if (VetchIsOutlet(network->to[l])) {
      loss += rates.out;
    } else {
      sum.out += rates.out;
      sum.in += rates.in;
      strongest = PetscMax(strongest, VetchDiffusion(rates));
    }
  }
  return (Member){.root = i,
                  .size = VETCH_DOMINANT_RATIO * VetchConductance(sum) > loss,
                  .strong = !rescaled && VetchIsBadlyScaled(sum) ? INFINITY : STRONG_SHARE * strongest};
}

// Joins a node to the earlier ones in its box, along links that are strong for both ends.
static void JoinInBox(const VetchNetwork *network, PetscInt i, int most, Member members[]) {
  for (PetscInt l = network->first[i]; l < network->first[i + 1]; l++) {
    const PetscInt j = network->to[l];
    if (j < 0 || j >= i || network->box[j] != network->box[i] || !members[j].size) continue;
    if (VetchDiffusion(network->rates[l]) >= PetscMax(members[i].strong, members[j].strong)) Join(members, i, j, most);
  }
}

// A node that is alone joins its strongest neighbour, in any box. It joins just one, and so bridges no pockets. If the
// link is weak for that neighbour, the aggregate may grow to any size. If not, the limit holds, to prevent long chains.
static void JoinStrongest(const VetchNetwork *network, PetscInt i, int most, Member members[]) {
  PetscReal strongest = members[i].strong;
  PetscInt  leader = i;
  for (PetscInt l = network->first[i]; l < network->first[i + 1]; l++) {
    const PetscInt j = network->to[l];
    if (j < 0 || !members[j].size || VetchDiffusion(network->rates[l]) < strongest) continue;
    strongest = VetchDiffusion(network->rates[l]);
    leader = j;
  }
  Join(members, i, leader, strongest < members[leader].strong ? PETSC_MAX_INT : most);
}

PetscErrorCode VetchAggregate(const VetchNetwork *fine, PetscInt num_boxes, int most, bool rescaled, PetscInt parent[],
                              PetscInt *num_parents) {
  const PetscInt n = fine->num_nodes;
  Member        *members;
  PetscInt      *in_box;
  bool          *isolated;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(n, &members, num_boxes, &in_box, n, &isolated));
  PetscCall(PetscArrayzero(in_box, num_boxes));
  for (PetscInt i = 0; i < n; i++) {
    members[i] = ClassifyNode(fine, i, rescaled);
    if (!members[i].size) continue;
    in_box[fine->box[i]]++;
    JoinInBox(fine, i, most, members);
  }
  // A node that has its box to itself is waiting for finer neighbours to catch up.
  for (PetscInt i = 0; i < n; i++)
    isolated[i] = members[i].root == i && members[i].size == 1 && in_box[fine->box[i]] > 1;
  for (PetscInt i = 0; i < n; i++) {
    if (isolated[i]) JoinStrongest(fine, i, most, members);
  }
  *num_parents = 0;
  for (PetscInt i = 0; i < n; i++) {
    if (!members[i].size) parent[i] = VETCH_LEFT_OUT;
    else if (members[i].root == i) parent[i] = (*num_parents)++;
    else parent[i] = parent[members[i].root];
  }
  PetscCall(PetscFree3(members, in_box, isolated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

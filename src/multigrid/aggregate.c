// Where the coefficients are smooth an aggregate is a whole box. Elsewhere a box falls into the pieces that strong
// links hold together: a pocket of thin gas in opaque gas has a slow error of its own, which a coarser level can
// remove only if it does not share a node with another pocket.
#include "multigrid/aggregate.h"

// A link is strong if it has this share of a node's strongest, as is usual in algebraic multigrid.
#define STRONG 0.25
// A node whose losses outweigh its links this many times is left to the smoother, each sweep of which divides its error
// by as much.
#define DOMINANT 8

// A forest of disjoint sets, in which a node's root has a lower number. Only a root's size counts.
typedef struct {
  PetscInt  root, size;  // the size is 0 if the node is left out
  PetscReal strong;      // the least conductance of a link that is strong for this node
} Member;

static inline PetscInt FindRoot(Member members[], PetscInt i) {
  while (members[i].root != i) i = members[i].root = members[members[i].root].root;
  return i;
}

static inline void Join(Member members[], PetscInt i, PetscInt j, PetscInt most) {
  i = FindRoot(members, i);
  j = FindRoot(members, j);
  if (i == j || members[i].size + members[j].size > most) return;
  members[PetscMax(i, j)].root = PetscMin(i, j);
  members[PetscMin(i, j)].size = members[i].size + members[j].size;
}

// The comparison leaves out a node with a NaN, so that coarsening ends whatever the input.
static Member WeighNode(const VetchNetwork *network, PetscInt i) {
  PetscReal strongest = 0, exchange = 0, loss = network->sink[i];
  for (PetscInt l = network->first[i]; l < network->first[i + 1]; l++) {
    const PetscReal conductance = VetchConductance(network->rates[l]);
    if (VetchIsOutlet(network->to[l])) {
      loss += network->rates[l].out;
    } else {
      exchange += conductance;
      strongest = PetscMax(strongest, conductance);
    }
  }
  return (Member){.root = i, .size = DOMINANT * exchange > loss, .strong = STRONG * strongest};
}

// Joins a node to the earlier ones in its box, along links that are strong for both ends.
static void JoinInBox(const VetchNetwork *network, PetscInt i, int most, Member members[]) {
  for (PetscInt l = network->first[i]; l < network->first[i + 1]; l++) {
    const PetscInt j = network->to[l];
    if (j < 0 || j >= i || network->box[j] != network->box[i] || !members[j].size) continue;
    if (VetchConductance(network->rates[l]) >= PetscMax(members[i].strong, members[j].strong))
      Join(members, i, j, most);
  }
}

// A node that is alone follows its strongest neighbour, in any box. It follows just one, and so bridges no pockets.
static void JoinStrongest(const VetchNetwork *network, PetscInt i, Member members[]) {
  PetscReal strongest = members[i].strong;
  PetscInt  leader = i;
  for (PetscInt l = network->first[i]; l < network->first[i + 1]; l++) {
    const PetscInt j = network->to[l];
    if (j < 0 || !members[j].size || VetchConductance(network->rates[l]) < strongest) continue;
    strongest = VetchConductance(network->rates[l]);
    leader = j;
  }
  Join(members, i, leader, PETSC_MAX_INT);
}

PetscErrorCode VetchAggregate(const VetchNetwork *fine, PetscInt num_boxes, int most, PetscInt parent[],
                              PetscInt *num_parents) {
  const PetscInt n = fine->num_nodes;
  Member        *members;
  PetscInt      *in_box;
  bool          *stray;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(n, &members, num_boxes, &in_box, n, &stray));
  PetscCall(PetscArrayzero(in_box, num_boxes));
  for (PetscInt i = 0; i < n; i++) {
    members[i] = WeighNode(fine, i);
    if (!members[i].size) continue;
    in_box[fine->box[i]]++;
    JoinInBox(fine, i, most, members);
  }
  // A node that has its box to itself is waiting for finer neighbours to catch up.
  for (PetscInt i = 0; i < n; i++) stray[i] = members[i].root == i && members[i].size == 1 && in_box[fine->box[i]] > 1;
  for (PetscInt i = 0; i < n; i++) {
    if (stray[i]) JoinStrongest(fine, i, members);
  }
  *num_parents = 0;
  for (PetscInt i = 0; i < n; i++)
    parent[i] = !members[i].size ? VETCH_LEFT_OUT : members[i].root == i ? (*num_parents)++ : parent[members[i].root];
  PetscCall(PetscFree3(members, in_box, stray));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Mends a poor reference. A region where it is far too high, such as a hot body in a first guess, ends up as one node
// that gives much more than it gets when u is uniform. Merging that with a neighbour would magnify errors by the same
// factor, so its unknown is first scaled to balance the two.
#include "multigrid/aggregate.h"

// Keeps a node that gets nothing, as where a beam enters, from losing its diagonal.
#define LEAST_SCALE 0x1p-64

PetscErrorCode VetchRescale(VetchNetwork *network, const VetchGhosts *ghosts, PetscReal **result) {
  const PetscInt n = network->num_nodes;
  PetscReal     *scale;
  bool           own = false, ghost = false;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(n + ghosts->count, &scale));
  for (PetscInt i = 0; i < n; i++) {
    VetchExchangeRates sum = {0, 0};
    for (PetscInt l = network->first[i]; l < network->first[i + 1]; l++) {
      if (VetchIsOutlet(network->to[l])) continue;
      sum.out += network->rates[l].out;
      sum.in += network->rates[l].in;
    }
    scale[i] = VetchIsOverrated(sum) ? PetscMax(sum.in / sum.out, LEAST_SCALE) : 1;
    own = own || scale[i] < 1;
  }
  PetscCall(VetchGhostsFill(ghosts, MPIU_REAL, scale, scale + n));
  for (PetscInt g = 0; g < ghosts->count; g++) ghost = ghost || scale[n + g] < 1;
  for (PetscInt i = 0; i < n && (own || ghost); i++) {
    network->sink[i] *= scale[i];
    for (PetscInt l = network->first[i]; l < network->first[i + 1]; l++) {
      const PetscInt to = network->to[l];
      network->rates[l].out *= scale[i];
      if (!VetchIsOutlet(to)) network->rates[l].in *= scale[to < 0 ? n + VetchOuterOf(to) : to];
    }
  }
  if (!own) PetscCall(PetscFree(scale));
  *result = scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline bool IsLopsided(PetscReal a, PetscReal b) { return PetscMax(a, b) > VETCH_LOPSIDED * PetscMin(a, b); }

PetscInt VetchReferenceHarm(const VetchNetwork *block, const PetscReal reference[]) {
  PetscInt harm = 0;
  for (PetscInt i = 0; i < block->num_nodes; i++) {
    for (PetscInt l = block->first[i]; l < block->first[i + 1]; l++) {
      const PetscInt j = block->to[l];
      if (j < i || !IsLopsided(reference[i], reference[j])) continue;
      const VetchExchangeRates rates = block->rates[l];
      // Where absorption outweighs the link the light does fall steeply, and the smoother needs no help.
      if (block->sink[i] > rates.out && block->sink[j] > rates.in) continue;
      harm += IsLopsided(rates.out, rates.in) - IsLopsided(rates.out / reference[i], rates.in / reference[j]);
    }
  }
  return harm;
}

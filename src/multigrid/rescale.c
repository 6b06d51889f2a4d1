// A region where the reference is far too high, such as a hot body in a first guess, ends up as one node
// that gives much more than it gets when u is uniform. Merging that with a neighbour would magnify errors by the same
// factor, so its unknown is first scaled to balance the two.
#include "multigrid/rescale.h"

// Keeps a node that gets nothing, as where a beam enters, from losing its diagonal. Any tiny power of 2 would do.
#define LEAST_SCALE 0x1p-64

PetscErrorCode VetchRescale(VetchNetwork *network, const VetchGhosts *ghosts, PetscReal **result) {
  const PetscInt n = network->num_nodes;
  PetscReal     *scale;
  bool           any_own = false, any_ghost = false;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(n + ghosts->count, &scale));
  for (PetscInt i = 0; i < n; i++) {
    VetchLinkRates sum = {0, 0};
    for (PetscInt l = network->first[i]; l < network->first[i + 1]; l++) {
      if (VetchIsOutlet(network->to[l])) continue;
      sum.out += network->rates[l].out;
      sum.in += network->rates[l].in;
    }
    scale[i] = VetchIsBadlyScaled(sum) ? PetscMax(sum.in / sum.out, LEAST_SCALE) : 1;
    any_own = any_own || scale[i] < 1;
  }
  PetscCall(VetchGhostsFill(ghosts, MPIU_REAL, scale, scale + n));
  for (PetscInt g = 0; g < ghosts->count; g++) any_ghost = any_ghost || scale[n + g] < 1;
  for (PetscInt i = 0; i < n && (any_own || any_ghost); i++) {
    network->sink[i] *= scale[i];
    for (PetscInt l = network->first[i]; l < network->first[i + 1]; l++) {
      const PetscInt to = network->to[l];
      network->rates[l].out *= scale[i];
      if (!VetchIsOutlet(to)) network->rates[l].in *= scale[to < 0 ? n + VetchOuterOf(to) : to];
    }
  }
  if (!any_own) PetscCall(PetscFree(scale));
  *result = scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline bool OneDominates(PetscReal a, PetscReal b) {
  return PetscMax(a, b) > VETCH_DOMINANT_RATIO * PetscMin(a, b);
}

PetscInt VetchReferenceMisfit(const VetchNetwork *block, const PetscReal reference[]) {
  PetscInt misfit = 0;
  for (PetscInt i = 0; i < block->num_nodes; i++) {
    for (PetscInt l = block->first[i]; l < block->first[i + 1]; l++) {
      const PetscInt j = block->to[l];
      if (j < i || !OneDominates(reference[i], reference[j])) continue;
      const VetchLinkRates rates = block->rates[l];
      // Where absorption outweighs the link the light does fall steeply, and the smoother needs no help.
      if (block->sink[i] > rates.out && block->sink[j] > rates.in) continue;
      misfit += OneDominates(rates.out, rates.in) - OneDominates(rates.out / reference[i], rates.in / reference[j]);
    }
  }
  return misfit;
}

// The coarser network's coefficients. Summing the equations (Galerkin's rule) is right for sinks and for drift. It
// makes diffusion too fast, since it takes an aggregate to conduct perfectly, so each link is then put in series with
// the aggregates at its ends. On a uniform grid that gives the coefficients of the grid with half as many cells.
#include "multigrid/contract.h"

#include <float.h>

#include "multigrid/sort.h"

// A cube of 2^d nodes has d equal sets of inner links, one across each axis, and its centre is half a set from its
// surface. Other shapes are taken for cubes with d = log2(size).
static PetscReal Resistance(PetscInt size, PetscReal inner_conductance) {
  return inner_conductance > DBL_MIN * size ? log2f((float)size) / (2 * inner_conductance) : 0;
}

// `place` remembers the latest link to each aggregate and outlet, and `offset` is the number of aggregate 0.
static void AppendAggregate(const VetchNetwork *fine, const PetscInt parent[], PetscInt size, const PetscInt members[],
                            PetscInt offset, PetscInt place[], VetchNetwork *coarse) {
  const PetscInt node = coarse->num_nodes++, first = coarse->first[node];
  PetscInt       end = first;
  PetscReal      sink = 0, inner = 0;
  for (const PetscInt *i = members; i < members + size; i++) {
    sink += fine->sink[*i];
    for (PetscInt l = fine->first[*i], last = fine->first[*i + 1]; l < last; l++) {
      const VetchLinkRates rates = fine->rates[l];
      const PetscInt       to = fine->to[l] < 0 ? fine->to[l] : parent[fine->to[l]];
      if (to == node - offset) {
        inner += rates.out;
      } else if (!VetchIsOuter(to) && place[to] >= first) {
        coarse->rates[place[to]].out += rates.out;
        coarse->rates[place[to]].in += rates.in;
      } else {
        if (!VetchIsOuter(to)) place[to] = end;
        coarse->to[end] = to < 0 ? to : offset + to;
        coarse->rates[end++] = rates;
      }
    }
  }
  coarse->first[node + 1] = end;
  coarse->box[node] = fine->box[members[0]];
  coarse->sink[node] = sink;
  coarse->resistance[node] = Resistance(size, inner / 2);
}

PetscErrorCode VetchContract(const VetchNetwork *fine, PetscInt parent[], PetscInt num_parents, VetchNetwork *coarse) {
  const PetscInt offset = coarse->num_nodes;
  PetscInt      *start, *order, *place;

  PetscFunctionBeginUser;
  PetscCall(VetchNetworkReserve(coarse, num_parents, VetchNetworkLinks(fine)));
  PetscCall(PetscMalloc3(num_parents + 2, &start, fine->num_nodes, &order, num_parents + VETCH_OUTLETS, &place));
  for (PetscInt p = 0; p < num_parents + VETCH_OUTLETS; p++) place[p] = -1;
  VetchSortByParent(fine->num_nodes, parent, num_parents, start + 1, order);
  for (PetscInt p = 1; p <= num_parents; p++)
    AppendAggregate(fine, parent, start[p + 1] - start[p], order + start[p], offset, place + VETCH_OUTLETS, coarse);
  for (PetscInt i = 0; i < fine->num_nodes; i++) parent[i] += parent[i] < 0 ? 0 : offset;
  PetscCall(PetscFree3(start, order, place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A link made `stretch` times as long keeps its drift, out - in. For a stretch of 2 this is exactly two in series.
static VetchLinkRates Stretch(VetchLinkRates rates, PetscReal stretch) {
  const PetscReal least = VetchDiffusion(rates), most = PetscMax(rates.out, rates.in);
  const PetscReal diffusion = least > 0 ? least * (least / (least + (stretch - 1) * most)) : 0;
  return (VetchLinkRates){rates.out - least + diffusion, rates.in - least + diffusion};
}

// What one end adds to a link's length, which is 1/2 on a uniform grid. More would overshoot. A link that conducts far
// better than the aggregate's inside starts from its one dominant member, and gains next to nothing. The two forms meet
// at a ratio of 2.
static PetscReal Extension(PetscReal conductance, PetscReal resistance) {
  const PetscReal ratio = conductance * resistance;
  return ratio > 2 ? 1 / ratio : PetscMin(ratio, 0.5);
}

// Of what an outlet takes, the part that drifts in from the neighbours passes through unhindered. The rest is at most
// halved, as it is at a uniform grid's edge where u is held at 0.
static void LengthenOutlets(VetchNetwork *network, PetscInt i, PetscReal inflow) {
  for (PetscInt l = network->first[i]; l < network->first[i + 1]; l++) {
    if (!VetchIsOutlet(network->to[l])) continue;
    const PetscReal out = network->rates[l].out, drift = PetscClipInterval(inflow, 0, out);
    const PetscReal stretch = 1 + PetscMin(out * network->resistance[i], 1);
    network->rates[l] = (VetchLinkRates){drift + (out - drift) / stretch, 0};
  }
}

PetscErrorCode VetchLengthenLinks(VetchNetwork *coarse, const VetchGhosts *ghosts) {
  PetscReal *ghost_resistance;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(ghosts->count, &ghost_resistance));
  PetscCall(VetchGhostsFill(ghosts, MPIU_REAL, coarse->resistance, ghost_resistance));
  for (PetscInt i = 0; i < coarse->num_nodes; i++) {
    PetscReal inflow = 0;
    bool      has_outlet = false;
    for (PetscInt l = coarse->first[i]; l < coarse->first[i + 1]; l++) {
      const PetscInt to = coarse->to[l];
      has_outlet = has_outlet || VetchIsOutlet(to);
      if (VetchIsOutlet(to)) continue;
      const VetchLinkRates rates = coarse->rates[l];
      const PetscReal      far = to < 0 ? ghost_resistance[VetchOuterOf(to)] : coarse->resistance[to];
      const PetscReal      conductance = VetchConductance(rates);
      coarse->rates[l] =
          Stretch(rates, 1 + (Extension(conductance, coarse->resistance[i]) + Extension(conductance, far)));
      inflow += rates.in - rates.out;
    }
    if (has_outlet) LengthenOutlets(coarse, i, inflow);
  }
  PetscCall(PetscFree(ghost_resistance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#include "radiation/pc/media.h"

#include "physics/fields.h"
#include "physics/flux.h"

PetscErrorCode VetchMediaAllocate(const VetchGraph *graph, VetchMedia *media) {
  PetscFunctionBeginUser;
  media->graph = graph;
  PetscCall(PetscMalloc1(graph->num_nodes + graph->num_ghosts, &media->nodes));
  PetscCall(PetscMalloc1(VetchGraphLinks(graph), &media->links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMediaClear(VetchMedia *media) {
  PetscFunctionBeginUser;
  PetscCall(PetscFree(media->nodes));
  PetscCall(PetscFree(media->links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetNodeMedia(VetchMedia *media, const VetchCoefficients *coefficients, PetscInt b,
                         const PetscReal absorption[], const PetscReal extinction[]) {
  const VetchAxisView v[3] = {VetchCoefficientsView(coefficients, b, 0), VetchCoefficientsView(coefficients, b, 1),
                              VetchCoefficientsView(coefficients, b, 2)};
  const PetscReal     length = VetchGraphUnit(coefficients->grid);
  PetscInt            c = b * coefficients->grid->block_cells;
  for (int line = 0; line < v->cells[1] * v->cells[2]; line++) {
    const PetscInt first = VetchLineStart(v->cells, v->stride, line);
    for (PetscInt i = first; i < first + v->cells[0]; i++, c++) {
      VetchNodeMedium *m = &media->nodes[c];
      for (int axis = 0; axis < 3; axis++) {
        m->tensor[axis] = v[axis].tensor[0][i];
        m->tensor[VetchTensorIndex(axis, (axis + 1) % 3)] = v[axis].tensor[1][i];
        m->drift[axis] = v[axis].drift[i];
      }
      m->absorption = (float)(length * absorption[c]);
      m->extinction = (float)(length * extinction[c]);
    }
  }
}

static float EscapeAt(const VetchCoefficients *coefficients, PetscInt node, int axis) {
  const PetscInt n = coefficients->grid->block_cells;
  return (float)VetchCoefficientsView(coefficients, node / n, axis).escape[node % n];
}

PetscErrorCode VetchMediaSetFromCells(VetchMedia *media, const VetchCoefficients *coefficients,
                                      const PetscReal absorption[], const PetscReal extinction[]) {
  const VetchGraph *graph = media->graph;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < coefficients->grid->num_blocks; b++)
    SetNodeMedia(media, coefficients, b, absorption, extinction);
  PetscCall(VetchGraphShare(graph, sizeof(VetchNodeMedium), media->nodes));
  for (PetscInt i = 0; i < graph->num_nodes; i++) {
    for (PetscInt l = graph->first_link[i]; l < graph->first_link[i + 1]; l++) {
      const VetchLink        link = graph->links[l];
      const PetscInt         j = link.to < 0 ? i : link.to;
      const int              axis = link.face / 2;
      const VetchNodeMedium *own = &media->nodes[i], *other = &media->nodes[j];
      media->links[l] = (VetchLinkMedium){
          .depth =
              (own->extinction * graph->nodes[i].width[axis] + other->extinction * graph->nodes[j].width[axis]) / 2,
          .factor = PetscMax(own->tensor[axis], other->tensor[axis]),
          .drift = 0.5F * (float)VetchOutwardSign(link.face) * (own->drift[axis] + other->drift[axis]),
          .escape = link.to < 0 ? EscapeAt(coefficients, i, axis) : 0};
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AverageNodes(const VetchMedia *fine, const PetscInt parent[], VetchMedia *coarse) {
  for (PetscInt i = 0; i < coarse->graph->num_nodes; i++) coarse->nodes[i] = (VetchNodeMedium){0};
  for (PetscInt i = 0; i < fine->graph->num_nodes; i++) {
    const VetchNodeMedium *from = &fine->nodes[i];
    VetchNodeMedium       *to = &coarse->nodes[parent[i]];
    const float            share = fine->graph->nodes[i].volume / coarse->graph->nodes[parent[i]].volume;
    for (int k = 0; k < 6; k++) to->tensor[k] += share * from->tensor[k];
    for (int k = 0; k < 3; k++) to->drift[k] += share * from->drift[k];
    to->absorption += share * from->absorption;
    to->extinction += share * from->extinction;
  }
}

// A face's children conduct side by side, and its depth then grows with the distance between the centres. Averaging
// the cells' opacity instead would close the gaps through which light leaks in clumpy gas. Sums in double precision
// give the two sides of a face the same result, which keeps the coarse operator conservative.
static PetscErrorCode AverageLinks(const VetchMedia *fine, const PetscInt parent[], VetchMedia *coarse) {
  struct {
    double conductance, length, drift, escape;
  } * sums;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(VetchGraphLinks(coarse->graph), &sums));
  for (PetscInt i = 0; i < fine->graph->num_nodes; i++) {
    for (PetscInt l = fine->graph->first_link[i]; l < fine->graph->first_link[i + 1]; l++) {
      if (parent[l] < 0) continue;
      const double area = fine->graph->links[l].area;
      sums[parent[l]].conductance += area / (1 + (double)fine->links[l].depth);
      sums[parent[l]].length += area * VetchLinkLength(fine->graph, i, fine->graph->links[l]);
      sums[parent[l]].drift += area * fine->links[l].drift;
      sums[parent[l]].escape += area * fine->links[l].escape;
    }
  }
  for (PetscInt i = 0; i < coarse->graph->num_nodes; i++) {
    for (PetscInt l = coarse->graph->first_link[i]; l < coarse->graph->first_link[i + 1]; l++) {
      const VetchLink link = coarse->graph->links[l];
      const double    depth = VetchMax(link.area / sums[l].conductance - 1, 0);
      const int       axis = link.face / 2;
      coarse->links[l] = (VetchLinkMedium){
          .depth = (float)(depth * VetchLinkLength(coarse->graph, i, link) * link.area / sums[l].length),
          .factor = PetscMax(coarse->nodes[i].tensor[axis], coarse->nodes[link.to < 0 ? i : link.to].tensor[axis]),
          .drift = (float)(sums[l].drift / link.area),
          .escape = (float)(sums[l].escape / link.area)};
    }
  }
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMediaCoarsen(const VetchMedia *fine, const VetchParents *parents, VetchMedia *coarse) {
  PetscFunctionBeginUser;
  if (parents->node_move)
    PetscCall(VetchStarCopy(parents->node_move, sizeof(VetchNodeMedium), false, coarse->nodes, fine->nodes));
  else AverageNodes(fine, parents->node, coarse);
  PetscCall(VetchGraphShare(coarse->graph, sizeof(VetchNodeMedium), coarse->nodes));
  if (parents->link_move)
    PetscCall(VetchStarCopy(parents->link_move, sizeof(VetchLinkMedium), false, coarse->links, fine->links));
  else PetscCall(AverageLinks(fine, parents->link, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#include "radiation/pc/stencil.h"

#include "inline.h"
#include "radiation/transport/face_fluxes.h"

// Eddies of the flux meet only the scheme's dissipation, which grows with a node's width. Groups of cells get this
// share of it, or they would correct those eddies by half. Both wave speeds must fall alike, or Gauss-Seidel diverges.
#define GROUP_SPEED 0.5

// A link seen from its node, with the normal pointing outward.
typedef struct {
  VetchBoundaryType     type;  // periodic if another node lies across
  VetchFaceMedium       medium;
  VetchSurfaceCondition surface;
  PetscReal             rightward, leftward;  // the hlle flux's wave speeds
  PetscReal             pressure[2][3];       // of unit energy in the node and across
} Crossing;

// What the link takes from the node's rows.
VETCH_INLINE VetchFaceFlux Loss(const Crossing *x, bool hlle, VetchFaceState own, VetchFaceState other) {
  if (x->type == VETCH_BC_OUTFLOW) other = own;
  if (x->type == VETCH_BC_REFLECT) other = VetchFaceStateMirrored(own);
  const PetscReal drift = x->surface.drift,
                  advected = VetchMax(drift, 0) * own.energy + VetchMin(drift, 0) * other.energy;
  VetchFaceFlux flux = VetchBoundaryIsSurface(x->type) ? VetchFluxSurface(x->medium, x->surface, own)
                       : hlle                          ? VetchFluxHlle(x->rightward, x->leftward, own, other)
                                                       : VetchFluxAp(x->medium, own, other, advected);
  if (!hlle) flux.momentum[0] += x->medium.depth_left * flux.comoving;
  return flux;
}

// The weights for the state on one side, in the box's axes and times the area. The flux is linear, so they are its
// values for unit states.
VETCH_INLINE VetchCoupling CouplingOf(const Crossing *x, bool hlle, VetchLink link, int axis, int side) {
  const PetscReal     *p = x->pressure[side], sign = VetchOutwardSign(link.face);
  const VetchFaceState none = {0}, energy = {1, {0}, {p[0], p[1], p[2]}}, flux = {0, {sign, 1, 1}, {0}};
  const VetchFaceFlux  by_energy = side ? Loss(x, hlle, none, energy) : Loss(x, hlle, energy, none);
  const VetchFaceFlux  by_flux = side ? Loss(x, hlle, none, flux) : Loss(x, hlle, flux, none);
  VetchMomentVector    on_energy = {by_energy.energy}, on_flux = {by_flux.energy};
#pragma GCC unroll 3
  for (int k = 0; k < 3; k++) {
    on_energy[1 + (axis + k) % 3] = (k ? 1 : sign) * by_energy.momentum[k];
    on_flux[1 + (axis + k) % 3] = (k ? 1 : sign) * by_flux.momentum[k];
  }
  return (VetchCoupling){__builtin_convertvector(on_energy * (double)link.area, VetchWeightVector),
                         __builtin_convertvector(on_flux * (double)link.area, VetchWeightVector)};
}

static void SetHlleSpeeds(const VetchMedia *media, VetchWaveSpeed rule, int axis, PetscInt i, PetscInt j, Crossing *x) {
  const PetscReal factor[2] = {media->nodes[i].tensor[axis], media->nodes[j].tensor[axis]};
  const PetscReal depth[2] = {media->nodes[i].extinction * media->graph->nodes[i].width[axis],
                              media->nodes[j].extinction * media->graph->nodes[j].width[axis]};
  VetchHlleSpeeds(rule, (PetscBool)(media->graph->nodes[i].level != media->graph->nodes[j].level), factor, depth,
                  &x->rightward, &x->leftward);
}

VETCH_INLINE Crossing CrossingOf(VetchBoundaryType type, VetchLinkMedium m) {
  return (Crossing){.type = type,
                    .medium = VetchFaceMediumOf(m.factor, m.factor, m.depth / 2, m.depth / 2),
                    .surface = {type, m.factor, m.escape, type == VETCH_BC_REFLECT ? 0 : m.drift, 0, PETSC_TRUE}};
}

// The sign of a component of the normal's row of the tensor, once the normal points outward.
VETCH_INLINE PetscReal OutwardSignOf(VetchLink link, int k) { return k && link.face % 2 == 0 ? -1 : 1; }

VetchCoupling VetchStencilAtEdge(const VetchRadiationModel *model, VetchLink link, VetchLinkMedium medium,
                                 const float tensor[3]) {
  Crossing x = CrossingOf(model->boundaries.type[link.face], medium);
  for (int k = 0; k < 3; k++) x.pressure[0][k] = OutwardSignOf(link, k) * tensor[k];
  return CouplingOf(&x, false, link, link.face / 2, 0);
}

// The constant arguments let the compiler reduce the common case, an ap flux between two nodes, to a few operations.
VETCH_INLINE VetchCoupling AddLink(const VetchMedia *media, const VetchRadiationModel *model, PetscInt i, PetscInt l,
                                   int axis, VetchBoundaryType type, bool hlle, VetchNodeBlock *self) {
  const VetchLink link = media->graph->links[l];
  const PetscInt  j = link.to < 0 ? i : link.to;
  Crossing        x = CrossingOf(type, media->links[l]);
#pragma GCC unroll 3
  for (int k = 0; k < 3; k++) {
    x.pressure[0][k] = OutwardSignOf(link, k) * media->nodes[i].tensor[VetchTensorIndex(axis, (axis + k) % 3)];
    x.pressure[1][k] = OutwardSignOf(link, k) * media->nodes[j].tensor[VetchTensorIndex(axis, (axis + k) % 3)];
  }
  if (media->graph->grouped) x.medium.shear_speed *= GROUP_SPEED;
  if (media->graph->grouped && type == VETCH_BC_PERIODIC) x.medium.speed *= GROUP_SPEED;
  if (hlle) SetHlleSpeeds(media, model->method.wave_speed, axis, i, j, &x);
  VetchNodeBlockAdd(self, axis, CouplingOf(&x, hlle, link, axis, 0));
  if (type != VETCH_BC_PERIODIC) return (VetchCoupling){0};
  const VetchCoupling across = CouplingOf(&x, hlle, link, axis, 1);
  if (j != i) return across;
  VetchNodeBlockAdd(self, axis, across);
  return (VetchCoupling){0};
}

static VetchCoupling AddAnyLink(const VetchMedia *media, const VetchRadiationModel *model, PetscInt i, PetscInt l,
                                VetchNodeBlock *self) {
  const VetchLink link = media->graph->links[l];
  return AddLink(media, model, i, l, link.face / 2, link.to < 0 ? model->boundaries.type[link.face] : VETCH_BC_PERIODIC,
                 model->method.flux == VETCH_FLUX_HLLE, self);
}

// Storage, absorption, and the drag that acts at the centre. Its work takes v / c from the drift.
static VetchNodeBlock LocalTerms(const VetchMedia *media, PetscInt i, int first_centered_axis, PetscReal shift) {
  const VetchNodeMedium *m = &media->nodes[i];
  const PetscReal volume = media->graph->nodes[i].volume, storage = volume * shift, drag = volume * m->extinction;
  VetchNodeBlock  self = {.column = {storage + volume * m->absorption}, .diagonal = {0, storage, storage, storage}};
  for (int axis = first_centered_axis; axis < 3; axis++) {
    self.diagonal[1 + axis] += drag;
    self.column[1 + axis] -= drag * m->drift[axis];
    self.row[1 + axis] += VETCH_SPEED_PER_DRIFT * drag * m->drift[axis];
    self.column[0] -= VETCH_SPEED_PER_DRIFT * drag * m->drift[axis] * m->drift[axis];
  }
  return self;
}

void VetchStencilFill(const VetchMedia *media, const VetchRadiationModel *model, PetscReal shift,
                      VetchStencil stencil) {
  const VetchGraph *graph = media->graph;
  const bool        hlle = model->method.flux == VETCH_FLUX_HLLE;
  for (PetscInt i = 0; i < graph->num_nodes; i++) {
    VetchNodeBlock self = LocalTerms(media, i, hlle ? 0 : graph->dim, shift);
    for (PetscInt l = graph->first_link[i]; l < graph->first_link[i + 1]; l++) {
      const int axis = graph->links[l].face / 2;
      if (hlle || graph->links[l].to < 0) stencil.coupling[l] = AddAnyLink(media, model, i, l, &self);
      else if (axis == 0) stencil.coupling[l] = AddLink(media, model, i, l, 0, VETCH_BC_PERIODIC, false, &self);
      else if (axis == 1) stencil.coupling[l] = AddLink(media, model, i, l, 1, VETCH_BC_PERIODIC, false, &self);
      else stencil.coupling[l] = AddLink(media, model, i, l, 2, VETCH_BC_PERIODIC, false, &self);
    }
    stencil.self[i] = self;
  }
}

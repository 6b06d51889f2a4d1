// The first-order operator on a graph, with the gas eliminated. Its rows are integrals over a node, and its entries
// come from the fluxes of physics/flux.h. It leaves out only small terms: the work of the ap flux's force, slopes, and
// the sideways offset at level jumps.
#ifndef VETCH_RADIATION_PC_STENCIL_H
#define VETCH_RADIATION_PC_STENCIL_H

#include "radiation/pc/media.h"

// E and F / c, which the compiler keeps in one vector register.
typedef double VetchMomentVector __attribute__((vector_size(32), aligned(8)));
typedef float  VetchWeightVector __attribute__((vector_size(16), aligned(4)));

// How a node's four rows depend on the node across one link. The energy row sees the flux along the link, and each
// other row sees its own component.
typedef struct {
  VetchWeightVector on_energy, on_flux;
} VetchCoupling;

// How they depend on the node itself. Double precision keeps the operator conservative when the step is so long that
// storage is below single precision's rounding of the transport.
typedef struct {
  VetchMomentVector column;    // every row's weight for the energy
  VetchMomentVector row;       // the energy row's weights for the flux; the first is 0
  VetchMomentVector diagonal;  // the other rows' weights for their own components; the first is 0
} VetchNodeBlock;

typedef struct {
  VetchNodeBlock *self;
  VetchCoupling  *coupling;  // zero where a link has no other node
} VetchStencil;

// Adds the weights of a link along this axis.
static inline void VetchNodeBlockAdd(VetchNodeBlock *self, int axis, VetchCoupling weights) {
  VetchMomentVector on_flux = __builtin_convertvector(weights.on_flux, VetchMomentVector), row = {0};
  row[1 + axis] = on_flux[0];
  on_flux[0] = 0;
  self->column += __builtin_convertvector(weights.on_energy, VetchMomentVector);
  self->row += row;
  self->diagonal += on_flux;
}

// Not collective. `shift` is the weight of the time derivative, in the graph's units.
PETSC_INTERN void VetchStencilFill(const VetchMedia *media, const VetchRadiationModel *model, PetscReal shift,
                                   VetchStencil stencil);

// The weights of a link at the box's edge, for the ap flux. `tensor` is the row along the normal, that component first.
PETSC_INTERN VetchCoupling VetchStencilAtEdge(const VetchRadiationModel *model, VetchLink link, VetchLinkMedium medium,
                                              const float tensor[3]);

#endif

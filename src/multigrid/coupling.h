// The coefficients of one face, and what becomes of them when the cells beside it are merged with their neighbours.
#ifndef VETCH_MULTIGRID_COUPLING_H
#define VETCH_MULTIGRID_COUPLING_H

#include "compat.h"

// What leaves a cell through the whole face is out * u_own - in * u_other.
typedef struct {
  PetscReal out, in;
} VetchFaceCoupling;

// The face between centres that are `stretch` times as far apart. Its drift, out - in, stays and its diffusion falls.
// For a stretch of 2 this is exactly two such faces in series.
static inline VetchFaceCoupling VetchCouplingStretch(VetchFaceCoupling c, PetscReal stretch) {
  const PetscReal least = PetscMin(c.out, c.in), most = PetscMax(c.out, c.in);
  const PetscReal diffusion = least > 0 ? least * (least / (least + (stretch - 1) * most)) : 0;
  return (VetchFaceCoupling){c.out - least + diffusion, c.in - least + diffusion};
}

// What leaves through the box's edge per unit of u, once the centre has moved inwards by `shift` times the length of
// the face `inner`, whose `out` points to the edge.
static inline PetscReal VetchCouplingEdge(PetscReal out, VetchFaceCoupling inner, PetscReal shift) {
  const PetscReal least = PetscMin(inner.out, inner.in), extra = least * (1 - shift);
  const PetscReal resistance = shift * (out + inner.in) + extra;
  return resistance > 0 ? out * ((shift * inner.out + extra) / resistance) : out;
}

#endif

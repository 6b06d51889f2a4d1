// The transport terms of one block, as each kind of flux gives them. Units are those of physics/flux.h.
#ifndef VETCH_RADIATION_TRANSPORT_TERMS_H
#define VETCH_RADIATION_TRANSPORT_TERMS_H

#include <stdbool.h>

#include "inline.h"
#include "mesh/reflux.h"
#include "mesh/tiled.h"
#include "radiation/transport/coefficients.h"

// The layout of a block's terms. VetchTermArrays says what each is.
typedef enum {
  VETCH_TERM_DIVERGENCE,  // one for each moment
  VETCH_TERM_CELL_FLUX = VETCH_TERM_DIVERGENCE + VETCH_RAD_FLUX,
  VETCH_TERM_FORCE = VETCH_TERM_DIVERGENCE + VETCH_RAD_FIELDS,
  VETCH_TERM_FIELDS = VETCH_TERM_FORCE + 3
} VetchTermField;

// The balanced flux has no flux rows, and so gives the cell's f in the memory of div(T E).
typedef struct {
  PetscReal *div_flux;         // div f
  PetscReal *div_pressure[3];  // div(T E), from the ap and hlle fluxes
  PetscReal *cell_flux[3];     // f, from the balanced flux
  PetscReal *force[3];         // G, the radiation's force on the gas per unit volume
} VetchTermArrays;

// For a block of n cells.
VETCH_INLINE VetchTermArrays VetchTermArraysOf(PetscReal terms[], ptrdiff_t n) {
  return (VetchTermArrays){.div_flux = terms + VETCH_TERM_DIVERGENCE * n,
                           .div_pressure = VETCH_COMPONENTS(terms + (VETCH_TERM_DIVERGENCE + VETCH_RAD_FLUX) * n, n),
                           .cell_flux = VETCH_COMPONENTS(terms + VETCH_TERM_CELL_FLUX * n, n),
                           .force = VETCH_COMPONENTS(terms + VETCH_TERM_FORCE * n, n)};
}

// What a face holds: the flux of each moment, and then the comoving flux. The balanced flux gives its unstretched f in
// the place of the normal momentum flux.
enum { VETCH_FACE_COMOVING = VETCH_RAD_FIELDS, VETCH_FACE_FIELDS };

typedef struct {
  PetscReal *energy, *momentum[3], *comoving;
} VetchFaceArrays;

// For n faces.
static inline VetchFaceArrays VetchFaceArraysOf(PetscReal fluxes[], ptrdiff_t n) {
  return (VetchFaceArrays){fluxes + VETCH_RAD_ENERGY * n, VETCH_COMPONENTS(fluxes + VETCH_RAD_FLUX * n, n),
                           fluxes + VETCH_FACE_COMOVING * n};
}

// Energy that crosses this rank's part of the box's edge, per unit ct.
typedef struct {
  PetscReal net;      // inward
  PetscReal gross;    // in and out
  PetscReal leaking;  // the outward part that is in proportion to the light inside
} VetchEdgeFlow;

// Adds a face's outward flux, of which `leaking` is in proportion to the light inside.
static inline void VetchEdgeFlowAdd(VetchEdgeFlow *flow, PetscReal area, PetscReal outward, PetscReal leaking) {
  flow->net -= area * outward;
  flow->gross += area * (fabs(leaking) + fabs(outward - leaking));
  flow->leaking += area * PetscMax(leaking, 0);
}

typedef struct {
  const PetscReal *moments, *extinction;
  // How much longer than the stage each cell's terms act; NULL if none does. A face acts for as long as the longer of
  // its two cells. The divergence is given per unit of the cell's own time.
  const PetscReal *stretch;
  PetscBool        homogeneous;  // leave out what is not in proportion to the moments
  PetscReal        t;
} VetchTransportInput;

// Where one block's results go. Its divergence is still per unit of the stage's time.
typedef struct {
  PetscReal     *terms;
  VetchReflux    reflux;
  VetchEdgeFlow *flow;
} VetchBlockTerms;

#endif

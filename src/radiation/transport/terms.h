// The transport terms of one block, as each kind of flux gives them. Units are those of physics/flux.h.
#ifndef VETCH_RADIATION_TRANSPORT_TERMS_H
#define VETCH_RADIATION_TRANSPORT_TERMS_H

#include <stdbool.h>

#include "mesh/reflux.h"
#include "mesh/tiled.h"
#include "radiation/transport/coefficients.h"

// The balanced flux has no flux rows, and gives the cell's F in the place of their divergence.
typedef enum {
  VETCH_TERM_DIVERGENCE,  // one for each moment
  VETCH_TERM_FORCE = VETCH_TERM_DIVERGENCE + VETCH_RAD_FIELDS,
  VETCH_TERM_FIELDS = VETCH_TERM_FORCE + 3
} VetchTermField;

// What a face holds: the flux of each moment, and then the comoving flux. Again the balanced flux gives F instead.
enum { VETCH_FACE_COMOVING = VETCH_RAD_FIELDS, VETCH_FACE_FIELDS };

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

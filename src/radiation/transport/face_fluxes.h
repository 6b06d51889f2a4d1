// The ap and hlle fluxes through one block's faces across one axis.
#ifndef VETCH_RADIATION_TRANSPORT_FACE_FLUXES_H
#define VETCH_RADIATION_TRANSPORT_FACE_FLUXES_H

#include "physics/flux.h"
#include "radiation/transport/terms.h"

typedef struct {
  VetchFluxType  flux;
  VetchWaveSpeed wave_speed;
  bool           moving;       // the gas
  bool           sloped;       // the E that the gas carries is reconstructed
  bool           reconstruct;  // so are the states of the waves
} VetchFaceRule;

static inline VetchFaceState VetchFaceStateAt(const VetchAxisView *v, PetscInt i) {
  const PetscReal E = v->energy[i];
  return (VetchFaceState){E,
                          {v->flux[0][i], v->flux[1][i], v->flux[2][i]},
                          {v->tensor[0][i] * E, v->tensor[1][i] * E, v->tensor[2][i] * E}};
}

static inline void VetchFaceStore(const VetchAxisView *v, PetscInt face, VetchFaceFlux flux) {
  v->out_energy[face] = flux.energy;
  v->out_momentum[0][face] = flux.momentum[0];
  v->out_momentum[1][face] = flux.momentum[1];
  v->out_momentum[2][face] = flux.momentum[2];
  v->out_comoving[face] = flux.comoving;
}

// Fills every face. The ghost cells on each side are ghost_width[side] times as wide as the block's own.
PETSC_INTERN void VetchFacesCompute(const VetchAxisView *view, VetchFaceRule rule, const PetscReal ghost_width[2]);

// The hlle flux's two wave speeds at a face (Menon et al. 2022, equations 34 to 36), from the Eddington factors and
// optical depths of the cells beside it.
PETSC_INTERN void VetchHlleSpeeds(VetchWaveSpeed rule, PetscBool level_jump, const PetscReal factor[2],
                                  const PetscReal depth[2], PetscReal *rightward, PetscReal *leftward);

#endif

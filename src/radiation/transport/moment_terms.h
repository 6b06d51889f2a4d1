// The transport terms of the ap and hlle fluxes, whose unknowns are all four moments.
#ifndef VETCH_RADIATION_TRANSPORT_MOMENT_TERMS_H
#define VETCH_RADIATION_TRANSPORT_MOMENT_TERMS_H

#include "radiation/transport/face_fluxes.h"

typedef struct {
  const VetchGrid           *grid;
  const VetchRadiationModel *model;
  const VetchCoefficients   *coefficients;

  VetchTiledField moments, extinction, stretch;
  PetscReal      *fluxes;  // a tile, for one axis's faces
} VetchMomentTerms;

// Collective. The model and the coefficients must outlive the object.
PETSC_INTERN PetscErrorCode VetchMomentTermsCreate(DM dm, const VetchRadiationModel *model,
                                                   const VetchCoefficients *coefficients, VetchMomentTerms *terms);
// Collective. Comes before the blocks' terms.
PETSC_INTERN PetscErrorCode VetchMomentTermsExchange(const VetchMomentTerms *terms, VetchTransportInput input);
// Not collective.
PETSC_INTERN PetscErrorCode VetchMomentTermsOfBlock(const VetchMomentTerms *terms, VetchTransportInput input,
                                                    PetscInt block, VetchBlockTerms out);
PETSC_INTERN PetscErrorCode VetchMomentTermsClear(VetchMomentTerms *terms);

#endif

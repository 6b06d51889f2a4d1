// The opacities of the gas on the mesh, from formulas, callbacks or tables. Nothing here is collective.
#ifndef VETCH_MATERIAL_OPACITY_H
#define VETCH_MATERIAL_OPACITY_H

#include "input/opacity/table.h"
#include "material/gas.h"

enum {
  VETCH_OPACITY_KINDS = VETCH_OPACITY_DIRECT + 1,
  VETCH_OPACITY_MEANS = VETCH_OPACITY_ROSSELAND + 1  // the first kinds, which may be tables
};

// One kind of opacity, in cm^2/g. With neither a function nor a table it is 0.
typedef struct {
  const char       *option;
  VetchFunction     function;
  char              table_path[PETSC_MAX_PATH_LEN];
  VetchOpacityTable table;
  bool              left_table;  // gas on this rank has been outside the table's range
} VetchOpacityLaw;

typedef struct {
  VetchContext        *context;
  VetchOpacityLaw      law[VETCH_OPACITY_KINDS];
  VetchOpacityIdentity table_choice;  // among the tables of one file
  PetscReal           *scattering;    // scratch for one block
} VetchOpacities;

// What an opacity depends on, as VETCH_USES_ flags; and what any of those of the diffuse light does.
PETSC_INTERN unsigned VetchOpacityUses(const VetchOpacities *opacities, VetchOpacityKind kind);
PETSC_INTERN unsigned VetchDiffuseOpacityUses(const VetchOpacities *opacities);

// For one block's cells, in 1/cm: the absorption rho kappa_P and the extinction rho (kappa_R + kappa_scattering). The
// context is the VetchOpacities. A solver's trial states are not judged: a value that is negative or not finite is
// replaced without complaint.
PETSC_INTERN PetscErrorCode VetchDiffuseOpacities(void *ctx, const VetchBlock *block, PetscReal t,
                                                  const PetscReal density[], const PetscReal temperature[],
                                                  PetscReal absorption[], PetscReal extinction[]);
// These fill a vector for the present gas, with that extinction or with the absorption of starlight. A bad value clears
// *ok, which they never set.
PETSC_INTERN PetscErrorCode VetchFillExtinction(VetchOpacities *opacities, PetscReal t, Vec extinction, bool *ok,
                                                VetchComplaint *why);
PETSC_INTERN PetscErrorCode VetchFillDirectAbsorption(VetchOpacities *opacities, PetscReal t, Vec absorption, bool *ok,
                                                      VetchComplaint *why);
// Whether all formulas and callbacks are valid at a point.
PETSC_INTERN bool VetchCheckOpacitiesAt(const VetchOpacities *opacities, const VetchPoint *point, VetchComplaint *why);

#endif

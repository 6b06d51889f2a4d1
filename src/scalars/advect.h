// The transport of passive scalars, d(rho X)/dt + div(rho X v) = 0, by the mass fluxes of a step of the gas.
//
// A scalar is a mass fraction X, and a vector holds one field for each. The step is of second order, conserves the
// integral of rho X, makes no new extrema of X, and leaves a uniform X exactly as it is. Scalars do not affect each
// other, except where they add up to 1 (see composition.h). The method is in docs/method/hydro.md.
#ifndef VETCH_SCALARS_ADVECT_H
#define VETCH_SCALARS_ADVECT_H

#include "mesh/mesh.h"
#include "physics/boundary.h"

typedef struct {
  VetchBoundaryType type[6];  // the gas's
  // Not collective. A scalar at the centre of a cell outside a fixed face. May be NULL if there is no such face.
  PetscReal (*outside)(void *ctx, int scalar, const VetchPoint *point);
  void *ctx;
} VetchAdvectionEdges;

typedef struct {
  PetscReal t, dt;
  bool      first_order;
  Vec       gas_before;       // at time t, with the layout of physics/fields.h; only its density is read
  Vec       mass_flux;        // g/cm^2/s along the axis; field 2 * axis + side is that through this face of each cell
  Vec       fractions, next;  // in, and out in another vector

  // For a run with a density floor; else 0 and NULL. The gas at the step's end shows which cells the floor has raised,
  // and the grams of each scalar that this added on this rank are added to `raised`.
  PetscReal  density_floor;
  Vec        gas_after;
  PetscReal *raised;
} VetchAdvectionStep;

typedef struct _n_VetchAdvection *VetchAdvection;

// Collective. For `count` scalars, at least one. Copies the edges. Valid as long as the mesh.
PETSC_INTERN PetscErrorCode VetchAdvectionCreate(DM dm, int count, const VetchAdvectionEdges *edges,
                                                 VetchAdvection *advection);
// Collective. Adds to entered[k] the grams of scalar k that came in through this rank's part of the box's faces, less
// those that left. The new fractions belong to the density that the fluxes give, so gas that a floor adds afterwards
// has the cell's new fractions.
PETSC_INTERN PetscErrorCode VetchAdvect(VetchAdvection advection, const VetchAdvectionStep *step, PetscReal entered[]);
// Collective. Leaves *advection NULL, and does nothing if it is NULL already.
PETSC_INTERN PetscErrorCode VetchAdvectionDestroy(VetchAdvection *advection);

#endif

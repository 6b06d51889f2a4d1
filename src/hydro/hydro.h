// The explicit stage: the Euler equations in an external potential, by an unsplit Godunov method.
#ifndef VETCH_HYDRO_HYDRO_H
#define VETCH_HYDRO_HYDRO_H

#include "mesh/mesh.h"
#include "physics/boundary.h"
#include "physics/eos.h"
#include "physics/tally.h"

typedef struct {
  VetchEos        eos;
  VetchBoundaries boundaries;
  PetscReal       density_floor, temperature_floor;  // 0 for none
  // Not collective. The potential at a point, erg/g, which may lie just outside the box. NULL for no gravity.
  PetscErrorCode (*potential)(void *ctx, const VetchPoint *point, PetscReal *potential);
  PetscBool potential_depends_on_time;  // if not, it is asked for once per mesh
  void     *ctx;
} VetchHydroModel;

// One step. Vectors have the layouts of physics/fields.h.
typedef struct {
  PetscReal t, dt;
  int       caution;    // 0 for the full method; more for first order everywhere
  Vec       gas, next;  // in, and out in another vector; the second is undefined after a fault
  // Radiation's heating and force at time t; may be NULL. They only predict the states from which fluxes are taken:
  // the caller adds the real sources afterwards.
  Vec rates;
} VetchHydroStep;

// What limits the step that starts at time t. All vectors but the gas may be NULL.
typedef struct {
  PetscReal t;
  Vec       gas;
  Vec       radiation, extinction;  // both or neither; the second has one field, rho (kappa_R + kappa_scattering)
  Vec       rates;                  // of which the force counts
} VetchHydroSignals;

typedef struct _n_VetchHydro *VetchHydro;

// Collective. Copies the model.
PETSC_INTERN PetscErrorCode VetchHydroCreate(MPI_Comm comm, const VetchHydroModel *model, VetchHydro *hydro);
// Collective. Call before the first step and after each regrid. NULL only lets go of the mesh.
PETSC_INTERN PetscErrorCode VetchHydroSetMesh(VetchHydro hydro, DM dm);
// Collective. The longest stable step, which a CFL number of 1 takes; PETSC_MAX_REAL if nothing limits it.
PETSC_INTERN PetscErrorCode VetchHydroGetStepLimit(VetchHydro hydro, const VetchHydroSignals *signals, PetscReal *dt);
// Collective. Tallies what crosses the boundary, gravity's work, what holds isothermal gas, and the floors.
PETSC_INTERN PetscErrorCode VetchHydroAdvance(VetchHydro hydro, const VetchHydroStep *step, VetchTally *tally,
                                              VetchFault *fault);
// Collective. Makes the internal and the total energy agree again in gas that was moved to the present mesh. Only
// isothermal gas changes its total, which is tallied as held.
PETSC_INTERN PetscErrorCode VetchHydroSyncEnergy(VetchHydro hydro, Vec gas, VetchTally *tally);
PETSC_INTERN PetscErrorCode VetchHydroDestroy(VetchHydro *hydro);

#endif

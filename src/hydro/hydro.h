// The explicit stage: the Euler equations in a gravitational potential, by an unsplit Godunov method.
// It solves equations 1 to 3 of Menon et al. (2022) less the radiation's sources, and is described in
// docs/method/hydro.md.
#ifndef VETCH_HYDRO_HYDRO_H
#define VETCH_HYDRO_HYDRO_H

#include "mesh/mesh.h"
#include "physics/boundary.h"
#include "physics/eos.h"
#include "physics/tally.h"

typedef struct {
  VetchEos          eos;
  VetchBoundaries   boundaries;
  PetscBool         radiation;                         // if not, steps have neither rates nor radiation
  VetchBoundaryType light_boundary[6];                 // the radiation's condition on each face
  PetscReal         density_floor, temperature_floor;  // 0 for none
  // Not collective. NULL for no gravity. The potential at the centre of a ghost cell outside the box, erg/g, or NaN
  // if it has none there. Across a periodic face only its difference from the image point inside is used.
  PetscReal (*outer_potential)(void *ctx, const VetchPoint *point);
  void *ctx;
} VetchHydroModel;

// One step. Vectors have the layouts of physics/fields.h.
typedef struct {
  PetscReal t, dt;
  int       caution;    // 0 for the full method; more for first order everywhere
  Vec       gas, next;  // in, and out in another vector; the second is undefined after a fault
  // Radiation's heating and force at time t; may be NULL. They only predict the states from which fluxes are taken:
  // the caller adds the real sources afterwards.
  Vec rates;
  // All or none; the first two are as in VetchHydroSignals. Radiation that is trapped in a cell stiffens its gas, and
  // takes its share of the heat of shocks. That is added to `next_radiation`, which must start as a copy.
  Vec       radiation, extinction, next_radiation;
  PetscBool flat_light;  // the radiation stage advects its energy through shocks with no slopes, as the ap flux does
  // Out; may be NULL. It has 2 * dim fields: field 2 * axis + side is the mass flux through that face of each cell,
  // in g/cm^2/s and positive along the axis. A coarse cell at a level jump has the mean of the fine faces' fluxes.
  Vec mass_flux;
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
// Collective. With gravity, call after each VetchHydroSetMesh() and whenever the potential changes. The vector has its
// value at each cell's centre at time t, and is copied. A step is of second order with the potential at its middle.
PETSC_INTERN PetscErrorCode VetchHydroSetPotential(VetchHydro hydro, PetscReal t, Vec potential);
// Not collective. The acceleration of a block's cells along a used axis: the mean of that on their two faces.
PETSC_INTERN void VetchHydroGetGravity(VetchHydro hydro, PetscInt block, int axis, PetscReal acceleration[]);
// Collective. The longest stable step, which a CFL number of 1 takes; PETSC_MAX_REAL if nothing limits it.
PETSC_INTERN PetscErrorCode VetchHydroGetStepLimit(VetchHydro hydro, const VetchHydroSignals *signals, PetscReal *dt);
// Collective. Tallies what crosses the boundary, gravity's work, what holds isothermal gas, and the floors.
PETSC_INTERN PetscErrorCode VetchHydroAdvance(VetchHydro hydro, const VetchHydroStep *step, VetchTally *tally,
                                              VetchFault *fault);
// Not collective. This rank's mass that the last step held up against gravity in cells too large for its scale height.
PETSC_INTERN PetscReal VetchHydroGetUnresolvedMass(VetchHydro hydro);
// Collective. Makes the internal and the total energy agree again in gas that was moved to the present mesh. Only
// isothermal gas changes its total, which is tallied as held.
PETSC_INTERN PetscErrorCode VetchHydroSyncEnergy(VetchHydro hydro, Vec gas, VetchTally *tally);
PETSC_INTERN PetscErrorCode VetchHydroDestroy(VetchHydro *hydro);

#endif

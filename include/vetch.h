// Vetch: grey two-moment radiation hydrodynamics on adaptive meshes. Units are cgs.
//
//   VetchCreate -> VetchSetDefaults, VetchSet<callback> -> VetchSetFromOptions -> VetchRun or VetchStep -> VetchDestroy
//
// Calls are collective unless marked. Refused input raises PETSC_ERR_USER_INPUT, and a run that cannot go on raises
// PETSC_ERR_NOT_CONVERGED, on every rank. docs/library.md is the guide.
#ifndef VETCH_H
#define VETCH_H

#include <petscts.h>
#include <vetch/types.h>
#include <vetch/version.h>

typedef struct _n_Vetch *Vetch;

// ---- A whole program ----

typedef PetscErrorCode VetchDriverFn(MPI_Comm comm);

// Starts PETSc, reads options files however they were saved, calls the driver and shuts down. Prints an error as one
// message and returns the exit status: 0 for success, 2 for refused input and 1 for a failure. A host code that
// initializes PETSc itself has no need of this.
PETSC_EXTERN int VetchMain(int argc, char **argv, const char help[], VetchDriverFn *driver);

// ---- Life cycle ----

// The caller owns *vetch and releases it with VetchDestroy().
PETSC_EXTERN PetscErrorCode VetchCreate(MPI_Comm comm, Vetch *vetch);
// Gives this simulation options, as in "-mesh_cells 64,64 -hydro 0". Later calls override earlier ones, and the user's
// own options override them all. A name that Vetch does not know is refused when the simulation is set up.
PETSC_EXTERN PetscErrorCode VetchSetDefaults(Vetch vetch, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
// Takes only those of the user's options that carry a prefix: with "dust_", -dust_cfl and -dust_snes_rtol. Defaults
// are written without it.
PETSC_EXTERN PetscErrorCode VetchSetOptionsPrefix(Vetch vetch, const char prefix[]);
// Reads and checks the options. Call it once, after the two above.
PETSC_EXTERN PetscErrorCode VetchSetFromOptions(Vetch vetch);
// Builds the mesh and the initial state. Any call that needs them does this itself.
PETSC_EXTERN PetscErrorCode VetchSetUp(Vetch vetch);
// Describes the set-up. A NULL viewer means standard output.
PETSC_EXTERN PetscErrorCode VetchView(Vetch vetch, PetscViewer viewer);
// Leaves *vetch NULL, and does nothing if it is NULL already.
PETSC_EXTERN PetscErrorCode VetchDestroy(Vetch *vetch);

// ---- Callbacks, set before any call that needs the mesh or the solvers ----
//
// Each stands in for an option, which overrides it if VetchSetFromOptions() comes later. Vetch may call one at any
// point and any number of times, so it must depend on its arguments alone. The caller owns ctx, which outlives the
// simulation. The other callbacks' types are in vetch/types.h.

typedef PetscErrorCode VetchMonitorFn(Vetch vetch, void *ctx);

// Members that the callback leaves alone are 0, but for rad_energy, which arrives as NaN and becomes a_R T^4.
PETSC_EXTERN PetscErrorCode VetchSetInitialState(Vetch vetch, VetchStateFn *fn, void *ctx);
// The state outside `fixed` faces, which otherwise hold the initial state.
PETSC_EXTERN PetscErrorCode VetchSetBoundaryState(Vetch vetch, VetchStateFn *fn, void *ctx);
// cm^2/g
PETSC_EXTERN PetscErrorCode VetchSetOpacity(Vetch vetch, VetchOpacityKind kind, VetchScalarFn *fn, void *ctx);
// The diffuse source j_*, erg/cm^3/s
PETSC_EXTERN PetscErrorCode VetchSetEmission(Vetch vetch, VetchScalarFn *fn, void *ctx);
// erg/g
PETSC_EXTERN PetscErrorCode VetchSetPotential(Vetch vetch, VetchScalarFn *fn, void *ctx);
// The mesh keeps its finest level where fn is not 0.
PETSC_EXTERN PetscErrorCode VetchSetRefinement(Vetch vetch, VetchScalarFn *fn, void *ctx);
// Point sources 0 to count - 1, asked for anew each step. Every rank must give the same answer.
PETSC_EXTERN PetscErrorCode VetchSetSources(Vetch vetch, PetscInt count, VetchSourceFn *fn, void *ctx);
// The solution against which a field's errors and orders of convergence are reported.
PETSC_EXTERN PetscErrorCode VetchSetExact(Vetch vetch, const char field[], VetchScalarFn *fn, void *ctx);
// Called on all ranks before the first step and after each. May be added at any time.
PETSC_EXTERN PetscErrorCode VetchAddMonitor(Vetch vetch, VetchMonitorFn *fn, void *ctx);
// A monitor that prints progress and the time left. Its ctx is an ASCII PetscViewer, or NULL for standard output.
PETSC_EXTERN PetscErrorCode VetchMonitorProgress(Vetch vetch, void *ctx);

// ---- Running ----

// Does all that the options ask: runs to -ts_max_time or -ts_max_steps, or a convergence study, and writes results.
PETSC_EXTERN PetscErrorCode VetchRun(Vetch vetch);
// Takes one step and writes no files. With dt = PETSC_DECIDE the options choose its length.
PETSC_EXTERN PetscErrorCode VetchStep(Vetch vetch, PetscReal dt);
// Brings radiation and gas temperature to equilibrium, with the density, the velocity and the clock held.
PETSC_EXTERN PetscErrorCode VetchSolveSteady(Vetch vetch);
// Writes a snapshot, which viewers open and -restart continues. It replaces a file of that name once it is complete.
PETSC_EXTERN PetscErrorCode VetchSaveSnapshot(Vetch vetch, const char path[]);
// Prints the outcome: errors, orders, ledgers and the files written. A NULL viewer means standard output.
PETSC_EXTERN PetscErrorCode VetchViewResults(Vetch vetch, PetscViewer viewer);
// Not collective. Either result may be NULL.
PETSC_EXTERN PetscErrorCode VetchGetTime(Vetch vetch, PetscReal *time, PetscInt *steps);
// A number by its path in summary.json, such as "errors.rad_energy.l1" or "energy.final". Before there is a mesh, as
// after -dry_run or -help, "cells" and "steps" are 0.
PETSC_EXTERN PetscErrorCode VetchGetResult(Vetch vetch, const char path[], PetscReal *value);
// Not collective. The folder of the results. Vetch owns the text.
PETSC_EXTERN PetscErrorCode VetchGetOutputDir(Vetch vetch, const char *path[]);

// ---- Fields. Cells keep their order until the mesh changes, which only refinement does. ----
//
// The names are the columns of final.csv, rad_emission, and what light gives the gas per unit volume and time:
// rad_heating, which leaves out the work of the force, and rad_force_x, _y and _z.

// The number of leaf cells on this rank, which may be 0.
PETSC_EXTERN PetscErrorCode VetchGetLocalCells(Vetch vetch, PetscInt *count);
// Copies a field into values, which has room for this rank's cells.
PETSC_EXTERN PetscErrorCode VetchGetField(Vetch vetch, const char name[], PetscReal values[]);
// Replaces the density, temperature, pressure, a velocity, the radiation energy, a flux or a passive scalar. The others
// keep their values, as do the temperature and the scalars when the density changes. The ledgers count the change as
// part of the initial state.
PETSC_EXTERN PetscErrorCode VetchSetField(Vetch vetch, const char name[], const PetscReal values[]);

// ---- PETSc's objects, which Vetch owns. A step that regrids replaces the DM. ----

PETSC_EXTERN PetscErrorCode VetchGetTS(Vetch vetch, TS *ts);
PETSC_EXTERN PetscErrorCode VetchGetSNES(Vetch vetch, SNES *snes);
PETSC_EXTERN PetscErrorCode VetchGetDM(Vetch vetch, DM *dm);

#endif

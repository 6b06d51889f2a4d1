// The implicit stage: gas energy, E_r and F_r on all levels as one SNES residual, stepped by TS.
#ifndef VETCH_RADIATION_RADIATION_H
#define VETCH_RADIATION_RADIATION_H

#include <petscts.h>
#include <stdbool.h>

#include "mesh/mesh.h"
#include "physics/boundary.h"
#include "physics/closure.h"
#include "physics/eos.h"
#include "physics/tally.h"

// `auto` stands for the balanced flux in long steps, if the closure allows it, and otherwise for ap.
typedef enum { VETCH_FLUX_AUTO, VETCH_FLUX_BALANCED, VETCH_FLUX_AP, VETCH_FLUX_HLLE } VetchFluxType;

// A step is long if light runs further in it than this: 12 cells of the base grid. Such a step smears a front of light
// over more cells than either flux does. The number is chosen.
static inline PetscReal VetchLongStep(const VetchMeshSpec *spec) {
  PetscReal width = INFINITY;
  for (int axis = 0; axis < spec->dim; axis++)
    width = PetscMin(width, (spec->upper[axis] - spec->lower[axis]) / spec->cells[axis]);
  return 12 * width;
}

// Whose optical depth slows the waves of the hlle flux at a level jump. The first is equation 36 of Menon et al.
// (2022), and their appendix compares the others.
typedef enum { VETCH_SPEED_UPSTREAM, VETCH_SPEED_AVERAGE, VETCH_SPEED_UNCORRECTED } VetchWaveSpeed;
// How a Picard sweep treats the emission: linearised in the gas energy, or lagged as in that paper.
typedef enum { VETCH_SWEEP_LINEARIZED, VETCH_SWEEP_LAGGED } VetchSweepType;

typedef struct {
  VetchFluxType  flux;
  int            order;  // 1, or with any flux but hlle 2
  VetchWaveSpeed wave_speed;
  VetchSweepType sweep;
  PetscBool      implicit_work;  // the velocity terms of the gas's heating are part of the solve, not added after it
} VetchRadiationMethod;

#define VETCH_RADIATION_DEFAULTS ((VetchRadiationMethod){.order = 2, .implicit_work = PETSC_TRUE})

typedef struct {
  VetchRadiationMethod method;
  VetchEos             eos;
  VetchBoundaries      boundaries;
  VetchClosureType     closure;
  PetscBool            gas_moves;  // if not, the force leaves the velocity alone and its work counts as held
  PetscBool            opacity_depends_on_temperature;
  // Not collective. For one block's cells, in 1/cm: rho kappa_P, and rho (kappa_R + kappa_scattering).
  PetscErrorCode (*opacity)(void *ctx, const VetchBlock *block, PetscReal t, const PetscReal density[],
                            const PetscReal temperature[], PetscReal absorption[], PetscReal extinction[]);
  void *ctx;
} VetchRadiationModel;

// One step. Vectors have the layouts of physics/fields.h, and those that change are undefined after a fault.
typedef struct {
  PetscReal t, dt;
  // How far to fall back after failed tries. 0: the user's solver. 1: backward Euler, without the opacities'
  // derivatives. 2: also, the opacities are held fixed after a few iterations. 3: also, `auto` takes the balanced flux
  // in any long step.
  int  caution;
  bool steady;            // the step only leads to a steady state, and so needs one stage
  bool settling;          // keep the last step's slope limiter, whose switching would never let a steady state settle
  Vec  gas_before;        // the gas at time t, before the hydro stage; NULL without hydro
  Vec  gas;               // in: after the hydro stage; out: with heat and momentum from direct and diffuse light
  Vec  radiation_before;  // the radiation at time t; needed only with gas_before
  Vec  radiation;         // in: after the hydro stage; out
  Vec  closure;
  Vec  emission;         // one field, j_*; may be NULL
  Vec  direct;           // rates from the point sources; may be NULL
  Vec  surface_heating;  // as in VetchDirectStep; may be NULL
  Vec  rates;            // in: those at time t, or 0; out: those at t + dt. Part of the state: a restart needs them.
} VetchRadiationStep;

// How a step went. It is the same on all ranks.
typedef struct {
  VetchFluxType flux;  // never auto
  // The energy that was unaccounted for before any correction, over the radiation's energy plus what has flowed
  PetscReal  imbalance;
  PetscReal  tolerance;          // the solver's, against which the imbalance is to be judged
  PetscReal  luminosity;         // erg/s that left through the box's faces, as a mean over the step
  PetscInt64 first_order_cells;  // that a step of second order took by backward Euler
  bool       stands_in;  // the balanced flux took the step as a last resort, though it does not suit the closure
} VetchRadiationReport;

typedef struct _n_VetchRadiation *VetchRadiation;

// Collective. Copies the model. The TS and its solvers read the given database; NULL means the global one.
PETSC_INTERN PetscErrorCode VetchRadiationCreate(MPI_Comm comm, PetscOptions options, const VetchRadiationModel *model,
                                                 VetchRadiation *radiation);
// Collective. Reads the options of TS, SNES, KSP and PC.
PETSC_INTERN PetscErrorCode VetchRadiationSetFromOptions(VetchRadiation radiation);
// Collective. Call before the first step and after each regrid. The mesh must outlive its use.
PETSC_INTERN PetscErrorCode VetchRadiationSetMesh(VetchRadiation radiation, DM dm);
// Collective. Copies another model, all but its method. The solvers stay the same objects, with all their settings.
PETSC_INTERN PetscErrorCode VetchRadiationSetModel(VetchRadiation radiation, const VetchRadiationModel *model);
// Collective. Tallies emission and absorbed direct light as sources.
PETSC_INTERN PetscErrorCode VetchRadiationAdvance(VetchRadiation radiation, const VetchRadiationStep *step,
                                                  VetchTally *tally, VetchFault *fault);
// Not collective. The flux that a step of this length takes.
PETSC_INTERN VetchFluxType VetchRadiationFluxFor(VetchRadiation radiation, const VetchMeshSpec *spec, PetscReal dt);
// Not collective. About the last step, if it had no fault.
PETSC_INTERN VetchRadiationReport VetchRadiationGetReport(VetchRadiation radiation);
// Not collective. The TS is the same object for the stage's whole life.
PETSC_INTERN PetscErrorCode VetchRadiationGetTS(VetchRadiation radiation, TS *ts);

// Not collective. Totals over all steps, failed ones too.
PETSC_INTERN PetscErrorCode VetchRadiationGetIterations(VetchRadiation radiation, PetscInt64 *nonlinear,
                                                        PetscInt64 *linear);
PETSC_INTERN PetscErrorCode VetchRadiationDestroy(VetchRadiation *radiation);

#endif

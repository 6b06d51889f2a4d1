// PETSc's TS, SNES and KSP, set to solve a VetchSystem.
#ifndef VETCH_RADIATION_SOLVER_SOLVER_H
#define VETCH_RADIATION_SOLVER_SOLVER_H

#include "radiation/system/system.h"

// A diagonally implicit Runge-Kutta scheme, as far as the ledger and the gas rows need to know it.
typedef struct {
  const char *name;
  int         stages;
  PetscReal   diagonal, below;  // of the Butcher table
  PetscReal   weight[2];
} VetchScheme;

// As a share of the step.
static inline PetscReal VetchStageTime(const VetchScheme *scheme, int stage) {
  return scheme->diagonal + (stage ? scheme->below : 0);
}

// Whether the last stage is the step's result.
static inline bool VetchEndsOnStage(const VetchScheme *scheme) {
  return scheme->weight[scheme->stages - 1] == scheme->diagonal;
}

#define VETCH_TS_TYPE "vetch"
#define VETCH_PC_TYPE "vetch"

typedef struct {
  TS            ts;
  SNES          snes;
  KSP           ksp;
  PC            carrier;  // of Vetch's own type; it stands in for the user's PC during a step of the balanced flux
  VetchSystem  *system;
  PetscBool     fixed_linear_tolerance;  // the user has chosen one, for this step
  PetscInt64    nonlinear_iterations, linear_iterations;
  PetscLogEvent linearize_event;

  Vec unknowns;
  Mat jacobian, assembled;

  const VetchScheme *scheme;
  int                stage;
  int                stages;      // that a TS of Vetch's own type takes
  PetscBool          unresolved;  // some cells need first order, and the scheme cannot give it to them alone

  Vec residual;  // at the linearisation point
  enum { VETCH_POINT_NONE, VETCH_POINT_MOVING, VETCH_POINT_SET } point_state;
  PetscBool     point_is_new, assembled_at_point;
  VetchProgress first, previous, progress;  // the first is the largest with which a stage of this step began
  PetscReal     best_residual;
  PetscInt      best_iteration;
  PetscReal     sweep_change;  // relative, of the last lagged sweep
} VetchSolver;

// All are collective.

// solver.c. A solver starts zeroed. `options` may be NULL.
PETSC_INTERN PetscErrorCode VetchSolverCreate(MPI_Comm comm, PetscOptions options, const VetchRadiationMethod *method,
                                              VetchSolver *solver);
PETSC_INTERN PetscErrorCode VetchSolverSetFromOptions(VetchSolver *solver);
// NULL lets go of the last system.
PETSC_INTERN PetscErrorCode VetchSolverSetSystem(VetchSolver *solver, VetchSystem *system);
// Steps from the state that VetchSystemBeginStep() left in the solver's unknowns.
PETSC_INTERN PetscErrorCode VetchSolverStep(VetchSolver *solver, PetscBool lagged, VetchFault *fault);
PETSC_INTERN PetscErrorCode VetchSolverClear(VetchSolver *solver);

// nonlinear.c
// Gives the solver's SNES its convergence test and hooks, and a Picard sweep if its type needs one.
PETSC_INTERN PetscErrorCode VetchIterationInstall(VetchSolver *solver);
// Makes x, with its gas energy solved, the linearisation point, unless it is that already.
PETSC_INTERN PetscErrorCode VetchIterationMoveTo(VetchSolver *solver, Vec x);
PETSC_INTERN PetscErrorCode VetchIterationUsesSweeps(VetchSolver *solver, PetscBool *sweeps);
// The relative error that a solve may leave.
PETSC_INTERN PetscErrorCode VetchIterationGetTolerance(const VetchSolver *solver, PetscReal *tolerance);

// butcher.c
PETSC_INTERN PetscErrorCode VetchSchemeRegister(void);
// Gives -ts_type arkimex its default scheme, before the TS reads its options.
PETSC_INTERN PetscErrorCode VetchSchemePrepareOptions(TS ts);
// Sets the solver's scheme. Refuses a TS type whose stages the ledger cannot follow.
PETSC_INTERN PetscErrorCode VetchSchemeFind(VetchSolver *solver);

// pc.c
PETSC_INTERN PetscErrorCode VetchPCConstruct(PC pc);
// The PC must be of Vetch's own type.
PETSC_INTERN void VetchPCSetSystem(PC pc, VetchSystem *system);

// ts.c
PETSC_INTERN PetscErrorCode VetchStepperConstruct(TS ts);

#endif

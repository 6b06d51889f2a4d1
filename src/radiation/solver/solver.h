// PETSc's TS, SNES and KSP, set to solve a VetchSystem.
#ifndef VETCH_RADIATION_SOLVER_SOLVER_H
#define VETCH_RADIATION_SOLVER_SOLVER_H

#include "multigrid/graph.h"
#include "radiation/solver/precondition.h"
#include "radiation/system/equations.h"

// A diagonally implicit Runge-Kutta scheme, as far as the ledger and the gas rows need to know it.
typedef struct {
  const char *name;
  int         stages;
  PetscReal   diagonal, below;  // of the Butcher table: a_11 = a_22, and a_21
  PetscReal   weight[2];        // b_1 and b_2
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

// The KSP's relative tolerance between steps, unless the user has set one. Its last digit tells it from a user's 1e-6.
#define VETCH_UNSET_TOLERANCE (1e-6 * (1 + PETSC_MACHINE_EPSILON))

typedef struct {
  TS            ts;
  SNES          snes;
  KSP           ksp;
  PC            wrapper;  // of Vetch's own type; it stands in for the user's PC during a step of the balanced flux
  PetscInt64    nonlinear_iterations, linear_iterations;  // over all steps
  PetscLogEvent linearize_event;

  // While the solver has a system
  VetchSystem         *system;
  VetchPreconditioner *preconditioner;
  Vec                  unknowns;
  Mat                  jacobian;   // without a matrix
  Mat                  assembled;  // only for one of PETSc's PCs, on a flux other than the balanced one
  VetchGraph           graph;      // of the cells, for that matrix

  // The step
  const VetchScheme *scheme;
  int                stage;
  int                stages;           // that a TS of Vetch's own type takes
  PetscBool          needs_one_stage;  // some cells need first order, and the scheme cannot give it to them alone
  PetscBool          fixed_linear_tolerance;  // the user has chosen one

  // The nonlinear iteration
  Vec residual;  // at the system's point
  enum { VETCH_POINT_NONE, VETCH_POINT_MOVING, VETCH_POINT_SET } point_state;
  PetscBool         point_is_new, assembled_at_point;
  VetchIterateError error, previous_error;  // at the point, and at the one before
  VetchIterateError initial_error;          // the largest with which a stage of this step began
  PetscReal         best_residual;
  PetscInt          best_iteration;
  PetscReal         sweep_change;  // relative, of the last lagged sweep
} VetchSolver;

// All are collective.

// options.c. A solver starts zeroed. `options` may be NULL.
PETSC_INTERN PetscErrorCode VetchSolverCreate(MPI_Comm comm, PetscOptions options, const VetchRadiationMethod *method,
                                              VetchSolver *solver);
PETSC_INTERN PetscErrorCode VetchSolverSetFromOptions(VetchSolver *solver);

// solver.c
// Gives the solver a preconditioner and the system that it is for. NULL lets go of the last.
PETSC_INTERN PetscErrorCode VetchSolverAttach(VetchSolver *solver, VetchPreconditioner *preconditioner);
// Steps from the state that VetchSystemBeginStep() left in the solver's unknowns. With `lagged`, Picard sweeps lag the
// emission.
PETSC_INTERN PetscErrorCode VetchSolverStep(VetchSolver *solver, PetscBool lagged, VetchFault *fault);
PETSC_INTERN PetscErrorCode VetchSolverClear(VetchSolver *solver);

// callbacks.c
PETSC_INTERN PetscErrorCode VetchSolverSetStageHooks(VetchSolver *solver);
// Makes the solver's Jacobian, and gives the TS that and the residual.
PETSC_INTERN PetscErrorCode VetchSolverSetEquations(VetchSolver *solver);
// Makes the assembled matrix, and gives it to the TS for the PC.
PETSC_INTERN PetscErrorCode VetchSolverUseMatrix(VetchSolver *solver);

// nonlinear.c
// Gives the solver's SNES its convergence test and hooks, and a Picard sweep if its type needs one.
PETSC_INTERN PetscErrorCode VetchIterationInstall(VetchSolver *solver);
// Makes x, with its gas energy solved, the linearisation point, unless it is that already.
PETSC_INTERN PetscErrorCode VetchIterationMoveTo(VetchSolver *solver, Vec x);
PETSC_INTERN PetscErrorCode VetchIterationUsesSweeps(VetchSolver *solver, PetscBool *sweeps);

// stopping.c
// Whether an iterate with this error has converged. If not, also sets the tolerance of the next linear solve.
PETSC_INTERN PetscErrorCode VetchIterationJudge(const VetchSolver *solver, VetchIterateError error,
                                                SNESConvergedReason *reason);
// The SNES's convergence test, whose context is the solver.
PETSC_INTERN PetscErrorCode VetchIterationTest(SNES snes, PetscInt iteration, PetscReal xnorm, PetscReal snorm,
                                               PetscReal fnorm, SNESConvergedReason *reason, void *ctx);
// The relative error that a solve may leave.
PETSC_INTERN PetscErrorCode VetchIterationGetTolerance(const VetchSolver *solver, PetscReal *tolerance);

// butcher.c
// Registers the default scheme with TSARKIMEX. Call once.
PETSC_INTERN PetscErrorCode VetchSchemeRegister(void);
// Gives -ts_type arkimex its default scheme, before the TS reads its options.
PETSC_INTERN PetscErrorCode VetchSchemePrepareOptions(TS ts);
// Sets the solver's scheme. Refuses a TS type whose stages the ledger cannot follow.
PETSC_INTERN PetscErrorCode VetchSchemeFind(VetchSolver *solver);

// assemble.c
// Also fills the graph of the cells, which the caller clears.
PETSC_INTERN PetscErrorCode VetchMatrixCreate(const VetchSystem *sys, VetchGraph *graph, Mat *matrix);
PETSC_INTERN PetscErrorCode VetchMatrixAssemble(const VetchSystem *sys, const VetchGraph *graph, Mat matrix);

// pc.c
PETSC_INTERN PetscErrorCode VetchPCConstruct(PC pc);
// The PC must be of Vetch's own type.
PETSC_INTERN void VetchPCSetPreconditioner(PC pc, VetchPreconditioner *pre);

// ts.c
PETSC_INTERN PetscErrorCode VetchTSConstruct(TS ts);

#endif

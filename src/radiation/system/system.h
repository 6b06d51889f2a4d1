// The equations of one implicit stage, in the units of physics/flux.h and the terms of physics/exchange.h:
//
//   gas     de/ds - q - heating               with q = kappa (E_0 - a T^4) and s = ct
//   flux    df/ds + div(T E) + G
//   energy  dE/ds + div f + q + work - emission
//
// A vector of unknowns holds E, f and e for each cell in turn, in units that make the largest near 1. The residual's
// rows are the above with two changes, both fixed at the last linearisation point. The energy row has as much of the
// gas row added as eliminates e there, which also removes the rounding error of a stiff q. And each row is divided by
// its diagonal and by the local size of its unknown, so that the residual's norm is a mean relative error.
#ifndef VETCH_RADIATION_SYSTEM_SYSTEM_H
#define VETCH_RADIATION_SYSTEM_SYSTEM_H

#include "mesh/aligned.h"
#include "mesh/halo.h"
#include "physics/exchange.h"
#include "physics/flux.h"
#include "radiation/pc/block_levels.h"
#include "radiation/pc/stencil.h"
#include "radiation/transport/transport.h"

enum { VETCH_UNKNOWN_GAS = VETCH_RAD_FIELDS, VETCH_UNKNOWNS };

typedef enum {
  // Fixed through a step
  VETCH_CELL_BETA,                              // v / c
  VETCH_CELL_BETA_DRIFT = VETCH_CELL_BETA + 3,  // beta.u
  VETCH_CELL_WORK_BETA,                         // the work is (this + G inertia).G
  VETCH_CELL_INERTIA = VETCH_CELL_WORK_BETA + 3,
  VETCH_CELL_HEATING,
  VETCH_CELL_EMISSION,
  VETCH_CELL_SKIN,  // a factor on the extinction
  // Fixed through a stage
  VETCH_CELL_DENSITY,
  VETCH_CELL_GAS_BASE,    // de/ds is shift (e - this)
  VETCH_CELL_LIGHT_BASE,  // the same for each moment
  // At the linearisation point
  VETCH_CELL_GAS = VETCH_CELL_LIGHT_BASE + VETCH_RAD_FIELDS,
  VETCH_CELL_FRONT,             // the least temperature at which the extinction is judged
  VETCH_CELL_COOLING_SLOPE,     // -dq/de
  VETCH_CELL_EXTINCTION_SLOPE,  // dsigma/de
  VETCH_CELL_ENERGY_WEIGHT,
  VETCH_CELL_FLUX_WEIGHT,
  VETCH_CELL_GAS_WEIGHT,
  // Integrals over the step
  VETCH_CELL_IMPULSE,
  VETCH_CELL_WORK = VETCH_CELL_IMPULSE + 3,
  VETCH_CELL_LATE_HEAT,  // the velocity terms of q, if they are added after the solve
  VETCH_CELL_FIELDS
} VetchCellField;

// Which of the three weights, counted from the energy's, a row has.
static inline int VetchWeightOf(int row) { return row == VETCH_RAD_ENERGY ? 0 : row == VETCH_UNKNOWN_GAS ? 2 : 1; }

// The unknowns as fields in cgs, and what follows from them.
typedef struct {
  PetscReal *moments, *absorption, *extinction;
} VetchEvaluation;

// How far the linearisation point is from the solution.
typedef struct {
  PetscReal residual;      // its norm
  PetscReal correction;    // the relative size of the step that one multigrid cycle proposes
  PetscReal nonlinearity;  // the residual that an exact linear solve would leave, roughly
} VetchProgress;

typedef struct {
  const VetchRadiationModel *model;
  DM                         dm;
  const VetchGrid           *grid;
  PetscInt                   num_cells;
  VetchCoefficients          coefficients;
  VetchTransport             transport;
  VetchGraph                 cell_graph;  // made for an assembled matrix
  VetchCycle                 cycle;       // NULL for the hlle flux, on which multigrid fails
  VetchHalo                  near, far;   // of one field, one and two cells deep
  VetchHalo                  pair;        // of two fields, one cell deep

  const VetchRadiationStep *step;
  const PetscReal          *closure;
  int                       order;     // in space
  PetscBool                 centered;  // the gas changes through the step, rather than before it
  PetscReal                 unit, gas_unit;

  PetscReal t, shift;  // of the stage; the shift is d(dU/ds)/dU
  PetscBool lagged;    // the emission is not linearised
  PetscBool frozen;    // nor are the opacities
  PetscBool held;      // and they stay those of the point

  PetscReal      *cells;
  PetscReal      *scale, faintest;  // the local size of E is their sum
  VetchEvaluation point, trial;
  PetscReal      *terms, *perturbed_terms;  // at the point; the second are allocated on first use
  VetchEdgeFlow   edge, edge_integral;      // at the point, and over the step
  PetscReal      *scratch;                  // for one block

  PetscReal largest_row;  // of this rank's radiation rows at the point, unweighted and times the cell's width
  PetscReal change_unit;  // of the moments that answer weighted rows, in single precision
  PetscBool proposed;     // the trial moments are the multigrid's answer to the residual at the point

  PetscLogEvent cycle_event, jacobian_event;
} VetchSystem;

#define VETCH_SCRATCH_FIELDS 12
#define VETCH_HEADROOM 0x1p20  // the size of the largest in single precision, which leaves room for the faintest

// A power of two, so that a change of units is exact.
static inline PetscReal VetchUnitNear(PetscReal size) {
  return size > 1e-200 && size < 1e200 ? ldexp(1, ilogb(size)) : 1;
}

static inline PetscReal *VetchCells(const VetchSystem *sys, PetscInt block, int field) {
  return sys->cells + VetchFieldOffset(sys->grid, VETCH_CELL_FIELDS, block, field);
}
// A block's part of an array with this many fields.
static inline PetscReal *VetchPart(const VetchSystem *sys, const PetscReal array[], int num_fields, PetscInt block) {
  return (PetscReal *)array + VetchFieldOffset(sys->grid, num_fields, block, 0);
}
static inline PetscReal *VetchScratch(const VetchSystem *sys, int field) {
  return sys->scratch + field * sys->grid->block_cells;
}

// Room for the VetchMotionField of each cell, until the step's first solve.
static inline PetscReal *VetchMotion(const VetchSystem *sys) { return sys->terms; }
_Static_assert((int)VETCH_MOTION_FIELDS <= VETCH_TERM_FIELDS, "the motion must fit");

// a.b for cell i of two three-field arrays of n cells.
static inline PetscReal VetchDotAt(const PetscReal a[], const PetscReal b[], PetscInt n, PetscInt i) {
  return a[i] * b[i] + a[n + i] * b[n + i] + a[2 * n + i] * b[2 * n + i];
}

// E_0 - E for cell i of a block's cells and moments.
static inline PetscReal VetchShiftAt(const PetscReal cells[], const PetscReal moments[], PetscInt n, PetscInt i) {
  return VetchComovingShift(cells[VETCH_CELL_BETA_DRIFT * n + i], moments[VETCH_RAD_ENERGY * n + i],
                            VetchDotAt(cells + VETCH_CELL_BETA * n, moments + VETCH_RAD_FLUX * n, n, i));
}

// The work per unit ct, which is exactly the kinetic energy that a steady force G gives over the step.
static inline PetscReal VetchWorkAt(const PetscReal cells[], const PetscReal force[], PetscInt n, PetscInt i) {
  return VetchDotAt(cells + VETCH_CELL_WORK_BETA * n, force, n, i) +
         cells[VETCH_CELL_INERTIA * n + i] * VetchDotAt(force, force, n, i);
}

// Of the energy that gas absorbs in a stage, the shares that it keeps and gives back. The two sum to 1.
typedef struct {
  PetscReal diagonal;  // of the gas row, kept positive where the opacity rises steeply
  PetscReal kept, returned;
} VetchResponse;

static inline PetscReal VetchLimitedSlope(PetscReal shift, PetscReal cooling_slope) {
  return VetchMax(cooling_slope, -0.75 * shift);
}

static inline VetchResponse VetchResponseOf(PetscReal shift, PetscReal cooling_slope) {
  const PetscReal slope = VetchLimitedSlope(shift, cooling_slope), diagonal = shift + slope, inverse = 1 / diagonal;
  return (VetchResponse){diagonal, shift * inverse, slope * inverse};
}

// All below are collective unless they take a block.

// system.c
PETSC_INTERN PetscErrorCode VetchSystemCreate(DM dm, const VetchRadiationModel *model, VetchSystem **sys);
PETSC_INTERN PetscErrorCode VetchSystemDestroy(VetchSystem **sys);
// Between a vector of unknowns and a block's fields.
PETSC_INTERN void VetchSystemUnpack(const VetchSystem *sys, const PetscReal unknowns[], PetscInt block,
                                    PetscReal moments[], PetscReal gas[]);
PETSC_INTERN void VetchSystemPack(const VetchSystem *sys, const PetscReal moments[], const PetscReal gas[],
                                  PetscInt block, PetscReal unknowns[]);

PETSC_INTERN void VetchSystemAddPacked(const VetchSystem *sys, const PetscReal moments[], const PetscReal gas[],
                                       PetscInt block, PetscReal unknowns[]);
// Packs the linearisation point, or compares some unknowns with it.
PETSC_INTERN PetscErrorCode VetchSystemGetPoint(const VetchSystem *sys, Vec unknowns);
PETSC_INTERN PetscErrorCode VetchSystemIsAt(const VetchSystem *sys, Vec unknowns, PetscBool *same);
// The gas alone, in the scratch field after the unknowns'.
PETSC_INTERN const PetscReal *VetchSystemGasOf(const VetchSystem *sys, const PetscReal unknowns[], PetscInt block);
// Interleaves a block's rows, given as fields.
PETSC_INTERN void VetchSystemStoreRows(const VetchSystem *sys, PetscInt block, const PetscReal rows[], bool weighted,
                                       PetscReal residual[]);

// The largest `scale` among each cell's neighbours, once the near halo has exchanged it. Uses the scratch beyond its
// first field.
PETSC_INTERN void VetchSystemLargestNearby(const VetchSystem *sys, PetscInt block, PetscReal nearby[]);

// begin.c
// Takes in the step's fields, which it holds until VetchSystemRelease(), and sets the unknowns at the step's start.
PETSC_INTERN PetscErrorCode VetchSystemBeginStep(VetchSystem *sys, const VetchRadiationStep *step, int order,
                                                 Vec unknowns);
PETSC_INTERN PetscErrorCode VetchSystemRelease(VetchSystem *sys);
// A stage this far into the step solves U - base = span dU/dt. The base moves on by `advance` times the last stage's
// change.
PETSC_INTERN PetscErrorCode VetchSystemBeginStage(VetchSystem *sys, PetscReal elapsed, PetscReal span,
                                                  PetscReal advance);

// skin.c
PETSC_INTERN PetscErrorCode VetchSystemSetSkin(VetchSystem *sys);

// smoothness.c
PETSC_INTERN PetscErrorCode VetchSystemSetSmoothness(VetchSystem *sys);

// gas.c
// Evaluates a block's opacities for the given internal energies.
PETSC_INTERN PetscErrorCode VetchGasOpacity(const VetchSystem *sys, PetscInt block, const PetscReal gas[],
                                            const VetchEvaluation *into);
// Solves a block's gas rows at the point's moments, to this relative tolerance. With 0 it keeps the present opacities.
PETSC_INTERN PetscErrorCode VetchGasSettle(const VetchSystem *sys, PetscInt block, PetscReal tolerance);
// Mends the unknowns that a linear solve from the point has proposed.
PETSC_INTERN PetscErrorCode VetchGasCurbOvershoot(const VetchSystem *sys, Vec unknowns);
// Sets a block's slopes.
PETSC_INTERN PetscErrorCode VetchGasLinearize(const VetchSystem *sys, PetscInt block);

// front.c
// Sets that least temperature at the point, and lowers the point's extinction to suit.
PETSC_INTERN PetscErrorCode VetchSystemFindFronts(VetchSystem *sys);
// Lowers the extinction that VetchGasOpacity() has given a block.
PETSC_INTERN PetscErrorCode VetchFrontClear(const VetchSystem *sys, PetscInt block, const PetscReal gas[],
                                            const VetchEvaluation *at);

// residual.c
// Makes these unknowns the linearisation point, having first replaced their gas energy by its solution if `settle`.
// Then comes VetchSystemResidual() at the point, and VetchSystemWeigh().
PETSC_INTERN PetscErrorCode VetchSystemMovePoint(VetchSystem *sys, Vec unknowns, PetscBool settle, PetscReal tolerance);
// At the point the rows are left unweighted.
PETSC_INTERN PetscErrorCode VetchSystemResidual(VetchSystem *sys, PetscBool at_point, Vec unknowns, Vec residual);

// jacobian.c
PETSC_INTERN PetscErrorCode VetchSystemApplyJacobian(VetchSystem *sys, Vec change, Vec result);
// The same for the preconditioner's answer to some short rows, whose moments are the trial ones times a power of two.
// Also gives those moments, in the unit of change.
PETSC_INTERN PetscErrorCode VetchSystemApplyToTrial(VetchSystem *sys, const float rows[], PetscReal factor,
                                                    float moments[], float result[]);

// weights.c
// Chooses the rows' weights, and applies them to the residual at the point.
PETSC_INTERN PetscErrorCode VetchSystemWeigh(VetchSystem *sys, Vec residual, VetchProgress *progress);
// The largest entry of a change of the unknowns, relative to the local size of each.
PETSC_INTERN PetscErrorCode VetchSystemRelativeSize(const VetchSystem *sys, Vec change, PetscReal *size);

// precondition.c. Short rows are weighted ones as fields, in single precision.
PETSC_INTERN PetscErrorCode VetchSystemShorten(const VetchSystem *sys, Vec residual, PetscReal factor, float rows[]);
// The part of the absorption that the gas keeps, at the point. It lasts until the next trial evaluation.
PETSC_INTERN PetscErrorCode VetchSystemKeptAbsorption(const VetchSystem *sys, const PetscReal **absorption);
// Brings the multigrid to the point, and sets the trial moments to its answer to the unweighted residual there.
PETSC_INTERN PetscErrorCode VetchSystemPropose(VetchSystem *sys, Vec residual);
// Sets the trial moments to the multigrid's answer to short rows. NULL means those in the cycle's right-hand side.
PETSC_INTERN PetscErrorCode VetchSystemCycle(VetchSystem *sys, const float rows[]);
// Replaces a block's weighted gas rows by the change of the gas that answers them, given that of E.
PETSC_INTERN void           VetchSystemAnswerGas(const VetchSystem *sys, PetscInt block, const PetscReal energy[],
                                                 PetscReal gas[]);
PETSC_INTERN PetscErrorCode VetchSystemPrecondition(VetchSystem *sys, Vec residual, Vec change);

// assemble.c
PETSC_INTERN PetscErrorCode VetchSystemCreateMatrix(VetchSystem *sys, Mat *matrix);
PETSC_INTERN PetscErrorCode VetchSystemAssemble(VetchSystem *sys, Mat matrix);

// ringing.c
// The relative change up to the point, over the box or in its worst cell: of the light in this step, or of the gas in
// this stage.
PETSC_INTERN PetscErrorCode VetchSystemStageChange(const VetchSystem *sys, PetscReal *change);

// finish.c
// Adds the point, which is a solved stage, to the step's integrals as lasting for this long.
PETSC_INTERN PetscErrorCode VetchSystemIntegrate(VetchSystem *sys, PetscReal duration);

// Writes the step's result, positive and conservative whatever the solver's tolerance.
PETSC_INTERN PetscErrorCode VetchSystemFinishStep(VetchSystem *sys, Vec unknowns, VetchTally *tally, VetchFault *fault);

#endif

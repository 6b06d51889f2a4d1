// The equations of one implicit stage, in the units of physics/flux.h and the terms of physics/exchange.h:
//
//   gas     de/ds - q - heating               with q = kappa (E_0 - a T^4) and s = ct
//   flux    df/ds + div(T E) + G
//   energy  dE/ds + div f + q + work - emission
//
// A vector of unknowns holds E, f and e for each cell in turn, in units that make the largest near 1. The balanced flux
// solves the flux equation on the faces, and so has only E and e. The residual's
// rows are the above with two changes, both fixed at the last linearisation point. The energy row has as much of the
// gas row added as eliminates e there, which also removes the rounding error of a stiff q. And each row is divided by
// its diagonal and by the local size of its unknown, so that the residual's norm is a mean relative error.
#ifndef VETCH_RADIATION_SYSTEM_SYSTEM_H
#define VETCH_RADIATION_SYSTEM_SYSTEM_H

#include "mesh/aligned.h"
#include "mesh/halo.h"
#include "physics/flux.h"
#include "physics/skin.h"
#include "radiation/pc/block_levels.h"
#include "radiation/pc/stencil.h"
#include "radiation/transport/transport.h"

enum { VETCH_MAX_UNKNOWNS = VETCH_RAD_FIELDS + 1 };  // in a cell; the gas's comes after the moments

typedef enum {
  // A VetchStartField: v / c, which is fixed through a step, and the base of each moment, as for the gas below
  VETCH_CELL_BETA = VETCH_START_BETA,
  VETCH_CELL_LIGHT_BASE = VETCH_START_LIGHT,
  // Fixed through a step
  VETCH_CELL_BETA_DRIFT = VETCH_START_FIELDS,  // beta.u
  VETCH_CELL_WORK_BETA,                        // the work is (this + G inertia).G
  VETCH_CELL_INERTIA = VETCH_CELL_WORK_BETA + 3,
  VETCH_CELL_HEATING,
  VETCH_CELL_EMISSION,
  VETCH_CELL_SKIN,  // a factor on the extinction
  // Fixed through a stage
  VETCH_CELL_DENSITY,
  VETCH_CELL_GAS_BASE,  // de/ds is shift (e - this)
  VETCH_CELL_SHIFT,     // the stage's over the cell's stretch
  // At the linearisation point
  VETCH_CELL_GAS,
  VETCH_CELL_COOLING_SLOPE,  // -dq/de
  VETCH_CELL_ENERGY_WEIGHT,
  VETCH_CELL_GAS_WEIGHT,
  // Integrals over the step
  VETCH_CELL_IMPULSE,
  VETCH_CELL_WORK = VETCH_CELL_IMPULSE + 3,
  VETCH_CELL_ABSORBED,  // the integral of q
  // The balanced flux has none of the others, unless the opacity varies or the work is added late.
  VETCH_CELL_COMMON_FIELDS,
  VETCH_CELL_FLUX_WEIGHT = VETCH_CELL_COMMON_FIELDS,
  VETCH_CELL_FRONT,             // the least temperature at which the extinction is judged, at the point
  VETCH_CELL_EXTINCTION_SLOPE,  // dsigma/de there
  VETCH_CELL_LATE_HEAT,         // the integral of the velocity terms of q, if they are added after the solve
  VETCH_CELL_FIELDS
} VetchCellField;

// The field that holds a row's weight.
static inline int VetchWeightOf(int row, int num_moments) {
  return row == VETCH_RAD_ENERGY ? VETCH_CELL_ENERGY_WEIGHT
         : row == num_moments    ? VETCH_CELL_GAS_WEIGHT
                                 : VETCH_CELL_FLUX_WEIGHT;
}

// Calls an inline function with the number of moments as a constant first argument, so that its loops vectorise.
#define VETCH_BY_MOMENTS(sys, function, ...) \
  ((sys)->num_moments == 1 ? function(1, __VA_ARGS__) : function(VETCH_RAD_FIELDS, __VA_ARGS__))

// The unknowns as fields in cgs, and what follows from them.
typedef struct {
  PetscReal *moments, *absorption, *extinction;
} VetchEvaluation;

// How far the linearisation point is from the solution.
typedef struct {
  PetscReal residual;      // its norm
  PetscReal correction;    // the relative size of the step that the rows ask for
  PetscReal imbalance;     // the energy that they leave unaccounted for, as in VetchRadiationReport
  PetscReal nonlinearity;  // the residual that an exact linear solve would leave, roughly
} VetchProgress;

// What answers the energy rows of the balanced flux.
typedef struct {
  VetchMultigrid multigrid;          // made on first use
  PC             other;              // the user's choice in its place, or NULL
  Mat            matrix;             // for that
  Vec            rhs, answer, unit;  // the answer is E over the unit
  bool           current;            // it has been set up at the point, or near enough
} VetchScalarSolver;

typedef struct {
  const VetchRadiationModel *model;
  DM                         dm;
  const VetchGrid           *grid;
  PetscInt                   num_cells;
  int                        num_moments, num_unknowns, num_fields;  // in a cell
  PetscBool                  periodic[3];
  VetchTransport             transport;
  VetchBalanced             *balanced;      // NULL for the other fluxes
  VetchScalarSolver          scalar;        // its preconditioner
  VetchCoefficients          coefficients;  // of the other fluxes
  VetchGraph                 cell_graph;    // made for their assembled matrix
  VetchCycle                 cycle;         // the ap flux's multigrid
  VetchHalo                  near, far;     // of one field, one and two cells deep
  VetchHalo                  pair;          // of two fields, one cell deep

  const VetchRadiationStep *step;
  const PetscReal          *closure;
  int                       order;     // in space
  PetscBool                 centered;  // the gas changes through the step, rather than before it
  bool                      moving;    // some gas is
  PetscReal                 unit, gas_unit;

  PetscReal t, shift;  // of the stage; the shift is d(dU/ds)/dU
  PetscBool lagged;    // the emission is not linearised
  PetscBool frozen;    // nor are the opacities
  PetscBool held;      // and they stay those of the point

  // The last stage lasts longer, by this factor, in cells that take the step by backward Euler.
  PetscReal *stretch;
  PetscReal  mean_stretch;
  PetscInt64 stretched_cells;  // on all ranks

  PetscReal      *cells;
  PetscReal      *scale, faintest;  // the local size of E is their sum
  VetchEvaluation point, trial;
  PetscReal      *terms, *perturbed_terms;  // at the point; the second are allocated on first use
  VetchEdgeFlow   edge, edge_integral;      // at the point, and over the step
  PetscReal      *scratch;                  // for one block

  PetscReal unsolved,
      unsolved_integral;  // the energy rows' sum over the box, if they are near rounding: at the point, and over the
                          // step
  PetscReal largest_row;  // of this rank's radiation rows at the point, unweighted and times the cell's width
  PetscReal change_unit;  // of the moments that answer weighted rows, in single precision
  PetscBool proposed;     // the trial moments are the multigrid's answer to the residual at the point

  PetscLogEvent cycle_event, jacobian_event;
} VetchSystem;

#define VETCH_NEAR_ROUNDING 1e-12  // a residual that may be all rounding, if it has stopped falling
#define VETCH_SCRATCH_FIELDS 12
#define VETCH_HEADROOM 0x1p20  // the size of the largest in single precision, which leaves room for the faintest

// A power of two, so that a change of units is exact.
static inline PetscReal VetchUnitNear(PetscReal size) {
  return size > 1e-200 && size < 1e200 ? ldexp(1, ilogb(size)) : 1;
}

static inline PetscReal *VetchCells(const VetchSystem *sys, PetscInt block, int field) {
  return sys->cells + VetchFieldOffset(sys->grid, sys->num_fields, block, field);
}
// A block's part of an array with this many fields.
static inline PetscReal *VetchPart(const VetchSystem *sys, const PetscReal array[], int num_fields, PetscInt block) {
  return (PetscReal *)array + VetchFieldOffset(sys->grid, num_fields, block, 0);
}
static inline PetscReal *VetchScratch(const VetchSystem *sys, int field) {
  return sys->scratch + field * sys->grid->block_cells;
}

static inline PetscReal *VetchMomentsOf(const VetchSystem *sys, const VetchEvaluation *at, PetscInt block) {
  return VetchPart(sys, at->moments, sys->num_moments, block);
}
// A block's three fields of f, given its moments and their transport terms.
static inline PetscReal *VetchFluxOf(const VetchSystem *sys, const PetscReal moments[], const PetscReal terms[]) {
  return (PetscReal *)(sys->balanced ? terms : moments) + VETCH_RAD_FLUX * sys->grid->block_cells;
}
static inline PetscReal *VetchPointFlux(const VetchSystem *sys, PetscInt block) {
  return VetchFluxOf(sys, VetchMomentsOf(sys, &sys->point, block),
                     VetchPart(sys, sys->terms, VETCH_TERM_FIELDS, block));
}
// NULL if no cell is stretched.
static inline const PetscReal *VetchStretch(const VetchSystem *sys) {
  return sys->stretched_cells ? sys->stretch : NULL;
}

// Room for the VetchMotionField of each cell, until the step's first solve.
static inline PetscReal *VetchMotion(const VetchSystem *sys) { return sys->terms; }
_Static_assert((int)VETCH_MOTION_FIELDS <= VETCH_TERM_FIELDS, "the motion must fit");

// a.b for cell i of two three-field arrays of n cells.
static inline PetscReal VetchDotAt(const PetscReal a[], const PetscReal b[], PetscInt n, PetscInt i) {
  return a[i] * b[i] + a[n + i] * b[n + i] + a[2 * n + i] * b[2 * n + i];
}

// E_0 - E for cell i of a block.
static inline PetscReal VetchShiftAt(const PetscReal cells[], const PetscReal E[], const PetscReal flux[], PetscInt n,
                                     PetscInt i) {
  return VetchComovingShift(cells[VETCH_CELL_BETA_DRIFT * n + i], E[i],
                            VetchDotAt(cells + VETCH_CELL_BETA * n, flux, n, i));
}

// The work per unit ct, which is exactly the kinetic energy that a steady force G gives over the step.
static inline PetscReal VetchWorkAt(const PetscReal cells[], const PetscReal force[], PetscInt n, PetscInt i) {
  return VetchDotAt(cells + VETCH_CELL_WORK_BETA * n, force, n, i) +
         cells[VETCH_CELL_INERTIA * n + i] * VetchDotAt(force, force, n, i);
}

// Of a cell at the point, over the whole step, and without its skin.
VETCH_INLINE VetchSkinGas VetchSkinGasAt(const VetchSystem *sys, PetscInt b, PetscInt i) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0);
  return VetchSkinGasOf(
      sys->model->eos, (VetchSkinState){.density = cells[VETCH_CELL_DENSITY * n + i],
                                        .internal = cells[VETCH_CELL_GAS * n + i],
                                        .absorption = sys->point.absorption[b * n + i],
                                        .extinction = sys->point.extinction[b * n + i] / cells[VETCH_CELL_SKIN * n + i],
                                        .width = sys->grid->blocks[b].dx[0],
                                        .span = VETCH_C * sys->step->dt});
}

static inline VetchResponse VetchResponseAt(const PetscReal cells[], PetscInt n, PetscInt i) {
  return VetchResponseOf(cells[VETCH_CELL_SHIFT * n + i], cells[VETCH_CELL_COOLING_SLOPE * n + i]);
}

// The gas row is gain - q, where the gain is the part of de/ds that is not the heating.
typedef struct {
  PetscReal q, gain;
  PetscReal late;  // the velocity terms of q, if they are left out of it
} VetchExchange;

// For cell i of a block, given E_0 - E.
static inline VetchExchange VetchExchangeAt(const VetchRadiationModel *model, const PetscReal cells[], PetscInt n,
                                            PetscInt i, PetscReal absorption, PetscReal E, PetscReal comoving_shift,
                                            PetscReal gas) {
  const PetscReal implicit = model->method.implicit_work,
                  glow = VetchThermalAt(model->eos, cells[VETCH_CELL_DENSITY * n + i], gas).glow;
  return (VetchExchange){
      absorption * (E - glow + implicit * comoving_shift),
      cells[VETCH_CELL_SHIFT * n + i] * (gas - cells[VETCH_CELL_GAS_BASE * n + i]) - cells[VETCH_CELL_HEATING * n + i],
      absorption * (1 - implicit) * comoving_shift};
}

// What the light loses to the gas. Where the gas row holds, the two terms are equal, and this mean of them has the
// least rounding: q is lost in it where the coupling is tight, and the gain where the gas holds far more energy.
static inline PetscReal VetchAbsorbed(VetchExchange x, VetchResponse response) {
  return x.late + response.kept * x.q + response.returned * x.gain;
}

// What the gas in a cell gains for each unit by which its light is scaled.
static inline PetscReal VetchGasResponse(const VetchSystem *sys, PetscInt block, PetscInt i) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, block, 0), gas = cells[VETCH_CELL_GAS * n + i];
  const PetscReal  absorption = sys->point.absorption[block * n + i], E = VetchMomentsOf(sys, &sys->point, block)[i];
  const PetscReal  cooling = absorption * VetchThermalAt(sys->model->eos, cells[VETCH_CELL_DENSITY * n + i], gas).dglow;
  return VetchMin(absorption * E / (sys->shift + cooling), gas);
}

#define VETCH_GAS_ROUNDING (8 * DBL_EPSILON)  // relative, of the solution of a gas row

// The energy that is unaccounted for, over the light's energy and what has flowed. It leaves out the rounding of the
// energy of gas that is tied to the light.
static inline PetscReal VetchImbalance(PetscReal excess, PetscReal flow, PetscReal tied_gas) {
  return VetchMax(0, fabs(excess) - VETCH_GAS_ROUNDING * tied_gas) / (flow + DBL_MIN);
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

// load.c
// Takes in the step's fields, which it holds until VetchSystemRelease(), and sets the unknowns at the step's start.
PETSC_INTERN PetscErrorCode VetchSystemBeginStep(VetchSystem *sys, const VetchRadiationStep *step, int order,
                                                 Vec unknowns);
PETSC_INTERN PetscErrorCode VetchSystemRelease(VetchSystem *sys);

// skin.c
PETSC_INTERN PetscErrorCode VetchSystemSetSkin(VetchSystem *sys);

// starlit.c
// Moves emission between cells, once the skins are set.
PETSC_INTERN PetscErrorCode VetchSystemShareStarlight(VetchSystem *sys);

// limiter.c
PETSC_INTERN PetscErrorCode VetchSystemSetSmoothness(VetchSystem *sys);

// gas_energy.c
// Evaluates a block's opacities for the given internal energies.
PETSC_INTERN PetscErrorCode VetchGasOpacity(const VetchSystem *sys, PetscInt block, const PetscReal gas[],
                                            const VetchEvaluation *into);
// Solves a block's gas rows at the point's moments, to this relative tolerance. With 0 it keeps the present opacities.
PETSC_INTERN PetscErrorCode VetchGasSettle(const VetchSystem *sys, PetscInt block, PetscReal tolerance);
// Mends the unknowns that a linear solve from the point has proposed.
PETSC_INTERN PetscErrorCode VetchGasCurbOvershoot(const VetchSystem *sys, Vec unknowns);
// Sets a block's slopes.
PETSC_INTERN PetscErrorCode VetchGasLinearize(const VetchSystem *sys, PetscInt block);

// front_opacity.c
// Sets that least temperature at the point, and lowers the point's extinction to suit.
PETSC_INTERN PetscErrorCode VetchSystemFindFronts(VetchSystem *sys);
// Lowers the extinction that VetchGasOpacity() has given a block.
PETSC_INTERN PetscErrorCode VetchFrontClear(const VetchSystem *sys, PetscInt block, const PetscReal gas[],
                                            const VetchEvaluation *at);

// residual.c
// Makes these unknowns the linearisation point, having first replaced their gas energy by its solution if `settle`.
// Then comes VetchSystemResidual() at the point, and VetchSystemWeigh().
PETSC_INTERN PetscErrorCode VetchSystemMovePoint(VetchSystem *sys, Vec unknowns, PetscBool settle, PetscReal tolerance);
// The transport terms of some moments, at the stage's time.
PETSC_INTERN PetscErrorCode VetchSystemTransport(const VetchSystem *sys, const PetscReal moments[],
                                                 const PetscReal extinction[], PetscBool homogeneous,
                                                 VetchTransportOutput output);
// At the point the rows are left unweighted.
PETSC_INTERN PetscErrorCode VetchSystemResidual(VetchSystem *sys, PetscBool at_point, Vec unknowns, Vec residual);

// jacobian.c
PETSC_INTERN PetscErrorCode VetchSystemApplyJacobian(VetchSystem *sys, Vec change, Vec result);
// The same for the preconditioner's answer to some short rows, whose moments are the trial ones times a power of two.
// Also gives those moments, in the unit of change, unless their array is NULL.
PETSC_INTERN PetscErrorCode VetchSystemApplyToTrial(VetchSystem *sys, const float rows[], PetscReal factor,
                                                    float moments[], float result[]);

// scaling.c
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
// Sets the trial moments to the multigrid's answer to short rows.
PETSC_INTERN PetscErrorCode VetchSystemCycle(VetchSystem *sys, const float rows[]);
// Replaces a block's weighted gas rows by the change of the gas that answers them, given that of E.
PETSC_INTERN void           VetchSystemAnswerGas(const VetchSystem *sys, PetscInt block, const PetscReal energy[],
                                                 PetscReal gas[]);
PETSC_INTERN PetscErrorCode VetchSystemPrecondition(VetchSystem *sys, Vec residual, Vec change);

// scalar.c
// Sets the trial E to the preconditioner's answer to the weighted energy rows that it holds.
PETSC_INTERN PetscErrorCode VetchScalarSolve(VetchSystem *sys);
PETSC_INTERN PetscErrorCode VetchScalarSolverClear(VetchScalarSolver *scalar);

// assemble.c
PETSC_INTERN PetscErrorCode VetchSystemCreateMatrix(VetchSystem *sys, Mat *matrix);
PETSC_INTERN PetscErrorCode VetchSystemAssemble(VetchSystem *sys, Mat matrix);

// stages.c
// A stage this far into the step solves U - base = span dU/dt.
PETSC_INTERN PetscErrorCode VetchSystemBeginStage(VetchSystem *sys, PetscReal elapsed, PetscReal span);
// Adds the point, which is a solved stage, to the step's integrals as lasting for this long. For a stage to follow, the
// base moves on by `advance` times this one's change.
PETSC_INTERN PetscErrorCode VetchSystemEndStage(VetchSystem *sys, PetscReal duration, PetscReal advance);

// reach.c
// Raises a field to what its values elsewhere are worth after fading on the way, where that exceeds the least. They
// fade by e over the reach, which is at least so many cells.
PETSC_INTERN PetscErrorCode VetchSystemSpread(VetchSystem *sys, PetscReal least_cells, PetscReal least,
                                              PetscReal field[]);

// order_switch.c
// Once the first of two stages is solved, stretches the cells that need backward Euler, by at most this factor.
PETSC_INTERN PetscErrorCode VetchSystemChooseOrder(VetchSystem *sys, PetscReal full_stretch);

// deficits.c
// Makes the point's light and gas positive with energy from neighbours, until a share of all the light is left unpaid.
// Gives the energy that it then had to make up, on all ranks.
PETSC_INTERN PetscErrorCode VetchSystemPayDeficits(VetchSystem *sys, const PetscReal old_gas[], PetscReal unpaid_share,
                                                   PetscReal *forgiven);

// conserve.c
// Writes the step's result, which is the point unless other unknowns are given. The report brings the tolerance.
PETSC_INTERN PetscErrorCode VetchSystemFinishStep(VetchSystem *sys, Vec unknowns, VetchTally *tally,
                                                  VetchRadiationReport *report, VetchFault *fault);

#endif

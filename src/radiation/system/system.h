// The equations of one implicit stage, and the arrays that they work on. They are equations 4 and 5 of Menon et al.
// (2022) and the gas's internal energy, in the units of physics/flux.h and the terms of physics/exchange.h. With
// s = ct, each cell has these rows:
//
//   energy row   dE/ds + div f + q + work - emission
//   flux rows    df/ds + div(T E) + G
//   gas row      de/ds - q - heating               with q = kappa (E_0 - a T^4)
//
// In a stage, dU/ds = shift (U - base) for each unknown U; "shift" is PETSc's name for that factor. The balanced flux
// solves the flux equation on the faces, and so has no flux rows and only the unknowns E and e.
//
// The residual differs from the rows above in two ways, both fixed at the linearisation point ("the point"), which is
// the latest iterate. The energy row has as much of the gas row added as eliminates e there, which also removes the
// rounding error of a stiff q. And each row is weighted, so that the residual's norm is a mean relative error.
#ifndef VETCH_RADIATION_SYSTEM_SYSTEM_H
#define VETCH_RADIATION_SYSTEM_SYSTEM_H

#include "mesh/aligned.h"
#include "mesh/halo.h"
#include "radiation/transport/transport.h"

enum { VETCH_MAX_UNKNOWNS = VETCH_RAD_FIELDS + 1 };  // in a cell; the gas's comes after the moments

// The moments and the opacities on all blocks. Opacities are per unit length, in 1/cm.
typedef struct {
  PetscReal *moments, *absorption, *extinction;
} VetchEvaluation;

typedef struct {
  // ---- Fixed for the mesh ----
  const VetchRadiationModel *model;
  DM                         dm;
  const VetchGrid           *grid;
  PetscInt                   num_cells;                              // on this rank
  int                        num_moments, num_unknowns, num_fields;  // in a cell; the last counts VetchCellField
  PetscBool                  periodic[3];
  VetchTransport             transport;
  VetchBalanced             *balanced;      // NULL for the other fluxes
  VetchCoefficients          coefficients;  // of the other fluxes
  VetchHalo                  halo;          // of one field, one cell deep
  VetchHalo                  limiter_halo;  // of the point's E, two cells deep
  VetchHalo                  skin_halo;     // of two fields, one cell deep
  PetscLogEvent              jacobian_event;

  // ---- Fixed through a step ----
  const VetchRadiationStep *step;
  const PetscReal          *closure;
  int                       order;            // in space
  PetscBool                 centered;         // the hydro stage's change is spread over the step, not put before it
  bool                      moving;           // some gas has a velocity
  PetscReal                 unit, gas_unit;   // of the moments and of e, in a vector of unknowns
  PetscBool                 lagged_emission;  // the Jacobian leaves out the emission's derivative
  PetscBool                 lagged_opacity;   // the Jacobian leaves out the opacities' derivatives
  PetscBool                 held_opacity;     // set during a solve, after which the opacities are no longer updated

  // ---- Fixed through a stage ----
  PetscReal t, shift;
  // The last stage lasts longer, by this factor, in cells that take the step by backward Euler; see stages.c.
  PetscReal *stretch;
  PetscReal  mean_stretch;
  PetscInt64 stretched_cells;  // on all ranks

  // ---- At the point ----
  PetscReal      *fields;  // those of VetchCellField, which cells.h names
  VetchEvaluation point;
  PetscReal      *terms;               // of the transport
  VetchEdgeFlow   edge;                // the energy that crosses the box's edge
  PetscReal      *scale, scale_floor;  // a cell's E is judged against their sum
  PetscReal       rounding_excess;     // the energy rows' sum over the box if they are near rounding, and else 0
  PetscReal       change_unit;         // in which a change of the moments fits into single precision

  // ---- Integrals over the step ----
  VetchEdgeFlow edge_integral;
  PetscReal     rounding_excess_integral;

  // ---- Temporary arrays. Those that share memory are never in use together. ----
  PetscReal      *work;                // num_moments + 2 arrays of one field; see VetchWork()
  VetchEvaluation trial;               // at unknowns other than the point; shares all of `work`
  PetscReal      *change;              // of the moments, from the preconditioner to the Jacobian; shares trial.moments
  bool            change_is_estimate;  // `change` is still the preconditioner's solution for the point's residual
  PetscReal      *motion;              // VetchMotionField, before a step's first solve; shares `terms`
  PetscReal      *perturbed_terms;     // for the Jacobian's derivative by the extinction; allocated on first use
  PetscReal      *scratch, *tile;      // for one block, without and with ghost cells
} VetchSystem;

// Collective. The mesh and the model must outlive the system.
PETSC_INTERN PetscErrorCode VetchSystemCreate(DM dm, const VetchRadiationModel *model, VetchSystem **sys);
PETSC_INTERN PetscErrorCode VetchSystemDestroy(VetchSystem **sys);
// Not collective. Gives each of a block's cells the largest value among its neighbours, once `halo` has exchanged the
// field.
PETSC_INTERN void VetchSystemLargestNearby(const VetchSystem *sys, const PetscReal field[], PetscInt block,
                                           PetscReal nearby[]);

// Calls an inline function with the number of moments as a constant first argument, so that its loops vectorise.
#define VETCH_BY_MOMENTS(sys, function, ...) \
  ((sys)->num_moments == 1 ? function(1, __VA_ARGS__) : function(VETCH_RAD_FIELDS, __VA_ARGS__))

// In single precision the largest value is scaled to this, rather than to 1, which leaves more range for the faintest.
#define VETCH_HEADROOM 0x1p20

// A power of two near the size, so that a change of units is exact. It is 1 if the size is near the ends of the range.
static inline PetscReal VetchUnitNear(PetscReal size) {
  return size > 1e-200 && size < 1e200 ? ldexp(1, ilogb(size)) : 1;
}

// A block's part of an array with this many fields.
static inline PetscReal *VetchPart(const VetchSystem *sys, const PetscReal array[], int num_fields, PetscInt block) {
  return (PetscReal *)array + VetchFieldOffset(sys->grid, num_fields, block, 0);
}

// One field of a block's part.
static inline PetscReal *VetchFieldOf(const VetchSystem *sys, const PetscReal part[], int field) {
  return (PetscReal *)part + (ptrdiff_t)field * sys->grid->block_cells;
}

// An array with one value for each cell, for the length of a call. There are at least three. The first num_moments
// of them overwrite `change`, and so are not free during a linear solve.
static inline PetscReal *VetchWork(const VetchSystem *sys, int index) {
  return sys->work + (size_t)index * sys->num_cells;
}

// The scratch fields. Two files are called while their callers hold scratch, and so have ranges of their own.
enum {
  VETCH_SCRATCH_GAS_ENERGY = VETCH_MAX_UNKNOWNS + 1,
  VETCH_SCRATCH_FRONT_OPACITY = VETCH_SCRATCH_GAS_ENERGY + 8,
  VETCH_SCRATCH_FIELDS = VETCH_SCRATCH_FRONT_OPACITY + 3
};

static inline PetscReal *VetchScratch(const VetchSystem *sys, int field) {
  return VetchFieldOf(sys, sys->scratch, field);
}

// NULL if no cell is stretched.
static inline const PetscReal *VetchStretchOrNull(const VetchSystem *sys) {
  return sys->stretched_cells ? sys->stretch : NULL;
}

#endif

// What a solver asks of a VetchSystem within a stage: the residual, its weights and its Jacobian. Functions are
// collective unless they take a block.
#ifndef VETCH_RADIATION_SYSTEM_EQUATIONS_H
#define VETCH_RADIATION_SYSTEM_EQUATIONS_H

#include <float.h>

#include "bounds.h"
#include "radiation/system/system.h"

#define VETCH_NEAR_ROUNDING 1e-12  // a residual this small is taken as all rounding once it stops falling; chosen
#define VETCH_GAS_ROUNDING (8 * DBL_EPSILON)  // the relative error that solving a gas row may leave

// The imbalance of docs/method/conservation.md: the energy that is unaccounted for, over the radiation's energy plus
// what has flowed. It leaves out the rounding error of the gas energy that is coupled to the radiation.
static inline PetscReal VetchImbalance(PetscReal excess, PetscReal flow, PetscReal coupled_gas) {
  return VetchMax(0, fabs(excess) - VETCH_GAS_ROUNDING * coupled_gas) / (flow + DBL_MIN);
}

// ---- residual.c ----

// Makes these unknowns the point. With `solve_gas`, their gas energy is first replaced by the solution of its row, to
// the relative tolerance. The caller then takes VetchSystemResidual() at the point, and VetchSystemWeigh().
PETSC_INTERN PetscErrorCode VetchSystemMovePoint(VetchSystem *sys, Vec unknowns, PetscBool solve_gas,
                                                 PetscReal tolerance);
// At the point the rows are left unweighted; elsewhere they take the point's weights.
PETSC_INTERN PetscErrorCode VetchSystemResidual(VetchSystem *sys, PetscBool at_point, Vec unknowns, Vec residual);
// The transport terms of some moments, at the stage's time.
PETSC_INTERN PetscErrorCode VetchSystemTransport(const VetchSystem *sys, const PetscReal moments[],
                                                 const PetscReal extinction[], PetscBool homogeneous,
                                                 VetchTransportOutput output);

// ---- scaling.c ----

// Four measures of how far the point is from the solution. All are relative.
typedef struct {
  PetscReal residual;      // the norm of the weighted rows
  PetscReal correction;    // the size of the change of E that the rows call for
  PetscReal imbalance;     // as VetchImbalance()
  PetscReal nonlinearity;  // roughly the residual that an exact linear solve would leave
} VetchIterateError;

// Chooses the rows' weights, and applies them to the residual at the point. `estimate` is the error of the point's
// moments, if the caller has a better guess at it than each row over its diagonal, and else NULL.
PETSC_INTERN PetscErrorCode VetchSystemWeigh(VetchSystem *sys, Vec residual, const PetscReal estimate[],
                                             VetchIterateError *error);
// The largest entry of a change of the unknowns, relative to the local size of each.
PETSC_INTERN PetscErrorCode VetchSystemRelativeSize(const VetchSystem *sys, Vec change, PetscReal *size);

// ---- jacobian.c ----

PETSC_INTERN PetscErrorCode VetchSystemApplyJacobian(VetchSystem *sys, Vec change, Vec result);
// The same in the Krylov basis's form, which is weighted rows in single precision, as the fields of each block. The
// Jacobian acts on the preconditioner's solution for `rows`, whose moments are the system's `change` times `factor`, a
// power of two. Those moments are also stored, over the system's change_unit, unless `moments` is NULL.
PETSC_INTERN PetscErrorCode VetchSystemApplyJacobianSingle(VetchSystem *sys, const float rows[], PetscReal factor,
                                                           float moments[], float result[]);

// ---- gas_energy.c ----

// Evaluates a block's opacities for the given internal energies.
PETSC_INTERN PetscErrorCode VetchGasOpacity(const VetchSystem *sys, PetscInt block, const PetscReal gas[],
                                            const VetchEvaluation *into);
// Solves a block's gas rows at the point's moments, to this relative tolerance. With 0 it keeps the present opacities.
PETSC_INTERN PetscErrorCode VetchGasSolve(const VetchSystem *sys, PetscInt block, PetscReal tolerance);
// Sets a block's derivatives by the internal energy.
PETSC_INTERN PetscErrorCode VetchGasLinearize(const VetchSystem *sys, PetscInt block);
// Solves a block's linearised gas rows, given the change of E. `gas` brings their weighted right-hand side, and returns
// the change of e.
PETSC_INTERN void VetchGasSolveChange(const VetchSystem *sys, PetscInt block, const PetscReal energy[],
                                      PetscReal gas[]);
// Replaces negative E in the unknowns that a linear solve from the point has given, where it is an overshoot.
PETSC_INTERN PetscErrorCode VetchGasLimitOvershoot(const VetchSystem *sys, Vec unknowns);

// ---- front_opacity.c ----

// Sets each cell's front temperature at the point, and limits the point's extinction by it.
PETSC_INTERN PetscErrorCode VetchSystemFindFronts(VetchSystem *sys);
// Limits the extinction that VetchGasOpacity() has given a block.
PETSC_INTERN PetscErrorCode VetchFrontLimitExtinction(const VetchSystem *sys, PetscInt block, const PetscReal gas[],
                                                      const VetchEvaluation *at);

#endif

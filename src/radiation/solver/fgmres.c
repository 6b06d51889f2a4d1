// The Jacobian acts in double precision on exactly the directions that are stored, so only the basis's rounding limits
// a solve. Beyond that limit the method restarts from the true residual or, if that gains little, hands over to PETSc.
#include "radiation/solver/fgmres.h"

#include <petsc/private/kspimpl.h>

#include "radiation/solver/basis.h"
#include "radiation/system/equations.h"
#include "radiation/system/unknowns.h"

#define DEFAULT_RESTART 30  // as in PETSc's GMRES
// If a basis lowers the residual by less than this factor before its rounding shows, no other is built. Chosen.
#define LEAST_GAIN 100

typedef struct {
  VetchPreconditioner *preconditioner;
  VetchSystem         *system;  // the preconditioner's
  VetchBasis           basis;
  PetscInt             restart;
  KSP                  precise;  // PETSc's FGMRES, while it finishes a solve
  bool                 stalled;  // the last solve ended because rounding kept its residual from falling
} Krylov;

// ---- Between vectors and the basis ----

VETCH_INLINE void RoundBlock(int num_moments, PetscInt n, PetscReal factor, const PetscReal *restrict cell,
                             float *restrict rows) {
  for (PetscInt i = 0; i < n; i++, cell += num_moments + 1) {
#pragma GCC unroll 5
    for (int f = 0; f <= num_moments; f++) rows[f * n + i] = (float)(factor * cell[f]);
  }
}

// A vector of the basis holds each block's rows as one field after another.
static PetscErrorCode Round(const VetchSystem *sys, Vec residual, PetscReal factor, float rows[]) {
  const PetscReal *r;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(residual, &r));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const size_t first = VetchFieldOffset(sys->grid, sys->num_unknowns, b, 0);
    VETCH_BY_MOMENTS(sys, RoundBlock, sys->grid->block_cells, factor, r + first, rows + first);
  }
  PetscCall(VecRestoreArrayRead(residual, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddMultiple(PetscInt n, PetscReal multiple, const float *restrict from, PetscReal *restrict to) {
  for (PetscInt i = 0; i < n; i++) to[i] += multiple * from[i];
}

// Adds the weighted sum of one row of the basis's vectors, for one block.
static void AddRowOfBasis(const Krylov *k, PetscInt b, int row, PetscReal sum[]) {
  const VetchSystem          *sys = k->system;
  const VetchKrylovDirection *d = k->basis.directions;
  const size_t                first = VetchFieldOffset(sys->grid, sys->num_unknowns, b, row);
  for (PetscInt j = 0; j < k->basis.count; j++)
    AddMultiple(sys->grid->block_cells, d[j].weight, d[j].vector + first, sum);
}

// The balanced flux's preconditioned directions are not stored, since in thin gas its rows would magnify their rounding
// by the square of the cells across the box. Its preconditioner is linear, and is applied to their sum instead.
static PetscErrorCode PreconditionSum(const Krylov *k) {
  const VetchSystem *sys = k->system;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    PetscReal *rows = VetchPart(sys, VetchPreconditionerEnergyRows(k->preconditioner), 1, b);
    PetscCall(PetscArrayzero(rows, sys->grid->block_cells));
    AddRowOfBasis(k, b, VETCH_RAD_ENERGY, rows);
  }
  PetscCall(VetchPreconditionerApplyToEnergyRows(k->preconditioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The gas's change is linear in its rows and in the change of E, and so is found once, from their sums.
static PetscErrorCode AddDirections(const Krylov *k, Vec solution) {
  const VetchSystem          *sys = k->system;
  const PetscInt              n = sys->grid->block_cells;
  const VetchKrylovDirection *d = k->basis.directions;
  PetscReal                  *moments = VetchScratch(sys, 0), *gas = VetchScratch(sys, sys->num_moments), *u;

  PetscFunctionBeginUser;
  if (k->basis.count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (sys->balanced) PetscCall(PreconditionSum(k));
  PetscCall(VecGetArray(solution, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const size_t first = VetchFieldOffset(sys->grid, sys->num_moments, b, 0);
    if (sys->balanced) {
      PetscCall(PetscArraycpy(moments, sys->change + first, n));
    } else {
      PetscCall(PetscArrayzero(moments, VETCH_RAD_FIELDS * n));
      for (PetscInt j = 0; j < k->basis.count; j++)
        AddMultiple(VETCH_RAD_FIELDS * n, d[j].weight * sys->change_unit, d[j].preconditioned + first, moments);
    }
    PetscCall(PetscArrayzero(gas, n));
    AddRowOfBasis(k, b, sys->num_moments, gas);
    VetchGasSolveChange(sys, b, moments, gas);
    VetchSystemAddPacked(sys, moments, gas, b, u);
  }
  PetscCall(VecRestoreArray(solution, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// For monitors, during a solve.
static PetscErrorCode BuildSolution(KSP ksp, Vec place, Vec *solution) {
  const Krylov *k = ksp->data;

  PetscFunctionBeginUser;
  if (!place && !ksp->work) PetscCall(KSPSetWorkVecs(ksp, 1));
  if (!place) place = ksp->work[0];
  if (k->precise) {
    PetscCall(KSPBuildSolution(k->precise, place, NULL));
  } else {
    PetscCall(VecCopy(ksp->vec_sol, place));
    PetscCall(AddDirections(k, place));
  }
  if (solution) *solution = place;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The iteration ----

static PetscErrorCode Report(KSP ksp, PetscReal norm) {
  PetscFunctionBeginUser;
  ksp->rnorm = norm;
  PetscCall(KSPLogResidualHistory(ksp, norm));
  PetscCall(KSPMonitor(ksp, ksp->its, norm));
  PetscCall(ksp->converged(ksp, ksp->its, norm, &ksp->reason, ksp->cnvP));
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Builds one basis on a residual, and adds its solution to the KSP's. With `preconditioned`, the system's `change` is
// the preconditioner's solution for that residual already. `at_rounding` says that rounding has ended the basis.
static PetscErrorCode Iterate(KSP ksp, Vec residual, PetscReal norm, bool preconditioned, bool *at_rounding) {
  Krylov         *k = ksp->data;
  VetchBasis     *basis = &k->basis;
  const PetscReal factor = 1 / VetchUnitNear(norm);

  PetscFunctionBeginUser;
  PetscCall(VetchBasisReserve(basis, 1));
  PetscCall(Round(k->system, residual, factor, basis->directions[0].vector));
  VetchBasisStart(basis, norm, factor);
  *at_rounding = false;
  for (; !ksp->reason && basis->count < k->restart && !*at_rounding; preconditioned = false) {
    PetscReal exact_norm, rounding;
    bool      breakdown = false;
    PetscCall(VetchBasisReserve(basis, basis->count + 2));
    const VetchKrylovDirection *d = &basis->directions[basis->count], *next = d + 1;
    if (!preconditioned) PetscCall(VetchPreconditionerApplySingle(k->preconditioner, d->vector));
    PetscCall(VetchSystemApplyJacobianSingle(k->system, d->vector, preconditioned ? factor : 1, d->preconditioned,
                                             next->vector));
    PetscCall(VetchBasisExtend(basis, &breakdown));
    if (breakdown) {
      ksp->reason = KSP_DIVERGED_BREAKDOWN;
      break;
    }
    ksp->its++;
    VetchBasisSolve(basis, &exact_norm, &rounding);
    *at_rounding = exact_norm < rounding;
    PetscCall(Report(ksp, *at_rounding ? rounding : exact_norm));
  }
  PetscCall(AddDirections(k, ksp->vec_sol));
  basis->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The iterations of the KSP that has taken over are reported as this one's, after those that it made before.
typedef struct {
  KSP      ksp;
  PetscInt before;
} Handover;

static PetscErrorCode HandoverTest(PETSC_UNUSED KSP precise, PetscInt iteration, PetscReal norm,
                                   KSPConvergedReason *reason, void *ctx) {
  const Handover *handover = ctx;

  PetscFunctionBeginUser;
  if (handover->before + iteration > handover->ksp->its) {
    handover->ksp->its++;
    PetscCall(Report(handover->ksp, norm));
  }
  *reason = handover->ksp->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Beside a steep front the cycle spills light into cells that are many orders fainter, and whose rows weigh as much.
// Cancelling that takes a basis in double precision.
static PetscErrorCode FinishPrecisely(KSP ksp) {
  Krylov  *k = ksp->data;
  Handover handover = {ksp, ksp->its};

  PetscFunctionBeginUser;
  PetscCall(PetscInfo(ksp, "Going on with a basis in double precision\n"));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)ksp), &k->precise));
  PetscCall(PetscObjectSetOptions((PetscObject)k->precise, ((PetscObject)ksp)->options));
  PetscCall(KSPSetType(k->precise, KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(k->precise, k->restart));
  PetscCall(KSPSetPC(k->precise, ksp->pc));
  PetscCall(KSPSetInitialGuessNonzero(k->precise, PETSC_TRUE));
  PetscCall(KSPSetTolerances(k->precise, 0, 0, PETSC_DEFAULT, ksp->max_it));
  PetscCall(KSPSetConvergenceTest(k->precise, HandoverTest, &handover, NULL));
  PetscCall(KSPSolve(k->precise, ksp->vec_rhs, ksp->vec_sol));
  PetscCall(KSPGetConvergedReason(k->precise, &ksp->reason));
  PetscCall(KSPDestroy(&k->precise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(KSP ksp) {
  Krylov   *k = ksp->data;
  PetscReal promised = INFINITY;  // a true residual above this shows that double precision is at its limit too

  PetscFunctionBeginUser;
  PetscCheck(k->system, PetscObjectComm((PetscObject)ksp), PETSC_ERR_USER_INPUT,
             "The KSP type " VETCH_KSP_TYPE " serves only the implicit stage's own Jacobian and multigrid");
  ksp->its = 0;
  ksp->reason = KSP_CONVERGED_ITERATING;
  for (bool from_zero = ksp->guess_zero; !ksp->reason; from_zero = false) {
    Vec       residual = ksp->vec_rhs;
    bool      at_rounding = false;
    PetscReal norm;
    if (!from_zero) {
      PetscCall(DMGetGlobalVector(k->system->dm, &residual));
      PetscCall(VetchSystemApplyJacobian(k->system, ksp->vec_sol, residual));
      PetscCall(VecAYPX(residual, -1, ksp->vec_rhs));
    }
    PetscCall(VecNorm(residual, NORM_2, &norm));
    if (ksp->its == 0) PetscCall(Report(ksp, norm));
    else PetscCall(ksp->converged(ksp, ksp->its, ksp->rnorm = norm, &ksp->reason, ksp->cnvP));
    if (!ksp->reason && norm == 0) ksp->reason = KSP_CONVERGED_ATOL;
    k->stalled = !ksp->reason && norm > promised;
    if (k->stalled) ksp->reason = KSP_DIVERGED_BREAKDOWN;  // as PETSc's GMRES reports it
    if (!ksp->reason) PetscCall(Iterate(ksp, residual, norm, from_zero && k->system->change_is_estimate, &at_rounding));
    promised = at_rounding ? norm / 2 : INFINITY;
    if (!from_zero) PetscCall(DMRestoreGlobalVector(k->system->dm, &residual));
    if (!ksp->reason && at_rounding && ksp->rnorm > norm / LEAST_GAIN) PetscCall(FinishPrecisely(ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The type ----

static PetscErrorCode Reset(KSP ksp) { return VetchBasisClear(&((Krylov *)ksp->data)->basis); }

static PetscErrorCode SetRestart(KSP ksp, PetscInt restart) {
  PetscFunctionBeginUser;
  PetscCheck(restart > 0, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_OUTOFRANGE, "The restart must be positive");
  ((Krylov *)ksp->data)->restart = restart;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PETSC_UNUSED KSP ksp) { return PETSC_SUCCESS; }

static PetscErrorCode View(KSP ksp, PetscViewer viewer) {
  PetscBool is_text;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_text));
  if (is_text)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  GMRES with a single-precision basis, restart=%" PetscInt_FMT "\n",
                                     ((Krylov *)ksp->data)->restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(KSP ksp) {
  PetscFunctionBeginUser;
  PetscCall(Reset(ksp));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPGMRESSetRestart_C", NULL));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchKrylovConstruct(KSP ksp) {
  Krylov *k;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&k));
  k->restart = DEFAULT_RESTART;
  PetscCall(PetscLogEventRegister("VetchOrthogonal", KSP_CLASSID, &k->basis.event));
  ksp->data = k;
  ksp->ops->setup = SetUp;
  ksp->ops->solve = Solve;
  ksp->ops->buildsolution = BuildSolution;
  ksp->ops->buildresidual = KSPBuildResidualDefault;
  ksp->ops->view = View;
  ksp->ops->reset = Reset;
  ksp->ops->destroy = Destroy;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 3));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPGMRESSetRestart_C", SetRestart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchKrylovSetFromOptions(KSP ksp) {
  PetscBool ours, set = PETSC_FALSE;
  PetscInt  restart;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, VETCH_KSP_TYPE, &ours));
  if (ours)
    PetscCall(PetscOptionsGetInt(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-ksp_gmres_restart",
                                 &restart, &set));
  if (set) PetscCall(SetRestart(ksp, restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchKrylovSetPreconditioner(KSP ksp, VetchPreconditioner *preconditioner) {
  PetscBool ours;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, VETCH_KSP_TYPE, &ours));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  Krylov *k = ksp->data;
  if (k->preconditioner != preconditioner) PetscCall(Reset(ksp));
  k->preconditioner = preconditioner;
  k->system = preconditioner ? preconditioner->system : NULL;
  if (!k->system) PetscFunctionReturn(PETSC_SUCCESS);
  k->basis.comm = k->system->grid->comm;
  k->basis.length = (size_t)k->system->num_unknowns * k->system->num_cells;
  k->basis.preconditioned_length = k->system->balanced ? 0 : (size_t)VETCH_RAD_FIELDS * k->system->num_cells;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchKrylovHasStalled(KSP ksp, PetscBool *stalled) {
  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, VETCH_KSP_TYPE, stalled));
  if (*stalled) *stalled = (PetscBool)((Krylov *)ksp->data)->stalled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchKrylovReturnPages(KSP ksp) {
  PetscBool ours;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, VETCH_KSP_TYPE, &ours));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  const VetchBasis *basis = &((Krylov *)ksp->data)->basis;
  for (PetscInt j = 0; j < basis->capacity; j++)
    VetchReturnPages(basis->directions[j].vector, basis->length * sizeof(float));
  PetscFunctionReturn(PETSC_SUCCESS);
}

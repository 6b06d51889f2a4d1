// The Jacobian acts in double precision on just the directions that are stored, so only the basis's rounding limits a
// solve. Beyond that limit the method restarts from the true residual or, if that gains little, hands over to PETSc.
#include "radiation/solver/fgmres.h"

#include <petsc/private/kspimpl.h>

#define DEFAULT_RESTART 30
#define NOISE 2e-7  // that rounding leaves in the residual, per unit of the terms that cancel in it
#define GAIN 100    // that a basis must make before its rounding shows, for another to be worth building
#define RUN 1024    // entries that are summed in single precision, and stay in the cache meanwhile

// The basis is orthogonal but not normalised.
typedef struct {
  float     *rows;      // this vector of the basis
  float     *moments;   // of the preconditioner's answer to it; NULL for the balanced flux
  PetscReal *overlaps;  // with the vectors before it, and then with itself
  PetscReal *triangle;  // its column of the Hessenberg matrix, rotated
  PetscReal  cosine, sine, rhs;
  PetscReal  size, weight;  // of the Jacobian's action on that answer; of the answer in the solution
} Direction;

typedef struct {
  VetchSystem  *system;
  PetscInt      restart, capacity, count;  // of directions: the most to use, those with room, those in use
  Direction    *directions;
  PetscReal    *sums;
  KSP           precise;  // while it finishes a solve
  bool          stalled;  // the last solve ended because rounding kept its residual from falling
  PetscLogEvent event;
} Krylov;

static size_t Length(const Krylov *k) { return (size_t)k->system->num_unknowns * k->system->num_cells; }

static PetscErrorCode Reset(KSP ksp) {
  Krylov *k = ksp->data;

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < k->capacity; j++) {
    PetscCall(VetchFree(k->directions[j].rows));
    PetscCall(VetchFree(k->directions[j].moments));
    PetscCall(PetscFree2(k->directions[j].overlaps, k->directions[j].triangle));
  }
  PetscCall(PetscFree(k->directions));
  PetscCall(PetscFree(k->sums));
  k->capacity = k->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Memory is taken as the directions are needed.
static PetscErrorCode Reserve(Krylov *k, PetscInt count) {
  PetscFunctionBeginUser;
  if (count <= k->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscRealloc(count * sizeof *k->directions, &k->directions));
  PetscCall(PetscRealloc(2 * (size_t)count * sizeof *k->sums, &k->sums));
  while (k->capacity < count) {
    Direction *d = &k->directions[k->capacity++];
    *d = (Direction){0};
    PetscCall(VetchAllocate(Length(k), &d->rows));
    if (!k->system->balanced) PetscCall(VetchAllocate((size_t)VETCH_RAD_FIELDS * k->system->num_cells, &d->moments));
    PetscCall(PetscMalloc2(k->capacity, &d->overlaps, k->capacity, &d->triangle));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The basis ----

// Adds a.b and a.c to two sums.
static inline void AddProducts(size_t n, const float a[], const float b[], const float c[], PetscReal sums[2]) {
  float ab = 0, ac = 0;
#pragma omp simd reduction(+ : ab, ac) simdlen(64)
  for (size_t i = 0; i < n; i++) {
    ab += a[i] * b[i];
    ac += a[i] * c[i];
  }
  sums[0] += ab;
  sums[1] += ac;
}

// Sums 2i and 2i + 1 become the products of vector i with vectors j and j - 1, for i up to j.
static PetscErrorCode Project(const Krylov *k, PetscInt j) {
  const Direction *d = k->directions;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(k->sums, 2 * (j + 1)));
  for (size_t at = 0; at < Length(k); at += RUN) {
    for (PetscInt i = 0; i <= j; i++) {
      AddProducts(PetscMin(RUN, Length(k) - at), d[i].rows + at, d[j].rows + at, d[j - 1].rows + at, k->sums + 2 * i);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, k->sums, 2 * (j + 1), MPIU_REAL, MPI_SUM, k->system->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Takes the given multiples of the vectors before it from vector j, scales it, and finds its square.
static PetscErrorCode Subtract(const Krylov *k, PetscInt j, const PetscReal multiples[], float scale) {
  const Direction *d = k->directions;
  PetscReal        square[2] = {0};

  PetscFunctionBeginUser;
  for (size_t at = 0; at < Length(k); at += RUN) {
    const size_t n = PetscMin(RUN, Length(k) - at);
    float *restrict own = d[j].rows + at;
    for (PetscInt i = 0; i < j; i++) {
      const float *other = d[i].rows + at, multiple = (float)multiples[i], last = i == j - 1 ? scale : 1;
      for (size_t m = 0; m < n; m++) own[m] = last * (own[m] - multiple * other[m]);
    }
    AddProducts(n, own, own, own, square);
  }
  PetscCallMPI(MPI_Allreduce(square, &d[j].overlaps[j], 1, MPIU_REAL, MPI_SUM, k->system->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Modified Gram-Schmidt in two passes, from the overlaps that rounding has left in the basis (Swirydowicz et al. 2021).
// Fills the Hessenberg matrix's column for the normalised basis, and gives the entry below its diagonal.
static PetscErrorCode Orthogonalize(const Krylov *k, PetscReal *below) {
  const PetscInt j = k->count;
  Direction     *d = k->directions;
  PetscReal     *column = d[j].triangle;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(k->event, 0, 0, 0, 0));
  PetscCall(Project(k, j + 1));
  for (PetscInt i = 0; i <= j; i++) {
    if (i < j) d[j].overlaps[i] = k->sums[2 * i + 1];
    PetscReal product = k->sums[2 * i];
    for (PetscInt m = 0; m < i; m++) product -= d[i].overlaps[m] * column[m];
    column[i] = (float)(product / d[i].overlaps[i]);
  }
  d[j].size = sqrt(k->sums[2 * (j + 1)]);
  const float scale = (float)(1 / VetchUnitNear(d[j].size));
  PetscCall(Subtract(k, j + 1, column, scale));
  for (PetscInt i = 0; i <= j; i++) column[i] *= sqrt(d[i].overlaps[i]);
  *below = sqrt(d[j + 1].overlaps[j + 1]) / scale;
  PetscCall(PetscLogEventEnd(k->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Givens rotations keep the least-squares problem triangular. Returns false if the new column is 0.
static bool Rotate(const Krylov *k, PetscReal below) {
  const PetscInt j = k->count;
  Direction     *d = k->directions;
  PetscReal     *column = d[j].triangle;
  for (PetscInt i = 0; i < j; i++) {
    const PetscReal upper = column[i];
    column[i] = d[i].cosine * upper + d[i].sine * column[i + 1];
    column[i + 1] = d[i].cosine * column[i + 1] - d[i].sine * upper;
  }
  const PetscReal length = hypot(column[j], below);
  if (length == 0) return false;
  d[j].cosine = column[j] / length;
  d[j].sine = below / length;
  column[j] = length;
  d[j + 1].rhs = -d[j].sine * d[j].rhs;
  d[j].rhs *= d[j].cosine;
  return true;
}

// ---- The solution ----

// Finds the best combination of the directions in use, and returns the least residual that it can be trusted to reach.
static PetscReal Combine(const Krylov *k) {
  Direction *d = k->directions;
  PetscReal  terms = 0;
  for (PetscInt i = k->count - 1; i >= 0; i--) {
    d[i].weight = d[i].rhs;
    for (PetscInt j = i + 1; j < k->count; j++) d[i].weight -= d[j].triangle[i] * d[j].weight;
    d[i].weight /= d[i].triangle[i];
    terms += fabs(d[i].weight) * d[i].size;
  }
  return NOISE * terms;
}

static void AddMultiple(PetscInt n, PetscReal multiple, const float *restrict from, PetscReal *restrict to) {
  for (PetscInt i = 0; i < n; i++) to[i] += multiple * from[i];
}

// The balanced flux's answers are not stored, since in thin gas its rows would magnify their rounding by the square of
// the cells across the box. Its preconditioner is linear, and answers their combined rows instead.
static PetscErrorCode AnswerCombination(const Krylov *k) {
  VetchSystem   *sys = k->system;
  const PetscInt n = sys->grid->block_cells;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    PetscReal *rows = VetchMomentsOf(sys, &sys->trial, b);
    PetscCall(PetscArrayzero(rows, n));
    for (const Direction *d = k->directions; d < k->directions + k->count; d++)
      AddMultiple(n, d->weight, d->rows + VetchFieldOffset(sys->grid, sys->num_unknowns, b, 0), rows);
  }
  PetscCall(VetchScalarSolve(sys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDirections(const Krylov *k, Vec solution) {
  const VetchSystem *sys = k->system;
  const PetscInt     n = sys->grid->block_cells;
  const Direction   *d = k->directions;
  PetscReal         *moments = sys->scratch, *gas = VetchScratch(sys, sys->num_moments), *u;

  PetscFunctionBeginUser;
  if (k->count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (sys->balanced) PetscCall(AnswerCombination(k));
  PetscCall(VecGetArray(solution, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    PetscCall(PetscArrayzero(sys->scratch, sys->num_unknowns * n));
    if (sys->balanced) PetscCall(PetscArraycpy(moments, VetchMomentsOf(sys, &sys->trial, b), n));
    for (PetscInt j = 0; j < k->count; j++) {
      if (d[j].moments)
        AddMultiple(VETCH_RAD_FIELDS * n, d[j].weight * sys->change_unit,
                    d[j].moments + VetchFieldOffset(sys->grid, VETCH_RAD_FIELDS, b, 0), moments);
      AddMultiple(n, d[j].weight, d[j].rows + VetchFieldOffset(sys->grid, sys->num_unknowns, b, sys->num_moments), gas);
    }
    VetchSystemAnswerGas(sys, b, moments, gas);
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

// Builds one basis on a residual. With `proposed`, the trial moments are the preconditioner's answer to it already.
static PetscErrorCode Iterate(KSP ksp, Vec residual, PetscReal norm, bool proposed, bool *spent) {
  Krylov         *k = ksp->data;
  const PetscReal factor = 1 / VetchUnitNear(norm);

  PetscFunctionBeginUser;
  PetscCall(Reserve(k, 1));
  PetscCall(VetchSystemShorten(k->system, residual, factor, k->directions->rows));
  k->directions->overlaps[0] = PetscSqr(factor * norm);
  k->directions->rhs = norm;
  *spent = false;
  while (!ksp->reason && k->count < k->restart && !*spent) {
    PetscReal below = 0;
    PetscCall(Reserve(k, k->count + 2));
    const Direction *d = &k->directions[k->count];
    if (!proposed) PetscCall(VetchSystemCycle(k->system, d->rows));
    PetscCall(VetchSystemApplyToTrial(k->system, d->rows, proposed ? factor : 1, d->moments, d[1].rows));
    proposed = false;
    PetscCall(Orthogonalize(k, &below));
    if (!Rotate(k, below)) ksp->reason = KSP_DIVERGED_BREAKDOWN;
    if (ksp->reason) break;
    k->count++;
    ksp->its++;
    const PetscReal least = Combine(k);
    *spent = fabs(d[1].rhs) < least;
    PetscCall(Report(ksp, *spent ? least : fabs(d[1].rhs)));
  }
  PetscCall(AddDirections(k, ksp->vec_sol));
  k->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// What the KSP that has taken over does counts as this one's iterations.
typedef struct {
  KSP      ksp;
  PetscInt before;
} Relay;

static PetscErrorCode RelayTest(PETSC_UNUSED KSP precise, PetscInt iteration, PetscReal norm,
                                KSPConvergedReason *reason, void *ctx) {
  const Relay *relay = ctx;

  PetscFunctionBeginUser;
  if (relay->before + iteration > relay->ksp->its) {
    relay->ksp->its++;
    PetscCall(Report(relay->ksp, norm));
  }
  *reason = relay->ksp->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Beside a steep front the cycle spills light into cells that are many orders fainter, and whose rows weigh as much.
// Cancelling that takes a basis in double precision.
static PetscErrorCode FinishPrecisely(KSP ksp) {
  Krylov *k = ksp->data;
  Relay   relay = {ksp, ksp->its};

  PetscFunctionBeginUser;
  PetscCall(PetscInfo(ksp, "Going on with a basis in double precision\n"));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)ksp), &k->precise));
  PetscCall(PetscObjectSetOptions((PetscObject)k->precise, ((PetscObject)ksp)->options));
  PetscCall(KSPSetType(k->precise, KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(k->precise, k->restart));
  PetscCall(KSPSetPC(k->precise, ksp->pc));
  PetscCall(KSPSetInitialGuessNonzero(k->precise, PETSC_TRUE));
  PetscCall(KSPSetTolerances(k->precise, 0, 0, PETSC_DEFAULT, ksp->max_it));
  PetscCall(KSPSetConvergenceTest(k->precise, RelayTest, &relay, NULL));
  PetscCall(KSPSolve(k->precise, ksp->vec_rhs, ksp->vec_sol));
  PetscCall(KSPGetConvergedReason(k->precise, &ksp->reason));
  PetscCall(KSPDestroy(&k->precise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(KSP ksp) {
  Krylov   *k = ksp->data;
  PetscReal promised = INFINITY;  // the residual that the last basis should have halved

  PetscFunctionBeginUser;
  PetscCheck(k->system, PetscObjectComm((PetscObject)ksp), PETSC_ERR_USER_INPUT,
             "The KSP type " VETCH_KSP_TYPE " serves only the implicit stage's own Jacobian and multigrid");
  ksp->its = 0;
  ksp->reason = KSP_CONVERGED_ITERATING;
  for (bool from_zero = ksp->guess_zero; !ksp->reason; from_zero = false) {
    Vec       residual = ksp->vec_rhs;
    bool      spent = false;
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
    if (k->stalled) ksp->reason = KSP_DIVERGED_BREAKDOWN;  // as in PETSc's GMRES, if a restart belies its estimate
    if (!ksp->reason) PetscCall(Iterate(ksp, residual, norm, from_zero && k->system->proposed, &spent));
    promised = spent ? norm / 2 : INFINITY;  // if it has not, double precision is spent too
    if (!from_zero) PetscCall(DMRestoreGlobalVector(k->system->dm, &residual));
    if (!ksp->reason && spent && ksp->rnorm > norm / GAIN) PetscCall(FinishPrecisely(ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The type ----

static void Rest(const Krylov *k) {
  for (PetscInt j = 0; j < k->capacity; j++) VetchReturnPages(k->directions[j].rows, Length(k) * sizeof(float));
}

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

static PetscErrorCode Construct(KSP ksp) {
  Krylov *k;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&k));
  k->restart = DEFAULT_RESTART;
  PetscCall(PetscLogEventRegister("VetchOrthogonal", KSP_CLASSID, &k->event));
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

PetscErrorCode VetchKrylovRegister(void) { return KSPRegister(VETCH_KSP_TYPE, Construct); }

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

PetscErrorCode VetchKrylovSetSystem(KSP ksp, VetchSystem *system) {
  PetscBool ours;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, VETCH_KSP_TYPE, &ours));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  if (((Krylov *)ksp->data)->system != system) PetscCall(Reset(ksp));
  ((Krylov *)ksp->data)->system = system;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchKrylovHasStalled(KSP ksp, PetscBool *stalled) {
  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, VETCH_KSP_TYPE, stalled));
  if (*stalled) *stalled = (PetscBool)((Krylov *)ksp->data)->stalled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchKrylovRest(KSP ksp) {
  PetscBool ours;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, VETCH_KSP_TYPE, &ours));
  if (ours) Rest(ksp->data);
  PetscFunctionReturn(PETSC_SUCCESS);
}

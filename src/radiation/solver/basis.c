#include "radiation/solver/basis.h"

#include "mesh/aligned.h"
#include "radiation/system/system.h"

// What rounding leaves in the residual, per unit of the terms that cancel in it: about twice FLT_EPSILON.
#define ROUNDING 2e-7
#define CHUNK 1024  // entries that are summed in single precision, and stay in the cache meanwhile

PetscErrorCode VetchBasisClear(VetchBasis *basis) {
  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < basis->capacity; j++) {
    PetscCall(VetchFree(basis->directions[j].vector));
    PetscCall(VetchFree(basis->directions[j].preconditioned));
    PetscCall(PetscFree2(basis->directions[j].overlaps, basis->directions[j].triangle));
  }
  PetscCall(PetscFree(basis->directions));
  PetscCall(PetscFree(basis->sums));
  basis->capacity = basis->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchBasisReserve(VetchBasis *basis, PetscInt count) {
  PetscFunctionBeginUser;
  if (count <= basis->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscRealloc(count * sizeof *basis->directions, &basis->directions));
  PetscCall(PetscRealloc(2 * (size_t)count * sizeof *basis->sums, &basis->sums));
  while (basis->capacity < count) {
    VetchKrylovDirection *d = &basis->directions[basis->capacity++];
    *d = (VetchKrylovDirection){0};
    PetscCall(VetchAllocate(basis->length, &d->vector));
    if (basis->preconditioned_length) PetscCall(VetchAllocate(basis->preconditioned_length, &d->preconditioned));
    PetscCall(PetscMalloc2(basis->capacity, &d->overlaps, basis->capacity, &d->triangle));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchBasisStart(VetchBasis *basis, PetscReal residual_norm, PetscReal factor) {
  basis->count = 0;
  basis->directions[0].overlaps[0] = PetscSqr(factor * residual_norm);
  basis->directions[0].rhs = residual_norm;
}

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
static PetscErrorCode Project(const VetchBasis *basis, PetscInt j) {
  const VetchKrylovDirection *d = basis->directions;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(basis->sums, 2 * (j + 1)));
  for (size_t at = 0; at < basis->length; at += CHUNK) {
    for (PetscInt i = 0; i <= j; i++) {
      AddProducts(PetscMin(CHUNK, basis->length - at), d[i].vector + at, d[j].vector + at, d[j - 1].vector + at,
                  basis->sums + 2 * i);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, basis->sums, 2 * (j + 1), MPIU_REAL, MPI_SUM, basis->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Takes the given multiples of the vectors before it from vector j, scales it, and finds its square.
static PetscErrorCode Subtract(const VetchBasis *basis, PetscInt j, const PetscReal multiples[], float scale) {
  const VetchKrylovDirection *d = basis->directions;
  PetscReal                   square[2] = {0};

  PetscFunctionBeginUser;
  for (size_t at = 0; at < basis->length; at += CHUNK) {
    const size_t n = PetscMin(CHUNK, basis->length - at);
    float *restrict own = d[j].vector + at;
    for (PetscInt i = 0; i < j; i++) {
      const float *other = d[i].vector + at, multiple = (float)multiples[i], last = i == j - 1 ? scale : 1;
      for (size_t m = 0; m < n; m++) own[m] = last * (own[m] - multiple * other[m]);
    }
    AddProducts(n, own, own, own, square);
  }
  PetscCallMPI(MPI_Allreduce(square, &d[j].overlaps[j], 1, MPIU_REAL, MPI_SUM, basis->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Modified Gram-Schmidt in two passes, from the overlaps that rounding has left in the basis (Swirydowicz et al. 2021).
// Fills the Hessenberg matrix's column for the normalised basis, and gives the entry below its diagonal.
static PetscErrorCode Orthogonalize(const VetchBasis *basis, PetscReal *below) {
  const PetscInt        j = basis->count;
  VetchKrylovDirection *d = basis->directions;
  PetscReal            *column = d[j].triangle;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventBegin(basis->event, 0, 0, 0, 0));
  PetscCall(Project(basis, j + 1));
  for (PetscInt i = 0; i <= j; i++) {
    if (i < j) d[j].overlaps[i] = basis->sums[2 * i + 1];
    PetscReal product = basis->sums[2 * i];
    for (PetscInt m = 0; m < i; m++) product -= d[i].overlaps[m] * column[m];
    column[i] = (float)(product / d[i].overlaps[i]);
  }
  d[j].image_norm = sqrt(basis->sums[2 * (j + 1)]);
  const float scale = (float)(1 / VetchUnitNear(d[j].image_norm));
  PetscCall(Subtract(basis, j + 1, column, scale));
  for (PetscInt i = 0; i <= j; i++) column[i] *= sqrt(d[i].overlaps[i]);
  *below = sqrt(d[j + 1].overlaps[j + 1]) / scale;
  PetscCall(PetscLogEventEnd(basis->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Givens rotations keep the least-squares problem triangular. Returns false if the new column is 0.
static bool Rotate(const VetchBasis *basis, PetscReal below) {
  const PetscInt        j = basis->count;
  VetchKrylovDirection *d = basis->directions;
  PetscReal            *column = d[j].triangle;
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

PetscErrorCode VetchBasisExtend(VetchBasis *basis, bool *breakdown) {
  PetscReal below = 0;

  PetscFunctionBeginUser;
  PetscCall(Orthogonalize(basis, &below));
  *breakdown = !Rotate(basis, below);
  if (!*breakdown) basis->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchBasisSolve(const VetchBasis *basis, PetscReal *residual_norm, PetscReal *rounding) {
  VetchKrylovDirection *d = basis->directions;
  PetscReal             terms = 0;
  for (PetscInt i = basis->count - 1; i >= 0; i--) {
    d[i].weight = d[i].rhs;
    for (PetscInt j = i + 1; j < basis->count; j++) d[i].weight -= d[j].triangle[i] * d[j].weight;
    d[i].weight /= d[i].triangle[i];
    terms += fabs(d[i].weight) * d[i].image_norm;
  }
  *residual_norm = fabs(d[basis->count].rhs);
  *rounding = ROUNDING * terms;
}

// The Krylov basis of GMRES in single precision, with its least-squares problem. The basis is orthogonal, but to save a
// pass over memory it is not normalised.
#ifndef VETCH_RADIATION_SOLVER_BASIS_H
#define VETCH_RADIATION_SOLVER_BASIS_H

#include <petscsys.h>
#include <stdbool.h>

typedef struct {
  float     *vector;
  float     *preconditioned;  // the caller's, if the basis has room for it: the vector after the preconditioner
  PetscReal *overlaps;        // the vector's products with those before it, and then with itself
  PetscReal *triangle;        // its column of the Hessenberg matrix, rotated
  PetscReal  cosine, sine;    // of its Givens rotation
  PetscReal  rhs;             // its entry of the rotated right-hand side
  PetscReal  image_norm;      // of the operator's action on it
  PetscReal  weight;          // of its preconditioned form in the solution
} VetchKrylovDirection;

// The caller sets the first four members while the basis is empty, and zeroes the rest.
typedef struct {
  MPI_Comm              comm;
  size_t                length, preconditioned_length;  // on this rank
  PetscLogEvent         event;
  PetscInt              count, capacity;  // the directions in the solution, and those that have memory
  VetchKrylovDirection *directions;
  PetscReal            *sums;
} VetchBasis;

// Not collective. Makes room for so many directions, which may move them.
PETSC_INTERN PetscErrorCode VetchBasisReserve(VetchBasis *basis, PetscInt count);
// Not collective. Starts again from the first vector, which the caller has set to `factor` times a residual.
PETSC_INTERN void VetchBasisStart(VetchBasis *basis, PetscReal residual_norm, PetscReal factor);
// Collective. The caller has set vector count + 1 to the operator's action on vector count. Takes the latter into the
// solution, unless it adds nothing and the method has broken down.
PETSC_INTERN PetscErrorCode VetchBasisExtend(VetchBasis *basis, bool *breakdown);
// Not collective. Sets the directions' weights. Gives the residual's norm in exact arithmetic, and the least that
// rounding lets it reach.
PETSC_INTERN void           VetchBasisSolve(const VetchBasis *basis, PetscReal *residual_norm, PetscReal *rounding);
PETSC_INTERN PetscErrorCode VetchBasisClear(VetchBasis *basis);

#endif

// A function that the user gives, either as a formula in an option or as a callback.
#ifndef VETCH_STATE_FUNCTION_H
#define VETCH_STATE_FUNCTION_H

#include "mesh/mesh.h"
#include "options/expression.h"

// It starts zeroed, which means that none is given.
typedef struct {
  VetchScalarFn  *fn;
  void           *ctx;
  unsigned        uses;        // VETCH_USES_ flags; a callback may use anything
  VetchExpression expression;  // owned; NULL for a callback
} VetchFunction;

// None of these is collective.
// Releases the function's formula, if it has one, and makes it the given callback, or none if that is NULL.
PETSC_INTERN void VetchFunctionSet(VetchFunction *function, VetchScalarFn *fn, void *ctx);
// The same for a formula, which the function takes over.
PETSC_INTERN void VetchFunctionSetFormula(VetchFunction *function, VetchExpression expression);
// Says that an option's function has a value at a point that is not `accepted`, unless `why` is NULL. Returns false.
PETSC_INTERN bool VetchFunctionBlame(const VetchFunction *function, const char option[], const VetchPoint *point,
                                     PetscReal value, const char accepted[], VetchComplaint *why);

static inline PetscReal VetchEvaluate(const VetchFunction *function, const VetchPoint *point) {
  return function->fn(point, function->ctx);
}

// The centre of a block's cell number `cell`, at time t.
static inline VetchPoint VetchCellPoint(const VetchGrid *grid, const VetchBlock *block, PetscInt cell, PetscReal t) {
  VetchPoint point = {.t = t};
  int        place[3];
  VetchCellOfIndex(grid->spec.block, (int)cell, place);
  VetchCellCenter(block, place[0], place[1], place[2], point.x);
  return point;
}

// Evaluates the function at the centres of a local block's cells.
PETSC_INTERN void VetchEvaluateOnBlock(const VetchFunction *function, const VetchGrid *grid, PetscInt block,
                                       PetscReal t, PetscReal values[]);

#endif

// Formulas that users type, such as "r < 0.1 ? 1e-17 : 1e-20", evaluated by muparser.
#ifndef VETCH_OPTIONS_EXPRESSION_H
#define VETCH_OPTIONS_EXPRESSION_H

#include <vetch/types.h>

#include "base/complaint.h"

// Flags for what a formula depends on. One that uses none of them is a finite constant.
enum {
  VETCH_USES_POSITION = 1,  // x, y, z, r and noise
  VETCH_USES_TIME = 2,
  VETCH_USES_DENSITY = 4,
  VETCH_USES_TEMPERATURE = 8,
  VETCH_USES_SPACETIME = VETCH_USES_POSITION | VETCH_USES_TIME,
  VETCH_USES_ALL = VETCH_USES_SPACETIME | VETCH_USES_DENSITY | VETCH_USES_TEMPERATURE
};

#define VETCH_MAX_EXPRESSION 4096  // characters

typedef struct _n_VetchExpression *VetchExpression;

// Compiles a formula that may use the variables in `allowed`. The caller owns *expression, which is NULL on failure.
PETSC_INTERN bool VetchExpressionParse(const char text[], unsigned allowed, PetscInt noise_seed,
                                       VetchExpression *expression, VetchComplaint *why);
// The value of a number, or of a formula of constants such as "5/3" or "2*pc". It is finite.
PETSC_INTERN bool VetchExpressionParseConstant(const char text[], PetscReal *value, VetchComplaint *why);
// A VetchScalarFn whose context is the expression. The result may be infinite or NaN.
PETSC_INTERN PetscReal VetchExpressionEvaluate(const VetchPoint *point, void *expression);
PETSC_INTERN unsigned  VetchExpressionUses(VetchExpression expression);
// The formula as it was typed.
PETSC_INTERN const char *VetchExpressionText(VetchExpression expression);
// Leaves *expression NULL, and does nothing if it is NULL already.
PETSC_INTERN void VetchExpressionDestroy(VetchExpression *expression);

#endif

#include "state/function.h"

void VetchFunctionSet(VetchFunction *function, VetchScalarFn *fn, void *ctx) {
  VetchExpressionDestroy(&function->expression);
  *function = (VetchFunction){.fn = fn, .ctx = ctx, .uses = fn ? VETCH_USES_ALL : 0};
}

void VetchFunctionSetFormula(VetchFunction *function, VetchExpression expression) {
  VetchFunctionSet(function, VetchExpressionEvaluate, expression);
  function->expression = expression;
  function->uses = VetchExpressionUses(expression);
}

bool VetchFunctionBlame(const VetchFunction *function, const char option[], const VetchPoint *point, PetscReal value,
                        const char accepted[], VetchComplaint *why) {
  if (!why) return false;
  if (function->expression) VetchComplaintSet(why, "%s \"%.200s\"", option, VetchExpressionText(function->expression));
  else VetchComplaintSet(why, "the callback in place of %s", option);
  VetchComplaintSet(why, "%s is %g at (%g, %g, %g) and t = %g", why->text, value, point->x[0], point->x[1], point->x[2],
                    point->t);
  if (point->density > 0)
    VetchComplaintSet(why, "%s, where rho = %g and T = %g", why->text, point->density, point->temperature);
  return VetchComplain(why, "%s; it must be %s", why->text, accepted);
}

void VetchEvaluateOnBlock(const VetchFunction *function, const VetchGrid *grid, PetscInt block, PetscReal t,
                          PetscReal values[]) {
  for (PetscInt cell = 0; cell < grid->block_cells; cell++) {
    const VetchPoint point = VetchCellPoint(grid, &grid->blocks[block], cell, t);
    values[cell] = VetchEvaluate(function, &point);
  }
}

#include "sim/report/errors.h"

PetscErrorCode VetchMeasureError(const VetchContext *context, const VetchComponent *column, VetchErrorNorms *norms) {
  enum { ERROR, SOLUTION, VOLUME };
  const VetchGrid *grid = context->fields.grid;
  PetscReal       *values, *exact, sum[3] = {0}, peak[2] = {0};

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(grid->block_cells, &values, grid->block_cells, &exact));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const PetscReal volume = grid->blocks[b].cell_volume;
    PetscCall(VetchComponentGet(&context->fields, column, b, values));
    VetchEvaluateOnBlock(&column->exact, grid, b, context->clock.time, exact);
    for (PetscInt i = 0; i < grid->block_cells; i++) {
      sum[ERROR] += volume * fabs(values[i] - exact[i]);
      sum[SOLUTION] += volume * fabs(exact[i]);
      sum[VOLUME] += volume;
      peak[ERROR] = fmax(peak[ERROR], fabs(values[i] - exact[i]));
      peak[SOLUTION] = fmax(peak[SOLUTION], fabs(exact[i]));
    }
  }
  PetscCall(PetscFree2(values, exact));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, 3, MPIU_REAL, MPI_SUM, context->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, peak, 2, MPIU_REAL, MPI_MAX, context->comm));
  norms->l1 = sum[ERROR] / (sum[SOLUTION] > 0 ? sum[SOLUTION] : sum[VOLUME]);
  norms->max = isnan(norms->l1) ? NAN : peak[ERROR] / (peak[SOLUTION] > 0 ? peak[SOLUTION] : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

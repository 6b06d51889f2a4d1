#include "sim/step/steady_light.h"

#include <float.h>

#include "material/cell_state.h"
#include "radiation/module.h"

// Light below this share of the mean E_r is negligible, and counts for less.
static const PetscReal negligible_share = 1e-6;
// An extrapolation changes no cell by more than this factor.
static const PetscReal greatest_factor = 2;

typedef struct {
  const VetchGrid  *grid;
  const VetchField *field;
  PetscReal         faint;
} Light;

static Light LightOf(const VetchContext *context) {
  const VetchGrid *grid = context->fields.grid;
  return (Light){.grid = grid,
                 .field = VetchFieldsFind(&context->fields, "radiation"),
                 .faint = negligible_share * VetchRadiationEnergy(context) / VetchBoxVolume(&grid->spec) + DBL_MIN};
}

PetscErrorCode VetchMeasureChangeOfLight(const VetchContext *context, PetscReal *change) {
  const Light      light = LightOf(context);
  const PetscReal *before, *now;

  PetscFunctionBeginUser;
  *change = 0;
  PetscCall(VecGetArrayRead(light.field->before, &before));
  PetscCall(VecGetArrayRead(light.field->vec, &now));
  for (PetscInt b = 0; b < light.grid->num_blocks; b++) {
    const PetscReal *old = VetchRadiationRowsOf(light.grid, before, b).energy;
    const PetscReal *E = VetchRadiationRowsOf(light.grid, now, b).energy;
    for (PetscInt i = 0; i < light.grid->block_cells; i++)
      *change = fmax(*change, fabs(E[i] - old[i]) / (E[i] + light.faint));
  }
  PetscCall(VecRestoreArrayRead(light.field->vec, &now));
  PetscCall(VecRestoreArrayRead(light.field->before, &before));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, change, 1, MPIU_REAL, MPI_MAX, context->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// E_r spans many decades, so it is its logarithm that is extrapolated.
static PetscErrorCode TakeLogarithm(Light light, Vec radiation, Vec logarithm) {
  const PetscReal *moments;
  PetscReal       *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(radiation, &moments));
  PetscCall(VecGetArrayWrite(logarithm, &values));
  for (PetscInt b = 0; b < light.grid->num_blocks; b++) {
    const PetscReal *E = VetchRadiationRowsOf(light.grid, moments, b).energy;
    PetscReal       *log_E = values + VetchFieldOffset(light.grid, 1, b, 0);
    for (PetscInt i = 0; i < light.grid->block_cells; i++) log_E[i] = log(E[i] + light.faint);
  }
  PetscCall(VecRestoreArrayWrite(logarithm, &values));
  PetscCall(VecRestoreArrayRead(radiation, &moments));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveTowards(Light light, Vec logarithm) {
  const PetscReal *values;
  PetscReal       *moments;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(logarithm, &values));
  PetscCall(VecGetArray(light.field->vec, &moments));
  for (PetscInt b = 0; b < light.grid->num_blocks; b++) {
    PetscReal       *E = VetchRadiationRowsOf(light.grid, moments, b).energy;
    const PetscReal *log_E = values + VetchFieldOffset(light.grid, 1, b, 0);
    for (PetscInt i = 0; i < light.grid->block_cells; i++)
      E[i] *= fmin(fmax(exp(log_E[i]) / (E[i] + light.faint), 1 / greatest_factor), greatest_factor);
  }
  PetscCall(VecRestoreArray(light.field->vec, &moments));
  PetscCall(VecRestoreArrayRead(logarithm, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchExtrapolateLight(const VetchContext *context, VetchMixing *mixing) {
  const Light light = LightOf(context);
  Vec         change, result;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshCreateVector(context->fields.dm, 1, &change));
  PetscCall(VecDuplicate(change, &result));
  PetscCall(TakeLogarithm(light, light.field->before, change));
  PetscCall(TakeLogarithm(light, light.field->vec, result));
  PetscCall(VecAYPX(change, -1, result));
  PetscCall(VetchMixingAdvance(mixing, change, result));
  PetscCall(MoveTowards(light, result));
  PetscCall(VecDestroy(&change));
  PetscCall(VecDestroy(&result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

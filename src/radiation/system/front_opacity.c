// The opacity at heat fronts (docs/method/implicit.md, "Heat fronts"). Where the opacity falls steeply with
// temperature, a cold cell's own would stall the front, though the edge that faces the heat has long since cleared. So
// a cell's extinction is at most that at its "front temperature", a share of its hottest neighbour's. That temperature
// is renewed at each linearisation point, and is no part of the Jacobian.
#include "radiation/system/cells.h"
#include "radiation/system/equations.h"

// Chosen so that the flux into a cold cell is within 10% of the exact steady one for opacities from T^-1 to T^-3.5.
#define SHARE 0.75

enum { TEMPERATURE = VETCH_SCRATCH_FRONT_OPACITY, ABSORPTION, EXTINCTION };  // scratch fields

static bool Applies(const VetchSystem *sys) {
  return sys->model->opacity_depends_on_temperature && sys->model->method.flux != VETCH_FLUX_HLLE;
}

// A cell heats its neighbours only as far as its gas and its radiation are both hot.
static void SetHeatingTemperature(const VetchSystem *sys, PetscInt b, PetscReal *restrict temperature) {
  const VetchEos   eos = sys->model->eos;
  const VetchCells c = VetchCellsOf(sys, b);
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal T = VetchThermalAt(eos, c.density[i], c.gas[i]).temperature;
    temperature[i] = SHARE * VetchMin(T, VetchRadiationTemperature(c.rad.energy[i]));
  }
}

PetscErrorCode VetchSystemFindFronts(VetchSystem *sys) {
  PetscReal *temperature = VetchWork(sys, 0);

  PetscFunctionBeginUser;
  if (!Applies(sys)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) SetHeatingTemperature(sys, b, VetchPart(sys, temperature, 1, b));
  PetscCall(VetchHaloExchange(sys->halo, temperature));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchCells c = VetchCellsOf(sys, b);
    VetchSystemLargestNearby(sys, temperature, b, c.front_temperature);
    PetscCall(VetchFrontLimitExtinction(sys, b, c.gas, &sys->point));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFrontLimitExtinction(const VetchSystem *sys, PetscInt b, const PetscReal gas[],
                                         const VetchEvaluation *at) {
  const VetchRadiationModel *model = sys->model;
  const VetchEos             eos = model->eos;
  const VetchCells           c = VetchCellsOf(sys, b);
  PetscReal                 *T = VetchScratch(sys, TEMPERATURE), *heated = VetchScratch(sys, EXTINCTION);
  PetscReal                 *extinction = VetchPart(sys, at->extinction, 1, b);
  int                        any_colder = 0;

  PetscFunctionBeginUser;
  if (!Applies(sys)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal own = VetchThermalAt(eos, c.density[i], gas[i]).temperature;
    any_colder |= own < c.front_temperature[i];
    T[i] = VetchMax(own, c.front_temperature[i]);
  }
  if (!any_colder) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      model->opacity(model->ctx, &sys->grid->blocks[b], sys->t, c.density, T, VetchScratch(sys, ABSORPTION), heated));
  for (PetscInt i = 0; i < c.count; i++) extinction[i] = VetchMin(c.skin[i] * heated[i], extinction[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Heat fronts. Where the opacity falls steeply with temperature, a cold cell's own would stall the front, though the
// edge that faces the heat has long since cleared. So its extinction is at most that at a share of its hottest
// neighbour's temperature. That temperature is renewed at each linearisation point, and is no part of the Jacobian.
#include "radiation/system/system.h"

// With this share, the flux into a cold cell is within 10% of the exact steady one for opacities from T^-1 to T^-3.5.
#define SHARE 0.75

enum { TEMPERATURE = VETCH_SCRATCH_FIELDS - 3, ABSORPTION, EXTINCTION };

static bool Applies(const VetchSystem *sys) {
  return sys->model->opacity_depends_on_temperature && sys->model->method.flux != VETCH_FLUX_HLLE;
}

// A neighbour warms a cell only as far as its gas and its light are both hot.
static void SetWarmth(const VetchSystem *sys, PetscInt b, PetscReal *restrict warmth) {
  const PetscInt   n = sys->grid->block_cells;
  const VetchEos   eos = sys->model->eos;
  const PetscReal *cells = VetchCells(sys, b, 0), *E = VetchMomentsOf(sys, &sys->point, b);
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal T =
        VetchThermalAt(eos, cells[VETCH_CELL_DENSITY * n + i], cells[VETCH_CELL_GAS * n + i]).temperature;
    warmth[i] = SHARE * VetchMin(T, sqrt(sqrt(VetchMax(E[i], 0) / VETCH_A_RAD)));
  }
}

PetscErrorCode VetchSystemFindFronts(VetchSystem *sys) {
  PetscFunctionBeginUser;
  if (!Applies(sys)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) SetWarmth(sys, b, VetchPart(sys, sys->scale, 1, b));
  PetscCall(VetchHaloExchange(sys->near, sys->scale));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    VetchSystemLargestNearby(sys, b, VetchCells(sys, b, VETCH_CELL_FRONT));
    PetscCall(VetchFrontClear(sys, b, VetchCells(sys, b, VETCH_CELL_GAS), &sys->point));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFrontClear(const VetchSystem *sys, PetscInt b, const PetscReal gas[], const VetchEvaluation *at) {
  const VetchRadiationModel *model = sys->model;
  const VetchEos             eos = model->eos;
  const PetscInt             n = sys->grid->block_cells;
  const PetscReal *density = VetchCells(sys, b, VETCH_CELL_DENSITY), *front = VetchCells(sys, b, VETCH_CELL_FRONT),
                  *skin = VetchCells(sys, b, VETCH_CELL_SKIN);
  PetscReal *T = VetchScratch(sys, TEMPERATURE), *cleared = VetchScratch(sys, EXTINCTION),
            *extinction = VetchPart(sys, at->extinction, 1, b);
  int any = 0;

  PetscFunctionBeginUser;
  if (!Applies(sys)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal own = VetchThermalAt(eos, density[i], gas[i]).temperature;
    any |= own < front[i];
    T[i] = VetchMax(own, front[i]);
  }
  if (!any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      model->opacity(model->ctx, &sys->grid->blocks[b], sys->t, density, T, VetchScratch(sys, ABSORPTION), cleared));
  for (PetscInt i = 0; i < n; i++) extinction[i] = VetchMin(skin[i] * cleared[i], extinction[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

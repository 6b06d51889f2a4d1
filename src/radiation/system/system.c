#include "radiation/system/system.h"

static PetscErrorCode EvaluationAllocate(size_t cells, VetchEvaluation *e) {
  PetscFunctionBeginUser;
  PetscCall(VetchAllocateZeros((VETCH_RAD_FIELDS + 2) * cells, &e->moments));
  e->absorption = e->moments + VETCH_RAD_FIELDS * cells;
  e->extinction = e->absorption + cells;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemCreate(DM dm, const VetchRadiationModel *model, VetchSystem **system) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(system));
  VetchSystem *sys = *system;
  sys->model = model;
  PetscCall(PetscLogEventRegister("VetchCycle", PETSC_OBJECT_CLASSID, &sys->cycle_event));
  PetscCall(PetscLogEventRegister("VetchJacobian", PETSC_OBJECT_CLASSID, &sys->jacobian_event));
  PetscCall(VetchMeshClone(dm, VETCH_UNKNOWNS, &sys->dm));
  PetscCall(VetchMeshGetGrid(sys->dm, &sys->grid));
  sys->num_cells = sys->grid->num_blocks * sys->grid->block_cells;
  PetscCall(VetchCoefficientsCreate(dm, &model->boundaries, VETCH_GHOST_LAYERS, &sys->coefficients));
  PetscCall(VetchTransportCreate(dm, model, &sys->coefficients, &sys->transport));
  PetscCall(VetchHaloCreate(dm, 1, 1, VETCH_GHOST_LAYERS, sys->coefficients.periodic, &sys->near));
  PetscCall(VetchHaloCreate(dm, 1, 2, VETCH_GHOST_LAYERS_LINEAR, sys->coefficients.periodic, &sys->far));
  PetscCall(VetchHaloCreate(dm, 2, 1, VETCH_GHOST_LAYERS, sys->coefficients.periodic, &sys->pair));
  if (model->method.flux == VETCH_FLUX_AP) PetscCall(VetchCycleCreate(sys->dm, model, &sys->coefficients, &sys->cycle));

  const size_t cells = sys->num_cells,
               scratch = VETCH_SCRATCH_FIELDS * sys->grid->block_cells + 2 * VetchTileShapeOf(&sys->grid->spec, 2).size;
  PetscCall(VetchAllocateZeros(VETCH_CELL_FIELDS * cells, &sys->cells));
  PetscCall(VetchAllocateZeros(VETCH_TERM_FIELDS * cells, &sys->terms));
  PetscCall(VetchAllocateZeros(cells, &sys->scale));
  PetscCall(VetchAllocateZeros(scratch, &sys->scratch));
  PetscCall(EvaluationAllocate(cells, &sys->point));
  PetscCall(EvaluationAllocate(cells, &sys->trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemDestroy(VetchSystem **system) {
  VetchSystem *sys = *system;

  PetscFunctionBeginUser;
  if (!sys) PetscFunctionReturn(PETSC_SUCCESS);
  void *const arrays[] = {sys->point.moments,   sys->trial.moments, sys->cells,  sys->terms,
                          sys->perturbed_terms, sys->scale,         sys->scratch};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++) PetscCall(VetchFree(arrays[i]));
  PetscCall(VetchCycleDestroy(&sys->cycle));
  PetscCall(VetchGraphClear(&sys->cell_graph));
  PetscCall(VetchCoefficientsClear(&sys->coefficients));
  PetscCall(VetchHaloDestroy(&sys->near));
  PetscCall(VetchHaloDestroy(&sys->far));
  PetscCall(VetchHaloDestroy(&sys->pair));
  PetscCall(VetchTransportDestroy(&sys->transport));
  PetscCall(DMDestroy(&sys->dm));
  PetscCall(PetscFree(*system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchSystemUnpack(const VetchSystem *sys, const PetscReal unknowns[], PetscInt block, PetscReal *restrict moments,
                       PetscReal *restrict gas) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *u = VetchPart(sys, unknowns, VETCH_UNKNOWNS, block), unit = sys->unit, gas_unit = sys->gas_unit;
  for (PetscInt i = 0; i < n; i++, u += VETCH_UNKNOWNS) {
    for (int f = 0; f < VETCH_RAD_FIELDS; f++) moments[f * n + i] = unit * u[f];
    gas[i] = gas_unit * u[VETCH_UNKNOWN_GAS];
  }
}

static inline void Pack(const VetchSystem *sys, const PetscReal *restrict moments, const PetscReal *restrict gas,
                        bool               add, PetscReal *restrict u) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal per_unit = 1 / sys->unit, per_gas_unit = 1 / sys->gas_unit;
  for (PetscInt i = 0; i < n; i++, u += VETCH_UNKNOWNS) {
    for (int f = 0; f < VETCH_RAD_FIELDS; f++) u[f] = (add ? u[f] : 0) + per_unit * moments[f * n + i];
    u[VETCH_UNKNOWN_GAS] = (add ? u[VETCH_UNKNOWN_GAS] : 0) + per_gas_unit * gas[i];
  }
}

void VetchSystemPack(const VetchSystem *sys, const PetscReal moments[], const PetscReal gas[], PetscInt block,
                     PetscReal unknowns[]) {
  Pack(sys, moments, gas, false, VetchPart(sys, unknowns, VETCH_UNKNOWNS, block));
}

void VetchSystemAddPacked(const VetchSystem *sys, const PetscReal moments[], const PetscReal gas[], PetscInt block,
                          PetscReal unknowns[]) {
  Pack(sys, moments, gas, true, VetchPart(sys, unknowns, VETCH_UNKNOWNS, block));
}

PetscErrorCode VetchSystemGetPoint(const VetchSystem *sys, Vec unknowns) {
  PetscReal *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    VetchSystemPack(sys, VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b), VetchCells(sys, b, VETCH_CELL_GAS), b,
                    u);
  }
  PetscCall(VecRestoreArrayWrite(unknowns, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Bits are compared, so that a point with NaN is still recognised.
PetscErrorCode VetchSystemIsAt(const VetchSystem *sys, Vec unknowns, PetscBool *same) {
  const size_t     field = sys->grid->block_cells * sizeof(PetscReal);
  const PetscReal *u;
  PetscReal       *gas = VetchScratch(sys, VETCH_UNKNOWN_GAS);

  PetscFunctionBeginUser;
  *same = PETSC_TRUE;
  PetscCall(VecGetArrayRead(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks && *same; b++) {
    VetchSystemUnpack(sys, u, b, sys->scratch, gas);
    *same = (PetscBool)(!memcmp(sys->scratch, VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b),
                                VETCH_RAD_FIELDS * field) &&
                        !memcmp(gas, VetchCells(sys, b, VETCH_CELL_GAS), field));
  }
  PetscCall(VecRestoreArrayRead(unknowns, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, same, 1, MPIU_BOOL, MPI_LAND, sys->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const PetscReal *VetchSystemGasOf(const VetchSystem *sys, const PetscReal unknowns[], PetscInt b) {
  const PetscReal *u = VetchPart(sys, unknowns, VETCH_UNKNOWNS, b) + VETCH_UNKNOWN_GAS;
  PetscReal *restrict gas = VetchScratch(sys, VETCH_UNKNOWNS);
  for (PetscInt i = 0; i < sys->grid->block_cells; i++) gas[i] = sys->gas_unit * u[VETCH_UNKNOWNS * i];
  return gas;
}

void VetchSystemStoreRows(const VetchSystem *sys, PetscInt b, const PetscReal rows[], bool weighted,
                          PetscReal residual[]) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *weights = VetchCells(sys, b, VETCH_CELL_ENERGY_WEIGHT);
  PetscReal *restrict r = VetchPart(sys, residual, VETCH_UNKNOWNS, b);
  for (PetscInt i = 0; i < n; i++) {
#pragma GCC unroll 5
    for (int f = 0; f < VETCH_UNKNOWNS; f++)
      r[VETCH_UNKNOWNS * i + f] = rows[f * n + i] * (weighted ? weights[VetchWeightOf(f) * n + i] : 1);
  }
}

void VetchSystemLargestNearby(const VetchSystem *sys, PetscInt b, PetscReal *restrict nearby) {
  const VetchTileShape shape = VetchTileShapeOf(&sys->grid->spec, 1);
  const int           *n = sys->grid->spec.block, dim = sys->grid->spec.dim;
  const PetscInt       y = dim > 1 ? shape.stride[1] : 0, z = dim > 2 ? shape.stride[2] : 0;
  PetscReal           *tile = VetchScratch(sys, 1);

  VetchHaloGather(sys->near, sys->scale, b, tile);
  for (int row = 0; row < n[1] * n[2]; row++, nearby += n[0]) {
    const PetscReal *s = tile + shape.first + row % n[1] * shape.stride[1] + row / n[1] * shape.stride[2];
    for (int i = 0; i < n[0]; i++)
      nearby[i] =
          VetchMax(VetchMax(s[i - 1], s[i + 1]), VetchMax(VetchMax(s[i - y], s[i + y]), VetchMax(s[i - z], s[i + z])));
  }
}

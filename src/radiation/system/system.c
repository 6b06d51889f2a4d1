#include "radiation/system/system.h"

static PetscErrorCode EvaluationAllocate(size_t cells, int num_moments, VetchEvaluation *e) {
  PetscFunctionBeginUser;
  PetscCall(VetchAllocate((num_moments + 2) * cells, &e->moments));
  e->absorption = e->moments + num_moments * cells;
  e->extinction = e->absorption + cells;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTransport(VetchSystem *sys) {
  const VetchRadiationModel *model = sys->model;

  PetscFunctionBeginUser;
  if (model->method.flux == VETCH_FLUX_BALANCED)
    PetscCall(VetchBalancedCreate(sys->dm, &model->boundaries, sys->num_fields, &sys->balanced));
  else PetscCall(VetchCoefficientsCreate(sys->dm, &model->boundaries, VETCH_GHOST_LAYERS, &sys->coefficients));
  PetscCall(VetchTransportCreate(sys->dm, model, &sys->coefficients, sys->balanced, &sys->transport));
  if (model->method.flux == VETCH_FLUX_AP) PetscCall(VetchCycleCreate(sys->dm, model, &sys->coefficients, &sys->cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemCreate(DM dm, const VetchRadiationModel *model, VetchSystem **system) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(system));
  VetchSystem *sys = *system;
  sys->model = model;
  sys->num_moments = model->method.flux == VETCH_FLUX_BALANCED ? 1 : VETCH_RAD_FIELDS;
  sys->num_unknowns = sys->num_moments + 1;
  const bool plain = sys->num_moments == 1 && !model->opacity_depends_on_temperature && model->method.implicit_work;
  sys->num_fields = plain ? VETCH_CELL_COMMON_FIELDS : VETCH_CELL_FIELDS;
  VetchBoundariesGetPeriodic(&model->boundaries, sys->periodic);
  PetscCall(PetscLogEventRegister("VetchCycle", PETSC_OBJECT_CLASSID, &sys->cycle_event));
  PetscCall(PetscLogEventRegister("VetchJacobian", PETSC_OBJECT_CLASSID, &sys->jacobian_event));
  PetscCall(VetchMeshClone(dm, sys->num_unknowns, &sys->dm));
  PetscCall(VetchMeshGetGrid(sys->dm, &sys->grid));
  sys->num_cells = sys->grid->num_blocks * sys->grid->block_cells;
  PetscCall(CreateTransport(sys));
  PetscCall(VetchHaloCreate(dm, 1, 1, VETCH_GHOST_LAYERS, sys->periodic, &sys->near));
  PetscCall(VetchHaloCreate(dm, 1, 2, VETCH_GHOST_LAYERS_LINEAR, sys->periodic, &sys->far));
  PetscCall(VetchHaloCreate(dm, 2, 1, VETCH_GHOST_LAYERS, sys->periodic, &sys->pair));

  const size_t cells = sys->num_cells,
               scratch = VETCH_SCRATCH_FIELDS * sys->grid->block_cells + 2 * VetchTileShapeOf(&sys->grid->spec, 2).size;
  PetscCall(VetchAllocateZeros(sys->num_fields * cells, &sys->cells));
  PetscCall(VetchAllocateZeros(VETCH_TERM_FIELDS * cells, &sys->terms));
  PetscCall(VetchAllocateZeros(cells, &sys->scale));
  PetscCall(VetchAllocateZeros(cells, &sys->stretch));
  PetscCall(VetchAllocateZeros(scratch, &sys->scratch));
  PetscCall(EvaluationAllocate(cells, sys->num_moments, &sys->point));
  PetscCall(EvaluationAllocate(cells, sys->num_moments, &sys->trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemDestroy(VetchSystem **system) {
  VetchSystem *sys = *system;

  PetscFunctionBeginUser;
  if (!sys) PetscFunctionReturn(PETSC_SUCCESS);
  void *const arrays[] = {sys->point.moments,   sys->trial.moments, sys->cells,   sys->terms,
                          sys->perturbed_terms, sys->scale,         sys->stretch, sys->scratch};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++) PetscCall(VetchFree(arrays[i]));
  PetscCall(VetchScalarSolverClear(&sys->scalar));
  PetscCall(VetchBalancedDestroy(&sys->balanced));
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

VETCH_INLINE void Unpack(int num_moments, const VetchSystem *sys, const PetscReal *u, PetscReal *restrict moments,
                         PetscReal *restrict gas) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal unit = sys->unit, gas_unit = sys->gas_unit;
  for (PetscInt i = 0; i < n; i++, u += num_moments + 1) {
    for (int f = 0; f < num_moments; f++) moments[f * n + i] = unit * u[f];
    gas[i] = gas_unit * u[num_moments];
  }
}

void VetchSystemUnpack(const VetchSystem *sys, const PetscReal unknowns[], PetscInt block, PetscReal moments[],
                       PetscReal gas[]) {
  VETCH_BY_MOMENTS(sys, Unpack, sys, VetchPart(sys, unknowns, sys->num_unknowns, block), moments, gas);
}

VETCH_INLINE void Pack(int num_moments, const VetchSystem *sys, const PetscReal *restrict moments,
                       const PetscReal *restrict gas, bool add, PetscReal *restrict u) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal per_unit = 1 / sys->unit, per_gas_unit = 1 / sys->gas_unit;
  for (PetscInt i = 0; i < n; i++, u += num_moments + 1) {
    for (int f = 0; f < num_moments; f++) u[f] = (add ? u[f] : 0) + per_unit * moments[f * n + i];
    u[num_moments] = (add ? u[num_moments] : 0) + per_gas_unit * gas[i];
  }
}

void VetchSystemPack(const VetchSystem *sys, const PetscReal moments[], const PetscReal gas[], PetscInt block,
                     PetscReal unknowns[]) {
  VETCH_BY_MOMENTS(sys, Pack, sys, moments, gas, false, VetchPart(sys, unknowns, sys->num_unknowns, block));
}

void VetchSystemAddPacked(const VetchSystem *sys, const PetscReal moments[], const PetscReal gas[], PetscInt block,
                          PetscReal unknowns[]) {
  VETCH_BY_MOMENTS(sys, Pack, sys, moments, gas, true, VetchPart(sys, unknowns, sys->num_unknowns, block));
}

PetscErrorCode VetchSystemGetPoint(const VetchSystem *sys, Vec unknowns) {
  PetscReal *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    VetchSystemPack(sys, VetchMomentsOf(sys, &sys->point, b), VetchCells(sys, b, VETCH_CELL_GAS), b, u);
  }
  PetscCall(VecRestoreArrayWrite(unknowns, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Bits are compared, so that a point with NaN is still recognised.
PetscErrorCode VetchSystemIsAt(const VetchSystem *sys, Vec unknowns, PetscBool *same) {
  const size_t     field = sys->grid->block_cells * sizeof(PetscReal);
  const PetscReal *u;
  PetscReal       *gas = VetchScratch(sys, sys->num_moments);

  PetscFunctionBeginUser;
  *same = PETSC_TRUE;
  PetscCall(VecGetArrayRead(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks && *same; b++) {
    VetchSystemUnpack(sys, u, b, sys->scratch, gas);
    *same = (PetscBool)(!memcmp(sys->scratch, VetchMomentsOf(sys, &sys->point, b), sys->num_moments * field) &&
                        !memcmp(gas, VetchCells(sys, b, VETCH_CELL_GAS), field));
  }
  PetscCall(VecRestoreArrayRead(unknowns, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, same, 1, MPIU_BOOL, MPI_LAND, sys->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VETCH_INLINE void TakeGas(int num_moments, const VetchSystem *sys, const PetscReal u[], PetscReal *restrict gas) {
  const PetscReal gas_unit = sys->gas_unit;
  for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++)
    gas[i] = gas_unit * u[(num_moments + 1) * i + num_moments];
}

const PetscReal *VetchSystemGasOf(const VetchSystem *sys, const PetscReal unknowns[], PetscInt b) {
  PetscReal *gas = VetchScratch(sys, VETCH_MAX_UNKNOWNS);
  VETCH_BY_MOMENTS(sys, TakeGas, sys, VetchPart(sys, unknowns, sys->num_unknowns, b), gas);
  return gas;
}

VETCH_INLINE void StoreRows(int num_moments, PetscInt n, const PetscReal rows[], const PetscReal cells[],
                            PetscReal *restrict r) {
  for (PetscInt i = 0; i < n; i++) {
#pragma GCC unroll 5
    for (int f = 0; f <= num_moments; f++)
      r[(num_moments + 1) * i + f] = rows[f * n + i] * (cells ? cells[VetchWeightOf(f, num_moments) * n + i] : 1);
  }
}

void VetchSystemStoreRows(const VetchSystem *sys, PetscInt b, const PetscReal rows[], bool weighted,
                          PetscReal residual[]) {
  const PetscInt n = sys->grid->block_cells;
  PetscReal     *r = VetchPart(sys, residual, sys->num_unknowns, b);
  if (weighted) VETCH_BY_MOMENTS(sys, StoreRows, n, rows, VetchCells(sys, b, 0), r);
  else VETCH_BY_MOMENTS(sys, StoreRows, n, rows, NULL, r);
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

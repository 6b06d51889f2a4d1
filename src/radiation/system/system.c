// The arrays, the halos and the transport operator of a VetchSystem.
#include "radiation/system/cells.h"

static VetchEvaluation EvaluationIn(const VetchSystem *sys, PetscReal memory[]) {
  PetscReal *absorption = memory + (size_t)sys->num_moments * sys->num_cells;
  return (VetchEvaluation){.moments = memory, .absorption = absorption, .extinction = absorption + sys->num_cells};
}

static PetscErrorCode AllocateArrays(VetchSystem *sys) {
  const size_t cells = sys->num_cells, evaluation = (sys->num_moments + 2) * cells;
  PetscReal   *point = NULL;

  PetscFunctionBeginUser;
  PetscCall(VetchAllocateZeros(sys->num_fields * cells, &sys->fields));
  PetscCall(VetchAllocateZeros(VETCH_TERM_FIELDS * cells, &sys->terms));
  PetscCall(VetchAllocateZeros(cells, &sys->scale));
  PetscCall(VetchAllocateZeros(cells, &sys->stretch));
  PetscCall(VetchAllocateZeros((size_t)VETCH_SCRATCH_FIELDS * sys->grid->block_cells, &sys->scratch));
  PetscCall(VetchAllocateZeros((size_t)2 * VetchTileShapeOf(&sys->grid->spec, 2).size, &sys->tile));
  PetscCall(VetchAllocate(evaluation, &point));
  PetscCall(VetchAllocate(evaluation, &sys->work));
  sys->point = EvaluationIn(sys, point);
  sys->trial = EvaluationIn(sys, sys->work);
  sys->change = sys->work;
  _Static_assert((int)VETCH_MOTION_FIELDS <= VETCH_TERM_FIELDS, "the motion must fit into the terms' memory");
  sys->motion = sys->terms;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTransport(VetchSystem *sys) {
  const VetchRadiationModel *model = sys->model;

  PetscFunctionBeginUser;
  if (model->method.flux == VETCH_FLUX_BALANCED)
    PetscCall(VetchBalancedCreate(sys->dm, &model->boundaries, sys->num_fields, &sys->balanced));
  else PetscCall(VetchCoefficientsCreate(sys->dm, &model->boundaries, VETCH_GHOST_LAYERS, &sys->coefficients));
  PetscCall(VetchTransportCreate(sys->dm, model, &sys->coefficients, sys->balanced, &sys->transport));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemCreate(DM dm, const VetchRadiationModel *model, VetchSystem **system) {
  const bool balanced = model->method.flux == VETCH_FLUX_BALANCED;
  const bool common_fields_only = balanced && !model->opacity_depends_on_temperature && model->method.implicit_work;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(system));
  VetchSystem *sys = *system;
  sys->model = model;
  sys->num_moments = balanced ? 1 : VETCH_RAD_FIELDS;
  sys->num_unknowns = sys->num_moments + 1;
  sys->num_fields = common_fields_only ? VETCH_CELL_COMMON_FIELDS : VETCH_CELL_FIELDS;
  VetchBoundariesGetPeriodic(&model->boundaries, sys->periodic);
  PetscCall(PetscLogEventRegister("VetchJacobian", PETSC_OBJECT_CLASSID, &sys->jacobian_event));
  PetscCall(VetchMeshClone(dm, sys->num_unknowns, &sys->dm));
  PetscCall(VetchMeshGetGrid(sys->dm, &sys->grid));
  sys->num_cells = sys->grid->num_blocks * sys->grid->block_cells;
  PetscCall(CreateTransport(sys));
  PetscCall(VetchHaloCreate(dm, 1, 1, VETCH_GHOST_LAYERS, sys->periodic, &sys->halo));
  PetscCall(VetchHaloCreate(dm, 1, 2, VETCH_GHOST_LAYERS_LINEAR, sys->periodic, &sys->limiter_halo));
  VetchHaloSetArrayFields(sys->limiter_halo, sys->num_moments);
  PetscCall(VetchHaloCreate(dm, 2, 1, VETCH_GHOST_LAYERS, sys->periodic, &sys->skin_halo));
  PetscCall(AllocateArrays(sys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemDestroy(VetchSystem **system) {
  VetchSystem *sys = *system;

  PetscFunctionBeginUser;
  if (!sys) PetscFunctionReturn(PETSC_SUCCESS);
  void *const arrays[] = {sys->fields, sys->terms,         sys->scale, sys->stretch,        sys->scratch,
                          sys->tile,   sys->point.moments, sys->work,  sys->perturbed_terms};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++) PetscCall(VetchFree(arrays[i]));
  PetscCall(VetchBalancedDestroy(&sys->balanced));
  PetscCall(VetchCoefficientsClear(&sys->coefficients));
  PetscCall(VetchHaloDestroy(&sys->halo));
  PetscCall(VetchHaloDestroy(&sys->limiter_halo));
  PetscCall(VetchHaloDestroy(&sys->skin_halo));
  PetscCall(VetchTransportDestroy(&sys->transport));
  PetscCall(DMDestroy(&sys->dm));
  PetscCall(PetscFree(*system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchSystemLargestNearby(const VetchSystem *sys, const PetscReal field[], PetscInt b, PetscReal *restrict nearby) {
  const VetchTileShape shape = VetchTileShapeOf(&sys->grid->spec, 1);
  const int           *n = sys->grid->spec.block, dim = sys->grid->spec.dim;
  const PetscInt       y = dim > 1 ? shape.stride[1] : 0, z = dim > 2 ? shape.stride[2] : 0;

  VetchHaloGather(sys->halo, field, b, sys->tile);
  for (int line = 0; line < n[1] * n[2]; line++, nearby += n[0]) {
    const PetscReal *s = sys->tile + shape.first + VetchLineStart(n, shape.stride, line);
    for (int i = 0; i < n[0]; i++)
      nearby[i] =
          VetchMax(VetchMax(s[i - 1], s[i + 1]), VetchMax(VetchMax(s[i - y], s[i + y]), VetchMax(s[i - z], s[i + z])));
  }
}

#include "state/fields.h"

#include "mesh/adapt.h"

// ---- Declarations ----

static int CountComponents(const VetchVariable *variable) {
  static const int counts[] = {[VETCH_SCALAR] = 1, [VETCH_VECTOR] = 3, [VETCH_TENSOR] = 6};
  return variable->shape == VETCH_LIST ? variable->length : counts[variable->shape];
}

static VetchName NameComponent(const VetchVariable *variable, int position) {
  static const char *const pairs[] = {"xx", "yy", "zz", "xy", "xz", "yz"};
  if (variable->shape == VETCH_VECTOR) return VetchNameOf("%s_%c", variable->name, "xyz"[position]);
  if (variable->shape == VETCH_TENSOR) return VetchNameOf("%s_%s", variable->name, pairs[position]);
  if (variable->shape == VETCH_LIST) return VetchNameOf("%s_%d", variable->name, position);
  return VetchNameOf("%s", variable->name);
}

static void AppendComponent(VetchFields *fields, VetchComponent *component) {
  VetchComponent **end = &fields->components;
  while (*end) end = &(*end)->next;
  *end = component;
  if (component->variable->listing > VETCH_IN_NO_FILE) return;
  for (end = &fields->columns; *end;) end = &(*end)->next_column;
  *end = component;
}

static PetscErrorCode AddVariable(VetchFields *fields, VetchField *field, const VetchVariable *variable) {
  VetchComponent *first = NULL, *component;

  PetscFunctionBeginUser;
  for (int position = 0; position < CountComponents(variable); position++) {
    PetscCall(PetscNew(&component));
    if (!first) first = component;
    *component = (VetchComponent){.name = NameComponent(variable, position),
                                  .field = field,
                                  .variable = variable,
                                  .index = variable->computed ? variable->index + position : field->width++,
                                  .position = position,
                                  .first = first};
    AppendComponent(fields, component);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFieldsAdd(VetchFields *fields, const VetchFieldSpec *spec, VetchField **field) {
  VetchField **end = &fields->first;

  PetscFunctionBeginUser;
  PetscCheck(!fields->dm && !VetchFieldsFind(fields, spec->name), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The field %s is declared twice, or after the mesh was built", spec->name);
  PetscCall(PetscNew(field));
  **field = (VetchField){.spec = *spec, .needs_copy = spec->role == VETCH_FIELD_EVOLVED && !spec->take, .time = NAN};
  while (*end) end = &(*end)->next;
  *end = *field;
  for (int i = 0; i < VETCH_MAX_VARIABLES && spec->variables[i].name; i++)
    PetscCall(AddVariable(fields, *field, &(*field)->spec.variables[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VetchField *VetchFieldsFind(const VetchFields *fields, const char name[]) {
  VetchField *field = fields->first;
  while (field && strcmp(field->spec.name, name) != 0) field = field->next;
  return field;
}

PetscErrorCode VetchFieldsClear(VetchFields *fields) {
  PetscFunctionBeginUser;
  PetscCall(VetchFieldsSetMesh(fields, NULL, false));
  while (fields->components) {
    VetchComponent *component = fields->components;
    fields->components = component->next;
    PetscCall(PetscFree(component));
  }
  while (fields->first) {
    VetchField *field = fields->first;
    fields->first = field->next;
    PetscCall(PetscFree(field));
  }
  fields->columns = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Meshes ----

static bool MovesToNewMesh(const VetchField *field) {
  return field->spec.role != VETCH_FIELD_DERIVED || field->spec.interpolated;
}

// The vector of a field that its module keeps, or that serves a regrid, exists only while it is in transit.
static bool HasLastingVector(const VetchField *field) {
  return VetchFieldIsPresent(field) && !field->spec.take && field->spec.role != VETCH_FIELD_IN_REGRID;
}

static PetscErrorCode DropVectors(VetchFields *fields, bool keep_state) {
  PetscFunctionBeginUser;
  while (fields->num_spare) PetscCall(VecDestroy(&fields->spare[--fields->num_spare]));
  for (VetchField *field = fields->first; field; field = field->next) {
    PetscCall(VecDestroy(&field->before));
    if (!keep_state || !MovesToNewMesh(field)) PetscCall(VecDestroy(&field->vec));
    field->time = NAN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVectors(VetchFields *fields) {
  PetscFunctionBeginUser;
  for (VetchField *field = fields->first; field; field = field->next) {
    if (!HasLastingVector(field)) continue;
    if (!field->vec) PetscCall(VetchMeshCreateVector(fields->dm, field->width, &field->vec));
    if (field->needs_copy) PetscCall(VetchMeshCreateVector(fields->dm, field->width, &field->before));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// What is not carried over is dropped first, so that the transfer finds room.
PetscErrorCode VetchFieldsSetMesh(VetchFields *fields, DM dm, bool transfer) {
  PetscFunctionBeginUser;
  PetscCall(DropVectors(fields, transfer));
  for (VetchField *field = fields->first; field && transfer; field = field->next)
    PetscCall(VetchMeshMoveVector(fields->dm, dm, &field->vec));
  PetscCall(DMDestroy(&fields->dm));
  fields->dm = dm;
  fields->grid = NULL;
  VetchFieldsMarkEdited(fields);
  if (!dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchMeshGetGrid(dm, &fields->grid));
  PetscCall(CreateVectors(fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CollectFromModule(const VetchGrid *grid, const VetchField *field) {
  PetscReal *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(field->vec, &values));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (int index = 0; index < field->width; index++)
      PetscCall(field->spec.get(field->spec.ctx, index, b, values + VetchFieldOffset(grid, field->width, b, index)));
  PetscCall(VecRestoreArrayWrite(field->vec, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFieldsBeginRegrid(VetchFields *fields) {
  PetscFunctionBeginUser;
  for (VetchField *field = fields->first; field; field = field->next) {
    if (!VetchFieldIsPresent(field) || field->vec) continue;
    PetscCall(VetchMeshCreateVector(fields->dm, field->width, &field->vec));
    if (field->spec.take) PetscCall(CollectFromModule(fields->grid, field));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFieldsHandBack(VetchFields *fields) {
  PetscFunctionBeginUser;
  for (VetchField *field = fields->first; field; field = field->next) {
    if (!field->spec.take || !field->vec) continue;
    PetscCall(field->spec.take(field->spec.ctx, field->vec));
    PetscCall(VecDestroy(&field->vec));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFieldsEndRegrid(VetchFields *fields) {
  PetscFunctionBeginUser;
  for (VetchField *field = fields->first; field; field = field->next)
    if (field->spec.role == VETCH_FIELD_IN_REGRID) PetscCall(VecDestroy(&field->vec));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Steps ----

PetscErrorCode VetchFieldsCheckpoint(VetchFields *fields) {
  PetscFunctionBeginUser;
  for (VetchField *field = fields->first; field; field = field->next)
    if (field->before) PetscCall(VecCopy(field->vec, field->before));
  fields->version++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFieldsRewind(VetchFields *fields, const VetchField *kept) {
  PetscFunctionBeginUser;
  for (VetchField *field = fields->first; field; field = field->next)
    if (field->before && field->spec.role == VETCH_FIELD_EVOLVED && field != kept)
      PetscCall(VecCopy(field->before, field->vec));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchFieldsUndo(VetchFields *fields) {
  PetscFunctionBeginUser;
  for (VetchField *field = fields->first; field; field = field->next)
    if (field->before) PetscCall(VecCopy(field->before, field->vec));
  fields->version++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void VetchFieldsMarkEdited(VetchFields *fields) {
  fields->version++;
  fields->edition++;
}

// ---- Scratch ----

PetscErrorCode VetchFieldsBorrow(VetchFields *fields, Vec *vec) {
  if (!fields->num_spare) return VetchMeshCreateVector(fields->dm, 1, vec);
  *vec = fields->spare[--fields->num_spare];
  return PETSC_SUCCESS;
}

PetscErrorCode VetchFieldsGiveBack(VetchFields *fields, Vec *vec) {
  if (!*vec || fields->num_spare == VETCH_MAX_SPARE_VECTORS) return VecDestroy(vec);
  fields->spare[fields->num_spare++] = *vec;
  *vec = NULL;
  return PETSC_SUCCESS;
}

#include "state/columns.h"

// ---- Names ----

VetchComponent *VetchFindColumn(const VetchFields *fields, const char name[]) {
  VETCH_FOR_COLUMNS (column, fields) {
    if (!strcmp(column->name.text, name)) return column;
  }
  return NULL;
}

PetscErrorCode VetchRequireColumn(MPI_Comm comm, const VetchFields *fields, const char name[],
                                  VetchComponent **column) {
  VetchSpelling spelling = {.typed = name};

  PetscFunctionBeginUser;
  *column = VetchFindColumn(fields, name);
  if (*column) PetscFunctionReturn(PETSC_SUCCESS);
  VETCH_FOR_COLUMNS (valid, fields) VetchSpellingOffer(&spelling, valid->name.text);
  SETERRQ(comm, PETSC_ERR_USER_INPUT, "\"%s\" is not a field; the nearest valid name is %s", name, spelling.nearest);
}

int VetchCountColumns(const VetchFields *fields) {
  int count = 0;
  VETCH_FOR_COLUMNS (column, fields) count++;
  return count;
}

// ---- Values ----

VetchColumn VetchColumnOf(const VetchComponent *component) {
  const VetchField *field = component->field;
  return (VetchColumn){.name = component->name.text,
                       .units = component->variable->units,
                       .index = component->index,
                       .vec = component->variable->computed ? NULL : field->vec,
                       .fill = field->spec.get,
                       .ctx = field->spec.ctx,
                       .is_private = (PetscBool)(component->variable->listing == VETCH_FOR_RESTART)};
}

PetscErrorCode VetchComponentGet(const VetchFields *fields, const VetchComponent *component, PetscInt block,
                                 PetscReal values[]) {
  const VetchColumn column = VetchColumnOf(component);
  return VetchColumnGetBlock(fields->grid, &column, block, values);
}

PetscErrorCode VetchComponentSet(const VetchFields *fields, const VetchComponent *component, PetscInt block,
                                 const PetscReal values[]) {
  const VetchField *field = component->field;
  PetscReal        *array;

  PetscFunctionBeginUser;
  if (field->spec.set) {
    PetscCall(field->spec.set(field->spec.ctx, component->index, block, values));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArray(field->vec, &array));
  PetscCall(PetscArraycpy(array + VetchFieldOffset(fields->grid, field->width, block, component->index), values,
                          fields->grid->block_cells));
  PetscCall(VecRestoreArray(field->vec, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool VetchComponentAccepts(const VetchComponent *component, PetscReal value, const char **accepted) {
  switch (component->variable->bound) {
    case VETCH_POSITIVE:
      *accepted = "finite and above 0";
      return isfinite(value) && value > 0;
    case VETCH_NOT_NEGATIVE:
      *accepted = "finite and at least 0";
      return isfinite(value) && value >= 0;
    default:
      *accepted = "finite";
      return isfinite(value);
  }
}

// ---- Files ----

static bool IsSaved(const VetchComponent *component) {
  const VetchVariable *variable = component->variable;
  return VetchFieldIsPresent(component->field) && variable->listing != VETCH_IN_NO_FILE &&
         variable->listing != VETCH_UNLISTED && (!variable->saved_if || *variable->saved_if);
}

PetscErrorCode VetchColumnListAdd(VetchColumnList *list, VetchColumn column) {
  PetscFunctionBeginUser;
  PetscCall(PetscRealloc((list->count + 1) * sizeof column, &list->column));
  list->column[list->count++] = column;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListSaved(const VetchFields *fields, bool in_table, VetchColumnList *list) {
  PetscFunctionBeginUser;
  for (const VetchComponent *component = fields->components; component; component = component->next)
    if (IsSaved(component) && (component->variable->listing == VETCH_IN_TABLE) == in_table)
      PetscCall(VetchColumnListAdd(list, VetchColumnOf(component)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchListForTable(const VetchFields *fields, VetchColumnList *list) {
  return ListSaved(fields, true, list);
}

PetscErrorCode VetchListForSnapshot(const VetchFields *fields, VetchColumnList *list) {
  PetscFunctionBeginUser;
  PetscCall(ListSaved(fields, true, list));
  PetscCall(ListSaved(fields, false, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchLoadFields(VetchFields *fields, VetchSnapshot snapshot) {
  PetscFunctionBeginUser;
  for (VetchComponent *component = fields->components; component; component = component->next) {
    VetchField *field = component->field;
    PetscBool   found = PETSC_TRUE;
    if (!IsSaved(component) || component->variable->computed) continue;
    if (!field->vec) PetscCall(VetchMeshCreateVector(fields->dm, field->width, &field->vec));
    const VetchColumn column = VetchColumnOf(component);
    PetscCall(VetchSnapshotReadField(snapshot, fields->grid, &column, component->variable->optional ? &found : NULL));
    component->missing = !found;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

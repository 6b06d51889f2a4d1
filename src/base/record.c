// Sets and finds the entries of a record. Records are short, so the search is linear.
#include "base/record.h"

const VetchEntry *VetchRecordFind(const VetchRecord *record, const char name[]) {
  for (PetscInt i = 0; i < record->count; i++)
    if (!strcmp(record->entries[i].name, name)) return &record->entries[i];
  return NULL;
}

static PetscErrorCode Grow(VetchRecord *record) {
  VetchEntry *entries;

  PetscFunctionBeginUser;
  record->capacity = 2 * record->capacity + 32;
  PetscCall(PetscCalloc1(record->capacity, &entries));
  PetscCall(PetscArraycpy(entries, record->entries, record->count));
  PetscCall(PetscFree(record->entries));
  record->entries = entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Takes over the value's text.
static PetscErrorCode Set(VetchRecord *record, VetchEntry value, const char format[], va_list arguments) {
  char name[VETCH_RECORD_NAME_SIZE];

  PetscFunctionBeginUser;
  const int length = vsnprintf(name, sizeof name, format, arguments);
  PetscCheck(length < (int)sizeof name, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "The name %.40s... is too long", name);
  VetchEntry *entry = (VetchEntry *)VetchRecordFind(record, name);
  if (!entry) {
    if (record->count == record->capacity) PetscCall(Grow(record));
    entry = &record->entries[record->count++];
    PetscCall(PetscStrallocpy(name, &entry->name));
  }
  PetscCall(PetscFree(entry->text));
  value.name = entry->name;
  *entry = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRecordSetReal(VetchRecord *record, PetscReal value, const char name[], ...) {
  va_list arguments;

  va_start(arguments, name);
  const PetscErrorCode error = Set(record, (VetchEntry){.type = VETCH_ENTRY_REAL, .real = value}, name, arguments);
  va_end(arguments);
  return error;
}

PetscErrorCode VetchRecordSetInteger(VetchRecord *record, PetscInt64 value, const char name[], ...) {
  const VetchEntry entry = {.type = VETCH_ENTRY_INTEGER, .real = (PetscReal)value, .integer = value};
  va_list          arguments;

  va_start(arguments, name);
  const PetscErrorCode error = Set(record, entry, name, arguments);
  va_end(arguments);
  return error;
}

PetscErrorCode VetchRecordSetText(VetchRecord *record, const char value[], const char name[], ...) {
  VetchEntry entry = {.type = VETCH_ENTRY_TEXT};
  va_list    arguments;

  PetscCall(PetscStrallocpy(value ? value : "", &entry.text));
  va_start(arguments, name);
  const PetscErrorCode error = Set(record, entry, name, arguments);
  va_end(arguments);
  return error;
}

PetscErrorCode VetchRecordClear(VetchRecord *record) {
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < record->count; i++) {
    PetscCall(PetscFree(record->entries[i].name));
    PetscCall(PetscFree(record->entries[i].text));
  }
  PetscCall(PetscFree(record->entries));
  *record = (VetchRecord){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

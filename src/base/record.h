// An ordered list of named numbers and texts: the content of summary.json, a row of history.csv, or what a snapshot
// holds beside its fields. Nothing here is collective unless marked.
#ifndef VETCH_BASE_RECORD_H
#define VETCH_BASE_RECORD_H

#include "compat.h"

enum { VETCH_RECORD_NAME_SIZE = 1024 };

typedef enum { VETCH_ENTRY_REAL, VETCH_ENTRY_INTEGER, VETCH_ENTRY_TEXT } VetchEntryType;

typedef struct {
  char          *name;
  VetchEntryType type;
  PetscReal      real;  // also set for an integer
  PetscInt64     integer;
  char          *text;  // NULL for a number
} VetchEntry;

// Start from {0} and finish with VetchRecordClear(). It owns copies of all names and texts.
typedef struct {
  PetscInt    count, capacity;
  VetchEntry *entries;
} VetchRecord;

// The name is a printf format. Setting a name again replaces its value and keeps its place.
PETSC_INTERN PetscErrorCode VetchRecordSetReal(VetchRecord *record, PetscReal value, const char name[], ...)
    PETSC_ATTRIBUTE_FORMAT(3, 4);
PETSC_INTERN PetscErrorCode VetchRecordSetInteger(VetchRecord *record, PetscInt64 value, const char name[], ...)
    PETSC_ATTRIBUTE_FORMAT(3, 4);
PETSC_INTERN PetscErrorCode VetchRecordSetText(VetchRecord *record, const char value[], const char name[], ...)
    PETSC_ATTRIBUTE_FORMAT(3, 4);
// NULL if there is no such entry. The pointer lasts until the record next changes.
PETSC_INTERN const VetchEntry *VetchRecordFind(const VetchRecord *record, const char name[]);
// Frees the entries and leaves the record empty.
PETSC_INTERN PetscErrorCode VetchRecordClear(VetchRecord *record);

#endif

// The fields' components by name: how users, refinement criteria and the writers of files reach them. Nothing here is
// collective unless marked.
#ifndef VETCH_STATE_COLUMNS_H
#define VETCH_STATE_COLUMNS_H

#include "output/snapshot.h"
#include "state/fields.h"

#define VETCH_FOR_COLUMNS(column, fields) \
  for (VetchComponent *column = (fields)->columns; column; column = column->next_column)

// NULL if no module has declared such a column. The run need not have one that is declared.
PETSC_INTERN VetchComponent *VetchFindColumn(const VetchFields *fields, const char name[]);
// Logically collective. The same, but refuses any other name and suggests the nearest.
PETSC_INTERN PetscErrorCode VetchRequireColumn(MPI_Comm comm, const VetchFields *fields, const char name[],
                                               VetchComponent **column);
PETSC_INTERN int            VetchCountColumns(const VetchFields *fields);

// A component as the writers of files take it. It is valid until the mesh changes.
PETSC_INTERN VetchColumn VetchColumnOf(const VetchComponent *component);
// These read and write a local block's values.
PETSC_INTERN PetscErrorCode VetchComponentGet(const VetchFields *fields, const VetchComponent *component,
                                              PetscInt block, PetscReal values[]);
PETSC_INTERN PetscErrorCode VetchComponentSet(const VetchFields *fields, const VetchComponent *component,
                                              PetscInt block, const PetscReal values[]);
// Whether a user may give a component this value. *accepted says what it may have.
PETSC_INTERN bool VetchComponentAccepts(const VetchComponent *component, PetscReal value, const char **accepted);

// What a file is to hold. It starts zeroed, and the caller frees `column` with PetscFree().
typedef struct {
  int          count;
  VetchColumn *column;
} VetchColumnList;

PETSC_INTERN PetscErrorCode VetchColumnListAdd(VetchColumnList *list, VetchColumn column);
// Add the columns of final.csv; and those followed by all else that a snapshot holds.
PETSC_INTERN PetscErrorCode VetchListForTable(const VetchFields *fields, VetchColumnList *list);
PETSC_INTERN PetscErrorCode VetchListForSnapshot(const VetchFields *fields, VetchColumnList *list);
// Collective. Reads all that back, on the snapshot's mesh. An optional component that it lacks is marked as missing,
// and any other is refused. Call VetchFieldsHandBack() once the modules have the mesh.
PETSC_INTERN PetscErrorCode VetchLoadFields(VetchFields *fields, VetchSnapshot snapshot);

#endif

// The named fields of a simulation. Those before VETCH_COLUMN_EMISSION are the columns of final.csv, in its order.
#ifndef VETCH_SIM_COLUMNS_H
#define VETCH_SIM_COLUMNS_H

#include <vetch.h>

#include "output/column.h"

typedef enum {
  VETCH_COLUMN_DENSITY,
  VETCH_COLUMN_VELOCITY,
  VETCH_COLUMN_PRESSURE = VETCH_COLUMN_VELOCITY + 3,
  VETCH_COLUMN_TEMPERATURE,
  VETCH_COLUMN_RAD_ENERGY,
  VETCH_COLUMN_RAD_FLUX,
  VETCH_COLUMN_EDDINGTON = VETCH_COLUMN_RAD_FLUX + 3,  // the fields before this one make up an initial state
  VETCH_COLUMN_DIRECT_HEATING = VETCH_COLUMN_EDDINGTON + 6,
  VETCH_COLUMN_EMISSION,
  VETCH_COLUMN_HEATING,
  VETCH_COLUMN_FORCE,
  VETCH_COLUMNS = VETCH_COLUMN_FORCE + 3
} VetchColumnId;

// Ends with NULL.
PETSC_INTERN const char *const VetchColumnNames[];

// None of these is collective.
// Whether the simulation's physics gives it this field.
PETSC_INTERN bool VetchHasColumn(Vetch vetch, int column);
// The column with this name; refuses any other name.
PETSC_INTERN PetscErrorCode VetchFindColumn(Vetch vetch, const char name[], int *column);
// A VetchColumnFillFn whose context is the simulation.
PETSC_INTERN PetscErrorCode VetchFillColumn(void *ctx, PetscInt column, PetscInt block, PetscReal values[]);
PETSC_INTERN VetchColumn    VetchColumnField(Vetch vetch, int column);
// Lists the columns of final.csv that the simulation has, and returns their number.
PETSC_INTERN int VetchListColumns(Vetch vetch, VetchColumn fields[VETCH_COLUMNS]);
// Whether a state may hold this value. If not, *accepted says what it may hold.
PETSC_INTERN bool VetchColumnAccepts(int column, PetscReal value, const char **accepted);

#endif

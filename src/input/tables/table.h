// Tables of numbers under a header that names the columns.
#ifndef VETCH_INPUT_TABLES_TABLE_H
#define VETCH_INPUT_TABLES_TABLE_H

#include "input/tables/quantity.h"

#define VETCH_MAX_ROWS 10000000

typedef struct {
  VetchQuantitySet set;
  int              num_rows;                    // at least 1
  PetscReal       *values;                      // [row][wanted column], in cgs; 0 in a column that is absent
  int             *lines;                       // of each row, from 1
  int              position[VETCH_MAX_WANTED];  // of each column that is present, among those of the file
  VetchComplaint   warning;                     // sentences for the user; empty if there are none
} VetchTable;

// Changes the text, and starts a complaint with "line N: ". The caller clears the table, also after a failure.
PETSC_INTERN bool VetchTableParse(char text[], int count, const VetchQuantity columns[], VetchTable *table,
                                  VetchComplaint *why);
// Collective. The same for a file, whose name starts the complaint.
PETSC_INTERN bool VetchTableRead(MPI_Comm comm, const char path[], int count, const VetchQuantity columns[],
                                 VetchTable *table, VetchComplaint *why);
// Makes room for one more row, of zeros, and returns it; NULL with a complaint past the limit.
PETSC_INTERN PetscReal *VetchTableAddRow(VetchTable *table, int line, VetchComplaint *why);
PETSC_INTERN void       VetchTableClear(VetchTable *table);

static inline PetscReal VetchTableValue(const VetchTable *table, int row, int column) {
  return table->values[(size_t)row * table->set.count + column];
}

#endif

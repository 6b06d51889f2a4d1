// The text files that report on a run: summary.json, history.csv and final.csv.
#ifndef VETCH_OUTPUT_REPORT_H
#define VETCH_OUTPUT_REPORT_H

#include "base/record.h"
#include "output/column.h"

// Collective. Writes rank 0's record as JSON. Dots in names nest, and a part made of digits is a place in an array:
// "energy.final", "convergence.0.cells". Members stand in the order of their first entries. Infinity and NaN become
// null.
PETSC_INTERN PetscErrorCode VetchWriteJson(MPI_Comm comm, const char path[], const VetchRecord *record);

typedef struct _n_VetchHistory *VetchHistory;

// Collective. Opens a CSV table whose first column counts steps. With first_step = 0 it starts empty. After a restart,
// pass the first step that will be appended: earlier rows of an existing file stay, and later ones go.
PETSC_INTERN PetscErrorCode VetchHistoryOpen(MPI_Comm comm, const char path[], PetscInt64 first_step,
                                             VetchHistory *history);
// Collective. Appends and flushes rank 0's row. The first row's names make the header, and later rows must match it.
PETSC_INTERN PetscErrorCode VetchHistoryAppend(VetchHistory history, const VetchRecord *row);
// Not collective. Leaves *history NULL, and does nothing if it is NULL already.
PETSC_INTERN PetscErrorCode VetchHistoryClose(VetchHistory *history);

// Collective. One row per leaf cell, in the order of the mesh's vectors, with digits enough to give back each double.
// The columns x,y,z,volume,level come first and are not among the fields.
PETSC_INTERN PetscErrorCode VetchWriteCells(const VetchGrid *grid, const char path[], PetscInt num_fields,
                                            const VetchColumn fields[]);

#endif

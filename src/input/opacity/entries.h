// The numbers of one matrix of opacities.
#ifndef VETCH_INPUT_OPACITY_ENTRIES_H
#define VETCH_INPUT_OPACITY_ENTRIES_H

#include "input/opacity/matrix.h"

// A matrix's place among the lines of a file, which are counted from 0.
typedef struct {
  int                axis;  // the line that lists the columns
  int                end;   // past the last row
  VetchOpacityLegend legend;
} VetchOpacityMatrix;

// Adds a row to the table for each entry that holds a value. Starts a complaint with "line N: ".
PETSC_INTERN bool VetchOpacityEntriesRead(char *const lines[], const VetchOpacityMatrix *matrix, VetchOpacityRows *rows,
                                          VetchComplaint *why);
// Whether a logarithm in a table on log R only marks a gap: 9.999 in OPAL's, or -99.999 in MESA's.
PETSC_INTERN bool VetchOpacityIsFill(PetscReal log_kappa);

#endif

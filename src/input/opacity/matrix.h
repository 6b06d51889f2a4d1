// Opacities as a matrix of logarithms. A file may hold several, each below the lines that describe it.
//
//   # log T(K)  -17.0  -16.9  ...      Semenov et al. (2003): a label, then log10 rho of each column
//     1.00      -0.99  -0.99  ...      log10 T, then log10 kappa for each density
//
//                 log R                OPAL: the columns are log10 R, and rows may have gaps or end early
//   logT  -8.0   -7.5   ...
//
//   logT   logR = logRho - 3*logT + 18      MESA: the same, with the label on a line of its own
//         -8.000  -7.800  ...
#ifndef VETCH_INPUT_OPACITY_MATRIX_H
#define VETCH_INPUT_OPACITY_MATRIX_H

#include "input/opacity/legend.h"
#include "input/tables/table.h"

// An opacity table as rows, whatever the file's layout.
typedef struct {
  VetchTable     table;  // with VetchOpacityColumns
  int            kappa;  // the column to use
  VetchMean      mean;   // that the file says it is
  VetchComplaint warning;
} VetchOpacityRows;

// Like VetchTableParse(), with one row for each entry of the wanted matrix. If the text holds no matrix, the table
// has no rows.
PETSC_INTERN bool VetchOpacityMatrixParse(const char text[], const VetchOpacityIdentity *wanted, VetchOpacityRows *rows,
                                          VetchComplaint *why);

#endif

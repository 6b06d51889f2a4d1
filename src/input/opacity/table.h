// An opacity tabulated on a grid of temperatures and of densities or OPAL's R, and interpolated linearly in the
// logarithms.
#ifndef VETCH_INPUT_OPACITY_TABLE_H
#define VETCH_INPUT_OPACITY_TABLE_H

#include "input/opacity/choice.h"

typedef struct _n_VetchOpacityTable *VetchOpacityTable;

// Collective. Reads any layout: the columns rho, T and kappa, or a matrix of logarithms. `wanted` chooses among the
// tables and means of a file that has several. The caller owns *table.
PETSC_INTERN PetscErrorCode VetchOpacityTableRead(MPI_Comm comm, const char path[], const VetchOpacityIdentity *wanted,
                                                  VetchOpacityTable *table);
// The same for decoded text, which it changes. *table is NULL on failure.
PETSC_INTERN bool VetchOpacityTableParse(char text[], const VetchOpacityIdentity *wanted, VetchOpacityTable *table,
                                         VetchComplaint *why);
// Not collective. Sentences that the user should read, such as that the table is of the other mean; NULL if none.
PETSC_INTERN const char *VetchOpacityTableWarning(VetchOpacityTable table);
// Not collective. Gives kappa in cm^2/g for `count` cells. A cell off the table, or in one of its gaps, gets the
// nearest value, and makes the result true.
PETSC_INTERN bool VetchOpacityTableEvaluate(VetchOpacityTable table, PetscInt count, const PetscReal density[],
                                            const PetscReal temperature[], PetscReal kappa[]);
// Not collective. The lowest and highest density and temperature: 0 and infinity where the table has only one.
PETSC_INTERN void VetchOpacityTableGetRange(VetchOpacityTable table, PetscReal density[2], PetscReal temperature[2]);
// Not collective. The same in words, for a message.
PETSC_INTERN void VetchOpacityTableDescribeRange(VetchOpacityTable table, size_t size, char text[]);
// Leaves *table NULL, and does nothing if it is NULL already.
PETSC_INTERN void VetchOpacityTableDestroy(VetchOpacityTable *table);

#endif

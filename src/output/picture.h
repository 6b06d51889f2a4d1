// PNG pictures with a labelled colour bar, for a first look at a run without any other tool.
#ifndef VETCH_OUTPUT_PICTURE_H
#define VETCH_OUTPUT_PICTURE_H

#include "output/column.h"

// Collective. Draws a field in the x-y plane through the middle of the box; in 1D, its profile. The scale is
// logarithmic if the field is not negative and spans more than a factor of 30.
PETSC_INTERN PetscErrorCode VetchWriteSlice(const VetchGrid *grid, const char path[], const VetchColumn *field);

// Collective. Draws rank 0's values, width to a row and the bottom row first, on the same kind of scale.
PETSC_INTERN PetscErrorCode VetchWriteImage(MPI_Comm comm, const char path[], const char title[], int width, int height,
                                            const PetscReal values[]);

#endif

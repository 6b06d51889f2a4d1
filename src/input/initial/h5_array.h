// A uniform array in an HDF5 file, indexed (z, y, x). It is read in tiles as they are needed, and only some are kept.
#ifndef VETCH_INPUT_INITIAL_H5_ARRAY_H
#define VETCH_INPUT_INITIAL_H5_ARRAY_H

#include <hdf5.h>

#include "input/tables/quantity.h"

// In widths of a file's cell.
#define VETCH_FACE_ROUNDING 1e-7

// A mesh's face that is within rounding of one in a file lies on it: a sliver of a dense neighbour would matter.
static inline double VetchSnapToFace(double u, double rounding) { return fabs(u - round(u)) < rounding ? round(u) : u; }

typedef struct _n_VetchH5Array *VetchH5Array;

// Not collective. Along axes beyond `dim` the array must have one entry or none. The caller closes *array, also after a
// failure.
PETSC_INTERN bool VetchH5ArrayOpen(hid_t file, const char name[], int dim, VetchConversion conversion,
                                   VetchH5Array *array, VetchComplaint *why);
// Not collective. Whether the array would have one entry per cell only if its axes were reversed.
PETSC_INTERN bool VetchH5ArrayIsTransposed(VetchH5Array array, int dim, const PetscInt cells[3]);
// Not collective. Checks the values in share number `part` of `parts`.
PETSC_INTERN bool VetchH5ArrayCheck(VetchH5Array array, VetchQuantity rule, int part, int parts, VetchComplaint *why);
// Not collective. The mean between two corners, in coordinates that run from 0 to 1 across the array. Outside, the
// nearest entries count. NaN if the file cannot be read.
PETSC_INTERN PetscReal VetchH5ArrayMean(VetchH5Array array, const PetscReal lower[3], const PetscReal upper[3]);
PETSC_INTERN void      VetchH5ArrayClose(VetchH5Array *array);

#endif

// Looking into HDF5 files that other programs wrote. Nothing here is collective. Paths start from `place`, a file or
// a group, and HDF5's printing of errors should be off.
#ifndef VETCH_INPUT_INITIAL_H5_READ_H
#define VETCH_INPUT_INITIAL_H5_READ_H

#include <hdf5.h>

#include "input/tables/quantity.h"

PETSC_INTERN bool VetchH5Exists(hid_t place, const char path[]);
// The number of a dataset's axes, and their lengths; -1 if it is no dataset of numbers.
PETSC_INTERN int VetchH5ShapeOf(hid_t place, const char path[], hsize_t length[H5S_MAX_RANK]);
// A whole dataset of exactly `count` numbers, which the caller frees; NULL if there is none such.
PETSC_INTERN double *VetchH5Numbers(hid_t place, const char path[], size_t count);
// The first entry of a dataset.
PETSC_INTERN bool VetchH5FirstNumber(hid_t place, const char path[], double *value);
// An attribute of exactly `count` numbers.
PETSC_INTERN bool VetchH5NumberAttribute(hid_t place, const char path[], const char name[], int count, double values[]);
// An attribute of one string, of fixed or variable length, which the caller frees; NULL if there is none such.
PETSC_INTERN char *VetchH5TextAttribute(hid_t place, const char path[], const char name[]);
// Whether there is such an attribute, and it holds this text.
PETSC_INTERN bool VetchH5AttributeIs(hid_t place, const char path[], const char name[], const char text[]);
// VetchQuantityStateUnit() for the attributes that are named "units" or the like. Adds to the warning if one says that
// the quantity has no unit.
PETSC_INTERN bool VetchH5StateUnit(hid_t place, const char path[], VetchQuantity quantity,
                                   const VetchUnitRegistry *registry, VetchConversion *conversion,
                                   VetchComplaint *warning, VetchComplaint *why);

#endif

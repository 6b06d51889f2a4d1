// The rows of a table as a function of its first column, x. Two rows with the same x make a jump.
#ifndef VETCH_INPUT_INITIAL_PROFILE_H
#define VETCH_INPUT_INITIAL_PROFILE_H

#include "input/tables/table.h"

// Puts the rows in order of rising x, and complains, starting with "line N: ", if that order is ambiguous.
PETSC_INTERN bool VetchProfileSort(VetchTable *table, VetchComplaint *why);
// Interpolates linearly between sorted rows. Beyond the ends, the end's value holds.
PETSC_INTERN PetscReal VetchProfileSample(const VetchTable *table, int column, PetscReal x);

#endif

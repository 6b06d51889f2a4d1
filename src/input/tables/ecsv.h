// The header of an ECSV file, as astropy writes it: YAML in comments, which gives the units of the columns.
#ifndef VETCH_INPUT_TABLES_ECSV_H
#define VETCH_INPUT_TABLES_ECSV_H

#include "input/tables/tokens.h"

// The length of an ECSV file up to the end of those comments; 0 for any other text.
PETSC_INTERN size_t VetchEcsvHeaderLength(const char text[]);

typedef bool VetchEcsvUnitFn(void *ctx, VetchToken name, VetchToken unit, VetchComplaint *why);

// Hands each column that has a unit to a function. Starts a complaint with "line N: ".
PETSC_INTERN bool VetchEcsvListUnits(VetchToken header, VetchEcsvUnitFn *visit, void *ctx, VetchComplaint *why);

#endif

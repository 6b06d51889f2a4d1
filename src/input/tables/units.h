// Units as people, astropy, unyt, FITS and CDS write them: "km/s", "g / cm3", "kg/m**3", "10+33erg.s-1", "dex(K)".
//
// UDUNITS-2 does not serve here. It has no solar units, its year is not the Julian one, and it reads "10+33erg" as
// 330 erg.
#ifndef VETCH_INPUT_TABLES_UNITS_H
#define VETCH_INPUT_TABLES_UNITS_H

#include <math.h>

#include "input/tables/tokens.h"
#include "input/tables/unit_names.h"

// How a file's numbers become cgs. All zeros leaves them as they are.
typedef struct {
  PetscReal factor;  // 0 if the file states no unit
  PetscReal base;    // of the logarithms that the file holds; 0 if it holds the values themselves
  int       choice;  // which of the accepted units has the dimension of the file's
} VetchConversion;

static inline PetscReal VetchConvert(VetchConversion conversion, PetscReal value) {
  if (conversion.base) value = pow(conversion.base, value);
  return conversion.factor ? value * conversion.factor : value;
}

// Reads a unit that must have the dimension of one of the cgs units in `accepted`, such as "erg/s/cm or erg/s". Text
// that is empty or a dash states no unit. The complaint continues "the unit ... is "TEXT", ". The registry may be NULL.
PETSC_INTERN bool VetchUnitRead(VetchToken text, const char accepted[], const VetchUnitRegistry *registry,
                                VetchConversion *conversion, VetchComplaint *why);
// Reads a unit of any dimension, in which a slash divides by the next factor alone.
PETSC_INTERN bool VetchUnitParse(VetchToken text, const VetchUnitRegistry *registry, VetchUnit *unit);

#endif

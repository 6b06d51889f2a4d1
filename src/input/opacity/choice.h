// Choosing one of the opacity tables in a file, by its number, its composition or its mean.
#ifndef VETCH_INPUT_OPACITY_CHOICE_H
#define VETCH_INPUT_OPACITY_CHOICE_H

#include "input/tables/tokens.h"

typedef enum { VETCH_MEAN_UNKNOWN, VETCH_MEAN_PLANCK, VETCH_MEAN_ROSSELAND } VetchMean;

// Mass fractions as OPAL names them: X, Y, Z, and the carbon and oxygen beyond those in Z, dXc and dXo.
enum { VETCH_MASS_FRACTIONS = 5 };

// What a file says a table is, or what a user asks for. All zeros says nothing.
typedef struct {
  VetchMean mean;
  PetscInt  number;
  bool      has_fraction[VETCH_MASS_FRACTIONS];
  PetscReal fraction[VETCH_MASS_FRACTIONS];
} VetchOpacityIdentity;

// The mean that a text names, unless it names neither or both.
PETSC_INTERN VetchMean VetchMeanNamedIn(const char text[]);
// Sets the mass fraction with this name, and returns false if there is none such.
PETSC_INTERN bool VetchOpacitySetFraction(VetchOpacityIdentity *identity, VetchToken name, PetscReal value);
// Sets each fraction that the text gives as "X=0.7". Returns whether the text holds nothing else.
PETSC_INTERN bool VetchOpacityReadFractions(const char text[], VetchOpacityIdentity *identity);
// Whether it has a number or a mass fraction.
PETSC_INTERN bool VetchOpacityIsSpecific(const VetchOpacityIdentity *identity);
// Finds the one table of `count` that fits, or complains that none or several do.
PETSC_INTERN bool VetchOpacityChoose(int count, const VetchOpacityIdentity tables[], const VetchOpacityIdentity *wanted,
                                     int *chosen, VetchComplaint *why);

#endif

// The names of units, with their prefixes.
#ifndef VETCH_INPUT_TABLES_UNIT_NAMES_H
#define VETCH_INPUT_TABLES_UNIT_NAMES_H

#include <stdbool.h>

#include "compat.h"

enum { VETCH_LENGTH, VETCH_MASS, VETCH_TIME, VETCH_TEMPERATURE, VETCH_BASE_UNITS };

// A unit is `size` times a product of powers of cm, g, s and K.
typedef struct {
  PetscReal size;
  int       power[VETCH_BASE_UNITS];
} VetchUnit;

// Units that one file defines for itself, such as yt's code_length. `find` returns false for any other name.
typedef struct {
  bool (*find)(void *ctx, const char name[], VetchUnit *unit);
  void *ctx;
} VetchUnitRegistry;

// Finds a name such as kpc or M_sun. The registry may be NULL.
PETSC_INTERN bool VetchUnitFind(const char name[], const VetchUnitRegistry *registry, VetchUnit *unit);

#endif

// The quantities that a reader wants, and which of a file's columns or arrays hold them, in which units.
#ifndef VETCH_INPUT_TABLES_QUANTITY_H
#define VETCH_INPUT_TABLES_QUANTITY_H

#include "input/tables/units.h"

#define VETCH_MAX_WANTED 32  // quantities that one reader asks for

typedef enum { VETCH_SIGN_ANY, VETCH_SIGN_NOT_NEGATIVE, VETCH_SIGN_POSITIVE } VetchSign;

// A column, or an array, that a reader wants.
typedef struct {
  const char *names;  // the proper one, then any others, with blanks between
  VetchSign   sign;
  bool        required;
  const char *units;       // in cgs, as VetchUnitRead() accepts them; NULL if the values are not used
  bool        keeps_case;  // its name is one letter, and the other case means something else
} VetchQuantity;

// The width and the start of a column's proper name, for "%.*s".
#define VETCH_QUANTITY_NAME(column) (int)strcspn((column).names, " "), (column).names

static inline bool VetchQuantityAccepts(VetchQuantity column, PetscReal value) {
  return isfinite(value) &&
         (column.sign == VETCH_SIGN_ANY || value > 0 || (value == 0 && column.sign != VETCH_SIGN_POSITIVE));
}

static inline const char *VetchQuantityRule(VetchQuantity column) {
  static const char *const rules[] = {"a finite number", "a finite number of at least 0", "a finite number above 0"};
  return rules[column.sign];
}

// Adds what a file says of a quantity's unit to the conversion. Complains of a unit that is unknown, has the wrong
// dimension, or differs from one that was stated before. The registry may be NULL.
PETSC_INTERN bool VetchQuantityStateUnit(VetchQuantity quantity, VetchToken unit, const VetchUnitRegistry *registry,
                                         VetchConversion *conversion, VetchComplaint *why);

// The first word of a remark that is a unit for the quantity other than cgs, as in "positions in pc"; empty if none is.
PETSC_INTERN VetchToken VetchQuantityUnitInRemark(VetchQuantity quantity, const char remark[]);

// Which of the wanted columns the headings of a file stand for. Start with {.columns, .count}.
typedef struct {
  const VetchQuantity *columns;
  int                  count;
  bool                 present[VETCH_MAX_WANTED];
  VetchConversion      conversion[VETCH_MAX_WANTED];
  char                 ignored[256];  // the other headings, with commas between
} VetchQuantitySet;

// The index of the first column that a heading names, or -1.
PETSC_INTERN int VetchQuantitySetFind(const VetchQuantitySet *set, const VetchHeading *heading);
// The heading in a title. One such as x_pc has its unit split off, if that makes it name a column that is absent.
PETSC_INTERN VetchHeading VetchQuantitySetSplitTitle(const VetchQuantitySet *set, VetchToken title);
// Marks the column as present and notes its unit. Complains if it is present already. *index may be -1.
PETSC_INTERN bool VetchQuantitySetClaim(VetchQuantitySet *set, VetchToken title, VetchHeading heading, int *index,
                                        VetchComplaint *why);
// Call for each title that claimed nothing, after all claims. Complains if it is a slip for a column that is absent.
PETSC_INTERN bool VetchQuantitySetIgnore(VetchQuantitySet *set, VetchToken title, VetchComplaint *why);
// Adds a title to those that are ignored, whatever it looks like.
PETSC_INTERN void VetchQuantitySetListIgnored(VetchQuantitySet *set, VetchToken title);

#endif

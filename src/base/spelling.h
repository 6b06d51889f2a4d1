// Finds the valid name that a misspelt one stands for, so that a complaint can suggest it.
#ifndef VETCH_BASE_SPELLING_H
#define VETCH_BASE_SPELLING_H

#include <stdbool.h>

#include "compat.h"

// Start with {.typed = name}, and offer each valid name in turn.
typedef struct {
  const char *typed;
  const char *nearest;   // NULL until a name is offered
  int         distance;  // characters to add, drop, change or swap, with letter case ignored
} VetchSpelling;

PETSC_INTERN void VetchSpellingOffer(VetchSpelling *spelling, const char valid[]);
// Whether the nearest name is close enough to be a typing error: one edit for every four of its characters, and at
// most two.
PETSC_INTERN bool VetchSpellingIsSlip(const VetchSpelling *spelling);

#endif

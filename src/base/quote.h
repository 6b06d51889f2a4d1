// Prints numbers and users' text in the syntax of each kind of file. Bytes that are not UTF-8 become U+FFFD.
#ifndef VETCH_BASE_QUOTE_H
#define VETCH_BASE_QUOTE_H

#include "compat.h"

// A number with the fewest digits, of 15 to 17, that give it back exactly.
PETSC_INTERN void VetchPrintReal(FILE *stream, PetscReal value);
// A JSON string, with its quotes.
PETSC_INTERN void VetchQuoteJson(FILE *stream, const char text[]);
// A CSV cell on one line, with its quotes, that no spreadsheet takes for a formula.
PETSC_INTERN void VetchQuoteCsv(FILE *stream, const char text[]);
// XML character data, or what stands between an attribute's quotes.
PETSC_INTERN void VetchQuoteXml(FILE *stream, const char text[]);

#endif

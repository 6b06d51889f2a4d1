// The tokens of a line in a table, and the numbers and headings in them.
#ifndef VETCH_INPUT_TABLES_TOKENS_H
#define VETCH_INPUT_TABLES_TOKENS_H

#include "base/complaint.h"

#define VETCH_MAX_COLUMNS 4096

// What may stand between tokens, in the order to try. The blank stands for any run of blanks and tabs.
#define VETCH_SEPARATORS ";\t|, "

typedef struct {
  const char *start;
  int         length;
} VetchToken;

// The width and the start of a token in a message, for "%.*s".
#define VETCH_SHOWN(token) PetscMin((token).length, 60), (token).start

static inline VetchToken VetchTokenOf(const char text[]) { return (VetchToken){text, (int)strlen(text)}; }
// How a character changes the depth of round and square brackets.
static inline int VetchBracketStep(char c) { return (c == '(' || c == '[') - (c == ')' || c == ']'); }
// Whether a token is this word, in any letter case.
PETSC_INTERN bool VetchTokenIs(VetchToken token, const char word[]);

typedef struct {
  int        count;  // without empty tokens at the end; VETCH_MAX_COLUMNS + 1 if there are too many
  VetchToken token[VETCH_MAX_COLUMNS + 1];
} VetchTokens;

// The text after a line's comment marks (# % ! //), or NULL if the line is no comment.
PETSC_INTERN const char *VetchLineComment(const char line[]);
// Whether a line holds nothing but separators, or is a rule of - or =.
PETSC_INTERN bool VetchLineIsEmpty(const char line[]);
// Like VetchTextNextLine(), but a quoted cell may hold line ends, which become blanks. Adds the lines taken to *count.
PETSC_INTERN char *VetchTextNextRow(char **cursor, int *count);
// Trims and unquotes the tokens, which point into the line. After `expected` tokens have begun, # starts a comment.
PETSC_INTERN void VetchLineSplit(const char line[], char separator, int expected, VetchTokens *tokens);

// How the numbers of one file mark decimals, by [point, comma]. Start with zeros.
typedef struct {
  int  first_line[2];
  char first_number[2][32];
  bool certain[2];        // some number cannot be read as thousands, as 0,125 cannot and 1,250 can
  bool without_power[2];  // some number has no exponent
} VetchDecimals;

// Reads a finite number with a decimal point or comma, and any exponent that Fortran writes. `decimals` may be NULL.
PETSC_INTERN bool VetchTokenToNumber(VetchToken token, int line, VetchDecimals *decimals, PetscReal *value);
// Splits a line so that it ends in as many numbers as it can, and returns their count; 0 if there are fewer than two.
PETSC_INTERN int VetchLineSplitNumbers(const char line[], VetchTokens *tokens, char *separator);
// Complains if numbers without an exponent mix both marks, or if a mark may as well separate thousands.
PETSC_INTERN bool VetchDecimalsCheck(const VetchDecimals *decimals, char separator, VetchComplaint *why);

// A heading such as "log10 Rad_Energy [erg/cm^3]".
typedef struct {
  char       name[48];   // "radenergy": letters and digits, in lower case
  char       initial;    // the name's first letter as it was typed
  bool       logarithm;  // to base 10
  VetchToken unit;
} VetchHeading;

PETSC_INTERN VetchHeading VetchTokenToHeading(VetchToken token);
// Edits from a heading to the nearest of the blank-separated names, or -1 if that is more than a slip.
PETSC_INTERN int VetchHeadingDistance(const VetchHeading *heading, const char names[]);

#endif

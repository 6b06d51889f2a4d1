// Splits the lines of a table into tokens, and reads those as numbers or headings.
#include "input/tables/tokens.h"

#include <ctype.h>
#include <math.h>
#include <strings.h>

#include "base/text.h"

static const char blanks[] = " \t", digits[] = "0123456789";

bool VetchTokenIs(VetchToken token, const char word[]) {
  return (size_t)token.length == strlen(word) && !strncasecmp(token.start, word, strlen(word));
}

// ---- Lines ----

const char *VetchLineComment(const char line[]) {
  static const char *const failed_formulas[] = {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"};
  line += strspn(line, blanks);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(failed_formulas); i++)
    if (!strncmp(line, failed_formulas[i], strlen(failed_formulas[i]))) return NULL;
  if (line[0] == '"' && line[1] == '#') line++;  // a spreadsheet quotes a comment that holds a separator
  if (!strncmp(line, "//", 2)) return line + 2;
  const size_t marks = strspn(line, "#%!");
  return marks ? line + marks : NULL;
}

bool VetchLineIsEmpty(const char line[]) { return !line[strspn(line, VETCH_SEPARATORS "\"-=+:")]; }

static bool IsSeparator(char c, char separator) { return c == separator || (separator == ' ' && c == '\t'); }

static VetchToken Trim(const char *start, const char *end) {
  while (start < end && strchr(blanks, *start)) start++;
  while (start < end && strchr(blanks, end[-1])) end--;
  return (VetchToken){start, (int)(end - start)};
}

static VetchToken Unquote(VetchToken token) {
  const char *last = token.start + token.length - 1;
  return token.length > 1 && strchr("\"'", *token.start) && *last == *token.start ? Trim(token.start + 1, last) : token;
}

// The closing quote of a token that starts with one, or else the token's start. Two quotes in a row stand for one.
static const char *SkipQuoted(const char *start) {
  if (*start != '"' && *start != '\'') return start;
  const char *closing = strchr(start + 1, *start);
  while (closing && closing[1] == *start) closing = strchr(closing + 2, *start);
  return closing ? closing : start;
}

static bool EndsCell(char c) { return !c || strchr(VETCH_SEPARATORS "\n", c); }

// Whether two quotes enclose one cell. A quote that stands alone at both ends is a ditto mark.
static bool EncloseCell(const char *opening, const char *closing) {
  if (closing == opening) return false;
  const bool dittos = EndsCell(opening[1]) && closing[-1] != '\n' && EndsCell(closing[-1]);
  return EndsCell(closing[1]) && !dittos;
}

char *VetchTextNextRow(char **cursor, int *count) {
  char      *row = *cursor;
  const bool is_comment = *row != '"' && VetchLineComment(row);
  for (char *at = row; *at && *at != '\n' && !is_comment; at++) {
    if (*at != '"' || (at > row && !EndsCell(at[-1]))) continue;
    const char *closing = SkipQuoted(at);
    if (!EncloseCell(at, closing)) continue;
    for (; at < closing; at++)
      if (*at == '\n') {
        *at = ' ';
        ++*count;
      }
  }
  *count += *row != '\0';
  return VetchTextNextLine(cursor);
}

void VetchLineSplit(const char line[], char separator, int expected, VetchTokens *tokens) {
  tokens->count = 0;
  for (int count = 0; count <= VETCH_MAX_COLUMNS; line++) {
    line += strspn(line, separator == '\t' ? " " : blanks);
    const char *end = SkipQuoted(line);
    while (*end && !IsSeparator(*end, separator) && (*end != '#' || count + 1 < expected)) end++;
    tokens->token[count] = Unquote(Trim(line, end));
    if (tokens->token[count++].length || (separator == ' ' && end > line)) tokens->count = count;
    if (!IsSeparator(*end, separator)) return;
    line = end;
  }
  if (!VetchLineIsEmpty(line)) tokens->count = VETCH_MAX_COLUMNS + 1;
}

// ---- Numbers ----

static void NoteMark(VetchDecimals *decimals, int line, const char number[], const char *mark) {
  const int    kind = *mark == ',';
  const char  *whole = number + strspn(number, "+-");
  const size_t before = (size_t)(mark - whole);
  const bool   has_power = mark[1 + strspn(mark + 1, digits)];
  if (!decimals->first_line[kind] || (!has_power && !decimals->without_power[kind])) {
    decimals->first_line[kind] = line;
    snprintf(decimals->first_number[kind], sizeof decimals->first_number[kind], "%.31s", number);
  }
  const bool thousands = before >= 1 && before <= 3 && *whole != '0' && strspn(mark + 1, digits) == 3 && !mark[4];
  decimals->certain[kind] |= !thousands;
  decimals->without_power[kind] |= !has_power;
}

bool VetchTokenToNumber(VetchToken token, int line, VetchDecimals *decimals, PetscReal *value) {
  char typed[128], plain[sizeof typed + 1];
  if (token.length >= (int)sizeof typed) return false;
  memcpy(typed, token.start, (size_t)token.length);
  typed[token.length] = '\0';
  memcpy(plain, typed, (size_t)token.length + 1);
  const char *mark = strpbrk(typed, ".,");
  if (mark && !strcmp(mark, ",")) return false;  // a separator
  if (mark) {
    plain[mark - typed] = '.';
    // Fortran drops the letter from an exponent of three digits: 1.0-100.
    const char *sign = mark + 1 + strspn(mark + 1, digits);
    if ((*sign == '+' || *sign == '-') && strlen(sign) == 4) snprintf(plain + (sign - typed), 6, "e%.4s", sign);
  }
  if (!VetchTextToNumber(plain, value) || !isfinite(*value)) return false;
  if (mark && decimals) NoteMark(decimals, line, typed, mark);
  return true;
}

// A comma separates only if nothing else does, since it may mark decimals.
int VetchLineSplitNumbers(const char line[], VetchTokens *tokens, char *separator) {
  for (const char *choice = ";| ,"; *choice; choice++) {
    PetscReal value;
    int       count = 0;
    VetchLineSplit(line, *separator = *choice, INT_MAX, tokens);
    while (count < tokens->count && VetchTokenToNumber(tokens->token[tokens->count - 1 - count], 0, NULL, &value))
      count++;
    if (count > 1) return count;
  }
  return 0;
}

bool VetchDecimalsCheck(const VetchDecimals *decimals, char separator, VetchComplaint *why) {
  const int *line = decimals->first_line;
  // A spreadsheet leaves the point in 3.8e13 if it took that for text.
  const bool harmless =
      !(decimals->without_power[0] && decimals->without_power[1]) && decimals->certain[0] && decimals->certain[1];
  if (line[0] && line[1] && !harmless)
    return VetchComplain(why,
                         "line %d: %s has a comma, but %s on line %d has a point; use one decimal mark, and none "
                         "between thousands",
                         line[1], decimals->first_number[1], decimals->first_number[0], line[0]);
  const int unusual = separator != ';';  // semicolons go with decimal commas
  if (line[unusual] && !decimals->certain[unusual])
    return VetchComplain(why,
                         "line %d: the %s in %s may mark decimals or thousands; write the number with an exponent, "
                         "as in 1.5e3",
                         line[unusual], unusual ? "comma" : "point", decimals->first_number[unusual]);
  return true;
}

// ---- Headings ----

static void Squeeze(const char *start, const char *end, char name[], size_t size) {
  size_t length = 0;
  for (; start < end && length + 1 < size; start++)
    if (isalnum((unsigned char)*start) || (unsigned char)*start >= 0x80)
      name[length++] = (char)tolower((unsigned char)*start);
  name[length] = '\0';
}

VetchHeading VetchTokenToHeading(VetchToken token) {
  static const char *const logarithms[] = {"log10", "log", "lg"};
  VetchHeading             heading = {.logarithm = false};
  const char              *start = token.start, *end = start + token.length;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(logarithms) && !heading.logarithm; i++) {
    const int length = (int)strlen(logarithms[i]);
    heading.logarithm = token.length > length && !strncasecmp(start, logarithms[i], (size_t)length);
    if (heading.logarithm) start += length;
  }
  while (start < end && strchr(" (_", *start)) start++;
  const char *unit = start;
  while (unit < end && !strchr("([/", *unit)) unit++;
  Squeeze(start, unit, heading.name, sizeof heading.name);
  heading.initial = start < end ? *start : 0;
  heading.unit = Trim(unit, end);
  return heading;
}

int VetchHeadingDistance(const VetchHeading *heading, const char names[]) {
  int nearest = -1;
  for (size_t length; *names; names += length + (names[length] == ' ')) {
    char          valid[sizeof heading->name];
    VetchSpelling spelling = {.typed = heading->name};
    length = strcspn(names, " ");
    Squeeze(names, names + length, valid, sizeof valid);
    if (abs((int)strlen(valid) - (int)strlen(heading->name)) > 2) continue;
    VetchSpellingOffer(&spelling, valid);
    if (VetchSpellingIsSlip(&spelling) && (nearest < 0 || spelling.distance < nearest)) nearest = spelling.distance;
  }
  return nearest;
}

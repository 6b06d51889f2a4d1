// Reads a table of text: finds its header, then any units that stand apart from the headings, and then its rows.
#include "input/tables/table.h"

#include <strings.h>

#include "base/text.h"
#include "input/tables/ecsv.h"

// ---- Rows ----

PetscReal *VetchTableAddRow(VetchTable *table, int line, VetchComplaint *why) {
  const size_t rows = (size_t)table->num_rows, width = (size_t)table->set.count;
  if (rows == VETCH_MAX_ROWS) {
    VetchComplaintSet(why, "the table has more than %d entries, which is the limit", VETCH_MAX_ROWS);
    return NULL;
  }
  if (!(rows & (rows - 1))) {  // the room doubles at each power of 2
    PetscReal *values = realloc(table->values, (2 * rows + 1) * width * sizeof *values);
    if (values) table->values = values;
    int *lines = realloc(table->lines, (2 * rows + 1) * sizeof *lines);
    if (lines) table->lines = lines;
    if (!values || !lines) {
      VetchComplaintSet(why, "the table does not fit in memory");
      return NULL;
    }
  }
  table->lines[table->num_rows++] = line;
  return memset(table->values + rows * width, 0, width * sizeof *table->values);
}

void VetchTableClear(VetchTable *table) {
  free(table->values);
  free(table->lines);
  *table = (VetchTable){.num_rows = 0};
}

// ---- The header ----

enum { MAX_PREAMBLE = 1000 };  // lines in which the header is looked for

typedef struct {
  char *text;  // NULL after the last
  int   number;
} Line;

typedef struct {
  const char *text;
  int         line, num_tokens, matches;
  char        separator;
  bool        complete;  // it has every required column
} Header;

typedef struct {
  VetchTable   *table;
  Header        header;
  char         *rest;  // of the text
  int           lines_taken;
  char          separator;  // of the rows; 0 before the first
  VetchDecimals decimals;
  VetchTokens   tokens;
} TableParser;

static Line NextLine(TableParser *parser) {
  const int number = parser->lines_taken + 1;
  return (Line){VetchTextNextRow(&parser->rest, &parser->lines_taken), number};
}

// Where blanks separate the columns, "[g" and "cm^-3]" are one. In a header, so are "log", "T" and "[K]".
static void JoinHeadings(VetchTokens *tokens, bool with_names) {
  int count = 0, open = 0;
  for (int i = 0; i < tokens->count; i++) {
    const VetchToken token = tokens->token[i];
    VetchToken      *last = count ? &tokens->token[count - 1] : NULL;
    const bool       after_log =
        last && (last->length == 3 || last->length == 5) && !strncasecmp(last->start, "log10", (size_t)last->length);
    const bool is_unit = *token.start == '(' || *token.start == '[';
    if (last && (open > 0 || (with_names && (after_log || is_unit))))
      last->length = (int)(token.start + token.length - last->start);
    else tokens->token[count++] = token;
    for (int k = 0; k < token.length; k++) open += VetchBracketStep(token.start[k]);
  }
  tokens->count = count;
}

static void SplitHeadings(const char text[], char separator, VetchTokens *tokens) {
  VetchLineSplit(text, separator, INT_MAX, tokens);
  if (separator == ' ') JoinHeadings(tokens, true);
}

// A line as a header, with the separator under which it names the most columns.
static Header ReadAsHeader(TableParser *parser, const char text[], int line) {
  const VetchQuantitySet *set = &parser->table->set;
  Header                  best = {.matches = 0};
  for (const char *separator = VETCH_SEPARATORS; *separator; separator++) {
    if (*separator != ' ' && !strchr(text, *separator)) continue;
    SplitHeadings(text, *separator, &parser->tokens);
    Header header = {text, line, parser->tokens.count, 0, *separator, true};
    bool   found[VETCH_MAX_WANTED] = {false};
    for (int i = 0; i < parser->tokens.count; i++) {
      const VetchHeading heading = VetchQuantitySetSplitTitle(set, parser->tokens.token[i]);
      const int          column = VetchQuantitySetFind(set, &heading);
      if (column >= 0) found[column] = true;
    }
    for (int i = 0; i < set->count; i++) {
      header.matches += found[i];
      header.complete &= found[i] || !set->columns[i].required;
    }
    if (header.matches > best.matches) best = header;
  }
  return best;
}

// The most numbers that a line holds under any separator, if they are at least half of its tokens; else 0.
static int CountNumbers(const char text[], VetchTokens *tokens) {
  int most = 0;
  for (const char *separator = VETCH_SEPARATORS; *separator; separator++) {
    int       count = 0;
    PetscReal value;
    VetchLineSplit(text, *separator, INT_MAX, tokens);
    for (int i = 0; i < tokens->count; i++) count += VetchTokenToNumber(tokens->token[i], 0, NULL, &value);
    if (2 * count >= tokens->count) most = PetscMax(most, count);
  }
  return most;
}

// A complete header beats one that is not. After that more matches win, then fewer tokens, and then the later line.
static bool IsBetter(Header later, Header best) {
  if (later.complete != best.complete) return later.complete;
  if (later.matches != best.matches) return later.matches > best.matches;
  return later.num_tokens <= best.num_tokens;
}

// The header is the line before the numbers that names the most columns. It may be a comment, and titles may precede
// it. Returns the first line of numbers that precedes it, or 0.
static int FindHeader(TableParser *parser, const Line lines[], int count) {
  int stray = 0;
  for (int i = 0; i < count; i++) {
    const char *text = lines[i].text, *comment = VetchLineComment(text);
    const int   numbers = comment ? 0 : CountNumbers(text, &parser->tokens);
    if (numbers > 1 && parser->header.complete) break;
    if (numbers > 2 && !stray) stray = lines[i].number;
    const Header header = ReadAsHeader(parser, comment ? comment : text, lines[i].number);

    if (header.matches && IsBetter(header, parser->header)) parser->header = header;
  }
  return stray < parser->header.line ? stray : 0;
}

static bool ComplainOfMissing(const VetchQuantitySet *set, VetchComplaint *why) {
  char   names[256] = "";
  size_t length = 0;
  for (int i = 0; i < set->count; i++)
    if (set->columns[i].required && !set->present[i] && length < sizeof names)
      length += (size_t)snprintf(names + length, sizeof names - length, "%s%.*s", length ? ", " : "",
                                 VETCH_QUANTITY_NAME(set->columns[i]));
  return VetchComplain(why, "a header must name the columns, and these are missing: %s", names);
}

static bool ClaimColumns(TableParser *parser, VetchComplaint *why) {
  VetchQuantitySet *set = &parser->table->set;
  VetchTokens      *tokens = &parser->tokens;
  if (!parser->header.matches) return ComplainOfMissing(set, why);
  SplitHeadings(parser->header.text, parser->header.separator, tokens);
  if (tokens->count > VETCH_MAX_COLUMNS) return VetchComplain(why, "there are more than %d columns", VETCH_MAX_COLUMNS);
  for (int pass = 0; pass < 2; pass++)  // x_pc counts only if there is no plain x
    for (int i = 0, column; i < tokens->count; i++) {
      const VetchToken   title = tokens->token[i];
      const VetchHeading heading = pass ? VetchQuantitySetSplitTitle(set, title) : VetchTokenToHeading(title);
      if (!VetchQuantitySetClaim(set, title, heading, &column, why)) return false;
      if (column < 0) continue;
      parser->table->position[column] = i;
      tokens->token[i].length = 0;
    }
  for (int i = 0; i < tokens->count; i++)
    if (!VetchQuantitySetIgnore(set, tokens->token[i], why)) return false;
  return parser->header.complete || ComplainOfMissing(set, why);
}

// ---- Units apart from the headings ----

static bool StateEcsvUnit(void *ctx, VetchToken name, VetchToken unit, VetchComplaint *why) {
  TableParser      *parser = ctx;
  VetchQuantitySet *set = &parser->table->set;
  for (int i = 0; i < set->count; i++) {
    if (!set->present[i]) continue;
    const VetchToken title = parser->tokens.token[parser->table->position[i]];
    if (title.length == name.length && !strncasecmp(title.start, name.start, (size_t)name.length))
      return VetchQuantityStateUnit(set->columns[i], unit, NULL, &set->conversion[i], why);
  }
  const VetchHeading heading = VetchTokenToHeading(name);
  const int          renamed = VetchQuantitySetFind(set, &heading);  // someone has edited the line of names
  return renamed < 0 || VetchQuantityStateUnit(set->columns[renamed], unit, NULL, &set->conversion[renamed], why);
}

static bool ReadEcsvUnits(TableParser *parser, VetchToken ecsv, VetchComplaint *why) {
  SplitHeadings(parser->header.text, parser->header.separator, &parser->tokens);
  return VetchEcsvListUnits(ecsv, StateEcsvUnit, parser, why);
}

static VetchToken CellOf(const TableParser *parser, int column) {
  const int position = parser->table->position[column];
  return position < parser->tokens.count ? parser->tokens.token[position] : (VetchToken){"", 0};
}

// The tokens are a row of units if no wanted cell holds a number, and one holds a unit that suits its column. A comment
// may be prose, so there most of them must, or else one must be a unit that changes the numbers.
static bool AreUnits(const TableParser *parser, bool in_comment) {
  const VetchQuantitySet *set = &parser->table->set;
  int                     suited = 0, others = 0;
  bool                    converts = false;
  for (int i = 0; i < set->count; i++) {
    const VetchToken cell = set->present[i] && set->columns[i].units ? CellOf(parser, i) : (VetchToken){"", 0};
    VetchConversion  conversion;
    VetchComplaint   why;
    PetscReal        number;
    if (!cell.length) continue;
    if (VetchTokenToNumber(cell, 0, NULL, &number)) return false;
    const bool suits = VetchUnitRead(cell, set->columns[i].units, NULL, &conversion, &why);
    suited += suits;
    others += !suits;
    converts |= suits && VetchConvert(conversion, 1) != 1;
  }
  return in_comment ? converts || suited > others : suited > 0;
}

// Splits a line between the header and the numbers, and tells whether it is a row of units. That may be a comment,
// and may start with the word "units".
static bool SplitUnits(TableParser *parser, const char text[]) {
  const char  choices[] = {parser->header.separator, ';', '\t', ' ', ',', '\0'};
  const char *comment = VetchLineComment(text);
  if (comment) {
    text = comment + strspn(comment, " \t");
    if (!strncasecmp(text, "unit", strlen("unit"))) text += strspn(text, "UNITSunits:=");
  }
  for (const char *separator = choices; *separator; separator++) {
    VetchLineSplit(text, *separator, INT_MAX, &parser->tokens);
    if (*separator == ' ') JoinHeadings(&parser->tokens, false);
    const int  missing = parser->header.num_tokens - parser->tokens.count;
    const bool may_end_early = separator == choices && *separator != ' ' && strchr(text, *separator);
    if ((!missing || (missing > 0 && may_end_early)) && AreUnits(parser, comment)) return true;
  }
  return false;
}

static bool ReadUnits(TableParser *parser, VetchComplaint *why) {
  VetchQuantitySet *set = &parser->table->set;
  for (int i = 0; i < set->count; i++)
    if (set->present[i] && !VetchQuantityStateUnit(set->columns[i], CellOf(parser, i), NULL, &set->conversion[i], why))
      return false;
  return true;
}

// A remark is too loose to convert by, but should not pass unnoticed.
static void WarnOfUnitInRemark(VetchTable *table, Line line) {
  const VetchQuantitySet *set = &table->set;
  for (int i = 0; i < set->count && !*table->warning.text; i++) {
    if (!set->present[i] || set->conversion[i].factor) continue;
    const VetchToken unit = VetchQuantityUnitInRemark(set->columns[i], line.text);
    if (unit.length)
      VetchComplaintAdd(&table->warning,
                        "Line %d mentions the unit %.*s, but %.*s is read in cgs; a unit belongs in the heading.",
                        line.number, VETCH_SHOWN(unit), VETCH_QUANTITY_NAME(set->columns[i]));
  }
}

// ---- The body ----

// The rows keep to the header's separator, unless only another one gives the first row as many tokens.
static char ChooseSeparator(TableParser *parser, const char text[]) {
  const char choices[] = {parser->header.separator, ';', '\t', ' ', ',', '\0'};
  for (const char *separator = choices; *separator; separator++) {
    VetchLineSplit(text, *separator, parser->header.num_tokens, &parser->tokens);
    if (parser->tokens.count == parser->header.num_tokens) return *separator;
  }
  return parser->header.separator;
}

static bool SplitRow(TableParser *parser, const char text[], VetchComplaint *why) {
  const int    expected = parser->header.num_tokens;
  VetchTokens *tokens = &parser->tokens;
  char         separator = parser->separator;
  VetchLineSplit(text, separator, expected, tokens);
  if (separator == '\t' && (tokens->count > expected || !strchr(text, '\t')))  // tabs that only align
    VetchLineSplit(text, separator = ' ', expected, tokens);
  if (tokens->count > expected || (tokens->count < expected && separator == ' '))
    return VetchComplain(why, "the row has %d entries, but the header on line %d has %d%s", tokens->count,
                         parser->header.line, expected,
                         separator == ',' ? "; decimal commas need semicolons between the columns" : "");
  return true;
}

static bool ReadRow(TableParser *parser, const char text[], int line, VetchComplaint *why) {
  const VetchQuantitySet *set = &parser->table->set;
  if (!parser->table->num_rows) parser->separator = ChooseSeparator(parser, text);
  if (!SplitRow(parser, text, why)) return false;
  PetscReal *row = VetchTableAddRow(parser->table, line, why);
  for (int i = 0; row && i < set->count; i++) {
    if (!set->present[i]) continue;
    const VetchToken cell = CellOf(parser, i);
    const bool       read = VetchTokenToNumber(cell, line, &parser->decimals, &row[i]);
    if (read) row[i] = VetchConvert(set->conversion[i], row[i]);
    if (!read || !VetchQuantityAccepts(set->columns[i], row[i]))
      return VetchComplain(why, "%s%.*s is \"%.*s\"; %.*s must be %s", set->conversion[i].base ? "log " : "",
                           VETCH_QUANTITY_NAME(set->columns[i]), VETCH_SHOWN(cell),
                           VETCH_QUANTITY_NAME(set->columns[i]), VetchQuantityRule(set->columns[i]));
  }
  return row != NULL;
}

static bool ReadLine(TableParser *parser, Line line, VetchComplaint *why) {
  if (line.number <= parser->header.line || VetchLineIsEmpty(line.text) || !strcmp(line.text, parser->header.text))
    return true;
  if (!parser->table->num_rows && SplitUnits(parser, line.text)) return ReadUnits(parser, why);
  return VetchLineComment(line.text) || ReadRow(parser, line.text, line.number, why);
}

static bool Parse(TableParser *parser, VetchComplaint *why) {
  const VetchToken ecsv = {parser->rest, (int)VetchEcsvHeaderLength(parser->rest)};
  for (; parser->rest < ecsv.start + ecsv.length; parser->rest++) parser->lines_taken += *parser->rest == '\n';
  const int first = parser->lines_taken + 1;

  Line preamble[MAX_PREAMBLE];
  int  count = 0;
  while (count < MAX_PREAMBLE && (preamble[count] = NextLine(parser)).text) count++;
  const int stray = FindHeader(parser, preamble, count), header = parser->header.line;
  if (!ClaimColumns(parser, why)) return VetchComplain(why, "line %d: %s", PetscMax(header, first), why->text);
  if (stray) return VetchComplain(why, "line %d: these numbers come before the header on line %d", stray, header);
  if (ecsv.length && !ReadEcsvUnits(parser, ecsv, why)) return false;

  Line line;
  for (int i = 0; (line = i < count ? preamble[i] : NextLine(parser)).text; i++)
    if (!ReadLine(parser, line, why)) return VetchComplain(why, "line %d: %s", line.number, why->text);
  if (!parser->table->num_rows) return VetchComplain(why, "line %d: no rows follow the header", header);
  for (int i = 0; i < count && preamble[i].number < parser->table->lines[0]; i++)
    if (preamble[i].number != header) WarnOfUnitInRemark(parser->table, preamble[i]);
  return VetchDecimalsCheck(&parser->decimals, parser->separator, why);
}

bool VetchTableParse(char text[], int count, const VetchQuantity columns[], VetchTable *table, VetchComplaint *why) {
  *table = (VetchTable){.set = {.columns = columns, .count = count}};
  TableParser parser = {.table = table, .rest = text};
  VetchTextMakePlain(text);
  return Parse(&parser, why);
}

bool VetchTableRead(MPI_Comm comm, const char path[], int count, const VetchQuantity columns[], VetchTable *table,
                    VetchComplaint *why) {
  char *text;
  *table = (VetchTable){.num_rows = 0};
  if (!VetchTextRead(comm, path, &text, why)) return false;
  const bool ok = VetchTableParse(text, count, columns, table, why) || VetchComplain(why, "%s, %s", path, why->text);
  free(text);
  return VetchComplaintShare(comm, ok, why);
}

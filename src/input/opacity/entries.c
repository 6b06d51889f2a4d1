// Turns the lines of one matrix of logarithms into rows of density, temperature and opacity.
#include "input/opacity/entries.h"

#include "base/text.h"

static const PetscReal largest_logarithm = 300;  // its power of ten fits in a double

// The columns of OPAL's tables.
enum { OPAL_COLUMNS = 19 };
static const PetscReal opal_first_log_r = -8, opal_step = 0.5;

typedef struct {
  const VetchOpacityLegend *legend;
  VetchTable               *table;
  int                       row_quantity, column_quantity;
  int                       axis_line, num_rows, num_columns;
  char                      separator;
  PetscReal                 axis[VETCH_MAX_COLUMNS];      // logarithms
  int                       axis_end[VETCH_MAX_COLUMNS];  // where each ends in its line
  VetchDecimals decimals[2];  // of the rows, and of the line above, which a spreadsheet may have kept as a comment
  VetchTokens   tokens;
} MatrixParser;

bool VetchOpacityIsFill(PetscReal log_kappa) {
  const PetscReal opal_fill = 9.999, mesa_fill = -99.999, rounding = 1e-6;
  return fabs(log_kappa - opal_fill) < rounding || fabs(log_kappa - mesa_fill) < rounding;
}

static bool UsesR(const MatrixParser *parser) { return parser->table->set.present[VETCH_QUANTITY_R]; }

static bool ReadLogarithm(MatrixParser *parser, int index, int line, PetscReal *value, VetchComplaint *why) {
  const VetchToken token = parser->tokens.token[index];
  return (VetchTokenToNumber(token, line, &parser->decimals[line == parser->axis_line], value) &&
          fabs(*value) <= largest_logarithm) ||
         VetchComplain(why, "entry %d is \"%.*s\"; it must be a logarithm between -%g and %g", index + 1,
                       VETCH_SHOWN(token), largest_logarithm, largest_logarithm);
}

// ---- The line that lists the columns ----

static bool HasOpalsColumns(const MatrixParser *parser) {
  bool same = parser->num_columns == OPAL_COLUMNS;
  for (int i = 0; same && i < OPAL_COLUMNS; i++) same = parser->axis[i] == opal_first_log_r + i * opal_step;
  return same;
}

// The label names the rows. But numbers after "log R" that cannot be log T, since some are negative, are log R itself.
static void ChooseAxes(MatrixParser *parser, int label, VetchComplaint *warning) {
  const VetchOpacityLegend *legend = parser->legend;
  const bool guess_r = label == VETCH_QUANTITY_T && !legend->names_rho && !legend->names_r && HasOpalsColumns(parser);
  const int  density = legend->names_r || guess_r ? VETCH_QUANTITY_R : VETCH_QUANTITY_RHO;
  const bool negative = fmin(parser->axis[0], parser->axis[parser->num_columns - 1]) < 0;
  const bool rows_are_density = label == VETCH_QUANTITY_RHO || (label == VETCH_QUANTITY_R && !negative);
  parser->row_quantity = rows_are_density ? density : VETCH_QUANTITY_T;
  parser->column_quantity = rows_are_density ? VETCH_QUANTITY_T : density;
  bool *present = parser->table->set.present;
  present[density] = present[VETCH_QUANTITY_T] = present[VETCH_QUANTITY_KAPPA] = true;
  if (guess_r)
    VetchComplaintAdd(warning,
                      "Its columns are OPAL's, and are read as log R; a line \"log R\" or \"log rho\" above "
                      "them says which they are.");
}

static bool ReadAxis(MatrixParser *parser, const char text[], VetchComplaint *warning, VetchComplaint *why) {
  const VetchTokens *tokens = &parser->tokens;
  parser->num_columns = VetchLineSplitNumbers(text, &parser->tokens, &parser->separator);
  if (tokens->count > VETCH_MAX_COLUMNS) return VetchComplain(why, "there are more than %d columns", VETCH_MAX_COLUMNS);
  for (int i = 0; i < parser->num_columns; i++) {
    const int index = tokens->count - parser->num_columns + i;
    if (!ReadLogarithm(parser, index, parser->axis_line, &parser->axis[i], why)) return false;
    parser->axis_end[i] = (int)(tokens->token[index].start - text) + tokens->token[index].length;
  }
  ChooseAxes(parser, VetchOpacityLabel(text), warning);
  return true;
}

// ---- Rows ----

// Fortran leaves no blank before a number that fills its field, as in "2.700-10.123".
static void SplitRunTogether(VetchTokens *tokens) {
  for (int i = 0; i < tokens->count && tokens->count <= VETCH_MAX_COLUMNS; i++) {
    VetchToken *token = &tokens->token[i];
    const int   sign = token->length && *token->start == '-';
    const int   first = sign + (int)VetchTextNumberLength(token->start + sign), rest = token->length - first;
    if (first == sign || rest <= 0 || token->start[first] != '-' || !memchr(token->start + first, '.', (size_t)rest))
      continue;
    memmove(token + 1, token, (size_t)(tokens->count++ - i) * sizeof *token);
    token[0].length = first;
    token[1] = (VetchToken){token->start + first, rest};
  }
}

// Gives a short row an empty token for each missing entry. Those are at its end, unless every number stands directly
// below a column's heading, which then tells where the blanks are.
static void PadShortRow(MatrixParser *parser, const char text[]) {
  VetchTokens *tokens = &parser->tokens;
  VetchToken   placed[VETCH_MAX_COLUMNS];
  int          next = 1;
  for (int i = 0; i < parser->num_columns; i++) {
    const VetchToken *token = &tokens->token[next];
    const bool is_below = next < tokens->count && labs(token->start + token->length - text - parser->axis_end[i]) <= 1;
    placed[i] = is_below ? tokens->token[next++] : (VetchToken){"", 0};
  }
  if (next == tokens->count && parser->separator == ' ')
    memcpy(tokens->token + 1, placed, (size_t)parser->num_columns * sizeof *placed);
  else
    for (int i = tokens->count; i <= parser->num_columns; i++) tokens->token[i] = (VetchToken){"", 0};
  tokens->count = parser->num_columns + 1;
}

static bool SplitRow(MatrixParser *parser, const char text[], VetchComplaint *why) {
  const int    expected = parser->num_columns + 1;
  VetchTokens *tokens = &parser->tokens;
  const char  *start = text + strspn(text, VETCH_SEPARATORS);  // a spreadsheet turns an indent into an empty column
  char         separator;
  if (!parser->num_rows++ && VetchLineSplitNumbers(start, tokens, &separator)) parser->separator = separator;
  VetchLineSplit(start, parser->separator, expected, tokens);
  SplitRunTogether(tokens);
  if (tokens->count < expected && UsesR(parser) && parser->separator == ' ' && strstr(start, "\t\t"))
    VetchLineSplit(start, '\t', expected, tokens);
  // A table that states its size has no short rows, unless the file was cut off.
  if (tokens->count < expected && UsesR(parser) && !parser->legend->stated[VETCH_QUANTITY_RHO])
    PadShortRow(parser, text);
  return tokens->count == expected ||
         VetchComplain(why, "the row has %d entries, but needs one more than the %d numbers on line %d", tokens->count,
                       parser->num_columns, parser->axis_line);
}

// R is a density over a cube of 10^6 K, and so follows the density's unit.
static PetscReal FromLogarithm(const MatrixParser *parser, int quantity, PetscReal logarithm) {
  VetchConversion conversion = parser->legend->conversion[quantity == VETCH_QUANTITY_R ? VETCH_QUANTITY_RHO : quantity];
  conversion.base = 10;
  return VetchConvert(conversion, logarithm);
}

static bool ReadRow(MatrixParser *parser, const char text[], int line, VetchComplaint *why) {
  PetscReal coordinate, log_kappa;
  if (!SplitRow(parser, text, why) || !ReadLogarithm(parser, 0, line, &coordinate, why)) return false;
  for (int i = 0; i < parser->num_columns; i++) {
    const VetchToken token = parser->tokens.token[i + 1];
    if (UsesR(parser) && (!token.length || VetchTokenIs(token, "nan"))) continue;
    if (!ReadLogarithm(parser, i + 1, line, &log_kappa, why)) return false;
    if (UsesR(parser) && VetchOpacityIsFill(log_kappa)) continue;
    PetscReal *entry = VetchTableAddRow(parser->table, line, why);
    if (!entry) return false;
    entry[VETCH_QUANTITY_KAPPA] = FromLogarithm(parser, VETCH_QUANTITY_KAPPA, log_kappa);
    entry[parser->row_quantity] = FromLogarithm(parser, parser->row_quantity, coordinate);
    entry[parser->column_quantity] = FromLogarithm(parser, parser->column_quantity, parser->axis[i]);
    for (int k = 0; k < VETCH_OPACITY_COLUMNS; k++)
      if (parser->table->set.present[k] && !isnormal(entry[k]))
        return VetchComplain(why, "entry %d is beyond double precision in cgs", i + 2);
  }
  return true;
}

static bool CheckSize(const MatrixParser *parser, VetchComplaint *why) {
  static const char *const plurals[] = {[VETCH_QUANTITY_RHO] = "densities", [VETCH_QUANTITY_T] = "temperatures"};
  if (!parser->table->num_rows) return VetchComplain(why, "no rows follow the header");
  for (int i = 0; i < 2; i++) {
    const bool are_rows = (i == VETCH_QUANTITY_T) == (parser->row_quantity == VETCH_QUANTITY_T);
    const int  size = are_rows ? parser->num_rows : parser->num_columns, stated = parser->legend->stated[i];
    if (stated && stated != size)
      return VetchComplain(why, "the table has %d %s, but its comments state %d", size, plurals[i], stated);
  }
  return true;
}

bool VetchOpacityEntriesRead(char *const lines[], const VetchOpacityMatrix *matrix, VetchOpacityRows *rows,
                             VetchComplaint *why) {
  MatrixParser parser = {.legend = &matrix->legend, .table = &rows->table, .axis_line = matrix->axis + 1};
  const char  *axis = lines[matrix->axis];
  int          number = parser.axis_line;
  bool         ok = ReadAxis(&parser, axis, &rows->warning, why);
  while (ok && number < matrix->end) {
    const char *line = lines[number++];
    if (!VetchLineComment(line) && !VetchLineIsEmpty(line) && strcmp(line, axis) != 0)
      ok = ReadRow(&parser, line, number, why);
  }
  if (!ok || !CheckSize(&parser, why)) return VetchComplain(why, "line %d: %s", number, why->text);
  return VetchDecimalsCheck(&parser.decimals[0], parser.separator, why) &&
         VetchDecimalsCheck(&parser.decimals[1], parser.separator, why);
}

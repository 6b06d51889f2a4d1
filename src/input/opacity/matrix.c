// Finds the matrices among a file's lines, and reads the wanted one.
#include "input/opacity/matrix.h"

#include "base/text.h"
#include "input/opacity/entries.h"

enum { MAX_MATRICES = 4096 };

typedef struct {
  char              **lines;
  int                 num_lines, count;
  VetchOpacityMatrix *matrices;
  VetchTokens         tokens;
} File;

// ---- Kinds of line ----

static int CountEndNumbers(File *file, int line) {
  char separator;
  return VetchLineSplitNumbers(file->lines[line], &file->tokens, &separator);
}

// The nearest line that is not empty, going up or down; -1 if there is none.
static int Neighbor(const File *file, int line, int direction) {
  for (line += direction; line >= 0 && line < file->num_lines; line += direction)
    if (!VetchLineIsEmpty(file->lines[line])) return line;
  return -1;
}

// Whether a line lists a matrix's columns. In MESA's layout it has no label, and is known by the one above it and by
// the longer row below.
static bool IsAxis(File *file, int line) {
  if (VetchOpacityLabel(file->lines[line]) >= 0) return CountEndNumbers(file, line) > 0;
  if (VetchLineIsEmpty(file->lines[line])) return false;
  const int above = Neighbor(file, line, -1);
  if (above < 0 || VetchOpacityLabel(file->lines[above]) < 0 || !VetchOpacityNamesR(file->lines[above]) ||
      CountEndNumbers(file, above))
    return false;
  const int below = Neighbor(file, line, 1), columns = CountEndNumbers(file, line);
  return below >= 0 && columns && CountEndNumbers(file, below) == columns + 1;
}

// A row starts or ends with numbers, so that one with a slip in it is still taken for a row, and then refused.
static bool IsRow(File *file, int line) {
  const char *text = file->lines[line];
  if (VetchLineComment(text) || VetchOpacityLegendReadPair(&(VetchOpacityLegend){0}, file->lines[line - 1], text))
    return false;
  text += strspn(text, VETCH_SEPARATORS "\"");
  return VetchTextNumberLength(text + strspn(text, "+-")) || CountEndNumbers(file, line);
}

// ---- The matrices of a file ----

static int FindAxis(File *file, int from) {
  while (from < file->num_lines && !IsAxis(file, from)) from++;
  return from;
}

// Reads the lines from `first` to the matrix's first row. Axes, units and sizes carry over from the matrix before.
static bool ReadLegend(const File *file, int first, VetchOpacityMatrix *matrix, VetchComplaint *why) {
  VetchOpacityLegend *legend = &matrix->legend;
  legend->identity = (VetchOpacityIdentity){.mean = legend->identity.mean};
  for (int i = first; i < matrix->end; i++) {
    const char *text = file->lines[i];
    if (i > matrix->axis && !VetchLineComment(text) && !VetchLineIsEmpty(text)) break;
    if (i < matrix->axis && VetchOpacityLegendReadPair(legend, text, file->lines[i + 1])) continue;
    if (!VetchOpacityLegendRead(legend, text, i + 1, i == matrix->axis, why))
      return VetchComplain(why, "line %d: %s", i + 1, why->text);
  }
  return true;
}

// A matrix may repeat its list of columns, as on a new page.
static bool Continues(const File *file, const VetchOpacityMatrix *before, const VetchOpacityMatrix *matrix) {
  return !strcmp(file->lines[before->axis], file->lines[matrix->axis]) &&
         !VetchOpacityIsSpecific(&matrix->legend.identity) &&
         matrix->legend.identity.mean == before->legend.identity.mean;
}

static bool FindMatrices(File *file, VetchComplaint *why) {
  VetchOpacityMatrix matrix = {.end = 0};
  for (int axis = FindAxis(file, 0), next; axis < file->num_lines; axis = next) {
    const int first = matrix.end;
    matrix.axis = axis;
    matrix.end = next = FindAxis(file, axis + 1);
    while (matrix.end > axis + 1 && !IsRow(file, matrix.end - 1)) matrix.end--;
    if (matrix.end == axis + 1 && next < file->num_lines) {  // a remark such as "log T from 1 4", and no axis
      matrix.end = first;
      continue;
    }
    if (!ReadLegend(file, first, &matrix, why)) return false;
    VetchOpacityMatrix *last = file->matrices + file->count;
    if (file->count && Continues(file, last - 1, &matrix)) last[-1].end = matrix.end;
    else if (file->count < MAX_MATRICES) file->matrices[file->count++] = matrix;
    else return VetchComplain(why, "line %d: the file holds more than %d tables", axis + 1, MAX_MATRICES);
  }
  return true;
}

static bool ReadWanted(const File *file, const VetchOpacityIdentity *wanted, VetchOpacityRows *rows,
                       VetchComplaint *why) {
  VetchOpacityIdentity *identities = malloc((size_t)file->count * sizeof *identities);
  int                   chosen = 0;
  for (int i = 0; identities && i < file->count; i++) identities[i] = file->matrices[i].legend.identity;
  const bool ok = identities ? VetchOpacityChoose(file->count, identities, wanted, &chosen, why)
                             : VetchComplain(why, "memory ran out");
  free(identities);
  const VetchOpacityMatrix *matrix = &file->matrices[chosen];
  if (!ok) return VetchComplain(why, "line %d: %s", matrix->axis + 1, why->text);
  rows->mean = matrix->legend.identity.mean;
  if (matrix->legend.prose_unit_line)
    VetchComplaintAdd(&rows->warning, "It is converted from the unit that line %d mentions.",
                      matrix->legend.prose_unit_line);
  return VetchOpacityEntriesRead(file->lines, matrix, rows, why);
}

bool VetchOpacityMatrixParse(const char text[], const VetchOpacityIdentity *wanted, VetchOpacityRows *rows,
                             VetchComplaint *why) {
  *rows = (VetchOpacityRows){.table.set = {.columns = VetchOpacityColumns, .count = VETCH_OPACITY_COLUMNS},
                             .kappa = VETCH_QUANTITY_KAPPA};
  size_t most_lines = 1;
  for (const char *at = text; *at; at++) most_lines += *at == '\n';
  char *copy = strdup(text), *cursor = copy;
  File  file = {.lines = malloc((most_lines + 1) * sizeof *file.lines),
                .matrices = malloc(MAX_MATRICES * sizeof *file.matrices)};
  bool  ok = (copy && file.lines && file.matrices) || VetchComplain(why, "line 1: memory ran out");
  if (ok) VetchTextMakePlain(copy);
  while (ok && (file.lines[file.num_lines] = VetchTextNextLine(&cursor))) file.num_lines++;
  ok = ok && FindMatrices(&file, why) && (!file.count || ReadWanted(&file, wanted, rows, why));
  free(file.matrices);
  free(file.lines);
  free(copy);
  return ok;
}

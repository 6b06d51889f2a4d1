// Sorts the rows of a table by x, and interpolates between them.
#include "input/initial/profile.h"

typedef struct {
  PetscReal x;
  int       order;  // decides between rows with the same x
  int       row, line;
} Key;

static PetscReal X(const VetchTable *table, int row) { return VetchTableValue(table, row, 0); }

static int CompareKeys(const void *a, const void *b) {
  const Key *first = a, *second = b;
  return first->x != second->x ? (first->x > second->x) - (first->x < second->x) : first->order - second->order;
}

// A jump's two sides can be told apart only if the table rises or falls throughout.
static bool SortKeys(const VetchTable *table, Key keys[], VetchComplaint *why) {
  bool rises = false, falls = false;
  for (int row = 1; row < table->num_rows; row++) {
    rises |= X(table, row) > X(table, row - 1);
    falls |= X(table, row) < X(table, row - 1);
  }
  for (int row = 0; row < table->num_rows; row++)
    keys[row] = (Key){X(table, row), rises ? row : -row, row, table->lines[row]};
  qsort(keys, (size_t)table->num_rows, sizeof *keys, CompareKeys);
  const int allowed = rises != falls ? 2 : 1;
  for (int i = allowed; i < table->num_rows; i++)
    if (keys[i].x == keys[i - allowed].x)
      return VetchComplain(why,
                           "line %d: x is %g, as on line %d; only the two sides of a jump may share an x, in a "
                           "table that is in order of x",
                           keys[i].line, keys[i].x, keys[i - allowed].line);
  return true;
}

bool VetchProfileSort(VetchTable *table, VetchComplaint *why) {
  const size_t rows = (size_t)table->num_rows, width = (size_t)table->set.count;
  Key         *keys = malloc(rows * sizeof *keys);
  PetscReal   *sorted = malloc(rows * width * sizeof *sorted);
  const bool   ok = keys && sorted ? SortKeys(table, keys, why) : VetchComplain(why, "line 1: memory ran out");
  for (size_t i = 0; ok && i < rows; i++) {
    memcpy(sorted + i * width, table->values + keys[i].row * width, width * sizeof *sorted);
    table->lines[i] = keys[i].line;
  }
  free(ok ? table->values : sorted);
  if (ok) table->values = sorted;
  free(keys);
  return ok;
}

PetscReal VetchProfileSample(const VetchTable *table, int column, PetscReal x) {
  int below = 0, above = table->num_rows - 1;
  if (x < X(table, below)) return VetchTableValue(table, below, column);
  if (x >= X(table, above)) return VetchTableValue(table, above, column);
  while (above - below > 1) {
    const int middle = (below + above) / 2;
    if (x < X(table, middle)) above = middle;
    else below = middle;
  }
  // A point within rounding of a row gets that row's value: a trace of a far larger neighbour would swamp it.
  const PetscReal rounding = 1e-9;
  PetscReal       weight = (x - X(table, below)) / (X(table, above) - X(table, below));
  if (fabs(weight - round(weight)) < rounding) weight = round(weight);
  return (1 - weight) * VetchTableValue(table, below, column) + weight * VetchTableValue(table, above, column);
}

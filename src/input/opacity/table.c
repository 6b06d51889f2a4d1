// Interpolates in an opacity table, and builds its grid from the rows of a file.
#include "input/opacity/table.h"

#include "base/text.h"
#include "input/opacity/entries.h"

static const double same_node = 1e-9;     // logarithms that differ by less are one node
static const double r_temperature = 1e6;  // K; OPAL's R is rho / (T / r_temperature)^3

// The natural logarithms of the densities or temperatures, in rising order.
typedef struct {
  int     count;
  double *node;
  int    *first_in_bin;  // for each of 2 * count equal bins, the last interval that starts before it
  double  bins_per_unit;
} LogAxis;

struct _n_VetchOpacityTable {
  LogAxis        axis[2];
  bool           uses_r;     // the first axis is R, not the density
  double        *log_kappa;  // [density][temperature]
  bool          *is_gap;     // likewise, where the file has no value; NULL if there is no such node
  VetchComplaint warning;
};

typedef struct {
  int    below, above;  // nodes
  double weight;        // of the one above
  bool   outside;
} AxisPlace;

static inline double Logarithm(double value) { return value <= 0 ? -INFINITY : log(value); }

// The place of the logarithm u.
static inline AxisPlace Locate(const LogAxis *axis, double u) {
  if (axis->count == 1) return (AxisPlace){.weight = 0};
  if (isnan(u)) return (AxisPlace){.weight = u};
  const double *node = axis->node;
  const int     last = axis->count - 1;
  if (u <= node[0]) return (AxisPlace){.outside = u < node[0] - same_node};
  if (u >= node[last]) return (AxisPlace){last, last, 0, u > node[last] + same_node};
  int i = axis->first_in_bin[(int)((u - node[0]) * axis->bins_per_unit)];
  while (u > node[i + 1]) i++;
  return (AxisPlace){i, i + 1, (u - node[i]) / (node[i + 1] - node[i]), false};
}

// ln rho - ln R. A temperature off the table counts as that at its edge.
static inline double LogRhoOverR(const LogAxis *temperatures, double log_T) {
  return 3 * (PetscClipInterval(log_T, temperatures->node[0], temperatures->node[temperatures->count - 1]) -
              log(r_temperature));
}

// Whether a node without a value has any weight in the interpolation.
static bool TouchesGap(VetchOpacityTable table, AxisPlace rho, AxisPlace T) {
  const size_t stride = (size_t)table->axis[VETCH_QUANTITY_T].count;
  const bool  *thin = table->is_gap + rho.below * stride, *dense = table->is_gap + rho.above * stride;
  const double low = (1 - T.weight) * thin[T.below] + T.weight * thin[T.above];
  const double high = (1 - T.weight) * dense[T.below] + T.weight * dense[T.above];
  return (1 - rho.weight) * low + rho.weight * high > same_node;
}

bool VetchOpacityTableEvaluate(VetchOpacityTable table, PetscInt count, const PetscReal density[],
                               const PetscReal temperature[], PetscReal kappa[]) {
  const size_t stride = (size_t)table->axis[VETCH_QUANTITY_T].count;
  bool         outside = false;
  for (PetscInt i = 0; i < count; i++) {
    const double    log_T = Logarithm(temperature[i]);
    const double    shift = table->uses_r ? LogRhoOverR(&table->axis[VETCH_QUANTITY_T], log_T) : 0;
    const AxisPlace rho = Locate(&table->axis[VETCH_QUANTITY_RHO], Logarithm(density[i]) - shift);
    const AxisPlace T = Locate(&table->axis[VETCH_QUANTITY_T], log_T);
    const double   *thin = table->log_kappa + rho.below * stride, *dense = table->log_kappa + rho.above * stride;
    const double    low = thin[T.below] + T.weight * (thin[T.above] - thin[T.below]);
    const double    high = dense[T.below] + T.weight * (dense[T.above] - dense[T.below]);
    kappa[i] = exp(low + rho.weight * (high - low));
    outside |= rho.outside || T.outside || (table->is_gap && TouchesGap(table, rho, T));
  }
  return outside;
}

static void GetAxisRange(const LogAxis *axis, PetscReal range[2]) {
  range[0] = axis->count > 1 ? exp(axis->node[0]) : 0;
  range[1] = axis->count > 1 ? exp(axis->node[axis->count - 1]) : INFINITY;
}

void VetchOpacityTableGetRange(VetchOpacityTable table, PetscReal density[2], PetscReal temperature[2]) {
  GetAxisRange(&table->axis[VETCH_QUANTITY_RHO], density);
  GetAxisRange(&table->axis[VETCH_QUANTITY_T], temperature);
  for (int end = 0; end < 2 && table->uses_r; end++)
    density[end] *= exp(LogRhoOverR(&table->axis[VETCH_QUANTITY_T], Logarithm(temperature[end])));
}

void VetchOpacityTableDescribeRange(VetchOpacityTable table, size_t size, char text[]) {
  PetscReal first[2], T[2];
  GetAxisRange(&table->axis[VETCH_QUANTITY_RHO], first);
  GetAxisRange(&table->axis[VETCH_QUANTITY_T], T);
  if (table->uses_r)
    snprintf(text, size, "log R from %g to %g, %g to %g K%s", log10(first[0]), log10(first[1]), T[0], T[1],
             table->is_gap ? ", with gaps" : "");
  else snprintf(text, size, "%g to %g g/cm^3, %g to %g K", first[0], first[1], T[0], T[1]);
}

const char *VetchOpacityTableWarning(VetchOpacityTable table) {
  return *table->warning.text ? table->warning.text : NULL;
}

void VetchOpacityTableDestroy(VetchOpacityTable *table) {
  if (!*table) return;
  for (int i = 0; i < 2; i++) {
    free((*table)->axis[i].node);
    free((*table)->axis[i].first_in_bin);
  }
  free((*table)->log_kappa);
  free((*table)->is_gap);
  free(*table);
  *table = NULL;
}

// ---- From rows to a grid ----

static int CompareReals(const void *a, const void *b) {
  const double first = *(const double *)a, second = *(const double *)b;
  return (first > second) - (first < second);
}

static bool BuildAxis(const VetchTable *rows, int column, LogAxis *axis) {
  double *node = axis->node = calloc((size_t)rows->num_rows, sizeof *node);
  if (!node) return false;
  for (int row = 0; row < rows->num_rows && rows->set.present[column]; row++)
    node[row] = log(VetchTableValue(rows, row, column));
  qsort(node, (size_t)rows->num_rows, sizeof *node, CompareReals);
  axis->count = 1;
  for (int row = 1; row < rows->num_rows; row++)
    if (node[row] > node[axis->count - 1] + same_node) node[axis->count++] = node[row];
  if (axis->count == 1) return true;

  const int bins = 2 * axis->count;
  axis->bins_per_unit = bins / (node[axis->count - 1] - node[0]);
  if (!(axis->first_in_bin = malloc((bins + 1) * sizeof *axis->first_in_bin))) return false;
  for (int bin = 0, i = 0; bin <= bins; bin++) {
    while (i < axis->count - 2 && (node[i + 1] - node[0]) * axis->bins_per_unit < bin) i++;
    axis->first_in_bin[bin] = i;
  }
  return true;
}

static size_t NearestNode(const LogAxis *axis, double value) {
  const AxisPlace place = Locate(axis, Logarithm(value));
  return (size_t)(place.weight > 0.5 ? place.above : place.below);
}

// Gives each node without a value that of the nearest node at the same temperature.
static bool FillGaps(VetchOpacityTable table) {
  const size_t densities = (size_t)table->axis[VETCH_QUANTITY_RHO].count;
  const size_t stride = (size_t)table->axis[VETCH_QUANTITY_T].count;
  if (!(table->is_gap = calloc(densities * stride, sizeof *table->is_gap))) return false;
  for (size_t i = 0; i < densities * stride; i++) table->is_gap[i] = isnan(table->log_kappa[i]);
  for (size_t i = 0; i < densities * stride; i++)
    for (size_t step = stride; isnan(table->log_kappa[i]) && step < densities * stride; step += stride) {
      if (i >= step && !table->is_gap[i - step]) table->log_kappa[i] = table->log_kappa[i - step];
      else if (i + step < densities * stride && !table->is_gap[i + step])
        table->log_kappa[i] = table->log_kappa[i + step];
    }
  return true;
}

static int DensityColumn(VetchOpacityTable table) { return table->uses_r ? VETCH_QUANTITY_R : VETCH_QUANTITY_RHO; }

static bool FillGrid(const VetchTable *rows, int kappa, VetchOpacityTable table, VetchComplaint *why) {
  const LogAxis *rho = &table->axis[VETCH_QUANTITY_RHO], *T = &table->axis[VETCH_QUANTITY_T];
  const size_t   size = (size_t)rho->count * (size_t)T->count;
  const int      last_line = rows->lines[rows->num_rows - 1];
  const size_t   most_nodes_per_row = 4;  // scattered points would otherwise make a huge grid of gaps
  if (size > most_nodes_per_row * (size_t)rows->num_rows)
    return VetchComplain(why, "line %d: %d rows cannot fill a grid of %d densities and %d temperatures", last_line,
                         rows->num_rows, rho->count, T->count);
  if (!(table->log_kappa = malloc(size * sizeof *table->log_kappa)))
    return VetchComplain(why, "line 1: memory ran out");
  for (size_t i = 0; i < size; i++) table->log_kappa[i] = NAN;
  for (int row = 0; row < rows->num_rows; row++) {
    const PetscReal *value = rows->values + (size_t)row * rows->set.count;
    const double     log_kappa = log(value[kappa]);
    double          *entry = table->log_kappa + NearestNode(rho, value[DensityColumn(table)]) * T->count +
                    NearestNode(T, value[VETCH_QUANTITY_T]);
    if (fabs(*entry - log_kappa) > same_node)
      return VetchComplain(why, "line %d: kappa is %g, but an earlier row gives %g at the same rho and T",
                           rows->lines[row], value[kappa], exp(*entry));
    *entry = log_kappa;
  }
  size_t gap = 0;
  while (gap < size && !isnan(table->log_kappa[gap])) gap++;
  if (gap == size) return true;
  if (table->uses_r) return FillGaps(table) || VetchComplain(why, "line 1: memory ran out");
  return VetchComplain(why, "line %d: the table ends with no row for rho = %g and T = %g; it needs every pair",
                       last_line, exp(rho->node[gap / T->count]), exp(T->node[gap % T->count]));
}

// ---- Files ----

// A column of R stands in for rho only if that is absent.
static bool UsesR(const VetchTable *rows) {
  const VetchQuantitySet *set = &rows->set;
  return set->present[VETCH_QUANTITY_R] && !set->present[VETCH_QUANTITY_RHO];
}

static void DropFills(VetchTable *rows, int kappa) {
  const size_t width = (size_t)rows->set.count;
  int          kept = 0;
  for (int row = 0; row < rows->num_rows; row++) {
    if (VetchOpacityIsFill(log10(VetchTableValue(rows, row, kappa)))) continue;
    memmove(rows->values + kept * width, rows->values + row * width, width * sizeof *rows->values);
    rows->lines[kept++] = rows->lines[row];
  }
  rows->num_rows = kept;
}

// Takes the column of the wanted mean, or else the one that there is.
static bool ParseColumns(char text[], VetchMean mean, VetchOpacityRows *rows, VetchComplaint *why) {
  const VetchMean other = mean == VETCH_MEAN_PLANCK ? VETCH_MEAN_ROSSELAND : VETCH_MEAN_PLANCK;
  const int       column_of[] = {[VETCH_MEAN_UNKNOWN] = VETCH_QUANTITY_KAPPA,
                                 [VETCH_MEAN_PLANCK] = VETCH_QUANTITY_KAPPA_P,
                                 [VETCH_MEAN_ROSSELAND] = VETCH_QUANTITY_KAPPA_R};
  const VetchMean in_title = VetchMeanNamedIn(text);
  VetchTable     *table = &rows->table;
  if (!VetchTableParse(text, VETCH_OPACITY_COLUMNS, VetchOpacityColumns, table, why)) return false;
  rows->warning = table->warning;
  const bool     *present = table->set.present;
  const VetchMean taken = present[column_of[mean]] ? mean : present[VETCH_QUANTITY_KAPPA] ? VETCH_MEAN_UNKNOWN : other;
  rows->kappa = column_of[taken];
  rows->mean = taken ? taken : in_title;
  if (!present[rows->kappa])
    return VetchComplain(why, "line %d: the header above names no column kappa, kappa_P or kappa_R", table->lines[0]);
  if (UsesR(table)) DropFills(table, rows->kappa);
  return table->num_rows || VetchComplain(why, "line %d: no row holds an opacity", table->lines[0]);
}

// Tables on R are OPAL's or follow them, and so are Rosseland means unless they say otherwise.
static void WarnOfOtherMean(VetchOpacityTable table, VetchMean stated, VetchMean wanted) {
  static const char *const names[] = {[VETCH_MEAN_PLANCK] = "Planck", [VETCH_MEAN_ROSSELAND] = "Rosseland"};
  const VetchMean          held = !stated && table->uses_r ? VETCH_MEAN_ROSSELAND : stated;
  if (!held || !wanted || held == wanted) return;
  VetchComplaintAdd(&table->warning, "It %s the %s mean, which is used as the %s mean; the two can differ greatly.",
                    stated ? "holds" : "has OPAL's layout, and so probably holds", names[held], names[wanted]);
}

static bool Build(const VetchOpacityRows *rows, VetchOpacityTable table, VetchComplaint *why) {
  table->uses_r = UsesR(&rows->table);
  table->warning = rows->warning;
  if (!BuildAxis(&rows->table, DensityColumn(table), &table->axis[VETCH_QUANTITY_RHO]) ||
      !BuildAxis(&rows->table, VETCH_QUANTITY_T, &table->axis[VETCH_QUANTITY_T]))
    return VetchComplain(why, "line 1: memory ran out");
  return FillGrid(&rows->table, rows->kappa, table, why);
}

bool VetchOpacityTableParse(char text[], const VetchOpacityIdentity *wanted, VetchOpacityTable *table,
                            VetchComplaint *why) {
  VetchOpacityRows rows;
  bool             ok = VetchOpacityMatrixParse(text, wanted, &rows, why) &&
            (rows.table.num_rows || ParseColumns(text, wanted->mean, &rows, why));
  *table = ok ? calloc(1, sizeof **table) : NULL;
  ok = ok && (*table ? Build(&rows, *table, why) : VetchComplain(why, "line 1: memory ran out"));
  if (ok) WarnOfOtherMean(*table, rows.mean, wanted->mean);
  else VetchOpacityTableDestroy(table);
  VetchTableClear(&rows.table);
  return ok;
}

PetscErrorCode VetchOpacityTableRead(MPI_Comm comm, const char path[], const VetchOpacityIdentity *wanted,
                                     VetchOpacityTable *table) {
  VetchComplaint why;
  char          *text;

  PetscFunctionBeginUser;
  *table = NULL;
  const bool ok = VetchTextRead(comm, path, &text, &why) &&
                  (VetchOpacityTableParse(text, wanted, table, &why) || VetchComplain(&why, "%s, %s", path, why.text));
  free(text);
  if (VetchComplaintShare(comm, ok, &why)) PetscFunctionReturn(PETSC_SUCCESS);
  VetchOpacityTableDestroy(table);
  SETERRQ(comm, PETSC_ERR_USER_INPUT, "The opacity table %s", why.text);
}

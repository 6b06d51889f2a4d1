// Checks another run's file against the mesh's box, and checks the values in its cells.
#include <float.h>

#include "input/initial/import_impl.h"

// Relative to the box's length: edges that differ by less are one, and a mesh that juts out by less is not reported.
static const PetscReal same_edge = 1e-6, slight_overhang = 1e-3;
static const PetscReal whole_volume = 1e-9;  // rounding in the sum of the cells' volumes

// ---- The box ----

typedef struct {
  char text[192];
} BoxOptions;

// The options that would give the mesh the file's box.
static BoxOptions OptionsFor(const VetchPatchLayout *layout) {
  BoxOptions options = {""};
  for (int side = 0; side < 2; side++)
    for (int axis = 0; axis < layout->dim; axis++) {
      const size_t length = strlen(options.text);
      snprintf(options.text + length, sizeof options.text - length, "%s%.9g",
               axis   ? ","
               : side ? " -mesh_upper "
                      : "-mesh_lower ",
               side ? layout->upper[axis] : layout->lower[axis]);
    }
  return options;
}

// The mesh's edge if only rounding parts it from the file's, and else the file's. A file in single precision also
// rounds an edge that lies far from the origin.
static PetscReal SnapEdge(PetscReal edge, PetscReal mesh_edge, PetscReal length) {
  const PetscReal rounding = fmin(same_edge * length + FLT_EPSILON * fabs(edge), slight_overhang * length);
  return fabs(edge - mesh_edge) <= rounding ? mesh_edge : edge;
}

bool VetchImportCheckBox(VetchImport import, VetchComplaint *warning, VetchComplaint *why) {
  const VetchMeshSpec *mesh = &import->target->mesh;
  VetchPatchLayout    *layout = &import->layout;
  bool                 misses = false, juts_out = false, differs = false, is_default = true;
  if (layout->dim > mesh->dim) return VetchComplain(why, "it is %dD, but the mesh is %dD", layout->dim, mesh->dim);
  for (int axis = 0; axis < layout->dim; axis++) {
    const PetscReal lower = mesh->lower[axis], upper = mesh->upper[axis], margin = slight_overhang * (upper - lower);
    PetscReal      *from = &layout->lower[axis], *to = &layout->upper[axis];
    if (!layout->has_box) {
      *from = lower;
      *to = upper;
    }
    if (!(*to > *from && isfinite(*to - *from)))
      return VetchComplain(why, "its box runs from %g to %g cm along %c", *from, *to, 'x' + axis);
    const PetscReal length = fmin(upper - lower, *to - *from);
    *from = SnapEdge(*from, lower, length);
    *to = SnapEdge(*to, upper, length);
    misses |= *to <= lower || *from >= upper;
    juts_out |= *from > lower + margin || *to < upper - margin;
    differs |= *from != lower || *to != upper;
    is_default &= lower == 0 && upper == 1;
  }
  const BoxOptions options = OptionsFor(layout);
  if (misses) return VetchComplain(why, "its box misses the mesh; it is %s", options.text);
  if (juts_out)
    VetchComplaintAdd(warning,
                      "The mesh reaches beyond the initial file, whose nearest values fill the rest; its box is %s.",
                      options.text);
  else if (differs && is_default)
    VetchComplaintAdd(warning, "The mesh, from 0 to 1 cm, holds only a part of the initial file, whose box is %s.",
                      options.text);
  return true;
}

// ---- The cells ----

// The ratio is that of the file's pressure to the one that its density and temperature give.
enum { RATIO, MINUS_RATIO, TEMPERATURE, PRESSURE, EXTREMES };

typedef struct {
  VetchImport     import;
  bool            ok, compares;  // the file has density, temperature and pressure
  VetchComplaint *why;
  double          volume;          // of the patch in hand
  double          most[EXTREMES];  // over the cells, of the quantities above
} CellCheck;

static void ComplainOfValue(CellCheck *check, int quantity, const VetchPatchCell *cell) {
  const VetchPatchLayout *layout = &check->import->layout;
  const int               slot = check->import->slot[quantity];
  PetscReal               x[3] = {0, 0, 0};
  for (int axis = 0; axis < layout->dim; axis++)
    x[axis] = layout->lower[axis] + cell->centre[axis] * (layout->upper[axis] - layout->lower[axis]);
  check->ok = VetchComplain(check->why, "%s is %g at (%g, %g, %g); it must be %s", check->import->fields[slot].name,
                            cell->values[slot], x[0], x[1], x[2], VetchQuantityRule(VetchInitialQuantities[quantity]));
}

static void CheckCell(void *ctx, const VetchPatchCell *cell) {
  CellCheck *check = ctx;
  const int *slot = check->import->slot;
  check->volume += cell->weight;
  for (int i = 0; i < VETCH_INITIAL_QUANTITIES && check->ok; i++)
    if (slot[i] >= 0 && !VetchQuantityAccepts(VetchInitialQuantities[i], cell->values[slot[i]]))
      ComplainOfValue(check, i, cell);
  if (!check->compares) return;
  const PetscReal T = cell->values[slot[VETCH_INITIAL_TEMPERATURE]];
  const PetscReal pressure = cell->values[slot[VETCH_INITIAL_PRESSURE]];
  const PetscReal density = cell->values[slot[VETCH_INITIAL_DENSITY]];
  const PetscReal ratio = VetchInitialPressureRatio(check->import->target->eos, density, T, pressure);
  const PetscReal found[EXTREMES] = {[RATIO] = ratio, [MINUS_RATIO] = -ratio, [TEMPERATURE] = T, [PRESSURE] = pressure};
  for (int i = 0; i < EXTREMES; i++) check->most[i] = fmax(check->most[i], found[i]);
}

// A code that has no use for the temperature or for the pressure leaves it at 0, and the other one is then taken.
static void ChooseThermalField(VetchImport import, const double most[EXTREMES], VetchComplaint *warning) {
  if (!most[TEMPERATURE]) import->thermal = VETCH_INITIAL_PRESSURE;
  else if (!most[PRESSURE]) import->thermal = VETCH_INITIAL_TEMPERATURE;
  else VetchInitialComparePressures(import->target, -most[MINUS_RATIO], most[RATIO], warning);
}

bool VetchImportCheckCells(MPI_Comm comm, VetchImport import, VetchComplaint *warning, VetchComplaint *why) {
  const int       *slot = import->slot;
  const PetscInt64 count = import->layout.count;
  CellCheck        check = {.import = import, .ok = true, .why = why, .most = {[MINUS_RATIO] = -INFINITY}};
  double           volume = 0;
  int              rank, size;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &size);
  check.compares =
      slot[VETCH_INITIAL_DENSITY] >= 0 && slot[VETCH_INITIAL_TEMPERATURE] >= 0 && slot[VETCH_INITIAL_PRESSURE] >= 0;
  for (PetscInt64 patch = count * rank / size; check.ok && patch < count * (rank + 1) / size; patch++) {
    check.volume = 0;
    if (!VetchPatchCellsVisitPatch(import->cells, (int)patch, CheckCell, &check, why)) check.ok = false;
    volume += check.volume;
  }
  if (!VetchComplaintShare(comm, check.ok, why)) return false;
  MPI_Allreduce(MPI_IN_PLACE, &volume, 1, MPI_DOUBLE, MPI_SUM, comm);
  MPI_Allreduce(MPI_IN_PLACE, check.most, EXTREMES, MPI_DOUBLE, MPI_MAX, comm);
  if (check.compares) ChooseThermalField(import, check.most, warning);
  return fabs(volume - 1) <= whole_volume ||
         VetchComplain(why, "its blocks cover %.9g%% of its box; some are missing or overlap", 100 * volume);
}

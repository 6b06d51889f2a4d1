// Opens -init_file as a table, as plain HDF5 arrays or as another run's file, and samples it.
#include "input/initial/file.h"

#include <sys/stat.h>

#include "base/h5file.h"
#include "input/initial/h5_array.h"
#include "input/initial/h5_read.h"
#include "input/initial/import.h"
#include "input/initial/profile.h"

struct _n_VetchInitialFile {
  VetchInitialTarget target;
  VetchTable         table;  // its set tells which fields are present in any kind of file
  hid_t              hdf5;   // negative for a table
  VetchH5Array       array[VETCH_INITIAL_END];
  VetchImport        import;  // NULL unless the file is another run's
  VetchComplaint     warning;
};

// ---- A column or an array named t ----

// Whether t is the time. Without a unit or another temperature, it is if it looks like one: a single value, where the
// file can do without a temperature or gives t first. The user hears of each guess about a single value.
static bool SmallTIsTime(VetchInitialFile file, bool is_constant, bool comes_first) {
  const VetchQuantitySet *set = &file->table.set;
  const VetchConversion   unit = set->conversion[VETCH_INITIAL_SMALL_T];
  if (unit.factor) return unit.choice == 1;
  if (set->present[VETCH_INITIAL_TEMPERATURE]) return true;
  if (!is_constant) return false;
  const bool is_time = set->present[VETCH_INITIAL_PRESSURE] || comes_first;
  if (!file->target.has_heat)
    VetchComplaintAdd(&file->warning, "In the initial file, t is taken for the %s; name it %s if it is not.",
                      is_time ? "time" : "temperature", is_time ? "T" : "time");
  return is_time;
}

static bool ClaimSmallTAsTemperature(VetchQuantitySet *set, VetchComplaint *why) {
  if (set->present[VETCH_INITIAL_TEMPERATURE])
    return VetchComplain(why, "temperature is given twice, the second time as \"t\"");
  set->present[VETCH_INITIAL_TEMPERATURE] = true;
  return true;
}

// ---- A table ----

// A table that misses the box altogether is probably in other units. One of cell centres leaves half a cell bare.
static bool CheckCoverage(VetchInitialFile file, const char path[], VetchComplaint *why) {
  const VetchTable *table = &file->table;
  const int         last = table->num_rows - 1;
  if (!last) return true;
  const PetscReal from = VetchTableValue(table, 0, VETCH_INITIAL_X), to = VetchTableValue(table, last, VETCH_INITIAL_X);
  const PetscReal lower = file->target.mesh.lower[0], upper = file->target.mesh.upper[0];
  if (to <= lower || from >= upper)
    return VetchComplain(why, "%s has x from %g to %g, which misses the box from %g to %g cm", path, from, to, lower,
                         upper);
  if (2 * from - VetchTableValue(table, 1, VETCH_INITIAL_X) > lower ||
      2 * to - VetchTableValue(table, last - 1, VETCH_INITIAL_X) < upper)
    VetchComplaintAdd(&file->warning, "%s has x from %g to %g cm, and its end values fill the rest of the box.", path,
                      from, to);
  return true;
}

// The first row whose value differs from that of row 0; 0 if there is none.
static int FirstChange(const VetchTable *table, int column) {
  for (int row = 1; row < table->num_rows; row++)
    if (VetchTableValue(table, row, column) != VetchTableValue(table, 0, column)) return row;
  return 0;
}

static bool ReadSmallTColumn(VetchInitialFile file, VetchComplaint *why) {
  VetchTable *table = &file->table;
  if (!table->set.present[VETCH_INITIAL_SMALL_T]) return true;
  const int  change = FirstChange(table, VETCH_INITIAL_SMALL_T);
  const bool is_constant = !change;
  if (SmallTIsTime(file, is_constant, table->position[VETCH_INITIAL_SMALL_T] < table->position[VETCH_INITIAL_X]))
    return is_constant ||
           VetchComplain(why, "line %d: the time t differs from that of the first row; keep the rows of one time",
                         table->lines[change]);
  if (!ClaimSmallTAsTemperature(&table->set, why))
    return VetchComplain(why, "above line %d: %s", table->lines[0], why->text);
  for (int row = 0; row < table->num_rows; row++) {
    PetscReal          *values = table->values + (size_t)row * table->set.count;
    const VetchQuantity rule = VetchInitialQuantities[VETCH_INITIAL_TEMPERATURE];
    values[VETCH_INITIAL_TEMPERATURE] = values[VETCH_INITIAL_SMALL_T];
    if (!VetchQuantityAccepts(rule, values[VETCH_INITIAL_TEMPERATURE]))
      return VetchComplain(why, "line %d: t is %g; as the temperature it must be %s", table->lines[row],
                           values[VETCH_INITIAL_TEMPERATURE], VetchQuantityRule(rule));
  }
  return true;
}

static void ComparePressures(VetchInitialFile file) {
  const VetchTable *table = &file->table;
  const bool       *present = table->set.present;
  PetscReal         least = INFINITY, most = 0;
  if (!present[VETCH_INITIAL_DENSITY] || !present[VETCH_INITIAL_TEMPERATURE] || !present[VETCH_INITIAL_PRESSURE])
    return;
  for (int row = 0; row < table->num_rows; row++) {
    const PetscReal *values = table->values + (size_t)row * table->set.count;
    const PetscReal  ratio =
        VetchInitialPressureRatio(file->target.eos, values[VETCH_INITIAL_DENSITY], values[VETCH_INITIAL_TEMPERATURE],
                                  values[VETCH_INITIAL_PRESSURE]);
    least = fmin(least, ratio);
    most = fmax(most, ratio);
  }
  VetchInitialComparePressures(&file->target, least, most, &file->warning);
}

static bool OpenTable(MPI_Comm comm, const char path[], VetchInitialFile file, VetchComplaint *why) {
  if (!VetchTableRead(comm, path, VETCH_INITIAL_COLUMNS, VetchInitialQuantities, &file->table, why)) return false;
  if (*file->table.warning.text)
    VetchComplaintAdd(&file->warning, "-init_file is %s. %s", path, file->table.warning.text);
  if (!ReadSmallTColumn(file, why) || !VetchProfileSort(&file->table, why))
    return VetchComplain(why, "%s, %s", path, why->text);
  ComparePressures(file);
  return CheckCoverage(file, path, why);
}

// ---- HDF5 arrays ----

typedef struct {
  VetchInitialFile file;
  int              rank, size;
  char             small_t[64];  // the name of that array
  VetchComplaint  *why;
} ArrayVisit;

// Each rank checks its share of the values.
static bool OpenField(const ArrayVisit *visit, const char name[], int field, VetchConversion conversion) {
  const VetchInitialFile file = visit->file;
  const VetchMeshSpec   *mesh = &file->target.mesh;
  VetchH5Array          *array = &file->array[field];
  if (!VetchH5ArrayOpen(file->hdf5, name, mesh->dim, conversion, array, visit->why) ||
      !VetchH5ArrayCheck(*array, VetchInitialQuantities[field], visit->rank, visit->size, visit->why))
    return VetchComplain(visit->why, "%.60s %s", name, visit->why->text);
  if (VetchH5ArrayIsTransposed(*array, mesh->dim, mesh->cells))
    VetchComplaintAdd(&file->warning,
                      "%.60s in -init_file has the mesh's shape in the order (x, y, z), but is read as (z, y, x).",
                      name);
  return true;
}

// An array without a unit takes the file's attribute NAME_units, or else its "units", such as "SI", if that suits it.
static bool StateUnit(const ArrayVisit *visit, const char name[], int field) {
  const VetchInitialFile file = visit->file;
  const VetchQuantity    quantity = VetchInitialQuantities[field];
  VetchConversion       *conversion = &file->table.set.conversion[field];
  char                   attribute[128];
  if (!VetchH5StateUnit(file->hdf5, name, quantity, NULL, conversion, &file->warning, visit->why)) return false;
  snprintf(attribute, sizeof attribute, "%s_units", name);
  char      *text = VetchH5TextAttribute(file->hdf5, ".", attribute);
  const bool ok = !text || VetchQuantityStateUnit(quantity, VetchTokenOf(text), NULL, conversion, visit->why);
  free(text);
  if (!ok || conversion->factor || field == VETCH_INITIAL_SMALL_T) return ok;
  if (!VetchH5StateUnit(file->hdf5, ".", quantity, NULL, conversion, &file->warning, visit->why))
    VetchComplaintAdd(&file->warning, "%.60s is read in cgs, although by the file's own attributes %s.", name,
                      visit->why->text);
  return true;
}

static herr_t OpenArray(hid_t group, const char name[], const H5L_info_t *link, void *ctx) {
  ArrayVisit       *visit = ctx;
  VetchQuantitySet *set = &visit->file->table.set;
  const VetchToken  title = VetchTokenOf(name);
  int               field;
  (void)group, (void)link;
  if (!VetchQuantitySetClaim(set, title, VetchTokenToHeading(title), &field, visit->why)) return 1;
  if (field < VETCH_INITIAL_SMALL_T || field >= VETCH_INITIAL_END) return 0;
  if (!StateUnit(visit, name, field)) return 1;
  if (field != VETCH_INITIAL_SMALL_T) return !OpenField(visit, name, field, set->conversion[field]);
  snprintf(visit->small_t, sizeof visit->small_t, "%s", name);
  return 0;
}

static bool OpenSmallTArray(const ArrayVisit *visit) {
  VetchQuantitySet *set = &visit->file->table.set;
  double           *single = VetchH5Numbers(visit->file->hdf5, visit->small_t, 1);
  const bool        is_time = SmallTIsTime(visit->file, single != NULL, false);
  free(single);
  return is_time ||
         (ClaimSmallTAsTemperature(set, visit->why) &&
          OpenField(visit, visit->small_t, VETCH_INITIAL_TEMPERATURE, set->conversion[VETCH_INITIAL_SMALL_T]));
}

static herr_t IgnoreOther(hid_t group, const char name[], const H5L_info_t *link, void *ctx) {
  const ArrayVisit  *visit = ctx;
  const VetchToken   title = VetchTokenOf(name);
  const VetchHeading heading = VetchTokenToHeading(title);
  VetchQuantitySet  *set = &visit->file->table.set;
  (void)group, (void)link;
  return VetchQuantitySetFind(set, &heading) < 0 && !VetchQuantitySetIgnore(set, title, visit->why);
}

static bool OpenArrays(MPI_Comm comm, VetchInitialFile file, VetchComplaint *why) {
  ArrayVisit visit = {.file = file, .why = why};
  MPI_Comm_rank(comm, &visit.rank);
  MPI_Comm_size(comm, &visit.size);
  herr_t status = H5Literate(file->hdf5, H5_INDEX_NAME, H5_ITER_INC, NULL, OpenArray, &visit);
  if (!status && *visit.small_t) status = !OpenSmallTArray(&visit);
  if (!status) status = H5Literate(file->hdf5, H5_INDEX_NAME, H5_ITER_INC, NULL, IgnoreOther, &visit);
  if (status < 0) VetchComplaintSet(why, "the file is damaged");
  return !status;
}

// ---- Any file ----

// Each rank opens the file by itself.
static bool OpenHdf5(MPI_Comm comm, const char path[], VetchInitialFile file, VetchComplaint *why) {
  VetchQuantitySet *set = &file->table.set;
  const hid_t       access = VetchH5Access();
  file->hdf5 = H5Fopen(path, H5F_ACC_RDONLY, access);
  H5Pclose(access);
  const bool opened =
      file->hdf5 >= 0 ||
      VetchComplain(why, "%s cannot be opened: it is cut short, damaged or still open for writing", path);
  if (!VetchComplaintShare(comm, opened, why)) return false;
  *set = (VetchQuantitySet){.columns = VetchInitialQuantities, .count = VETCH_INITIAL_COLUMNS};
  const bool ok = VetchImportRecognizes(file->hdf5)
                      ? VetchImportOpen(comm, file->hdf5, &file->target, set, &file->import, &file->warning, why)
                      : OpenArrays(comm, file, why);
  return ok || VetchComplain(why, "%s: %s", path, why->text);
}

static bool CheckFields(VetchInitialFile file, const char path[], VetchComplaint *why) {
  VetchQuantitySet *set = &file->table.set;
  if (*set->ignored) VetchComplaintAdd(&file->warning, "In %s, these are ignored: %s.", path, set->ignored);
  if (set->present[VETCH_INITIAL_TEMPERATURE] && set->present[VETCH_INITIAL_PRESSURE])
    set->present[file->target.prefers_pressure ? VETCH_INITIAL_TEMPERATURE : VETCH_INITIAL_PRESSURE] = false;
  for (int field = VETCH_INITIAL_DENSITY; field < VETCH_INITIAL_END; field++)
    if (set->present[field]) return true;
  return VetchComplain(why,
                       "%s holds none of the fields density, temperature, pressure, velocity_x, velocity_y, "
                       "velocity_z, rad_energy, rad_flux_x, rad_flux_y and rad_flux_z%s%s",
                       path, *set->ignored ? ", only " : "", set->ignored);
}

static bool Open(MPI_Comm comm, const char path[], VetchInitialFile file, VetchComplaint *why) {
  int         rank, is_hdf5 = 0;
  struct stat status;  // a look into a pipe would use up its start
  MPI_Comm_rank(comm, &rank);
  if (!rank) is_hdf5 = !stat(path, &status) && S_ISREG(status.st_mode) && H5Fis_hdf5(path) > 0;
  MPI_Bcast(&is_hdf5, 1, MPI_INT, 0, comm);
  const bool ok = is_hdf5 ? OpenHdf5(comm, path, file, why) : OpenTable(comm, path, file, why);
  return VetchComplaintShare(comm, ok && CheckFields(file, path, why), why);
}

PetscErrorCode VetchInitialFileOpen(MPI_Comm comm, const char path[], const VetchInitialTarget *target,
                                    VetchInitialFile *file) {
  VetchComplaint why;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(file));
  (*file)->target = *target;
  (*file)->hdf5 = H5I_INVALID_HID;
  const VetchH5Printer printer = VetchH5Silence();
  const bool           ok = Open(comm, path, *file, &why);
  VetchH5Restore(printer);
  if (!ok) VetchInitialFileClose(file);
  PetscCheck(ok, comm, PETSC_ERR_USER_INPUT, "The initial file %s", why.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int VetchInitialFileFind(VetchInitialFile file, const char field[]) {
  const VetchHeading heading = VetchTokenToHeading(VetchTokenOf(field));
  const int          index = VetchQuantitySetFind(&file->table.set, &heading);
  return index >= VETCH_INITIAL_DENSITY && index < VETCH_INITIAL_END && file->table.set.present[index] ? index : -1;
}

PetscReal VetchInitialFileSample(VetchInitialFile file, int field, const PetscReal x[3], const PetscReal dx[3]) {
  if (file->hdf5 < 0) return VetchProfileSample(&file->table, field, x[0]);
  if (file->import) return VetchImportSample(file->import, field, x, dx);
  PetscReal lower[3] = {0, 0, 0}, upper[3] = {0, 0, 0};
  for (int axis = 0; axis < file->target.mesh.dim; axis++) {
    const PetscReal origin = file->target.mesh.lower[axis], length = file->target.mesh.upper[axis] - origin;
    const PetscReal half = dx ? dx[axis] / 2 : 0;
    lower[axis] = (x[axis] - half - origin) / length;
    upper[axis] = (x[axis] + half - origin) / length;
  }
  return VetchH5ArrayMean(file->array[field], lower, upper);
}

const char *VetchInitialFileWarning(VetchInitialFile file) { return *file->warning.text ? file->warning.text : NULL; }

void VetchInitialFileClose(VetchInitialFile *file) {
  if (!*file) return;
  for (int field = 0; field < VETCH_INITIAL_END; field++) VetchH5ArrayClose(&(*file)->array[field]);
  VetchImportClose(&(*file)->import);
  if ((*file)->hdf5 >= 0) H5Fclose((*file)->hdf5);
  VetchTableClear(&(*file)->table);
  (void)PetscFree(*file);
}

// A record's entries as HDF5 tables of names and values, in the form that FLASH uses.
#include "base/h5file.h"

enum { FLASH_TEXT_SIZE = 80 };

// In memory a row is a name and then a value, with no padding. Texts end in at least one NUL.
typedef struct {
  PetscInt64 rows, name_size, value_size;
} Layout;

static Layout Measure(const VetchRecord *record, VetchEntryType type) {
  Layout layout = {.name_size = FLASH_TEXT_SIZE, .value_size = type == VETCH_ENTRY_TEXT ? FLASH_TEXT_SIZE : 8};

  for (PetscInt i = 0; i < record->count; i++) {
    const VetchEntry *entry = &record->entries[i];
    if (entry->type != type) continue;
    layout.rows++;
    layout.name_size = PetscMax(layout.name_size, (PetscInt64)strlen(entry->name) + 1);
    if (entry->text) layout.value_size = PetscMax(layout.value_size, (PetscInt64)strlen(entry->text) + 1);
  }
  return layout;
}

static size_t RowBytes(Layout layout) { return layout.name_size + layout.value_size; }

PetscInt64 VetchH5TableBytes(const VetchRecord *record) {
  PetscInt64 bytes = 0;

  for (VetchEntryType type = VETCH_ENTRY_REAL; type <= VETCH_ENTRY_TEXT; type++) {
    const Layout layout = Measure(record, type);
    bytes += layout.rows * (PetscInt64)RowBytes(layout);
  }
  return bytes;
}

// The caller closes the type.
static hid_t RowType(Layout layout, VetchEntryType type, hid_t integer_type) {
  const hid_t name = VetchH5TextType(layout.name_size);
  const hid_t value = type == VETCH_ENTRY_TEXT ? VetchH5TextType(layout.value_size)
                                               : H5Tcopy(type == VETCH_ENTRY_REAL ? H5T_NATIVE_DOUBLE : integer_type);
  const hid_t row = H5Tcreate(H5T_COMPOUND, layout.name_size + H5Tget_size(value));

  H5Tinsert(row, "name", 0, name);
  H5Tinsert(row, "value", layout.name_size, value);
  H5Tclose(value);
  H5Tclose(name);
  return row;
}

static void Pack(const VetchRecord *record, VetchEntryType type, Layout layout, char rows[]) {
  for (PetscInt i = 0; i < record->count; i++) {
    const VetchEntry *entry = &record->entries[i];
    if (entry->type != type) continue;
    memcpy(rows, entry->name, strlen(entry->name) + 1);
    if (type == VETCH_ENTRY_TEXT) memcpy(rows + layout.name_size, entry->text, strlen(entry->text) + 1);
    else if (type == VETCH_ENTRY_REAL) memcpy(rows + layout.name_size, &entry->real, sizeof entry->real);
    else memcpy(rows + layout.name_size, &entry->integer, sizeof entry->integer);
    rows += RowBytes(layout);
  }
}

static PetscErrorCode Unpack(char rows[], VetchEntryType type, Layout layout, VetchRecord *record) {
  PetscFunctionBeginUser;
  for (PetscInt64 i = 0; i < layout.rows; i++) {
    const char *name = rows + i * RowBytes(layout), *value = name + layout.name_size;
    PetscReal   real;
    PetscInt64  integer;

    memcpy(&real, value, sizeof real);
    memcpy(&integer, value, sizeof integer);
    if (type == VETCH_ENTRY_TEXT) PetscCall(VetchRecordSetText(record, value, "%s", name));
    else if (type == VETCH_ENTRY_REAL) PetscCall(VetchRecordSetReal(record, real, "%s", name));
    else PetscCall(VetchRecordSetInteger(record, integer, "%s", name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchH5WriteTable(VetchH5File *file, const char name[], const VetchRecord *record, VetchEntryType type,
                                 hid_t integer_type) {
  Layout layout = Measure(record, type);
  char  *rows;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(&layout, 3, MPIU_INT64, 0, file->comm));
  const hid_t in_memory = RowType(layout, type, H5T_NATIVE_INT64), in_file = RowType(layout, type, integer_type);
  const hid_t dataset = VetchH5CreateDataset(file, name, in_file, (VetchH5Shape){1, {layout.rows}});
  if (!file->rank) {
    PetscCall(PetscCalloc1(layout.rows * RowBytes(layout), &rows));
    Pack(record, type, layout, rows);
    VetchH5WriteRows(file, dataset, in_memory, 0, layout.rows, rows);
    PetscCall(PetscFree(rows));
  }
  VetchH5Check(file, H5Dclose(dataset));
  H5Tclose(in_file);
  H5Tclose(in_memory);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The size in memory that holds a column of the file and a NUL.
static PetscInt64 ColumnSize(hid_t row, unsigned column) {
  const hid_t  type = H5Tget_member_type(row, column);
  const size_t size = H5Tget_size(type);

  H5Tclose(type);
  return (PetscInt64)PetscMax(size + 1, 8);
}

// A table that cannot be one of Vetch's is a failure, and has no rows.
static Layout LayoutOf(VetchH5File *file, hid_t dataset, VetchEntryType type) {
  const hid_t space = H5Dget_space(dataset), row = H5Dget_type(dataset);
  Layout      layout = {H5Sget_simple_extent_npoints(space), ColumnSize(row, 0),
                   type == VETCH_ENTRY_TEXT ? ColumnSize(row, 1) : 8};

  if (H5Sget_simple_extent_ndims(space) != 1 || H5Tget_nmembers(row) < 2 ||
      layout.name_size > VETCH_RECORD_NAME_SIZE + 1 || (double)layout.rows * (double)RowBytes(layout) > INT_MAX) {
    VetchH5Check(file, -1);
    layout = (Layout){0, 8, 8};
  }
  H5Tclose(row);
  H5Sclose(space);
  return layout;
}

PetscErrorCode VetchH5ReadTable(VetchH5File *file, const char name[], VetchEntryType type, VetchRecord *record) {
  const hid_t  dataset = H5Dopen2(file->id, name, H5P_DEFAULT);
  const Layout layout = LayoutOf(file, dataset, type);
  const hid_t  in_memory = RowType(layout, type, H5T_NATIVE_INT64);
  char        *rows;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(layout.rows * RowBytes(layout), &rows));
  VetchH5ReadRows(file, dataset, in_memory, 0, layout.rows, rows);
  H5Tclose(in_memory);
  H5Dclose(dataset);
  if (!file->error) PetscCall(Unpack(rows, type, layout, record));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

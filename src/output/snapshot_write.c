// Writes a snapshot: its headers, the tree of blocks as FLASH's readers expect it, and the fields.
#include <errno.h>
#include <unistd.h>
#include <vetch/version.h>

#include "base/file.h"
#include "output/block_tree.h"
#include "output/snapshot.h"
#include "output/snapshot_format.h"
#include "output/xdmf.h"

// FLASH's "file format version", and its values of "node type"
enum { FLASH_FORMAT = 9, FLASH_LEAF = 1, FLASH_PARENT = 2 };

typedef struct {
  VetchH5File        file;
  VetchTree          tree;
  const VetchGrid   *grid;
  const VetchRecord *record;
  PetscInt           num_fields;
  const VetchColumn *fields;
  PetscInt64        *offsets;  // of the fields in the file, in bytes
} Writer;

// Writes a dataset with one row per node of the tree, and returns its offset. The type in memory is 8 bytes long.
static haddr_t WriteNodes(Writer *writer, const char name[], VetchH5Shape shape, hid_t in_file, hid_t in_memory,
                          const void *rows) {
  const hid_t dataset = VetchH5CreateDataset(&writer->file, name, in_file, shape);
  size_t      row_bytes = 8;

  for (int i = 1; i < shape.rank; i++) row_bytes *= shape.length[i];
  for (int r = 0; r < writer->tree.num_runs; r++) {
    const VetchTreeRun *run = &writer->tree.runs[r];
    if (!run->count) continue;
    VetchH5WriteRows(&writer->file, dataset, in_memory, run->first_row, run->count,
                     (const char *)rows + run->first * row_bytes);
  }
  const haddr_t offset = H5Dget_offset(dataset);
  VetchH5Check(&writer->file, H5Dclose(dataset));
  return offset;
}

// ---- The tree ----

// FLASH's row of relatives: the face neighbours, which no reader needs, the parent and the children, counted from 1.
static void ListRelatives(const VetchTreeNode *node, int dim, PetscInt64 gid[]) {
  for (int face = 0; face < 2 * dim; face++) *gid++ = -1;
  *gid++ = node->parent < 0 ? -1 : node->parent + 1;
  for (int c = 0; c < 1 << dim; c++) *gid++ = node->child[c] < 0 ? -1 : node->child[c] + 1;
}

static PetscErrorCode WriteTopology(Writer *writer) {
  const VetchTree *tree = &writer->tree;
  const int        dim = writer->grid->spec.dim, relatives = 2 * dim + 1 + (1 << dim);
  const size_t     n = tree->num_nodes;
  const hsize_t    rows = tree->num_rows;
  const hid_t      wide = H5T_NATIVE_INT64, narrow = H5T_NATIVE_INT;
  PetscInt64      *places, *gid, *level, *kind;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc4(4 * n, &places, relatives * n, &gid, n, &level, n, &kind));
  for (size_t i = 0; i < n; i++) {
    const VetchTreeNode *node = &tree->nodes[i];
    places[4 * i] = node->place.level;
    memcpy(&places[4 * i + 1], node->place.index, sizeof node->place.index);
    ListRelatives(node, dim, gid + relatives * i);
    level[i] = node->place.level + 1;
    kind[i] = node->child[0] < 0 ? FLASH_LEAF : FLASH_PARENT;
  }
  WriteNodes(writer, VETCH_SNAPSHOT_PLACES, (VetchH5Shape){2, {rows, 4}}, wide, wide, places);
  WriteNodes(writer, "gid", (VetchH5Shape){2, {rows, relatives}}, rows > INT_MAX ? wide : narrow, wide, gid);
  WriteNodes(writer, "refine level", (VetchH5Shape){1, {rows}}, narrow, wide, level);
  WriteNodes(writer, "node type", (VetchH5Shape){1, {rows}}, narrow, wide, kind);
  PetscCall(PetscFree4(places, gid, level, kind));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The lower edge of a level's block. Blocks that share an edge get the same number for it, on any level.
static PetscReal Edge(const VetchMeshSpec *spec, int axis, int level, PetscInt64 index) {
  if (axis >= spec->dim) return (PetscReal)index - 0.5;
  const PetscInt64 blocks = (PetscInt64)(spec->cells[axis] / spec->block[axis]) << level;
  const PetscReal  fraction = (PetscReal)index / (PetscReal)blocks;
  return index == blocks ? spec->upper[axis] : spec->lower[axis] + fraction * (spec->upper[axis] - spec->lower[axis]);
}

static PetscErrorCode WriteGeometry(Writer *writer) {
  const size_t  n = 3 * (size_t)writer->tree.num_nodes;
  const hsize_t rows = writer->tree.num_rows;
  const hid_t   real = H5T_NATIVE_DOUBLE;
  PetscReal(*bounds)[2], *center, *size;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(n, &bounds, n, &center, n, &size));
  for (size_t i = 0; i < n; i++) {
    const VetchLeaf *place = &writer->tree.nodes[i / 3].place;
    const int        axis = i % 3;
    for (int side = 0; side < 2; side++)
      bounds[i][side] = Edge(&writer->grid->spec, axis, place->level, place->index[axis] + side);
    center[i] = (bounds[i][0] + bounds[i][1]) / 2;
    size[i] = bounds[i][1] - bounds[i][0];
  }
  WriteNodes(writer, "bounding box", (VetchH5Shape){3, {rows, 3, 2}}, real, real, bounds);
  WriteNodes(writer, "coordinates", (VetchH5Shape){2, {rows, 3}}, real, real, center);
  WriteNodes(writer, "block size", (VetchH5Shape){2, {rows, 3}}, real, real, size);
  PetscCall(PetscFree3(bounds, center, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Fields ----

// The name under which FLASH's readers know a field and its units, or else its own.
static const char *FlashName(const char name[]) {
  static const char *const names[][2] = {{"density", "dens"},    {"velocity_x", "velx"}, {"velocity_y", "vely"},
                                         {"velocity_z", "velz"}, {"pressure", "pres"},   {"temperature", "temp"}};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(names); i++)
    if (!strcmp(name, names[i][0])) return names[i][1];
  return name;
}

static PetscErrorCode WriteFields(Writer *writer) {
  const VetchGrid   *grid = writer->grid;
  const VetchH5Shape shape = VetchSnapshotFieldShape(&grid->spec, writer->tree.num_rows);
  VetchH5File       *file = &writer->file;
  PetscReal         *values;
  uint64_t           checksum;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1((size_t)writer->tree.num_nodes * grid->block_cells, &values));
  for (PetscInt f = 0; f < writer->num_fields; f++) {
    const char *name = writer->fields[f].name, *alias = FlashName(name);
    for (PetscInt b = 0; b < grid->num_blocks; b++)
      PetscCall(VetchColumnGetBlock(grid, &writer->fields[f], b, values + VetchFieldOffset(grid, 1, b, 0)));
    PetscCall(VetchTreeAverage(&writer->tree, values));
    writer->offsets[f] = (PetscInt64)WriteNodes(writer, name, shape, H5T_NATIVE_DOUBLE, H5T_NATIVE_DOUBLE, values);
    PetscCall(VetchSnapshotChecksum(grid, values, &checksum));
    VetchH5SetAttribute(file, name, "checksum", H5T_NATIVE_UINT64, 1, &checksum);
    VetchH5SetText(file, name, "units", VetchColumnUnits(&writer->fields[f]));
    if (alias != name) VetchH5Check(file, H5Lcreate_hard(file->id, name, file->id, alias, H5P_DEFAULT, H5P_DEFAULT));
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Writes a small dataset from rank 0.
static void WriteWhole(VetchH5File *file, const char name[], hid_t type, VetchH5Shape shape, const void *rows) {
  const hid_t dataset = VetchH5CreateDataset(file, name, type, shape);

  if (!file->rank) VetchH5WriteRows(file, dataset, type, 0, shape.length[0], rows);
  VetchH5Check(file, H5Dclose(dataset));
}

// Lists the viewers' fields under FLASH's names, and under their own with commas between.
static PetscErrorCode WriteFieldNames(Writer *writer) {
  size_t width = 1, count = 0;
  char  *flash, *own;

  PetscFunctionBeginUser;
  for (PetscInt f = 0; f < writer->num_fields; f++) width = PetscMax(width, strlen(writer->fields[f].name) + 1);
  const size_t size = writer->num_fields * width + 1;
  PetscCall(PetscCalloc2(size, &flash, size, &own));
  for (PetscInt f = 0; f < writer->num_fields; f++) {
    if (writer->fields[f].is_private) continue;
    snprintf(own + strlen(own), width + 1, "%s%s", count ? "," : "", writer->fields[f].name);
    snprintf(flash + count++ * width, width, "%s", FlashName(writer->fields[f].name));
  }
  const hid_t type = VetchH5TextType(width);
  WriteWhole(&writer->file, "unknown names", type, (VetchH5Shape){2, {count, 1}}, flash);
  H5Tclose(type);
  VetchH5SetText(&writer->file, VETCH_SNAPSHOT_GROUP, "fields", own);
  PetscCall(PetscFree2(flash, own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Headers ----

static PetscReal NumberOrZero(const VetchRecord *record, const char name[]) {
  const VetchEntry *entry = VetchRecordFind(record, name);
  return entry ? entry->real : 0;
}

static PetscErrorCode ListFlashScalars(const Writer *writer, VetchRecord *scalars) {
  const VetchMeshSpec *spec = &writer->grid->spec;

  PetscFunctionBeginUser;
  for (int axis = 0; axis < 3; axis++) PetscCall(VetchRecordSetInteger(scalars, spec->block[axis], "n%cb", 'x' + axis));
  PetscCall(VetchRecordSetInteger(scalars, spec->dim, "dimensionality"));
  PetscCall(VetchRecordSetInteger(scalars, writer->tree.num_rows, "globalnumblocks"));
  PetscCall(VetchRecordSetInteger(scalars, (PetscInt64)NumberOrZero(writer->record, "step"), "nstep"));
  PetscCall(VetchRecordSetReal(scalars, NumberOrZero(writer->record, "time"), "time"));
  PetscCall(VetchRecordSetText(scalars, "cartesian", "geometry"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListFlashParameters(const Writer *writer, VetchRecord *parameters) {
  const VetchMeshSpec *spec = &writer->grid->spec;
  const PetscReal      gamma = NumberOrZero(writer->record, "gamma");

  PetscFunctionBeginUser;
  PetscCall(VetchRecordSetInteger(parameters, 1, "lrefine_min"));
  PetscCall(VetchRecordSetInteger(parameters, spec->max_level + 1, "lrefine_max"));
  PetscCall(VetchRecordSetText(parameters, "cartesian", "geometry"));
  if (gamma > 0) PetscCall(VetchRecordSetReal(parameters, gamma, "gamma"));
  for (int axis = 0; axis < 3; axis++) {
    const PetscInt blocks = axis < spec->dim ? spec->cells[axis] / spec->block[axis] : 1;
    const char    *boundary = spec->periodic[axis] ? "periodic" : "user";
    PetscCall(VetchRecordSetInteger(parameters, blocks, "nblock%c", 'x' + axis));
    PetscCall(VetchRecordSetReal(parameters, Edge(spec, axis, 0, 0), "%cmin", 'x' + axis));
    PetscCall(VetchRecordSetReal(parameters, Edge(spec, axis, 0, blocks), "%cmax", 'x' + axis));
    PetscCall(VetchRecordSetText(parameters, boundary, "%cl_boundary_type", 'x' + axis));
    PetscCall(VetchRecordSetText(parameters, boundary, "%cr_boundary_type", 'x' + axis));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteFlashTables(Writer *writer, const char kind[],
                                       PetscErrorCode (*list)(const Writer *, VetchRecord *)) {
  static const char *const type_names[] = {
      [VETCH_ENTRY_REAL] = "real", [VETCH_ENTRY_INTEGER] = "integer", [VETCH_ENTRY_TEXT] = "string"};
  const hid_t integer = writer->tree.num_rows > INT_MAX ? H5T_NATIVE_INT64 : H5T_NATIVE_INT;
  VetchRecord record = {0};

  PetscFunctionBeginUser;
  PetscCall(list(writer, &record));
  for (VetchEntryType type = VETCH_ENTRY_REAL; type <= VETCH_ENTRY_TEXT; type++) {
    char name[64];
    snprintf(name, sizeof name, "%s %s", type_names[type], kind);
    PetscCall(VetchH5WriteTable(&writer->file, name, &record, type, integer));
  }
  PetscCall(VetchRecordClear(&record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetAttribute(VetchH5File *file, const char name[], hid_t type, hsize_t count, void *values) {
  VetchH5SetAttribute(file, VETCH_SNAPSHOT_GROUP, name, type, count, values);
}

static PetscErrorCode WriteHeaders(Writer *writer) {
  VetchH5File      *file = &writer->file;
  VetchSnapshotMesh mesh = {writer->grid->spec, writer->grid->global_blocks, writer->tree.num_rows};

  PetscFunctionBeginUser;
  VetchH5Check(file, H5Gclose(H5Gcreate2(file->id, VETCH_SNAPSHOT_GROUP, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT)));
  SetAttribute(file, "format", H5T_NATIVE_INT, 1, &(int){VETCH_SNAPSHOT_FORMAT});
  VetchH5SetText(file, VETCH_SNAPSHOT_GROUP, "version", VETCH_VERSION);
  VetchSnapshotVisitMesh(file, &mesh, SetAttribute);
  for (VetchEntryType type = VETCH_ENTRY_REAL; type <= VETCH_ENTRY_TEXT; type++)
    PetscCall(VetchH5WriteTable(file, VetchSnapshotTable(type), writer->record, type, H5T_NATIVE_INT64));

  WriteWhole(file, "file format version", H5T_NATIVE_INT, (VetchH5Shape){1, {1}}, &(int){FLASH_FORMAT});
  PetscCall(WriteFlashTables(writer, "scalars", ListFlashScalars));
  PetscCall(WriteFlashTables(writer, "runtime parameters", ListFlashParameters));
  PetscCall(WriteFieldNames(writer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The file ----

// A little more than the file will take.
static PetscInt64 BytesNeeded(const Writer *writer) {
  const PetscInt64 tree_row = 256, per_dataset = 1024, other_datasets = 64;  // generous bounds
  const PetscInt64 fields = writer->num_fields, per_row = 8 * fields * writer->grid->block_cells + tree_row;
  return writer->tree.num_rows * per_row + VetchH5TableBytes(writer->record) + per_dataset * (fields + other_datasets);
}

// Gives back the space that was set aside and not used. HDF5's MPI driver does that by itself.
static void CloseAndTrim(VetchH5File *file, const char path[]) {
  hsize_t used = 0;

  if (file->id >= 0) VetchH5Check(file, H5Fflush(file->id, H5F_SCOPE_LOCAL));
  if (!file->uses_mpi) VetchH5Check(file, H5Fget_filesize(file->id, &used));
  VetchH5Close(file);
  if (used && !file->error && truncate(path, (off_t)used)) file->error = errno;
}

// HDF5 cannot cleanly close a file on a full disk, so the space is tried before the file is made, and held until it
// is closed.
static PetscErrorCode WriteFile(Writer *writer, const char path[]) {
  VetchH5File *file = &writer->file;
  VetchDraft   draft;

  PetscFunctionBeginUser;
  PetscCall(VetchDraftBegin(writer->grid->comm, path, BytesNeeded(writer), &draft));
  VetchH5Open(draft.comm, draft.temporary, true, file);
  if (!file->rank && !file->error) file->error = VetchDraftReserve(&draft, BytesNeeded(writer));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &file->error, 1, MPI_INT, MPI_MAX, draft.comm));
  if (!file->error) {
    PetscCall(WriteHeaders(writer));
    PetscCall(WriteTopology(writer));
    PetscCall(WriteGeometry(writer));
    PetscCall(WriteFields(writer));
  }
  CloseAndTrim(file, draft.temporary);
  PetscCall(VetchDraftEnd(&draft, file->error));
  PetscCall(VetchWriteXdmf(writer->grid, path, NumberOrZero(writer->record, "time"), writer->num_fields, writer->fields,
                           writer->offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSnapshotWrite(const VetchGrid *grid, const char path[], const VetchRecord *record,
                                  PetscInt num_fields, const VetchColumn fields[]) {
  Writer writer = {.grid = grid, .record = record, .num_fields = num_fields, .fields = fields};

  PetscFunctionBeginUser;
  PetscCall(VetchTreeCreate(grid, &writer.tree));
  PetscCall(PetscCalloc1(num_fields, &writer.offsets));
  const PetscErrorCode error = WriteFile(&writer, path);
  PetscCall(PetscFree(writer.offsets));
  PetscCall(VetchTreeDestroy(&writer.tree));
  PetscFunctionReturn(error);
}

// Reads a snapshot for a restart, and refuses one that is foreign or damaged.
#include <errno.h>
#include <unistd.h>
#include <vetch/version.h>

#include "base/complaint.h"
#include "output/snapshot.h"
#include "output/snapshot_format.h"

struct _n_VetchSnapshot {
  VetchH5File       file;
  char             *path;
  VetchSnapshotMesh mesh;
  VetchRecord       record;
};

static void GetAttribute(VetchH5File *file, const char name[], hid_t type, hsize_t count, void *values) {
  VetchH5GetAttribute(file, VETCH_SNAPSHOT_GROUP, name, type, count, values);
}

// Not collective. Tells apart the ways in which a file is no snapshot that this release can read.
static bool Inspect(const char path[], VetchComplaint *why) {
  VetchH5File file;
  int         format = 0;

  if (access(path, R_OK)) return VetchComplain(why, "Cannot read the snapshot %s: %s", path, strerror(errno));
  VetchH5Open(PETSC_COMM_SELF, path, false, &file);
  const bool opens = !file.error, is_hdf5 = opens || H5Fis_hdf5(path) > 0;
  GetAttribute(&file, "format", H5T_NATIVE_INT, 1, &format);
  VetchH5Close(&file);

  if (!is_hdf5) return VetchComplain(why, "%s is not a Vetch snapshot: it is not an HDF5 file", path);
  if (!opens) return VetchComplain(why, "The snapshot %s is truncated or damaged; use an earlier one", path);
  if (format < 1) return VetchComplain(why, "%s is an HDF5 file, but not a Vetch snapshot", path);
  if (format > VETCH_SNAPSHOT_FORMAT)
    return VetchComplain(why, "The snapshot %s has format %d, but Vetch %s reads formats up to %d; use a newer Vetch",
                         path, format, VETCH_VERSION, VETCH_SNAPSHOT_FORMAT);
  return true;
}

// Refuses the file on every rank if any has failed to read a part of it.
static PetscErrorCode CheckRead(VetchSnapshot snapshot, const char part[]) {
  VetchH5File *file = &snapshot->file;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &file->error, 1, MPI_INT, MPI_MAX, file->comm));
  PetscCheck(!file->error, file->comm, PETSC_ERR_USER_INPUT,
             "The snapshot %s is damaged: its %s cannot be read; use an earlier one", snapshot->path, part);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadHeaders(VetchSnapshot snapshot) {
  VetchH5File       *file = &snapshot->file;
  VetchSnapshotMesh *mesh = &snapshot->mesh;

  PetscFunctionBeginUser;
  VetchSnapshotVisitMesh(file, mesh, GetAttribute);
  if (mesh->spec.dim < 1 || mesh->spec.dim > 3 || mesh->leaves < 1 || mesh->leaves > mesh->rows) VetchH5Check(file, -1);
  H5Dclose(VetchH5OpenDataset(file, VETCH_SNAPSHOT_PLACES, (VetchH5Shape){2, {mesh->rows, 4}}));
  PetscCall(CheckRead(snapshot, "mesh"));
  for (VetchEntryType type = VETCH_ENTRY_REAL; type <= VETCH_ENTRY_TEXT; type++)
    PetscCall(VetchH5ReadTable(file, VetchSnapshotTable(type), type, &snapshot->record));
  PetscCall(CheckRead(snapshot, "settings"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSnapshotOpen(MPI_Comm comm, const char path[], VetchSnapshot *snapshot) {
  VetchComplaint why;
  PetscMPIInt    rank;

  PetscFunctionBeginUser;
  *snapshot = NULL;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  const bool readable = VetchComplaintShare(comm, rank || Inspect(path, &why), &why);
  PetscCheck(readable, comm, PETSC_ERR_USER_INPUT, "%s", why.text);
  PetscCall(PetscNew(snapshot));
  PetscCall(PetscStrallocpy(path, &(*snapshot)->path));
  VetchH5Open(comm, path, false, &(*snapshot)->file);
  const PetscErrorCode error = ReadHeaders(*snapshot);
  if (error) PetscCall(VetchSnapshotClose(snapshot));
  PetscFunctionReturn(error);
}

const VetchRecord *VetchSnapshotRecord(VetchSnapshot snapshot) { return &snapshot->record; }

const VetchMeshSpec *VetchSnapshotSpec(VetchSnapshot snapshot) { return &snapshot->mesh.spec; }

static void ReadRows(VetchSnapshot snapshot, const char name[], VetchH5Shape shape, hid_t type, PetscInt64 first,
                     PetscInt count, void *rows) {
  const hid_t dataset = VetchH5OpenDataset(&snapshot->file, name, shape);

  VetchH5ReadRows(&snapshot->file, dataset, type, first, count, rows);
  H5Dclose(dataset);
}

PetscErrorCode VetchSnapshotReadLeaves(VetchSnapshot snapshot, PetscInt *count, VetchLeaf **leaves) {
  const PetscInt64 total = snapshot->mesh.leaves, rank = snapshot->file.rank;
  PetscMPIInt      size;
  PetscInt64(*places)[4];

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(snapshot->file.comm, &size));
  const PetscInt64 first = total * rank / size;
  PetscCall(PetscIntCast(total * (rank + 1) / size - first, count));
  PetscCall(PetscCalloc1(*count, &places));
  ReadRows(snapshot, VETCH_SNAPSHOT_PLACES, (VetchH5Shape){2, {snapshot->mesh.rows, 4}}, H5T_NATIVE_INT64, first,
           *count, places);
  PetscCall(PetscMalloc1(*count, leaves));
  for (PetscInt i = 0; i < *count; i++)
    (*leaves)[i] = (VetchLeaf){(int)places[i][0], {places[i][1], places[i][2], places[i][3]}};
  PetscCall(PetscFree(places));
  const PetscErrorCode error = CheckRead(snapshot, "mesh");
  if (error) PetscCall(PetscFree(*leaves));
  PetscFunctionReturn(error);
}

// A field without a checksum passes.
static PetscErrorCode Verify(VetchSnapshot snapshot, const VetchGrid *grid, const char name[], const PetscReal values[],
                             bool *intact) {
  uint64_t found, stated;

  PetscFunctionBeginUser;
  PetscCall(VetchSnapshotChecksum(grid, values, &found));
  stated = found;
  if (H5Aexists_by_name(snapshot->file.id, name, "checksum", H5P_DEFAULT))
    VetchH5GetAttribute(&snapshot->file, name, "checksum", H5T_NATIVE_UINT64, 1, &stated);
  *intact = stated == found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSnapshotReadField(VetchSnapshot snapshot, const VetchGrid *grid, const VetchColumn *field,
                                      PetscBool *found) {
  const htri_t present = (htri_t)VetchH5Check(&snapshot->file, H5Lexists(snapshot->file.id, field->name, H5P_DEFAULT));
  PetscReal   *values;
  bool         intact;

  PetscFunctionBeginUser;
  PetscCall(CheckRead(snapshot, field->name));
  PetscCheck(present || found, grid->comm, PETSC_ERR_USER_INPUT,
             "The snapshot %s has no field %s, which this run needs", snapshot->path, field->name);
  if (found) *found = present ? PETSC_TRUE : PETSC_FALSE;
  if (!present) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1((size_t)grid->num_blocks * grid->block_cells, &values));
  ReadRows(snapshot, field->name, VetchSnapshotFieldShape(&grid->spec, snapshot->mesh.rows), H5T_NATIVE_DOUBLE,
           grid->first_block, grid->num_blocks, values);
  PetscCall(Verify(snapshot, grid, field->name, values, &intact));
  PetscCall(VetchColumnSetBlocks(grid, field, values));
  PetscCall(PetscFree(values));
  PetscCall(CheckRead(snapshot, field->name));
  PetscCheck(
      intact, grid->comm, PETSC_ERR_USER_INPUT,
      "The snapshot %s is damaged: its %s has changed since it was written; use an earlier one, or if the change "
      "is yours, delete that dataset's attribute \"checksum\"",
      snapshot->path, field->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSnapshotClose(VetchSnapshot *snapshot) {
  PetscFunctionBeginUser;
  if (!*snapshot) PetscFunctionReturn(PETSC_SUCCESS);
  VetchH5Close(&(*snapshot)->file);
  PetscCall(VetchRecordClear(&(*snapshot)->record));
  PetscCall(PetscFree((*snapshot)->path));
  PetscCall(PetscFree(*snapshot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

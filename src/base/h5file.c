// Opens HDF5 files on all ranks, and reads and writes their attributes and rows.
#include "base/h5file.h"

#include <errno.h>

#include "base/file.h"

#if !defined(H5_HAVE_PARALLEL)
#error "Vetch needs an HDF5 built with MPI"
#endif

enum { SLAB_BYTES = 1 << 24 };

VetchH5Printer VetchH5Silence(void) {
  VetchH5Printer printer = {0};

  H5Eget_auto2(H5E_DEFAULT, &printer.print, &printer.ctx);
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  return printer;
}

void VetchH5Restore(VetchH5Printer printer) { H5Eset_auto2(H5E_DEFAULT, printer.print, printer.ctx); }

hid_t VetchH5Check(VetchH5File *file, hid_t result) {
  // HDF5 may leave errno stale, so only its causes that are worth telling are believed.
  if (result < 0 && !file->error) file->error = errno == ENOSPC || errno == EDQUOT || errno == EFBIG ? errno : EIO;
  return result;
}

hid_t VetchH5Access(void) {
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);

#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && H5_VERS_MINOR == 10)
  H5Pset_file_locking(access, false, true);
#endif
  return access;
}

void VetchH5Open(MPI_Comm comm, const char path[], bool create, VetchH5File *file) {
  PetscMPIInt size;

  *file = (VetchH5File){.comm = comm, .id = H5I_INVALID_HID, .printer = VetchH5Silence()};
  MPI_Comm_rank(comm, &file->rank);
  MPI_Comm_size(comm, &size);
  // Readers can do without MPI, each on its own.
  file->uses_mpi = size > 1 && strlen(path) <= VETCH_MPI_PATH_LIMIT;
  if (create && size > 1 && !file->uses_mpi) {
    file->error = ENAMETOOLONG;
    return;
  }
  const hid_t access = VetchH5Access();
  if (file->uses_mpi) VetchH5Check(file, H5Pset_fapl_mpio(access, comm, MPI_INFO_NULL));
  errno = 0;
  file->id = VetchH5Check(
      file, create ? H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, access) : H5Fopen(path, H5F_ACC_RDONLY, access));
  H5Pclose(access);
}

void VetchH5Close(VetchH5File *file) {
  if (file->id >= 0) VetchH5Check(file, H5Fclose(file->id));
  file->id = H5I_INVALID_HID;
  VetchH5Restore(file->printer);
}

hid_t VetchH5TextType(size_t size) {
  const hid_t type = H5Tcopy(H5T_C_S1);

  H5Tset_size(type, PetscMax(size, 1));
  H5Tset_strpad(type, H5T_STR_NULLPAD);
  return type;
}

void VetchH5SetAttribute(VetchH5File *file, const char object[], const char name[], hid_t type, hsize_t count,
                         const void *values) {
  const hid_t space = count == 1 ? H5Screate(H5S_SCALAR) : H5Screate_simple(1, &count, NULL);
  const hid_t owner = H5Oopen(file->id, object, H5P_DEFAULT);
  const hid_t attribute = H5Acreate2(owner, name, type, space, H5P_DEFAULT, H5P_DEFAULT);

  VetchH5Check(file, H5Awrite(attribute, type, values));
  H5Aclose(attribute);
  H5Oclose(owner);
  H5Sclose(space);
}

void VetchH5SetText(VetchH5File *file, const char object[], const char name[], const char text[]) {
  const hid_t type = VetchH5TextType(strlen(text));

  VetchH5SetAttribute(file, object, name, type, 1, text);
  H5Tclose(type);
}

void VetchH5GetAttribute(VetchH5File *file, const char object[], const char name[], hid_t type, hsize_t count,
                         void *values) {
  const hid_t attribute = H5Aopen_by_name(file->id, object, name, H5P_DEFAULT, H5P_DEFAULT);
  const hid_t space = H5Aget_space(attribute);

  VetchH5Check(file, H5Sget_simple_extent_npoints(space) == (hssize_t)count ? H5Aread(attribute, type, values) : -1);
  H5Sclose(space);
  H5Aclose(attribute);
}

hid_t VetchH5CreateDataset(VetchH5File *file, const char name[], hid_t type, VetchH5Shape shape) {
  const hid_t space = H5Screate_simple(shape.rank, shape.length, NULL);
  const hid_t settings = H5Pcreate(H5P_DATASET_CREATE);

  H5Pset_alloc_time(settings, H5D_ALLOC_TIME_EARLY);
  H5Pset_fill_time(settings, H5D_FILL_TIME_NEVER);
  H5Pset_obj_track_times(settings, false);
  const hid_t dataset = VetchH5Check(file, H5Dcreate2(file->id, name, type, space, H5P_DEFAULT, settings, H5P_DEFAULT));
  H5Pclose(settings);
  H5Sclose(space);
  return dataset;
}

hid_t VetchH5OpenDataset(VetchH5File *file, const char name[], VetchH5Shape shape) {
  const hid_t dataset = H5Dopen2(file->id, name, H5P_DEFAULT), space = H5Dget_space(dataset);
  hsize_t     length[H5S_MAX_RANK];

  if (H5Sget_simple_extent_dims(space, length, NULL) != shape.rank ||
      memcmp(length, shape.length, shape.rank * sizeof *length) != 0)
    VetchH5Check(file, -1);
  H5Sclose(space);
  return dataset;
}

// Reads into `in` or writes from `out`, in slabs: MPI counts bytes in an int, and not every HDF5 works around that.
static void MoveRows(VetchH5File *file, hid_t dataset, hid_t type, hsize_t first, hsize_t count, char *in,
                     const char *out) {
  if (!count || file->error) return;
  hsize_t     start[H5S_MAX_RANK] = {0}, length[H5S_MAX_RANK] = {0}, row_bytes = H5Tget_size(type);
  const hid_t in_file = H5Dget_space(dataset);
  const int   rank = H5Sget_simple_extent_dims(in_file, length, NULL);
  for (int axis = 1; axis < rank; axis++) row_bytes *= length[axis];
  const hsize_t slab = PetscMax(SLAB_BYTES / PetscMax(row_bytes, 1), 1);
  for (hsize_t done = 0; done < count && !file->error; done += slab) {
    start[0] = first + done;
    length[0] = PetscMin(slab, count - done);
    VetchH5Check(file, H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, length, NULL));
    const hid_t in_memory = H5Screate_simple(rank, length, NULL);
    VetchH5Check(file, in ? H5Dread(dataset, type, in_memory, in_file, H5P_DEFAULT, in + done * row_bytes)
                          : H5Dwrite(dataset, type, in_memory, in_file, H5P_DEFAULT, out + done * row_bytes));
    H5Sclose(in_memory);
  }
  H5Sclose(in_file);
}

void VetchH5WriteRows(VetchH5File *file, hid_t dataset, hid_t type, hsize_t first, hsize_t count, const void *rows) {
  MoveRows(file, dataset, type, first, count, NULL, rows);
}

void VetchH5ReadRows(VetchH5File *file, hid_t dataset, hid_t type, hsize_t first, hsize_t count, void *rows) {
  MoveRows(file, dataset, type, first, count, rows, NULL);
}

// An HDF5 file that the ranks open together, with its attributes, datasets and tables.
//
// A failure is noted in the file and the calls go on, so that no rank leaves the others waiting in a collective call.
// Ranks move their own rows independently: those are long and contiguous, and MPI-IO's collective writes can lose
// errors.
#ifndef VETCH_BASE_H5FILE_H
#define VETCH_BASE_H5FILE_H

#include <hdf5.h>
#include <stdbool.h>

#include "base/record.h"

// HDF5's own printing of errors, which is off while Vetch uses the library.
typedef struct {
  H5E_auto2_t print;
  void       *ctx;
} VetchH5Printer;

PETSC_INTERN VetchH5Printer VetchH5Silence(void);
PETSC_INTERN void           VetchH5Restore(VetchH5Printer printer);

typedef struct {
  MPI_Comm       comm;
  PetscMPIInt    rank;
  hid_t          id;     // negative if the file would not open
  int            error;  // an errno value for this rank's first failure, or 0
  bool           uses_mpi;
  VetchH5Printer printer;
} VetchH5File;

// File access without locks, which many cluster file systems lack. The caller closes it.
PETSC_INTERN hid_t VetchH5Access(void);
// Collective. Creates a file or opens one for reading. Close it even if that fails.
PETSC_INTERN void VetchH5Open(MPI_Comm comm, const char path[], bool create, VetchH5File *file);
PETSC_INTERN void VetchH5Close(VetchH5File *file);
// Notes a failure if an HDF5 call's result is negative, and returns that result.
PETSC_INTERN hid_t VetchH5Check(VetchH5File *file, hid_t result);

// Collective, with the same values on every rank. One value makes a scalar attribute.
PETSC_INTERN void VetchH5SetAttribute(VetchH5File *file, const char object[], const char name[], hid_t type,
                                      hsize_t count, const void *values);
PETSC_INTERN void VetchH5SetText(VetchH5File *file, const char object[], const char name[], const char text[]);
// Collective. An attribute that is missing or of another length is a failure.
PETSC_INTERN void VetchH5GetAttribute(VetchH5File *file, const char object[], const char name[], hid_t type,
                                      hsize_t count, void *values);

// A dataset's shape. The first length counts rows.
typedef struct {
  int     rank;
  hsize_t length[4];
} VetchH5Shape;

// Collective. The caller closes the dataset. To open one that is missing or of another shape is a failure.
PETSC_INTERN hid_t VetchH5CreateDataset(VetchH5File *file, const char name[], hid_t type, VetchH5Shape shape);
PETSC_INTERN hid_t VetchH5OpenDataset(VetchH5File *file, const char name[], VetchH5Shape shape);
// Not collective. Whole rows, packed in memory with the given type.
PETSC_INTERN void VetchH5WriteRows(VetchH5File *file, hid_t dataset, hid_t type, hsize_t first, hsize_t count,
                                   const void *rows);
PETSC_INTERN void VetchH5ReadRows(VetchH5File *file, hid_t dataset, hid_t type, hsize_t first, hsize_t count,
                                  void *rows);
// A type for NUL-padded text, which the caller closes.
PETSC_INTERN hid_t VetchH5TextType(size_t size);

// Collective. Writes rank 0's entries of one type as FLASH does: a table with the columns "name" and "value".
// Integers have the given type in the file.
PETSC_INTERN PetscErrorCode VetchH5WriteTable(VetchH5File *file, const char name[], const VetchRecord *record,
                                              VetchEntryType type, hid_t integer_type);
// Collective. Adds such a table's entries to the record on every rank.
PETSC_INTERN PetscErrorCode VetchH5ReadTable(VetchH5File *file, const char name[], VetchEntryType type,
                                             VetchRecord *record);
// Not collective. No fewer than the bytes that a record's tables take.
PETSC_INTERN PetscInt64 VetchH5TableBytes(const VetchRecord *record);

#endif

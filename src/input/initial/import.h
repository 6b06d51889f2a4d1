// The state of another run, for a new one on any mesh: a snapshot, a file of FLASH, or grids that yt saved.
#ifndef VETCH_INPUT_INITIAL_IMPORT_H
#define VETCH_INPUT_INITIAL_IMPORT_H

#include <hdf5.h>

#include "input/initial/fields.h"

typedef struct _n_VetchImport *VetchImport;

// Not collective. Whether a file has one of those formats.
PETSC_INTERN bool VetchImportRecognizes(hid_t file);
// Collective, and all ranks get the same outcome. Each checks a share of the values. Marks the fields that the file
// gives in the set, and adds to the warning. The file and the target must outlive *result, which the caller closes,
// also after a failure.
PETSC_INTERN bool VetchImportOpen(MPI_Comm comm, hid_t file, const VetchInitialTarget *target, VetchQuantitySet *set,
                                  VetchImport *result, VetchComplaint *warning, VetchComplaint *why);
// Not collective. A field in the cell with centre x and widths dx, or at the point x if dx is NULL. The cell gets the
// mass, momentum and energy that the file has in its place. NaN if the file has become unreadable.
PETSC_INTERN PetscReal VetchImportSample(VetchImport import, int field, const PetscReal x[3], const PetscReal dx[3]);
PETSC_INTERN void      VetchImportClose(VetchImport *import);

#endif

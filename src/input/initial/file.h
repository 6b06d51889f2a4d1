// An initial state from a file: a table of fields along x, an HDF5 file with one uniform array per field that spans the
// box, or another run's file. Each can be sampled on any mesh.
#ifndef VETCH_INPUT_INITIAL_FILE_H
#define VETCH_INPUT_INITIAL_FILE_H

#include "input/initial/fields.h"

typedef struct _n_VetchInitialFile *VetchInitialFile;

// Collective. Checks every value: all are finite, densities are positive, and no temperature, pressure or energy is
// negative. The caller owns *file.
PETSC_INTERN PetscErrorCode VetchInitialFileOpen(MPI_Comm comm, const char path[], const VetchInitialTarget *target,
                                                 VetchInitialFile *file);
// Not collective. The index of a field, named as in final.csv, or -1 if the file lacks it. Of a temperature and a
// pressure, only the one that the target prefers is found.
PETSC_INTERN int VetchInitialFileFind(VetchInitialFile file, const char field[]);
// Not collective. A field in the cell with centre x and widths dx, or at the point x if dx is NULL. A table is
// interpolated linearly at the centre; other files are averaged over the cell, and only the parts in use are held in
// memory. Beyond the data the nearest value holds. The result is NaN if the file has become unreadable.
PETSC_INTERN PetscReal VetchInitialFileSample(VetchInitialFile file, int field, const PetscReal x[3],
                                              const PetscReal dx[3]);
// Not collective. What the user should be told, such as columns that are ignored; NULL if there is nothing.
PETSC_INTERN const char *VetchInitialFileWarning(VetchInitialFile file);
// Not collective. Leaves *file NULL, and does nothing if it is NULL already.
PETSC_INTERN void VetchInitialFileClose(VetchInitialFile *file);

#endif

// What the files behind import.h share.
#ifndef VETCH_INPUT_INITIAL_IMPORT_IMPL_H
#define VETCH_INPUT_INITIAL_IMPORT_IMPL_H

#include "input/initial/import.h"
#include "input/initial/import_mixture.h"
#include "input/initial/patch_cells.h"

struct _n_VetchImport {
  const VetchInitialTarget *target;
  VetchPatchLayout          layout;
  VetchPatchCells           cells;
  int                       num_fields;
  VetchPatchField           fields[VETCH_INITIAL_QUANTITIES];  // those that are read
  int                       slot[VETCH_INITIAL_QUANTITIES];    // each quantity's place among them, or -1
  int                       thermal;    // the quantity that gives the gas's thermal energy, or -1
  int                       radiation;  // the same for the radiation's energy
  bool                      has_sampled;
  VetchPatchBox             sampled_box;  // the last one, since a cell's fields are asked for one by one
  VetchImportState          sampled;
};

// ---- import_check.c ----

// Not collective. Compares the file's box with the mesh's, and gives it the mesh's edges where only rounding differs.
PETSC_INTERN bool VetchImportCheckBox(VetchImport import, VetchComplaint *warning, VetchComplaint *why);
// Collective. Checks every value, that the cells fill the box once, and that temperature and pressure agree.
PETSC_INTERN bool VetchImportCheckCells(MPI_Comm comm, VetchImport import, VetchComplaint *warning,
                                        VetchComplaint *why);

#endif

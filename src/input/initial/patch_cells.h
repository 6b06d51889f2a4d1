// The values in the cells of a patch layout. Patches are read as they are needed, and only some are kept. Nothing here
// is collective.
#ifndef VETCH_INPUT_INITIAL_PATCH_CELLS_H
#define VETCH_INPUT_INITIAL_PATCH_CELLS_H

#include "input/initial/h5_read.h"
#include "input/initial/patch_layout.h"

typedef struct {
  char            name[64];  // of its datasets
  VetchConversion conversion;
} VetchPatchField;

typedef struct _n_VetchPatchCells *VetchPatchCells;

// The file, the layout and the fields must outlive the result, which is NULL if memory ran out.
PETSC_INTERN VetchPatchCells VetchPatchCellsCreate(hid_t file, const VetchPatchLayout *layout, int num_fields,
                                                   const VetchPatchField *fields);
PETSC_INTERN void            VetchPatchCellsDestroy(VetchPatchCells *cells);

// One of the file's cells that no finer one covers.
typedef struct {
  double        weight;
  double        centre[3];  // in the layout's coordinates
  const double *values;     // of each field, in cgs
} VetchPatchCell;

typedef void VetchPatchCellFn(void *ctx, const VetchPatchCell *cell);

// Visits the cells that overlap a box, each weighted by its share of the box's volume. The box may be a point. Beyond
// the file's own box, the nearest cells count.
PETSC_INTERN bool VetchPatchCellsVisit(VetchPatchCells cells, VetchPatchBox box, VetchPatchCellFn *visit, void *ctx,
                                       VetchComplaint *why);
// Visits the cells of one patch, each weighted by its share of the volume of the file's box.
PETSC_INTERN bool VetchPatchCellsVisitPatch(VetchPatchCells cells, int index, VetchPatchCellFn *visit, void *ctx,
                                            VetchComplaint *why);

#endif

// Where the cells in another run's file lie: a box, covered by patches of equal cells. Where patches overlap, the
// finest counts. FLASH's blocks, a uniform grid and the nested grids of GDF all take this form.
#ifndef VETCH_INPUT_INITIAL_PATCH_LAYOUT_H
#define VETCH_INPUT_INITIAL_PATCH_LAYOUT_H

#include "base/complaint.h"

// In coordinates that run from 0 to 1 across the file's box.
typedef struct {
  double lower[3], upper[3];
} VetchPatchBox;

// An array of the file, or a part of it that is small enough to be read at once.
typedef struct {
  VetchPatchBox box;
  int           level;
  int           source;    // the number of the block or grid in the file
  int           whole[3];  // cells in that array
  int           offset[3], size[3];
  uint64_t      order;  // along a space-filling curve
} VetchPatch;

typedef enum {
  VETCH_STORED_IN_ROWS,  // one dataset for each field, indexed (source, z, y, x)
  VETCH_STORED_XYZ,      // one dataset for each field and source
  VETCH_STORED_ZYX
} VetchPatchStorage;

// Start with zeros, and set all that precedes the patches before adding any.
typedef struct {
  int               dim;
  bool              has_box;             // if not, the cells span the mesh's box
  PetscReal         lower[3], upper[3];  // cm
  double            cells[3];            // across the box on level 0
  int               refinement;          // of each level over the one before
  VetchPatchStorage storage;
  const char       *group;        // that holds the datasets
  bool              is_numbered;  // each source has its own group: that name and ten digits

  int            count;
  VetchPatch    *patches;
  VetchPatchBox *tree;  // bounds of all the patches, of each half of them, and so on, as a binary heap
} VetchPatchLayout;

// The dimension of an array: axes of one cell at the end do not count.
static inline int VetchPatchDimension(const double cells[3]) { return cells[2] > 1 ? 3 : cells[1] > 1 ? 2 : 1; }

// Adds an array whose first cell has this index on its level.
PETSC_INTERN bool VetchPatchLayoutAdd(VetchPatchLayout *layout, int source, double level, const double first[3],
                                      const double cells[3], VetchComplaint *why);
// Call after the last. It changes the patches' order, so that neighbours in the list are near in space.
PETSC_INTERN bool VetchPatchLayoutFinish(VetchPatchLayout *layout, VetchComplaint *why);
// Calls a function with the index of each patch that overlaps or touches a box.
PETSC_INTERN void VetchPatchLayoutSearch(const VetchPatchLayout *layout, const VetchPatchBox *box,
                                         void (*visit)(void *ctx, int patch), void           *ctx);
PETSC_INTERN void VetchPatchLayoutClear(VetchPatchLayout *layout);

#endif

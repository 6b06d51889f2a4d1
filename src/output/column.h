// A named value per cell, as the writers of files see it. It is either stored in a vector or computed block by block.
#ifndef VETCH_OUTPUT_COLUMN_H
#define VETCH_OUTPUT_COLUMN_H

#include "mesh/mesh.h"

// Not collective. Gives the grid's block_cells values of one local block.
typedef PetscErrorCode VetchColumnFillFn(void *ctx, PetscInt index, PetscInt block, PetscReal values[]);

typedef struct {
  const char        *name;   // lower-case letters, digits and underscores
  PetscInt           index;  // which of the vector's fields, or what fill is given
  Vec                vec;    // a mesh vector with any number of fields; NULL if the field is computed
  VetchColumnFillFn *fill;
  void              *ctx;
  PetscBool          is_private;  // a snapshot holds it for restarts, and does not offer it to viewers
  const char        *units;       // in cgs, spelt as yt spells them; NULL for a pure number
} VetchColumn;

// Not collective. Gives the values of one local block.
PETSC_INTERN PetscErrorCode VetchColumnGetBlock(const VetchGrid *grid, const VetchColumn *field, PetscInt block,
                                                PetscReal values[]);
// Not collective. Replaces a stored field by values[block][cell].
PETSC_INTERN PetscErrorCode VetchColumnSetBlocks(const VetchGrid *grid, const VetchColumn *field,
                                                 const PetscReal values[]);

static inline const char *VetchColumnUnits(const VetchColumn *column) { return column->units ? column->units : ""; }

#endif

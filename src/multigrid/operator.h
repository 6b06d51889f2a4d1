// Reads an operator one block at a time, as a network of the block's cells. Its unknown is u = x / reference, its
// equations are in volumes of a base cell, and its outer nodes are the interfaces.
#ifndef VETCH_MULTIGRID_OPERATOR_H
#define VETCH_MULTIGRID_OPERATOR_H

#include "multigrid/interfaces.h"
#include "multigrid/multigrid.h"
#include "multigrid/network.h"

typedef struct _n_VetchOperatorReader *VetchOperatorReader;

// Collective. The interfaces must outlive the reader.
PETSC_INTERN PetscErrorCode VetchOperatorReaderCreate(const VetchInterfaces *interfaces, VetchOperatorReader *reader);
// Collective. Fetches what the blocks need of each other.
PETSC_INTERN PetscErrorCode VetchOperatorReaderBegin(VetchOperatorReader reader, VetchOperator A);
// Not collective. The network is valid until the next call. A cell's first links are those of its faces, in order; any
// more are further interfaces to finer cells. The boxes are the caller's to set, and are kept.
PETSC_INTERN VetchNetwork  *VetchOperatorRead(VetchOperatorReader reader, PetscInt block);
PETSC_INTERN PetscErrorCode VetchOperatorReaderDestroy(VetchOperatorReader *reader);

// The volume of a block's cells, in those of the base grid.
static inline PetscReal VetchRelativeVolume(const VetchGrid *grid, PetscInt block) {
  return ldexp(1, -grid->spec.dim * grid->blocks[block].level);
}

#endif

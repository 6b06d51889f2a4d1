// The finest level, whose nodes are the mesh's cells. It has no unknowns of its own, but works in the caller's array.
#ifndef VETCH_MULTIGRID_CELL_LEVEL_H
#define VETCH_MULTIGRID_CELL_LEVEL_H

#include "multigrid/compact.h"
#include "multigrid/interfaces.h"
#include "multigrid/network.h"

typedef struct {
  const VetchInterfaces *interfaces;
  size_t                 face_size;  // the distance in `inflow` between a block's faces
  VetchCompact          *inflow;     // the rate `in`, as [block][face][cell]; 0 at the block's own faces
  VetchCompact          *interface_inflow, *reference;
  PetscReal             *inverse_diagonal, *ghosts;
  PetscInt              *parent;
  int32_t               *color;  // of a block's cells, as on a chessboard
  PetscReal             *scratch;
} VetchCellLevel;

// Not collective. The interfaces must outlive the level.
PETSC_INTERN PetscErrorCode VetchCellLevelCreate(const VetchInterfaces *interfaces, VetchCellLevel *level);
PETSC_INTERN PetscErrorCode VetchCellLevelClear(VetchCellLevel *level);
// Not collective. Keeps a block's equations, as VetchOperatorRead() gives them. The whole reference field may be NULL.
PETSC_INTERN void VetchCellLevelSetBlock(VetchCellLevel *level, PetscInt block, const VetchNetwork *network,
                                         const PetscReal reference[]);

// Collective. The way down: smooths u from zero, and adds each cell's residual to its parent's entry.
PETSC_INTERN PetscErrorCode VetchCellLevelDescend(const VetchCellLevel *level, const PetscReal rhs[], PetscReal u[],
                                                  PetscReal coarse_rhs[]);
// Collective. The way up: adds the parents' correction, smooths, and turns u into x.
PETSC_INTERN PetscErrorCode VetchCellLevelAscend(const VetchCellLevel *level, const PetscReal rhs[],
                                                 const PetscReal coarse_u[], PetscReal u[]);

#endif

// Multigrid for one unknown per cell, across levels and ranks. It serves any conservative two-point operator
//
//   (A x)_i = sink_i x_i + div F,   F = lower x_L - upper x_R   on the face between cells L and R,
//
// where F is a flux per unit area towards higher coordinates, and sink, lower and upper are at least 0. Poisson's
// equation has lower = upper = 1 / distance and no sink. Beyond the box's edge x is 0.
#ifndef VETCH_MULTIGRID_MULTIGRID_H
#define VETCH_MULTIGRID_MULTIGRID_H

#include "mesh/halo.h"

// One block's part of the operator. The faces across each used axis are tiles of VetchTileShapeOf(spec, 1), in which a
// face has the index of the cell above it; the pointers are at cell (0, 0, 0). The sink has no ghost cells.
//
// Both blocks at a face give it the same values. At a level jump only the fine side's are read: each fine face joins
// its own cell to the coarse one.
typedef struct {
  PetscReal *lower[3], *upper[3], *sink;
} VetchBlockOperator;

typedef struct {
  // Not collective. Fills the multigrid's scratch with a block's part. It may be called twice for a block.
  void (*fill)(void *ctx, PetscInt block, const VetchBlockOperator *part);
  void *ctx;
  // Optional: a positive field in the mesh's layout, such that errors are smooth in u = x / reference. NULL stands for
  // 1. It changes only how fast the multigrid converges, is read only during VetchMultigridSetUp(), and is ignored if
  // most of its jumps disagree with the operator.
  const PetscReal *reference;
} VetchOperator;

typedef struct _n_VetchMultigrid *VetchMultigrid;

// All are collective. The mesh must outlive the object.
PETSC_INTERN PetscErrorCode VetchMultigridCreate(DM dm, const PetscBool periodic[3], VetchMultigrid *multigrid);
// Takes in the operator, and builds the coarser ones.
PETSC_INTERN PetscErrorCode VetchMultigridSetUp(VetchMultigrid multigrid, VetchOperator A);
// One cycle from a zero guess, which is a fixed linear map. The arrays are distinct, with one field and the mesh's
// layout. If the operator is singular, the integral of rhs must be 0, and x comes with an arbitrary null vector added.
PETSC_INTERN PetscErrorCode VetchMultigridCycle(VetchMultigrid multigrid, const PetscReal rhs[], PetscReal x[]);
// Describes the cycle and its levels to an ASCII viewer.
PETSC_INTERN PetscErrorCode VetchMultigridView(VetchMultigrid multigrid, PetscViewer viewer);
PETSC_INTERN PetscErrorCode VetchMultigridDestroy(VetchMultigrid *multigrid);

// Collective. The operator as an AIJ matrix with one row per cell, in the mesh's order, each row integrated over its
// cell and divided by the volume of a base cell, so that Poisson's is symmetric. Creates the matrix if it is NULL, and
// otherwise refills it.
PETSC_INTERN PetscErrorCode VetchOperatorAssemble(DM dm, const PetscBool periodic[3], VetchOperator A, Mat *matrix);

#endif

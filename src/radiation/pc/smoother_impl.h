// Written as waves, the ap flux is compact. With the normal outward, a cell sends and receives
//
//   sent = t (f + P / a) / 2 + (1 - t) max(u, 0) E,   received = t (f' - P' / a) / 2 + (1 - t) min(u, 0) E',
//
// where t is the face's transmission and primes mark the neighbour. The energy row loses their sum, and the row of the
// normal flux P + a (f - sent - received).
//
// A row of cells is stored with no ghost cells, one field after another, so that each field is whole vectors. Rows of
// ghost cells surround the block along y and z. What the rows' ends receive along x joins their right-hand side.
#ifndef VETCH_RADIATION_PC_SMOOTHER_IMPL_H
#define VETCH_RADIATION_PC_SMOOTHER_IMPL_H

#include "radiation/pc/smoother.h"

// Per axis, for the face below a cell: what the two cells receive per unit of the other's E, and of its flux.
enum { FROM_BELOW, FROM_ABOVE, PASS, SPEED, SHEAR, FACE_FIELDS };
// Then for the cell: the tensor's off-diagonal parts, and its own block of VetchSelf, factored.
enum { SKEW = 3 * FACE_FIELDS, PIVOT = SKEW + 3, COLUMN = PIVOT + 4, ROW = COLUMN + 3, FIELDS = ROW + 3 };

// What a cell needs to know of one face and of the cell across it.
typedef struct {
  float from, pass, speed, shear;
  float skew[2];  // the other cell's, between the normal and the two axes that follow it
} VetchInlet;

struct _n_VetchSmoother {
  const VetchRadiationModel *model;
  const VetchCoefficients   *coefficients;
  const VetchGrid           *grid;
  PetscReal                  shear_share;

  VetchTileShape shape;  // with one layer of ghost cells
  VetchHalo      halo, extinction_halo;
  size_t         num_rows;  // of a block, with its ghost rows
  float         *weights;
  VetchInlet (*ends)[2];  // for each block's own rows

  // For one block
  PetscReal *tile;
  float     *rows;          // the moments, and then the right-hand side
  float     *line;          // a row's new moments
  float     *faces, *edge;  // tiles, for the set-up
};

static inline PetscInt VetchTileIndex(const PetscInt stride[3], int i, int j, int k) {
  return i + j * stride[1] + k * stride[2];
}

// Ghost rows included.
static inline ptrdiff_t VetchRowNumber(VetchSmoother s, int j, int k) {
  return j + 1 + (k + (s->grid->spec.dim == 3)) * (s->grid->spec.block[1] + 2);
}

static inline float *VetchRowCoefficients(VetchSmoother s, PetscInt block, int j, int k) {
  return s->weights + (block * s->num_rows + VetchRowNumber(s, j, k)) * FIELDS * s->grid->spec.block[0];
}

// The field of the tensor's part between an axis and the one that lies so many after it.
static inline int VetchSkewField(int axis, int after) { return SKEW + VetchTensorIndex(axis, (axis + after) % 3) - 3; }

// smoother_setup.c
PETSC_INTERN PetscErrorCode VetchSmootherAllocateDrafts(VetchSmoother smoother);

#endif

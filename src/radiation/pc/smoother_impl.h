// The smoother's data. Written as waves, the ap flux needs few coefficients. With the normal outward, a cell sends and
// receives
//
//   sent = t (f + P / a) / 2 + (1 - t) max(u, 0) E,   received = t (f' - P' / a) / 2 + (1 - t) min(u, 0) E',
//
// where t is the face's transmission, a its wave speed and u the drift, and primes mark the neighbour. The energy
// equation loses their sum, and that of the normal flux loses P + a (f - sent - received).
//
// A row of cells is stored with no ghost cells, one field after another, so that each field is whole vectors. Rows of
// ghost cells surround the block along y and z. What the rows' ends receive along x joins their right-hand side.
#ifndef VETCH_RADIATION_PC_SMOOTHER_IMPL_H
#define VETCH_RADIATION_PC_SMOOTHER_IMPL_H

#include "radiation/pc/smoother.h"

// The coefficients of a row of cells. First, per axis and for the face below each cell:
enum {
  FROM_BELOW,  // what the upper cell receives per unit of the lower one's E
  FROM_ABOVE,  // the reverse
  PASS,        // what either receives per unit of the other's normal flux
  SPEED,
  SHEAR,  // the dissipation of the flux along the face
  FACE_FIELDS
};
// Then for the cell itself:
enum {
  SKEW = 3 * FACE_FIELDS,  // the tensor's three off-diagonal parts
  PIVOT = SKEW + 3,        // its own VetchNodeBlock, factored: the inverses of the four pivots,
  COLUMN = PIVOT + 4,      // the flux equations' weights for E,
  ROW = COLUMN + 3,        // and the energy equation's weights for the flux, over their pivots
  FIELDS = ROW + 3
};

// What a cell needs to know of one face and of the cell across it.
typedef struct {
  float from, pass, speed, shear;
  float skew[2];  // the other cell's, between the normal and the two axes that follow it
} VetchInlet;

struct _n_VetchSmoother {
  const VetchRadiationModel *model;
  const VetchCoefficients   *coefficients;
  const VetchGrid           *grid;
  PetscReal                  shear_share;  // of the dissipation that the flux has on the mesh

  VetchTileShape shape;  // with one layer of ghost cells
  VetchHalo      halo, extinction_halo;
  size_t         num_rows;  // of a block, with its ghost rows
  float         *weights;   // the coefficients of all rows
  VetchInlet (*ends)[2];    // for each block's own rows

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
PETSC_INTERN PetscErrorCode VetchSmootherAllocateSetUp(VetchSmoother smoother);

#endif

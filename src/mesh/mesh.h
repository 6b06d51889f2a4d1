// The mesh: a DMForest type on p4est whose leaves are blocks of cells, balanced 2:1.
//
// A vector holds [block][field][k][j][i] with no ghost cells. Blocks follow the forest's space-filling curve, which
// the number of ranks does not change: it is the z order of their lower corners, x varying fastest. Ranks take equal
// shares of the curve, the first ranks one more block if some are left over.
// Axes beyond the dimension have one cell of length 1, centred on 0.
// Faces are numbered 2 * axis + side, with side 0 at the lower end.
#ifndef VETCH_MESH_MESH_H
#define VETCH_MESH_MESH_H

#include <petscdm.h>
#include <stdbool.h>

#include "compat.h"

#define VETCH_MESH_TYPE "vetch"  // the DMType
#define VETCH_MAX_LEVEL 18       // as deep as p4est's octrees go

typedef struct {
  int       dim;
  PetscInt  cells[3];  // of the base grid
  int       block[3];  // cells along a block's edges: at least 4, and even if the mesh may refine; 1 on unused axes
  PetscReal lower[3], upper[3];
  PetscBool periodic[3];  // true if gas or radiation wraps around
  int       max_level;    // levels allowed above the base grid
} VetchMeshSpec;

typedef enum { VETCH_FACE_BOUNDARY, VETCH_FACE_SAME, VETCH_FACE_COARSER, VETCH_FACE_FINER } VetchFaceKind;

typedef struct {
  PetscMPIInt rank;
  PetscInt    index;  // among that rank's blocks
} VetchBlockRef;

typedef struct {
  VetchFaceKind kind;         // what lies across the face
  PetscBool     on_edge;      // the face lies on the box's edge, periodic or not
  int           count;        // of neighbours: 0, 1, or 2^(dim - 1) finer ones
  VetchBlockRef neighbor[4];  // finer ones in z order: the lower-numbered tangential axis varies fastest
} VetchFace;

typedef struct {
  int        level;     // 0 on the base grid
  PetscInt64 index[3];  // position among the blocks of its level; the lowest bit says which half of its parent
  PetscReal  lower[3], dx[3], cell_volume;
  VetchFace  face[6];  // those of unused axes are boundaries
} VetchBlock;

// This rank's part of a mesh. It may have no blocks.
typedef struct {
  MPI_Comm      comm;
  PetscMPIInt   rank;
  VetchMeshSpec spec;
  PetscInt      block_cells;  // cells in one block
  PetscInt      num_blocks;
  PetscInt64    first_block, global_blocks;
  int           finest_level;  // present on any rank
  VetchBlock   *blocks;
} VetchGrid;

// A block's place in the forest, as in VetchBlock.
typedef struct {
  int        level;
  PetscInt64 index[3];
} VetchLeaf;

// Collective. Refuses, as bad input, what VetchMeshCreate() would refuse, and allocates nothing.
PETSC_INTERN PetscErrorCode VetchMeshCheckSpec(MPI_Comm comm, const VetchMeshSpec *spec);
// Collective. The base grid, with one field per cell.
PETSC_INTERN PetscErrorCode VetchMeshCreate(MPI_Comm comm, const VetchMeshSpec *spec, DM *dm);
// Collective. The mesh with the given leaves. Each rank passes any stretch of the curve, the stretches following in
// rank order; the grid's first_block and num_blocks then say which it owns. Leaves that do not tile the box in curve
// order with a 2:1 balance are refused as bad input.
PETSC_INTERN PetscErrorCode VetchMeshCreateFromLeaves(MPI_Comm comm, const VetchMeshSpec *spec, PetscInt num_leaves,
                                                      const VetchLeaf leaves[], DM *dm);
// Collective. A clone that shares the forest, and whose global vectors have num_fields per cell.
PETSC_INTERN PetscErrorCode VetchMeshClone(DM dm, PetscInt num_fields, DM *clone);
// Collective. The same blocks with half as many cells along each edge, which must have an even number. It serves for
// halos and vectors, and must not outlive the mesh.
PETSC_INTERN PetscErrorCode VetchMeshHalve(DM dm, DM *halved);
// Not collective. The grid lives as long as the DM or any of its clones.
PETSC_INTERN PetscErrorCode VetchMeshGetGrid(DM dm, const VetchGrid **grid);
// Collective. A zeroed vector with num_fields per cell.
PETSC_INTERN PetscErrorCode VetchMeshCreateVector(DM dm, PetscInt num_fields, Vec *vec);
// Not collective. Who owns a point. The index is -1 unless the owner is this rank, and both are -1 outside the box,
// periodic or not. A point on a face belongs to the block above it, or at the box's upper edge to the one below.
PETSC_INTERN PetscErrorCode VetchMeshLocate(DM dm, const PetscReal x[3], VetchBlockRef *owner);

static inline PetscReal VetchLongestSide(const VetchMeshSpec *spec) {
  PetscReal longest = 0;
  for (int axis = 0; axis < spec->dim; axis++) longest = PetscMax(longest, spec->upper[axis] - spec->lower[axis]);
  return longest;
}

static inline PetscReal VetchBoxVolume(const VetchMeshSpec *spec) {
  return (spec->upper[0] - spec->lower[0]) * (spec->upper[1] - spec->lower[1]) * (spec->upper[2] - spec->lower[2]);
}

static inline PetscReal VetchNarrowestWidth(const VetchBlock *block, int dim) {
  PetscReal narrowest = block->dx[0];
  for (int axis = 1; axis < dim; axis++) narrowest = PetscMin(narrowest, block->dx[axis]);
  return narrowest;
}

// Where a block's field starts in a vector's array.
static inline size_t VetchFieldOffset(const VetchGrid *grid, PetscInt num_fields, PetscInt block, PetscInt field) {
  return ((size_t)block * num_fields + field) * grid->block_cells;
}

// The number of cell (i, j, k) in a block of n cells along each axis.
static inline int VetchCellIndex(const int n[3], const int cell[3]) {
  return cell[0] + n[0] * (cell[1] + n[1] * cell[2]);
}

// The reverse: the place (i, j, k) of the cell with a given number.
static inline void VetchCellOfIndex(const int n[3], int index, int cell[3]) {
  cell[0] = index % n[0];
  cell[1] = index / n[0] % n[1];
  cell[2] = index / (n[0] * n[1]);
}

// The cells of a block whose edges are even come in families of 2^dim, each the children of one cell of a coarser
// level. This gives the first cell of a family, of which there are block_cells >> dim.
static inline int VetchFirstChild(const VetchMeshSpec *spec, int family) {
  const int *n = spec->block, parents[3] = {(n[0] + 1) / 2, (n[1] + 1) / 2, (n[2] + 1) / 2};
  int        parent[3];
  VetchCellOfIndex(parents, family, parent);
  return VetchCellIndex(n, (const int[]){2 * parent[0], 2 * parent[1], 2 * parent[2]});
}

// From there to a child. Bit `axis` of its number says in which half it lies.
static inline int VetchChildOffset(const VetchMeshSpec *spec, int child) {
  return VetchCellIndex(spec->block, (const int[]){child & 1, child >> 1 & 1, child >> 2});
}

// The centre of cell (i, j, k), which may be a ghost cell.
static inline void VetchCellCenter(const VetchBlock *block, int i, int j, int k, PetscReal x[3]) {
  const int cell[3] = {i, j, k};
  for (int axis = 0; axis < 3; axis++) x[axis] = block->lower[axis] + (cell[axis] + 0.5) * block->dx[axis];
}

// The direction of a face's outward normal along its axis: -1 for a lower face and 1 for an upper one. A side, 0 or 1,
// may stand for the face.
static inline int VetchOutwardSign(int face) { return 2 * (face % 2) - 1; }

// The two axes along a face that lies across the given one, the lower-numbered first.
static inline int VetchTangent(int axis, int which) { return which + (which >= axis); }

// Whether a block's cell lies on one of its faces.
static inline bool VetchTouchesFace(const VetchMeshSpec *spec, const int cell[3], int face) {
  return cell[face / 2] == face % 2 * (spec->block[face / 2] - 1);
}

// The number of cell m of a block's face. A face's cells are in the block's own order, so the lower-numbered tangential
// axis varies fastest.
static inline int VetchCellOnFace(const VetchMeshSpec *spec, int face, int m) {
  const int axis = face / 2, u = VetchTangent(axis, 0), v = VetchTangent(axis, 1);
  int       cell[3];
  cell[axis] = face % 2 * (spec->block[axis] - 1);
  cell[u] = m % spec->block[u];
  cell[v] = m / spec->block[u];
  return VetchCellIndex(spec->block, cell);
}

// Cells on one face of a block.
static inline PetscInt VetchFaceCells(const VetchGrid *grid, int face) {
  return grid->block_cells / grid->spec.block[face / 2];
}

static inline PetscInt VetchLargestFaceCells(const VetchGrid *grid) {
  PetscInt most = 0;
  for (int axis = 0; axis < grid->spec.dim; axis++) most = PetscMax(most, VetchFaceCells(grid, 2 * axis));
  return most;
}

// What lies across a face for fields that wrap around only along the given axes.
static inline VetchFaceKind VetchFaceKindFor(const VetchBlock *block, int face, const PetscBool periodic[3]) {
  return block->face[face].on_edge && !periodic[face / 2] ? VETCH_FACE_BOUNDARY : block->face[face].kind;
}

#endif

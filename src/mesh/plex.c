// The DMPlex of a mesh: one cell per block, in the same order and on the same rank. Blocks share their common
// vertices, and so the faces between equal levels. A periodic box is cut open, and a coarse face is not tied to the
// fine faces on it.
#include <petscdmplex.h>

#include "mesh/forest.h"

enum { MAX_CORNERS = 8 };

// The corners in the order that DMPlex expects, by dimension. Corners are numbered like children.
static const int plex_corners[4][MAX_CORNERS] = {{0}, {0, 1}, {0, 1, 3, 2}, {0, 2, 3, 1, 4, 5, 7, 6}};

// Which of b's corners coincides with a's given corner, or -1.
static int MatchCorner(const VetchLeaf *a, int corner, const VetchLeaf *b) {
  int match = 0;
  for (int axis = 0; axis < 3; axis++) {
    const PetscInt64 x = (a->index[axis] + (corner >> axis & 1)) << (VETCH_MAX_LEVEL - a->level);
    const int        shift = VETCH_MAX_LEVEL - b->level;
    if (x == (b->index[axis] + 1) << shift) match |= 1 << axis;
    else if (x != b->index[axis] << shift) return -1;
  }
  return match;
}

// A vertex belongs to the first block on the curve that has it as a corner. Returns MAX_CORNERS times its slot plus the
// corner.
static PetscInt FindVertexOwner(const VetchForest *forest, PetscInt b, int corner) {
  PetscInt owner = MAX_CORNERS * b + corner;
  for (PetscInt c = forest->first_contact[b]; c < forest->first_contact[b + 1]; c++) {
    const PetscInt slot = forest->contacts[c].slot;
    const int      match = MatchCorner(&forest->leaves[b], corner, &forest->leaves[slot]);
    if (match >= 0 && VetchLeafPrecedes(&forest->leaves[slot], &forest->leaves[owner / MAX_CORNERS]))
      owner = MAX_CORNERS * slot + match;
  }
  return owner;
}

// Collective. Gives global numbers to the vertices that each slot owns, and lists the positions of this rank's.
static PetscErrorCode NumberVertices(const VetchForest *forest, PetscInt numbers[], PetscInt *count,
                                     PetscReal positions[]) {
  const VetchGrid *grid = &forest->grid;
  PetscInt64       first, total;

  PetscFunctionBeginUser;
  *count = 0;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const VetchLeaf *leaf = &forest->leaves[b];
    for (int corner = 0; corner < 1 << grid->spec.dim; corner++) {
      if (FindVertexOwner(forest, b, corner) != MAX_CORNERS * b + corner) continue;
      numbers[MAX_CORNERS * b + corner] = (*count)++;
      for (int axis = 0; axis < grid->spec.dim; axis++)
        *positions++ = VetchBlockEdge(&grid->spec, axis, leaf->level, leaf->index[axis] + (corner >> axis & 1));
    }
  }
  PetscCall(VetchCountAcrossRanks(grid->comm, *count, &first, &total));
  for (PetscInt i = 0; i < MAX_CORNERS * grid->num_blocks; i++) numbers[i] += (PetscInt)first;
  PetscCall(VetchForestShare(forest, MAX_CORNERS, numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshConvertToPlex(DM dm, PETSC_UNUSED DMType type, DM *plex) {
  VetchForest *forest;
  PetscInt    *numbers, *cells, num_vertices;
  PetscReal   *positions;

  PetscFunctionBeginUser;
  PetscCall(DMSetUp(dm));
  PetscCall(VetchMeshGetForest(dm, &forest));
  const VetchGrid *grid = &forest->grid;
  const int        dim = grid->spec.dim, corners = 1 << dim;
  const size_t     all_corners = (size_t)corners * grid->num_blocks;
  PetscCall(PetscCalloc3(MAX_CORNERS * (size_t)forest->num_slots, &numbers, all_corners, &cells, dim * all_corners,
                         &positions));
  PetscCall(NumberVertices(forest, numbers, &num_vertices, positions));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (int n = 0; n < corners; n++)
      cells[corners * b + n] = numbers[FindVertexOwner(forest, b, plex_corners[dim][n])];
  PetscCall(DMPlexCreateFromCellListParallelPetsc(grid->comm, dim, grid->num_blocks, num_vertices, PETSC_DECIDE,
                                                  corners, PETSC_TRUE, cells, dim, positions, NULL, NULL, plex));
  PetscCall(PetscFree3(numbers, cells, positions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

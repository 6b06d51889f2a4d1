#include "multigrid/operator.h"

typedef struct {
  VetchFaceCoupling face[6];  // per unit area
} CellFaces;

static void ReadBlock(const VetchGrid *grid, const VetchBlockOperator *part, CellFaces cells[]) {
  const VetchTileShape shape = VetchTileShapeOf(&grid->spec, 1);
  const int           *n = grid->spec.block;
  for (PetscInt c = 0; c < grid->block_cells; c++) {
    const PetscInt below = c % n[0] + c / n[0] % n[1] * shape.stride[1] + c / (n[0] * n[1]) * shape.stride[2];
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      const PetscInt  at = below + face % 2 * shape.stride[face / 2];
      const PetscReal lower = part->lower[face / 2][at], upper = part->upper[face / 2][at];
      cells[c].face[face] = face % 2 ? (VetchFaceCoupling){lower, upper} : (VetchFaceCoupling){upper, lower};
    }
  }
}

PetscErrorCode VetchOperatorOnGraph(const VetchGrid *grid, const VetchGraph *graph, VetchOperator A, PetscReal sink[],
                                    VetchFaceCoupling couplings[]) {
  const VetchTileShape shape = VetchTileShapeOf(&grid->spec, 1);
  VetchBlockOperator   part;
  PetscReal           *tiles;
  CellFaces           *cells;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(6 * shape.size, &tiles, graph->num_nodes + graph->num_ghosts, &cells));
  for (int axis = 0; axis < 3; axis++) {
    part.lower[axis] = tiles + (size_t)axis * shape.size + shape.first;
    part.upper[axis] = part.lower[axis] + (size_t)3 * shape.size;
  }
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    part.sink = sink + VetchFieldOffset(grid, 1, b, 0);
    A.fill(A.ctx, b, &part);
    ReadBlock(grid, &part, cells + VetchFieldOffset(grid, 1, b, 0));
  }
  PetscCall(VetchGraphShare(graph, sizeof *cells, cells));
  for (PetscInt i = 0; i < graph->num_nodes; i++) {
    sink[i] *= graph->nodes[i].volume;
    for (PetscInt l = graph->first_link[i]; l < graph->first_link[i + 1]; l++) {
      const VetchLink   link = graph->links[l];
      const VetchNode  *fine = &graph->nodes[i];
      VetchFaceCoupling c = cells[i].face[link.face];
      if (link.to >= 0 && graph->nodes[link.to].level > fine->level) {
        fine = &graph->nodes[link.to];
        c = (VetchFaceCoupling){cells[link.to].face[link.face ^ 1].in, cells[link.to].face[link.face ^ 1].out};
      }
      const VetchBlock *block = &grid->blocks[i / grid->block_cells];
      const PetscReal   area = fine->volume / ldexp(block->dx[link.face / 2], block->level - fine->level);
      couplings[l] = (VetchFaceCoupling){area * c.out, link.to < 0 ? 0 : area * c.in};
    }
  }
  PetscCall(PetscFree2(tiles, cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

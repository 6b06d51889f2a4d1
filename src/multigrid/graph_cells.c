// The graph of a mesh's cells.
#include "multigrid/graph.h"

typedef struct {
  const VetchGrid *grid;
  const PetscBool *periodic;
  VetchGraph      *graph;
  PetscSFNode     *remote;
  PetscInt         num_links;
} Builder;

static PetscInt CountLinks(const VetchGrid *grid, const PetscBool periodic[3]) {
  const int dim = grid->spec.dim;
  PetscInt  count = 2 * dim * grid->num_blocks * grid->block_cells;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 2 * dim; face++) {
      if (VetchFaceKindFor(&grid->blocks[b], face, periodic) != VETCH_FACE_FINER) continue;
      count += (grid->blocks[b].face[face].count - 1) * VetchFaceCells(grid, face);
    }
  }
  return count;
}

static PetscSFNode CellOf(const VetchGrid *grid, VetchBlockRef block, const int cell[3]) {
  const int *n = grid->spec.block;
  return (PetscSFNode){block.rank, block.index * grid->block_cells + VetchCellIndex(n, cell)};
}

PetscSFNode VetchCellAcross(const VetchGrid *grid, const VetchBlock *block, int face, const int cell[3], int which) {
  const VetchFaceKind kind = block->face[face].kind;
  const int          *n = grid->spec.block;
  int                 other[3] = {cell[0], cell[1], cell[2]}, neighbor = 0, bit = 0;

  other[face / 2] = face % 2 ? 0 : n[face / 2] - 1;
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    if (axis == face / 2) continue;
    if (kind == VETCH_FACE_COARSER) other[axis] = ((int)(block->index[axis] & 1) * n[axis] + cell[axis]) / 2;
    if (kind == VETCH_FACE_FINER) {
      const int fine = 2 * cell[axis] + (which >> bit & 1);
      other[axis] = fine % n[axis];
      neighbor |= fine / n[axis] << bit++;
    }
  }
  return CellOf(grid, block->face[face].neighbor[neighbor], other);
}

static void AddLink(Builder *builder, VetchLink link, PetscSFNode to) {
  builder->graph->links[builder->num_links] = link;
  builder->remote[builder->num_links++] = to;
}

static void AddLinks(Builder *builder, PetscInt b, const int cell[3], PetscInt node, int face) {
  const VetchGrid  *grid = builder->grid;
  const VetchBlock *block = &grid->blocks[b];
  const VetchNode  *own = &builder->graph->nodes[node];
  const int         axis = face / 2;
  VetchLink         link = {.area = own->volume / own->width[axis], .face = (unsigned char)face};
  int               next[3] = {cell[0], cell[1], cell[2]};

  next[axis] += VetchOutwardSign(face);
  if (next[axis] >= 0 && next[axis] < grid->spec.block[axis]) {
    AddLink(builder, link, CellOf(grid, (VetchBlockRef){grid->rank, b}, next));
  } else if (VetchFaceKindFor(block, face, builder->periodic) == VETCH_FACE_BOUNDARY) {
    AddLink(builder, link, (PetscSFNode){-1, -1});
  } else {
    link.wraps = block->face[face].on_edge;
    link.area /= (float)block->face[face].count;
    for (int which = 0; which < block->face[face].count; which++)
      AddLink(builder, link, VetchCellAcross(grid, block, face, cell, which));
  }
}

static void AddCell(Builder *builder, PetscInt b, PetscInt c) {
  const VetchGrid     *grid = builder->grid;
  const VetchMeshSpec *spec = &grid->spec;
  const VetchBlock    *block = &grid->blocks[b];
  const int           *n = spec->block;
  const PetscInt       i = b * grid->block_cells + c;
  VetchNode           *node = &builder->graph->nodes[i];
  int                  cell[3];

  VetchCellOfIndex(n, (int)c, cell);
  node->level = block->level;
  node->volume = ldexpf(1, -spec->dim * node->level);
  for (int axis = 0; axis < PetscMin(spec->dim, 3); axis++) {
    node->index[axis] = block->index[axis] * n[axis] + cell[axis];
    node->width[axis] = (float)(block->dx[axis] / VetchGraphUnit(grid));
  }
  for (int face = 0; face < 2 * spec->dim; face++) AddLinks(builder, b, cell, i, face);
  builder->graph->first_link[i + 1] = builder->num_links;
}

static PetscErrorCode Build(const VetchGrid *grid, const PetscBool periodic[3], bool grouped, VetchGraph *graph) {
  const PetscInt num_links = CountLinks(grid, periodic);
  Builder        builder = {.grid = grid, .periodic = periodic, .graph = graph};

  PetscFunctionBeginUser;
  *graph = (VetchGraph){.comm = grid->comm,
                        .dim = grid->spec.dim,
                        .grouped = grouped,
                        .rank_stride = 1,
                        .num_nodes = grid->num_blocks * grid->block_cells};
  for (int axis = 0; axis < graph->dim; axis++) graph->extent[axis] = grid->spec.cells[axis];
  PetscCall(VetchGraphAllocate(graph, num_links));
  PetscCall(PetscMalloc1(num_links, &builder.remote));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (PetscInt c = 0; c < grid->block_cells; c++) AddCell(&builder, b, c);
  }
  PetscCall(VetchGraphConnect(graph, builder.remote));
  PetscCall(PetscFree(builder.remote));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGraphOfCells(DM dm, const PetscBool periodic[3], bool grouped, VetchGraph *graph) {
  const VetchGrid *grid;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshGetGrid(dm, &grid));
  PetscCall(Build(grid, periodic, grouped, graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchGraphOfBoxes(const VetchGrid *grid, const PetscBool periodic[3], const int parts[3],
                                 VetchGraph *graph) {
  VetchGrid boxes = *grid;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(grid->num_blocks, &boxes.blocks));
  PetscCall(PetscArraycpy(boxes.blocks, grid->blocks, grid->num_blocks));
  boxes.block_cells = parts[0] * parts[1] * parts[2];
  for (int axis = 0; axis < 3; axis++) {
    boxes.spec.block[axis] = parts[axis];
    boxes.spec.cells[axis] = grid->spec.cells[axis] / grid->spec.block[axis] * parts[axis];
    for (PetscInt b = 0; b < grid->num_blocks; b++)
      boxes.blocks[b].dx[axis] *= (PetscReal)grid->spec.block[axis] / parts[axis];
  }
  PetscCall(Build(&boxes, periodic, true, graph));
  PetscCall(PetscFree(boxes.blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

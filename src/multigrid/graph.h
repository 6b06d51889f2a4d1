// The cells of a mesh, or groups of them, as nodes joined by faces. Lengths are in widths along x of a base cell, and
// volumes in volumes of one.
#ifndef VETCH_MULTIGRID_GRAPH_H
#define VETCH_MULTIGRID_GRAPH_H

#include <stdbool.h>

#include "mesh/mesh.h"
#include "multigrid/ghosts.h"

typedef struct {
  PetscInt64 index[3];  // among the boxes of its level
  int        level;     // below 0 once coarser than the base grid
  float      width[3], volume;
} VetchNode;

typedef struct {
  PetscInt      to;  // a node or a ghost, or -1 at the box's edge
  float         area;
  unsigned char face;   // of the node that the link starts from
  bool          wraps;  // it crosses a periodic edge
} VetchLink;

// Ghosts are copies of other ranks' nodes, and follow this rank's own in every array of nodes.
typedef struct {
  MPI_Comm    comm;
  int         dim;
  bool        grouped;  // its nodes are groups of the simulation's cells
  PetscInt    num_nodes, num_ghosts;
  PetscInt64  global_nodes;
  PetscInt64  extent[3];    // of the box, in boxes of level 0
  PetscInt    rank_stride;  // only ranks that are multiples of this have nodes
  VetchGhosts ghosts;
  VetchNode  *nodes;
  PetscInt   *first_link;  // node i has those from first_link[i] up to first_link[i + 1]
  VetchLink  *links;
} VetchGraph;

// How a graph's nodes and links make up those of the next coarser graph.
typedef struct {
  PetscInt *node, *link;           // the parent of each; -1 for a link inside a parent
  PetscSF   node_move, link_move;  // instead of those, if the coarser graph is the same one on fewer ranks
} VetchParents;

// All are collective but VetchGraphAllocate(). A graph starts zeroed.
PETSC_INTERN PetscErrorCode VetchGraphAllocate(VetchGraph *graph, PetscInt num_links);
// Ends construction: `remote` says who owns each link's far node (-1, -1 at the edge). Sets `to`, and the ghosts.
PETSC_INTERN PetscErrorCode VetchGraphConnect(VetchGraph *graph, const PetscSFNode remote[]);
// Fills the ghosts of an array whose entries have this size.
PETSC_INTERN PetscErrorCode VetchGraphShare(const VetchGraph *graph, size_t size, void *array);
PETSC_INTERN PetscErrorCode VetchGraphClear(VetchGraph *graph);

// Copies entries of this size from a star forest's roots to its leaves, or back.
PETSC_INTERN PetscErrorCode VetchStarCopy(PetscSF sf, size_t size, bool to_leaves, void *roots, void *leaves);

// One node for each cell, in the mesh's order. `grouped` says that the mesh is a halved one.
PETSC_INTERN PetscErrorCode VetchGraphOfCells(DM dm, const PetscBool periodic[3], bool grouped, VetchGraph *graph);
// The same for the boxes that cutting each block into this many equal parts along each axis gives.
PETSC_INTERN PetscErrorCode VetchGraphOfBoxes(const VetchGrid *grid, const PetscBool periodic[3], const int parts[3],
                                              VetchGraph *graph);
// Not collective. The cell that touches this one across its block's face; of several finer ones, the given one.
PETSC_INTERN PetscSFNode VetchCellAcross(const VetchGrid *grid, const VetchBlock *block, int face, const int cell[3],
                                         int which);

// Merges neighbouring nodes or, once the ranks have few left, gathers them on fewer ranks.
PETSC_INTERN PetscErrorCode VetchGraphCoarsen(const VetchGraph *fine, VetchParents *parents, VetchGraph *coarse);
PETSC_INTERN PetscErrorCode VetchParentsClear(VetchParents *parents);

// Chosen between 1 and 2: a side that is more than this many times the thinnest is better left as it is than halved.
#define VETCH_MOST_ASPECT 1.6

// Whether to halve an axis. Point smoothers need cells that are nearly cubes, so the wider sides wait for the thinnest.
static inline bool VetchShouldHalve(PetscReal width, PetscReal thinnest) {
  return width < VETCH_MOST_ASPECT * thinnest;
}

// The unit of length, cm.
static inline PetscReal VetchGraphUnit(const VetchGrid *grid) {
  return (grid->spec.upper[0] - grid->spec.lower[0]) / grid->spec.cells[0];
}

static inline PetscInt VetchGraphLinks(const VetchGraph *graph) { return graph->first_link[graph->num_nodes]; }

// From a node's centre to that of the node across a link.
static inline float VetchLinkLength(const VetchGraph *graph, PetscInt node, VetchLink link) {
  return (graph->nodes[node].width[link.face / 2] + graph->nodes[link.to < 0 ? node : link.to].width[link.face / 2]) /
         2;
}

#endif

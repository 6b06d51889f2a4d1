// Turns a block's face coefficients into links. At a level jump the fine side's coefficients hold for both sides, so
// those are collected and exchanged before any block is read.
#include "multigrid/operator.h"

#include "multigrid/compact.h"

struct _n_VetchOperatorReader {
  const VetchInterfaces *interfaces;
  VetchOperator          A;
  VetchBlockOperator     part;
  PetscReal             *tiles;
  PetscInt              *in_tile;          // where each cell of a block is
  PetscReal             *reference;        // of the block's cells
  PetscReal             *ghost_reference;  // of the interfaces' ghosts
  VetchNetwork           network;
  // The rates on the fine side of the level jumps, in the order of their interfaces, and then copies of other ranks'.
  VetchLinkRates *jumps;
  PetscInt        num_jumps;
  VetchGhosts     jump_ghosts;
  PetscInt       *first_finer;  // for each block, in `finer`
  PetscInt       *finer;        // for each interface to a finer cell, in `jumps`
};

static VetchFaceKind KindOf(const VetchInterfaces *interfaces, PetscInt b, int face) {
  return VetchFaceKindFor(&interfaces->grid->blocks[b], face, interfaces->periodic);
}

// The interfaces that a block has at those faces before `end` that are of one kind.
static PetscInt CountInterfaces(const VetchInterfaces *interfaces, PetscInt b, int end, VetchFaceKind kind) {
  PetscInt count = 0;
  for (int face = 0; face < end; face++) {
    if (KindOf(interfaces, b, face) == kind) count += VetchInterfacesOnFace(interfaces, b, face);
  }
  return count;
}

// For the fine cells whose given face is a level jump, passes their places in `jumps` to the coarse cells across it.
static PetscErrorCode FindJumps(VetchOperatorReader reader, int face, PetscSFNode wanted[]) {
  const VetchInterfaces *interfaces = reader->interfaces;
  const VetchGrid       *grid = interfaces->grid;
  const PetscInt         n = interfaces->num_cells;
  PetscInt              *jump;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(n + interfaces->ghosts.count, &jump));
  for (PetscInt b = 0, before = 0; b < grid->num_blocks;
       before += CountInterfaces(interfaces, b++, 6, VETCH_FACE_COARSER)) {
    if (KindOf(interfaces, b, face) != VETCH_FACE_COARSER) continue;
    const PetscInt first = before + CountInterfaces(interfaces, b, face, VETCH_FACE_COARSER);
    for (PetscInt k = 0; k < VetchFaceCells(grid, face); k++)
      jump[b * grid->block_cells + interfaces->face_cells[face][k]] = first + k;
  }
  PetscCall(VetchGhostsFill(&interfaces->ghosts, MPIU_INT, jump, jump + n));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    if (KindOf(interfaces, b, face ^ 1) != VETCH_FACE_FINER) continue;
    PetscSFNode   *next = wanted + reader->first_finer[b] + CountInterfaces(interfaces, b, face ^ 1, VETCH_FACE_FINER);
    const PetscInt first = VetchFirstInterface(interfaces, b, face ^ 1);
    for (PetscInt s = first; s < first + VetchInterfacesOnFace(interfaces, b, face ^ 1); s++) {
      const PetscInt to = interfaces->to[s];
      *next++ = (PetscSFNode){to < n ? grid->rank : interfaces->ghosts.owners[to - n].rank, jump[to]};
    }
  }
  PetscCall(PetscFree(jump));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConnectJumps(VetchOperatorReader reader) {
  const VetchGrid *grid = reader->interfaces->grid;
  PetscSFNode     *wanted;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(grid->num_blocks + 1, &reader->first_finer));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    reader->num_jumps += CountInterfaces(reader->interfaces, b, 6, VETCH_FACE_COARSER);
    reader->first_finer[b + 1] = reader->first_finer[b] + CountInterfaces(reader->interfaces, b, 6, VETCH_FACE_FINER);
  }
  const PetscInt count = reader->first_finer[grid->num_blocks];
  PetscCall(PetscMalloc1(count, &reader->finer));
  PetscCall(PetscMalloc1(count, &wanted));
  for (int face = 0; face < 2 * grid->spec.dim && grid->finest_level > 0; face++)
    PetscCall(FindJumps(reader, face, wanted));
  PetscCall(VetchGhostsCreate(grid->comm, reader->num_jumps, count, wanted, reader->finer, &reader->jump_ghosts));
  PetscCall(PetscMalloc1(reader->num_jumps + reader->jump_ghosts.count, &reader->jumps));
  PetscCall(PetscFree(wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOperatorReaderCreate(const VetchInterfaces *interfaces, VetchOperatorReader *result) {
  const VetchGrid     *grid = interfaces->grid;
  const VetchTileShape shape = VetchTileShapeOf(&grid->spec, 1);
  const int           *n = grid->spec.block, dim = grid->spec.dim;
  PetscInt64           most_links = (PetscInt64)2 * dim * grid->block_cells;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(result));
  VetchOperatorReader reader = *result;
  reader->interfaces = interfaces;
  PetscCall(PetscCalloc4((size_t)6 * shape.size, &reader->tiles, grid->block_cells, &reader->in_tile, grid->block_cells,
                         &reader->reference, interfaces->ghosts.count, &reader->ghost_reference));
  for (int axis = 0; axis < 3; axis++) {
    reader->part.lower[axis] = reader->tiles + (size_t)axis * shape.size + shape.first;
    reader->part.upper[axis] = reader->part.lower[axis] + (size_t)3 * shape.size;
  }
  for (PetscInt c = 0; c < grid->block_cells; c++) {
    int cell[3];
    VetchCellOfIndex(n, (int)c, cell);
    reader->in_tile[c] = VetchIndexOf(shape.stride, cell);
  }
  for (int face = 0; face < 2 * dim; face++)
    most_links += (PetscInt64)((1 << (dim - 1)) - 1) * VetchFaceCells(grid, face);
  PetscCall(VetchNetworkReserve(&reader->network, grid->block_cells, most_links));
  reader->network.num_nodes = grid->block_cells;
  reader->part.sink = reader->network.sink;
  PetscCall(ConnectJumps(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOperatorReaderDestroy(VetchOperatorReader *reader) {
  PetscFunctionBeginUser;
  if (!*reader) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree4((*reader)->tiles, (*reader)->in_tile, (*reader)->reference, (*reader)->ghost_reference));
  PetscCall(VetchNetworkClear(&(*reader)->network));
  PetscCall(VetchGhostsClear(&(*reader)->jump_ghosts));
  PetscCall(PetscFree((*reader)->jumps));
  PetscCall(PetscFree((*reader)->first_finer));
  PetscCall(PetscFree((*reader)->finer));
  PetscCall(PetscFree(*reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// One face of every cell of the block last filled, as seen from the cell.
typedef struct {
  const PetscReal *out, *in;  // tiles
  PetscReal        area;
} Side;

static Side SideOf(VetchOperatorReader reader, PetscInt b, int face) {
  const VetchGrid *grid = reader->interfaces->grid;
  const int        axis = face / 2;
  const PetscReal *lower = reader->part.lower[axis], *upper = reader->part.upper[axis];
  const PetscReal  area = VetchRelativeVolume(grid, b) / grid->blocks[b].dx[axis];
  const PetscInt   above = VetchTileShapeOf(&grid->spec, 1).stride[axis];
  return face % 2 ? (Side){lower + above, upper + above, area} : (Side){upper, lower, area};
}

static inline VetchLinkRates RatesAt(Side side, PetscInt in_tile) {
  return (VetchLinkRates){side.area * side.out[in_tile], side.area * side.in[in_tile]};
}

PetscErrorCode VetchOperatorReaderBegin(VetchOperatorReader reader, VetchOperator A) {
  const VetchInterfaces *interfaces = reader->interfaces;
  VetchLinkRates        *next = reader->jumps;

  PetscFunctionBeginUser;
  reader->A = A;
  for (PetscInt b = 0; b < interfaces->grid->num_blocks; b++) {
    if (!CountInterfaces(interfaces, b, 6, VETCH_FACE_COARSER)) continue;
    A.fill(A.ctx, b, &reader->part);
    for (int face = 0; face < 6; face++) {
      if (KindOf(interfaces, b, face) != VETCH_FACE_COARSER) continue;
      const Side side = SideOf(reader, b, face);
      for (PetscInt k = 0; k < VetchFaceCells(interfaces->grid, face); k++)
        *next++ = RatesAt(side, reader->in_tile[interfaces->face_cells[face][k]]);
    }
  }
  PetscCall(VetchGhostsFill(&reader->jump_ghosts, MPIU_2SCALAR, reader->jumps, next));
  // A rank without blocks may hold NULL whatever the others do, so all take part.
  PetscMPIInt scaled = A.reference != NULL;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &scaled, 1, MPI_INT, MPI_LOR, interfaces->grid->comm));
  if (scaled) PetscCall(VetchGhostsFill(&interfaces->ghosts, MPIU_REAL, A.reference, reader->ghost_reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CountLinks(VetchOperatorReader reader, PetscInt b) {
  const VetchGrid *grid = reader->interfaces->grid;
  PetscInt        *first = reader->network.first;
  for (PetscInt c = 0; c < grid->block_cells; c++) first[c + 1] = 2 * grid->spec.dim;
  for (int face = 0; face < 6; face++) {
    const int more = VetchInterfacesPerCell(reader->interfaces, b, face) - 1;
    for (PetscInt k = 0; more > 0 && k < VetchFaceCells(grid, face); k++)
      first[reader->interfaces->face_cells[face][k] + 1] += more;
  }
  for (PetscInt c = 0; c < grid->block_cells; c++) first[c + 1] += first[c];
}

// Links every cell to the next along an axis, and back. Those that pass a block's face are overwritten later.
static void LinkInside(VetchOperatorReader reader, PetscInt b, int axis) {
  const VetchGrid *grid = reader->interfaces->grid;
  const int       *n = grid->spec.block;
  const PetscInt   stride = axis == 0 ? 1 : axis == 1 ? n[0] : n[0] * n[1];
  const Side       side = SideOf(reader, b, 2 * axis + 1);
  VetchNetwork    *network = &reader->network;
  for (PetscInt c = 0, end = grid->block_cells - stride; c < end; c++) {
    const PetscInt       up = network->first[c] + 2 * axis + 1, down = network->first[c + stride] + 2 * axis;
    const VetchLinkRates rates = RatesAt(side, reader->in_tile[c]);
    const PetscReal      out = rates.out * reader->reference[c], in = rates.in * reader->reference[c + stride];
    network->to[up] = c + stride;
    network->to[down] = c;
    network->rates[up] = (VetchLinkRates){out, in};
    network->rates[down] = (VetchLinkRates){in, out};
  }
}

// The reference is rounded as the cycle will store it.
static PetscReal Rounded(PetscReal reference) { return VetchExpand(VetchCompress(reference)); }

// A cell beside finer ones has spare links after those of its faces. A free one leads to the cell itself.
static void MarkSpareLinks(VetchNetwork *network, int dim) {
  const PetscInt n = network->num_nodes;
  if (network->first[n] == 2 * dim * n) return;
  for (PetscInt c = 0; c < n; c++)
    for (PetscInt l = network->first[c] + 2 * dim; l < network->first[c + 1]; l++) network->to[l] = c;
}

// The first of a cell's spare links that is still free.
static PetscInt SpareLink(const VetchNetwork *network, PetscInt c, int dim) {
  PetscInt l = network->first[c] + 2 * dim;
  while (network->to[l] != c) l++;
  return l;
}

// Links the cells on a block's face to those across it, or to an outlet at the box's edge.
static void LinkOutside(VetchOperatorReader reader, PetscInt b, int face) {
  const VetchInterfaces *interfaces = reader->interfaces;
  const Side             side = SideOf(reader, b, face);
  const int              per_cell = VetchInterfacesPerCell(interfaces, b, face);
  const bool             finer = KindOf(interfaces, b, face) == VETCH_FACE_FINER;
  VetchNetwork          *network = &reader->network;
  PetscInt               interface = VetchFirstInterface(interfaces, b, face);
  PetscInt               jump = reader->first_finer[b] + CountInterfaces(interfaces, b, face, VETCH_FACE_FINER);
  for (PetscInt k = 0, end = VetchFaceCells(interfaces->grid, face); k < end; k++) {
    const PetscInt c = interfaces->face_cells[face][k];
    PetscInt       l = network->first[c] + face;
    VetchLinkRates rates = RatesAt(side, reader->in_tile[c]);
    if (!per_cell) {
      network->to[l] = VetchEdgeCode(face);
      network->rates[l] = (VetchLinkRates){rates.out * reader->reference[c], 0};
    }
    for (int which = 0; which < per_cell; which++, interface++) {
      const PetscReal far =
          reader->A.reference
              ? Rounded(VetchValueAcross(interfaces, interface, reader->A.reference, reader->ghost_reference))
              : 1;
      if (which) l = SpareLink(network, c, interfaces->grid->spec.dim);
      if (finer) {
        const VetchLinkRates fine = reader->jumps[reader->finer[jump++]];
        rates = (VetchLinkRates){fine.in, fine.out};
      }
      network->to[l] = VetchOuterCode(interface);
      network->rates[l] = (VetchLinkRates){rates.out * reader->reference[c], rates.in * far};
    }
  }
}

VetchNetwork *VetchOperatorRead(VetchOperatorReader reader, PetscInt b) {
  const VetchGrid *grid = reader->interfaces->grid;
  const PetscReal  volume = VetchRelativeVolume(grid, b), *reference = reader->A.reference;
  const PetscInt   n = grid->block_cells;
  const int        dim = grid->spec.dim;
  VetchNetwork    *network = &reader->network;

  reader->A.fill(reader->A.ctx, b, &reader->part);
  for (PetscInt c = 0; c < n; c++) reader->reference[c] = reference ? Rounded(reference[b * n + c]) : 1;
  for (PetscInt c = 0; c < n; c++) network->sink[c] *= volume * reader->reference[c];
  CountLinks(reader, b);
  MarkSpareLinks(network, dim);
  for (int axis = 0; axis < dim; axis++) LinkInside(reader, b, axis);
  for (int face = 0; face < 2 * dim; face++) LinkOutside(reader, b, face);
  return network;
}

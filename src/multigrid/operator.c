#include "multigrid/operator.h"

#include "multigrid/compact.h"

struct _n_VetchOperatorReader {
  const VetchSeams  *seams;
  VetchOperator      A;
  VetchBlockOperator part;
  PetscReal         *tiles;
  PetscInt          *in_tile;          // where each cell of a block is
  PetscReal         *reference;        // of the block's cells
  PetscReal         *ghost_reference;  // of the seams' ghosts
  VetchNetwork       network;
  // The rates on the fine side of the level jumps, in the order of their seams, and then copies of other ranks'.
  VetchExchangeRates *jumps;
  PetscInt            num_jumps;
  VetchGhosts         jump_ghosts;
  PetscInt           *first_finer;  // for each block, in `finer`
  PetscInt           *finer;        // for each seam to a finer cell, in `jumps`
};

static VetchFaceKind KindOf(const VetchSeams *seams, PetscInt b, int face) {
  return VetchFaceKindFor(&seams->grid->blocks[b], face, seams->periodic);
}

// The seams that a block has at those faces before `end` that are of one kind.
static PetscInt CountSeams(const VetchSeams *seams, PetscInt b, int end, VetchFaceKind kind) {
  PetscInt count = 0;
  for (int face = 0; face < end; face++) {
    if (KindOf(seams, b, face) == kind) count += seams->first[6 * b + face + 1] - seams->first[6 * b + face];
  }
  return count;
}

// The fine cells whose given face is a jump tell the coarse ones where in `jumps` to look.
static PetscErrorCode FindJumps(VetchOperatorReader reader, int face, PetscSFNode wanted[]) {
  const VetchSeams *seams = reader->seams;
  const VetchGrid  *grid = seams->grid;
  const PetscInt    n = seams->num_cells;
  PetscInt         *jump;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(n + seams->ghosts.count, &jump));
  for (PetscInt b = 0, before = 0; b < grid->num_blocks; before += CountSeams(seams, b++, 6, VETCH_FACE_COARSER)) {
    if (KindOf(seams, b, face) != VETCH_FACE_COARSER) continue;
    const PetscInt first = before + CountSeams(seams, b, face, VETCH_FACE_COARSER);
    for (PetscInt k = 0; k < VetchFaceCells(grid, face); k++)
      jump[b * grid->block_cells + seams->face_cells[face][k]] = first + k;
  }
  PetscCall(VetchGhostsFill(&seams->ghosts, MPIU_INT, jump, jump + n));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    if (KindOf(seams, b, face ^ 1) != VETCH_FACE_FINER) continue;
    PetscSFNode *next = wanted + reader->first_finer[b] + CountSeams(seams, b, face ^ 1, VETCH_FACE_FINER);
    for (PetscInt s = seams->first[6 * b + (face ^ 1)]; s < seams->first[6 * b + (face ^ 1) + 1]; s++) {
      const PetscInt to = seams->to[s];
      *next++ = (PetscSFNode){to < n ? grid->rank : seams->ghosts.owners[to - n].rank, jump[to]};
    }
  }
  PetscCall(PetscFree(jump));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConnectJumps(VetchOperatorReader reader) {
  const VetchGrid *grid = reader->seams->grid;
  PetscSFNode     *wanted;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(grid->num_blocks + 1, &reader->first_finer));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    reader->num_jumps += CountSeams(reader->seams, b, 6, VETCH_FACE_COARSER);
    reader->first_finer[b + 1] = reader->first_finer[b] + CountSeams(reader->seams, b, 6, VETCH_FACE_FINER);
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

PetscErrorCode VetchOperatorReaderCreate(const VetchSeams *seams, VetchOperatorReader *result) {
  const VetchGrid     *grid = seams->grid;
  const VetchTileShape shape = VetchTileShapeOf(&grid->spec, 1);
  const int           *n = grid->spec.block, dim = grid->spec.dim;
  PetscInt64           most_links = (PetscInt64)2 * dim * grid->block_cells;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(result));
  VetchOperatorReader reader = *result;
  reader->seams = seams;
  PetscCall(PetscCalloc4((size_t)6 * shape.size, &reader->tiles, grid->block_cells, &reader->in_tile, grid->block_cells,
                         &reader->reference, seams->ghosts.count, &reader->ghost_reference));
  for (int axis = 0; axis < 3; axis++) {
    reader->part.lower[axis] = reader->tiles + (size_t)axis * shape.size + shape.first;
    reader->part.upper[axis] = reader->part.lower[axis] + (size_t)3 * shape.size;
  }
  for (PetscInt c = 0; c < grid->block_cells; c++)
    reader->in_tile[c] = c % n[0] + c / n[0] % n[1] * shape.stride[1] + c / (n[0] * n[1]) * shape.stride[2];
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
  const VetchGrid *grid = reader->seams->grid;
  const int        axis = face / 2;
  const PetscReal *lower = reader->part.lower[axis], *upper = reader->part.upper[axis];
  const PetscReal  area = VetchRelativeVolume(grid, b) / grid->blocks[b].dx[axis];
  const PetscInt   above = VetchTileShapeOf(&grid->spec, 1).stride[axis];
  return face % 2 ? (Side){lower + above, upper + above, area} : (Side){upper, lower, area};
}

static inline VetchExchangeRates RatesAt(Side side, PetscInt in_tile) {
  return (VetchExchangeRates){side.area * side.out[in_tile], side.area * side.in[in_tile]};
}

PetscErrorCode VetchOperatorReaderBegin(VetchOperatorReader reader, VetchOperator A) {
  const VetchSeams   *seams = reader->seams;
  VetchExchangeRates *next = reader->jumps;

  PetscFunctionBeginUser;
  reader->A = A;
  for (PetscInt b = 0; b < seams->grid->num_blocks; b++) {
    if (!CountSeams(seams, b, 6, VETCH_FACE_COARSER)) continue;
    A.fill(A.ctx, b, &reader->part);
    for (int face = 0; face < 6; face++) {
      if (KindOf(seams, b, face) != VETCH_FACE_COARSER) continue;
      const Side side = SideOf(reader, b, face);
      for (PetscInt k = 0; k < VetchFaceCells(seams->grid, face); k++)
        *next++ = RatesAt(side, reader->in_tile[seams->face_cells[face][k]]);
    }
  }
  PetscCall(VetchGhostsFill(&reader->jump_ghosts, MPIU_2SCALAR, reader->jumps, next));
  // A rank without blocks may hold NULL whatever the others do, so all take part.
  PetscMPIInt scaled = A.reference != NULL;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &scaled, 1, MPI_INT, MPI_LOR, seams->grid->comm));
  if (scaled) PetscCall(VetchGhostsFill(&seams->ghosts, MPIU_REAL, A.reference, reader->ghost_reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CountLinks(VetchOperatorReader reader, PetscInt b) {
  const VetchGrid *grid = reader->seams->grid;
  PetscInt        *first = reader->network.first;
  for (PetscInt c = 0; c < grid->block_cells; c++) first[c + 1] = 2 * grid->spec.dim;
  for (int face = 0; face < 6; face++) {
    const int more = VetchSeamsPerCell(reader->seams, b, face) - 1;
    for (PetscInt k = 0; more > 0 && k < VetchFaceCells(grid, face); k++)
      first[reader->seams->face_cells[face][k] + 1] += more;
  }
  for (PetscInt c = 0; c < grid->block_cells; c++) first[c + 1] += first[c];
}

// Links every cell to the next along an axis, and back. Those that pass a block's face are overwritten later.
static void LinkInside(VetchOperatorReader reader, PetscInt b, int axis) {
  const VetchGrid *grid = reader->seams->grid;
  const int       *n = grid->spec.block;
  const PetscInt   stride = axis == 0 ? 1 : axis == 1 ? n[0] : n[0] * n[1];
  const Side       side = SideOf(reader, b, 2 * axis + 1);
  VetchNetwork    *network = &reader->network;
  for (PetscInt c = 0, end = grid->block_cells - stride; c < end; c++) {
    const PetscInt           up = network->first[c] + 2 * axis + 1, down = network->first[c + stride] + 2 * axis;
    const VetchExchangeRates rates = RatesAt(side, reader->in_tile[c]);
    const PetscReal          out = rates.out * reader->reference[c], in = rates.in * reader->reference[c + stride];
    network->to[up] = c + stride;
    network->to[down] = c;
    network->rates[up] = (VetchExchangeRates){out, in};
    network->rates[down] = (VetchExchangeRates){in, out};
  }
}

// The reference is rounded as the cycle will store it.
static PetscReal Rounded(PetscReal reference) { return VetchExpand(VetchCompress(reference)); }

// The link for a cell's further seam: the first of its spare ones that is still marked as free.
static PetscInt SpareLink(const VetchNetwork *network, PetscInt c, int dim) {
  PetscInt l = network->first[c] + 2 * dim;
  while (network->to[l] != c) l++;
  return l;
}

static void LinkOutside(VetchOperatorReader reader, PetscInt b, int face) {
  const VetchSeams *seams = reader->seams;
  const Side        side = SideOf(reader, b, face);
  const int         per_cell = VetchSeamsPerCell(seams, b, face);
  const bool        finer = KindOf(seams, b, face) == VETCH_FACE_FINER;
  VetchNetwork     *network = &reader->network;
  PetscInt          seam = seams->first[6 * b + face];
  PetscInt          jump = reader->first_finer[b] + CountSeams(seams, b, face, VETCH_FACE_FINER);
  for (PetscInt k = 0, end = VetchFaceCells(seams->grid, face); k < end; k++) {
    const PetscInt     c = seams->face_cells[face][k];
    PetscInt           l = network->first[c] + face;
    VetchExchangeRates rates = RatesAt(side, reader->in_tile[c]);
    if (!per_cell) {
      network->to[l] = VetchEdgeCode(face);
      network->rates[l] = (VetchExchangeRates){rates.out * reader->reference[c], 0};
    }
    for (int which = 0; which < per_cell; which++, seam++) {
      const PetscReal far =
          reader->A.reference ? Rounded(VetchSeamValue(seams, seam, reader->A.reference, reader->ghost_reference)) : 1;
      if (which) l = SpareLink(network, c, seams->grid->spec.dim);
      if (finer) {
        const VetchExchangeRates fine = reader->jumps[reader->finer[jump++]];
        rates = (VetchExchangeRates){fine.in, fine.out};
      }
      network->to[l] = VetchOuterCode(seam);
      network->rates[l] = (VetchExchangeRates){rates.out * reader->reference[c], rates.in * far};
    }
  }
}

VetchNetwork *VetchOperatorRead(VetchOperatorReader reader, PetscInt b) {
  const VetchGrid *grid = reader->seams->grid;
  const PetscReal  volume = VetchRelativeVolume(grid, b), *reference = reader->A.reference;
  const PetscInt   n = grid->block_cells;
  const int        dim = grid->spec.dim;
  VetchNetwork    *network = &reader->network;

  reader->A.fill(reader->A.ctx, b, &reader->part);
  for (PetscInt c = 0; c < n; c++) reader->reference[c] = reference ? Rounded(reference[b * n + c]) : 1;
  for (PetscInt c = 0; c < n; c++) network->sink[c] *= volume * reader->reference[c];
  CountLinks(reader, b);
  for (PetscInt c = 0; c < n && network->first[n] > 2 * dim * n; c++) {
    for (PetscInt l = network->first[c] + 2 * dim; l < network->first[c + 1]; l++) network->to[l] = c;
  }
  for (int axis = 0; axis < dim; axis++) LinkInside(reader, b, axis);
  for (int face = 0; face < 2 * dim; face++) LinkOutside(reader, b, face);
  return network;
}

// The plan of the exchange: where each face's layers lie in the buffers, and the star forest that joins those.
// The star forest moves units of equal size, since faces across different axes may have different sizes.
#include "mesh/layer_exchange.h"

// The greatest common divisor of the faces' cell counts.
static PetscInt UnitCells(const VetchGrid *grid) {
  PetscInt divisor = VetchFaceCells(grid, 0);
  for (int axis = 1; axis < grid->spec.dim; axis++) {
    for (PetscInt other = VetchFaceCells(grid, 2 * axis); other > 0;) {
      const PetscInt rest = divisor % other;
      divisor = other;
      other = rest;
    }
  }
  return divisor;
}

static bool BordersGhost(const VetchForest *forest, PetscInt b, int face) {
  for (int n = 0; n < forest->grid.blocks[b].face[face].count; n++)
    if (forest->across[b][face][n] >= forest->grid.num_blocks) return true;
  return false;
}

// Units in what a face of some kind sends, by axis.
typedef struct {
  PetscInt units[3][4];
} Sizes;

// Gives each local face that sends its place, and returns the number of units.
static PetscInt64 PlaceSent(VetchLayerExchange *exchange, const Sizes *sizes, const PetscBool periodic[3]) {
  const VetchGrid *grid = &exchange->forest->grid;
  PetscInt64       total = 0;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 6; face++) {
      const PetscInt units = sizes->units[face / 2][VetchFaceKindFor(&grid->blocks[b], face, periodic)];
      const bool     sends = units > 0 && BordersGhost(exchange->forest, b, face);
      exchange->start[b][face] = sends ? (PetscInt)total : -1;
      if (sends) total += units;
    }
  }
  return total;
}

// Gives each ghost's face that a local block borders its place, and lists where the units come from.
// remote_start[] is `start` as the owners have it.
static PetscErrorCode PlaceReceived(VetchLayerExchange *exchange, const Sizes *sizes, const PetscBool periodic[3],
                                    PetscInt (*remote_start)[6], PetscSegBuffer sources) {
  const VetchGrid *grid = &exchange->forest->grid;
  PetscInt64       total = 0;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 6; face++) {
      const VetchFace *side = &grid->blocks[b].face[face];
      const PetscInt   units =
          sizes->units[face / 2][VetchOppositeKind(VetchFaceKindFor(&grid->blocks[b], face, periodic))];
      for (int n = 0; units > 0 && n < side->count; n++) {
        const PetscInt slot = exchange->forest->across[b][face][n];
        PetscSFNode   *source;
        if (slot < grid->num_blocks || exchange->start[slot][face ^ 1] >= 0) continue;
        PetscCall(PetscIntCast(total, &exchange->start[slot][face ^ 1]));
        PetscCall(PetscSegBufferGet(sources, units, &source));
        for (PetscInt u = 0; u < units; u++)
          source[u] = (PetscSFNode){.rank = side->neighbor[n].rank, .index = remote_start[slot][face ^ 1] + u};
        total += units;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Connect(VetchLayerExchange *exchange, const Sizes *sizes, const PetscBool periodic[3]) {
  const VetchForest *forest = exchange->forest;
  PetscInt           num_sent, (*remote_start)[6];
  size_t             num_received;
  PetscSegBuffer     list;
  PetscSFNode       *sources;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(forest->num_slots, &exchange->start));
  PetscCall(PetscMalloc1(forest->num_slots, &remote_start));
  for (PetscInt slot = 0; slot < forest->num_slots; slot++)
    for (int face = 0; face < 6; face++) exchange->start[slot][face] = -1;
  PetscCall(PetscIntCast(PlaceSent(exchange, sizes, periodic), &num_sent));
  PetscCall(PetscArraycpy(remote_start, exchange->start, forest->grid.num_blocks));
  PetscCall(VetchForestShare(forest, 6, (PetscInt *)remote_start));
  PetscCall(PetscSegBufferCreate(sizeof(PetscSFNode), num_sent, &list));
  PetscCall(PlaceReceived(exchange, sizes, periodic, remote_start, list));
  PetscCall(PetscFree(remote_start));
  PetscCall(PetscSegBufferGetSize(list, &num_received));
  PetscCall(PetscSegBufferExtractAlloc(list, &sources));
  PetscCall(PetscSegBufferDestroy(&list));
  PetscCall(VetchStarForestCreate(forest->grid.comm, num_sent, (PetscInt)num_received, sources, &exchange->sf));
  PetscCall(PetscMalloc2(num_sent * exchange->unit_size, &exchange->sent, num_received * exchange->unit_size,
                         &exchange->received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchLayerExchangeCreate(const VetchForest *forest, PetscInt num_fields, const int layers[4],
                                        const PetscBool periodic[3], VetchLayerExchange *exchange) {
  const VetchGrid *grid = &forest->grid;
  const PetscInt   unit_cells = UnitCells(grid);
  Sizes            sizes = {{{0}}};

  PetscFunctionBeginUser;
  *exchange = (VetchLayerExchange){.forest = forest, .unit_size = (size_t)num_fields * unit_cells};
  for (int axis = 0; axis < grid->spec.dim; axis++) {
    PetscCheck(grid->spec.periodic[axis] || !periodic[axis], grid->comm, PETSC_ERR_ARG_INCOMP,
               "Fields cannot wrap around along %c, where the mesh does not", "xyz"[axis]);
    for (int kind = VETCH_FACE_SAME; kind <= VETCH_FACE_FINER; kind++)
      sizes.units[axis][kind] = layers[kind] * (VetchFaceCells(grid, 2 * axis) / unit_cells);
  }
  if (forest->num_ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchContiguousTypeCreate(exchange->unit_size, MPIU_REAL, &exchange->unit));
  PetscCall(Connect(exchange, &sizes, periodic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchExchangeLayers(VetchLayerExchange *exchange) {
  PetscFunctionBeginUser;
  if (!exchange->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(exchange->sf, exchange->unit, exchange->sent, exchange->received, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(exchange->sf, exchange->unit, exchange->sent, exchange->received, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchLayerExchangeClear(VetchLayerExchange *exchange) {
  PetscFunctionBeginUser;
  if (!exchange->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFDestroy(&exchange->sf));
  PetscCallMPI(MPI_Type_free(&exchange->unit));
  PetscCall(PetscFree2(exchange->sent, exchange->received));
  PetscCall(PetscFree(exchange->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

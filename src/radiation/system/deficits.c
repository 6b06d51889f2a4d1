// Negative light. The ap and hlle fluxes leave some where the closure does not suit the light, as behind a flash. Such
// a cell has sent out more than it had, and takes it back through its faces, as far as they let light through. The
// balanced flux leaves none but by the solver's tolerance, or by the inertia of a flux in a step that is short for it.
#include "radiation/system/system.h"

#define MAX_PASSES 1000
#define RESERVE 1e-3  // the share of its |E| that a cell keeps whatever it owes, so that none ends in utter darkness

// By this factor a neighbour's spare light draws a debt less for each further cell between them. Any small factor sends
// the debt up the shortest way.
#define FADING 0.1

// What a cell can spare, or if negative what it owes; how it draws debts; what it takes back per unit of its faces'
// weights; and its extinction. The others are new values of the second and third, and what the cell gains in a pass.
enum {
  SPARE,
  DRAW,
  CLAIM,
  EXTINCTION,
  SHARED_FIELDS,
  NEXT_DRAW = SHARED_FIELDS,
  NEXT_CLAIM,
  GAIN = NEXT_CLAIM,
  FIELDS
};

typedef struct {
  const VetchSystem *sys;
  PetscReal         *fields;
  VetchTiledField    shared;
  VetchReflux        reflux;
} Exchange;

static PetscReal *Field(const Exchange *x, PetscInt b, int field) {
  return x->fields + VetchFieldOffset(x->sys->grid, FIELDS, b, field);
}

// Gas that has overshot zero is solved again, by one backward Euler step, and the light owes the difference.
static void MendGas(const VetchSystem *sys, PetscInt b, const PetscReal start[]) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                  span = VETCH_C * sys->step->dt;
  PetscReal *E = VetchMomentsOf(sys, &sys->point, b), *gas = VetchCells(sys, b, VETCH_CELL_GAS);
  for (PetscInt i = 0; i < n; i++) {
    if (!(gas[i] < 0)) continue;
    const PetscReal depth = span * absorption[i], light = VetchMax(E[i], -RESERVE * E[i]);
    const PetscReal supply = start[i] + VetchMax(span * cells[VETCH_CELL_HEATING * n + i], -start[i] / 2);
    const PetscReal mended =
        VetchBalancedEnergy(sys->model->eos, cells[VETCH_CELL_DENSITY * n + i], depth, supply + depth * light);
    E[i] -= mended - gas[i];
    gas[i] = mended;
  }
}

// Gas that is tied to the light shares what that gives up.
static inline PetscReal Spare(const VetchSystem *sys, PetscInt b, PetscInt i) {
  const PetscReal E = VetchMomentsOf(sys, &sys->point, b)[i];
  return E < 0 ? (1 + RESERVE) * E : (1 - RESERVE) * (E + VetchGasResponse(sys, b, i));
}

// Between two cells of a tile.
static inline PetscReal Transmission(const Exchange *x, PetscInt own, PetscInt other, PetscReal width) {
  const PetscReal *extinction = VetchTiled(&x->shared, EXTINCTION);
  return VetchTransmission(VETCH_ISOTROPIC_SPEED, width * (extinction[own] + extinction[other]) / 2);
}

// Of the face between them, for the first one's debt. Where nothing draws it yet, it spreads evenly.
static inline PetscReal Weight(const Exchange *x, PetscInt own, PetscInt other, PetscReal width) {
  return Transmission(x, own, other, width) *
         (VetchTiled(&x->shared, DRAW)[other] - DBL_EPSILON * VetchTiled(&x->shared, SPARE)[own]);
}

// The energy per unit area that the first cell takes from the other.
static inline PetscReal Taken(const Exchange *x, PetscInt own, PetscInt other, PetscReal width) {
  const PetscReal claim = VetchTiled(&x->shared, CLAIM)[own];
  return claim > 0 ? claim * Weight(x, own, other, width) : 0;
}

static bool IsOpen(const Exchange *x, PetscInt b, const int cell[3], int face) {
  const VetchGrid *grid = x->sys->grid;
  return cell[face / 2] != face % 2 * (grid->spec.block[face / 2] - 1) ||
         VetchFaceKindFor(&grid->blocks[b], face, x->sys->periodic) != VETCH_FACE_BOUNDARY;
}

static void SetDraw(const Exchange *x, PetscInt b) {
  const VetchGrid *grid = x->sys->grid;
  const int       *n = grid->spec.block;
  const PetscInt  *stride = x->shared.shape.stride;
  const PetscReal *spare = Field(x, b, SPARE), *draw = VetchTiled(&x->shared, DRAW);
  PetscReal *restrict next = Field(x, b, NEXT_DRAW);
  for (PetscInt i = 0; i < grid->block_cells; i++) next[i] = VetchMax(spare[i], 0);
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    const PetscInt  out = (2 * (face % 2) - 1) * stride[face / 2];
    const PetscReal width = grid->blocks[b].dx[face / 2];
    for (int row = 0; row < n[1] * n[2]; row++) {
      const PetscInt at = VetchIndexOf(stride, (const int[]){0, row % n[1], row / n[1]}), first = row * n[0];
      for (PetscInt i = 0; i < n[0]; i++)
        next[first + i] =
            VetchMax(next[first + i], FADING * Transmission(x, at + i, at + i + out, width) * draw[at + i + out]);
    }
  }
}

static void SetClaims(const Exchange *x, PetscInt b) {
  const VetchGrid *grid = x->sys->grid;
  const int       *n = grid->spec.block;
  const PetscReal *spare = Field(x, b, SPARE);
  PetscReal       *claim = Field(x, b, NEXT_CLAIM);
  for (PetscInt i = 0; i < grid->block_cells; i++) {
    claim[i] = 0;
    if (!(spare[i] < 0)) continue;
    const int      cell[3] = {i % n[0], i / n[0] % n[1], i / (n[0] * n[1])};
    const PetscInt at = VetchIndexOf(x->shared.shape.stride, cell);
    PetscReal      sum = 0;
    for (int face = 0; face < 2 * grid->spec.dim; face++) {
      const PetscReal width = grid->blocks[b].dx[face / 2];
      const PetscInt  across = at + (2 * (face % 2) - 1) * x->shared.shape.stride[face / 2];
      if (IsOpen(x, b, cell, face)) sum += Weight(x, at, across, width) / width;
    }
    claim[i] = sum > 0 ? -spare[i] / sum : 0;
  }
}

static void AddGains(const Exchange *x, PetscInt b, int face) {
  const VetchGrid    *grid = x->sys->grid;
  const int           axis = face / 2, last = face % 2 * (grid->spec.block[axis] - 1);
  const VetchAxisView view = VetchShapeView(&grid->spec, x->shared.shape, axis);
  const PetscReal     width = grid->blocks[b].dx[axis];
  const PetscInt      out = (2 * (face % 2) - 1) * view.stride[axis];
  PetscReal          *gain = Field(x, b, GAIN), *jump = VetchRefluxFace(x->reflux, b, face);
  for (int layer = 0; layer < view.cells[axis]; layer++) {
    VETCH_FOR_LAYER(at, &view, layer) {
      const PetscInt  own = at.index;
      const PetscReal net = Taken(x, own, own + out, width) - Taken(x, own + out, own, width);
      if (net != 0 && IsOpen(x, b, at.cell, face)) gain[VetchPlainIndex(&view, at.cell)] += net / width;
      if (jump && layer == last) jump[at.m] = out > 0 ? -net : net;
    }
  }
}

static bool TileHasClaims(const Exchange *x) {
  const PetscReal *claim = x->shared.tile + CLAIM * x->shared.shape.size;
  int              any = 0;
  for (PetscInt i = 0; i < x->shared.shape.size; i++) any |= claim[i] > 0;
  return any;
}

static PetscErrorCode SetGains(const Exchange *x, PetscInt b) {
  const VetchGrid *grid = x->sys->grid;

  PetscFunctionBeginUser;
  VetchTiledFieldGather(&x->shared, x->fields, b);
  PetscCall(PetscArrayzero(Field(x, b, GAIN), grid->block_cells));
  const bool claimed = TileHasClaims(x);
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    PetscReal *jump = VetchRefluxFace(x->reflux, b, face);
    if (claimed) AddGains(x, b, face);
    else if (jump) PetscCall(PetscArrayzero(jump, VetchFaceCells(grid, face)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void TakeGains(const Exchange *x, PetscInt b) {
  const VetchGrid *grid = x->sys->grid;
  PetscReal       *spare = Field(x, b, SPARE);
  for (PetscInt i = 0; i < grid->block_cells; i++) spare[i] += Field(x, b, GAIN)[i];
  memcpy(Field(x, b, DRAW), Field(x, b, NEXT_DRAW), grid->block_cells * sizeof *spare);
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    if (VetchFaceKindFor(&grid->blocks[b], face, x->sys->periodic) != VETCH_FACE_FINER) continue;
    const VetchAxisView view = VetchShapeView(&grid->spec, VetchTileShapeOf(&grid->spec, 0), face / 2);
    const PetscReal    *change = VetchRefluxFace(x->reflux, b, face);
    VETCH_FOR_LAYER(at, &view, VetchLayerInside(&view, face % 2, 0)) {
      spare[at.index] -= (2 * (face % 2) - 1) * change[at.m] / grid->blocks[b].dx[face / 2];
    }
  }
}

// Each cell in debt is paid by its neighbours, which may fall into debt in turn.
static PetscErrorCode Pass(const Exchange *x) {
  const VetchGrid *grid = x->sys->grid;

  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(x->shared.halo, x->fields));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    VetchTiledFieldGather(&x->shared, x->fields, b);
    SetDraw(x, b);
    SetClaims(x, b);
  }
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    PetscCall(PetscArraycpy(Field(x, b, CLAIM), Field(x, b, NEXT_CLAIM), grid->block_cells));
  PetscCall(VetchHaloExchange(x->shared.halo, x->fields));
  for (PetscInt b = 0; b < grid->num_blocks; b++) PetscCall(SetGains(x, b));
  PetscCall(VetchRefluxExchange(x->reflux));
  for (PetscInt b = 0; b < grid->num_blocks; b++) TakeGains(x, b);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The integrals of the negative and the positive part of the first of an array's fields.
static PetscErrorCode SumDebt(const VetchSystem *sys, const PetscReal array[], int num_fields, PetscReal sums[2]) {
  PetscFunctionBeginUser;
  sums[0] = sums[1] = 0;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *values = VetchPart(sys, array, num_fields, b);
    PetscReal        debt = 0, light = 0;
#pragma omp simd reduction(+ : debt, light)
    for (PetscInt i = 0; i < sys->grid->block_cells; i++) {
      debt -= VetchMin(values[i], 0);
      light += VetchMax(values[i], 0);
    }
    sums[0] += sys->grid->blocks[b].cell_volume * debt;
    sums[1] += sys->grid->blocks[b].cell_volume * light;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, sys->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Gives a block's cells what they can now spare, and forgives what is still owed. NULL means that nothing was paid.
static void Settle(const VetchSystem *sys, PetscInt b, const PetscReal spare[]) {
  const PetscInt n = sys->grid->block_cells;
  PetscReal     *E = VetchMomentsOf(sys, &sys->point, b), *flux = VetchPointFlux(sys, b);
  for (PetscInt i = 0; i < n; i++) {
    if (!spare && !(E[i] < 0)) continue;
    const PetscReal before = Spare(sys, b, i), after = spare ? VetchMax(spare[i], 0) : 0;
    const PetscReal change = before > 0 ? (1 - RESERVE) * (after - before) / before : -1;
    if (before > 0) VetchCells(sys, b, VETCH_CELL_GAS)[i] += change * VetchGasResponse(sys, b, i);
    E[i] = before > 0 ? E[i] + change * E[i] : after - RESERVE * E[i];
    for (int k = 0; k < 3 && before != 0; k++) flux[k * n + i] *= VetchMin(1 + change, 1);
  }
}

static PetscErrorCode PayFromNeighbors(const VetchSystem *sys, PetscReal unpaid) {
  const VetchGrid *grid = sys->grid;
  Exchange         x = {.sys = sys};
  PetscReal        sums[2] = {INFINITY};
  int              passes = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1((size_t)FIELDS * sys->num_cells, &x.fields));
  PetscCall(VetchTiledFieldCreate(sys->dm, SHARED_FIELDS, 1, VETCH_GHOST_LAYERS, sys->periodic, &x.shared));
  VetchHaloSetArrayFields(x.shared.halo, FIELDS);
  PetscCall(VetchRefluxCreate(sys->dm, 1, sys->periodic, &x.reflux));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (PetscInt i = 0; i < grid->block_cells; i++) {
      Field(&x, b, SPARE)[i] = Spare(sys, b, i);
      Field(&x, b, DRAW)[i] = VetchMax(Field(&x, b, SPARE)[i], 0);
    }
    PetscCall(PetscArraycpy(Field(&x, b, EXTINCTION), VetchPart(sys, sys->point.extinction, 1, b), grid->block_cells));
  }
  for (; passes < MAX_PASSES && sums[0] > unpaid; passes++) {
    PetscCall(Pass(&x));
    PetscCall(SumDebt(sys, x.fields, FIELDS, sums));
  }
  PetscCall(PetscInfo(sys->dm, "Negative light took %d passes to pay\n", passes));
  for (PetscInt b = 0; b < grid->num_blocks; b++) Settle(sys, b, Field(&x, b, SPARE));
  PetscCall(VetchRefluxDestroy(&x.reflux));
  PetscCall(VetchTiledFieldClear(&x.shared));
  PetscCall(PetscFree(x.fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemPayDeficits(VetchSystem *sys, const PetscReal old_gas[], PetscReal unpaid_share) {
  PetscReal sums[2];

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    MendGas(sys, b, old_gas + VetchFieldOffset(sys->grid, VETCH_GAS_FIELDS, b, VETCH_GAS_INTERNAL));
  PetscCall(SumDebt(sys, sys->point.moments, sys->num_moments, sums));
  if (sums[0] > unpaid_share * sums[1]) {
    PetscCall(PayFromNeighbors(sys, unpaid_share * sums[1]));
  } else {
    for (PetscInt b = 0; b < sys->grid->num_blocks && sums[0] > 0; b++) Settle(sys, b, NULL);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

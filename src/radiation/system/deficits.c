// Negative light. The ap and hlle fluxes leave some where the closure does not suit the light, as behind a flash. Such
// a cell has sent out more than it had, and takes it back through its faces, as far as they let light through. The
// balanced flux leaves none but by the solver's tolerance, or by the inertia of a flux in a step that is short for it.
#include "radiation/system/transfer.h"

#define PATIENCE 32   // passes in which the debt must halve
#define RESERVE 1e-3  // the share of its |E| that a cell keeps whatever it owes, so that none ends in utter darkness

// By this factor a neighbour's spare light draws a debt less for each further cell between them. Any small factor sends
// the debt up the shortest way.
#define FADING 0.1

// What a cell can spare, or if negative what it owes; how it draws debts; what it takes back per unit of its faces'
// weights; and its extinction. The others are new values of the second and third, and what the cell gains in a pass,
// from its neighbours and from outside the box.
enum {
  SPARE,
  DRAW,
  CLAIM,
  EXTINCTION,
  SHARED_FIELDS,
  NEXT_DRAW = SHARED_FIELDS,
  NEXT_CLAIM,
  GAIN = NEXT_CLAIM,
  IMPORTED,
  FIELDS
};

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
static inline PetscReal Transmission(const VetchTiledField *shared, PetscInt own, PetscInt other, PetscReal width) {
  const PetscReal *extinction = VetchTiled(shared, EXTINCTION);
  return VetchTransmission(VETCH_ISOTROPIC_SPEED, width * (extinction[own] + extinction[other]) / 2);
}

// Of the face between them, for the first one's debt. Where nothing draws it yet, it spreads evenly.
static inline PetscReal Weight(const VetchTiledField *shared, PetscInt own, PetscInt other, PetscReal width) {
  return Transmission(shared, own, other, width) *
         (VetchTiled(shared, DRAW)[other] - DBL_EPSILON * VetchTiled(shared, SPARE)[own]);
}

static PetscReal Paid(const VetchTiledField *shared, VetchPair pair) {
  const PetscReal *claim = VetchTiled(shared, CLAIM);
  return (claim[pair.right] > 0 ? claim[pair.right] * Weight(shared, pair.right, pair.left, pair.right_width) : 0) -
         (claim[pair.left] > 0 ? claim[pair.left] * Weight(shared, pair.left, pair.right, pair.left_width) : 0);
}

// Beyond the box only an outflow or a fixed face can pay: they are the ones that draw light from a cell that has none.
// They draw a debt as a neighbour would that could spare what the cell first owed.
static PetscReal FaceWeight(const VetchTransfer *x, PetscInt b, PetscInt i, int face, bool *outside) {
  const VetchSystem *sys = x->sys;
  const int      *n = sys->grid->spec.block, cell[3] = {i % n[0], i / n[0] % n[1], i / (n[0] * n[1])}, axis = face / 2;
  const PetscInt  at = VetchIndexOf(x->shared.shape.stride, cell);
  const PetscReal width = sys->grid->blocks[b].dx[axis];
  const VetchBoundaryType type = sys->model->boundaries.type[face];
  *outside = cell[axis] == face % 2 * (n[axis] - 1) &&
             VetchFaceKindFor(&sys->grid->blocks[b], face, sys->periodic) == VETCH_FACE_BOUNDARY;
  if (!*outside) return Weight(&x->shared, at, at + (2 * (face % 2) - 1) * x->shared.shape.stride[axis], width);
  if (type != VETCH_BC_OUTFLOW && type != VETCH_BC_FIXED) return 0;
  return Transmission(&x->shared, at, at, width) * VetchMax(-VetchMomentsOf(sys, &sys->point, b)[i], 0);
}

static void SetDraw(const VetchTransfer *x, PetscInt b) {
  const VetchGrid *grid = x->sys->grid;
  const int       *n = grid->spec.block;
  const PetscInt  *stride = x->shared.shape.stride;
  const PetscReal *spare = VetchTransferField(x, b, SPARE), *draw = VetchTiled(&x->shared, DRAW);
  PetscReal *restrict next = VetchTransferField(x, b, NEXT_DRAW);
  for (PetscInt i = 0; i < grid->block_cells; i++) next[i] = VetchMax(spare[i], 0);
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    const PetscInt  out = (2 * (face % 2) - 1) * stride[face / 2];
    const PetscReal width = grid->blocks[b].dx[face / 2];
    for (int row = 0; row < n[1] * n[2]; row++) {
      const PetscInt at = VetchIndexOf(stride, (const int[]){0, row % n[1], row / n[1]}), first = row * n[0];
      for (PetscInt i = 0; i < n[0]; i++)
        next[first + i] = VetchMax(next[first + i],
                                   FADING * Transmission(&x->shared, at + i, at + i + out, width) * draw[at + i + out]);
    }
  }
}

static void SetClaims(const VetchTransfer *x, PetscInt b) {
  const VetchGrid *grid = x->sys->grid;
  const PetscReal *spare = VetchTransferField(x, b, SPARE), *E = VetchMomentsOf(x->sys, &x->sys->point, b);
  PetscReal       *claim = VetchTransferField(x, b, NEXT_CLAIM), *draw = VetchTransferField(x, b, NEXT_DRAW),
            *imported = VetchTransferField(x, b, IMPORTED);
  for (PetscInt i = 0; i < grid->block_cells; i++) {
    PetscReal all = 0, beyond = 0;
    for (int face = 0; face < 2 * grid->spec.dim && (spare[i] < 0 || E[i] < 0); face++) {
      bool            outside;
      const PetscReal weight = FaceWeight(x, b, i, face, &outside);
      all += weight / grid->blocks[b].dx[face / 2];
      if (outside) beyond += weight / grid->blocks[b].dx[face / 2];
      if (outside) draw[i] = VetchMax(draw[i], FADING * weight);
    }
    claim[i] = spare[i] < 0 && all > 0 ? -spare[i] / all : 0;
    imported[i] = claim[i] * beyond;
  }
}

// Returns the energy that came from outside.
static PetscReal TakeGains(const VetchTransfer *x, PetscInt b) {
  const PetscInt   n = x->sys->grid->block_cells;
  const PetscReal *gain = VetchTransferField(x, b, GAIN), *imported = VetchTransferField(x, b, IMPORTED);
  PetscReal       *spare = VetchTransferField(x, b, SPARE), sum = 0;
  for (PetscInt i = 0; i < n; i++) {
    spare[i] += gain[i] + imported[i];
    sum += imported[i];
  }
  memcpy(VetchTransferField(x, b, DRAW), VetchTransferField(x, b, NEXT_DRAW), n * sizeof *spare);
  return sum * x->sys->grid->blocks[b].cell_volume;
}

// Each cell in debt is paid by its neighbours, which may fall into debt in turn.
static PetscErrorCode Pass(const VetchTransfer *x, VetchEdgeFlow *edge) {
  const VetchGrid *grid = x->sys->grid;

  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(x->shared.halo, x->fields));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    VetchTiledFieldGather(&x->shared, x->fields, b);
    SetDraw(x, b);
    SetClaims(x, b);
  }
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    PetscCall(PetscArraycpy(VetchTransferField(x, b, CLAIM), VetchTransferField(x, b, NEXT_CLAIM), grid->block_cells));
  PetscCall(VetchTransferApply(x, Paid, CLAIM, GAIN));
  for (PetscInt b = 0; b < grid->num_blocks; b++) edge->net += TakeGains(x, b);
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

static PetscErrorCode PayFromNeighbors(VetchSystem *sys, PetscReal unpaid, PetscReal *forgiven) {
  const VetchGrid *grid = sys->grid;
  VetchTransfer    x;
  PetscReal        sums[2] = {INFINITY};
  int              passes = 0;

  PetscFunctionBeginUser;
  PetscCall(VetchTransferCreate(sys, SHARED_FIELDS, FIELDS, &x));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (PetscInt i = 0; i < grid->block_cells; i++) {
      VetchTransferField(&x, b, SPARE)[i] = Spare(sys, b, i);
      VetchTransferField(&x, b, DRAW)[i] = VetchMax(VetchTransferField(&x, b, SPARE)[i], 0);
    }
    PetscCall(PetscArraycpy(VetchTransferField(&x, b, EXTINCTION), VetchPart(sys, sys->point.extinction, 1, b),
                            grid->block_cells));
  }
  for (PetscReal earlier = INFINITY; sums[0] > unpaid; passes++) {
    if (passes % PATIENCE == 1) {
      if (sums[0] > earlier / 2) break;
      earlier = sums[0];
    }
    PetscCall(Pass(&x, &sys->edge_integral));
    PetscCall(SumDebt(sys, x.fields, FIELDS, sums));
  }
  PetscCall(PetscInfo(sys->dm, "After %d passes, %g of negative light is left beside %g\n", passes, (double)sums[0],
                      (double)sums[1]));
  for (PetscInt b = 0; b < grid->num_blocks; b++) Settle(sys, b, VetchTransferField(&x, b, SPARE));
  *forgiven = sums[0];
  PetscCall(VetchTransferClear(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemPayDeficits(VetchSystem *sys, const PetscReal old_gas[], PetscReal unpaid_share,
                                      PetscReal *forgiven) {
  PetscReal sums[2];

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    MendGas(sys, b, old_gas + VetchFieldOffset(sys->grid, VETCH_GAS_FIELDS, b, VETCH_GAS_INTERNAL));
  PetscCall(SumDebt(sys, sys->point.moments, sys->num_moments, sums));
  *forgiven = sums[0];
  if (sums[0] > unpaid_share * sums[1]) {
    PetscCall(PayFromNeighbors(sys, unpaid_share * sums[1], forgiven));
  } else {
    for (PetscInt b = 0; b < sys->grid->num_blocks && sums[0] > 0; b++) Settle(sys, b, NULL);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

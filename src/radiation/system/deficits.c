// Removes negative E (docs/method/conservation.md, "Negative light"). The ap and hlle fluxes leave some where the
// closure does not suit the light, as behind a flash. The balanced flux leaves none but by the solver's tolerance, or
// by the inertia of a flux in a step that is short for it.
//
// Such a cell has sent out more than it had. It takes the deficit back through its faces, as far as they let light
// through. Its neighbours may then fall short in turn, and so the deficit moves, pass by pass, to cells with a surplus.
#include "radiation/system/cells.h"
#include "radiation/system/redistribute.h"
#include "radiation/system/step.h"

// These are chosen.
#define STALL_PASSES 32  // in which the total deficit must halve
#define RESERVE 1e-3     // the share of its |E| that a cell always keeps, so that none ends wholly dark
// A surplus attracts a deficit less by this factor for each cell between them. Any small factor sends the deficit along
// the shortest way.
#define FADING 0.1

enum {
  SURPLUS,     // the energy density that a cell can give up; negative for a deficit
  ATTRACTION,  // the greatest surplus anywhere, faded on its way to the cell
  DEMAND,      // what a cell with a deficit takes through a face, per unit of the face's weight
  EXTINCTION,
  SHARED_FIELDS,
  NEXT_ATTRACTION = SHARED_FIELDS,  // these two are held back until all blocks have read the old ones
  NEXT_DEMAND,
  GAIN,      // from the neighbours, in a pass
  IMPORTED,  // from outside the box, in a pass
  FIELDS
};

// Gas that has overshot zero is solved again, by one backward Euler step from its internal energy at the step's start.
// The difference is taken from the radiation.
static void ResolveNegativeGas(const VetchSystem *sys, PetscInt b, const PetscReal start[]) {
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal  span = VETCH_C * sys->step->dt;
  PetscReal       *E = c.rad.energy;
  for (PetscInt i = 0; i < c.count; i++) {
    if (!(c.gas[i] < 0)) continue;
    const PetscReal depth = span * c.absorption[i], incident = VetchMax(E[i], -RESERVE * E[i]);
    const PetscReal supply = start[i] + VetchMax(span * c.heating[i], -start[i] / 2);
    const PetscReal gas = VetchImplicitGasEnergy(sys->model->eos, c.density[i], depth, supply + depth * incident);
    E[i] -= gas - c.gas[i];
    c.gas[i] = gas;
  }
}

// Gas that is coupled to the radiation gives up its share too.
VETCH_INLINE PetscReal Surplus(const VetchSystem *sys, const VetchCells *c, PetscInt i) {
  const PetscReal E = c->rad.energy[i];
  return E < 0 ? (1 + RESERVE) * E : (1 - RESERVE) * (E + VetchGasGainPerScaling(sys->model->eos, sys->shift, c, i));
}

// Between two cells of a tile.
static inline PetscReal Transmission(const VetchTiledField *shared, PetscInt own, PetscInt other, PetscReal width) {
  const PetscReal *extinction = VetchTiled(shared, EXTINCTION);
  return VetchTransmission(VETCH_ISOTROPIC_SPEED, width * (extinction[own] + extinction[other]) / 2);
}

// Of the face between them, for the first one's deficit. Where nothing attracts it yet, it spreads evenly.
static inline PetscReal Weight(const VetchTiledField *shared, PetscInt own, PetscInt other, PetscReal width) {
  return Transmission(shared, own, other, width) *
         (VetchTiled(shared, ATTRACTION)[other] - DBL_EPSILON * VetchTiled(shared, SURPLUS)[own]);
}

static PetscReal FaceFlux(const VetchTiledField *shared, VetchPair pair) {
  const PetscReal *demand = VetchTiled(shared, DEMAND);
  return (demand[pair.right] > 0 ? demand[pair.right] * Weight(shared, pair.right, pair.left, pair.right_width) : 0) -
         (demand[pair.left] > 0 ? demand[pair.left] * Weight(shared, pair.left, pair.right, pair.left_width) : 0);
}

// Beyond the box only an outflow or a fixed face can give energy back: they are the ones that draw light from a cell
// that has none. They attract a deficit as would a neighbour with a surplus of the cell's first deficit.
static PetscReal FaceWeight(const VetchRedistribution *r, PetscInt b, PetscInt i, int face, bool *outside) {
  const VetchSystem *sys = r->sys;
  const int      *n = sys->grid->spec.block, cell[3] = {i % n[0], i / n[0] % n[1], i / (n[0] * n[1])}, axis = face / 2;
  const PetscInt  at = VetchIndexOf(r->shared.shape.stride, cell);
  const PetscReal width = sys->grid->blocks[b].dx[axis];
  const VetchBoundaryType type = sys->model->boundaries.type[face];
  *outside = cell[axis] == face % 2 * (n[axis] - 1) &&
             VetchFaceKindFor(&sys->grid->blocks[b], face, sys->periodic) == VETCH_FACE_BOUNDARY;
  if (!*outside) return Weight(&r->shared, at, at + VetchOutwardSign(face) * r->shared.shape.stride[axis], width);
  if (type != VETCH_BC_OUTFLOW && type != VETCH_BC_FIXED) return 0;
  return Transmission(&r->shared, at, at, width) * VetchMax(-VetchCellsOf(sys, b).rad.energy[i], 0);
}

static void SetAttraction(const VetchRedistribution *r, PetscInt b) {
  const VetchGrid *grid = r->sys->grid;
  const int       *n = grid->spec.block;
  const PetscInt  *stride = r->shared.shape.stride;
  const PetscReal *surplus = VetchRedistributionField(r, b, SURPLUS), *attraction = VetchTiled(&r->shared, ATTRACTION);
  PetscReal *restrict next = VetchRedistributionField(r, b, NEXT_ATTRACTION);
  for (PetscInt i = 0; i < grid->block_cells; i++) next[i] = VetchMax(surplus[i], 0);
  for (int face = 0; face < 2 * grid->spec.dim; face++) {
    const PetscInt  out = VetchOutwardSign(face) * stride[face / 2];
    const PetscReal width = grid->blocks[b].dx[face / 2];
    for (int line = 0; line < n[1] * n[2]; line++) {
      const PetscInt at = VetchLineStart(n, stride, line), first = line * n[0];
      for (PetscInt i = 0; i < n[0]; i++)
        next[first + i] = VetchMax(
            next[first + i], FADING * Transmission(&r->shared, at + i, at + i + out, width) * attraction[at + i + out]);
    }
  }
}

// Each deficit is divided among the cell's faces in proportion to their weights.
static void SetDemands(const VetchRedistribution *r, PetscInt b) {
  const VetchGrid *grid = r->sys->grid;
  const PetscReal *surplus = VetchRedistributionField(r, b, SURPLUS), *E = VetchCellsOf(r->sys, b).rad.energy;
  PetscReal       *demand = VetchRedistributionField(r, b, NEXT_DEMAND),
            *attraction = VetchRedistributionField(r, b, NEXT_ATTRACTION),
            *imported = VetchRedistributionField(r, b, IMPORTED);
  for (PetscInt i = 0; i < grid->block_cells; i++) {
    PetscReal all = 0, beyond = 0;
    for (int face = 0; face < 2 * grid->spec.dim && (surplus[i] < 0 || E[i] < 0); face++) {
      bool            outside;
      const PetscReal weight = FaceWeight(r, b, i, face, &outside);
      all += weight / grid->blocks[b].dx[face / 2];
      if (outside) beyond += weight / grid->blocks[b].dx[face / 2];
      if (outside) attraction[i] = VetchMax(attraction[i], FADING * weight);
    }
    demand[i] = surplus[i] < 0 && all > 0 ? -surplus[i] / all : 0;
    imported[i] = demand[i] * beyond;
  }
}

// Returns the energy that came from outside.
static PetscReal TakeGains(const VetchRedistribution *r, PetscInt b) {
  const PetscInt   n = r->sys->grid->block_cells;
  const PetscReal *gain = VetchRedistributionField(r, b, GAIN), *imported = VetchRedistributionField(r, b, IMPORTED);
  PetscReal       *surplus = VetchRedistributionField(r, b, SURPLUS), sum = 0;
  for (PetscInt i = 0; i < n; i++) {
    surplus[i] += gain[i] + imported[i];
    sum += imported[i];
  }
  memcpy(VetchRedistributionField(r, b, ATTRACTION), VetchRedistributionField(r, b, NEXT_ATTRACTION),
         n * sizeof *surplus);
  return sum * r->sys->grid->blocks[b].cell_volume;
}

static PetscErrorCode Pass(const VetchRedistribution *r, VetchEdgeFlow *edge) {
  const VetchGrid *grid = r->sys->grid;

  PetscFunctionBeginUser;
  PetscCall(VetchHaloExchange(r->shared.halo, r->fields));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    VetchTiledFieldGather(&r->shared, r->fields, b);
    SetAttraction(r, b);
    SetDemands(r, b);
  }
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    PetscCall(PetscArraycpy(VetchRedistributionField(r, b, DEMAND), VetchRedistributionField(r, b, NEXT_DEMAND),
                            grid->block_cells));
  PetscCall(VetchRedistribute(r, FaceFlux, DEMAND, GAIN));
  for (PetscInt b = 0; b < grid->num_blocks; b++) edge->net += TakeGains(r, b);
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { NEGATIVE, POSITIVE, SUMS };

// The integrals over the box of the negative and the positive part of the first of an array's fields. Both are
// positive.
static PetscErrorCode SumBySign(const VetchSystem *sys, const PetscReal array[], int num_fields, PetscReal sums[SUMS]) {
  PetscFunctionBeginUser;
  sums[NEGATIVE] = sums[POSITIVE] = 0;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *values = VetchPart(sys, array, num_fields, b);
    PetscReal        negative = 0, positive = 0;
#pragma omp simd reduction(+ : negative, positive)
    for (PetscInt i = 0; i < sys->grid->block_cells; i++) {
      negative -= VetchMin(values[i], 0);
      positive += VetchMax(values[i], 0);
    }
    sums[NEGATIVE] += sys->grid->blocks[b].cell_volume * negative;
    sums[POSITIVE] += sys->grid->blocks[b].cell_volume * positive;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPI_SUM, sys->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Gives a block's cells the E, f and e that go with their new surplus, and cancels any deficit that is left. NULL means
// that no energy has moved.
static void ApplySurplus(const VetchSystem *sys, PetscInt b, const PetscReal surplus[]) {
  const VetchCells c = VetchCellsOf(sys, b);
  PetscReal       *E = c.rad.energy;
  for (PetscInt i = 0; i < c.count; i++) {
    if (!surplus && !(E[i] < 0)) continue;
    const PetscReal before = Surplus(sys, &c, i), after = surplus ? VetchMax(surplus[i], 0) : 0;
    const PetscReal change = before > 0 ? (1 - RESERVE) * (after - before) / before : -1;  // relative
    if (before > 0) c.gas[i] += change * VetchGasGainPerScaling(sys->model->eos, sys->shift, &c, i);
    E[i] = before > 0 ? E[i] + change * E[i] : after - RESERVE * E[i];
    if (before == 0) continue;
    for (int k = 0; k < 3; k++) c.rad.flux[k][i] *= VetchMin(1 + change, 1);
  }
}

static void LoadBlock(const VetchRedistribution *r, PetscInt b) {
  const VetchCells c = VetchCellsOf(r->sys, b);
  PetscReal       *surplus = VetchRedistributionField(r, b, SURPLUS),
            *attraction = VetchRedistributionField(r, b, ATTRACTION);
  for (PetscInt i = 0; i < c.count; i++) {
    surplus[i] = Surplus(r->sys, &c, i);
    attraction[i] = VetchMax(surplus[i], 0);
  }
  memcpy(VetchRedistributionField(r, b, EXTINCTION), c.extinction, c.count * sizeof *c.extinction);
}

// Makes passes until the deficit is at most the tolerated energy, or stops falling.
static PetscErrorCode FillFromNeighbors(VetchSystem *sys, PetscReal tolerated, PetscReal *created) {
  const VetchGrid    *grid = sys->grid;
  VetchRedistribution r;
  PetscReal           sums[SUMS] = {[NEGATIVE] = INFINITY};
  int                 passes = 0;

  PetscFunctionBeginUser;
  PetscCall(VetchRedistributionCreate(sys, SHARED_FIELDS, FIELDS, &r));
  for (PetscInt b = 0; b < grid->num_blocks; b++) LoadBlock(&r, b);
  for (PetscReal earlier = INFINITY; sums[NEGATIVE] > tolerated; passes++) {
    if (passes % STALL_PASSES == 1) {
      if (sums[NEGATIVE] > earlier / 2) break;
      earlier = sums[NEGATIVE];
    }
    PetscCall(Pass(&r, &sys->edge_integral));
    PetscCall(SumBySign(sys, r.fields, FIELDS, sums));
  }
  PetscCall(PetscInfo(sys->dm, "After %d passes, %g of negative light is left beside %g\n", passes,
                      (double)sums[NEGATIVE], (double)sums[POSITIVE]));
  for (PetscInt b = 0; b < grid->num_blocks; b++) ApplySurplus(sys, b, VetchRedistributionField(&r, b, SURPLUS));
  *created = sums[NEGATIVE];
  PetscCall(VetchRedistributionClear(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemFillDeficits(VetchSystem *sys, const PetscReal old_gas[], PetscReal tolerance,
                                       PetscReal *created) {
  PetscReal sums[SUMS];

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    ResolveNegativeGas(sys, b, old_gas + VetchFieldOffset(sys->grid, VETCH_GAS_FIELDS, b, VETCH_GAS_INTERNAL));
  PetscCall(SumBySign(sys, sys->point.moments, sys->num_moments, sums));
  *created = sums[NEGATIVE];
  if (sums[NEGATIVE] > tolerance * sums[POSITIVE]) {
    PetscCall(FillFromNeighbors(sys, tolerance * sums[POSITIVE], created));
  } else if (sums[NEGATIVE] > 0) {
    for (PetscInt b = 0; b < sys->grid->num_blocks; b++) ApplySurplus(sys, b, NULL);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

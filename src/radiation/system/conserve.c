// The end of a step: its energy balance.
//
// The fluxes conserve energy, but only as far as the rows are solved. Recomputing each cell's energy from them would
// close the balance, but would multiply the solver's error by c dt / dx. So the whole radiation field is scaled
// instead, by one factor that also scales what leaks out and what the gas absorbs. That may absorb the solver's
// residue and no more: a greater imbalance is reported, and left for all to see.
#include "radiation/system/step_arrays.h"

#define MAX_RESIDUE 100  // the imbalance, over the solver's tolerance, that scaling may absorb
#define UNSOLVED 0.1     // the imbalance of a step that has failed
#define GAS_SHARE 1e-6   // the gas's energy takes this part in the scaling, or its rounding would swamp faint radiation

// The paper's energy correction. A lagged sweep leaves the radiation with the last sweep's emission, and the gas must
// make up the difference. Where transport outweighs absorption the imbalance is mostly the linear solver's.
static void CorrectLaggedGas(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *E = VetchMomentsOf(sys, &sys->point, b),
                  span = VETCH_C * sys->step->dt;
  const PetscReal *divergence = VetchPart(sys, sys->terms, VETCH_TERM_FIELDS, b),
                  *absorption = VetchPart(sys, sys->point.absorption, 1, b);
  PetscReal *gas = VetchCells(sys, b, VETCH_CELL_GAS);
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal lost = a->radiation[i] - E[i] + span * (cells[VETCH_CELL_EMISSION * n + i] - divergence[i]) -
                           cells[VETCH_CELL_WORK * n + i];
    const PetscReal owed =
        cells[VETCH_CELL_GAS_BASE * n + i] + span * cells[VETCH_CELL_HEATING * n + i] + lost - gas[i];
    const PetscReal share = absorption[i] / (absorption[i] + 1 / sys->grid->blocks[b].dx[0]);
    if (fabs(share * owed) < gas[i] / 2) gas[i] += share * owed;
  }
}

static inline PetscReal GasResponse(const VetchSystem *sys, PetscInt b, PetscInt i) {
  const PetscReal share = sys->model->eos.type == VETCH_EOS_ISOTHERMAL ? 0 : GAS_SHARE;
  return VetchGasResponse(sys, b, i) + share * VetchCells(sys, b, VETCH_CELL_GAS)[i];
}

enum {
  EXCESS,                        // the energy that the box holds beyond what it was given
  TRUE_EXCESS,                   // the same without the rounding of the gas's energy, which may outweigh all the light
  RESPONSE,                      // how the excess changes with the scaling factor
  SOURCES,                       // what they gave
  FLOW,                          // through the edge, from the sources, and between the light and the gas
  ESCAPED,                       // through the edge, less what came in
  LIGHT,                         // the radiation's energy
  OLD_LIGHT,                     // the same at the step's start
  TIED_GAS,                      // the gas's internal energy, as far as it follows the light
  PUSH_EXCESS,                   // the excess of momentum, in units of F_r / c
  LIGHT_PUSH = PUSH_EXCESS + 3,  // the radiation's own
  SUMS = LIGHT_PUSH + 3
};

// The balanced flux conserves momentum to its truncation error only, which is no residue of the solver.
static bool ConservesMomentum(const VetchSystem *sys) {
  bool closed = !sys->balanced;
  for (int axis = 0; axis < sys->grid->spec.dim; axis++) closed = closed && sys->periodic[axis];
  return closed;
}

static void AddBalance(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b, PetscReal sums[SUMS]) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *E = VetchMomentsOf(sys, &sys->point, b),
                  *flux = VetchPointFlux(sys, b);
  const PetscReal *gas = VetchCells(sys, b, VETCH_CELL_GAS), dt = sys->step->dt;
  const bool       isothermal = sys->model->eos.type == VETCH_EOS_ISOTHERMAL;
  PetscReal        own[SUMS] = {0}, *restrict response = sys->scratch;
  for (PetscInt i = 0; i < n; i++) response[i] = GasResponse(sys, b, i);
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal given =
        dt * ((a->emission ? a->emission[i] : 0) + (a->direct ? a->direct[VETCH_RATE_HEATING * n + i] : 0));
    const PetscReal work = cells[VETCH_CELL_WORK * n + i] + (a->direct ? dt * VetchDirectWork(sys, a, cells, i) : 0);
    const PetscReal heat = gas[i] - a->gas[VETCH_GAS_INTERNAL * n + i];
    own[EXCESS] += (E[i] - a->radiation[i]) + heat + work - given;
    const PetscReal starlight =
        a->direct ? dt * (a->direct[VETCH_RATE_HEATING * n + i] - VetchDirectWork(sys, a, cells, i)) : 0;
    const PetscReal expected = cells[VETCH_CELL_ABSORBED * n + i] + starlight;
    const PetscReal noise = VETCH_GAS_ROUNDING *
                            (gas[i] + a->gas[VETCH_GAS_INTERNAL * n + i] + a->gas_before[VETCH_GAS_INTERNAL * n + i]),
                    rounding = isothermal ? 0 : VetchClamp(heat - expected, -noise, noise);
    const PetscReal true_heat = isothermal ? heat : expected + ((heat - expected) - rounding);
    own[TRUE_EXCESS] += (E[i] - a->radiation[i]) + true_heat + work - given;
    own[RESPONSE] += E[i] + response[i];
    own[SOURCES] += given;
    own[FLOW] += fabs(given) + fabs(true_heat);
    own[LIGHT] += E[i];
    own[OLD_LIGHT] += a->radiation[i];
    own[TIED_GAS] += fabs(VetchResponseAt(cells, n, i).returned) * gas[i];
  }
  for (int k = 0; k < 3 && ConservesMomentum(sys); k++) {
    const PetscReal *before = a->radiation + (VETCH_RAD_FLUX + k) * n, *impulse = cells + (VETCH_CELL_IMPULSE + k) * n;
    for (PetscInt i = 0; i < n; i++) {
      own[PUSH_EXCESS + k] += flux[k * n + i] - before[i] / VETCH_C + VETCH_C * impulse[i];
      own[LIGHT_PUSH + k] += flux[k * n + i];
    }
  }
  for (int s = 0; s < SUMS; s++) sums[s] += sys->grid->blocks[b].cell_volume * own[s];
}

typedef struct {
  PetscReal rescale;  // the factor less 1
  PetscReal push[3];  // momentum to add, per unit of E
} Correction;

// A periodic box conserves momentum too. What is missing goes to the radiation or, as far as drag would pass it on
// within the step, to the gas.
static void Correct(const VetchSystem *sys, Correction correction, PetscInt b) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *extinction = VetchPart(sys, sys->point.extinction, 1, b), shift = sys->shift;
  PetscReal *cells = VetchCells(sys, b, 0), *E = VetchMomentsOf(sys, &sys->point, b), *flux = VetchPointFlux(sys, b);
  PetscReal *restrict response = sys->scratch;
  for (PetscInt i = 0; i < n; i++) response[i] = GasResponse(sys, b, i);
#pragma GCC ivdep
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal free = shift / (shift + extinction[i]);
    for (int k = 0; k < 3; k++) {
      flux[k * n + i] += correction.rescale * flux[k * n + i] + free * correction.push[k] * E[i];
      cells[(VETCH_CELL_IMPULSE + k) * n + i] += (1 - free) * correction.push[k] * E[i] * (1 / VETCH_C);
    }
    cells[VETCH_CELL_GAS * n + i] += correction.rescale * response[i];
    E[i] += correction.rescale * E[i];
  }
}

// Makes the point the step's result.
static PetscErrorCode TakeResult(VetchSystem *sys, Vec unknowns, const VetchStepArrays *arrays) {
  const PetscReal *u = NULL;

  PetscFunctionBeginUser;
  if (unknowns) PetscCall(VecGetArrayRead(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchStepArrays a = VetchStepBlock(sys, arrays, b);
    const PetscReal      *late_heat = VetchCells(sys, b, VETCH_CELL_LATE_HEAT);
    PetscReal            *gas = VetchCells(sys, b, VETCH_CELL_GAS);
    if (u) VetchSystemUnpack(sys, u, b, VetchMomentsOf(sys, &sys->point, b), gas);
    for (PetscInt i = 0; i < sys->grid->block_cells && !sys->model->method.implicit_work; i++) gas[i] += late_heat[i];
    if (sys->lagged && sys->order == 1) CorrectLaggedGas(sys, &a, b);
  }
  if (unknowns) PetscCall(VecRestoreArrayRead(unknowns, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SumBalance(const VetchSystem *sys, const VetchStepArrays *arrays, PetscReal own[SUMS]) {
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchStepArrays a = VetchStepBlock(sys, arrays, b);
    AddBalance(sys, &a, b, own);
  }
  own[EXCESS] -= sys->edge_integral.net;
  own[TRUE_EXCESS] -= sys->edge_integral.net;
  own[RESPONSE] += sys->edge_integral.leaking;
  own[FLOW] += sys->edge_integral.gross;
  own[ESCAPED] = -sys->edge_integral.net;
}

// A tiny error in tightly coupled light can be a great imbalance, since the gas multiplies it. So the excess is the
// solver's residue if either it or the scaling that removes it is small.
static PetscReal Residue(const PetscReal sums[SUMS], PetscReal imbalance) {
  return VetchMin(fabs(sums[EXCESS]) / (sums[RESPONSE] + DBL_MIN), imbalance);
}

// In a step long enough, the rounding of the transport outweighs the light that a cell stores.
static PetscReal Rounding(const VetchSystem *sys) {
  return DBL_EPSILON * ldexp(VETCH_C * sys->step->dt / VetchLongStep(&sys->grid->spec), sys->grid->finest_level);
}

static Correction CorrectionFor(const VetchSystem *sys, const PetscReal sums[SUMS],
                                const VetchRadiationReport *report) {
  Correction correction = {0};
  const bool tolerated = Residue(sums, report->imbalance) <= MAX_RESIDUE * VetchMax(report->tolerance, Rounding(sys));
  const bool left_by_rows = fabs(sums[EXCESS]) <= 2 * sys->unsolved_integral;
  if (!tolerated && !left_by_rows) return correction;
  if (fabs(sums[EXCESS]) < UNSOLVED * sums[RESPONSE]) correction.rescale = -sums[EXCESS] / sums[RESPONSE];
  for (int k = 0; k < 3 && ConservesMomentum(sys) && sums[LIGHT] > 0; k++)
    correction.push[k] = -(sums[PUSH_EXCESS + k] + correction.rescale * sums[LIGHT_PUSH + k]) / sums[LIGHT];
  return correction;
}

// What the marshak and flux faces send in, erg/s.
static PetscReal GivenPower(const VetchSystem *sys) {
  const VetchMeshSpec   *spec = &sys->grid->spec;
  const VetchBoundaries *boundaries = &sys->model->boundaries;
  PetscReal              power = 0;
  for (int face = 0; face < 2 * spec->dim; face++) {
    const int u = VetchTangent(face / 2, 0), v = VetchTangent(face / 2, 1);
    if (boundaries->type[face] != VETCH_BC_MARSHAK && boundaries->type[face] != VETCH_BC_FLUX) continue;
    power +=
        VetchMax(boundaries->flux[face], 0) * (spec->upper[u] - spec->lower[u]) * (spec->upper[v] - spec->lower[v]);
  }
  return power;
}

// Blames the cell whose light changed most.
static PetscErrorCode BlameImbalance(const VetchSystem *sys, const VetchStepArrays *arrays, VetchFault *fault) {
  PetscReal own = -1, most;

  PetscFunctionBeginUser;
  *fault = (VetchFault){"the implicit solve left the radiation's energy far out of balance", -1, 0};
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *before = VetchStepBlock(sys, arrays, b).radiation, *now = VetchMomentsOf(sys, &sys->point, b);
    for (PetscInt i = 0; i < sys->grid->block_cells; i++) {
      const PetscReal change = isfinite(now[i]) ? fabs(now[i] - before[i]) : INFINITY;
      if (change > own) own = change, fault->block = b, fault->cell = i;
    }
  }
  PetscCallMPI(MPI_Allreduce(&own, &most, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  if (own < most) fault->block = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemFinishStep(VetchSystem *sys, Vec unknowns, VetchTally *tally, VetchRadiationReport *report,
                                     VetchFault *fault) {
  PetscReal       own[SUMS] = {0}, sums[SUMS], forgiven;
  VetchStepArrays arrays;

  PetscFunctionBeginUser;
  PetscCall(VetchStepAccess(sys->step, false, &arrays));
  PetscCall(TakeResult(sys, unknowns, &arrays));
  PetscCall(VetchSystemPayDeficits(sys, sys->centered ? arrays.gas_before : arrays.gas, report->tolerance / MAX_RESIDUE,
                                   &forgiven));
  SumBalance(sys, &arrays, own);
  PetscCallMPI(MPI_Allreduce(own, sums, SUMS, MPIU_REAL, MPI_SUM, sys->grid->comm));
  const PetscReal flow = VetchMax(sums[LIGHT], sums[OLD_LIGHT]) + sums[FLOW];
  const bool      drained = forgiven > report->tolerance * flow;
  report->imbalance = VetchImbalance(sums[TRUE_EXCESS], flow, sums[TIED_GAS]);
  report->luminosity = sums[ESCAPED] / sys->step->dt + GivenPower(sys);
  const Correction correction = CorrectionFor(sys, sums, report);
  PetscCall(PetscInfo(sys->dm, "The imbalance is %g, and the radiation is scaled by 1 + %g\n",
                      (double)report->imbalance, (double)correction.rescale));
  if (!drained && Residue(sums, report->imbalance) <= VetchMax(UNSOLVED, report->tolerance)) {
    for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
      const VetchStepArrays a = VetchStepBlock(sys, &arrays, b);
      Correct(sys, correction, b);
      tally->term[VETCH_TALLY_ENERGY_HELD] += VetchStepStoreBlock(sys, &a, b);
    }
    tally->term[VETCH_TALLY_ENERGY_BOUNDARY] +=
        sys->edge_integral.net - correction.rescale * sys->edge_integral.leaking;
    tally->term[VETCH_TALLY_ENERGY_SOURCES] += own[SOURCES];
    tally->term[VETCH_TALLY_ENERGY_THROUGHPUT] += sys->edge_integral.gross + fabs(own[SOURCES]);
  } else {
    PetscCall(BlameImbalance(sys, &arrays, fault));
    if (drained) fault->cause = "the closure left more negative light than the cells around could make up for";
  }
  PetscCall(VetchStepAccess(sys->step, true, &arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

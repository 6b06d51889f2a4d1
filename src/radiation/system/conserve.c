// The end of a step: its energy balance, as in docs/method/conservation.md.
//
// The fluxes conserve energy, but only as far as the rows are solved. Recomputing each cell's energy from them would
// close the balance, but would multiply the solver's error by c dt / dx. So the whole radiation field is scaled
// instead, by one factor that also scales what leaks out and what the gas absorbs. That may remove the solver's residue
// and no more: a greater imbalance is reported, and stays in the ledger.
#include "radiation/system/equations.h"
#include "radiation/system/step.h"
#include "radiation/system/step_arrays.h"
#include "radiation/system/unknowns.h"

// These are chosen.
#define MAX_RESIDUE 100       // the imbalance, over the solver's tolerance, that scaling may remove
#define FAILED_IMBALANCE 0.1  // a step with a greater one is rejected, and no scaling is this large
#define GAS_SHARE 1e-6  // this part of the gas's energy is scaled too, or its rounding would swamp faint radiation

// ---- The result ----

// The energy correction of Menon et al. (2022), equation 42, here found from conservation. A lagged sweep leaves the
// radiation with the last sweep's emission, and the gas must make up the difference. Where transport outweighs
// absorption, the difference is mostly the linear solver's error and is left alone, as is one of half the gas's energy.
static void CorrectLaggedGas(const VetchSystem *sys, const VetchStepArrays *arrays, PetscInt b) {
  const VetchCells     c = VetchCellsOf(sys, b);
  const VetchStepCells s = VetchStepCellsOf(sys, arrays, b);
  const PetscReal      span = VETCH_C * sys->step->dt;
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal lost = s.rad.energy[i] - c.rad.energy[i] + span * (c.emission[i] - c.terms.div_flux[i]) - c.work[i];
    const PetscReal missing = c.gas_base[i] + span * c.heating[i] + lost - c.gas[i];
    const PetscReal share = c.absorption[i] / (c.absorption[i] + 1 / sys->grid->blocks[b].dx[0]);
    if (fabs(share * missing) < c.gas[i] / 2) c.gas[i] += share * missing;
  }
}

// Makes the point the step's result.
static PetscErrorCode TakeResult(VetchSystem *sys, Vec unknowns, const VetchStepArrays *arrays) {
  const PetscReal *u = NULL;

  PetscFunctionBeginUser;
  if (unknowns) PetscCall(VecGetArrayRead(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchCells c = VetchCellsOf(sys, b);
    if (u) VetchSystemUnpack(sys, u, b, VetchPart(sys, sys->point.moments, sys->num_moments, b), c.gas);
    if (!sys->model->method.implicit_work) {
      for (PetscInt i = 0; i < c.count; i++) c.gas[i] += c.explicit_heat[i];
    }
    if (sys->lagged_emission && sys->order == 1) CorrectLaggedGas(sys, arrays, b);
  }
  if (unknowns) PetscCall(VecRestoreArrayRead(unknowns, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- The balance ----

// Integrals over the box and the step, in erg.
enum {
  EXCESS,           // the energy that the box holds beyond what it was given
  TRUE_EXCESS,      // the same without the rounding of the gas's energy, which may outweigh all the radiation
  RESPONSE,         // the derivative of the excess by the scaling factor
  SOURCES,          // what they gave
  FLOW,             // through the edge, from the sources, and between the radiation and the gas
  ESCAPED,          // through the edge, less what came in
  RADIATION,        // its energy
  OLD_RADIATION,    // the same at the step's start
  COUPLED_GAS,      // the gas's internal energy, as far as it follows the radiation
  MOMENTUM_EXCESS,  // times c
  RAD_MOMENTUM = MOMENTUM_EXCESS + 3,  // times c
  SUMS = RAD_MOMENTUM + 3
};

// The derivative of each cell's gas energy by the scaling factor.
static const PetscReal *GasResponse(const VetchSystem *sys, PetscInt b) {
  const VetchCells c = VetchCellsOf(sys, b);
  const VetchEos   eos = sys->model->eos;
  const PetscReal  share = eos.type == VETCH_EOS_ISOTHERMAL ? 0 : GAS_SHARE, shift = sys->shift;
  PetscReal       *response = VetchScratch(sys, 0);
#pragma GCC ivdep
  for (PetscInt i = 0; i < c.count; i++) response[i] = VetchGasGainPerScaling(eos, shift, &c, i) + share * c.gas[i];
  return response;
}

// The balanced flux conserves momentum to its truncation error only, which is no residue of the solver.
static bool ConservesMomentum(const VetchSystem *sys) {
  bool closed = !sys->balanced;
  for (int axis = 0; axis < sys->grid->spec.dim; axis++) closed = closed && sys->periodic[axis];
  return closed;
}

// The change of a cell's internal energy, less as much of its departure from the absorbed energy as may be rounding.
VETCH_INLINE PetscReal HeatWithoutRounding(const VetchCells *c, const VetchStepCells *s, PetscReal dt, PetscInt i) {
  const PetscReal starlight = s->has_direct ? dt * (s->direct.heating[i] - VetchDirectWorkAt(c, s, i)) : 0;
  const PetscReal expected = c->absorbed[i] + starlight, departure = (c->gas[i] - s->gas.internal[i]) - expected;
  const PetscReal rounding = VETCH_GAS_ROUNDING * (c->gas[i] + s->gas.internal[i] + s->gas_before.internal[i]);
  return expected + (departure - VetchClamp(departure, -rounding, rounding));
}

static void AddBalance(const VetchSystem *sys, const VetchStepArrays *arrays, PetscInt b, PetscReal sums[SUMS]) {
  const VetchCells     c = VetchCellsOf(sys, b);
  const VetchStepCells s = VetchStepCellsOf(sys, arrays, b);
  const PetscReal     *response = GasResponse(sys, b), dt = sys->step->dt;
  const bool           isothermal = sys->model->eos.type == VETCH_EOS_ISOTHERMAL;
  PetscReal            own[SUMS] = {0};

  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal E = c.rad.energy[i], old_E = s.rad.energy[i];
    const PetscReal given = dt * ((s.emission ? s.emission[i] : 0) + (s.has_direct ? s.direct.heating[i] : 0));
    const PetscReal work = c.work[i] + (s.has_direct ? dt * VetchDirectWorkAt(&c, &s, i) : 0);
    const PetscReal heat = c.gas[i] - s.gas.internal[i];
    const PetscReal true_heat = isothermal ? heat : HeatWithoutRounding(&c, &s, dt, i);
    own[EXCESS] += (E - old_E) + heat + work - given;
    own[TRUE_EXCESS] += (E - old_E) + true_heat + work - given;
    own[RESPONSE] += E + response[i];
    own[SOURCES] += given;
    own[FLOW] += fabs(given) + fabs(true_heat);
    own[RADIATION] += E;
    own[OLD_RADIATION] += old_E;
    own[COUPLED_GAS] += fabs(VetchResponseAt(&c, i).returned) * c.gas[i];
  }
  for (int k = 0; k < 3 && ConservesMomentum(sys); k++) {
    for (PetscInt i = 0; i < c.count; i++) {
      own[MOMENTUM_EXCESS + k] += c.rad.flux[k][i] - s.rad.flux[k][i] / VETCH_C + VETCH_C * c.impulse[k][i];
      own[RAD_MOMENTUM + k] += c.rad.flux[k][i];
    }
  }
  for (int sum = 0; sum < SUMS; sum++) sums[sum] += sys->grid->blocks[b].cell_volume * own[sum];
}

// This rank's part of the sums.
static void SumBalance(const VetchSystem *sys, const VetchStepArrays *arrays, PetscReal own[SUMS]) {
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) AddBalance(sys, arrays, b, own);
  own[EXCESS] -= sys->edge_integral.net;
  own[TRUE_EXCESS] -= sys->edge_integral.net;
  own[RESPONSE] += sys->edge_integral.leaking;
  own[FLOW] += sys->edge_integral.gross;
  own[ESCAPED] = -sys->edge_integral.net;
}

// ---- The correction ----

typedef struct {
  PetscReal rescale;      // the scaling factor less 1
  PetscReal momentum[3];  // to add, times c and per unit of E
} Correction;

// A tiny error in tightly coupled radiation can be a great imbalance, since the gas multiplies it. So the excess is the
// solver's residue if either it or the scaling that removes it is small.
static PetscReal Residue(const PetscReal sums[SUMS], PetscReal imbalance) {
  return VetchMin(fabs(sums[EXCESS]) / (sums[RESPONSE] + DBL_MIN), imbalance);
}

// The transport's relative rounding error grows with the number of cells that light crosses in the step.
static PetscReal TransportRounding(const VetchSystem *sys) {
  return DBL_EPSILON * ldexp(VETCH_C * sys->step->dt / VetchLongStep(&sys->grid->spec), sys->grid->finest_level);
}

static Correction CorrectionFor(const VetchSystem *sys, const PetscReal sums[SUMS],
                                const VetchRadiationReport *report) {
  const PetscReal tolerance = VetchMax(report->tolerance, TransportRounding(sys));
  const bool      tolerated = Residue(sums, report->imbalance) <= MAX_RESIDUE * tolerance;
  const bool      from_rounding = fabs(sums[EXCESS]) <= 2 * sys->rounding_excess_integral;
  Correction      correction = {0};
  if (!tolerated && !from_rounding) return correction;
  if (fabs(sums[EXCESS]) < FAILED_IMBALANCE * sums[RESPONSE]) correction.rescale = -sums[EXCESS] / sums[RESPONSE];
  for (int k = 0; k < 3 && ConservesMomentum(sys) && sums[RADIATION] > 0; k++)
    correction.momentum[k] =
        -(sums[MOMENTUM_EXCESS + k] + correction.rescale * sums[RAD_MOMENTUM + k]) / sums[RADIATION];
  return correction;
}

// Missing momentum goes to the radiation or, as far as drag would pass it on within the step, to the gas.
static void Correct(const VetchSystem *sys, Correction correction, PetscInt b) {
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal *response = GasResponse(sys, b), shift = sys->shift;
#pragma GCC ivdep
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal E = c.rad.energy[i], undragged = shift / (shift + c.extinction[i]);
    for (int k = 0; k < 3; k++) {
      c.rad.flux[k][i] += correction.rescale * c.rad.flux[k][i] + undragged * correction.momentum[k] * E;
      c.impulse[k][i] += (1 - undragged) * correction.momentum[k] * E * (1 / VETCH_C);
    }
    c.gas[i] += correction.rescale * response[i];
    c.rad.energy[i] += correction.rescale * E;
  }
}

// ---- The report ----

// What the marshak and flux faces send in, erg/s.
static PetscReal IncidentPower(const VetchSystem *sys) {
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

// Names the cell whose E changed most.
static PetscErrorCode LocateFault(const VetchSystem *sys, const VetchStepArrays *arrays, VetchFault *fault) {
  PetscReal own = -1, largest;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *before = VetchStepCellsOf(sys, arrays, b).rad.energy, *now = VetchCellsOf(sys, b).rad.energy;
    for (PetscInt i = 0; i < sys->grid->block_cells; i++) {
      const PetscReal change = isfinite(now[i]) ? fabs(now[i] - before[i]) : INFINITY;
      if (!(change > own)) continue;
      own = change;
      fault->block = b;
      fault->cell = i;
    }
  }
  PetscCallMPI(MPI_Allreduce(&own, &largest, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  if (own < largest) fault->block = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemFinishStep(VetchSystem *sys, Vec unknowns, VetchTally *tally, VetchRadiationReport *report,
                                     VetchFault *fault) {
  PetscReal       own[SUMS] = {0}, sums[SUMS], created;
  VetchStepArrays arrays;

  PetscFunctionBeginUser;
  PetscCall(VetchStepAccess(sys->step, false, &arrays));
  PetscCall(TakeResult(sys, unknowns, &arrays));
  PetscCall(VetchSystemFillDeficits(sys, sys->centered ? arrays.gas_before : arrays.gas,
                                    report->tolerance / MAX_RESIDUE, &created));
  SumBalance(sys, &arrays, own);
  PetscCallMPI(MPI_Allreduce(own, sums, SUMS, MPIU_REAL, MPI_SUM, sys->grid->comm));
  const PetscReal flow = VetchMax(sums[RADIATION], sums[OLD_RADIATION]) + sums[FLOW];
  const bool      too_negative = created > report->tolerance * flow;
  report->imbalance = VetchImbalance(sums[TRUE_EXCESS], flow, sums[COUPLED_GAS]);
  report->luminosity = sums[ESCAPED] / sys->step->dt + IncidentPower(sys);
  const Correction correction = CorrectionFor(sys, sums, report);
  PetscCall(PetscInfo(sys->dm, "The imbalance is %g, and the radiation is scaled by 1 + %g\n",
                      (double)report->imbalance, (double)correction.rescale));
  if (!too_negative && Residue(sums, report->imbalance) <= VetchMax(FAILED_IMBALANCE, report->tolerance)) {
    for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
      Correct(sys, correction, b);
      tally->term[VETCH_TALLY_ENERGY_HELD] += VetchStepStoreBlock(sys, &arrays, b);
    }
    tally->term[VETCH_TALLY_ENERGY_BOUNDARY] +=
        sys->edge_integral.net - correction.rescale * sys->edge_integral.leaking;
    tally->term[VETCH_TALLY_ENERGY_SOURCES] += own[SOURCES];
    tally->term[VETCH_TALLY_ENERGY_THROUGHPUT] += sys->edge_integral.gross + fabs(own[SOURCES]);
  } else {
    *fault = (VetchFault){.cause = too_negative
                                       ? "the closure left more negative light than the cells around could make up for"
                                       : "the implicit solve left the radiation's energy far out of balance",
                          .block = -1};
    PetscCall(LocateFault(sys, &arrays, fault));
  }
  PetscCall(VetchStepAccess(sys->step, true, &arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

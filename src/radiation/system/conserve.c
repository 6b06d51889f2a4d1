// The end of a step: positivity, conservation, and the force on the gas.
//
// Recomputing each cell's energy from the fluxes would conserve it, but would multiply the solver's error by
// c dt / dx. So the whole radiation field is scaled instead, by the one factor that closes the box's energy balance:
// the same factor scales what leaks out and what the gas absorbs. It differs from 1 by the solver's tolerance, plus
// the share of the light that it took to fill cells that a fixed tensor had left negative.
#include "radiation/system/step_arrays.h"

#define MAX_RESCALE 0.3  // a step that needs more has not been solved
#define GLIMMER 1e-3     // of its negative light, what a cell is left with
#define GAS_SHARE 1e-6   // the gas's energy takes this part in the scaling, or its rounding would swamp faint radiation

PetscErrorCode VetchSystemIntegrate(VetchSystem *sys, PetscReal duration) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal span = VETCH_C * duration, late = !sys->model->method.implicit_work;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *force = VetchPart(sys, sys->terms, VETCH_TERM_FIELDS, b) + VETCH_TERM_FORCE * n;
    const PetscReal *moments = VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b),
                    *absorption = VetchPart(sys, sys->point.absorption, 1, b);
    PetscReal *cells = VetchCells(sys, b, 0);
    for (PetscInt i = 0; i < 3 * n; i++) cells[VETCH_CELL_IMPULSE * n + i] += duration * force[i];
#pragma GCC ivdep
    for (PetscInt i = 0; i < n; i++) {
      cells[VETCH_CELL_WORK * n + i] += span * VetchWorkAt(cells, force, n, i);
      cells[VETCH_CELL_LATE_HEAT * n + i] += late * span * absorption[i] * VetchShiftAt(cells, moments, n, i);
    }
  }
  sys->edge_integral.net += span * sys->edge.net;
  sys->edge_integral.gross += span * sys->edge.gross;
  sys->edge_integral.leaking += span * sys->edge.leaking;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The paper's energy correction. A lagged sweep leaves the radiation with the last sweep's emission, and the gas must
// make up the difference. Where transport outweighs absorption the imbalance is mostly the linear solver's.
static void CorrectLaggedGas(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *E = VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b),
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

// A cell with negative light gets a glimmer, and its gas is solved again for that, as is gas that has overshot zero.
static void MakePositive(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                  span = VETCH_C * sys->step->dt;
  PetscReal *moments = VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b),
            *gas = VetchCells(sys, b, VETCH_CELL_GAS);
  for (PetscInt i = 0; i < n; i++) {
    if (!(moments[i] < 0 || gas[i] < 0)) continue;
    for (int f = VETCH_RAD_FIELDS - 1; f >= 0 && moments[i] < 0; f--) moments[f * n + i] *= f ? 0 : -GLIMMER;
    const PetscReal depth = span * absorption[i],
                    supply = a->gas_before[VETCH_GAS_INTERNAL * n + i] + span * cells[VETCH_CELL_HEATING * n + i];
    if (sys->model->eos.type == VETCH_EOS_ISOTHERMAL) continue;
    gas[i] = VetchMax(
        VetchBalancedEnergy(sys->model->eos, cells[VETCH_CELL_DENSITY * n + i], depth, supply + depth * moments[i]), 0);
  }
}

// What the gas gains per unit of the scaling factor.
static inline PetscReal GasResponse(VetchEos eos, PetscReal shift, PetscReal density, PetscReal gas,
                                    PetscReal absorption, PetscReal E) {
  const PetscReal diagonal = shift + absorption * VetchThermalAt(eos, density, gas).dglow;
  return eos.type == VETCH_EOS_ISOTHERMAL ? 0 : VetchMin(absorption * E / diagonal, gas) + GAS_SHARE * gas;
}

// The energy that the box holds beyond what it was given, how that changes with the scaling factor, and what it was
// given; then the excess of momentum in units of F_r / c, the radiation's own, and the radiation energy.
enum { EXCESS, RESPONSE, SOURCES, PUSH_EXCESS, LIGHT_PUSH = PUSH_EXCESS + 3, PUSH_RESPONSE = LIGHT_PUSH + 3, SUMS };

static void AddBalance(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b, PetscReal sums[SUMS]) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *moments = VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b);
  const PetscReal *absorption = VetchPart(sys, sys->point.absorption, 1, b), *gas = VetchCells(sys, b, VETCH_CELL_GAS);
  PetscReal        own[SUMS] = {0};
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal given =
        sys->step->dt * ((a->emission ? a->emission[i] : 0) + (a->direct ? a->direct[VETCH_RATE_HEATING * n + i] : 0));
    const PetscReal work =
        cells[VETCH_CELL_WORK * n + i] + (a->direct ? sys->step->dt * VetchDirectWork(sys, a, cells, i) : 0);
    own[EXCESS] += (moments[i] - a->radiation[i]) + (gas[i] - a->gas[VETCH_GAS_INTERNAL * n + i]) + work - given;
    own[RESPONSE] += moments[i] + GasResponse(sys->model->eos, sys->shift, cells[VETCH_CELL_DENSITY * n + i], gas[i],
                                              absorption[i], moments[i]);
    own[SOURCES] += given;
    own[PUSH_RESPONSE] += moments[i];
    for (int k = 0; k < 3; k++) {
      const PetscInt f = (VETCH_RAD_FLUX + k) * n + i;
      own[PUSH_EXCESS + k] +=
          moments[f] - a->radiation[f] / VETCH_C + VETCH_C * cells[(VETCH_CELL_IMPULSE + k) * n + i];
      own[LIGHT_PUSH + k] += moments[f];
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
  const PetscReal *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                  *extinction = VetchPart(sys, sys->point.extinction, 1, b);
  PetscReal *cells = VetchCells(sys, b, 0), *moments = VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b),
            *gas = VetchCells(sys, b, VETCH_CELL_GAS);
#pragma GCC ivdep
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal E = moments[i], free = sys->shift / (sys->shift + extinction[i]);
    gas[i] += correction.rescale *
              GasResponse(sys->model->eos, sys->shift, cells[VETCH_CELL_DENSITY * n + i], gas[i], absorption[i], E);
    moments[i] += correction.rescale * E;
    for (int k = 0; k < 3; k++) {
      moments[(VETCH_RAD_FLUX + k) * n + i] +=
          correction.rescale * moments[(VETCH_RAD_FLUX + k) * n + i] + free * correction.push[k] * E;
      cells[(VETCH_CELL_IMPULSE + k) * n + i] += (1 - free) * correction.push[k] * E / VETCH_C;
    }
  }
}

// Gives the gas its momentum, and returns the change of its kinetic energy.
static PetscReal Push(const VetchSystem *sys, const VetchStepArrays *a, const PetscReal cells[], PetscInt i,
                      PetscReal *kinetic) {
  const PetscInt n = sys->grid->block_cells;
  PetscReal      change = 0;
  *kinetic = 0;
  for (int k = 0; k < 3; k++) {
    PetscReal      *momentum = &a->gas[(VETCH_GAS_MOMENTUM + k) * n + i];
    const PetscReal impulse = cells[(VETCH_CELL_IMPULSE + k) * n + i] +
                              (a->direct ? sys->step->dt * a->direct[(VETCH_RATE_FORCE + k) * n + i] : 0);
    *kinetic += *momentum * *momentum / (2 * a->gas[VETCH_GAS_DENSITY * n + i]);
    change += impulse * (*momentum + impulse / 2) / a->gas[VETCH_GAS_DENSITY * n + i];
    *momentum += impulse;
  }
  return change;
}

// The work can differ from the kinetic energy gained: by what the hydro stage's prediction has already moved, in a
// centred step. The difference is heat, unless the internal energy has been kept apart from the total, as in cold gas.
// Returns the energy that it took to hold the velocity or the temperature.
static PetscReal UpdateGas(const VetchSystem *sys, const VetchStepArrays *a, const PetscReal cells[], PetscInt i) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal work =
      cells[VETCH_CELL_WORK * n + i] + (a->direct ? sys->step->dt * VetchDirectWork(sys, a, cells, i) : 0);
  PetscReal *total = &a->gas[VETCH_GAS_ENERGY * n + i], *internal = &a->gas[VETCH_GAS_INTERNAL * n + i], kinetic = 0;
  const PetscReal gained = sys->model->gas_moves ? Push(sys, a, cells, i, &kinetic) : 0,
                  solved = cells[VETCH_CELL_GAS * n + i];
  const bool holds = !sys->model->gas_moves || sys->model->eos.type == VETCH_EOS_ISOTHERMAL;
  const bool joined = fabs(*total - kinetic - *internal) <= 1e-12 * *total && work - gained > -solved / 2;

  *total = (*total - *internal) + solved + (holds ? gained : work);
  *internal = solved + (joined && !holds ? work - gained : 0);
  return holds ? gained - work : 0;
}

// The rates serve only to predict, and a stiff one is noise, so the heating is the step's mean.
static PetscReal StoreBlock(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *moments = VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b);
  const PetscReal *force = VetchPart(sys, sys->terms, VETCH_TERM_FIELDS, b) + VETCH_TERM_FORCE * n;
  PetscReal        held = 0;
  for (PetscInt i = 0; i < VETCH_RAD_FIELDS * n; i++)
    a->radiation[i] = moments[i] * (i < VETCH_RAD_FLUX * n ? 1 : VETCH_C);
  for (PetscInt i = 0; i < 3 * n; i++)
    a->rates[VETCH_RATE_FORCE * n + i] = force[i] + (a->direct ? a->direct[VETCH_RATE_FORCE * n + i] : 0);
  for (PetscInt i = 0; i < n; i++) {
    a->rates[VETCH_RATE_HEATING * n + i] =
        (cells[VETCH_CELL_GAS * n + i] - a->gas[VETCH_GAS_INTERNAL * n + i]) / sys->step->dt;
    held += UpdateGas(sys, a, cells, i);
  }
  return held * sys->grid->blocks[b].cell_volume;
}

static PetscErrorCode SumBalance(VetchSystem *sys, Vec unknowns, const VetchStepArrays *arrays, PetscReal own[SUMS]) {
  const PetscReal *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchStepArrays a = VetchStepBlock(sys, arrays, b);
    const PetscReal      *late_heat = VetchCells(sys, b, VETCH_CELL_LATE_HEAT);
    PetscReal            *gas = VetchCells(sys, b, VETCH_CELL_GAS);
    VetchSystemUnpack(sys, u, b, VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b), gas);
    for (PetscInt i = 0; i < sys->grid->block_cells; i++) gas[i] += late_heat[i];
    if (sys->lagged && sys->order == 1) CorrectLaggedGas(sys, &a, b);
    MakePositive(sys, &a, b);
    AddBalance(sys, &a, b, own);
  }
  PetscCall(VecRestoreArrayRead(unknowns, &u));
  own[EXCESS] -= sys->edge_integral.net;
  own[RESPONSE] += sys->edge_integral.leaking;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Correction CorrectionFor(const VetchSystem *sys, const PetscReal sums[SUMS]) {
  Correction correction = {.rescale = sums[RESPONSE] > 0 ? -sums[EXCESS] / sums[RESPONSE] : 0 * sums[EXCESS]};
  bool       closed = sums[PUSH_RESPONSE] > 0;
  for (int axis = 0; axis < sys->grid->spec.dim; axis++) closed = closed && sys->coefficients.periodic[axis];
  for (int k = 0; k < 3 && closed; k++)
    correction.push[k] = -(sums[PUSH_EXCESS + k] + correction.rescale * sums[LIGHT_PUSH + k]) / sums[PUSH_RESPONSE];
  return correction;
}

// Blames the cell whose light changed most.
static PetscErrorCode BlameImbalance(const VetchSystem *sys, const VetchStepArrays *arrays, VetchFault *fault) {
  PetscReal own = -1, most;

  PetscFunctionBeginUser;
  *fault = (VetchFault){"the implicit solve left the radiation's energy far out of balance", -1, 0};
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *before = VetchStepBlock(sys, arrays, b).radiation,
                    *now = VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b);
    for (PetscInt i = 0; i < sys->grid->block_cells; i++) {
      const PetscReal change = isfinite(now[i]) ? fabs(now[i] - before[i]) : INFINITY;
      if (change > own) own = change, fault->block = b, fault->cell = i;
    }
  }
  PetscCallMPI(MPI_Allreduce(&own, &most, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  if (own < most) fault->block = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemFinishStep(VetchSystem *sys, Vec unknowns, VetchTally *tally, VetchFault *fault) {
  PetscReal       own[SUMS] = {0}, sums[SUMS];
  VetchStepArrays arrays;

  PetscFunctionBeginUser;
  PetscCall(VetchStepAccess(sys->step, false, &arrays));
  PetscCall(SumBalance(sys, unknowns, &arrays, own));
  PetscCallMPI(MPI_Allreduce(own, sums, SUMS, MPIU_REAL, MPI_SUM, sys->grid->comm));
  const Correction correction = CorrectionFor(sys, sums);
  PetscCall(
      PetscInfo(sys->dm, "Scaling the radiation by 1 + %g closes the energy balance\n", (double)correction.rescale));
  if (fabs(correction.rescale) <= MAX_RESCALE) {
    for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
      const VetchStepArrays a = VetchStepBlock(sys, &arrays, b);
      Correct(sys, correction, b);
      tally->term[VETCH_TALLY_ENERGY_HELD] += StoreBlock(sys, &a, b);
    }
    tally->term[VETCH_TALLY_ENERGY_BOUNDARY] +=
        sys->edge_integral.net - correction.rescale * sys->edge_integral.leaking;
    tally->term[VETCH_TALLY_ENERGY_SOURCES] += own[SOURCES];
    tally->term[VETCH_TALLY_ENERGY_THROUGHPUT] += sys->edge_integral.gross + fabs(own[SOURCES]);
  } else {
    PetscCall(BlameImbalance(sys, &arrays, fault));
  }
  PetscCall(VetchStepAccess(sys->step, true, &arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Sums over the box: the ledgers of mass and energy, and the rows of history.csv.
#include "sim/sim.h"

const char *const VetchTallyNames[] = {"mass.boundary",  "mass.floors", "energy.boundary", "energy.sources",
                                       "energy.gravity", "energy.held", "energy.floors",   "energy_throughput"};

static PetscReal Sum(PetscInt count, const PetscReal values[]) {
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
  for (PetscInt i = 0; i < count; i++) sum += values[i];
  return sum;
}

// A block's part of each array. All but the gas may be NULL.
typedef struct {
  const PetscReal *gas, *radiation, *rates;
} Arrays;

static void AddAxis(const VetchGrid *grid, Arrays block, int axis, PetscReal volume, VetchTotals *totals) {
  const PetscInt   cells = grid->block_cells;
  const PetscReal *density = block.gas, *momentum = block.gas + (size_t)(VETCH_GAS_MOMENTUM + axis) * cells;
  PetscReal        twice_kinetic = 0;
#pragma omp simd reduction(+ : twice_kinetic)
  for (PetscInt i = 0; i < cells; i++) twice_kinetic += momentum[i] / density[i] * momentum[i];
  totals->momentum[axis] += volume * Sum(cells, momentum);
  totals->twice_kinetic[axis] += volume * twice_kinetic;
  if (block.rates) totals->force[axis] += volume * Sum(cells, block.rates + (size_t)(VETCH_RATE_FORCE + axis) * cells);
}

static void AddWeight(Vetch vetch, PetscInt b, const PetscReal density[], VetchTotals *totals) {
  PetscReal *weight = VetchRow(vetch, 0);
  for (int axis = 0; axis < vetch->grid->spec.dim; axis++) {
    VetchHydroGetGravity(vetch->hydro, b, axis, weight);
    for (PetscInt i = 0; i < vetch->grid->block_cells; i++) weight[i] *= density[i];
    totals->weight[axis] += vetch->grid->blocks[b].cell_volume * Sum(vetch->grid->block_cells, weight);
  }
}

static int CountRelativistic(PetscInt cells, const PetscReal density[], const PetscReal energy[]) {
  int count = 0;
  for (PetscInt i = 0; i < cells; i++) count += energy[i] > density[i] * PetscSqr(VETCH_C);
  return count;
}

static void AddBlock(const VetchGrid *grid, Arrays block, PetscReal volume, VetchTotals *totals) {
  const PetscInt   cells = grid->block_cells;
  const PetscReal *gas_energy = block.gas + (size_t)VETCH_GAS_ENERGY * cells;
  totals->mass += volume * Sum(cells, block.gas);
  totals->gas_energy += volume * Sum(cells, gas_energy);
  for (int axis = 0; axis < 3; axis++) AddAxis(grid, block, axis, volume, totals);
  if (!block.radiation) return;
  totals->rad_energy += volume * Sum(cells, block.radiation);
  totals->relativistic_cells +=
      CountRelativistic(cells, block.gas, block.radiation) + CountRelativistic(cells, block.gas, gas_energy);
}

static const PetscReal *BlockOf(const VetchGrid *grid, const PetscReal array[], int fields, PetscInt block) {
  return array ? array + VetchFieldOffset(grid, fields, block, 0) : NULL;
}

static PetscErrorCode SumLocally(Vetch vetch, VetchTotals *totals) {
  const VetchGrid *grid = vetch->grid;
  const Vec        vecs[] = {vetch->now.gas, vetch->now.radiation, vetch->now.rates};
  const PetscReal *arrays[3] = {NULL};

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(vecs[0], &arrays[0]));
  for (int i = 1; i < 3; i++)
    if (vecs[i]) PetscCall(VecGetArrayRead(vecs[i], &arrays[i]));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const Arrays block = {arrays[0] + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, 0),
                          BlockOf(grid, arrays[1], VETCH_RAD_FIELDS, b),
                          BlockOf(grid, arrays[2], VETCH_RATE_FIELDS, b)};
    AddBlock(grid, block, grid->blocks[b].cell_volume, totals);
    if (!isnan(vetch->potential_time)) AddWeight(vetch, b, block.gas, totals);
  }
  for (int i = 0; i < 3; i++)
    if (vecs[i]) PetscCall(VecRestoreArrayRead(vecs[i], &arrays[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchUpdateTotals(Vetch vetch, const VetchTally *tally) {
  struct {
    VetchTotals totals;
    VetchTally  tally;
  } sums = {0};

  PetscFunctionBeginUser;
  if (tally) sums.tally = *tally;
  PetscCall(SumLocally(vetch, &sums.totals));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, &sums, (int)(sizeof sums / sizeof(PetscReal)), MPIU_REAL, MPI_SUM, vetch->comm));
  vetch->totals = sums.totals;
  for (int term = 0; term < VETCH_TALLY_TERMS; term++) vetch->progress.ledger.term[term] += sums.tally.term[term];
  if (vetch->settings.physics.hydro && sums.totals.relativistic_cells > 0)
    PetscCall(VetchWarn(vetch, "relativistic",
                        "at t = %g s, E_r or the gas energy exceeds rho c^2, where the equations do not hold",
                        vetch->progress.time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Energy(const VetchTotals *totals) { return totals->gas_energy + totals->rad_energy; }

PetscErrorCode VetchRebaseLedger(Vetch vetch) {
  const VetchTotals before = vetch->totals;
  VetchProgress    *progress = &vetch->progress;

  PetscFunctionBeginUser;
  PetscCall(VetchUpdateTotals(vetch, NULL));
  const bool fresh = !progress->cell_updates;
  progress->initial_mass = fresh ? vetch->totals.mass : progress->initial_mass + (vetch->totals.mass - before.mass);
  progress->initial_energy =
      fresh ? Energy(&vetch->totals) : progress->initial_energy + (Energy(&vetch->totals) - Energy(&before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchNoteImbalance(Vetch vetch) {
  const PetscReal            excess = 100;  // over the tolerance, which bounds a norm and not this sum
  const VetchRadiationReport report = vetch->report;

  PetscFunctionBeginUser;
  vetch->progress.imbalance = fmax(vetch->progress.imbalance, report.imbalance);
  if (report.imbalance > excess * report.tolerance)
    PetscCall(
        VetchWarn(vetch, "imbalance",
                  "at t = %g s, the implicit solve left %.2g of the radiation's energy unaccounted for, though its "
                  "tolerance is %.2g; the radiation may be wrong by as much. The summary's \"imbalance\" is the "
                  "greatest such share",
                  vetch->progress.time, report.imbalance, report.tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRecordLedger(Vetch vetch, VetchRecord *record) {
  PetscFunctionBeginUser;
  PetscCall(VetchRecordSetReal(record, vetch->progress.initial_mass, "mass.initial"));
  PetscCall(VetchRecordSetReal(record, vetch->totals.mass, "mass.final"));
  PetscCall(VetchRecordSetReal(record, vetch->progress.initial_energy, "energy.initial"));
  PetscCall(VetchRecordSetReal(record, Energy(&vetch->totals), "energy.final"));
  for (int term = 0; term < VETCH_TALLY_TERMS; term++)
    PetscCall(VetchRecordSetReal(record, vetch->progress.ledger.term[term], "%s", VetchTallyNames[term]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The terms from `first` to `last` should take the initial amount to the final one.
static PetscReal Imbalance(PetscReal initial, PetscReal final, const PetscReal *first, const PetscReal *last,
                           PetscReal scale) {
  PetscReal expected = initial;
  for (const PetscReal *term = first; term <= last; term++) {
    expected += *term;
    scale = fmax(scale, fabs(*term));
  }
  scale = fmax(scale, fmax(initial, final));
  return scale > 0 ? fabs(final - expected) / scale : 0;
}

void VetchLedgerImbalance(Vetch vetch, PetscReal *mass, PetscReal *energy) {
  const PetscReal *term = vetch->progress.ledger.term;
  *mass = Imbalance(vetch->progress.initial_mass, vetch->totals.mass, term + VETCH_TALLY_MASS_BOUNDARY,
                    term + VETCH_TALLY_MASS_FLOORS, 0);
  *energy = Imbalance(vetch->progress.initial_energy, Energy(&vetch->totals), term + VETCH_TALLY_ENERGY_BOUNDARY,
                      term + VETCH_TALLY_ENERGY_FLOORS, term[VETCH_TALLY_ENERGY_THROUGHPUT]);
}

static PetscErrorCode RecordVector(VetchRecord *row, const char name[], const PetscReal vector[3], PetscReal divisor) {
  PetscFunctionBeginUser;
  for (int axis = 0; axis < 3; axis++)
    PetscCall(VetchRecordSetReal(row, vector[axis] / divisor, "%s_%c", name, "xyz"[axis]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRecordHistory(Vetch vetch, const VetchProgress *before, VetchRecord *row) {
  const VetchProgress *now = &vetch->progress;
  const VetchTotals   *totals = &vetch->totals;
  const PetscReal      volume = VetchBoxVolume(&vetch->settings.mesh);
  PetscReal            dispersion[3];

  PetscFunctionBeginUser;
  for (int axis = 0; axis < 3; axis++)
    dispersion[axis] =
        sqrt(fmax(totals->twice_kinetic[axis] / totals->mass - PetscSqr(totals->momentum[axis] / totals->mass), 0));
  PetscCall(VetchRecordSetInteger(row, now->steps, "step"));
  PetscCall(VetchRecordSetReal(row, now->time, "time"));
  PetscCall(VetchRecordSetReal(row, vetch->last_dt, "dt"));
  PetscCall(VetchRecordSetInteger(row, VetchGlobalCells(vetch), "cells"));
  PetscCall(
      VetchRecordSetInteger(row, now->nonlinear_iterations - before->nonlinear_iterations, "nonlinear_iterations"));
  PetscCall(VetchRecordSetInteger(row, now->linear_iterations - before->linear_iterations, "linear_iterations"));
  PetscCall(VetchRecordSetInteger(row, now->rejected_steps - before->rejected_steps, "rejected_steps"));
  PetscCall(VetchRecordSetReal(row, totals->mass, "mass"));
  PetscCall(VetchRecordSetReal(row, totals->gas_energy, "gas_energy"));
  PetscCall(VetchRecordSetReal(row, totals->rad_energy, "rad_energy"));
  PetscCall(RecordVector(row, "mean_velocity", totals->momentum, totals->mass));
  PetscCall(RecordVector(row, "velocity_dispersion", dispersion, 1));
  PetscCall(RecordVector(row, "mean_rad_force", totals->force, volume));
  PetscCall(RecordVector(row, "mean_weight", totals->weight, volume));
  PetscCall(VetchRecordSetReal(row, vetch->step_report.imbalance, "imbalance"));
  PetscCall(VetchRecordSetInteger(row, vetch->step_report.first_order_cells, "first_order_cells"));
  PetscCall(VetchRecordSetInteger(row, now->balanced_steps - before->balanced_steps, "balanced"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

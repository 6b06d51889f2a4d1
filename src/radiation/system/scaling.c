// The weights of the residual's rows. A row is judged against the local size of its unknown, so that faint gas
// converges beside bright gas. That size includes the change that one multigrid cycle proposes: it tells which dark
// cells the light is about to reach, and how much of the bright cells' error the solver will spread to them.
#include "radiation/system/system.h"

#define FAINTEST 1e-20      // relative to the brightest cell; fainter light is judged against this
#define FAINTEST_HLLE 1e-8  // the same without a multigrid cycle to go by
#define NEIGHBOR_FORCE \
  1e-4  // the flux rows round at the neighbours' pressure, and so are judged against this much of it

// Estimates of the rows' diagonals in one cell.
typedef struct {
  PetscReal transport, energy, flux;
} Diagonals;

static inline Diagonals DiagonalsOf(const PetscReal per_width[3], PetscReal shift, PetscReal kept_absorption,
                                    PetscReal extinction, bool hlle) {
  const PetscReal speed = VETCH_ISOTROPIC_SPEED, free = speed * (per_width[0] + per_width[1] + per_width[2]);
  PetscReal       transport = 0;
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; axis++)
    transport += speed * per_width[axis] * VetchTransmission(speed * per_width[axis] + DBL_MIN, extinction);
  return (Diagonals){transport, shift + kept_absorption + transport, shift + free + (hlle ? extinction : 0)};
}

static void PerWidth(const VetchSystem *sys, PetscInt b, PetscReal per_width[3]) {
  for (int axis = 0; axis < 3; axis++)
    per_width[axis] = axis < sys->grid->spec.dim ? 1 / sys->grid->blocks[b].dx[axis] : 0;
}

// Without multigrid, the change that a cell's own row asks for.
static void GuessChange(const VetchSystem *sys, PetscInt b, const PetscReal residual[], PetscReal change[]) {
  const PetscInt n = sys->grid->block_cells;
  PetscReal      per_width[3];
  PerWidth(sys, b, per_width);
  for (PetscInt i = 0, c = b * n; i < n; i++, c++) {
    const PetscReal kept = VetchResponseOf(sys->shift, VetchCells(sys, b, VETCH_CELL_COOLING_SLOPE)[i]).kept;
    const Diagonals d =
        DiagonalsOf(per_width, sys->shift, kept * sys->point.absorption[c], sys->point.extinction[c], true);
    change[i] = fabs(residual[VETCH_UNKNOWNS * (size_t)c]) / d.energy;
  }
}

typedef struct {
  PetscReal scale, change;
} Largest;

// Leaves the size of the proposed change of E where the energy's weight will go.
static void SetScale(const VetchSystem *sys, PetscInt b, const PetscReal residual[], Largest *largest) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *m = VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b);
  PetscReal *restrict scale = VetchPart(sys, sys->scale, 1, b), *restrict change =
                                                                    VetchCells(sys, b, VETCH_CELL_ENERGY_WEIGHT);
  PetscReal most = largest->scale, most_change = largest->change;

  if (!sys->cycle) GuessChange(sys, b, residual, change);
  for (PetscInt i = 0; i < n && sys->cycle; i++)
    change[i] = fabs(VetchPart(sys, sys->trial.moments, VETCH_RAD_FIELDS, b)[i]);
#pragma omp simd reduction(max : most, most_change)
  for (PetscInt i = 0; i < n; i++) {
    scale[i] =
        change[i] + VetchMax(VetchMax(fabs(m[i]), fabs(m[n + i])), VetchMax(fabs(m[2 * n + i]), fabs(m[3 * n + i])));
    most = VetchMax(most, scale[i]);
    most_change = VetchMax(most_change, change[i]);
  }
  *largest = (Largest){most, most_change};
}

enum { SUM_RESIDUAL, SUM_CHANGE, SUM_SCALE, SUM_NONLINEAR, SUM_GAS_CHANGE, SUMS };

static void SetWeights(const VetchSystem *sys, PetscInt b, PetscReal faintest, PetscReal sums[SUMS]) {
  const VetchEos   eos = sys->model->eos;
  const PetscInt   n = sys->grid->block_cells;
  const bool       hlle = !sys->cycle;
  const PetscReal *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                  *extinction = VetchPart(sys, sys->point.extinction, 1, b);
  const PetscReal *scale = VetchPart(sys, sys->scale, 1, b), *nearby = sys->scratch, shift = sys->shift;
  const PetscReal  mean = 1 / sqrt((PetscReal)sys->grid->global_blocks * n), curved = eos.type == VETCH_EOS_IDEAL;
  PetscReal       *cells = VetchCells(sys, b, 0), per_width[3], changes = 0, scales = 0, nonlinear = 0, gas_changes = 0;

  PerWidth(sys, b, per_width);
  VetchSystemLargestNearby(sys, b, sys->scratch);
#pragma omp simd reduction(+ : changes, scales, nonlinear, gas_changes)
  for (PetscInt i = 0; i < n; i++) {
    const VetchResponse r = VetchResponseOf(shift, cells[VETCH_CELL_COOLING_SLOPE * n + i]);
    const Diagonals     d = DiagonalsOf(per_width, shift, r.kept * absorption[i], extinction[i], hlle);
    const PetscReal     size = scale[i] + faintest, change = cells[VETCH_CELL_ENERGY_WEIGHT * n + i];
    const PetscReal     weight = mean / (d.energy * size + 0.1 * d.transport * nearby[i]);
    const PetscReal     gas_size = r.diagonal * fabs(cells[VETCH_CELL_GAS * n + i]) +
                               fabs(cells[VETCH_CELL_HEATING * n + i]) +
                               shift * (fabs(cells[VETCH_CELL_GAS_BASE * n + i]) + faintest);
    // The gas's answer to E bends once its energy changes by a fair fraction.
    const PetscReal bend = absorption[i] * change / (gas_size + absorption[i] * change);
    const PetscReal remainder =
        curved * weight * r.kept * absorption[i] * change * bend * (fabs(r.returned) + bend * bend);
    cells[VETCH_CELL_ENERGY_WEIGHT * n + i] = weight;
    cells[VETCH_CELL_FLUX_WEIGHT * n + i] = mean / (d.flux * (size + NEIGHBOR_FORCE * nearby[i]));
    cells[VETCH_CELL_GAS_WEIGHT * n + i] = mean / (gas_size + absorption[i] * size);
    changes += change;
    scales += size;
    nonlinear += remainder * remainder;
    gas_changes += bend * bend;
  }
  sums[SUM_CHANGE] += changes;
  sums[SUM_SCALE] += scales;
  sums[SUM_NONLINEAR] += nonlinear;
  sums[SUM_GAS_CHANGE] += gas_changes * mean * mean;
}

static PetscReal ApplyWeights(const VetchSystem *sys, PetscInt b, PetscReal residual[]) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *weights = VetchCells(sys, b, VETCH_CELL_ENERGY_WEIGHT);
  PetscReal       *r = VetchPart(sys, residual, VETCH_UNKNOWNS, b), sum = 0;
  for (PetscInt i = 0; i < n; i++, r += VETCH_UNKNOWNS) {
    PetscReal squares = 0;
#pragma GCC unroll 5
    for (int f = 0; f < VETCH_UNKNOWNS; f++) {
      r[f] *= weights[VetchWeightOf(f) * n + i];
      squares += r[f] * r[f];
    }
    sum += squares;
  }
  return sum;
}

PetscErrorCode VetchSystemWeigh(VetchSystem *sys, Vec residual, VetchProgress *progress) {
  Largest   largest = {0};
  PetscReal sums[SUMS] = {0}, *r;

  PetscFunctionBeginUser;
  if (sys->cycle) PetscCall(VetchSystemPropose(sys, residual));
  PetscCall(VecGetArray(residual, &r));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) SetScale(sys, b, r, &largest);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 2, MPIU_REAL, MPI_MAX, sys->grid->comm));
  sys->faintest =
      VetchMax(sys->cycle ? FAINTEST * largest.scale : FAINTEST_HLLE * largest.scale + largest.change, 1e-150);
  sys->change_unit = VetchUnitNear(largest.scale + sys->faintest) / VETCH_HEADROOM;
  PetscCall(VetchHaloExchange(sys->near, sys->scale));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    SetWeights(sys, b, sys->faintest, sums);
    sums[SUM_RESIDUAL] += ApplyWeights(sys, b, r);
  }
  PetscCall(VecRestoreArray(residual, &r));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPI_SUM, sys->grid->comm));
  *progress = (VetchProgress){sqrt(sums[SUM_RESIDUAL]), sums[SUM_CHANGE] / sums[SUM_SCALE], sqrt(sums[SUM_NONLINEAR])};
  if (sys->model->opacity_depends_on_temperature)
    progress->nonlinearity += progress->residual * (sys->frozen ? 0.01 : sqrt(sums[SUM_GAS_CHANGE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSystemRelativeSize(const VetchSystem *sys, Vec change, PetscReal *size) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *u;

  PetscFunctionBeginUser;
  *size = 0;
  PetscCall(VecGetArrayRead(change, &u));
  for (PetscInt c = 0; c < sys->num_cells; c++) {
    const PetscReal *cells = VetchCells(sys, c / n, 0) + c % n, *own = u + VETCH_UNKNOWNS * (size_t)c;
    const PetscReal  gas_size = fabs(cells[VETCH_CELL_GAS * n]), light = sys->scale[c] + sys->faintest;
    const PetscReal  moment = VetchMax(VetchMax(fabs(own[0]), fabs(own[1])), VetchMax(fabs(own[2]), fabs(own[3])));
    const PetscReal  reach =
        light * sys->point.absorption[c] / VetchResponseOf(sys->shift, cells[VETCH_CELL_COOLING_SLOPE * n]).diagonal;
    *size = VetchMax(*size, VetchMax(sys->unit * moment / light, sys->gas_unit * fabs(own[VETCH_UNKNOWN_GAS]) /
                                                                     (gas_size + reach + sys->faintest)));
  }
  PetscCall(VecRestoreArrayRead(change, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

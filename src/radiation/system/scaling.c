// The weights of the residual's rows. A row is judged against the local size of its unknown, so that faint gas
// converges beside bright gas. A cell that the light is about to reach must not count as dark, though. So no cell is
// taken as fainter than the largest change that the rows ask for, a floor that sinks as they converge. The ap flux's
// rows tell too little of that change, and it uses the one that its multigrid proposes for each cell instead.
#include "radiation/system/system.h"

#define FAINTEST 1e-20      // relative to the brightest cell; fainter light is judged against this
#define FAINTEST_HLLE 1e-8  // the same for a flux that has no multigrid
// The flux rows round at the neighbours' pressure, and so are judged against this much of it.
#define NEIGHBOR_FORCE 1e-4

enum { NEARBY, TRANSPORT };  // scratch fields

static PetscReal FreeDiagonal(const VetchSystem *sys, PetscInt b) {
  PetscReal sum = 0;
  for (int axis = 0; axis < sys->grid->spec.dim; axis++) sum += VETCH_ISOTROPIC_SPEED / sys->grid->blocks[b].dx[axis];
  return sum;
}

// The transport's part of the energy row's diagonal.
static const PetscReal *TransportDiagonal(const VetchSystem *sys, PetscInt b) {
  const PetscReal *extinction = VetchPart(sys, sys->point.extinction, 1, b);
  PetscReal *restrict diagonal = VetchScratch(sys, TRANSPORT);
  if (sys->balanced) VetchBalancedDiagonal(sys->balanced, b, diagonal);
  for (int axis = 0; axis < sys->grid->spec.dim && !sys->balanced; axis++) {
    const PetscReal free = VETCH_ISOTROPIC_SPEED / sys->grid->blocks[b].dx[axis];
    for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++)
      diagonal[i] = (axis ? diagonal[i] : 0) + free * VetchTransmission(free, extinction[i]);
  }
  return diagonal;
}

// Roughly, for thin gas.
static PetscReal LeakRate(const VetchSystem *sys) {
  for (int face = 0; face < 2 * sys->grid->spec.dim; face++) {
    const VetchBoundaryType type = sys->model->boundaries.type[face];
    if (type != VETCH_BC_PERIODIC && type != VETCH_BC_REFLECT && type != VETCH_BC_FLUX)
      return 1 / VetchLongestSide(&sys->grid->spec);
  }
  return 0;
}

// Over the box's volume, per unit ct: the energy rows, their answer to a uniform E, and what they are compared with.
enum { BOX_ROWS, BOX_SINK, BOX_FLOW, BOX_GAS, BOX_SUMS };
enum { MOST_SCALE, MOST_CHANGE, EXTREMES };

// Leaves the size of the change of E that the row asks for where the energy's weight will go.
static void SetScale(const VetchSystem *sys, PetscInt b, const PetscReal residual[], PetscReal box[BOX_SUMS],
                     PetscReal most[EXTREMES]) {
  const PetscInt   n = sys->grid->block_cells, stride = sys->num_unknowns;
  const PetscReal *moments = VetchMomentsOf(sys, &sys->point, b), *rows = VetchPart(sys, residual, stride, b),
                  *absorption = VetchPart(sys, sys->point.absorption, 1, b), *transport = TransportDiagonal(sys, b);
  const VetchRadiationModel model = *sys->model;
  const PetscReal           span = 1 / sys->shift, per_step = 1 / (VETCH_C * sys->step->dt);
  PetscReal                *cells = VetchCells(sys, b, 0), *change = cells + VETCH_CELL_ENERGY_WEIGHT * n;
  PetscReal *restrict scale = VetchPart(sys, sys->scale, 1, b);
  PetscReal sum = 0, sinks = 0, flow = 0, gas = 0, most_scale = most[MOST_SCALE], most_change = most[MOST_CHANGE];

#pragma omp simd reduction(+ : sum, sinks, flow, gas)
  for (PetscInt i = 0; i < n; i++) {
    const VetchResponse response = VetchResponseAt(cells, n, i);
    const PetscReal     shift = cells[VETCH_CELL_SHIFT * n + i], e = cells[VETCH_CELL_GAS * n + i];
    const PetscReal     sink = shift + response.kept * absorption[i];
    const PetscReal     exchange =
        VetchAbsorbed(VetchExchangeAt(&model, cells, n, i, absorption[i], moments[i], 0, e), response);
    change[i] = fabs(rows[stride * i]) / (sink + transport[i]);
    sum += rows[stride * i] / (shift * span);
    sinks += sink;
    flow += per_step * fabs(moments[i]) + fabs(exchange) + fabs(cells[VETCH_CELL_EMISSION * n + i]);
    gas += shift * fabs(response.returned * e);
  }
  for (PetscInt i = 0; i < n && sys->cycle; i++) change[i] = fabs(VetchMomentsOf(sys, &sys->trial, b)[i]);
  for (PetscInt i = 0; i < n; i++) scale[i] = fabs(moments[i]);
  for (PetscInt f = n; f < sys->num_moments * n; f += n) {
    for (PetscInt i = 0; i < n; i++) scale[i] = VetchMax(scale[i], fabs(moments[f + i]));
  }
#pragma omp simd reduction(max : most_scale, most_change)
  for (PetscInt i = 0; i < n; i++) {
    scale[i] += change[i];
    most_scale = VetchMax(most_scale, scale[i]);
    most_change = VetchMax(most_change, change[i]);
  }
  const PetscReal volume = sys->grid->blocks[b].cell_volume;
  box[BOX_ROWS] += volume * sum;
  box[BOX_SINK] += volume * (sinks + n * LeakRate(sys));
  box[BOX_FLOW] += volume * flow;
  box[BOX_GAS] += volume * gas;
  most[MOST_SCALE] = most_scale;
  most[MOST_CHANGE] = most_change;
}

// In thin gas a cell's own row asks for far less than a smooth error needs, and the sum over the box tells more.
static PetscReal Faintest(const VetchSystem *sys, const PetscReal box[BOX_SUMS], const PetscReal most[EXTREMES]) {
  if (sys->cycle) return FAINTEST * most[MOST_SCALE];
  if (!sys->balanced) return FAINTEST_HLLE * most[MOST_SCALE] + most[MOST_CHANGE];
  return FAINTEST * most[MOST_SCALE] + VetchMax(most[MOST_CHANGE], fabs(box[BOX_ROWS]) / box[BOX_SINK]);
}

enum { SUM_RESIDUAL, SUM_CHANGE, SUM_SCALE, SUM_NONLINEAR, SUM_GAS_CHANGE, SUMS };

static PetscReal MeanWeight(const VetchSystem *sys) {
  return 1 / sqrt((PetscReal)sys->grid->global_blocks * sys->grid->block_cells);
}

static void SetFluxWeights(const VetchSystem *sys, PetscInt b, const PetscReal nearby[]) {
  const PetscReal *scale = VetchPart(sys, sys->scale, 1, b), *shift = VetchCells(sys, b, VETCH_CELL_SHIFT),
                  *extinction = VetchPart(sys, sys->point.extinction, 1, b);
  const PetscReal free = FreeDiagonal(sys, b), central_drag = !sys->cycle, mean = MeanWeight(sys),
                  faintest = sys->faintest;
  PetscReal *restrict weight = VetchCells(sys, b, VETCH_CELL_FLUX_WEIGHT);
  for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++)
    weight[i] =
        mean / ((shift[i] + free + central_drag * extinction[i]) * (scale[i] + faintest + NEIGHBOR_FORCE * nearby[i]));
}

static void SetWeights(const VetchSystem *sys, PetscInt b, PetscReal sums[SUMS]) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *absorption = VetchPart(sys, sys->point.absorption, 1, b), *scale = VetchPart(sys, sys->scale, 1, b);
  const PetscReal  mean = MeanWeight(sys), curved = sys->model->eos.type == VETCH_EOS_IDEAL, faintest = sys->faintest;
  PetscReal       *cells = VetchCells(sys, b, 0), *nearby = VetchScratch(sys, NEARBY);
  PetscReal        changes = 0, scales = 0, nonlinear = 0, gas_changes = 0;

  // The balanced flux's terms have one sign, and so round at the cell's own light.
  if (sys->balanced) memset(nearby, 0, n * sizeof *nearby);
  else VetchSystemLargestNearby(sys, b, nearby);
  if (!sys->balanced) SetFluxWeights(sys, b, nearby);
  const PetscReal *transport = TransportDiagonal(sys, b);
#pragma omp simd reduction(+ : changes, scales, nonlinear, gas_changes)
  for (PetscInt i = 0; i < n; i++) {
    const VetchResponse r = VetchResponseAt(cells, n, i);
    const PetscReal shift = cells[VETCH_CELL_SHIFT * n + i], diagonal = shift + r.kept * absorption[i] + transport[i];
    const PetscReal size = scale[i] + faintest, change = cells[VETCH_CELL_ENERGY_WEIGHT * n + i];
    const PetscReal weight = mean / (diagonal * size + 0.1 * transport[i] * nearby[i]);
    const PetscReal gas_size = r.diagonal * fabs(cells[VETCH_CELL_GAS * n + i]) +
                               fabs(cells[VETCH_CELL_HEATING * n + i]) +
                               shift * (fabs(cells[VETCH_CELL_GAS_BASE * n + i]) + faintest);
    // The gas's answer to E bends once its energy changes by a fair fraction.
    const PetscReal bend = absorption[i] * change / (gas_size + absorption[i] * change);
    const PetscReal remainder =
        curved * weight * r.kept * absorption[i] * change * bend * (fabs(r.returned) + bend * bend);
    cells[VETCH_CELL_ENERGY_WEIGHT * n + i] = weight;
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

VETCH_INLINE PetscReal ApplyWeights(int num_moments, PetscInt n, const PetscReal cells[], PetscReal *restrict rows) {
  PetscReal sum = 0;
#pragma omp simd reduction(+ : sum)
  for (PetscInt i = 0; i < n; i++) {
#pragma GCC unroll 5
    for (int f = 0; f <= num_moments; f++) {
      const PetscReal row = rows[(num_moments + 1) * i + f] * cells[VetchWeightOf(f, num_moments) * n + i];
      rows[(num_moments + 1) * i + f] = row;
      sum += row * row;
    }
  }
  return sum;
}

PetscErrorCode VetchSystemWeigh(VetchSystem *sys, Vec residual, VetchProgress *progress) {
  const MPI_Comm comm = sys->grid->comm;
  PetscReal      most[EXTREMES] = {0}, box[BOX_SUMS] = {[BOX_FLOW] = sys->edge.gross}, sums[SUMS] = {0}, *r;

  PetscFunctionBeginUser;
  if (sys->cycle) PetscCall(VetchSystemPropose(sys, residual));
  PetscCall(VecGetArray(residual, &r));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) SetScale(sys, b, r, box, most);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, EXTREMES, MPIU_REAL, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, box, BOX_SUMS, MPIU_REAL, MPI_SUM, comm));
  sys->faintest = VetchMax(Faintest(sys, box, most), 1e-150);
  sys->change_unit = VetchUnitNear(most[MOST_SCALE] + sys->faintest) / VETCH_HEADROOM;
  if (!sys->balanced) PetscCall(VetchHaloExchange(sys->near, sys->scale));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    SetWeights(sys, b, sums);
    sums[SUM_RESIDUAL] += VETCH_BY_MOMENTS(sys, ApplyWeights, sys->grid->block_cells, VetchCells(sys, b, 0),
                                           VetchPart(sys, r, sys->num_unknowns, b));
  }
  PetscCall(VecRestoreArray(residual, &r));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPI_SUM, comm));
  sys->unsolved = sqrt(sums[SUM_RESIDUAL]) < VETCH_NEAR_ROUNDING ? fabs(box[BOX_ROWS]) : 0;
  *progress = (VetchProgress){.residual = sqrt(sums[SUM_RESIDUAL]),
                              .correction = sums[SUM_CHANGE] / sums[SUM_SCALE],
                              .imbalance = VetchImbalance(box[BOX_ROWS], box[BOX_FLOW], box[BOX_GAS]),
                              .nonlinearity = sqrt(sums[SUM_NONLINEAR])};
  if (sys->balanced)
    progress->correction =
        VetchMax(progress->correction, sys->faintest / (MeanWeight(sys) * MeanWeight(sys) * sums[SUM_SCALE]));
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
    const PetscReal *cells = VetchCells(sys, c / n, 0), *own = u + sys->num_unknowns * (size_t)c;
    const PetscReal  light = sys->scale[c] + sys->faintest;
    const PetscReal  reach = light * sys->point.absorption[c] / VetchResponseAt(cells, n, c % n).diagonal;
    const PetscReal  gas = fabs(cells[VETCH_CELL_GAS * n + c % n]) + reach + sys->faintest;
    for (int f = 0; f < sys->num_moments; f++) *size = VetchMax(*size, sys->unit * fabs(own[f]) / light);
    *size = VetchMax(*size, sys->gas_unit * fabs(own[sys->num_moments]) / gas);
  }
  PetscCall(VecRestoreArrayRead(change, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

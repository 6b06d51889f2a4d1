// The weights of the residual's rows. Each row is divided by its diagonal and by the local size of its unknown, so that
// faint gas converges beside bright gas.
//
// A cell that the light is about to reach must not count as dark, though, so its size includes an estimate of its
// error. A cell's own row gives a poor estimate, and the sizes then get a floor: the largest such estimate anywhere,
// which sinks as the rows converge.
#include "radiation/system/cells.h"
#include "radiation/system/equations.h"

// The constants here are chosen. They change when a solve stops, and not the equations that it solves.
#define LEAST_SCALE 1e-20      // relative to the brightest cell; fainter light is judged against this
#define LEAST_SCALE_HLLE 1e-8  // the same for the flux that has no multigrid
#define DARKNESS 1e-150        // erg/cm^3: the least scale of all, whose inverse can still be squared
// With f among the unknowns, a row's rounding error follows the neighbours' light. So it is also judged against this
// share of that light.
#define NEIGHBOR_SHARE_FLUX 1e-4
#define NEIGHBOR_SHARE_ENERGY 0.1
#define LAGGED_OPACITY_ERROR 0.01  // the share of the residual that a solve with lagged opacities is expected to leave

enum { NEARBY, TRANSPORT_DIAGONAL };  // scratch fields

// The transport's part of the energy row's diagonal.
static const PetscReal *TransportDiagonal(const VetchSystem *sys, PetscInt b) {
  const PetscReal *extinction = VetchPart(sys, sys->point.extinction, 1, b);
  PetscReal *restrict diagonal = VetchScratch(sys, TRANSPORT_DIAGONAL);
  if (sys->balanced) {
    VetchBalancedDiagonal(sys->balanced, b, diagonal);
    return diagonal;
  }
  for (int axis = 0; axis < sys->grid->spec.dim; axis++) {
    const PetscReal streaming = VETCH_ISOTROPIC_SPEED / sys->grid->blocks[b].dx[axis];
    for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++)
      diagonal[i] = (axis ? diagonal[i] : 0) + streaming * VetchTransmission(streaming, extinction[i]);
  }
  return diagonal;
}

// ---- The local size of E ----

// Roughly the share of the light in thin gas that leaves the box per unit ct.
static PetscReal LeakRate(const VetchSystem *sys) {
  for (int face = 0; face < 2 * sys->grid->spec.dim; face++) {
    const VetchBoundaryType type = sys->model->boundaries.type[face];
    if (type != VETCH_BC_PERIODIC && type != VETCH_BC_REFLECT && type != VETCH_BC_FLUX)
      return 1 / VetchLongestSide(&sys->grid->spec);
  }
  return 0;
}

// Integrals over the box, per unit ct.
enum {
  BOX_ROWS,  // of the energy rows
  BOX_SINK,  // their derivative by a uniform E
  BOX_FLOW,  // these two are the last arguments of VetchImbalance()
  BOX_COUPLED_GAS,
  BOX_SUMS
};
enum { MAX_SCALE, MAX_ERROR, MAXIMA };

// Each cell's error of E is held where its energy row's weight will go, until SetWeights() has read it.
VETCH_INLINE PetscReal *ErrorOf(const VetchCells *c) { return c->weight.energy; }

// Sets each cell's error to its row over its diagonal, and adds the block to the integrals.
static void MeasureRows(const VetchSystem *sys, PetscInt b, const PetscReal residual[], PetscReal box[BOX_SUMS]) {
  const VetchRadiationModel model = *sys->model;
  const VetchCells          c = VetchCellsOf(sys, b);
  const PetscInt            stride = sys->num_unknowns;
  const PetscReal          *rows = VetchPart(sys, residual, stride, b), *transport = TransportDiagonal(sys, b);
  const PetscReal           span = 1 / sys->shift, per_step = 1 / (VETCH_C * sys->step->dt);
  PetscReal                *error = ErrorOf(&c), sum = 0, sinks = 0, flow = 0, coupled_gas = 0;

#pragma omp simd reduction(+ : sum, sinks, flow, coupled_gas)
  for (PetscInt i = 0; i < c.count; i++) {
    const VetchResponse response = VetchResponseAt(&c, i);
    const PetscReal     shift = c.shift[i], E = c.rad.energy[i], gas = c.gas[i], energy_row = rows[stride * i];
    const PetscReal     sink = shift + response.kept * c.absorption[i];
    const PetscReal     loss = VetchRadiationLoss(VetchExchangeAt(&model, &c, i, c.absorption[i], E, 0, gas), response);
    error[i] = fabs(energy_row) / (sink + transport[i]);
    sum += energy_row / (shift * span);
    sinks += sink;
    flow += per_step * fabs(E) + fabs(loss) + fabs(c.emission[i]);
    coupled_gas += shift * fabs(response.returned * gas);
  }
  const PetscReal volume = sys->grid->blocks[b].cell_volume;
  box[BOX_ROWS] += volume * sum;
  box[BOX_SINK] += volume * (sinks + c.count * LeakRate(sys));
  box[BOX_FLOW] += volume * flow;
  box[BOX_COUPLED_GAS] += volume * coupled_gas;
}

// A cell's scale is its largest moment plus its error.
static void SetScale(const VetchSystem *sys, PetscInt b, const PetscReal estimate[], PetscReal max[MAXIMA]) {
  const VetchCells c = VetchCellsOf(sys, b);
  PetscReal       *error = ErrorOf(&c), max_scale = max[MAX_SCALE], max_error = max[MAX_ERROR];

  if (estimate) {
    const PetscReal *energy = VetchPart(sys, estimate, sys->num_moments, b);
    for (PetscInt i = 0; i < c.count; i++) error[i] = fabs(energy[i]);
  }
  for (PetscInt i = 0; i < c.count; i++) c.scale[i] = fabs(c.rad.energy[i]);
  for (int k = 0; k < sys->num_moments - 1; k++) {
    for (PetscInt i = 0; i < c.count; i++) c.scale[i] = VetchMax(c.scale[i], fabs(c.rad.flux[k][i]));
  }
#pragma omp simd reduction(max : max_scale, max_error)
  for (PetscInt i = 0; i < c.count; i++) {
    c.scale[i] += error[i];
    max_scale = VetchMax(max_scale, c.scale[i]);
    max_error = VetchMax(max_error, error[i]);
  }
  max[MAX_SCALE] = max_scale;
  max[MAX_ERROR] = max_error;
}

// In thin gas a smooth error is far greater than any cell's own row suggests, and the sum over the box tells more.
static PetscReal ScaleFloor(const VetchSystem *sys, bool has_estimate, const PetscReal box[BOX_SUMS],
                            const PetscReal max[MAXIMA]) {
  if (has_estimate) return LEAST_SCALE * max[MAX_SCALE];
  if (!sys->balanced) return LEAST_SCALE_HLLE * max[MAX_SCALE] + max[MAX_ERROR];
  return LEAST_SCALE * max[MAX_SCALE] + VetchMax(max[MAX_ERROR], fabs(box[BOX_ROWS]) / box[BOX_SINK]);
}

// ---- The weights ----

enum { SUM_RESIDUAL_SQUARED, SUM_ERROR, SUM_SCALE, SUM_NONLINEAR_SQUARED, SUM_GAS_CHANGE_SQUARED, SUMS };

// The factor on every weight that makes the 2-norm a root mean square over the cells.
static PetscReal MeanWeight(const VetchSystem *sys) {
  return 1 / sqrt((PetscReal)sys->grid->global_blocks * sys->grid->block_cells);
}

// Only the hlle flux has its drag at the cell's centre, and so on the diagonal.
static void SetFluxWeights(const VetchSystem *sys, PetscInt b, const PetscReal nearby[]) {
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal  central_drag = sys->model->method.flux == VETCH_FLUX_HLLE;
  const PetscReal  mean = MeanWeight(sys), scale_floor = sys->scale_floor;
  PetscReal       *weight = c.weight.flux[0], streaming = 0;
  for (int axis = 0; axis < sys->grid->spec.dim; axis++)
    streaming += VETCH_ISOTROPIC_SPEED / sys->grid->blocks[b].dx[axis];
  for (PetscInt i = 0; i < c.count; i++) {
    const PetscReal diagonal = c.shift[i] + streaming + central_drag * c.extinction[i];
    weight[i] = mean / (diagonal * (c.scale[i] + scale_floor + NEIGHBOR_SHARE_FLUX * nearby[i]));
  }
}

static void SetWeights(const VetchSystem *sys, PetscInt b, PetscReal sums[SUMS]) {
  const VetchCells c = VetchCellsOf(sys, b);
  const PetscReal  mean = MeanWeight(sys), scale_floor = sys->scale_floor;
  const PetscReal  nonlinear_eos = sys->model->eos.type == VETCH_EOS_IDEAL;  // otherwise a T^4 is linear in e
  PetscReal       *nearby = VetchScratch(sys, NEARBY), errors = 0, scales = 0, nonlinear = 0, gas_changes = 0;

  if (sys->balanced) {
    memset(nearby, 0, c.count * sizeof *nearby);  // its terms have one sign, and so round at the cell's own light
  } else {
    VetchSystemLargestNearby(sys, sys->scale, b, nearby);
    SetFluxWeights(sys, b, nearby);
  }
  const PetscReal *transport = TransportDiagonal(sys, b);
#pragma omp simd reduction(+ : errors, scales, nonlinear, gas_changes)
  for (PetscInt i = 0; i < c.count; i++) {
    const VetchResponse r = VetchResponseAt(&c, i);
    const PetscReal     shift = c.shift[i], absorption = c.absorption[i];
    const PetscReal     diagonal = shift + r.kept * absorption + transport[i];
    const PetscReal     size = c.scale[i] + scale_floor, error = ErrorOf(&c)[i];
    const PetscReal     weight = mean / (diagonal * size + NEIGHBOR_SHARE_ENERGY * transport[i] * nearby[i]);
    const PetscReal     gas_terms =
        r.diagonal * fabs(c.gas[i]) + fabs(c.heating[i]) + shift * (fabs(c.gas_base[i]) + scale_floor);
    // Removing the error changes e by this fraction, and the emission departs from its tangent in proportion.
    const PetscReal gas_change = absorption * error / (gas_terms + absorption * error);
    const PetscReal remainder = nonlinear_eos * weight * r.kept * absorption * error * gas_change *
                                (fabs(r.returned) + gas_change * gas_change);
    c.weight.energy[i] = weight;
    c.weight.gas[i] = mean / (gas_terms + absorption * size);
    errors += error;
    scales += size;
    nonlinear += remainder * remainder;
    gas_changes += gas_change * gas_change;
  }
  sums[SUM_ERROR] += errors;
  sums[SUM_SCALE] += scales;
  sums[SUM_NONLINEAR_SQUARED] += nonlinear;
  sums[SUM_GAS_CHANGE_SQUARED] += gas_changes * mean * mean;
}

// Returns the sum of the squares of a block's weighted rows.
VETCH_INLINE PetscReal ApplyWeights(int num_moments, const VetchSystem *sys, PetscInt b, PetscReal *restrict packed) {
  const VetchCells c = VetchCellsOf(sys, b);
  PetscReal        sum = 0;
#pragma omp simd reduction(+ : sum)
  for (PetscInt i = 0; i < c.count; i++) {
#pragma GCC unroll 5
    for (int f = 0; f <= num_moments; f++) {
      const PetscReal row = packed[(num_moments + 1) * i + f] * VetchRowNumbered(num_moments, &c.weight, f)[i];
      packed[(num_moments + 1) * i + f] = row;
      sum += row * row;
    }
  }
  return sum;
}

static VetchIterateError IterateError(const VetchSystem *sys, const PetscReal box[BOX_SUMS],
                                      const PetscReal sums[SUMS]) {
  VetchIterateError error = {.residual = sqrt(sums[SUM_RESIDUAL_SQUARED]),
                             .correction = sums[SUM_ERROR] / sums[SUM_SCALE],
                             .imbalance = VetchImbalance(box[BOX_ROWS], box[BOX_FLOW], box[BOX_COUPLED_GAS]),
                             .nonlinearity = sqrt(sums[SUM_NONLINEAR_SQUARED])};
  const PetscReal   mean_scale = MeanWeight(sys) * MeanWeight(sys) * sums[SUM_SCALE];
  if (sys->balanced) error.correction = VetchMax(error.correction, sys->scale_floor / mean_scale);
  if (sys->model->opacity_depends_on_temperature)
    error.nonlinearity +=
        error.residual * (sys->lagged_opacity ? LAGGED_OPACITY_ERROR : sqrt(sums[SUM_GAS_CHANGE_SQUARED]));
  return error;
}

PetscErrorCode VetchSystemWeigh(VetchSystem *sys, Vec residual, const PetscReal estimate[], VetchIterateError *error) {
  const MPI_Comm comm = sys->grid->comm;
  PetscReal      max[MAXIMA] = {0}, box[BOX_SUMS] = {[BOX_FLOW] = sys->edge.gross}, sums[SUMS] = {0}, *r;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(residual, &r));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    MeasureRows(sys, b, r, box);
    SetScale(sys, b, estimate, max);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, max, MAXIMA, MPIU_REAL, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, box, BOX_SUMS, MPIU_REAL, MPI_SUM, comm));
  sys->scale_floor = VetchMax(ScaleFloor(sys, estimate, box, max), DARKNESS);
  sys->change_unit = VetchUnitNear(max[MAX_SCALE] + sys->scale_floor) / VETCH_HEADROOM;
  if (!sys->balanced) PetscCall(VetchHaloExchange(sys->halo, sys->scale));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    SetWeights(sys, b, sums);
    sums[SUM_RESIDUAL_SQUARED] += VETCH_BY_MOMENTS(sys, ApplyWeights, sys, b, VetchPart(sys, r, sys->num_unknowns, b));
  }
  PetscCall(VecRestoreArray(residual, &r));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPI_SUM, comm));
  *error = IterateError(sys, box, sums);
  sys->rounding_excess = error->residual < VETCH_NEAR_ROUNDING ? fabs(box[BOX_ROWS]) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The gas is judged against its own energy plus what it would take from the cell's radiation.
PetscErrorCode VetchSystemRelativeSize(const VetchSystem *sys, Vec change, PetscReal *size) {
  const PetscReal *u;

  PetscFunctionBeginUser;
  *size = 0;
  PetscCall(VecGetArrayRead(change, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchCells c = VetchCellsOf(sys, b);
    const PetscReal *cell = VetchPart(sys, u, sys->num_unknowns, b);
    for (PetscInt i = 0; i < c.count; i++, cell += sys->num_unknowns) {
      const PetscReal radiation = c.scale[i] + sys->scale_floor;
      const PetscReal absorbed = radiation * c.absorption[i] / VetchResponseAt(&c, i).diagonal;
      const PetscReal gas = fabs(c.gas[i]) + absorbed + sys->scale_floor;
      for (int f = 0; f < sys->num_moments; f++) *size = VetchMax(*size, sys->unit * fabs(cell[f]) / radiation);
      *size = VetchMax(*size, sys->gas_unit * fabs(cell[sys->num_moments]) / gas);
    }
  }
  PetscCall(VecRestoreArrayRead(change, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

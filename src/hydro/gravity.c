// What gravity gives the gas in a step: momentum from its weight, and energy from the height that its mass fluxes lose
// (Mullen, Hanawa and Gammie 2021). The gas's energy plus rho times the potential then changes only by fluxes.
#include "hydro/hydro_impl.h"
#include "hydro/hydrostatic.h"

void VetchHydroAddFineWork(VetchHydro hydro, const BlockStep *step, int face, int part, const PetscReal mass_flux[]) {
  const int        count = hydro->work.face[face / 2].count;
  const PetscReal *rise = step->fine_rise[face] + (ptrdiff_t)part * count;
  const PetscReal  outward = (face % 2 ? 1 : -1) * step->dt / step->block->dx[face / 2];
  for (int m = 0; m < count; m++) {
    const int c = CellInside(hydro, face, VetchFaceChildOf(VetchFacePartOf(hydro->grid, face / 2, part), m).parent);
    hydro->work.gravity_work[c] -= outward * mass_flux[m] * rise[m] / step->block->face[face].count;
  }
}

// Gas that leaves a cell climbs from its centre to the face. The faces between the block's own cells come first.
void VetchHydroAddWork(VetchHydro hydro, const BlockStep *step, int axis) {
  const Workspace  *work = &hydro->work;
  const FaceLayout *layout = &work->face[axis];
  const ptrdiff_t   cells = work->cells, stride = layout->stride, up = work->shape.stride[axis];
  const PetscReal  *potential = step->potential, *flux = work->flux[FLUX_MASS], *has_lower = work->has_lower[axis];
  const PetscReal   ratio = step->dt / (2 * step->block->dx[axis]);
  PetscReal        *given = work->gravity_work, *half_loss = work->given;

  FOR_EACH_CELL(work, half_loss[c] = ratio * flux[c] * (potential[i] - potential[i + up]))
  for (int m = 0; m < layout->count && step->fine_rise[2 * axis + 1]; m++)
    half_loss[layout->cell[m] + layout->last] = 0;
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) given[c] += half_loss[c];
#pragma omp simd
  for (ptrdiff_t c = stride; c < cells; c++) given[c] += has_lower[c] * half_loss[c - stride];
  for (int m = 0; m < layout->count && !step->fine_rise[(ptrdiff_t)2 * axis]; m++) {
    const ptrdiff_t i = layout->padded[m];
    given[layout->cell[m]] +=
        ratio * work->surface_flux[0][FLUX_MASS * layout->count + m] * (potential[i - up] - potential[i]);
  }
}

// The weight acts on the mean of the old and the new mass.
static void AddWeight(const Workspace *work, const BlockStep *step, int axis) {
  const ptrdiff_t  cells = work->cells;
  const PetscReal *gravity = work->gravity[axis], *mass_gain = work->gain[FLUX_MASS], width = step->block->dx[axis];
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) {
    work->gain[FLUX_MOMENTUM + axis][c] += step->dt * gravity[c] * (step->gas[c] + mass_gain[c] / 2);
    work->fall[c] = VetchMax(work->fall[c], (1 - work->support[c]) * fabs(gravity[c]) * width);
  }
}

void VetchHydroAddGravity(VetchHydro hydro, const BlockStep *step) {
  const Workspace *work = &hydro->work;
  const ptrdiff_t  cells = work->cells;
  memset(work->fall, 0, cells * sizeof *work->fall);
  for (int axis = 0; axis < hydro->grid->spec.dim; axis++) AddWeight(work, step, axis);
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) work->gain[FLUX_ENERGY][c] += work->gravity_work[c];
  AddToLedger(step, VETCH_TALLY_ENERGY_GRAVITY, SumOf(work->gravity_work, cells));
}

// Such a cell is slower than if it had fallen through its own width, gains less than half of what gravity and
// radiation together would give it, and spans too many scale heights for its pressure to be what holds it.
static bool RestsUnresolved(VetchHydro hydro, const BlockStep *step, int axis, ptrdiff_t c) {
  const ptrdiff_t cells = hydro->work.cells;
  const PetscReal density = step->gas[c], width = step->block->dx[axis];
  const PetscReal force = step->rates ? step->rates[(VETCH_RATE_FORCE + axis) * cells + c] / density : 0;
  const PetscReal gravity = hydro->work.gravity[axis][c],
                  net = gravity + VetchClamp(force, -fabs(gravity), fabs(gravity));
  const PetscReal pressure = VetchEosPressure(hydro->model.eos, density, step->gas[VETCH_GAS_INTERNAL * cells + c]) +
                             hydro->work.light.trapped[c] / 3;
  if (density * fabs(net) * width <= VETCH_MOST_SCALE_HEIGHTS * pressure) return false;
  const ptrdiff_t momentum = (VETCH_GAS_MOMENTUM + axis) * cells + c;
  const PetscReal before = step->gas[momentum] / density, after = step->next[momentum] / step->next[c];
  return KineticEnergy(step->gas + c, cells) < density * fabs(net) * width &&
         fabs(after - before + step->dt * force) < step->dt * fabs(net) / 2;
}

void VetchHydroFindUnresolvedMass(VetchHydro hydro, const BlockStep *step) {
  for (ptrdiff_t c = 0; c < hydro->work.cells; c++) {
    bool unresolved = false;
    for (int axis = 0; axis < hydro->grid->spec.dim && hydro->work.fall[c] > 0; axis++)
      unresolved |= RestsUnresolved(hydro, step, axis, c);
    if (unresolved) step->outcome->unresolved_mass += step->gas[c] * step->block->cell_volume;
  }
}

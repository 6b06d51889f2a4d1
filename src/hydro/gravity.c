// What gravity gives the gas in a step: momentum from its weight, and energy from the height that its mass fluxes lose
// (Mullen, Hanawa and Gammie 2021). The gas's energy plus rho times the potential then changes only by fluxes.
#include "hydro/hydro_impl.h"
#include "hydro/hydrostatic.h"

void VetchHydroAddFineWork(VetchHydro hydro, const BlockStep *step, int face, int part, const PetscReal mass_flux[]) {
  const int        count = hydro->work.face[face / 2].count;
  const PetscReal *rise = step->fine_rise[face] + (ptrdiff_t)part * count;
  const PetscReal  outward = VetchOutwardSign(face) * step->dt / step->block->dx[face / 2];
  for (int m = 0; m < count; m++) {
    const int c = CellInside(hydro, face, VetchFaceChildOf(VetchFacePartOf(hydro->grid, face / 2, part), m).parent);
    hydro->work.gravity_work[c] -= outward * mass_flux[m] * rise[m] / step->block->face[face].count;
  }
}

// Gas that crosses a face gains what it loses in potential between the two centres, and each cell takes half. Faces
// towards finer cells are left to VetchHydroAddFineWork().
void VetchHydroAddWork(VetchHydro hydro, const BlockStep *step, int axis) {
  const Workspace  *work = &hydro->work;
  const FaceLayout *layout = &work->face[axis];
  const ptrdiff_t   cells = work->cells, stride = layout->stride, up = work->shape.stride[axis];
  const PetscReal  *potential = step->potential, *flux = work->flux[FLUX_MASS], *has_lower = work->has_lower[axis];
  const PetscReal   ratio = step->dt / (2 * step->block->dx[axis]);
  PetscReal        *cell_work = work->gravity_work, *face_work = work->face_work;

  FOR_EACH_CELL(work, face_work[c] = ratio * flux[c] * (potential[i] - potential[i + up]))
  for (int m = 0; m < layout->count && step->fine_rise[2 * axis + 1]; m++)
    face_work[layout->cell[m] + layout->last] = 0;
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) cell_work[c] += face_work[c];
#pragma omp simd
  for (ptrdiff_t c = stride; c < cells; c++) cell_work[c] += has_lower[c] * face_work[c - stride];
  for (int m = 0; m < layout->count && !step->fine_rise[(ptrdiff_t)2 * axis]; m++) {
    const ptrdiff_t i = layout->in_tile[m];
    cell_work[layout->cell[m]] +=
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
    work->potential_drop[c] = VetchMax(work->potential_drop[c], (1 - work->support[c]) * fabs(gravity[c]) * width);
  }
}

void VetchHydroAddGravity(VetchHydro hydro, const BlockStep *step) {
  const Workspace *work = &hydro->work;
  const ptrdiff_t  cells = work->cells;
  memset(work->potential_drop, 0, cells * sizeof *work->potential_drop);
  for (int axis = 0; axis < hydro->grid->spec.dim; axis++) AddWeight(work, step, axis);
#pragma omp simd
  for (ptrdiff_t c = 0; c < cells; c++) work->gain[FLUX_ENERGY][c] += work->gravity_work[c];
  AddToLedger(step, VETCH_TALLY_ENERGY_GRAVITY, SumOf(work->gravity_work, cells));
}

// Whether a cell rests although it spans too many scale heights for its pressure to hold it up. It rests if it is
// slower than after a fall through its own width, and gains less than half of the speed that gravity and radiation
// would give.
static bool RestsUnresolved(VetchHydro hydro, const BlockStep *step, int axis, ptrdiff_t c) {
  const Workspace *work = &hydro->work;
  const ptrdiff_t  cells = work->cells;
  const GasCell    old = LoadGas(step->gas + c, cells);
  const PetscReal  gravity = work->gravity[axis][c];
  const PetscReal  radiative = step->rates ? step->rates[(VETCH_RATE_FORCE + axis) * cells + c] / old.density : 0;
  const PetscReal  net = fabs(gravity + VetchClamp(radiative, -fabs(gravity), fabs(gravity)));
  const PetscReal  weight = old.density * net * step->block->dx[axis];  // per unit area
  const PetscReal  pressure =
      VetchEosPressure(hydro->model.eos, old.density, old.internal) + work->radiation.trapped[c] / 3;
  if (weight <= VETCH_MOST_SCALE_HEIGHTS * pressure) return false;

  const GasCell   next = LoadGas(step->next + c, cells);
  const PetscReal before = old.momentum[axis] / old.density, after = next.momentum[axis] / next.density;
  return KineticEnergy(old) < weight && fabs(after - before + step->dt * radiative) < step->dt * net / 2;
}

void VetchHydroFindUnresolvedMass(VetchHydro hydro, const BlockStep *step) {
  for (ptrdiff_t c = 0; c < hydro->work.cells; c++) {
    bool unresolved = false;
    for (int axis = 0; axis < hydro->grid->spec.dim && hydro->work.potential_drop[c] > 0; axis++)
      unresolved |= RestsUnresolved(hydro, step, axis, c);
    if (unresolved) step->outcome->unresolved_mass += step->gas[c] * step->block->cell_volume;
  }
}

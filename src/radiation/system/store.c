// Writes a step's result into its vectors: the light, and the gas's heat and momentum.
#include "radiation/system/step_arrays.h"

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
PetscReal VetchStepStoreBlock(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *E = VetchMomentsOf(sys, &sys->point, b),
                  *flux = VetchPointFlux(sys, b);
  const PetscReal *force = VetchPart(sys, sys->terms, VETCH_TERM_FIELDS, b) + VETCH_TERM_FORCE * n;
  PetscReal        held = 0;
  for (PetscInt i = 0; i < n; i++) a->radiation[VETCH_RAD_ENERGY * n + i] = E[i];
  for (PetscInt i = 0; i < 3 * n; i++) a->radiation[VETCH_RAD_FLUX * n + i] = VETCH_C * flux[i];
  for (PetscInt i = 0; i < 3 * n; i++)
    a->rates[VETCH_RATE_FORCE * n + i] = force[i] + (a->direct ? a->direct[VETCH_RATE_FORCE * n + i] : 0);
  for (PetscInt i = 0; i < n; i++) {
    a->rates[VETCH_RATE_HEATING * n + i] =
        (cells[VETCH_CELL_GAS * n + i] - a->gas[VETCH_GAS_INTERNAL * n + i]) / sys->step->dt;
    held += UpdateGas(sys, a, cells, i);
  }
  return held * sys->grid->blocks[b].cell_volume;
}

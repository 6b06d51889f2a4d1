// Writes a step's result into its vectors: the light, and the gas's heat and momentum.
#include "physics/trapping.h"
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

// The heat that the hydro stage expected from this one, and has put in the internal energy but not in the total.
static PetscReal OwedHeat(const VetchSystem *sys, const VetchStepArrays *a, PetscInt i) {
  const PetscInt n = sys->grid->block_cells;
  PetscReal      heat = 0;
  for (int k = 0; k < 3 && sys->centered; k++) {
    const PetscInt m = (VETCH_GAS_MOMENTUM + k) * n + i;
    heat += VetchSplittingHeat(sys->step->dt * a->rates[(VETCH_RATE_FORCE + k) * n + i],
                               a->gas_before[m] / a->gas_before[i], a->gas[m] / a->gas[i]);
  }
  return heat;
}

// In a centred step the work differs from the kinetic energy gained, and the hydro stage has foreseen most of that.
// The rest is heat, of which trapped radiation takes its share, unless the internal energy has been kept apart from
// the total, as in cold gas. Returns the energy that it took to hold the velocity or the temperature.
static PetscReal UpdateGas(const VetchSystem *sys, const VetchStepArrays *a, const PetscReal cells[], PetscReal depth,
                           PetscInt i) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal work =
      cells[VETCH_CELL_WORK * n + i] + (a->direct ? sys->step->dt * VetchDirectWork(sys, a, cells, i) : 0);
  const PetscReal owed = OwedHeat(sys, a, i), solved = cells[VETCH_CELL_GAS * n + i];
  PetscReal      *total = &a->gas[VETCH_GAS_ENERGY * n + i], *internal = &a->gas[VETCH_GAS_INTERNAL * n + i];
  PetscReal      *light = &a->radiation[VETCH_RAD_ENERGY * n + i], kinetic = 0;
  const PetscReal gained = sys->model->gas_moves ? Push(sys, a, cells, i, &kinetic) : 0;
  const bool      holds = !sys->model->gas_moves || sys->model->eos.type == VETCH_EOS_ISOTHERMAL;

  const PetscReal heat = work - gained - owed, trapped = *light * VetchTrapping(*light, a->gas[i], depth);
  const PetscReal shared = VetchMax(VetchTrappedShare(trapped, solved) * heat, -trapped / 2);
  const bool      joined = !holds && fabs(*total - kinetic + owed - *internal) <= 1e-12 * (fabs(*total) + kinetic) &&
                      heat - shared > -solved / 2;

  *total = (*total - *internal) + solved + (holds ? gained : work) - (joined ? shared : 0);
  *internal = solved + (joined ? heat - shared : 0);
  *light += joined ? shared : 0;
  return holds ? gained - work : 0;
}

// The rates serve only to predict, and a stiff one is noise, so the heating is the step's mean.
PetscReal VetchStepStoreBlock(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *cells = VetchCells(sys, b, 0), *E = VetchMomentsOf(sys, &sys->point, b),
                  *flux = VetchPointFlux(sys, b);
  const PetscReal *force = VetchPart(sys, sys->terms, VETCH_TERM_FIELDS, b) + VETCH_TERM_FORCE * n;
  const PetscReal *extinction = VetchPart(sys, sys->point.extinction, 1, b);
  const PetscReal  width = VetchNarrowestWidth(&sys->grid->blocks[b], sys->grid->spec.dim);
  PetscReal        held = 0;
  for (PetscInt i = 0; i < n; i++) a->radiation[VETCH_RAD_ENERGY * n + i] = E[i];
  for (PetscInt i = 0; i < 3 * n; i++) a->radiation[VETCH_RAD_FLUX * n + i] = VETCH_C * flux[i];
  for (PetscInt i = 0; i < n; i++) {
    a->rates[VETCH_RATE_HEATING * n + i] =
        (cells[VETCH_CELL_GAS * n + i] - a->gas[VETCH_GAS_INTERNAL * n + i]) / sys->step->dt;
    held += UpdateGas(sys, a, cells, extinction[i] * width, i);
  }
  for (PetscInt i = 0; i < 3 * n; i++)
    a->rates[VETCH_RATE_FORCE * n + i] = force[i] + (a->direct ? a->direct[VETCH_RATE_FORCE * n + i] : 0);
  return held * sys->grid->blocks[b].cell_volume;
}

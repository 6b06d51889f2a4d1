// Writes a step's result into its vectors: the radiation, and the gas's heat and momentum.
#include "physics/trapping.h"
#include "radiation/system/step_arrays.h"

// The internal energy counts as equal to the total less the kinetic if they agree this well; chosen, above rounding.
#define SYNCHRONIZED 1e-12

typedef struct {
  PetscReal before, gained;
} KineticEnergy;

// Adds the impulse of diffuse and direct light to the gas's momentum.
VETCH_INLINE KineticEnergy AddImpulse(const VetchCells *c, const VetchStepCells *s, PetscReal dt, PetscInt i) {
  KineticEnergy kinetic = {0};
  for (int k = 0; k < 3; k++) {
    const PetscReal momentum = s->gas.momentum[k][i];
    const PetscReal impulse = c->impulse[k][i] + (s->has_direct ? dt * s->direct.force[k][i] : 0);
    kinetic.before += momentum * momentum / (2 * s->gas.density[i]);
    kinetic.gained += impulse * (momentum + impulse / 2) / s->gas.density[i];
    s->gas.momentum[k][i] = momentum + impulse;
  }
  return kinetic;
}

// The splitting heat that the hydro stage predicted from the old force. It has put that in the internal energy, but not
// in the total.
VETCH_INLINE PetscReal PredictedHeat(const VetchStepCells *s, PetscReal dt, PetscInt i) {
  PetscReal heat = 0;
  for (int k = 0; k < 3; k++) {
    heat += VetchSplittingHeat(dt * s->rates.force[k][i], s->gas_before.momentum[k][i] / s->gas_before.density[i],
                               s->gas.momentum[k][i] / s->gas.density[i]);
  }
  return heat;
}

// In a centred step the work differs from the kinetic energy gained, and the hydro stage has predicted most of that.
// The rest is heat, of which trapped radiation takes its share; neither may lose more than half of what it has. Cold
// gas, whose internal energy is kept apart from the total, gets no such heat. Returns the energy that it took to hold
// the velocity or the temperature fixed.
VETCH_INLINE PetscReal UpdateGas(const VetchSystem *sys, const VetchCells *c, const VetchStepCells *s, PetscReal width,
                                 PetscInt i) {
  const PetscReal     dt = sys->step->dt, total = s->gas.energy[i], internal = s->gas.internal[i], solved = c->gas[i];
  const PetscReal     work = c->work[i] + (s->has_direct ? dt * VetchDirectWorkAt(c, s, i) : 0);
  const PetscReal     predicted = sys->centered ? PredictedHeat(s, dt, i) : 0;
  const KineticEnergy kinetic = sys->model->gas_moves ? AddImpulse(c, s, dt, i) : (KineticEnergy){0};
  const bool          held = !sys->model->gas_moves || sys->model->eos.type == VETCH_EOS_ISOTHERMAL;

  const PetscReal heat = work - kinetic.gained - predicted, E = s->rad.energy[i];
  const PetscReal trapped = E * VetchTrapping(E, s->gas.density[i], c->extinction[i] * width);
  const PetscReal to_radiation = VetchMax(VetchTrappedShare(trapped, solved) * heat, -trapped / 2);
  const bool      synchronized =
      fabs(total - kinetic.before + predicted - internal) <= SYNCHRONIZED * (fabs(total) + kinetic.before);
  const bool heated = !held && synchronized && heat - to_radiation > -solved / 2;

  s->gas.energy[i] = (total - internal) + solved + (held ? kinetic.gained : work) - (heated ? to_radiation : 0);
  s->gas.internal[i] = solved + (heated ? heat - to_radiation : 0);
  s->rad.energy[i] = E + (heated ? to_radiation : 0);
  return held ? kinetic.gained - work : 0;
}

// The rates serve only to predict the next step. A stiff heating rate is noise, so the step's mean stands for it.
PetscReal VetchStepStoreBlock(const VetchSystem *sys, const VetchStepArrays *arrays, PetscInt b) {
  const VetchCells     c = VetchCellsOf(sys, b);
  const VetchStepCells s = VetchStepCellsOf(sys, arrays, b);
  const PetscReal      width = VetchNarrowestWidth(&sys->grid->blocks[b], sys->grid->spec.dim);
  PetscReal            held = 0;

  for (PetscInt i = 0; i < c.count; i++) s.rad.energy[i] = c.rad.energy[i];
  for (PetscInt i = 0; i < c.count; i++) {
    s.rates.heating[i] = (c.gas[i] - s.gas.internal[i]) / sys->step->dt;
    held += UpdateGas(sys, &c, &s, width, i);
  }
  for (int k = 0; k < 3; k++) {
    for (PetscInt i = 0; i < c.count; i++) s.rad.flux[k][i] = VETCH_C * c.rad.flux[k][i];
    for (PetscInt i = 0; i < c.count; i++)
      s.rates.force[k][i] = c.terms.force[k][i] + (s.has_direct ? s.direct.force[k][i] : 0);
  }
  return held * sys->grid->blocks[b].cell_volume;
}

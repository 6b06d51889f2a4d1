// The vectors of a VetchRadiationStep as named arrays, one block at a time. Values are in cgs, as in physics/fields.h.
#ifndef VETCH_RADIATION_SYSTEM_STEP_ARRAYS_H
#define VETCH_RADIATION_SYSTEM_STEP_ARRAYS_H

#include "material/cell_state.h"
#include "radiation/system/cells.h"

// The vectors' whole arrays. Those of absent vectors are NULL.
typedef struct {
  PetscReal *gas_before, *gas, *radiation_before, *radiation, *emission, *direct, *rates;
} VetchStepArrays;

// Not collective. Borrows the arrays, or with `give_back` returns them.
static inline PetscErrorCode VetchStepAccess(const VetchRadiationStep *step, bool give_back, VetchStepArrays *a) {
  const Vec   vecs[] = {step->gas_before, step->gas,  step->radiation_before, step->radiation, step->emission,
                        step->direct,     step->rates};
  PetscReal **arrays[] = {&a->gas_before, &a->gas,  &a->radiation_before, &a->radiation, &a->emission,
                          &a->direct,     &a->rates};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vecs); i++) {
    if (!vecs[i]) *arrays[i] = NULL;
    else PetscCall((give_back ? VecRestoreArray : VecGetArray)(vecs[i], arrays[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal *heating, *force[3];
} VetchStepRates;

// One block. The fields "before" are those before the hydro stage in a centred step, and otherwise those after it.
typedef struct {
  VetchGasRows      gas_before, gas;
  VetchMomentArrays rad_before, rad;  // with F_r itself, not F_r / c
  PetscReal        *emission;         // NULL if there is none
  bool              has_direct;
  VetchStepRates    direct, rates;
} VetchStepCells;

VETCH_INLINE VetchMomentArrays VetchStepRadiationOf(const VetchSystem *sys, const PetscReal array[], PetscInt b) {
  const PetscReal *radiation = VetchPart(sys, array, VETCH_RAD_FIELDS, b);
  return (VetchMomentArrays){VetchFieldOf(sys, radiation, VETCH_RAD_ENERGY),
                             VETCH_COMPONENTS(VetchFieldOf(sys, radiation, VETCH_RAD_FLUX), sys->grid->block_cells)};
}

VETCH_INLINE VetchStepRates VetchStepRatesOf(const VetchSystem *sys, const PetscReal array[], PetscInt b) {
  const PetscReal *rates = VetchPart(sys, array, VETCH_RATE_FIELDS, b);
  return (VetchStepRates){VetchFieldOf(sys, rates, VETCH_RATE_HEATING),
                          VETCH_COMPONENTS(VetchFieldOf(sys, rates, VETCH_RATE_FORCE), sys->grid->block_cells)};
}

VETCH_INLINE VetchStepCells VetchStepCellsOf(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b) {
  return (VetchStepCells){
      .gas_before = VetchGasRowsOf(sys->grid, sys->centered ? a->gas_before : a->gas, b),
      .gas = VetchGasRowsOf(sys->grid, a->gas, b),
      .rad_before = VetchStepRadiationOf(sys, sys->centered ? a->radiation_before : a->radiation, b),
      .rad = VetchStepRadiationOf(sys, a->radiation, b),
      .emission = a->emission ? VetchPart(sys, a->emission, 1, b) : NULL,
      .has_direct = a->direct,
      .direct = a->direct ? VetchStepRatesOf(sys, a->direct, b) : (VetchStepRates){0},
      .rates = VetchStepRatesOf(sys, a->rates, b)};
}

// The direct light's work per unit time in cell i: the kinetic energy that its force gives, if it acts before the
// diffuse light's. It comes out of the absorbed power.
VETCH_INLINE PetscReal VetchDirectWorkAt(const VetchCells *c, const VetchStepCells *s, PetscInt i) {
  return VETCH_C * (VetchDotAt(c->work_beta, s->direct.force, i) -
                    c->beta_per_force[i] * VetchDotAt(s->direct.force, s->direct.force, i));
}

// store.c. Writes a block's part of the point and of the step's integrals. Returns the energy, in erg, that it took to
// hold the gas's velocity or temperature fixed.
PETSC_INTERN PetscReal VetchStepStoreBlock(const VetchSystem *sys, const VetchStepArrays *arrays, PetscInt block);

#endif

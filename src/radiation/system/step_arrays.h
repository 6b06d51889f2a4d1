// Access to the vectors of a step, one block at a time.
#ifndef VETCH_RADIATION_SYSTEM_STEP_ARRAYS_H
#define VETCH_RADIATION_SYSTEM_STEP_ARRAYS_H

#include "radiation/system/system.h"

// The arrays of VetchRadiationStep. Those of absent vectors are NULL.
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

// The same for one block. The fields "before" are those after the hydro stage unless the step is centred.
static inline VetchStepArrays VetchStepBlock(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b) {
  return (VetchStepArrays){
      .gas_before = VetchPart(sys, sys->centered ? a->gas_before : a->gas, VETCH_GAS_FIELDS, b),
      .gas = VetchPart(sys, a->gas, VETCH_GAS_FIELDS, b),
      .radiation_before = VetchPart(sys, sys->centered ? a->radiation_before : a->radiation, VETCH_RAD_FIELDS, b),
      .radiation = VetchPart(sys, a->radiation, VETCH_RAD_FIELDS, b),
      .emission = a->emission ? VetchPart(sys, a->emission, 1, b) : NULL,
      .direct = a->direct ? VetchPart(sys, a->direct, VETCH_RATE_FIELDS, b) : NULL,
      .rates = VetchPart(sys, a->rates, VETCH_RATE_FIELDS, b)};
}

// The direct light's work per unit time in cell i of a block: the kinetic energy of its push, taken before the
// diffuse light's. It comes out of the absorbed power.
static inline PetscReal VetchDirectWork(const VetchSystem *sys, const VetchStepArrays *a, const PetscReal cells[],
                                        PetscInt i) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *force = a->direct + VETCH_RATE_FORCE * n;
  return VETCH_C * (VetchDotAt(cells + VETCH_CELL_WORK_BETA * n, force, n, i) -
                    cells[VETCH_CELL_INERTIA * n + i] * VetchDotAt(force, force, n, i));
}

// store.c. Writes a block's part of the point and of the step's integrals. Returns the energy that it took to hold the
// gas's velocity or temperature.
PETSC_INTERN PetscReal VetchStepStoreBlock(const VetchSystem *sys, const VetchStepArrays *a, PetscInt b);

#endif

// The gas: its equation of state, its floors, and its field "gas", laid out as VetchGasField.
#ifndef VETCH_MATERIAL_GAS_H
#define VETCH_MATERIAL_GAS_H

#include "physics/eos.h"
#include "state/module.h"

// How the gas behaves.
typedef struct {
  VetchEos  eos;
  PetscBool moves;
} VetchGasModel;

typedef struct {
  VetchContext *context;
  VetchField   *field;

  // What the options ask for, and what holds at present. They differ only while VetchGasSetModel() has a stand-in.
  VetchGasModel chosen, model;
  PetscReal     density_floor, temperature_floor;  // 0 for none

  // Sums over the box.
  PetscReal mass, energy, momentum[3], twice_kinetic[3];

  // Options that go into the equation of state.
  int       eos_choice;
  PetscReal mu, sound_speed;
  PetscBool is_isothermal, is_cubic, has_own_temperature;
} VetchGas;

PETSC_INTERN const VetchModuleType VetchGasModule;

static inline VetchGas *VetchGasOf(const VetchContext *context) {
  return VetchModuleOf(context, &VetchGasModule)->self;
}

// None of these is collective.
// A local block's densities and temperatures.
PETSC_INTERN PetscErrorCode VetchGasGetBlock(const VetchGas *gas, PetscInt block, PetscReal density[],
                                             PetscReal temperature[]);
// Makes the gas behave as another model says, at the same temperature. Give it gas->chosen to end that.
PETSC_INTERN PetscErrorCode VetchGasSetModel(VetchGas *gas, VetchGasModel model);
// Heats the gas that is below -floor_temperature, and counts that in the ledger.
PETSC_INTERN PetscErrorCode VetchGasApplyTemperatureFloor(const VetchGas *gas);

#endif

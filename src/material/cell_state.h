// Between the state of a cell as users give it, a VetchState, and the conserved quantities that the fields hold.
#ifndef VETCH_MATERIAL_CELL_STATE_H
#define VETCH_MATERIAL_CELL_STATE_H

#include "mesh/mesh.h"
#include "physics/eos.h"
#include "physics/fields.h"

// What a user can set of a VetchState. The pressure is an alternative to the temperature.
typedef enum {
  VETCH_STATE_DENSITY,
  VETCH_STATE_VELOCITY,
  VETCH_STATE_PRESSURE = VETCH_STATE_VELOCITY + 3,
  VETCH_STATE_TEMPERATURE,
  VETCH_STATE_RAD_ENERGY,
  VETCH_STATE_RAD_FLUX,
  VETCH_STATE_MEMBERS = VETCH_STATE_RAD_FLUX + 3
} VetchStateMember;

// A pressure sets the temperature that goes with the state's density.
static inline void VetchStateSet(VetchEos eos, VetchStateMember member, PetscReal value, VetchState *state) {
  if (member == VETCH_STATE_DENSITY) state->density = value;
  else if (member < VETCH_STATE_PRESSURE) state->velocity[member - VETCH_STATE_VELOCITY] = value;
  else if (member == VETCH_STATE_PRESSURE) state->temperature = value / (state->density * eos.gas_constant);
  else if (member == VETCH_STATE_TEMPERATURE) state->temperature = value;
  else if (member == VETCH_STATE_RAD_ENERGY) state->rad_energy = value;
  else state->rad_flux[member - VETCH_STATE_RAD_FLUX] = value;
}

static inline PetscReal VetchStateGet(VetchEos eos, VetchStateMember member, const VetchState *state) {
  if (member == VETCH_STATE_DENSITY) return state->density;
  if (member < VETCH_STATE_PRESSURE) return state->velocity[member - VETCH_STATE_VELOCITY];
  if (member == VETCH_STATE_PRESSURE) return state->density * eos.gas_constant * state->temperature;
  if (member == VETCH_STATE_TEMPERATURE) return state->temperature;
  return member == VETCH_STATE_RAD_ENERGY ? state->rad_energy : state->rad_flux[member - VETCH_STATE_RAD_FLUX];
}

// One block of the gas's vector, and of the radiation's. As with strchr(), the rows may be written only if the array
// may.
typedef struct {
  PetscReal *density, *momentum[3], *energy, *internal;
} VetchGasRows;

typedef struct {
  PetscReal *energy, *flux[3];
} VetchRadiationRows;

static inline VetchGasRows VetchGasRowsOf(const VetchGrid *grid, const PetscReal array[], PetscInt block) {
  PetscReal   *first = (PetscReal *)array + VetchFieldOffset(grid, VETCH_GAS_FIELDS, block, 0);
  const size_t n = (size_t)grid->block_cells;
  PetscReal   *momentum = first + VETCH_GAS_MOMENTUM * n;
  return (VetchGasRows){.density = first + VETCH_GAS_DENSITY * n,
                        .momentum = {momentum, momentum + n, momentum + 2 * n},
                        .energy = first + VETCH_GAS_ENERGY * n,
                        .internal = first + VETCH_GAS_INTERNAL * n};
}

static inline VetchRadiationRows VetchRadiationRowsOf(const VetchGrid *grid, const PetscReal array[], PetscInt block) {
  PetscReal   *first = (PetscReal *)array + VetchFieldOffset(grid, VETCH_RAD_FIELDS, block, 0);
  const size_t n = (size_t)grid->block_cells;
  PetscReal   *flux = first + VETCH_RAD_FLUX * n;
  return (VetchRadiationRows){.energy = first + VETCH_RAD_ENERGY * n, .flux = {flux, flux + n, flux + 2 * n}};
}

// The state of cell i, with no radiation.
static inline VetchState VetchLoadGas(VetchEos eos, VetchGasRows gas, PetscInt i) {
  VetchState state = {.density = gas.density[i],
                      .temperature = VetchEosTemperature(eos, gas.density[i], gas.internal[i])};
  for (int axis = 0; axis < 3; axis++) state.velocity[axis] = gas.momentum[axis][i] / gas.density[i];
  return state;
}

static inline void VetchStoreGas(VetchEos eos, const VetchState *state, VetchGasRows gas, PetscInt i) {
  PetscReal kinetic = 0;
  for (int axis = 0; axis < 3; axis++) {
    gas.momentum[axis][i] = state->density * state->velocity[axis];
    kinetic += state->density * PetscSqr(state->velocity[axis]) / 2;
  }
  gas.density[i] = state->density;
  gas.internal[i] = VetchEosInternal(eos, state->density, state->temperature);
  gas.energy[i] = gas.internal[i] + kinetic;
}

static inline void VetchStoreRadiation(const VetchState *state, VetchRadiationRows radiation, PetscInt i) {
  radiation.energy[i] = state->rad_energy;
  for (int axis = 0; axis < 3; axis++) radiation.flux[axis][i] = state->rad_flux[axis];
}

#endif

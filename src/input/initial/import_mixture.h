// The mean of several cells' states that keeps their mass, momentum and energy.
#ifndef VETCH_INPUT_INITIAL_IMPORT_MIXTURE_H
#define VETCH_INPUT_INITIAL_IMPORT_MIXTURE_H

#include "input/initial/fields.h"

// The fields of a cell by their VETCH_INITIAL_ index. Those that the file lacks are 0.
typedef struct {
  PetscReal field[VETCH_INITIAL_END];
} VetchImportState;

// Sums over the cells so far. Start with zeros.
typedef struct {
  int              count;
  VetchImportState first, sum;  // the sum is weighted by volume
  PetscReal        volume, internal;
  PetscReal momentum[3], kinetic;  // in the first cell's frame, so that a fast flow's heat is not lost to rounding
} VetchMixture;

static inline void VetchMixtureAdd(VetchMixture *mixture, VetchEos eos, PetscReal volume,
                                   const VetchImportState *state) {
  const PetscReal *field = state->field, density = field[VETCH_INITIAL_DENSITY];
  if (!mixture->count++) mixture->first = *state;
  mixture->volume += volume;
  for (int i = VETCH_INITIAL_DENSITY; i < VETCH_INITIAL_END; i++) mixture->sum.field[i] += volume * field[i];
  mixture->internal += volume * VetchEosInternal(eos, density, field[VETCH_INITIAL_TEMPERATURE]);
  for (int axis = 0; axis < 3; axis++) {
    const PetscReal velocity =
        field[VETCH_INITIAL_VELOCITY + axis] - mixture->first.field[VETCH_INITIAL_VELOCITY + axis];
    mixture->momentum[axis] += volume * density * velocity;
    mixture->kinetic += volume * density * PetscSqr(velocity) / 2;
  }
}

// Motion about the centre of mass becomes heat. Without a density, every field is a mean by volume.
static inline VetchImportState VetchMixtureMean(const VetchMixture *mixture, VetchEos eos) {
  if (mixture->count == 1) return mixture->first;
  VetchImportState mean = mixture->sum;
  for (int i = VETCH_INITIAL_DENSITY; i < VETCH_INITIAL_END; i++) mean.field[i] /= mixture->volume;
  const PetscReal mass = mixture->sum.field[VETCH_INITIAL_DENSITY], density = mean.field[VETCH_INITIAL_DENSITY];
  if (!mass) return mean;
  PetscReal dissipated = mixture->kinetic;
  for (int axis = 0; axis < 3; axis++) {
    const PetscReal mean_velocity = mixture->momentum[axis] / mass;
    mean.field[VETCH_INITIAL_VELOCITY + axis] = mixture->first.field[VETCH_INITIAL_VELOCITY + axis] + mean_velocity;
    dissipated -= mass * PetscSqr(mean_velocity) / 2;
  }
  const PetscReal internal = (mixture->internal + fmax(dissipated, 0)) / mixture->volume;
  mean.field[VETCH_INITIAL_TEMPERATURE] = VetchEosTemperature(eos, density, internal);
  mean.field[VETCH_INITIAL_PRESSURE] = VetchEosPressure(eos, density, internal);
  return mean;
}

#endif

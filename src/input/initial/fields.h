// What an initial file may hold, and what its reader must know of the run that it starts.
#ifndef VETCH_INPUT_INITIAL_FIELDS_H
#define VETCH_INPUT_INITIAL_FIELDS_H

#include "input/tables/quantity.h"
#include "mesh/mesh.h"
#include "physics/eos.h"

enum {
  VETCH_INITIAL_X,
  VETCH_INITIAL_SMALL_T,  // the time or the temperature
  VETCH_INITIAL_DENSITY,  // the first field
  VETCH_INITIAL_TEMPERATURE,
  VETCH_INITIAL_PRESSURE,
  VETCH_INITIAL_VELOCITY,
  VETCH_INITIAL_RAD_ENERGY = VETCH_INITIAL_VELOCITY + 3,
  VETCH_INITIAL_RAD_FLUX,
  VETCH_INITIAL_END = VETCH_INITIAL_RAD_FLUX + 3,  // of the fields; the other columns of final.csv follow
  VETCH_INITIAL_COLUMNS = VETCH_INITIAL_END + 11,  // of a table; FLASH's other forms of energy follow
  VETCH_INITIAL_EINT = VETCH_INITIAL_COLUMNS,
  VETCH_INITIAL_ERAD,
  VETCH_INITIAL_TRAD,
  VETCH_INITIAL_QUANTITIES
};

PETSC_INTERN const VetchQuantity VetchInitialQuantities[VETCH_INITIAL_QUANTITIES];

typedef struct {
  VetchMeshSpec mesh;  // its dimension, cells and corners
  VetchEos      eos;
  bool          has_heat, has_velocity[3];  // the temperature or pressure, and the velocity, come from formulas instead
  bool          prefers_pressure;           // to the temperature, of a file that has both
} VetchInitialTarget;

// Adds to the warning if a file's temperature is to be kept, and its pressure is not the one that this gives. `least`
// and `most` bound the ratio of the two pressures.
PETSC_INTERN void VetchInitialComparePressures(const VetchInitialTarget *target, PetscReal least, PetscReal most,
                                               VetchComplaint *warning);

static inline PetscReal VetchInitialPressureRatio(VetchEos eos, PetscReal density, PetscReal T, PetscReal pressure) {
  return pressure / (density * eos.gas_constant * T);
}

#endif

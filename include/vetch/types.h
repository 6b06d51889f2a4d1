// The plain values that pass between Vetch and its callers. All are in cgs; radiation is in the lab frame.
// Vetch owns every struct that it hands to a callback, and later releases may add members at the end.
#ifndef VETCH_TYPES_H
#define VETCH_TYPES_H

#include <petscsys.h>

#define VETCH_C 2.99792458e10           // speed of light, cm/s
#define VETCH_A_RAD 7.565733e-15        // radiation constant, erg/cm^3/K^4
#define VETCH_K_B 1.380649e-16          // Boltzmann's constant, erg/K
#define VETCH_M_H 1.6735575e-24         // mass of the hydrogen atom, g
#define VETCH_G 6.6743e-8               // constant of gravitation, cm^3/g/s^2
#define VETCH_AU 1.495978707e13         // cm
#define VETCH_PC 3.0856775814913673e18  // cm
#define VETCH_MSUN 1.98841e33           // g
#define VETCH_LSUN 3.828e33             // erg/s
#define VETCH_YR 3.15576e7              // Julian year, s

// Where and when a callback is evaluated. Unused axes are 0.
typedef struct {
  PetscReal x[3], t;
  PetscReal density, temperature;  // of the gas there; set for opacities and refinement only
} VetchPoint;

// Gas and radiation at one point.
typedef struct {
  PetscReal density, velocity[3], temperature;
  PetscReal rad_energy, rad_flux[3];
} VetchState;

// An isotropic point source.
typedef struct {
  PetscReal x[3], luminosity;
} VetchSource;

typedef enum {
  VETCH_OPACITY_PLANCK,
  VETCH_OPACITY_ROSSELAND,
  VETCH_OPACITY_SCATTERING,
  VETCH_OPACITY_DIRECT
} VetchOpacityKind;

// The callbacks that describe a problem.
typedef PetscReal VetchScalarFn(const VetchPoint *point, void *ctx);
typedef void      VetchStateFn(const VetchPoint *point, VetchState *state, void *ctx);
typedef void      VetchSourceFn(PetscReal t, PetscInt index, VetchSource *source, void *ctx);

#endif

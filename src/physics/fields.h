// The layouts of the per-cell vectors that the stages share. Values are cgs and per unit volume.
#ifndef VETCH_PHYSICS_FIELDS_H
#define VETCH_PHYSICS_FIELDS_H

// Vectors have three components in any dimension.
typedef enum {
  VETCH_GAS_DENSITY,
  VETCH_GAS_MOMENTUM,
  VETCH_GAS_ENERGY = VETCH_GAS_MOMENTUM + 3,  // internal plus kinetic; conserved, and what the ledger counts
  VETCH_GAS_INTERNAL,  // gives temperature and pressure; equals the total less the kinetic except in cold, fast gas
  VETCH_GAS_FIELDS
} VetchGasField;

typedef enum { VETCH_RAD_ENERGY, VETCH_RAD_FLUX, VETCH_RAD_FIELDS = VETCH_RAD_FLUX + 3 } VetchRadField;

// What closes the moment equations.
typedef enum {
  VETCH_CLOSURE_TENSOR,  // the Eddington tensor: xx, yy, zz, xy, xz, yz
  // Per axis, in a cell that touches the box's edge across that axis: the outgoing light's F/(cE) at that face, both
  // moments taken over outgoing directions only. It is 1/2 for isotropic light, and in every other cell.
  VETCH_CLOSURE_ESCAPE = VETCH_CLOSURE_TENSOR + 6,
  VETCH_CLOSURE_RAY_ENERGY = VETCH_CLOSURE_ESCAPE + 3,  // the rays' own E_r; 0 without rays
  VETCH_CLOSURE_RAY_DRIFT,                              // their F / (c E), which is 0 along unused axes
  VETCH_CLOSURE_FIELDS = VETCH_CLOSURE_RAY_DRIFT + 3
} VetchClosureField;

// What radiation, direct or diffuse, gives the gas per unit time. Heating excludes the work of the force.
typedef enum { VETCH_RATE_HEATING, VETCH_RATE_FORCE, VETCH_RATE_FIELDS = VETCH_RATE_FORCE + 3 } VetchRateField;

// The place of component (i, j) among the six of a symmetric tensor.
static inline int VetchTensorIndex(int i, int j) { return i == j ? i : i + j + 2; }

#endif

// One block's part of a VetchSystem as named arrays, and the terms of the equations for one of its cells.
#ifndef VETCH_RADIATION_SYSTEM_CELLS_H
#define VETCH_RADIATION_SYSTEM_CELLS_H

#include "physics/skin.h"
#include "radiation/system/system.h"

// The layout of the system's `fields`. VetchCells says what each is.
typedef enum {
  VETCH_CELL_BETA = VETCH_START_BETA,  // these two are what the balanced flux reads
  VETCH_CELL_RAD_BASE = VETCH_START_MOMENTS,
  VETCH_CELL_BETA_DRIFT = VETCH_START_FIELDS,
  VETCH_CELL_WORK_BETA,
  VETCH_CELL_BETA_PER_FORCE = VETCH_CELL_WORK_BETA + 3,
  VETCH_CELL_HEATING,
  VETCH_CELL_EMISSION,
  VETCH_CELL_SKIN,
  VETCH_CELL_DENSITY,
  VETCH_CELL_GAS_BASE,
  VETCH_CELL_SHIFT,
  VETCH_CELL_GAS,
  VETCH_CELL_COOLING_SLOPE,
  VETCH_CELL_ENERGY_WEIGHT,
  VETCH_CELL_GAS_WEIGHT,
  VETCH_CELL_IMPULSE,  // this and all that follow are zeroed at a step's start
  VETCH_CELL_WORK = VETCH_CELL_IMPULSE + 3,
  VETCH_CELL_ABSORBED,
  // The balanced flux has none of the others, unless the opacity varies or the velocity terms are explicit.
  VETCH_CELL_COMMON_FIELDS,
  VETCH_CELL_FLUX_WEIGHT = VETCH_CELL_COMMON_FIELDS,
  VETCH_CELL_FRONT_TEMPERATURE,
  VETCH_CELL_EXTINCTION_SLOPE,
  VETCH_CELL_EXPLICIT_HEAT,
  VETCH_CELL_FIELDS
} VetchCellField;

typedef struct {
  PetscReal *energy, *flux[3];
} VetchMomentArrays;

// One value for each row of the equations. With the balanced flux, `flux` must not be used.
typedef struct {
  PetscReal *energy, *flux[3], *gas;
} VetchRowArrays;

// Rates are per unit of ct, so those of energy are in erg/cm^4.
typedef struct {
  PetscInt count;
  // Fixed through a step
  PetscReal *beta[3];                        // v / c
  PetscReal *beta_drift;                     // beta.u, for the drift u of physics/exchange.h
  PetscReal *work_beta[3], *beta_per_force;  // the work of a force G is (work_beta + beta_per_force G).G
  PetscReal *heating, *emission;             // the sources of e and of E
  PetscReal *skin;                           // a factor on the extinction, from skin.c
  // Fixed through a stage
  PetscReal        *density;
  PetscReal        *stretch;  // valid only if the system has stretched cells
  PetscReal        *shift;    // the stage's, over the cell's stretch
  VetchMomentArrays rad_base;
  PetscReal        *gas_base;
  // At the point
  VetchMomentArrays rad;
  PetscReal        *gas;  // the internal energy e
  PetscReal        *absorption, *extinction;
  VetchTermArrays   terms;
  PetscReal        *cooling_slope, *extinction_slope;  // -dq/de and dsigma/de
  PetscReal        *front_temperature;                 // the least at which the extinction is evaluated
  PetscReal        *scale;
  VetchRowArrays    weight;  // the three flux rows share theirs
  // Integrals over the step
  PetscReal *impulse[3], *work;
  PetscReal *absorbed;       // of q
  PetscReal *explicit_heat;  // of the velocity terms of q, if they are added after the solve
} VetchCells;

// Names a block's moments. The balanced flux has no f among them, and gives it with their transport terms.
VETCH_INLINE VetchMomentArrays VetchMomentArraysOf(const VetchSystem *sys, const PetscReal moments[],
                                                   const PetscReal terms[]) {
  PetscReal *flux =
      sys->balanced ? VetchFieldOf(sys, terms, VETCH_TERM_CELL_FLUX) : VetchFieldOf(sys, moments, VETCH_RAD_FLUX);
  return (VetchMomentArrays){(PetscReal *)moments, VETCH_COMPONENTS(flux, sys->grid->block_cells)};
}

// Names a block's rows, or its unknowns, which are stored as one field after another.
VETCH_INLINE VetchRowArrays VetchRowArraysOf(int num_moments, PetscReal rows[], ptrdiff_t count) {
  return (VetchRowArrays){rows, VETCH_COMPONENTS(rows + count, count), rows + num_moments * count};
}

// The same by number, in the order of a cell's unknowns.
VETCH_INLINE PetscReal *VetchRowNumbered(int num_moments, const VetchRowArrays *rows, int row) {
  return row == VETCH_RAD_ENERGY ? rows->energy : row == num_moments ? rows->gas : rows->flux[row - VETCH_RAD_FLUX];
}

VETCH_INLINE VetchCells VetchCellsOf(const VetchSystem *sys, PetscInt b) {
  const ptrdiff_t n = sys->grid->block_cells;
  PetscReal      *fields = VetchPart(sys, sys->fields, sys->num_fields, b);
  PetscReal      *terms = VetchPart(sys, sys->terms, VETCH_TERM_FIELDS, b);
#define FIELD(field) (fields + (field)*n)
  return (VetchCells){
      .count = sys->grid->block_cells,
      .beta = VETCH_COMPONENTS(FIELD(VETCH_CELL_BETA), n),
      .beta_drift = FIELD(VETCH_CELL_BETA_DRIFT),
      .work_beta = VETCH_COMPONENTS(FIELD(VETCH_CELL_WORK_BETA), n),
      .beta_per_force = FIELD(VETCH_CELL_BETA_PER_FORCE),
      .heating = FIELD(VETCH_CELL_HEATING),
      .emission = FIELD(VETCH_CELL_EMISSION),
      .skin = FIELD(VETCH_CELL_SKIN),
      .density = FIELD(VETCH_CELL_DENSITY),
      .stretch = VetchPart(sys, sys->stretch, 1, b),
      .shift = FIELD(VETCH_CELL_SHIFT),
      .rad_base = {FIELD(VETCH_CELL_RAD_BASE), VETCH_COMPONENTS(FIELD(VETCH_CELL_RAD_BASE) + n, n)},
      .gas_base = FIELD(VETCH_CELL_GAS_BASE),
      .rad = VetchMomentArraysOf(sys, VetchPart(sys, sys->point.moments, sys->num_moments, b), terms),
      .gas = FIELD(VETCH_CELL_GAS),
      .absorption = VetchPart(sys, sys->point.absorption, 1, b),
      .extinction = VetchPart(sys, sys->point.extinction, 1, b),
      .terms = VetchTermArraysOf(terms, n),
      .cooling_slope = FIELD(VETCH_CELL_COOLING_SLOPE),
      .extinction_slope = FIELD(VETCH_CELL_EXTINCTION_SLOPE),
      .front_temperature = FIELD(VETCH_CELL_FRONT_TEMPERATURE),
      .scale = VetchPart(sys, sys->scale, 1, b),
      .weight = {FIELD(VETCH_CELL_ENERGY_WEIGHT),
                 {FIELD(VETCH_CELL_FLUX_WEIGHT), FIELD(VETCH_CELL_FLUX_WEIGHT), FIELD(VETCH_CELL_FLUX_WEIGHT)},
                 FIELD(VETCH_CELL_GAS_WEIGHT)},
      .impulse = VETCH_COMPONENTS(FIELD(VETCH_CELL_IMPULSE), n),
      .work = FIELD(VETCH_CELL_WORK),
      .absorbed = FIELD(VETCH_CELL_ABSORBED),
      .explicit_heat = FIELD(VETCH_CELL_EXPLICIT_HEAT)};
#undef FIELD
}

// ---- For cell i of a block ----

VETCH_INLINE PetscReal VetchDotAt(PetscReal *const a[3], PetscReal *const b[3], PetscInt i) {
  return a[0][i] * b[0][i] + a[1][i] * b[1][i] + a[2][i] * b[2][i];
}

// E_0 - E for these moments.
VETCH_INLINE PetscReal VetchComovingAt(const VetchCells *c, const VetchMomentArrays *rad, PetscInt i) {
  return VetchComovingCorrection(c->beta_drift[i], rad->energy[i], VetchDotAt(c->beta, rad->flux, i));
}

// The work per unit ct. Over the step it is exactly the kinetic energy that a steady force gives.
VETCH_INLINE PetscReal VetchWorkAt(const VetchCells *c, PetscReal *const force[3], PetscInt i) {
  return VetchDotAt(c->work_beta, force, i) + c->beta_per_force[i] * VetchDotAt(force, force, i);
}

VETCH_INLINE VetchResponse VetchResponseAt(const VetchCells *c, PetscInt i) {
  return VetchResponseOf(c->shift[i], c->cooling_slope[i]);
}

// The two sides of the gas row, which is gain - q.
typedef struct {
  PetscReal q;
  PetscReal gain;        // de/ds less the heating
  PetscReal explicit_q;  // the velocity terms of q, if they are left out of it
} VetchExchange;

// `comoving` is E_0 - E, and `gas` the internal energy.
VETCH_INLINE VetchExchange VetchExchangeAt(const VetchRadiationModel *model, const VetchCells *c, PetscInt i,
                                           PetscReal absorption, PetscReal E, PetscReal comoving, PetscReal gas) {
  const PetscReal implicit = model->method.implicit_work;
  const PetscReal planck_energy = VetchThermalAt(model->eos, c->density[i], gas).planck_energy;
  return (VetchExchange){.q = absorption * (E - planck_energy + implicit * comoving),
                         .gain = c->shift[i] * (gas - c->gas_base[i]) - c->heating[i],
                         .explicit_q = absorption * (1 - implicit) * comoving};
}

// What the radiation loses to the gas. Where the gas row holds, q and the gain are equal, and this mean of them has the
// least rounding error: q suffers cancellation where the coupling is tight, and the gain where the gas holds far more
// energy than it exchanges.
VETCH_INLINE PetscReal VetchRadiationLoss(VetchExchange x, VetchResponse response) {
  return x.explicit_q + response.kept * x.q + response.returned * x.gain;
}

// de / dlnE at the point: what the gas gains if the cell's radiation is scaled up, in a stage with this shift. It
// is at most e.
VETCH_INLINE PetscReal VetchGasGainPerScaling(VetchEos eos, PetscReal shift, const VetchCells *c, PetscInt i) {
  const PetscReal cooling = c->absorption[i] * VetchThermalAt(eos, c->density[i], c->gas[i]).planck_slope;
  return VetchMin(c->absorption[i] * c->rad.energy[i] / (shift + cooling), c->gas[i]);
}

// The gas as physics/skin.h sees it: at the point, over the whole step, and without the skin's factor.
VETCH_INLINE VetchSkinGas VetchSkinGasAt(const VetchSystem *sys, const VetchCells *c, PetscReal width, PetscInt i) {
  return VetchSkinGasOf(sys->model->eos, (VetchSkinState){.density = c->density[i],
                                                          .internal = c->gas[i],
                                                          .absorption = c->absorption[i],
                                                          .extinction = c->extinction[i] / c->skin[i],
                                                          .width = width,
                                                          .span = VETCH_C * sys->step->dt});
}

#endif

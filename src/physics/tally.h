// What a stage reports about its work on this rank.
#ifndef VETCH_PHYSICS_TALLY_H
#define VETCH_PHYSICS_TALLY_H

#include <petscsys.h>

// The terms of the ledger that several stages add to: gains of the whole box, in g and erg, under their names in
// summary.json. Each is summed from its own fluxes or sources. A module declares any others itself.
#define VETCH_SHARED_TERMS(TERM)                                                   \
  TERM(MASS_BOUNDARY, "mass.boundary")                                             \
  TERM(MASS_FLOORS, "mass.floors")                                                 \
  TERM(ENERGY_BOUNDARY, "energy.boundary")                                         \
  TERM(ENERGY_SOURCES, "energy.sources")                                           \
  TERM(ENERGY_GRAVITY, "energy.gravity")                                           \
  TERM(ENERGY_HELD, "energy.held") /* what holds the gas isothermal, or at rest */ \
  TERM(ENERGY_FLOORS, "energy.floors")                                             \
  TERM(ENERGY_THROUGHPUT, "energy_throughput") /* gross: all that entered plus all that left */

#define VETCH_TALLY_INDEX(identifier, name) VETCH_TALLY_##identifier,
typedef enum { VETCH_SHARED_TERMS(VETCH_TALLY_INDEX) VETCH_TALLY_TERMS } VetchTallyTerm;

// Stages add to it and never clear it.
typedef struct {
  PetscReal term[VETCH_TALLY_TERMS];
} VetchTally;

// Why a stage failed. A failure is no error: the caller agrees on it across ranks, undoes the step and tries again.
typedef struct {
  const char *cause;        // a static string; NULL if all went well on this rank
  PetscInt    block, cell;  // the local cell to blame; block is -1 if that cell is on another rank
} VetchFault;

#endif

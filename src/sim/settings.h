// What options and callbacks say about a run. Units are cgs.
#ifndef VETCH_SIM_SETTINGS_H
#define VETCH_SIM_SETTINGS_H

#include "input/opacity/choice.h"
#include "mesh/mesh.h"
#include "options/expression.h"
#include "physics/boundary.h"
#include "physics/closure.h"
#include "physics/eos.h"
#include "radiation/radiation.h"
#include "sim/columns.h"

#define VETCH_OPACITY_KINDS (VETCH_OPACITY_DIRECT + 1)
#define VETCH_TABLE_KINDS (VETCH_OPACITY_ROSSELAND + 1)
#define VETCH_STATE_COLUMNS VETCH_COLUMN_EDDINGTON

// A formula or a callback; fn is NULL if there is neither.
typedef struct {
  VetchScalarFn  *fn;
  void           *ctx;
  unsigned        uses;        // VETCH_USES_ flags; a callback may use anything
  VetchExpression expression;  // owned; NULL for a callback
} VetchFunction;

typedef struct {
  VetchStateFn *fn;
  void         *ctx;
} VetchStateCallback;

typedef struct {
  int       columns[VETCH_COLUMNS], count;
  PetscReal threshold;
} VetchFieldCriterion;

typedef struct {
  VetchFieldCriterion lohner, gradient;
  PetscReal           jeans;  // cells per Jeans length; 0 for no such criterion
  VetchFunction       where;
} VetchRefineSettings;

typedef struct {
  PetscBool       hydro, radiation;
  VetchEos        eos;
  PetscReal       mu, sound_speed, density_floor, temperature_floor;
  VetchFunction   potential, emission, opacity[VETCH_OPACITY_KINDS];
  char            opacity_table[VETCH_TABLE_KINDS][PETSC_MAX_PATH_LEN], sources_file[PETSC_MAX_PATH_LEN];
  VetchBoundaries gas_boundaries, rad_boundaries;

  VetchOpacityIdentity table_choice;  // among the tables of one file
} VetchPhysicsSettings;

typedef struct {
  int       choice;  // a VetchClosureType
  PetscReal tensor[3];
  PetscInt  angles, interval, seed, average, passes;
  PetscBool mirror;
} VetchClosureSettings;

typedef struct {
  VetchStateCallback callback, outside;
  char               file[PETSC_MAX_PATH_LEN];
  bool               prefers_pressure;  // to the temperature, of a file that has both
  VetchFunction      field[VETCH_STATE_COLUMNS];
} VetchInitialSettings;

typedef struct {
  PetscReal max_time;   // infinite if not given
  PetscInt  max_steps;  // PETSC_MAX_INT if not given
  PetscReal dt;         // 0 if the stability limit sets the step
  PetscReal cfl, wall_time;
  PetscBool steady;
  PetscReal steady_tolerance;
} VetchClockSettings;

typedef struct {
  char      dir[PETSC_MAX_PATH_LEN];
  PetscReal interval;  // infinite if not given
  PetscBool csv, overwrite, image;
  PetscReal image_direction[3];
} VetchOutputSettings;

typedef struct {
  VetchMeshSpec        mesh;
  PetscBool            block_given;
  VetchRefineSettings  refine;
  VetchPhysicsSettings physics;
  VetchRadiationMethod method;
  VetchClosureSettings closure;
  VetchInitialSettings initial;
  VetchClockSettings   clock;
  VetchOutputSettings  output;
  VetchFunction        exact[VETCH_COLUMNS];
  PetscInt             noise_seed, convergence_levels;
  char                 restart[PETSC_MAX_PATH_LEN];
  PetscBool            restart_changes, dry_run, help;
} VetchSettings;

// The words that options take, in the order of their enums. Each list ends with NULL.
PETSC_INTERN const char *const VetchEosNames[];
PETSC_INTERN const char *const VetchClosureNames[];
PETSC_INTERN const char *const VetchBoundaryNames[];
PETSC_INTERN const char *const VetchFaceNames[];
PETSC_INTERN const char *const VetchOpacityOptions[];

static inline bool VetchHasFixedFace(const VetchPhysicsSettings *physics) {
  for (int face = 0; face < 6; face++)
    if (physics->gas_boundaries.type[face] == VETCH_BC_FIXED || physics->rad_boundaries.type[face] == VETCH_BC_FIXED)
      return true;
  return false;
}

static inline bool VetchHasEnd(const VetchClockSettings *clock) {
  return isfinite(clock->max_time) || clock->max_steps < PETSC_MAX_INT;
}

static inline PetscReal VetchEvaluate(const VetchFunction *function, const VetchPoint *point) {
  return function->fn(point, function->ctx);
}

// Releases the function's formula, if it has one, and makes it the given callback.
static inline void VetchFunctionSet(VetchFunction *function, VetchScalarFn *fn, void *ctx) {
  VetchExpressionDestroy(&function->expression);
  *function = (VetchFunction){.fn = fn, .ctx = ctx, .uses = fn ? VETCH_USES_ALL : 0};
}

// Whether radiative equilibrium is the whole run.
static inline bool VetchIsSteadyOnly(const VetchClockSettings *clock) { return clock->steady && !clock->max_steps; }

#endif

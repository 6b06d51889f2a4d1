// The Vetch object: the context that it shares with the modules, and what only the driver needs. Nothing outside
// src/sim sees it.
#ifndef VETCH_SIM_OBJECT_H
#define VETCH_SIM_OBJECT_H

#include <vetch.h>

#include "mesh/adapt.h"
#include "state/module.h"

enum { VETCH_MAX_MONITORS = 16, VETCH_MAX_REFINED_COLUMNS = 64 };

// How far an object has come. Each phase includes those before it.
typedef enum { VETCH_CREATED, VETCH_OPTIONS_READ, VETCH_CONFIGURED, VETCH_SET_UP, VETCH_STARTED } VetchPhase;

// ---- The driver's own options. Units are cgs. ----

typedef struct {
  const VetchComponent *columns[VETCH_MAX_REFINED_COLUMNS];
  int                   count;
  PetscReal             threshold;
} VetchColumnCriterion;

typedef struct {
  VetchColumnCriterion lohner, gradient;
  PetscReal            jeans;  // cells per Jeans length; 0 for no such criterion
  VetchFunction        where;
} VetchRefineSettings;

typedef struct {
  PetscReal max_time;   // infinite if not given
  PetscInt  max_steps;  // PETSC_MAX_INT if not given
  PetscReal dt;         // 0 if the stability limit sets the step
  PetscReal cfl, wall_time;
  PetscBool steady;
  PetscReal steady_tolerance;
} VetchTimeSettings;

typedef struct {
  char      dir[PETSC_MAX_PATH_LEN];
  PetscReal interval;  // infinite if not given
  PetscBool csv, overwrite, image;
  PetscReal image_direction[3];
} VetchOutputSettings;

typedef struct {
  PetscBool           block_given;
  VetchRefineSettings refine;
  VetchTimeSettings   time;
  VetchOutputSettings output;
  PetscInt            convergence_levels;
  char                restart[PETSC_MAX_PATH_LEN];
  PetscBool           restart_changes, dry_run, help;
} VetchRunSettings;

static inline bool VetchHasEnd(const VetchTimeSettings *time) {
  return isfinite(time->max_time) || time->max_steps < PETSC_MAX_INT;
}

// Whether radiative equilibrium is the whole run.
static inline bool VetchIsSteadyOnly(const VetchTimeSettings *time) { return time->steady && !time->max_steps; }

// An exact solution for a column that an option may yet declare, such as scalar_0.
typedef struct {
  VetchName      column;
  VetchScalarFn *fn;
  void          *ctx;
} VetchEarlyExact;

// ---- The object ----

struct _n_Vetch {
  VetchContext     context;
  VetchPhase       phase;
  VetchRunSettings settings;

  // What goes into the context's options database.
  struct {
    PetscOptions defaults;
    char        *prefix;
    VetchRecord  given;        // the defaults, with the user's options on top
    bool         owns_all;     // the simulation is the whole program, so any option that nothing reads is a mistake
    bool         all_checked;  // the solvers have read theirs, and no unknown one was left
  } options;
  VetchEarlyExact *early_exact;
  int              num_early_exact;
  bool             configure_began;

  // The mesh
  double memory;          // bytes that the ranks have between them; 0 until needed
  bool   has_new_levels;  // after a restart with a higher -refine_levels
  struct {
    VetchMark *marks;  // from the criteria that depend on the mesh alone
    PetscInt64 edition;
  } lasting;

  // The run
  PetscInt64 rejected_steps, cell_updates, snapshots;  // counters of the ledger
  PetscInt   steady_iterations;
  PetscReal  start_time, last_dt;
  PetscReal  step_limit;
  PetscInt64 step_limit_version;  // of the fields that it was found for

  // Its results
  VetchRecord convergence;
  bool        continues_folder;  // the snapshot of -restart belongs to the output folder
  bool        wrote_results;
  struct {
    VetchMonitorFn *fn;
    void           *ctx;
  } monitors[VETCH_MAX_MONITORS];
  int num_monitors;
  struct {
    PetscLogDouble began_at, printed_at;
    PetscInt64     first_step;
    PetscInt       warnings;
  } shown;  // what VetchMonitorProgress() has printed
};

// Refuses a public call that comes too late.
#define VetchCheckBefore(vetch, limit, call)                                                                       \
  PetscCheck((vetch)->phase < (limit), (vetch)->context.comm, PETSC_ERR_ORDER, "%s() must come before " call "()", \
             __func__)

#endif

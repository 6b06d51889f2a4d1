// A module is a piece of physics that owns its options, its fields and its scratch. The driver in src/sim knows it by a
// table of hooks, and it knows the rest of the simulation by the context. docs/architecture.md has a worked example.
#ifndef VETCH_STATE_MODULE_H
#define VETCH_STATE_MODULE_H

#include "physics/boundary.h"
#include "physics/closure.h"
#include "state/columns.h"
#include "state/ledger.h"
#include "state/settings.h"
#include "state/status.h"

// What several modules must know of the problem. Each member is set by whoever reads its option.
typedef struct {
  VetchMeshSpec    mesh;
  PetscBool        radiation;  // it is solved for
  VetchClosureType closure;
  VetchBoundaries  gas_boundaries, rad_boundaries;
  PetscBool        has_fixed_face;
} VetchProblem;

typedef struct VetchModule VetchModule;

typedef struct {
  MPI_Comm      comm;
  PetscOptions  options;  // the simulation's own database
  VetchProblem  problem;
  VetchClock    clock;
  VetchSettings settings;
  VetchFields   fields;
  VetchLedger   ledger;
  VetchStatus   status;
  VetchModule  *modules;
  int           num_modules;
} VetchContext;

// One try at a step. The evolved fields hold the state at time t in `before`, and the stages advance their `vec`.
typedef struct {
  PetscReal t, dt;
  int       caution;      // 0 for the full methods; higher after failures, for safer ones
  int       pass;         // from 0, where the step is repeated with the closure that it ended with
  bool      steady;       // a step towards equilibrium: the clock stands still, and sources and closure are given
  bool      settling;     // and that search has stopped gaining, so the slope limiter is held
  bool      skips_hydro;  // the step is beyond the stability limit, in gas that does not flow

  // What the hydro stage must know of the implicit stage that follows it.
  bool light_is_flat;  // the light is carried through shocks with no slopes
  bool is_second_order;

  // A stage that fails says so in one of two ways, on any rank. The driver tells the others, and undoes the try.
  bool           ok;  // cleared if a function that the user gave has a bad value, which `why` describes
  VetchComplaint why;
  VetchFault     fault;         // set if the method met an unphysical state
  const char    *failed_stage;  // the driver's: the name of the module that had that fault, on all ranks
} VetchAttempt;

// The lines of VetchView() to which modules add a few words.
typedef struct {
  VetchComplaint gas, radiation;
} VetchDescription;

// Every hook is optional, and collective unless marked. The driver calls them on the modules in the order of
// sim/modules.c. After `configure`, it calls only those of active modules, and `destroy`.
typedef struct {
  const char *name;       // as in "the hydro stage failed"
  size_t      size;       // of its state, which the driver allocates zeroed and passes as `self`
  VetchTimer  timer;      // that its stage counts towards
  const char *list_stem;  // how the names begin of columns that it declares only once an option has counted them

  // ---- Set-up, in this order ----
  // Keeps the context, and declares fields and ledger entries. Those that depend on an option wait for the next hook.
  PetscErrorCode (*declare)(void *self, VetchContext *context);
  // Reads all of its options, whether they are needed or not, so that all are known and listed by -help.
  PetscErrorCode (*read_options)(void *self);
  // Lets PETSc's solvers read theirs.
  PetscErrorCode (*create_solvers)(void *self);
  // With all options and callbacks in: checks them, reads files, and says which of its fields the run lacks. It makes
  // nothing whose size grows with the mesh. *active is true on entry.
  PetscErrorCode (*configure)(void *self, bool *active);

  // ---- Meshes ----
  // Makes its scratch for a new mesh, or with NULL frees it.
  PetscErrorCode (*set_mesh)(void *self, DM dm);
  // Fills its derived fields that need no step, for time t. A bad value on this rank clears *ok.
  PetscErrorCode (*fill)(void *self, PetscReal t, bool *ok, VetchComplaint *why);
  // These come on the old mesh, and after `fill` on the new one. The second mends what interpolation has broken.
  PetscErrorCode (*before_regrid)(void *self);
  PetscErrorCode (*after_regrid)(void *self);
  // The fields have been read from a snapshot, which may have lacked the optional ones.
  PetscErrorCode (*after_restart)(void *self);

  // ---- Steps ----
  // Its stage. It runs only where sim/step/attempt.c names it.
  PetscErrorCode (*advance)(void *self, VetchAttempt *attempt);
  // Takes back what the try changed outside the evolved fields.
  PetscErrorCode (*undo)(void *self);
  // The try stands, and the clock has moved to its end.
  PetscErrorCode (*accept)(void *self, const VetchAttempt *attempt);
  // The step is complete, which may have taken several tries that stand.
  PetscErrorCode (*end_step)(void *self);

  // ---- Reports ----
  // Adds this rank's part to its sums in the ledger. With those complete, `review` warns of what the user should know.
  PetscErrorCode (*measure)(void *self);
  PetscErrorCode (*review)(void *self);
  // The rest is not collective. These add to a row of history.csv, and to summary.json.
  PetscErrorCode (*record_step)(void *self, VetchRecord *row);
  PetscErrorCode (*summarize)(void *self, VetchRecord *summary);
  void (*describe)(void *self, VetchDescription *description);
  // For -dry_run: whether the functions that the user gave it are valid at a point.
  bool (*check_point)(void *self, const VetchPoint *point, VetchComplaint *why);
  // Its peak memory per cell in steps of length dt, rounded up from the resident size of 3D runs.
  double (*bytes_per_cell)(void *self, PetscReal dt);

  PetscErrorCode (*destroy)(void *self);
} VetchModuleType;

struct VetchModule {
  const VetchModuleType *type;
  void                  *self;
  bool                   active;
};

// The instance of a type that sim/modules.c lists.
static inline VetchModule *VetchModuleOf(const VetchContext *context, const VetchModuleType *type) {
  VetchModule *module = context->modules;
  while (module->type != type) module++;
  return module;
}

// PETSc's nested solvers read the default database, whichever their parent has. This makes it the simulation's own.
#define VetchCallWithOptions(context, call)          \
  do {                                               \
    PetscCall(PetscOptionsPush((context)->options)); \
    const PetscErrorCode outcome = (call);           \
    PetscCall(PetscOptionsPop());                    \
    PetscCall(outcome);                              \
  } while (0)

// Adds NAME_x, NAME_y and NAME_z to a row: the components of a vector over a divisor.
static inline PetscErrorCode VetchRecordVector(VetchRecord *row, const char name[], const PetscReal vector[3],
                                               PetscReal divisor) {
  PetscFunctionBeginUser;
  for (int axis = 0; axis < 3; axis++)
    PetscCall(VetchRecordSetReal(row, vector[axis] / divisor, "%s_%c", name, "xyz"[axis]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif

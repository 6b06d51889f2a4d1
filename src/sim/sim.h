// The Vetch object, and what its parts ask of each other. Calls are collective unless marked.
#ifndef VETCH_SIM_SIM_H
#define VETCH_SIM_SIM_H

#include <vetch.h>

#include "hydro/hydro.h"
#include "input/initial/file.h"
#include "input/opacity/table.h"
#include "mesh/adapt.h"
#include "options/reader.h"
#include "output/report.h"
#include "physics/fields.h"
#include "radiation/radiation.h"
#include "rays/rays.h"
#include "sim/settings.h"
#include "stars/direct.h"

#define VETCH_MAX_MONITORS 16

typedef enum {
  VETCH_TIMER_TOTAL,
  VETCH_TIMER_HYDRO,
  VETCH_TIMER_RAYS,
  VETCH_TIMER_SOURCES,
  VETCH_TIMER_IMPLICIT,
  VETCH_TIMER_REGRID,
  VETCH_TIMER_OUTPUT,
  VETCH_TIMERS
} VetchTimer;

// How far an object has come. Each phase includes those before it.
typedef enum { VETCH_CREATED, VETCH_OPTIONS_READ, VETCH_CONFIGURED, VETCH_SET_UP, VETCH_STARTED } VetchPhase;

// What a step changes, and a failed one puts back.
typedef struct {
  Vec gas, radiation, rates;
} VetchUnknowns;

// Sums over the box. All members are reals, so that one reduction serves.
typedef struct {
  PetscReal mass, gas_energy, rad_energy;
  PetscReal momentum[3], twice_kinetic[3], force[3], weight[3];
  PetscReal relativistic_cells;  // where E_r or the gas energy exceeds rho c^2
} VetchTotals;

// The run so far. With the fields it is all that a restart needs.
typedef struct {
  PetscReal  time;
  PetscInt64 steps, rejected_steps, cell_updates, nonlinear_iterations, linear_iterations, snapshots;
  PetscInt64 balanced_steps;
  PetscReal  imbalance;  // the greatest
  PetscInt64 trace_due;  // a step that traces whatever -ray_interval says, since its snapshot lacked the rays' moments
  PetscReal  initial_mass, initial_energy;
  VetchTally ledger;  // summed over the ranks
} VetchProgress;

struct _n_Vetch {
  MPI_Comm   comm;
  double     memory;  // bytes that the ranks have between them; 0 until needed
  VetchPhase phase;

  // Options
  PetscOptions  defaults, options;  // the second has the user's on top of the first
  char         *prefix;
  VetchOptions  reader;
  VetchRecord   options_given;
  VetchSettings settings;

  // Input
  VetchOpacityTable table[VETCH_TABLE_KINDS];
  bool              off_table[VETCH_TABLE_KINDS];  // on this rank
  VetchInitialFile  initial_file;
  int               file_field[VETCH_STATE_COLUMNS];  // each column's index in that file, or -1
  PetscInt          num_sources;
  VetchSource      *sources;
  VetchSourceFn    *source_fn;
  void             *source_ctx;

  // Stages. Those that the physics does not need are NULL, but for the first two.
  VetchHydro     hydro;
  VetchRadiation radiation;
  VetchDirect    direct;
  VetchRays      rays;

  // The mesh and what lives on it. Vectors that the physics does not need are NULL.
  DM               dm;
  const VetchGrid *grid;
  VetchUnknowns    now, before;
  Vec              closure_before;  // only where nothing else can undo a try's change of it
  Vec              closure, direct_rates, direct_lean, emission, potential;
  Vec              ray_memory;           // only on its way to the tracer, from another mesh or a snapshot
  Vec              potential_energy;     // only on its way to another mesh
  Vec              opacity, emissivity;  // one field each, of scratch
  PetscReal       *rows;                 // scratch for VETCH_ROWS fields of one block
  VetchMark       *lasting_marks;        // from the criteria that depend on the mesh alone; NULL until needed
  bool             direct_is_current, limit_is_current, solver_has_mesh;
  bool             attempt_has_traced;
  PetscReal        step_limit;
  PetscReal        potential_time;  // at which the hydro stage has the potential; NaN if it has none on this mesh

  // The run
  VetchProgress        progress;
  VetchTotals          totals;
  VetchRadiationReport report;       // of the last implicit solve
  VetchRadiationReport step_report;  // the worst of the last step's parts; balanced if any was
  PetscReal            start_time, last_dt;
  const char          *status;
  bool           solved, check_options;  // whether an implicit solve has been tried, and unknown options are refused
  VetchComplaint reason;                 // why the run failed or stopped
  VetchRecord    warnings, convergence;
  bool           wrote_results, has_new_levels;  // the second after a restart with a higher -refine_levels
  PetscInt       steady_iterations;
  VetchHistory   history;           // open while VetchRun() steps
  bool           continues_folder;  // the snapshot of -restart belongs to the output folder
  PetscLogDouble created_at, seconds[VETCH_TIMERS];
  PetscLogEvent  event[VETCH_TIMERS];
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

// Rows of scratch. Opacities use the last, and leave the others alone.
enum { VETCH_ROWS = 6 };

static inline PetscReal *VetchRow(Vetch vetch, int row) { return vetch->rows + (size_t)row * vetch->grid->block_cells; }

static inline PetscInt64 VetchGlobalCells(Vetch vetch) {
  return vetch->grid ? vetch->grid->global_blocks * vetch->grid->block_cells : 0;
}

static inline bool VetchAveragesRays(Vetch vetch) {
  return vetch->rays && VetchRaysAverage(vetch->settings.mesh.dim, vetch->settings.closure.average);
}

static inline PetscReal VetchBoxVolume(const VetchMeshSpec *mesh) {
  return (mesh->upper[0] - mesh->lower[0]) * (mesh->upper[1] - mesh->lower[1]) * (mesh->upper[2] - mesh->lower[2]);
}

// The centre of a block's cell number `cell`, at time t.
static inline VetchPoint VetchCellPoint(const VetchGrid *grid, const VetchBlock *block, PetscInt cell, PetscReal t) {
  const int *size = grid->spec.block;
  VetchPoint point = {.t = t};
  VetchCellCenter(block, cell % size[0], cell / size[0] % size[1], cell / (size[0] * size[1]), point.x);
  return point;
}

// Makes a call count towards a timer and its log event.
#define VetchCallTimed(vetch, timer, call)                            \
  do {                                                                \
    const double began = MPI_Wtime();                                 \
    PetscCall(PetscLogEventBegin((vetch)->event[timer], 0, 0, 0, 0)); \
    PetscCall(call);                                                  \
    PetscCall(PetscLogEventEnd((vetch)->event[timer], 0, 0, 0, 0));   \
    (vetch)->seconds[timer] += MPI_Wtime() - began;                   \
  } while (0)

// PETSc's nested solvers read the default database, whichever their parent has. This makes it the simulation's own.
#define VetchCallWithOptions(vetch, call)          \
  do {                                             \
    PetscCall(PetscOptionsPush((vetch)->options)); \
    const PetscErrorCode outcome = (call);         \
    PetscCall(PetscOptionsPop());                  \
    PetscCall(outcome);                            \
  } while (0)

// Refuses the input on all ranks if any rank is not ok.
#define VetchCheckInput(vetch, ok, why) \
  PetscCheck(VetchComplaintShare((vetch)->comm, ok, why), (vetch)->comm, PETSC_ERR_USER_INPUT, "%s", (why)->text)

// ---- vetch.c ----

PETSC_INTERN const char *const VetchTimerNames[];
// Not collective. Keeps a remark for the user, once per topic. All ranks must give the same.
PETSC_INTERN PetscErrorCode VetchWarn(Vetch vetch, const char topic[], const char format[], ...)
    PETSC_ATTRIBUTE_FORMAT(3, 4);
PETSC_INTERN PetscErrorCode VetchCallMonitors(Vetch vetch);

// ---- database.c, settings.c, mesh_settings.c ----

// Builds vetch->options from the defaults and, if asked, the user's options.
PETSC_INTERN PetscErrorCode VetchMergeOptions(Vetch vetch, PetscBool with_user);
// Not collective. Tells the global database which of the user's options were read.
PETSC_INTERN PetscErrorCode VetchReportUsedOptions(Vetch vetch);
// Refuses the defaults that nothing has read. Unlike the user's options, they cannot be meant for a host code.
PETSC_INTERN PetscErrorCode VetchCheckDefaultsAreKnown(Vetch vetch, bool solved);
PETSC_INTERN PetscErrorCode VetchReadSettings(Vetch vetch, PetscBool with_user);
PETSC_INTERN PetscErrorCode VetchReadMeshSettings(Vetch vetch);
PETSC_INTERN PetscErrorCode VetchReadFunction(Vetch vetch, const char name[], const char help[], unsigned allowed,
                                              VetchFunction *function);
// Not collective. Chooses the blocks of a mesh, unless the user has.
PETSC_INTERN void VetchChooseBlocks(VetchSettings *settings);
// Refuses what is missing from the settings, or does not fit together.
PETSC_INTERN PetscErrorCode VetchCheckSettings(Vetch vetch);

// ---- configure.c, setup.c, memory.c ----

PETSC_INTERN PetscErrorCode VetchCreateRays(Vetch vetch, VetchRays *rays);
// Refuses the options that nothing has read: the user's only if the simulation is the whole program.
PETSC_INTERN PetscErrorCode VetchCheckOptionsAreKnown(Vetch vetch);

// Reads the input files and creates the stages, but nothing whose size grows with the mesh.
PETSC_INTERN PetscErrorCode VetchConfigure(Vetch vetch);
// Takes over dm. Each vector that holds state is carried over if `transfer`, or else is new.
PETSC_INTERN PetscErrorCode VetchUseMesh(Vetch vetch, DM dm, PetscBool transfer);
// Gives the present mesh to the stages, to the implicit one only once it is needed, and any ray memory to the tracer.
PETSC_INTERN PetscErrorCode VetchPrepareStages(Vetch vetch);
// Not collective. Whether any opacity of the implicit stage depends on the temperature.
PETSC_INTERN bool VetchOpacityFollowsTemperature(Vetch vetch);
// Gives the implicit stage the physics of the present settings. It may keep the opacities with which each step begins.
PETSC_INTERN PetscErrorCode VetchRenewSolverModel(Vetch vetch, bool lag_opacity);
// Adapts the mesh to the present state, which moves to it.
PETSC_INTERN PetscErrorCode VetchRegrid(Vetch vetch, PetscBool at_start, VetchTally *tally, PetscBool *changed);
// Drops the mesh and the run so far, and keeps the settings.
PETSC_INTERN PetscErrorCode VetchReset(Vetch vetch);
// Not collective. About the most that a run needs, in bytes over all ranks.
PETSC_INTERN double VetchMemoryNeeded(Vetch vetch, double cells);
// Whether so many cells can be numbered and, if `in_memory`, held.
PETSC_INTERN PetscErrorCode VetchMeshFits(Vetch vetch, double cells, bool in_memory, bool *fits, VetchComplaint *why);

// ---- initial.c, physics_record.c, restart.c ----

PETSC_INTERN PetscErrorCode VetchOpenInitialState(Vetch vetch);
// Evaluates the initial state on the present mesh, and refuses one that is unphysical.
PETSC_INTERN PetscErrorCode VetchFillInitialState(Vetch vetch);
// The same refusal with no mesh, from points spread over the box.
PETSC_INTERN PetscErrorCode VetchSampleInitialState(Vetch vetch);
// Not collective. The `state` of VetchBoundaries.
PETSC_INTERN PetscErrorCode VetchBoundaryState(void *ctx, const VetchPoint *point, VetchState *state);
// Not collective. A pressure sets the temperature that goes with the state's density.
PETSC_INTERN void VetchStateSetColumn(VetchEos eos, int column, PetscReal value, VetchState *state);
// Not collective. Reads the gas of one cell, given a pointer to its first field.
PETSC_INTERN VetchState VetchLoadGas(VetchEos eos, size_t stride, const PetscReal *gas);
// Not collective. Writes one cell, given pointers to its first gas and radiation field. The second may be NULL.
PETSC_INTERN void VetchStoreState(Vetch vetch, const VetchState *state, PetscReal *gas, PetscReal *radiation);
// Not collective. Adds the entries "physics.OPTION".
PETSC_INTERN PetscErrorCode VetchRecordPhysics(Vetch vetch, VetchRecord *record);
// Checks the snapshot of -restart against the settings and, if `load`, takes the mesh and the state from it.
PETSC_INTERN PetscErrorCode VetchRestart(Vetch vetch, PetscBool load);

// ---- material.c ----

// Not collective. The VETCH_USES_ flags of an opacity.
PETSC_INTERN unsigned VetchOpacityUses(Vetch vetch, VetchOpacityKind kind);
// Not collective. Gives rho kappa, 1/cm, for one block. A value that is negative or not finite is replaced and makes
// the result false, with a complaint if `why` is not NULL.
PETSC_INTERN bool VetchBlockOpacity(Vetch vetch, VetchOpacityKind kind, const VetchBlock *block, PetscReal t,
                                    const PetscReal density[], const PetscReal temperature[], PetscReal sigma[],
                                    VetchComplaint *why);
// Not collective. The `opacity` of VetchRadiationModel.
PETSC_INTERN PetscErrorCode VetchMomentOpacities(void *ctx, const VetchBlock *block, PetscReal t,
                                                 const PetscReal density[], const PetscReal temperature[],
                                                 PetscReal absorption[], PetscReal extinction[]);
// Not collective. These fill vetch->opacity with the extinction, and vetch->emission. Bad values clear
// *ok, which they never set.
PETSC_INTERN PetscErrorCode VetchFillExtinction(Vetch vetch, PetscReal t, bool *ok, VetchComplaint *why);
PETSC_INTERN PetscErrorCode VetchFillEmission(Vetch vetch, PetscReal t, bool *ok, VetchComplaint *why);
// Not collective. Whether the opacities, the emission and the potential are all valid at a point.
PETSC_INTERN bool           VetchCheckMaterialAt(Vetch vetch, const VetchPoint *point, VetchComplaint *why);
PETSC_INTERN PetscErrorCode VetchReadOpacityTables(Vetch vetch);
PETSC_INTERN PetscErrorCode VetchWarnOffTable(Vetch vetch);

// Not collective. Says that a function's value at a point is not what is accepted, unless `why` is NULL. Returns false.
PETSC_INTERN bool VetchBlameFunction(const char option[], const VetchFunction *function, const VetchPoint *point,
                                     PetscReal value, const char accepted[], VetchComplaint *why);

// ---- gravity.c ----

// Not collective. The `outer_potential` of VetchHydroModel.
PETSC_INTERN PetscReal VetchOuterPotential(void *ctx, const VetchPoint *point);
// Not collective. Whether the potential is valid at a point.
PETSC_INTERN bool VetchCheckPotentialAt(Vetch vetch, const VetchPoint *point, VetchComplaint *why);
// Brings any potential to time t, in vetch->potential and in the hydro stage. A bad value clears *ok on all ranks.
PETSC_INTERN PetscErrorCode VetchUpdatePotential(Vetch vetch, PetscReal t, bool *ok, VetchComplaint *why);
// Before a regrid: puts the potential energy density in vetch->potential_energy, which the regrid carries over.
PETSC_INTERN PetscErrorCode VetchNotePotentialEnergy(Vetch vetch);
// After it, with the potential updated: gives the gas the potential energy that its new distribution lacks.
PETSC_INTERN PetscErrorCode VetchSettlePotentialEnergy(Vetch vetch, VetchTally *tally);
// Warns if the last hydro step held up gas whose scale height the mesh does not resolve.
PETSC_INTERN PetscErrorCode VetchWarnOfUnresolvedAtmosphere(Vetch vetch);

// ---- medium.c ----

// Not collective. Fills these two rows of scratch for a block.
enum { VETCH_ROW_DENSITY, VETCH_ROW_TEMPERATURE };
PETSC_INTERN PetscErrorCode VetchLoadGasRows(Vetch vetch, PetscInt block);

// When the rays look at the gas.
typedef struct {
  PetscReal t;
  PetscReal ahead;  // of the present state; may be 0
  PetscReal step;   // the length of the step that ends at t, on which the skins of opaque bodies depend
} VetchRaysTime;

// What the rays meet then. It also gives them the skins.
PETSC_INTERN PetscErrorCode VetchFillMedium(Vetch vetch, VetchRays rays, VetchRaysTime time, VetchRaysMedium *medium);

// ---- light.c ----

// Brings the emission and the direct light to time t, the middle of a step of length dt; dt is 0 outside a step. Bad
// values on this rank clear *ok.
PETSC_INTERN PetscErrorCode VetchUpdateSources(Vetch vetch, PetscReal t, PetscReal dt, bool *ok, VetchComplaint *why);
// Finds the closure that the rays give, with the directions that belong to the counter.
PETSC_INTERN PetscErrorCode VetchTraceClosure(Vetch vetch, VetchRaysTime time, PetscInt64 counter);
// Not collective. Sets the closure from the moments in each cell; isotropic if it is the rays that will give it.
PETSC_INTERN PetscErrorCode VetchSetLocalClosure(Vetch vetch);
// Not collective. Lets the M1 closure follow moments that have changed in a step of dt, or with 0 by other means.
// It does nothing to any other closure.
PETSC_INTERN PetscErrorCode VetchFollowMoments(Vetch vetch, PetscReal dt);

// ---- refine.c ----

// Refines and coarsens by one level, as the criteria ask. At the start of a run it only refines, and looks closer.
PETSC_INTERN PetscErrorCode VetchProposeMesh(Vetch vetch, PetscBool at_start, DM *adapted);
// Not collective. About the part of the box that a formula of -refine_where gives the finest level at the start.
PETSC_INTERN PetscReal VetchSampleRefinedFraction(Vetch vetch);

// ---- clock.c, step.c ----

// A step that ends exactly at `end`, which is the present time plus dt but for rounding.
typedef struct {
  PetscReal dt, end;
  bool      adjustable;  // the stability limit chose it, and it may be cut short
} VetchPlan;

// Finds the longest stable step from the present state, at time t. Bad opacities or gravity clear *ok on all ranks.
PETSC_INTERN PetscErrorCode VetchUpdateStepLimit(Vetch vetch, PetscReal t, bool *ok, VetchComplaint *why);
// The same at the present time, found only if the state has changed.
PETSC_INTERN PetscErrorCode VetchGetStepLimit(Vetch vetch, PetscReal *limit);
// Not collective. The time of the next snapshot after time t; infinite if there is none.
PETSC_INTERN PetscReal      VetchNextOutputTime(Vetch vetch, PetscReal t);
PETSC_INTERN PetscErrorCode VetchPlanStep(Vetch vetch, VetchPlan *plan);
// Does what comes between the set-up and the first step, unless it is done.
PETSC_INTERN PetscErrorCode VetchStart(Vetch vetch);
// Ends the run: keeps the reason in vetch->reason for the summary, and raises PETSC_ERR_NOT_CONVERGED.
PETSC_INTERN PetscErrorCode VetchFail(Vetch vetch, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

// ---- attempt.c ----

// One try at a step from the present time.
typedef struct {
  PetscReal      dt;
  int            caution;      // as in the stages
  bool           steady;       // a step towards equilibrium: the clock stands still, and sources and closure are given
  bool           settling;     // and that search has stopped gaining, so the slope limiter is held
  bool           skips_hydro;  // the step is beyond the stability limit, in gas that does not flow
  VetchTally     tally;        // out: this rank's
  bool           ok;           // out
  VetchComplaint why;          // out, if not ok
} VetchAttempt;

// Advances the fields, but not the clock. If the attempt fails, they are as they were.
PETSC_INTERN PetscErrorCode VetchAttemptStep(Vetch vetch, VetchAttempt *attempt);
// Whether one stable step of hydro from the present state, at time t, would change any cell by more than a fraction.
// The step limit must be current.
PETSC_INTERN PetscErrorCode VetchFindWhetherGasFlows(Vetch vetch, PetscReal t, PetscReal tolerance, bool *flows);
// Sets the radiation's force to that after a step of dt with the gas held in place, and changes nothing else.
PETSC_INTERN PetscErrorCode VetchForeseeForce(Vetch vetch, PetscReal dt);
// Takes back an attempt that succeeded.
PETSC_INTERN PetscErrorCode VetchUndoStep(Vetch vetch);

// ---- diagnosis.c ----

// Not collective. Adds a cell's place and state to a complaint, and the likely cause of its trouble.
PETSC_INTERN PetscErrorCode VetchDescribeCell(Vetch vetch, PetscInt block, PetscInt cell, VetchComplaint *why);
// The same on all ranks, for the cell that its signals cross soonest.
PETSC_INTERN PetscErrorCode VetchDescribeFastestCell(Vetch vetch, VetchComplaint *why);

// ---- ledger.c, errors.c, convergence.c, summary.c, run.c ----

// The paths of the terms in summary.json.
PETSC_INTERN const char *const VetchTallyNames[];
// Sums the present state into vetch->totals, and adds this rank's tally, which may be NULL, to the ledger.
PETSC_INTERN PetscErrorCode VetchUpdateTotals(Vetch vetch, const VetchTally *tally);
// The same after a change from outside, which the ledger counts as part of the initial state.
PETSC_INTERN PetscErrorCode VetchRebaseLedger(Vetch vetch);
// Not collective. Keeps the imbalance of the last implicit solve if it is the greatest, and warns if it is large.
PETSC_INTERN PetscErrorCode VetchNoteImbalance(Vetch vetch);
// Not collective. These add entries to a record.
PETSC_INTERN PetscErrorCode VetchRecordLedger(Vetch vetch, VetchRecord *record);
PETSC_INTERN PetscErrorCode VetchRecordHistory(Vetch vetch, const VetchProgress *before, VetchRecord *row);
// Not collective. What the ledgers of mass and energy fail to account for, relative to their scale.
PETSC_INTERN void VetchLedgerImbalance(Vetch vetch, PetscReal *mass, PetscReal *energy);

typedef struct {
  PetscReal l1, max;
} VetchErrorNorms;

// Not collective. A VetchColumnFillFn for a column's exact solution.
PETSC_INTERN PetscErrorCode VetchFillExact(void *ctx, PetscInt column, PetscInt block, PetscReal values[]);
PETSC_INTERN PetscErrorCode VetchMeasureError(Vetch vetch, int column, VetchErrorNorms *norms);
// Fills an empty record with the content of summary.json.
PETSC_INTERN PetscErrorCode VetchSummarize(Vetch vetch, VetchRecord *summary);
// Not collective. The same without the errors, and with this rank's times.
PETSC_INTERN PetscErrorCode VetchSummarizeAlone(Vetch vetch, VetchRecord *summary);
// Sets the status "stopped" after a signal, or if -wall_time leaves no room for another step like the last.
PETSC_INTERN PetscErrorCode VetchCheckForStop(Vetch vetch, double step_began);
// Steps until the run ends or is told to stop, with or without its snapshots and history.
PETSC_INTERN PetscErrorCode VetchRunToEnd(Vetch vetch, PetscBool write);
PETSC_INTERN PetscErrorCode VetchRunConvergenceStudy(Vetch vetch);

// ---- steady.c, view.c ----

// Not collective. Whether the run starts from an equilibrium for which the initial temperature is only a guess.
PETSC_INTERN bool VetchSteadyForgetsTemperature(Vetch vetch);
// Reports an iteration of the search, or with a change of NaN its start, if VetchMonitorProgress() is a monitor.
PETSC_INTERN PetscErrorCode VetchShowSearch(Vetch vetch, PetscReal change);

// ---- soundness.c ----

// For a state of radiative equilibrium.
PETSC_INTERN PetscErrorCode VetchWarnIfRaysDisagree(Vetch vetch);

// ---- folder.c, image.c ----

typedef struct {
  char text[PETSC_MAX_PATH_LEN + 64];
} VetchPath;

// Not collective. The path of a file in the output folder.
PETSC_INTERN VetchPath VetchOutputPath(Vetch vetch, const char name[]);
// Refuses an output folder that holds another run's results, unless they may be replaced.
PETSC_INTERN PetscErrorCode VetchCheckFolder(Vetch vetch);
// Creates the folder, and removes or sets aside the results that this run replaces.
PETSC_INTERN PetscErrorCode VetchPrepareFolder(Vetch vetch);
// Not collective. Rank 0 removes the results whose names match a shell pattern, and returns an errno value.
PETSC_INTERN int VetchRemoveResults(Vetch vetch, const char pattern[]);
// Writes image.csv and image.png.
PETSC_INTERN PetscErrorCode VetchSaveImage(Vetch vetch);

#endif

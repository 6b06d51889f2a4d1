// Radiative equilibrium: rays and moments in turn, until neither changes.
//
// Each iteration is an implicit step far longer than any time of the problem. Where light can escape, the equilibrium
// does not depend on the heat capacity, so the gas is given a tiny one for the while and keeps up at any density.
#include <float.h>

#include "sim/mixing.h"
#include "sim/sim.h"

enum { MAX_ITERATIONS = 300, MAX_GUESSES = 12 };
// Steps, in light-crossing times of the box.
static const PetscReal first_step = 1e3, longest_step = 1e8, growth = 100;
// The stand-in gas holds this fraction of the energy of radiation at its temperature.
static const PetscReal stand_in_capacity = 1e-3;
// The rays are refined twice: from one rotation to a few once the change falls below the first of these, and to all
// of them below the second. By then the extrapolation has learnt, at little cost, how the iteration converges.
static const PetscReal rough_change = 0.6, fair_change = 1e-2;
enum { FEW_ROTATIONS = 4 };
// Below this change the iteration is nearly linear, and can be extrapolated.
static const PetscReal linear_change = 0.3;
// Lagged opacities improve the first guess until the change falls below the first of these, or rises above the second.
static const PetscReal good_guess = 0.2, overshot_guess = 10;

static bool BoxIsClosed(Vetch vetch) {
  for (int face = 0; face < 2 * vetch->settings.mesh.dim; face++) {
    const VetchBoundaryType type = vetch->settings.physics.rad_boundaries.type[face];
    if (type != VETCH_BC_PERIODIC && type != VETCH_BC_REFLECT) return false;
  }
  return true;
}

bool VetchSteadyForgetsTemperature(Vetch vetch) {
  const VetchPhysicsSettings *physics = &vetch->settings.physics;
  return vetch->settings.clock.steady && !BoxIsClosed(vetch) && !VetchHasFixedFace(physics);
}

// Gives the gas another equation of state, at the same temperature.
static PetscErrorCode ChangeEos(Vetch vetch, VetchEos eos) {
  const VetchGrid *grid = vetch->grid;
  const VetchEos   old = vetch->settings.physics.eos;
  PetscReal       *gas;

  PetscFunctionBeginUser;
  vetch->settings.physics.eos = eos;
  PetscCall(VecGetArray(vetch->now.gas, &gas));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    for (PetscInt i = 0; i < grid->block_cells; i++) {
      PetscReal       *cell = gas + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, 0) + i;
      const VetchState state = VetchLoadGas(old, grid->block_cells, cell);
      VetchStoreState(vetch, &state, cell, NULL);
    }
  PetscCall(VecRestoreArray(vetch->now.gas, &gas));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Light below this is negligible beside the mean, and counts for less.
static PetscReal FaintLight(Vetch vetch) {
  return 1e-6 * vetch->totals.rad_energy / VetchBoxVolume(&vetch->grid->spec) + DBL_MIN;
}

// The largest relative change of E_r in the last step.
static PetscErrorCode MeasureChange(Vetch vetch, PetscReal *change) {
  const VetchGrid *grid = vetch->grid;
  const PetscReal  faint = FaintLight(vetch);
  const PetscReal *before, *now;

  PetscFunctionBeginUser;
  *change = 0;
  PetscCall(VecGetArrayRead(vetch->before.radiation, &before));
  PetscCall(VecGetArrayRead(vetch->now.radiation, &now));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const size_t first = VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY);
    for (size_t i = first; i < first + grid->block_cells; i++)
      *change = fmax(*change, fabs(now[i] - before[i]) / (now[i] + faint));
  }
  PetscCall(VecRestoreArrayRead(vetch->now.radiation, &now));
  PetscCall(VecRestoreArrayRead(vetch->before.radiation, &before));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, change, 1, MPIU_REAL, MPI_MAX, vetch->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Fills one field with the logarithm of E_r.
static PetscErrorCode TakeLogarithm(Vetch vetch, Vec radiation, PetscReal faint, Vec logarithm) {
  const VetchGrid *grid = vetch->grid;
  const PetscReal *light;
  PetscReal       *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(radiation, &light));
  PetscCall(VecGetArrayWrite(logarithm, &values));
  for (PetscInt b = 0, c = 0; b < grid->num_blocks; b++) {
    const PetscReal *E = light + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY);
    for (PetscInt i = 0; i < grid->block_cells; i++) values[c++] = log(E[i] + faint);
  }
  PetscCall(VecRestoreArrayWrite(logarithm, &values));
  PetscCall(VecRestoreArrayRead(radiation, &light));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The way back, by at most a factor of 2.
static PetscErrorCode MoveLight(Vetch vetch, PetscReal faint, Vec logarithm) {
  const VetchGrid *grid = vetch->grid;
  const PetscReal *values;
  PetscReal       *light;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(logarithm, &values));
  PetscCall(VecGetArray(vetch->now.radiation, &light));
  for (PetscInt b = 0, c = 0; b < grid->num_blocks; b++) {
    PetscReal *E = light + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY);
    for (PetscInt i = 0; i < grid->block_cells; i++, c++) E[i] *= fmin(fmax(exp(values[c]) / (E[i] + faint), 0.5), 2);
  }
  PetscCall(VecRestoreArray(vetch->now.radiation, &light));
  PetscCall(VecRestoreArrayRead(logarithm, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Guesses, from the last few iterations, the light that the rays should see next.
static PetscErrorCode Extrapolate(Vetch vetch, VetchMixing *mixing) {
  const PetscReal faint = FaintLight(vetch);
  Vec             change, result;

  PetscFunctionBeginUser;
  PetscCall(VetchMeshCreateVector(vetch->dm, 1, &change));
  PetscCall(VecDuplicate(change, &result));
  PetscCall(TakeLogarithm(vetch, vetch->before.radiation, faint, change));
  PetscCall(TakeLogarithm(vetch, vetch->now.radiation, faint, result));
  PetscCall(VecAYPX(change, -1, result));
  PetscCall(VetchMixingAdvance(mixing, change, result));
  PetscCall(MoveLight(vetch, faint, result));
  PetscCall(VecDestroy(&change));
  PetscCall(VecDestroy(&result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Every iteration averages over the same rotations, or the tensor would never settle.
static PetscErrorCode TraceRotations(Vetch vetch, PetscReal dt, PetscInt rotations) {
  VetchRaysMedium medium;

  PetscFunctionBeginUser;
  PetscCall(VetchFillMedium(vetch, vetch->rays, (VetchRaysTime){vetch->progress.time, dt, dt}, &medium));
  VetchRaysForget(vetch->rays);
  for (PetscInt i = 0; i < rotations; i++) PetscCall(VetchRaysTrace(vetch->rays, &medium, i, vetch->closure));
  PetscCall(VetchRaysDropSkins(vetch->rays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal    crossing_time, step;  // the second in units of the first
  PetscReal    change;
  PetscInt     rotations;  // of the rays
  VetchAttempt attempt;
} Search;

static Search BeginSearch(const VetchMeshSpec *mesh) {
  return (Search){.crossing_time = VetchLongestSide(mesh) / VETCH_C,
                  .step = first_step,
                  .rotations = 1,
                  .attempt = {.steady = true}};
}

static PetscErrorCode FailIfStopped(Vetch vetch, double iteration_began) {
  PetscFunctionBeginUser;
  PetscCall(VetchCheckForStop(vetch, iteration_began));
  const VetchComplaint cause = vetch->reason;
  if (!strcmp(vetch->status, "stopped"))
    PetscCall(VetchFail(vetch, "%s stopped the search for radiative equilibrium", cause.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(Vetch vetch, Search *search) {
  VetchAttempt *attempt = &search->attempt;
  const double  began = MPI_Wtime();
  bool          ok = true;

  PetscFunctionBeginUser;
  attempt->dt = search->step * search->crossing_time;
  VetchCallTimed(vetch, VETCH_TIMER_SOURCES, VetchUpdateSources(vetch, vetch->progress.time, 0, &ok, &attempt->why));
  if (!VetchComplaintShare(vetch->comm, ok, &attempt->why)) PetscCall(VetchFail(vetch, "%s", attempt->why.text));
  if (vetch->rays) VetchCallTimed(vetch, VETCH_TIMER_RAYS, TraceRotations(vetch, attempt->dt, search->rotations));
  PetscCall(VetchAttemptStep(vetch, attempt));
  if (attempt->ok) PetscCall(VetchFollowMoments(vetch, attempt->dt));
  vetch->steady_iterations++;
  if (attempt->ok) PetscCall(VetchUpdateTotals(vetch, NULL));
  PetscCall(FailIfStopped(vetch, began));
  if (!attempt->ok) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal last_change = search->change;
  PetscCall(MeasureChange(vetch, &search->change));
  attempt->settling |= search->step == longest_step && search->change > last_change / 2 && search->change < 0.5;
  PetscCall(PetscInfo(vetch->dm, "E_r changes by %g\n", (double)search->change));
  PetscCall(VetchShowSearch(vetch, search->change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Far from equilibrium, Newton's method struggles with opacities that depend on temperature. With those lagged, each
// iteration is linear. That converges for gentle laws such as dust's, and is given up where it swings.
static PetscErrorCode ImproveGuess(Vetch vetch) {
  Search search = BeginSearch(&vetch->settings.mesh);

  PetscFunctionBeginUser;
  for (int iteration = 0; iteration < MAX_GUESSES; iteration++) {
    PetscCall(Iterate(vetch, &search));
    if (!search.attempt.ok || search.change < good_guess || (iteration > 1 && search.change > overshot_guess)) break;
    search.step = fmin(search.step * growth, longest_step);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Half of the running mean's longest, since each iteration traces them all again.
static PetscInt AllRotations(Vetch vetch) {
  return vetch->rays && VetchAveragesRays(vetch) ? (vetch->settings.closure.average + 1) / 2 : 1;
}

static PetscInt NextRotations(Vetch vetch, const Search *search) {
  if (search->change < fmax(fair_change, vetch->settings.clock.steady_tolerance)) return AllRotations(vetch);
  if (search->change < rough_change) return PetscMax(search->rotations, PetscMin(FEW_ROTATIONS, AllRotations(vetch)));
  return search->rotations;
}

// A closed box must keep its energy. The pairs outlast a change to finer rays, which shifts the answer but hardly the
// way to it.
static PetscErrorCode Accelerate(Vetch vetch, Search *search, PetscReal last_change, VetchMixing *mixing) {
  const PetscInt rotations = NextRotations(vetch, search);
  const bool     linear = search->change < linear_change || (mixing->count > 0 && !mixing->comparable);

  PetscFunctionBeginUser;
  if (mixing->comparable && search->change > 2 * last_change) PetscCall(VetchMixingClear(mixing));
  if (vetch->rays && !BoxIsClosed(vetch) && search->step == longest_step && linear)
    PetscCall(Extrapolate(vetch, mixing));
  else PetscCall(VetchMixingClear(mixing));
  if (rotations != search->rotations) mixing->comparable = false;
  search->rotations = rotations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindEquilibrium(Vetch vetch, VetchMixing *mixing) {
  Search search = BeginSearch(&vetch->settings.mesh);

  PetscFunctionBeginUser;
  for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
    const PetscReal last_change = search.change;
    PetscCall(Iterate(vetch, &search));
    if (!search.attempt.ok) {
      PetscCall(VetchMixingClear(mixing));
      vetch->progress.rejected_steps++;
      if (search.attempt.caution) search.step /= growth;
      search.attempt.caution = 1;
      if (search.step < 1 / longest_step) break;
      continue;
    }
    if (search.step == longest_step && search.rotations == AllRotations(vetch) &&
        search.change <= vetch->settings.clock.steady_tolerance)
      PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(Accelerate(vetch, &search, last_change, mixing));
    search.step = fmin(search.step * (search.attempt.caution ? 3 : growth), longest_step);
  }
  if (!search.attempt.ok)
    PetscCall(VetchFail(vetch, "no radiative equilibrium was found: %s", search.attempt.why.text));
  PetscCall(VetchFail(vetch,
                      "no radiative equilibrium was found: after %d iterations E_r still changes by %.2g, and "
                      "-steady_tolerance is %g%s",
                      MAX_ITERATIONS, search.change, vetch->settings.clock.steady_tolerance,
                      BoxIsClosed(vetch) ? "; light cannot leave this box" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Searches with a stand-in gas that is held still, and puts the simulation's own back whatever the outcome.
static PetscErrorCode SearchOnThisMesh(Vetch vetch, bool guessing) {
  VetchPhysicsSettings *physics = &vetch->settings.physics;
  const VetchEos        eos = physics->eos;
  const PetscBool       hydro = physics->hydro;
  VetchEos              stand_in = eos;
  VetchMixing           mixing = {0};

  PetscFunctionBeginUser;
  if (eos.type != VETCH_EOS_ISOTHERMAL && !BoxIsClosed(vetch))
    stand_in = (VetchEos){VETCH_EOS_CUBIC, eos.gamma, eos.gas_constant, 0, 4 * VETCH_A_RAD * stand_in_capacity};
  PetscCall(ChangeEos(vetch, stand_in));
  physics->hydro = PETSC_FALSE;
  PetscCall(VetchRenewSolverModel(vetch, guessing));
  const PetscErrorCode error = guessing ? ImproveGuess(vetch) : FindEquilibrium(vetch, &mixing);
  if (error != PETSC_ERR_NOT_CONVERGED && error != PETSC_ERR_USER_INPUT) PetscCall(error);
  PetscCall(VetchMixingClear(&mixing));
  physics->hydro = hydro;
  vetch->direct_is_current = vetch->limit_is_current = false;
  PetscCall(ChangeEos(vetch, eos));
  PetscCall(VetchRenewSolverModel(vetch, false));
  PetscFunctionReturn(error);
}

PetscErrorCode VetchSolveSteady(Vetch vetch) {
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  PetscCheck(vetch->settings.physics.radiation, vetch->comm, PETSC_ERR_USER_INPUT,
             "VetchSolveSteady() needs -radiation 1");
  PetscCall(VetchShowSearch(vetch, NAN));
  const VetchTotals before = vetch->totals;
  if (VetchOpacityFollowsTemperature(vetch) && !BoxIsClosed(vetch)) error = SearchOnThisMesh(vetch, true);
  for (PetscBool changed = PETSC_TRUE; changed && !error;) {
    error = SearchOnThisMesh(vetch, false);
    if (!error) error = VetchRegrid(vetch, PETSC_TRUE, &(VetchTally){0}, &changed);
  }
  if (error != PETSC_ERR_NOT_CONVERGED) PetscCall(error);
  vetch->totals = before;
  PetscCall(VetchRebaseLedger(vetch));
  PetscCall(error);
  PetscCall(VetchNoteImbalance(vetch));
  PetscCall(VetchWarnOffTable(vetch));
  PetscCall(VetchWarnIfRaysDisagree(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

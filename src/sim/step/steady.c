// Radiative equilibrium, VetchSolveSteady(): rays and moments in turn, until neither changes.
//
// Each iteration is an implicit step far longer than any time of the problem. Where light can escape, the equilibrium
// does not depend on the heat capacity, so the gas is given a tiny one for the while and keeps up at any density.
#include "material/boundaries.h"
#include "material/opacity_module.h"
#include "radiation/closure.h"
#include "radiation/module.h"
#include "rays/module.h"
#include "sim/modules.h"
#include "sim/report/progress.h"
#include "sim/setup/regrid.h"
#include "sim/setup/setup.h"
#include "sim/step/attempt.h"
#include "sim/step/steady_light.h"
#include "state/stop.h"

// All of these numbers are chosen. They set how fast the search converges, and not to what.
enum { MAX_ITERATIONS = 300, MAX_GUESSES = 12 };
// Steps, in light-crossing times of the box, and their growth from one iteration to the next: at first, and once an
// iteration has failed.
static const PetscReal first_step = 1e3, longest_step = 1e8, growth = 100, cautious_growth = 3;
// The stand-in gas holds this fraction of the energy of radiation at its temperature.
static const PetscReal stand_in_capacity = 1e-3;
// The rays are refined twice: from one rotation to a few once the change falls below the first of these, and to all
// of them below the second. By then the extrapolation has learnt, at little cost, how the iteration converges.
static const PetscReal rough_change = 0.6, fair_change = 1e-2;
enum { FEW_ROTATIONS = 4 };
// Below this change the iteration is nearly linear, and can be extrapolated.
static const PetscReal linear_change = 0.3;
// Below this one, an iteration that no longer halves the change is held up by the switching of the slope limiter.
static const PetscReal settled_change = 0.5;
// Lagged opacities improve the first guess until the change falls below the first of these, or rises above the second.
static const PetscReal good_guess = 0.2, overshot_guess = 10;

typedef struct {
  PetscReal    crossing_time, step;  // the second in units of the first
  PetscReal    change;               // of E_r in the last iteration
  PetscInt     rotations;            // of the rays
  VetchAttempt attempt;
} Search;

static Search BeginSearch(const VetchMeshSpec *mesh) {
  return (Search){.crossing_time = VetchLongestSide(mesh) / VETCH_C,
                  .step = first_step,
                  .rotations = 1,
                  .attempt = {.steady = true}};
}

static bool HasRays(Vetch vetch) { return VetchModuleOf(&vetch->context, &VetchRaysModule)->active; }

static PetscErrorCode FailIfStopped(Vetch vetch, double iteration_began) {
  VetchStatus *status = &vetch->context.status;

  PetscFunctionBeginUser;
  PetscCall(VetchCheckForStop(status, vetch->settings.time.wall_time, iteration_began));
  const VetchComplaint cause = status->reason;
  if (status->state == VETCH_RUN_STOPPED)
    PetscCall(VetchFail(status, "%s stopped the search for radiative equilibrium", cause.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(Vetch vetch, Search *search) {
  VetchContext *context = &vetch->context;
  VetchAttempt *attempt = &search->attempt;
  const double  iteration_began = MPI_Wtime();

  PetscFunctionBeginUser;
  attempt->dt = search->step * search->crossing_time;
  PetscCall(VetchUpdateSources(vetch));
  if (HasRays(vetch))
    VetchCallTimed(&context->status, VETCH_TIMER_RAYS, VetchTraceRotations(context, attempt->dt, search->rotations));
  PetscCall(VetchAttemptStep(vetch, attempt));
  if (attempt->ok) PetscCall(VetchFollowMoments(context, attempt->dt));
  vetch->steady_iterations++;
  if (attempt->ok) PetscCall(VetchMeasure(context, VETCH_LEDGER_LOOK));
  PetscCall(FailIfStopped(vetch, iteration_began));
  if (!attempt->ok) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal last_change = search->change;
  PetscCall(VetchMeasureChangeOfLight(context, &search->change));
  if (search->step == longest_step && search->change > last_change / 2 && search->change < settled_change)
    attempt->settling = true;
  PetscCall(PetscInfo(context->fields.dm, "E_r changes by %g\n", (double)search->change));
  PetscCall(VetchShowSearch(vetch, search->change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Far from equilibrium, Newton's method struggles with opacities that depend on temperature. With those lagged, each
// iteration is linear. That converges for gentle laws such as dust's, and is given up where it swings.
static PetscErrorCode ImproveGuess(Vetch vetch) {
  Search search = BeginSearch(&vetch->context.problem.mesh);

  PetscFunctionBeginUser;
  for (int iteration = 0; iteration < MAX_GUESSES; iteration++) {
    PetscCall(Iterate(vetch, &search));
    if (!search.attempt.ok || search.change < good_guess || (iteration > 1 && search.change > overshot_guess)) break;
    search.step = fmin(search.step * growth, longest_step);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Half of the running mean's longest, since each iteration traces them all again.
static PetscInt AllRotations(Vetch vetch) { return (VetchLongestRayAverage(&vetch->context) + 1) / 2; }

static PetscInt NextRotations(Vetch vetch, const Search *search) {
  if (search->change < fmax(fair_change, vetch->settings.time.steady_tolerance)) return AllRotations(vetch);
  if (search->change < rough_change) return PetscMax(search->rotations, PetscMin(FEW_ROTATIONS, AllRotations(vetch)));
  return search->rotations;
}

// A closed box must keep its energy, and so is not extrapolated. What the mixing has learnt outlasts a change to finer
// rays, which shifts the answer but hardly the way to it.
static PetscErrorCode Accelerate(Vetch vetch, Search *search, PetscReal last_change, VetchMixing *mixing) {
  const PetscInt rotations = NextRotations(vetch, search);
  const bool     linear = search->change < linear_change || (mixing->count > 0 && !mixing->comparable);

  PetscFunctionBeginUser;
  if (mixing->comparable && search->change > 2 * last_change) PetscCall(VetchMixingClear(mixing));
  if (HasRays(vetch) && !VetchBoxTrapsLight(&vetch->context.problem) && search->step == longest_step && linear)
    PetscCall(VetchExtrapolateLight(&vetch->context, mixing));
  else PetscCall(VetchMixingClear(mixing));
  if (rotations != search->rotations) mixing->comparable = false;
  search->rotations = rotations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindEquilibrium(Vetch vetch, VetchMixing *mixing) {
  VetchContext   *context = &vetch->context;
  const PetscReal tolerance = vetch->settings.time.steady_tolerance;
  Search          search = BeginSearch(&context->problem.mesh);

  PetscFunctionBeginUser;
  for (int iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
    const PetscReal last_change = search.change;
    PetscCall(Iterate(vetch, &search));
    if (!search.attempt.ok) {
      PetscCall(VetchMixingClear(mixing));
      vetch->rejected_steps++;
      if (search.attempt.caution) search.step /= growth;
      search.attempt.caution = 1;
      if (search.step < 1 / longest_step) break;
      continue;
    }
    if (search.step == longest_step && search.rotations == AllRotations(vetch) && search.change <= tolerance)
      PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(Accelerate(vetch, &search, last_change, mixing));
    search.step = fmin(search.step * (search.attempt.caution ? cautious_growth : growth), longest_step);
  }
  if (!search.attempt.ok)
    PetscCall(VetchFail(&context->status, "no radiative equilibrium was found: %s", search.attempt.why.text));
  PetscCall(VetchFail(&context->status,
                      "no radiative equilibrium was found: after %d iterations E_r still changes by %.2g, and "
                      "-steady_tolerance is %g%s",
                      MAX_ITERATIONS, search.change, tolerance,
                      VetchBoxTrapsLight(&context->problem) ? "; light cannot leave this box" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The gas of the search is held still. Unless its heat counts, its energy follows T^4, which makes the exchange linear.
static VetchGasModel StandInGas(const VetchContext *context) {
  const VetchEos eos = VetchGasOf(context)->chosen.eos;
  if (eos.type == VETCH_EOS_ISOTHERMAL || VetchBoxTrapsLight(&context->problem)) return (VetchGasModel){.eos = eos};
  return (VetchGasModel){.eos = {.type = VETCH_EOS_CUBIC,
                                 .gamma = eos.gamma,
                                 .gas_constant = eos.gas_constant,
                                 .alpha = 4 * VETCH_A_RAD * stand_in_capacity}};
}

static PetscErrorCode UseGas(VetchContext *context, VetchGasModel model, bool lag_opacity) {
  PetscFunctionBeginUser;
  PetscCall(VetchGasSetModel(VetchGasOf(context), model));
  PetscCall(VetchSetImplicitModel(context, model, lag_opacity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Searches with the stand-in gas, and puts the simulation's own back whatever the outcome.
static PetscErrorCode SearchOnThisMesh(Vetch vetch, bool guessing) {
  VetchContext *context = &vetch->context;
  VetchMixing   mixing = {0};

  PetscFunctionBeginUser;
  PetscCall(UseGas(context, StandInGas(context), guessing));
  const PetscErrorCode error = guessing ? ImproveGuess(vetch) : FindEquilibrium(vetch, &mixing);
  if (error != PETSC_ERR_NOT_CONVERGED && error != PETSC_ERR_USER_INPUT) PetscCall(error);
  PetscCall(VetchMixingClear(&mixing));
  PetscCall(UseGas(context, VetchGasOf(context)->chosen, false));
  VetchFieldsMarkEdited(&context->fields);
  PetscFunctionReturn(error);
}

PetscErrorCode VetchSolveSteady(Vetch vetch) {
  VetchContext  *context = &vetch->context;
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  PetscCheck(context->problem.radiation, context->comm, PETSC_ERR_USER_INPUT, "VetchSolveSteady() needs -radiation 1");
  PetscCall(VetchShowSearch(vetch, NAN));
  const bool follows_temperature = VetchDiffuseOpacityUses(VetchOpacitiesOf(context)) & VETCH_USES_TEMPERATURE;
  if (follows_temperature && !VetchBoxTrapsLight(&context->problem)) error = SearchOnThisMesh(vetch, true);
  for (bool changed = true; changed && !error;) {
    error = SearchOnThisMesh(vetch, false);
    if (!error) error = VetchRegrid(vetch, true, &changed);
  }
  if (error != PETSC_ERR_NOT_CONVERGED) PetscCall(error);
  PetscCall(VetchRebaseLedger(vetch));
  PetscCall(error);
  PetscCall(VetchNoteImbalance(context));
  PetscCall(VetchWarnIfRaysDisagree(context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

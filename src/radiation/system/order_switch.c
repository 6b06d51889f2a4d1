// Which cells take a step at first order. The second of two stages goes on from where the first was heading, and
// overshoots if the first has made a large change that was nearly over. The two orders disagree on a flux
// by a share of its change, which would show as a step in the light where they meet. So first order spreads as far as
// the cell's influence reaches, and fades out from there.
#include "radiation/system/system.h"

// Steps of second order ring once the light changes by more than 0.12 of that around it in each, which is this much in
// the first stage.
#define LIGHT_CHANGE 0.035
// Gas that relaxes at the rate r overshoots once r times the stage's span, its stiffness, exceeds sqrt(1/2).
#define OVERSHOOTING 0.70710678
// It does so by up to 0.3 of the first stage's change, and so by 3% at this relative change.
#define GAS_CHANGE 0.1
// After a first stage that loses more than 0.414 of a quantity, the second would start from less than nothing.
#define LARGE_LOSS 0.4
// First order holds until a cell's influence has faded by this factor, and ends when it has done so twice.
#define MARGIN 10
// A cell's change is judged against the light within its reach, or this many cells if that is more. So the faint foot
// of a pulse or a front cannot take its slope to first order.
#define SURROUNDINGS 64

// From 0 for second order to 1 for first. It is continuous, so that the answer has no jump.
static inline PetscReal Ramp(PetscReal x, PetscReal start, PetscReal end) {
  return VetchClamp((x - start) * (1 / (end - start)), 0, 1);
}

static inline PetscReal Loss(PetscReal change) { return Ramp(-change, 0.75 * LARGE_LOSS, LARGE_LOSS); }

// Only the balanced flux is kept positive in faint cells too; the others leave that to the deficits.
static inline PetscReal LightNeed(PetscReal before, PetscReal after, PetscReal size, PetscReal faintest,
                                  bool balanced) {
  const PetscReal change = after - before;
  return VetchMax(Ramp(fabs(change) / (size + faintest), LIGHT_CHANGE, 2 * LIGHT_CHANGE),
                  balanced ? Loss(change / (before + faintest)) : 0);
}

// The gas's change counts only as far as the radiation made it. Its stiffness is that at the temperature that it is
// heading for.
static inline PetscReal GasNeed(const PetscReal cells[], PetscInt n, PetscInt i, PetscReal span, PetscReal advance,
                                PetscReal faintest) {
  const PetscReal after = cells[VETCH_CELL_GAS * n + i], before = cells[VETCH_CELL_GAS_BASE * n + i];
  const PetscReal absorbed = after - before - span * cells[VETCH_CELL_HEATING * n + i];
  const PetscReal change =
      VetchClamp(after - before, VetchMin(absorbed, 0), VetchMax(absorbed, 0)) / (VetchMax(after, before) + faintest);
  const PetscReal warming = 1 + advance * VetchMax(change, 0);
  const PetscReal stiffness = span * cells[VETCH_CELL_COOLING_SLOPE * n + i] * warming * warming * warming;
  return VetchMax(
      VetchMin(Ramp(fabs(change), GAS_CHANGE, 2 * GAS_CHANGE), Ramp(stiffness, OVERSHOOTING / 2, OVERSHOOTING)),
      Loss(change));
}

// Judges the light's change against a size for each cell. Gives the greatest need on any rank.
static PetscErrorCode FindNeeds(const VetchSystem *sys, PetscReal advance, const PetscReal size[], PetscReal need[],
                                PetscReal *greatest) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal span = 1 / sys->shift, faintest = sys->faintest;
  const bool      balanced = sys->balanced;
  PetscReal       most = 0;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++, size += n, need += n) {
    const PetscReal *E = VetchMomentsOf(sys, &sys->point, b), *cells = VetchCells(sys, b, 0);
#pragma omp simd reduction(max : most)
    for (PetscInt i = 0; i < n; i++) {
      need[i] = MARGIN * VetchMax(LightNeed(cells[VETCH_CELL_LIGHT_BASE * n + i], E[i], size[i], faintest, balanced),
                                  GasNeed(cells, n, i, span, advance, faintest));
      most = VetchMax(most, need[i]);
    }
  }
  PetscCallMPI(MPI_Allreduce(&most, greatest, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { STRETCH, STRETCHED_CELLS, SUMS };

static PetscErrorCode Stretch(VetchSystem *sys, PetscReal full_stretch, const PetscReal need[]) {
  PetscReal sums[SUMS] = {0};

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < sys->num_cells; c++) {
    sys->stretch[c] = 1 + (full_stretch - 1) * Ramp(need[c], 1. / MARGIN, 1);
    sums[STRETCH] += sys->stretch[c];
    sums[STRETCHED_CELLS] += sys->stretch[c] > 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPI_SUM, sys->grid->comm));
  sys->stretched_cells = (PetscInt64)sums[STRETCHED_CELLS];
  sys->mean_stretch = sums[STRETCH] / ((PetscReal)sys->grid->global_blocks * sys->grid->block_cells);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A change of the light is large only if it is so beside the brightest light around. The cell's own light is a
// cheaper test, which most steps pass.
PetscErrorCode VetchSystemChooseOrder(VetchSystem *sys, PetscReal full_stretch) {
  const PetscInt n = sys->grid->block_cells;
  PetscReal     *size = sys->scale, *need = sys->trial.moments, greatest;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *E = VetchMomentsOf(sys, &sys->point, b), *before = VetchCells(sys, b, VETCH_CELL_LIGHT_BASE);
    for (PetscInt i = 0; i < n; i++) size[b * n + i] = VetchMax(E[i], before[i]);
  }
  PetscCall(FindNeeds(sys, full_stretch, size, need, &greatest));
  if (greatest > 0) PetscCall(VetchSystemSpread(sys, SURROUNDINGS, sys->faintest, size));
  if (greatest > 0) PetscCall(FindNeeds(sys, full_stretch, size, need, &greatest));
  if (greatest > 0) PetscCall(VetchSystemSpread(sys, 0, 1. / MARGIN, need));
  if (greatest > 0) PetscCall(Stretch(sys, full_stretch, need));
  PetscFunctionReturn(PETSC_SUCCESS);
}

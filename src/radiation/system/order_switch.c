// Which cells take a step at first order. The second of two stages goes on from where the first was heading, and
// overshoots if the first has made a large change that was nearly over. The two orders disagree on a flux
// by a share of its change, which would show as a step in the light where they meet. So first order spreads as far as
// the cell's influence reaches, and fades out from there.
#include "radiation/system/system.h"

// A mode that decays at the rate r overshoots once r times the stage's span, its stiffness, exceeds sqrt(1/2).
#define OVERSHOOTING 0.70710678
// It does so by up to 0.3 of the first stage's change, and so by 3% at half of this relative change.
#define LARGE_CHANGE 0.2
// After a first stage that loses more than 0.414 of a quantity, the second would start from less than nothing.
#define LARGE_LOSS 0.4
// First order holds until a cell's influence has faded by this factor, and ends when it has done so twice.
#define MARGIN 10

PetscErrorCode VetchSystemNoteStart(VetchSystem *sys, Vec residual) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *r;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(residual, &r));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const PetscReal *cells = VetchCells(sys, b, 0), *absorption = VetchPart(sys, sys->point.absorption, 1, b),
                    *rows = VetchPart(sys, r, sys->num_unknowns, b), shift = sys->shift;
    const PetscInt stride = sys->num_unknowns;
    PetscReal *restrict change = VetchPart(sys, sys->stretch, 1, b);
    for (PetscInt i = 0; i < n; i++)
      change[i] = -rows[stride * i] / (shift + VetchResponseAt(cells, n, i).kept * absorption[i]);
  }
  PetscCall(VecRestoreArrayRead(residual, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// 0 up to `start` times the limit and 1 from the limit on, so that the answer has no jump.
static inline PetscReal Ramp(PetscReal x, PetscReal start, PetscReal limit) {
  return VetchClamp((x * (1 / limit) - start) * (1 / (1 - start)), 0, 1);
}

// From 0 for second order to 1 for first, given a relative change.
static inline PetscReal Overshoot(PetscReal change, PetscReal stiffness) {
  return VetchMin(Ramp(fabs(change), 0.5, LARGE_CHANGE), Ramp(stiffness, 0.5, OVERSHOOTING));
}

static inline PetscReal Loss(PetscReal change) { return Ramp(-change, 0.75, LARGE_LOSS); }

// The light's stiffness shows in how far its change is from the one that its first rate would have made. Only the
// balanced flux is kept positive in faint cells too; the others leave that to the deficits.
static inline PetscReal LightNeed(PetscReal before, PetscReal after, PetscReal first_change, PetscReal size, PetscReal faintest, bool balanced) {
  const PetscReal change = after - before;
  return VetchMax(Overshoot(change / (size + faintest), fabs(first_change - change) / (fabs(change) + faintest)),
                  Loss(change / ((balanced ? before : size) + faintest)));
}

// The gas's change counts only as far as the radiation made it. Its stiffness is that at the temperature that it is
// heading for.
static inline PetscReal GasNeed(const PetscReal cells[], PetscInt n, PetscInt i, PetscReal span, PetscReal advance, PetscReal faintest) {
  const PetscReal after = cells[VETCH_CELL_GAS * n + i], before = cells[VETCH_CELL_GAS_BASE * n + i];
  const PetscReal absorbed = after - before - span * cells[VETCH_CELL_HEATING * n + i];
  const PetscReal change = VetchClamp(after - before, VetchMin(absorbed, 0), VetchMax(absorbed, 0)) / (VetchMax(after, before) + faintest);
  const PetscReal warming = 1 + advance * VetchMax(change, 0);
  return VetchMax(Overshoot(change, span * cells[VETCH_CELL_COOLING_SLOPE * n + i] * warming * warming * warming), Loss(change));
}

// Judges the light's change against a size for each cell. Gives the greatest need on any rank.
static PetscErrorCode FindNeeds(const VetchSystem *sys, PetscReal advance, const PetscReal size[], PetscReal need[], PetscReal *greatest) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal span = 1 / sys->shift, faintest = sys->faintest;
  const bool      balanced = sys->balanced;
  PetscReal       most = 0;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++, size += n, need += n) {
    const PetscReal *E = VetchMomentsOf(sys, &sys->point, b), *cells = VetchCells(sys, b, 0), *first_change = VetchPart(sys, sys->stretch, 1, b);
#pragma omp simd reduction(max : most)
    for (PetscInt i = 0; i < n; i++) {
      need[i] = MARGIN * VetchMax(LightNeed(cells[VETCH_CELL_LIGHT_BASE * n + i], E[i], first_change[i], size[i], faintest, balanced),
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

// A change of the light is large only if it is so beside the brightest light within reach. The cell's own light is a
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
  if (greatest > 0) PetscCall(VetchSystemSpread(sys, sys->faintest, size));
  if (greatest > 0) PetscCall(FindNeeds(sys, full_stretch, size, need, &greatest));
  if (greatest > 0) PetscCall(VetchSystemSpread(sys, 1. / MARGIN, need));
  if (greatest > 0) PetscCall(Stretch(sys, full_stretch, need));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Which cells take a step at first order. The second of two stages goes on from where the first was heading, and
// overshoots if the first has made a large change that was nearly over.
#include "radiation/system/system.h"

// A mode that decays at the rate r overshoots once r times the stage's span, its stiffness, exceeds sqrt(1/2).
#define OVERSHOOTING 0.70710678
// It does so by up to 0.3 of the first stage's change, and so by 3% at half of this relative change.
#define LARGE_CHANGE 0.2
// After a first stage that loses more than 0.414 of a quantity, the second would start from less than nothing.
#define LARGE_LOSS 0.4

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
static inline PetscReal Need(PetscReal change, PetscReal stiffness) {
  return VetchMax(VetchMin(Ramp(fabs(change), 0.5, LARGE_CHANGE), Ramp(stiffness, 0.5, OVERSHOOTING)),
                  Ramp(-change, 0.75, LARGE_LOSS));
}

enum { STRETCH, STRETCHED_CELLS, SUMS };

// The light's stiffness shows in how far its change is from the one that its first rate would have made. The gas's
// change counts only as far as the radiation made it.
static void ChooseInBlock(const VetchSystem *sys, PetscInt b, PetscReal full_stretch, PetscReal sums[SUMS]) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *E = VetchMomentsOf(sys, &sys->point, b), *cells = VetchCells(sys, b, 0), span = 1 / sys->shift,
                  faintest = sys->faintest;
  PetscReal *restrict stretch = VetchPart(sys, sys->stretch, 1, b), total = 0, count = 0;
#pragma omp simd reduction(+ : total, count)
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal old_light = cells[VETCH_CELL_LIGHT_BASE * n + i], change = E[i] - old_light;
    const PetscReal light =
        Need(change / (VetchMax(E[i], old_light) + faintest), fabs(stretch[i] - change) / (fabs(change) + faintest));
    const PetscReal e = cells[VETCH_CELL_GAS * n + i], old_gas = cells[VETCH_CELL_GAS_BASE * n + i];
    const PetscReal absorbed = e - old_gas - span * cells[VETCH_CELL_HEATING * n + i];
    const PetscReal gas_change = VetchClamp(e - old_gas, VetchMin(absorbed, 0), VetchMax(absorbed, 0));
    const PetscReal gas =
        Need(gas_change / (VetchMax(e, old_gas) + faintest), span * cells[VETCH_CELL_COOLING_SLOPE * n + i]);
    stretch[i] = 1 + (full_stretch - 1) * VetchMax(light, gas);
    total += stretch[i];
    count += stretch[i] > 1 ? 1. : 0.;
  }
  sums[STRETCH] += total;
  sums[STRETCHED_CELLS] += count;
}

PetscErrorCode VetchSystemChooseOrder(VetchSystem *sys, PetscReal full_stretch) {
  PetscReal sums[SUMS] = {0};

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) ChooseInBlock(sys, b, full_stretch, sums);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPI_SUM, sys->grid->comm));
  sys->stretched_cells = (PetscInt64)sums[STRETCHED_CELLS];
  sys->mean_stretch = sums[STRETCH] / ((PetscReal)sys->grid->global_blocks * sys->grid->block_cells);
  PetscFunctionReturn(PETSC_SUCCESS);
}

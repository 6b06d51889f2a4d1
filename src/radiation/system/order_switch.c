// The second of two stages goes on from where the first was heading. After a large change it overshoots.
#include "radiation/system/system.h"

enum { LIGHT_CHANGE, LIGHT, GAS_CHANGE, GAS, SUMS };
enum { MOST_LIGHT_CHANGE, MOST_LIGHT, MOST_COOLING, EXTREMES };

// The gas's change counts only as far as the radiation made it. Cooling counts as far as the gas is not tied to the
// light, since that is the share of an overshoot that would remain.
static void AddBlock(const VetchSystem *sys, PetscInt b, const PetscReal before[], PetscReal sums[SUMS],
                     PetscReal most[EXTREMES]) {
  const PetscInt   n = sys->grid->block_cells;
  const PetscReal *now = VetchPart(sys, sys->point.moments, VETCH_RAD_FIELDS, b), *cells = VetchCells(sys, b, 0);
  const PetscReal  volume = sys->grid->blocks[b].cell_volume;
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal gas = cells[VETCH_CELL_GAS * n + i], base = cells[VETCH_CELL_GAS_BASE * n + i];
    const PetscReal radiated = base + cells[VETCH_CELL_HEATING * n + i] / sys->shift - gas;
    const PetscReal lost = VetchMin(base - gas, radiated), gained = VetchMin(gas - base, -radiated);
    const PetscReal kept = VetchResponseOf(sys->shift, cells[VETCH_CELL_COOLING_SLOPE * n + i]).kept;
    sums[LIGHT_CHANGE] += volume * fabs(now[i] - before[i]);
    sums[LIGHT] += volume * (fabs(now[i]) + before[i]);
    sums[GAS_CHANGE] += volume * VetchMax(VetchMax(lost, gained), 0);
    sums[GAS] += volume * (fabs(gas) + base);
    most[MOST_LIGHT_CHANGE] = VetchMax(most[MOST_LIGHT_CHANGE], fabs(now[i] - before[i]));
    most[MOST_LIGHT] = VetchMax(most[MOST_LIGHT], before[i]);
    if (gas > 0) most[MOST_COOLING] = VetchMax(most[MOST_COOLING], VetchMin(kept, 1) * lost / gas);
  }
}

static PetscReal Share(PetscReal part, PetscReal whole) { return part > 0 ? part / VetchMax(whole, part) : 0; }

PetscErrorCode VetchSystemStageChange(const VetchSystem *sys, PetscReal *change) {
  const PetscReal *start;
  PetscReal        sums[SUMS] = {0}, most[EXTREMES] = {0};

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(sys->step->radiation, &start));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    AddBlock(sys, b, VetchPart(sys, start, VETCH_RAD_FIELDS, b), sums, most);
  PetscCall(VecRestoreArrayRead(sys->step->radiation, &start));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPI_SUM, sys->grid->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, EXTREMES, MPIU_REAL, MPI_MAX, sys->grid->comm));
  const PetscReal light = Share(sums[LIGHT_CHANGE], sums[LIGHT]),
                  peak = Share(most[MOST_LIGHT_CHANGE], most[MOST_LIGHT]);
  const PetscReal gas = Share(sums[GAS_CHANGE], sums[GAS]);
  PetscCall(PetscInfo(sys->dm, "light %g, in one cell %g; gas %g, in one cell %g\n", (double)light, (double)peak,
                      (double)gas, (double)most[MOST_COOLING]));
  *change = VetchMax(VetchMax(light, peak), VetchMax(gas, most[MOST_COOLING]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

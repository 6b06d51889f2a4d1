// Which cells take a step at first order (docs/method/implicit.md, "First order where a cell needs it").
//
// The second of two stages goes on from where the first was heading, and overshoots if the first has made a large
// change that was nearly over. So each cell gets a need for first order, from 0 to 1. The two orders disagree on a flux
// by a share of its change, which would show as a step in E where they meet. The need therefore spreads as far as the
// cell's influence reaches, and fades out from there.
#include "radiation/system/cells.h"
#include "radiation/system/step.h"

// Steps of second order ring once E changes by more than 0.12 of the light around it in each, which is this much in
// the first stage.
#define RADIATION_CHANGE 0.035
// Gas that relaxes at the rate r overshoots once r times the stage's span, its stiffness, exceeds sqrt(1/2).
#define OVERSHOOT_STIFFNESS 0.70710678
// It does so by up to 0.3 of the first stage's change, and so by 3% at this relative change.
#define GAS_CHANGE 0.1
// After a first stage that loses more than sqrt(2) - 1 of a quantity, the second would start from less than nothing.
#define LARGE_LOSS 0.4
// First order holds until a cell's influence has faded by this factor, and ends when it has done so twice. Chosen.
#define MARGIN 10
// A cell's change is judged against the light within its reach, or this many cells if that is more. So the faint foot
// of a pulse or a front cannot take its slope to first order. Chosen.
#define SURROUNDINGS 64

// From 0 for second order to 1 for first. It is continuous, so that the solution has no jump.
static inline PetscReal Ramp(PetscReal x, PetscReal start, PetscReal end) {
  return VetchClamp((x - start) * (1 / (end - start)), 0, 1);
}

static inline PetscReal LossNeed(PetscReal change) { return Ramp(-change, 0.75 * LARGE_LOSS, LARGE_LOSS); }

// Only the balanced flux is kept positive in faint cells too; the others leave that to deficits.c.
static inline PetscReal RadiationNeed(PetscReal before, PetscReal after, PetscReal size, PetscReal scale_floor,
                                      bool balanced) {
  const PetscReal change = after - before;
  return VetchMax(Ramp(fabs(change) / (size + scale_floor), RADIATION_CHANGE, 2 * RADIATION_CHANGE),
                  balanced ? LossNeed(change / (before + scale_floor)) : 0);
}

// The gas's change counts only as far as the radiation made it. Its stiffness goes as T^3, and is taken at the
// temperature that the gas is heading for.
VETCH_INLINE PetscReal GasNeed(const VetchCells *c, PetscInt i, PetscReal span, PetscReal advance,
                               PetscReal scale_floor) {
  const PetscReal after = c->gas[i], before = c->gas_base[i], absorbed = after - before - span * c->heating[i];
  const PetscReal change = VetchClamp(after - before, VetchMin(absorbed, 0), VetchMax(absorbed, 0)) /
                           (VetchMax(after, before) + scale_floor);
  const PetscReal warming = 1 + advance * VetchMax(change, 0);
  const PetscReal stiffness = span * c->cooling_slope[i] * warming * warming * warming;
  const PetscReal overshoot = VetchMin(Ramp(fabs(change), GAS_CHANGE, 2 * GAS_CHANGE),
                                       Ramp(stiffness, OVERSHOOT_STIFFNESS / 2, OVERSHOOT_STIFFNESS));
  return VetchMax(overshoot, LossNeed(change));
}

// Sets each cell's need, times the margin, with the change of E judged against its size. Gives the greatest on any
// rank.
static PetscErrorCode FindNeeds(const VetchSystem *sys, PetscReal advance, const PetscReal size[], PetscReal need[],
                                PetscReal *greatest) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal span = 1 / sys->shift, scale_floor = sys->scale_floor;
  const bool      balanced = sys->balanced;
  PetscReal       own = 0;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++, size += n, need += n) {
    const VetchCells c = VetchCellsOf(sys, b);
#pragma omp simd reduction(max : own)
    for (PetscInt i = 0; i < n; i++) {
      need[i] = MARGIN * VetchMax(RadiationNeed(c.rad_base.energy[i], c.rad.energy[i], size[i], scale_floor, balanced),
                                  GasNeed(&c, i, span, advance, scale_floor));
      own = VetchMax(own, need[i]);
    }
  }
  PetscCallMPI(MPI_Allreduce(&own, greatest, 1, MPIU_REAL, MPI_MAX, sys->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { STRETCH, STRETCHED_CELLS, SUMS };

static PetscErrorCode SetStretch(VetchSystem *sys, PetscReal full_stretch, const PetscReal need[]) {
  PetscReal sums[SUMS] = {0};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < sys->num_cells; i++) {
    sys->stretch[i] = 1 + (full_stretch - 1) * Ramp(need[i], 1. / MARGIN, 1);
    sums[STRETCH] += sys->stretch[i];
    sums[STRETCHED_CELLS] += sys->stretch[i] > 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPI_SUM, sys->grid->comm));
  sys->stretched_cells = (PetscInt64)sums[STRETCHED_CELLS];
  sys->mean_stretch = sums[STRETCH] / ((PetscReal)sys->grid->global_blocks * sys->grid->block_cells);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A change of E is large only if it is so beside the brightest light around. The cell's own E is a cheaper test, which
// most steps pass.
PetscErrorCode VetchSystemChooseOrder(VetchSystem *sys, PetscReal full_stretch) {
  PetscReal *size = VetchWork(sys, 1), *need = VetchWork(sys, 2), greatest;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++) {
    const VetchCells c = VetchCellsOf(sys, b);
    PetscReal       *own = VetchPart(sys, size, 1, b);
    for (PetscInt i = 0; i < c.count; i++) own[i] = VetchMax(c.rad.energy[i], c.rad_base.energy[i]);
  }
  PetscCall(FindNeeds(sys, full_stretch, size, need, &greatest));
  if (!(greatest > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchSystemSpread(sys, SURROUNDINGS, sys->scale_floor, size));
  PetscCall(FindNeeds(sys, full_stretch, size, need, &greatest));
  if (!(greatest > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchSystemSpread(sys, 0, 1. / MARGIN, need));
  PetscCall(SetStretch(sys, full_stretch, need));
  PetscFunctionReturn(PETSC_SUCCESS);
}

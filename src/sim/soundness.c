// Whether the mesh could give a sound answer. The rays and the moments find the same steady light in two ways, and
// differ only where neither resolves it.
#include <float.h>

#include "sim/sim.h"

// Problems whose opaque bodies are three cells across or more stay below half of this.
static const PetscReal most_disagreement = 0.1;

// The mean over the volume of the relative difference of their energy densities.
static PetscErrorCode MeasureDisagreement(Vetch vetch, PetscReal *mean) {
  const VetchGrid *grid = vetch->grid;
  const PetscReal *radiation, *closure;

  PetscFunctionBeginUser;
  *mean = 0;
  PetscCall(VecGetArrayRead(vetch->now.radiation, &radiation));
  PetscCall(VecGetArrayRead(vetch->closure, &closure));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const PetscReal *moments = radiation + VetchFieldOffset(grid, VETCH_RAD_FIELDS, b, VETCH_RAD_ENERGY);
    const PetscReal *rays = closure + VetchFieldOffset(grid, VETCH_CLOSURE_FIELDS, b, VETCH_CLOSURE_RAY_ENERGY);
    for (PetscInt i = 0; i < grid->block_cells; i++)
      *mean += grid->blocks[b].cell_volume * fabs(rays[i] - moments[i]) / (fmax(rays[i], moments[i]) + DBL_MIN);
  }
  PetscCall(VecRestoreArrayRead(vetch->closure, &closure));
  PetscCall(VecRestoreArrayRead(vetch->now.radiation, &radiation));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, mean, 1, MPIU_REAL, MPI_SUM, vetch->comm));
  *mean /= VetchBoxVolume(&grid->spec);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchWarnIfRaysDisagree(Vetch vetch) {
  PetscReal disagreement;

  PetscFunctionBeginUser;
  if (!vetch->rays) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureDisagreement(vetch, &disagreement));
  if (disagreement > most_disagreement)
    PetscCall(
        VetchWarn(vetch, "unresolved",
                  "the rays and the moments differ by %.0f%% on average in E_r, so the mesh does not resolve this "
                  "light; give opaque walls and bodies at least three cells across",
                  100 * disagreement));
  PetscFunctionReturn(PETSC_SUCCESS);
}

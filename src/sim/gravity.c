// The gravitational potential: the one place that evaluates it, and hands it to the hydro stage as a field.
#include "hydro/hydrostatic.h"
#include "sim/sim.h"

// A smaller share of the mass than this may rest in cells that are too large for it, with no warning.
static const PetscReal negligible_mass = 1e-6;

PetscReal VetchOuterPotential(void *ctx, const VetchPoint *point) {
  return VetchEvaluate(&((Vetch)ctx)->settings.physics.potential, point);
}

static bool Evaluate(Vetch vetch, const VetchPoint *point, PetscReal *value, VetchComplaint *why) {
  const VetchFunction *potential = &vetch->settings.physics.potential;
  *value = VetchEvaluate(potential, point);
  return isfinite(*value) || VetchBlameFunction("-gravity_potential", potential, point, *value,
                                                "finite on every cell face, so soften any point mass there", why);
}

bool VetchCheckPotentialAt(Vetch vetch, const VetchPoint *point, VetchComplaint *why) {
  PetscReal value;
  return Evaluate(vetch, point, &value, why);
}

// The mean over the centres of a cell's faces.
static bool EvaluateOnFaces(Vetch vetch, const VetchBlock *block, VetchPoint centre, PetscReal *mean,
                            VetchComplaint *why) {
  const int faces = 2 * vetch->grid->spec.dim;
  *mean = 0;
  for (int face = 0; face < faces; face++) {
    VetchPoint point = centre;
    PetscReal  value;
    point.x[face / 2] += (face % 2 - 0.5) * block->dx[face / 2];
    if (!Evaluate(vetch, &point, &value, why)) return false;
    *mean += value / faces;
  }
  return true;
}

// A cell with a point mass at its very centre takes the mean over its faces. On a new mesh, all faces are checked:
// between two cells, a singularity would pass for a steep but finite field.
static bool FillBlock(Vetch vetch, const VetchBlock *block, PetscReal t, PetscReal potential[], VetchComplaint *why) {
  for (PetscInt c = 0; c < vetch->grid->block_cells; c++) {
    const VetchPoint centre = VetchCellPoint(vetch->grid, block, c, t);
    const bool       finite = Evaluate(vetch, &centre, &potential[c], NULL);
    PetscReal        mean = 0;
    if ((!finite || isnan(vetch->potential_time)) && !EvaluateOnFaces(vetch, block, centre, &mean, why)) return false;
    if (!finite) potential[c] = mean;
  }
  return true;
}

PetscErrorCode VetchUpdatePotential(Vetch vetch, PetscReal t, bool *ok, VetchComplaint *why) {
  const VetchGrid *grid = vetch->grid;
  const bool       varies = vetch->settings.physics.potential.uses & VETCH_USES_TIME;
  PetscReal       *potential;

  PetscFunctionBeginUser;
  if (!vetch->potential || (varies ? vetch->potential_time == t : !isnan(vetch->potential_time)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(vetch->potential, &potential));
  for (PetscInt b = 0; b < grid->num_blocks && *ok; b++)
    *ok = FillBlock(vetch, &grid->blocks[b], t, potential + VetchFieldOffset(grid, 1, b, 0), why);
  PetscCall(VecRestoreArray(vetch->potential, &potential));
  *ok = VetchComplaintShare(vetch->comm, *ok, why);
  vetch->potential_time = *ok ? t : NAN;
  if (*ok) PetscCall(VetchHydroSetPotential(vetch->hydro, t, vetch->potential));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Regridding ----

// Adds the potential energy density, times a sign, to vetch->potential_energy.
static PetscErrorCode AddPotentialEnergy(Vetch vetch, PetscReal sign) {
  const VetchGrid *grid = vetch->grid;
  Vec              density;
  PetscReal       *values;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(vetch->potential, &density));
  PetscCall(VecGetArrayWrite(density, &values));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    PetscCall(VetchFillColumn(vetch, VETCH_COLUMN_DENSITY, b, values + VetchFieldOffset(grid, 1, b, 0)));
  PetscCall(VecRestoreArrayWrite(density, &values));
  PetscCall(VecPointwiseMult(density, density, vetch->potential));
  PetscCall(VecAXPY(vetch->potential_energy, sign, density));
  PetscCall(VecDestroy(&density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchNotePotentialEnergy(Vetch vetch) {
  PetscFunctionBeginUser;
  if (!vetch->potential) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VetchMeshCreateVector(vetch->dm, 1, &vetch->potential_energy));
  PetscCall(AddPotentialEnergy(vetch, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Shares out, by mass, what is lost in the 2^dim cells that start at cell `first`. Those are the children of one cell
// of a coarser level, so the sum is free of the interpolation's errors. Returns it.
static PetscReal SettleSiblings(const VetchGrid *grid, PetscInt first, const PetscReal lost[], PetscReal gas[]) {
  const int *n = grid->spec.block, count = 1 << grid->spec.dim;
  PetscReal *energy = gas + (size_t)VETCH_GAS_ENERGY * grid->block_cells, mass = 0, sum = 0;
  PetscInt   cell[8];
  for (int k = 0; k < count; k++) {
    cell[k] = first + (k & 1) + n[0] * ((k >> 1 & 1) + n[1] * (k >> 2));
    mass += gas[cell[k]];
    sum += lost[cell[k]];
  }
  for (int k = 0; k < count; k++) energy[cell[k]] += sum * gas[cell[k]] / mass;
  return sum;
}

PetscErrorCode VetchSettlePotentialEnergy(Vetch vetch, VetchTally *tally) {
  const VetchGrid *grid = vetch->grid;
  const int       *n = grid->spec.block;
  const PetscReal *lost;
  PetscReal       *gas;

  PetscFunctionBeginUser;
  if (!vetch->potential) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AddPotentialEnergy(vetch, -1));
  PetscCall(VecGetArrayRead(vetch->potential_energy, &lost));
  PetscCall(VecGetArray(vetch->now.gas, &gas));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (PetscInt c = 0; c < grid->block_cells; c++) {
      if (c % 2 || c / n[0] % n[1] % 2 || c / (n[0] * n[1]) % 2) continue;
      tally->term[VETCH_TALLY_ENERGY_GRAVITY] +=
          grid->blocks[b].cell_volume * SettleSiblings(grid, c, lost + VetchFieldOffset(grid, 1, b, 0),
                                                       gas + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, 0));
    }
  }
  PetscCall(VecRestoreArray(vetch->now.gas, &gas));
  PetscCall(VecRestoreArrayRead(vetch->potential_energy, &lost));
  PetscCall(VecDestroy(&vetch->potential_energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Resolution ----

PetscErrorCode VetchWarnOfUnresolvedAtmosphere(Vetch vetch) {
  PetscFunctionBeginUser;
  if (!vetch->potential) PetscFunctionReturn(PETSC_SUCCESS);
  PetscReal share = VetchHydroGetUnresolvedMass(vetch->hydro) / vetch->totals.mass;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &share, 1, MPIU_REAL, MPI_SUM, vetch->comm));
  if (share > negligible_mass)
    PetscCall(VetchWarn(vetch, "scale_height",
                        "at t = %g s, a share of %.2g of the mass rests in cells that span more than %g pressure scale "
                        "heights; such gas shows false velocities and temperatures, so refine the mesh there",
                        vetch->progress.time, share, VETCH_MOST_SCALE_HEIGHTS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

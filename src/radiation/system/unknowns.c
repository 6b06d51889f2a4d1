#include "radiation/system/unknowns.h"

#include "radiation/system/cells.h"

VETCH_INLINE void Unpack(int num_moments, const VetchSystem *sys, const PetscReal *cell, PetscReal *restrict moments,
                         PetscReal *restrict gas) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal unit = sys->unit, gas_unit = sys->gas_unit;
  for (PetscInt i = 0; i < n; i++, cell += num_moments + 1) {
    for (int f = 0; f < num_moments; f++) moments[f * n + i] = unit * cell[f];
    gas[i] = gas_unit * cell[num_moments];
  }
}

void VetchSystemUnpack(const VetchSystem *sys, const PetscReal unknowns[], PetscInt block, PetscReal moments[],
                       PetscReal gas[]) {
  VETCH_BY_MOMENTS(sys, Unpack, sys, VetchPart(sys, unknowns, sys->num_unknowns, block), moments, gas);
}

VETCH_INLINE void UnpackGas(int num_moments, const VetchSystem *sys, const PetscReal *cell, PetscReal *restrict gas) {
  const PetscReal gas_unit = sys->gas_unit;
  for (PetscInt i = 0, n = sys->grid->block_cells; i < n; i++, cell += num_moments + 1)
    gas[i] = gas_unit * cell[num_moments];
}

void VetchSystemUnpackGas(const VetchSystem *sys, const PetscReal unknowns[], PetscInt block, PetscReal gas[]) {
  VETCH_BY_MOMENTS(sys, UnpackGas, sys, VetchPart(sys, unknowns, sys->num_unknowns, block), gas);
}

VETCH_INLINE void Pack(int num_moments, const VetchSystem *sys, const PetscReal *restrict moments,
                       const PetscReal *restrict gas, bool add, PetscReal *restrict cell) {
  const PetscInt  n = sys->grid->block_cells;
  const PetscReal per_unit = 1 / sys->unit, per_gas_unit = 1 / sys->gas_unit;
  for (PetscInt i = 0; i < n; i++, cell += num_moments + 1) {
    for (int f = 0; f < num_moments; f++) cell[f] = (add ? cell[f] : 0) + per_unit * moments[f * n + i];
    cell[num_moments] = (add ? cell[num_moments] : 0) + per_gas_unit * gas[i];
  }
}

void VetchSystemPack(const VetchSystem *sys, const PetscReal moments[], const PetscReal gas[], PetscInt block,
                     PetscReal unknowns[]) {
  VETCH_BY_MOMENTS(sys, Pack, sys, moments, gas, false, VetchPart(sys, unknowns, sys->num_unknowns, block));
}

void VetchSystemAddPacked(const VetchSystem *sys, const PetscReal moments[], const PetscReal gas[], PetscInt block,
                          PetscReal unknowns[]) {
  VETCH_BY_MOMENTS(sys, Pack, sys, moments, gas, true, VetchPart(sys, unknowns, sys->num_unknowns, block));
}

VETCH_INLINE void PackRows(int num_moments, const VetchCells *c, const PetscReal rows[], bool weighted,
                           PetscReal *restrict cell) {
  const PetscInt n = c->count;
  for (PetscInt i = 0; i < n; i++, cell += num_moments + 1) {
#pragma GCC unroll 5
    for (int f = 0; f <= num_moments; f++)
      cell[f] = rows[f * n + i] * (weighted ? VetchRowNumbered(num_moments, &c->weight, f)[i] : 1);
  }
}

void VetchSystemPackRows(const VetchSystem *sys, PetscInt block, const PetscReal rows[], bool weighted,
                         PetscReal residual[]) {
  const VetchCells c = VetchCellsOf(sys, block);
  PetscReal       *packed = VetchPart(sys, residual, sys->num_unknowns, block);
  if (weighted) VETCH_BY_MOMENTS(sys, PackRows, &c, rows, true, packed);
  else VETCH_BY_MOMENTS(sys, PackRows, &c, rows, false, packed);
}

PetscErrorCode VetchSystemGetPoint(const VetchSystem *sys, Vec unknowns) {
  PetscReal *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks; b++)
    VetchSystemPack(sys, VetchPart(sys, sys->point.moments, sys->num_moments, b), VetchCellsOf(sys, b).gas, b, u);
  PetscCall(VecRestoreArrayWrite(unknowns, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Bits are compared, so that a point with NaN is still recognised.
PetscErrorCode VetchSystemIsAt(const VetchSystem *sys, Vec unknowns, PetscBool *same) {
  const size_t     field_bytes = sys->grid->block_cells * sizeof(PetscReal);
  const PetscReal *u;
  PetscReal       *moments = VetchScratch(sys, 0), *gas = VetchScratch(sys, sys->num_moments);

  PetscFunctionBeginUser;
  *same = PETSC_TRUE;
  PetscCall(VecGetArrayRead(unknowns, &u));
  for (PetscInt b = 0; b < sys->grid->num_blocks && *same; b++) {
    const PetscReal *point_moments = VetchPart(sys, sys->point.moments, sys->num_moments, b);
    VetchSystemUnpack(sys, u, b, moments, gas);
    *same = (PetscBool)(!memcmp(moments, point_moments, sys->num_moments * field_bytes) &&
                        !memcmp(gas, VetchCellsOf(sys, b).gas, field_bytes));
  }
  PetscCall(VecRestoreArrayRead(unknowns, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, same, 1, MPIU_BOOL, MPI_LAND, sys->grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The correction of mass fractions in blocks that were coarsened or refined.
#include "scalars/regrid.h"

#include "physics/fields.h"
#include "scalars/centre_of_mass.h"
#include "scalars/composition.h"

PetscErrorCode VetchScalarsPrepareRegrid(const VetchGrid *grid, int count, Vec gas, Vec fractions, Vec carried) {
  const PetscReal *gas_array, *fraction_array;
  PetscReal       *carried_array;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(gas, &gas_array));
  PetscCall(VecGetArrayRead(fractions, &fraction_array));
  PetscCall(VecGetArrayWrite(carried, &carried_array));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const PetscReal *density = gas_array + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, VETCH_GAS_DENSITY);
    PetscReal       *level = carried_array + VetchFieldOffset(grid, count + 1, b, count);
    for (int scalar = 0; scalar < count; scalar++) {
      const PetscReal *fraction = fraction_array + VetchFieldOffset(grid, count, b, scalar);
      PetscReal       *partial_density = carried_array + VetchFieldOffset(grid, count + 1, b, scalar);
      for (PetscInt c = 0; c < grid->block_cells; c++) partial_density[c] = density[c] * fraction[c];
    }
    for (PetscInt c = 0; c < grid->block_cells; c++) level[c] = grid->blocks[b].level;
  }
  PetscCall(VecRestoreArrayWrite(carried, &carried_array));
  PetscCall(VecRestoreArrayRead(fractions, &fraction_array));
  PetscCall(VecRestoreArrayRead(gas, &gas_array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CorrectCoarsenedBlock(ptrdiff_t cells, int count, const PetscReal density[],
                                  const PetscReal partial_density[], PetscReal fractions[]) {
  for (ptrdiff_t first = 0; first < count * cells; first += cells)
    for (ptrdiff_t c = 0; c < cells; c++) fractions[first + c] = partial_density[first + c] / density[c];
}

// The 2^dim children of one coarse cell. Bit `axis` of a child's number says in which half it lies.
typedef struct {
  int       dim;
  ptrdiff_t offset[8];  // from the first child, in a block's array
} Family;

static int SideOf(int child, int axis) { return VetchOutwardSign(child >> axis); }

// A linear profile over a family: its mean, and the change from there to the children along each axis.
enum { PROFILE_MEAN, PROFILE_SHIFT, PROFILE_TERMS = PROFILE_SHIFT + 3 };

// Sums differences from the first child, so that equal children give their value and no shifts, exactly.
static void FitProfile(const Family *family, const PetscReal *first, PetscReal profile[PROFILE_TERMS]) {
  const int children = 1 << family->dim;
  for (int term = 0; term < PROFILE_TERMS; term++) profile[term] = 0;
  for (int child = 1; child < children; child++) {
    const PetscReal share = (first[family->offset[child]] - first[0]) / children;
    profile[PROFILE_MEAN] += share;
    for (int axis = 0; axis < family->dim; axis++) profile[PROFILE_SHIFT + axis] += SideOf(child, axis) * share;
  }
  profile[PROFILE_MEAN] += first[0];
}

// The transfer gave the children a limited linear profile about the parent's centre. This moves it to their centre of
// mass. `profiles` is scratch memory with PROFILE_TERMS values for each scalar.
static void CorrectFamily(const Family *family, ptrdiff_t cells, int count, const PetscReal *density,
                          PetscReal *fractions, PetscReal profiles[]) {
  PetscReal mass[PROFILE_TERMS];
  FitProfile(family, density, mass);
  for (ptrdiff_t scalar = 0; scalar < count; scalar++)
    FitProfile(family, fractions + scalar * cells, profiles + scalar * PROFILE_TERMS);
  if (VetchIsComposition(count, profiles + PROFILE_MEAN, PROFILE_TERMS))
    for (int axis = 0; axis < family->dim; axis++)
      VetchCancelSlopes(count, profiles + PROFILE_SHIFT + axis, PROFILE_TERMS);
  for (int child = 0; child < 1 << family->dim; child++) {
    PetscReal offset[3] = {0};
    for (int axis = 0; axis < family->dim; axis++)
      offset[axis] = VetchOffsetFromCentreOfMass(SideOf(child, axis), mass[PROFILE_SHIFT + axis] / mass[PROFILE_MEAN]);
    for (ptrdiff_t scalar = 0; scalar < count; scalar++) {
      const PetscReal *profile = profiles + scalar * PROFILE_TERMS, *shift = profile + PROFILE_SHIFT;
      fractions[scalar * cells + family->offset[child]] =
          profile[PROFILE_MEAN] + (offset[0] * shift[0] + offset[1] * shift[1] + offset[2] * shift[2]);
    }
  }
}

static void CorrectRefinedBlock(const VetchGrid *grid, int count, const PetscReal density[], PetscReal fractions[],
                                PetscReal profiles[]) {
  Family family = {.dim = grid->spec.dim};
  for (int child = 0; child < 1 << family.dim; child++) family.offset[child] = VetchChildOffset(&grid->spec, child);
  for (int number = 0; number < grid->block_cells >> family.dim; number++) {
    const int first = VetchFirstChild(&grid->spec, number);
    CorrectFamily(&family, grid->block_cells, count, density + first, fractions + first, profiles);
  }
}

PetscErrorCode VetchScalarsFinishRegrid(const VetchGrid *grid, int count, Vec gas, Vec carried, Vec fractions) {
  const PetscReal *gas_array, *carried_array;
  PetscReal       *fraction_array, *profiles;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1((size_t)count * PROFILE_TERMS, &profiles));
  PetscCall(VecGetArrayRead(gas, &gas_array));
  PetscCall(VecGetArrayRead(carried, &carried_array));
  PetscCall(VecGetArray(fractions, &fraction_array));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const PetscReal *density = gas_array + VetchFieldOffset(grid, VETCH_GAS_FIELDS, b, VETCH_GAS_DENSITY);
    const PetscReal *partial_density = carried_array + VetchFieldOffset(grid, count + 1, b, 0);
    const PetscReal  old_level = carried_array[VetchFieldOffset(grid, count + 1, b, count)];
    PetscReal       *fraction = fraction_array + VetchFieldOffset(grid, count, b, 0);
    if (grid->blocks[b].level < old_level)
      CorrectCoarsenedBlock(grid->block_cells, count, density, partial_density, fraction);
    if (grid->blocks[b].level > old_level) CorrectRefinedBlock(grid, count, density, fraction, profiles);
  }
  PetscCall(VecRestoreArray(fractions, &fraction_array));
  PetscCall(VecRestoreArrayRead(carried, &carried_array));
  PetscCall(VecRestoreArrayRead(gas, &gas_array));
  PetscCall(PetscFree(profiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

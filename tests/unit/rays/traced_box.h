// A box of gas, given by functions of position, with a tracer on it.
#ifndef VETCH_TESTS_TRACED_BOX_H
#define VETCH_TESTS_TRACED_BOX_H

#include "harness.h"
#include "mesh/adapt.h"
#include "physics/fields.h"
#include "rays/rays.h"

typedef struct {
  PetscReal extinction, source;  // 1/cm; the source function as an energy density
} Gas;

typedef Gas GasFn(const PetscReal x[3], PetscReal parameter);

typedef struct {
  VetchMeshSpec     spec;  // blocks within 0.2 of the origin refine to max_level
  VetchRaysSettings settings;
  PetscBool         serial;  // every rank has the whole box to itself
  DM                dm;
  const VetchGrid  *grid;
  VetchRays         rays;
  VetchRaysMedium   medium;
  Vec               closure;
} Box;

// The cube from -1/2 to 1/2, with one kind of boundary all round.
static inline Box CubeOf(int dim, int cells, int block, VetchBoundaryType boundary, PetscInt angles) {
  Box box = {.spec.dim = dim, .settings = {.angles = angles, .average = 1}};
  for (int axis = 0; axis < 3; axis++) {
    box.spec.cells[axis] = axis < dim ? cells : 1;
    box.spec.block[axis] = axis < dim ? block : 1;
    box.spec.lower[axis] = -0.5;
    box.spec.upper[axis] = 0.5;
  }
  for (int face = 0; face < 6; face++) box.settings.boundaries.type[face] = face < 2 * dim ? boundary : VETCH_BC_VACUUM;
  return box;
}

// Cells and blocks that are not cubes, with a level jump that reaches the lower faces.
static inline Box Lopsided(int dim, VetchBoundaryType boundary, PetscInt angles) {
  Box box = CubeOf(dim, 12, 4, boundary, angles);
  box.spec.max_level = 1;
  box.spec.block[0] = 6;
  for (int axis = 0; axis < dim; axis++) {
    box.spec.lower[axis] = -0.1;
    box.spec.upper[axis] = 1 + 0.3 * axis;
  }
  return box;
}

static inline Gas Warming(const PetscReal x[3], PetscReal extinction) {
  return (Gas){extinction, exp(9 * x[0] - 4 * x[1] + x[2])};
}

// Warm gas with two glowing lumps, symmetric about the origin in each axis and smooth across periodic faces.
static inline Gas Lumps(const PetscReal x[3], PetscReal extinction) {
  const PetscReal wave = cos(4 * PETSC_PI * x[0]) * cos(2 * PETSC_PI * x[1]) * cos(2 * PETSC_PI * x[2]);
  return (Gas){extinction * (1.5 + wave), exp(3 * wave)};
}

static inline void RefineNearOrigin(Box *box) {
  VetchMark *marks;
  DM         finer;
  assert_ok(VetchMeshGetGrid(box->dm, &box->grid));
  assert_ok(PetscMalloc1(box->grid->num_blocks, &marks));
  for (PetscInt b = 0; b < box->grid->num_blocks; b++) {
    const VetchBlock *block = &box->grid->blocks[b];
    marks[b] = VETCH_MARK_REFINE;
    for (int axis = 0; axis < box->spec.dim; axis++) {
      const PetscReal upper = block->lower[axis] + box->spec.block[axis] * block->dx[axis];
      if (block->lower[axis] > 0.2 || upper < -0.2) marks[b] = VETCH_MARK_KEEP;
    }
  }
  assert_ok(VetchMeshAdapt(box->dm, marks, &finer));
  assert_non_null(finer);
  assert_ok(DMDestroy(&box->dm));
  assert_ok(PetscFree(marks));
  box->dm = finer;
}

static inline void OpenBox(Box *box) {
  MPI_Comm comm = box->serial ? PETSC_COMM_SELF : PETSC_COMM_WORLD;
  VetchBoundariesGetPeriodic(&box->settings.boundaries, box->spec.periodic);
  assert_ok(VetchMeshCreate(comm, &box->spec, &box->dm));
  for (int level = 0; level < box->spec.max_level; level++) RefineNearOrigin(box);
  assert_ok(VetchMeshGetGrid(box->dm, &box->grid));
  assert_ok(VetchMeshCreateVector(box->dm, 1, &box->medium.extinction));
  assert_ok(VetchMeshCreateVector(box->dm, 1, &box->medium.emissivity));
  assert_ok(VetchMeshCreateVector(box->dm, VETCH_RAD_FIELDS, &box->medium.radiation));
  assert_ok(VetchMeshCreateVector(box->dm, VETCH_CLOSURE_FIELDS, &box->closure));
  assert_ok(VetchRaysCreate(comm, &box->settings, &box->rays));
  assert_ok(VetchRaysSetMesh(box->rays, box->dm));
}

static inline void CloseBox(Box *box) {
  Vec *vectors[] = {&box->medium.extinction, &box->medium.emissivity, &box->medium.radiation, &box->closure};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) assert_ok(VecDestroy(vectors[i]));
  assert_ok(VetchRaysDestroy(&box->rays));
  assert_ok(DMDestroy(&box->dm));
}

// Local cells are numbered through the blocks.
static inline PetscInt CountCells(const Box *box) { return box->grid->num_blocks * box->grid->block_cells; }

static inline void LocateCell(const Box *box, PetscInt cell, PetscReal x[3]) {
  const int *n = box->spec.block, c = (int)(cell % box->grid->block_cells);
  VetchCellCenter(&box->grid->blocks[cell / box->grid->block_cells], c % n[0], c / n[0] % n[1], c / n[0] / n[1], x);
}

static inline void FillBox(Box *box, GasFn *fn, PetscReal parameter) {
  PetscReal *extinction, *emissivity, x[3];
  assert_ok(VecGetArray(box->medium.extinction, &extinction));
  assert_ok(VecGetArray(box->medium.emissivity, &emissivity));
  for (PetscInt cell = 0; cell < CountCells(box); cell++) {
    LocateCell(box, cell, x);
    const Gas gas = fn(x, parameter);
    extinction[cell] = gas.extinction;
    emissivity[cell] = VETCH_C * gas.extinction * gas.source;
  }
  assert_ok(VecRestoreArray(box->medium.extinction, &extinction));
  assert_ok(VecRestoreArray(box->medium.emissivity, &emissivity));
}

static inline void TraceBox(Box *box, PetscInt64 counter) {
  assert_ok(VetchRaysTrace(box->rays, &box->medium, counter, box->closure));
}

static inline PetscReal ClosureOf(const Box *box, PetscInt cell, int field) {
  const PetscInt   cells = box->grid->block_cells;
  const PetscReal *closure;
  assert_ok(VecGetArrayRead(box->closure, &closure));
  const PetscReal value =
      closure[VetchFieldOffset(box->grid, VETCH_CLOSURE_FIELDS, cell / cells, field) + cell % cells];
  assert_ok(VecRestoreArrayRead(box->closure, &closure));
  return value;
}

// The local cell that holds a point.
static inline PetscInt CellAt(const Box *box, const PetscReal x[3]) {
  for (PetscInt b = 0; b < box->grid->num_blocks; b++) {
    const VetchBlock *block = &box->grid->blocks[b];
    int               cell = 0, inside = 1;
    for (int axis = 2; axis >= 0; axis--) {
      const int i = (int)floor((x[axis] - block->lower[axis]) / block->dx[axis]);
      inside &= i >= 0 && i < box->spec.block[axis];
      cell = cell * box->spec.block[axis] + i;
    }
    if (inside) return b * box->grid->block_cells + cell;
  }
  fail();
  return -1;
}

static inline PetscReal SumOverRanks(const Box *box, PetscReal value) {
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPIU_REAL, MPI_SUM, box->grid->comm));
  return value;
}

#endif

// The forest's structure. Each rank also builds the whole mesh on its own, and searches that by brute force.
#include <p4est_base.h>

#include "forests.h"

// A block's extent along an axis, in blocks of the deepest level.
static PetscInt64 Low(const VetchBlock *b, int axis) { return b->index[axis] << (VETCH_MAX_LEVEL - b->level); }
static PetscInt64 High(const VetchBlock *b, int axis) { return (b->index[axis] + 1) << (VETCH_MAX_LEVEL - b->level); }

static PetscInt64 BoxEnd(const VetchMeshSpec *spec, int axis) {
  return (PetscInt64)(spec->cells[axis] / spec->block[axis]) << VETCH_MAX_LEVEL;
}

static bool LiesAcross(const VetchMeshSpec *spec, const VetchBlock *a, int face, const VetchBlock *b) {
  const int        axis = face / 2;
  const PetscInt64 gap = face % 2 ? High(a, axis) - Low(b, axis) : High(b, axis) - Low(a, axis);
  if (axis >= spec->dim || (gap != 0 && !(spec->periodic[axis] && gap == BoxEnd(spec, axis)))) return false;
  for (int other = 0; other < spec->dim; other++)
    if (other != axis && (High(a, other) <= Low(b, other) || High(b, other) <= Low(a, other))) return false;
  return true;
}

static PetscInt64 PositionOf(const VetchGrid *grid, VetchBlockRef ref) {
  PetscMPIInt size;
  MPI_Comm_size(grid->comm, &size);
  return ref.rank * (grid->global_blocks / size) + PetscMin(ref.rank, grid->global_blocks % size) + ref.index;
}

static void CheckFace(const VetchGrid *grid, const VetchGrid *whole, const VetchBlock *block, int face) {
  const VetchFace *side = &block->face[face];
  const int        axis = face / 2;
  int              found = 0;
  for (PetscInt other = 0; other < whole->num_blocks; other++) {
    if (!LiesAcross(&grid->spec, block, face, &whole->blocks[other])) continue;
    const int jump = whole->blocks[other].level - block->level;
    assert_true(abs(jump) <= 1 && found < side->count);
    assert_int_equal(side->kind, jump > 0 ? VETCH_FACE_FINER : jump < 0 ? VETCH_FACE_COARSER : VETCH_FACE_SAME);
    assert_int_equal(PositionOf(grid, side->neighbor[found++]), other);
  }
  assert_int_equal(side->count, found);
  assert_int_equal(side->kind == VETCH_FACE_BOUNDARY, found == 0);
  if (axis < grid->spec.dim)
    assert_int_equal(side->on_edge, face % 2 ? High(block, axis) == BoxEnd(&grid->spec, axis) : Low(block, axis) == 0);
}

// Bit by bit from the top, z before y before x.
static bool IsInZOrder(const VetchBlock *a, const VetchBlock *b) {
  for (int bit = 50; bit >= 0; bit--)
    for (int axis = 2; axis >= 0; axis--)
      if ((Low(a, axis) ^ Low(b, axis)) >> bit & 1) return Low(b, axis) >> bit & 1;
  return false;
}

static void CheckTiling(const VetchGrid *whole) {
  double volume = 0, box = 1;
  int    finest = 0;
  for (int axis = 0; axis < 3; axis++) box *= whole->spec.upper[axis] - whole->spec.lower[axis];
  for (PetscInt b = 0; b < whole->num_blocks; b++) {
    volume += whole->blocks[b].cell_volume * whole->block_cells;
    finest = PetscMax(finest, whole->blocks[b].level);
    if (b > 0) assert_true(IsInZOrder(&whole->blocks[b - 1], &whole->blocks[b]));
  }
  assert_near(volume, box, 1e-12 * box);
  assert_int_equal(whole->finest_level, finest);
}

// `dm` is valid, and is this rank's share of `serial`.
static void CheckMesh(DM dm, DM serial) {
  const VetchGrid *grid = GridOf(dm), *whole = GridOf(serial);
  CheckTiling(whole);
  assert_int_equal(grid->global_blocks, whole->num_blocks);
  assert_int_equal(grid->finest_level, whole->finest_level);
  assert_int_equal(grid->first_block, PositionOf(grid, (VetchBlockRef){grid->rank, 0}));
  assert_int_equal(grid->first_block + grid->num_blocks, PositionOf(grid, (VetchBlockRef){grid->rank + 1, 0}));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    const VetchBlock *block = &grid->blocks[b], *same = &whole->blocks[grid->first_block + b];
    assert_int_equal(block->level, same->level);
    assert_memory_equal(block->index, same->index, sizeof block->index);
    assert_memory_equal(block->lower, same->lower, sizeof block->lower);
    for (int face = 0; face < 6; face++) CheckFace(grid, whole, block, face);
  }
}

static void TestRandomForestsMatchBruteForce(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    for (int seed = 0; seed < 3; seed++) {
      DM dm = RandomMesh(PETSC_COMM_WORLD, spec, seed), serial = RandomMesh(PETSC_COMM_SELF, spec, seed);
      CheckMesh(dm, serial);
      assert_ok(DMDestroy(&dm));
      assert_ok(DMDestroy(&serial));
    }
  }
  assert_int_equal(sc_memory_status(p4est_package_id), 0);
}

static void TestHalvedMeshesKeepTheirBlocks(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM dm = RandomMesh(PETSC_COMM_WORLD, spec, 1), serial = RandomMesh(PETSC_COMM_SELF, spec, 1), halved;
    assert_ok(VetchMeshHalve(dm, &halved));
    CheckMesh(halved, serial);
    const VetchGrid *fine = GridOf(dm), *coarse = GridOf(halved);
    assert_int_equal(coarse->block_cells << spec->dim, fine->block_cells);
    for (PetscInt b = 0; b < fine->num_blocks; b++)
      assert_near(coarse->blocks[b].cell_volume / fine->blocks[b].cell_volume, 1 << spec->dim, 1e-14);
    assert_ok(DMDestroy(&halved));
    CheckMesh(dm, serial);
    assert_ok(DMDestroy(&dm));
    assert_ok(DMDestroy(&serial));
  }
}

static void CheckBaseGrid(MPI_Comm comm, const VetchMeshSpec *spec) {
  DM dm, serial;
  assert_ok(VetchMeshCreate(comm, spec, &dm));
  assert_ok(VetchMeshCreate(PETSC_COMM_SELF, spec, &serial));
  CheckMesh(dm, serial);
  assert_ok(DMDestroy(&dm));
  assert_ok(DMDestroy(&serial));
}

// Some have one block, which leaves ranks idle and is its own neighbour.
static void TestBaseGridsMatchBruteForce(PETSC_UNUSED void **state) {
  const VetchMeshSpec odd = {3, {25, 14, 81}, {5, 7, 9}, {0, 0, 0}, {1, 1, 1}, {PETSC_FALSE, PETSC_TRUE}, 0};
  FOR_EACH_SPEC(spec) CheckBaseGrid(PETSC_COMM_WORLD, spec);
  CheckBaseGrid(PETSC_COMM_WORLD, &odd);
}

static void TestSubcommunicatorsHoldDifferentMeshes(PETSC_UNUSED void **state) {
  PetscMPIInt rank;
  MPI_Comm    part;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_split(PETSC_COMM_WORLD, rank % 2, -rank, &part);
  const VetchMeshSpec *spec = &sample_specs[rank % 2 ? 6 : 3];
  DM                   dm = RandomMesh(part, spec, 1), serial = RandomMesh(PETSC_COMM_SELF, spec, 1);
  CheckMesh(dm, serial);
  assert_ok(DMDestroy(&dm));
  assert_ok(DMDestroy(&serial));
  MPI_Comm_free(&part);
}

// Refining the first block of a periodic box 18 times grades the mesh around all its corners.
static DM DeepestMesh(MPI_Comm comm, int dim) {
  const VetchMeshSpec spec = {
      dim, {8, 8, 8}, {4, 4, 4}, {0, 0, 0}, {1, 1, 1}, {PETSC_TRUE, PETSC_TRUE}, VETCH_MAX_LEVEL};
  DM dm, adapted;
  assert_ok(VetchMeshCreate(comm, &spec, &dm));
  for (int round = 0; round <= VETCH_MAX_LEVEL; round++) {
    VetchMark *marks = RandomMarks(GridOf(dm), 0, 0, 0);
    if (GridOf(dm)->rank == 0) marks[0] = VETCH_MARK_REFINE;
    assert_ok(VetchMeshAdapt(dm, marks, &adapted));
    assert_int_equal(adapted == NULL, round == VETCH_MAX_LEVEL);
    ReplaceMesh(&dm, adapted);
    assert_ok(PetscFree(marks));
  }
  return dm;
}

static void TestTheDeepestLevelIsReached(PETSC_UNUSED void **state) {
  for (int dim = 1; dim <= 3; dim++) {
    DM dm = DeepestMesh(PETSC_COMM_WORLD, dim), serial = DeepestMesh(PETSC_COMM_SELF, dim);
    assert_int_equal(GridOf(dm)->finest_level, VETCH_MAX_LEVEL);
    CheckMesh(dm, serial);
    assert_ok(DMDestroy(&dm));
    assert_ok(DMDestroy(&serial));
  }
}

// The last rank passes two thirds of the leaves and the first the rest, and more levels are allowed than before.
static void TestLeavesRebuildTheMesh(PETSC_UNUSED void **state) {
  PetscMPIInt rank, size;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  FOR_EACH_SPEC(spec) {
    DM               dm, serial = RandomMesh(PETSC_COMM_SELF, spec, 4);
    const VetchGrid *whole = GridOf(serial);
    const PetscInt   first = rank == 0 ? 0 : whole->num_blocks / 3;
    const PetscInt   end = rank == size - 1 ? whole->num_blocks : whole->num_blocks / 3;
    VetchMeshSpec    deeper = *spec;
    VetchLeaf       *leaves;
    assert_ok(PetscMalloc1(end - first, &leaves));
    for (PetscInt b = first; b < end; b++) {
      const VetchBlock *block = &whole->blocks[b];
      leaves[b - first] = (VetchLeaf){block->level, {block->index[0], block->index[1], block->index[2]}};
    }
    deeper.max_level = VETCH_MAX_LEVEL;
    assert_ok(VetchMeshCreateFromLeaves(PETSC_COMM_WORLD, &deeper, end - first, leaves, &dm));
    CheckMesh(dm, serial);
    assert_ok(PetscFree(leaves));
    assert_ok(DMDestroy(&dm));
    assert_ok(DMDestroy(&serial));
  }
}

static void TestBadLeavesAreRefused(PETSC_UNUSED void **state) {
  const VetchMeshSpec spec = {1, {8}, {4}, {0}, {1}, {PETSC_FALSE}, 2};
  const struct {
    int       count;
    VetchLeaf leaves[4];
  } lists[] = {
      {0, {{0}}},                                     // none
      {1, {{0, {0}}}},                                // a gap
      {2, {{0, {1}}, {0, {0}}}},                      // out of order
      {2, {{0, {0}}, {0, {0}}}},                      // twice the same
      {3, {{0, {0}}, {1, {1}}, {1, {2}}}},            // an overlap that makes up for a gap
      {2, {{0, {0}}, {0, {2}}}},                      // outside
      {2, {{0, {0}}, {0, {1, 1}}}},                   // off the axis
      {2, {{-1, {0}}, {40, {1}}}},                    // no such level
      {4, {{0, {0}}, {2, {4}}, {2, {5}}, {1, {3}}}},  // unbalanced
  };
  PetscMPIInt rank, size;
  DM          dm;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(lists); i++) {
    const int first = lists[i].count * rank / size, end = lists[i].count * (rank + 1) / size;
    assert_refused(VetchMeshCreateFromLeaves(PETSC_COMM_WORLD, &spec, end - first, lists[i].leaves + first, &dm),
                   PETSC_ERR_USER_INPUT);
  }
  assert_int_equal(sc_memory_status(p4est_package_id), 0);
}

static void TestBadSpecsAreRefused(PETSC_UNUSED void **state) {
  const VetchMeshSpec specs[] = {
      {0, {8}, {4}, {0}, {1}, {0}, 0},
      {4, {8}, {4}, {0}, {1}, {0}, 0},
      {1, {0}, {4}, {0}, {1}, {0}, 0},
      {1, {8}, {0}, {0}, {1}, {0}, 0},
      {1, {8}, {2}, {0}, {1}, {0}, 0},
      {1, {10}, {4}, {0}, {1}, {0}, 0},
      {1, {10}, {5}, {0}, {1}, {0}, 1},
      {1, {8}, {4}, {1}, {1}, {0}, 0},
      {1, {8}, {4}, {0}, {NAN}, {0}, 0},
      {1, {8}, {4}, {-1e308}, {1e308}, {0}, 0},
      {1, {8}, {4}, {1e16}, {1e16 + 4}, {0}, 0},
      {1, {8}, {4}, {0}, {1}, {0}, -1},
      {1, {8}, {4}, {0}, {1}, {0}, VETCH_MAX_LEVEL + 1},
      {3, {1 << 30, 1 << 30, 1 << 30}, {4, 4, 4}, {0, 0, 0}, {1, 1, 1}, {0}, 0},
      {3, {512, 512, 512}, {512, 512, 512}, {0, 0, 0}, {1, 1, 1}, {0}, 0},
      {3, {1004, 1004, 1004}, {4, 4, 4}, {0, 0, 0}, {1, 1, 1}, {0}, 0},
  };
  DM dm;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(specs); i++)
    assert_refused(VetchMeshCreate(PETSC_COMM_WORLD, &specs[i], &dm), PETSC_ERR_USER_INPUT);
}

static void TestVectorsThatOverflowAreRefused(PETSC_UNUSED void **state) {
  DM  dm;
  Vec vec;
  assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, &sample_specs[4], &dm));
  assert_refused(VetchMeshCreateVector(dm, PETSC_MAX_INT / 100, &vec), PETSC_ERR_USER_INPUT);
  assert_ok(DMDestroy(&dm));
}

static void CheckOwner(DM dm, const PetscReal x[3], PetscInt64 position) {
  const VetchGrid *grid = GridOf(dm);
  VetchBlockRef    owner;
  assert_ok(VetchMeshLocate(dm, x, &owner));
  assert_true(position >= PositionOf(grid, (VetchBlockRef){owner.rank, 0}));
  assert_true(position < PositionOf(grid, (VetchBlockRef){owner.rank + 1, 0}));
  assert_int_equal(owner.index, owner.rank == grid->rank ? position - grid->first_block : -1);
}

static void TestPointsFindTheirBlocks(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM               dm = RandomMesh(PETSC_COMM_WORLD, spec, 5), serial = RandomMesh(PETSC_COMM_SELF, spec, 5);
    const VetchGrid *whole = GridOf(serial);
    VetchBlockRef    owner;
    PetscReal        x[3];
    for (PetscInt b = 0; b < whole->num_blocks; b++) {
      CenterOf(whole, b, whole->block_cells - 1, x);
      CheckOwner(dm, x, b);
      CheckOwner(dm, whole->blocks[b].lower, b);
    }
    CheckOwner(dm, spec->upper, whole->num_blocks - 1);
    x[0] = nextafter(spec->upper[0], INFINITY);
    assert_ok(VetchMeshLocate(dm, x, &owner));
    assert_true(owner.rank == -1 && owner.index == -1);
    x[0] = NAN;
    assert_ok(VetchMeshLocate(dm, x, &owner));
    assert_int_equal(owner.rank, -1);
    assert_ok(DMDestroy(&dm));
    assert_ok(DMDestroy(&serial));
  }
}

VETCH_TEST_MAIN(cmocka_unit_test(TestBaseGridsMatchBruteForce), cmocka_unit_test(TestRandomForestsMatchBruteForce),
                cmocka_unit_test(TestHalvedMeshesKeepTheirBlocks),
                cmocka_unit_test(TestSubcommunicatorsHoldDifferentMeshes),
                cmocka_unit_test(TestTheDeepestLevelIsReached), cmocka_unit_test(TestLeavesRebuildTheMesh),
                cmocka_unit_test(TestBadLeavesAreRefused), cmocka_unit_test(TestBadSpecsAreRefused),
                cmocka_unit_test(TestVectorsThatOverflowAreRefused), cmocka_unit_test(TestPointsFindTheirBlocks))

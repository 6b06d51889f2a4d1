// Ghost cells and reflux on random forests.
#include "forests.h"
#include "mesh/halo.h"
#include "mesh/reflux.h"

enum { FIELDS = 2 };

// The tiles of all local blocks.
typedef struct {
  const VetchGrid *grid;
  int              depth;
  VetchGhostRule   rule;
  const PetscBool *periodic;
  VetchTileShape   shape;
  PetscReal       *values;
} Tiles;

static Tiles GatherTiles(DM dm, FieldFunction function, int depth, VetchGhostRule rule, const PetscBool periodic[3]) {
  const VetchGrid *grid = GridOf(dm);
  Tiles            tiles = {grid, depth, rule, periodic, VetchTileShapeOf(&grid->spec, depth), NULL};
  Vec              vec = SampleField(dm, FIELDS, function);
  const PetscReal *array;
  VetchHalo        halo;
  assert_ok(PetscCalloc1(grid->num_blocks * FIELDS * tiles.shape.size, &tiles.values));
  assert_ok(VetchHaloCreate(dm, FIELDS, depth, rule, periodic, &halo));
  assert_ok(VecGetArrayRead(vec, &array));
  assert_ok(VetchHaloExchange(halo, array));
  for (PetscInt b = 0; b < grid->num_blocks; b++)
    VetchHaloGather(halo, array, b, tiles.values + b * FIELDS * tiles.shape.size);
  assert_ok(VecRestoreArrayRead(vec, &array));
  assert_ok(VetchHaloDestroy(&halo));
  assert_ok(VecDestroy(&vec));
  return tiles;
}

typedef struct {
  const VetchBlock *block;
  int               face, layer, field, cell[3];
  VetchFaceKind     kind;
  PetscReal         value;
} Ghost;

static void VisitGhosts(const Tiles *tiles, void (*visit)(const Tiles *, const Ghost *)) {
  const VetchGrid *grid = tiles->grid;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (PetscInt n = 0; n < FIELDS * tiles->shape.size; n++) {
      Ghost ghost = {.block = &grid->blocks[b], .field = n / tiles->shape.size};
      int   axes_outside = 0;
      for (int axis = 0; axis < grid->spec.dim; axis++) {
        const int size = grid->spec.block[axis];
        const int i = ghost.cell[axis] = n / tiles->shape.stride[axis] % (size + 2 * tiles->depth) - tiles->depth;
        if (i >= 0 && i < size) continue;
        axes_outside++;
        ghost.face = 2 * axis + (i > 0);
        ghost.layer = i > 0 ? i - size : -1 - i;
      }
      if (axes_outside != 1) continue;
      ghost.kind = VetchFaceKindFor(ghost.block, ghost.face, tiles->periodic);
      ghost.value = tiles->values[b * FIELDS * tiles->shape.size + n];
      visit(tiles, &ghost);
    }
  }
}

// Where the rule says that a ghost cell's value is taken.
static void SourcePoint(const Tiles *tiles, const Ghost *g, PetscReal x[3]) {
  const VetchMeshSpec *spec = &tiles->grid->spec;
  const int            axis = g->face / 2, side = g->face % 2;
  const PetscReal     *dx = g->block->dx, wall = g->block->lower[axis] + side * spec->block[axis] * dx[axis];
  PetscReal            distance = (g->layer + 0.5) * dx[axis];
  VetchCellCenter(g->block, g->cell[0], g->cell[1], g->cell[2], x);
  if (g->kind == VETCH_FACE_BOUNDARY) distance = -0.5 * dx[axis];
  if (tiles->rule != VETCH_GHOST_LIMITED && g->kind == VETCH_FACE_FINER) distance /= 2;
  if (tiles->rule != VETCH_GHOST_LIMITED && g->kind == VETCH_FACE_COARSER) distance *= 2;
  for (int t = 0; t < spec->dim; t++)
    if (tiles->rule == VETCH_GHOST_LAYERS && g->kind == VETCH_FACE_COARSER)
      x[t] += (g->cell[t] % 2 ? -0.5 : 0.5) * dx[t];
  x[axis] = wall + (side ? distance : -distance);
  if (g->kind != VETCH_FACE_BOUNDARY && g->block->face[g->face].on_edge)
    x[axis] += (side ? -1 : 1) * (spec->upper[axis] - spec->lower[axis]);
}

// Whether a ghost cell lies in the outermost coarse cells along the face.
static bool IsAtCoarseEnd(const VetchMeshSpec *spec, const Ghost *g) {
  for (int t = 0; t < spec->dim; t++) {
    const PetscInt64 coarse = (g->block->index[t] % 2 * spec->block[t] + g->cell[t]) / 2;
    if (t != g->face / 2 && (coarse == 0 || coarse == spec->block[t] - 1)) return true;
  }
  return false;
}

static void CheckLinear(const Tiles *tiles, const Ghost *g) {
  PetscReal x[3], tolerance = 1e-13;
  SourcePoint(tiles, g, x);
  if (tiles->rule == VETCH_GHOST_LIMITED && g->kind == VETCH_FACE_COARSER) {
    if (g->block->face[g->face].on_edge) return;  // the field jumps where the box wraps
    // There the limiter may hold a ghost cell back, by no more than the field's change towards the coarse centre.
    const PetscReal *dx = g->block->dx;
    if (IsAtCoarseEnd(&tiles->grid->spec, g)) tolerance += 0.5 * (dx[0] + 0.75 * dx[1] + 1.5 * dx[2]);
  }
  assert_near(g->value, LinearField(g->field, x), tolerance);
}

static void TestGhostCellsAreExactForLinearData(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM dm = RandomMesh(PETSC_COMM_WORLD, spec, 1);
    for (VetchGhostRule rule = VETCH_GHOST_LIMITED; rule <= VETCH_GHOST_LAYERS_LINEAR; rule++) {
      const int deepest = rule != VETCH_GHOST_LIMITED || spec->block[0] == 8 ? 3 : 2;
      for (int depth = 1; depth <= deepest; depth++) {
        Tiles tiles = GatherTiles(dm, LinearField, depth, rule, depth == 1 ? not_periodic : spec->periodic);
        VisitGhosts(&tiles, CheckLinear);
        assert_ok(PetscFree(tiles.values));
      }
    }
    assert_ok(DMDestroy(&dm));
  }
}

static void TestOddBlocksWrapAround(PETSC_UNUSED void **state) {
  const VetchMeshSpec spec = {3, {10, 7, 18}, {5, 7, 9}, {0, 0, 0}, {1, 1, 1}, {PETSC_TRUE, PETSC_TRUE}, 0};
  DM                  dm;
  assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, &spec, &dm));
  Tiles tiles = GatherTiles(dm, LinearField, 5, VETCH_GHOST_LIMITED, spec.periodic);
  VisitGhosts(&tiles, CheckLinear);
  assert_ok(PetscFree(tiles.values));
  assert_ok(DMDestroy(&dm));
}

static double FieldAlongOneAxis(int field, const PetscReal x[3]) { return x[field]; }

static void CheckAlongOneAxis(const Tiles *tiles, const Ghost *g) {
  PetscReal x[3];
  SourcePoint(tiles, g, x);
  assert_near(g->value, x[g->field], 1e-13);
}

static void TestPlanarLinearDataIsExactAtCoarseEndsToo(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM    dm = RandomMesh(PETSC_COMM_WORLD, spec, 2);
    Tiles tiles = GatherTiles(dm, FieldAlongOneAxis, 2, VETCH_GHOST_LIMITED, not_periodic);
    VisitGhosts(&tiles, CheckAlongOneAxis);
    assert_ok(PetscFree(tiles.values));
    assert_ok(DMDestroy(&dm));
  }
}

static double TwoValuedField(int field, const PetscReal x[3]) { return RandomAt(field, x) < 0.5 ? 1e-20 : 1; }

static void CheckBetweenTheTwoValues(PETSC_UNUSED const Tiles *tiles, const Ghost *g) {
  assert_true(g->value >= 1e-20 && g->value <= 1);
}

static void TestLimitedGhostCellsMakeNoNewExtrema(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM    dm = RandomMesh(PETSC_COMM_WORLD, spec, 3);
    Tiles tiles = GatherTiles(dm, TwoValuedField, 2, VETCH_GHOST_LIMITED, spec->periodic);
    VisitGhosts(&tiles, CheckBetweenTheTwoValues);
    assert_ok(PetscFree(tiles.values));
    assert_ok(DMDestroy(&dm));
  }
}

static void TestTilesDoNotDependOnThePartition(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM dm = RandomMesh(PETSC_COMM_WORLD, spec, 4), serial = RandomMesh(PETSC_COMM_SELF, spec, 4);
    for (VetchGhostRule rule = VETCH_GHOST_LIMITED; rule <= VETCH_GHOST_LAYERS_LINEAR; rule++) {
      Tiles        part = GatherTiles(dm, WildField, 2, rule, spec->periodic);
      Tiles        whole = GatherTiles(serial, WildField, 2, rule, spec->periodic);
      const size_t size = FIELDS * (size_t)part.shape.size;
      assert_memory_equal(part.values, whole.values + part.grid->first_block * size,
                          part.grid->num_blocks * size * sizeof(PetscReal));
      assert_ok(PetscFree(part.values));
      assert_ok(PetscFree(whole.values));
    }
    assert_ok(DMDestroy(&dm));
    assert_ok(DMDestroy(&serial));
  }
}

static void TestHalosTooDeepForTheBlocksAreRefused(PETSC_UNUSED void **state) {
  DM        dm = RandomMesh(PETSC_COMM_WORLD, &sample_specs[1], 0);
  VetchHalo halo;
  assert_refused(VetchHaloCreate(dm, 1, 3, VETCH_GHOST_LIMITED, not_periodic, &halo), PETSC_ERR_USER_INPUT);
  assert_ok(DMDestroy(&dm));
}

// A linear flux that is the same on both ends of the box, plus the block's level times `bias`.
static PetscReal FluxAt(const VetchGrid *grid, PetscInt b, int face, int n, double bias) {
  const int per_field = grid->block_cells / grid->spec.block[face / 2];
  int       cell[3] = {0}, rest = n % per_field;
  PetscReal x[3];
  for (int axis = 0; axis < 3; axis++) {
    if (axis == face / 2) continue;
    cell[axis] = rest % grid->spec.block[axis];
    rest /= grid->spec.block[axis];
  }
  VetchCellCenter(&grid->blocks[b], cell[0], cell[1], cell[2], x);
  x[face / 2] = 0;
  return LinearField(n / per_field, x) + bias * grid->blocks[b].level;
}

// Stores the fluxes or, once they are exchanged, checks them: the coarse side is short by the bias of one level.
static void VisitFluxes(const VetchGrid *grid, VetchReflux reflux, const PetscBool periodic[3], bool exchanged) {
  const double bias = 0.125;
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    for (int face = 0; face < 6; face++) {
      const VetchFaceKind kind = VetchFaceKindFor(&grid->blocks[b], face, periodic);
      PetscReal          *flux = VetchRefluxFace(reflux, b, face);
      assert_int_equal(flux != NULL, kind == VETCH_FACE_FINER || kind == VETCH_FACE_COARSER);
      for (int n = 0; flux && n < FIELDS * grid->block_cells / grid->spec.block[face / 2]; n++) {
        if (!exchanged) flux[n] = FluxAt(grid, b, face, n, bias);
        else assert_near(flux[n], kind == VETCH_FACE_FINER ? bias : FluxAt(grid, b, face, n, bias), 1e-13);
      }
    }
  }
}

static void TestRefluxFindsWhatTheCoarseSideLacks(PETSC_UNUSED void **state) {
  FOR_EACH_SPEC(spec) {
    DM dm = RandomMesh(PETSC_COMM_WORLD, spec, 5);
    for (int wraps = 0; wraps < 2; wraps++) {
      const PetscBool *periodic = wraps ? spec->periodic : not_periodic;
      VetchReflux      reflux;
      assert_ok(VetchRefluxCreate(dm, FIELDS, periodic, &reflux));
      VisitFluxes(GridOf(dm), reflux, periodic, false);
      assert_ok(VetchRefluxExchange(reflux));
      VisitFluxes(GridOf(dm), reflux, periodic, true);
      assert_ok(VetchRefluxDestroy(&reflux));
    }
    assert_ok(DMDestroy(&dm));
  }
}

VETCH_TEST_MAIN(cmocka_unit_test(TestGhostCellsAreExactForLinearData), cmocka_unit_test(TestOddBlocksWrapAround),
                cmocka_unit_test(TestPlanarLinearDataIsExactAtCoarseEndsToo),
                cmocka_unit_test(TestLimitedGhostCellsMakeNoNewExtrema),
                cmocka_unit_test(TestTilesDoNotDependOnThePartition),
                cmocka_unit_test(TestHalosTooDeepForTheBlocksAreRefused),
                cmocka_unit_test(TestRefluxFindsWhatTheCoarseSideLacks))

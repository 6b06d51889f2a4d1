// How exactly VetchRaysUndo() gives back the closure and the tracer's memory.
#include <float.h>

#include "traced_box.h"

// The closure and the memory, as a regrid or a snapshot takes them.
typedef struct {
  Vec closure, memory;
} Saved;

static Saved Save(const Box *box) {
  Saved      saved;
  PetscReal *array;
  assert_ok(VetchMeshCreateVector(box->dm, VETCH_CLOSURE_FIELDS, &saved.closure));
  assert_ok(VecCopy(box->closure, saved.closure));
  assert_ok(VetchMeshCreateVector(box->dm, VETCH_RAYS_MEMORY_FIELDS, &saved.memory));
  assert_ok(VecGetArray(saved.memory, &array));
  for (PetscInt b = 0; b < box->grid->num_blocks; b++) {
    for (int field = 0; field < VETCH_RAYS_MEMORY_FIELDS; field++)
      assert_ok(VetchRaysGetMemory(box->rays, field, b,
                                   array + VetchFieldOffset(box->grid, VETCH_RAYS_MEMORY_FIELDS, b, field)));
  }
  assert_ok(VecRestoreArray(saved.memory, &array));
  return saved;
}

static void Load(Box *box, Saved saved) {
  assert_ok(VecCopy(saved.closure, box->closure));
  assert_ok(VetchRaysSetMemory(box->rays, saved.memory));
}

static void Release(Saved *saved) {
  assert_ok(VecDestroy(&saved->closure));
  assert_ok(VecDestroy(&saved->memory));
}

// The greatest difference between two closures in `count` fields from the first.
static PetscReal Difference(const Box *box, Vec one, Vec other, int first, int count) {
  const PetscReal *a, *b;
  PetscReal        greatest = 0;
  assert_ok(VecGetArrayRead(one, &a));
  assert_ok(VecGetArrayRead(other, &b));
  for (PetscInt block = 0; block < box->grid->num_blocks; block++) {
    const size_t start = VetchFieldOffset(box->grid, VETCH_CLOSURE_FIELDS, block, first);
    for (size_t i = start; i < start + (size_t)count * box->grid->block_cells; i++) {
      assert_true(isfinite(a[i] - b[i]));
      greatest = fmax(greatest, fabs(a[i] - b[i]));
    }
  }
  assert_ok(VecRestoreArrayRead(other, &b));
  assert_ok(VecRestoreArrayRead(one, &a));
  assert_ok(MPI_Allreduce(MPI_IN_PLACE, &greatest, 1, MPIU_REAL, MPI_MAX, box->grid->comm));
  return greatest;
}

static void AssertEqual(Vec one, Vec other) {
  PetscBool same;
  assert_ok(VecEqual(one, other, &same));
  assert_true(same);
}

// Traces other gas and undoes that. The memory and the rays' energy must come back exactly. The tensor and F / (c E)
// are set aside as floats of magnitude below 1, whose rounding is at most FLT_EPSILON / 4. The next trace rounds them
// in the same way, so it must be exactly what it would have been. Returns the change of the escape factors.
static PetscReal CheckUndo(Box *box) {
  Saved before = Save(box);
  FillBox(box, Warming, 5);
  TraceBox(box, 3);
  assert_ok(VetchRaysUndo(box->rays, box->closure));
  Saved undone = Save(box);
  AssertEqual(before.memory, undone.memory);
  assert_true(Difference(box, before.closure, undone.closure, VETCH_CLOSURE_RAY_ENERGY, 1) == 0);
  assert_near(Difference(box, before.closure, undone.closure, VETCH_CLOSURE_TENSOR, 6), 0, FLT_EPSILON / 4);
  assert_near(Difference(box, before.closure, undone.closure, VETCH_CLOSURE_RAY_DRIFT, 3), 0, FLT_EPSILON / 4);
  const PetscReal escape_change = Difference(box, before.closure, undone.closure, VETCH_CLOSURE_ESCAPE, 3);

  FillBox(box, Lumps, 1);
  TraceBox(box, 3);
  Saved retraced = Save(box);
  Load(box, before);
  TraceBox(box, 3);
  Saved undisturbed = Save(box);
  AssertEqual(retraced.closure, undisturbed.closure);
  AssertEqual(retraced.memory, undisturbed.memory);
  Release(&before);
  Release(&undone);
  Release(&retraced);
  Release(&undisturbed);
  return escape_change;
}

static void OpenAveraging(int dim, int max_level, int traces, Box *box) {
  *box = Lopsided(dim, VETCH_BC_VACUUM, 12);
  box->spec.max_level = max_level;
  box->settings.average = 8;
  OpenBox(box);
  FillBox(box, Lumps, 1);
  for (int trace = 0; trace < traces; trace++) TraceBox(box, trace);
}

static void TestUndoAfterTraces(void **state) {
  (void)state;
  for (int dim = 2; dim <= 3; dim++) {
    Box box;
    OpenAveraging(dim, 1, 3, &box);
    assert_true(CheckUndo(&box) == 0);
    CloseBox(&box);
  }
}

// A snapshot holds the closure and the memory in double precision.
static void TestUndoAfterRestart(void **state) {
  Box writer, reader;

  (void)state;
  OpenAveraging(3, 1, 3, &writer);
  OpenAveraging(3, 1, 0, &reader);
  Saved saved = Save(&writer);
  Load(&reader, saved);
  assert_true(CheckUndo(&reader) == 0);
  Release(&saved);
  CloseBox(&writer);
  CloseBox(&reader);
}

// Refines every other block, and carries the closure and the memory over.
static void Regrid(Box *box) {
  Saved      saved = Save(box);
  Vec       *vectors[] = {&box->medium.extinction, &box->medium.emissivity, &box->medium.radiation, &box->closure,
                          &saved.memory};
  VetchMark *marks;
  DM         adapted;
  assert_ok(PetscMalloc1(box->grid->num_blocks, &marks));
  for (PetscInt b = 0; b < box->grid->num_blocks; b++)
    marks[b] = (box->grid->first_block + b) % 2 ? VETCH_MARK_REFINE : VETCH_MARK_KEEP;
  assert_ok(VetchMeshAdapt(box->dm, marks, &adapted));
  assert_non_null(adapted);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++)
    assert_ok(VetchMeshMoveVector(box->dm, adapted, vectors[i]));
  assert_ok(DMDestroy(&box->dm));
  box->dm = adapted;
  assert_ok(VetchMeshGetGrid(adapted, &box->grid));
  assert_ok(VetchRaysSetMesh(box->rays, adapted));
  assert_ok(VetchRaysSetMemory(box->rays, saved.memory));
  assert_ok(PetscFree(marks));
  Release(&saved);
}

// A regrid interpolates the escape factors, whereas an undo forms them from the interpolated flux and energy. They
// therefore change, but only in the first undo on the new mesh.
static void TestUndoAfterRegrid(void **state) {
  (void)state;
  for (int dim = 2; dim <= 3; dim++) {
    Box box;
    OpenAveraging(dim, 1, 3, &box);
    Regrid(&box);
    CheckUndo(&box);
    assert_true(CheckUndo(&box) == 0);
    CloseBox(&box);
  }
}

VETCH_TEST_MAIN(cmocka_unit_test(TestUndoAfterTraces), cmocka_unit_test(TestUndoAfterRestart),
                cmocka_unit_test(TestUndoAfterRegrid))

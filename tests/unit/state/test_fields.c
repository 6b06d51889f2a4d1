// What follows from the declaration of a field, for fields that no physics knows.
#include "harness.h"
#include "mesh/adapt.h"
#include "state/columns.h"

enum { BLOCK = 4, BLOCKS = 6 };
static const VetchMeshSpec line = {
    1, {BLOCK * BLOCKS, 1, 1}, {BLOCK, 1, 1}, {0, -0.5, -0.5}, {1, 0.5, 0.5}, {PETSC_FALSE}, 1};

// A module that keeps its field by itself, as one number for the whole mesh.
typedef struct {
  VetchFields fields;
  VetchField *evolved, *derived, *kept, *absent;
  PetscReal   number;
} Registry;

static PetscErrorCode GetNumber(void *registry, PetscInt index, PetscInt block, PetscReal values[]) {
  (void)index, (void)block;
  for (int i = 0; i < BLOCK; i++) values[i] = ((Registry *)registry)->number;
  return PETSC_SUCCESS;
}

static PetscErrorCode TakeNumber(void *registry, Vec values) {
  return VecMax(values, NULL, &((Registry *)registry)->number);
}

static void Open(Registry *r, int list_length) {
  const VetchFieldSpec evolved = {"evolved", VETCH_FIELD_EVOLVED,
                                  .variables = {{"spin", "g/cm/s", .shape = VETCH_VECTOR},
                                                {"dye", .shape = VETCH_LIST, .length = list_length, .optional = true},
                                                {"secret", .listing = VETCH_FOR_RESTART}}};
  const VetchFieldSpec derived = {"derived", VETCH_FIELD_DERIVED,
                                  .variables = {{"cache", .listing = VETCH_IN_NO_FILE}}};
  const VetchFieldSpec kept = {"kept",   VETCH_FIELD_EVOLVED, .variables = {{"number", .listing = VETCH_FOR_RESTART}},
                               .ctx = r, .get = GetNumber,    .take = TakeNumber};
  const VetchFieldSpec absent = {"absent", VETCH_FIELD_EVOLVED, .variables = {{.name = "unused"}}};
  DM                   dm;
  *r = (Registry){.number = 0};
  assert_ok(VetchFieldsAdd(&r->fields, &evolved, &r->evolved));
  assert_ok(VetchFieldsAdd(&r->fields, &derived, &r->derived));
  assert_ok(VetchFieldsAdd(&r->fields, &kept, &r->kept));
  assert_ok(VetchFieldsAdd(&r->fields, &absent, &r->absent));
  r->absent->needs = "-something";
  assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, &line, &dm));
  assert_ok(VetchFieldsSetMesh(&r->fields, dm, false));
}

static void SetColumn(const Registry *r, const char name[], PetscReal value) {
  const PetscReal values[BLOCK] = {value, value, value, value};
  for (PetscInt b = 0; b < r->fields.grid->num_blocks; b++)
    assert_ok(VetchComponentSet(&r->fields, VetchFindColumn(&r->fields, name), b, values));
}

static void AssertColumn(const Registry *r, const char name[], PetscReal expected) {
  PetscReal values[BLOCK];
  for (PetscInt b = 0; b < r->fields.grid->num_blocks; b++) {
    assert_ok(VetchComponentGet(&r->fields, VetchFindColumn(&r->fields, name), b, values));
    for (int i = 0; i < BLOCK; i++) assert_near(values[i], expected, 0);
  }
}

static void AssertNames(VetchColumnList list, const char expected[]) {
  VetchComplaint names = {""};
  for (int i = 0; i < list.count; i++) VetchComplaintSet(&names, "%s%s ", names.text, list.column[i].name);
  assert_string_equal(names.text, expected);
  assert_ok(PetscFree(list.column));
}

static void TestFilesListWhatTheDeclarationsSay(void **state) {
  (void)state;
  Registry        r;
  VetchColumnList table = {0}, snapshot = {0};
  VetchComponent *column;
  Open(&r, 2);
  assert_ok(VetchListForTable(&r.fields, &table));
  assert_ok(VetchListForSnapshot(&r.fields, &snapshot));
  assert_string_equal(VetchColumnUnits(&table.column[1]), "g/cm/s");
  AssertNames(table, "spin_x spin_y spin_z dye_0 dye_1 ");
  AssertNames(snapshot, "spin_x spin_y spin_z dye_0 dye_1 secret number ");
  assert_true(r.evolved->width == 6 && !r.absent->vec && !r.kept->vec);
  assert_true(VetchFindColumn(&r.fields, "cache") && !VetchFindColumn(&r.fields, "secret"));
  assert_bad_input(VetchRequireColumn(PETSC_COMM_WORLD, &r.fields, "spn_y", &column), "nearest valid name is spin_y");
  assert_ok(VetchFieldsClear(&r.fields));
}

static void TestUndoPutsBackEvolvedFieldsAndOutdatesCaches(void **state) {
  (void)state;
  Registry r;
  Open(&r, 2);
  SetColumn(&r, "dye_1", 3);
  assert_ok(VetchFieldsCheckpoint(&r.fields));
  const VetchFields in_try = r.fields;
  SetColumn(&r, "dye_1", 4);
  assert_ok(VetchFieldsRewind(&r.fields, r.evolved));
  AssertColumn(&r, "dye_1", 4);
  assert_ok(VetchFieldsUndo(&r.fields));
  AssertColumn(&r, "dye_1", 3);
  assert_true(r.fields.version != in_try.version && r.fields.edition == in_try.edition);
  assert_ok(VetchFieldsClear(&r.fields));
}

static void TestRegridCarriesTheStateAndLeavesDerivedFieldsStale(void **state) {
  (void)state;
  Registry  r;
  VetchMark marks[BLOCKS];
  DM        finer;
  Open(&r, 2);
  SetColumn(&r, "spin_z", 5);
  SetColumn(&r, "cache", 7);
  VetchFieldMarkFilled(r.derived, 2);
  assert_true(VetchFieldIsCurrent(r.derived, 2) && !VetchFieldIsCurrent(r.derived, 3));
  r.number = 11;
  for (int b = 0; b < BLOCKS; b++) marks[b] = VETCH_MARK_REFINE;
  assert_ok(VetchMeshAdapt(r.fields.dm, marks, &finer));
  assert_ok(VetchFieldsBeginRegrid(&r.fields));
  r.number = 0;
  assert_ok(VetchFieldsSetMesh(&r.fields, finer, true));
  assert_ok(VetchFieldsHandBack(&r.fields));
  assert_ok(VetchFieldsEndRegrid(&r.fields));
  assert_int_equal(VetchGlobalCells(&r.fields), 2 * BLOCK * BLOCKS);
  AssertColumn(&r, "spin_z", 5);
  AssertColumn(&r, "cache", 0);
  assert_true(r.number == 11 && !r.kept->vec && !r.absent->vec && !VetchFieldIsCurrent(r.derived, 2));
  assert_ok(VetchFieldsClear(&r.fields));
}

static void TestSnapshotGivesTheStateBackAndMarksWhatItLacks(void **state) {
  (void)state;
  Registry        older, newer;
  VetchColumnList list = {0};
  VetchSnapshot   snapshot;
  Open(&older, 1);
  SetColumn(&older, "dye_0", 0.25);
  older.number = 13;
  assert_ok(VetchListForSnapshot(&older.fields, &list));
  assert_ok(VetchSnapshotWrite(older.fields.grid, "fields.h5", &(VetchRecord){0}, list.count, list.column));
  assert_ok(PetscFree(list.column));
  Open(&newer, 2);
  assert_ok(VetchSnapshotOpen(PETSC_COMM_WORLD, "fields.h5", &snapshot));
  assert_ok(VetchLoadFields(&newer.fields, snapshot));
  assert_ok(VetchSnapshotClose(&snapshot));
  assert_ok(VetchFieldsHandBack(&newer.fields));
  AssertColumn(&newer, "dye_0", 0.25);
  AssertColumn(&newer, "dye_1", 0);
  assert_true(newer.number == 13);
  assert_true(!VetchFindColumn(&newer.fields, "dye_0")->missing && VetchFindColumn(&newer.fields, "dye_1")->missing);
  assert_ok(VetchFieldsClear(&older.fields));
  assert_ok(VetchFieldsClear(&newer.fields));
}

VETCH_TEST_MAIN(cmocka_unit_test(TestFilesListWhatTheDeclarationsSay),
                cmocka_unit_test(TestUndoPutsBackEvolvedFieldsAndOutdatesCaches),
                cmocka_unit_test(TestRegridCarriesTheStateAndLeavesDerivedFieldsStale),
                cmocka_unit_test(TestSnapshotGivesTheStateBackAndMarksWhatItLacks))

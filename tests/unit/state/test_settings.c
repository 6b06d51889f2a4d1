// What follows from the declaration of an option.
#include "harness.h"
#include "state/settings.h"

typedef struct {
  PetscOptions  database;
  VetchSettings settings;
  PetscBool     magnetic;
  PetscReal     field, tolerance;
  VetchFunction resistivity;
} Module;

static PetscErrorCode Read(Module *m, const char given[]) {
  *m = (Module){.field = 1};
  const VetchSetting options[] = {
      {"-magnetic", .flag = &m->magnetic, .physical = true},
      {"-field", .real = &m->field, .range = VETCH_ABOVE(0), .physical = true, .only_if = &m->magnetic},
      {"-resistivity", .function = &m->resistivity, .variables = VETCH_USES_POSITION, .physical = true},
      {"-tolerance", .real = &m->tolerance, .range = VETCH_FRACTIONS}};
  assert_ok(PetscOptionsCreate(&m->database));
  assert_ok(PetscOptionsInsertString(m->database, given));
  assert_ok(VetchOptionsCreate(PETSC_COMM_WORLD, m->database, &m->settings.reader));
  return VetchReadOptions(&m->settings, options);
}

static void Close(Module *m) {
  assert_ok(VetchSettingsClear(&m->settings));
  assert_null(m->resistivity.expression);
  assert_ok(PetscOptionsDestroy(&m->database));
}

static void AssertPhysics(const Module *m, const char expected[]) {
  VetchRecord    record = {0};
  VetchComplaint all = {""};
  assert_ok(VetchSettingsRecord(&m->settings, &record));
  for (PetscInt i = 0; i < record.count; i++)
    VetchComplaintSet(&all, "%s%s=%s ", all.text, record.entries[i].name, record.entries[i].text);
  assert_string_equal(all.text, expected);
  assert_ok(VetchRecordClear(&record));
}

static PetscReal Zero(const VetchPoint *point, void *ctx) {
  (void)point, (void)ctx;
  return 0;
}

static void TestOnlyPhysicalOptionsThatMatterAreRecordedAsTheyNowStand(void **state) {
  (void)state;
  Module m;
  assert_ok(Read(&m, "-field 5/3 -resistivity \"2 * x\" -tolerance 0.5"));
  AssertPhysics(&m, "physics.magnetic=0 physics.resistivity=2*x ");
  m.magnetic = PETSC_TRUE;
  VetchFunctionSet(&m.resistivity, Zero, NULL);
  AssertPhysics(&m, "physics.magnetic=1 physics.field=1.66666666667 physics.resistivity=a callback ");
  Close(&m);
}

static void TestAbsentOptionsKeepTheirDefaultsAndConstantsStandAsValues(void **state) {
  (void)state;
  Module m;
  assert_ok(Read(&m, "-magnetic -resistivity 1/4"));
  AssertPhysics(&m, "physics.magnetic=1 physics.field=1 physics.resistivity=0.25 ");
  Close(&m);
}

static void TestBadValuesAreRefusedByName(void **state) {
  (void)state;
  Module m;
  assert_bad_input(Read(&m, "-resistivity x -tolerance 2"), "-tolerance is \"2\"");
  Close(&m);
  assert_bad_input(Read(&m, "-resistivity T"), "-resistivity is \"T\"");
  Close(&m);
}

VETCH_TEST_MAIN(cmocka_unit_test(TestOnlyPhysicalOptionsThatMatterAreRecordedAsTheyNowStand),
                cmocka_unit_test(TestAbsentOptionsKeepTheirDefaultsAndConstantsStandAsValues),
                cmocka_unit_test(TestBadValuesAreRefusedByName))

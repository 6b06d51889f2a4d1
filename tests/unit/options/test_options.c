// Options, from the characters of a file to checked values.
#include "base/text.h"
#include "harness.h"
#include "options/reader.h"
#include "options/syntax.h"

// ---- Syntax ----

static bool Append(void *ctx, const char name[], const char value[], VetchComplaint *why) {
  VetchComplaint *seen = ctx;
  (void)why;
  VetchComplaintSet(seen, "%s%s<%s>", seen->text, name, value ? value : "");
  return true;
}

// The options in a file's bytes as "-name<value>...", or else the complaint.
static VetchComplaint Parse(const char bytes[]) {
  VetchComplaint        seen = {""}, why;
  const VetchOptionSink sink = {Append, &seen};
  char                 *text;
  const bool            ok =
      VetchTextDecode(bytes, strlen(bytes), &text, &why) &&
      (VetchOptionTextIsYaml(text) ? VetchOptionParseYaml(text, sink, &why) : VetchOptionParseLines(text, sink, &why));
  free(text);
  return ok ? seen : why;
}

static void TestFilesAreReadHoweverTheyWereWritten(void **state) {
  (void)state;
  const char *const files[] = {
      "-mesh_cells 8,8\n-init_density \"x<0 ? 1 : 2\"\n-hydro",
      "\xEF\xBB\xBF-mesh_cells\t8,8\r\n\r\n  -init_density 'x<0 ? 1 : 2'  \r\n-hydro\r\n\x1A",
      "# only returns\r-mesh_cells 8,8#cells\r-init_density x<0 ? 1 : 2 # step\r-hydro",
      "Sod's tube, in 2D\n=====\n% one\n! two\n-MESH_Cells 8,8 -init_density x<0 ? 1 : 2 -hydro ! three",
      "--mesh-cells=8,8 \\\n-init_density = \"x<0 ? 1 : 2\" \\\n--hydro",
      "\u2013mesh_cells\u00A08,8\n\u2212init_density \u201Cx<0 ? 1 : 2\u201D\n-hydro",
      "# Andr\xE9\n\x96mesh_cells\2408,8\n-init_density \x93x<0 ? 1 : 2\x94\n-hydro",
      "```yaml\nmesh:\n  cells: [8, 8]\ninit_density: \"x<0 ? 1 : 2\"\nhydro:\n```",
      "A title\nMesh:\n\tcells:\n\t\t- 8\n\t\t- 8\ninit:\n\tdensity: x<0 ? 1 : 2\nhydro: null",
      "$$base: &base {cells: '8,8'}\nmesh: {<<: *base}\n---\ninit: [{density$1: 'x<0 ? 1 : 2'}]\nhydro: ~",
      "{\"mesh\": {\"cells\": [8, 8]},\n\t\"init_density\": \"x<0 ? 1 : 2\", \"hydro\": null}"};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(files); i++)
    assert_string_equal(Parse(files[i]).text, "-mesh_cells<8,8>-init_density<x<0 ? 1 : 2>-hydro<>");
}

static void TestValuesKeepTheirMinusAndHash(void **state) {
  (void)state;
  assert_string_equal(Parse("-a -exp(x)\n-b -x -d -pi\n-e \"-q # r\"\n-output_dir run#3 # c\n-f -5,5").text,
                      "-a<-exp(x)>-b<-x>-d<-pi>-e<-q # r>-output_dir<run#3>-f<-5,5>");
  char *const    arguments[] = {"-a", "-exp(x)", "-b", "-pc", "-d", "--e=-1", "-f\u00A02", "-g", "\u201C3\u201D\r"};
  VetchComplaint seen = {""}, why;
  assert_true(VetchOptionParseArguments(9, arguments, (VetchOptionSink){Append, &seen}, &why));
  assert_string_equal(seen.text, "-a<-exp(x)>-b<-pc>-d<>-e<-1>-f<2>-g<3>");
}

static void TestBadSyntaxIsRefusedByLine(void **state) {
  (void)state;
  const char *const cases[][2] = {{"mesh_cells 8\n-cfl 1", "line 1: \"mesh_cells 8\" is not an option"},
                                  {"cfl 0.5\n-hydro", "line 1"},
                                  {"-cfl 1\n\nsome words here", "line 3"},
                                  {"-a \"x", "line 1: the quote after -a"},
                                  {"-a \"x\" y", "line 1: \"y\""},
                                  {"a: 1\nb: [2\n", "not valid YAML"},
                                  {"a:\n\tb: 1\n  c: 2", "rather than tabs"},
                                  {"a: 1\nb c: 2\n", "line 2: \"b c\""},
                                  {"a: &loop {<<: *loop}", "nests deeper"},
                                  {"\x1F\x8B\x08", "gzip"},
                                  {"-a 1\n\x01", "line 2 holds the control character"}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) assert_holds(Parse(cases[i][0]).text, cases[i][1]);
}

// ---- Values ----

typedef struct {
  PetscOptions database;
  VetchOptions options;
} Fixture;

static int SetUp(void **state) {
  Fixture *fixture = *state = calloc(1, sizeof *fixture);
  return PetscOptionsCreate(&fixture->database) ||
         VetchOptionsCreate(PETSC_COMM_WORLD, fixture->database, &fixture->options);
}

static int TearDown(void **state) {
  Fixture  *fixture = *state;
  const int failed = VetchOptionsDestroy(&fixture->options) || PetscOptionsDestroy(&fixture->database);
  free(fixture);
  return failed;
}

// The reader, over a database that holds only this option.
static VetchOptions With(void **state, const char name[], const char value[]) {
  const Fixture *fixture = *state;
  assert_ok(PetscOptionsClear(fixture->database));
  assert_ok(PetscOptionsSetValue(fixture->database, name, value));
  return fixture->options;
}

static void TestNumbersAreReadAsMeantOrRefused(void **state) {
  PetscReal real = 7;
  PetscInt  integer = 0;
  PetscBool set;
  assert_ok(VetchOptionsReal(With(state, "-other", "1"), "-a", NULL, VETCH_ANY, &real, &set));
  assert_true(real == 7 && !set);
  assert_ok(VetchOptionsReal(With(state, "-a", "5/3"), "-a", NULL, VETCH_ABOVE(1), &real, &set));
  assert_true(real == 5.0 / 3 && set);
  assert_ok(VetchOptionsInt(With(state, "-a", "\u22121e3"), "-a", NULL, VETCH_ANY, &integer, NULL));
  assert_int_equal(integer, -1000);

  const char *const reals[][2] = {{"0", "-a is \"0\"; it takes a finite number above 0"},
                                  {"nan", "-a is \"nan\""},
                                  {"1e400", "too large"},
                                  {"1,5", "decimals with a point"},
                                  {"0x10", "-a is"},
                                  {NULL, "-a has no value"}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(reals); i++)
    assert_bad_input(VetchOptionsReal(With(state, "-a", reals[i][0]), "-a", NULL, VETCH_ABOVE(0), &real, NULL),
                     reals[i][1]);
  assert_bad_input(VetchOptionsInt(With(state, "-a", "2.5"), "-a", NULL, VETCH_ANY, &integer, NULL), "whole number");
  assert_bad_input(VetchOptionsInt(With(state, "-a", "3e19"), "-a", NULL, VETCH_ANY, &integer, NULL), "at most");
}

static void TestListsAndTextAreNeverCut(void **state) {
  PetscReal reals[3];
  int       count;
  char      text[4] = "";
  assert_ok(VetchOptionsReals(With(state, "-a", "[-pc, max(1, 2)]"), "-a", NULL, VETCH_ANY, 3, reals, &count));
  assert_true(count == 2 && reals[0] == -VETCH_PC && reals[1] == 2);
  assert_ok(VetchOptionsReals(With(state, "-a", "-0,5; 2"), "-a", NULL, VETCH_ANY, 3, reals, &count));
  assert_true(count == 2 && reals[0] == -0.5 && reals[1] == 2);
  const char *const lists[][2] = {
      {"1,2,3,4", "too many"}, {"1,,2", "empty"}, {"4,096", "thousands"}, {"1 2", "comma"}, {"1,0", "entry 2"}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(lists); i++)
    assert_bad_input(VetchOptionsReals(With(state, "-a", lists[i][0]), "-a", NULL, VETCH_ABOVE(0), 3, reals, &count),
                     lists[i][1]);
  assert_bad_input(VetchOptionsString(With(state, "-a", "four"), "-a", NULL, sizeof text, text, NULL), "1 to 3");
}

static void TestWordsIgnoreCase(void **state) {
  static const char *const choices[] = {"vet", "m1", NULL};
  int                      choice = 0, several[2], count;
  PetscBool                flag = PETSC_FALSE;
  assert_ok(VetchOptionsChoice(With(state, "-a", "M1"), "-a", NULL, choices, &choice, NULL));
  assert_int_equal(choice, 1);
  assert_ok(VetchOptionsChoices(With(state, "-a", "m1, Vet"), "-a", NULL, choices, 2, several, &count));
  assert_true(count == 2 && several[0] == 1 && several[1] == 0);
  assert_bad_input(VetchOptionsChoice(With(state, "-a", "fld"), "-a", NULL, choices, &choice, NULL), "one of vet, m1");
  assert_ok(VetchOptionsBool(With(state, "-a", NULL), "-a", NULL, &flag, NULL));
  assert_true(flag);
  assert_ok(VetchOptionsBool(With(state, "-a", "Off"), "-a", NULL, &flag, NULL));
  assert_false(flag);
  assert_bad_input(VetchOptionsBool(With(state, "-a", "2"), "-a", NULL, &flag, NULL), "true or false");
}

static void TestSolverNumbersReachPetscChecked(void **state) {
  const Fixture *fixture = *state;
  PetscInt       iterations = 0;
  assert_ok(VetchOptionsCheckSolverValues(With(state, "-mg_levels_2_ksp_max_it", "1e3")));
  assert_ok(PetscOptionsGetInt(fixture->database, NULL, "-mg_levels_2_ksp_max_it", &iterations, NULL));
  assert_int_equal(iterations, 1000);
  assert_bad_input(VetchOptionsCheckSolverValues(With(state, "-ksp_rtol", "nan")), "-ksp_rtol is \"nan\"");
  assert_bad_input(VetchOptionsCheckSolverValues(With(state, "-snes_rtol", NULL)), "-snes_rtol has no value");
  assert_bad_input(VetchOptionsCheckSolverValues(With(state, "-pc_gamg_threshold", "NaN")), "takes a number");
  assert_bad_input(VetchOptionsCheckSolverValues(With(state, "-ts_final_time", "1")), "-ts_max_time");
  assert_bad_input(VetchOptionsCheckSolverValues(With(state, "-pc_type", NULL)), "-pc_type has no value");
}

static void TestUnknownOptionsGetTheNearestName(void **state) {
  assert_ok(VetchOptionsReal(With(state, "-gas_gamma", "2"), "-gas_gamma", NULL, VETCH_ANY, &(PetscReal){0}, NULL));
  const char *const slips[][2] = {{"-gas_gama", "is -gas_gamma"},
                                  {"-gamma", "is -gas_gamma"},
                                  {"-ksp_tolerance", "-help lists them"},
                                  {"-snes_rtoll", "is -snes_rtol"},
                                  {"-mg_levels_pc_tpye", "is -mg_levels_pc_type"}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(slips); i++)
    assert_bad_input(VetchOptionsCheckUnknown(With(state, slips[i][0], "1"), PETSC_FALSE), slips[i][1]);
  assert_ok(VetchOptionsCheckUnknown(With(state, "-pc_something_new", "1"), PETSC_FALSE));
  assert_bad_input(VetchOptionsCheckUnknown(With(state, "-pc_something_new", "1"), PETSC_TRUE), "-pc_something_new");
  assert_ok(VetchOptionsCheckUnknown(With(state, "-snes_anderson_m", "3"), PETSC_TRUE));
  assert_ok(VetchOptionsCheckUnknown(With(state, "-options_left", NULL), PETSC_TRUE));
}

#define reader_test(test) cmocka_unit_test_setup_teardown(test, SetUp, TearDown)

VETCH_TEST_MAIN(cmocka_unit_test(TestFilesAreReadHoweverTheyWereWritten),
                cmocka_unit_test(TestValuesKeepTheirMinusAndHash), cmocka_unit_test(TestBadSyntaxIsRefusedByLine),
                reader_test(TestNumbersAreReadAsMeantOrRefused), reader_test(TestListsAndTextAreNeverCut),
                reader_test(TestWordsIgnoreCase), reader_test(TestSolverNumbersReachPetscChecked),
                reader_test(TestUnknownOptionsGetTheNearestName))

// The summary, the history, the table of cells and the picture of a slice.
#include <png.h>

#include "output/picture.h"
#include "output/report.h"
#include "output_fixture.h"

static void AssertFileIs(const char path[], const char expected[]) {
  char  text[1024] = "";
  FILE *file = fopen(path, "r");

  assert_non_null(file);
  assert_true(fread(text, 1, sizeof text - 1, file) > 0);
  fclose(file);
  assert_string_equal(text, expected);
  MPI_Barrier(PETSC_COMM_WORLD);
}

static void TestJsonNestsDottedNames(PETSC_UNUSED void **state) {
  VetchRecord record = {0};

  assert_ok(VetchRecordSetText(&record, "running", "status"));
  assert_ok(VetchRecordSetReal(&record, 0.1, "mass.initial"));
  for (int i = 0; i < 2; i++) assert_ok(VetchRecordSetInteger(&record, (PetscInt64)1 << 40 * i, "runs.%d.cells", i));
  assert_ok(VetchRecordSetReal(&record, NAN, "mass.final"));
  assert_ok(VetchRecordSetReal(&record, 1.0 / 3, "massive"));
  assert_ok(VetchRecordSetText(&record, "ok", "status"));
  assert_ok(VetchWriteJson(PETSC_COMM_WORLD, "summary.json", &record));
  AssertFileIs("summary.json",
               "{\n  \"status\": \"ok\",\n  \"mass\": {\n    \"initial\": 0.1,\n    \"final\": null\n  },\n"
               "  \"runs\": [\n    {\n      \"cells\": 1\n    },\n    {\n      \"cells\": 1099511627776\n    }\n  ],\n"
               "  \"massive\": 0.3333333333333333\n}\n");
  assert_ok(VetchRecordClear(&record));
  Remove("summary.json");
}

static void AppendRows(PetscInt64 first, PetscInt64 last, const char column[], PetscReal value) {
  VetchRecord  row = {0};
  VetchHistory history;

  assert_ok(VetchHistoryOpen(PETSC_COMM_WORLD, "history.csv", first, &history));
  for (PetscInt64 step = first; step <= last; step++) {
    assert_ok(VetchRecordSetInteger(&row, step, "step"));
    assert_ok(VetchRecordSetReal(&row, value, "%s", column));
    assert_ok(VetchHistoryAppend(history, &row));
  }
  assert_ok(VetchHistoryClose(&history));
  assert_ok(VetchRecordClear(&row));
}

static void TestHistoryResumesAtTheRestart(PETSC_UNUSED void **state) {
  AppendRows(0, 3, "dt", 0.5);
  AppendRows(2, 2, "dt", 0.25);
  AssertFileIs("history.csv", "step,dt\n0,0.5\n1,0.5\n2,0.25\n");

  if (RootsTurn()) assert_ok(truncate("history.csv", 24));  // killed within the last row
  AppendRows(3, 3, "dt", 2);
  AssertFileIs("history.csv", "step,dt\n0,0.5\n1,0.5\n3,2\n");

  AppendRows(4, 4, "mass", 7);
  AssertFileIs("history.csv", "step,mass\n4,7\n");
  AssertFileIs("history.csv.old", "step,dt\n0,0.5\n1,0.5\n3,2\n");

  AppendRows(0, 0, "dt", 1);
  AssertFileIs("history.csv", "step,dt\n0,1\n");
  Remove("history.csv");
  Remove("history.csv.old");
}

static void TestCellsAreExactAndFillTheBox(PETSC_UNUSED void **state) {
  DM                dm = RefinedMesh(3, 2);
  const VetchColumn ramp = RampField(dm);
  PetscReal         volume = 0;
  PetscInt64        rows = 0;
  char              line[256];

  assert_ok(VetchWriteCells(GridOf(dm), "final.csv", 1, &ramp));
  FILE *file = fopen("final.csv", "r");
  assert_string_equal(fgets(line, sizeof line, file), "x,y,z,volume,level,density\n");
  for (; fgets(line, sizeof line, file); rows++) {
    PetscReal column[6];
    char     *end = line;
    for (int i = 0; i < 6; i++) column[i] = strtod(end + (i > 0), &end);
    assert_true(column[5] == Ramp(column) && *end == '\n');
    volume += column[3];
  }
  fclose(file);
  assert_int_equal(rows, 64 * GridOf(dm)->global_blocks);
  assert_true(volume == 6);  // every volume is a power of two

  LimitFileSize(100 * rows / 3);
  assert_raises(VetchWriteCells(GridOf(dm), "final.csv", 1, &ramp), PETSC_ERR_FILE_WRITE, "File too large");
  LimitFileSize(RLIM_INFINITY);
  assert_ok(DMDestroy(&dm));
  Remove("final.csv");
}

// The ramp rises to the right and upwards, and the colour map brightens with it.
static void TestSliceBrightensWithTheField(PETSC_UNUSED void **state) {
  static png_byte   grey[1000 * 1000];
  DM                dm = RefinedMesh(3, 2);
  const VetchColumn ramp = RampField(dm);
  png_image         image = {.version = PNG_IMAGE_VERSION};

  assert_ok(VetchWriteSlice(GridOf(dm), "slice.png", &ramp));
  assert_true(png_image_begin_read_from_file(&image, "slice.png"));
  const int width = (int)image.width;
  image.format = PNG_FORMAT_GRAY;
  assert_true(PNG_IMAGE_SIZE(image) <= sizeof grey);
  assert_true(png_image_finish_read(&image, NULL, grey, -width, NULL));  // the bottom row first
  for (int y = 30; y < 320; y += 100) {
    for (int x = 30; x < 520; x += 120) {
      assert_true(grey[y * width + x] < grey[y * width + x + 120]);
      assert_true(grey[y * width + x] < grey[(y + 100) * width + x]);
    }
  }
  assert_ok(DMDestroy(&dm));
  Remove("slice.png");
}

VETCH_TEST_MAIN(cmocka_unit_test(TestJsonNestsDottedNames), cmocka_unit_test(TestHistoryResumesAtTheRestart),
                cmocka_unit_test(TestCellsAreExactAndFillTheBox), cmocka_unit_test(TestSliceBrightensWithTheField))

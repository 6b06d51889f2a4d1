// Snapshots come back as they were written, and spoilt ones are refused.
#include <hdf5.h>
#include <sys/stat.h>

#include "output/snapshot.h"
#include "output_fixture.h"

static const char path[] = "snapshot.h5";

static void RemoveSnapshot(void) {
  Remove(path);
  Remove("snapshot.xmf");
}

static PetscErrorCode WriteRamp(DM dm, PetscReal time) {
  const VetchColumn ramp = RampField(dm);
  VetchRecord       record = {0};

  assert_ok(VetchRecordSetReal(&record, time, "time"));
  const PetscErrorCode error = VetchSnapshotWrite(GridOf(dm), path, &record, 1, &ramp);
  assert_ok(VetchRecordClear(&record));
  return error;
}

static DM MeshOf(VetchSnapshot snapshot, MPI_Comm comm) {
  VetchLeaf *leaves;
  PetscInt   count;
  DM         dm;

  assert_ok(VetchSnapshotReadLeaves(snapshot, &count, &leaves));
  assert_ok(VetchMeshCreateFromLeaves(comm, VetchSnapshotSpec(snapshot), count, leaves, &dm));
  assert_ok(PetscFree(leaves));
  return dm;
}

// Reads the ramp into the second of a vector's two fields.
static void AssertHoldsRamp(MPI_Comm comm, PetscInt64 blocks) {
  VetchColumn   field = {.name = "density", .index = 1};
  VetchSnapshot snapshot;
  PetscReal     read[64], expected[64];

  assert_ok(VetchSnapshotOpen(comm, path, &snapshot));
  DM               dm = MeshOf(snapshot, comm);
  const VetchGrid *grid = GridOf(dm);
  assert_int_equal(grid->global_blocks, blocks);
  assert_ok(VetchMeshCreateVector(dm, 2, &field.vec));
  assert_ok(VetchSnapshotReadField(snapshot, grid, &field, NULL));
  for (PetscInt b = 0; b < grid->num_blocks; b++) {
    assert_ok(VetchColumnGetBlock(grid, &field, b, read));
    assert_ok(FillRamp((void *)grid, 0, b, expected));
    assert_memory_equal(read, expected, grid->block_cells * sizeof *read);
  }
  assert_ok(VecDestroy(&field.vec));
  assert_ok(DMDestroy(&dm));
  assert_ok(VetchSnapshotClose(&snapshot));
}

static void TestMeshAndFieldsComeBackExactlyOnAnyRanks(PETSC_UNUSED void **state) {
  for (int dim = 1; dim <= 3; dim++) {
    DM dm = RefinedMesh(dim, 3);
    assert_ok(WriteRamp(dm, 0));
    AssertHoldsRamp(PETSC_COMM_WORLD, GridOf(dm)->global_blocks);
    AssertHoldsRamp(PETSC_COMM_SELF, GridOf(dm)->global_blocks);
    assert_ok(DMDestroy(&dm));
    RemoveSnapshot();
  }
}

static void TestIdleRanksTakePart(PETSC_UNUSED void **state) {
  const VetchMeshSpec one_block = {1, {4, 1, 1}, {4, 1, 1}, {0, -0.5, -0.5}, {1, 0.5, 0.5}, {PETSC_FALSE}, 0};
  DM                  dm;

  assert_ok(VetchMeshCreate(PETSC_COMM_WORLD, &one_block, &dm));
  assert_ok(WriteRamp(dm, 0));
  AssertHoldsRamp(PETSC_COMM_WORLD, 1);
  assert_ok(DMDestroy(&dm));
  RemoveSnapshot();
}

static void TestRecordComesBackExactly(PETSC_UNUSED void **state) {
  static char       text[70000];  // longer than an HDF5 attribute may be
  const PetscInt64  big = ((PetscInt64)1 << 60) + 1;
  DM                dm = RefinedMesh(1, 0);
  const VetchColumn ramp = RampField(dm);
  VetchRecord       record = {0};
  VetchSnapshot     snapshot;

  memset(text, '%', sizeof text - 1);
  if (RootsTurn()) {
    assert_ok(VetchRecordSetReal(&record, 0.1, "time"));
    assert_ok(VetchRecordSetInteger(&record, big, "cell_updates"));
    assert_ok(VetchRecordSetText(&record, text, "options.%0200d/x", 0));
    assert_ok(VetchRecordSetText(&record, "", "empty"));
  }
  assert_ok(VetchSnapshotWrite(GridOf(dm), path, &record, 1, &ramp));
  assert_ok(VetchRecordClear(&record));

  char name[256];
  snprintf(name, sizeof name, "options.%0200d/x", 0);
  assert_ok(VetchSnapshotOpen(PETSC_COMM_WORLD, path, &snapshot));
  const VetchRecord *read = VetchSnapshotRecord(snapshot);
  assert_int_equal(read->count, 4);
  assert_true(VetchRecordFind(read, "time")->real == 0.1);
  assert_true(VetchRecordFind(read, "cell_updates")->integer == big);
  assert_string_equal(VetchRecordFind(read, name)->text, text);
  assert_string_equal(VetchRecordFind(read, "empty")->text, "");

  const VetchColumn absent = {.name = "rad_energy"};
  PetscBool         found = PETSC_TRUE;
  assert_ok(VetchSnapshotReadField(snapshot, GridOf(dm), &absent, &found));
  assert_false(found);
  assert_raises(VetchSnapshotReadField(snapshot, GridOf(dm), &absent, NULL), PETSC_ERR_USER_INPUT,
                "no field rad_energy");
  assert_ok(VetchSnapshotClose(&snapshot));
  assert_ok(DMDestroy(&dm));
  RemoveSnapshot();
}

// Returns the number of rows.
static int ReadDataset(hid_t file, const char name[], double values[]) {
  const hid_t dataset = H5Dopen2(file, name, H5P_DEFAULT), space = H5Dget_space(dataset);
  hsize_t     length[4];

  assert_true(H5Sget_simple_extent_dims(space, length, NULL) > 0);
  assert_true(H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0);
  H5Sclose(space);
  H5Dclose(dataset);
  return (int)length[0];
}

static void AssertBlockHoldsRamp(int dim, double box[3][2], const double values[]) {
  for (int cell = 0; cell < 1 << 2 * dim; cell++) {
    PetscReal x[3] = {0};
    for (int axis = 0; axis < dim; axis++)
      x[axis] = box[axis][0] + ((cell >> 2 * axis & 3) + 0.5) / 4 * (box[axis][1] - box[axis][0]);
    assert_near(values[cell], Ramp(x), 1e-14);
  }
}

static void TestParentsHoldMeansAndKnowTheirChildren(PETSC_UNUSED void **state) {
  static double box[256][3][2], values[256 * 64], gid[256 * 15];

  for (int dim = 1; dim <= 3; dim++) {
    const int family = 1 << dim, parent_column = 2 * dim, columns = parent_column + 1 + family;
    DM        dm = RefinedMesh(dim, 3);
    assert_ok(WriteRamp(dm, 0));
    const hid_t file = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
    const int   rows = ReadDataset(file, "dens", values), leaves = (int)GridOf(dm)->global_blocks;
    ReadDataset(file, "bounding box", box[0][0]);
    ReadDataset(file, "gid", gid);
    H5Fclose(file);

    assert_int_equal((rows - leaves) * (family - 1), leaves - (dim == 1 ? 3 : 6));
    for (int row = 0; row < rows; row++) AssertBlockHoldsRamp(dim, box[row], values + (row << 2 * dim));
    for (int row = leaves; row < rows; row++) {
      for (int c = 0; c < family; c++) {
        const int child = (int)gid[row * columns + parent_column + 1 + c] - 1;
        assert_true(gid[child * columns + parent_column] == row + 1);
        for (int axis = 0; axis < dim; axis++)
          assert_true(box[child][axis][c >> axis & 1] == box[row][axis][c >> axis & 1]);
      }
    }
    assert_ok(DMDestroy(&dm));
    RemoveSnapshot();
  }
}

static void TestFullDiskKeepsThePreviousSnapshot(PETSC_UNUSED void **state) {
  DM small = RefinedMesh(3, 0), large = RefinedMesh(3, 3);

  struct stat status;
  assert_ok(WriteRamp(small, 1));
  assert_ok(stat(path, &status));
  assert_true(status.st_size < 30000);  // none of the space that was set aside stays in the file
  LimitFileSize(30000);
  assert_raises(WriteRamp(large, 2), PETSC_ERR_FILE_WRITE, "Cannot write snapshot.h5: File too large");
  LimitFileSize(RLIM_INFINITY);
  assert_int_not_equal(access("snapshot.h5.partial", F_OK), 0);
  AssertHoldsRamp(PETSC_COMM_WORLD, 6);
  assert_ok(DMDestroy(&small));
  assert_ok(DMDestroy(&large));
  RemoveSnapshot();
}

static void TestLongPathsAreRead(PETSC_UNUSED void **state) {
  DM            dm = RefinedMesh(1, 0);
  char          detour[600];
  VetchSnapshot snapshot;

  memset(detour, '/', sizeof detour);
  detour[0] = '.';
  memcpy(detour + sizeof detour - sizeof path, path, sizeof path);
  assert_ok(WriteRamp(dm, 3));
  assert_ok(VetchSnapshotOpen(PETSC_COMM_WORLD, detour, &snapshot));
  assert_true(VetchRecordFind(VetchSnapshotRecord(snapshot), "time")->real == 3);
  assert_ok(VetchSnapshotClose(&snapshot));
  assert_ok(DMDestroy(&dm));
  RemoveSnapshot();
}

static void CutShort(void) { assert_ok(truncate(path, 5000)); }
static void Empty(void) { assert_ok(truncate(path, 0)); }

static void Unlink(const char name[]) {
  const hid_t file = H5Fopen(path, H5F_ACC_RDWR, H5P_DEFAULT);
  assert_true(H5Ldelete(file, name, H5P_DEFAULT) >= 0);
  H5Fclose(file);
}

static void MakeForeign(void) { Unlink("vetch"); }
static void LosePlaces(void) { Unlink("vetch/places"); }
static void LoseTexts(void) { Unlink("vetch/texts"); }

static void MakeNewer(void) {
  const hid_t file = H5Fopen(path, H5F_ACC_RDWR, H5P_DEFAULT), group = H5Gopen2(file, "vetch", H5P_DEFAULT);
  const hid_t format = H5Aopen(group, "format", H5P_DEFAULT);
  assert_true(H5Awrite(format, H5T_NATIVE_INT, &(int){99}) >= 0);
  H5Aclose(format);
  H5Gclose(group);
  H5Fclose(file);
}

static void TestSpoiltFilesAreRefusedByCause(PETSC_UNUSED void **state) {
  static const struct {
    void (*spoil)(void);
    const char *phrase;
  } cases[] = {{CutShort, "truncated"},  {Empty, "not an HDF5 file"}, {MakeForeign, "HDF5 file, but not a Vetch"},
               {MakeNewer, "format 99"}, {LosePlaces, "its mesh"},    {LoseTexts, "its settings"}};
  DM            dm = RefinedMesh(2, 1);
  VetchSnapshot snapshot;

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    assert_ok(WriteRamp(dm, 0));
    if (RootsTurn()) cases[i].spoil();
    assert_raises(VetchSnapshotOpen(PETSC_COMM_WORLD, path, &snapshot), PETSC_ERR_USER_INPUT, cases[i].phrase);
    assert_null(snapshot);
  }
  RemoveSnapshot();
  assert_raises(VetchSnapshotOpen(PETSC_COMM_WORLD, path, &snapshot), PETSC_ERR_USER_INPUT, "No such file");
  assert_int_equal(H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL), 0);
  assert_ok(DMDestroy(&dm));
}

VETCH_TEST_MAIN(cmocka_unit_test(TestMeshAndFieldsComeBackExactlyOnAnyRanks), cmocka_unit_test(TestIdleRanksTakePart),
                cmocka_unit_test(TestRecordComesBackExactly),
                cmocka_unit_test(TestParentsHoldMeansAndKnowTheirChildren),
                cmocka_unit_test(TestFullDiskKeepsThePreviousSnapshot), cmocka_unit_test(TestLongPathsAreRead),
                cmocka_unit_test(TestSpoiltFilesAreRefusedByCause))

// Source lists, opacity tables and initial files.
#include <hdf5.h>

#include "base/scratch_files.h"
#include "input/initial/file.h"
#include "input/opacity/table.h"
#include "input/source_list.h"

// ---- Source lists ----

static PetscErrorCode ReadSources(const char text[], PetscInt *count, VetchSource **sources) {
  const ScratchFile    file = WriteScratchFile(text);
  const PetscErrorCode code =
      VetchSourceListRead(PETSC_COMM_WORLD, file.path, 2, count, sources, &(VetchComplaint){""});
  RemoveScratchFile(&file);
  return code;
}

static void TestUntidyTablesGiveTheCleanValues(void **state) {
  (void)state;
  const char *const files[] = {
      "x,y,z,luminosity\n-0.5,2,0,1e33\n1.25,0,0,2e-100\n",
      "\xEF\xBB\xBFLuminosity, Y, X\r\n1E+33, 2, \u22120.5\r\n\r\n,,\r\n2.0-100, 0, +1.25",
      "sep=;\nTwo stars;;;\nx;y;z;L;\n-0,5;2;0;1,0D33;\n1,25;0;0;2d-100;\n",
      "# x and y give the position\n#  x [cm]   y [cm]   L (erg s^-1)\n# ----\n  -.5  2.  1e33 # first\n1.25\t0 2e-100",
      "name\tx\ty\tluminosity\n-\tcm\tcm\terg/s\nstar #1\t-0,5\t2\t1e33\n\t1,25\t0\t2e-100\n",
      ",\"x\",\"y\",\"note\",\"luminosity\"\n0,\"-0,5\",2,\"a, \"\"b\"\"\",1e33\n1,\"1,25\",0,,2e-100\n",
      "| x | y | luminosity |\n|---|---|---|\n| -0.5 | 2 | 1e33 |\n| 1.25 | 0 | 2e-100 |\n",
      "x;y;L\n-0,5;\uFF12;1.0e33\n1,25;0;2.0e-100\n",
      "x,note,y,L\n-0.5,\"two\n\n# 1,2,3,4\n\"\"lines\"\"\n\",2,1e33\n1.25,\"\n\",0,2e-100\n",
      "x y L remark\n-0.5 2 1e33 \"\n1.25 0 2e-100 \"\n",
      "x y L remark\n# cgs units in all\n-0.5 2 1e33 \"unclosed\n1.25 0 2e-100 \"\"\n",
      "# x, y, luminosity\n-0.5 2 1e33\n1.25 0 2e-100\n"};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(files); i++) {
    PetscInt     count;
    VetchSource *sources;
    assert_ok(ReadSources(files[i], &count, &sources));
    assert_int_equal(count, 2);
    assert_memory_equal(sources, ((VetchSource[]){{{-0.5, 2, 0}, 1e33}, {{1.25, 0, 0}, 2e-100}}), 2 * sizeof *sources);
    assert_ok(PetscFree(sources));
  }
}

static void TestUnitsAreConvertedWhereverTheyStand(void **state) {
  (void)state;
  const char *const files[] = {
      "x [pc],y (au),L [Lsun/pc]\n2,3,100\n",
      "x/pc y/AU log(L/(L_sun/pc))\n2 3 2\n",
      "x_pc,y_au,lum (solLum pc-1),L_err\n2,3,100,1\n",
      "x y L\n[pc] [au] [Lsun pc^-1]\n2 3 100\n",
      "name;x;y;logL\n;pc;AU;solLum/pc\nA;2;3;2\n",
      "# x y L\n# units: pc au Lsun/pc\n2 3 100\n",
      "\"x\n[pc]\",\"y\n[au]\",\"L\n[Lsun/pc]\"\n2,3,100\n",
      ("sep=;\n# %ECSV 1.0;;\n# datatype:;;\n\"# - {name: x, unit: pc}\";;\n# - {name: y, unit: AU};;\n;;\n"
       "# - {name: L, unit: solLum / pc};;\nx;y;L\n2;3;100\n"),
      ("# %ECSV 1.0\n# ---\n# datatype:\n# - name: x\n#   unit: pc\n# - {name: y, unit: AU,\n#     datatype: int64}\n"
       "# - {name: L, unit: dex(solLum / pc)}\n# meta: !!omap\n# - {comments: [x y L]}\nx y L\n2 3 2\n")};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(files); i++) {
    PetscInt     count;
    VetchSource *star;
    assert_ok(ReadSources(files[i], &count, &star));
    assert_true(count == 1 && star->x[0] == 2 * VETCH_PC && star->x[1] == 3 * VETCH_AU);
    assert_near(star->luminosity / (100 * VETCH_LSUN / VETCH_PC), 1, 1e-15);
    assert_ok(PetscFree(star));
  }
}

static void TestAmbiguousTablesAreRefusedByLine(void **state) {
  (void)state;
  const char *const cases[][2] = {
      {"", "missing: x, y, luminosity"},
      {"0,0,0,1\n", "line 1: a header must name"},
      {"x,luminosity\n0,1\n", "missing: y"},
      {"x,y,luminosty\n0,0,1\n", "did you mean luminosity?"},
      {"x,y,X,L\n0,0,0,1\n", "x is given twice"},
      {"x [furlong],y,L\n0,0,1\n", "unit of x is \"[furlong]\", in which furlong is not a known"},
      {"x,y,L [erg]\n0,0,1\n", "does not have the dimension of erg/s/cm or erg/s"},
      {"x,y,L [erg/s/cm^2]\n0,0,1\n", "does not have the dimension"},
      {"x,y,L\npc,Myr,Lsun\n0,0,1\n", "line 2: the unit of y is \"Myr\""},
      {"# x y L\n# pc furlong Lsun\n0 0 1\n", "line 2: the unit of y is \"furlong\""},
      {"x [pc],y,L\ncm,cm,erg/s\n0,0,1\n", "also gives it another"},
      {"x,y,L,note\n0,0,1,\"a\nb\"\n0,z,1,c\n", "line 4: y is \"z\""},
      {"# %ECSV 1.0\n# ---\n# datatype:\n# - {name: x, unit: kg}\nx y L\n0 0 1\n", "line 4: the unit of x is \"kg\""},
      {"# %ECSV 1.0\n# ---\n# datatype:\n# - {name: x, unit: pc\nx y L\n0 0 1\n", "not valid YAML"},
      {"x,y,L\n-,-,1\n0,0,1\n", "line 2: x is \"-\""},
      {"x,y,L\n", "no rows"},
      {"1,1,1\nx,y,L\n0,0,1\n", "line 1: these numbers"},
      {"x,y,L\n0,5,0,1\n", "line 2: the row has 4 entries"},
      {"x y L\n0 0 1\n0 1\n", "line 3: the row has 2 entries"},
      {"x,y,L\n0,,1\n", "line 2: y is \"\""},
      {"x,y,L\nnan,nan,nan\n0,0,1\n", "line 2: x is \"nan\""},
      {"x,y,L\n#N/A,0,1\n0,0,1\n", "line 2: x is \"#N/A\""},
      {"x,y,L\n0,0,1e999\n", "line 2: luminosity"},
      {"x,y,L\n\n0,0,-1\n", "line 3: luminosity is \"-1\""},
      {"x;y;L\n0,5;0;1\n1.5;0;1\n", "line 2: 0,5 has a comma, but 1.5 on line 3"},
      {"x;y;L\n1,500;0;1.5e3\n", "line 2: 1,500 has a comma"},
      {"x\ty\tL\n0\t0\t1,500\n", "line 2: the comma in 1,500"},
      {"x;y;L\n0;0;1.500\n", "line 2: the point in 1.500"}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++)
    assert_bad_input(ReadSources(cases[i][0], &(PetscInt){0}, &(VetchSource *){NULL}), cases[i][1]);
}

// ---- Opacity tables ----

static bool ParseOpacity(const char text[], VetchOpacityTable *table, VetchComplaint *why) {
  char copy[512];
  snprintf(copy, sizeof copy, "%s", text);
  return VetchOpacityTableParse(copy, &(VetchOpacityIdentity){.mean = VETCH_MEAN_ROSSELAND}, table, why);
}

// Each file holds kappa = sqrt(rho) T^2 on an uneven grid, and interpolation in logarithms is exact for a power law.
static void TestOpacityIsAPowerLawBetweenNodesAndConstantBeyond(void **state) {
  (void)state;
  const char *const files[] = {
      "T,kappa,rho\n1e4,1e8,1\n1,1,1\n10,100,1\n1,1e-2,1e-4\n10,1,1e-4\n1e4,1e6,1e-4\n",
      "rho T kappa_P kappa_R\n1 1e4 7 1e8\n1 1 7 1\n1e-4 1 7 1e-2\n1e-4 1e4 7 1e6\n",
      "log(rho) log T log10_kappa\n-4 0 -2\n-4 1 0\n-4 4 6\n0 0 0\n0 1 2\n0 4 8\n",
      "# NT: 3\n# Nrho: 2\n#   log rho (g/cm^3)\n# log T(K) -4.0 0.0\n 0.0 -2.0 0.0\n 1.0 0.0 2.0\n 4.0 6.0 8.0\n",
      "# log T(K) -4.0 0.0\n;0,0;-2,0;0,0\n;4,0;6,0;8,0\n",
      "log T, -4.0, -2, 0\n0, -2, -1, 0\n1, 0, 1, 2\n4, 6, 7, 8\n",
      "Dust\nLOG RHO;4,0;1,0;0,0\n0,0;8,0;2,0;0,0\n\u22124,0;6,0;0,0;\u22122,0\n"};
  const PetscReal rho[] = {1e-4, 3e-3, 0.5, 1, 50, 1e-9}, T[] = {1, 2, 777, 1e4, 1e6, 0};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(files); i++) {
    VetchOpacityTable table;
    VetchComplaint    why;
    PetscReal         kappa[6];
    if (!ParseOpacity(files[i], &table, &why)) fail_msg("%s", why.text);
    assert_false(VetchOpacityTableEvaluate(table, 4, rho, T, kappa));
    for (int k = 0; k < 4; k++) assert_near(kappa[k] / (sqrt(rho[k]) * T[k] * T[k]), 1, 1e-13);
    assert_true(VetchOpacityTableEvaluate(table, 6, rho, T, kappa));
    assert_near(kappa[4] / 1e8, 1, 1e-13);
    assert_near(kappa[5] / 1e-2, 1, 1e-13);
    VetchOpacityTableEvaluate(table, 1, rho, &(PetscReal){NAN}, kappa);
    assert_true(isnan(kappa[0]));
    VetchOpacityTableDestroy(&table);
  }
}

static void TestIncompleteOpacityGridsAreRefused(void **state) {
  (void)state;
  const char *const cases[][2] = {{"rho,T,kappa\n1,1,1\n1,2,1\n2,1,1\n", "no row for rho = 2 and T = 2"},
                                  {"T,kappa\n1,1\n1,2\n", "line 3: kappa is 2, but an earlier row gives 1"},
                                  {"rho,T,sigma\n1,1,1\n", "names no column kappa"},
                                  {"rho,T,kappa\n1,1,0\n", "line 2: kappa is \"0\""},
                                  {"# NT: 2\n# log T -4 0\n0 1 1\n", "1 temperatures, but its comments state 2"},
                                  {"# log T -4 0\n0 1 1\n1 1\n", "line 3: the row has 2 entries"},
                                  {"# log T -4 0\n0 1 nan\n", "line 2: entry 3 is \"nan\""},
                                  {"# log T -4 0\n1000 1 1\n", "line 2: entry 1 is \"1000\""}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    VetchOpacityTable table;
    VetchComplaint    why;
    assert_false(ParseOpacity(cases[i][0], &table, &why));
    assert_holds(why.text, cases[i][1]);
  }
}

// ---- Initial files ----

static const VetchInitialTarget box = {.eos.gas_constant = 7.0 / 3,
                                       .mesh = {.dim = 3, .lower = {0, -1, 0}, .upper = {4, 1, 1}}};

static PetscErrorCode OpenProfile(const char text[], VetchInitialFile *initial) {
  const ScratchFile    file = WriteScratchFile(text);
  const PetscErrorCode code = VetchInitialFileOpen(PETSC_COMM_WORLD, file.path, &box, initial);
  RemoveScratchFile(&file);
  return code;
}

static void TestProfilesAreLinearWithJumps(void **state) {
  (void)state;
  const char *const files[] = {"x,density\n0,1\n2,3\n2,10\n4,20\n", "Density along x\nrho x\n20 4\n10 2\n3 2\n1 0\n"};
  const PetscReal   x[] = {-1, 0.5, 1.5, 3, 9}, expected[] = {1, 1.5, 2.5, 15, 20};
  VetchInitialFile  initial;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(files); i++) {
    assert_ok(OpenProfile(files[i], &initial));
    const int density = VetchInitialFileFind(initial, "density");
    for (int k = 0; k < 5; k++)
      assert_true(VetchInitialFileSample(initial, density, (PetscReal[3]){x[k]}, NULL) == expected[k]);
    assert_int_equal(VetchInitialFileFind(initial, "pressure"), -1);
    assert_null(VetchInitialFileWarning(initial));
    VetchInitialFileClose(&initial);
  }
  assert_ok(OpenProfile("x,T,colour\n1,5,red\n1.5,5,blue\n", &initial));
  assert_holds(VetchInitialFileWarning(initial), "end values fill");
  assert_holds(VetchInitialFileWarning(initial), "ignored: colour");
  VetchInitialFileClose(&initial);
  assert_ok(OpenProfile("# Tau Ceti, at 3 pc, with x in cm\n# Speeds in km/s\nx,v\n0,1\n", &initial));
  assert_holds(VetchInitialFileWarning(initial), "Line 2 mentions the unit km/s, but velocity_x is read in cgs");
  VetchInitialFileClose(&initial);
  assert_bad_input(OpenProfile("x,rho\n0,1\n1,1\n0,2\n", &initial), "line 4: x is 0, as on line 2");
  assert_bad_input(OpenProfile("x,rho\n5,1\n6,1\n", &initial), "misses the box");
  assert_bad_input(OpenProfile("x,rho,temprature\n0,1,1\n", &initial), "did you mean temperature?");
  assert_bad_input(OpenProfile("x,mass\n0,1\n", &initial), "none of the fields");
}

static void TestAColumnNamedTIsTheTimeOrTheTemperature(void **state) {
  (void)state;
  const struct {
    const char *text;
    PetscReal   temperature;  // at x = 0; 0 if t is the time
    bool        warns;
  } cases[] = {{"t,x,rho,p\n3,0,1,7\n3,4,1,7\n", 0, true},  {"x,rho,p,t\n0,1,7,3\n4,1,7,3\n", 0, true},
               {"t,x,rho\n3,0,1\n3,4,1\n", 0, true},        {"x,rho,t [Myr]\n0,1,3\n4,1,3\n", 0, false},
               {"x,t,T\n0,-3,5\n4,-3,5\n", 5, false},       {"x,rho,p,t\n0,1,7,3\n4,1,14,6\n", 3, false},
               {"t [kK],x,p\n3,0,7\n3,4,7\n", 3000, false}, {"x,rho,t\n0,1,3\n4,1,3\n", 3, true},
               {"T,x,rho,p\n3,0,1,7\n3,4,1,7\n", 3, false}, {"T,X,RHO,P\n3,0,1,9\n3,4,1,9\n", 3, true}};
  VetchInitialFile initial;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    assert_ok(OpenProfile(cases[i].text, &initial));
    const int T = VetchInitialFileFind(initial, "temperature");
    assert_true((T < 0 ? 0 : VetchInitialFileSample(initial, T, (PetscReal[3]){0}, NULL)) == cases[i].temperature);
    assert_int_equal(VetchInitialFileWarning(initial) != NULL, cases[i].warns);
    VetchInitialFileClose(&initial);
  }
  assert_bad_input(OpenProfile("t,x,T\n0,0,1\n0,4,1\n1,0,2\n1,4,2\n", &initial), "line 4: the time t differs");
}

enum { NX = 80, NY = 40, NZ = 50 };  // several tiles, with short ones at the ends

// Collective. The entry (k, j, i) is 1 + i + 100 j + 10000 k, which single precision holds exactly, but for the last.
static ScratchFile WriteCube(const hsize_t chunk[3], float last) {
  const ScratchFile file = WriteScratchFile("");
  PetscMPIInt       rank;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  if (!rank) {
    float(*values)[NY][NX] = malloc(NZ * sizeof *values);
    for (int k = 0; k < NZ; k++)
      for (int j = 0; j < NY; j++)
        for (int i = 0; i < NX; i++) values[k][j][i] = (float)(1 + i + 100 * j + 10000 * k);
    values[NZ - 1][NY - 1][NX - 1] = last;
    const hid_t hdf5 = H5Fcreate(file.path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    const hid_t space = H5Screate_simple(3, (hsize_t[]){NZ, NY, NX}, NULL), layout = H5Pcreate(H5P_DATASET_CREATE);
    if (chunk) assert_true(H5Pset_chunk(layout, 3, chunk) >= 0 && H5Pset_deflate(layout, 1) >= 0);
    const hid_t dataset = H5Dcreate2(hdf5, "Density", H5T_IEEE_F32BE, space, H5P_DEFAULT, layout, H5P_DEFAULT);
    assert_true(H5Dwrite(dataset, H5T_NATIVE_FLOAT, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0);
    H5Dclose(dataset), H5Pclose(layout), H5Sclose(space), H5Fclose(hdf5), free(values);
  }
  MPI_Barrier(PETSC_COMM_WORLD);
  return file;
}

static PetscReal MeanOnMesh(VetchInitialFile initial, int n) {
  const PetscReal dx[3] = {4.0 / n, 2.0 / n, 1.0 / n};
  const int       density = VetchInitialFileFind(initial, "density");
  PetscReal       sum = 0;
  for (int cell = 0; cell < n * n * n; cell++) {
    const int index[3] = {cell % n, cell / n % n, cell / n / n};
    PetscReal x[3];
    for (int axis = 0; axis < 3; axis++) x[axis] = box.mesh.lower[axis] + (index[axis] + 0.5) * dx[axis];
    sum += VetchInitialFileSample(initial, density, x, dx);
  }
  return sum / (n * n * n);
}

static void TestCubesKeepTheirMassOnAnyMesh(void **state) {
  (void)state;
  const hsize_t *const chunks[] = {NULL, (hsize_t[]){1, NY, NX}, (hsize_t[]){7, 9, 11}};
  const PetscReal      mean = 1 + (NX - 1) / 2.0 + 100 * (NY - 1) / 2.0 + 10000 * (NZ - 1) / 2.0;
  for (int i = 0; i < 3; i++) {
    const ScratchFile file = WriteCube(chunks[i], (float)(2 * mean - 1));
    VetchInitialFile  initial;
    assert_ok(VetchInitialFileOpen(PETSC_COMM_WORLD, file.path, &box, &initial));
    const int density = VetchInitialFileFind(initial, "density");
    assert_true(VetchInitialFileSample(initial, density, (PetscReal[]){3.52, 0.93, 0.05}, NULL) == 23871);
    assert_true(VetchInitialFileSample(initial, density, (PetscReal[]){-1, -2, 7}, NULL) == 490001);
    assert_near(MeanOnMesh(initial, i ? 7 : 43) / mean, 1, 1e-12);
    VetchInitialFileClose(&initial);
    RemoveScratchFile(&file);
  }
}

// The last entry is in the last rank's share.
static void TestABadEntryIsRefusedOnAllRanks(void **state) {
  (void)state;
  const ScratchFile file = WriteCube(NULL, NAN);
  VetchInitialFile  initial;
  assert_bad_input(VetchInitialFileOpen(PETSC_COMM_WORLD, file.path, &box, &initial),
                   "nan at (z, y, x) = (49, 39, 79)");
  assert_bad_input(VetchInitialFileOpen(PETSC_COMM_WORLD, file.path, &(VetchInitialTarget){.mesh.dim = 2}, &initial),
                   "mesh is 2D");
  RemoveScratchFile(&file);
}

VETCH_TEST_MAIN(cmocka_unit_test(TestUntidyTablesGiveTheCleanValues),
                cmocka_unit_test(TestAmbiguousTablesAreRefusedByLine),
                cmocka_unit_test(TestOpacityIsAPowerLawBetweenNodesAndConstantBeyond),
                cmocka_unit_test(TestIncompleteOpacityGridsAreRefused),
                cmocka_unit_test(TestProfilesAreLinearWithJumps),
                cmocka_unit_test(TestAColumnNamedTIsTheTimeOrTheTemperature),
                cmocka_unit_test(TestUnitsAreConvertedWhereverTheyStand),
                cmocka_unit_test(TestCubesKeepTheirMassOnAnyMesh), cmocka_unit_test(TestABadEntryIsRefusedOnAllRanks))

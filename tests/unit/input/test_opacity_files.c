// Opacity tables in the layouts of OPAL, MESA and Ferguson et al. (2005). Each holds log kappa = offset + log R -
// log T / 2, which is Kramers' law, and which interpolation in logarithms gives exactly.
#include "harness.h"
#include "input/opacity/table.h"

static const VetchOpacityIdentity any = {.mean = VETCH_MEAN_ROSSELAND};

static bool Parse(const char text[], VetchOpacityIdentity wanted, VetchOpacityTable *table, VetchComplaint *why) {
  char      *copy = strdup(text);
  const bool ok = VetchOpacityTableParse(copy, &wanted, table, why);
  free(copy);
  return ok;
}

static VetchOpacityTable Parsed(const char text[], VetchOpacityIdentity wanted) {
  VetchOpacityTable table;
  VetchComplaint    why;
  if (!Parse(text, wanted, &table, &why)) fail_msg("%s in\n%s", why.text, text);
  return table;
}

static void AssertRefused(const char text[], VetchOpacityIdentity wanted, const char part[]) {
  VetchComplaint why;
  assert_false(Parse(text, wanted, &(VetchOpacityTable){NULL}, &why));
  assert_holds(why.text, part);
}

static void AssertLogKappa(VetchOpacityTable table, PetscReal log_T, PetscReal log_R, PetscReal expected, bool is_off) {
  const PetscReal T = pow(10, log_T), rho = pow(10, log_R + 3 * log_T - 18);
  PetscReal       kappa;
  assert_int_equal(VetchOpacityTableEvaluate(table, 1, &rho, &T, &kappa), is_off);
  assert_near(log10(kappa), expected, 1e-12);
}

static VetchOpacityIdentity Composition(const char text[]) {
  VetchOpacityIdentity wanted = any;
  assert_true(VetchOpacityReadFractions(text, &wanted));
  return wanted;
}

static const char mesa_head[] =
    "fixed metal distribution -- test\n"
    "    form version        X        Z logRs  logR_min  logR_max logTs logT_min logT_max\n"
    "       1      37 0.700000 0.020000     2 -8.000000 -6.000000     2 4.000000 6.000000\n"
    "\n   logT          logR = logRho - 3*logT + 18\n          -8.000  -6.000\n\n";

static void TestEveryLayoutOnLogRGivesKramersLaw(void **state) {
  (void)state;
  char mesa[512];
  snprintf(mesa, sizeof mesa, "%s   4.000 -10.000  -8.000\n   6.000 -11.000  -9.000\n", mesa_head);
  const char *const files[] = {
      mesa, "TABLE # 1  X=0.7000\n\n      log R\n\nlogT -8.0 -6.0\n\n4.00 -10 -8\n6.00 -11 -9\n\nEnd of table\n",
      "Mix with X= 0.7 and Z= 0.02\n log R\n\nlog T -8.000 -6.000\n6.000-11.000 -9.000\n4.000-10.000 -8.000\n",
      "logT\\logR,-8,-6\n4,-10,-8\n6,-11,-9\n", "log R;-8,0;-6,0\n4,0;-10,0;-8,0\n6,0;-11,0;-9,0\n",
      "log R 4 6\n-8 -10 -11\n-6 -8 -9\n", "log R\nlogT -8 -6\n4 -10 -8\nlogT -8 -6\n6 -11 -9\n",
      "# log kappa [m^2/kg]\n# log R\n# log T(kK) -8 -6\n1 -11 -9\n3 -12 -10\n",
      "logT logR logkappa\n4 -8 -10\n4 -6 -8\n6 -8 -11\n6 -6 -9\n6 -5 9.999\n",
      // These two are on log rho.
      "# Resampled from a table on log R\n# log rho (kg/m^3)\n# log T(K) -14 3\n4 -13 4\n6 -20 -3\n",
      "T [kK],rho [kg m-3],kappa [m2/kg]\n10,1e-14,1e-14\n10,1e3,1e3\n1e3,1e-14,1e-21\n1e3,1e3,1e-4\n"};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(files); i++) {
    VetchOpacityTable table = Parsed(files[i], any);
    AssertLogKappa(table, 4, -8, -10, false);
    AssertLogKappa(table, 5.3, -6.2, -6.2 - 5.3 / 2, false);
    assert_null(VetchOpacityTableWarning(table));
    VetchOpacityTableDestroy(&table);
  }
}

static void TestGapsTakeTheNearestValueAndAreReported(void **state) {
  (void)state;
  const char *const files[] = {
      "log R\nlogT   -3.0   -2.0   -1.0\n4.00  9.999 -4.000 -3.000\n5.00 -5.500 -4.500 -3.500\n6.00 -6.000 -5.000\n",
      "log R\nlogT   -3.0   -2.0   -1.0\n4.00        -4.000 -3.000\n5.00 -5.500 -4.500 -3.500\n6.00 -6.000 -5.000\n",
      "log R\nlogT -3 -2 -1\n4 -99.999 -4 -3\n5 -5.5 -4.5 -3.5\n6 -6 -5 NaN\n",
      "log R\nlogT\t-3\t-2\t-1\n4\t\t-4\t-3\n5\t-5.5\t-4.5\t-3.5\n6\t-6\t-5\t\n",
      "log R,,,\nlogT,-3,-2,-1\n4,,-4,-3\n5,-5.5,-4.5,-3.5\n6,-6,-5,\n"};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(files); i++) {
    VetchOpacityTable table = Parsed(files[i], any);
    AssertLogKappa(table, 4.5, -1.5, -3.75, false);
    AssertLogKappa(table, 5.5, -2.5, -5.25, false);
    AssertLogKappa(table, 6, -2, -5, false);
    AssertLogKappa(table, 4, -2.7, -4, true);
    AssertLogKappa(table, 6, -1.2, -5, true);
    AssertLogKappa(table, 5, 4, -3.5, true);
    AssertLogKappa(table, 7, -5.5, -5.5, true);  // the hottest row, at the same density: log R = -2.5
    VetchOpacityTableDestroy(&table);
  }
}

#define ROWS(low, high) " log R\n\nlogT -8.0 -6.0\n\n4.00 " low "\n6.00 " high "\n\n"

static const char opal[] = "The logarithm of the Rosseland mean opacity [cm**2/g] as a function\n"
                           "   R=density[g/cm**3]/T6**3, T6=1.e-6*T[degrees]\n"
                           "   log(T) range: 2 values from 4.00 to 6.00\n   log(R) range: 2 values from -8.0 to -6.0\n"
                           "  C     log(A)= 8.550  -----------------  0.245518        0.173285\n"
                           "TABLE #  1  $Mix$ X=0.0000 Y=0.9800 Z=0.0200 dXc=0.0000 dXo=0.0000\n"
                           "TABLE #  2  $Mix$ X=0.7000 Y=0.2800 Z=0.0200 dXc=0.0000 dXo=0.0000\n"
                           "TABLE #100  $Mix$ X=0.7000 Y=0.1800 Z=0.0200 dXc=0.1000 dXo=0.0000\n\n**** Tables ****\n\n"
                           // clang-format off
  "TABLE #  1  $Mix$ X=0.0000 Y=0.9800 Z=0.0200 dXc=0.0000 dXo=0.0000\n\n" ROWS("-9 -7", "-10 -8")
  "TABLE #  2  $Mix$ X=0.7000 Y=0.2800 Z=0.0200 dXc=0.0000 dXo=0.0000\n\n" ROWS("-8 -6", "-9 -7")
  "TABLE #100  $Mix$ X=0.7000 Y=0.1800 Z=0.0200 dXc=0.1000 dXo=0.0000\n\n" ROWS("-7 -5", "-8 -6");

#define MESA_TABLE(values, low, high) \
  "     Table    X    Y  Zbase  dXC  dXO\n" values "\n\n logT logR = logRho - 3*logT + 18\n -8 -6\n\n4 " low "\n6 " high "\n\n"

static const char mesa_enhanced[] =
  "C/O enhanced\n form version Tables X Zbase logRs min max logTs min max\n 2 37 2 0.7 0.02 2 -8 -6 2 4 6\n\n"
  "  2 tables with dXC > dXO\n Num Y dXC dXO\n 1 0.27 0.01 0.0\n 2 0.18 0.1 0.0\n\n-----\n\n"
  MESA_TABLE("1 0.700 0.280 0.020 0.010 0.000", "-9 -7", "-10 -8")
  MESA_TABLE("2 0.700 0.280 0.020 0.100 0.000", "-8 -6", "-9 -7");
// clang-format on

static void TestOneOfSeveralTablesIsChosen(void **state) {
  (void)state;
  const char both_means[] = "Planck mean\n" ROWS("-9 -7", "-10 -8") "Rosseland mean\n" ROWS("-8 -6", "-9 -7");
  const struct {
    const char          *text;
    VetchOpacityIdentity wanted;
    PetscReal            offset;
  } cases[] = {{opal, {.number = 1}, 1},
               {opal, {.number = 100}, 3},
               {opal, Composition("x=0"), 1},
               {opal, Composition("X=0.7,Z=0.02,dXc=0"), 2},
               {opal, Composition("Y = 0.18; Z = 2e-2"), 3},
               {mesa_enhanced, {.number = 1}, 1},
               {mesa_enhanced, Composition("Z=0.02 dXc=0.1"), 2},
               {both_means, {.mean = VETCH_MEAN_PLANCK}, 1},
               {both_means, any, 2}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    VetchOpacityTable table = Parsed(cases[i].text, cases[i].wanted);
    AssertLogKappa(table, 5, -7, cases[i].offset - 9.5, false);
    VetchOpacityTableDestroy(&table);
  }
  AssertRefused(opal, any, "holds 3 tables, such as number 1 (X=0,Y=0.98,Z=0.02,dXc=0,dXo=0)");
  AssertRefused(opal, Composition("X=0.7,Z=0.02"), "holds 2 tables with X=0.7,Z=0.02, such as number 2");
  AssertRefused(opal, Composition("X=0.1"), "the nearest of the file's 3 is number 1");
  AssertRefused(opal, (VetchOpacityIdentity){.number = 3}, "no table has number 3");
  AssertRefused(mesa_enhanced, Composition("X=0.35"), "no table has X=0.35");
  assert_false(VetchOpacityReadFractions("X=0.7,W=0.1", &(VetchOpacityIdentity){0}));
  assert_false(VetchOpacityReadFractions("0.7,0.02", &(VetchOpacityIdentity){0}));
}

static void TestDamagedTablesAreRefused(void **state) {
  (void)state;
  const char *const endings[][2] = {{"4 -10 -8\n", "1 temperatures, but its comments state 2"},
                                    {"4 -10 -8\n6 -11", "line 9: the row has 2 entries"},
                                    {"4 -10 -8\n6 -11 -9 -7\n", "line 9: the row has 4 entries"}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(endings); i++) {
    char text[512];
    snprintf(text, sizeof text, "%s%s", mesa_head, endings[i][0]);
    AssertRefused(text, any, endings[i][1]);
  }
  AssertRefused("# log T(s) -4 0\n0 1 1\n", any, "line 1: the unit of T is \"s\"");
  AssertRefused("# log kappa [1/cm]\n# log T -4 0\n0 1 1\n", any, "line 1: the unit of kappa is \"1/cm\"");
  AssertRefused("T,kappa [cm-1]\n1,1\n", any, "does not have the dimension of cm^2/g");
}

static void TestTheOtherMeanIsPointedOut(void **state) {
  (void)state;
  const struct {
    const char *text;
    VetchMean   holds;
  } cases[] = {{"T kappa_R\n1 2\n", VETCH_MEAN_ROSSELAND},
               {"T kappa_P\n1 2\n", VETCH_MEAN_PLANCK},
               {"# Rosseland mean, from the Max Planck Society\nT kappa\n1 2\n", VETCH_MEAN_ROSSELAND},
               {"# Planck mean\n# log T -4 0\n0 1 1\n", VETCH_MEAN_PLANCK},
               {ROWS("1 1", "1 1"), VETCH_MEAN_ROSSELAND},
               {"T kappa\n1 2\n", VETCH_MEAN_UNKNOWN}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++)
    for (VetchMean mean = VETCH_MEAN_PLANCK; mean <= VETCH_MEAN_ROSSELAND; mean++) {
      VetchOpacityTable table = Parsed(cases[i].text, (VetchOpacityIdentity){.mean = mean});
      assert_int_equal(VetchOpacityTableWarning(table) != NULL, cases[i].holds && cases[i].holds != mean);
      VetchOpacityTableDestroy(&table);
    }
}

VETCH_TEST_MAIN(cmocka_unit_test(TestEveryLayoutOnLogRGivesKramersLaw),
                cmocka_unit_test(TestGapsTakeTheNearestValueAndAreReported),
                cmocka_unit_test(TestOneOfSeveralTablesIsChosen), cmocka_unit_test(TestDamagedTablesAreRefused),
                cmocka_unit_test(TestTheOtherMeanIsPointedOut))

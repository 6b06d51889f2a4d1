// Units in the spellings of people and of their programs. tests/system/input has those that astropy writes.
#include <vetch/types.h>

#include "harness.h"
#include "input/tables/units.h"

static void TestEachSpellingGivesItsFactor(void **state) {
  (void)state;
  const PetscReal solar_density = VETCH_MSUN / pow(VETCH_PC, 3);
  const struct {
    const char *text, *accepted;
    PetscReal   two_in_cgs;
  } cases[] = {{"[kpc]", "cm", 2e3 * VETCH_PC},
               {"(AU)", "cm", 2 * VETCH_AU},
               {"/R_sun)", "cm", 2 * 6.957e10},
               {"\u00B5m", "cm", 2e-4},
               {"1.5x10+11m", "cm", 3e13},
               {"(10^3 km)", "cm", 2e8},
               {"KM/S", "cm/s", 2e5},
               {"km s^{-1}", "cm/s", 2e5},
               {"pc/Myr", "cm/s", 2e-6 * VETCH_PC / VETCH_YR},
               {"kg/m**3", "g/cm^3", 2e-3},
               {"kg m(-3)", "g/cm^3", 2e-3},
               {"kg*m**(-3.0)", "g/cm^3", 2e-3},
               {"kg\u00B7m\u207B\u00B3", "g/cm^3", 2e-3},
               {"g/cc", "g/cm^3", 2},
               {"SI", "g/cm^3", 2e-3},
               {"m_H cm-3", "g/cm^3", 2 * VETCH_M_H},
               {"M\u2609/pc\u00B3", "g/cm^3", 2 * solar_density},
               {"$\\mathrm{M_{\\odot}\\,pc^{-3}}$", "g/cm^3", 2 * solar_density},
               {"m2/kg", "cm^2/g", 20},
               {"10+33erg.s-1", "erg/s", 2e33},
               {"1e+33 erg / s", "erg/s", 2e33},
               {"10**26 W", "erg/s", 2e33},
               {"erg/cm^2 s", "erg/cm^2/s", 2},
               {"erg/s cm-2", "erg/cm^2/s", 2},
               {"mW / (m2)", "erg/cm^2/s", 2},
               {"hPa", "erg/cm^3", 2e3},
               {"(cgs)", "erg/cm^3", 2},
               {"---", "K", 2},
               {"dex(solLum)", "erg/s", 100 * VETCH_LSUN},
               {"[[solLum]]", "erg/s", 100 * VETCH_LSUN},
               {"[log10 kK]", "K", 1e5},
               {"ln(K)", "K", exp(2)}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    VetchConversion conversion;
    VetchComplaint  why;
    if (!VetchUnitRead(VetchTokenOf(cases[i].text), cases[i].accepted, NULL, &conversion, &why))
      fail_msg("%s, %s", cases[i].text, why.text);
    assert_near(VetchConvert(conversion, 2) / cases[i].two_in_cgs, 1, 1e-14);
  }
}

static void TestOtherUnitsAreRefusedByName(void **state) {
  (void)state;
  const char *const cases[][2] = {{"furlong", "furlong is not a known unit"},
                                  {"Mpc/h", "h is not a known unit"},
                                  {"code_length", "code_length is not a known unit"},
                                  {"MPC", "MPC is not a known unit"},  // mega or milli
                                  {"km/s", "does not have the dimension of cm"},
                                  {"1e18", "does not have the dimension"},
                                  {"cm**1.5", "not understood"},
                                  {"cm^", "not understood"},
                                  {"cm/", "not understood"},
                                  {"0 cm", "not understood"},
                                  {"10^999 cm", "not understood"},
                                  {"cm) 7", "not understood"}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    VetchComplaint why;
    assert_false(VetchUnitRead(VetchTokenOf(cases[i][0]), "cm", NULL, &(VetchConversion){0}, &why));
    assert_holds(why.text, cases[i][1]);
  }
}

VETCH_TEST_MAIN(cmocka_unit_test(TestEachSpellingGivesItsFactor), cmocka_unit_test(TestOtherUnitsAreRefusedByName))

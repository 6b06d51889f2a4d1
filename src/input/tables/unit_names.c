// The known units and prefixes, and their sizes in cgs.
#include "input/tables/unit_names.h"

#include <strings.h>
#include <vetch/types.h>

// The nominal radii of IAU 2015 Resolution B3 in cm, and its values of GM in cm^3/s^2.
#define SUN_RADIUS 6.957e10
#define EARTH_RADIUS 6.3781e8
#define JUPITER_RADIUS 7.1492e9
#define EARTH_GM 3.986004e20
#define JUPITER_GM 1.2668653e23
// CODATA 2018, in g and erg.
#define PROTON_MASS 1.67262192369e-24
#define ATOMIC_MASS 1.66053906660e-24
#define ELECTRON_VOLT 1.602176634e-12

// clang-format off
#define LENGTH   {1, 0, 0, 0}
#define VOLUME   {3, 0, 0, 0}
#define MASS     {0, 1, 0, 0}
#define TIME     {0, 0, 1, 0}
#define KELVIN   {0, 0, 0, 1}
#define FORCE    {1, 1, -2, 0}
#define ENERGY   {2, 1, -2, 0}
#define POWER    {2, 1, -3, 0}
#define PRESSURE {-1, 1, -2, 0}
// clang-format on

// Each unit's names have blanks between them, and no underscores.
static const struct {
  const char *names;
  VetchUnit   unit;
} units[] = {
    {"cm", {1, LENGTH}},
    {"m meter metre meters metres", {100, LENGTH}},
    {"Angstrom AA", {1e-8, LENGTH}},
    {"micron microns", {1e-4, LENGTH}},
    {"au AU astronomicalunit", {VETCH_AU, LENGTH}},
    {"pc parsec parsecs", {VETCH_PC, LENGTH}},
    {"ly lyr lightyear", {VETCH_C * VETCH_YR, LENGTH}},
    {"Rsun Rsol Rsolar solRad solarradius", {SUN_RADIUS, LENGTH}},
    {"Rearth earthRad", {EARTH_RADIUS, LENGTH}},
    {"Rjup Rjupiter jupiterRad", {JUPITER_RADIUS, LENGTH}},
    {"cc", {1, VOLUME}},
    {"g gm gram grams", {1, MASS}},
    {"Msun Msol Msolar solMass solarmass", {VETCH_MSUN, MASS}},
    {"Mearth earthMass", {EARTH_GM / VETCH_G, MASS}},
    {"Mjup Mjupiter jupiterMass", {JUPITER_GM / VETCH_G, MASS}},
    {"mH", {VETCH_M_H, MASS}},
    {"mp", {PROTON_MASS, MASS}},
    {"u amu Da", {ATOMIC_MASS, MASS}},
    {"s sec second seconds", {1, TIME}},
    {"min minute minutes", {60, TIME}},
    {"hr hour hours", {3600, TIME}},
    {"d day days", {86400, TIME}},
    {"yr a year years", {VETCH_YR, TIME}},
    {"Hz", {1, {0, 0, -1, 0}}},
    {"K kelvin degK", {1, KELVIN}},
    {"dyn dyne dynes", {1, FORCE}},
    {"N newton", {1e5, FORCE}},
    {"erg ergs", {1, ENERGY}},
    {"J joule joules", {1e7, ENERGY}},
    {"eV", {ELECTRON_VOLT, ENERGY}},
    {"W watt watts", {1e7, POWER}},
    {"Lsun Lsol Lsolar solLum solarluminosity", {VETCH_LSUN, POWER}},
    {"Ba barye", {1, PRESSURE}},
    {"Pa pascal", {10, PRESSURE}},
    {"bar", {1e6, PRESSURE}},
    {"atm", {1.01325e6, PRESSURE}},
};

// In a name whose letter case is wrong, M could be mega or milli, so only some prefixes are taken there.
static const struct {
  const char *name;
  PetscReal   factor;
  bool        in_any_case;
} prefixes[] = {{"", 1, true},         {"k", 1e3, true},      {"c", 1e-2, true},     {"kilo", 1e3, true},
                {"centi", 1e-2, true}, {"milli", 1e-3, true}, {"micro", 1e-6, true}, {"mega", 1e6, true},
                {"giga", 1e9, true},   {"da", 1e1, false},    {"h", 1e2, false},     {"M", 1e6, false},
                {"G", 1e9, false},     {"T", 1e12, false},    {"P", 1e15, false},    {"E", 1e18, false},
                {"Z", 1e21, false},    {"Y", 1e24, false},    {"d", 1e-1, false},    {"m", 1e-3, false},
                {"u", 1e-6, false},    {"n", 1e-9, false},    {"p", 1e-12, false},   {"f", 1e-15, false},
                {"a", 1e-18, false},   {"z", 1e-21, false},   {"y", 1e-24, false}};

typedef int CompareFn(const char *, const char *, size_t);

static bool FindBuiltIn(const char name[], CompareFn *compare, VetchUnit *unit) {
  char   bare[64];
  size_t length = 0;
  for (; *name && length < sizeof bare; name++)
    if (*name != '_') bare[length++] = *name;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(units); i++)
    for (const char *known = units[i].names; *known; known += strspn(known, " ")) {
      const size_t known_length = strcspn(known, " ");
      if (known_length == length && !compare(known, bare, length)) {
        *unit = units[i].unit;
        return true;
      }
      known += known_length;
    }
  return false;
}

static bool FindWithPrefix(const char name[], bool any_case, const VetchUnitRegistry *registry, VetchUnit *unit) {
  CompareFn *const compare = any_case ? strncasecmp : strncmp;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(prefixes); i++) {
    const size_t length = strlen(prefixes[i].name);
    if ((any_case && !prefixes[i].in_any_case) || compare(name, prefixes[i].name, length) != 0) continue;
    if (!FindBuiltIn(name + length, compare, unit) && !(registry && registry->find(registry->ctx, name + length, unit)))
      continue;
    unit->size *= prefixes[i].factor;
    return true;
  }
  return false;
}

bool VetchUnitFind(const char name[], const VetchUnitRegistry *registry, VetchUnit *unit) {
  return FindWithPrefix(name, false, registry, unit) || FindWithPrefix(name, true, NULL, unit);
}

// Reads means and compositions from text, and finds the table that fits what the user asks for.
#include "input/opacity/choice.h"

#include <ctype.h>
#include <math.h>
#include <strings.h>

#include "base/text.h"

// The first is OPAL's name, and the others are those of MESA and of OPAL's tables for other elements.
static const char *const fraction_names[VETCH_MASS_FRACTIONS][3] = {
    {"X"}, {"Y"}, {"Z", "Zbase"}, {"dXc", "dX1", "Xc"}, {"dXo", "dX2", "Xo"}};

static const PetscReal same_fraction = 1e-6;  // MESA prints six decimals

VetchMean VetchMeanNamedIn(const char text[]) {
  bool planck = false, rosseland = false;
  for (const char *at = text; (at = strpbrk(at, "PpRr")); at++) {
    const bool after_max = at - text >= 4 && !strncasecmp(at - 4, "Max", 3);  // an institute
    planck |= !strncasecmp(at, "Planck", strlen("Planck")) && !after_max;
    rosseland |= !strncasecmp(at, "Rosseland", strlen("Rosseland"));
  }
  return planck == rosseland ? VETCH_MEAN_UNKNOWN : planck ? VETCH_MEAN_PLANCK : VETCH_MEAN_ROSSELAND;
}

// ---- Compositions ----

bool VetchOpacitySetFraction(VetchOpacityIdentity *identity, VetchToken name, PetscReal value) {
  for (int i = 0; i < VETCH_MASS_FRACTIONS; i++)
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(fraction_names[i]) && fraction_names[i][k]; k++) {
      if (!VetchTokenIs(name, fraction_names[i][k])) continue;
      identity->has_fraction[i] = true;
      identity->fraction[i] = value;
      return true;
    }
  return false;
}

// Reads "= 0.7", and returns its length; 0 if the text does not start so.
static size_t ReadAssignment(const char text[], PetscReal *value) {
  const char *at = text + strspn(text, " \t");
  if (*at != '=') return 0;
  at += 1 + strspn(at + 1, " \t;");
  size_t length = VetchTextNumberLength(at);
  if (length == 1 && at[1] == ',' && isdigit((unsigned char)at[2])) length = 2 + VetchTextNumberLength(at + 2);
  return VetchTokenToNumber((VetchToken){at, (int)length}, 0, NULL, value) ? (size_t)(at - text) + length : 0;
}

bool VetchOpacityReadFractions(const char text[], VetchOpacityIdentity *identity) {
  bool nothing_else = true;
  while (*(text += strspn(text, VETCH_SEPARATORS))) {
    VetchToken name = {text, 0};
    PetscReal  value;
    while (isalnum((unsigned char)text[name.length]) || text[name.length] == '_') name.length++;
    const size_t rest = ReadAssignment(text + name.length, &value);
    nothing_else &= rest && value <= 1 && VetchOpacitySetFraction(identity, name, value);
    text += PetscMax(name.length + rest, 1);
  }
  return nothing_else;
}

bool VetchOpacityIsSpecific(const VetchOpacityIdentity *identity) {
  bool any = identity->number > 0;
  for (int i = 0; i < VETCH_MASS_FRACTIONS; i++) any |= identity->has_fraction[i];
  return any;
}

// ---- The choice ----

typedef struct {
  char text[160];
} IdentityText;

// Such as "number 73 (X=0.7,Y=0.28,Z=0.02)".
static IdentityText Describe(const VetchOpacityIdentity *identity) {
  IdentityText fractions = {""}, whole;
  for (int i = 0; i < VETCH_MASS_FRACTIONS; i++) {
    const size_t length = strlen(fractions.text);
    if (identity->has_fraction[i])
      snprintf(fractions.text + length, sizeof fractions.text - length, "%s%s=%g", length ? "," : "",
               fraction_names[i][0], identity->fraction[i]);
  }
  if (!identity->number) return fractions;
  snprintf(whole.text, sizeof whole.text,
           *fractions.text ? "number %" PetscInt_FMT " (%.120s)" : "number %" PetscInt_FMT, identity->number,
           fractions.text);
  return whole;
}

// Tables that state no number are counted from 1, if there are several.
static VetchOpacityIdentity Numbered(int count, const VetchOpacityIdentity tables[], int index) {
  VetchOpacityIdentity table = tables[index];
  if (!table.number && count > 1) table.number = index + 1;
  return table;
}

// 0 if the table fits. What it does not state does not count against it.
static PetscReal Mismatch(const VetchOpacityIdentity *table, const VetchOpacityIdentity *wanted) {
  PetscReal sum = table->number && wanted->number ? fabs((PetscReal)table->number - (PetscReal)wanted->number) : 0;
  for (int i = 0; i < VETCH_MASS_FRACTIONS; i++) {
    const PetscReal difference = fabs(table->fraction[i] - wanted->fraction[i]);
    if (table->has_fraction[i] && wanted->has_fraction[i] && difference > same_fraction) sum += difference;
  }
  return sum;
}

// Counts the tables that fit and are of this mean, or of any if that is unknown. Notes the first two.
static int CountFits(int count, const VetchOpacityIdentity tables[], const VetchOpacityIdentity *wanted, VetchMean mean,
                     int first[2]) {
  int fits = 0;
  for (int i = 0; i < count; i++) {
    const VetchOpacityIdentity table = Numbered(count, tables, i);
    if (Mismatch(&table, wanted) > 0 || (mean && table.mean != mean)) continue;
    if (fits < 2) first[fits] = i;
    fits++;
  }
  return fits;
}

static bool ComplainOfNone(int count, const VetchOpacityIdentity tables[], const VetchOpacityIdentity *wanted,
                           VetchComplaint *why) {
  VetchOpacityIdentity nearest = Numbered(count, tables, 0);
  for (int i = 1; i < count; i++) {
    const VetchOpacityIdentity table = Numbered(count, tables, i);
    if (Mismatch(&table, wanted) < Mismatch(&nearest, wanted)) nearest = table;
  }
  return VetchComplain(why,
                       "no table has %s, which -opacity_table_number or -opacity_table_composition asks for; the "
                       "nearest of the file's %d is %s",
                       Describe(wanted).text, count, Describe(&nearest).text);
}

bool VetchOpacityChoose(int count, const VetchOpacityIdentity tables[], const VetchOpacityIdentity *wanted, int *chosen,
                        VetchComplaint *why) {
  int first[2] = {0, 0};
  int fits = CountFits(count, tables, wanted, wanted->mean, first);
  if (!fits) fits = CountFits(count, tables, wanted, VETCH_MEAN_UNKNOWN, first);
  if (!fits) return ComplainOfNone(count, tables, wanted, why);
  *chosen = first[0];
  if (fits == 1) return true;
  const VetchOpacityIdentity one = Numbered(count, tables, first[0]), other = Numbered(count, tables, first[1]);
  return VetchComplain(why,
                       "the file holds %d tables%s%s, such as %s and %s; choose one with -opacity_table_number or "
                       "-opacity_table_composition",
                       fits, VetchOpacityIsSpecific(wanted) ? " with " : "", Describe(wanted).text, Describe(&one).text,
                       Describe(&other).text);
}

// Any bytes, as a profile and as an opacity table, give finite values or a complaint that names a line.
#include <assert.h>

#include "base/text.h"
#include "input/initial/profile.h"
#include "input/opacity/table.h"

static void ParseAsProfile(char text[]) {
  static const VetchQuantity columns[] = {{"x", .required = true, .units = "cm"},
                                          {"density rho", VETCH_SIGN_POSITIVE, .units = "g/cm^3"}};
  VetchComplaint             why;
  VetchTable                 table;
  if (VetchTableParse(text, 2, columns, &table, &why) && VetchProfileSort(&table, &why))
    assert(VetchProfileSample(&table, 1, 0.5) >= 0);
  else assert(!strncmp(why.text, "line ", 5));
  VetchTableClear(&table);
}

static void ParseAsOpacity(char text[]) {
  static const PetscReal density[] = {0, 1e-12, 1, INFINITY}, temperature[] = {-1, 30, 1, 1e300};
  PetscReal              kappa[4];
  VetchComplaint         why;
  VetchOpacityTable      table;
  if (!VetchOpacityTableParse(text, &(VetchOpacityIdentity){.mean = VETCH_MEAN_ROSSELAND}, &table, &why)) {
    assert(!strncmp(why.text, "line ", 5));
    return;
  }
  VetchOpacityTableEvaluate(table, 4, density, temperature, kappa);
  for (int i = 0; i < 4; i++) assert(kappa[i] >= 0 && isfinite(kappa[i]));
  VetchOpacityTableDestroy(&table);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  VetchComplaint why;
  char          *text;
  if (!VetchTextDecode((const char *)bytes, size, &text, &why)) return 0;
  char *copy = strdup(text);
  ParseAsProfile(copy);
  ParseAsOpacity(text);
  free(copy);
  free(text);
  return 0;
}

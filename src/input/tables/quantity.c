// Matches a file's headings to the wanted quantities, and gathers what the file says of their units.
#include "input/tables/quantity.h"

static const PetscReal same_factor = 1e-12;  // relative; two spellings of one unit differ by rounding

bool VetchQuantityStateUnit(VetchQuantity quantity, VetchToken unit, const VetchUnitRegistry *registry,
                            VetchConversion *conversion, VetchComplaint *why) {
  VetchConversion stated;
  if (!quantity.units) return true;
  bool ok = VetchUnitRead(unit, quantity.units, registry, &stated, why);
  if (ok && stated.factor && conversion->factor && fabs(stated.factor / conversion->factor - 1) > same_factor)
    ok = VetchComplain(why, "but the file also gives it another");
  if (!ok)
    return VetchComplain(why, "the unit of %.*s is \"%.*s\", %s", VETCH_QUANTITY_NAME(quantity), VETCH_SHOWN(unit),
                         why->text);
  if (stated.base) conversion->base = stated.base;
  if (stated.factor) {
    conversion->factor = stated.factor;
    conversion->choice = stated.choice;
  }
  return true;
}

// Many short words are units too, so one counts only after "in", in brackets, or after the word "units".
VetchToken VetchQuantityUnitInRemark(VetchQuantity quantity, const char remark[]) {
  static const char between[] = VETCH_SEPARATORS ":=\"";
  bool              after_in = false, after_units = false;
  while (quantity.units && *(remark += strspn(remark, between))) {
    const VetchToken word = {remark, (int)strcspn(remark, between)};
    VetchConversion  conversion;
    VetchComplaint   why;
    if ((after_in || after_units || strchr("([", *remark)) &&
        VetchUnitRead(word, quantity.units, NULL, &conversion, &why) && conversion.factor && conversion.factor != 1)
      return word;
    after_in = VetchTokenIs(word, "in");
    after_units |= VetchTokenIs(word, "units") || VetchTokenIs(word, "unit");
    remark += word.length;
  }
  return (VetchToken){"", 0};
}

int VetchQuantitySetFind(const VetchQuantitySet *set, const VetchHeading *heading) {
  for (int i = 0; i < set->count; i++) {
    const VetchQuantity *column = &set->columns[i];
    if (column->keeps_case && heading->initial != *column->names) continue;
    if (!VetchHeadingDistance(heading, column->names)) return i;
  }
  return -1;
}

VetchHeading VetchQuantitySetSplitTitle(const VetchQuantitySet *set, VetchToken title) {
  enum { LONGEST_TITLE = 64 };
  const VetchHeading whole = VetchTokenToHeading(title);
  if (title.length > LONGEST_TITLE || VetchQuantitySetFind(set, &whole) >= 0) return whole;
  for (int cut = title.length - 2; cut > 0; cut--) {
    if (title.start[cut] != '_' && title.start[cut] != ' ') continue;
    VetchHeading    heading = VetchTokenToHeading((VetchToken){title.start, cut});
    const int       index = heading.unit.length ? -1 : VetchQuantitySetFind(set, &heading);
    VetchConversion conversion;
    VetchComplaint  why;
    if (index < 0 || set->present[index] || !set->columns[index].units) continue;
    heading.unit = (VetchToken){title.start + cut + 1, title.length - cut - 1};
    if (VetchUnitRead(heading.unit, set->columns[index].units, NULL, &conversion, &why) && conversion.factor)
      return heading;
  }
  return whole;
}

bool VetchQuantitySetClaim(VetchQuantitySet *set, VetchToken title, VetchHeading heading, int *index,
                           VetchComplaint *why) {
  if ((*index = VetchQuantitySetFind(set, &heading)) < 0) return true;
  const VetchQuantity column = set->columns[*index];
  if (set->present[*index])
    return VetchComplain(why, "%.*s is given twice, the second time as \"%.*s\"", VETCH_QUANTITY_NAME(column),
                         VETCH_SHOWN(title));
  set->present[*index] = true;
  if (heading.logarithm) set->conversion[*index].base = 10;
  return VetchQuantityStateUnit(column, heading.unit, NULL, &set->conversion[*index], why);
}

void VetchQuantitySetListIgnored(VetchQuantitySet *set, VetchToken title) {
  const size_t length = strlen(set->ignored);
  if (title.length)
    snprintf(set->ignored + length, sizeof set->ignored - length, "%s%.*s", length ? ", " : "", VETCH_SHOWN(title));
}

bool VetchQuantitySetIgnore(VetchQuantitySet *set, VetchToken title, VetchComplaint *why) {
  const VetchHeading heading = VetchTokenToHeading(title);
  for (int i = 0; i < set->count; i++)
    if (!set->present[i] && VetchHeadingDistance(&heading, set->columns[i].names) > 0)
      return VetchComplain(why, "\"%.*s\" is not a known name; did you mean %.*s?", VETCH_SHOWN(title),
                           VETCH_QUANTITY_NAME(set->columns[i]));
  VetchQuantitySetListIgnored(set, title);
  return true;
}

// Reads axes, units, sizes and compositions from the lines above a matrix.
#include "input/opacity/legend.h"

#include <ctype.h>
#include <strings.h>

const VetchQuantity VetchOpacityColumns[VETCH_OPACITY_COLUMNS] = {
    [VETCH_QUANTITY_RHO] = {"rho density \u03C1", VETCH_SIGN_POSITIVE, .units = "g/cm^3"},
    [VETCH_QUANTITY_T] = {"T temperature temp", VETCH_SIGN_POSITIVE, .required = true, .units = "K"},
    [VETCH_QUANTITY_KAPPA] = {"kappa opacity \u03BA", VETCH_SIGN_POSITIVE, .units = "cm^2/g"},
    [VETCH_QUANTITY_R] = {"R", VETCH_SIGN_POSITIVE, .keeps_case = true},
    [VETCH_QUANTITY_KAPPA_P] = {"kappa_P kappa_planck planck \u03BA_P", VETCH_SIGN_POSITIVE, .units = "cm^2/g"},
    [VETCH_QUANTITY_KAPPA_R] = {"kappa_R kappa_rosseland kappa_ross rosseland \u03BA_R", VETCH_SIGN_POSITIVE,
                                .units = "cm^2/g"}};

static const char margin[] = VETCH_SEPARATORS "#%!/\"";  // what may precede a line's first word

static bool StartsWith(const char text[], const char word[]) { return !strncasecmp(text, word, strlen(word)); }

static bool IsInWord(char c) { return isalpha((unsigned char)c) || c == '_' || c & 0x80; }

// ---- Mentions of quantities ----

// Such as "log(T)", "log10 rho" or "opacity".
typedef struct {
  int         quantity;  // -1 if there is no mention
  bool        logarithm;
  const char *end;
} Mention;

static Mention MentionAt(const char text[]) {
  Mention mention = {.quantity = -1, .logarithm = StartsWith(text, "log")};
  if (mention.logarithm) {
    text += strlen("log");
    text += strspn(text, "_{");
    if (StartsWith(text, "10")) text += strlen("10");
    text += strspn(text, VETCH_SEPARATORS "(_}\"");
  }
  if (StartsWith(text, "rho") || StartsWith(text, "densit") || StartsWith(text, "\u03C1"))
    mention.quantity = VETCH_QUANTITY_RHO;
  else if (StartsWith(text, "kappa") || StartsWith(text, "opacit") || StartsWith(text, "\u03BA"))
    mention.quantity = VETCH_QUANTITY_KAPPA;
  else if (mention.logarithm && StartsWith(text, "T")) mention.quantity = VETCH_QUANTITY_T;
  else if (mention.logarithm && StartsWith(text, "R") && !IsInWord(text[1])) mention.quantity = VETCH_QUANTITY_R;
  for (mention.end = text; IsInWord(*mention.end);) mention.end++;
  return mention;
}

// The first mention at or after `from`, which is the line's start or a mention's end.
static Mention NextMention(const char from[]) {
  for (const char *at = from; *at; at++) {
    const Mention mention = at > from && IsInWord(at[-1]) ? (Mention){.quantity = -1} : MentionAt(at);
    if (mention.quantity >= 0) return mention;
  }
  return (Mention){.quantity = -1};
}

int VetchOpacityLabel(const char line[]) {
  const Mention mention = MentionAt(line + strspn(line, margin));
  return mention.logarithm && mention.quantity != VETCH_QUANTITY_KAPPA ? mention.quantity : -1;
}

// Which of log rho and log R a line gives as the axis, or -1. Of a line that has both, only one that starts with log R
// or defines it means log R.
static int DensityAxisOf(const char line[]) {
  bool has_rho = false, has_r = false, means_r = VetchOpacityLabel(line) == VETCH_QUANTITY_R;
  for (Mention mention = NextMention(line); mention.quantity >= 0; mention = NextMention(mention.end)) {
    has_rho |= mention.logarithm && mention.quantity == VETCH_QUANTITY_RHO;
    has_r |= mention.quantity == VETCH_QUANTITY_R;
    means_r |= mention.quantity == VETCH_QUANTITY_R && mention.end[strspn(mention.end, VETCH_SEPARATORS "()")] == '=';
  }
  return has_r && (means_r || !has_rho) ? VETCH_QUANTITY_R : has_rho ? VETCH_QUANTITY_RHO : -1;
}

bool VetchOpacityNamesR(const char line[]) { return DensityAxisOf(line) == VETCH_QUANTITY_R; }

// ---- Units ----

// The unit in "log T(K)", "opacity [cm^2/g]" or "log(T/K)"; empty if the mention has none.
static VetchToken UnitAfter(Mention mention) {
  const char *start = mention.end + strspn(mention.end, ") ");
  const bool  after_slash = *mention.end == '/' && strchr(start, ')') && !StartsWith(start + 1, "log");
  if (*start != '(' && *start != '[' && !after_slash) return (VetchToken){start, 0};
  const char *end = ++start;
  for (int depth = 1; *end; end++) {
    depth += VetchBracketStep(*end);
    if (!depth) break;
  }
  return (VetchToken){start, (int)(end - start)};
}

// Away from the axis, a bracket may hold a remark such as (Semenov 2003) or (1e-17 g/cm^3 and up).
static bool StartsWithAmount(VetchToken text) { return isdigit((unsigned char)*text.start) && text.start[-1] != '['; }

static bool LooksLikeUnit(VetchToken text) {
  return memchr(text.start, '/', (size_t)text.length) || memchr(text.start, '^', (size_t)text.length);
}

static bool ReadBracketedUnit(VetchOpacityLegend *legend, Mention mention, bool is_axis, VetchComplaint *why) {
  const VetchToken unit = UnitAfter(mention);
  VetchConversion  stated = {0};
  if (!unit.length || (!is_axis && StartsWithAmount(unit))) return true;
  if (!VetchQuantityStateUnit(VetchOpacityColumns[mention.quantity], unit, NULL, &stated, why))
    return !is_axis && !(LooksLikeUnit(unit) && (mention.logarithm || unit.start[-1] == '['));
  if (stated.factor) legend->conversion[mention.quantity].factor = stated.factor;
  return true;
}

// Reads "in m^2/kg" or "in m2 kg-1" after a mention.
static void ReadUnitInProse(VetchOpacityLegend *legend, Mention mention, int line) {
  const char *start = mention.end + strspn(mention.end, ") ");
  if (!StartsWith(start, "in ")) return;
  start += strlen("in ");
  int length = 0;
  for (int words = 0; words < 3 && start[length] && !isdigit((unsigned char)*start); words++) {
    VetchConversion stated;
    VetchComplaint  why;
    length += 1 + (int)strcspn(start + length + 1, " ,;");
    if (!VetchUnitRead((VetchToken){start, length}, VetchOpacityColumns[mention.quantity].units, NULL, &stated, &why) ||
        !stated.factor)
      continue;
    legend->conversion[mention.quantity].factor = stated.factor;
    if (stated.factor != 1) legend->prose_unit_line = line;
    return;
  }
}

// ---- Whole lines ----

// The number after a label such as "NT:" or "TABLE #" at the start of a line; 0 if there is none.
static int NumberAfter(const char line[], const char label[]) {
  line += strspn(line, margin);
  if (!StartsWith(line, label)) return 0;
  line += strlen(label);
  const long number = strtol(line + strspn(line, VETCH_SEPARATORS ":=#\""), NULL, 10);
  return (int)PetscClipInterval(number, 0, INT_MAX);
}

bool VetchOpacityLegendRead(VetchOpacityLegend *legend, const char text[], int line, bool is_axis,
                            VetchComplaint *why) {
  const int       axis = DensityAxisOf(text);
  const int       number = strchr(text + strspn(text, margin), '#') ? NumberAfter(text, "TABLE") : 0;
  const VetchMean mean = VetchMeanNamedIn(text);
  if (axis >= 0) {
    legend->names_rho = axis == VETCH_QUANTITY_RHO;
    legend->names_r = axis == VETCH_QUANTITY_R;
  }
  if (number) legend->identity = (VetchOpacityIdentity){.mean = legend->identity.mean, .number = number};
  if (mean) legend->identity.mean = mean;
  VetchOpacityReadFractions(text, &legend->identity);
  for (int i = 0; i < 2; i++) {
    const int size = VetchLineComment(text) ? NumberAfter(text, i == VETCH_QUANTITY_T ? "NT" : "Nrho") : 0;
    if (size) legend->stated[i] = size;
  }
  for (Mention mention = NextMention(text); mention.quantity >= 0; mention = NextMention(mention.end)) {
    if (mention.quantity == VETCH_QUANTITY_R) continue;
    ReadUnitInProse(legend, mention, line);
    if (!ReadBracketedUnit(legend, mention, is_axis, why)) return false;
  }
  return true;
}

bool VetchOpacityLegendReadPair(VetchOpacityLegend *legend, const char names[], const char values[]) {
  VetchTokens name, value;
  char        separator;
  names += strspn(names, margin);
  if (!StartsWith(names, "form") && !StartsWith(names, "Table")) return false;
  const int count = VetchLineSplitNumbers(values + strspn(values, margin), &value, &separator);
  VetchLineSplit(names, separator, INT_MAX, &name);
  if (!count || count != value.count || count != name.count || strchr(names, '=')) return false;
  for (int i = 0; i < count; i++) {
    PetscReal number = 0;
    VetchTokenToNumber(value.token[i], 0, NULL, &number);
    const int whole = (int)PetscClipInterval(number, 0, INT_MAX);
    if (VetchTokenIs(name.token[i], "Table")) legend->identity.number = whole;
    else if (VetchTokenIs(name.token[i], "logRs")) legend->stated[VETCH_QUANTITY_RHO] = whole;
    else if (VetchTokenIs(name.token[i], "logTs")) legend->stated[VETCH_QUANTITY_T] = whole;
    else VetchOpacitySetFraction(&legend->identity, name.token[i], number);
  }
  return true;
}

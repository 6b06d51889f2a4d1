// Parses a unit as a product of powers, and compares its dimension with a quantity's.
#include "input/tables/units.h"

#include <ctype.h>
#include <strings.h>

#include "base/text.h"

enum { MAX_TEXT = 256, MAX_POWER = 999 };

static const char digits[] = "0123456789";

// ---- From typeset text to plain ASCII ----

// The digit or sign that a superscript at `text` stands for, or 0.
static char Superscript(const char text[], int *length) {
  static const char *const raised[] = {"\u2070", "\u00B9", "\u00B2", "\u00B3", "\u2074", "\u2075",
                                       "\u2076", "\u2077", "\u2078", "\u2079", "\u207B", "\u207A"};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(raised); i++) {
    *length = (int)strlen(raised[i]);
    if (!strncmp(text, raised[i], (size_t)*length)) return "0123456789-+"[i];
  }
  return 0;
}

// The plain spelling of a symbol or of LaTeX's markup at `text`, or NULL.
static const char *Respelling(const char text[], int *length) {
  static const char *const pairs[][2] = {
      {"\u2609", "sun"}, {"\u2299", "sun"}, {"\\odot", "sun"}, {"\u2295", "earth"}, {"\\oplus", "earth"},
      {"\u2643", "jup"}, {"\u00B5", "u"},   {"\u03BC", "u"},   {"\\mu ", "u"},      {"\u00C5", "AA"},
      {"\u212A", "K"},   {"\u00B0", "deg"}, {"\\mathrm", ""},  {"\\text", ""},      {"\\rm ", ""},
      {"\\times", "*"},  {"\\cdot", "*"},   {"\\,", " "},      {"\\;", " "},        {"\\ ", " "},
      {"~", " "},        {"$", ""},         {"{", ""},         {"}", ""},           {"\"", ""},
      {"'", ""},         {"\t", " "},       {",", " "},        {":", " "}};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(pairs); i++) {
    *length = (int)strlen(pairs[i][0]);
    if (!strncmp(text, pairs[i][0], (size_t)*length)) return pairs[i][1];
  }
  return NULL;
}

// No respelling is more than twice as long as what it replaces.
static bool MakePlain(VetchToken text, char plain[2 * MAX_TEXT]) {
  char typed[MAX_TEXT];
  if (text.length >= MAX_TEXT) return false;
  snprintf(typed, sizeof typed, "%.*s", text.length, text.start);
  VetchTextMakePlain(typed);
  int length;
  for (const char *at = typed; *at; at += length) {
    const char *respelling = Respelling(at, &length);
    if (respelling) {
      plain = stpcpy(plain, respelling);
      continue;
    }
    const char raised = Superscript(at, &length);
    if (!raised) length = 1;
    *plain++ = raised ? raised : *at;
  }
  *plain = '\0';
  return true;
}

// ---- Products of powers ----

typedef struct {
  const char              *at;
  const VetchUnitRegistry *registry;
  bool                     slash_takes_rest;  // "erg/cm2 s" is erg/(cm2 s), as astropy reads it
  char                     unknown[64];       // the name that stopped the parser, if one did
} UnitParser;

static const VetchUnit one = {.size = 1};

static bool Take(UnitParser *parser, const char text[]) {
  if (strncmp(parser->at, text, strlen(text)) != 0) return false;
  parser->at += strlen(text);
  return true;
}

static void SkipBlanks(UnitParser *parser) { parser->at += strspn(parser->at, " "); }

static bool StartsWithInteger(const char text[]) { return isdigit((unsigned char)text[*text == '+' || *text == '-']); }

// The power in cm^-3, cm**(-3), cm-3 or cm(-3); 1 if there is none. No quantity here has a fractional one.
static bool ReadPower(UnitParser *parser, int *power) {
  const char *start = parser->at;
  SkipBlanks(parser);
  const bool marked = Take(parser, "**") || Take(parser, "^");
  if (marked) SkipBlanks(parser);
  else parser->at = start;
  const bool bracketed = *parser->at == '(' && StartsWithInteger(parser->at + 1);
  *power = 1;
  if (!bracketed && !StartsWithInteger(parser->at)) return !marked;
  char      *end;
  const long value = strtol(parser->at + bracketed, &end, 10);
  if (*end == '.' && isdigit((unsigned char)end[1])) end += 1 + strspn(end + 1, "0");
  if (isdigit((unsigned char)*end) || value < -MAX_POWER || value > MAX_POWER) return false;
  if (bracketed && *end != ')') return !marked;  // a group that starts with a number, as in (10^3 cm)
  parser->at = end + bracketed;
  *power = (int)value;
  return true;
}

static bool ReadName(UnitParser *parser, VetchUnit *unit) {
  int length = 0;
  while (isalpha((unsigned char)parser->at[length]) || parser->at[length] == '_' || parser->at[length] & 0x80) length++;
  char name[sizeof parser->unknown];
  snprintf(name, sizeof name, "%.*s", length, parser->at);
  parser->at += length;
  if (!strcasecmp(name, "cgs") || VetchUnitFind(name, parser->registry, unit)) return true;
  memcpy(parser->unknown, name, sizeof name);
  return false;
}

static bool ReadProduct(UnitParser *parser, VetchUnit *product);

// A name, a number or a group in brackets.
static bool ReadFactor(UnitParser *parser, VetchUnit *unit) {
  const int length = (int)VetchTextNumberLength(parser->at);
  *unit = one;
  if (Take(parser, "(") || Take(parser, "[")) {
    if (!ReadProduct(parser, unit)) return false;
    parser->at += *parser->at != '\0';
    return true;
  }
  if (!length) return ReadName(parser, unit);
  parser->at += length;
  return VetchTokenToNumber((VetchToken){parser->at - length, length}, 0, NULL, &unit->size);
}

// Steps over a sign of multiplication: g*cm, g.cm, g-cm or 1.5x10+11.
static void SkipTimes(UnitParser *parser) {
  const char *at = parser->at;
  if (*at == '*' || (*at == '.' && !strspn(at + 1, digits)) || (*at == '-' && isalpha((unsigned char)at[1])) ||
      (*at == 'x' && strspn(at + 1 + strspn(at + 1, " "), digits)))
    parser->at++;
  SkipBlanks(parser);
}

static bool AtEndOfGroup(const UnitParser *parser) { return !*parser->at || strchr(")]", *parser->at); }

static bool ReadProduct(UnitParser *parser, VetchUnit *product) {
  bool below = false;
  *product = one;
  for (SkipBlanks(parser); !AtEndOfGroup(parser); SkipBlanks(parser)) {
    const bool slash = Take(parser, "/");
    below = slash || (below && parser->slash_takes_rest);
    if (slash) SkipBlanks(parser);
    else SkipTimes(parser);
    if (!slash && AtEndOfGroup(parser)) break;
    VetchUnit factor;
    int       power;
    if (!ReadFactor(parser, &factor) || !ReadPower(parser, &power)) return false;
    if (below) product->size /= pow(factor.size, power);
    else product->size *= pow(factor.size, power);
    for (int i = 0; i < VETCH_BASE_UNITS; i++) {
      product->power[i] += (below ? -power : power) * factor.power[i];
      if (abs(product->power[i]) > MAX_POWER) return false;
    }
  }
  return true;
}

// Closing brackets may be left over from a heading such as log(T/K).
static bool ReadWhole(UnitParser *parser, VetchUnit *unit) {
  return ReadProduct(parser, unit) && !parser->at[strspn(parser->at, " )]")] && isnormal(unit->size);
}

bool VetchUnitParse(VetchToken text, const VetchUnitRegistry *registry, VetchUnit *unit) {
  char plain[2 * MAX_TEXT];
  return MakePlain(text, plain) && ReadWhole(&(UnitParser){.at = plain, .registry = registry}, unit);
}

// ---- A unit for a quantity ----

// Steps over "dex", "log" or the like, and returns the base of the logarithms; 0 if there is no such word. CDS marks
// a logarithm by brackets, which a heading then doubles.
static PetscReal TakeLogarithm(const char **text) {
  static const char *const words[] = {"dex", "log_10", "log10", "log", "lg", "ln"};
  if (!strncmp(*text, "[[", 2)) return 10;
  const char *word = *text + strspn(*text, " ([");
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(words); i++) {
    const size_t length = strlen(words[i]);
    if (strncasecmp(word, words[i], length) != 0 || isalnum((unsigned char)word[length])) continue;
    *text = word + length;
    return strcmp(words[i], "ln") ? 10 : exp(1);
  }
  return 0;
}

// Whether the text is this word alone, in brackets or not.
static bool IsOnly(const char text[], const char word[]) {
  text += strspn(text, " ([");
  return !strncasecmp(text, word, strlen(word)) && !text[strlen(word) + strspn(text + strlen(word), " )]")];
}

// The accepted unit number `choice`. Returns false past the last.
static bool AcceptedUnit(const char accepted[], int choice, VetchUnit *unit) {
  static const char separator[] = " or ";
  for (; choice > 0; choice--) {
    if (!(accepted = strstr(accepted, separator))) return false;
    accepted += strlen(separator);
  }
  const char *end = strstr(accepted, separator);
  return VetchUnitParse((VetchToken){accepted, (int)(end ? (size_t)(end - accepted) : strlen(accepted))}, NULL, unit);
}

static bool Match(VetchUnit unit, const char accepted[], VetchConversion *conversion) {
  VetchUnit wanted;
  for (int choice = 0; AcceptedUnit(accepted, choice, &wanted); choice++) {
    if (memcmp(unit.power, wanted.power, sizeof unit.power) != 0) continue;
    conversion->factor = unit.size;
    conversion->choice = choice;
    return true;
  }
  return false;
}

static PetscReal SizeInSi(const char accepted[]) {
  VetchUnit wanted = one;
  AcceptedUnit(accepted, 0, &wanted);
  return pow(100, wanted.power[VETCH_LENGTH]) * pow(1000, wanted.power[VETCH_MASS]);
}

bool VetchUnitRead(VetchToken text, const char accepted[], const VetchUnitRegistry *registry,
                   VetchConversion *conversion, VetchComplaint *why) {
  char plain[2 * MAX_TEXT];
  *conversion = (VetchConversion){0};
  if (!MakePlain(text, plain)) return VetchComplain(why, "which is too long");
  const char *start = plain + strspn(plain, " /");  // as in the heading L/Lsun
  conversion->base = TakeLogarithm(&start);
  if (!start[strspn(start, " ()[]-")]) return true;
  if (IsOnly(start, "cgs")) conversion->factor = 1;
  if (IsOnly(start, "SI") || IsOnly(start, "mks")) conversion->factor = SizeInSi(accepted);
  if (conversion->factor) return true;

  // Writers differ on how far a slash reaches, and the quantity's dimension tells which was meant.
  for (int reading = 0; reading < 2; reading++) {
    UnitParser parser = {.at = start, .registry = registry, .slash_takes_rest = reading};
    VetchUnit  unit;
    if (!ReadWhole(&parser, &unit))
      return *parser.unknown
                 ? VetchComplain(why, "in which %s is not a known unit; use one such as %s", parser.unknown, accepted)
                 : VetchComplain(why, "which is not understood; use one such as %s", accepted);
    if (Match(unit, accepted, conversion)) return true;
  }
  return VetchComplain(why, "which does not have the dimension of %s", accepted);
}

// Reads single options as numbers, lists, choices, text or formulas, and lists them under -help.
#include <strings.h>

#include "base/text.h"
#include "options/reader_impl.h"

enum { PHRASE = 512, MAX_ENTRIES = 64 };

typedef struct {
  char text[PHRASE];
} Phrase;

// A list split at its commas.
typedef struct {
  char  storage[VETCH_MAX_EXPRESSION + 1];
  char *entry[MAX_ENTRIES];
  int   count;
} Entries;

PetscErrorCode VetchOptionsCreate(MPI_Comm comm, PetscOptions database, VetchOptions *options) {
  PetscFunctionBeginUser;
  PetscCall(PetscNew(options));
  (*options)->comm = comm;
  (*options)->database = database;
  PetscCall(PetscOptionsHasHelp(database, &(*options)->help));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOptionsDestroy(VetchOptions *options) {
  PetscFunctionBeginUser;
  if (!*options) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < (*options)->num_names; i++) PetscCall(PetscFree((*options)->names[i]));
  PetscCall(PetscFree((*options)->names));
  PetscCall(PetscFree(*options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOptionsHeading(VetchOptions options, const char title[]) {
  PetscFunctionBeginUser;
  if (options->help) PetscCall(PetscPrintf(options->comm, "\n%s:\n", title));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Records the name, lists it, and finds its text: NULL if the option is absent, and "" if it has no value.
static PetscErrorCode LookUp(VetchOptions options, const char name[], const char form[], const char help[],
                             const char fallback[], const char **text, PetscBool *set) {
  PetscBool found, found_globally;

  PetscFunctionBeginUser;
  PetscCall(PetscRealloc((options->num_names + 1) * sizeof *options->names, &options->names));
  PetscCall(PetscStrallocpy(name, &options->names[options->num_names++]));
  if (options->help && help) {
    const int padding = PetscMax(0, 33 - (int)(strlen(name) + strlen(form)));
    PetscCall(PetscPrintf(options->comm, "  %s %s%*s  %s%s%s%s\n", name, form, padding, "", help, *fallback ? " [" : "",
                          fallback, *fallback ? "]" : ""));
  }
  PetscCall(PetscOptionsHasName(NULL, NULL, name, &found_globally));  // so that -options_left knows that it is read
  PetscCall(PetscOptionsFindPair(options->database, NULL, name, text, &found));
  *text = !found ? NULL : *text ? *text : "";
  if (set) *set = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The form of every refusal. `cause` may be NULL.
static bool Refuse(VetchComplaint *why, const char name[], const char text[], const char cause[],
                   const char accepted[]) {
  if (!text || !*text) return VetchComplain(why, "%s has no value; it takes %s", name, accepted);
  const char *cut = strlen(text) > 200 ? "..." : "";
  if (!cause) return VetchComplain(why, "%s is \"%.200s%s\"; it takes %s", name, text, cut, accepted);
  return VetchComplain(why, "%s is \"%.200s%s\": %s%s It takes %s", name, text, cut, cause,
                       strchr(".?", cause[strlen(cause) - 1]) ? "" : ".", accepted);
}

// In a list such as -0,5;1,5 the semicolons show that commas mark decimals.
static void RespellSemicolons(char list[]) {
  if (!strchr(list, ';') || strpbrk(list, ".(")) return;
  for (char *at = list; (at = strpbrk(at, ",;")); at++) *at = *at == ',' ? '.' : ',';
}

// Commas inside parentheses belong to functions. Brackets around the whole list are dropped.
static bool Split(const char text[], int capacity, Entries *entries, VetchComplaint *why) {
  if (strlen(text) >= sizeof entries->storage) return VetchComplain(why, "it is too long");
  VetchTextMakePlain(memcpy(entries->storage, text, strlen(text) + 1));
  RespellSemicolons(entries->storage);
  char *start = VetchTextTrim(entries->storage), *end = start + strlen(start);
  if (*start == '[' && end[-1] == ']') {
    start++;
    *--end = '\0';
  }
  entries->count = 0;
  int depth = 0;
  for (char *at = start; at <= end; at++) {
    depth += (*at == '(') - (*at == ')');
    if (at < end && (*at != ',' || depth > 0)) continue;
    if (entries->count == PetscMin(capacity, MAX_ENTRIES)) return VetchComplain(why, "it has too many entries");
    *at = '\0';
    entries->entry[entries->count] = VetchTextTrim(start);
    if (!*entries->entry[entries->count++]) return VetchComplain(why, "an entry is empty");
    start = at + 1;
  }
  return true;
}

static Phrase DescribeList(int capacity, Phrase entry) {
  Phrase list;
  snprintf(list.text, sizeof list.text, "up to %d entries with commas between, each %.400s", capacity, entry.text);
  return list;
}

// ---- Numbers ----

static VetchRange ClipToIntegers(VetchRange range) {
  const PetscReal largest = PetscMin((PetscReal)PETSC_MAX_INT, 0x1p53);
  range.low = fmax(range.low, -largest);
  range.high = fmin(range.high, largest);
  return range;
}

static bool InRange(VetchRange range, bool whole, PetscReal value) {
  if (whole) range = ClipToIntegers(range);
  return isfinite(value) && (range.open_low ? value > range.low : value >= range.low) &&
         (range.open_high ? value < range.high : value <= range.high) && (!whole || value == rint(value));
}

static Phrase DescribeRange(VetchRange range, bool whole) {
  if (whole) range = ClipToIntegers(range);
  char low[64] = "", high[64] = "";
  if (isfinite(range.low)) snprintf(low, sizeof low, " %s %.12g", range.open_low ? "above" : "of at least", range.low);
  if (isfinite(range.high))
    snprintf(high, sizeof high, "%s %s %.12g", *low ? " and" : "", range.open_high ? "below" : "at most", range.high);
  Phrase phrase;
  snprintf(phrase.text, sizeof phrase.text, "a %s number%s%s", whole ? "whole" : "finite", low, high);
  return phrase;
}

bool VetchOptionParseNumber(const char name[], const char text[], VetchRange range, bool whole, PetscReal *value,
                            VetchComplaint *why) {
  PetscReal  number;
  const bool read = text && VetchExpressionParseConstant(text, &number, why);
  if (!read || !InRange(range, whole, number))
    return Refuse(why, name, text, read ? NULL : why->text, DescribeRange(range, whole).text);
  *value = number;
  return true;
}

static PetscErrorCode ReadNumber(VetchOptions options, const char name[], const char help[], VetchRange range,
                                 bool whole, PetscReal *value, PetscBool *set) {
  char           fallback[32] = "";
  const char    *text;
  VetchComplaint why;

  PetscFunctionBeginUser;
  const bool unlimited = *value >= PETSC_MAX_REAL || (whole && *value >= (PetscReal)PETSC_MAX_INT);
  if (InRange(range, whole, *value) && !unlimited) snprintf(fallback, sizeof fallback, whole ? "%.0f" : "%g", *value);
  PetscCall(LookUp(options, name, whole ? "N" : "X", help, fallback, &text, set));
  PetscCheck(!text || VetchOptionParseNumber(name, text, range, whole, value, &why), options->comm,
             PETSC_ERR_USER_INPUT, "%s", why.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOptionsReal(VetchOptions options, const char name[], const char help[], VetchRange range,
                                PetscReal *value, PetscBool *set) {
  PetscFunctionBeginUser;
  PetscCall(ReadNumber(options, name, help, range, false, value, set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOptionsInt(VetchOptions options, const char name[], const char help[], VetchRange range,
                               PetscInt *value, PetscBool *set) {
  PetscReal number = (PetscReal)*value;
  PetscBool found;

  PetscFunctionBeginUser;
  PetscCall(ReadNumber(options, name, help, range, true, &number, &found));
  if (found) *value = (PetscInt)number;
  if (set) *set = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool ParseNumbers(const char text[], VetchRange range, bool whole, int capacity, PetscReal values[], int *count,
                         VetchComplaint *why) {
  Entries entries;
  if (!Split(text, capacity, &entries, why)) return false;
  for (int i = 0; i < entries.count; i++) {
    if (i > 0 && *entries.entry[i] == '0' && strspn(entries.entry[i], "0123456789") == 3)
      return VetchComplain(why, "a comma separates entries, not thousands");
    if (!VetchExpressionParseConstant(entries.entry[i], &values[i], why)) return false;
    if (!InRange(range, whole, values[i])) return VetchComplain(why, "entry %d is %.12g", i + 1, values[i]);
  }
  *count = entries.count;
  return true;
}

static PetscErrorCode ReadNumbers(VetchOptions options, const char name[], const char help[], VetchRange range,
                                  bool whole, int capacity, PetscReal values[], int *count) {
  const char    *text;
  VetchComplaint why;

  PetscFunctionBeginUser;
  *count = 0;
  PetscCall(LookUp(options, name, whole ? "N,..." : "X,...", help, "", &text, NULL));
  PetscCheck(!text || ParseNumbers(text, range, whole, capacity, values, count, &why) ||
                 Refuse(&why, name, text, why.text, DescribeList(capacity, DescribeRange(range, whole)).text),
             options->comm, PETSC_ERR_USER_INPUT, "%s", why.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOptionsReals(VetchOptions options, const char name[], const char help[], VetchRange range,
                                 int capacity, PetscReal values[], int *count) {
  PetscFunctionBeginUser;
  PetscCall(ReadNumbers(options, name, help, range, false, capacity, values, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOptionsInts(VetchOptions options, const char name[], const char help[], VetchRange range,
                                int capacity, PetscInt values[], int *count) {
  PetscReal numbers[MAX_ENTRIES];

  PetscFunctionBeginUser;
  PetscCall(ReadNumbers(options, name, help, range, true, capacity, numbers, count));
  for (int i = 0; i < *count; i++) values[i] = (PetscInt)numbers[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Words ----

static Phrase Join(const char start[], const char *const words[], const char separator[]) {
  Phrase phrase;
  size_t length = (size_t)snprintf(phrase.text, PHRASE, "%s", start);
  for (int i = 0; words[i] && length < PHRASE; i++)
    length += (size_t)snprintf(phrase.text + length, PHRASE - length, "%s%s", i ? separator : "", words[i]);
  return phrase;
}

static bool FindWord(const char word[], const char *const words[], int *index) {
  for (int i = 0; words[i]; i++) {
    if (strcasecmp(word, words[i]) != 0) continue;
    *index = i;
    return true;
  }
  return false;
}

PetscErrorCode VetchOptionsBool(VetchOptions options, const char name[], const char help[], PetscBool *value,
                                PetscBool *set) {
  static const char *const words[] = {"false", "true", "0", "1", "no",      "yes",    "off", "on",
                                      "f",     "t",    "n", "y", ".false.", ".true.", NULL};
  const char              *text;
  VetchComplaint           why;
  int                      index = 1;  // the bare name means true

  PetscFunctionBeginUser;
  PetscCall(LookUp(options, name, "BOOL", help, words[*value ? 1 : 0], &text, set));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!*text || FindWord(text, words, &index) || Refuse(&why, name, text, NULL, "true or false, 1 or 0"),
             options->comm, PETSC_ERR_USER_INPUT, "%s", why.text);
  *value = (PetscBool)(index % 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOptionsChoice(VetchOptions options, const char name[], const char help[],
                                  const char *const choices[], int *value, PetscBool *set) {
  const char    *text, *fallback = "";
  VetchComplaint why;

  PetscFunctionBeginUser;
  for (int i = 0; choices[i]; i++)
    if (i == *value) fallback = choices[i];
  PetscCall(LookUp(options, name, Join("", choices, "|").text, help, fallback, &text, set));
  PetscCheck(
      !text || FindWord(text, choices, value) || Refuse(&why, name, text, NULL, Join("one of ", choices, ", ").text),
      options->comm, PETSC_ERR_USER_INPUT, "%s", why.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool ParseChoices(const char text[], const char *const choices[], int capacity, int values[], int *count,
                         VetchComplaint *why) {
  Entries entries;
  if (!Split(text, capacity, &entries, why)) return false;
  for (int i = 0; i < entries.count; i++)
    if (!FindWord(entries.entry[i], choices, &values[i]))
      return VetchComplain(why, "%.64s is not known", entries.entry[i]);
  *count = entries.count;
  return true;
}

PetscErrorCode VetchOptionsChoices(VetchOptions options, const char name[], const char help[],
                                   const char *const choices[], int capacity, int values[], int *count) {
  const char    *text;
  VetchComplaint why;

  PetscFunctionBeginUser;
  *count = 0;
  PetscCall(LookUp(options, name, "NAME,...", help, "", &text, NULL));
  PetscCheck(!text || ParseChoices(text, choices, capacity, values, count, &why) ||
                 Refuse(&why, name, text, why.text, DescribeList(capacity, Join("one of ", choices, ", ")).text),
             options->comm, PETSC_ERR_USER_INPUT, "%s", why.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Text ----

PetscErrorCode VetchOptionsString(VetchOptions options, const char name[], const char help[], size_t size, char value[],
                                  PetscBool *set) {
  const char    *text;
  VetchComplaint why;
  Phrase         accepted;

  PetscFunctionBeginUser;
  PetscCall(LookUp(options, name, "TEXT", help, value, &text, set));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  snprintf(accepted.text, PHRASE, "text of 1 to %zu characters", size - 1);
  PetscCheck((*text && strlen(text) < size) || Refuse(&why, name, text, NULL, accepted.text), options->comm,
             PETSC_ERR_USER_INPUT, "%s", why.text);
  snprintf(value, size, "%s", text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchOptionsExpression(VetchOptions options, const char name[], const char help[], unsigned allowed,
                                      PetscInt noise_seed, VetchExpression *expression) {
  const char    *text;
  VetchComplaint why;

  PetscFunctionBeginUser;
  PetscCall(LookUp(options, name, "EXPR", help, *expression ? VetchExpressionText(*expression) : "", &text, NULL));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  VetchExpressionDestroy(expression);
  PetscCheck(VetchExpressionParse(text, allowed, noise_seed, expression, &why) ||
                 Refuse(&why, name, text, why.text, "a number or a formula"),
             options->comm, PETSC_ERR_USER_INPUT, "%s", why.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

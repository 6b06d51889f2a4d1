// Finds options in arguments, and in lines of PETSc's format. YAML is in yaml_file.c.
#include "options/syntax.h"

#include <ctype.h>
#include <strings.h>

#include "base/text.h"
#include "options/expression.h"

typedef struct {
  char text[VETCH_MAX_OPTION_NAME + 1];
} OptionName;

bool VetchOptionNamesInput(const char name[]) {
  const char *last_word = strrchr(name, '_');
  return last_word && (!strcmp(last_word, "_file") || !strcmp(last_word, "_table"));
}

bool VetchOptionNamesPath(const char name[]) {
  return VetchOptionNamesInput(name) || !strcmp(name, "-options_file_yaml") || !strcmp(name, "-output_dir") ||
         !strcmp(name, "-restart");
}

// ---- Characters, each of which may be a Unicode look-alike ----

static char Peek(const char at[]) {
  int length;
  return VetchTextPlainCharacter(at, &length);
}

static size_t Width(const char at[]) {
  int length;
  VetchTextPlainCharacter(at, &length);
  return (size_t)length;
}

static bool IsBlank(const char at[]) { return isspace((unsigned char)Peek(at)); }
static bool IsQuote(const char at[]) { return Peek(at) == '"' || Peek(at) == '\''; }

static char *SkipBlanks(char *at) {
  while (IsBlank(at)) at += Width(at);
  return at;
}

// The end of the text without its trailing blanks.
static char *FindEnd(char *at) {
  char *end = at;
  for (; *at; at += Width(at))
    if (!IsBlank(at)) end = at + Width(at);
  return end;
}

// ---- Names ----

// Reads -name, --name or -name= and the blanks after it. Returns where the value would start, or NULL if this is no
// name.
static char *ReadName(char *at, OptionName *name) {
  if (Peek(at) != '-') return NULL;
  at += Width(at);
  if (Peek(at) == '-') at += Width(at);
  if (!isalpha((unsigned char)*at)) return NULL;
  size_t length = 0;
  name->text[length++] = '-';
  for (; VetchOptionNameCharacter(Peek(at)) && length < VETCH_MAX_OPTION_NAME; at += Width(at))
    name->text[length++] = VetchOptionNameCharacter(Peek(at));
  name->text[length] = '\0';
  if (*at && !IsBlank(at) && *at != '=' && *at != '#') return NULL;
  at = SkipBlanks(at);
  return *at == '=' ? SkipBlanks(at + 1) : at;
}

// Where a value could stand, -x, -pi and -inf are values.
static bool StartsNextOption(char *at) {
  OptionName name;
  if (!ReadName(at, &name)) return false;
  if (!strcmp(name.text, "-inf") || !strcmp(name.text, "-nan")) return false;
  snprintf(name.text, sizeof name.text, "%.*s", (int)strcspn(at, " \t=#"), at);
  VetchExpression formula;
  VetchComplaint  ignored;
  if (!VetchExpressionParse(name.text, VETCH_USES_ALL, 0, &formula, &ignored)) return true;
  VetchExpressionDestroy(&formula);
  return false;
}

// Passes on the value from `start` to `end`, leaving the text as it was.
static bool Deliver(VetchOptionSink sink, const OptionName *name, const char *start, const char *end,
                    VetchComplaint *why) {
  if (end <= start) return sink.take(sink.ctx, name->text, NULL, why);
  char      *value = strndup(start, (size_t)(end - start));
  const bool ok = value ? sink.take(sink.ctx, name->text, value, why) : VetchComplain(why, "memory ran out");
  free(value);
  return ok;
}

// NULL if the quote at `at` is not closed.
static char *FindClosingQuote(char *at) {
  const char quote = Peek(at);
  for (at += Width(at); *at; at += Width(at))
    if (Peek(at) == quote) return at;
  return NULL;
}

// ---- Arguments ----

// Quotes that a shell left, such as curly ones, are dropped.
static bool DeliverArgument(VetchOptionSink sink, const OptionName *name, char *value, VetchComplaint *why) {
  value = SkipBlanks(value);
  char *end = FindEnd(value), *closing = IsQuote(value) ? FindClosingQuote(value) : NULL;
  if (closing && closing + Width(closing) == end) return Deliver(sink, name, value + Width(value), closing, why);
  return Deliver(sink, name, value, end, why);
}

bool VetchOptionParseArguments(int count, char *const arguments[], VetchOptionSink sink, VetchComplaint *why) {
  OptionName name = {""};
  for (int i = 0; i < count; i++) {
    char *argument = SkipBlanks(arguments[i]);
    if (!*argument) continue;
    OptionName next;
    char      *value = ReadName(argument, &next);
    if (!value && !*name.text)
      return VetchComplain(why, "\"%.200s\" is not an option; a file of options is given as -options_file FILE",
                           argument);
    if (!value)
      return VetchComplain(why,
                           "\"%.200s\" follows the value of %s and is not an option; put commas between the entries "
                           "of a list, and quotes around a formula",
                           argument, name.text);
    name = next;
    if (!*value && i + 1 < count && !StartsNextOption(SkipBlanks(arguments[i + 1]))) value = arguments[++i];
    if (!DeliverArgument(sink, &name, value, why)) return false;
  }
  return true;
}

// ---- Lines ----

// A backslash that ends a line was pasted from a shell script.
static bool EndsLine(char *at) {
  return !*at || *at == '#' || (*at == '!' && at[1] != '=') || !strncmp(at, "//", 2) ||
         (*at == '\\' && !*SkipBlanks(at + 1));
}

static bool IsCommentLine(char *at) { return EndsLine(at) || *at == '%' || *at == ';'; }

// An unquoted value runs to the next option or comment, blanks and all. A path may hold # or start with //.
static char *FindValueEnd(char *at, bool path) {
  char *end = at;
  for (bool first = true; *at && (!EndsLine(at) || (first && path && *at == '/')) && !StartsNextOption(at);
       first = false) {
    while (*at && !IsBlank(at) && (path || *at != '#')) at += Width(at);
    end = at;
    at = SkipBlanks(at);
  }
  return end;
}

static bool ParseLine(char *at, VetchOptionSink sink, VetchComplaint *why) {
  while (!IsCommentLine(at = SkipBlanks(at))) {
    OptionName name;
    char      *value = ReadName(at, &name);
    if (!value)
      return VetchComplain(why, "\"%.200s\" is not an option; write -name value, and start a comment with #", at);
    char *end = at = FindValueEnd(value, VetchOptionNamesPath(name.text));
    if (IsQuote(value)) {
      if (!(end = FindClosingQuote(value))) return VetchComplain(why, "the quote after %s is not closed", name.text);
      at = end + Width(end);
      value += Width(value);
    }
    if (!Deliver(sink, &name, value, end, why)) return false;
  }
  return true;
}

// Prose, rather than an option that lacks its dash or a command that holds options.
static bool IsTitle(char *line) {
  if (Peek(line) == '-') return false;
  int words = 0;
  for (char *at = line; *at; at = SkipBlanks(at), words++) {
    OptionName name;
    if (ReadName(at, &name)) return false;
    while (*at && !IsBlank(at)) at += Width(at);
  }
  const size_t first = strcspn(line, " \t");
  const char  *second = SkipBlanks(line + first);
  if (memchr(line, '_', first) || memchr(line, '=', first) || *second == '=') return false;
  const bool setting =
      VetchTextNumberLength(second) || !strncasecmp(second, "true", 4) || !strncasecmp(second, "false", 5);
  return words != 2 || !(setting || islower((unsigned char)*line));
}

// A row of - or = under a title.
static bool IsRule(char *line) { return line + strspn(line, "-=*") >= FindEnd(line); }

bool VetchOptionParseLines(char text[], VetchOptionSink sink, VetchComplaint *why) {
  bool  first = true;
  char *line;
  for (int number = 1; (line = VetchTextNextLine(&text)); number++) {
    line = SkipBlanks(line);
    if (IsCommentLine(line) || IsRule(line)) continue;
    const bool title = first && IsTitle(line) && strchr(text, '-');
    first = false;
    if (!title && !ParseLine(line, sink, why)) return VetchComplain(why, "line %d: %s", number, why->text);
  }
  return true;
}

bool VetchOptionTextIsYaml(const char text[]) {
  bool has_key = false;
  for (const char *line = text; *line; line += strcspn(line, "\n")) {
    OptionName name;
    char      *start = SkipBlanks((char *)line);
    line = start;
    if (ReadName(start, &name)) return false;
    while (VetchOptionNameCharacter(*line)) line++;
    has_key |= *start == '{' || (line > start && *line == ':');
  }
  return has_key;
}

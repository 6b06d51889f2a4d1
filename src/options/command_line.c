// Gathers the options of a command line: includes its files, applies its prefixes and resolves its paths.
#include "options/command_line.h"

#include <strings.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/text.h"
#include "options/installed.h"
#include "options/syntax.h"

enum { MAX_FILE_DEPTH = 16, MAX_FILES = 1000, MAX_PREFIXES = 16, MAX_FILE_BYTES = 1 << 20 };

typedef struct {
  char text[PETSC_MAX_PATH_LEN];
} Path;

typedef struct {
  MPI_Comm         comm;
  VetchOptionList *list;
  const char      *file[MAX_FILE_DEPTH];  // those being read, the innermost last
  int              depth, files_read;
  char             prefix[VETCH_MAX_OPTION_NAME + 1];  // from -prefix_push
  size_t           prefix_start[MAX_PREFIXES];
  int              num_prefixes;
} Reader;

const VetchOption *VetchOptionListFind(const VetchOptionList *list, const char name[]) {
  for (int i = 0; i < list->count; i++)
    if (!strcmp(list->option[i].name, name)) return &list->option[i];
  return NULL;
}

void VetchOptionListClear(VetchOptionList *list) {
  for (int i = 0; i < list->count; i++) {
    free(list->option[i].name);
    free(list->option[i].value);
  }
  list->count = 0;
}

static bool Store(VetchOptionList *list, const char name[], const char value[], VetchComplaint *why) {
  VetchOption *option = (VetchOption *)VetchOptionListFind(list, name);
  if (!option) {
    if (list->count == VETCH_MAX_OPTIONS)
      return VetchComplain(why, "%s is one option more than the limit of %d", name, VETCH_MAX_OPTIONS);
    option = &list->option[list->count++];
    *option = (VetchOption){.name = strdup(name)};
  }
  free(option->value);
  option->value = value ? strdup(value) : NULL;
  return (option->name && (option->value || !value)) || VetchComplain(why, "memory ran out");
}

// Only in a path can look-alike characters and outer blanks be meant.
static bool StorePlain(VetchOptionList *list, const char name[], const char value[], VetchComplaint *why) {
  char *copy = strdup(value);
  if (!copy) return VetchComplain(why, "memory ran out");
  VetchTextMakePlain(copy);
  const char *plain = VetchTextTrim(copy);
  const bool  ok = Store(list, name, *plain ? plain : NULL, why);
  free(copy);
  return ok;
}

// ---- Paths ----

// No shell has seen a path in a file, so ~/ and ${NAME} are expanded here.
static bool Expand(const char typed[], Path *path, VetchComplaint *why) {
  size_t length = 0;
  for (const char *at = typed; *at;) {
    char        name[128] = "HOME", letter[2] = {*at};
    const char *closing = strncmp(at, "${", 2) ? NULL : strchr(at, '}'), *piece = letter;
    if (closing) snprintf(name, sizeof name, "%.*s", (int)(closing - at - 2), at + 2);
    if (closing || (at == typed && !strncmp(at, "~/", 2))) piece = getenv(name);
    if (!piece) return VetchComplain(why, "%.200s needs the environment variable %s, which is not set", typed, name);
    length += (size_t)snprintf(path->text + length, sizeof path->text - length, "%s", piece);
    if (length >= sizeof path->text)
      return VetchComplain(why, "the path %.60s... is longer than %zu characters", typed, sizeof path->text - 1);
    at = closing ? closing + 1 : at + 1;
  }
  return true;
}

static bool IsFile(const char path[]) {
  struct stat status;
  return !stat(path, &status) && !S_ISDIR(status.st_mode);
}

static void Search(const char naming_file[], Path *path) {
  const char *slash = naming_file ? strrchr(naming_file, '/') : NULL;
  Path        found;
  if (*path->text == '/') return;
  if (slash) {
    const size_t length =
        (size_t)snprintf(found.text, sizeof found.text, "%.*s/%s", (int)(slash - naming_file), naming_file, path->text);
    if (length < sizeof found.text && IsFile(found.text) && !VetchIsSameFile(found.text, naming_file)) {
      *path = found;
      return;
    }
  }
  if (!IsFile(path->text) && VetchFindInstalled(path->text, found.text)) *path = found;
}

// Collective. Rank 0 decides, since the others may see other folders and variables. A path that leads nowhere is left
// for its reader to refuse.
static bool Resolve(const Reader *reader, const char typed[], bool input, Path *path, VetchComplaint *why) {
  int rank;
  MPI_Comm_rank(reader->comm, &rank);
  *path = (Path){""};
  if (!VetchComplaintShare(reader->comm, rank || Expand(typed, path, why), why)) return false;
  if (!rank && input) Search(reader->depth ? reader->file[reader->depth - 1] : NULL, path);
  MPI_Bcast(path->text, sizeof path->text, MPI_CHAR, 0, reader->comm);
  return true;
}

// ---- Options that act on the list ----

static bool Take(void *ctx, const char name[], const char value[], VetchComplaint *why);

static bool HasYamlEnding(const char path[]) {
  const char *ending = strrchr(path, '.');
  return ending && (!strcasecmp(ending, ".yaml") || !strcasecmp(ending, ".yml") || !strcasecmp(ending, ".json"));
}

static bool ParseFile(Reader *reader, const char path[], char text[], bool yaml, VetchComplaint *why) {
  const VetchOptionSink sink = {Take, reader};
  if (strlen(text) > MAX_FILE_BYTES) return VetchComplain(why, "%s is larger than 1 MiB, the limit for options", path);
  reader->file[reader->depth++] = path;
  yaml = yaml || HasYamlEnding(path) || VetchOptionTextIsYaml(text);
  const bool ok = yaml ? VetchOptionParseYaml(text, sink, why) : VetchOptionParseLines(text, sink, why);
  reader->depth--;
  return ok || VetchComplain(why, "%s, %s", path, why->text);
}

static bool IncludeFile(Reader *reader, const char name[], const char value[], VetchComplaint *why) {
  Path typed, path;
  snprintf(typed.text, sizeof typed.text, "%s", value);
  char      *suffix = strrchr(typed.text, ':');
  const bool marked = suffix && !strcmp(suffix, ":yaml");
  if (marked) *suffix = '\0';
  if (!Resolve(reader, typed.text, true, &path, why)) return false;
  for (int i = 0; i < reader->depth; i++)
    if (!strcmp(reader->file[i], path.text)) return VetchComplain(why, "%s includes itself", path.text);
  if (reader->depth == MAX_FILE_DEPTH || ++reader->files_read > MAX_FILES)
    return VetchComplain(why, "options files nest deeper than %d, or number more than %d", MAX_FILE_DEPTH, MAX_FILES);

  char *text;
  if (!VetchTextRead(reader->comm, path.text, &text, why)) return VetchComplain(why, "%s %s", name, why->text);
  const bool ok = ParseFile(reader, path.text, text, marked || !strcmp(name, "-options_file_yaml"), why);
  free(text);
  return ok;
}

static bool IncludeYaml(Reader *reader, const char name[], const char value[], VetchComplaint *why) {
  if (++reader->files_read > MAX_FILES) return VetchComplain(why, "%s is given more than %d times", name, MAX_FILES);
  char      *text = strdup(value);
  const bool ok =
      text ? VetchOptionParseYaml(text, (VetchOptionSink){Take, reader}, why) : VetchComplain(why, "memory ran out");
  free(text);
  return ok || VetchComplain(why, "%s, %s", name, why->text);
}

static bool PushPrefix(Reader *reader, const char name[], const char value[], VetchComplaint *why) {
  size_t length = strlen(reader->prefix);
  if (reader->num_prefixes == MAX_PREFIXES || length + strlen(value) >= sizeof reader->prefix)
    return VetchComplain(why, "%s %.200s makes too long a prefix", name, value);
  reader->prefix_start[reader->num_prefixes++] = length;
  for (const char *at = value; *at; at++)
    if (!(reader->prefix[length++] = VetchOptionNameCharacter(*at)))
      return VetchComplain(why, "%s is \"%s\"; it takes the start of a name, such as mg_levels_", name, value);
  reader->prefix[length] = '\0';
  return true;
}

static bool PopPrefix(Reader *reader, VetchComplaint *why) {
  if (!reader->num_prefixes) return VetchComplain(why, "-prefix_pop has no -prefix_push");
  reader->prefix[reader->prefix_start[--reader->num_prefixes]] = '\0';
  return true;
}

static bool Take(void *ctx, const char name[], const char value[], VetchComplaint *why) {
  static const struct {
    const char *name;
    bool (*act)(Reader *, const char[], const char[], VetchComplaint *);
  } commands[] = {{"-options_file", IncludeFile},
                  {"-options_file_yaml", IncludeFile},
                  {"-options_string_yaml", IncludeYaml},
                  {"-prefix_push", PushPrefix}};
  Reader *reader = ctx;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(commands); i++)
    if (!strcmp(name, commands[i].name))
      return value ? commands[i].act(reader, name, value, why) : VetchComplain(why, "%s has no value", name);
  if (!strcmp(name, "-prefix_pop")) return PopPrefix(reader, why);

  char full[2 * VETCH_MAX_OPTION_NAME + 2];
  Path path;
  snprintf(full, sizeof full, "-%s%s", reader->prefix, strcmp(name, "-h") ? name + 1 : "help");
  if (!value) return Store(reader->list, full, NULL, why);
  if (!VetchOptionNamesPath(full)) return StorePlain(reader->list, full, value, why);
  if (!Resolve(reader, value, VetchOptionNamesInput(full), &path, why))
    return VetchComplain(why, "%s: %s", full, why->text);
  return Store(reader->list, full, path.text, why);
}

bool VetchOptionListRead(MPI_Comm comm, int count, char *const arguments[], VetchOptionList *list,
                         VetchComplaint *why) {
  Reader reader = {.comm = comm, .list = list};
  return VetchOptionParseArguments(count, arguments, (VetchOptionSink){Take, &reader}, why);
}

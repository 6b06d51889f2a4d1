// Writes a record as nested JSON, as for summary.json.
#include <ctype.h>
#include <stdbool.h>

#include "base/file.h"
#include "base/quote.h"
#include "output/report.h"

// Whether a name lies at or under the node that the first `length` characters of `path` name.
static bool IsUnder(const char name[], const char path[], size_t length) {
  return !length || (!strncmp(name, path, length) && (name[length] == '.' || !name[length]));
}

static bool IsFirstUnder(const VetchRecord *record, PetscInt entry, size_t length) {
  for (PetscInt i = 0; i < entry; i++)
    if (IsUnder(record->entries[i].name, record->entries[entry].name, length)) return false;
  return true;
}

static void PrintValue(FILE *stream, const VetchEntry *entry) {
  if (entry->type == VETCH_ENTRY_TEXT) VetchQuoteJson(stream, entry->text);
  else if (entry->type == VETCH_ENTRY_INTEGER) fprintf(stream, "%" PetscInt64_FMT, entry->integer);
  else if (PetscIsInfOrNanReal(entry->real)) fputs("null", stream);
  else VetchPrintReal(stream, entry->real);
}

// Prints the node that the first `length` characters of its first entry's name stand for.
static void PrintNode(FILE *stream, const VetchRecord *record, PetscInt first, size_t length, int depth) {
  const char  *path = record->entries[first].name;
  const size_t start = length ? length + 1 : 0;  // of the children's own names

  if (!path[length]) {
    PrintValue(stream, &record->entries[first]);
    return;
  }
  const bool is_array = isdigit((unsigned char)path[start]);
  fputc(is_array ? '[' : '{', stream);
  for (PetscInt i = first; i < record->count; i++) {
    const char *name = record->entries[i].name;
    if (!IsUnder(name, path, length) || !name[length]) continue;
    const size_t end = start + strcspn(name + start, ".");
    if (!IsFirstUnder(record, i, end)) continue;
    fprintf(stream, "%s\n%*s", i == first ? "" : ",", 2 * depth + 2, "");
    if (!is_array) {
      char key[VETCH_RECORD_NAME_SIZE];
      snprintf(key, sizeof key, "%.*s", (int)(end - start), name + start);
      VetchQuoteJson(stream, key);
      fputs(": ", stream);
    }
    PrintNode(stream, record, i, end, depth + 1);
  }
  fprintf(stream, "\n%*s%c", 2 * depth, "", is_array ? ']' : '}');
}

static PetscErrorCode PrintJson(void *ctx, PETSC_UNUSED PetscInt piece, FILE *stream) {
  const VetchRecord *record = ctx;

  if (record->count) PrintNode(stream, record, 0, 0, 0);
  fputs(record->count ? "\n" : "{}\n", stream);
  return PETSC_SUCCESS;
}

PetscErrorCode VetchWriteJson(MPI_Comm comm, const char path[], const VetchRecord *record) {
  return VetchWriteFromRoot(comm, path, PrintJson, (void *)record);
}

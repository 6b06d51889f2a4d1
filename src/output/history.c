// Writes history.csv, which gains a row at a time and carries on across restarts.
#include <errno.h>
#include <unistd.h>

#include "base/file.h"
#include "base/quote.h"
#include "output/report.h"

struct _n_VetchHistory {
  MPI_Comm  comm;
  char     *path;
  FILE     *file;       // on rank 0 alone
  off_t     length;     // of the whole lines in the file
  PetscBool has_begun;  // a row has been appended
};

// Cuts the file back to its whole lines. Returns an errno value.
static int DropTail(VetchHistory history) {
  if (ftruncate(fileno(history->file), history->length)) return errno;
  return fseeko(history->file, history->length, SEEK_SET) ? errno : 0;
}

// The length of the header and the whole rows before a step.
static off_t LengthBefore(FILE *file, PetscInt64 step) {
  char  *line = NULL;
  size_t capacity = 0;
  off_t  kept = 0;

  for (ssize_t length; (length = getline(&line, &capacity, file)) > 0; kept += length)
    if (line[length - 1] != '\n' || (kept && strtoll(line, NULL, 10) >= step)) break;
  free(line);
  return kept;
}

// Returns an errno value.
static int OpenFile(VetchHistory history, PetscInt64 first_step) {
  if (first_step) history->file = fopen(history->path, "r+");
  if (!history->file) history->file = fopen(history->path, "w+");
  if (!history->file) return errno;
  history->length = LengthBefore(history->file, first_step);
  return DropTail(history);
}

PetscErrorCode VetchHistoryOpen(MPI_Comm comm, const char path[], PetscInt64 first_step, VetchHistory *history) {
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscNew(history));
  (*history)->comm = comm;
  PetscCall(PetscStrallocpy(path, &(*history)->path));
  PetscCall(VetchCheckWritten(comm, path, rank ? 0 : OpenFile(*history, first_step)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static char Separator(const VetchRecord *row, PetscInt column) { return column + 1 < row->count ? ',' : '\n'; }

// How many of the row's first names make up the file's header; 0 if it has others.
static PetscInt CountSharedColumns(FILE *file, const VetchRecord *row) {
  if (fseeko(file, 0, SEEK_SET)) return 0;
  for (PetscInt i = 0; i < row->count; i++) {
    for (const char *c = row->entries[i].name; *c; c++)
      if (fgetc(file) != *c) return 0;
    const int separator = fgetc(file);
    if (separator != ',') return separator == '\n' ? i + 1 : 0;
  }
  return 0;
}

// Copies the file's lines, and adds the row's columns from `first` on.
static void CopyWidened(FILE *from, const VetchRecord *row, PetscInt first, FILE *to) {
  bool in_header = true;
  rewind(from);
  for (int c; (c = fgetc(from)) != EOF; fputc(c, to)) {
    if (c != '\n') continue;
    for (PetscInt i = first; i < row->count; i++) fprintf(to, ",%s", in_header ? row->entries[i].name : "nan");
    in_header = false;
  }
}

// Replaces the file by one with all the row's columns. Returns an errno value.
static int Widen(VetchHistory history, const VetchRecord *row, PetscInt first) {
  char partial[PETSC_MAX_PATH_LEN + 16];
  snprintf(partial, sizeof partial, "%s.partial", history->path);
  FILE *wide = fopen(partial, "w+");
  if (!wide) return errno;
  CopyWidened(history->file, row, first, wide);
  if (fflush(wide) || ferror(wide) || fsync(fileno(wide)) || rename(partial, history->path)) {
    const int error = errno;
    fclose(wide);
    remove(partial);
    return error;
  }
  fclose(history->file);
  history->file = wide;
  history->length = ftello(wide);
  return 0;
}

// Rows from before a restart gain any columns that follow theirs. With other columns they move to a file of their own.
// Returns an errno value.
static int WriteHeader(VetchHistory history, const VetchRecord *row) {
  const PetscInt shared = history->length ? CountSharedColumns(history->file, row) : 0;
  if (shared) return shared < row->count ? Widen(history, row, shared) : DropTail(history);
  if (history->length) {
    char aside[PETSC_MAX_PATH_LEN + 4];
    snprintf(aside, sizeof aside, "%s.old", history->path);
    if (rename(history->path, aside) || !(history->file = freopen(history->path, "w+", history->file))) return errno;
    history->length = 0;
  }
  for (PetscInt i = 0; i < row->count; i++) fprintf(history->file, "%s%c", row->entries[i].name, Separator(row, i));
  return 0;
}

// Returns an errno value.
static int WriteRow(VetchHistory history, const VetchRecord *row) {
  int error = history->has_begun ? 0 : WriteHeader(history, row);

  if (error) return error;
  for (PetscInt i = 0; i < row->count; i++) {
    const VetchEntry *entry = &row->entries[i];
    if (entry->type == VETCH_ENTRY_TEXT) VetchQuoteCsv(history->file, entry->text);
    else if (entry->type == VETCH_ENTRY_INTEGER) fprintf(history->file, "%" PetscInt64_FMT, entry->integer);
    else VetchPrintReal(history->file, entry->real);
    fputc(Separator(row, i), history->file);
  }
  if (fflush(history->file)) {
    error = errno;
    DropTail(history);
    return error;
  }
  history->has_begun = PETSC_TRUE;
  history->length = ftello(history->file);
  return 0;
}

PetscErrorCode VetchHistoryAppend(VetchHistory history, const VetchRecord *row) {
  return VetchCheckWritten(history->comm, history->path, history->file ? WriteRow(history, row) : 0);
}

PetscErrorCode VetchHistoryClose(VetchHistory *history) {
  PetscFunctionBeginUser;
  if (!*history) PetscFunctionReturn(PETSC_SUCCESS);
  if ((*history)->file) fclose((*history)->file);
  PetscCall(PetscFree((*history)->path));
  PetscCall(PetscFree(*history));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Folders, files that appear only once they are whole, and text that all ranks write in turn.
#define _GNU_SOURCE  // for fallocate(), which unlike posix_fallocate() never falls back on writing the whole file
#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

bool VetchIsSameFile(const char first[], const char second[]) {
  struct stat one, other;

  return !stat(first, &one) && !stat(second, &other) && one.st_dev == other.st_dev && one.st_ino == other.st_ino;
}

// Returns an errno value.
static int MakeFolder(const char path[]) {
  char        parent[PETSC_MAX_PATH_LEN];
  struct stat status;

  if (snprintf(parent, sizeof parent, "%s/", path) >= (int)sizeof parent) return ENAMETOOLONG;
  for (char *slash = strchr(parent + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
    *slash = '\0';
    if (stat(parent, &status) && mkdir(parent, 0777) && errno != EEXIST) return errno;
    *slash = '/';
  }
  if (stat(path, &status)) return errno;
  if (!S_ISDIR(status.st_mode)) return ENOTDIR;
  return access(path, W_OK | X_OK) ? errno : 0;
}

PetscErrorCode VetchMakeFolder(MPI_Comm comm, const char option[], const char path[]) {
  const size_t longest = VETCH_MPI_PATH_LIMIT - 35;  // leaves room for a file's name
  PetscMPIInt  rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCheck(size == 1 || strlen(path) <= longest, comm, PETSC_ERR_USER_INPUT,
             "%s has %zu characters; on several ranks it may have %zu, so give a relative path or a link", option,
             strlen(path), longest);
  int error = rank ? 0 : MakeFolder(path);
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, comm));
  PetscCheck(!error, comm, PETSC_ERR_USER_INPUT, "%s is '%s': %s; it must name a folder that can be written to", option,
             path, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCheckWritten(MPI_Comm comm, const char path[], int error) {
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_INT, MPI_MAX, comm));
  PetscCheck(!error, comm, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s. The files written before it are unharmed", path,
             strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int VetchDraftReserve(const VetchDraft *draft, PetscInt64 bytes) {
  const int descriptor = open(draft->temporary, O_WRONLY | O_CREAT, 0666);
  int       error = 0;

  if (descriptor < 0) return errno;
#if defined(__linux__)
  if (bytes && fallocate(descriptor, 0, 0, bytes) && (errno == ENOSPC || errno == EDQUOT || errno == EFBIG))
    error = errno;
#endif
  close(descriptor);
  return error;
}

PetscErrorCode VetchDraftBegin(MPI_Comm comm, const char path[], PetscInt64 bytes, VetchDraft *draft) {
  PetscMPIInt rank;
  int         error = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  *draft = (VetchDraft){.comm = comm, .path = path};
  if (snprintf(draft->temporary, sizeof draft->temporary, "%s.partial", path) >= (int)sizeof draft->temporary) {
    error = ENAMETOOLONG;
  } else if (!rank) {
    unlink(draft->temporary);  // a killed run may have left one
    if ((error = VetchDraftReserve(draft, bytes))) unlink(draft->temporary);
  }
  PetscCall(VetchCheckWritten(comm, path, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The data must reach the disk before the name does. Returns an errno value.
static int SyncAndRename(const VetchDraft *draft) {
  const int descriptor = open(draft->temporary, O_WRONLY);

  if (descriptor < 0) return errno;
  const int error = fsync(descriptor) && errno != EINVAL ? errno : 0;
  close(descriptor);
  if (error) return error;
  return rename(draft->temporary, draft->path) ? errno : 0;
}

PetscErrorCode VetchDraftEnd(const VetchDraft *draft, int error) {
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(draft->comm, &rank));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPI_INT, MPI_MAX, draft->comm));
  if (!rank && !error) error = SyncAndRename(draft);
  if (!rank && error) unlink(draft->temporary);
  PetscCall(VetchCheckWritten(draft->comm, draft->path, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt      count;
  VetchPrintFn *print;
  void         *ctx;
  PetscInt64    bytes;  // printed so far
  int           error;  // an errno value
} Pieces;

// Prints each piece to memory, and passes it on to the file if there is one.
static PetscErrorCode PrintPieces(Pieces *pieces, FILE *file) {
  PetscFunctionBeginUser;
  for (PetscInt piece = 0; piece < pieces->count && !pieces->error; piece++) {
    char  *text = NULL;
    size_t length = 0;
    FILE  *memory = open_memstream(&text, &length);

    PetscCheck(memory, PETSC_COMM_SELF, PETSC_ERR_MEM, "No memory is left to format a file");
    PetscCall(pieces->print(pieces->ctx, piece, memory));
    if (ferror(memory)) pieces->error = ENOMEM;
    if (fclose(memory) || (file && fwrite(text, 1, length, file) < length)) pieces->error = errno;
    pieces->bytes += (PetscInt64)length;
    free(text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WritePiecesAt(Pieces *pieces, const char path[], PetscInt64 offset) {
  PetscFunctionBeginUser;
  if (!pieces->count) PetscFunctionReturn(PETSC_SUCCESS);
  FILE *file = fopen(path, "r+b");
  if (!file || fseeko(file, offset, SEEK_SET)) pieces->error = errno;
  PetscCall(PrintPieces(pieces, file));
  if (file && fclose(file) && !pieces->error) pieces->error = errno;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Rank 0 knows where it starts and writes at once. The others first measure their pieces.
PetscErrorCode VetchWritePieces(MPI_Comm comm, const char path[], PetscInt num_pieces, VetchPrintFn *print, void *ctx) {
  Pieces      pieces = {.count = num_pieces, .print = print, .ctx = ctx};
  PetscInt64  offset = 0;
  PetscMPIInt rank;
  VetchDraft  draft;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VetchDraftBegin(comm, path, 0, &draft));
  PetscCall(rank ? PrintPieces(&pieces, NULL) : WritePiecesAt(&pieces, draft.temporary, 0));
  PetscCallMPI(MPI_Exscan(&pieces.bytes, &offset, 1, MPIU_INT64, MPI_SUM, comm));
  if (rank) PetscCall(WritePiecesAt(&pieces, draft.temporary, offset));
  PetscCall(VetchDraftEnd(&draft, pieces.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchWriteFromRoot(MPI_Comm comm, const char path[], VetchPrintFn *print, void *ctx) {
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VetchWritePieces(comm, path, rank ? 0 : 1, print, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Writes files so that all ranks agree on a failure, and a reader never sees half a file. Every call is collective
// unless marked.
#ifndef VETCH_BASE_FILE_H
#define VETCH_BASE_FILE_H

#include <stdbool.h>

#include "compat.h"

// Open MPI 4 overruns a buffer when it opens a longer path than this.
enum { VETCH_MPI_PATH_LIMIT = 235 };

// Not collective. Whether two paths lead to one file or folder.
PETSC_INTERN bool VetchIsSameFile(const char first[], const char second[]);

// Makes a folder and its parents. One that cannot be made or written to raises PETSC_ERR_USER_INPUT, naming the option.
PETSC_INTERN PetscErrorCode VetchMakeFolder(MPI_Comm comm, const char option[], const char path[]);

// Raises PETSC_ERR_FILE_WRITE on every rank if any passes an errno value other than 0.
PETSC_INTERN PetscErrorCode VetchCheckWritten(MPI_Comm comm, const char path[], int error);

// A file that is written under a temporary name, and takes the place of any older one only when it is whole.
typedef struct {
  MPI_Comm    comm;
  const char *path;
  char        temporary[PETSC_MAX_PATH_LEN];
} VetchDraft;

// Creates the temporary file, and makes sure that the disk has room for so many bytes.
PETSC_INTERN PetscErrorCode VetchDraftBegin(MPI_Comm comm, const char path[], PetscInt64 bytes, VetchDraft *draft);
// Not collective. Sets disk space aside for the temporary file, where the file system can. Returns an errno value.
PETSC_INTERN int VetchDraftReserve(const VetchDraft *draft, PetscInt64 bytes);
// Each rank has closed the file and passes its errno value. Renames the file, or else removes it and raises an error.
PETSC_INTERN PetscErrorCode VetchDraftEnd(const VetchDraft *draft, int error);

// Not collective. Prints one of this rank's pieces of a file. It may be asked twice, and must print the same.
typedef PetscErrorCode VetchPrintFn(void *ctx, PetscInt piece, FILE *stream);

// Writes every rank's pieces in rank order. No more than one piece is held in memory.
PETSC_INTERN PetscErrorCode VetchWritePieces(MPI_Comm comm, const char path[], PetscInt num_pieces, VetchPrintFn *print,
                                             void *ctx);
// Writes rank 0's one piece.
PETSC_INTERN PetscErrorCode VetchWriteFromRoot(MPI_Comm comm, const char path[], VetchPrintFn *print, void *ctx);

#endif

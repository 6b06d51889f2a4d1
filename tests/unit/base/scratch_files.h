// Making and removing the files that a test needs, on any number of ranks.
#ifndef VETCH_TESTS_SCRATCH_FILES_H
#define VETCH_TESTS_SCRATCH_FILES_H

#include <unistd.h>

#include "harness.h"

typedef struct {
  char path[PETSC_MAX_PATH_LEN];
} ScratchFile;

// Collective. One file with this text, for all ranks.
static inline ScratchFile WriteScratchFile(const char text[]) {
  ScratchFile file;
  PetscMPIInt rank;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  snprintf(file.path, sizeof file.path, "%s/vetch-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
  if (!rank) {
    const int descriptor = mkstemp(file.path);
    assert_int_equal(write(descriptor, text, strlen(text)), strlen(text));
    close(descriptor);
  }
  MPI_Bcast(file.path, sizeof file.path, MPI_CHAR, 0, PETSC_COMM_WORLD);
  return file;
}

// Collective.
static inline void RemoveScratchFile(const ScratchFile *file) {
  MPI_Barrier(PETSC_COMM_WORLD);
  remove(file->path);
}

// Waits for all ranks, and tells whether this one is the first.
static inline int RootsTurn(void) {
  PetscMPIInt rank;
  MPI_Barrier(PETSC_COMM_WORLD);
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  return rank == 0;
}

static inline void Remove(const char path[]) {
  if (RootsTurn()) assert_ok(remove(path));
  MPI_Barrier(PETSC_COMM_WORLD);
}

#endif

// What the writer and the reader of snapshots agree on. docs/files.md describes the layout.
#ifndef VETCH_OUTPUT_SNAPSHOT_FORMAT_H
#define VETCH_OUTPUT_SNAPSHOT_FORMAT_H

#include "base/h5file.h"
#include "mesh/mesh.h"

// Raised only for a change that would mislead an older reader. New datasets, attributes and entries are no such change.
#define VETCH_SNAPSHOT_FORMAT 1

#define VETCH_SNAPSHOT_GROUP "/vetch"
#define VETCH_SNAPSHOT_PLACES VETCH_SNAPSHOT_GROUP "/places"

static inline const char *VetchSnapshotTable(VetchEntryType type) {
  return type == VETCH_ENTRY_REAL      ? VETCH_SNAPSHOT_GROUP "/reals"
         : type == VETCH_ENTRY_INTEGER ? VETCH_SNAPSHOT_GROUP "/integers"
                                       : VETCH_SNAPSHOT_GROUP "/texts";
}

// The mesh's description, kept in the group's attributes.
typedef struct {
  VetchMeshSpec spec;
  PetscInt64    leaves, rows;
} VetchSnapshotMesh;

typedef void VetchAttributeFn(VetchH5File *file, const char name[], hid_t type, hsize_t count, void *values);

// Hands each of those attributes to a function that writes or reads it.
static inline void VetchSnapshotVisitMesh(VetchH5File *file, VetchSnapshotMesh *mesh, VetchAttributeFn *visit) {
  visit(file, "dimension", H5T_NATIVE_INT, 1, &mesh->spec.dim);
  visit(file, "cells", sizeof(PetscInt) == 8 ? H5T_NATIVE_INT64 : H5T_NATIVE_INT, 3, mesh->spec.cells);
  visit(file, "block", H5T_NATIVE_INT, 3, mesh->spec.block);
  visit(file, "lower", H5T_NATIVE_DOUBLE, 3, mesh->spec.lower);
  visit(file, "upper", H5T_NATIVE_DOUBLE, 3, mesh->spec.upper);
  visit(file, "periodic", sizeof(PetscBool) == 1 ? H5T_NATIVE_UCHAR : H5T_NATIVE_INT, 3, mesh->spec.periodic);
  visit(file, "max_level", H5T_NATIVE_INT, 1, &mesh->spec.max_level);
  visit(file, "leaves", H5T_NATIVE_INT64, 1, &mesh->leaves);
  visit(file, "rows", H5T_NATIVE_INT64, 1, &mesh->rows);
}

static inline VetchH5Shape VetchSnapshotFieldShape(const VetchMeshSpec *spec, PetscInt64 rows) {
  return (VetchH5Shape){4, {rows, spec->block[2], spec->block[1], spec->block[0]}};
}

// Collective. A sum over the leaves, in which each value's bits count by their place. The partition does not change it.
static inline PetscErrorCode VetchSnapshotChecksum(const VetchGrid *grid, const PetscReal values[],
                                                   uint64_t *checksum) {
  const uint64_t first = (uint64_t)grid->first_block * grid->block_cells;
  uint64_t       sum = 0, bits;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < (size_t)grid->num_blocks * grid->block_cells; i++) {
    memcpy(&bits, &values[i], sizeof bits);
    sum += (bits ^ bits >> 32) * (2 * (first + i) + 1);
  }
  PetscCallMPI(MPI_Allreduce(&sum, checksum, 1, MPI_UINT64_T, MPI_SUM, grid->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif

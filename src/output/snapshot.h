// Snapshots: parallel HDF5 in FLASH's layout, which docs/files.md describes. Every call is collective.
//
// Fields and entries are found by name, so a later release may add either without a new format version.
#ifndef VETCH_OUTPUT_SNAPSHOT_H
#define VETCH_OUTPUT_SNAPSHOT_H

#include "base/record.h"
#include "output/column.h"

// Writes the mesh, the fields and rank 0's record, all exactly; the path appears only once the file is whole. Pass the
// columns of final.csv under their own names, and whatever else a restart needs. Of the record's entries, "time" and
// "gamma" also go where FLASH's readers look for them. A failed write raises PETSC_ERR_FILE_WRITE on every rank.
// NAME.xmf, for ParaView, is written beside NAME.h5.
PETSC_INTERN PetscErrorCode VetchSnapshotWrite(const VetchGrid *grid, const char path[], const VetchRecord *record,
                                               PetscInt num_fields, const VetchColumn fields[]);

typedef struct _n_VetchSnapshot *VetchSnapshot;

// A file that is missing, cut short, foreign or of a newer format raises PETSC_ERR_USER_INPUT.
PETSC_INTERN PetscErrorCode VetchSnapshotOpen(MPI_Comm comm, const char path[], VetchSnapshot *snapshot);
// The record and the mesh's description as they were written, on every rank. The snapshot owns both.
PETSC_INTERN const VetchRecord   *VetchSnapshotRecord(VetchSnapshot snapshot);
PETSC_INTERN const VetchMeshSpec *VetchSnapshotSpec(VetchSnapshot snapshot);
// This rank's share of the leaves, for VetchMeshCreateFromLeaves(). The caller frees *leaves with PetscFree().
PETSC_INTERN PetscErrorCode VetchSnapshotReadLeaves(VetchSnapshot snapshot, PetscInt *count, VetchLeaf **leaves);
// Reads a field into field->vec at field->index. The grid has the snapshot's leaves, in any partition. If the file
// has no such field, *found is false; with found = NULL that is refused input.
PETSC_INTERN PetscErrorCode VetchSnapshotReadField(VetchSnapshot snapshot, const VetchGrid *grid,
                                                   const VetchColumn *field, PetscBool *found);
// Leaves *snapshot NULL, and does nothing if it is NULL already.
PETSC_INTERN PetscErrorCode VetchSnapshotClose(VetchSnapshot *snapshot);

#endif

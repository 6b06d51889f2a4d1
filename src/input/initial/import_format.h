// The formats of other runs' files. Each tells where its fields are listed and where its cells lie.
#ifndef VETCH_INPUT_INITIAL_IMPORT_FORMAT_H
#define VETCH_INPUT_INITIAL_IMPORT_FORMAT_H

#include "input/initial/h5_read.h"
#include "input/initial/patch_layout.h"

typedef struct {
  // The group with one member for each field, which carries the field's unit; NULL if the file has another format.
  const char *(*find_fields)(hid_t file);
  // The file's own units, for a VetchUnitRegistry whose context points to the file's hid_t. May be NULL.
  bool (*find_unit)(void *ctx, const char name[], VetchUnit *unit);
  // Fills the layout, given the name of one of the fields.
  bool (*read_layout)(hid_t file, const char field[], VetchPatchLayout *layout, VetchComplaint *why);
  // The number of axes that tells a field from the group's other members; 0 if it has no others.
  int field_rank;
} VetchImportFormat;

// FLASH's plot files and checkpoints, and Vetch's snapshots.
PETSC_INTERN const VetchImportFormat VetchImportFlash;
// A uniform grid from yt's save_as_dataset().
PETSC_INTERN const VetchImportFormat VetchImportYt;
// The Grid Data Format, as yt's write_to_gdf() writes it.
PETSC_INTERN const VetchImportFormat VetchImportGdf;

// Refuses a geometry, as FLASH and yt name it, unless it is Cartesian or not stated.
static inline bool VetchImportCheckGeometry(const char geometry[], VetchComplaint *why) {
  return !*geometry || VetchTokenIs(VetchTokenOf(geometry), "cartesian") ||
         VetchComplain(why, "its geometry is %.40s, and Vetch's meshes are Cartesian", geometry);
}

#endif

// Options, each declared once. From the declaration follow its reading, its refusal, its line under -help, the release
// of its formula and, if it is physical, its place in snapshots and its comparison on a restart.
#ifndef VETCH_STATE_SETTINGS_H
#define VETCH_STATE_SETTINGS_H

#include "base/record.h"
#include "options/reader.h"
#include "state/function.h"
#include "state/name.h"

// Above 0, and at most 1.
#define VETCH_FRACTIONS ((VetchRange){.low = 0, .high = 1, .open_low = true})

// A setting's value as a snapshot keeps it.
typedef struct {
  char text[VETCH_MAX_EXPRESSION + 1];
} VetchSettingText;

typedef struct {
  const char *name;  // with its dash
  const char *help;  // the meaning and the unit; NULL keeps the option out of -help

  // Exactly one of these points to the value, which holds its default on entry and must outlive the settings.
  PetscBool     *flag;
  PetscInt      *integer;  // within `range`
  PetscReal     *real;     // within `range`; a list if `capacity` is given
  int           *choice;   // an index into `choices`
  char          *path;     // with room for PETSC_MAX_PATH_LEN bytes
  VetchFunction *function;

  VetchRange         range;
  const char *const *choices;           // ends with NULL
  unsigned           variables;         // the VETCH_USES_ flags of what a formula may use
  int                capacity, *count;  // a list's greatest and present length
  PetscBool         *given;             // out, and may be NULL; not for lists and functions

  // A physical option changes the problem that is solved, so a restart must give it the same value.
  bool             physical;
  const PetscBool *only_if;  // it matters only while this is true; NULL for always
  // Optional. May replace the text of a physical option, where its value is a file or something else stands in for it.
  void (*describe)(const void *ctx, VetchSettingText *text);
  const void *ctx;
} VetchSetting;

// It starts zeroed, and is ready once it has a reader.
typedef struct {
  VetchOptions                   reader;
  PetscInt                       noise_seed;  // for the formulas that are read after it
  struct VetchRememberedSetting *first, *last;
} VetchSettings;

// Collective. Reads the options in turn, and refuses a bad value by name.
PETSC_INTERN PetscErrorCode VetchSettingsRead(VetchSettings *settings, size_t count, const VetchSetting list[]);
// The same for an array.
#define VetchReadOptions(settings, list) VetchSettingsRead(settings, PETSC_STATIC_ARRAY_LENGTH(list), list)
// The same for one option, given by the members of its VetchSetting.
#define VetchReadOption(settings, ...) VetchSettingsRead(settings, 1, &(VetchSetting){__VA_ARGS__})

// The rest is not collective.
// Declares a physical option without reading it, for a value that follows from several options.
PETSC_INTERN PetscErrorCode VetchSettingsRemember(VetchSettings *settings, const VetchSetting *setting);
// Adds the present values of the physical options to a record, as the entries "physics.NAME".
PETSC_INTERN PetscErrorCode VetchSettingsRecord(const VetchSettings *settings, VetchRecord *record);
// Destroys the reader, and the formulas that were read.
PETSC_INTERN PetscErrorCode VetchSettingsClear(VetchSettings *settings);

#endif

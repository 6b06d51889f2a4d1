#include "sim/settings/database.h"

#include <fnmatch.h>
#include <strings.h>

// A user's option also displaces the defaults that would contradict or outrank it.
static const struct {
  const char *user, *displaced;
} rivals[] = {{"init_temperature", "init_pressure"},
              {"init_pressure", "init_temperature"},
              {"init_file", "init_*"},
              {"opacity_planck", "opacity_planck_table"},
              {"opacity_planck_table", "opacity_planck"},
              {"opacity_rosseland", "opacity_rosseland_table"},
              {"opacity_rosseland_table", "opacity_rosseland"},
              {"bc_gas", "bc_gas_???"},
              {"bc_rad", "bc_rad_???"},
              {"cfl", "ts_dt"}};

// Records an option under its name in lower case, if it has the prefix.
static PetscErrorCode RecordOption(const char prefix[], const char name[], const char value[], VetchRecord *list) {
  char plain[PETSC_MAX_OPTION_NAME];

  PetscFunctionBeginUser;
  if (strncasecmp(name, prefix, strlen(prefix)) != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(plain, name + strlen(prefix), sizeof plain));
  PetscCall(PetscStrtolower(plain));
  PetscCall(VetchRecordSetText(list, value ? value : "", "%s", plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// PETSc names only the options that are unread. The others are among the words of its listing, where values are not
// quoted, so each word is looked up.
static PetscErrorCode ListReadOptions(PetscOptions database, const char prefix[], VetchRecord *list) {
  char *all, *rest;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetAll(database, &all));
  for (const char *word = strtok_r(all, " ", &rest); word; word = strtok_r(NULL, " ", &rest)) {
    const char *value;
    PetscBool   read = PETSC_FALSE;
    if (word[0] == '-') PetscCall(PetscOptionsUsed(database, word + 1, &read));
    if (read) PetscCall(PetscOptionsFindPair(database, NULL, word, &value, &read));
    if (read) PetscCall(RecordOption(prefix, word + 1, value, list));
  }
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Lists a database without marking any option as read.
static PetscErrorCode ListOptions(PetscOptions database, const char prefix[], VetchRecord *list) {
  PetscInt count;
  char   **names, **values;

  PetscFunctionBeginUser;
  PetscCall(ListReadOptions(database, prefix, list));
  PetscCall(PetscOptionsLeftGet(database, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++) PetscCall(RecordOption(prefix, names[i], values[i], list));
  PetscCall(PetscOptionsLeftRestore(database, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsDisplaced(const char name[], const VetchRecord *user) {
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rivals); i++)
    if (VetchRecordFind(user, rivals[i].user) && !fnmatch(rivals[i].displaced, name, 0)) return true;
  return false;
}

static PetscErrorCode AddOption(Vetch vetch, const VetchEntry *option) {
  char name[PETSC_MAX_OPTION_NAME];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(name, sizeof name, "-%s", option->name));
  PetscCall(PetscOptionsSetValue(vetch->context.options, name, *option->text ? option->text : NULL));
  PetscCall(VetchRecordSetText(&vetch->options.given, option->text, "%s", option->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMergeOptions(Vetch vetch, bool with_user) {
  VetchRecord defaults = {0}, user = {0};
  PetscBool   help;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&vetch->context.options));
  PetscCall(ListOptions(vetch->options.defaults, "", &defaults));
  if (with_user) PetscCall(ListOptions(NULL, vetch->options.prefix ? vetch->options.prefix : "", &user));
  for (PetscInt i = 0; i < defaults.count; i++)
    if (!IsDisplaced(defaults.entries[i].name, &user)) PetscCall(AddOption(vetch, &defaults.entries[i]));
  for (PetscInt i = 0; i < user.count; i++) PetscCall(AddOption(vetch, &user.entries[i]));
  PetscCall(PetscOptionsHasHelp(NULL, &help));
  if (with_user && help) PetscCall(PetscOptionsSetValue(vetch->context.options, "-help", NULL));
  PetscCall(VetchRecordClear(&defaults));
  PetscCall(VetchRecordClear(&user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchReportUsedOptions(Vetch vetch) {
  char name[PETSC_MAX_OPTION_NAME];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < vetch->options.given.count; i++) {
    PetscBool read;
    PetscCall(PetscSNPrintf(name, sizeof name, "-%s", vetch->options.given.entries[i].name));
    PetscCall(PetscOptionsUsed(vetch->context.options, name + 1, &read));
    if (read) PetscCall(PetscOptionsHasName(NULL, vetch->options.prefix, name, &read));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Unlike the user's options, a default that nothing has read cannot be meant for a host code.
static PetscErrorCode CheckDefaultsAreKnown(Vetch vetch, bool solved) {
  char name[PETSC_MAX_OPTION_NAME];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < vetch->options.given.count && !vetch->settings.help; i++) {
    PetscBool read, is_default;
    PetscCall(PetscSNPrintf(name, sizeof name, "-%s", vetch->options.given.entries[i].name));
    PetscCall(PetscOptionsUsed(vetch->context.options, name + 1, &read));
    PetscCall(PetscOptionsHasName(vetch->options.defaults, NULL, name, &is_default));
    if (is_default && !read) PetscCall(VetchOptionsCheckName(vetch->context.settings.reader, name, solved));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCheckOptionsAreKnown(Vetch vetch) {
  const bool solvers_have_read = vetch->options.all_checked || !vetch->context.problem.radiation;

  PetscFunctionBeginUser;
  PetscCall(VetchReportUsedOptions(vetch));
  if (vetch->options.owns_all)
    PetscCall(VetchOptionsCheckUnknown(vetch->context.settings.reader, (PetscBool)solvers_have_read));
  else PetscCall(CheckDefaultsAreKnown(vetch, solvers_have_read));
  PetscFunctionReturn(PETSC_SUCCESS);
}

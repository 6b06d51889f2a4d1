// Searches the data folders for presets and example problems.
#include "options/installed.h"

#include <sys/stat.h>
#include <unistd.h>

static PetscBool FindUnder(const char root[], const char name[], char path[PETSC_MAX_PATH_LEN]) {
  static const char *const folders[] = {"", "petsc-options/", "examples/"}, *const endings[] = {"", ".opts"};

  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(folders); f++) {
    for (size_t e = 0; e < PETSC_STATIC_ARRAY_LENGTH(endings); e++) {
      struct stat status;
      const int   length = snprintf(path, PETSC_MAX_PATH_LEN, "%s/%s%s%s", root, folders[f], name, endings[e]);
      if (length < PETSC_MAX_PATH_LEN && !stat(path, &status) && S_ISREG(status.st_mode)) return PETSC_TRUE;
    }
  }
  return PETSC_FALSE;
}

PetscBool VetchFindInstalled(const char name[], char path[PETSC_MAX_PATH_LEN]) {
  static const char beside[] = "/../share/vetch";
  char              root[PETSC_MAX_PATH_LEN] = "";

  if (readlink("/proc/self/exe", root, sizeof root - sizeof beside) > 0) {
    memcpy(strrchr(root, '/'), beside, sizeof beside);
    if (FindUnder(root, name, path)) return PETSC_TRUE;
  }
  return FindUnder(VETCH_DATADIR, name, path);
}

#include "sim/report/folder.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"

static const char *const result_patterns[] = {"summary.json",
                                              "history.csv",
                                              "final.h5",
                                              "final.xmf",
                                              "final.csv",
                                              "final.png",
                                              "image.png",
                                              "image.csv",
                                              "snapshot_[0-9]*[0-9].h5",
                                              "snapshot_[0-9]*[0-9].xmf"};

VetchPath VetchOutputPath(Vetch vetch, const char name[]) {
  VetchPath path;
  snprintf(path.text, sizeof path.text, "%s/%.60s", vetch->settings.output.dir, name);
  return path;
}

// The next file of results in a folder that is being read, or NULL.
static const char *NextResult(DIR *folder) {
  for (const struct dirent *entry; folder && (entry = readdir(folder));)
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(result_patterns); i++)
      if (!fnmatch(result_patterns[i], entry->d_name, 0)) return entry->d_name;
  return NULL;
}

// NULL on the other ranks.
static DIR *OpenOnFirstRank(Vetch vetch) {
  PetscMPIInt rank;
  MPI_Comm_rank(vetch->context.comm, &rank);
  return rank ? NULL : opendir(vetch->settings.output.dir);
}

PetscErrorCode VetchCheckFolder(Vetch vetch) {
  VetchComplaint why;

  PetscFunctionBeginUser;
  if (vetch->settings.output.overwrite || vetch->continues_folder) PetscFunctionReturn(PETSC_SUCCESS);
  DIR        *folder = OpenOnFirstRank(vetch);
  const char *result = NextResult(folder);
  const bool  ok =
      !result ||
      VetchComplain(&why,
                    "-output_dir %s holds earlier results, such as %s; name another folder, or give -output_overwrite",
                    vetch->settings.output.dir, result);
  if (folder) closedir(folder);
  VetchCheckInput(vetch->context.comm, ok, &why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int VetchRemoveResults(Vetch vetch, const char pattern[]) {
  DIR *folder = OpenOnFirstRank(vetch);
  int  error = 0;
  for (const char *result; !error && (result = NextResult(folder));)
    if (!fnmatch(pattern, result, 0) && unlink(VetchOutputPath(vetch, result).text) && errno != ENOENT) error = errno;
  if (folder) closedir(folder);
  return error;
}

// ---- A restart in the folder of its snapshot. Functions that return an int give an errno value. ----

// Whether a result belongs to a continuation of the snapshot other than this one.
static bool IsSuperseded(Vetch vetch, const char result[]) {
  static const char numbered[] = "snapshot_";
  if (!strncmp(result, numbered, strlen(numbered)))
    return strtoll(result + strlen(numbered), NULL, 10) >= vetch->snapshots &&
           !VetchIsSameFile(vetch->settings.restart, VetchOutputPath(vetch, result).text);
  return strcmp(result, "history.csv") != 0 &&
         !VetchIsSameFile(vetch->settings.restart, VetchOutputPath(vetch, "final.h5").text);
}

static VetchPath PathAside(Vetch vetch, int number, const char result[]) {
  char name[64];
  snprintf(name, sizeof name, "superseded_%d/%.36s", number, result);
  return VetchOutputPath(vetch, name);
}

static int CopyFile(const char from[], const char to[]) {
  FILE *in = fopen(from, "rb"), *out = in ? fopen(to, "wb") : NULL;
  int   error = out || errno == ENOENT ? 0 : errno;
  char  buffer[BUFSIZ];
  for (size_t length; out && !error && (length = fread(buffer, 1, sizeof buffer, in));)
    if (fwrite(buffer, 1, length, out) < length) error = errno;
  if (out && fclose(out) && !error) error = errno;
  if (in) fclose(in);
  return error;
}

// Makes the first unused folder for superseded results. It gets a copy of the history, which the restart cuts back.
static int BeginAside(Vetch vetch, int *number) {
  while (mkdir(PathAside(vetch, ++*number, "").text, 0777))
    if (errno != EEXIST) return errno;
  return CopyFile(VetchOutputPath(vetch, "history.csv").text, PathAside(vetch, *number, "history.csv").text);
}

// *number stays 0 unless results are moved.
static int ClearSuperseded(Vetch vetch, int *number) {
  const bool keep = !vetch->settings.output.overwrite;
  DIR       *folder = OpenOnFirstRank(vetch);
  int        error = 0;
  for (const char *result; !error && (result = NextResult(folder));) {
    const VetchPath path = VetchOutputPath(vetch, result);
    if (!IsSuperseded(vetch, result)) continue;
    if (keep && !*number) error = BeginAside(vetch, number);
    if (!error && (keep ? rename(path.text, PathAside(vetch, *number, result).text) : unlink(path.text))) error = errno;
  }
  if (folder) closedir(folder);
  return error;
}

PetscErrorCode VetchPrepareFolder(Vetch vetch) {
  const VetchOutputSettings *output = &vetch->settings.output;
  int                        aside = 0;

  PetscFunctionBeginUser;
  PetscCall(VetchMakeFolder(vetch->context.comm, "-output_dir", output->dir));
  const int error = vetch->continues_folder ? ClearSuperseded(vetch, &aside)
                    : output->overwrite     ? VetchRemoveResults(vetch, "*")
                                            : 0;
  PetscCall(VetchCheckWritten(vetch->context.comm, output->dir, error));
  PetscCallMPI(MPI_Bcast(&aside, 1, MPI_INT, 0, vetch->context.comm));
  if (aside)
    PetscCall(VetchWarn(&vetch->context.status, "superseded", "the results that this restart replaces have moved to %s",
                        PathAside(vetch, aside, "").text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

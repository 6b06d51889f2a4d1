#include "sim/setup/memory.h"

#include <sys/resource.h>
#include <unistd.h>

#include "sim/modules.h"

// Steps that the gas sets are taken to be long.
double VetchMemoryNeeded(Vetch vetch, double cells) {
  const PetscReal dt = vetch->settings.time.dt > 0 ? vetch->settings.time.dt : INFINITY;
  double          bytes = 0;
  VETCH_FOR_MODULES_WITH (bytes_per_cell, module, &vetch->context)
    bytes += module->type->bytes_per_cell(module->self, dt);
  return cells * bytes;
}

// The most values per cell that one vector must index.
static int WidestField(const VetchFields *fields) {
  int widest = 1;
  for (const VetchField *field = fields->first; field; field = field->next)
    if (VetchFieldIsPresent(field)) widest = PetscMax(widest, field->width);
  return widest;
}

// Infinite if the file holds no number.
static double ReadLimit(const char root[], const char group[], const char name[]) {
  char path[2 * PETSC_MAX_PATH_LEN], line[32];
  snprintf(path, sizeof path, "%s%s/%s", root, group, name);
  FILE *file = fopen(path, "r");
  if (!file) return INFINITY;
  const double limit = fgets(line, sizeof line, file) ? strtod(line, NULL) : 0;
  fclose(file);
  return limit > 0 ? limit : INFINITY;
}

// Batch systems and containers set their limits on the process's control group or one above it, in either version.
static double GroupLimit(void) {
  FILE  *groups = fopen("/proc/self/cgroup", "r");
  double limit = INFINITY;
  if (!groups) return limit;
  for (char line[PETSC_MAX_PATH_LEN]; fgets(line, sizeof line, groups);) {
    char *group = strchr(line, '/');
    if (!group || (strncmp(line, "0::", 3) != 0 && !strstr(line, ":memory:"))) continue;
    for (char *end = group + strcspn(group, "\n"); end; end = strrchr(group, '/')) {
      *end = '\0';
      limit = fmin(limit, fmin(ReadLimit("/sys/fs/cgroup", group, "memory.max"),
                               ReadLimit("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes")));
    }
  }
  fclose(groups);
  return limit;
}

// Ranks hold equal shares of the mesh, so the one with the least memory decides.
static PetscErrorCode FindMemory(MPI_Comm comm, double *bytes) {
  MPI_Comm      node;
  PetscMPIInt   neighbors, ranks;
  struct rlimit limit;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &neighbors));
  PetscCallMPI(MPI_Comm_free(&node));
  *bytes = fmin((double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE), GroupLimit()) / neighbors;
  if (!getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur != RLIM_INFINITY) *bytes = fmin(*bytes, (double)limit.rlim_cur);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_MIN, comm));
  *bytes *= ranks;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchMeshFits(Vetch vetch, double cells, bool in_memory, bool *fits, VetchComplaint *why) {
  const double most_cells = floor((double)PETSC_MAX_INT / WidestField(&vetch->context.fields)),
               needed = VetchMemoryNeeded(vetch, cells);

  PetscFunctionBeginUser;
  if (!vetch->memory) PetscCall(FindMemory(vetch->context.comm, &vetch->memory));
  *fits = true;
  if (cells > most_cells)
    *fits = VetchComplain(why, "%.4g cells, which need %.3g GB of memory; this PETSc's %d-bit indices reach %.4g cells",
                          cells, needed / 1e9, (int)(8 * sizeof(PetscInt)), most_cells);
  else if (in_memory && needed > vetch->memory)
    *fits = VetchComplain(why, "%.4g cells, which need %.3g GB of memory; these ranks have %.3g GB", cells,
                          needed / 1e9, vetch->memory / 1e9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

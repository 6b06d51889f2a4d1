#include "sim/setup/restart.h"

#include <libgen.h>

#include "base/file.h"
#include "sim/setup/memory.h"

// ---- Checking ----

static PetscErrorCode CheckMesh(Vetch vetch, const VetchMeshSpec *saved) {
  VetchMeshSpec *mesh = &vetch->context.problem.mesh;
  const char    *path = vetch->settings.restart;
  char           cells[64] = "";

  PetscFunctionBeginUser;
  for (int axis = 0; axis < saved->dim; axis++)
    snprintf(cells + strlen(cells), sizeof cells - strlen(cells), "%s%" PetscInt_FMT, axis ? "," : "",
             saved->cells[axis]);
  PetscCheck(mesh->dim == saved->dim && !memcmp(mesh->cells, saved->cells, sizeof mesh->cells), vetch->context.comm,
             PETSC_ERR_USER_INPUT, "-mesh_cells is %s, but %s has %s; a restart keeps the base grid",
             VetchRecordFind(&vetch->options.given, "mesh_cells")->text, path, cells);
  PetscCheck(!vetch->settings.block_given || !memcmp(mesh->block, saved->block, sizeof mesh->block),
             vetch->context.comm, PETSC_ERR_USER_INPUT,
             "-mesh_block is %d, but %s has blocks of %d; a restart keeps the blocks", mesh->block[0], path,
             saved->block[0]);
  PetscCheck(mesh->max_level >= saved->max_level, vetch->context.comm, PETSC_ERR_USER_INPUT,
             "-refine_levels is %d, but %s has %d; a restart takes as many levels or more", mesh->max_level, path,
             saved->max_level);
  memcpy(mesh->block, saved->block, sizeof mesh->block);
  vetch->has_new_levels = mesh->max_level > saved->max_level;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPhysics(Vetch vetch, const VetchRecord *saved) {
  VetchRecord    physics = {0};
  VetchComplaint why;
  bool           ok = true;

  PetscFunctionBeginUser;
  PetscCall(VetchSettingsRecord(&vetch->context.settings, &physics));
  for (const VetchEntry *now = physics.entries; now < physics.entries + physics.count && ok; now++) {
    const VetchEntry *then = VetchRecordFind(saved, now->name);
    if (!then || !then->text || !strcmp(now->text, then->text)) continue;
    VetchComplaintSet(&why, "-%s is %.300s, but %s was written with %.300s", strchr(now->name, '.') + 1, now->text,
                      vetch->settings.restart, then->text);
    ok = vetch->settings.restart_changes;
    if (ok) PetscCall(VetchWarn(&vetch->context.status, now->name, "%s", why.text));
  }
  PetscCall(VetchRecordClear(&physics));
  PetscCheck(ok, vetch->context.comm, PETSC_ERR_USER_INPUT,
             "%s; give the run's options again, or -restart_allow_changes", why.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A run may write again where its snapshot lies, or was written.
static PetscErrorCode FindWhetherFolderContinues(Vetch vetch, const VetchRecord *saved) {
  const VetchEntry *written_to = VetchRecordFind(saved, "folder");
  const char       *folder = vetch->settings.output.dir;
  char              path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  PetscCall(PetscStrncpy(path, vetch->settings.restart, sizeof path));
  vetch->continues_folder = VetchIsSameFile(folder, dirname(path)) ||
                            (written_to && written_to->text && VetchIsSameFile(folder, written_to->text));
  PetscCallMPI(MPI_Bcast(&vetch->continues_folder, 1, MPI_C_BOOL, 0, vetch->context.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(Vetch vetch, VetchSnapshot snapshot) {
  const VetchRecord *saved = VetchSnapshotRecord(snapshot);
  const VetchEntry  *radiation = VetchRecordFind(saved, "physics.radiation");

  PetscFunctionBeginUser;
  PetscCall(CheckMesh(vetch, VetchSnapshotSpec(snapshot)));
  PetscCheck(!vetch->context.problem.radiation || !radiation || !radiation->text || strcmp(radiation->text, "0") != 0,
             vetch->context.comm, PETSC_ERR_USER_INPUT, "-radiation is 1, but %s holds no radiation; give -radiation 0",
             vetch->settings.restart);
  PetscCall(CheckPhysics(vetch, saved));
  PetscCall(FindWhetherFolderContinues(vetch, saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Loading ----

// Every snapshot that a run wrote has these. Any other entry of the ledger may be newer than the snapshot.
static const char *const required_entries[] = {
    "time",      "step",         "rejected_steps", "cell_updates", "nonlinear_iterations", "linear_iterations",
    "snapshots", "mass.initial", "energy.initial", "mass.final",   "energy.final"};

static PetscErrorCode LoadLedger(Vetch vetch, const VetchRecord *saved) {
  VetchName invalid = VetchLedgerLoad(&vetch->context.ledger, saved);

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(required_entries) && !*invalid.text; i++)
    if (!VetchRecordFind(saved, required_entries[i])) invalid = VetchNameOf("%s", required_entries[i]);
  PetscCheck(!*invalid.text, vetch->context.comm, PETSC_ERR_USER_INPUT,
             "-restart %s lacks a valid \"%s\"; it takes a snapshot that a run wrote", vetch->settings.restart,
             invalid.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadMesh(Vetch vetch, VetchSnapshot snapshot) {
  VetchLeaf     *leaves;
  VetchComplaint why;
  PetscInt       count;
  DM             dm;
  bool           fits;

  PetscFunctionBeginUser;
  PetscCall(VetchSnapshotReadLeaves(snapshot, &count, &leaves));
  const int *block = vetch->context.problem.mesh.block;
  double     cells = (double)count * block[0] * block[1] * block[2];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &cells, 1, MPI_DOUBLE, MPI_SUM, vetch->context.comm));
  PetscCall(VetchMeshFits(vetch, cells, true, &fits, &why));
  const PetscErrorCode error =
      fits ? VetchMeshCreateFromLeaves(vetch->context.comm, &vetch->context.problem.mesh, count, leaves, &dm)
           : PETSC_SUCCESS;
  PetscCall(PetscFree(leaves));
  PetscCall(error);
  PetscCheck(fits, vetch->context.comm, PETSC_ERR_USER_INPUT, "-restart %s has %s", vetch->settings.restart, why.text);
  PetscCall(VetchFieldsSetMesh(&vetch->context.fields, dm, false));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(Vetch vetch, VetchSnapshot snapshot) {
  PetscFunctionBeginUser;
  PetscCall(LoadLedger(vetch, VetchSnapshotRecord(snapshot)));
  PetscCall(LoadMesh(vetch, snapshot));
  PetscCall(VetchLoadFields(&vetch->context.fields, snapshot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Either ----

static PetscErrorCode WithSnapshot(Vetch vetch, PetscErrorCode (*use)(Vetch, VetchSnapshot)) {
  VetchSnapshot snapshot;

  PetscFunctionBeginUser;
  PetscCall(VetchSnapshotOpen(vetch->context.comm, vetch->settings.restart, &snapshot));
  const PetscErrorCode error = use(vetch, snapshot);
  if (!error || error == PETSC_ERR_USER_INPUT) PetscCall(VetchSnapshotClose(&snapshot));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchCheckRestart(Vetch vetch) { return WithSnapshot(vetch, Check); }

PetscErrorCode VetchLoadRestart(Vetch vetch) { return WithSnapshot(vetch, Load); }

// What a snapshot holds of a run, and continuing from one.
#include <libgen.h>
#include <stddef.h>
#include <unistd.h>

#include "base/file.h"
#include "output/snapshot.h"
#include "sim/sim.h"

enum { MAX_FIELDS = 2 * VETCH_COLUMNS + VETCH_GAS_FIELDS + VETCH_CLOSURE_FIELDS + VETCH_RAYS_MEMORY_FIELDS };

typedef struct {
  VetchColumn field[MAX_FIELDS];
  char        name[MAX_FIELDS][32];
  int         count;
} Fields;

static const struct {
  const char *name;
  size_t      offset;
} counters[] = {{"step", offsetof(VetchProgress, steps)},
                {"rejected_steps", offsetof(VetchProgress, rejected_steps)},
                {"cell_updates", offsetof(VetchProgress, cell_updates)},
                {"nonlinear_iterations", offsetof(VetchProgress, nonlinear_iterations)},
                {"linear_iterations", offsetof(VetchProgress, linear_iterations)},
                {"snapshots", offsetof(VetchProgress, snapshots)}};

static PetscInt64 *Counter(Vetch vetch, size_t which) {
  return (PetscInt64 *)((char *)&vetch->progress + counters[which].offset);
}

static void Add(Fields *fields, const char stem[], const char ending[], VetchColumn field) {
  snprintf(fields->name[fields->count], sizeof fields->name[0], "%s%s", stem, ending);
  field.name = fields->name[fields->count];
  field.is_private = (PetscBool)(field.fill != VetchFillExact);
  fields->field[fields->count++] = field;
}

static const char *const axes[] = {"x", "y", "z"};

static void ListRays(Vetch vetch, Fields *fields) {
  static const char *const memory[VETCH_RAYS_MEMORY_FIELDS] = {"outflow_x",    "outflow_y",    "outflow_z",
                                                               "out_energy_x", "out_energy_y", "out_energy_z",
                                                               "extinction",   "emission",     "samples"};
  Add(fields, "ray_energy", "", (VetchColumn){.vec = vetch->closure, .index = VETCH_CLOSURE_RAY_ENERGY});
  for (int axis = 0; axis < 3; axis++)
    Add(fields, "ray_drift_", axes[axis],
        (VetchColumn){.vec = vetch->closure, .index = VETCH_CLOSURE_RAY_DRIFT + axis});
  for (int index = 0; index < VETCH_RAYS_MEMORY_FIELDS && VetchAveragesRays(vetch); index++)
    Add(fields, "ray_", memory[index],
        (VetchColumn){.vec = vetch->ray_memory, .index = index, .fill = VetchRaysGetMemory, .ctx = vetch->rays});
}

// The columns of final.csv, and the rest of the state.
static void ListState(Vetch vetch, Fields *fields) {
  const Vec gas = vetch->now.gas;
  fields->count = VetchListColumns(vetch, fields->field);
  for (int axis = 0; axis < 3; axis++)
    Add(fields, "momentum_", axes[axis], (VetchColumn){.vec = gas, .index = VETCH_GAS_MOMENTUM + axis});
  Add(fields, "total_energy", "", (VetchColumn){.vec = gas, .index = VETCH_GAS_ENERGY});
  Add(fields, "internal_energy", "", (VetchColumn){.vec = gas, .index = VETCH_GAS_INTERNAL});
  for (int column = VETCH_COLUMN_HEATING; column < VETCH_COLUMNS && vetch->now.rates; column++)
    fields->field[fields->count++] = VetchColumnField(vetch, column);
  for (int axis = 0; axis < 3 && vetch->closure; axis++)
    Add(fields, "escape_", axes[axis], (VetchColumn){.vec = vetch->closure, .index = VETCH_CLOSURE_ESCAPE + axis});
  if (vetch->rays) ListRays(vetch, fields);
}

// ---- Saving ----

// As a full path, since many runs have a folder named "output".
static PetscErrorCode RecordFolder(const char folder[], VetchRecord *record) {
  char path[2 * PETSC_MAX_PATH_LEN] = "";

  PetscFunctionBeginUser;
  PetscCall(VetchRecordSetText(record, folder, "options.output_dir"));
  if (*folder != '/' && !getcwd(path, PETSC_MAX_PATH_LEN)) PetscFunctionReturn(PETSC_SUCCESS);
  snprintf(path + strlen(path), PETSC_MAX_PATH_LEN, "%s%.*s", *path ? "/" : "", PETSC_MAX_PATH_LEN - 2, folder);
  PetscCall(VetchRecordSetText(record, path, "folder"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecordRun(Vetch vetch, VetchRecord *record) {
  PetscFunctionBeginUser;
  PetscCall(VetchRecordSetReal(record, vetch->progress.time, "time"));
  PetscCall(VetchRecordSetReal(record, vetch->settings.physics.eos.gamma, "gamma"));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(counters); i++)
    PetscCall(VetchRecordSetInteger(record, *Counter(vetch, i), "%s", counters[i].name));
  PetscCall(VetchRecordSetInteger(record, vetch->progress.balanced_steps, "balanced_steps"));
  PetscCall(VetchRecordSetReal(record, vetch->progress.imbalance, "imbalance"));
  PetscCall(VetchRecordLedger(vetch, record));
  PetscCall(VetchRecordPhysics(vetch, record));
  for (PetscInt i = 0; i < vetch->options_given.count; i++) {
    const VetchEntry *option = &vetch->options_given.entries[i];
    PetscCall(VetchRecordSetText(record, option->text, "options.%s", option->name));
  }
  PetscCall(RecordFolder(vetch->settings.output.dir, record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchSaveSnapshot(Vetch vetch, const char path[]) {
  VetchRecord record = {0};
  Fields      fields;

  PetscFunctionBeginUser;
  PetscCall(VetchSetUp(vetch));
  ListState(vetch, &fields);
  for (int column = 0; column < VETCH_COLUMNS; column++)
    if (vetch->settings.exact[column].fn)
      Add(&fields, "exact_", VetchColumnNames[column],
          (VetchColumn){.index = column, .fill = VetchFillExact, .ctx = vetch});
  PetscCall(RecordRun(vetch, &record));
  const PetscErrorCode error = VetchSnapshotWrite(vetch->grid, path, &record, fields.count, fields.field);
  PetscCall(VetchRecordClear(&record));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Checking ----

static PetscErrorCode CheckMesh(Vetch vetch, const VetchMeshSpec *saved) {
  VetchMeshSpec *mesh = &vetch->settings.mesh;
  const char    *path = vetch->settings.restart;
  char           cells[64] = "";

  PetscFunctionBeginUser;
  for (int axis = 0; axis < saved->dim; axis++)
    snprintf(cells + strlen(cells), sizeof cells - strlen(cells), "%s%" PetscInt_FMT, axis ? "," : "",
             saved->cells[axis]);
  PetscCheck(mesh->dim == saved->dim && !memcmp(mesh->cells, saved->cells, sizeof mesh->cells), vetch->comm,
             PETSC_ERR_USER_INPUT, "-mesh_cells is %s, but %s has %s; a restart keeps the base grid",
             VetchRecordFind(&vetch->options_given, "mesh_cells")->text, path, cells);
  PetscCheck(!vetch->settings.block_given || !memcmp(mesh->block, saved->block, sizeof mesh->block), vetch->comm,
             PETSC_ERR_USER_INPUT, "-mesh_block is %d, but %s has blocks of %d; a restart keeps the blocks",
             mesh->block[0], path, saved->block[0]);
  PetscCheck(mesh->max_level >= saved->max_level, vetch->comm, PETSC_ERR_USER_INPUT,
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
  PetscCall(VetchRecordPhysics(vetch, &physics));
  for (const VetchEntry *now = physics.entries; now < physics.entries + physics.count && ok; now++) {
    const VetchEntry *then = VetchRecordFind(saved, now->name);
    if (!then || !then->text || !strcmp(now->text, then->text)) continue;
    VetchComplaintSet(&why, "-%s is %.300s, but %s was written with %.300s", strchr(now->name, '.') + 1, now->text,
                      vetch->settings.restart, then->text);
    ok = vetch->settings.restart_changes;
    if (ok) PetscCall(VetchWarn(vetch, now->name, "%s", why.text));
  }
  PetscCall(VetchRecordClear(&physics));
  PetscCheck(ok, vetch->comm, PETSC_ERR_USER_INPUT, "%s; give the run's options again, or -restart_allow_changes",
             why.text);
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
  PetscCallMPI(MPI_Bcast(&vetch->continues_folder, 1, MPI_C_BOOL, 0, vetch->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(Vetch vetch, VetchSnapshot snapshot) {
  const VetchRecord *saved = VetchSnapshotRecord(snapshot);
  const VetchEntry  *radiation = VetchRecordFind(saved, "physics.radiation");

  PetscFunctionBeginUser;
  PetscCall(CheckMesh(vetch, VetchSnapshotSpec(snapshot)));
  PetscCheck(!vetch->settings.physics.radiation || !radiation || !radiation->text || strcmp(radiation->text, "0") != 0,
             vetch->comm, PETSC_ERR_USER_INPUT, "-radiation is 1, but %s holds no radiation; give -radiation 0",
             vetch->settings.restart);
  PetscCall(CheckPhysics(vetch, saved));
  PetscCall(FindWhetherFolderContinues(vetch, saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// ---- Loading ----

static PetscErrorCode FindNumber(Vetch vetch, const VetchRecord *saved, const char name[], PetscReal *real,
                                 PetscInt64 *integer) {
  const VetchEntry *entry = VetchRecordFind(saved, name);

  PetscFunctionBeginUser;
  PetscCheck(entry && entry->type == (real ? VETCH_ENTRY_REAL : VETCH_ENTRY_INTEGER) && isfinite(entry->real),
             vetch->comm, PETSC_ERR_USER_INPUT,
             "-restart %s lacks a valid \"%s\"; it takes a snapshot that a run wrote", vetch->settings.restart, name);
  if (real) *real = entry->real;
  else *integer = entry->integer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The same for a number that older snapshots lack, and which then starts from 0.
static PetscErrorCode FindNewerNumber(Vetch vetch, const VetchRecord *saved, const char name[], PetscReal *real,
                                      PetscInt64 *integer) {
  return VetchRecordFind(saved, name) ? FindNumber(vetch, saved, name, real, integer) : PETSC_SUCCESS;
}

static PetscErrorCode LoadProgress(Vetch vetch, const VetchRecord *saved) {
  VetchProgress *progress = &vetch->progress;

  PetscFunctionBeginUser;
  PetscCall(FindNumber(vetch, saved, "time", &progress->time, NULL));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(counters); i++)
    PetscCall(FindNumber(vetch, saved, counters[i].name, NULL, Counter(vetch, i)));
  PetscCall(FindNumber(vetch, saved, "mass.initial", &progress->initial_mass, NULL));
  PetscCall(FindNumber(vetch, saved, "energy.initial", &progress->initial_energy, NULL));
  PetscCall(FindNumber(vetch, saved, "mass.final", &vetch->totals.mass, NULL));
  PetscCall(FindNumber(vetch, saved, "energy.final", &vetch->totals.gas_energy, NULL));
  PetscCall(FindNewerNumber(vetch, saved, "balanced_steps", NULL, &progress->balanced_steps));
  PetscCall(FindNewerNumber(vetch, saved, "imbalance", &progress->imbalance, NULL));
  for (int term = 0; term < VETCH_TALLY_TERMS; term++)
    PetscCall(FindNewerNumber(vetch, saved, VetchTallyNames[term], &progress->ledger.term[term], NULL));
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
  const int *block = vetch->settings.mesh.block;
  double     cells = (double)count * block[0] * block[1] * block[2];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &cells, 1, MPI_DOUBLE, MPI_SUM, vetch->comm));
  PetscCall(VetchMeshFits(vetch, cells, true, &fits, &why));
  const PetscErrorCode error =
      fits ? VetchMeshCreateFromLeaves(vetch->comm, &vetch->settings.mesh, count, leaves, &dm) : PETSC_SUCCESS;
  PetscCall(PetscFree(leaves));
  PetscCall(error);
  PetscCheck(fits, vetch->comm, PETSC_ERR_USER_INPUT, "-restart %s has %s", vetch->settings.restart, why.text);
  PetscCall(VetchUseMesh(vetch, dm, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(Vetch vetch, VetchSnapshot snapshot) {
  Fields fields;

  PetscFunctionBeginUser;
  PetscCall(LoadProgress(vetch, VetchSnapshotRecord(snapshot)));
  PetscCall(LoadMesh(vetch, snapshot));
  if (VetchAveragesRays(vetch))
    PetscCall(VetchMeshCreateVector(vetch->dm, VETCH_RAYS_MEMORY_FIELDS, &vetch->ray_memory));
  ListState(vetch, &fields);
  for (const VetchColumn *field = fields.field; field < fields.field + fields.count; field++) {
    // The run that wrote the snapshot may have had no sources, another closure, or rays that kept only their tensor.
    const bool is_ray_moment = field->vec == vetch->closure && field->index >= VETCH_CLOSURE_RAY_ENERGY;
    const bool optional = field->vec == vetch->direct_rates || field->vec == vetch->ray_memory || is_ray_moment;
    PetscBool  found = PETSC_TRUE;
    if (field->vec) PetscCall(VetchSnapshotReadField(snapshot, vetch->grid, field, optional ? &found : NULL));
    if (is_ray_moment && !found) vetch->progress.trace_due = vetch->progress.steps;
  }
  if (!vetch->rays && vetch->settings.closure.choice != VETCH_CLOSURE_M1) PetscCall(VetchSetLocalClosure(vetch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VetchRestart(Vetch vetch, PetscBool load) {
  VetchSnapshot snapshot;

  PetscFunctionBeginUser;
  PetscCall(VetchSnapshotOpen(vetch->comm, vetch->settings.restart, &snapshot));
  const PetscErrorCode error = load ? Load(vetch, snapshot) : Check(vetch, snapshot);
  if (!error || error == PETSC_ERR_USER_INPUT) PetscCall(VetchSnapshotClose(&snapshot));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

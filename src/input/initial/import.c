// Chooses which fields of another run's file to read, and averages them over the new mesh's cells.
#include "input/initial/import_format.h"
#include "input/initial/import_impl.h"
#include "output/snapshot_format.h"

static const VetchImportFormat *FormatOf(hid_t file) {
  static const VetchImportFormat *const formats[] = {&VetchImportFlash, &VetchImportYt, &VetchImportGdf};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(formats); i++)
    if (formats[i]->find_fields(file)) return formats[i];
  return NULL;
}

bool VetchImportRecognizes(hid_t file) { return FormatOf(file) != NULL; }

// ---- Choosing the fields ----

// Members that follow from the others or only describe the mesh, so that no one need hear that they are ignored.
static const char derived_names[] = "dx dy dz cell_volume ener gamc game gpot shok";

typedef struct {
  const VetchImportFormat *format;
  bool is_snapshot;  // one of Vetch's own, whose other fields follow from the state but for its passive scalars
  VetchQuantitySet found;
  char             names[VETCH_INITIAL_QUANTITIES][sizeof((VetchPatchField *)NULL)->name];
} Listing;

// A snapshot has some fields under two names, and the first serves.
static herr_t ListMember(hid_t group, const char name[], const H5L_info_t *link, void *ctx) {
  Listing           *listing = ctx;
  const VetchHeading heading = VetchTokenToHeading(VetchTokenOf(name));
  hsize_t            shape[H5S_MAX_RANK];
  (void)link;
  if (listing->format->field_rank && VetchH5ShapeOf(group, name, shape) != listing->format->field_rank) return 0;
  const bool is_plain = !heading.logarithm && !heading.unit.length && strlen(name) < sizeof *listing->names;
  const int  quantity = is_plain ? VetchQuantitySetFind(&listing->found, &heading) : -1;
  const bool is_lost = listing->is_snapshot ? !strncmp(name, "scalar_", strlen("scalar_"))
                                            : VetchHeadingDistance(&heading, derived_names) != 0;
  if (quantity < 0 && is_lost) VetchQuantitySetListIgnored(&listing->found, VetchTokenOf(name));
  if (quantity < 0 || listing->found.present[quantity]) return 0;
  listing->found.present[quantity] = true;
  snprintf(listing->names[quantity], sizeof *listing->names, "%s", name);
  return 0;
}

// The first of three quantities that is present, or -1.
static int FirstPresent(const bool present[], int first, int second, int third) {
  return present[first] ? first : present[second] ? second : present[third] ? third : -1;
}

// What a formula overrides is not read, but the file still counts as having it.
static void MarkOverridden(const VetchInitialTarget *target, const bool present[], VetchQuantitySet *set) {
  set->present[VETCH_INITIAL_TEMPERATURE] = target->has_heat && present[VETCH_INITIAL_TEMPERATURE];
  set->present[VETCH_INITIAL_PRESSURE] = target->has_heat && present[VETCH_INITIAL_PRESSURE];
  for (int i = VETCH_INITIAL_VELOCITY; i < VETCH_INITIAL_VELOCITY + 3; i++) set->present[i] = present[i];
}

// Leaves present only the quantities that are to be read. Temperature and pressure both stay, to be compared.
static void ChooseQuantities(VetchImport import, bool present[]) {
  const VetchInitialTarget *target = import->target;
  for (int i = 0; i < VETCH_INITIAL_COLUMNS; i++) present[i] &= i >= VETCH_INITIAL_DENSITY && i < VETCH_INITIAL_END;
  for (int axis = 0; axis < 3; axis++) present[VETCH_INITIAL_VELOCITY + axis] &= !target->has_velocity[axis];
  present[VETCH_INITIAL_TEMPERATURE] &= !target->has_heat;
  present[VETCH_INITIAL_PRESSURE] &= !target->has_heat;
  present[VETCH_INITIAL_EINT] &= !target->has_heat && present[VETCH_INITIAL_DENSITY];
  present[VETCH_INITIAL_ERAD] &= present[VETCH_INITIAL_DENSITY];
  import->thermal = target->prefers_pressure
                        ? FirstPresent(present, VETCH_INITIAL_PRESSURE, VETCH_INITIAL_TEMPERATURE, VETCH_INITIAL_EINT)
                        : FirstPresent(present, VETCH_INITIAL_TEMPERATURE, VETCH_INITIAL_PRESSURE, VETCH_INITIAL_EINT);
  import->radiation = FirstPresent(present, VETCH_INITIAL_RAD_ENERGY, VETCH_INITIAL_ERAD, VETCH_INITIAL_TRAD);
  for (int i = VETCH_INITIAL_COLUMNS; i < VETCH_INITIAL_QUANTITIES; i++)
    present[i] = i == import->thermal || i == import->radiation;
}

static bool FindFields(hid_t file, const VetchImportFormat *format, VetchImport import, VetchQuantitySet *set,
                       VetchComplaint *warning, VetchComplaint *why) {
  const VetchUnitRegistry registry = {format->find_unit, &file};
  const hid_t             group = H5Gopen2(file, format->find_fields(file), H5P_DEFAULT);
  Listing                 listing = {.format = format,
                                     .is_snapshot = VetchH5Exists(file, VETCH_SNAPSHOT_GROUP),
                                     .found = {.columns = VetchInitialQuantities, .count = VETCH_INITIAL_QUANTITIES}};
  bool                    ok = H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, NULL, ListMember, &listing) >= 0 ||
            VetchComplain(why, "it holds no fields on a grid, or is damaged");
  memcpy(set->ignored, listing.found.ignored, sizeof set->ignored);
  MarkOverridden(import->target, listing.found.present, set);
  ChooseQuantities(import, listing.found.present);
  for (int i = 0; i < VETCH_INITIAL_QUANTITIES; i++) {
    import->slot[i] = ok && listing.found.present[i] ? import->num_fields++ : -1;
    if (import->slot[i] < 0) continue;
    VetchPatchField *field = &import->fields[import->slot[i]];
    memcpy(field->name, listing.names[i], sizeof field->name);
    ok = VetchH5StateUnit(group, field->name, VetchInitialQuantities[i], format->find_unit ? &registry : NULL,
                          &field->conversion, warning, why);
  }
  H5Gclose(group);
  return ok;
}

// Tells the caller which fields it can ask for.
static void MarkFields(VetchImport import, VetchQuantitySet *set) {
  for (int i = VETCH_INITIAL_DENSITY; i < VETCH_INITIAL_END; i++) set->present[i] |= import->slot[i] >= 0;
  if (import->thermal >= 0) {
    set->present[VETCH_INITIAL_PRESSURE] = import->thermal == VETCH_INITIAL_PRESSURE;
    set->present[VETCH_INITIAL_TEMPERATURE] = import->thermal != VETCH_INITIAL_PRESSURE;
  }
  set->present[VETCH_INITIAL_RAD_ENERGY] = import->radiation >= 0;
}

// ---- Opening ----

static bool ReadLayout(hid_t file, const VetchImportFormat *format, VetchImport import, VetchComplaint *warning,
                       VetchComplaint *why) {
  if (!format->read_layout(file, import->fields[0].name, &import->layout, why) ||
      !VetchImportCheckBox(import, warning, why) || !VetchPatchLayoutFinish(&import->layout, why))
    return false;
  import->cells = VetchPatchCellsCreate(file, &import->layout, import->num_fields, import->fields);
  return import->cells || VetchComplain(why, "memory ran out");
}

bool VetchImportOpen(MPI_Comm comm, hid_t file, const VetchInitialTarget *target, VetchQuantitySet *set,
                     VetchImport *result, VetchComplaint *warning, VetchComplaint *why) {
  const VetchImportFormat *format = FormatOf(file);
  const VetchImport        import = *result = calloc(1, sizeof *import);
  bool                     ok = (import && format) || VetchComplain(why, "it cannot be read");
  if (ok) import->target = target;
  ok = ok && FindFields(file, format, import, set, warning, why) &&
       (!import->num_fields || ReadLayout(file, format, import, warning, why));
  if (!VetchComplaintShare(comm, ok, why) || !ok) return false;
  if (import->num_fields && !VetchImportCheckCells(comm, import, warning, why)) return false;
  MarkFields(import, set);
  return true;
}

void VetchImportClose(VetchImport *import) {
  if (!*import) return;
  VetchPatchCellsDestroy(&(*import)->cells);
  VetchPatchLayoutClear(&(*import)->layout);
  free(*import);
  *import = NULL;
}

// ---- Sampling ----

// One of the file's cells, with its thermal energy as a temperature and its radiation as an energy density.
static VetchImportState StateOf(VetchImport import, const double values[]) {
  const VetchEos   eos = import->target->eos;
  const int       *slot = import->slot;
  VetchImportState state = {{0}};
  for (int i = VETCH_INITIAL_DENSITY; i < VETCH_INITIAL_END; i++) state.field[i] = slot[i] < 0 ? 0 : values[slot[i]];
  const PetscReal density = state.field[VETCH_INITIAL_DENSITY];
  PetscReal      *T = &state.field[VETCH_INITIAL_TEMPERATURE], *E = &state.field[VETCH_INITIAL_RAD_ENERGY];
  if (import->thermal == VETCH_INITIAL_PRESSURE && density)
    *T = state.field[VETCH_INITIAL_PRESSURE] / (density * eos.gas_constant);
  if (import->thermal == VETCH_INITIAL_EINT)
    *T = VetchEosTemperature(eos, density, density * values[slot[VETCH_INITIAL_EINT]]);
  if (import->radiation == VETCH_INITIAL_ERAD) {
    const bool per_gram = import->fields[slot[VETCH_INITIAL_ERAD]].conversion.choice == 0;
    *E = values[slot[VETCH_INITIAL_ERAD]] * (per_gram ? density : 1);
  }
  if (import->radiation == VETCH_INITIAL_TRAD) *E = VETCH_A_RAD * PetscSqr(PetscSqr(values[slot[VETCH_INITIAL_TRAD]]));
  return state;
}

typedef struct {
  VetchImport  import;
  VetchMixture mixture;
} Mixing;

static void Mix(void *ctx, const VetchPatchCell *cell) {
  Mixing                *mixing = ctx;
  const VetchImportState state = StateOf(mixing->import, cell->values);
  VetchMixtureAdd(&mixing->mixture, mixing->import->target->eos, cell->weight, &state);
}

// Along axes that the file lacks, the box is a point.
static VetchPatchBox BoxOf(const VetchPatchLayout *layout, const PetscReal x[3], const PetscReal dx[3]) {
  VetchPatchBox box = {{0}, {0}};
  for (int axis = 0; axis < layout->dim; axis++) {
    const PetscReal half = dx ? dx[axis] / 2 : 0, length = layout->upper[axis] - layout->lower[axis];
    box.lower[axis] = (x[axis] - layout->lower[axis] - half) / length;
    box.upper[axis] = (x[axis] - layout->lower[axis] + half) / length;
  }
  return box;
}

static bool IsSampled(VetchImport import, const VetchPatchBox *box) {
  bool same = import->has_sampled;
  for (int axis = 0; axis < 3; axis++)
    same &= box->lower[axis] == import->sampled_box.lower[axis] && box->upper[axis] == import->sampled_box.upper[axis];
  return same;
}

PetscReal VetchImportSample(VetchImport import, int field, const PetscReal x[3], const PetscReal dx[3]) {
  const VetchPatchBox box = BoxOf(&import->layout, x, dx);
  if (IsSampled(import, &box)) return import->sampled.field[field];
  Mixing         mixing = {.import = import};
  VetchComplaint why;
  if (!VetchPatchCellsVisit(import->cells, box, Mix, &mixing, &why) || !mixing.mixture.count) return NAN;
  import->sampled = VetchMixtureMean(&mixing.mixture, import->target->eos);
  import->sampled_box = box;
  import->has_sampled = true;
  return import->sampled.field[field];
}

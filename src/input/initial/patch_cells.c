// Keeps a cache of patches, and visits the cells that overlap a box.
#include "input/initial/patch_cells.h"

#include "base/h5file.h"
#include "input/initial/h5_array.h"

// The oldest patches are dropped while those in memory take more than this.
enum { KEPT_BYTES = 1 << 27 };
// HDF5 converts single precision in a buffer. Left to itself, it clears a new megabyte for each small block.
enum { CONVERSION_BYTES = 1 << 18 };

// A patch in memory. Its cells are in the file's order.
typedef struct {
  size_t  stride[3], count;
  bool   *covered;  // by a finer patch
  double *values;   // [cell][field]; NULL if all cells are covered
} Contents;

typedef struct {
  hid_t id;  // negative if none is open
  int   source;
} Dataset;

struct _n_VetchPatchCells {
  hid_t                   file;
  const VetchPatchLayout *layout;
  int                     num_fields;
  const VetchPatchField  *fields;
  Dataset                 open[VETCH_MAX_WANTED];  // the one that each field last used
  Contents              **loaded;                  // for each patch; NULL if it is not in memory
  int                    *queue;                   // the patches in memory, as a ring with room for all
  size_t                  num_loads, num_drops, bytes;
  hid_t                   transfer;  // the properties that name that buffer
  char                    buffer[CONVERSION_BYTES];
};

VetchPatchCells VetchPatchCellsCreate(hid_t file, const VetchPatchLayout *layout, int num_fields,
                                      const VetchPatchField *fields) {
  VetchPatchCells cells = calloc(1, sizeof *cells);
  if (!cells) return NULL;
  cells->file = file;
  cells->layout = layout;
  cells->num_fields = num_fields;
  cells->fields = fields;
  cells->transfer = H5Pcreate(H5P_DATASET_XFER);
  H5Pset_buffer(cells->transfer, sizeof cells->buffer, cells->buffer, NULL);
  for (int field = 0; field < num_fields; field++) cells->open[field].id = H5I_INVALID_HID;
  cells->loaded = calloc((size_t)layout->count, sizeof *cells->loaded);
  cells->queue = calloc((size_t)layout->count, sizeof *cells->queue);
  if (!cells->loaded || !cells->queue) VetchPatchCellsDestroy(&cells);
  return cells;
}

static void FreeContents(Contents *contents) {
  if (!contents) return;
  free(contents->covered);
  free(contents->values);
  free(contents);
}

void VetchPatchCellsDestroy(VetchPatchCells *cells) {
  if (!*cells) return;
  for (int i = 0; (*cells)->loaded && i < (*cells)->layout->count; i++) FreeContents((*cells)->loaded[i]);
  for (int field = 0; field < (*cells)->num_fields; field++)
    if ((*cells)->open[field].id >= 0) H5Dclose((*cells)->open[field].id);
  H5Pclose((*cells)->transfer);
  free((*cells)->loaded);
  free((*cells)->queue);
  free(*cells);
  *cells = NULL;
}

// A coordinate in units of a patch's cells, from its lower face.
static double InCells(const VetchPatch *patch, int axis, double u) {
  return (u - patch->box.lower[axis]) / (patch->box.upper[axis] - patch->box.lower[axis]) * patch->size[axis];
}

static double CellWidth(const VetchPatch *patch, int axis) {
  return (patch->box.upper[axis] - patch->box.lower[axis]) / patch->size[axis];
}

static size_t CellIndex(const Contents *contents, const int i[3]) {
  return i[0] * contents->stride[0] + i[1] * contents->stride[1] + i[2] * contents->stride[2];
}

// ---- Reading ----

static hid_t OpenDataset(VetchPatchCells cells, int field, int source) {
  const VetchPatchLayout *layout = cells->layout;
  Dataset                *open = &cells->open[field];
  char                    path[256];
  if (open->id >= 0 && (!layout->is_numbered || open->source == source)) return open->id;
  if (open->id >= 0) H5Dclose(open->id);
  if (layout->is_numbered) snprintf(path, sizeof path, "%s%010d/%s", layout->group, source, cells->fields[field].name);
  else snprintf(path, sizeof path, "%s/%s", layout->group, cells->fields[field].name);
  *open = (Dataset){H5Dopen2(cells->file, path, H5P_DEFAULT), source};
  return open->id;
}

// Selects a patch's cells in its dataset, and gives the shape of that selection. An array in the order (x, y, z) may
// lack its last axes, if they have one cell.
static bool Select(VetchPatchStorage storage, const VetchPatch *patch, hid_t space, hsize_t count[4]) {
  hsize_t   start[4] = {(hsize_t)patch->source}, length[H5S_MAX_RANK];
  const int rank = H5Sget_simple_extent_dims(space, length, NULL), first = storage == VETCH_STORED_IN_ROWS;
  if (rank != first + 3 && !(storage == VETCH_STORED_XYZ && rank >= 1 && rank < 3)) return false;
  count[0] = 1;
  for (int axis = 0; axis < 3; axis++) {
    const int k = first + (storage == VETCH_STORED_XYZ ? axis : 2 - axis);
    if ((k < rank ? length[k] : 1) != (hsize_t)patch->whole[axis]) return false;
    start[k] = (hsize_t)patch->offset[axis];
    count[k] = (hsize_t)patch->size[axis];
  }
  return H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, count, NULL) >= 0;
}

static bool ReadField(VetchPatchCells cells, const VetchPatch *patch, int field, double values[]) {
  const hid_t dataset = OpenDataset(cells, field, patch->source), in_file = H5Dget_space(dataset);
  hsize_t     count[4];
  bool        ok = Select(cells->layout->storage, patch, in_file, count);
  if (ok) {
    const hid_t in_memory = H5Screate_simple(H5Sget_simple_extent_ndims(in_file), count, NULL);
    ok = H5Dread(dataset, H5T_NATIVE_DOUBLE, in_memory, in_file, cells->transfer, values) >= 0;
    H5Sclose(in_memory);
  }
  H5Sclose(in_file);
  return ok;
}

static bool ReadValues(VetchPatchCells cells, const VetchPatch *patch, Contents *contents, VetchComplaint *why) {
  double *one_field = malloc(contents->count * sizeof *one_field);
  contents->values = malloc(contents->count * (size_t)cells->num_fields * sizeof *contents->values);
  bool                 ok = (one_field && contents->values) || VetchComplain(why, "memory ran out");
  const VetchH5Printer printer = VetchH5Silence();
  for (int field = 0; ok && field < cells->num_fields; field++) {
    ok = ReadField(cells, patch, field, one_field) ||
         VetchComplain(why,
                       "%s cannot be read as %d x %d x %d cells in block %d: it has another shape, is damaged, or "
                       "needs a filter that this HDF5 library lacks",
                       cells->fields[field].name, patch->whole[0], patch->whole[1], patch->whole[2], patch->source + 1);
    for (size_t i = 0; ok && i < contents->count; i++)
      contents->values[i * cells->num_fields + field] = VetchConvert(cells->fields[field].conversion, one_field[i]);
  }
  VetchH5Restore(printer);
  free(one_field);
  return ok;
}

typedef struct {
  const VetchPatch *patches, *patch;
  Contents         *contents;
} Covering;

// Marks the cells whose centres lie in another patch, if that is finer.
static void MarkCovered(void *ctx, int index) {
  const Covering   *covering = ctx;
  const VetchPatch *patch = covering->patch, *other = &covering->patches[index];
  int               first[3], end[3], i[3];
  if (other->level <= patch->level) return;
  for (int axis = 0; axis < 3; axis++) {
    first[axis] = (int)round(fmax(InCells(patch, axis, other->box.lower[axis]), 0));
    end[axis] = (int)round(fmin(InCells(patch, axis, other->box.upper[axis]), patch->size[axis]));
  }
  for (i[2] = first[2]; i[2] < end[2]; i[2]++)
    for (i[1] = first[1]; i[1] < end[1]; i[1]++)
      for (i[0] = first[0]; i[0] < end[0]; i[0]++) covering->contents->covered[CellIndex(covering->contents, i)] = true;
}

static bool ReadContents(VetchPatchCells cells, const VetchPatch *patch, Contents *contents, VetchComplaint *why) {
  contents->count = 1;
  for (int k = 0; k < 3; k++) {
    const int axis = cells->layout->storage == VETCH_STORED_XYZ ? 2 - k : k;
    contents->stride[axis] = contents->count;
    contents->count *= (size_t)patch->size[axis];
  }
  if (!(contents->covered = calloc(contents->count, sizeof *contents->covered)))
    return VetchComplain(why, "memory ran out");
  VetchPatchLayoutSearch(cells->layout, &patch->box, MarkCovered, &(Covering){cells->layout->patches, patch, contents});
  return !memchr(contents->covered, false, contents->count) || ReadValues(cells, patch, contents, why);
}

static size_t BytesOf(VetchPatchCells cells, const Contents *contents) {
  return contents->count * (1 + (contents->values ? cells->num_fields * sizeof *contents->values : 0));
}

// The result lasts until the next call, and is NULL on failure.
static const Contents *Load(VetchPatchCells cells, int index, VetchComplaint *why) {
  const size_t room = (size_t)cells->layout->count;
  if (cells->loaded[index]) return cells->loaded[index];
  while (cells->bytes > KEPT_BYTES) {
    Contents **oldest = &cells->loaded[cells->queue[cells->num_drops++ % room]];
    cells->bytes -= BytesOf(cells, *oldest);
    FreeContents(*oldest);
    *oldest = NULL;
  }
  Contents *contents = calloc(1, sizeof *contents);
  if (!contents) VetchComplaintSet(why, "memory ran out");
  if (!contents || !ReadContents(cells, &cells->layout->patches[index], contents, why)) {
    FreeContents(contents);
    return NULL;
  }
  cells->bytes += BytesOf(cells, contents);
  cells->queue[cells->num_loads++ % room] = index;
  return cells->loaded[index] = contents;
}

// ---- Visits ----

// The cells of a patch along one axis that a box reaches, and their weights.
typedef struct {
  int    first, end;
  double from, to;      // the box, in units of cells
  double scale;         // the weight of a whole cell
  double below, above;  // the weights of the parts outside the file's box, which go to the first and last cell
} Overlap;

static double WeightOf(const Overlap *overlap, int i) {
  const double inside = (fmin(overlap->to, i + 1) - fmax(overlap->from, i)) * overlap->scale;
  return inside + (i == overlap->first ? overlap->below : 0) + (i == overlap->end - 1 ? overlap->above : 0);
}

static double ClampToBox(double u) { return PetscClipInterval(u, 0, 1); }

// A point on a face belongs to the cell above it.
static Overlap OverlapOfPoint(const VetchPatch *patch, int axis, double u) {
  if (u < patch->box.lower[axis] || (u >= patch->box.upper[axis] && patch->box.upper[axis] < 1)) return (Overlap){0};
  const int i = (int)fmin(InCells(patch, axis, u), patch->size[axis] - 1);
  return (Overlap){.first = i, .end = i + 1, .from = i, .to = i + 1, .scale = 1};
}

static Overlap OverlapOf(const VetchPatch *patch, int axis, double lower, double upper) {
  const double length = upper - lower, size = patch->size[axis], width = CellWidth(patch, axis);
  const double rounding = VETCH_FACE_ROUNDING * fmin(length, width);
  if (ClampToBox(upper) - ClampToBox(lower) <= 2 * rounding) return OverlapOfPoint(patch, axis, ClampToBox(lower));
  const double from = fmax(VetchSnapToFace(InCells(patch, axis, lower), rounding / width), 0);
  const double to = fmin(VetchSnapToFace(InCells(patch, axis, upper), rounding / width), size);
  if (to <= from) return (Overlap){0};
  return (Overlap){.first = (int)floor(from),
                   .end = (int)ceil(to),
                   .from = from,
                   .to = to,
                   .scale = width / length,
                   .below = patch->box.lower[axis] == 0 ? fmax(-lower, 0) / length : 0,
                   .above = patch->box.upper[axis] == 1 ? fmax(upper - 1, 0) / length : 0};
}

typedef struct {
  VetchPatchCells   cells;
  VetchPatchBox     box;
  VetchPatchCellFn *visit;
  void             *ctx;
  bool              ok;
  VetchComplaint   *why;
} CellVisit;

static void VisitCells(CellVisit *visit, int index, const Overlap overlap[3]) {
  const VetchPatch *patch = &visit->cells->layout->patches[index];
  const Contents   *contents = visit->ok ? Load(visit->cells, index, visit->why) : NULL;
  int               i[3];
  visit->ok = contents != NULL;
  if (!contents || !contents->values) return;
  for (i[2] = overlap[2].first; i[2] < overlap[2].end; i[2]++)
    for (i[1] = overlap[1].first; i[1] < overlap[1].end; i[1]++)
      for (i[0] = overlap[0].first; i[0] < overlap[0].end; i[0]++) {
        const size_t at = CellIndex(contents, i);
        if (contents->covered[at]) continue;
        VetchPatchCell cell = {.weight = 1, .values = contents->values + at * visit->cells->num_fields};
        for (int axis = 0; axis < 3; axis++) {
          cell.weight *= WeightOf(&overlap[axis], i[axis]);
          cell.centre[axis] = patch->box.lower[axis] + (i[axis] + 0.5) * CellWidth(patch, axis);
        }
        visit->visit(visit->ctx, &cell);
      }
}

static void VisitPatchInBox(void *ctx, int index) {
  CellVisit *visit = ctx;
  Overlap    overlap[3];
  for (int axis = 0; axis < 3; axis++) {
    overlap[axis] =
        OverlapOf(&visit->cells->layout->patches[index], axis, visit->box.lower[axis], visit->box.upper[axis]);
    if (overlap[axis].end <= overlap[axis].first) return;
  }
  VisitCells(visit, index, overlap);
}

bool VetchPatchCellsVisit(VetchPatchCells cells, VetchPatchBox box, VetchPatchCellFn *visit, void *ctx,
                          VetchComplaint *why) {
  CellVisit state = {cells, box, visit, ctx, true, why};
  for (int axis = 0; axis < 3; axis++) {
    box.lower[axis] = ClampToBox(box.lower[axis]);
    box.upper[axis] = ClampToBox(box.upper[axis]);
  }
  VetchPatchLayoutSearch(cells->layout, &box, VisitPatchInBox, &state);
  return state.ok;
}

bool VetchPatchCellsVisitPatch(VetchPatchCells cells, int index, VetchPatchCellFn *visit, void *ctx,
                               VetchComplaint *why) {
  const VetchPatch *patch = &cells->layout->patches[index];
  CellVisit         state = {.cells = cells, .visit = visit, .ctx = ctx, .ok = true, .why = why};
  Overlap           overlap[3];
  for (int axis = 0; axis < 3; axis++)
    overlap[axis] = (Overlap){.end = patch->size[axis], .to = patch->size[axis], .scale = CellWidth(patch, axis)};
  VisitCells(&state, index, overlap);
  return state.ok;
}

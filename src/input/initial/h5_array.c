// Reads a uniform array tile by tile, checks its values, and averages it over cells.
#include "input/initial/h5_array.h"

// Entries in a tile: at least, at most, and in all the tiles that are kept. The least number of tiles kept lets a block
// of the mesh span chunks that are whole planes.
enum { MIN_TILE = 1 << 15, MAX_TILE = 1 << 30, KEPT_ENTRIES = 1 << 23, MIN_KEPT_TILES = 32 };

static const double max_entries = 0x1p39;  // 8192^3

// Axes are in the order x, y, z here, and are reversed for HDF5.
struct _n_VetchH5Array {
  hid_t           dataset;
  VetchConversion conversion;
  int             rank;
  hsize_t         size[3], tile[3], tiles[3];
  size_t          num_tiles, tile_entries;
  double        **loaded;  // for each tile; NULL if it is not in memory
  size_t         *queue;   // the tiles in memory, as a ring with the oldest at num_loads % capacity
  size_t          capacity, num_loads;
};

static void FromFileOrder(int rank, const hsize_t in[], hsize_t out[3]) {
  for (int axis = 0; axis < 3; axis++) out[axis] = axis < rank ? in[rank - 1 - axis] : 1;
}

static bool ReadShape(VetchH5Array array, int dim, VetchComplaint *why) {
  const hid_t       space = H5Dget_space(array->dataset), type = H5Dget_type(array->dataset);
  const H5T_class_t kind = H5Tget_class(type);
  hsize_t           size[H5S_MAX_RANK];
  const bool        empty = H5Sget_simple_extent_npoints(space) <= 0;
  array->rank = H5Sget_simple_extent_dims(space, size, NULL);
  H5Tclose(type);
  H5Sclose(space);
  if (kind != H5T_FLOAT && kind != H5T_INTEGER) return VetchComplain(why, "does not hold real numbers");
  if (empty) return VetchComplain(why, "is empty");
  if (array->rank > 3) return VetchComplain(why, "has %d axes; it may have 3, indexed (z, y, x)", array->rank);
  FromFileOrder(array->rank, size, array->size);
  for (int axis = dim; axis < 3; axis++)
    if (array->size[axis] > 1)
      return VetchComplain(why, "has %llu entries along %c, but the mesh is %dD; arrays are indexed (z, y, x)",
                           (unsigned long long)array->size[axis], "xyz"[axis], dim);
  return (double)array->size[0] * (double)array->size[1] * (double)array->size[2] <= max_entries ||
         VetchComplain(why, "has more than 8192^3 entries, which is the limit");
}

static bool CheckFilters(hid_t properties, VetchComplaint *why) {
  for (int i = 0; i < H5Pget_nfilters(properties); i++) {
    char               name[64] = "";
    const H5Z_filter_t filter = H5Pget_filter2(properties, (unsigned)i, NULL, NULL, NULL, sizeof name, name, NULL);
    if (H5Zfilter_avail(filter) <= 0)
      return VetchComplain(why, "needs the filter %s (%d), which this HDF5 library lacks; compress it with gzip", name,
                           (int)filter);
  }
  return true;
}

// A tile is made of whole chunks where they are compressed, so that none is unpacked twice in a row.
static bool ChooseTiles(VetchH5Array array, VetchComplaint *why) {
  const hid_t properties = H5Dget_create_plist(array->dataset);
  hsize_t     chunk[3] = {1, 1, 1}, *tile = array->tile;
  const bool  readable = CheckFilters(properties, why);
  if (H5Pget_nfilters(properties) > 0) H5Pget_chunk(properties, array->rank, chunk);
  H5Pclose(properties);
  if (!readable) return false;
  FromFileOrder(array->rank, chunk, tile);
  for (int axis = 0; axis < 3; axis++) tile[axis] = PetscClipInterval(tile[axis], 1, array->size[axis]);
  while (tile[0] * tile[1] * tile[2] < MIN_TILE) {
    int shortest = -1;
    for (int axis = 0; axis < 3; axis++)
      if (tile[axis] < array->size[axis] && (shortest < 0 || tile[axis] < tile[shortest])) shortest = axis;
    if (shortest < 0) break;
    tile[shortest] = PetscMin(2 * tile[shortest], array->size[shortest]);
  }
  for (int axis = 0; axis < 3; axis++) array->tiles[axis] = (array->size[axis] + tile[axis] - 1) / tile[axis];
  array->num_tiles = array->tiles[0] * array->tiles[1] * array->tiles[2];
  array->tile_entries = tile[0] * tile[1] * tile[2];
  return array->tile_entries <= MAX_TILE || VetchComplain(why, "is compressed in chunks of more than 1024^3 entries");
}

bool VetchH5ArrayOpen(hid_t file, const char name[], int dim, VetchConversion conversion, VetchH5Array *result,
                      VetchComplaint *why) {
  const VetchH5Array array = *result = calloc(1, sizeof *array);
  if (!array) return VetchComplain(why, "does not fit in memory");
  array->conversion = conversion;
  if ((array->dataset = H5Dopen2(file, name, H5P_DEFAULT)) < 0) return VetchComplain(why, "is not an array");
  if (!ReadShape(array, dim, why) || !ChooseTiles(array, why)) return false;
  array->capacity = PetscMax(KEPT_ENTRIES / PetscMax(array->tile_entries, MIN_TILE), MIN_KEPT_TILES);
  array->loaded = calloc(array->num_tiles, sizeof *array->loaded);
  array->queue = calloc(array->capacity, sizeof *array->queue);
  return (array->loaded && array->queue) || VetchComplain(why, "does not fit in memory");
}

bool VetchH5ArrayIsTransposed(VetchH5Array array, int dim, const PetscInt cells[3]) {
  for (int axis = 0; axis < dim; axis++)
    if (array->size[axis] != (hsize_t)cells[dim - 1 - axis]) return false;
  return cells[0] != cells[dim - 1];
}

void VetchH5ArrayClose(VetchH5Array *array) {
  if (!*array) return;
  for (size_t i = 0; (*array)->loaded && i < (*array)->num_tiles; i++) free((*array)->loaded[i]);
  if ((*array)->dataset >= 0) H5Dclose((*array)->dataset);
  free((*array)->loaded);
  free((*array)->queue);
  free(*array);
  *array = NULL;
}

// ---- Tiles. One holds [k][j][i], and is smaller at the array's upper ends. ----

typedef struct {
  hsize_t start[3], count[3];
} TileExtent;

static TileExtent ExtentOf(VetchH5Array array, size_t tile) {
  TileExtent extent;
  for (int axis = 0; axis < 3; tile /= array->tiles[axis++]) {
    extent.start[axis] = tile % array->tiles[axis] * array->tile[axis];
    extent.count[axis] = PetscMin(array->tile[axis], array->size[axis] - extent.start[axis]);
  }
  return extent;
}

// In cgs. The caller frees the result, which is NULL on failure.
static double *ReadTile(VetchH5Array array, size_t tile) {
  const TileExtent extent = ExtentOf(array, tile);
  hsize_t          start[3], count[3];
  FromFileOrder(array->rank, extent.start, start);
  FromFileOrder(array->rank, extent.count, count);
  double     *values = malloc(array->tile_entries * sizeof *values);
  const hid_t in_file = H5Dget_space(array->dataset), in_memory = H5Screate_simple(array->rank, count, NULL);
  const bool  ok = values &&
                  (!array->rank || H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, count, NULL) >= 0) &&
                  H5Dread(array->dataset, H5T_NATIVE_DOUBLE, in_memory, in_file, H5P_DEFAULT, values) >= 0;
  H5Sclose(in_memory);
  H5Sclose(in_file);
  for (size_t i = 0; ok && i < extent.count[0] * extent.count[1] * extent.count[2]; i++)
    values[i] = VetchConvert(array->conversion, values[i]);
  if (ok) return values;
  free(values);
  return NULL;
}

static bool CheckTile(TileExtent extent, const double values[], VetchQuantity rule, VetchComplaint *why) {
  const hsize_t *start = extent.start, *count = extent.count;
  for (hsize_t i = 0; i < count[0] * count[1] * count[2]; i++)
    if (!VetchQuantityAccepts(rule, values[i]))
      return VetchComplain(why, "is %g at (z, y, x) = (%llu, %llu, %llu); it must be %s", values[i],
                           (unsigned long long)(start[2] + i / count[0] / count[1]),
                           (unsigned long long)(start[1] + i / count[0] % count[1]),
                           (unsigned long long)(start[0] + i % count[0]), VetchQuantityRule(rule));
  return true;
}

bool VetchH5ArrayCheck(VetchH5Array array, VetchQuantity rule, int part, int parts, VetchComplaint *why) {
  bool ok = true;
  for (size_t tile = array->num_tiles * part / parts; ok && tile < array->num_tiles * (part + 1) / parts; tile++) {
    double *values = ReadTile(array, tile);
    ok = values ? CheckTile(ExtentOf(array, tile), values, rule, why)
                : VetchComplain(why, "cannot be read; the file is damaged");
    free(values);
  }
  return ok;
}

static double EntryAt(VetchH5Array array, const hsize_t index[3]) {
  size_t tile = 0, offset = 0;
  for (int axis = 2; axis >= 0; axis--) {
    const hsize_t which = index[axis] / array->tile[axis], start = which * array->tile[axis];
    tile = tile * array->tiles[axis] + which;
    offset = offset * PetscMin(array->tile[axis], array->size[axis] - start) + index[axis] - start;
  }
  if (!array->loaded[tile]) {
    size_t *oldest = &array->queue[array->num_loads % array->capacity];
    if (array->num_loads++ >= array->capacity) {
      free(array->loaded[*oldest]);
      array->loaded[*oldest] = NULL;
    }
    *oldest = tile;
    array->loaded[tile] = ReadTile(array, tile);
  }
  return array->loaded[tile] ? array->loaded[tile][offset] : NAN;
}

// ---- Means ----

// The part of an axis that a cell covers, in units of the entries' width.
typedef struct {
  double  from, to;
  hsize_t first, last;
} EntrySpan;

static EntrySpan SpanOf(double lower, double upper, hsize_t size) {
  const double n = (double)size, from = VetchSnapToFace(fmin(fmax(lower, 0), 1) * n, VETCH_FACE_ROUNDING);
  const double to = VetchSnapToFace(fmin(fmax(upper, 0), 1) * n, VETCH_FACE_ROUNDING);
  const double first = fmin(floor(from), n - 1), last = fmax(ceil(to) - 1, first);
  return (EntrySpan){from, to, (hsize_t)first, (hsize_t)last};
}

static double ShareOf(EntrySpan span, hsize_t i) {
  if (span.first == span.last) return 1;
  return (fmin(span.to, (double)i + 1) - fmax(span.from, (double)i)) / (span.to - span.from);
}

PetscReal VetchH5ArrayMean(VetchH5Array array, const PetscReal lower[3], const PetscReal upper[3]) {
  EntrySpan span[3];
  for (int axis = 0; axis < 3; axis++) span[axis] = SpanOf(lower[axis], upper[axis], array->size[axis]);
  double  mean = 0;
  hsize_t i[3];
  for (i[2] = span[2].first; i[2] <= span[2].last; i[2]++)
    for (i[1] = span[1].first; i[1] <= span[1].last; i[1]++)
      for (i[0] = span[0].first; i[0] <= span[0].last; i[0]++)
        mean += ShareOf(span[0], i[0]) * ShareOf(span[1], i[1]) * ShareOf(span[2], i[2]) * EntryAt(array, i);
  return mean;
}

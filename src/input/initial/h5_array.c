#include "input/initial/h5_array.h"

// Entries in a tile: at least, at most, and in all the tiles that are kept. The least number of tiles kept lets a block
// of the mesh span chunks that are whole planes.
enum { MIN_TILE = 1 << 15, MAX_TILE = 1 << 30, KEPT_ENTRIES = 1 << 23, MIN_KEPT_TILES = 32 };

static const double max_entries = 0x1p39;  // 8192^3

// Axes are in the order x, y, z here, and are reversed for HDF5.
struct _n_VetchCube {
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

static bool ReadShape(VetchCube cube, int dim, VetchComplaint *why) {
  const hid_t       space = H5Dget_space(cube->dataset), type = H5Dget_type(cube->dataset);
  const H5T_class_t kind = H5Tget_class(type);
  hsize_t           size[H5S_MAX_RANK];
  const bool        empty = H5Sget_simple_extent_npoints(space) <= 0;
  cube->rank = H5Sget_simple_extent_dims(space, size, NULL);
  H5Tclose(type);
  H5Sclose(space);
  if (kind != H5T_FLOAT && kind != H5T_INTEGER) return VetchComplain(why, "does not hold real numbers");
  if (empty) return VetchComplain(why, "is empty");
  if (cube->rank > 3) return VetchComplain(why, "has %d axes; it may have 3, indexed (z, y, x)", cube->rank);
  FromFileOrder(cube->rank, size, cube->size);
  for (int axis = dim; axis < 3; axis++)
    if (cube->size[axis] > 1)
      return VetchComplain(why, "has %llu entries along %c, but the mesh is %dD; arrays are indexed (z, y, x)",
                           (unsigned long long)cube->size[axis], "xyz"[axis], dim);
  return (double)cube->size[0] * (double)cube->size[1] * (double)cube->size[2] <= max_entries ||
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
static bool ChooseTiles(VetchCube cube, VetchComplaint *why) {
  const hid_t properties = H5Dget_create_plist(cube->dataset);
  hsize_t     chunk[3] = {1, 1, 1}, *tile = cube->tile;
  const bool  readable = CheckFilters(properties, why);
  if (H5Pget_nfilters(properties) > 0) H5Pget_chunk(properties, cube->rank, chunk);
  H5Pclose(properties);
  if (!readable) return false;
  FromFileOrder(cube->rank, chunk, tile);
  for (int axis = 0; axis < 3; axis++) tile[axis] = PetscClipInterval(tile[axis], 1, cube->size[axis]);
  while (tile[0] * tile[1] * tile[2] < MIN_TILE) {
    int shortest = -1;
    for (int axis = 0; axis < 3; axis++)
      if (tile[axis] < cube->size[axis] && (shortest < 0 || tile[axis] < tile[shortest])) shortest = axis;
    if (shortest < 0) break;
    tile[shortest] = PetscMin(2 * tile[shortest], cube->size[shortest]);
  }
  for (int axis = 0; axis < 3; axis++) cube->tiles[axis] = (cube->size[axis] + tile[axis] - 1) / tile[axis];
  cube->num_tiles = cube->tiles[0] * cube->tiles[1] * cube->tiles[2];
  cube->tile_entries = tile[0] * tile[1] * tile[2];
  return cube->tile_entries <= MAX_TILE || VetchComplain(why, "is compressed in chunks of more than 1024^3 entries");
}

bool VetchCubeOpen(hid_t file, const char name[], int dim, VetchConversion conversion, VetchCube *result,
                   VetchComplaint *why) {
  const VetchCube cube = *result = calloc(1, sizeof *cube);
  if (!cube) return VetchComplain(why, "does not fit in memory");
  cube->conversion = conversion;
  if ((cube->dataset = H5Dopen2(file, name, H5P_DEFAULT)) < 0) return VetchComplain(why, "is not an array");
  if (!ReadShape(cube, dim, why) || !ChooseTiles(cube, why)) return false;
  cube->capacity = PetscMax(KEPT_ENTRIES / PetscMax(cube->tile_entries, MIN_TILE), MIN_KEPT_TILES);
  cube->loaded = calloc(cube->num_tiles, sizeof *cube->loaded);
  cube->queue = calloc(cube->capacity, sizeof *cube->queue);
  return (cube->loaded && cube->queue) || VetchComplain(why, "does not fit in memory");
}

bool VetchCubeIsTransposed(VetchCube cube, int dim, const PetscInt cells[3]) {
  for (int axis = 0; axis < dim; axis++)
    if (cube->size[axis] != (hsize_t)cells[dim - 1 - axis]) return false;
  return cells[0] != cells[dim - 1];
}

void VetchCubeClose(VetchCube *cube) {
  if (!*cube) return;
  for (size_t i = 0; (*cube)->loaded && i < (*cube)->num_tiles; i++) free((*cube)->loaded[i]);
  if ((*cube)->dataset >= 0) H5Dclose((*cube)->dataset);
  free((*cube)->loaded);
  free((*cube)->queue);
  free(*cube);
  *cube = NULL;
}

// ---- Tiles. One holds [k][j][i], and is smaller at the array's upper ends. ----

typedef struct {
  hsize_t start[3], count[3];
} Extent;

static Extent ExtentOf(VetchCube cube, size_t tile) {
  Extent extent;
  for (int axis = 0; axis < 3; tile /= cube->tiles[axis++]) {
    extent.start[axis] = tile % cube->tiles[axis] * cube->tile[axis];
    extent.count[axis] = PetscMin(cube->tile[axis], cube->size[axis] - extent.start[axis]);
  }
  return extent;
}

// In cgs. The caller frees the result, which is NULL on failure.
static double *ReadTile(VetchCube cube, size_t tile) {
  const Extent extent = ExtentOf(cube, tile);
  hsize_t      start[3], count[3];
  FromFileOrder(cube->rank, extent.start, start);
  FromFileOrder(cube->rank, extent.count, count);
  double     *values = malloc(cube->tile_entries * sizeof *values);
  const hid_t in_file = H5Dget_space(cube->dataset), in_memory = H5Screate_simple(cube->rank, count, NULL);
  const bool  ok = values &&
                  (!cube->rank || H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, count, NULL) >= 0) &&
                  H5Dread(cube->dataset, H5T_NATIVE_DOUBLE, in_memory, in_file, H5P_DEFAULT, values) >= 0;
  H5Sclose(in_memory);
  H5Sclose(in_file);
  for (size_t i = 0; ok && i < extent.count[0] * extent.count[1] * extent.count[2]; i++)
    values[i] = VetchConvert(cube->conversion, values[i]);
  if (ok) return values;
  free(values);
  return NULL;
}

static bool CheckTile(Extent extent, const double values[], VetchQuantity rule, VetchComplaint *why) {
  const hsize_t *start = extent.start, *count = extent.count;
  for (hsize_t i = 0; i < count[0] * count[1] * count[2]; i++)
    if (!VetchQuantityAccepts(rule, values[i]))
      return VetchComplain(why, "is %g at (z, y, x) = (%llu, %llu, %llu); it must be %s", values[i],
                           (unsigned long long)(start[2] + i / count[0] / count[1]),
                           (unsigned long long)(start[1] + i / count[0] % count[1]),
                           (unsigned long long)(start[0] + i % count[0]), VetchQuantityRule(rule));
  return true;
}

bool VetchCubeCheck(VetchCube cube, VetchQuantity rule, int part, int parts, VetchComplaint *why) {
  bool ok = true;
  for (size_t tile = cube->num_tiles * part / parts; ok && tile < cube->num_tiles * (part + 1) / parts; tile++) {
    double *values = ReadTile(cube, tile);
    ok = values ? CheckTile(ExtentOf(cube, tile), values, rule, why)
                : VetchComplain(why, "cannot be read; the file is damaged");
    free(values);
  }
  return ok;
}

static double EntryAt(VetchCube cube, const hsize_t index[3]) {
  size_t tile = 0, offset = 0;
  for (int axis = 2; axis >= 0; axis--) {
    const hsize_t which = index[axis] / cube->tile[axis], start = which * cube->tile[axis];
    tile = tile * cube->tiles[axis] + which;
    offset = offset * PetscMin(cube->tile[axis], cube->size[axis] - start) + index[axis] - start;
  }
  if (!cube->loaded[tile]) {
    size_t *oldest = &cube->queue[cube->num_loads % cube->capacity];
    if (cube->num_loads++ >= cube->capacity) {
      free(cube->loaded[*oldest]);
      cube->loaded[*oldest] = NULL;
    }
    cube->loaded[ *oldest = tile] = ReadTile(cube, tile);
  }
  return cube->loaded[tile] ? cube->loaded[tile][offset] : NAN;
}

// ---- Means ----

// The part of an axis that a cell covers, in units of the entries' width.
typedef struct {
  double  from, to;
  hsize_t first, last;
} Span;

static Span SpanOf(double lower, double upper, hsize_t size) {
  const double n = (double)size, from = VetchSnapToFace(fmin(fmax(lower, 0), 1) * n, VETCH_FACE_ROUNDING);
  const double to = VetchSnapToFace(fmin(fmax(upper, 0), 1) * n, VETCH_FACE_ROUNDING);
  const double first = fmin(floor(from), n - 1), last = fmax(ceil(to) - 1, first);
  return (Span){from, to, (hsize_t)first, (hsize_t)last};
}

static double ShareOf(Span span, hsize_t i) {
  if (span.first == span.last) return 1;
  return (fmin(span.to, (double)i + 1) - fmax(span.from, (double)i)) / (span.to - span.from);
}

PetscReal VetchCubeMean(VetchCube cube, const PetscReal lower[3], const PetscReal upper[3]) {
  Span span[3];
  for (int axis = 0; axis < 3; axis++) span[axis] = SpanOf(lower[axis], upper[axis], cube->size[axis]);
  double  mean = 0;
  hsize_t i[3];
  for (i[2] = span[2].first; i[2] <= span[2].last; i[2]++)
    for (i[1] = span[1].first; i[1] <= span[1].last; i[1]++)
      for (i[0] = span[0].first; i[0] <= span[0].last; i[0]++)
        mean += ShareOf(span[0], i[0]) * ShareOf(span[1], i[1]) * ShareOf(span[2], i[2]) * EntryAt(cube, i);
  return mean;
}

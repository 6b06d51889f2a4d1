// FLASH's HDF5 files: blocks of equal shape, each with a bounding box. Plot files are in single precision, so the
// blocks are put on the lattice of their level, where they meet exactly.
#include <float.h>

#include "base/h5file.h"
#include "base/text.h"
#include "input/initial/import_format.h"

enum { TEXT_SIZE = 81, LEAF = 1 };  // FLASH's strings have 80 characters; a leaf's "node type"

static const double most_off_lattice = 0.25;  // in block widths; rounding comes near that on the deepest levels

static const char *FindFields(hid_t file) { return VetchH5Exists(file, "bounding box") ? "." : NULL; }

// ---- Tables of names and values ----

typedef struct {
  char name[TEXT_SIZE];
  union {
    double number;
    char   text[TEXT_SIZE];
  } value;
} Parameter;

// Finds a row by its name in a table such as "real runtime parameters". A value is a string if its table says so.
static bool FindParameter(hid_t file, const char table[], const char name[], Parameter *found) {
  const bool     is_text = !strncmp(table, "string", strlen("string"));
  const hid_t    dataset = H5Dopen2(file, table, H5P_DEFAULT), space = H5Dget_space(dataset);
  const hid_t    text = VetchH5TextType(TEXT_SIZE - 1), row = H5Tcreate(H5T_COMPOUND, sizeof(Parameter));
  const hssize_t count = H5Sget_simple_extent_npoints(space);
  Parameter     *rows = count > 0 ? calloc((size_t)count, sizeof *rows) : NULL;
  bool           any = false;
  H5Tinsert(row, "name", offsetof(Parameter, name), text);
  H5Tinsert(row, "value", offsetof(Parameter, value), is_text ? text : H5T_NATIVE_DOUBLE);
  if (rows && H5Dread(dataset, row, H5S_ALL, H5S_ALL, H5P_DEFAULT, rows) >= 0)
    for (hssize_t i = 0; i < count && !any; i++) {
      rows[i].name[TEXT_SIZE - 1] = rows[i].value.text[TEXT_SIZE - 1] = '\0';
      any = !strcmp(VetchTextTrim(rows[i].name), name);
      if (any) *found = rows[i];
    }
  free(rows);
  H5Tclose(row);
  H5Tclose(text);
  H5Sclose(space);
  H5Dclose(dataset);
  return any;
}

static bool CheckParameters(hid_t file, const double cells[3], VetchComplaint *why) {
  Parameter parameter;
  if (FindParameter(file, "integer scalars", "nxb", &parameter) && parameter.value.number != cells[0])
    return VetchComplain(why,
                         "its blocks have %g cells along x, but %g values; write it without corners or guard cells",
                         parameter.value.number, cells[0]);
  if (!FindParameter(file, "string scalars", "geometry", &parameter) &&
      !FindParameter(file, "string runtime parameters", "geometry", &parameter))
    return true;
  for (char *quote; (quote = strpbrk(parameter.value.text, "\"'"));) *quote = ' ';
  return VetchImportCheckGeometry(VetchTextTrim(parameter.value.text), why);
}

// An edge of the box in double precision, if the parameters have it; else as it is.
static double SharpenEdge(hid_t file, int axis, const char end[], double edge) {
  char      name[8];
  Parameter parameter;
  snprintf(name, sizeof name, "%c%s", 'x' + axis, end);
  const bool found = FindParameter(file, "real runtime parameters", name, &parameter);
  return found && fabs(parameter.value.number - edge) <= FLT_EPSILON * fabs(edge) ? parameter.value.number : edge;
}

// ---- Blocks ----

typedef struct {
  int     count, axes;  // FLASH 2 gives bounds only on the axes in use
  double  cells[3];
  double *bounds;  // [block][axis][lower, upper]
  double *types;   // NULL if the file does not tell leaves from parents
} Blocks;

static const double *BoundsOf(const Blocks *blocks, int block, int axis) {
  return blocks->bounds + 2 * ((size_t)block * blocks->axes + axis);
}

// The box is what the blocks cover, and level 0 is that of the widest.
static bool MeasureBox(hid_t file, const Blocks *blocks, VetchPatchLayout *layout, VetchComplaint *why) {
  for (int axis = 0; axis < layout->dim; axis++) {
    double lower = INFINITY, upper = -INFINITY, widest = 0;
    for (int block = 0; block < blocks->count; block++) {
      const double *bounds = BoundsOf(blocks, block, axis);
      if (!(bounds[1] > bounds[0] && isfinite(bounds[1] - bounds[0])))
        return VetchComplain(why, "block %d runs from %g to %g along %c", block + 1, bounds[0], bounds[1], 'x' + axis);
      lower = fmin(lower, bounds[0]);
      upper = fmax(upper, bounds[1]);
      widest = fmax(widest, bounds[1] - bounds[0]);
    }
    layout->lower[axis] = SharpenEdge(file, axis, "min", lower);
    layout->upper[axis] = SharpenEdge(file, axis, "max", upper);
    layout->cells[axis] = round((upper - lower) / widest) * blocks->cells[axis];
  }
  return true;
}

static bool AddBlock(const Blocks *blocks, int block, VetchPatchLayout *layout, VetchComplaint *why) {
  double first[3] = {0, 0, 0}, level = 0;
  for (int axis = 0; axis < layout->dim; axis++) {
    const double *bounds = BoundsOf(blocks, block, axis);
    const double  coarsest = (layout->upper[axis] - layout->lower[axis]) * blocks->cells[axis] / layout->cells[axis];
    if (!axis) level = round(log2(coarsest / (bounds[1] - bounds[0])));
    const double width = coarsest / exp2(level);
    const double from = (bounds[0] - layout->lower[axis]) / width, to = (bounds[1] - layout->lower[axis]) / width;
    if (!(fabs(from - round(from)) <= most_off_lattice && fabs(to - round(from) - 1) <= most_off_lattice))
      return VetchComplain(why, "block %d, from %g to %g along %c, does not fit among the others", block + 1, bounds[0],
                           bounds[1], 'x' + axis);
    first[axis] = round(from) * blocks->cells[axis];
  }
  return VetchPatchLayoutAdd(layout, block, level, first, blocks->cells, why);
}

static bool ReadBlocks(hid_t file, const char field[], Blocks *blocks, VetchComplaint *why) {
  hsize_t values[H5S_MAX_RANK], bounds[H5S_MAX_RANK];
  if (VetchH5ShapeOf(file, field, values) != 4 || VetchH5ShapeOf(file, "bounding box", bounds) != 3 ||
      bounds[0] != values[0] || bounds[0] > INT_MAX || bounds[1] > 3 || bounds[2] != 2)
    return VetchComplain(why, "its \"bounding box\" does not give the edges of each block of %s", field);
  *blocks = (Blocks){.count = (int)bounds[0], .axes = (int)bounds[1]};
  for (int axis = 0; axis < 3; axis++) blocks->cells[axis] = (double)values[3 - axis];
  blocks->bounds = VetchH5Numbers(file, "bounding box", bounds[0] * bounds[1] * 2);
  blocks->types = VetchH5Numbers(file, "node type", bounds[0]);
  return (blocks->bounds && blocks->axes >= VetchPatchDimension(blocks->cells)) ||
         VetchComplain(why, "its \"bounding box\" is empty or cannot be read");
}

static bool ReadLayout(hid_t file, const char field[], VetchPatchLayout *layout, VetchComplaint *why) {
  Blocks blocks = {.count = 0};
  bool   ok = ReadBlocks(file, field, &blocks, why) && CheckParameters(file, blocks.cells, why);
  *layout = (VetchPatchLayout){.dim = VetchPatchDimension(blocks.cells),
                               .has_box = true,
                               .refinement = 2,
                               .storage = VETCH_STORED_IN_ROWS,
                               .group = "."};
  ok = ok && MeasureBox(file, &blocks, layout, why);
  for (int block = 0; ok && block < blocks.count; block++)
    if (!blocks.types || blocks.types[block] == LEAF) ok = AddBlock(&blocks, block, layout, why);
  free(blocks.bounds);
  free(blocks.types);
  return ok;
}

const VetchImportFormat VetchImportFlash = {.find_fields = FindFields, .read_layout = ReadLayout, .field_rank = 4};

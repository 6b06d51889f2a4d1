// A uniform grid from yt's save_as_dataset(). Arrays are indexed (x, y, z), and units may be the simulation's own,
// such as code_length, which the file defines.
#include "base/text.h"
#include "input/initial/import_format.h"

static const char *FindFields(hid_t file) {
  if (VetchH5AttributeIs(file, ".", "data_type", "yt_array_data")) return "data";
  const bool is_container = VetchH5AttributeIs(file, ".", "data_type", "yt_data_container");
  return is_container || VetchH5AttributeIs(file, ".", "data_type", "yt_frb") ? "grid" : NULL;
}

// ---- Units ----

// An entry of yt's list of units, which is JSON: "code_density": [6.8e-20, "(mass)/(length)**3", ...].
static bool FindEntry(const char list[], const char name[], PetscReal *size, VetchToken *dimension) {
  char key[80];
  snprintf(key, sizeof key, "\"%s\": [", name);
  const char *number = strstr(list, key);
  if (!number) return false;
  number += strlen(key);
  const char *quote = strchr(number, '"');
  if (!quote) return false;
  *dimension = (VetchToken){quote + 1, (int)strcspn(quote + 1, "\"")};
  return VetchTokenToNumber((VetchToken){number, (int)strcspn(number, ",")}, 0, NULL, size);
}

// The unit in which the list measures a dimension: m and kg in yt 4, but cm and g before.
static bool FindBaseUnit(void *list, const char name[], VetchUnit *unit) {
  static const char *const bases[][2] = {[VETCH_LENGTH] = {"length", "m"},
                                         [VETCH_MASS] = {"mass", "g"},
                                         [VETCH_TIME] = {"time", "s"},
                                         [VETCH_TEMPERATURE] = {"temperature", "K"}};
  for (int i = 0; i < VETCH_BASE_UNITS; i++) {
    PetscReal  size;
    VetchToken dimension;
    if (strcmp(name, bases[i][0]) != 0 || !FindEntry(list, bases[i][1], &size, &dimension)) continue;
    VetchUnitFind(bases[i][1], NULL, unit);
    unit->size /= size;
    return true;
  }
  return false;
}

static bool FindUnit(void *ctx, const char name[], VetchUnit *unit) {
  char      *list = VetchH5TextAttribute(*(hid_t *)ctx, ".", "unit_registry_json");
  PetscReal  size;
  VetchToken dimension;
  const bool found = list && FindEntry(list, name, &size, &dimension) &&
                     VetchUnitParse(dimension, &(VetchUnitRegistry){FindBaseUnit, list}, unit);
  if (found) unit->size *= size;
  free(list);
  return found;
}

static const VetchQuantity position = {"positions", .units = "cm"};

// ---- The box ----

// The first entry of an array such as grid/dx, in cm.
static bool ReadFirstLength(hid_t file, const char prefix[], int axis, double *value, VetchComplaint *why) {
  char            path[16];
  VetchConversion conversion = {0};
  VetchComplaint  unheeded = {""};
  snprintf(path, sizeof path, "grid/%s%c", prefix, 'x' + axis);
  if (!VetchH5FirstNumber(file, path, value)) return VetchComplain(why, "%s is missing or cannot be read", path);
  if (!VetchH5StateUnit(file, path, position, &(VetchUnitRegistry){FindUnit, &file}, &conversion, &unheeded, why))
    return false;
  *value = VetchConvert(conversion, *value);
  return true;
}

// A grid holds the centres and the widths of its cells.
static bool ReadGridBox(hid_t file, VetchPatchLayout *layout, VetchComplaint *why) {
  for (int axis = 0; axis < layout->dim; axis++) {
    double centre, width;
    if (!ReadFirstLength(file, "", axis, &centre, why) || !ReadFirstLength(file, "d", axis, &width, why)) return false;
    layout->lower[axis] = centre - width / 2;
    layout->upper[axis] = layout->lower[axis] + layout->cells[axis] * width;
  }
  layout->has_box = true;
  return true;
}

static bool ReadCorner(hid_t file, const char name[], PetscReal corner[3], VetchComplaint *why) {
  char            unit_name[64];
  VetchConversion conversion = {0};
  if (!VetchH5NumberAttribute(file, ".", name, 3, corner)) return VetchComplain(why, "%s cannot be read", name);
  snprintf(unit_name, sizeof unit_name, "%s_units", name);
  char      *unit = VetchH5TextAttribute(file, ".", unit_name);
  const bool ok = VetchQuantityStateUnit(position, VetchTokenOf(unit ? unit : ""),
                                         &(VetchUnitRegistry){FindUnit, &file}, &conversion, why);
  free(unit);
  for (int axis = 0; axis < 3; axis++) corner[axis] = VetchConvert(conversion, corner[axis]);
  return ok;
}

// Bare arrays have a place only if they have the shape of their simulation's base grid.
static bool ReadDomainBox(hid_t file, VetchPatchLayout *layout, VetchComplaint *why) {
  double cells[3];
  layout->has_box = VetchH5NumberAttribute(file, ".", "domain_dimensions", 3, cells);
  for (int axis = 0; axis < 3 && layout->has_box; axis++) layout->has_box = cells[axis] == layout->cells[axis];
  return !layout->has_box || (ReadCorner(file, "domain_left_edge", layout->lower, why) &&
                              ReadCorner(file, "domain_right_edge", layout->upper, why));
}

static bool CheckGeometry(hid_t file, VetchComplaint *why) {
  char      *geometry = VetchH5TextAttribute(file, ".", "geometry");
  const bool ok = !geometry || VetchImportCheckGeometry(VetchTextTrim(geometry), why);
  free(geometry);
  return ok;
}

static bool ReadLayout(hid_t file, const char field[], VetchPatchLayout *layout, VetchComplaint *why) {
  char    path[128];
  hsize_t length[H5S_MAX_RANK];
  *layout = (VetchPatchLayout){.refinement = 1, .storage = VETCH_STORED_XYZ, .group = FindFields(file)};
  snprintf(path, sizeof path, "%s/%s", layout->group, field);
  const bool is_grid = !strcmp(layout->group, "grid");
  const int  rank = VetchH5ShapeOf(file, path, length);
  if (rank > 3 || rank < (is_grid ? 3 : 1))
    return VetchComplain(why, "%s is not on a uniform grid; save a covering_grid or an arbitrary_grid", field);
  for (int axis = 0; axis < 3; axis++) layout->cells[axis] = axis < rank ? (double)length[axis] : 1;
  layout->dim = VetchPatchDimension(layout->cells);
  return CheckGeometry(file, why) && (is_grid ? ReadGridBox(file, layout, why) : ReadDomainBox(file, layout, why)) &&
         VetchPatchLayoutAdd(layout, 0, 0, (double[3]){0}, layout->cells, why);
}

const VetchImportFormat VetchImportYt = {.find_fields = FindFields, .find_unit = FindUnit, .read_layout = ReadLayout};

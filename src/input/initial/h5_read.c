// Reads numbers, text and units from datasets and attributes, any of which may be missing.
#include "input/initial/h5_read.h"

#include "base/text.h"

bool VetchH5Exists(hid_t place, const char path[]) { return H5Lexists(place, path, H5P_DEFAULT) > 0; }

// ---- Datasets ----

int VetchH5ShapeOf(hid_t place, const char path[], hsize_t length[H5S_MAX_RANK]) {
  const hid_t       dataset = H5Dopen2(place, path, H5P_DEFAULT);
  const hid_t       space = H5Dget_space(dataset), type = H5Dget_type(dataset);
  const H5T_class_t kind = H5Tget_class(type);
  const int rank = kind == H5T_FLOAT || kind == H5T_INTEGER ? H5Sget_simple_extent_dims(space, length, NULL) : -1;
  H5Tclose(type);
  H5Sclose(space);
  H5Dclose(dataset);
  return rank;
}

double *VetchH5Numbers(hid_t place, const char path[], size_t count) {
  const hid_t dataset = H5Dopen2(place, path, H5P_DEFAULT), space = H5Dget_space(dataset);
  double     *values =
      count && H5Sget_simple_extent_npoints(space) == (hssize_t)count ? calloc(count, sizeof *values) : NULL;
  if (values && H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0) {
    free(values);
    values = NULL;
  }
  H5Sclose(space);
  H5Dclose(dataset);
  return values;
}

bool VetchH5FirstNumber(hid_t place, const char path[], double *value) {
  const hsize_t origin[H5S_MAX_RANK] = {0};
  const hid_t dataset = H5Dopen2(place, path, H5P_DEFAULT), space = H5Dget_space(dataset), one = H5Screate(H5S_SCALAR);
  const bool  ok = (!H5Sget_simple_extent_ndims(space) || H5Sselect_elements(space, H5S_SELECT_SET, 1, origin) >= 0) &&
                  H5Dread(dataset, H5T_NATIVE_DOUBLE, one, space, H5P_DEFAULT, value) >= 0;
  H5Sclose(one);
  H5Sclose(space);
  H5Dclose(dataset);
  return ok;
}

// ---- Attributes ----

static bool HasEntries(hid_t attribute, int count) {
  const hid_t space = H5Aget_space(attribute);
  const bool  has = H5Sget_simple_extent_npoints(space) == count;
  H5Sclose(space);
  return has;
}

bool VetchH5NumberAttribute(hid_t place, const char path[], const char name[], int count, double values[]) {
  const hid_t attribute = H5Aopen_by_name(place, path, name, H5P_DEFAULT, H5P_DEFAULT);
  const bool  ok = HasEntries(attribute, count) && H5Aread(attribute, H5T_NATIVE_DOUBLE, values) >= 0;
  H5Aclose(attribute);
  return ok;
}

static char *ReadText(hid_t attribute, hid_t type) {
  char *text = NULL;
  if (H5Tis_variable_str(type) > 0) {
    if (H5Aread(attribute, type, &text) < 0) return NULL;
    char *copy = strdup(text ? text : "");
    H5free_memory(text);
    return copy;
  }
  if (!(text = calloc(H5Tget_size(type) + 1, 1)) || H5Aread(attribute, type, text) >= 0) return text;
  free(text);
  return NULL;
}

char *VetchH5TextAttribute(hid_t place, const char path[], const char name[]) {
  const hid_t attribute = H5Aopen_by_name(place, path, name, H5P_DEFAULT, H5P_DEFAULT), type = H5Aget_type(attribute);
  char       *text = H5Tget_class(type) == H5T_STRING && HasEntries(attribute, 1) ? ReadText(attribute, type) : NULL;
  H5Tclose(type);
  H5Aclose(attribute);
  return text;
}

bool VetchH5AttributeIs(hid_t place, const char path[], const char name[], const char text[]) {
  char      *found = VetchH5TextAttribute(place, path, name);
  const bool same = found && VetchTokenIs(VetchTokenOf(VetchTextTrim(found)), text);
  free(found);
  return same;
}

// ---- Units ----

typedef struct {
  VetchQuantity            quantity;
  const VetchUnitRegistry *registry;
  VetchConversion         *conversion;
  VetchComplaint          *warning, *why;
} UnitSearch;

static bool StateUnit(const UnitSearch *search, VetchToken unit) {
  // yt says so of each field that it does not know.
  if (!VetchTokenIs(unit, "dimensionless") && !VetchTokenIs(unit, "None"))
    return VetchQuantityStateUnit(search->quantity, unit, search->registry, search->conversion, search->why);
  VetchComplaintAdd(search->warning, "The unit of %.*s is \"%.*s\", which is taken for cgs.",
                    VETCH_QUANTITY_NAME(search->quantity), VETCH_SHOWN(unit));
  return true;
}

static herr_t VisitAttribute(hid_t object, const char name[], const H5A_info_t *info, void *ctx) {
  static const char *const names[] = {"units", "unit", "field_units", "bunit"};
  const UnitSearch        *search = ctx;
  bool                     is_unit = false;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(names); i++) is_unit |= VetchTokenIs(VetchTokenOf(name), names[i]);
  if (!is_unit || !info->data_size) return 0;
  char      *text = VetchH5TextAttribute(object, ".", name);
  const bool ok = text ? StateUnit(search, VetchTokenOf(VetchTextTrim(text)))
                       : VetchComplain(search->why, "the attribute \"%s\" of %.*s must be one string, such as \"%s\"",
                                       name, VETCH_QUANTITY_NAME(search->quantity), search->quantity.units);
  free(text);
  return !ok;
}

bool VetchH5StateUnit(hid_t place, const char path[], VetchQuantity quantity, const VetchUnitRegistry *registry,
                      VetchConversion *conversion, VetchComplaint *warning, VetchComplaint *why) {
  UnitSearch   search = {quantity, registry, conversion, warning, why};
  const herr_t status =
      H5Aiterate_by_name(place, path, H5_INDEX_NAME, H5_ITER_INC, NULL, VisitAttribute, &search, H5P_DEFAULT);
  if (status < 0) VetchComplaintSet(why, "the attributes of %.60s cannot be read", path);
  return !status;
}

// The Grid Data Format: nested grids, each with a group of its own and the index of its first cell on its level.
#include "input/initial/import_format.h"

static const char parameters[] = "simulation_parameters";

static const char *FindFields(hid_t file) { return VetchH5Exists(file, "gridded_data_format") ? "field_types" : NULL; }

// ---- Units ----

// The units that a file may define: code_length is dataset_units/length_unit, and so on.
static const struct {
  const char *kind, *in_cgs, *derived;
} code_units[] = {{"length", "cm", "cm"},
                  {"mass", "g", "g"},
                  {"time", "s", "s"},
                  {"temperature", "K", "K"},
                  {"velocity", "cm/s", "code_length/code_time"},
                  {"density", "g/cm^3", "code_mass/code_length^3"},
                  {"pressure", "erg/cm^3", "code_mass/code_length/code_time^2"}};

static int IndexOfCodeUnit(const char name[]) {
  static const char prefix[] = "code_";
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(code_units); i++)
    if (!strncmp(name, prefix, strlen(prefix)) && !strcmp(name + strlen(prefix), code_units[i].kind)) return (int)i;
  return -1;
}

// A simulation without units defines each of its own by itself, and yt then takes it for cgs.
static bool FindUnitInCgs(void *ctx, const char name[], VetchUnit *unit) {
  const int index = IndexOfCodeUnit(name);
  (void)ctx;
  return index >= 0 && VetchUnitParse(VetchTokenOf(code_units[index].in_cgs), NULL, unit);
}

static bool FindUnit(void *ctx, const char name[], VetchUnit *unit) {
  const hid_t file = *(hid_t *)ctx;
  const int   index = IndexOfCodeUnit(name);
  char        path[64];
  double      size;
  if (index < 0) return false;
  snprintf(path, sizeof path, "dataset_units/%s_unit", code_units[index].kind);
  if (!VetchH5FirstNumber(file, path, &size))
    return VetchUnitParse(VetchTokenOf(code_units[index].derived), &(VetchUnitRegistry){FindUnit, ctx}, unit);
  char      *text = VetchH5TextAttribute(file, path, "unit");
  const bool found = VetchUnitParse(VetchTokenOf(text ? text : code_units[index].in_cgs),
                                    &(VetchUnitRegistry){FindUnitInCgs, NULL}, unit);
  free(text);
  unit->size *= size;
  return found;
}

// ---- Grids ----

// A parameter that the file may leave out.
static double ParameterOr(hid_t file, const char name[], double otherwise) {
  double value;
  return VetchH5NumberAttribute(file, parameters, name, 1, &value) ? value : otherwise;
}

static bool ReadBox(hid_t file, VetchPatchLayout *layout, VetchComplaint *why) {
  VetchConversion length = {0};
  if (!VetchH5NumberAttribute(file, parameters, "domain_dimensions", 3, layout->cells) ||
      !VetchH5NumberAttribute(file, parameters, "domain_left_edge", 3, layout->lower) ||
      !VetchH5NumberAttribute(file, parameters, "domain_right_edge", 3, layout->upper))
    return VetchComplain(why, "its %s lack the domain's dimensions or edges", parameters);
  if (!VetchQuantityStateUnit((VetchQuantity){"positions", .units = "cm"}, VetchTokenOf("code_length"),
                              &(VetchUnitRegistry){FindUnit, &file}, &length, why))
    return VetchComplain(why, "its dataset_units/length_unit is not a known unit of length");
  for (int axis = 0; axis < 3; axis++) {
    layout->lower[axis] = VetchConvert(length, layout->lower[axis]);
    layout->upper[axis] = VetchConvert(length, layout->upper[axis]);
  }
  layout->dim = VetchPatchDimension(layout->cells);
  return true;
}

static bool AddGrids(hid_t file, VetchPatchLayout *layout, VetchComplaint *why) {
  hsize_t      shape[H5S_MAX_RANK];
  const size_t count = VetchH5ShapeOf(file, "grid_level", shape) >= 1 && shape[0] <= INT_MAX ? shape[0] : 0;
  double      *level = VetchH5Numbers(file, "grid_level", count);
  double      *first = VetchH5Numbers(file, "grid_left_index", 3 * count);
  double      *cells = VetchH5Numbers(file, "grid_dimensions", 3 * count);
  bool         ok = (level && first && cells) || VetchComplain(why, "its list of grids cannot be read");
  for (size_t grid = 0; ok && grid < count; grid++) {
    for (int axis = layout->dim; axis < 3; axis++) first[3 * grid + axis] = 0;
    ok = VetchPatchLayoutAdd(layout, (int)grid, level[grid], first + 3 * grid, cells + 3 * grid, why);
  }
  free(level);
  free(first);
  free(cells);
  return ok;
}

static bool ReadLayout(hid_t file, const char field[], VetchPatchLayout *layout, VetchComplaint *why) {
  static const char *const geometries[] = {"cartesian", "polar", "cylindrical", "spherical"};
  const double             geometry = ParameterOr(file, "geometry", 0), refinement = ParameterOr(file, "refine_by", 2);
  char                     path[128];
  snprintf(path, sizeof path, "field_types/%s", field);
  if (H5Aexists_by_name(file, path, "field_to_cgs", H5P_DEFAULT) > 0)
    return VetchComplain(why, "it gives units as field_to_cgs, an old form; load it in yt and write it again");
  *layout = (VetchPatchLayout){.has_box = true,
                               .refinement = (int)fmin(fmax(refinement, 1), INT_MAX),
                               .storage = ParameterOr(file, "field_ordering", 0) ? VETCH_STORED_ZYX : VETCH_STORED_XYZ,
                               .group = "data/grid_",
                               .is_numbered = true};
  return VetchImportCheckGeometry(geometries[(int)fmin(fmax(geometry, 0), 3)], why) && ReadBox(file, layout, why) &&
         AddGrids(file, layout, why);
}

const VetchImportFormat VetchImportGdf = {.find_fields = FindFields, .find_unit = FindUnit, .read_layout = ReadLayout};
